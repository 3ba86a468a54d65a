//! From what was measured to the result's cells.

use nrwave_phy::carrier::Numerology;
use nrwave_phy::channel::ssb::SsbCase;
use nrwave_phy::id::CellId;
use nrwave_phy::raster::{self, Band};
use nrwave_phy::transport;

use super::block::{SYMBOL, Sighting};
use super::cell::{Sightings, Tuning};
use super::fit::{SYMBOLS, USEFUL};
use super::plan::Plan;
use super::{Beam, Block, Cell, Footprint, Powers, Quality, ReceivedMib};
use crate::text::decibels;

/// What receiving a cell's SIB1 needs to know, from its blocks or from an earlier scan.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Identity {
    pub cell_id: CellId,
    pub numerology: Numerology,
    /// The patterns that the blocks may have, likeliest first.
    pub cases: Vec<SsbCase>,
    pub l_max: usize,
    pub shared_spectrum: bool,
    pub punctured: bool,
    pub mib: transport::Mib,
    pub nominal_hz: Option<f64>,
    /// Where the blocks were measured, above the capture's 0 Hz.
    pub offset_hz: f64,
}

impl Identity {
    pub fn of(blocks: &Sightings, tuning: &Tuning, plan: &Plan, sample_rate_hz: f64) -> Self {
        let (first, numerology) = (&blocks.0[0], blocks.numerology());
        let expected = plan.formats(numerology, tuning.offset_hz).l_max[0];
        Self {
            cell_id: first.cell_id,
            numerology,
            cases: blocks.fitting_cases(plan.cases(numerology, tuning.nominal_hz), sample_rate_hz),
            l_max: blocks
                .0
                .iter()
                .map(|block| block.l_max)
                .find(|&l_max| l_max != expected)
                .unwrap_or(expected),
            shared_spectrum: plan.shared_spectrum,
            punctured: 2 * blocks.0.iter().filter(|block| block.punctured).count() > blocks.0.len(),
            mib: first.payload.mib,
            nominal_hz: tuning.nominal_hz,
            offset_hz: tuning.offset_hz,
        }
    }

    /// The cell, as yet without blocks.
    pub fn describe(&self, plan: &Plan) -> Cell {
        let mut bands = plan.bands(self.nominal_hz);
        let has_entry = |band: &Band| {
            band.sync_entries()
                .any(|entry| Some(entry.frequency_hz) == self.nominal_hz && self.cases.contains(&entry.case))
        };
        if bands.iter().any(has_entry) {
            bands.retain(has_entry);
        }
        let width = |band: &&Band| band.downlink_hz().map_or(0, |hz| (hz.end() - hz.start()) as u64);
        let mut listed = bands
            .iter()
            .flat_map(|band| band.sync_entries())
            .map(|entry| entry.case)
            .filter(|case| self.cases.contains(case))
            .peekable();
        let is_certain =
            self.cases.len() == 1 || listed.peek().is_some() && listed.all(|case| case == self.cases[0]);
        Cell {
            cell_id: self.cell_id.get(),
            ssb_frequency_hz: self.nominal_hz,
            ssb_offset_hz: self.offset_hz,
            ssb_scs_khz: self.numerology.khz(),
            ssb_case: is_certain.then(|| self.cases[0].to_string()),
            shared_spectrum: self.shared_spectrum,
            punctured: self.punctured,
            gscn: self.nominal_hz.and_then(raster::hz_to_gscn),
            arfcn: self.nominal_hz.and_then(|hz| raster::hz_to_arfcn(hz).ok()),
            band: bands.iter().min_by_key(|band| (band.is_satellite(), width(band))).map(Band::to_string),
            bands: bands.iter().map(Band::to_string).collect(),
            frequency_error_hz: self.error_hz(plan, self.offset_hz),
            quality: Quality::default(),
            beams: Vec::new(),
            blocks: Vec::new(),
            mib: self.describe_mib(),
            coreset0: None,
            sib1: None,
            pbch_symbols: Vec::new(),
        }
    }

    pub fn error_hz(&self, plan: &Plan, offset_hz: f64) -> Option<f64> {
        self.nominal_hz.zip(plan.center_hz).map(|(nominal, center)| offset_hz - (nominal - center))
    }

    /// Some bits mean something else with shared spectrum and in FR2-2 (TS 38.213 4.1, TS 38.211 7.4.3.1).
    fn describe_mib(&self) -> ReceivedMib {
        let (mib, khz, higher) =
            (self.mib, self.numerology.khz(), usize::from(self.mib.scs_common_is_higher));
        let is_fr2_2 = khz > 240 || self.nominal_hz.is_some_and(|hz| hz > 52.6e9);
        let (scs_common_khz, k_ssb, n_qcl) = match khz {
            15 | 30 if self.shared_spectrum && mib.k_ssb < 24 => {
                (khz, mib.k_ssb & !1, Some(1 << (2 * higher + mib.k_ssb % 2)))
            }
            15 | 30 if self.shared_spectrum => (khz, mib.k_ssb, None),
            15 | 30 => (15 << higher, mib.k_ssb, None),
            _ if self.shared_spectrum => (khz, mib.k_ssb, Some(32 << higher)),
            _ if is_fr2_2 => (khz, mib.k_ssb, None),
            _ => (60 << higher, mib.k_ssb, None),
        };
        ReceivedMib {
            hex: format!("{:06x}", mib.message()),
            sfn: mib.sfn,
            scs_common_khz,
            k_ssb,
            type_a_position: mib.type_a_position,
            coreset0: mib.pdcch_config_sib1 >> 4,
            search_space0: mib.pdcch_config_sib1 & 15,
            cell_barred: mib.cell_barred,
            intra_freq_reselection: mib.intra_freq_reselection,
            n_qcl,
        }
    }

    /// The cell with its blocks, as yet without their averages.
    pub fn describe_with(
        &self,
        Sightings(blocks): &Sightings,
        tuning: &Tuning,
        plan: &Plan,
        sample_rate_hz: f64,
    ) -> Cell {
        let (mut cell, spacing_hz) = (self.describe(plan), self.numerology.spacing_hz());
        let len = (SYMBOLS * SYMBOL) as f64 / USEFUL as f64 * sample_rate_hz / spacing_hz;
        let half_width = if self.punctured { 72.0 } else { 120.0 };
        let describe = |(block, &offset_hz): (&Sighting, &f64)| Block {
            sample: block.spot.sample.round() as i64,
            index: block.payload.candidate,
            half_frame: block.payload.half_frame.into(),
            sfn: block.payload.mib.sfn,
            mib_hex: format!("{:06x}", block.payload.mib.message()),
            frequency_error_hz: self.error_hz(plan, offset_hz),
            port: block.port,
            quality: quality(std::iter::once(block.powers)),
            powers: block.powers,
            footprint: Footprint {
                samples: block.spot.sample..block.spot.sample + len,
                edges_hz: [-half_width, half_width].map(|edge| offset_hz + (edge - 0.5) * spacing_hz),
            },
        };
        cell.blocks = blocks.iter().zip(&tuning.block_offsets_hz).map(describe).collect();
        cell
    }
}

impl Cell {
    /// Sets the beams and the cell's own measurements from the blocks.
    pub(super) fn average_blocks(&mut self) {
        let beam_of = |block: &Block| block.index % self.mib.n_qcl.unwrap_or(64);
        let mut by_beam: Vec<&Block> = self.blocks.iter().collect();
        by_beam.sort_by_key(|block| beam_of(block));
        let describe = |own: &[&Block]| Beam {
            index: beam_of(own[0]),
            blocks: own.len(),
            quality: quality(own.iter().map(|block| block.powers)),
        };
        self.beams = by_beam.chunk_by(|a, b| beam_of(a) == beam_of(b)).map(describe).collect();
        self.quality =
            self.beams.iter().map(|beam| beam.quality).min_by(Quality::stronger_first).unwrap_or_default();
    }
}

impl Quality {
    pub(super) fn stronger_first(&self, other: &Self) -> std::cmp::Ordering {
        other.rsrp_dbfs.unwrap_or(f64::MIN).total_cmp(&self.rsrp_dbfs.unwrap_or(f64::MIN))
    }
}

/// The linear averages of TS 38.215 5.1.1, 5.1.3 and 5.1.5.
fn quality(blocks: impl ExactSizeIterator<Item = Powers> + Clone) -> Quality {
    let mean = |power: fn(Powers) -> f64| blocks.clone().map(power).sum::<f64>() / blocks.len() as f64;
    let signal = mean(|block| block.signal);
    Quality {
        rsrp_dbfs: Some(decibels(signal)),
        rsrq_db: Some(decibels(signal / (12.0 * mean(|block| block.total)))),
        sinr_db: Some(decibels(signal / mean(|block| block.noise))),
    }
}
