//! Correcting a timebase by the drift that a batch of slots shows.

use std::f64::consts::TAU;

use nrwave_phy::carrier::{Carrier, SymbolClock};

use crate::receive::discover::Drift;
use crate::receive::source::{Timebase, USEFUL_TICKS};

/// The prefixes leave a frequency error of less than this share of the spacing. The search for it takes such steps.
const REACH: f64 = 0.025;
const STEP: f64 = 0.004;
/// What an error as large as the reach costs, so that noise does not pull away from what is known.
const PRIOR_NATS: f64 = 10.0;
/// An expected phase term is believed unless another is likelier by so much, and by that share.
const MARGIN_NATS: f64 = 10.0;
const MARGIN_SHARE: f64 = 0.03;
/// A clock error must stand so many standard errors above the scatter of the delays of at least so many slots.
const DEVIATIONS: f64 = 5.0;
const LEAST_SLOTS: usize = 4;
/// The clock error that is expected after that, and the most that is followed.
const USUAL_CLOCK_ERROR: f64 = 5e-6;
const MOST_CLOCK_ERROR: f64 = 2e-4;
/// An error of a whole spacing, or of the whole clock, turns a subcarrier once in a symbol's useful part.
const GROWTH_UNIT: f64 = TAU / USEFUL_TICKS;
const USUAL_GROWTH: [f64; 2] = [REACH * GROWTH_UNIT, USUAL_CLOCK_ERROR * GROWTH_UNIT];
/// A clock error that moves the outermost subcarrier by this share of the spacing is resampled away.
const RESAMPLED_SHIFT: f64 = 1e-3;
/// A correction matters if it gains so many nats and turns a subcarrier by so many radians in a slot, or if it moves the
/// timing by so many ticks.
const MATTERING_NATS: f64 = 4.0;
const MATTERING_RADIANS: f64 = 2e-3;
const MATTERING_TICKS: f64 = 0.5;

pub(super) struct Tuning {
    pub timebase: Timebase,
    clock: SymbolClock,
    subcarriers: usize,
    nominal_samples_per_tick: f64,
    /// The phase terms that are expected, until pilots have chosen.
    terms: Option<Vec<f64>>,
    /// The timing has been fitted since it was last found.
    pub is_locked: bool,
    pub is_term_guessed: bool,
}

/// A slot's drift, and the tick of its middle.
pub(super) type Sample<'a> = (f64, &'a Drift);

impl Tuning {
    /// `terms` are the phase terms that are expected, the likeliest first.
    pub fn new(timebase: Timebase, carrier: &Carrier, terms: Vec<f64>) -> Self {
        Self {
            timebase: Timebase { phase_term_hz: terms.first().copied().unwrap_or(0.0), ..timebase },
            clock: carrier.clock(),
            subcarriers: carrier.subcarriers(),
            nominal_samples_per_tick: timebase.samples_per_tick,
            terms: Some(terms),
            is_locked: false,
            is_term_guessed: false,
        }
    }

    /// The phase terms that are still expected.
    #[cfg(feature = "viewer")]
    pub fn terms(&self) -> Vec<f64> {
        self.terms.clone().unwrap_or_else(|| vec![self.timebase.phase_term_hz])
    }

    /// Goes on with the timing and the frequency of `other`.
    pub fn relock(&mut self, other: &Timebase) {
        let frame = self.clock.slot_start(self.clock.numerology().slots_per_frame() as i64) as f64;
        let frames = ((self.timebase.tick_at(other.anchor_sample) - other.anchor_tick) / frame).round();
        self.timebase.anchor_tick = other.anchor_tick + frames * frame;
        self.timebase.anchor_sample = other.anchor_sample;
        self.timebase.frequency_hz = other.frequency_hz;
        self.is_locked = false;
    }

    /// Fits the timing and a large clock error to the delays of `slots`. Returns whether they have any pilots.
    pub fn retime(&mut self, slots: &[Sample]) -> bool {
        let delays: Vec<[f64; 2]> =
            slots.iter().filter_map(|(tick, drift)| Some([*tick, drift.delay()?])).collect();
        if delays.is_empty() {
            return false;
        }
        let count = delays.len() as f64;
        let [pivot, delay] = [0, 1].map(|part| delays.iter().map(|own| own[part]).sum::<f64>() / count);
        let sum = |term: &dyn Fn(f64, f64) -> f64| {
            delays.iter().map(|own| term(own[0] - pivot, own[1] - delay)).sum::<f64>()
        };
        let spread = sum(&|time, _| time * time).max(1.0);
        let slope = sum(&|time, delay| time * delay) / spread;
        let scatter = (sum(&|time, delay| (delay - slope * time).powi(2)) / (count - 2.0).max(1.0)).sqrt();
        let is_sloped = delays.len() >= LEAST_SLOTS && slope.abs() > DEVIATIONS * scatter / spread.sqrt();
        self.follow(pivot, delay, if is_sloped { -slope } else { 0.0 });
        true
    }

    /// A frequency error and a wrong phase term (TS 38.211 5.4) both turn each symbol a step further.
    pub fn lock(&mut self, slots: &[Sample]) {
        let (rate_hz, spacing_hz) = (self.clock.tick_rate_hz(), self.clock.numerology().spacing_hz());
        let (in_use, likelihood) = (self.timebase.phase_term_hz, sum(slots).likelihood());
        let nats = |term_hz: f64, hz: f64| likelihood(((in_use - term_hz) % rate_hz + hz) / rate_hz);
        let error_with = |term_hz: f64| {
            let cost = |hz: f64| PRIOR_NATS * (hz / (REACH * spacing_hz)).powi(2);
            peak(|hz| nats(term_hz, hz) - cost(hz), REACH * spacing_hz, STEP * spacing_hz).0
        };
        if let Some(terms) = self.terms.take() {
            let (free_hz, most) = self.likeliest_shift(|hz| nats(in_use, hz));
            let fits = |&term_hz: &f64| is_as_likely(nats(term_hz, error_with(term_hz)), most);
            let expected = terms.into_iter().find(fits);
            self.is_term_guessed = expected.is_none();
            self.timebase.phase_term_hz = expected.unwrap_or(in_use - free_hz);
        }
        self.timebase.frequency_hz += error_with(self.timebase.phase_term_hz);
        self.is_locked = true;
    }

    /// The phase terms that fit `slots` as well as the one in use, but turn each symbol some quarters of a turn further. A
    /// constellation looks the same then, so only a CRC tells them apart.
    pub fn rival_terms(&self, slots: &[Sample]) -> Vec<f64> {
        let (rate_hz, likelihood) = (self.clock.tick_rate_hz(), sum(slots).likelihood());
        let symbol_s = (self.clock.useful_start(2) - self.clock.useful_start(1)) as f64 / rate_hz;
        let rival = |quarters: f64| {
            let is_own = |hz: f64| (4.0 * hz * symbol_s).round().rem_euclid(4.0) == quarters;
            self.likeliest_shift(|hz| if is_own(hz) { likelihood(hz / rate_hz) } else { f64::MIN })
        };
        let rivals =
            [1.0, 2.0, 3.0].map(rival).into_iter().filter(|own| is_as_likely(own.1, likelihood(0.0)));
        rivals.map(|(hz, _)| self.timebase.phase_term_hz - hz).collect()
    }

    /// The shift of the phase term that has the most `nats`, and those.
    fn likeliest_shift(&self, nats: impl Fn(f64) -> f64) -> (f64, f64) {
        let numerology = self.clock.numerology();
        // Only at 15 kHz has a slot a long prefix within it, so that terms a symbol rate apart differ.
        let period_hz =
            if numerology.mu() == 0 { self.clock.tick_rate_hz() } else { numerology.spacing_hz() };
        peak(nats, period_hz / 2.0, STEP * numerology.spacing_hz())
    }

    /// Fits the timing, the frequency and the clock closely. Returns whether that changes what `slots` would show.
    pub fn refine(&mut self, slots: &[Sample]) -> bool {
        let (all, spacing_hz) = (sum(slots), self.clock.numerology().spacing_hz());
        let Some(delay) = all.delay() else { return false };
        let ([common, sloped], nats) = all.growth.solve(USUAL_GROWTH);
        let heard = || slots.iter().filter(|own| own.1.delay().is_some());
        self.follow(
            heard().map(|own| own.0).sum::<f64>() / heard().count() as f64,
            delay,
            sloped / GROWTH_UNIT,
        );
        self.timebase.frequency_hz += common / GROWTH_UNIT * spacing_hz;
        let radians =
            (common.abs() + sloped.abs() * self.subcarriers as f64 / 2.0) * self.clock.slot_start(1) as f64;
        nats > MATTERING_NATS && radians > MATTERING_RADIANS || delay.abs() > MATTERING_TICKS
    }

    /// The hertz by which one slot lies higher than it was read.
    pub fn error_hz(&self, drift: &Drift) -> f64 {
        let ([common, _], _) = drift.growth.solve(USUAL_GROWTH);
        common / GROWTH_UNIT * self.clock.numerology().spacing_hz()
    }

    fn follow(&mut self, pivot: f64, delay: f64, clock_error: f64) {
        let timebase = &mut self.timebase;
        timebase.retime(pivot, delay, clock_error);
        let error = (timebase.samples_per_tick / self.nominal_samples_per_tick - 1.0)
            .clamp(-MOST_CLOCK_ERROR, MOST_CLOCK_ERROR);
        timebase.samples_per_tick = self.nominal_samples_per_tick * (1.0 + error);
        timebase.resample = error.abs() * self.subcarriers as f64 / 2.0 > RESAMPLED_SHIFT;
    }
}

fn is_as_likely(nats: f64, most: f64) -> bool {
    nats >= most - MARGIN_NATS - MARGIN_SHARE * most
}

fn sum(slots: &[Sample]) -> Drift {
    let mut all = Drift::default();
    slots.iter().for_each(|(_, drift)| all.add(drift));
    all
}

/// Where `value` is largest within `reach` of 0, and that value. No peak is narrower than `step`.
fn peak(value: impl Fn(f64) -> f64, reach: f64, step: f64) -> (f64, f64) {
    const REFINEMENTS: i32 = 16;
    let better =
        |best: (f64, f64), at: f64| Some((at, value(at))).filter(|own| own.1 > best.1).unwrap_or(best);
    let steps = (reach / step) as i32;
    let coarse = (-steps..=steps).map(|count| f64::from(count) * step).fold((0.0, value(0.0)), better);
    (1..=REFINEMENTS)
        .map(|count| step * 0.5f64.powi(count))
        .fold(coarse, |best, step| [best.0 - step, best.0 + step].into_iter().fold(best, better))
}
