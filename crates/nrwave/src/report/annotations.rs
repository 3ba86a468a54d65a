//! Results as SigMF annotations, which inspectrum and IQEngine draw on the recording.

use std::path::Path;

use crate::Result;
use crate::analyze::{Analysis, CarrierAnalysis, Finding};
use crate::iq::{Annotation, AnnotationFile, Recording};
use crate::scan::{Cell, Footprint, Scan};
use crate::text::{fixed, with_prefix};

/// The seconds that mark an instant, so that a viewer shows it.
const INSTANT_S: f64 = 5e-5;

impl Scan {
    /// Writes a new `.sigmf-meta` file for the `recording` that was scanned, with its own metadata and an annotation
    /// for each block and SIB1.
    pub fn write_annotations(&self, recording: &Recording, path: impl AsRef<Path>) -> Result<()> {
        AnnotationFile::create(recording, path)?.finish(&self.annotations())
    }

    pub(crate) fn annotations(&self) -> Vec<Annotation> {
        self.cells.iter().flat_map(|cell| of_cell(cell, self.capture.samples)).collect()
    }
}

/// `len` is the recording's.
fn of_cell(cell: &Cell, len: u64) -> impl Iterator<Item = Annotation> {
    let mark = move |footprint: &Footprint, label, comment| Annotation {
        samples: footprint.samples.start.round() as u64..(footprint.samples.end.round() as u64).min(len),
        edges_hz: Some(footprint.edges_hz.map(f64::round)),
        label,
        comment,
    };
    let id = cell.cell_id;
    let blocks = cell.blocks.iter().map(move |block| {
        let sinr = block.quality.sinr_db.map(|db| format!(", SINR {} dB", fixed(db, 1))).unwrap_or_default();
        let comment = format!("SFN {}, MIB {}{sinr}", block.sfn, block.mib_hex);
        mark(&block.footprint, format!("Cell {id} SSB {}", block.index), comment)
    });
    let sib1 = cell.sib1.iter().map(move |sib1| {
        let plmns =
            sib1.decoded.iter().flat_map(|decoded| &decoded.plmns).map(|plmn| format!(", PLMN {plmn}"));
        let comment = format!("slot {}{}", sib1.transmission.slot, plmns.collect::<String>());
        mark(&sib1.transmission.footprint, format!("Cell {id} SIB1"), comment)
    });
    blocks.chain(sib1)
}

impl Analysis {
    /// Writes a new `.sigmf-meta` file for the `recording` that was analyzed, with its own metadata and an annotation
    /// for each carrier, its largest error, each preamble and each finding that has a time.
    pub fn write_annotations(&self, recording: &Recording, path: impl AsRef<Path>) -> Result<()> {
        AnnotationFile::create(recording, path)?.finish(&self.annotations())
    }

    pub(crate) fn annotations(&self) -> Vec<Annotation> {
        let carriers =
            self.carriers.iter().enumerate().flat_map(|(index, carrier)| self.of_carrier(index, carrier));
        let preambles = self.preambles.iter().flatten().map(|preamble| {
            let comment = format!(
                "timing advance {}",
                with_prefix((1e9 * preamble.timing_advance_s).round() / 1e9, "s")
            );
            self.instant(preamble.sample, format!("Preamble {}", preamble.preamble_index), comment)
        });
        let findings = self.findings.iter().filter_map(|Finding { kind, message, time_s, .. }| {
            Some(self.instant((*time_s)? * self.capture.sample_rate_hz, kind.clone(), message.clone()))
        });
        carriers.chain(preambles).chain(findings).collect()
    }

    fn instant(&self, sample: f64, label: String, comment: String) -> Annotation {
        let len = self.capture.samples;
        let start = (sample.round() as u64).min(len.saturating_sub(1));
        let end = start + (INSTANT_S * self.capture.sample_rate_hz).ceil() as u64;
        Annotation { samples: start..end.min(len), edges_hz: None, label, comment }
    }

    fn of_carrier(&self, index: usize, carrier: &CarrierAnalysis) -> Vec<Annotation> {
        let figures = &carrier.figures;
        let component = self.scenario.as_ref().and_then(|scenario| scenario.components.get(index));
        let Some(component) = component.filter(|_| figures.intervals > 0) else { return Vec::new() };
        let (spacing_hz, subcarriers) =
            (component.carrier.numerology().spacing_hz(), component.carrier.subcarriers());
        let is_swapped =
            self.findings.iter().any(|own| own.kind == "swapped_iq" && own.carrier == Some(index));
        let edges_hz = |from: usize, to: usize| {
            let middle_hz = carrier.offset_hz + figures.frequency_error_hz.unwrap_or(0.0);
            let [lower, upper] = [from, to]
                .map(|k| (middle_hz + (k as f64 - 0.5 - subcarriers as f64 / 2.0) * spacing_hz).round());
            Some(if is_swapped { [-upper, -lower] } else { [lower, upper] })
        };
        let evms = figures
            .evm_percent
            .iter()
            .flatten()
            .map(|(name, percent)| format!(", {name} EVM {} %", fixed(percent, 2)));
        let whole = Annotation {
            samples: 0..self.capture.samples,
            edges_hz: edges_hz(0, subcarriers),
            label: carrier.signal.name.clone(),
            comment: format!(
                "cell {}, verdict {}{}",
                carrier.signal.cell_id,
                self.verdict,
                evms.collect::<String>()
            ),
        };
        let peak = figures.evm_peak.iter().map(|peak| {
            let comment =
                format!("{} % in slot {}, symbol {}", fixed(peak.percent, 1), peak.slot, peak.symbol);
            let instant = self.instant(peak.sample as f64, "Largest error".to_owned(), comment);
            Annotation { edges_hz: edges_hz(peak.subcarrier, peak.subcarrier + 1), ..instant }
        });
        [whole].into_iter().chain(peak).collect()
    }
}
