//! A device's maximum power, with the reduction that its allocation is allowed (TS 38.101-1 and -2, 6.2.2 and 6.2.4).

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::modulation::Constellation;
use nrwave_phy::raster::Band;

use super::{Limit, PowerClass, Requirements};
use crate::text::decibels;
use crate::{Error, Result};

/// Within this of a band's edge, some bands allow less power (note 3 of TS 38.101-1 table 6.2.1-1).
const BAND_EDGE_HZ: f64 = 4e6;

/// What a device sends. SRS, PRACH and PUCCH count as DFT-s-OFDM QPSK, but PUCCH format 2 as CP-OFDM QPSK.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Allocation {
    pub is_transform_precoded: bool,
    pub modulation: Constellation,
    /// Whether π/2-BPSK data have the DM-RS of that modulation.
    pub has_low_papr_dmrs: bool,
    /// From the lowest allocated block to past the highest, counted from the carrier's first.
    pub blocks: Range<usize>,
    /// How many of those are not allocated.
    pub gap_blocks: usize,
}

/// The columns of the tables of MPR.
#[derive(Clone, Copy)]
enum Column {
    /// In FR2, an outer or an edge allocation. With shared spectrum, a partial one.
    Edge,
    /// In FR2, region 2.
    Outer,
    /// In FR2, region 1.
    Inner,
}

impl Requirements {
    /// The bounds on the power, in FR2 on the peak EIRP, of a device that is told to send all it can.
    pub fn device_power_dbm(&self, allocation: &Allocation) -> Result<Limit> {
        if self.carriers.len() > 1 {
            return Err(Error::invalid("a device's power is known for one carrier only; give --carriers 1"));
        }
        let limits = self.candidates.iter().filter_map(|&band| self.power_in(band, allocation));
        let strictest = limits.reduce(|a, b| Limit {
            max: if b.max < a.max { b.max } else { a.max },
            ..if b.min > a.min { b } else { a }
        });
        strictest.ok_or_else(|| {
            Error::invalid(format!(
                "the standard sets no power for this allocation of {} in class {} in {}; see --power-class and --band",
                allocation.modulation,
                self.declaration.power_class.unwrap_or_default(),
                self.place()
            ))
        })
    }

    fn power_in(&self, band: Band, allocation: &Allocation) -> Option<Limit> {
        let carrier = self.carriers[0];
        let count = carrier.bandwidth.num_rb();
        let block_hz = SUBCARRIERS_PER_BLOCK as f64 * carrier.bandwidth.numerology().spacing_hz();
        let Range { start, end } = allocation.blocks;
        let mhz = f64::from(carrier.bandwidth.mhz());
        // TS 38.101-2 6.2.2.3.
        let middle_end = (2 * count).div_ceil(3);
        let is_high = if mhz <= 200.0 { end > middle_end } else { start >= middle_end };
        // Note 1 of TS 38.101-1 table 6.2.2-4b.
        let edge_db = up_to_half(if mhz < 50.0 { 7.2 - 0.06 * mhz } else { 5.35 + 0.0315 * mhz });
        let facts = self
            .facts(band, 0)
            .flag("dft", allocation.is_transform_precoded)
            .flag("low-papr", allocation.has_low_papr_dmrs)
            .with("bits", allocation.modulation.bits_per_symbol() as f64)
            .with("width", allocation.blocks.len() as f64 * block_hz / 1e6)
            .flag("side", start < count.div_ceil(3) || is_high)
            .with("edge", edge_db);
        let optional_db = |section: &str| facts.row(section).map_or(0.0, |row| row.value());
        let class = facts.row("power-class")?;
        let table = facts.row("reduction")?;
        let reduction_db = table.cells::<3>()[self.column(band, allocation) as usize]
            + optional_db("extra-reduction")
            + self.gap_reduction_db(band, allocation)?;
        let reduction_db = reduction_db.max(optional_db("narrow-reduction"));
        let tolerance_db =
            |name, value: f64| Some(facts.clone().with(name, value).row("power-tolerance")?.value());

        let [min, max] = if self.is_fr2() {
            let [least_dbm, most_dbm] = class.cells();
            [least_dbm - reduction_db - tolerance_db("reduction", reduction_db)?, most_dbm]
        } else {
            let [class_dbm, lower_tolerance_db, relaxation_db] = class.cells();
            let edges_hz = band.uplink_hz()?;
            let is_at_band_edge = self.center_hz.filter(|_| self.is_band_known).is_some_and(|center_hz| {
                let hz = |block: usize| {
                    center_hz + carrier.offset_hz + (block as f64 - count as f64 / 2.0) * block_hz
                };
                hz(end) <= edges_hz.start() + BAND_EDGE_HZ || hz(start) >= edges_hz.end() - BAND_EDGE_HZ
            });
            let lowest_dbm = class_dbm - reduction_db - if is_at_band_edge { relaxation_db } else { 0.0 };
            [
                lowest_dbm - lower_tolerance_db.max(tolerance_db("power", lowest_dbm)?),
                class_dbm + tolerance_db("power", class_dbm)?,
            ]
        };
        Some(Limit { min: Some(min), max: Some(max), source: table.source })
    }

    /// What an almost contiguous allocation adds (TS 38.101-1 6.2.2). Other gaps have no requirement, but for interlaces.
    fn gap_reduction_db(&self, band: Band, allocation: &Allocation) -> Option<f64> {
        if allocation.gap_blocks == 0 || band.is_shared_spectrum() {
            return Some(0.0);
        }
        let class = self.power_class(band);
        let gap_share = allocation.gap_blocks as f64 / allocation.blocks.len() as f64;
        let is_allowed = !self.is_fr2() && matches!(class, PowerClass::Class2 | PowerClass::Class3);
        (is_allowed && gap_share <= 0.25).then(|| up_to_half(-decibels(1.0 - gap_share)))
    }

    fn column(&self, band: Band, allocation: &Allocation) -> Column {
        let bandwidth = self.carriers[0].bandwidth;
        let class = self.power_class(band);
        let count = bandwidth.num_rb();
        let Range { start, end } = allocation.blocks;
        let length = allocation.blocks.len();
        let keeps_clear = |margin: usize| start >= margin && end + margin <= count;
        let is_inner = keeps_clear((length / 2).max(1)) && length <= count.div_ceil(2);
        if band.is_shared_spectrum() {
            return if length - allocation.gap_blocks == count { Column::Inner } else { Column::Edge };
        }
        if self.is_fr2() {
            let is_narrow_channel = bandwidth.mhz() <= 200;
            let is_in_region_1 = match class {
                _ if !is_narrow_channel => {
                    start >= count.div_ceil(4)
                        && end <= (3 * count).div_ceil(4)
                        && length <= count.div_ceil(4)
                }
                PowerClass::Class1 => start >= count.div_ceil(3) && end <= (2 * count).div_ceil(3),
                _ => keeps_clear(length.max(1)) && length <= count.div_ceil(3),
            };
            return match (is_in_region_1, is_inner) {
                (true, _) => Column::Inner,
                (_, true) => Column::Outer,
                _ => Column::Edge,
            };
        }
        let is_edge = match class {
            PowerClass::Class1 if band.number() != 14 => {
                let is_robust =
                    allocation.is_transform_precoded && allocation.modulation.bits_per_symbol() <= 4;
                let margin = usize::from(bandwidth.mhz() >= 70 && is_robust);
                length <= if bandwidth.mhz() < 50 { 6 } else { 12 } && !keeps_clear(margin + 1)
            }
            PowerClass::Class1_5 => length <= 4 && !keeps_clear(1),
            _ => length <= 2 && !keeps_clear(1),
        };
        match (is_edge, is_inner) {
            (true, _) => Column::Edge,
            (_, true) => Column::Inner,
            _ => Column::Outer,
        }
    }
}

/// The standard's CEIL(x, 0.5), with room for the rounding of decimals.
fn up_to_half(db: f64) -> f64 {
    (2.0 * db - 1e-9).ceil() / 2.0
}
