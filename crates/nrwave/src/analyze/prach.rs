//! Finding the preambles of a carrier's PRACHs, and their EVM (TS 38.101-1 F.4, F.6).

use std::ops::Range;

use nrwave_phy::channel::prach::{
    self, Detection, DetectorScratch, PrachDemodulator, PrachDetector, PrachOccasion, PrachScratch,
};
use nrwave_phy::dsp::vector;

use super::carrier::CarrierJob;
use super::{
    CarrierAnalysis, CodedChannel, Figures, Findings, FoundPreamble, LimitResult, PortAnalysis, Traces,
};
use crate::iq::Recording;
use crate::measure::{PowerDistribution, PowerMeter};
use crate::scenario::Component;
use crate::scenario::uplink::PrachChannel;
use crate::text::decibels;
use crate::threads::Workers;
use crate::{Complex32, Result, Scenario};

/// The most preambles that a result lists for a carrier. All are counted.
const MAX_LISTED: usize = 10_000;
/// That of QPSK.
const EVM_LIMIT_PERCENT: f64 = 17.5;

/// What a carrier's occasions held.
#[derive(Default)]
pub(super) struct RandomAccess {
    pub preambles: Vec<FoundPreamble>,
    /// For each table, the preambles that were due and those of them that were missed.
    pub channels: Vec<CodedChannel>,
    /// The squared EVM at both ends of the window, summed over this many preambles.
    errors: ([f64; 2], usize),
    unexpected: usize,
    /// The samples of the first preamble of each occasion that has a listed one.
    spans: Vec<Range<i64>>,
}

impl RandomAccess {
    /// The power and the spectrum of a carrier that has nothing else. Each occasion with a preamble is an interval.
    pub fn measure_ports(&self, job: &CarrierJob, findings: &mut Findings) -> Result<Vec<PortAnalysis>> {
        let (mut ports, mut samples) = (Vec::new(), Vec::new());
        for (port, emissions) in job.emissions.iter().enumerate() {
            let (mut power, mut distribution) = (PowerMeter::default(), PowerDistribution::default());
            for span in &self.spans {
                samples.resize((span.end - span.start) as usize, Complex32::ZERO);
                job.recording.read(port, span.start, &mut samples)?;
                power.add(&samples);
                distribution.add(&samples);
            }
            let mut figures = Figures {
                power_dbfs: power.power_dbfs(),
                papr_db: power.papr_db(),
                ccdf_db: power.mean().map(|mean| distribution.levels(mean)),
                intervals: power.mean().map_or(0, |_| self.spans.len()),
                ..Figures::default()
            };
            if let Some(emissions) = emissions.as_ref().filter(|_| figures.intervals > 0) {
                emissions.complete(job.component, &mut figures, findings);
            }
            let traces = job.options.traces.then(|| Traces {
                ccdf: power.mean().map(|mean| distribution.curve(mean)).unwrap_or_default(),
                spectrum: emissions.as_ref().map(|all| all.trace(0.0)),
                ..Traces::default()
            });
            ports.push(PortAnalysis { port, layer: 0, figures, traces });
        }
        Ok(ports)
    }

    /// Adds the RMS average at the worse end of the window to `figures`, and its limit to `limits`.
    pub fn judge_evm(&self, figures: &mut Figures, limits: &mut Vec<LimitResult>) {
        let ([low, high], count @ 1..) = self.errors else { return };
        let percent = 100.0 * (low.max(high) / count as f64).sqrt();
        figures.evm_percent.get_or_insert_default().keep_highest("PRACH", percent);
        let bounds = (None, Some(EVM_LIMIT_PERCENT));
        let limit = LimitResult::new("EVM PRACH", Some(percent), bounds, "%", "TS 38.101-1 and -2 6.4.2.1");
        limits.push(LimitResult { in_verdict: true, ..limit });
    }
}

/// The result, still without figures, of a carrier that has nothing but PRACHs and so nothing to lock on.
pub(super) fn carrier_without_lock(scenario: &Scenario, component: &Component) -> Option<CarrierAnalysis> {
    let is_prach = |table: &str| component.uplink.prach.iter().any(|prach| *prach.table == *table);
    let mut claims = (0..component.period() as i64).flat_map(|slot| component.plan(slot).claims());
    (!component.uplink.prach.is_empty() && claims.all(|(table, _)| is_prach(table))).then(|| {
        CarrierAnalysis {
            signal: scenario.signal_of(component),
            offset_hz: component.offset_hz,
            figures: Figures::default(),
            ports: Vec::new(),
        }
    })
}

/// The tables that share their occasions and preambles.
struct Resource<'a> {
    /// Each with its index among the component's.
    tables: Vec<(usize, &'a PrachChannel)>,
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

struct Search<'a> {
    recording: &'a Recording<'a>,
    component: &'a Component,
    resources: Vec<Resource<'a>>,
    /// The capture's samples in a second of the signal, and the frame boundary nearest to sample 0.
    rate_hz: f64,
    origin: f64,
    workers: Workers<Workspace>,
}

/// Looks into every occasion that a table of `component` sends in. The timing is that of `figures`, which the
/// carrier's other channels gave; if they have none, the capture starts with the scenario's first frame.
pub(super) fn search(
    recording: &Recording,
    component: &Component,
    figures: &Figures,
    threads: Option<usize>,
    findings: &mut Findings,
) -> Result<RandomAccess> {
    let lock = figures.frame_start_sample.map(|_| figures);
    let search = Search::new(recording, component, lock, threads)?;
    let first_frame = if lock.is_some() { search.likeliest_first_frame()? } else { 0 };
    let name = |channel: &PrachChannel| match component.name.as_str() {
        "" => channel.name.clone(),
        carrier => format!("{carrier}.{}", channel.name),
    };
    let tables = &component.uplink.prach;
    let channels = tables.iter().map(|table| CodedChannel {
        name: name(table),
        blocks: 0,
        crc_failures: 0,
        uci: Vec::new(),
    });
    let mut result = RandomAccess { channels: channels.collect(), ..RandomAccess::default() };
    for frame in -1..=search.last_frame() {
        search.frame(frame, first_frame)?.iter().for_each(|visit| search.enter(visit, &mut result));
    }
    if lock.is_none() && result.preambles.is_empty() && result.channels.iter().any(|own| own.blocks > 0) {
        findings.doubt("the preambles were not found, taking sample 0 as the start of the first frame; check that and the scenario");
        return Ok(RandomAccess::default());
    }
    for (table, channel) in tables.iter().zip(&result.channels) {
        let (path, CodedChannel { blocks, crc_failures: missed, .. }) = (&table.table, channel);
        if *blocks == 0 {
            findings.doubt(format!("the capture holds no whole occasion of {path}"));
        } else if *missed > 0 {
            let assumed =
                if lock.is_some() { "" } else { ", taking sample 0 as the start of the first frame" };
            findings.warn(format!("{path}: {missed} of {blocks} preambles were not found{assumed}"));
        }
    }
    if result.unexpected > 0 {
        findings.warn(format!("preambles that no table sends were found: {}", result.unexpected));
    }
    if result.preambles.len() == MAX_LISTED {
        findings.warn(format!("only the first {MAX_LISTED} preambles are listed"));
    }
    Ok(result)
}

impl<'a> Search<'a> {
    fn new(
        recording: &'a Recording<'a>,
        component: &'a Component,
        lock: Option<&Figures>,
        threads: Option<usize>,
    ) -> Result<Self> {
        let figure = |of: fn(&Figures) -> Option<f64>| lock.and_then(of).unwrap_or(0.0);
        let clock = 1.0 + figure(|lock| lock.clock_error_ppm) / 1e6;
        let rate_hz = recording.sample_rate_hz()? / clock;
        let carrier_hz = (component.offset_hz + figure(|lock| lock.frequency_error_hz)) / clock;
        let (boundary, per_frame) = (figure(|lock| lock.frame_start_sample), rate_hz / 100.0);
        let mut resources: Vec<Resource> = Vec::new();
        for (index, table) in component.uplink.prach.iter().enumerate() {
            match resources.iter_mut().find(|known| known.tables[0].1.phy.is_same_resource(&table.phy)) {
                Some(known) => known.tables.push((index, table)),
                None => resources.push(Resource {
                    tables: vec![(index, table)],
                    demodulator: PrachDemodulator::new(&table.phy, rate_hz, carrier_hz),
                    detector: PrachDetector::new(&table.phy),
                }),
            }
        }
        let origin = boundary - (boundary / per_frame).round() * per_frame;
        Ok(Self {
            recording,
            component,
            resources,
            rate_hz,
            origin,
            workers: Workers::new(threads, Workspace::default)?,
        })
    }

    fn last_frame(&self) -> i64 {
        ((self.recording.len() as f64 - self.origin) * 100.0 / self.rate_hz) as i64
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
            sample(occasion.start) > -1.0 && sample(occasion.end) < self.recording.len() as f64 + 1.0
        };
        let mut visits: Vec<Visit> = Vec::new();
        for (resource, Resource { tables, .. }) in self.resources.iter().enumerate() {
            for &(index, table) in tables {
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
        let edges = tables[0].1.phy.evm_window(&visit.occasion);
        // A little of the prefix keeps the filter off the preamble's end; the rest is left for its delay.
        let (advance_s, mut strongest) = (edges[1] / 2.0, (0, 0.0));
        workspace.rows.clear();
        for port in 0..self.recording.ports() {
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
        self.recording.read(port, extent.start, samples)?;
        demodulator.demodulate(samples, start, repetitions, rows, scratch);
        Ok(())
    }

    fn enter(&self, visit: &Visit, result: &mut RandomAccess) {
        let tables = &self.component.uplink.prach;
        for &table in &visit.due {
            result.channels[table].blocks += 1;
            result.channels[table].crc_failures += usize::from(!visit.has(&tables[table]));
        }
        if let Some([low, high]) = visit.errors {
            let ([sum_low, sum_high], count) = result.errors;
            result.errors = ([sum_low + low, sum_high + high], count + 1);
        }
        if let Some(first) = visit.found.first().filter(|_| result.preambles.len() < MAX_LISTED) {
            let sample = |time: i64| {
                (visit.frame_start + (prach::seconds(time) + first.delay_s) * self.rate_hz).round() as i64
            };
            result.spans.push(sample(visit.occasion.start)..sample(visit.occasion.end));
        }
        // 16 x 64 T_c / 2^mu (TS 38.213 4.2), which is a tick of the carrier's clock.
        let steps_per_second = self.component.carrier.clock().tick_rate_hz();
        for found in &visit.found {
            let table = visit.due.iter().find(|&&table| tables[table].preamble == found.preamble);
            result.unexpected += usize::from(table.is_none());
            let start_s = prach::seconds(visit.occasion.start) + found.delay_s;
            let preamble = FoundPreamble {
                name: table.map(|&table| result.channels[table].name.clone()),
                sample: visit.frame_start + start_s * self.rate_hz,
                preamble_index: found.preamble,
                timing_advance_s: found.delay_s,
                timing_advance_steps: (found.delay_s * steps_per_second).round() as u32,
                snr_db: decibels(found.snr),
                evm_percent: visit.errors.map(|[low, high]| 100.0 * low.max(high).sqrt()),
            };
            result.preambles.extend((result.preambles.len() < MAX_LISTED).then_some(preamble));
        }
    }
}

impl Visit {
    fn has(&self, table: &PrachChannel) -> bool {
        self.found.iter().any(|found| found.preamble == table.preamble)
    }
}
