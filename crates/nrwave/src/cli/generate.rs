//! `nrwave generate`.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::analyze::Watcher;
use super::files::OutputArguments;
use super::options::{FrequencyArguments, SignalArguments, load};
use super::print::{self, Progress};
use super::{Common, Outcome, packets, report};
use crate::analyze::{NamedValues, Verdict};
use crate::fronthaul::PacketOptions;
use crate::generate::{GenerateOptions, Generation, Shaping, grid_file};
use crate::iq::{Format, WriteOptions};
use crate::output::{OutputFile, collide, is_standard_stream};
use crate::report::read_back::ReadBack;
use crate::report::text;
use crate::scenario::SignalOptions;
use crate::text::{parse_duration, parse_frequency};
use crate::{Error, Generator, Result, Scenario};

const EXAMPLES: &str = "\
Examples:
  nrwave generate NR-FR2-TM3.1 -o tm31.sigmf --report tm31.html
  nrwave generate NR-FR1-TM3.1 --bandwidth 20 --center-frequency 3.5G -o tm31.sigmf
  nrwave generate NR-FR1-TM3.1 -o tm31.pcap --vlan 5 --mtu 1500
  nrwave generate NR-FR1-TM3.1 --bandwidth 20 --loop -o zmq+rep://127.0.0.1:2000
  nrwave generate NR-FR2-TM2 --grid grid.npy";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// A preset's name or a scenario file
    signal: PathBuf,
    /// The file to write; its extension gives the format, and - is standard output. Or a socket to bind: zmq+push://HOST:PORT, zmq+pub:// or zmq+rep://
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The format, if the extension does not give it
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,
    /// Write the resource grid as complex64, shape (ports, symbols, subcarriers)
    #[arg(long, value_name = "FILE.npy")]
    grid: Option<PathBuf>,
    /// Measure the waveform and write a report with plots, as one HTML file
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// The length, such as 10ms or 1s [default: the signal's own]
    #[arg(long, value_name = "TIME", value_parser = parse_duration, allow_hyphen_values = true)]
    duration: Option<f64>,
    /// Go on without end, into a pipe or a socket
    #[arg(long = "loop", conflicts_with_all = ["duration", "grid", "report"])]
    pub is_endless: bool,
    /// Samples a second [default: that of the smallest power-of-two FFT that is at most 85 % full]
    #[arg(long, value_name = "HZ", value_parser = parse_frequency, allow_hyphen_values = true)]
    sample_rate: Option<f64>,
    /// How the spectrum outside the carrier is lowered
    #[arg(long, value_name = "none|window|filter", default_value_t)]
    shaping: Shaping,
    /// The RMS level of a fully loaded carrier
    #[arg(long, value_name = "DBFS", value_parser = parse_level, allow_hyphen_values = true)]
    #[arg(default_value_t = GenerateOptions::default().level_dbfs)]
    level: f64,
    #[command(flatten)]
    write: OutputArguments,
    #[command(flatten)]
    options: SignalArguments,
    #[command(flatten)]
    frequencies: FrequencyArguments,
    #[command(flatten)]
    pub packets: packets::WriteArguments,
}

/// The command's result.
#[derive(Serialize)]
struct Made {
    #[serde(flatten)]
    summary: Generation,
    #[serde(flatten)]
    measured: Option<Measured>,
}

/// What `--report` adds to it.
#[derive(Serialize)]
struct Measured {
    evm_percent: Option<NamedValues>,
    verdict: Verdict,
}

fn parse_level(text: &str) -> Result<f64, &'static str> {
    let lower = text.trim().to_lowercase();
    let number = lower.strip_suffix("dbfs").or(lower.strip_suffix("db")).unwrap_or(&lower);
    number.trim().parse().map_err(|_| "write decibels relative to full scale, like -15 or -15dBFS")
}

impl Arguments {
    pub fn generator(&self, common: &Common, text: Option<&str>) -> Result<(Scenario, Generator)> {
        let signal = SignalOptions {
            duration_s: self.duration,
            ..self.options.options_at(&self.frequencies.frequencies())
        };
        let scenario =
            load(&self.signal, text, &signal)?.with_frequencies(&self.frequencies.frequencies())?;
        let options = GenerateOptions {
            sample_rate_hz: self.sample_rate,
            shaping: self.shaping,
            level_dbfs: self.level,
            threads: common.threads,
        };
        Generator::new(&scenario, &options).map(|generator| (scenario, generator))
    }

    pub fn write_options(&self) -> WriteOptions {
        self.write.options(self.format)
    }

    pub fn write_endless(
        &self,
        generator: &Generator,
        path: &Path,
        warn: impl FnMut(&str) + Send,
    ) -> Result<()> {
        if self.packets.options() != PacketOptions::default() {
            return Err(Error::invalid("--loop sends samples; leave out the fronthaul options"));
        }
        generator.write_endless(path, &self.write_options(), warn)
    }
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Outcome> {
    let (scenario, generator) = arguments.generator(common, None)?;
    let (write_options, packets) = (arguments.write_options(), arguments.packets.options());
    match (&arguments.output, &arguments.grid) {
        (None, None) if arguments.report.is_none() => {
            return Err(Error::invalid(
                "say where to write: -o FILE, -o -, --grid FILE.npy or --report FILE.html",
            ));
        }
        (Some(output), Some(grid)) if collide(output, grid) => {
            return Err(Error::invalid("-o and --grid need different files"));
        }
        (Some(output), _) if arguments.is_endless => {
            arguments.write_endless(&generator, output, |warning| print::message("warning", warning))?;
            return Ok(Outcome::Done);
        }
        (Some(output), _) => generator.check_output(output)?,
        _ => {}
    }
    let start_report = |path: &PathBuf| {
        let others = [Some(&arguments.signal), arguments.output.as_ref(), arguments.grid.as_ref()];
        let file = report::create(path, others.into_iter().flatten().map(PathBuf::as_path))?;
        ReadBack::new(file, &generator, arguments.output.as_deref(), &write_options)
    };
    let read_back = arguments.report.as_ref().map(start_report).transpose()?;

    // The grids replace older files only once the samples are safe too.
    let grids = arguments.grid.as_ref().map(|path| unless_closed(generator.stage_grids(path)));
    let grids = grids.transpose()?.unwrap_or(Some(Vec::new()));
    if let Some(path) = &arguments.report {
        report::check_apart("--report", path, grids.iter().flatten().map(OutputFile::path))?;
    }
    let mut summary = match &arguments.output {
        Some(path) => unless_closed(write(&generator, path, &write_options, &packets))?,
        None => Some(generator.summary()),
    };
    summary = summary.filter(|_| grids.is_some());
    let mut files: Vec<PathBuf> = arguments.output.iter().cloned().collect();
    for grid in grids.into_iter().flatten() {
        files.push(grid_file::commit(grid)?);
    }
    if let Some((copy, format)) = read_back.as_ref().and_then(ReadBack::copy) {
        let copied =
            write(&generator, copy, &WriteOptions { format: Some(format), ..write_options }, &packets)?;
        summary = summary.map(|written| if arguments.output.is_some() { written } else { copied });
    }
    let measure = |read_back: ReadBack| {
        let mut watcher = Watcher { progress: Progress::new("analyzing"), blocks: None, allocations: None };
        read_back.finish(&generator, &scenario, &packets, common.threads, &mut watcher)
    };
    let analysis = read_back.map(measure).transpose()?;
    files.extend(arguments.report.clone());

    let Some(mut summary) = summary else { return Ok(Outcome::Done) };
    summary.warnings.extend(analysis.iter().flat_map(|analysis| analysis.warnings.iter().cloned()));
    summary.warnings.extend(arguments.grid.iter().flat_map(|_| generator.grid_warnings()));
    print::warnings(&summary.warnings);
    let description = text::generation::describe(&summary, analysis.as_ref(), &files);
    let measured = analysis
        .map(|analysis| Measured { evm_percent: analysis.figures.evm_percent, verdict: analysis.verdict });
    let text = if common.json { print::json(&Made { summary, measured }) } else { description };
    if files.iter().any(|path| is_standard_stream(path)) {
        print::aside(&text);
    } else {
        print::result(&text)?;
    }
    Ok(Outcome::Done)
}

fn write(
    generator: &Generator,
    path: &Path,
    options: &WriteOptions,
    packets: &PacketOptions,
) -> Result<Generation> {
    let progress = Progress::new("generating");
    generator.write_observed(path, options, packets, |done| progress.show(done))
}

/// `None` if the reader closed its pipe. That is a success, so the other output must still be written.
fn unless_closed<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::BrokenPipe => Ok(None),
        other => other.map(Some),
    }
}
