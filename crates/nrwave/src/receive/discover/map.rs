//! Where in a slot each identity's DM-RS lies.
//!
//! Evidence is in nats: anything else matches by chance once in e to that power. Data are often QPSK like the pilots, so
//! even a perfect match of one block is little evidence.

use std::f32::consts::LN_2;
use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::grid::Grid;

use super::powers::{Fill, Powers};
use super::sequence::{Comb, Identity, conjugates};
use crate::Complex32;

/// Chance gives this much in about one slot of a thousand, if QPSK fills it.
pub(super) const STRONG_NATS: f32 = 17.0;
/// The most that a right pilot counts where the rest could be QPSK, and where it could not.
pub(super) const QPSK_NATS: f32 = 2.0 * LN_2;
const QAM_NATS: f32 = 2.3;
/// The most that one block counts against a DM-RS.
pub(super) const MISMATCH_NATS: f32 = -10.0;
/// Weak blocks within a run may count this much against it.
const BRIDGED_NATS: f32 = -4.0;
/// The share of the pilots' power that a channel's change within a block may leave unexplained.
const LEAST_SHARE: f32 = 0.03;
/// The share that is expected until the slot's pilots have shown theirs.
const FIRST_SHARE: f32 = 0.1;
/// Elements are not all QPSK if their powers vary by this much, in squares of their mean, and by so many times the
/// noise's share besides; or by that much.
const QPSK_VARIANCE: f32 = 0.1;
const NOISE_FACTOR: f32 = 4.0;
const MOST_QPSK_VARIANCE: f32 = 0.25;
/// A block or a CDM group with less than this share of the pilots' power is empty beside them.
pub(super) const EMPTY_SHARE: f32 = 0.2;
/// Pilots under this share of their block's power have leaked from another port, and those under so many times the noise
/// are none.
const LEAKED_SHARE: f32 = 0.03;
const LEAST_SNR: f32 = 1.2;

/// One CDM group of one identity in one symbol.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Row {
    pub identity: Identity,
    pub comb: Comb,
    pub group: usize,
    pub symbol: usize,
}

/// How one block agrees with a row, if its ports have the cover + +, or + -, or both.
#[derive(Clone, Copy, Default)]
pub(super) struct Match {
    pub nats: [f32; 3],
    /// The mean power of its pilots, and what the channel leaves of that in each spare one.
    power: f32,
    residues: [f32; 3],
    /// Every other pilot is empty, and so no evidence.
    is_half_empty: bool,
}

impl Match {
    /// Whatever the ports.
    pub fn best(&self) -> f32 {
        self.nats.into_iter().fold(f32::MIN, f32::max)
    }
}

/// Neighbouring blocks that agree with a row. They count from the grid's first.
#[derive(Clone, Debug)]
pub(super) struct Run {
    pub row: Row,
    pub blocks: Range<usize>,
    pub nats: f32,
}

pub(super) struct PilotMap<'a> {
    pub grid: &'a Grid,
    pub powers: &'a Powers,
    pub fill: Fill,
    /// The number in its frame of the slot's first symbol.
    pub first_symbol: usize,
    /// Those of one identity and comb follow each other, each with a match for every block.
    pub rows: Vec<(Row, Vec<Match>)>,
    pub runs: Vec<Run>,
    /// The power of the noise in one element, over all ports.
    pub noise: f32,
    /// That of a pilot's error, with distortion and the channel's change within a block.
    pub scatter: f32,
}

impl<'a> PilotMap<'a> {
    pub fn new(grid: &'a Grid, powers: &'a Powers, slot_in_frame: usize, identities: &[Identity]) -> Self {
        let (first_symbol, quiet) = (slot_in_frame * powers.symbols, powers.quiet());
        let mut rows = Vec::new();
        for (&identity, comb) in identities.iter().flat_map(|own| Comb::ALL.map(|comb| (own, comb))) {
            for (group, symbol) in (0..identity.groups(comb))
                .flat_map(|group| (0..powers.symbols).map(move |symbol| (group, symbol)))
            {
                let row = Row { identity, comb, group, symbol };
                rows.push((row, compare(grid, powers, first_symbol, row, 0..powers.blocks)));
            }
        }
        let mut residues = Vec::new();
        for (row, matches) in &mut rows {
            for own in matches.iter_mut() {
                own.weigh(
                    row.comb,
                    quiet.clamp(FIRST_SHARE * own.power, 3.0 * FIRST_SHARE * own.power),
                    QPSK_NATS,
                );
            }
            for run in runs(*row, matches).into_iter().filter(|run| run.nats > STRONG_NATS) {
                residues.extend(matches[run.blocks].iter().map(|own| own.residues[2]));
            }
        }
        residues.sort_unstable_by(f32::total_cmp);
        /// The mean of so few squares lies this far above their median.
        const MEDIAN_TO_MEAN: f32 = 1.2;
        let shown = residues.get(residues.len() / 2).map(|median| MEDIAN_TO_MEAN * median);
        let scatter = shown.unwrap_or(quiet.min(FIRST_SHARE * powers.loud()));
        let noise = shown.map_or(quiet, |scatter| scatter.min(quiet));
        let fill = Fill::new(powers, noise, scatter);
        let mut map =
            Self { grid, powers, fill, first_symbol, rows: Vec::new(), runs: Vec::new(), noise, scatter };
        for (row, matches) in &mut rows {
            map.weigh(*row, 0, matches);
            map.runs.extend(runs(*row, matches));
        }
        Self { rows, ..map }
    }

    /// Whether no block stands out, so that the slot is either all noise or all signal.
    pub fn is_even(&self) -> bool {
        self.powers.loud() < 4.0 * self.noise
    }

    /// The subcarrier of each pilot of `blocks`, and the channel that it shows on `port`.
    pub fn ratios(
        &self,
        row: Row,
        blocks: Range<usize>,
        port: usize,
    ) -> impl Iterator<Item = (usize, Complex32)> {
        let (seen, first) = (self.grid.symbol(port, row.symbol), blocks.start * row.comb.per_block());
        pilots(self.powers, self.first_symbol, row, blocks).enumerate().map(move |(index, pilot)| {
            let k = row.comb.subcarrier(first + index, row.group);
            (k, seen[k] * pilot)
        })
    }

    /// For the pilots of CDM `group`.
    pub fn loudest_port(&self, symbol: usize, blocks: Range<usize>, comb: Comb, group: usize) -> usize {
        let pilots = blocks.start * comb.per_block()..blocks.end * comb.per_block();
        let energy = |port: usize| -> f32 {
            let seen = self.grid.symbol(port, symbol);
            pilots.clone().map(|pilot| seen[comb.subcarrier(pilot, group)].norm_sqr()).sum()
        };
        (0..self.grid.ports()).max_by(|&a, &b| energy(a).total_cmp(&energy(b))).unwrap_or(0)
    }

    /// For a row that need not be in the map.
    pub fn matches(&self, row: Row, blocks: Range<usize>) -> Vec<Match> {
        let mut matches = compare(self.grid, self.powers, self.first_symbol, row, blocks.clone());
        self.weigh(row, blocks.start, &mut matches);
        matches
    }

    /// Whether all elements of `block` have about the same power.
    pub fn may_be_qpsk(&self, symbol: usize, block: usize) -> bool {
        let (mean, all) = (self.powers.mean(symbol, block), self.powers.of(symbol, block));
        let variance = all.iter().map(|power| (power / mean - 1.0).powi(2)).sum::<f32>() / all.len() as f32;
        variance < (QPSK_VARIANCE + NOISE_FACTOR * self.scatter / mean).min(MOST_QPSK_VARIANCE)
    }

    fn weigh(&self, row: Row, first_block: usize, matches: &mut [Match]) {
        let least = if self.is_even() { 0.0 } else { LEAST_SNR * self.fill.floor() };
        for (block, own) in (first_block..).zip(matches) {
            own.weigh(row.comb, self.scatter, QPSK_NATS);
            if own.power <= least.max(LEAKED_SHARE * self.powers.mean(row.symbol, block)) {
                own.nats = [MISMATCH_NATS; 3];
            } else if own.best() > 0.0 && row.comb != Comb::Control && !self.may_be_qpsk(row.symbol, block) {
                own.weigh(row.comb, self.scatter, QAM_NATS);
            }
        }
    }
}

impl Match {
    /// The residue's likelihood if it is `scatter`, over that for random values; at most `most_nats` for each pilot.
    fn weigh(&mut self, comb: Comb, scatter: f32, most_nats: f32) {
        /// What the two likelihoods' factors give for each spare pilot, with one port and with two.
        const FACTOR_NATS: [f32; 3] = [0.75, 0.75, 0.5];
        self.nats = [MISMATCH_NATS; 3];
        let expected = (scatter + LEAST_SHARE * self.power).min(self.power);
        let surprise = (self.power / expected).ln();
        for covers in (0..comb.cover_choices()).filter(|_| self.power > 0.0) {
            let spare = (comb.per_block() - 1 - covers / 2) as f32;
            let each = surprise + FACTOR_NATS[covers] - self.residues[covers] / expected;
            let most = if self.is_half_empty { QPSK_NATS / 2.0 } else { most_nats };
            self.nats[covers] = (spare * each.min(most)).max(MISMATCH_NATS);
        }
    }
}

/// The conjugate pilots of `blocks`, none of which lies below the reference.
fn pilots(
    powers: &Powers,
    first_symbol: usize,
    row: Row,
    blocks: Range<usize>,
) -> impl Iterator<Item = Complex32> + use<> {
    let pilot = |block: usize| row.comb.per_block() * (powers.first_crb + block - row.identity.reference);
    conjugates(row.identity.seed(first_symbol + row.symbol), pilot(blocks.start)..pilot(blocks.end))
}

/// The matches of `blocks`, not yet weighed.
fn compare(grid: &Grid, powers: &Powers, first_symbol: usize, row: Row, blocks: Range<usize>) -> Vec<Match> {
    let mut matches = vec![Match::default(); blocks.len()];
    let first = row.identity.reference.saturating_sub(powers.first_crb).max(blocks.start);
    if first >= blocks.end {
        return matches;
    }
    let count = row.comb.per_block();
    let sent: Vec<Complex32> = pilots(powers, first_symbol, row, first..blocks.end).collect();
    let places: [usize; 6] = std::array::from_fn(|pilot| row.comb.subcarrier(pilot, row.group));
    for ((block, sent), own) in (first..).zip(sent.chunks(count)).zip(&mut matches[first - blocks.start..]) {
        let (mut energies, mut explained) = ([0.0; 2], [0.0; 2]);
        for port in 0..grid.ports() {
            let seen = &grid.symbol(port, row.symbol)[block * SUBCARRIERS_PER_BLOCK..];
            let mut halves = [Complex32::ZERO; 2];
            for pilot in 0..count {
                halves[pilot % 2] += seen[places[pilot]] * sent[pilot];
                energies[pilot % 2] += seen[places[pilot]].norm_sqr();
            }
            explained[0] += (halves[0] + halves[1]).norm_sqr() / count as f32;
            explained[1] += (halves[0] - halves[1]).norm_sqr() / count as f32;
        }
        let energy = energies[0] + energies[1];
        let residue = |explained: f32, ports: usize| (energy - explained).max(0.0) / (count - ports) as f32;
        let one = explained.map(|own| residue(own, 1));
        let both = if row.comb == Comb::Control { one[0] } else { residue(explained[0] + explained[1], 2) };
        own.power = energy / count as f32;
        own.residues = [one[0], one[1], both];
        own.is_half_empty = energies[0].min(energies[1]) < EMPTY_SHARE * energies[0].max(energies[1]) / 2.0;
    }
    matches
}

/// The stretches of agreement. Two are one if little lies between them.
fn runs(row: Row, matches: &[Match]) -> Vec<Run> {
    let (mut runs, mut start, mut gap) = (Vec::<Run>::new(), 0, 0.0);
    for stretch in matches.chunk_by(|a, b| (a.best() > 0.0) == (b.best() > 0.0)) {
        let blocks = start..start + stretch.len();
        start = blocks.end;
        let nats: f32 = stretch.iter().map(Match::best).sum();
        if nats <= 0.0 {
            gap = nats;
            continue;
        }
        match runs.last_mut().filter(|last| gap > BRIDGED_NATS.max(-last.nats.min(nats))) {
            Some(last) => {
                last.blocks.end = blocks.end;
                last.nats += gap + nats;
            }
            None => runs.push(Run { row, blocks, nats }),
        }
    }
    runs
}
