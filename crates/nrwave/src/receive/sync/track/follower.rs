//! The way of any tracker through a capture: searching, following, and naming each break.

use std::ops::Range;

use super::span::{Sighting, Span, Tracker};
use crate::Result;
use crate::measure::PowerMeter;
use crate::receive::finding::{Cause, Findings, Times};
use crate::receive::source::{SampleBuffer, Timebase};
use crate::receive::sync::acquire::prefix;
use crate::receive::sync::input::CarrierInput;

/// After so many misses in a row, a capture of known length is only sampled, in so many more places.
const THOROUGH_MISSES: usize = 8;
const SAMPLED_PLACES: usize = 16;
/// A slot that lacks the signal is swamped if it has this many times the power of the next one that has it.
const BURST_POWER: f64 = 1.5;
/// Before its first slot, this share of that slot's power may hide the signal.
const SWAMPING_POWER: f64 = 0.5;
/// A pause has this share of it if half of a half-filled slot has moved there.
const STRAY_POWER: f64 = 0.2;

/// What one step did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Advance {
    /// It filled the span.
    Span,
    Searched,
    /// A stream must hold more samples first.
    Starved,
    Ended,
}

/// Gives the spans of one carrier, in order.
pub(crate) trait Follow<'a>: Send {
    fn advance(&mut self, span: &mut Span<'a>) -> Result<Advance>;

    /// The sample up to which the capture is done with.
    fn position(&self) -> f64;

    /// Whether the signal was seen at all, if only in a part of a slot.
    fn has_locked(&self) -> bool;

    /// Adds where and how the signal failed to go on.
    fn report(&self, findings: &mut Findings);

    /// Of a stream: whether it has the signal now.
    fn is_locked(&self) -> bool {
        false
    }

    /// Forgets the breaks so far, as the stream's sample number `samples` becomes 0.
    fn move_on(&mut self, _samples: f64) {}
}

#[derive(Clone, Copy)]
enum State {
    Searching { from: f64, earliest: f64, misses: usize },
    Locked { slot: i64 },
    Ended,
}

/// Where and how the signal failed to go on.
#[derive(Default)]
struct Continuity {
    start: Option<Cause>,
    gaps: Times,
    bursts: Times,
    slips: Times,
    loops: Times,
    /// The sample of the break after which it has not been found again, and the timebase before.
    open: Option<(f64, Timebase)>,
}

pub(crate) struct Follower<'a> {
    tracker: Box<dyn Tracker<'a> + 'a>,
    state: State,
    has_locked: bool,
    continuity: Continuity,
    buffer: SampleBuffer,
}

impl<'a> Follower<'a> {
    pub fn new(tracker: Box<dyn Tracker<'a> + 'a>) -> Self {
        let start = tracker.input().sources[0].held().start;
        let state = State::Searching { from: start, earliest: start, misses: 0 };
        Self {
            tracker,
            state,
            has_locked: false,
            continuity: Continuity::default(),
            buffer: SampleBuffer::default(),
        }
    }

    fn sample_of(&self, slot: i64) -> f64 {
        self.tracker.lead().1.slot_sample(self.tracker.input().plan.clock(), slot)
    }

    fn seconds(&self, sample: f64) -> f64 {
        sample / self.tracker.input().sources[0].sample_rate_hz
    }

    fn search(&mut self, from: f64, earliest: f64, misses: usize) -> Result<()> {
        let source = &self.tracker.input().sources[0];
        let total = source.total();
        if from + 0.9 * source.slot_samples(1) >= source.held().end {
            self.state = State::Ended;
            return Ok(());
        }
        let next_slot = from + source.slot_samples(1);
        let (until, is_miss) = match self.tracker.search(from, earliest)? {
            Sighting::Nothing { until, is_miss } => (until, is_miss),
            Sighting::Slot(near) => {
                self.has_locked = true;
                if let Some(slot) = self.first_slot(near, earliest)? {
                    self.note_start(slot, earliest)?;
                    self.state = State::Locked { slot };
                    return Ok(());
                }
                (self.sample_of(near + 1).max(next_slot), true)
            }
        };
        let misses = misses + usize::from(is_miss);
        let places_left = (THOROUGH_MISSES + SAMPLED_PLACES).saturating_sub(misses);
        self.state = match total.filter(|_| is_miss && misses >= THOROUGH_MISSES) {
            Some(_) if places_left == 0 => State::Ended,
            Some(total) => State::Searching {
                from: until.max(from + (total as f64 - from) / (places_left + 1) as f64),
                earliest,
                misses,
            },
            None => State::Searching { from: until, earliest, misses },
        };
        Ok(())
    }

    /// The first of `slots` that has the signal.
    fn next_with_signal(&mut self, slots: Range<i64>) -> Result<Option<i64>> {
        for slot in slots {
            if self.tracker.expects_signal(slot) && self.tracker.has_signal(slot)? {
                return Ok(Some(slot));
            }
        }
        Ok(None)
    }

    /// The slot with which the signal that was sighted `near` begins, from sample `earliest` on.
    fn first_slot(&mut self, near: i64, earliest: f64) -> Result<Option<i64>> {
        let whole = self.tracker.whole_slots(earliest.max(self.tracker.input().sources[0].held().start));
        let end = whole.end.min(near + self.tracker.input().plan.period() + 1);
        let Some(mut first) = self.next_with_signal(near.max(whole.start)..end)? else { return Ok(None) };
        for slot in (whole.start..first).rev() {
            if !self.tracker.expects_signal(slot) {
                continue;
            }
            if !self.tracker.has_signal(slot)? {
                break;
            }
            first = slot;
        }
        Ok(Some(first))
    }

    /// Names the break before slot `first`, or what comes before the signal's beginning.
    fn note_start(&mut self, first: i64, earliest: f64) -> Result<()> {
        let (plan, start) = (&self.tracker.input().plan, self.sample_of(first));
        let Some((sample, before)) = self.continuity.open.take() else {
            self.continuity.start = self.explain_start(first, earliest)?;
            return Ok(());
        };
        let prefix = plan.clock().short_prefix() as f64;
        let frame = plan.clock().slot_start(plan.slots_per_frame()) as f64;
        let moved = (self.tracker.lead().1.tick_at(start) - before.tick_at(start)).rem_euclid(frame);
        let is_seamless = (start - sample).abs() < prefix * before.samples_per_tick;
        let seconds = self.seconds(sample);
        let times = match () {
            () if moved.min(frame - moved) < prefix / 2.0 => &mut self.continuity.gaps,
            () if is_seamless && plan.slot(first).slot_in_frame == 0 => &mut self.continuity.loops,
            () => &mut self.continuity.slips,
        };
        times.add(seconds);
        Ok(())
    }

    /// Symbols before slot `first` must be the rest of a slot that the capture cuts, at the same timing.
    fn explain_start(&mut self, first: i64, earliest: f64) -> Result<Option<Cause>> {
        let at = Times::at(self.seconds(self.sample_of(first)));
        if self.tracker.is_shifted(first - 1, first)? {
            return Ok(Some(Cause::LostAtStart { at }));
        }
        let (input, (port, timebase)) = (self.tracker.input(), self.tracker.lead());
        let (plan, source) = (&input.plan, &input.sources[port]);
        let earliest = earliest.max(source.held().start);
        let whole = self.tracker.whole_slots(earliest).start;
        let slots = (whole - 1).max(first - plan.interval_slots())..first;
        let mut skipped = slots.clone().filter(|&slot| slot >= whole && self.tracker.expects_signal(slot));
        // The signal may have begun within the last of them.
        let last = skipped.next_back();
        let lacking = skipped.next_back();
        let unexplained_until = lacking.map_or(earliest, |slot| self.sample_of(slot + 1));
        for ticks in plan.on_ticks(slots.filter(|&slot| self.tracker.expects_signal(slot))) {
            let [start, end] =
                [ticks.start, ticks.end].map(|tick| timebase.sample_at(tick as f64).max(earliest));
            // What comes after a drop can outweigh what comes before.
            for part in [1.0, 0.5, 0.25].map(|share| start..start + share * (end - start)) {
                let Some((other, _)) =
                    prefix::find_surely(source, part.clone(), timebase.frequency_hz, &mut self.buffer)?
                else {
                    continue;
                };
                let symbol = plan.clock().symbol_at(other.tick_at((part.start + part.end) / 2.0) as i64);
                let tick = timebase.tick_at(other.sample_at(plan.clock().useful_start(symbol) as f64));
                let lead = tick - plan.clock().useful_start(plan.clock().symbol_at(tick as i64)) as f64;
                // A few symbols of a narrow signal can fit a second timing by chance.
                let is_other = lead.abs() > plan.clock().short_prefix() as f64
                    && !prefix::repeat_at(source, timebase, part.clone(), &mut self.buffer)?;
                if is_other || part.end <= unexplained_until {
                    return Ok(Some(Cause::LostAtStart { at }));
                }
            }
        }
        if let Some(slot) = lacking
            && self.power_of(slot)? > SWAMPING_POWER * self.power_of(first)?
        {
            return Ok(Some(Cause::SwampedStart { at }));
        }
        let Some(last) = last else { return Ok(None) };
        Ok(Some(if self.ports_differ(last, first)? {
            Cause::UnevenStart { at }
        } else if self.is_loud_before(last, first)? {
            Cause::SwampedStart { at }
        } else {
            Cause::LateStart { at }
        }))
    }

    /// Whether there is more than a signal that begins within slot `last` explains, which is whole from slot `first` on.
    fn is_loud_before(&mut self, last: i64, first: i64) -> Result<bool> {
        let (plan, port) = (self.tracker.input().plan.clone(), self.tracker.lead().0);
        let (clock, usual) = (plan.clock(), self.power_of(first)?);
        let opening =
            plan.on_ticks(last..last + 1).take(1).map(|on| on.start..on.start + clock.short_prefix());
        if self.power_over(port, opening)? > SWAMPING_POWER * usual
            || self.power_of(last)? > BURST_POWER * usual
        {
            return Ok(true);
        }
        // Lost samples can move a slot into a pause. The other link's slots there come again a period later.
        for pause in first - plan.interval_slots()..first {
            if self.tracker.expects_signal(pause) {
                continue;
            }
            let ticks = |slot: i64| std::iter::once(clock.slot_start(slot)..clock.slot_start(slot + 1));
            let later = self.power_over(port, ticks(pause + plan.period()))?;
            if self.power_over(port, ticks(pause))? > STRAY_POWER * usual + BURST_POWER * later {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether, in slot `before`, some ports have much more of the power that they have in slot `whole` than others.
    fn ports_differ(&mut self, before: i64, whole: i64) -> Result<bool> {
        let input = self.tracker.input();
        let expected = input.plan.expected_on(input.sources.len());
        let (mut least, mut most) = (f64::INFINITY, 0f64);
        for port in (0..expected.len()).filter(|&port| expected[port].is_some()) {
            let share = self.power_on(port, before)? / self.power_on(port, whole)?;
            (least, most) = (least.min(share), most.max(share));
        }
        Ok(most - least > SWAMPING_POWER)
    }

    fn follow(&mut self, first: i64, span: &mut Span<'a>) -> Result<Advance> {
        let interval = self.tracker.input().plan.interval_slots();
        let available = self.tracker.whole_slots(self.sample_of(first)).end;
        let slots = first..available.min(first + interval);
        if !slots.clone().any(|slot| self.tracker.expects_signal(slot)) {
            let is_last = slots.end < first + interval;
            if is_last && self.tracker.is_shifted(slots.end, slots.end - 1)? {
                self.continuity.slips.add(self.seconds(self.sample_of(slots.end)));
            }
            self.state = if is_last { State::Ended } else { State::Locked { slot: slots.end } };
            return Ok(Advance::Searched);
        }
        self.tracker.follow(slots.clone(), span)?;
        let end = span.slots.end;
        self.state =
            if end == slots.end { State::Locked { slot: end } } else { self.recover(first, end, available)? };
        Ok(if span.visits.is_empty() { Advance::Searched } else { Advance::Span })
    }

    /// Goes on after the signal that was followed from slot `first` has broken off in slot `broken`.
    fn recover(&mut self, first: i64, broken: i64, available: i64) -> Result<State> {
        let sample = self.sample_of(broken);
        let reach = available.min(broken + 1 + self.tracker.input().plan.interval_slots());
        let Some(slot) = self.next_with_signal(broken + 1..reach)? else {
            self.continuity.open = Some((sample, *self.tracker.lead().1));
            let from = self.sample_of(broken.max(first + 1));
            return Ok(State::Searching { from, earliest: from, misses: 0 });
        };
        let seconds = self.seconds(sample);
        let is_burst = self.power_of(broken)? > BURST_POWER * self.power_of(slot)?;
        if is_burst { &mut self.continuity.bursts } else { &mut self.continuity.gaps }.add(seconds);
        Ok(State::Locked { slot })
    }

    fn power_of(&mut self, slot: i64) -> Result<f64> {
        self.power_on(self.tracker.lead().0, slot)
    }

    fn power_on(&mut self, port: usize, slot: i64) -> Result<f64> {
        let plan = self.tracker.input().plan.clone();
        self.power_over(port, plan.on_ticks(slot..slot + 1))
    }

    fn power_over(&mut self, port: usize, stretches: impl Iterator<Item = Range<i64>>) -> Result<f64> {
        let (input, (_, timebase)) = (self.tracker.input(), self.tracker.lead());
        let mut meter = PowerMeter::default();
        for ticks in stretches {
            input.sources[port].load(timebase, ticks, &mut self.buffer)?;
            meter.add(self.buffer.samples());
        }
        Ok(meter.mean().unwrap_or(0.0))
    }
}

impl<'a> Follow<'a> for Follower<'a> {
    fn has_locked(&self) -> bool {
        self.has_locked
    }

    fn is_locked(&self) -> bool {
        matches!(self.state, State::Locked { .. })
    }

    fn move_on(&mut self, samples: f64) {
        self.tracker.move_on(samples);
        self.continuity = Continuity::default();
        if let State::Searching { from, earliest, .. } = &mut self.state {
            *from -= samples;
            *earliest -= samples;
        }
    }

    fn position(&self) -> f64 {
        match self.state {
            State::Searching { from, .. } => from,
            State::Locked { slot } => self.sample_of(slot),
            State::Ended => f64::INFINITY,
        }
    }

    fn advance(&mut self, span: &mut Span<'a>) -> Result<Advance> {
        let CarrierInput { plan, sources, .. } = self.tracker.input();
        // A step looks at an interval and the next slot with signal, and a search at one more.
        let is_searching = matches!(self.state, State::Searching { .. });
        let ahead =
            if is_searching { 2 * plan.interval_slots() + plan.period() } else { plan.interval_slots() } + 2;
        if sources[0].total().is_none()
            && sources[0].held().end < self.position() + sources[0].slot_samples(ahead)
        {
            return Ok(Advance::Starved);
        }
        match self.state {
            State::Searching { from, earliest, misses } => {
                self.search(from, earliest, misses).map(|()| Advance::Searched)
            }
            State::Locked { slot } => self.follow(slot, span),
            State::Ended => Ok(Advance::Ended),
        }
    }

    fn report(&self, findings: &mut Findings) {
        let Continuity { start, gaps, bursts, slips, loops, open } = &self.continuity;
        self.tracker.report(findings);
        findings.extend(start.clone());
        findings.extend(gaps.any().map(|at| Cause::Gap { at }));
        findings.extend(bursts.any().map(|at| Cause::Burst { at }));
        findings.extend(slips.any().map(|at| Cause::Slip { at }));
        findings.extend(loops.any().map(|at| Cause::Loop { at }));
        findings.extend(open.map(|(sample, _)| Cause::EarlyEnd { at: Times::at(self.seconds(sample)) }));
    }
}

#[cfg(test)]
mod tests {
    use super::super::dense::DenseTracker;
    use super::*;
    use crate::Complex32;
    use crate::receive::fixture::{PDSCH, SLOT_SAMPLES, Sent, Tape};
    use crate::receive::source::Samples;

    /// The length of each span, and the kind and time of each finding.
    fn follow(sent: &Sent, tape: &Tape) -> (Vec<i64>, Vec<String>) {
        let mut follower = Follower::new(Box::new(DenseTracker::new(sent.input(tape))));
        let mut span = Span::default();
        let mut lengths = Vec::new();
        loop {
            match follower.advance(&mut span).unwrap() {
                Advance::Span => lengths.push(span.slots.end - span.slots.start),
                Advance::Searched => {}
                Advance::Starved => tape.hold(tape.held().end as usize + 1000),
                Advance::Ended => break,
            }
        }
        let mut findings = Findings::default();
        follower.report(&mut findings);
        let findings = findings.worded(&[""], 1).into_iter();
        (lengths, findings.map(|own| format!("{} {:.1} ms", own.kind, 1e3 * own.time_s.unwrap())).collect())
    }

    #[test]
    fn spans_end_at_a_gap_in_a_stream_as_in_a_file() {
        let sent = Sent::new(PDSCH);
        let mut tape = Tape::new(sent.samples.repeat(2));
        tape.samples[25 * SLOT_SAMPLES..28 * SLOT_SAMPLES].fill(Complex32::ZERO);
        let expected = (vec![20, 5, 20, 20, 20, 20, 12], vec!["gap 12.5 ms".to_owned()]);
        assert_eq!(follow(&sent, &tape), expected);
        tape.hold(0);
        assert_eq!(follow(&sent, &tape), expected);
    }
}
