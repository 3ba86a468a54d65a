//! What one occasion holds.

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::channel::prach::{
    self, Detection, DetectorScratch, PrachDemodulator, PrachDetector, PrachOccasion, PrachScratch,
};
use nrwave_phy::dsp::vector::{self, Ramp};

use crate::receive::source::Samples;
use crate::scenario::Component;
use crate::scenario::uplink::PrachChannel;
use crate::{Complex32, Result};

/// A port with less than this share of the strongest one's preamble has only its crosstalk, and no EVM.
const LEAST_PORT_SHARE: f64 = 0.1;

/// The tables that share their occasions and preambles.
struct Resource {
    /// Their indices among the component's.
    tables: Vec<usize>,
    demodulator: PrachDemodulator,
    detector: PrachDetector,
}

/// An occasion in the capture, and what it holds.
pub(super) struct Visit {
    pub resource: usize,
    pub occasion: PrachOccasion,
    /// The sample where its frame starts.
    pub frame_start: f64,
    /// The tables that send in it.
    pub due: Vec<usize>,
    /// The strongest first.
    pub found: Vec<Detection>,
    /// The strongest one's error ratio at both ends of the EVM window, if no other is due.
    pub errors: Option<[f64; 2]>,
}

#[derive(Default)]
pub(super) struct Workspace {
    pub samples: Vec<Complex32>,
    /// The subcarriers of each port and sequence.
    pub rows: Vec<Complex32>,
    demodulator: PrachScratch,
    detector: DetectorScratch,
    ports: Vec<PortErrors>,
}

#[derive(Clone, Copy)]
struct PortErrors {
    /// That of the preamble alone.
    energy: f64,
    ratios: [f64; 2],
}

/// Sequences in a row, to be demodulated.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub resource: usize,
    /// In samples.
    pub start: f64,
    pub sequences: usize,
    /// How far above the tuned frequency they lie.
    pub offset_hz: f64,
}

/// A capture as the PRACHs of one carrier see it.
pub(super) struct Tuner<'a> {
    pub samples: &'a dyn Samples,
    pub component: Arc<Component>,
    /// The capture's samples in a second of the signal.
    pub rate_hz: f64,
    /// The ports whose I and Q are swapped.
    pub mirrored: Vec<bool>,
    resources: Vec<Resource>,
}

/// The fewest frames after which the occasions of all `tables` repeat.
pub(super) fn cycle(tables: &[PrachChannel]) -> i64 {
    let repeats = |after: &i64| {
        tables
            .iter()
            .all(|table| (0..table.cycle() as i64).all(|n| table.occasions(n) == table.occasions(n + after)))
    };
    [1, 2, 4, 8].into_iter().find(repeats).unwrap_or(16)
}

impl<'a> Tuner<'a> {
    /// At the nominal rate and frequency.
    pub fn new(samples: &'a dyn Samples, component: Arc<Component>) -> Result<Self> {
        let (tables, rate_hz) = (&component.uplink.prach, samples.sample_rate_hz()?);
        let mut resources: Vec<Resource> = Vec::new();
        for (index, table) in tables.iter().enumerate() {
            match resources.iter_mut().find(|known| tables[known.tables[0]].phy.is_same_resource(&table.phy))
            {
                Some(known) => known.tables.push(index),
                None => resources.push(Resource {
                    tables: vec![index],
                    demodulator: PrachDemodulator::new(&table.phy, rate_hz, component.offset_hz),
                    detector: PrachDetector::new(&table.phy),
                }),
            }
        }
        Ok(Self { samples, component, rate_hz, mirrored: vec![false; samples.ports()], resources })
    }

    /// `carrier_hz` is the carrier's centre above the capture's 0 Hz.
    pub fn tune(&mut self, rate_hz: f64, carrier_hz: f64) {
        self.rate_hz = rate_hz;
        for Resource { tables, demodulator, .. } in &mut self.resources {
            *demodulator =
                PrachDemodulator::new(&self.component.uplink.prach[tables[0]].phy, rate_hz, carrier_hz);
        }
    }

    pub fn frame_samples(&self) -> f64 {
        self.rate_hz / 100.0
    }

    /// A time in T_c, in samples.
    pub fn in_samples(&self, time: i64) -> f64 {
        prach::seconds(time) * self.rate_hz
    }

    pub fn resource_of(&self, table: usize) -> usize {
        self.resources.iter().position(|resource| resource.tables.contains(&table)).unwrap_or(0)
    }

    /// Whether the capture holds all of an `occasion` of the frame that starts at sample `frame_start`.
    pub fn holds(&self, frame_start: f64, occasion: &PrachOccasion) -> bool {
        let held = self.samples.held();
        frame_start + self.in_samples(occasion.start) > held.start as f64 - 1.0
            && frame_start + self.in_samples(occasion.end) < held.end as f64 + 1.0
    }

    pub fn read<'b>(
        &self,
        port: usize,
        range: Range<i64>,
        buffer: &'b mut Vec<Complex32>,
    ) -> Result<&'b mut [Complex32]> {
        buffer.resize((range.end - range.start) as usize, Complex32::ZERO);
        self.samples.read(port, range.start, buffer)?;
        if self.mirrored[port] {
            buffer.iter_mut().for_each(|sample| *sample = sample.conj());
        }
        Ok(buffer)
    }

    /// Fills the rows of `workspace`, and returns their energy.
    pub fn demodulate(&self, ports: Range<usize>, window: Window, workspace: &mut Workspace) -> Result<f64> {
        let Window { resource, start, sequences, offset_hz } = window;
        let demodulator = &self.resources[resource].demodulator;
        workspace.rows.clear();
        for port in ports {
            let samples = self.read(port, demodulator.extent(start, sequences), &mut workspace.samples)?;
            if offset_hz != 0.0 {
                vector::rotate(samples, Ramp::new(1.0, 0.0, -offset_hz / self.rate_hz));
            }
            demodulator.demodulate(
                samples,
                start,
                sequences,
                &mut workspace.rows,
                &mut workspace.demodulator,
            );
        }
        Ok(vector::energy_and_peak(&workspace.rows).0)
    }

    /// What the strongest preamble leaves of the rows, over its own power. They start `advance_s` before its prefix ends.
    pub fn error_ratio(&self, resource: usize, advance_s: f64, workspace: &mut Workspace) -> f64 {
        self.resources[resource].detector.error_ratio(&mut workspace.rows, advance_s, &mut workspace.detector)
    }

    pub fn receive(&self, visit: &mut Visit, workspace: &mut Workspace) -> Result<()> {
        let tables = &self.component.uplink.prach;
        let edges = tables[visit.due[0]].phy.evm_window(&visit.occasion);
        // A little of the prefix keeps the filter off the preamble's end; the rest is left for its delay.
        let advance_s = edges[1] / 2.0;
        self.demodulate(0..self.samples.ports(), self.window(visit, advance_s), workspace)?;
        let Visit { due, found, resource, .. } = visit;
        self.resources[*resource].detector.detect_into(
            &mut workspace.rows,
            advance_s,
            &mut workspace.detector,
            found,
        );
        found.retain(|one| {
            !one.may_be_side_peak || due.iter().any(|&table| tables[table].preamble == one.preamble)
        });
        // All else in the occasion is that one's error, as F.4 has it.
        if let ([strongest, ..], &[table]) = (&found[..], &due[..])
            && strongest.preamble == tables[table].preamble
        {
            let advances_s = edges.map(|edge| edge - strongest.delay_s);
            visit.errors = self.errors(visit, advances_s, workspace)?;
        }
        Ok(())
    }

    /// The windows that start `advance_s` before the prefix of a preamble with no delay ends.
    fn window(&self, visit: &Visit, advance_s: f64) -> Window {
        Window {
            resource: visit.resource,
            start: visit.frame_start + self.in_samples(visit.occasion.useful_start)
                - advance_s * self.rate_hz,
            sequences: visit.occasion.format.repetitions(),
            offset_hz: 0.0,
        }
    }

    /// The error ratios in two windows, on the worst port that has the preamble.
    fn errors(
        &self,
        visit: &Visit,
        advances_s: [f64; 2],
        workspace: &mut Workspace,
    ) -> Result<Option<[f64; 2]>> {
        workspace.ports.clear();
        for port in 0..self.samples.ports() {
            let mut own = PortErrors { energy: 0.0, ratios: [0.0; 2] };
            for (ratio, advance_s) in own.ratios.iter_mut().zip(advances_s) {
                let energy = self.demodulate(port..port + 1, self.window(visit, advance_s), workspace)?;
                *ratio = self.error_ratio(visit.resource, advance_s, workspace);
                own.energy += energy / (1.0 + *ratio);
            }
            workspace.ports.extend(own.ratios.iter().all(|ratio| ratio.is_finite()).then_some(own));
        }
        let strongest = workspace.ports.iter().map(|port| port.energy).fold(0.0, f64::max);
        let counted = workspace.ports.iter().filter(|port| port.energy >= LEAST_PORT_SHARE * strongest);
        Ok(counted.map(|port| port.ratios).reduce(|a, b| [a[0].max(b[0]), a[1].max(b[1])]))
    }
}

impl Visit {
    /// Makes number `at` of `visits` that of another occasion, in its old memory if it has any.
    pub fn renew(
        visits: &mut Vec<Self>,
        at: usize,
        resource: usize,
        occasion: PrachOccasion,
        frame_start: f64,
    ) {
        let mut new =
            Self { resource, occasion, frame_start, due: Vec::new(), found: Vec::new(), errors: None };
        let Some(old) = visits.get_mut(at) else { return visits.push(new) };
        std::mem::swap(&mut new.due, &mut old.due);
        std::mem::swap(&mut new.found, &mut old.found);
        new.due.clear();
        *old = new;
    }

    pub fn has(&self, table: &PrachChannel) -> bool {
        self.found.iter().any(|found| found.preamble == table.preamble)
    }

    /// The one of `tables` that sends a preamble that was `found` here.
    pub fn sender(&self, found: &Detection, tables: &[PrachChannel]) -> Option<usize> {
        self.due.iter().copied().find(|&table| tables[table].preamble == found.preamble)
    }
}
