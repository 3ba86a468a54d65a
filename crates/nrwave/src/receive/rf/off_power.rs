//! The power in a transmitter's OFF periods, which also tests its transients (TS 38.141-1 6.4.2.4.2, TS 38.101-1 6.3.3).

use std::ops::Range;

use nrwave_phy::carrier::SymbolClock;

use super::on_period::TRACE_POINTS;
use super::square_filter::{Scratch, SquareFilter, Sweep};
use super::timetable::Timetable;
use crate::Result;
use crate::measure::{PowerTrace, level_db};
use crate::receive::source::{Samples, Timebase};
use crate::receive::sync::Span;
use crate::requirements::OffPower;
use crate::threads::{Pool, Workers};

/// Two spans have the same timing if they agree within this, which is less than any transient period.
const SAME_TIMING_S: f64 = 2e-6;

/// The worst window of one sweep.
#[derive(Clone)]
struct Worst {
    sweep: Sweep,
    power: f64,
}

/// The end of the last symbol that was seen.
#[derive(Clone, Copy)]
struct Mark {
    timebase: Timebase,
    tick: i64,
}

/// Measures an OFF period only once the signal has been seen on both sides of it, or the capture ends there. Lost
/// samples would otherwise move an ON period into it.
pub(crate) struct OffPowerMeter<'a> {
    samples: &'a dyn Samples,
    sample_rate_hz: f64,
    clock: SymbolClock,
    pub limit: OffPower,
    on_periods: Timetable,
    filter: SquareFilter,
    workers: Workers<Scratch>,
    last: Option<Mark>,
    sweeps: Vec<Worst>,
    /// Whether the start of some OFF period was measured, and the end of some.
    has_edges: [bool; 2],
    /// Each of these has one for each port.
    is_mirrored: Vec<bool>,
    worst: Vec<Option<Worst>>,
}

impl<'a> OffPowerMeter<'a> {
    /// `None` if the capture is narrower than the filter. `on_periods` are in the ticks of `clock`.
    pub fn new(
        samples: &'a dyn Samples,
        clock: SymbolClock,
        on_periods: Timetable,
        limit: OffPower,
        pool: &Pool,
    ) -> Result<Option<Self>> {
        let sample_rate_hz = samples.sample_rate_hz()?;
        Ok((limit.filter.needed_rate_hz() <= sample_rate_hz).then(|| Self {
            samples,
            sample_rate_hz,
            clock,
            limit,
            on_periods,
            filter: SquareFilter::new(
                limit.filter.center_hz / sample_rate_hz,
                limit.filter.width_hz / sample_rate_hz,
            ),
            workers: pool.workers(Scratch::default),
            last: None,
            sweeps: Vec::new(),
            has_edges: [false; 2],
            is_mirrored: vec![false; samples.ports()],
            worst: vec![None; samples.ports()],
        }))
    }

    /// Measures up to the last symbol of `span`, whose transmitter sends at the times of `signal`.
    pub fn add(&mut self, span: &Span, signal: &Timetable) -> Result<()> {
        let timebase = span.tracks[0].fitted;
        let ticks = self.clock.slot_start(span.slots.start)..self.clock.slot_start(span.slots.end);
        let Some(seen) = signal.within(ticks).reduce(|first, next| first.start..next.end) else {
            return Ok(());
        };
        self.is_mirrored.iter_mut().zip(&*span.sources).for_each(|(own, source)| *own = source.mirrored);
        let is_silent = |ticks: Range<i64>| signal.within(ticks).next().is_none();
        let from = match self.last.replace(Mark { timebase, tick: seen.end }) {
            Some(last) => {
                let slip = timebase.sample_at(last.tick as f64) - last.timebase.sample_at(last.tick as f64);
                (slip.abs() < SAME_TIMING_S * self.sample_rate_hz && is_silent(last.tick..seen.start))
                    .then_some(last.tick)
            }
            // The slot that the capture cuts cannot be seen.
            None => Some(timebase.tick_at(self.samples.held().start as f64) as i64)
                .filter(|&first| is_silent(first + self.clock.slot_start(1)..seen.start)),
        };
        self.measure(&timebase, from.unwrap_or(seen.start)..seen.end)
    }

    pub fn move_on(&mut self, samples: f64) {
        self.last.iter_mut().for_each(|last| last.timebase.anchor_sample -= samples);
        self.has_edges = [false; 2];
        self.worst.fill(None);
    }

    /// Measures what is left at the capture's end.
    pub fn finish(&mut self, signal: &Timetable) -> Result<()> {
        let Some(Mark { timebase, tick }) = self.last.take() else { return Ok(()) };
        let end = timebase.tick_at(self.samples.held().end as f64).ceil() as i64;
        if signal.within(tick..end - self.clock.slot_start(1)).next().is_some() {
            return Ok(());
        }
        self.measure(&timebase, tick..end)
    }

    fn measure(&mut self, timebase: &Timebase, ticks: Range<i64>) -> Result<()> {
        let held = self.samples.held();
        let transient = self.limit.transient_s * self.sample_rate_hz;
        let least_ticks = self.limit.least_period_s * self.clock.tick_rate_hz();
        self.sweeps.clear();
        for pause in self.on_periods.pauses(ticks).filter(|own| (own.end - own.start) as f64 >= least_ticks) {
            let start = (timebase.sample_at(pause.start as f64) + transient).ceil() as i64;
            let end = (timebase.sample_at(pause.end as f64) - transient).ceil() as i64;
            // A device's pause of one slot has that slot less its transients.
            let window =
                ((self.limit.window_s * self.sample_rate_hz).round() as i64).min(end - start).max(1) as usize;
            let input = start.max(held.start)..end.min(held.end);
            if input.end - input.start < window as i64 {
                continue;
            }
            self.has_edges[0] |= input.start == start;
            self.has_edges[1] |= input.end == end;
            self.sweeps.extend(self.is_mirrored.iter().enumerate().map(|(port, &is_mirrored)| Worst {
                sweep: Sweep { port, is_mirrored, input: input.clone(), window },
                power: 0.0,
            }));
        }
        self.workers.for_each(&mut self.sweeps, |scratch, _, own| {
            let mut worst = 0.0;
            self.filter.sweep(self.samples, &own.sweep, scratch, |power| {
                if power > worst {
                    worst = power;
                }
            })?;
            own.power = worst;
            Ok(())
        })?;
        for own in &self.sweeps {
            let worst = &mut self.worst[own.sweep.port];
            if worst.as_ref().is_none_or(|worst| own.power > worst.power) {
                *worst = Some(own.clone());
            }
        }
        Ok(())
    }

    /// Whether the windows after a falling transient and before a rising one were both measured.
    pub fn has_both_transients(&self) -> bool {
        self.has_edges == [true; 2]
    }

    /// The power within the filter in the worst window of `port`.
    pub fn worst_dbfs(&self, port: usize) -> Option<f64> {
        self.worst[port].as_ref().map(|worst| level_db(worst.power))
    }

    /// The power of a DC offset that was removed from `port`, if the filter would have passed it.
    pub fn removed_dbfs(&self, port: usize) -> Option<f64> {
        let offset = self.samples.removed_dc(port).filter(|_| self.limit.filter.range_hz().contains(&0.0));
        offset.map(|offset| level_db(offset.power()))
    }

    /// The windows of the worst OFF period, each point being the worst of those near it.
    pub fn trace(&self, port: usize, full_scale_dbm: f64) -> Result<Option<PowerTrace>> {
        let Some(Worst { sweep, .. }) = &self.worst[port] else { return Ok(None) };
        let windows = (sweep.input.end - sweep.input.start) as usize + 1 - sweep.window;
        let step = windows.div_ceil(TRACE_POINTS);
        let (mut powers, mut count) = (vec![0f64; windows.div_ceil(step)], 0);
        self.filter.sweep(self.samples, sweep, &mut self.workers.own(), |power| {
            powers[count / step] = powers[count / step].max(power);
            count += 1;
        })?;
        Ok(Some(PowerTrace {
            first_s: (sweep.input.start as f64 + (sweep.window + step) as f64 / 2.0) / self.sample_rate_hz,
            step_s: step as f64 / self.sample_rate_hz,
            dbfs: powers.into_iter().map(|power| level_db(power) as f32).collect(),
            limit_dbfs: Some(self.limit.max_dbm - full_scale_dbm),
        }))
    }
}
