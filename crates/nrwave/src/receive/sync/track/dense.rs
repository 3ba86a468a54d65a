//! Following a base station: one timebase for each interval, on each port by itself (TS 38.141-1 H.3).

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::layers::layers_on;
use super::span::{Sighting, Span, Track, Tracker};
use crate::Result;
use crate::plan::PortPlan;
use crate::receive::pilots::Pilots;
use crate::receive::source::Timebase;
use crate::receive::sync::acquire::DenseAcquirer;
use crate::receive::sync::acquire::frame::{Found, SEARCH_SLOTS};
use crate::receive::sync::data_fit;
use crate::receive::sync::fitter::TimebaseFitter;
use crate::receive::sync::input::CarrierInput;
use crate::receive::sync::steadiness::{Quantity, Unsteady};

/// The ticks by which the capture may cut a slot that is measured.
const SLACK: f64 = 0.25;
/// A fresh lock that is further than this in frequency, and nearer than that in ticks, shows a retuned oscillator.
const RETUNED_HZ: f64 = 100.0;
const RETUNED_TICKS: f64 = 8.0;
/// After a break so many slots are searched first, so that a later break does not hide the stretch before it.
const RELOCK_SLOTS: i64 = 3;

/// The instant at which an interval ends and `slot` begins.
#[derive(Clone, Copy)]
struct End {
    slot: i64,
    sample: f64,
    /// In ticks.
    variance: f64,
}

/// One layer on one port.
struct Lane<'a> {
    port: usize,
    holds: PortPlan,
    fitter: TimebaseFitter<'a>,
    /// Of any interval's pilots.
    least_noise: f64,
    /// How the interval before ended, if it was steady.
    last_end: Option<End>,
    /// The sample at which it began, if it was not.
    unsteady_from: Option<f64>,
}

pub(crate) struct DenseTracker<'a> {
    input: CarrierInput<'a>,
    acquirer: DenseAcquirer,
    pilots: BTreeMap<PortPlan, Arc<Pilots>>,
    lanes: Vec<Lane<'a>>,
}

impl<'a> DenseTracker<'a> {
    pub fn new(input: CarrierInput<'a>) -> Self {
        Self { acquirer: DenseAcquirer::new(&input.plan), input, pilots: BTreeMap::new(), lanes: Vec::new() }
    }

    /// The samples of so many `slots` from sample `from` on, as far as they are held.
    fn window(&self, from: f64, slots: i64) -> Range<f64> {
        let source = &self.input.sources[0];
        from..(from + source.slot_samples(slots)).min(source.held().end)
    }

    /// Whether there is a lock, by which the signal should be in each of the first slots from sample `from` on.
    fn should_go_on(&self, from: f64) -> bool {
        self.lanes.first().is_some_and(|lane| {
            let first = lane.fitter.timebase.slot_at(self.input.plan.clock(), from + 1.0);
            (first..first + RELOCK_SLOTS).all(|slot| self.expects_signal(slot))
        })
    }

    fn lane(&mut self, port: usize, holds: PortPlan, timebase: Timebase) -> Lane<'a> {
        let pilots =
            self.pilots.entry(holds).or_insert_with(|| Arc::new(Pilots::new(&self.input.plan, holds)));
        let fitter = TimebaseFitter::new(&self.input, port, pilots.clone(), timebase);
        Lane { port, holds, fitter, least_noise: f64::INFINITY, last_end: None, unsteady_from: None }
    }

    /// Settles on each layer that `port` holds within `samples`. Returns the first slot that has them.
    fn lock(
        &mut self,
        port: usize,
        expected: PortPlan,
        timebase: Timebase,
        samples: Range<f64>,
        lanes: &mut Vec<Lane<'a>>,
    ) -> Result<Option<i64>> {
        let plan = self.input.plan.clone();
        let inside =
            self.input.whole_slots(&timebase, samples.start, plan.clock().short_prefix() as f64 / 2.0);
        let searched = inside.start..inside.end.min(timebase.slot_at(plan.clock(), samples.end) + 2);
        let (all, count) = layers_on(&plan, expected, || {
            let mut fitter = self.lane(port, PortPlan::default(), timebase).fitter;
            fitter.observe(searched.clone()).map(|()| fitter)
        })?;
        let (before, mut first) = (lanes.len(), None);
        for holds in all {
            let mut lane = self.lane(port, holds, timebase);
            let Some(own) = lane.fitter.begin(searched.clone(), inside.end)? else { continue };
            if plan.precoding_varies {
                lane.holds = expected;
            }
            first = first.max(Some(own));
            lanes.push(lane);
            if lanes.len() == before + count {
                break;
            }
        }
        Ok(first)
    }

    /// The lanes that must all have the signal. A precoder that changes may leave the others empty at times.
    fn watched(&mut self) -> &mut [Lane<'a>] {
        let count = if self.input.plan.precoding_varies { 1 } else { self.lanes.len() };
        &mut self.lanes[..count]
    }

    /// The end of those of `slots` that are whole and unbroken on every lane.
    fn unbroken_end(&mut self, slots: Range<i64>) -> Result<i64> {
        self.lanes.iter_mut().try_for_each(|lane| lane.fitter.observe(slots.clone()))?;
        let broken = self.watched().iter().filter_map(|lane| lane.fitter.first_broken(true)).min();
        let end = broken.unwrap_or(slots.end);
        // A signal that stops within a slot may have sent all of that slot's pilots.
        let Some(last) = (slots.start..end).rev().find(|&slot| self.expects_signal(slot)) else {
            return Ok(end);
        };
        let available =
            self.whole_slots(self.lanes[0].fitter.timebase.slot_sample(self.input.plan.clock(), last)).end;
        let next = (end..available).find(|&slot| self.expects_signal(slot));
        for lane in self.watched() {
            if !lane.fitter.edge_is_whole(last, false)?
                && (broken.is_some()
                    || !next.map_or(Ok(true), |next| lane.fitter.goes_on_from(last, next))?)
            {
                return Ok(last);
            }
        }
        Ok(end)
    }

    /// After a jump in time or frequency the fit can hold on to a false lock. Searches afresh, keeps the better
    /// timebase, and returns what has jumped since the `earlier` one if that is the fresh one.
    fn relock(&mut self, index: usize, slots: Range<i64>, earlier: Timebase) -> Result<Option<Quantity>> {
        let clock = self.input.plan.clock();
        let before = self.lanes[index].fitter.timebase;
        let start = before.slot_sample(clock, slots.start);
        let window = self.window(start, SEARCH_SLOTS);
        let lane = &mut self.lanes[index];
        let misfit = lane.fitter.misfit();
        let Found::Frame(found) = self.acquirer.find(&self.input, lane.port, window)? else {
            return Ok(None);
        };
        let fresh = Timebase {
            phase_term_hz: before.phase_term_hz,
            ..found.numbered_like(&before, &self.input.plan)
        };
        let ticks_apart =
            |one: &Timebase, other: &Timebase| (one.tick_at(start) - other.tick_at(start)).abs();
        if ticks_apart(&before, &fresh) > clock.slot_start(1) as f64 {
            return Ok(None);
        }
        lane.fitter.timebase = fresh;
        lane.fitter.observe(slots.clone())?;
        lane.fitter.settle()?;
        let after = lane.fitter.timebase;
        if after.phase_term_hz == before.phase_term_hz && lane.fitter.misfit().total() < misfit.total() / 2.0
        {
            let is_retuned = (after.frequency_hz - earlier.frequency_hz).abs() > RETUNED_HZ
                && ticks_apart(&earlier, &after) < RETUNED_TICKS;
            return Ok(Some(if is_retuned { Quantity::Frequency } else { Quantity::Timing }));
        }
        lane.fitter.timebase = before;
        lane.fitter.observe(slots)?;
        lane.fitter.fit().map(|()| None)
    }

    /// Fits lane number `index` to the observed `slots`.
    fn fit(&mut self, index: usize, slots: Range<i64>, track: &mut Track) -> Result<()> {
        let plan = self.input.plan.clone();
        let lane = &mut self.lanes[index];
        let earlier = lane.fitter.timebase;
        lane.fitter.truncate(slots.end);
        lane.fitter.fit()?;
        if !lane.fitter.pilots_repeat() && !plan.precoding_varies {
            let error_hz = data_fit::frequency_error_hz(&lane.fitter, &plan, lane.holds.layer)?;
            lane.fitter.retune(error_hz)?;
        }
        let seems_lost = lane.least_noise.is_finite() && lane.fitter.misfit().seems_lost(lane.least_noise);
        let relocked = if seems_lost && !plan.precoding_varies {
            self.relock(index, slots.clone(), earlier)?
        } else {
            None
        };

        let Lane { port, holds, fitter, least_noise, last_end, unsteady_from } = &mut self.lanes[index];
        let [start, end] = [slots.start, slots.end].map(|slot| fitter.fitted.slot_sample(plan.clock(), slot));
        let is_steady = fitter.is_steady();
        let variance = fitter.timing_variance();
        // Intervals with nothing to send may lie between the two.
        let has_jumped = |last: End| {
            last.slot == slots.start && fitter.is_jump(start - last.sample, variance + last.variance)
        };
        track.timing_jumps.clear();
        if relocked == Some(Quantity::Timing) || is_steady && last_end.is_some_and(has_jumped) {
            track.timing_jumps.push(start);
        }
        track.unsteady = relocked
            .filter(|&quantity| quantity != Quantity::Timing)
            .map(|quantity| Unsteady { quantity, jump: Some([unsteady_from.unwrap_or(start), start]) });
        if !is_steady {
            let within = Unsteady::of(fitter.observed(), &fitter.timebase, &mut track.timing_jumps);
            track.unsteady = track.unsteady.or(within.filter(|_| !plan.precoding_varies));
        }
        *last_end = is_steady.then_some(End { slot: slots.end, sample: end, variance });
        *unsteady_from = (!is_steady).then_some(start);
        *least_noise = least_noise.min(fitter.misfit().noise);

        track.port = *port;
        track.holds = *holds;
        track.timebase = fitter.timebase;
        track.fitted = fitter.fitted;
        track.clock_uncertainty = fitter.clock_uncertainty;
        track.worst_1ms_hz = fitter
            .frequencies_over_1ms()
            .map(|hz| hz - plan.offset_hz)
            .max_by(|a, b| a.abs().total_cmp(&b.abs()));
        track.pilots = Some(fitter.pilots.clone());
        fitter.hand_over(&mut track.observations);
        Ok(())
    }
}

impl<'a> Tracker<'a> for DenseTracker<'a> {
    fn input(&self) -> &CarrierInput<'a> {
        &self.input
    }

    fn search(&mut self, from: f64, earliest: f64) -> Result<Sighting> {
        let plan = self.input.plan.clone();
        let is_relock = from == earliest && self.should_go_on(from);
        let slots = if is_relock { RELOCK_SLOTS } else { SEARCH_SLOTS };
        let window = self.window(from, slots);
        // The signal may have begun too late in the samples before for that search to find it.
        let samples = earliest.max(2.0 * window.start - window.end)..window.end;
        let (mut lanes, mut first, mut is_miss) = (Vec::<Lane>::new(), None, false);
        for (port, expected) in plan.expected_on(self.input.sources.len()).into_iter().enumerate() {
            let Some(expected) = expected else { continue };
            let known = self
                .lanes
                .iter()
                .find(|lane| lane.port == port)
                .map(|lane| lane.fitter.timebase.phase_term_hz);
            let mut found = None;
            for mirrored in [false, true].map(|other| other != self.input.sources[port].mirrored) {
                self.input.set_mirrored(port, mirrored);
                match self.acquirer.find(&self.input, port, window.clone())? {
                    Found::Frame(timebase) => found = Some(timebase),
                    Found::Symbols => is_miss = true,
                    Found::Nothing => {}
                }
                if found.is_some() || known.is_some() {
                    break;
                }
            }
            // A port that is too weak for a search may still show the signal at the others' timing.
            let lead = lanes.first().map(|lane| (lane.port, lane.fitter.timebase));
            if found.is_none() && known.is_none() {
                self.input
                    .set_mirrored(port, lead.is_some_and(|(port, _)| self.input.sources[port].mirrored));
            }
            let timebase = match (found, lead) {
                (Some(own), Some((_, lead))) => own.numbered_like(&lead, &plan),
                (Some(own), None) => own,
                (None, Some((_, lead))) => lead,
                (None, None) => continue,
            };
            let timebase = Timebase { phase_term_hz: known.unwrap_or(timebase.phase_term_hz), ..timebase };
            let own = self.lock(port, expected, timebase, samples.clone(), &mut lanes)?;
            first = if plan.has_beams { first.into_iter().chain(own).min() } else { first.max(own) };
            is_miss = true;
        }
        let Some(first) = first else {
            // The searches overlap, so that each slot is whole in one of them.
            let until = from + self.input.sources[0].slot_samples(slots - 2);
            return Ok(Sighting::Nothing { until, is_miss });
        };
        self.lanes = lanes;
        Ok(Sighting::Slot(first))
    }

    fn lead(&self) -> (usize, &Timebase) {
        (self.lanes[0].port, &self.lanes[0].fitter.timebase)
    }

    fn whole_slots(&self, from: f64) -> Range<i64> {
        // The other ports may lie a little earlier or later, as far as the FFT window allows.
        let margin = self.input.plan.clock().short_prefix() as f64 / 2.0 - self.input.plan.half_window;
        let mut slacks = [SLACK].into_iter().chain(std::iter::repeat(margin.max(SLACK)));
        let each = self
            .lanes
            .iter()
            .map(|lane| self.input.whole_slots(&lane.fitter.timebase, from, slacks.next().unwrap_or(SLACK)));
        each.reduce(|all, own| all.start.max(own.start)..all.end.min(own.end)).unwrap_or_default()
    }

    fn expects_signal(&self, slot: i64) -> bool {
        // Beams may leave a slot to other ports than the first.
        let lanes = if self.input.plan.has_beams { &self.lanes[..] } else { &self.lanes[..1] };
        lanes.iter().any(|lane| lane.fitter.expects_signal(slot))
    }

    fn has_signal(&mut self, slot: i64) -> Result<bool> {
        let clock = self.input.plan.clock();
        let start = self.input.sources[0].held().start;
        for lane in self.watched().iter_mut().filter(|lane| lane.fitter.expects_signal(slot)) {
            lane.last_end = None;
            // A filter or a window may have shaped the very start of a file.
            let begins_with_capture = lane.fitter.timebase.slot_sample(clock, slot) < start + 1.0
                && lane.fitter.has_first_dmrs(slot)?;
            if !lane.fitter.goes_on_in(slot)?
                || !begins_with_capture && !lane.fitter.edge_is_whole(slot, true)?
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn is_shifted(&mut self, cut: i64, whole: i64) -> Result<bool> {
        Ok(!self.input.plan.precoding_varies && self.lanes[0].fitter.is_shifted(cut, whole)?)
    }

    fn move_on(&mut self, samples: f64) {
        for Lane { fitter, last_end, unsteady_from, .. } in &mut self.lanes {
            let anchors = [&mut fitter.timebase.anchor_sample, &mut fitter.fitted.anchor_sample];
            let others = last_end.iter_mut().map(|end| &mut end.sample).chain(unsteady_from);
            others.chain(anchors).for_each(|sample| *sample -= samples);
        }
    }

    fn follow(&mut self, slots: Range<i64>, span: &mut Span<'a>) -> Result<()> {
        span.slots = slots.start..self.unbroken_end(slots)?;
        span.sources = self.input.sources.clone();
        span.visits.clear();
        if span.slots.clone().any(|slot| self.expects_signal(slot)) {
            span.visits.extend(span.slots.clone().map(|slot| (slot, None)));
            span.tracks.resize_with(self.lanes.len(), Track::default);
            for (index, track) in span.tracks.iter_mut().enumerate() {
                self.fit(index, span.slots.clone(), track)?;
            }
        }
        Ok(())
    }
}
