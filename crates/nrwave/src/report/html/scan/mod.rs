//! The report of a scan.
//!
//! The strongest cells are shown in full, and the others get a row in a table. Every part has a cap on
//! what it draws, which keeps the file under 2 MB.

mod capture;
mod cell;

use std::path::Path;

use maud::{Markup, html};

use super::page::{self, Ink, number, or_missing, quantity, section};
use crate::Result;
use crate::output::OutputFile;
use crate::scan::{Cell, Quality, Scan};
use crate::text::with_prefix;

/// As many as have colours of their own.
const MAX_IN_FULL: usize = Ink::SERIES;
const MAX_LISTED: usize = 100;

impl Scan {
    /// The report as one HTML page, under 2 MB, that needs no script and no network. `title` names the
    /// capture. The spectrum and the spectrogram need [`ScanOptions::traces`](crate::scan::ScanOptions::traces).
    pub fn to_html(&self, title: &str) -> String {
        let shown = &self.cells[..self.cells.len().min(MAX_IN_FULL)];
        let body = html! {
            (section("Cells", &self.list()))
            (page::warnings(&self.warnings))
            @if let Some(link) = &self.fronthaul { (section("Fronthaul", &page::streams(link))) }
            @for cell in shown {
                (section(&format!("Cell {} at {}", cell.cell_id, frequency(cell)), &cell::facts(cell)))
            }
            @if let Some(overview) = &self.overview {
                (section("Spectrum and spectrogram", &capture::plots(overview, self.capture.sample_rate_hz, self.capture.center_frequency_hz, shown)))
            }
            @for (rank, cell) in shown.iter().enumerate() {
                (section(&format!("Reception of cell {} at {}", cell.cell_id, frequency(cell)), &cell::reception(cell, ink(rank))))
            }
        };
        page::document("5G NR cell scan", title, &self.subtitle(), &body)
    }

    /// Writes [`to_html`](Self::to_html) to a file, which appears whole or not at all.
    pub fn write_report(&self, path: impl AsRef<Path>, title: &str) -> Result<()> {
        OutputFile::create(path.as_ref())?.finish(self.to_html(title))
    }

    fn subtitle(&self) -> String {
        let capture = &self.capture;
        let length = quantity(Some(1e3 * capture.samples as f64 / capture.sample_rate_hz), 3, "ms");
        let center = capture.center_frequency_hz.map(|hz| format!(" around {}", with_prefix(hz, "Hz")));
        format!("{length} at {}{}", with_prefix(capture.sample_rate_hz, "S/s"), center.unwrap_or_default())
    }

    fn list(&self) -> Markup {
        if self.cells.is_empty() {
            return html! { p { "No cell was found." } };
        }
        let headings = ["Cell", "Network", "Band", ">SS/PBCH", ">GSCN", ">Spacing", ">Error", ">Blocks"];
        let rows = html! {
            @for (rank, cell) in self.cells.iter().enumerate().take(MAX_LISTED) {
                tr {
                    td { (ink(rank).swatch()) b { (cell.cell_id) } }
                    td { (or_missing(cell::decoded(cell).and_then(|sib1| sib1.plmns.first()))) }
                    td { (or_missing(cell.band.as_ref())) }
                    td.n { (frequency(cell)) }
                    td.n { (or_missing(cell.gscn)) }
                    td.n { (cell.ssb_scs_khz) " kHz" }
                    td.n { (quantity(cell.frequency_error_hz, 0, "Hz")) }
                    td.n { (cell.blocks.len()) }
                    (quality_cells(&cell.quality))
                }
            }
        };
        html! {
            (page::table(&[&headings[..], &QUALITY_HEADINGS].concat(), &rows))
            @if self.cells.len() > MAX_IN_FULL {
                p.note {
                    "Of " (self.cells.len()) " cells, the " (MAX_IN_FULL) " strongest are shown in full. "
                    "The command's output has them all."
                }
            }
        }
    }
}

/// A cell has one colour throughout.
fn ink(rank: usize) -> Ink {
    Ink::Series(rank)
}

fn frequency(cell: &Cell) -> String {
    let offset = || format!("{} MHz from the centre", number(cell.ssb_offset_hz / 1e6, 3));
    cell.ssb_frequency_hz.map_or_else(offset, |hz| format!("{} MHz", number(hz / 1e6, 3)))
}

const QUALITY_HEADINGS: [&str; 3] = [">SS-RSRP", ">SS-RSRQ", ">SS-SINR"];

fn quality_cells(quality: &Quality) -> Markup {
    let figures = [(quality.rsrp_dbfs, "dBFS"), (quality.rsrq_db, "dB"), (quality.sinr_db, "dB")];
    html! { @for (value, unit) in figures { td.n { (quantity(value, 1, unit)) } } }
}
