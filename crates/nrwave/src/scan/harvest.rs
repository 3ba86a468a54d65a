//! What all the segments of a recording gave, with each cell once.

use super::Cell;
use super::place::Place;
use super::plan::Plan;
use super::search::Failure;
use super::segment::{Examined, Outcome};
use super::sib1::Shortfall;
use crate::receive::finding::{Cause, Findings};
use crate::receive::source::Tone;
use crate::text::{decibels, fixed, listed, with_prefix};

/// Spurs this near, in hertz, are one, which several segments show.
const SAME_SPUR_HZ: f64 = 10e3;
/// The spurs of a port that a finding names: the strongest.
const NAMED_SPURS: usize = 6;
/// Blocks come at least this often in a cell that a device can find, in seconds, with a margin (TS 38.213 4.1).
const USUAL_PERIOD_S: f64 = 0.021;

/// The tones that were removed from a port. Their frequencies count from the 0 Hz of their segments.
#[derive(Clone, Default)]
struct Removed {
    dc_power: Option<f64>,
    /// Strongest first, and one more than is named if there are more.
    spurs: Vec<Tone>,
}

pub(super) struct Harvest {
    sample_rate_hz: f64,
    cells: Vec<Examined>,
    removed: Vec<Removed>,
    damaged: Option<Failure>,
    foreign: Option<Failure>,
    /// Unknown until a cell shows it.
    pub is_swapped: Option<bool>,
    /// What the advice needs to know if there is no cell.
    longest_s: f64,
    is_off_raster: bool,
}

impl Harvest {
    pub fn new(sample_rate_hz: f64, ports: usize) -> Self {
        Self {
            sample_rate_hz,
            cells: Vec::new(),
            removed: vec![Removed::default(); ports],
            damaged: None,
            foreign: None,
            is_swapped: None,
            longest_s: 0.0,
            is_off_raster: true,
        }
    }

    pub fn add_tones(&mut self, port: usize, tones: &[Tone]) {
        let Removed { dc_power, spurs } = &mut self.removed[port];
        for tone in tones {
            let is_same =
                |spur: &Tone| (spur.frequency - tone.frequency).abs() * self.sample_rate_hz < SAME_SPUR_HZ;
            if tone.is_dc {
                *dc_power = Some(dc_power.map_or(tone.power, |power| power.max(tone.power)));
            } else if !spurs.iter().any(is_same) {
                spurs.push(*tone);
            }
        }
        spurs.sort_by(|a, b| b.power.total_cmp(&a.power));
        spurs.truncate(NAMED_SPURS + 1);
    }

    /// Adds what the `len` samples at `place` gave.
    pub fn add(&mut self, outcome: Outcome, plan: &Plan, place: Place, len: u64) {
        self.is_swapped = self.is_swapped.or(outcome.has_cell().then_some(outcome.is_swapped));
        self.longest_s = self.longest_s.max(len as f64 / self.sample_rate_hz);
        self.is_off_raster &= plan.off_raster;
        let placed = |mut failure: Failure| {
            failure.spot.sample += place.first_sample as f64;
            failure.spot.frequency_hz += place.offset_hz;
            failure
        };
        self.damaged = self.damaged.or(outcome.failures.damaged.map(placed));
        self.foreign = self.foreign.or(outcome.failures.foreign.map(placed));

        let earlier = self.cells.len();
        for mut new in outcome.cells {
            new.cell.move_to(place, outcome.is_swapped);
            match self.cells[..earlier].iter_mut().find(|old| old.cell.is_same_as(&new.cell)) {
                Some(old) => old.absorb(new),
                None => self.cells.push(new),
            }
        }
    }

    /// The cells that were heard, strongest first.
    pub fn finish(mut self, findings: &mut Findings) -> Vec<Cell> {
        self.report_repairs(findings);
        self.cells.iter_mut().for_each(|own| own.cell.average_blocks());
        self.cells.sort_by(|a, b| a.cell.quality.stronger_first(&b.cell.quality));
        for Examined { cell, shortfall } in &self.cells {
            findings.extend(shortfall.as_ref().map(|shortfall| match shortfall {
                Shortfall::Unreadable(fault) => Cause::BadSib1 { cell: cell.cell_id, fault: fault.clone() },
                _ => Cause::NoSib1 { cell: cell.cell_id, reason: shortfall.to_string() },
            }));
        }
        let offset = |failure: Failure| with_prefix(failure.spot.frequency_hz.round(), "Hz");
        match (self.foreign, self.damaged) {
            (Some(own), _) => findings.add(Cause::NoMib {
                cell: own.cell_id.get(),
                sample: own.spot.sample,
                offset: offset(own),
            }),
            _ if !self.cells.is_empty() => {}
            (_, Some(own)) => findings.add(Cause::DamagedPbch {
                cell: own.cell_id.get(),
                sample: own.spot.sample,
                offset: offset(own),
            }),
            _ => findings.add(self.advice()),
        }
        self.cells.into_iter().filter(Examined::is_heard).map(|own| own.cell).collect()
    }

    fn report_repairs(&self, findings: &mut Findings) {
        let is_swapped = self.is_swapped == Some(true);
        findings.extend(is_swapped.then_some(Cause::SwappedIq));
        let hz_per_cycle = if is_swapped { -self.sample_rate_hz } else { self.sample_rate_hz };
        let describe = |spur: &Tone| {
            let hz = 100.0 * (spur.frequency * hz_per_cycle / 100.0).round();
            format!("{} ({} dBFS)", with_prefix(hz, "Hz"), fixed(decibels(spur.power), 1))
        };
        for (port, Removed { dc_power, spurs }) in self.removed.iter().enumerate() {
            dc_power.inspect(|&power| findings.add_on(port, Cause::RemovedDc { dbfs: decibels(power) }));
            let mut names: Vec<String> = spurs.iter().take(NAMED_SPURS).map(describe).collect();
            names.extend((spurs.len() > NAMED_SPURS).then(|| "weaker ones".to_owned()));
            if !names.is_empty() {
                findings.add_on(port, Cause::RemovedSpurs { spurs: listed(&names) });
            }
        }
    }

    /// What to try after a scan that found nothing.
    fn advice(&self) -> Cause {
        let causes = [
            (self.longest_s < USUAL_PERIOD_S)
                .then_some("blocks usually come every 20 ms, so capture for longer or give --cell-from"),
            Some("check the sample rate and the centre frequency (swapped I and Q were tried)"),
            (!self.is_off_raster).then_some("for a private cell, try --off-raster"),
        ];
        Cause::NoCell { advice: causes.into_iter().flatten().collect::<Vec<_>>().join("; ") }
    }
}

impl Examined {
    /// Takes in what a later segment holds of the same cell.
    fn absorb(&mut self, mut later: Self) {
        if self.cell.blocks.is_empty() && later.is_heard() {
            std::mem::swap(self, &mut later);
        }
        let (own, other) = (&mut self.cell, later.cell);
        own.blocks.extend(other.blocks);
        match (&own.sib1, other.sib1) {
            (Some(_), _) => {}
            (None, None) => self.shortfall = self.shortfall.take().max(later.shortfall),
            (None, sib1) => {
                own.sib1 = sib1;
                own.coreset0 = other.coreset0;
                own.band = other.band;
                own.ssb_case = other.ssb_case;
                self.shortfall = later.shortfall;
            }
        }
    }
}

impl Cell {
    /// Whether both have one identity, and frequencies that a receiver's error can explain.
    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        const MOST_SUBCARRIERS: f64 = 20.0;
        self.cell_id == other.cell_id
            && (self.ssb_offset_hz - other.ssb_offset_hz).abs()
                < MOST_SUBCARRIERS * 1e3 * f64::from(self.ssb_scs_khz)
    }

    /// From the terms of its segment to those of the recording.
    fn move_to(&mut self, place: Place, is_swapped: bool) {
        self.ssb_offset_hz += place.offset_hz;
        for block in &mut self.blocks {
            block.sample += place.first_sample as i64;
            block.footprint.move_to(place.first_sample, is_swapped);
        }
        if let Some(sib1) = &mut self.sib1 {
            sib1.transmission.sample += place.first_sample as f64;
            sib1.transmission.footprint.move_to(place.first_sample, is_swapped);
        }
    }
}
