//! The phase that each symbol of a PDSCH has of its own.
//!
//! If the radio frequency is not known exactly, the term of TS 38.211 5.4 leaves a step from symbol to symbol,
//! and a jump more at a long prefix. Only at 15 kHz does one lie within a slot. The DM-RS and the data's
//! QPSK give both a likelihood, but often several peaks of it, among which the CRC must choose.

use std::ops::Range;
use std::sync::LazyLock;

use nrwave_phy::carrier::{Numerology, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::channel::pdsch::PdschLayout;
use nrwave_phy::dsp::phasor;
use nrwave_phy::grid::Grid;

use crate::Complex32;
use crate::receive::grants::delays;
use crate::receive::source::USEFUL_TICKS;

/// The steps and jumps that are tried in a full turn.
const STEPS: usize = 256;
const JUMPS: usize = 32;
/// The symbol that has a long prefix at 15 kHz.
pub(super) const MIDDLE: usize = 7;
/// The subcarriers of a PRB bundle, which share their precoding (TS 38.214 5.1.2.3).
pub(super) const BUNDLE: usize = 2 * SUBCARRIERS_PER_BLOCK;
/// The nats in favour of the stated frequency being right, to within this many steps.
const STATED_NATS: f32 = 3.0;
const STATED_STEPS: usize = 12;
/// Guesses whose phases correlate more than this count as one.
const ALIKE: f32 = 0.98;

static UNDO: LazyLock<[Complex32; STEPS]> =
    LazyLock::new(|| std::array::from_fn(|index| phasor(-(index as f64) / STEPS as f64)));

/// One guess at the step and the jump.
#[derive(Clone, Copy)]
pub(super) struct Phases(usize);

impl Phases {
    /// What takes the phase out of `symbol`.
    pub fn undo(self, symbol: usize) -> Complex32 {
        let jump = if symbol >= MIDDLE { self.0 / STEPS * (STEPS / JUMPS) } else { 0 };
        UNDO[(self.0 % STEPS * symbol + jump) % STEPS]
    }

    fn is_like(self, other: Self, symbols: Range<usize>) -> bool {
        let sum: Complex32 =
            symbols.clone().map(|symbol| self.undo(symbol) * other.undo(symbol).conj()).sum();
        sum.norm_sqr() > (ALIKE * symbols.len() as f32).powi(2)
    }
}

/// The DM-RS of a PDSCH, correlated in each PRB bundle and DM-RS symbol.
pub(super) struct Pilots {
    symbols: Vec<usize>,
    /// For each bundle, the sum in each of `symbols`, and the energy that was sent in them all.
    bundles: Vec<([Complex32; 3], f32)>,
    /// The energy that the sums explain, and the power of what they leave on an element.
    signal: f32,
    noise: f32,
}

impl Pilots {
    /// `sent` holds the DM-RS alone. The signal in `received` is taken to be `delay` ticks late.
    pub fn new(layout: &PdschLayout, sent: &Grid, received: &Grid, delay: f64) -> Self {
        let undelay: [Complex32; BUNDLE] = std::array::from_fn(|k| phasor(delay * k as f64 / USEFUL_TICKS));
        let symbols: Vec<usize> = layout.dmrs_symbols().take(3).collect();
        let mut bundles = vec![([Complex32::ZERO; 3], 0.0); received.subcarriers().div_ceil(BUNDLE)];
        let (mut total, mut signal, mut spare) = (0.0, 0.0, 0.0);
        for (index, &symbol) in symbols.iter().enumerate() {
            let rows = sent.symbol(0, symbol).chunks(BUNDLE).zip(received.symbol(0, symbol).chunks(BUNDLE));
            for ((sent, received), (sums, all_energy)) in rows.zip(&mut bundles) {
                let mut energy = 0.0;
                for k in
                    (0..sent.len()).filter(|&k| sent[k] != Complex32::ZERO && received[k] != Complex32::ZERO)
                {
                    sums[index] += received[k] * sent[k].conj() * undelay[k];
                    (energy, total, spare) =
                        (energy + sent[k].norm_sqr(), total + received[k].norm_sqr(), spare + 1.0);
                }
                if energy > 0.0 {
                    (signal, spare) = (signal + sums[index].norm_sqr() / energy, spare - 1.0);
                    *all_energy += energy;
                }
            }
        }
        let noise = (total - signal).max(1e-3 * total) / f32::max(spare, 1.0);
        Self { symbols, bundles, signal, noise: noise.max(f32::MIN_POSITIVE) }
    }

    /// The delay in ticks at which the pilots add up best.
    pub fn delay(layout: &PdschLayout, sent: &Grid, received: &Grid) -> f64 {
        let nats = delays().map(|(delay, cost)| {
            let pilots = Self::new(layout, sent, received, delay);
            (delay, pilots.signal / pilots.noise - cost)
        });
        nats.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |(delay, _)| delay)
    }

    /// What takes `phases` out of each DM-RS symbol; 0 where there is none.
    fn undo(&self, phases: Phases) -> [Complex32; 3] {
        std::array::from_fn(|index| {
            self.symbols.get(index).map_or(Complex32::ZERO, |&symbol| phases.undo(symbol))
        })
    }
}

/// The logarithm of each guess's likelihood.
#[derive(Clone)]
pub(super) struct Likelihood(Vec<f32>);

impl Likelihood {
    pub fn new(numerology: Numerology, layout: &PdschLayout, pilots: &Pilots, received: &Grid) -> Self {
        let guesses = (0..if numerology.mu() == 0 { STEPS * JUMPS } else { STEPS }).map(Phases);
        let cross = [(1, 0), (2, 1), (2, 0)].map(|(a, b)| {
            let used = pilots.bundles.iter().filter(|(_, energy)| *energy > 0.0);
            (
                a,
                b,
                used.map(|(sums, energy)| sums[a] * sums[b].conj() / *energy).sum::<Complex32>()
                    / pilots.noise,
            )
        });
        let by_pilots = |phases: Phases| {
            let undo = pilots.undo(phases);
            cross.iter().map(|&(a, b, product)| 2.0 * (product * undo[a] * undo[b].conj()).re).sum::<f32>()
        };
        let mut nats: Vec<f32> = guesses.clone().map(by_pilots).collect();

        // Any good guess lines the DM-RS symbols up alike, so the best one gives the channel for all.
        let best = (0..nats.len()).max_by(|&a, &b| nats[a].total_cmp(&nats[b]));
        let lined_up = pilots.undo(Phases(best.unwrap_or(0)));
        let harmonics = fourth_harmonics(layout, pilots, lined_up, received);
        for (phases, nats) in guesses.zip(&mut nats) {
            let undo = pilots.undo(phases);
            let turn: Complex32 = undo.iter().zip(lined_up).map(|(own, best)| own.conj() * best).sum();
            let fourfold = Phases(4 * phases.0 % STEPS + phases.0 / STEPS * 4 % JUMPS * STEPS);
            let sum: Complex32 =
                layout.symbols().map(|symbol| harmonics[symbol] * fourfold.undo(symbol)).sum();
            let squared = turn * turn / pilots.symbols.len().pow(2) as f32;
            *nats -= (sum * squared * squared).re;
        }
        Self(nats)
    }

    /// Takes in another transmission of the cell, at the same tuning.
    pub fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(nats, more)| *nats += more);
    }

    /// The guesses that differ on `symbols`, the likeliest first.
    pub fn guesses(&self, symbols: Range<usize>) -> impl Iterator<Item = Phases> + use<> {
        let is_stated = |index: usize| index < STEPS && index.min(STEPS - index) <= STATED_STEPS;
        let prior =
            |(index, nats): (usize, &f32)| (nats + STATED_NATS * f32::from(is_stated(index)), Phases(index));
        let mut ranked: Vec<(f32, Phases)> = self.0.iter().enumerate().map(prior).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut tried: Vec<Phases> = Vec::new();
        ranked.into_iter().map(|(_, phases)| phases).filter(move |&phases| {
            let is_new = !tried.iter().any(|other| other.is_like(phases, symbols.clone()));
            tried.extend(is_new.then_some(phases));
            is_new
        })
    }
}

/// For each symbol, the first harmonic of the data's likelihood over their phase. QPSK repeats four times in a
/// turn, and an element's weight 2 I_4(x) / I_0(x) is close to 2 exp(-8 / x).
fn fourth_harmonics(
    layout: &PdschLayout,
    pilots: &Pilots,
    undo: [Complex32; 3],
    received: &Grid,
) -> [Complex32; 14] {
    let channel = |(sums, energy): &([Complex32; 3], f32)| {
        sums.iter().zip(undo).map(|(sum, undo)| sum * undo).sum::<Complex32>() / energy.max(f32::MIN_POSITIVE)
    };
    let channels: Vec<Complex32> = pilots.bundles.iter().map(channel).collect();
    let mut harmonics = [Complex32::ZERO; 14];
    for (symbol, k) in layout.data().positions() {
        let matched = received.symbol(0, symbol)[k] * channels[k / BUNDLE].conj() / pilots.noise;
        let size = matched.norm_sqr().sqrt();
        if size > 0.0 {
            harmonics[symbol] += (matched / size).powu(4) * 2.0 * (-4.0 / size).exp();
        }
    }
    harmonics
}
