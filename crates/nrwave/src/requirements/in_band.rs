//! A device's limits within its channel (TS 38.101-1 and -2, 6.4.2). Their methods do not allocate.
//!
//! A power is the device's output, in FR2 its EIRP. Where it is `None`, the strictest limit holds.

use std::ops::RangeInclusive;

use serde::Serialize;

use super::{Requirements, Source};
use crate::text::decibels;

/// In FR1, range 2 lies within this of the band's edges (table 6.4.2.4-1).
const FR1_BAND_EDGE_HZ: f64 = 3e6;
/// In FR2, range 1 reaches this share of the channel bandwidth from the carrier's centre.
const FR2_INNER_SHARE: f64 = 0.3;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Leakage {
    /// An output power in dBm with the limit in dBc from there up, from the highest down.
    pub steps: Vec<[f64; 2]>,
    pub source: Source,
}

impl Leakage {
    /// `None` below the least output power, where nothing is required.
    pub fn max_dbc(&self, power_dbm: Option<f64>) -> Option<f64> {
        // Only the highest step leaves out its bound.
        let holds = |index: usize, from_dbm: f64| {
            power_dbm.is_none_or(|dbm| dbm > from_dbm || index > 0 && dbm == from_dbm)
        };
        self.steps.iter().enumerate().find(|(index, step)| holds(*index, step[0])).map(|(_, step)| step[1])
    }
}

/// The terms of a free block's limit, which is the higher of the floor and the power sum of those that apply. All but
/// the [`Leakage`] are relative to an allocated block.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct InBand {
    pub floor_db: f64,
    evm_offset_db: f64,
    /// The general term never asks for less power than this in a block.
    least_dbm: f64,
    image_step_dbm: f64,
    /// Above that power, and up to it.
    image_db: [f64; 2],
    #[serde(skip)]
    carrier_blocks: usize,
    pub source: Source,
}

impl InBand {
    /// For a block that lies `distance` from an allocation of `allocated` blocks, 1 being next to it.
    pub fn general_db(
        &self,
        allocated: usize,
        distance: usize,
        evm_percent: f64,
        power_dbm: Option<f64>,
    ) -> f64 {
        let allocated = allocated as f64;
        let wide_db = -25.0 - decibels(self.carrier_blocks as f64 / allocated);
        let near_db = 2.0 * decibels(evm_percent / 100.0) + self.evm_offset_db
            - 5.0 * (distance as f64 - 1.0) / allocated;
        let absolute_db =
            power_dbm.map_or(f64::NEG_INFINITY, |dbm| self.least_dbm - dbm + decibels(allocated));
        wide_db.max(near_db).max(absolute_db)
    }

    pub fn image_db(&self, power_dbm: Option<f64>) -> f64 {
        self.image_db[usize::from(power_dbm.is_some_and(|dbm| dbm <= self.image_step_dbm))]
    }
}

/// The most peak-to-peak ripple of the equalizer. It does not apply to π/2-BPSK with spectrum shaping.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Flatness {
    /// Range 1, above the capture's 0 Hz. The rest is range 2.
    pub inner_hz: RangeInclusive<f64>,
    pub inner_db: f64,
    pub outer_db: f64,
    /// The highest coefficient in range 1 over the lowest in range 2.
    pub inner_over_outer_db: f64,
    /// The highest in range 2 over the lowest in range 1.
    pub outer_over_inner_db: f64,
    pub source: Source,
}

impl Requirements {
    pub fn leakage(&self, carrier: usize) -> Option<Leakage> {
        let rows = self.facts(self.candidates[0], carrier).rows("leakage");
        Some(Leakage { source: rows.first()?.source, steps: rows.iter().map(|row| row.cells()).collect() })
    }

    /// `None` also with shared spectrum, whose table holds for two particular interlaces only.
    pub fn in_band(&self, carrier: usize) -> Option<InBand> {
        let bandwidth = self.carriers[carrier].bandwidth;
        let scs_db = decibels(f64::from(bandwidth.numerology().khz()) / 15.0);
        let row = self.lowest("in-band", carrier, |facts| facts.with("scs_db", scs_db))?;
        let [floor_db, evm_offset_db, least_dbm, image_step_dbm, above_db, below_db] = row.cells();
        Some(InBand {
            floor_db,
            evm_offset_db,
            least_dbm,
            image_step_dbm,
            image_db: [above_db, below_db],
            carrier_blocks: bandwidth.num_rb(),
            source: row.source,
        })
    }

    pub fn flatness(&self, index: usize) -> Option<Flatness> {
        let row = self.facts(self.candidates[0], index).row("flatness")?;
        let [inner_db, outer_db, inner_over_outer_db, outer_over_inner_db] = row.cells();
        let carrier = self.carriers[index];
        let half_hz = carrier.bandwidth.hz() * if self.is_fr2() { FR2_INNER_SHARE } else { 0.5 };
        let mut low_hz = carrier.offset_hz - half_hz;
        let mut high_hz = carrier.offset_hz + half_hz;
        if let Some(center_hz) = self.center_hz.filter(|_| self.is_band_known && !self.is_fr2()) {
            // Range 1 is the stricter, so the band that makes it widest counts.
            let edges = || self.candidates.iter().filter_map(|band| band.uplink_hz());
            let lowest_hz = edges().map(|edges| *edges.start()).fold(f64::INFINITY, f64::min);
            let highest_hz = edges().map(|edges| *edges.end()).fold(0.0, f64::max);
            low_hz = low_hz.max(lowest_hz + FR1_BAND_EDGE_HZ - center_hz);
            high_hz = high_hz.min(highest_hz - FR1_BAND_EDGE_HZ - center_hz);
        }
        Some(Flatness {
            inner_hz: low_hz..=high_hz,
            inner_db,
            outer_db,
            inner_over_outer_db,
            outer_over_inner_db,
            source: row.source,
        })
    }
}
