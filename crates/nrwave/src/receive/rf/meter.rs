//! All that is measured on the samples themselves, at the times that one carrier's spans give.

use std::ops::Range;

use super::intervals::Intervals;
use super::off_power::OffPowerMeter;
use super::on_period::OnPeriodMeter;
use super::spectrum::Stretch;
use super::timetable::Timetable;
use crate::Result;
use crate::plan::CarrierPlan;
use crate::receive::source::Timebase;
use crate::receive::sync::Span;

pub(crate) struct RfMeter<'a> {
    /// When any carrier sends.
    signal: Timetable,
    /// Whether there is only one carrier, whose own power can stand for that of its port.
    is_alone: bool,
    intervals: Intervals,
    /// Whether each interval's spectrum is kept apart, which takes memory and time.
    keeps_intervals: bool,
    pub on: OnPeriodMeter<'a>,
    pub off: Option<OffPowerMeter<'a>>,
    stretches: Vec<Stretch>,
}

impl<'a> RfMeter<'a> {
    /// For the carriers of these `plans`, with timetables in the ticks of the `lead`.
    pub fn new(
        signal: Timetable,
        lead: &CarrierPlan,
        plans: &[&CarrierPlan],
        on: OnPeriodMeter<'a>,
        off: Option<OffPowerMeter<'a>>,
        keeps_intervals: bool,
    ) -> Self {
        let slots = Intervals::slots(lead, plans).filter(|&slot| is_on(&signal, lead, slot)).count();
        // Fewer segments would scatter more.
        let intervals = Intervals::new(slots * on.spectrum.thinning().round() as usize);
        Self {
            signal,
            is_alone: plans.len() == 1,
            intervals,
            keeps_intervals,
            on,
            off,
            stretches: Vec::new(),
        }
    }

    /// Adds a span of the lead, which has this `plan`.
    pub fn add(&mut self, plan: &CarrierPlan, span: &Span) -> Result<()> {
        for (port, source) in span.sources.iter().enumerate().filter(|_| self.is_alone) {
            self.on.counted_elsewhere[port] |= span.track(port).is_some() && !source.filters_channel;
        }
        let (timebase, mut first) = (&span.tracks[0].timebase, span.slots.start);
        for slot in span.slots.clone() {
            if is_on(&self.signal, plan, slot) && self.intervals.ends_with_next() {
                // A pause up to the span's end stays with it, as room for its segments.
                let has_more = (slot + 1..span.slots.end).any(|next| is_on(&self.signal, plan, next));
                let end = if has_more { slot + 1 } else { span.slots.end };
                self.add_slots(plan, timebase, first..end)?;
                if self.keeps_intervals {
                    self.on.spectrum.close();
                }
                first = end;
            }
        }
        if first < span.slots.end {
            self.add_slots(plan, timebase, first..span.slots.end)?;
        }
        self.off.as_mut().map_or(Ok(()), |off| off.add(span, &self.signal))
    }

    fn add_slots(&mut self, plan: &CarrierPlan, timebase: &Timebase, slots: Range<i64>) -> Result<()> {
        let in_samples =
            |ticks: Range<i64>| timebase.sample_at(ticks.start as f64)..timebase.sample_at(ticks.end as f64);
        // Segments are centred all over the time that it is on, but stay out of the gaps of TDD.
        let margin = (self.on.spectrum.segment_len() as f64 / 2.0 / timebase.samples_per_tick) as i64;
        let ticks = plan.clock().slot_start(slots.start)..plan.clock().slot_start(slots.end);
        self.stretches.clear();
        self.stretches.extend(self.signal.within(ticks).map(|on| Stretch {
            room: in_samples(plan.widened(on.clone(), margin, &slots)),
            on: in_samples(on),
        }));
        self.on.add(&self.stretches)
    }

    /// Adds the samples of some bursts, for a carrier with nothing to lock on.
    pub fn add_bursts(&mut self, bursts: impl Iterator<Item = Range<f64>>) -> Result<()> {
        self.stretches.clear();
        self.stretches.extend(bursts.map(Stretch::exactly));
        self.on.add(&self.stretches)
    }

    /// Unless a limit counts in each interval, a stream's spectrum is sampled as a long capture's is.
    pub fn sample_spectrum(&mut self) {
        if !self.keeps_intervals {
            self.on.spectrum.thin_out();
        }
    }

    /// Forgets its figures, as a stream's sample number `samples` becomes 0.
    pub fn move_on(&mut self, samples: f64) {
        self.intervals.restart();
        self.on.clear();
        self.off.iter_mut().for_each(|off| off.move_on(samples));
    }

    pub fn finish(&mut self) -> Result<()> {
        self.off.as_mut().map_or(Ok(()), |off| off.finish(&self.signal))
    }
}

fn is_on(signal: &Timetable, lead: &CarrierPlan, slot: i64) -> bool {
    signal.within(lead.clock().slot_start(slot)..lead.clock().slot_start(slot + 1)).next().is_some()
}
