//! Walking through a capture: measuring the signal's whole intervals, and finding it again where it breaks off.

use std::ops::Range;

use nrwave_phy::carrier::FrequencyRange;

use super::evm::{Meter, Prepared, Totals};
use super::pilots::Pilots;
use super::search::{Lock, Searcher};
use super::steadiness::{Quantity, Unsteady};
use super::tracker::Tracker;
use crate::Result;
use crate::front_end::{FrontEnd, Timebase};
use crate::measure::PowerMeter;
use crate::scenario::Component;

/// The walk ends after this many breaks.
const MOST_BREAKS: usize = 64;

/// A place where the signal stops following its frame.
#[derive(Clone, Copy, Debug)]
pub(super) struct Break {
    pub sample: f64,
    /// Where it was found again.
    pub resumes: Option<f64>,
    /// Whether something about as strong follows that could not be measured.
    pub power_remains: bool,
}

/// What a walk found.
pub(super) struct Walked {
    pub totals: Totals,
    /// The fit of the first measured interval.
    pub timebase: Timebase,
    /// Whether there was no whole interval, so that a part of one was measured.
    pub is_partial: bool,
    pub breaks: Vec<Break>,
    /// The first jump, or else the first lasting change.
    pub unsteady: Option<Unsteady>,
    /// The sample where the signal was first found, if something about as strong fills slots before that.
    pub late_start: Option<f64>,
    /// All slots that hold the signal, at most an interval at a time, each with its fit.
    pub stretches: Vec<(Range<i64>, Timebase)>,
}

/// The length of a measurement interval in slots (TS 38.141-1 H.7, TS 38.141-2 L.7.3).
pub(super) fn interval_slots(component: &Component) -> i64 {
    let numerology = component.carrier.numerology();
    if component.bandwidth.range() == FrequencyRange::Fr2_2 {
        80
    } else {
        numerology.slots_per_frame() as i64
    }
}

pub(super) struct Walk<'a> {
    searcher: &'a Searcher<'a>,
    tracker: Tracker<'a>,
    meter: Meter,
    /// The interval that was fitted last, and the one that waits to be measured.
    latest: Prepared<'a>,
    waiting: Prepared<'a>,
    first_fit: Option<Timebase>,
    /// Of any measured interval's pilots.
    least_noise: f64,
    /// Where the interval measured last begins, if it was unsteady.
    unsteady_from: Option<f64>,
    unsteady: Option<Unsteady>,
    /// Stretches of less than an interval.
    remnants: Vec<(Range<i64>, Timebase)>,
    stretches: Vec<(Range<i64>, Timebase)>,
    progress: &'a dyn Fn(f64),
}

impl<'a> Walk<'a> {
    pub fn new(
        searcher: &'a Searcher<'a>,
        front_end: &'a FrontEnd<'a>,
        pilots: &'a Pilots,
        layer: usize,
        lock: &Lock,
        progress: &'a dyn Fn(f64),
    ) -> Self {
        let tracker = Tracker::new(front_end, searcher.component, pilots, searcher.workers, lock.timebase);
        Self {
            searcher,
            meter: Meter::new(&tracker, layer),
            latest: Prepared::empty(&tracker),
            waiting: Prepared::empty(&tracker),
            tracker,
            first_fit: None,
            least_noise: f64::INFINITY,
            unsteady_from: None,
            unsteady: None,
            remnants: Vec::new(),
            stretches: Vec::new(),
            progress,
        }
    }

    /// Measures the capture from `lock` on. `None` if it holds no whole slot of the signal.
    pub fn run(mut self, lock: Lock) -> Result<Option<Walked>> {
        let (mut next, mut from, mut breaks) = (Some(lock), 0.0, Vec::<Break>::new());
        let mut beginning = None;
        for _ in 0..MOST_BREAKS {
            let Some(lock) = next.take() else { break };
            from = match self.first_slot(&lock, from)? {
                None => lock.samples.end,
                Some(first) => {
                    let start = self.sample_of(first);
                    if beginning.is_none() {
                        beginning = Some((start, self.power_before(first)?));
                    }
                    breaks.last_mut().into_iter().for_each(|last| last.resumes = Some(start));
                    let Some(end) = self.follow(first)? else { break };
                    let sample = self.sample_of(end);
                    breaks.push(Break { sample, resumes: None, power_remains: false });
                    self.sample_of(end.max(first + 1))
                }
            };
            next = self.searcher.search(&[self.tracker.front_end], from)?.map(|(_, lock)| lock);
        }
        self.meter.measure(&mut self.waiting)?;
        let is_partial = self.first_fit.is_none();
        self.measure_remnants()?;
        let strong = 0.25 * self.meter.totals.mean_power().unwrap_or(0.0);
        if let Some(last) = breaks.last_mut().filter(|last| last.resumes.is_none()) {
            last.power_remains = self.power_after(last.sample)? > strong;
        }
        let late_start = beginning.filter(|&(_, power)| power > strong).map(|(start, _)| start);
        let totals = self.meter.totals;
        Ok(self.first_fit.map(|timebase| Walked {
            totals,
            timebase,
            is_partial,
            breaks,
            unsteady: self.unsteady,
            late_start,
            stretches: self.stretches,
        }))
    }

    fn sample_of(&self, slot: i64) -> f64 {
        self.tracker.timebase.sample_at(self.tracker.front_end.clock.slot_start(slot) as f64)
    }

    /// The slots whose occupied symbols lie between sample `from` and the capture's end, give or take `slack` ticks.
    fn slots_within(&self, from: f64, slack: f64) -> Range<i64> {
        let (clock, timebase) = (self.tracker.front_end.clock, &self.tracker.timebase);
        let (start, end) = (
            timebase.tick_at(from - 0.75) - slack,
            timebase.tick_at(self.tracker.front_end.capture_len() + 0.75) + slack,
        );
        let occupied = |slot: i64| self.tracker.component.plan(slot).occupied_symbols();
        let tick = |slot: i64, symbol: u32| clock.symbol_start(clock.symbol(slot, symbol as usize)) as f64;
        let (first, last) = (clock.slot_at(start.floor() as i64), clock.slot_at(end.floor() as i64));
        let starts_inside = occupied(first) != 0 && tick(first, occupied(first).trailing_zeros()) >= start;
        let ends_inside = tick(last, u16::BITS - occupied(last).leading_zeros()) <= end;
        // Empty slots need not be in the capture for an interval to be whole.
        let after = last + i64::from(ends_inside);
        let empty =
            (after..).take(self.tracker.component.period()).take_while(|&slot| occupied(slot) == 0).count();
        first + i64::from(!starts_inside)..after + empty as i64
    }

    /// Settles on `lock` and returns the first whole slot from sample `from` on that has the signal.
    fn first_slot(&mut self, lock: &Lock, from: f64) -> Result<Option<i64>> {
        let interval = interval_slots(self.tracker.component);
        self.tracker.timebase = lock.timebase;
        // The signal may have begun too late in the stretch before for that search to find it.
        let earliest = from.max(2.0 * lock.samples.start - lock.samples.end);
        let slack = self.tracker.front_end.clock.short_prefix() as f64 / 2.0;
        let (inside, searched) =
            (self.slots_within(earliest, slack), self.slots_within(lock.samples.end, 0.0).start);
        self.tracker.observe(inside.start..inside.end.min(searched + 1))?;
        let Some(first) = self.tracker.first_present() else { return Ok(None) };
        let first = if self.tracker.edge_is_whole(first, true)? || first + 1 == inside.end {
            first
        } else {
            first + 1
        };
        self.tracker.observe(first..inside.end.min(first + interval))?;
        self.tracker.keep_unbroken();
        if self.tracker.first_present().is_none() {
            return Ok(None);
        }
        self.tracker.settle()?;

        // With the exact timing, look again at where the signal begins.
        let inside = self.slots_within(earliest, 0.25);
        self.tracker.observe(inside.start.max(first - 1)..inside.end.min(first + interval))?;
        let Some(first) = self.tracker.first_present() else { return Ok(None) };
        let begins_with_capture = self.sample_of(first) < 1.0;
        Ok(Some(if begins_with_capture || self.tracker.edge_is_whole(first, true)? {
            first
        } else {
            first + 1
        }))
    }

    /// Measures interval after interval from slot `first` on. Returns the slot where the signal breaks off, if it does.
    fn follow(&mut self, mut first: i64) -> Result<Option<i64>> {
        let interval = interval_slots(self.tracker.component);
        let mut relocked = first;
        loop {
            let available = self.slots_within(0.0, 0.25).end;
            self.tracker.observe(first..available.min(first + interval))?;
            let mut broken = self.tracker.keep_unbroken();
            let mut end = broken.unwrap_or(available.min(first + interval));
            // A signal that stops within a slot may have sent all of that slot's pilots.
            if let Some(last) = (first..end).rev().find(|&slot| self.tracker.expects_signal(slot))
                && !self.tracker.edge_is_whole(last, false)?
            {
                let next = (end..available).find(|&slot| self.tracker.expects_signal(slot));
                self.tracker.observe(next.map_or(0..0, |next| next..next + 1))?;
                if next.is_some() && self.tracker.first_present().is_none() {
                    (end, broken) = (last, Some(last));
                }
                self.tracker.observe(first..end)?;
            }
            let is_whole = end == first + interval;
            if self.tracker.first_present().is_some() {
                self.fit()?;
                if relocked != first && self.relock(first..end)? {
                    relocked = first;
                    continue;
                }
                self.stretches.push((first..end, self.tracker.timebase));
                if is_whole {
                    self.accept();
                } else {
                    self.remnants.push((first..end, self.tracker.timebase));
                }
            }
            if !is_whole {
                return Ok(broken);
            }
            (self.progress)(self.sample_of(end) / self.tracker.front_end.capture_len());
            first = end;
        }
    }

    /// After a jump in time or frequency the fit can hold on to a false lock. If it seems to for `slots`, searches
    /// afresh and keeps the better timebase. Returns whether the slots must be observed again.
    fn relock(&mut self, slots: Range<i64>) -> Result<bool> {
        let (before, misfit) = (self.tracker.timebase, self.tracker.misfit());
        if !self.tracker.pilots.has_fixed_channel || !misfit.seems_lost(self.least_noise) {
            return Ok(false);
        }
        let (start, clock) = (self.sample_of(slots.start), self.tracker.front_end.clock);
        let Some((_, lock)) = self.searcher.search(&[self.tracker.front_end], start)? else {
            return Ok(false);
        };
        let period = clock.slot_start(self.tracker.component.period() as i64) as f64;
        let lead = |timebase: &Timebase| before.tick_at(start) - timebase.tick_at(start);
        let mut fresh = Timebase { phase_term_hz: before.phase_term_hz, ..lock.timebase };
        fresh.anchor_tick += (lead(&fresh) / period).round() * period;
        if lead(&fresh).abs() > clock.slot_start(1) as f64 {
            return Ok(false);
        }
        self.tracker.timebase = fresh;
        self.tracker.observe(slots)?;
        self.tracker.settle()?;
        let after = self.tracker.timebase;
        if after.phase_term_hz == before.phase_term_hz && self.tracker.misfit().total() < misfit.total() / 2.0
        {
            let is_retuned =
                (after.frequency_hz - before.frequency_hz).abs() > 100.0 && lead(&after).abs() < 8.0;
            let quantity = if is_retuned { Quantity::Frequency } else { Quantity::Timing };
            self.note(Unsteady { quantity, jump: Some([self.unsteady_from.unwrap_or(start), start]) });
        } else {
            self.tracker.timebase = before;
        }
        Ok(true)
    }

    fn note(&mut self, unsteady: Unsteady) {
        if self.unsteady.is_none_or(|known| known.jump.is_none() && unsteady.jump.is_some()) {
            self.unsteady = Some(unsteady);
        }
    }

    /// Fits the observed slots. That takes one thread, so the others measure the interval that waits.
    fn fit(&mut self) -> Result<()> {
        let Self { searcher, tracker, meter, latest, waiting, .. } = self;
        searcher.workers.join(|| tracker.fit().map(|()| latest.prepare(tracker)), || meter.measure(waiting))
    }

    /// Lets the interval that was fitted last wait to be measured.
    fn accept(&mut self) {
        let misfit = self.tracker.misfit();
        self.least_noise = self.least_noise.min(misfit.noise);
        let is_unsteady = self.tracker.pilots.has_fixed_channel && misfit.is_unsteady();
        self.unsteady_from = is_unsteady.then(|| self.sample_of(self.tracker.observed().slots[0].slot));
        if is_unsteady && let Some(unsteady) = Unsteady::of(self.tracker.observed(), &self.tracker.timebase) {
            self.note(unsteady);
        }
        self.first_fit.get_or_insert(self.tracker.fitted);
        std::mem::swap(&mut self.latest, &mut self.waiting);
    }

    /// Counts the remnants' power. Without any whole interval, the longest is measured in full.
    fn measure_remnants(&mut self) -> Result<()> {
        self.remnants.sort_by_key(|(slots, _)| slots.start - slots.end);
        for (slots, timebase) in std::mem::take(&mut self.remnants) {
            self.tracker.timebase = timebase;
            self.tracker.observe(slots)?;
            if self.first_fit.is_some() {
                self.meter.measure_power(&self.tracker)?;
            } else {
                self.fit()?;
                self.accept();
                self.meter.measure(&mut self.waiting)?;
            }
        }
        Ok(())
    }

    /// The mean power of up to a frame that starts a slot after `sample`.
    fn power_after(&self, sample: f64) -> Result<f64> {
        let Tracker { front_end, timebase, component, .. } = &self.tracker;
        let clock = front_end.clock;
        let symbol_at = |sample: f64| clock.symbol_at(timebase.tick_at(sample) as i64);
        let first = symbol_at(sample) + clock.symbols_per_slot() as i64;
        self.power_of(
            first..symbol_at(front_end.capture_len()).min(clock.symbol(interval_slots(component), 0) + first),
        )
    }

    /// The mean power of up to a frame's whole slots before `first` that should have had the signal. The
    /// last of them is left out, since the signal may have begun within it.
    fn power_before(&self, first: i64) -> Result<f64> {
        let clock = self.tracker.front_end.clock;
        let earliest = self.slots_within(0.0, 0.25).start.max(first - interval_slots(self.tracker.component));
        let slots = (earliest..first).rev().filter(|&slot| self.tracker.expects_signal(slot)).skip(1);
        self.power_of(slots.flat_map(|slot| clock.symbol(slot, 0)..clock.symbol(slot + 1, 0)))
    }

    fn power_of(&self, symbols: impl Iterator<Item = i64>) -> Result<f64> {
        let Tracker { front_end, timebase, workers, .. } = &self.tracker;
        let (stretch, mut meter) = (&mut workers.own().stretch, PowerMeter::default());
        for symbol in symbols {
            front_end.load_symbols(timebase, symbol..symbol + 1, stretch)?;
            meter.add(front_end.symbol_samples(stretch, timebase, symbol));
        }
        Ok(meter.mean().unwrap_or(0.0))
    }
}
