//! Choosing an uplink's phase term (TS 38.211 5.4).
//!
//! A wrong term turns each symbol against the one before, as a frequency error does, and the DM-RS is too sparse to tell
//! by how much. So the frequency is taken from the cyclic prefixes, and the turn that is left from the data.

use std::f64::consts::TAU;

use nrwave_phy::carrier::SymbolClock;
use num_complex::Complex64;

use super::slot::{Setting, SlotMeter, Steps};
use super::track::Estimate;
use super::walk::Walk;
use crate::Result;
use crate::analyze::Findings;
use crate::front_end::Timebase;
use crate::text::with_prefix;

/// The error powers above which the term is suspect, and above which clean pilots are worth a warning.
const SUSPECT_ERROR: f64 = 0.0025;
const HUGE_ERROR: f64 = 0.04;
/// The slots on which a term is tried.
const SLOTS: usize = 4;

/// How the first slots fare with one term.
#[derive(Clone, Copy)]
struct Trial {
    term_hz: f64,
    losses: usize,
    error: f64,
}

impl Trial {
    fn new(meter: &mut SlotMeter, slots: &[(i64, Timebase)], term_hz: f64) -> Result<Self> {
        let (mut losses, mut errors) = (0, Vec::new());
        for &(slot, timebase) in slots.iter().take(SLOTS) {
            meter.measure(slot, Timebase { phase_term_hz: term_hz, ..timebase }, 0, false)?;
            errors.extend(meter.error_powers());
            losses += meter.take_losses();
        }
        let error = if errors.is_empty() {
            losses.min(1) as f64
        } else {
            errors.iter().sum::<f64>() / errors.len() as f64
        };
        Ok(Self { term_hz, losses, error })
    }

    fn or_better(self, other: Self) -> Self {
        if (other.losses, other.error) < (self.losses, self.error) { other } else { self }
    }

    fn is_far_better_than(self, other: Self) -> bool {
        self.losses <= other.losses && self.error < other.error / 4.0
    }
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

/// The term that suits the data of `slots` best, if they can show one.
fn search(meter: &mut SlotMeter, slots: &[(i64, Timebase)], clock: SymbolClock) -> Result<Option<Trial>> {
    let steps = |meter: &mut SlotMeter, phase_term_hz: f64, is_blind: bool| -> Result<Steps> {
        let mut steps = Steps::new();
        for &(slot, timebase) in slots.iter().take(2 * SLOTS) {
            meter.add_steps(slot, &Timebase { phase_term_hz, ..timebase }, is_blind, &mut steps)?;
        }
        Ok(steps)
    };
    let blind = steps(meter, 0.0, true)?;
    if blind.is_empty() {
        return Ok(None);
    }
    // The fourth power hides quarter turns.
    let (rough_hz, ticks) = (fit(&blind, 4.0, clock), symbol_ticks(clock));
    let quarter_hz = clock.tick_rate_hz() / if ticks % 2 == 1 { 4.0 } else { 4.0 * ticks as f64 };
    let mut best = Trial::new(meter, slots, rough_hz)?;
    for quarters in [1.0, 2.0, 3.0] {
        best = best.or_better(Trial::new(meter, slots, rough_hz + quarters * quarter_hz)?);
    }
    let refined_hz = best.term_hz + fit(&steps(meter, best.term_hz, false)?, 1.0, clock);
    Ok(Some(best.or_better(Trial::new(meter, slots, refined_hz)?)))
}

impl Walk<'_> {
    /// Settles the timebase on the first slots, with the expected phase term unless another is clearly better.
    /// Returns whether the term had to be guessed.
    pub fn choose_phase_term(&mut self, setting: &Setting, findings: &mut Findings) -> Result<bool> {
        let (start, clock, meter) = (self.timebase, self.front_end.clock, &mut SlotMeter::new(setting));
        let mut settle = |walk: &mut Self, phase_term_hz: f64| -> Result<Trial> {
            walk.timebase = Timebase { phase_term_hz, ..start };
            walk.follow(walk.first.clone())?;
            Trial::new(meter, &walk.follow(walk.first.clone())?.slots, phase_term_hz)
        };
        let expected = settle(self, start.phase_term_hz)?;
        let (settled, offsets) = (self.timebase, self.probe(&self.live, self.first.clone())?);
        let by_prefix = Estimate::mean(offsets.iter().filter_map(|(_, own)| own.prefix_frequency));
        let tolerance_hz = by_prefix
            .map_or(f64::MAX, |own| (6.0 * own.variance.sqrt()).max(1e-3 * clock.numerology().spacing_hz()));
        let is_astray = by_prefix.is_some_and(|own| own.value.abs() > tolerance_hz);
        if expected.losses == 0 && expected.error < SUSPECT_ERROR && !is_astray {
            return Ok(false);
        }
        let is_better = |other: Trial| {
            let turns =
                (other.term_hz - expected.term_hz) * symbol_ticks(clock) as f64 / clock.tick_rate_hz();
            let apparent_hz =
                (turns - turns.round()).abs() * clock.tick_rate_hz() / symbol_ticks(clock) as f64;
            other.is_far_better_than(expected) && expected.error > 1e-6
                || apparent_hz > tolerance_hz
                    && other.error < expected.error
                    && (other.losses < expected.losses || other.losses == expected.losses && is_astray)
        };
        let mismatch = |has: &str| {
            let wanted = match start.phase_term_hz {
                0.0 => "none".to_owned(),
                hz => format!("that of {}", with_prefix(hz, "Hz")),
            };
            format!(
                "the signal has {has} phase term (TS 38.211 5.4), but should have {wanted}; the figures allow for it. Either \
                 the transmitter or the center frequency is wrong: check --center-frequency"
            )
        };
        if start.phase_term_hz != 0.0 && is_better(settle(self, 0.0)?) {
            findings.doubt(mismatch("no") + ", or accept it with --phase-compensation off");
            return Ok(false);
        }

        self.timebase = start;
        self.follow_by(self.first.clone(), |own| own.prefix_frequency)?;
        let slots = self.follow_by(self.first.clone(), |own| own.prefix_frequency)?.slots;
        if let Some(found) = search(meter, &slots, clock)?
            .filter(|&found| is_better(found) && (found.losses == 0 || found.error < HUGE_ERROR))
        {
            self.timebase.phase_term_hz = found.term_hz;
            match self.component.phase_term_hz {
                Some(_) => findings.doubt(mismatch("an unknown")),
                None => findings.warn(
                    "the signal has a phase term (TS 38.211 5.4), which was estimated, so the frequency error is less exact \
                     and the I/Q imbalance unknown; give --center-frequency",
                ),
            }
            return Ok(true);
        }
        self.timebase = settled;
        let is_unknown = self.component.phase_term_hz.is_none();
        if (expected.error > HUGE_ERROR || is_astray && is_unknown)
            && offsets.iter().any(|(_, own)| own.coherence > 0.97)
        {
            findings.warn(
                "the pilots are clean, but the phase jumps between symbols; if the scenario is right, the phase term \
                 (TS 38.211 5.4) is another than expected, or the carrier lies elsewhere: check --center-frequency",
            );
        }
        Ok(false)
    }
}
