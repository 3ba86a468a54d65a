//! `nrwave scan`.

use super::files::{InputArguments, OPEN_FILE, Open};
use super::options::whole_number_of;
use super::packets::BandwidthArgument;
use super::print::{self, Progress};
use super::{Common, Outcome, report};
use crate::Result;
use crate::iq::{AnnotationFile, Format};
use crate::receive::finding::Cause;
use crate::report::text;
use crate::scan::{KnownCell, Scan, ScanOptions, scan_observed};
use crate::text::parse_frequency;
use nrwave_phy::raster::Band;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  nrwave scan capture.sigmf-meta --report cells.html --pcap cells.pcap
  nrwave scan capture.cs16 --sample-rate 30.72M --center-frequency 3.6G --band n78 --json";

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
    /// Write the blocks and SIB1s as annotations, into a new SigMF metadata file
    #[arg(long, value_name = "FILE.sigmf-meta")]
    annotate: Option<PathBuf>,
    /// Search this band alone, such as n78 [default: every band in the capture]
    #[arg(long, value_name = "BAND", value_parser = |text: &str| text.parse::<Band>().map_err(|error| error.message().to_owned()))]
    band: Option<Band>,
    /// The blocks' subcarrier spacing, even if the band has another; of fronthaul packets, the carrier's [default: the band's]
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
    #[command(flatten)]
    carrier: BandwidthArgument,
}

/// Scans for any cell and for the `known` ones, and writes the files. Also returns the report's title.
pub(super) fn search(
    arguments: &Arguments,
    common: &Common,
    open: Open,
    known: Vec<KnownCell>,
    traces: bool,
) -> Result<(Scan, String)> {
    let mut options = ScanOptions {
        center_frequency_hz: arguments.center_frequency,
        band: arguments.band,
        scs_khz: arguments.scs,
        shared_spectrum: arguments.shared_spectrum,
        off_raster: arguments.off_raster,
        known_cells: arguments.cell_from.as_ref().map(KnownCell::from_file).transpose()?.unwrap_or(known),
        traces: traces || arguments.report.is_some(),
        threads: common.threads,
    };
    let mut read = arguments.read.options(arguments.format);
    if arguments.format.or(Format::settled_by(&arguments.capture)).is_some_and(Format::holds_packets) {
        read.packets.scs_khz = options.scs_khz.take();
    }
    read.packets.bandwidth_mhz = arguments.carrier.bandwidth;
    let recording = open(&arguments.capture, &read)?;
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
    let annotations =
        arguments.annotate.as_ref().map(|path| AnnotationFile::create(&recording, path)).transpose()?;
    let mut scan = {
        let progress = Progress::new("scanning");
        scan_observed(&recording, &options, &|done| progress.show(done))?
    };
    if arguments.carrier_frequency.is_some() || arguments.phase_compensation.is_some() {
        let remark = "a scan finds each cell's frequency and phase term, so --carrier-frequency and --phase-compensation change nothing";
        let finding = Cause::Option { remark }.finding();
        scan.warnings.push(finding.message.clone());
        scan.findings.push(finding);
    }
    let title = report::title(recording.path());
    if let Some(file) = report {
        file.finish(scan.to_html(&title))?;
    }
    if let Some(file) = pcap {
        file.finish(scan.to_pcap())?;
    }
    if let Some(file) = annotations {
        file.finish(&scan.annotations())?;
    }
    Ok((scan, title))
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Outcome> {
    let (scan, _) = search(arguments, common, OPEN_FILE, Vec::new(), false)?;
    print::warnings(&scan.warnings);
    print::tolerate_closed_pipe(print::result(&if common.json {
        print::json(&scan)
    } else {
        text::scan::describe(&scan)
    }))?;
    Ok(if scan.cells.is_empty() { Outcome::Failed } else { Outcome::Done })
}
