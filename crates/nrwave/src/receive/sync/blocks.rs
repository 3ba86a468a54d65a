//! The channel's phase in each resource block over time, and the frequency and clock errors that fit it.

use std::f32::consts::TAU;
use std::ops::Range;

use nrwave_phy::carrier::{SUBCARRIERS_PER_BLOCK, SymbolClock};
use nrwave_phy::dsp::vector::to_polar;
use num_complex::Complex64;

use crate::Complex32;
use crate::receive::pilots::{Observed, PilotKind, widen};
use crate::receive::source::USEFUL_TICKS;

/// What a clock error is expected to stay within. It settles fits that have too little to go on.
const EXPECTED_CLOCK_ERROR: f64 = 30e-6;

/// With so many DM-RS symbols of shared channels, the fit needs neither the noisy PT-RS nor other beams.
const ENOUGH_SYMBOLS: usize = 4;
/// The phase carries on from slot to slot if the turns between them have this coherence, less what noise takes.
const CARRYING_COHERENCE: f64 = 0.9;
/// A millisecond gives a frequency only if its pilots span this share of the time that those of the best one span.
const LEAST_COVERAGE: f64 = 0.6;
/// Pilots in neighbouring symbols are too close to show a frequency.
const LEAST_TURN_TICKS: f64 = 2.0 * USEFUL_TICKS;

/// The sum of the products of each track's pilots at two instants, and that of their sizes.
#[derive(Clone, Copy, Debug)]
struct Turn {
    from: f64,
    to: f64,
    crosses_slots: bool,
    product: Complex64,
    size: f64,
}

/// The sum of one block's pilots in one symbol.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Visit {
    /// One for each block and kind of pilot, and for each slot unless the phase carries on.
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
pub(crate) struct Drift {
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
pub(crate) struct BlockPhases {
    pub visits: Vec<Visit>,
    /// One for each visit.
    pub values: Vec<Complex32>,
    pub tracks: usize,
    /// The share of the power by which the visits differ from the means of their tracks.
    pub wander: f64,
    /// Whether it does, as it need not where the precoding changes.
    pub carries_on: bool,
    /// The pilots' middle, in ticks.
    middle: f64,
    /// For each track: its sum and its pilots, and the index of its latest visit.
    totals: Vec<(Complex64, f64)>,
    latest: Vec<Option<usize>>,
    turns: Vec<Turn>,
    /// For each distance in ticks, the sum of the turns across slots.
    steps: Vec<(i64, Complex64)>,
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
        self.tracks = PilotKind::COUNT * blocks;
        self.visits.clear();
        self.values.clear();
        self.middle = middle;
        let needs_all = observed.rows_of(PilotKind::Shared).nth(ENOUGH_SYMBOLS - 1).is_none();
        for seen in observed
            .rows()
            .filter(|seen| needs_all || matches!(seen.row.kind, PilotKind::Shared | PilotKind::Control))
        {
            let block_of = |k: &u16| usize::from(*k) / SUBCARRIERS_PER_BLOCK;
            let slot =
                seen.symbol.div_euclid(observed.clock.symbols_per_slot() as i64) - observed.slots[0].slot;
            let mut ratios = seen.ratios;
            for block in seen.row.subcarriers.chunk_by(|a, b| block_of(a) == block_of(b)) {
                self.values.push(ratios.split_off(..block.len()).unwrap_or_default().iter().sum());
                self.visits.push(Visit {
                    track: seen.row.kind.index() * blocks + block_of(&block[0]),
                    slot: slot as usize,
                    time: seen.tick - middle,
                    pilots: block.len() as f32,
                    subcarrier: (f32::from(block[0] + block[block.len() - 1]) - observed.subcarriers as f32)
                        / 2.0,
                });
            }
        }
        self.collect_turns();
        self.carries_on = self.is_coherent_across_slots(observed.noise());
        if !self.carries_on {
            self.visits.iter_mut().for_each(|visit| visit.track += visit.slot * self.tracks);
            self.tracks *= observed.slots.len();
        }
        self.measure_wander();
    }

    fn collect_turns(&mut self) {
        self.turns.clear();
        self.latest.clear();
        self.latest.resize(self.tracks, None);
        for (index, visit) in self.visits.iter().enumerate() {
            let Some(earlier) = self.latest[visit.track].replace(index) else { continue };
            let product = widen(self.values[index]) * widen(self.values[earlier]).conj();
            let Visit { time: from, slot, .. } = self.visits[earlier];
            let size = product.norm_sqr().sqrt();
            match self
                .turns
                .iter_mut()
                .rev()
                .take_while(|turn| turn.to == visit.time)
                .find(|turn| turn.from == from)
            {
                Some(turn) => {
                    turn.product += product;
                    turn.size += size;
                }
                None => self.turns.push(Turn {
                    from,
                    to: visit.time,
                    crosses_slots: slot != visit.slot,
                    product,
                    size,
                }),
            }
        }
    }

    fn is_coherent_across_slots(&mut self, noise: f64) -> bool {
        self.steps.clear();
        let mut total = 0.0;
        for turn in self.turns.iter().filter(|turn| turn.crosses_slots) {
            let ticks = (turn.to - turn.from).round() as i64;
            match self.steps.iter_mut().find(|(known, _)| *known == ticks) {
                Some((_, sum)) => *sum += turn.product,
                None => self.steps.push((ticks, turn.product)),
            }
            total += turn.size;
        }
        self.steps.iter().map(|(_, sum)| sum.norm()).sum::<f64>()
            >= CARRYING_COHERENCE / (1.0 + noise) * total
    }

    /// Whether some pilots repeat late enough to show the frequency, and within `ticks`, too soon to hide a whole turn.
    pub fn repeat_within(&self, ticks: f64) -> bool {
        self.turns.iter().any(|turn| (LEAST_TURN_TICKS..ticks).contains(&(turn.to - turn.from)))
    }

    /// The frequency, in turns a tick, within each of the `windows` of ticks that has the pilots to show one.
    pub fn frequencies(
        &self,
        windows: impl Iterator<Item = Range<f64>> + Clone,
    ) -> impl Iterator<Item = f64> {
        let within = move |window: Range<f64>| {
            let first = self.turns.partition_point(|turn| turn.to + self.middle < window.start);
            let turns = self.turns[first..].iter().take_while(move |turn| turn.to + self.middle < window.end);
            turns.filter(move |turn| {
                turn.from + self.middle >= window.start && (self.carries_on || !turn.crosses_slots)
            })
        };
        let coverage = move |window: &Range<f64>| {
            let (first, last) = within(window.clone())
                .fold((f64::MAX, f64::MIN), |(first, last), turn| (first.min(turn.from), last.max(turn.to)));
            last - first
        };
        let least =
            windows.clone().map(|window| LEAST_COVERAGE * coverage(&window)).fold(LEAST_TURN_TICKS, f64::max);
        windows
            .filter(move |window| coverage(window) >= least)
            .map(move |window| {
                let sum = |term: fn(&Turn) -> f64| {
                    within(window.clone()).map(|turn| turn.size * term(turn)).sum::<f64>()
                };
                sum(|turn| turn.product.arg()) / sum(|turn| turn.to - turn.from) / std::f64::consts::TAU
            })
            .filter(|frequency| frequency.is_finite())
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
        for mean in &mut self.means {
            *mean = if *mean == Complex32::ZERO { Complex32::ONE } else { mean.conj() / mean.norm() };
        }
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
