//! Following a signal through fronthaul packets. They state their slots, so only its presence is in question.

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::grid::ElementMap;

use super::follower::{Advance, Follow};
use super::layers::layers_on;
use super::span::{Span, Track};
use crate::iq::{Coverage, NO_BLOCKS, PacketView};
use crate::plan::{MAX_SYMBOLS, PortPlan, SlotPlan};
use crate::receive::finding::{Cause, Findings, Times};
use crate::receive::pilots::{Neighbours, Pilots, Template};
use crate::receive::source::{SampleBuffer, Timebase};
use crate::receive::sync::fitter::TimebaseFitter;
use crate::receive::sync::input::CarrierInput;
use crate::scenario::keys::Link;
use crate::{Complex32, Result};

/// Of a longer period, only so many frames are compared, and tried as the first.
const MOST_FRAMES: i64 = 16;
/// A row of pilots speaks for a numbering of the frames above this coherence, and against it below.
const NEUTRAL_COHERENCE: f64 = 0.5;
/// Another numbering than the packets' own must score this much higher, which one more SS/PBCH block does.
const CLEAR_LEAD: f64 = 0.05;

/// One layer of a base station on one port, or one port of a device.
struct Lane<'a> {
    port: usize,
    holds: PortPlan,
    fitter: Option<TimebaseFitter<'a>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Presence {
    /// The plan has nothing there that would show.
    Idle,
    /// So many ticks late.
    Present(f64),
    Missing,
    /// Some of its blocks have not come.
    Lacking,
    /// The file starts or ends within it.
    Cut,
}

pub(crate) struct PacketTracker<'a> {
    input: CarrierInput<'a>,
    packets: PacketView<'a>,
    /// Slots are numbered as in the plan.
    timebase: Timebase,
    /// Those that are still to be looked at. `None` until the frames are numbered.
    slots: Option<Range<i64>>,
    template: Option<Template>,
    lanes: Vec<Lane<'a>>,
    presences: Vec<Presence>,
    row: Vec<Complex32>,
    has_begun: bool,
    /// The first slot since the last span that lacks the signal, and whether any of those has something else.
    missing: Option<(i64, bool)>,
    start: Option<Cause>,
    gaps: Times,
    /// The starts of the runs of slots that lack blocks, and whether the last of those goes on.
    lacking: Times,
    is_lacking: bool,
}

impl<'a> PacketTracker<'a> {
    /// The plan starts with the system frame `first_frame`.
    pub fn new(input: CarrierInput<'a>, packets: PacketView<'a>, first_frame: i64) -> Self {
        let plan = &input.plan;
        let timebase = Timebase {
            frequency_hz: plan.offset_hz,
            phase_term_hz: plan.phase_term_hz.unwrap_or(0.0),
            ..Timebase::of_packets(packets)
        };
        let needs_template = plan.link == Link::Uplink || plan.period() > plan.slots_per_frame();
        Self {
            timebase: timebase.renumbered(plan.clock(), first_frame * plan.slots_per_frame(), 0),
            slots: None,
            template: needs_template.then(|| Template::pilots(plan)),
            lanes: Vec::new(),
            presences: Vec::new(),
            row: vec![Complex32::ZERO; plan.carrier.subcarriers()],
            has_begun: false,
            missing: None,
            start: None,
            gaps: Times::default(),
            lacking: Times::default(),
            is_lacking: false,
            packets,
            input,
        }
    }

    /// What the packets' number of a slot has more than the plan's.
    fn lead(&self) -> i64 {
        let clock = self.input.plan.clock();
        clock.slot_at((self.packets.first_tick() - self.timebase.anchor_tick).round() as i64)
    }

    fn whole_slots(&self) -> Range<i64> {
        let whole = self.input.whole_slots(&self.timebase, 0.0, 0.0);
        whole.start.max(self.packets.first_due_slot() - self.lead())..whole.end
    }

    fn seconds(&self, slot: i64) -> f64 {
        self.timebase.slot_sample(self.input.plan.clock(), slot) / self.input.sources[0].sample_rate_hz
    }

    /// Visits how each row of the template agrees with `slot` on `port`.
    fn compare(&mut self, port: usize, slot: i64, mut visit: impl FnMut(Neighbours)) -> Result<()> {
        let source = &self.input.sources[port];
        for known in self.template.iter().flat_map(|template| template.of(slot)) {
            let symbol = source.clock.symbol(slot, known.symbol);
            source.read_symbol(&self.timebase, symbol, &mut SampleBuffer::default(), &mut self.row)?;
            visit(Neighbours::of_template(known, &self.row));
        }
        Ok(())
    }

    /// Takes the numbering of a period's frames that suits the pilots best. A scenario need not know the system frame.
    fn number_frames(&mut self) -> Result<()> {
        let plan = self.input.plan.clone();
        let (own, per_frame) = (self.timebase, plan.slots_per_frame());
        let frames = (plan.period() / per_frame).min(MOST_FRAMES);
        let mut best = (f64::MIN, own);
        for shift in (0..frames).filter(|_| frames > 1) {
            self.timebase = own.renumbered(plan.clock(), 0, shift * per_frame);
            let (slots, mut score) = (self.whole_slots(), 0.0);
            for slot in slots.start..slots.end.min(slots.start + frames * per_frame) {
                self.compare(0, slot, |row| score += row.coherence() - NEUTRAL_COHERENCE)?;
            }
            if score > best.0 + CLEAR_LEAD {
                best = (score, self.timebase);
            }
        }
        self.timebase = best.1;
        Ok(())
    }

    fn observed(&self, port: usize, holds: PortPlan, slots: Range<i64>) -> Result<TimebaseFitter<'a>> {
        let pilots = Arc::new(Pilots::new(&self.input.plan, holds));
        let mut fitter = TimebaseFitter::new(&self.input, port, pilots, self.timebase);
        fitter.observe(slots).map(|()| fitter)
    }

    fn has_energy(&mut self, port: usize, slot: i64) -> Result<bool> {
        let (plan, lead) = (&self.input.plan, self.lead());
        for symbol in plan.slot(slot).occupied.iter() {
            self.packets.read_symbol(port, plan.clock().symbol(slot + lead, symbol), &mut self.row)?;
            if self.row.iter().any(|&element| element != Complex32::ZERO) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn any_has_energy(&mut self, port: usize, slots: Range<i64>) -> Result<bool> {
        slots.into_iter().try_fold(false, |has, slot| Ok(has || self.has_energy(port, slot)?))
    }

    /// Finds what each port holds in `slots`.
    fn lock(&mut self, slots: Range<i64>) -> Result<()> {
        let plan = self.input.plan.clone();
        for (port, expected) in plan.expected_on(self.input.sources.len()).into_iter().enumerate() {
            let Some(expected) = expected else { continue };
            if !self.any_has_energy(port, slots.clone())? {
                continue;
            }
            if plan.link == Link::Uplink {
                self.lanes.push(Lane {
                    port,
                    holds: PortPlan { layer: port % plan.layers(), ..expected },
                    fitter: None,
                });
                continue;
            }
            let (all, count) =
                layers_on(&plan, expected, || self.observed(port, PortPlan::default(), slots.clone()))?;
            let end = self.lanes.len() + count;
            for holds in all {
                let fitter = self.observed(port, holds, slots.clone())?;
                if fitter.first_present().is_some() && self.lanes.len() < end {
                    let holds = if plan.precoding_varies { expected } else { holds };
                    self.lanes.push(Lane { port, holds, fitter: Some(fitter) });
                }
            }
        }
        Ok(())
    }

    /// Whether `slot` lacks blocks that were to be measured, and that may have been lost.
    fn is_incomplete(&self, slot: i64) -> Result<bool> {
        let (plan, own) = (self.input.plan.slot(slot), slot + self.lead());
        for lane in self.lanes.iter().filter(|lane| self.packets.may_lack(lane.port, own)) {
            let has_all = lane.holds.has_control || lane.fitter.is_none();
            let has = |index: usize| {
                plan.pdsch.get(index).map_or(has_all, |own| lane.holds.layer < own.phy.layers())
            };
            let runs =
                || plan.data().enumerate().filter(|(index, _)| has(*index)).flat_map(|(_, data)| data.runs());
            let dmrs = plan.pdsch.iter().filter(|own| lane.holds.layer < own.phy.layers());
            for symbol in plan.occupied.iter() {
                let coverage =
                    self.packets.coverage(lane.port, self.input.plan.clock().symbol(own, symbol))?;
                let is_absent = |blocks: Range<usize>| coverage[blocks].contains(&false);
                let has_pilots =
                    has_all || dmrs.clone().any(|own| own.layout.dmrs_symbols().any(|own| own == symbol));
                let lacks_data = runs().any(|run| run.symbol() == symbol && is_absent(run.blocks()));
                if lacks_data || has_pilots && plan.runs(symbol).any(|run| is_absent(run.blocks())) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Whether a channel of `slot` has come on no port, or only in part on one, though no loss shows. Senders may leave
    /// out empty blocks, such as those of a port that does not carry the channel.
    fn is_unanswered(&self, slot: i64) -> Result<bool> {
        let (plan, own) = (self.input.plan.slot(slot), slot + self.lead());
        let ports = 0..self.input.sources.len();
        if ports.clone().all(|port| self.packets.matches_its_control(port)) {
            return Ok(false);
        }
        // A channel's claim has its DM-RS too. That of an SS/PBCH block has empty blocks.
        let sent = (plan.pdsch.iter().map(|own| own.layout.data()))
            .chain(plan.pdcch.iter().map(|own| own.layout.data()))
            .chain(plan.pusch.iter().map(|own| own.layout.data()))
            .chain(plan.pucch.iter().filter(|own| !own.is_silent).map(|own| own.phy.layout().data()));
        let any_channel = |is_lacking: &dyn Fn(&ElementMap) -> bool| {
            let mut lacking = plan.claims.iter().filter(|own| is_lacking(own));
            lacking.any(|own| sent.clone().any(|data| data.first_overlap(own).is_some()))
                || plan.pbch.iter().any(|own| is_lacking(own.layout.data()))
        };
        let has = |coverage: &[Coverage], elements: &ElementMap, has_come: bool| {
            elements.runs().iter().any(|run| coverage[run.symbol()][run.blocks()].contains(&has_come))
        };
        let mut anywhere = [NO_BLOCKS; MAX_SYMBOLS];
        for port in ports {
            let mut here = [NO_BLOCKS; MAX_SYMBOLS];
            for symbol in plan.occupied.iter() {
                here[symbol] = self.packets.coverage(port, self.input.plan.clock().symbol(own, symbol))?;
            }
            if any_channel(&|own| has(&here, own, false) && has(&here, own, true)) {
                return Ok(true);
            }
            anywhere
                .as_flattened_mut()
                .iter_mut()
                .zip(here.as_flattened())
                .for_each(|(any, own)| *any |= own);
        }
        Ok(any_channel(&|own| !has(&anywhere, own, true)))
    }

    /// That in the observed slot number `index` of a base station. A precoder that changes may leave ports empty.
    fn station_presence(&self, index: usize) -> Presence {
        let watched = if self.input.plan.precoding_varies { 1 } else { self.lanes.len() };
        let fitters = self.lanes[..watched].iter().flat_map(|lane| &lane.fitter);
        let mut seen =
            fitters.map(|own| own.observed().slots[index].neighbours).filter(|own| own.pairs > 0).peekable();
        match () {
            () if seen.peek().is_none() => Presence::Idle,
            () if seen.all(|own| own.is_signal()) => Presence::Present(0.0),
            () => Presence::Missing,
        }
    }

    /// A device has a timing of its own in each slot (TS 38.101-1 F.4). Format 0 of the PUCCH has no pilots.
    fn device_presence(&mut self, slot: i64) -> Result<Presence> {
        let (mut best, mut has_energy) = (Neighbours::default(), false);
        for index in 0..self.lanes.len() {
            let (port, mut own) = (self.lanes[index].port, Neighbours::default());
            self.compare(port, slot, |row| own = own.plus(row))?;
            has_energy = has_energy || own.pairs == 0 && self.has_energy(port, slot)?;
            if best.pairs == 0 || own.coherence() > best.coherence() {
                best = own;
            }
        }
        let is_silent = |plan: &SlotPlan| plan.pusch.is_empty() && plan.pucch.iter().all(|own| own.is_silent);
        Ok(match best.pairs {
            0 if is_silent(self.input.plan.slot(slot)) => Presence::Idle,
            0 if has_energy => Presence::Present(0.0),
            1.. if best.is_signal() => Presence::Present(best.delay()),
            _ => Presence::Missing,
        })
    }

    /// Fills `presences` for `slots`.
    fn look(&mut self, slots: Range<i64>) -> Result<()> {
        if self.lanes.is_empty() {
            self.lock(slots.clone())?;
        } else {
            self.lanes
                .iter_mut()
                .flat_map(|lane| &mut lane.fitter)
                .try_for_each(|own| own.observe(slots.clone()))?;
        }
        self.presences.clear();
        for (index, slot) in slots.enumerate() {
            let presence = match self.input.plan.link {
                _ if !self.input.plan.slot(slot).has_signal() => Presence::Idle,
                _ if self.is_incomplete(slot)? || self.is_unanswered(slot)? => {
                    if self.packets.is_outermost(slot + self.lead()) {
                        Presence::Cut
                    } else {
                        Presence::Lacking
                    }
                }
                _ if self.lanes.is_empty() => Presence::Missing,
                Link::Downlink => self.station_presence(index),
                Link::Uplink => self.device_presence(slot)?,
            };
            self.presences.push(presence);
        }
        Ok(())
    }

    /// Takes in a `slot` that is not measured.
    fn pass_over(&mut self, slot: i64, presence: Presence) -> Result<()> {
        if presence == Presence::Lacking && !std::mem::replace(&mut self.is_lacking, true) {
            self.lacking.add(self.seconds(slot));
        }
        if presence == Presence::Missing {
            let (first, mut has_other) = self.missing.unwrap_or((slot, false));
            for port in 0..self.input.sources.len() {
                has_other = has_other || self.has_energy(port, slot)?;
            }
            self.missing = Some((first, has_other));
        }
        Ok(())
    }

    /// Names what comes before the span that starts with `slot`.
    fn resume(&mut self, slot: i64) {
        match self.missing.take() {
            Some((_, false)) if !self.has_begun => {
                self.start = Some(Cause::LateStart { at: Times::at(self.seconds(slot)) })
            }
            Some((first, _)) => self.gaps.add(self.seconds(first)),
            None => {}
        }
        self.has_begun = true;
        self.is_lacking = false;
    }

    fn fill(&mut self, slots: Range<i64>, span: &mut Span<'a>) {
        let (clock, timebase) = (self.input.plan.clock(), self.timebase);
        span.sources = self.input.sources.clone();
        span.visits.clear();
        for (slot, presence) in slots.clone().zip(&self.presences) {
            match (self.input.plan.link, presence) {
                (Link::Downlink, _) => span.visits.push((slot, None)),
                (Link::Uplink, &Presence::Present(delay)) => {
                    let mut own = timebase;
                    own.retime(clock.slot_start(slot) as f64, delay, 0.0);
                    span.visits.push((slot, Some(own)));
                }
                (Link::Uplink, _) => {}
            }
        }
        span.slots = slots;
        span.tracks.resize_with(self.lanes.len(), Track::default);
        for (track, lane) in span.tracks.iter_mut().zip(&mut self.lanes) {
            track.port = lane.port;
            track.holds = lane.holds;
            track.timebase = timebase;
            track.fitted = timebase;
            if let Some(fitter) = &mut lane.fitter {
                track.pilots = Some(fitter.pilots.clone());
                fitter.hand_over(&mut track.observations);
            }
        }
    }
}

impl<'a> Follow<'a> for PacketTracker<'a> {
    fn advance(&mut self, span: &mut Span<'a>) -> Result<Advance> {
        if self.slots.is_none() {
            self.number_frames()?;
        }
        let rest = self.slots.clone().unwrap_or_else(|| self.whole_slots());
        self.slots = Some(rest.clone());
        if rest.is_empty() {
            return Ok(Advance::Ended);
        }
        let slots = rest.start..rest.end.min(rest.start + self.input.plan.interval_slots());
        self.look(slots.clone())?;
        let count = self.presences.len();
        let first =
            self.presences.iter().position(|own| matches!(own, Presence::Present(_))).unwrap_or(count);
        let broken = self
            .presences
            .iter()
            .position(|own| matches!(own, Presence::Missing | Presence::Lacking | Presence::Cut))
            .unwrap_or(count);
        let goes_on = self.has_begun && self.missing.is_none() && !self.is_lacking;
        // An interval starts with the signal, unless it follows on from another.
        if first >= broken || first > 0 && !goes_on {
            for (slot, index) in slots.clone().zip(0..first) {
                self.pass_over(slot, self.presences[index])?;
            }
            self.slots = Some(slots.start + first as i64..rest.end);
            return Ok(Advance::Searched);
        }
        self.resume(slots.start);
        self.fill(slots.start..slots.start + broken as i64, span);
        self.slots = Some(span.slots.end..rest.end);
        Ok(Advance::Span)
    }

    fn position(&self) -> f64 {
        self.slots.as_ref().map_or(0.0, |rest| self.timebase.slot_sample(self.input.plan.clock(), rest.start))
    }

    fn has_locked(&self) -> bool {
        self.presences.contains(&Presence::Cut) && self.missing.is_none() && !self.is_lacking
    }

    fn report(&self, findings: &mut Findings) {
        findings.extend(self.start.clone());
        findings.extend(self.lacking.any().map(|at| Cause::LackingBlocks { at }));
        findings.extend(self.gaps.any().map(|at| Cause::Gap { at }));
        findings.extend(self.missing.map(|(slot, _)| Cause::EarlyEnd { at: Times::at(self.seconds(slot)) }));
    }
}
