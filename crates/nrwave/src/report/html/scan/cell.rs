//! What one cell broadcasts, and how well it was received.

use maud::{Markup, html};
use nrwave_phy::modulation::Modulation;
use nrwave_rrc::Sib1;

use super::{QUALITY_HEADINGS, quality_cells};
use crate::Complex32;
use crate::report::html::constellation::{self, Cloud};
use crate::report::html::page::{self, Ink, clipped, clipped_to, quantity};
use crate::scan::Cell;
use crate::text::{ranges, with_prefix};

const MAX_DOTS: usize = 1500;
const MAX_MESSAGE_CHARACTERS: usize = 30_000;

type Rows = Vec<(String, String)>;

/// The rows that have a value.
fn rows<const N: usize>(rows: [(&str, Option<String>); N]) -> Rows {
    rows.into_iter().filter_map(|(name, value)| Some((name.to_owned(), clipped(&value?)))).collect()
}

fn text(value: impl ToString) -> Option<String> {
    Some(value.to_string())
}

fn joined(items: impl IntoIterator<Item = impl ToString>) -> Option<String> {
    Some(items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", "))
        .filter(|all| !all.is_empty())
}

fn dbm(value: i32) -> String {
    quantity(Some(value.into()), 0, "dBm")
}

pub(super) fn decoded(cell: &Cell) -> Option<&Sib1> {
    cell.sib1.as_ref()?.decoded.as_ref()
}

/// The MIB and SIB1.
pub(super) fn facts(cell: &Cell) -> Markup {
    html! {
        div.row.thirds.figures {
            (page::facts("MIB", &mib(cell)))
            @if let Some(sib1) = decoded(cell) {
                (page::facts("SIB1: network", &network(sib1)))
                (page::facts("SIB1: carrier", &carrier(sib1)))
            } @else {
                div.facts { h3 { "SIB1" } p.soft { "None was decoded." } }
            }
        }
        @if let Some(sib1) = &cell.sib1 {
            @let tree = sib1.decoded.as_ref().map(|decoded| format!("\n\n{:#}", decoded.message).replace('"', ""));
            details {
                summary { "SIB1 in full" }
                pre { (clipped_to(&(sib1.hex.clone() + &tree.unwrap_or_default()), MAX_MESSAGE_CHARACTERS)) }
            }
        }
    }
}

fn mib(cell: &Cell) -> Rows {
    let mib = &cell.mib;
    rows([
        ("Message", text(&mib.hex)),
        ("Frame number", (!cell.blocks.is_empty()).then(|| mib.sfn.to_string())),
        ("Spacing of SIB1", text(format!("{} kHz", mib.scs_common_khz))),
        ("k_SSB", text(mib.k_ssb)),
        ("DM-RS position", text(mib.type_a_position)),
        ("CORESET 0, search space 0", text(format!("rows {} and {}", mib.coreset0, mib.search_space0))),
        ("Barred", text(if mib.cell_barred { "yes" } else { "no" })),
        ("Reselection", text(if mib.intra_freq_reselection { "allowed" } else { "not allowed" })),
        ("N_QCL", mib.n_qcl.and_then(text)),
    ])
}

fn network(sib1: &Sib1) -> Rows {
    rows([
        ("PLMN", joined(&sib1.plmns)),
        ("Tracking area", sib1.tracking_area_code.map(|code| format!("{code} (0x{code:06x})"))),
        ("Cell identity", text(format!("{0} (0x{0:09x})", sib1.cell_identity))),
        ("Bands", joined(sib1.bands.iter().map(|number| format!("n{number}")))),
        ("Least level", sib1.q_rx_lev_min_dbm.map(dbm)),
        ("Most UE power", sib1.p_max_dbm.map(dbm)),
        ("Malformed from", sib1.malformed_from.clone()),
    ])
}

fn carrier(sib1: &Sib1) -> Rows {
    let ssb = sib1.ssb.as_ref();
    let prach = |prach: &nrwave_rrc::PrachInfo| {
        format!(
            "index {}, length {}, root {}",
            prach.configuration_index, prach.l_ra, prach.root_sequence_index
        )
    };
    rows([
        ("Downlink", sib1.downlink.as_ref().and_then(text)),
        ("offsetToPointA", sib1.offset_to_point_a.and_then(text)),
        ("Uplink", sib1.uplink.as_ref().and_then(text)),
        ("Uplink point A", sib1.uplink_point_a_hz.map(|hz| with_prefix(hz, "Hz"))),
        ("TDD", sib1.tdd.as_ref().and_then(text)),
        (
            "SS/PBCH",
            ssb.map(|ssb| {
                format!("index {}, every {} ms", ranges(ssb.indices.iter().copied()), ssb.period_ms)
            }),
        ),
        ("SSS power", ssb.map(|ssb| dbm(ssb.power_dbm))),
        ("PRACH", sib1.prach.as_ref().map(prach)),
    ])
}

/// The beams and the constellations.
pub(super) fn reception(cell: &Cell, ink: Ink) -> Markup {
    let beams = html! {
        @for beam in &cell.beams { tr { td { (beam.index) } td.n { (beam.blocks) } (quality_cells(&beam.quality)) } }
    };
    let sent = cell.sib1.as_ref().map(|sib1| &sib1.transmission);
    let plot = |title: &str, symbols: &[Complex32]| {
        let cloud = Cloud { ink, points: bytemuck::cast_slice(symbols) };
        html! { @if !symbols.is_empty() { (constellation::plot(Modulation::Qpsk.into(), &[cloud], MAX_DOTS).titled(title).render()) } }
    };
    html! {
        @if !cell.beams.is_empty() { (page::table(&[&["Beam", ">Blocks"][..], &QUALITY_HEADINGS].concat(), &beams)) }
        div.row.thirds.spaced {
            (plot("PBCH of the best block", &cell.pbch_symbols))
            @if let Some(sent) = sent {
                (plot("PDCCH of SIB1", &sent.pdcch.symbols))
                (plot("PDSCH of SIB1", &sent.pdsch.symbols))
            }
        }
        @if let Some(sent) = sent {
            p.note {
                "SIB1 came in slot " (sent.slot) ": aggregation level " (sent.pdcch.aggregation_level) ", "
                (sent.dci.num_rb) " RB, " (sent.pdsch.num_symbols) " symbols, MCS " (sent.dci.mcs) ", "
                (sent.pdsch.tbs) " bits, RV " (joined(&sent.pdsch.combined_rvs).unwrap_or_default()) ", SINR "
                (quantity(Some(sent.pdsch.sinr_db), 1, "dB")) "."
            }
        }
    }
}
