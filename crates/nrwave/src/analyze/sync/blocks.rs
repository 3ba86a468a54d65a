//! The channel's phase in each resource block over time, and the frequency and clock errors that fit it.

use std::f32::consts::TAU;

use nrwave_phy::carrier::{SUBCARRIERS_PER_BLOCK, SymbolClock};
use nrwave_phy::dsp::vector::to_polar;
use num_complex::Complex64;

use crate::Complex32;
use crate::analyze::pilots::{Kind, Observed, widen};

/// What a clock error is expected to stay within. It settles fits that have too little to go on.
const EXPECTED_CLOCK_ERROR: f64 = 30e-6;

/// The sum of one block's pilots in one symbol.
#[derive(Clone, Copy, Debug)]
pub(in crate::analyze) struct Visit {
    /// One for each block and kind of pilot, and for each slot where the precoding may change.
    pub track: usize,
    /// The slot, from the first observed.
    slot: usize,
    /// Ticks after the pilots' middle.
    pub time: f64,
    pub pilots: f32,
    /// The pilots' mean subcarrier, from the carrier's centre.
    subcarrier: f32,
}

/// The result of a least-squares fit to the phases.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::analyze) struct Drift {
    /// In turns a tick.
    pub frequency: f64,
    /// As a fraction, positive when the transmitter is fast.
    pub clock: f64,
    /// The standard deviation of `clock`.
    pub clock_uncertainty: f64,
    /// The mean square, in radians, of the phase that the two account for.
    pub phase_power: f64,
}

#[derive(Debug, Default)]
pub(in crate::analyze) struct BlockPhases {
    pub visits: Vec<Visit>,
    /// One for each visit.
    pub values: Vec<Complex32>,
    pub tracks: usize,
    /// The share of the power by which the visits differ from the means of their tracks.
    pub wander: f64,
    /// For each track: its sum and its pilots, and the index of its latest visit.
    totals: Vec<(Complex64, f64)>,
    latest: Vec<Option<usize>>,
    /// For each distance in ticks, the sum of the products across slots and that of their sizes.
    steps: Vec<(i64, Complex64, f64)>,
    polar: Vec<Complex32>,
    means: Vec<Complex32>,
    lines: Vec<Line>,
}

/// The weighted sums of one track's phase against time.
#[derive(Clone, Copy, Debug, Default)]
struct Line {
    subcarrier: f32,
    last_phase: f32,
    /// Of 1, t, t^2, phase and t x phase.
    sums: [f64; 5],
}

impl BlockPhases {
    pub fn collect(&mut self, observed: Observed) {
        let (blocks, middle) = (observed.subcarriers / SUBCARRIERS_PER_BLOCK, observed.middle());
        self.tracks = Kind::COUNT * blocks;
        self.visits.clear();
        self.values.clear();
        // The PT-RS is sparse and noisy, and helps only where there are few DM-RS symbols.
        let needs_ptrs = observed.rows_of(Kind::Shared).nth(3).is_none();
        for seen in observed.rows().filter(|seen| needs_ptrs || seen.row.kind != Kind::Phase) {
            let block_of = |k: &u16| usize::from(*k) / SUBCARRIERS_PER_BLOCK;
            let mut ratios = seen.ratios;
            for block in seen.row.subcarriers.chunk_by(|a, b| block_of(a) == block_of(b)) {
                self.values.push(ratios.split_off(..block.len()).unwrap_or_default().iter().sum());
                self.visits.push(Visit {
                    track: seen.row.kind.index() * blocks + block_of(&block[0]),
                    slot: (seen.symbol.div_euclid(observed.clock.symbols_per_slot() as i64)
                        - observed.slots[0].slot) as usize,
                    time: seen.tick - middle,
                    pilots: block.len() as f32,
                    subcarrier: (f32::from(block[0] + block[block.len() - 1]) - observed.subcarriers as f32)
                        / 2.0,
                });
            }
        }
        if !observed.pilots.has_fixed_channel && !self.needs_and_allows_several_slots(observed.noise()) {
            self.visits.iter_mut().for_each(|visit| visit.track += visit.slot * self.tracks);
            self.tracks *= observed.slots.len();
        }
        self.measure_wander();
    }

    /// Whether slots are too brief to show a frequency by themselves, and the phase does carry on from one to the next.
    fn needs_and_allows_several_slots(&mut self, noise: f64) -> bool {
        self.steps.clear();
        self.latest.clear();
        self.latest.resize(self.tracks, None);
        for (index, visit) in self.visits.iter().enumerate() {
            let Some(earlier) = self.latest[visit.track].replace(index) else { continue };
            let ticks = (visit.time - self.visits[earlier].time).round() as i64;
            if self.visits[earlier].slot != visit.slot {
                let product = widen(self.values[index]) * widen(self.values[earlier]).conj();
                match self.steps.iter_mut().find(|step| step.0 == ticks) {
                    Some(step) => *step = (ticks, step.1 + product, step.2 + product.norm()),
                    None => self.steps.push((ticks, product, product.norm())),
                }
            } else if ticks > 2 * SymbolClock::USEFUL_TICKS {
                return false;
            }
        }
        let (coherent, total) =
            self.steps.iter().fold((0.0, 0.0), |sums, (_, sum, size)| (sums.0 + sum.norm(), sums.1 + size));
        coherent > 0.9 / (1.0 + noise) * total
    }

    fn measure_wander(&mut self) {
        self.totals.clear();
        self.totals.resize(self.tracks, Default::default());
        let mut total = 0.0;
        for (visit, &value) in self.visits.iter().zip(&self.values) {
            let (track, pilots) = (&mut self.totals[visit.track], f64::from(visit.pilots));
            *track = (track.0 + widen(value), track.1 + pilots);
            total += widen(value).norm_sqr() / pilots;
        }
        let steady =
            self.totals.iter().filter(|track| track.1 > 0.0).map(|(sum, pilots)| sum.norm_sqr() / pilots);
        self.wander = 1.0 - steady.sum::<f64>() / total;
    }

    /// Fits phase = 2 pi t (frequency + clock x subcarrier / 128), with a constant for each track.
    ///
    /// With `unwrap` the phase may turn by less than half a turn between visits. Without, it must stay
    /// within half a turn of its mean, and noise cannot make it slip.
    pub fn fit(&mut self, noise: f64, unwrap: bool) -> Drift {
        self.means.clear();
        self.means.resize(self.tracks, Complex32::ZERO);
        self.visits.iter().zip(&self.values).for_each(|(visit, value)| self.means[visit.track] += value);
        self.means.iter_mut().for_each(|mean| {
            *mean = if mean.norm() > 0.0 { mean.conj() / mean.norm() } else { Complex32::ONE }
        });
        self.polar.clear();
        self.polar.extend(
            self.visits.iter().zip(&self.values).map(|(visit, value)| value * self.means[visit.track]),
        );
        to_polar(&mut self.polar);

        self.lines.clear();
        self.lines.resize(self.tracks, Line::default());
        let (mut weights, mut pilots) = (0.0, 0.0);
        for (visit, polar) in self.visits.iter().zip(&self.polar) {
            let line = &mut self.lines[visit.track];
            let turns = if unwrap { ((line.last_phase - polar.im) / TAU + 0.5).floor() } else { 0.0 };
            (line.last_phase, line.subcarrier) = (polar.im + turns * TAU, visit.subcarrier);
            let weight = f64::from(polar.re).powi(2) / f64::from(visit.pilots);
            let (t, phase) = (visit.time, f64::from(line.last_phase));
            line.sums
                .iter_mut()
                .zip([1.0, t, t * t, phase, t * phase])
                .for_each(|(sum, term)| *sum += weight * term);
            (weights, pilots) = (weights + weight, pilots + f64::from(visit.pilots));
        }

        // The normal equations for the slope at the centre and its growth with frequency.
        let (mut a, mut b, mut c, mut u, mut v) = (0.0, 0.0, 0.0, 0.0, 0.0);
        for line in self.lines.iter().filter(|line| line.sums[0] > 0.0) {
            let ([w, t, tt, p, tp], x) =
                (line.sums, f64::from(line.subcarrier) / SymbolClock::USEFUL_TICKS as f64);
            let (spread, slope) = (tt - t * t / w, tp - t * p / w);
            (a, b, c, u, v) = (a + spread, b + spread * x, c + spread * x * x, u + slope, v + slope * x);
        }
        let tau = std::f64::consts::TAU;
        let variance = noise / 2.0 * weights / pilots;
        let prior = variance / (tau * EXPECTED_CLOCK_ERROR).powi(2);
        let determinant = a * (c + prior) - b * b;
        if !(a > weights && determinant > 0.0) {
            return Drift { clock_uncertainty: EXPECTED_CLOCK_ERROR, ..Drift::default() };
        }
        let (slope, growth) = (((c + prior) * u - b * v) / determinant, (a * v - b * u) / determinant);
        Drift {
            frequency: slope / tau,
            clock: growth / tau,
            clock_uncertainty: (variance * a / determinant).sqrt() / tau,
            phase_power: (a * slope * slope + 2.0 * b * slope * growth + c * growth * growth) / weights,
        }
    }
}
