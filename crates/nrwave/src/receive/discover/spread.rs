//! The DM-RS of a PUSCH with transform precoding: a low-PAPR sequence over all its blocks (TS 38.211 6.4.1.1.1.2).

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::OnceLock;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::{TransformPrecoder, vector};
use nrwave_phy::grid::Grid;
use nrwave_phy::sequence::low_papr;

use super::map::{EMPTY_SHARE, MISMATCH_NATS, PilotMap, STRONG_NATS};
use super::sequence::Comb;
use crate::Complex32;

const GROUPS: usize = 30;
const MOST_BLOCKS: usize = 275;
const PER_BLOCK: usize = SUBCARRIERS_PER_BLOCK / 2;
/// From this length on a group has two sequences (TS 38.211 5.2.2.1).
const TWO_SEQUENCES: usize = 72;
/// A delay within the prefix turns a pilot against its neighbour by less than so many radians.
const MOST_TURN: f32 = 0.5;
/// Neighbouring pilots may differ by this share of their power besides the noise, and fit if they do by under so many times
/// what is expected, and under that share.
const LEAST_SHARE: f32 = 0.01;
const MISFIT_FACTOR: f32 = 4.0;
const MOST_MISFIT: f32 = 0.35;
/// The sequences of two neighbours may pass for one. Unless that share of the pilots fits, this least share is tried too.
const FITTING_SHARE: f32 = 0.9;
const FLAT_SHARE: f32 = 0.001;
/// So many blocks of a neighbour's data may pass for a comb.
const MOST_STRAYS: usize = 4;
/// What a block of a sequence counts. A lone one has too few pilots to count as much.
const BLOCK_NATS: f32 = 8.0;
const LONE_BLOCK_NATS: f32 = 5.0;

/// One low-PAPR sequence on one port.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sequence {
    pub group: usize,
    number: usize,
    /// Every other pilot is inverted.
    is_alternating: bool,
}

/// How the pilots of some blocks fit a sequence.
#[derive(Clone, Copy)]
pub(crate) struct Fit {
    pub sequence: Sequence,
    pub blocks: usize,
    /// The pilots that fit, less a multiple of those that do not.
    pub worth: f32,
    /// The share of their power that is left.
    misfit: f32,
    /// The radians that a delay adds from one pilot to the next.
    pub turn: f32,
}

impl Sequence {
    fn values(self, blocks: usize) -> Vec<Complex32> {
        let mut values = vec![Complex32::ZERO; blocks * PER_BLOCK];
        low_papr(self.group, self.number, if self.is_alternating { PI } else { 0.0 }, &mut values);
        values
    }

    /// All over so many `blocks`, each with the turn from each pilot to the next.
    fn all(blocks: usize) -> &'static [(Self, Vec<Complex32>)] {
        type Turns = Vec<(Sequence, Vec<Complex32>)>;
        static ALL: [OnceLock<Turns>; MOST_BLOCKS + 1] = [const { OnceLock::new() }; _];
        ALL[blocks].get_or_init(|| {
            let numbers = 1 + usize::from(blocks * PER_BLOCK >= TWO_SEQUENCES);
            let sequence =
                |index: usize| Self { group: index % GROUPS, number: index / GROUPS, is_alternating: false };
            (0..numbers * GROUPS).map(sequence).map(|own| (own, turns(&own.values(blocks)))).collect()
        })
    }

    /// The one that `pilots` start with, if noise is `noise_share` of their power.
    pub fn starting(pilots: &[Complex32], noise_share: f32) -> Option<Fit> {
        Self::within(pilots, most_misfit(noise_share + LEAST_SHARE))
    }

    /// The same with a misfit under `most`.
    fn within(pilots: &[Complex32], most: f32) -> Option<Fit> {
        let seen = turns(pilots);
        let widths =
            (1..=(pilots.len() / PER_BLOCK).min(MOST_BLOCKS)).filter(|&own| TransformPrecoder::allows(own));
        let fits = widths.flat_map(|blocks| {
            let (seen, pilots) = (&seen[..blocks * PER_BLOCK - 1], &pilots[..blocks * PER_BLOCK]);
            let ends = (pilots[0].norm_sqr() + pilots[seen.len()].norm_sqr()) / 2.0;
            let energy = vector::energy_and_peak(pilots).0 as f32 - ends;
            Self::all(blocks).iter().map(move |(sequence, sent)| {
                let sum = vector::correlate(seen, sent);
                let (is_alternating, sum) = (sum.re < 0.0, sum * sum.re.signum());
                let turn = sum.arg().clamp(-MOST_TURN, MOST_TURN);
                let misfit = 1.0 - (sum * Complex32::cis(-turn)).re / energy;
                let sequence = Self { is_alternating, ..*sequence };
                Fit { sequence, blocks, worth: worth(blocks, misfit, most), misfit, turn }
            })
        });
        fits.filter(|fit| fit.worth > 0.0).max_by(|a, b| a.worth.total_cmp(&b.worth))
    }

    /// Those that follow each other in `pilots`, each with its first block.
    fn along(pilots: &[Complex32], noise_share: f32) -> Vec<(usize, Fit)> {
        let most = most_misfit(noise_share + LEAST_SHARE);
        let total = |fits: &[(usize, Fit)]| -> f32 {
            fits.iter().map(|(_, own)| worth(own.blocks, own.misfit, most)).sum()
        };
        let lenient = Self::along_within(pilots, most);
        if lenient.is_empty() || total(&lenient) > FITTING_SHARE * pilots.len() as f32 {
            return lenient;
        }
        let strict = Self::along_within(pilots, most_misfit(noise_share + FLAT_SHARE));
        if total(&strict) > total(&lenient) { strict } else { lenient }
    }

    /// A sequence that is moved by some blocks looks much like itself with a delay, so the first to fit need not be right.
    fn along_within(pilots: &[Complex32], most: f32) -> Vec<(usize, Fit)> {
        let (mut found, mut open) = (Vec::new(), Vec::new());
        open.push(0..pilots.len() / PER_BLOCK);
        while let Some(blocks) = open.pop() {
            let from = |first: usize| {
                Some((first, Self::within(&pilots[first * PER_BLOCK..blocks.end * PER_BLOCK], most)?))
            };
            let fits = blocks.clone().take(MOST_STRAYS + 1).filter_map(from);
            let Some((first, fit)) = fits.max_by(|a, b| a.1.worth.total_cmp(&b.1.worth)) else { continue };
            open.extend([blocks.start..first, first + fit.blocks..blocks.end]);
            found.push((first, fit));
        }
        found
    }

    /// The one that a receiver expects if it knows nothing of hopping.
    pub fn without_hopping(self) -> Self {
        Self { number: 0, ..self }
    }

    /// Turns its pilots on every other one of `subcarriers` into those of `other`.
    pub fn exchange(self, other: Self, subcarriers: &mut [Complex32]) {
        let blocks = subcarriers.len().div_ceil(SUBCARRIERS_PER_BLOCK);
        let sent = self
            .values(blocks)
            .into_iter()
            .zip(Self { is_alternating: self.is_alternating, ..other }.values(blocks));
        subcarriers
            .iter_mut()
            .step_by(2)
            .zip(sent)
            .for_each(|(seen, (own, other))| *seen *= other * own.conj());
    }
}

/// For pilots of which this share is expected to be error.
fn most_misfit(share: f32) -> f32 {
    (MISFIT_FACTOR * share).min(MOST_MISFIT)
}

fn worth(blocks: usize, misfit: f32, most: f32) -> f32 {
    (blocks * PER_BLOCK - 1) as f32 * (1.0 - misfit / most)
}

fn turns(pilots: &[Complex32]) -> Vec<Complex32> {
    pilots.windows(2).map(|pair| pair[1] * pair[0].conj()).collect()
}

/// The DM-RS in one symbol.
pub(super) struct SpreadPilots {
    pub symbol: usize,
    pub blocks: Range<usize>,
    pub cdm_group: usize,
    pub sequence: Sequence,
}

fn subcarriers(blocks: &Range<usize>, cdm_group: usize) -> impl Iterator<Item = usize> + use<> {
    (blocks.start * SUBCARRIERS_PER_BLOCK + cdm_group..blocks.end * SUBCARRIERS_PER_BLOCK).step_by(2)
}

impl SpreadPilots {
    /// Those on combs that no Gold sequence explains.
    pub fn find(map: &PilotMap) -> Vec<Self> {
        let mut found = Vec::new();
        for (symbol, cdm_group) in (0..map.powers.symbols).flat_map(|symbol| [(symbol, 0), (symbol, 1)]) {
            let power = |block: usize, group: usize| map.powers.of_group(symbol, block, Comb::Type1, group);
            let is_comb = |&block: &usize| {
                power(block, 1 - cdm_group) < 2.0 * EMPTY_SHARE * power(block, cdm_group)
                    && (map.is_even() || map.fill.of_group(symbol, block, Comb::Type1, cdm_group) > 0.0)
                    && !map.runs.iter().any(|run| {
                        run.row.symbol == symbol && run.nats > STRONG_NATS && run.blocks.contains(&block)
                    })
            };
            let combs: Vec<usize> = (0..map.powers.blocks).filter(is_comb).collect();
            for stretch in combs.chunk_by(|a, b| a + 1 == *b) {
                let [own, other] = [cdm_group, 1 - cdm_group]
                    .map(|group| stretch.iter().map(|&block| power(block, group)).sum::<f32>());
                let blocks = stretch[0]..stretch[0] + stretch.len();
                let port = map.loudest_port(symbol, blocks.clone(), Comb::Type1, cdm_group);
                let seen = map.grid.symbol(port, symbol);
                let pilots: Vec<Complex32> = subcarriers(&blocks, cdm_group).map(|k| seen[k]).collect();
                for (first, fit) in Sequence::along(&pilots, other / own) {
                    let blocks = blocks.start + first..blocks.start + first + fit.blocks;
                    found.push(Self { symbol, blocks, cdm_group, sequence: fit.sequence });
                }
            }
        }
        found
    }

    /// As [`Match::nats`](super::map::Match::nats), for each of its blocks.
    pub fn block_nats(&self) -> [f32; 3] {
        let mut nats = [MISMATCH_NATS; 3];
        nats[usize::from(self.sequence.is_alternating)] =
            if self.blocks.len() == 1 { LONE_BLOCK_NATS } else { BLOCK_NATS };
        nats
    }

    /// The subcarrier of each pilot, and the channel that it shows on `port`.
    pub fn ratios(&self, grid: &Grid, port: usize) -> Vec<(usize, Complex32)> {
        let ratio = |(k, sent): (usize, Complex32)| (k, grid.symbol(port, self.symbol)[k] * sent.conj());
        subcarriers(&self.blocks, self.cdm_group)
            .zip(self.sequence.values(self.blocks.len()))
            .map(ratio)
            .collect()
    }
}
