//! `nrwave scan`.

use std::path::PathBuf;

use nrwave_phy::raster::Band;

use super::files::{InputArguments, OPEN_FILE, Open};
use super::options::whole_number_of;
use super::print::{self, Progress};
use super::{Common, Outcome, report};
use crate::Result;
use crate::iq::Format;
use crate::scan::{Cell, KnownCell, Quality, Scan, ScanOptions, scan_observed};
use crate::text::{fixed, parse_frequency, with_prefix};

const EXAMPLES: &str = "\
Examples:
  nrwave scan capture.sigmf-meta --report cells.html --pcap cells.pcap
  nrwave scan capture.cs16 --sample-rate 30.72M --center-frequency 3.6G --band n78 --json";

/// A table shows this many of a cell's blocks.
const MOST_BLOCKS: usize = 16;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The recording; - is standard input
    capture: PathBuf,
    /// The format, if the extension does not give it
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,
    /// Write a report with plots, as one HTML file
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write the MIBs and SIB1s for Wireshark
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
    /// Search this band alone, such as n78 [default: every band in the capture]
    #[arg(long, value_name = "BAND", value_parser = |text: &str| text.parse::<Band>().map_err(|error| error.message().to_owned()))]
    band: Option<Band>,
    /// The blocks' subcarrier spacing, even if the band has another [default: the band's]
    #[arg(long, value_name = "KHZ", value_parser = |text: &str| whole_number_of(text, "khz"))]
    scs: Option<u32>,
    /// Use the block patterns and the bands of NR-U
    #[arg(long)]
    shared_spectrum: bool,
    /// Search every frequency, not only the synchronisation raster
    #[arg(long)]
    off_raster: bool,
    /// Look for the SIB1 of the cells in an earlier `scan --json`, even if the capture has no block
    #[arg(long, value_name = "FILE.json")]
    cell_from: Option<PathBuf>,
    /// The radio frequency of the file's 0 Hz [default: the metadata's]
    #[arg(long, value_name = "HZ", value_parser = parse_frequency, allow_hyphen_values = true)]
    center_frequency: Option<f64>,
    /// Accepted as by the other commands, and not used: a scan finds this itself
    #[arg(long, value_name = "HZ", value_parser = parse_frequency, allow_hyphen_values = true)]
    carrier_frequency: Option<f64>,
    /// Accepted as by the other commands, and not used: a scan finds this itself
    #[arg(long, value_name = "auto|off|HZ", allow_hyphen_values = true)]
    phase_compensation: Option<crate::scenario::PhaseCompensation>,
    #[command(flatten)]
    read: InputArguments,
}

/// Scans for any cell and for the `known` ones, and writes the files. Also returns the report's title.
pub(super) fn search(
    arguments: &Arguments,
    common: &Common,
    open: Open,
    known: Vec<KnownCell>,
    traces: bool,
) -> Result<(Scan, String)> {
    let options = ScanOptions {
        center_frequency_hz: arguments.center_frequency,
        band: arguments.band,
        scs_khz: arguments.scs,
        shared_spectrum: arguments.shared_spectrum,
        off_raster: arguments.off_raster,
        known_cells: arguments.cell_from.as_ref().map(KnownCell::from_file).transpose()?.unwrap_or(known),
        traces: traces || arguments.report.is_some(),
        threads: common.threads,
    };
    let recording = open(&arguments.capture, &arguments.read.options(arguments.format))?;
    let inputs = [
        Some(arguments.capture.as_path()),
        Some(recording.path()),
        Some(recording.data_path()),
        arguments.cell_from.as_deref(),
    ];
    let inputs = || inputs.into_iter().flatten();
    let report = arguments.report.as_ref().map(|path| report::create(path, inputs())).transpose()?;
    let others = inputs().chain(arguments.report.as_deref());
    let pcap = arguments
        .pcap
        .as_ref()
        .map(|path| report::create_beside("--pcap", "out.pcap", path, others))
        .transpose()?;
    let mut scan = {
        let progress = Progress::new("scanning");
        scan_observed(&recording, &options, &|done| progress.show(done))?
    };
    if arguments.carrier_frequency.is_some() || arguments.phase_compensation.is_some() {
        scan.warnings.push(
            "a scan finds each cell's frequency and phase term, so --carrier-frequency and --phase-compensation change nothing"
                .to_owned(),
        );
    }
    let title = report::title(recording.path());
    if let Some(file) = report {
        file.finish(scan.to_html(&title))?;
    }
    if let Some(file) = pcap {
        file.finish(scan.to_pcap())?;
    }
    Ok((scan, title))
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Outcome> {
    let (scan, _) = search(arguments, common, OPEN_FILE, Vec::new(), false)?;
    print::warnings(&scan.warnings);
    print::tolerate_closed_pipe(print::result(&if common.json {
        print::json(&scan)
    } else {
        describe(&scan)
    }))?;
    Ok(if scan.cells.is_empty() { Outcome::Failed } else { Outcome::Done })
}

pub(super) fn describe(scan: &Scan) -> String {
    let capture = &scan.capture;
    let milliseconds = 1e3 * capture.samples as f64 / capture.sample_rate_hz;
    let center =
        capture.center_frequency_hz.map_or(String::new(), |hz| format!(" around {}", with_prefix(hz, "Hz")));
    let heading = format!(
        "{} cell(s) in {milliseconds:.3} ms at {}{center}",
        scan.cells.len(),
        with_prefix(capture.sample_rate_hz, "S/s")
    );
    [heading].into_iter().chain(scan.cells.iter().flat_map(describe_cell)).collect::<Vec<_>>().join("\n\n")
}

fn describe_cell(cell: &Cell) -> Vec<String> {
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
    let mut sections = vec![print::table(rows)];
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
    sections.push(print::table([titles].into_iter().chain(beams)));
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
    let mut table = print::table([titles].into_iter().chain(blocks));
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
