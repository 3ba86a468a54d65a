//! Decoding and measuring the spans of one carrier, and adding them up.

use std::sync::Arc;

use super::observer::Observer;
use super::port::PortTotals;
use super::result::PortAnalysis;
use crate::Result;
use crate::measure::PowerStatistics;
use crate::plan::{CarrierPlan, ChannelKind, PortPlan};
use crate::receive::decode::BlockCounts;
use crate::receive::evm::annex_h::IntervalEqualizer;
use crate::receive::evm::{CONSTELLATION_POINTS, SlotErrors};
use crate::receive::figures::{CodedChannel, keep_highest};
use crate::receive::finding::{Cause, Findings};
use crate::receive::rf::IntervalPowers;
use crate::receive::slot::{Method, Setting, SlotOutcome};
use crate::receive::span::{Pass, SpanReceiver};
use crate::receive::sync::Span;
use crate::scenario::keys::Link;
use crate::text::listed;
use crate::threads::Pool;

/// Two layers on one port are told apart by the DM-RS's covers, which half a symbol's delay imitates. That leaves more
/// than this noise, over the pilots' power.
const MOST_COMBINED_NOISE: f64 = 0.1;

pub(super) struct CarrierMeter<'a> {
    pub plan: Arc<CarrierPlan>,
    /// The number of the carrier whose pictures it makes. A companion makes none.
    pub pictured: Option<usize>,
    receiver: SpanReceiver<'a>,
    counts: BlockCounts,
    pub interval_powers: IntervalPowers,
    /// Each of these has one for each port.
    ports: Vec<PortTotals>,
    powers: Vec<PowerStatistics>,
    equalizers: Vec<IntervalEqualizer>,
    holds: Vec<Option<PortPlan>>,
    /// Whether each layer was on some port.
    has_layer: Vec<bool>,
    /// The time between the earliest and the latest layer (TS 38.141-1 6.5.4), in the worst span.
    pub time_alignment_ns: Option<f64>,
    /// Whether the first interval is kept for the plots.
    is_traced: bool,
    /// The slot after the last span.
    next_slot: Option<i64>,
    is_found: bool,
}

impl<'a> CarrierMeter<'a> {
    pub fn new(name: &str, plan: Arc<CarrierPlan>, ports: usize, is_traced: bool, pool: &Pool) -> Self {
        // The method follows from the plan alone.
        let is_steady = plan.link == Link::Downlink
            && !plan.precoding_varies
            && plan.channels.iter().any(|channel| !channel.has_own_beam);
        Self {
            receiver: SpanReceiver::new(&plan, ports, pool),
            counts: BlockCounts::new(name, &plan.channels),
            interval_powers: IntervalPowers::new(&plan, ports),
            ports: (0..ports).map(PortTotals::new).collect(),
            powers: vec![PowerStatistics::default(); ports],
            equalizers: (0..ports)
                .filter(|_| is_steady)
                .map(|_| IntervalEqualizer::new(&plan.carrier))
                .collect(),
            holds: Vec::new(),
            has_layer: vec![false; plan.layers()],
            time_alignment_ns: None,
            is_traced,
            next_slot: None,
            is_found: false,
            pictured: None,
            plan,
        }
    }

    /// Forgets its figures. Blocks that may be sent again stay.
    pub fn clear(&mut self) {
        self.counts.clear();
        self.interval_powers = IntervalPowers::new(&self.plan, self.ports.len());
        self.ports.iter_mut().for_each(PortTotals::clear);
        self.powers.fill(PowerStatistics::default());
        self.has_layer.fill(false);
        self.time_alignment_ns = None;
        self.is_found = false;
    }

    pub fn is_found(&self) -> bool {
        self.is_found
    }

    pub fn is_mirrored(&self, port: usize) -> bool {
        self.ports[port].is_mirrored
    }

    pub fn add(&mut self, span: &Span<'a>, observer: &mut dyn Observer) -> Result<()> {
        if span.visits.is_empty() {
            return Ok(());
        }
        let is_first = !std::mem::replace(&mut self.is_found, true);
        if self.next_slot.replace(span.slots.end).is_some_and(|next| next != span.slots.start) {
            self.close(observer)?;
        }
        self.prepare(span);
        let plan = &*self.plan;
        let method = match plan.link {
            Link::Uplink => Method::AnnexF(&span.device),
            Link::Downlink if self.equalizers.is_empty() => Method::PerSlot,
            Link::Downlink => Method::AnnexH(&self.equalizers),
        };
        let is_whole = span.slots.end - span.slots.start == plan.interval_slots();
        let is_first_whole = is_whole && self.ports.iter().all(|port| port.whole_intervals == 0);
        let wants_points = self.is_traced && (is_first || is_first_whole);
        let constellation_points = if wants_points { CONSTELLATION_POINTS / span.visits.len() } else { 0 };
        let setting = Setting { plan, method, ports: &self.holds, constellation_points };

        for (port, grain) in self.receiver.grains.iter_mut().enumerate() {
            *grain = self.pictured.and(observer.grain(port));
        }
        let outcomes = self.receiver.receive(span, &setting, &self.powers, Pass::Main)?;
        outcomes
            .iter()
            .try_for_each(|outcome| self.counts.add(&outcome.blocks, |block| observer.block(block)))?;
        if plan.link == Link::Uplink && self.ports.len() == plan.ports.len() {
            keep_highest(&mut self.time_alignment_ns, antenna_alignment_ns(plan, span, outcomes));
        }
        for (&(slot, _), outcome) in span.visits.iter().zip(outcomes) {
            let tracked = (0..self.ports.len()).filter(|&port| span.track(port).is_some());
            self.interval_powers
                .add(plan.slot(slot), tracked.map(|port| (port, outcome.ports[port].power.meter)));
        }
        let mut exceeds_limit = false;
        for (port, power) in self.ports.iter_mut().zip(&mut self.powers) {
            outcomes
                .iter()
                .filter(|_| span.track(port.port).is_some())
                .for_each(|outcome| power.merge(&outcome.ports[port.port].power));
            exceeds_limit |= port.add(plan, span, is_whole, self.equalizers.get(port.port), outcomes);
        }
        if let Some(carrier) = self.pictured {
            self.receiver.take_pictures(span, |port, picture| observer.picture(carrier, port, picture));
        }

        // Only an estimate for each slot tells a bad signal from one that a single equalizer cannot follow.
        let mut again = None;
        if exceeds_limit && !self.equalizers.is_empty() {
            let setting = Setting { method: Method::PerSlot, constellation_points: 0, ..setting };
            again = Some(self.receiver.receive(span, &setting, &self.powers, Pass::Again)?);
        }
        self.ports.iter_mut().for_each(|port| port.conclude(plan, span, is_whole, again));
        // A signal that is bad by any estimate shows no true level.
        for outcome in
            again.filter(|_| self.ports.iter().all(|port| port.is_good_per_slot(plan))).unwrap_or_default()
        {
            self.counts.add_remarks(&outcome.blocks);
        }
        Ok(())
    }

    /// Takes from the tracks what the slots are measured with.
    fn prepare(&mut self, span: &Span) {
        self.holds.clear();
        self.holds.extend((0..self.ports.len()).map(|port| span.track(port).map(|track| track.holds)));
        for (port, equalizer) in self.equalizers.iter_mut().enumerate() {
            if let Some((track, observed)) =
                span.track(port).and_then(|track| Some((track, span.observed(track)?)))
            {
                equalizer.estimate(observed, self.plan.is_fr2(), track.timebase.phase_term_hz);
            }
        }
        span.tracks.iter().for_each(|track| self.has_layer[track.holds.layer] = true);
        // Where layers are mixed, a port's timing is not that of one layer.
        let first = &span.tracks[0];
        let is_noisy = |track| span.observed(track).is_some_and(|own| own.noise() > MOST_COMBINED_NOISE);
        let is_doubtful = span.tracks.array_windows().any(|[a, b]| a.port == b.port && is_noisy(a));
        if !self.equalizers.is_empty()
            && !is_doubtful
            && span.tracks.iter().any(|track| track.holds.layer != first.holds.layer)
        {
            let tick_ns = 1e9 / self.plan.clock().tick_rate_hz();
            let lags = || {
                span.tracks.iter().map(|track| {
                    tick_ns * (first.fitted.anchor_tick - track.fitted.tick_at(first.fitted.anchor_sample))
                })
            };
            keep_highest(
                &mut self.time_alignment_ns,
                Some(lags().fold(0.0, f64::max) - lags().fold(0.0, f64::min)),
            );
        }
    }

    /// Counts the blocks that could still have been sent again.
    pub fn close(&mut self, observer: &mut dyn Observer) -> Result<()> {
        self.counts.add(&self.receiver.close(), |block| observer.block(block))
    }

    /// The figures of each port, but for those of the spectrum.
    pub fn describe(
        &self,
        with_traces: bool,
        channels: &mut Vec<CodedChannel>,
        findings: &mut Findings,
    ) -> Vec<PortAnalysis> {
        let plan = &*self.plan;
        let describe = |(port, power): (&PortTotals, _)| port.describe(plan, power, with_traces, findings);
        let ports: Vec<PortAnalysis> = self.ports.iter().zip(&self.powers).map(describe).collect();
        if !self.is_found() {
            return ports;
        }
        for (port, expected) in self.ports.iter().zip(plan.expected_on(ports.len())) {
            expected.inspect(|_| port.report_absence(findings));
        }
        if let Some(layer) =
            self.has_layer.iter().position(|&has| !has).filter(|_| !self.equalizers.is_empty())
        {
            findings.add(if ports.len() >= plan.layers() {
                Cause::MissingLayer { layer }
            } else {
                Cause::AbsentLayer { layer }
            });
        }
        let measured = plan.channels.iter().filter(|channel| channel.measured);
        if plan.link == Link::Downlink && measured.clone().all(|channel| channel.kind != ChannelKind::Pdsch) {
            let names: Vec<String> = measured.map(ToString::to_string).collect();
            findings.extend((!names.is_empty()).then(|| Cause::NoPdsch { channels: listed(&names) }));
        }
        self.counts.report(ports.len(), findings);
        channels.extend(self.counts.channels());
        ports
    }

    /// Adds the channels of a companion, none of which counts in the EVM result, to its carrier's `ports`.
    pub fn add_as_companion(
        &self,
        ports: &mut [PortAnalysis],
        channels: &mut Vec<CodedChannel>,
        findings: &mut Findings,
    ) {
        for (port, own) in ports.iter_mut().zip(&self.ports) {
            let own = own.describe(&self.plan, &PowerStatistics::default(), true, &mut Findings::default());
            port.figures.evm_by_channel.extend(own.figures.evm_by_channel);
            if let Some((traces, own)) = port.traces.as_mut().zip(own.traces) {
                traces.constellations.extend(own.constellations);
            }
        }
        self.counts.report(ports.len(), findings);
        let are_lost = |blocks: &CodedChannel| blocks.blocks > 0 && blocks.crc_failures == blocks.blocks;
        findings
            .extend(self.counts.channels().any(|blocks| are_lost(&blocks)).then_some(Cause::BlocksNotFound));
        channels.extend(self.counts.channels().filter(|blocks| !are_lost(blocks)));
    }
}

/// The time between a device's earliest and latest antenna (TS 38.101-1 6.4D.3).
fn antenna_alignment_ns(plan: &CarrierPlan, span: &Span, outcomes: &[SlotOutcome]) -> Option<f64> {
    let delay = |port: usize| SlotErrors::delay(outcomes.iter().map(|outcome| &outcome.ports[port]));
    let delays = || span.tracks.iter().filter_map(|track| delay(track.port));
    let spread = delays().reduce(f64::max)? - delays().reduce(f64::min)?;
    (delays().count() > 1).then(|| 1e9 * spread / plan.carrier.numerology().spacing_hz())
}
