//! Locking on to one layer of a carrier, and following it from interval to interval.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use nrwave_phy::carrier::SymbolClock;
use nrwave_phy::dsp::vector::{correlate, energy_and_peak};

use super::Workspace;
use super::pilots::{Kind, Observation, Observed, Pilots, widen};
use super::sync::blocks::{BlockPhases, Drift};
use super::sync::delay::{self, PeakFinder};
use super::sync::phase_term::{self, Prior};
use crate::Result;
use crate::front_end::{FrontEnd, Timebase};
use crate::scenario::Component;
use crate::threads::Workers;

const USEFUL: f64 = SymbolClock::USEFUL_TICKS as f64;
const MOST_ROUNDS: usize = 8;
/// Beyond this a fit has gone astray; no usable oscillator is so far off.
const MAX_CLOCK_ERROR: f64 = 1e-3;

pub(super) struct Tracker<'a> {
    pub front_end: &'a FrontEnd<'a>,
    pub component: &'a Component,
    pub pilots: &'a Pilots,
    pub workers: &'a Workers<Workspace>,
    /// What `observations` were taken with.
    pub timebase: Timebase,
    /// The best fit. It differs from `timebase` by too little to change the EVM.
    pub fitted: Timebase,
    /// The standard deviation of the fitted clock error.
    pub clock_uncertainty: f64,
    observations: Vec<Observation>,
    observed: usize,
    phases: BlockPhases,
    peak_finder: PeakFinder,
    lines: delay::Lines,
}

/// How a [`Tracker`] stood for some slots. It stays true when the tracker has moved on.
pub(super) struct Snapshot<'a> {
    pub front_end: &'a FrontEnd<'a>,
    pub component: &'a Component,
    pub pilots: &'a Pilots,
    pub workers: &'a Workers<Workspace>,
    pub timebase: Timebase,
    pub fitted: Timebase,
    pub clock_uncertainty: f64,
    pub slots: Range<i64>,
}

/// Error powers over the pilots' power.
#[derive(Clone, Copy, Debug)]
pub(super) struct Misfit {
    /// Within a symbol.
    pub noise: f64,
    /// From symbol to symbol. Noise alone gives a sixth of its own power.
    pub wander: f64,
}

impl Misfit {
    /// Whether the pilots wander by more than their noise, and by 1 % at least.
    pub fn is_unsteady(self) -> bool {
        self.wander > self.noise.max(1e-4)
    }

    /// Whether the lock may be a false one, where an earlier interval had as little as `least_noise`.
    pub fn seems_lost(self, least_noise: f64) -> bool {
        self.wander > self.noise.max(0.1) || self.noise > (4.0 * least_noise).max(0.003)
    }

    pub fn total(self) -> f64 {
        self.noise + self.wander
    }
}

/// How one symbol's spectra from two window positions compare, on the subcarriers that have pilots.
struct WindowComparison {
    product: num_complex::Complex64,
    energy: f64,
}

impl<'a> Tracker<'a> {
    pub fn new(
        front_end: &'a FrontEnd<'a>,
        component: &'a Component,
        pilots: &'a Pilots,
        workers: &'a Workers<Workspace>,
        timebase: Timebase,
    ) -> Self {
        let (observations, phases, peak_finder) =
            (Vec::new(), BlockPhases::default(), PeakFinder::new(front_end.subcarriers));
        Self {
            front_end,
            component,
            pilots,
            workers,
            timebase,
            fitted: timebase,
            clock_uncertainty: 0.0,
            observations,
            observed: 0,
            phases,
            peak_finder,
            lines: Vec::new(),
        }
    }

    pub fn observed(&self) -> Observed<'_> {
        let (clock, subcarriers) = (self.front_end.clock, self.front_end.subcarriers);
        Observed { clock, subcarriers, pilots: self.pilots, slots: &self.observations[..self.observed] }
    }

    pub fn snapshot(&self) -> Snapshot<'a> {
        let Self { front_end, component, pilots, workers, timebase, fitted, clock_uncertainty, .. } = *self;
        let first = self.observations.first().map_or(0, |observation| observation.slot);
        let slots = first..first + self.observed as i64;
        Snapshot { front_end, component, pilots, workers, timebase, fitted, clock_uncertainty, slots }
    }

    /// Demodulates the pilots of `slots`.
    pub fn observe(&mut self, slots: Range<i64>) -> Result<()> {
        self.observed = (slots.end - slots.start).max(0) as usize;
        self.observations.resize_with(self.observed.max(self.observations.len()), Observation::default);
        let Self { front_end, pilots, timebase, .. } = *self;
        self.workers.for_each(&mut self.observations[..self.observed], |workspace, index, observation| {
            observation.take(
                front_end,
                &timebase,
                pilots,
                slots.start + index as i64,
                &mut workspace.stretch,
                &mut workspace.rows[0],
            )
        })
    }

    /// Whether `slot` should have pilots that show a signal.
    pub fn expects_signal(&self, slot: i64) -> bool {
        self.pilots.of(slot).iter().any(|row| !row.segments.is_empty())
    }

    /// The first observed slot that has the signal.
    pub fn first_present(&self) -> Option<i64> {
        self.observed().slots.iter().find(|slot| slot.neighbours.is_signal()).map(|slot| slot.slot)
    }

    /// Forgets the observed slots from the first on that lacks the signal or has it at another time.
    /// Returns that slot.
    pub fn keep_unbroken(&mut self) -> Option<i64> {
        let largest_jump = self.front_end.clock.short_prefix() as f64 / 2.0;
        let mut last_delay = None;
        let broken = self.observed().slots.iter().position(|slot| {
            let (neighbours, delay) = (slot.neighbours, slot.neighbours.delay());
            neighbours.pairs > 0
                && (!neighbours.is_signal()
                    || last_delay.replace(delay).is_some_and(|last| (delay - last).abs() > largest_jump))
        })?;
        self.observed = broken;
        Some(self.observations[broken].slot)
    }

    fn observe_again(&mut self) -> Result<()> {
        let first = self.observations[0].slot;
        self.observe(first..first + self.observed as i64)
    }

    /// Takes a rough lock to the best fit of the observed slots, and finds the signal's phase term.
    pub fn settle(&mut self) -> Result<()> {
        for _ in 0..2 {
            let (delay, clock) = delay::coarse(self.observed(), &mut Vec::new());
            self.timebase = self.corrected(delay, Drift { clock, ..Drift::default() });
            self.observe_again()?;
        }
        let mut uncertainty_hz = 0.0;
        for _ in 0..3 {
            let (error_hz, deviation_hz) = self.frequency_within_symbols()?;
            self.timebase.frequency_hz += error_hz;
            uncertainty_hz = deviation_hz;
        }
        self.observe_again()?;

        let clock = self.front_end.clock;
        let spacing_hz = clock.numerology().spacing_hz();
        // Echoes and distortion bias that estimate by a small part of the spacing.
        let tolerance_hz = (6.0 * uncertainty_hz).max(450.0).max(0.003 * spacing_hz).min(0.5 * spacing_hz);
        let expected_hz = self.timebase.phase_term_hz;
        // Some terms differ by very little, which shows only once the clock error is fitted.
        for (least_deviation, is_fitted) in [(0.03, false), (0.001, true)] {
            self.collect_phases();
            let prior =
                Prior { expected_hz, assumed_hz: self.timebase.phase_term_hz, tolerance_hz, least_deviation };
            let explanation = phase_term::explain(&self.phases, clock, self.observed().noise(), prior);
            if is_fitted && explanation.phase_term_hz == prior.assumed_hz {
                break;
            }
            self.timebase.frequency_hz += explanation.frequency_hz;
            self.timebase.phase_term_hz = explanation.phase_term_hz;
            self.observe_again()?;
            self.fit()?;
        }
        Ok(())
    }

    /// Fits one frequency, one timing and one clock error to the observed slots (TS 38.141-1 H.3).
    pub fn fit(&mut self) -> Result<()> {
        for round in 0..MOST_ROUNDS {
            self.collect_phases();
            let noise = self.observed().noise();
            let drift = self.phases.fit(noise, round == 0);
            // The response is blurred while the phase still turns.
            let observed = Observed { slots: &self.observations[..self.observed], ..self.bare_observed() };
            let delay = match drift.phase_power < 0.1 {
                false => 0.0,
                true if self.pilots.has_fixed_channel => self.peak_finder.delay(observed),
                // Bundles with phases of their own have no common impulse response.
                true => delay::coarse(observed, &mut self.lines).0,
            };
            (self.fitted, self.clock_uncertainty) = (self.corrected(delay, drift), drift.clock_uncertainty);
            // The equalizer takes out a delay, except over the few subcarriers where it holds its last value.
            let remaining = drift.phase_power + (3.0 * TAU * delay / USEFUL).powi(2);
            let is_close = remaining < negligible(noise) / 2.0 && delay.abs() < 0.02;
            if is_close && self.fitted.resample == self.timebase.resample || round + 1 == MOST_ROUNDS {
                break;
            }
            self.timebase = self.fitted;
            self.observe_again()?;
        }
        Ok(())
    }

    /// What the last fit leaves of the pilots.
    pub fn misfit(&self) -> Misfit {
        Misfit { noise: self.observed().noise(), wander: self.phases.wander }
    }

    /// `observed` without its slots, so that other fields can be borrowed beside them.
    fn bare_observed(&self) -> Observed<'a> {
        Observed {
            clock: self.front_end.clock,
            subcarriers: self.front_end.subcarriers,
            pilots: self.pilots,
            slots: &[],
        }
    }

    fn collect_phases(&mut self) {
        let observed = Observed { slots: &self.observations[..self.observed], ..self.bare_observed() };
        self.phases.collect(observed);
    }

    fn corrected(&self, delay: f64, drift: Drift) -> Timebase {
        let mut timebase = self.timebase;
        timebase.retime(self.observed().middle(), delay, drift.clock);
        timebase.frequency_hz += drift.frequency * self.front_end.sample_rate_hz / timebase.samples_per_tick;
        let clock = self.front_end.clock_error(&timebase);
        if !(clock.abs() < MAX_CLOCK_ERROR && delay.abs() < USEFUL && timebase.frequency_hz.is_finite()) {
            return self.timebase;
        }
        // A clock error leaks each subcarrier into its neighbours; the outermost fare worst.
        let leakage = (PI * clock * self.front_end.subcarriers as f64 / 2.0).powi(2) / 3.0;
        timebase.resample = leakage > negligible(self.observed().noise());
        timebase
    }

    /// The frequency error, and its standard deviation, from the phase that each symbol gains between
    /// two window positions. No phase term can affect it.
    fn frequency_within_symbols(&self) -> Result<(f64, f64)> {
        let shift = self.component.half_window() / 2.0;
        let mut comparisons = Vec::new();
        for seen in self.observed().rows().filter(|seen| seen.row.kind != Kind::Phase).take(200) {
            let (first, last) =
                (seen.row.subcarriers[0], seen.row.subcarriers[seen.row.subcarriers.len() - 1]);
            comparisons.push(self.compare_windows(
                seen.symbol,
                shift,
                first.into()..usize::from(last) + 1,
            )?);
        }
        let energy: f64 = comparisons.iter().map(|one| one.energy).sum();
        let angle = comparisons.iter().map(|one| one.product.im).sum::<f64>() / energy;
        let scatter: f64 = comparisons.iter().map(|one| (one.product.im - angle * one.energy).powi(2)).sum();
        let degrees_of_freedom = (comparisons.len() as f64 - 2.0).max(0.1) / comparisons.len() as f64;
        let hertz = self.front_end.clock.tick_rate_hz() / (TAU * 2.0 * shift);
        Ok(if angle.is_finite() {
            (angle * hertz, (scatter / degrees_of_freedom).sqrt() / energy * hertz)
        } else {
            (0.0, 0.0)
        })
    }

    fn compare_windows(
        &self,
        symbol: i64,
        shift: f64,
        subcarriers: Range<usize>,
    ) -> Result<WindowComparison> {
        let Workspace { stretch, rows, .. } = &mut *self.workers.own();
        self.front_end.load_symbols(&self.timebase, symbol..symbol + 1, stretch)?;
        for (row, shift) in rows.iter_mut().zip([-shift, shift]) {
            self.front_end.demodulate(stretch, &self.timebase, symbol, shift, row);
        }
        let (early, late) = (&rows[0][subcarriers.clone()], &rows[1][subcarriers]);
        let energy = (energy_and_peak(early).0 + energy_and_peak(late).0) / 2.0;
        Ok(WindowComparison { product: widen(correlate(late, early)), energy })
    }

    /// Whether the signal is on throughout the first (or else the last) symbol of `slot` that carries
    /// anything: only then does the symbol's end repeat its prefix.
    pub fn edge_is_whole(&self, slot: i64, first: bool) -> Result<bool> {
        let occupied = self.component.plan(slot).occupied_symbols();
        let index = if first { occupied.trailing_zeros() } else { occupied.checked_ilog2().unwrap_or(0) };
        let pilots = self.pilots.of(slot).iter().filter(|row| first || row.kind == Kind::Shared);
        let nearest = pilots.min_by_key(|row| row.symbol.abs_diff(index as usize));
        let Some((&low, &high)) = nearest.and_then(|row| row.subcarriers.first().zip(row.subcarriers.last()))
        else {
            return Ok(true);
        };
        // Only a test model's outermost symbols are sure to lie on those subcarriers, and to have little noise.
        let (index, noise) = match nearest.filter(|_| !self.pilots.has_fixed_channel) {
            Some(row) => (
                row.symbol,
                self.observed()
                    .slots
                    .iter()
                    .find(|seen| seen.slot == slot)
                    .map_or(0.0, |seen| seen.neighbours.noise()),
            ),
            None => (index as usize, 0.0),
        };
        let (symbol, shift) = (self.front_end.clock.symbol(slot, index), self.component.half_window());
        let compared = self.compare_windows(symbol, shift, low.into()..usize::from(high) + 1)?;
        // Unrelated samples would make the windows differ by their whole offset.
        Ok(compared.energy - compared.product.re
            < (0.1 + 4.0 * noise) * (2.0 * shift / USEFUL) * compared.energy)
    }
}

/// An error power that changes the EVM by less than a thousandth, or stays below 0.002 %.
fn negligible(noise: f64) -> f64 {
    (2e-3 * noise).max(4e-10)
}
