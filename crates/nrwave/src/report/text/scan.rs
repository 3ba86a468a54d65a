//! A scan as text.

use std::collections::BTreeSet;

use super::table::table;
use crate::scan::{Cell, Quality, Scan};
use crate::text::{fixed, ranges, with_prefix};

/// The most blocks of a cell that are listed.
const MOST_BLOCKS: usize = 16;

pub(crate) fn describe(scan: &Scan) -> String {
    let capture = &scan.capture;
    let milliseconds = 1e3 * capture.samples as f64 / capture.sample_rate_hz;
    let center =
        capture.center_frequency_hz.map_or(String::new(), |hz| format!(" around {}", with_prefix(hz, "Hz")));
    let heading = format!(
        "{} cell(s) in {milliseconds:.3} ms at {}{center}",
        scan.cells.len(),
        with_prefix(capture.sample_rate_hz, "S/s")
    );
    [heading]
        .into_iter()
        .chain(scan.fronthaul.iter().map(super::fronthaul::describe))
        .chain(scan.cells.iter().flat_map(|cell| describe_cell(cell, capture.ports)))
        .collect::<Vec<_>>()
        .join("\n\n")
}

fn describe_cell(cell: &Cell, ports: usize) -> Vec<String> {
    let mut rows = vec![["Cell".to_owned(), cell.cell_id.to_string()]];
    let mut row =
        |name: &str, value: Option<String>| rows.extend(value.map(|value| [name.to_owned(), value]));
    let place = [
        Some(cell.ssb_frequency_hz.map_or_else(
            || format!("{} from the centre", with_prefix(cell.ssb_offset_hz.round(), "Hz")),
            |hz| with_prefix(hz, "Hz"),
        )),
        cell.gscn.map(|gscn| format!("GSCN {gscn}")),
        cell.arfcn.map(|arfcn| format!("ARFCN {arfcn}")),
        Some(format!("{} kHz", cell.ssb_scs_khz)),
        cell.ssb_case.as_ref().map(|case| format!("case {case}")),
        cell.punctured.then(|| "punctured".to_owned()),
    ];
    row("SS/PBCH", Some(place.into_iter().flatten().collect::<Vec<_>>().join(", ")));
    let clearest: BTreeSet<usize> = cell.blocks.iter().map(|block| block.port).collect();
    row("Clearest port", (ports > 1 && !clearest.is_empty()).then(|| ranges(clearest)));
    row("Band", cell.band.clone());
    row("Frequency error", cell.frequency_error_hz.map(|hz| format!("{} Hz", fixed(hz, 0))));
    let mib = &cell.mib;
    let fields = format!(
        "{}: SIB1 at {} kHz, k_SSB {}, DM-RS position {}, CORESET 0 row {}, search space 0 row {}, {}barred, reselection {}allowed",
        mib.hex,
        mib.scs_common_khz,
        mib.k_ssb,
        mib.type_a_position,
        mib.coreset0,
        mib.search_space0,
        if mib.cell_barred { "" } else { "not " },
        if mib.intra_freq_reselection { "" } else { "not " },
    );
    row("MIB", Some(fields));
    let coreset = cell.coreset0.as_ref().map(|own| {
        format!(
            "{} blocks at {} kHz, {} symbol(s) (TS 38.213 table {})",
            own.num_rb, own.scs_khz, own.duration, own.table
        )
    });
    row("CORESET 0", coreset);
    row("SIB1", Some(cell.sib1.as_ref().map_or("not found".to_owned(), |sib1| sib1.hex.clone())));
    rows.extend(cell.sib1.iter().filter_map(|sib1| sib1.decoded.as_ref()).flat_map(sib1_rows));
    let mut sections = vec![table(rows)];
    if cell.blocks.is_empty() {
        return sections;
    }

    let figures = |quality: &Quality| {
        [quality.rsrp_dbfs, quality.rsrq_db, quality.sinr_db]
            .map(|db| db.map_or("-".to_owned(), |db| fixed(db, 1)))
    };
    let beams = cell.beams.iter().map(|beam| {
        let [rsrp, rsrq, sinr] = figures(&beam.quality);
        [beam.index.to_string(), beam.blocks.to_string(), rsrp, rsrq, sinr]
    });
    let titles = ["Beam", "Blocks", "RSRP dBFS", "RSRQ dB", "SINR dB"].map(str::to_owned);
    sections.push(table([titles].into_iter().chain(beams)));
    let blocks = cell.blocks.iter().take(MOST_BLOCKS).map(|block| {
        let [.., sinr] = figures(&block.quality);
        [
            block.sample.to_string(),
            block.sfn.to_string(),
            block.half_frame.to_string(),
            block.index.to_string(),
            sinr,
        ]
    });
    let titles = ["Sample", "SFN", "Half frame", "Candidate", "SINR dB"].map(str::to_owned);
    let mut table = table([titles].into_iter().chain(blocks));
    if cell.blocks.len() > MOST_BLOCKS {
        table += &format!("\nand {} more blocks, which --json lists", cell.blocks.len() - MOST_BLOCKS);
    }
    sections.push(table);
    sections
}

fn sib1_rows(sib1: &crate::rrc::Sib1) -> Vec<[String; 2]> {
    let plmns: Vec<String> = sib1.plmns.iter().map(|plmn| format!("{}-{}", plmn.mcc, plmn.mnc)).collect();
    let carrier = sib1.downlink.as_ref().map(|own| {
        let width = own.bandwidth_mhz.map_or(String::new(), |mhz| format!(" ({mhz} MHz)"));
        format!("{} blocks at {} kHz{width}", own.num_rb, own.scs_khz)
    });
    let patterns = sib1.tdd.iter().flat_map(|tdd| &tdd.patterns).map(|own| {
        format!(
            "{} ms: down {} slots and {} symbols, up {} and {}",
            own.period_ms, own.downlink_slots, own.downlink_symbols, own.uplink_slots, own.uplink_symbols
        )
    });
    let rows = [
        ("PLMN", Some(plmns.join(", "))),
        ("Tracking area", sib1.tracking_area_code.map(|code| code.to_string())),
        ("Cell identity", Some(format!("{0} ({0:#011x})", sib1.cell_identity))),
        ("Carrier", carrier),
    ];
    let rows = rows.into_iter().chain(patterns.map(|pattern| ("TDD pattern", Some(pattern))));
    rows.filter_map(|(name, value)| Some([format!("  {name}"), value?])).collect()
}
