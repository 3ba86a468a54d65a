//! Naming what changes within an interval, which its one fit and one equalizer cannot follow.

use std::collections::BTreeMap;

use num_complex::Complex64;

use super::pilots::{Kind, Observed, Seen, widen};
use crate::front_end::Timebase;

/// A jump leaves less than this share of the changes unexplained. A steady drift leaves a quarter.
const UNEXPLAINED: f64 = 0.05;
/// With fewer degrees of freedom, chance could look like a jump.
const LEAST_FREEDOM: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Quantity {
    Timing,
    Level,
    Phase,
    Frequency,
}

/// A quantity that does not hold still.
#[derive(Clone, Copy, Debug)]
pub(super) struct Unsteady {
    pub quantity: Quantity,
    /// The samples between which it jumps; `None` if it keeps changing.
    pub jump: Option<[f64; 2]>,
}

impl Unsteady {
    /// What the DM-RS shows of an interval whose pilots wander by more than their noise.
    pub fn of(observed: Observed, timebase: &Timebase) -> Option<Self> {
        let steps = steps(observed);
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

    pub fn warning(&self, sample_rate_hz: f64) -> String {
        let (name, sudden, lasting) = match self.quantity {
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
        match self.jump.map(|samples| samples.map(|sample| 1e3 * sample / sample_rate_hz)) {
            Some([from, to]) => {
                let when = if from < to { format!("between {from:.2} and") } else { "near".to_owned() };
                format!(
                    "the signal's {name} jumps {when} {to:.2} ms, which can raise the EVM of that interval; look for {sudden}"
                )
            }
            None => format!(
                "the signal's {name} varies within a measurement interval, which raises the EVM; look for {lasting}"
            ),
        }
    }
}

/// The change between two DM-RS symbols on the same subcarriers. Each part is scaled to the error vector that it causes.
struct Step {
    from: f64,
    to: f64,
    symbols: i64,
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
        let pairs = (1..subcarriers.len()).filter(|&index| gap(index) == spacing);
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
    let steps = observed.rows_of(Kind::Shared).filter_map(|seen| {
        latest.insert(&seen.row.subcarriers, seen).map(|earlier| Step::between(earlier, seen))
    });
    steps.filter(|step| step.level.is_finite()).collect()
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
