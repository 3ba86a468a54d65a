//! Naming what changes within an interval, which its one fit and one equalizer cannot follow.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::receive::finding::{Cause, Times};
use crate::receive::pilots::{Observed, PilotKind, Seen, widen};
use crate::receive::source::{Timebase, USEFUL_TICKS};

/// A jump leaves less than this share of the changes unexplained. A steady drift leaves a quarter.
const UNEXPLAINED: f64 = 0.05;
/// With fewer degrees of freedom, chance could look like a jump.
const LEAST_FREEDOM: usize = 6;
/// A step of the timing is a jump if it is half a sample, and this many times the median step.
const JUMP_OVER_MEDIAN: f64 = 12.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quantity {
    Timing,
    Level,
    Phase,
    Frequency,
}

/// A quantity that does not hold still.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unsteady {
    pub quantity: Quantity,
    /// The samples between which it jumps, or twice the one near which it does; `None` if it keeps changing.
    pub jump: Option<[f64; 2]>,
}

impl Unsteady {
    /// What the DM-RS shows of an interval whose pilots wander by more than their noise. Jumps of the timing
    /// go to `timing_jumps` instead, as samples.
    pub fn of(observed: Observed, timebase: &Timebase, timing_jumps: &mut Vec<f64>) -> Option<Self> {
        let steps = steps(observed);
        let known = timing_jumps.len();
        timing_jumps.extend(
            jumps_of_timing(&steps, 0.5 / timebase.samples_per_tick).map(|tick| timebase.sample_at(tick)),
        );
        if timing_jumps.len() > known {
            return None;
        }
        let (quantity, all) = [Quantity::Timing, Quantity::Level, Quantity::Phase]
            .map(|quantity| (quantity, misfit_of_drift(steps.iter(), quantity)))
            .into_iter()
            .max_by(|a, b| a.1.0.total_cmp(&b.1.0))
            .filter(|(_, (misfit, _))| *misfit > 0.0)?;
        let jump = best_split(&steps, all.0, |tick| {
            misfit_of_drift(steps.iter().filter(|step| step.to < tick || step.from > tick), quantity)
        });
        if jump.is_none() && quantity == Quantity::Phase {
            let bend = best_split(&steps, misfit_of_turning(steps.iter()).0, |tick| {
                let before = misfit_of_turning(steps.iter().filter(|step| step.to < tick));
                let after = misfit_of_turning(steps.iter().filter(|step| step.from > tick));
                (before.0 + after.0, before.1 + after.1)
            });
            if let Some(tick) = bend {
                return Some(Self {
                    quantity: Quantity::Frequency,
                    jump: Some([timebase.sample_at(tick); 2]),
                });
            }
        }
        Some(Self { quantity, jump: jump.map(|tick| [timebase.sample_at(tick); 2]) })
    }

    pub fn cause(&self, sample_rate_hz: f64) -> Cause {
        let (quantity, sudden, lasting) = match self.quantity {
            Quantity::Timing => (
                "timing",
                "dropped or repeated samples",
                "dropped samples, a wrong sample rate or cyclic prefixes of the wrong length",
            ),
            Quantity::Level => ("level", "a gain control that acts", "a gain control that acts, or fading"),
            Quantity::Phase => (
                "phase",
                "dropped samples, an oscillator that slips or the seam of a loop",
                "phase noise, a drifting oscillator or dropped samples",
            ),
            Quantity::Frequency => ("frequency", "an oscillator that is retuned", "a drifting oscillator"),
        };
        match self.jump {
            Some([from, to]) => {
                let (at, until) = (Times::at(from / sample_rate_hz), Times::at(to / sample_rate_hz));
                let when =
                    if from == to { format!("near {at}") } else { format!("between {at} and {until}") };
                Cause::Jump { at, quantity, when, suspects: sudden }
            }
            None => Cause::Varies { quantity, suspects: lasting },
        }
    }
}

/// The ticks near which the delay steps by more than `least` ticks, and by far more than it does elsewhere.
fn jumps_of_timing(steps: &[Step], least: f64) -> impl Iterator<Item = f64> {
    let median = |value: &dyn Fn(&Step) -> f64| {
        let mut values: Vec<f64> = steps.iter().map(value).collect();
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).copied().filter(|_| values.len() >= LEAST_FREEDOM).unwrap_or(f64::NAN)
    };
    let drift = median(&|step| step.delay / (step.to - step.from));
    let excess = move |step: &Step| (step.delay - drift * (step.to - step.from)).abs();
    let threshold = least.max(JUMP_OVER_MEDIAN * median(&excess));
    // Steps on other subcarriers may span the same jump.
    let mut last = f64::MIN;
    steps.iter().filter(move |step| excess(step) > threshold).filter_map(move |step| {
        (std::mem::replace(&mut last, step.to) <= step.from).then_some((step.from + step.to) / 2.0)
    })
}

/// The change between two DM-RS symbols on the same subcarriers. Each part is scaled to the error vector that it causes.
struct Step {
    from: f64,
    to: f64,
    symbols: i64,
    /// In ticks.
    delay: f64,
    timing: f64,
    level: f64,
    phase: f64,
}

impl Step {
    fn between(earlier: Seen, later: Seen) -> Self {
        let subcarriers = &later.row.subcarriers;
        let product = |index: usize| widen(later.ratios[index]) * widen(earlier.ratios[index]).conj();
        // The layers' covers cancel in the products, so the closest pilots serve, and show the widest range of delays.
        let gap = |index: usize| subcarriers[index] - subcarriers[index - 1];
        let spacing = (1..subcarriers.len()).map(gap).min().unwrap_or(1);
        // Bundles may have phases of their own.
        let within = later.row.segments.iter().flat_map(|segment| segment.start + 1..segment.end);
        let pairs = within.filter(|&index| gap(index) == spacing);
        let turn: Complex64 = pairs.map(|index| product(index) * product(index - 1).conj()).sum();
        let slope = turn.arg() / f64::from(spacing);
        let [low, high] = [0, subcarriers.len() - 1].map(|index| f64::from(subcarriers[index]));
        let aligned = (subcarriers.iter().enumerate())
            .map(|(index, &k)| product(index) * Complex64::cis(slope * ((low + high) / 2.0 - f64::from(k))));
        let energy = |seen: Seen| seen.ratios.iter().map(|&ratio| widen(ratio).norm_sqr()).sum::<f64>();
        Self {
            from: earlier.tick,
            to: later.tick,
            symbols: later.symbol - earlier.symbol,
            delay: -slope * USEFUL_TICKS / TAU,
            timing: slope * (high - low) / 12f64.sqrt(),
            level: (energy(later) / energy(earlier)).ln() / 2.0,
            phase: aligned.sum::<Complex64>().arg(),
        }
    }

    fn change(&self, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::Timing => self.timing,
            Quantity::Level => self.level,
            Quantity::Phase | Quantity::Frequency => self.phase,
        }
    }
}

fn steps(observed: Observed) -> Vec<Step> {
    let mut latest = BTreeMap::new();
    let steps = observed.rows_of(PilotKind::Shared).filter_map(|seen| {
        latest.insert(&seen.row.subcarriers, seen).map(|earlier| Step::between(earlier, seen))
    });
    steps.filter(|step| step.level.is_finite() && step.to > step.from).collect()
}

/// The sum of squares that a steady drift of `quantity` leaves, and its degrees of freedom.
fn misfit_of_drift<'a>(steps: impl Iterator<Item = &'a Step>, quantity: Quantity) -> (f64, usize) {
    let (mut squares, mut products, mut spans, mut count) = (0.0, 0.0, f64::MIN_POSITIVE, 0usize);
    for step in steps {
        let (change, span) = (step.change(quantity), step.to - step.from);
        (squares, products, spans, count) =
            (squares + change * change, products + change * span, spans + span * span, count + 1);
    }
    (squares - products * products / spans, count.saturating_sub(1))
}

/// As `misfit_of_drift` for the phase, which here may make whole turns: steps of equal length must agree.
fn misfit_of_turning<'a>(steps: impl Iterator<Item = &'a Step>) -> (f64, usize) {
    let (mut sums, mut count) = (BTreeMap::<i64, Complex64>::new(), 0);
    for step in steps {
        *sums.entry(step.symbols).or_default() += Complex64::cis(step.phase);
        count += 1;
    }
    (2.0 * (count as f64 - sums.values().map(|sum| sum.norm()).sum::<f64>()), count - sums.len())
}

/// The tick at which a jump explains nearly all of `whole`, given the `misfit` that a jump at a tick leaves.
fn best_split(steps: &[Step], whole: f64, misfit: impl Fn(f64) -> (f64, usize)) -> Option<f64> {
    let splits = steps.iter().map(|step| (step.to, misfit(step.to)));
    splits
        .filter(|&(_, (left, freedom))| freedom >= LEAST_FREEDOM && left < UNEXPLAINED * whole)
        .min_by(|a, b| a.1.0.total_cmp(&b.1.0))
        .map(|(tick, _)| tick)
}
