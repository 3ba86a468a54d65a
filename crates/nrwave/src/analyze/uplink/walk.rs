//! Going through an uplink's capture, interval by interval.

use std::ops::Range;

use super::events::Events;
use super::in_band::InBand;
use super::known::Known;
use super::lock::Lock;
use super::slot::{Outcome, Setting, SlotMeter};
use super::track::{Estimate, Offsets, Probe, Trend};
use super::{LIVE_SHARE, channels};
use crate::Result;
use crate::analyze::carrier::CarrierJob;
use crate::analyze::decode::{BlockSink, Ledger};
use crate::analyze::evm::{CONSTELLATION_POINTS, SlotResult, Totals};
use crate::analyze::walk::interval_slots;
use crate::analyze::{CodedChannel, Findings};
use crate::front_end::{FrontEnd, Timebase};
use crate::scenario::Component;
use crate::threads::Workers;

pub(super) struct Walk<'a> {
    job: &'a CarrierJob<'a>,
    pub component: &'a Component,
    pub front_end: &'a FrontEnd<'a>,
    /// The ports that have the signal.
    pub live: Vec<&'a FrontEnd<'a>>,
    known: &'a Known,
    probes: Workers<Probe>,
    pub timebase: Timebase,
    /// The slots around the lock, and the channel's power there.
    pub first: Range<i64>,
    level: f64,
}

/// What the slots of one port add up to.
type PortSums = (Totals, InBand);

/// The slots of an interval that hold the signal, each with its timebase.
#[derive(Default)]
pub(super) struct Followed {
    offsets: Vec<(i64, Offsets)>,
    pub slots: Vec<(i64, Timebase)>,
    pub absent: Vec<i64>,
    pub trend: Trend,
}

impl<'a> Walk<'a> {
    pub fn new(
        job: &'a CarrierJob<'a>,
        front_end: &'a FrontEnd<'a>,
        known: &'a Known,
        lock: Lock,
    ) -> Result<Self> {
        let (component, probes) = (job.component, Workers::new(job.options.threads, Probe::default)?);
        let timebase = Timebase { phase_term_hz: component.phase_term_hz.unwrap_or(0.0), ..lock.timebase };
        let first =
            lock.slot..lock.slot + component.period().min(4 * interval_slots(component) as usize) as i64;
        Ok(Self {
            job,
            component,
            front_end,
            live: vec![front_end],
            known,
            probes,
            timebase,
            first,
            level: 0.0,
        })
    }

    /// Whether the symbols of `slot` that carry anything are in the capture.
    fn holds(&self, slot: i64) -> bool {
        let (span, clock) = (self.component.plan(slot).occupied_span(), self.front_end.clock);
        let whole = self.front_end.whole_symbols(&self.timebase, 0.0..self.front_end.capture_len());
        channels::any_in(self.component, slot)
            && [span.start, span.end - 1].iter().all(|&index| whole.contains(&clock.symbol(slot, index)))
    }

    pub fn probe(&self, front_ends: &[&FrontEnd], slots: Range<i64>) -> Result<Vec<(i64, Offsets)>> {
        let mut all = Vec::new();
        self.probe_into(front_ends, slots, &mut all).map(|()| all)
    }

    fn probe_into(
        &self,
        front_ends: &[&FrontEnd],
        slots: Range<i64>,
        all: &mut Vec<(i64, Offsets)>,
    ) -> Result<()> {
        all.clear();
        all.extend(slots.filter(|&slot| self.holds(slot)).map(|slot| (slot, Offsets::default())));
        let (signal, timebase) = ((self.component, self.known), &self.timebase);
        self.probes.for_each(all, |probe, _, (slot, offsets)| {
            probe.measure(signal, front_ends, timebase, *slot).map(|measured| *offsets = measured)
        })
    }

    pub fn live_ports(&self) -> Result<Vec<bool>> {
        let power = |front_end: &FrontEnd| -> Result<f64> {
            Ok(self
                .probe(&[front_end], self.first.clone())?
                .iter()
                .map(|(_, own)| own.level * own.coherence.powi(2))
                .sum())
        };
        let powers = self.front_end.on_every_port().iter().map(power).collect::<Result<Vec<_>>>()?;
        let strongest = powers.iter().copied().fold(0.0, f64::max);
        Ok(powers.iter().map(|&power| power >= LIVE_SHARE * strongest).collect())
    }

    /// Corrects the timebase by the pilots of `slots`.
    pub fn follow(&mut self, slots: Range<i64>) -> Result<Followed> {
        self.follow_by(slots, |own| own.frequency)
    }

    /// The same, with the `frequency` of each slot.
    pub fn follow_by(
        &mut self,
        slots: Range<i64>,
        frequency: fn(&Offsets) -> Option<Estimate>,
    ) -> Result<Followed> {
        let mut followed = Followed::default();
        self.follow_into(slots, frequency, &mut followed).map(|()| followed)
    }

    fn follow_into(
        &mut self,
        interval: Range<i64>,
        frequency: fn(&Offsets) -> Option<Estimate>,
        followed: &mut Followed,
    ) -> Result<()> {
        let Followed { offsets, slots, absent, trend } = followed;
        self.probe_into(&self.live, interval, offsets)?;
        offsets.iter_mut().for_each(|(_, own)| own.frequency = frequency(own));
        self.level = offsets.iter().map(|(_, own)| own.level).fold(self.level, f64::max);
        absent.clear();
        absent.extend(offsets.extract_if(.., |(_, own)| own.is_absent(self.level)).map(|(slot, _)| slot));
        *trend = Trend::fit(offsets);
        self.timebase = trend.apply(&self.timebase, self.front_end);
        slots.clear();
        slots.extend(offsets.iter().map(|(slot, own)| (*slot, trend.for_slot(&self.timebase, own))));
        Ok(())
    }

    /// Where the pilots are the same in several slots, numbers those by the scenario's payload, if the capture has it.
    pub fn number_slots(&mut self) -> Result<bool> {
        let (component, clock, start) = (self.component, self.front_end.clock, self.timebase);
        let (frame, first) = (
            clock.numerology().slots_per_frame() as i64,
            self.follow(self.first.clone())?.slots.first().copied(),
        );
        self.timebase = start;
        let Some((slot, timebase)) = first.filter(|_| component.period() as i64 <= 2 * frame) else {
            return Ok(false);
        };
        let renumbered = |timebase: Timebase, other: i64| {
            let [from, to] = [slot, other].map(|slot| clock.useful_start(clock.symbol(slot, 1)));
            Timebase { anchor_tick: timebase.anchor_tick + (to - from) as f64, ..timebase }
        };
        let (everything, symbols) =
            (Known::everything(component), |slot: i64| component.plan(slot).occupied_symbols());
        let others = (0..frame).map(|index| slot - slot.rem_euclid(frame) + index);
        let mut matches: Vec<_> =
            others.filter(|&other| symbols(other) == symbols(slot)).map(|other| (other, 0.0)).collect();
        let live = &self.live;
        self.probes.for_each(&mut matches, |probe, _, (other, coherence)| {
            let offsets =
                probe.measure((component, &everything), live, &renumbered(timebase, *other), *other);
            offsets.map(|offsets| *coherence = offsets.coherence)
        })?;
        matches.sort_by(|a, b| b.1.total_cmp(&a.1));
        let [(own, best), (_, second), ..] = matches[..] else { return Ok(false) };
        let is_clear = best > 0.35 && best > 1.5 * second;
        if is_clear {
            (self.timebase, self.first) =
                (renumbered(start, own), self.first.start + own - slot..self.first.end + own - slot);
        }
        Ok(is_clear)
    }

    pub fn run(
        &mut self,
        setting: &Setting,
        findings: &mut Findings,
        sink: &mut BlockSink,
        progress: &dyn Fn(f64),
    ) -> Result<(Vec<PortSums>, Vec<CodedChannel>)> {
        let (component, clock, ports) = (self.component, self.front_end.clock, setting.front_ends.len());
        // Blocks that are sent again are combined, which needs their slots in order.
        let repeats = (0..component.period())
            .flat_map(|slot| &component.plan(slot as i64).pusch)
            .any(|sent| sent.attempt > 0);
        let workers = Workers::new(if repeats { Some(1) } else { self.job.options.threads }, || {
            SlotMeter::new(setting)
        })?;
        workers.own().receivers.combines = repeats;
        let mut sums: Vec<_> =
            (0..ports).map(|port| (Totals::new(component, port), InBand::default())).collect();
        let mut results: Vec<Vec<SlotResult>> = sums.iter().map(|_| Vec::new()).collect();
        let (mut ledger, mut outcomes) = (Ledger::new(component), Vec::new());
        let [start, end] = [0.0, self.front_end.capture_len()]
            .map(|sample| clock.slot_at(self.timebase.tick_at(sample) as i64));
        let (start, length) = (start - 1, interval_slots(component));
        let intervals = ((end - start) / length).max(1);
        let (mut events, mut followed, mut errors_hz) = (Events::default(), Followed::default(), Vec::new());
        for index in 0..intervals {
            let last = if index + 1 < intervals { start + (index + 1) * length } else { end + 2 };
            self.follow_into(start + index * length..last, |own| own.frequency, &mut followed)?;
            let (slots, count) = (&followed.slots, followed.slots.len());
            let is_first = events.seen.is_none();
            events.add_interval(&followed);
            if count == 0 {
                continue;
            }
            let points = if is_first { CONSTELLATION_POINTS / count } else { 0 };
            let wants_distribution = sums[0].0.wants_distribution();
            results.iter_mut().for_each(|own| own.resize_with(count.max(own.len()), SlotResult::default));
            errors_hz.clear();
            outcomes.resize_with(count.max(outcomes.len()), Outcome::default);
            workers.for_each(&mut outcomes[..count], |meter, index, outcome| {
                meter.measure_into(slots[index], points, wants_distribution, outcome)
            })?;
            for (index, outcome) in outcomes[..count].iter_mut().enumerate() {
                events.add_slot(slots[index].0, outcome);
                for ((port, (totals, in_band)), kept) in
                    outcome.ports.iter_mut().zip(&mut sums).zip(&mut results)
                {
                    totals.add_response(&port.response.sums, &port.response.counts);
                    in_band.merge(&port.in_band);
                    std::mem::swap(&mut kept[index], &mut port.errors);
                }
                errors_hz.push(outcome.frequency_hz - component.offset_hz);
                ledger.enter(&mut outcome.notes, sink)?;
            }
            let clock_error = followed
                .trend
                .slope_deviation
                .map(|deviation| (self.front_end.clock_error(&self.timebase), deviation));
            for (port, ((totals, _), results)) in sums.iter_mut().zip(&results).enumerate() {
                if setting.is_live[port] || port < component.layers() && component.layers() > 1 {
                    totals.add_device_interval(
                        component,
                        &self.timebase,
                        &results[..count],
                        &errors_hz,
                        clock_error,
                    );
                }
            }
            progress((index + 1) as f64 / intervals as f64);
        }
        let receivers = &mut workers.own().receivers;
        receivers.close();
        ledger.enter(&mut receivers.notes, sink)?;
        ledger.warn(ports, findings);
        events.warn(self, findings);
        Ok((sums, ledger.channels().collect()))
    }
}
