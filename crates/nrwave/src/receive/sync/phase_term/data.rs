//! An uplink's phase term, from its data.
//!
//! A wrong term turns each symbol against the one before, as a frequency error does, and the DM-RS is too sparse to tell
//! by how much. So the frequency is taken from the cyclic prefixes, and the turn that is left from the data.

use std::f64::consts::TAU;
use std::ops::Range;

use nrwave_phy::carrier::SymbolClock;
use num_complex::Complex64;

use crate::Result;
use crate::receive::evm::annex_f::Steps;
use crate::receive::source::Timebase;
use crate::receive::sync::probe::Estimate;
use crate::receive::sync::sparse_fitter::SparseFitter;
use crate::receive::sync::trial::{Tester, Trial};

/// The error powers above which the term is suspect, and above which clean pilots are worth a finding.
const SUSPECT_ERROR: f64 = 0.0025;
const HUGE_ERROR: f64 = 0.04;
/// Pilots with this coherence have an error power below the huge one.
const CLEAN_COHERENCE: f64 = 0.97;
/// The prefixes show a frequency to within this many standard deviations, and this share of the spacing.
const PREFIX_DEVIATIONS: f64 = 6.0;
const PREFIX_BIAS: f64 = 1e-3;

/// How sure a term is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Choice {
    /// It is the expected one, or none.
    #[default]
    Known,
    Guessed,
    /// The expected one is kept, though the phase jumps.
    Unexplained,
}

fn with_term(visits: &[(i64, Timebase)], phase_term_hz: f64) -> impl Iterator<Item = (i64, Timebase)> {
    visits.iter().map(move |&(slot, timebase)| (slot, Timebase { phase_term_hz, ..timebase }))
}

/// The ticks from one symbol to the next, but for a longer prefix.
fn symbol_ticks(clock: SymbolClock) -> i64 {
    clock.useful_start(2) - clock.useful_start(1)
}

/// The whole number of kilohertz whose term explains `steps` best. They are those of a signal's `power`.
fn fit(steps: &Steps, power: f64, clock: SymbolClock) -> f64 {
    let rate_hz = clock.tick_rate_hz();
    let score = |hz: f64| {
        let undone = |(&ticks, step): (&i64, &Complex64)| {
            (step * Complex64::cis(TAU * power * hz * ticks as f64 / rate_hz)).re
        };
        steps.iter().map(undone).sum::<f64>()
    };
    let terms = (0..(rate_hz / power / 1e3) as u32).map(|khz| 1e3 * f64::from(khz));
    terms.map(|hz| (hz, score(hz))).min_by(|a, b| b.1.total_cmp(&a.1)).map_or(0.0, |(hz, _)| hz)
}

/// The term that suits the data of `visits` best, if they can show one.
fn search(
    tester: &mut Tester,
    visits: &[(i64, Timebase)],
    clock: SymbolClock,
) -> Result<Option<(f64, Trial)>> {
    let blind = tester.steps(with_term(visits, 0.0), true)?;
    if blind.is_empty() {
        return Ok(None);
    }
    let better = |tester: &mut Tester, best: (f64, Trial), hz: f64| {
        tester
            .run(with_term(visits, hz))
            .map(|trial| if trial.is_better_than(best.1) { (hz, trial) } else { best })
    };
    // The fourth power hides quarter turns.
    let rough_hz = fit(&blind, 4.0, clock);
    let ticks = symbol_ticks(clock);
    let quarter_hz = clock.tick_rate_hz() / if ticks % 2 == 1 { 4.0 } else { 4.0 * ticks as f64 };
    let mut best = (rough_hz, tester.run(with_term(visits, rough_hz))?);
    for quarters in [1.0, 2.0, 3.0] {
        best = better(tester, best, rough_hz + quarters * quarter_hz)?;
    }
    let refined_hz = best.0 + fit(&tester.steps(with_term(visits, best.0), false)?, 1.0, clock);
    better(tester, best, refined_hz).map(Some)
}

/// Settles `fitter` on `slots`, with the term that it has unless another is clearly better. Returns how the
/// slots fare with it.
pub(crate) fn choose(
    fitter: &mut SparseFitter,
    tester: &mut Tester,
    slots: Range<i64>,
) -> Result<(Choice, Trial)> {
    let start = fitter.timebase;
    let clock = fitter.input.plan.clock();
    let settle = |fitter: &mut SparseFitter, phase_term_hz: f64, by_prefix: bool| {
        fitter.timebase = Timebase { phase_term_hz, ..start };
        fitter.settle(slots.clone(), by_prefix).and_then(|_| fitter.settle(slots.clone(), by_prefix))
    };
    let expected = tester.run(settle(fitter, start.phase_term_hz, false)?.into_iter())?;
    let is_clean = fitter.offsets.iter().any(|(_, own)| own.coherence > CLEAN_COHERENCE);
    let by_prefix = Estimate::mean(fitter.offsets.iter().filter_map(|(_, own)| own.prefix_frequency));
    let least_hz = PREFIX_BIAS * clock.numerology().spacing_hz();
    let tolerance_hz =
        by_prefix.map_or(f64::MAX, |own| (PREFIX_DEVIATIONS * own.variance.sqrt()).max(least_hz));
    let is_astray = by_prefix.is_some_and(|own| (own.value - fitter.trend.frequency_hz).abs() > tolerance_hz);
    if expected.losses == 0 && expected.error < SUSPECT_ERROR && !is_astray {
        return Ok((Choice::Known, expected));
    }

    let is_better = |hz: f64, other: Trial| {
        let symbol_hz = clock.tick_rate_hz() / symbol_ticks(clock) as f64;
        let turns = (hz - start.phase_term_hz) / symbol_hz;
        let shows_in_prefixes = (turns - turns.round()).abs() * symbol_hz > tolerance_hz;
        let loses_less = other.losses < expected.losses || other.losses == expected.losses && is_astray;
        other.is_far_better_than(expected) || shows_in_prefixes && other.error < expected.error && loses_less
    };
    if start.phase_term_hz != 0.0 {
        let without = tester.run(settle(fitter, 0.0, false)?.into_iter())?;
        if is_better(0.0, without) {
            return Ok((Choice::Known, without));
        }
    }
    let visits = settle(fitter, start.phase_term_hz, true)?;
    let is_usable =
        |&(hz, trial): &(f64, Trial)| is_better(hz, trial) && (trial.losses == 0 || trial.error < HUGE_ERROR);
    if let Some((hz, trial)) = search(tester, &visits, clock)?.filter(is_usable) {
        fitter.timebase.phase_term_hz = hz;
        return Ok((Choice::Guessed, trial));
    }
    settle(fitter, start.phase_term_hz, false)?;
    let jumps = expected.error > HUGE_ERROR || is_astray && fitter.input.plan.phase_term_hz.is_none();
    Ok((if jumps && is_clean { Choice::Unexplained } else { Choice::Known }, expected))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::uplink_for_tests;

    #[test]
    fn steps_over_both_prefixes_give_the_term() {
        let clock = uplink_for_tests("pusch.a = { rnti = 1, mcs = 0 }").1.clock();
        let step = |ticks: i64| (ticks, Complex64::cis(-TAU * 1_234e3 * ticks as f64 / clock.tick_rate_hz()));
        assert_eq!(fit(&Steps::from([137, 139, 274].map(step)), 1.0, clock), 1_234e3);
    }
}
