//! Finding the preambles of a carrier's PRACHs, and their EVM (TS 38.101-1 F.4, F.6).

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::channel::prach;
use nrwave_phy::channel::prach::{
    Detection, DetectorScratch, PrachDemodulator, PrachDetector, PrachOccasion, PrachScratch,
};
use nrwave_phy::dsp::vector;

use crate::measure::PowerStatistics;
use crate::plan::ChannelKind;
use crate::receive::figures::{CodedChannel, EvmMethod, Figures, FoundPreamble, Traces};
use crate::receive::finding::{Cause, Findings};
use crate::receive::source::{Samples, Timebase};
use crate::receive::sync::Advance;
use crate::scenario::Component;
use crate::scenario::uplink::PrachChannel;
use crate::text::decibels;
use crate::threads::{Pool, Workers};
use crate::{Complex32, Result};

/// The most preambles that a result lists for a carrier. All are counted.
const MAX_LISTED: usize = 10_000;
/// The tables that share their occasions and preambles.
struct Resource {
    /// Their indices among the component's.
    tables: Vec<usize>,
    demodulator: PrachDemodulator,
    detector: PrachDetector,
}

/// An occasion in the capture, and what it holds.
struct Visit {
    resource: usize,
    occasion: PrachOccasion,
    /// The sample where its frame starts.
    frame_start: f64,
    /// The tables that send in it.
    due: Vec<usize>,
    found: Vec<Detection>,
    /// The error ratio at both ends of the EVM window, if one preamble is alone.
    errors: Option<[f64; 2]>,
}

#[derive(Default)]
struct Workspace {
    samples: Vec<Complex32>,
    rows: Vec<Complex32>,
    demodulator: PrachScratch,
    detector: DetectorScratch,
}

/// Looks into every occasion that a table of a carrier sends in.
pub(crate) struct PrachReceiver<'a> {
    samples: &'a dyn Samples,
    component: Arc<Component>,
    workers: Workers<Workspace>,
    resources: Vec<Resource>,
    /// The capture's samples in a second of the signal, the frame boundary nearest to sample 0, and the scenario's frame there.
    rate_hz: f64,
    origin: f64,
    first_frame: i64,
    is_locked: bool,
    /// The next of the capture's frames to look into.
    frame: i64,
    preambles: Vec<FoundPreamble>,
    /// For each table, the preambles that were due and those of them that were missed.
    channels: Vec<CodedChannel>,
    /// The squared EVM at both ends of the window, summed over this many preambles.
    errors: ([f64; 2], usize),
    unexpected: usize,
    /// The samples of the latest frame's occasions with a preamble, the number of all, and their power on each port.
    latest: Vec<Range<f64>>,
    occasions: usize,
    powers: Vec<PowerStatistics>,
}

impl<'a> PrachReceiver<'a> {
    pub fn new(samples: &'a dyn Samples, component: Arc<Component>, pool: &Pool) -> Self {
        let channel =
            |table: &PrachChannel| CodedChannel::new(&component.name, ChannelKind::Prach, &table.name);
        Self {
            samples,
            workers: pool.workers(Workspace::default),
            resources: Vec::new(),
            rate_hz: 0.0,
            origin: 0.0,
            first_frame: 0,
            is_locked: false,
            frame: -1,
            preambles: Vec::new(),
            channels: component.uplink.prach.iter().map(channel).collect(),
            errors: Default::default(),
            unexpected: 0,
            latest: Vec::new(),
            occasions: 0,
            powers: vec![PowerStatistics::default(); samples.ports()],
            component,
        }
    }

    /// The sample up to which the capture is done with.
    pub fn position(&self) -> f64 {
        self.origin + self.frame as f64 * self.rate_hz / 100.0
    }

    /// Takes the timing of the carrier's other channels. Without any, the capture starts with the scenario's first frame.
    fn tune(&mut self, lock: Option<&Timebase>) -> Result<()> {
        let (clock, nominal_hz) = (self.component.carrier.clock(), self.samples.sample_rate_hz()?);
        self.rate_hz = lock.map_or(nominal_hz, |lock| lock.samples_per_tick * clock.tick_rate_hz());
        let carrier_hz =
            lock.map_or(self.component.offset_hz, |lock| lock.frequency_hz) * self.rate_hz / nominal_hz;
        let (boundary, per_frame) = (lock.map_or(0.0, |lock| lock.frame_start(clock)), self.rate_hz / 100.0);
        self.origin = boundary - (boundary / per_frame).round() * per_frame;
        let tables = &self.component.uplink.prach;
        for (index, table) in tables.iter().enumerate() {
            match self
                .resources
                .iter_mut()
                .find(|known| tables[known.tables[0]].phy.is_same_resource(&table.phy))
            {
                Some(known) => known.tables.push(index),
                None => self.resources.push(Resource {
                    tables: vec![index],
                    demodulator: PrachDemodulator::new(&table.phy, self.rate_hz, carrier_hz),
                    detector: PrachDetector::new(&table.phy),
                }),
            }
        }
        self.is_locked = lock.is_some();
        self.first_frame = if self.is_locked { self.likeliest_first_frame()? } else { 0 };
        Ok(())
    }

    /// Goes through the frames that end before sample `until`.
    pub fn advance(&mut self, lock: Option<&Timebase>, until: f64) -> Result<()> {
        if self.resources.is_empty() {
            self.tune(lock)?;
        }
        self.latest.clear();
        while self.frame <= self.last_frame() && self.position() + self.rate_hz / 100.0 <= until + 1.0 {
            self.frame(self.frame, self.first_frame)?.iter().try_for_each(|visit| self.enter(visit))?;
            self.frame += 1;
        }
        Ok(())
    }

    /// Goes one frame further on a carrier that has nothing else.
    pub fn advance_alone(&mut self) -> Result<Advance> {
        let until = self.position() + self.samples.sample_rate_hz()? / 100.0;
        if self.samples.total().is_none() && until > self.samples.held().end as f64 {
            return Ok(Advance::Starved);
        }
        self.advance(None, until)?;
        Ok(if self.frame > self.last_frame() { Advance::Ended } else { Advance::Searched })
    }

    pub fn latest_preambles(&self) -> impl Iterator<Item = Range<f64>> {
        self.latest.iter().cloned()
    }

    /// The power of a carrier that has nothing else. Each occasion with a preamble is an interval.
    pub fn describe_port(&self, port: usize, figures: &mut Figures, traces: Option<&mut Traces>) {
        figures.add_power(&self.powers[port], traces);
        figures.intervals = figures.power_dbfs.map_or(0, |_| self.occasions);
    }

    /// Adds the RMS average at the worse end of the window.
    pub fn add_evm(&self, figures: &mut Figures) {
        let ([low, high], count @ 1..) = self.errors else { return };
        figures
            .evm_percent
            .get_or_insert_default()
            .keep_highest("PRACH", 100.0 * (low.max(high) / count as f64).sqrt());
        figures.evm_method.get_or_insert(EvmMethod::Standard);
    }

    pub fn report(
        &self,
        channels: &mut Vec<CodedChannel>,
        preambles: &mut Vec<FoundPreamble>,
        findings: &mut Findings,
    ) {
        if !self.is_locked && self.preambles.is_empty() && self.channels.iter().any(|own| own.blocks > 0) {
            return findings.add(Cause::PreamblesNotFound);
        }
        for (table, &CodedChannel { blocks: due, crc_failures: missed, .. }) in
            self.component.uplink.prach.iter().zip(&self.channels)
        {
            let table = table.table.to_string();
            if due == 0 {
                findings.add(Cause::NoOccasion { table });
            } else if missed > 0 {
                findings.add(Cause::MissedPreambles { table, missed, due });
            }
        }
        findings
            .extend((self.unexpected > 0).then_some(Cause::UnexpectedPreambles { count: self.unexpected }));
        findings.extend(
            (self.preambles.len() == MAX_LISTED).then_some(Cause::UnlistedPreambles { listed: MAX_LISTED }),
        );
        channels.extend(self.channels.iter().cloned());
        preambles.extend(self.preambles.iter().cloned());
    }

    fn last_frame(&self) -> i64 {
        ((self.samples.held().end as f64 - self.origin) * 100.0 / self.rate_hz) as i64
    }

    /// The frame of the scenario that starts at the origin. A lock tells frames apart no more than they differ.
    fn likeliest_first_frame(&self) -> Result<i64> {
        let tables = &self.component.uplink.prach;
        let repeats = |after: &i64| {
            tables.iter().all(|table| {
                (0..table.cycle() as i64).all(|n| table.occasions(n) == table.occasions(n + after))
            })
        };
        let (cycle, mut best) = ([1, 2, 4, 8].into_iter().find(repeats).unwrap_or(16), (0, 0));
        for first_frame in (0..cycle).filter(|_| cycle > 1) {
            let mut hits = 0;
            for frame in -1..=self.last_frame().min(cycle) {
                for visit in self.frame(frame, first_frame)? {
                    hits += visit.due.iter().filter(|&&table| visit.has(&tables[table])).count();
                }
            }
            if hits > best.1 {
                best = (first_frame, hits);
            }
        }
        Ok(best.0)
    }

    /// The occasions of the capture's frame number `frame` that it holds whole, in order.
    fn frame(&self, frame: i64, first_frame: i64) -> Result<Vec<Visit>> {
        let frame_start = self.origin + frame as f64 * self.rate_hz / 100.0;
        let sample = |time: i64| frame_start + prach::seconds(time) * self.rate_hz;
        let is_held = |occasion: &&PrachOccasion| {
            sample(occasion.start) > -1.0 && sample(occasion.end) < self.samples.held().end as f64 + 1.0
        };
        let mut visits: Vec<Visit> = Vec::new();
        for (resource, Resource { tables, .. }) in self.resources.iter().enumerate() {
            for (&index, table) in tables.iter().map(|index| (index, &self.component.uplink.prach[*index])) {
                for &occasion in table.occasions(first_frame + frame).iter().filter(is_held) {
                    match visits
                        .iter_mut()
                        .find(|visit| (visit.resource, visit.occasion) == (resource, occasion))
                    {
                        Some(visit) => visit.due.push(index),
                        None => {
                            let (due, found) = (vec![index], Vec::new());
                            visits.push(Visit { resource, occasion, frame_start, due, found, errors: None });
                        }
                    }
                }
            }
        }
        visits.sort_by_key(|visit| visit.occasion.start);
        self.workers.for_each(&mut visits, |workspace, _, visit| self.receive(visit, workspace))?;
        Ok(visits)
    }

    fn receive(&self, visit: &mut Visit, workspace: &mut Workspace) -> Result<()> {
        let Resource { tables, detector, .. } = &self.resources[visit.resource];
        let edges = self.component.uplink.prach[tables[0]].phy.evm_window(&visit.occasion);
        // A little of the prefix keeps the filter off the preamble's end; the rest is left for its delay.
        let (advance_s, mut strongest) = (edges[1] / 2.0, (0, 0.0));
        workspace.rows.clear();
        for port in 0..self.samples.ports() {
            let before = workspace.rows.len();
            self.demodulate(visit, port, advance_s, workspace)?;
            let energy = vector::energy_and_peak(&workspace.rows[before..]).0;
            if energy > strongest.1 {
                strongest = (port, energy);
            }
        }
        visit.found = detector.detect(&mut workspace.rows, advance_s, &mut workspace.detector);
        let ([only], &[table]) = (&visit.found[..], &visit.due[..]) else { return Ok(()) };
        if visit.has(&self.component.uplink.prach[table]) {
            let mut errors = [0.0; 2];
            for (error, edge) in errors.iter_mut().zip(edges) {
                workspace.rows.clear();
                self.demodulate(visit, strongest.0, edge - only.delay_s, workspace)?;
                *error =
                    detector.error_ratio(&mut workspace.rows, edge - only.delay_s, &mut workspace.detector);
            }
            visit.errors = Some(errors).filter(|errors| errors.iter().all(|error| error.is_finite()));
        }
        Ok(())
    }

    /// Appends the rows of one port, from windows that start `advance_s` before the prefix ends.
    fn demodulate(
        &self,
        visit: &Visit,
        port: usize,
        advance_s: f64,
        workspace: &mut Workspace,
    ) -> Result<()> {
        let (demodulator, repetitions) =
            (&self.resources[visit.resource].demodulator, visit.occasion.format.repetitions());
        let start =
            visit.frame_start + (prach::seconds(visit.occasion.useful_start) - advance_s) * self.rate_hz;
        let extent = demodulator.extent(start, repetitions);
        let Workspace { samples, rows, demodulator: scratch, .. } = workspace;
        samples.resize((extent.end - extent.start) as usize, Complex32::ZERO);
        self.samples.read(port, extent.start, samples)?;
        demodulator.demodulate(samples, start, repetitions, rows, scratch);
        Ok(())
    }

    fn enter(&mut self, visit: &Visit) -> Result<()> {
        let tables = &self.component.uplink.prach;
        for &table in &visit.due {
            self.channels[table].blocks += 1;
            self.channels[table].crc_failures += usize::from(!visit.has(&tables[table]));
        }
        if let Some([low, high]) = visit.errors {
            let ([sum_low, sum_high], count) = self.errors;
            self.errors = ([sum_low + low, sum_high + high], count + 1);
        }
        if let Some(first) = visit.found.first() {
            let sample = |time: i64| {
                (visit.frame_start + (prach::seconds(time) + first.delay_s) * self.rate_hz).round()
            };
            let span = sample(visit.occasion.start)..sample(visit.occasion.end);
            let samples = &mut self.workers.own().samples;
            samples.resize((span.end - span.start) as usize, Complex32::ZERO);
            for (port, power) in self.powers.iter_mut().enumerate() {
                self.samples.read(port, span.start as i64, samples)?;
                power.add(samples);
            }
            self.latest.push(span);
            self.occasions += 1;
        }
        // 16 x 64 T_c / 2^mu (TS 38.213 4.2), which is a tick of the carrier's clock.
        let steps_per_second = self.component.carrier.clock().tick_rate_hz();
        for found in &visit.found {
            let table = visit.due.iter().find(|&&table| tables[table].preamble == found.preamble);
            self.unexpected += usize::from(table.is_none());
            let start_s = prach::seconds(visit.occasion.start) + found.delay_s;
            let preamble = FoundPreamble {
                name: table.map(|&table| self.channels[table].name.clone()),
                sample: visit.frame_start + start_s * self.rate_hz,
                preamble_index: found.preamble,
                timing_advance_s: found.delay_s,
                timing_advance_steps: (found.delay_s * steps_per_second).round() as u32,
                snr_db: decibels(found.snr),
                evm_percent: visit.errors.map(|[low, high]| 100.0 * low.max(high).sqrt()),
            };
            self.preambles.extend((self.preambles.len() < MAX_LISTED).then_some(preamble));
        }
        Ok(())
    }
}

impl Visit {
    fn has(&self, table: &PrachChannel) -> bool {
        self.found.iter().any(|found| found.preamble == table.preamble)
    }
}
