//! A base station's phase term, from its pilots.
//!
//! A frequency error and a wrong term both turn the phase from symbol to symbol, and in the same way if the term's frequency is a whole
//! number of kilohertz, as all channel rasters are. Only a true error also turns it within a symbol.

use std::f64::consts::TAU;

use nrwave_phy::carrier::SymbolClock;
use num_complex::Complex64;

use crate::receive::pilots::widen;
use crate::receive::sync::blocks::BlockPhases;

/// By how much chi-square must fall before another phase term is believed.
const EVIDENCE: f64 = 30.0;
/// More scatter than this, in square radians, is not the phase noise of a signal that can be measured.
const MOST_POOLED_SCATTER: f64 = 0.03;

/// The mean phase step between pilots that lie `ticks` apart.
#[derive(Clone, Copy, Debug)]
struct Step {
    ticks: f64,
    angle: f64,
    variance: f64,
}

/// What the steps between symbols show.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Explanation {
    /// What is left of the frequency error.
    pub frequency_hz: f64,
    /// The frequency of the phase term that the signal has. It is known only modulo the tick rate.
    pub phase_term_hz: f64,
}

/// What is known before the steps are looked at.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prior {
    /// The term that the signal should have, and the one that it was demodulated with.
    pub expected_hz: f64,
    pub assumed_hz: f64,
    /// The most that the frequency error can be, as measured within symbols.
    pub tolerance_hz: f64,
    /// How far off a mean step may be for other reasons than noise, in radians.
    pub least_deviation: f64,
}

/// Explains the steps: by the expected term if that will do, else by none, else by any.
pub(crate) fn explain(phases: &BlockPhases, clock: SymbolClock, noise: f64, prior: Prior) -> Explanation {
    let (steps, rate) = (steps(phases, clock, noise, prior.least_deviation), clock.tick_rate_hz());
    // The steps show the frequency error less the term's excess over the assumed one.
    let with_term = |phase_term_hz: f64| {
        let shown = (prior.assumed_hz - phase_term_hz) % rate / rate;
        let (frequency, misfit) = best_fit(&steps, shown, prior.tolerance_hz / rate);
        (Explanation { frequency_hz: (frequency - shown) * rate, phase_term_hz }, misfit)
    };
    let (expected, misfit) = with_term(prior.expected_hz);
    if misfit < EVIDENCE {
        return expected;
    }
    let (shown, least_misfit) = best_fit(&steps, 0.0, 0.5);
    if least_misfit > (misfit - EVIDENCE).min(misfit / 4.0) {
        return expected;
    }
    let term = (prior.assumed_hz - shown * rate).rem_euclid(rate);
    let [none, on_raster, any] = [0.0, (term / 5e3).round() * 5e3, (term / 1e3).round() * 1e3].map(with_term);
    [none, on_raster].into_iter().find(|(_, misfit)| *misfit < least_misfit + EVIDENCE / 2.0).unwrap_or(any).0
}

fn steps(phases: &BlockPhases, clock: SymbolClock, noise: f64, least_deviation: f64) -> Vec<Step> {
    struct Sums {
        ticks: f64,
        product: Complex64,
        magnitude: f64,
        pilots: f64,
        symbols: f64,
        latest: f64,
    }
    // One block comes round every three slots in TM2.
    let longest = clock.slot_start(3) as f64 + SymbolClock::USEFUL_TICKS as f64;
    let (mut previous, mut all) = (vec![None; phases.tracks], Vec::<Sums>::new());
    for (visit, value) in phases.visits.iter().zip(&phases.values) {
        let Some((time, earlier)) = previous[visit.track].replace((visit.time, widen(*value))) else {
            continue;
        };
        let (ticks, product) = ((visit.time - time).round(), widen(*value) * earlier.conj());
        if ticks > longest || ticks == 0.0 {
            continue;
        }
        let index = all.iter().position(|sums| sums.ticks == ticks).unwrap_or_else(|| {
            all.push(Sums {
                ticks,
                product: Complex64::ZERO,
                magnitude: 0.0,
                pilots: 0.0,
                symbols: 0.0,
                latest: f64::NAN,
            });
            all.len() - 1
        });
        let sums = &mut all[index];
        (sums.product, sums.magnitude) = (sums.product + product, sums.magnitude + product.norm());
        sums.pilots += f64::from(visit.pilots);
        sums.symbols += f64::from(std::mem::replace(&mut sums.latest, visit.time) != visit.time);
    }
    // Phase noise scatters the steps. A kind of step that occurs once or twice cannot show that itself, so
    // it takes the scatter of all, with a margin for how few they are.
    all.retain(|sums| sums.product.norm() > 0.0);
    let own_scatter = |sums: &Sums| (sums.magnitude / sums.product.norm()).powi(2) - 1.0;
    let total = |term: &dyn Fn(&Sums) -> f64| all.iter().map(term).sum::<f64>();
    let repeats = total(&|sums| sums.symbols - 1.0).max(1.0);
    let mean_ticks = (total(&|sums| (sums.symbols - 1.0) * sums.ticks) / repeats).max(1.0);
    let pooled = total(&|sums| own_scatter(sums) * sums.symbols) / repeats * (1.0 + 16.0 / repeats);
    let step = |sums: &Sums| {
        let growth = if repeats > 1.0 { (sums.ticks / mean_ticks).max(1.0) } else { 1.0 };
        let scatter = own_scatter(sums).max((pooled * growth).min(MOST_POOLED_SCATTER)) / sums.symbols;
        Step {
            ticks: sums.ticks,
            angle: sums.product.arg(),
            variance: scatter + noise / sums.pilots + least_deviation.powi(2),
        }
    };
    all.iter().map(step).filter(|step| step.variance.is_finite()).collect()
}

/// The frequency within `reach` of `center`, in turns a tick, that fits `steps` best, and its chi-square.
/// Of frequencies that fit equally, the one nearest to `center` is taken.
fn best_fit(steps: &[Step], center: f64, reach: f64) -> (f64, f64) {
    let residual = |step: &Step, frequency: f64| {
        let turns = step.angle / TAU - frequency * step.ticks;
        TAU * (turns - turns.round())
    };
    let information: f64 = steps.iter().map(|step| step.ticks.powi(2) / step.variance).sum();
    let refined = |start: f64| {
        let pull: f64 = steps.iter().map(|step| residual(step, start) * step.ticks / step.variance).sum();
        let frequency = (start + pull / information / TAU).clamp(center - reach, center + reach);
        (frequency, steps.iter().map(|step| residual(step, frequency).powi(2) / step.variance).sum::<f64>())
    };
    let Some(longest) = steps.iter().map(|step| step.ticks).reduce(f64::max) else { return (center, 0.0) };
    let spacing = 0.25 / longest;
    let starts = (0..=(reach / spacing) as i64)
        .flat_map(|index| [index, -index])
        .map(|index| center + index as f64 * spacing);
    starts.map(refined).reduce(|best, fit| if fit.1 < best.1 - 1.0 { fit } else { best }).unwrap_or_default()
}
