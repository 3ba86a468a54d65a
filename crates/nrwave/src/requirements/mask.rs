//! The emission mask: a base station's operating band unwanted emissions, or a device's general mask.

use nrwave_phy::raster::Band;
use serde::Serialize;

use super::table::Row;
use super::{BaseStationClass, Requirements, Side, Source, SubBlock, hertz};
use crate::text::{decibels, power_ratio};
use crate::{Error, Result};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Mask {
    /// From the lowest up. Where bands with different tables fit, they overlap and all must be met.
    pub segments: Vec<Segment>,
    /// The frequencies below and above that a capture must reach to hold the first filter of both last segments.
    pub least_reach_hz: [f64; 2],
}

/// The places of a sliding filter that share a row of a table.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Segment {
    /// The filter's lowest centre, above the capture's 0 Hz.
    pub from_hz: f64,
    /// Its highest, which may be the same.
    pub to_hz: f64,
    pub bandwidth_hz: f64,
    /// Whether the limit follows the carrier's highest power in 1 MHz, as a device's with shared spectrum does.
    pub is_relative: bool,
    pub source: Source,
    /// Their powers add.
    #[serde(skip)]
    lines: Vec<Line>,
}

impl Segment {
    /// The most power in the filter centred on `hz`. `peak_dbm_per_mhz` counts only if the limit is relative.
    pub fn limit_dbm(&self, hz: f64, peak_dbm_per_mhz: f64) -> f64 {
        let reference_db = if self.is_relative { peak_dbm_per_mhz } else { 0.0 };
        let level_dbm = |line: &Line| {
            let sloped_dbm = reference_db + line.level_db + line.db_per_hz * (hz - line.origin_hz);
            sloped_dbm.max(line.floor_dbm).min(line.cap_dbm) + line.scale_db
        };
        match &self.lines[..] {
            [line] => level_dbm(line),
            lines => decibels(lines.iter().map(|line| power_ratio(level_dbm(line))).sum()),
        }
    }
}

/// What one sub-block allows, against the filter's centre.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Line {
    origin_hz: f64,
    level_db: f64,
    db_per_hz: f64,
    floor_dbm: f64,
    cap_dbm: f64,
    /// From its own measurement bandwidth to the segment's.
    scale_db: f64,
}

/// A row of a table, whose distances count outwards from an edge.
#[derive(Clone, Copy)]
struct Step {
    from_hz: f64,
    to_hz: f64,
    bandwidth_hz: f64,
    level_db: f64,
    fall_db: f64,
    floor_dbm: f64,
    cap_dbm: f64,
    /// Whether its limit is not summed in the middle of a gap.
    holds_alone: bool,
}

impl Step {
    fn new(row: &Row) -> Self {
        let [from_mhz, to_mhz, bandwidth_mhz, level_db, fall_db, floor_dbm, cap_dbm, alone] = row.cells();
        Self {
            from_hz: hertz(from_mhz),
            to_hz: hertz(to_mhz),
            bandwidth_hz: hertz(bandwidth_mhz),
            level_db,
            fall_db,
            floor_dbm,
            cap_dbm,
            holds_alone: alone != 0.0,
        }
    }
}

/// The table on one side of a sub-block.
struct Skirt {
    edge_hz: f64,
    side: Side,
    steps: Vec<Step>,
    is_relative: bool,
    source: Source,
}

impl Skirt {
    fn at(&self, distance_hz: f64) -> f64 {
        self.edge_hz + self.side.sign() * distance_hz
    }

    /// The line of `step` for a filter of `bandwidth_hz`, whose centre lies `lead_hz` beyond the step's distances.
    fn line(&self, step: &Step, bandwidth_hz: f64, lead_hz: f64) -> Line {
        Line {
            origin_hz: self.at(step.from_hz + lead_hz),
            level_db: step.level_db,
            db_per_hz: -self.side.sign() * step.fall_db / (step.to_hz - step.from_hz),
            floor_dbm: step.floor_dbm,
            cap_dbm: step.cap_dbm,
            scale_db: decibels(bandwidth_hz / step.bandwidth_hz),
        }
    }

    fn segment(&self, distances_hz: [f64; 2], bandwidth_hz: f64, lines: Vec<Line>) -> Segment {
        let [near_hz, far_hz] = distances_hz.map(|hz| self.at(hz));
        let Self { is_relative, source, .. } = *self;
        Segment {
            from_hz: near_hz.min(far_hz),
            to_hz: near_hz.max(far_hz),
            bandwidth_hz,
            is_relative,
            source,
            lines,
        }
    }

    /// A device's filter stays within each row (the note in TS 38.101-1 6.5.2.2).
    fn of_device(&self) -> Vec<Segment> {
        let segment = |step: &Step| {
            let half_hz = step.bandwidth_hz / 2.0;
            let line = self.line(step, step.bandwidth_hz, 0.0);
            self.segment([step.from_hz + half_hz, step.to_hz - half_hz], step.bandwidth_hz, vec![line])
        };
        self.steps.iter().map(segment).collect()
    }

    /// A base station's rows bound the filter's near edge, and its centre goes as far as `most_hz`.
    fn of_station(&self, most_hz: f64) -> Vec<Segment> {
        let segment = |step: &Step| {
            let half_hz = step.bandwidth_hz / 2.0;
            let distances_hz = [step.from_hz + half_hz, most_hz.min(step.to_hz + half_hz)];
            let line = self.line(step, step.bandwidth_hz, half_hz);
            (distances_hz[0] < distances_hz[1])
                .then(|| self.segment(distances_hz, step.bandwidth_hz, vec![line]))
        };
        self.steps.iter().filter_map(segment).collect()
    }

    /// This skirt's half of a gap: the sum of both limits, in this one's bandwidth (note 1 of each table).
    fn toward(&self, far: &Self) -> Vec<Segment> {
        let gap_hz = (far.edge_hz - self.edge_hz).abs();
        let plateau = |skirt: &Self| skirt.steps.iter().find(|step| step.holds_alone).copied();
        let is_past = |step: &Step, plateau: &Step| step.from_hz >= plateau.from_hz;
        let mut segments = Vec::new();
        for step in &self.steps {
            let half_hz = step.bandwidth_hz / 2.0;
            for other in &far.steps {
                let start_hz = (step.from_hz + half_hz).max(gap_hz - half_hz - other.to_hz);
                let end_hz = (step.to_hz + half_hz).min(gap_hz - half_hz - other.from_hz).min(gap_hz / 2.0);
                let alone = plateau(self)
                    .filter(|own| is_past(step, own) && plateau(far).is_some_and(|far| is_past(other, &far)));
                let mut lines = vec![self.line(&alone.unwrap_or(*step), step.bandwidth_hz, half_hz)];
                lines.extend(alone.is_none().then(|| far.line(other, step.bandwidth_hz, half_hz)));
                segments.extend(
                    (start_hz < end_hz).then(|| self.segment([start_hz, end_hz], step.bandwidth_hz, lines)),
                );
            }
        }
        segments
    }
}

impl Requirements {
    /// In FR2 its limits are on the total radiated power.
    pub fn mask(&self) -> Result<Mask> {
        if self.is_device() && self.carriers.len() > 1 {
            return Err(Error::invalid("a device's mask is known for one carrier only; give --carriers 1"));
        }
        if !self.is_device() && !self.is_band_known {
            return Err(Error::invalid(match self.center_hz {
                Some(_) => {
                    "the mask depends on the band, and none holds the signal; correct --center-frequency"
                }
                None => "the mask depends on the band; give --band or --center-frequency",
            }));
        }
        let mut mask = Mask { segments: Vec::new(), least_reach_hz: [f64::INFINITY, f64::NEG_INFINITY] };
        for &band in &self.candidates {
            let mut segments = Vec::new();
            for (side, reach_hz) in Side::BOTH.into_iter().zip(&mut mask.least_reach_hz) {
                let outer = self.outer_segments(band, side)?;
                if let Some(last) = outer.last() {
                    *reach_hz = match side {
                        Side::Lower => reach_hz.min(last.to_hz - last.bandwidth_hz / 2.0),
                        Side::Upper => reach_hz.max(last.from_hz + last.bandwidth_hz / 2.0),
                    };
                }
                segments.extend(outer);
            }
            for pair in self.blocks.windows(2) {
                let below = self.skirt(band, &pair[0], Side::Upper)?;
                let above = self.skirt(band, &pair[1], Side::Lower)?;
                segments.extend(below.toward(&above).into_iter().chain(above.toward(&below)));
            }
            segments.into_iter().for_each(|segment| mask.add(segment));
        }
        mask.segments.sort_by(|a, b| a.from_hz.total_cmp(&b.from_hz));
        Ok(mask)
    }

    /// From the carriers outwards.
    fn outer_segments(&self, band: Band, side: Side) -> Result<Vec<Segment>> {
        let skirt = self.skirt(band, self.outer_block(side), side)?;
        let Some(beyond) = self.facts(band, 0).row("mask-end") else { return Ok(skirt.of_device()) };
        let (low_hz, high_hz) = self.transmitter.edges_hz(band).unwrap_or(0.0..=0.0).into_inner();
        let within_hz = match (self.center_hz, side) {
            (Some(center_hz), Side::Lower) => center_hz + skirt.edge_hz - low_hz,
            (Some(center_hz), Side::Upper) => high_hz - center_hz - skirt.edge_hz,
            // The carriers may lie at the band's other end.
            (None, _) => high_hz - low_hz - (self.edge_hz(Side::Upper) - self.edge_hz(Side::Lower)),
        };
        Ok(skirt.of_station(within_hz + hertz(beyond.value())))
    }

    fn skirt(&self, band: Band, block: &SubBlock, side: Side) -> Result<Skirt> {
        let index = block.outermost(side);
        let carrier = self.carriers[index];
        let rated_dbm = self.declaration.rated_power_dbm;
        let block_mhz = self.spanning(&block.carriers).width_hz / 1e6;
        let rows = self
            .facts(band, index)
            .with("total", rated_dbm.map(|dbm| dbm + decibels(self.carriers.len() as f64)))
            .with("density", rated_dbm.map(|dbm| dbm - decibels(carrier.bandwidth.hz() / 100e3)))
            .with("block", block_mhz)
            // Note 2 of TS 38.141-2 table 6.7.4.5.2.3-1.
            .with("boundary", block_mhz + block_mhz.min(500.0))
            .rows("mask");
        let steps: Vec<Step> = rows.iter().map(Step::new).collect();
        if steps.is_empty() || steps.iter().any(|step| step.level_db.is_nan()) {
            return Err(self.no_mask(band, carrier.bandwidth.mhz(), !steps.is_empty()));
        }
        let is_relative = self.is_device() && band.is_shared_spectrum();
        Ok(Skirt { edge_hz: carrier.edge_hz(side), side, steps, is_relative, source: rows[0].source })
    }

    fn no_mask(&self, band: Band, mhz: u32, has_table: bool) -> Error {
        let class = self.declaration.base_station_class;
        let needs_power = has_table || class == BaseStationClass::MediumRange;
        Error::invalid(match class {
            _ if self.is_device() => {
                format!("the standard has no mask for a device's {mhz} MHz; see --bandwidth")
            }
            _ if needs_power && self.declaration.rated_power_dbm.is_none() => {
                format!(
                    "the mask of a {class} base station in {band} depends on its power; give --rated-power"
                )
            }
            BaseStationClass::WideArea if band.is_shared_spectrum() => {
                format!(
                    "{band} has no mask for wide-area base stations; give --bs-class medium-range or local-area"
                )
            }
            BaseStationClass::WideArea => format!("{band} has no mask of category A; give --category B"),
            _ => format!("{band} has no mask for a carrier of {mhz} MHz; correct --band or --bandwidth"),
        })
    }
}

impl Mask {
    /// Bands that share a table differ only in where it ends, and the farthest end counts.
    fn add(&mut self, new: Segment) {
        let continues = |known: &&mut Segment| {
            known.lines == new.lines
                && known.bandwidth_hz == new.bandwidth_hz
                && known.from_hz <= new.to_hz
                && new.from_hz <= known.to_hz
        };
        match self.segments.iter_mut().find(continues) {
            Some(known) => {
                known.from_hz = known.from_hz.min(new.from_hz);
                known.to_hz = known.to_hz.max(new.to_hz);
            }
            None => self.segments.push(new),
        }
    }
}
