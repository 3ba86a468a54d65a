//! Fitting one timebase to the pilots of one layer on one port.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use super::blocks::{BlockPhases, Drift};
use super::delay;
use super::delay::PeakFinder;
use super::input::CarrierInput;
use super::phase_term::pilots::{Prior, explain};
use crate::plan::CarrierPlan;
use crate::receive::pilots::{Observation, Observed, Pilots};
use crate::receive::source::{LEAST_ERROR, OfdmSource, SampleBuffer, Timebase, USEFUL_TICKS};
use crate::threads::Workers;
use crate::{Complex32, Result};

const MOST_ROUNDS: usize = 8;
/// Beyond this a fit has gone astray; no usable oscillator is so far off.
const MAX_CLOCK_ERROR: f64 = 1e-3;

/// The frequency within symbols is trusted to this many standard deviations, but echoes and
/// distortion bias it by up to so many hertz, or that share of the spacing.
const TOLERATED_DEVIATIONS: f64 = 6.0;
const BIAS_HZ: f64 = 450.0;
const BIAS_SHARE: f64 = 0.003;
/// How far off a mean phase step may be, in radians, before and after the clock error is fitted.
const STEP_DEVIATIONS: [f64; 2] = [0.03, 0.001];
/// While the phase still turns by more than this, in square radians, the impulse response is blurred.
const BLURRING_PHASE: f64 = 0.1;
/// A delay of fewer ticks than this needs no further round.
const NEGLIGIBLE_DELAY: f64 = 0.02;
/// Pilots that wander by less than this error power are steady, and by more than that may be locked falsely.
const STEADY_WANDER: f64 = 1e-4;
const LOST_WANDER: f64 = 0.1;
/// So may those whose noise has grown by this factor to more than that.
const LOST_NOISE_GROWTH: f64 = 4.0;
const LOST_NOISE: f64 = 0.003;
/// One thread's working memory: the samples, and two symbols as wide as the carrier.
pub(super) struct Workspace {
    pub(super) buffer: SampleBuffer,
    pub(super) rows: [Vec<Complex32>; 2],
}

pub(crate) struct TimebaseFitter<'a> {
    pub source: OfdmSource<'a>,
    pub(super) plan: Arc<CarrierPlan>,
    pub pilots: Arc<Pilots>,
    pub(super) workers: Workers<Workspace>,
    /// What `observations` were taken with.
    pub timebase: Timebase,
    /// The best fit. It differs from `timebase` by too little to change the EVM.
    pub fitted: Timebase,
    /// The standard deviation of the fitted clock error.
    pub clock_uncertainty: f64,
    /// The mean delay of the pilots that were fitted last. With echoes it is not that of the peak.
    pub(super) usual_delay: f64,
    observations: Vec<Observation>,
    observed: usize,
    phases: BlockPhases,
    peak_finder: PeakFinder,
    lines: delay::Lines,
}

/// Error powers over the pilots' power.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Misfit {
    /// Within a symbol.
    pub noise: f64,
    /// From symbol to symbol. Noise alone gives a sixth of its own power.
    pub wander: f64,
}

impl Misfit {
    /// Whether the lock may be a false one, where an earlier interval had as little as `least_noise`.
    pub fn seems_lost(self, least_noise: f64) -> bool {
        self.wander > self.noise.max(LOST_WANDER)
            || self.noise > (LOST_NOISE_GROWTH * least_noise).max(LOST_NOISE)
    }

    pub fn total(self) -> f64 {
        self.noise + self.wander
    }
}

impl<'a> TimebaseFitter<'a> {
    pub fn new(input: &CarrierInput<'a>, port: usize, pilots: Arc<Pilots>, timebase: Timebase) -> Self {
        let source = input.sources[port].clone();
        let row = || vec![Complex32::ZERO; source.subcarriers];
        Self {
            plan: input.plan.clone(),
            pilots,
            workers: input
                .pool
                .workers(|| Workspace { buffer: SampleBuffer::default(), rows: [row(), row()] }),
            timebase,
            fitted: timebase,
            clock_uncertainty: 0.0,
            usual_delay: 0.0,
            observations: Vec::new(),
            observed: 0,
            phases: BlockPhases::default(),
            peak_finder: PeakFinder::new(source.subcarriers),
            lines: Vec::new(),
            source,
        }
    }

    pub fn observed(&self) -> Observed<'_> {
        observed(&self.source, &self.pilots, &self.observations[..self.observed])
    }

    pub fn slots(&self) -> Range<i64> {
        let first = self.observations.first().map_or(0, |observation| observation.slot);
        first..first + self.observed as i64
    }

    /// Exchanges the observations for memory that has served before.
    pub(super) fn hand_over(&mut self, observations: &mut Vec<Observation>) {
        std::mem::swap(&mut self.observations, observations);
        self.observed = 0;
    }

    /// Demodulates the pilots of `slots`.
    pub fn observe(&mut self, slots: Range<i64>) -> Result<()> {
        self.observed = (slots.end - slots.start).max(0) as usize;
        self.observations.resize_with(self.observed.max(self.observations.len()), Observation::default);

        let mut observations = std::mem::take(&mut self.observations);
        let taken =
            self.workers.for_each(&mut observations[..self.observed], |workspace, index, observation| {
                self.take(slots.start + index as i64, workspace, observation)
            });
        self.observations = observations;
        taken
    }

    pub(super) fn take(
        &self,
        slot: i64,
        workspace: &mut Workspace,
        observation: &mut Observation,
    ) -> Result<()> {
        let Workspace { buffer, rows: [row, _] } = workspace;
        let fill = |symbol, row: &mut _| {
            self.source.read_symbol(&self.timebase, self.source.clock.symbol(slot, symbol), buffer, row)
        };
        observation.take(&self.pilots, slot, row, fill)
    }

    /// Forgets the observed slots from `end` on.
    pub fn truncate(&mut self, end: i64) {
        self.observed = self.observed.min((end - self.slots().start).max(0) as usize);
    }

    /// Settles on an interval from the first of `slots` on that has the signal, up to slot `end` or a break, and returns
    /// that first slot.
    pub fn begin(&mut self, slots: Range<i64>, end: i64) -> Result<Option<i64>> {
        self.observe(slots)?;
        let Some(first) = self.first_present() else { return Ok(None) };
        let is_whole =
            self.edge_is_whole(first, true)? || !(first + 1..end).any(|slot| self.expects_signal(slot));
        let start = first + i64::from(!is_whole);
        self.observe(start..end.min(start + self.plan.interval_slots()))?;
        self.truncate(self.first_broken(false).unwrap_or(end));
        if self.first_present().is_none() {
            return Ok(None);
        }
        self.settle().map(|()| Some(first))
    }

    fn observe_again(&mut self) -> Result<()> {
        self.observe(self.slots())
    }

    /// Takes a rough lock to the best fit of the observed slots, and finds the signal's phase term. A lock on
    /// packets is exact.
    pub fn settle(&mut self) -> Result<()> {
        if self.source.packets.is_some() {
            return Ok(());
        }
        for _ in 0..2 {
            let (delay, clock) = delay::coarse(self.observed(), &mut Vec::new());
            self.timebase = self.corrected(delay, Drift { clock, ..Drift::default() });
            self.observe_again()?;
        }
        // Pilots once a slot fit as well at a frequency that is a turn a slot away, so this must be nearer than half of that.
        let reach_hz = 50.0 * self.plan.slots_per_frame() as f64;
        let (mut uncertainty_hz, mut with_data) = (0.0, false);
        for _ in 0..3 {
            with_data |= TOLERATED_DEVIATIONS * uncertainty_hz > reach_hz;
            let (error_hz, deviation_hz) = self.frequency_within_symbols(with_data)?;
            self.timebase.frequency_hz += error_hz;
            uncertainty_hz = deviation_hz;
        }
        self.observe_again()?;

        let clock = self.source.clock;
        let spacing_hz = clock.numerology().spacing_hz();
        let tolerance_hz = (TOLERATED_DEVIATIONS * uncertainty_hz)
            .max(BIAS_HZ)
            .max(BIAS_SHARE * spacing_hz)
            .min(0.5 * spacing_hz);
        let expected_hz = self.timebase.phase_term_hz;
        // Some terms differ by very little, which shows only once the clock error is fitted.
        for (least_deviation, is_fitted) in STEP_DEVIATIONS.into_iter().zip([false, true]) {
            self.collect_phases();
            let prior =
                Prior { expected_hz, assumed_hz: self.timebase.phase_term_hz, tolerance_hz, least_deviation };
            let explanation = explain(&self.phases, clock, self.observed().noise(), prior);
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
            let observed = observed(&self.source, &self.pilots, &self.observations[..self.observed]);
            let mut delay = 0.0;
            if drift.phase_power < BLURRING_PHASE {
                let peak = self.phases.carries_on.then(|| self.peak_finder.delay(observed)).flatten();
                delay = peak.unwrap_or_else(|| delay::coarse(observed, &mut self.lines).0);
            }
            self.fitted = self.corrected(delay, drift);
            self.clock_uncertainty = drift.clock_uncertainty;
            // The equalizer takes out a delay, except over the few subcarriers where it holds its last value.
            let remaining = drift.phase_power + (3.0 * TAU * delay / USEFUL_TICKS).powi(2);
            let is_close = remaining < negligible(noise) / 2.0 && delay.abs() < NEGLIGIBLE_DELAY;
            if is_close && self.fitted.resample == self.timebase.resample || round + 1 == MOST_ROUNDS {
                break;
            }
            self.timebase = self.fitted;
            self.observe_again()?;
        }
        self.usual_delay = self.observed().neighbours().delay();
        Ok(())
    }

    /// Whether the pilots of the last fit come round within a slot, and so settle the frequency.
    pub fn pilots_repeat(&self) -> bool {
        self.phases.repeat_within(self.source.clock.slot_start(1) as f64 + USEFUL_TICKS)
    }

    /// Fits again from a frequency that is `hz` higher.
    pub fn retune(&mut self, hz: f64) -> Result<()> {
        self.timebase.frequency_hz += hz;
        self.observe_again()?;
        self.fit()
    }

    /// What the last fit leaves of the pilots.
    pub fn misfit(&self) -> Misfit {
        Misfit { noise: self.observed().noise(), wander: self.phases.wander }
    }

    /// Whether the pilots wander by no more than their noise.
    pub fn is_steady(&self) -> bool {
        self.phases.carries_on && self.phases.wander <= self.observed().noise().max(STEADY_WANDER)
    }

    /// The variance of the fitted timing at either end of the observed slots, in ticks.
    pub fn timing_variance(&self) -> f64 {
        self.observed().neighbours().delay_variance()
            + (self.clock_uncertainty * self.source.clock.slot_start(self.observed as i64) as f64).powi(2)
    }

    /// The signal's frequency in the millisecond from each observed slot on (TS 38.141-1 6.5.2.5), or in all of fewer slots.
    pub fn frequencies_over_1ms(&self) -> impl Iterator<Item = f64> {
        let (clock, slots) = (self.source.clock, self.slots());
        let length = (clock.numerology().slots_per_subframe() as i64).min(slots.end - slots.start);
        let windows = (slots.start..=slots.end - length)
            .map(move |slot| clock.slot_start(slot) as f64..clock.slot_start(slot + length) as f64);
        self.phases
            .frequencies(windows)
            .map(move |turns| self.timebase.frequency_hz + turns * clock.tick_rate_hz())
    }

    fn collect_phases(&mut self) {
        self.phases.collect(observed(&self.source, &self.pilots, &self.observations[..self.observed]));
    }

    fn corrected(&self, delay: f64, drift: Drift) -> Timebase {
        let mut timebase = self.timebase;
        timebase.retime(self.observed().middle(), delay, drift.clock);
        timebase.frequency_hz += drift.frequency * self.source.sample_rate_hz / timebase.samples_per_tick;
        let clock = self.source.clock_error(&timebase);
        if !(clock.abs() < MAX_CLOCK_ERROR && delay.abs() < USEFUL_TICKS && timebase.frequency_hz.is_finite())
        {
            return self.timebase;
        }
        timebase.resample = self.source.needs_resampling(&timebase, negligible(self.observed().noise()));
        timebase
    }
}

pub(super) fn observed<'a>(
    source: &OfdmSource,
    pilots: &'a Pilots,
    slots: &'a [Observation],
) -> Observed<'a> {
    Observed { clock: source.clock, subcarriers: source.subcarriers, pilots, slots }
}

/// An error power that changes the EVM by less than a thousandth, or is too small to see.
fn negligible(noise: f64) -> f64 {
    (2e-3 * noise).max(LEAST_ERROR)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::PortPlan;
    use crate::receive::fixture::{PDSCH, Sent};

    #[test]
    fn a_rough_lock_settles_on_the_true_timebase() {
        let sent = Sent::new(PDSCH);
        let (tape, truth) = sent.captured(777, 4321.0);
        let rough = Timebase {
            anchor_sample: truth.anchor_sample + 2.4,
            samples_per_tick: truth.samples_per_tick * (1.0 + 20e-6),
            frequency_hz: truth.frequency_hz - 250.0,
            ..truth
        };
        let pilots = Arc::new(Pilots::new(&sent.plan, PortPlan::default()));
        let mut fitter = TimebaseFitter::new(&sent.input(&tape), 0, pilots, rough);
        assert_eq!(fitter.begin(0..20, 20).unwrap(), Some(0));
        let fitted = fitter.fitted;
        for slot in [0, 20] {
            let [own, right] = [fitted, truth].map(|timebase| timebase.slot_sample(sent.plan.clock(), slot));
            assert!((own - right).abs() < 0.01, "{fitted:?}");
        }
        assert!(fitter.is_steady() && (fitted.frequency_hz - truth.frequency_hz).abs() < 0.05, "{fitted:?}");
    }
}
