//! All that is measured on the samples themselves, at the times that one carrier's spans give.

use std::ops::Range;

use super::off_power::OffPowerMeter;
use super::on_period::OnPeriodMeter;
use super::spectrum::Stretch;
use super::timetable::Timetable;
use crate::Result;
use crate::plan::CarrierPlan;
use crate::receive::sync::Span;

pub(crate) struct RfMeter<'a> {
    /// When any carrier sends.
    signal: Timetable,
    /// Whether there is only one carrier, whose own power can stand for that of its port.
    is_alone: bool,
    pub on: OnPeriodMeter<'a>,
    pub off: Option<OffPowerMeter<'a>>,
    stretches: Vec<Stretch>,
}

impl<'a> RfMeter<'a> {
    pub fn new(
        signal: Timetable,
        carriers: usize,
        on: OnPeriodMeter<'a>,
        off: Option<OffPowerMeter<'a>>,
    ) -> Self {
        Self { signal, is_alone: carriers == 1, on, off, stretches: Vec::new() }
    }

    /// Adds a span of the carrier with this `plan`, in whose ticks the timetables are.
    pub fn add(&mut self, plan: &CarrierPlan, span: &Span) -> Result<()> {
        let (clock, timebase) = (plan.clock(), &span.tracks[0].timebase);
        let in_samples =
            |ticks: Range<i64>| timebase.sample_at(ticks.start as f64)..timebase.sample_at(ticks.end as f64);
        // Segments are centred all over the time that it is on, but stay out of the gaps of TDD.
        let margin = (self.on.spectrum.segment_len() as f64 / 2.0 / timebase.samples_per_tick) as i64;
        let ticks = clock.slot_start(span.slots.start)..clock.slot_start(span.slots.end);
        self.stretches.clear();
        self.stretches.extend(self.signal.within(ticks).map(|on| Stretch {
            room: in_samples(plan.widened(on.clone(), margin, &span.slots)),
            on: in_samples(on),
        }));
        for (port, source) in span.sources.iter().enumerate().filter(|_| self.is_alone) {
            self.on.counted_elsewhere[port] |= span.track(port).is_some() && !source.filters_channel;
        }
        self.on.add(&self.stretches)?;
        self.off.as_mut().map_or(Ok(()), |off| off.add(span, &self.signal))
    }

    /// Adds the samples of some bursts, for a carrier with nothing to lock on.
    pub fn add_bursts(&mut self, bursts: impl Iterator<Item = Range<f64>>) -> Result<()> {
        self.stretches.clear();
        self.stretches.extend(bursts.map(Stretch::exactly));
        self.on.add(&self.stretches)
    }

    pub fn finish(&mut self) -> Result<()> {
        self.off.as_mut().map_or(Ok(()), |off| off.finish(&self.signal))
    }
}
