//! `nrwave generate`.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::options::{FrequencyArguments, SignalArguments};
use super::print::{self, Progress};
use super::{Common, Outcome};
use crate::generate::grid_file;
use crate::iq::{Format, WriteOptions};
use crate::output::is_standard_stream;
use crate::text::{parse_duration, parse_frequency, with_prefix};
use crate::{Error, GenerateOptions, Generator, Result, Scenario, Shaping, SignalOptions, Summary};

const EXAMPLES: &str = "\
Examples:
  nrwave generate NR-FR1-TM3.1 --bandwidth 20 --center-frequency 3.5G -o tm31.sigmf
  nrwave generate NR-FR2-TM2 --grid grid.npy";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// A preset's name or a scenario file
    signal: PathBuf,
    /// The file to write; its extension gives the format, and - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The format, if the extension does not give it
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,
    /// Write the resource grid as complex64, shape (ports, symbols, subcarriers)
    #[arg(long, value_name = "FILE.npy")]
    grid: Option<PathBuf>,
    /// The length, such as 10ms or 1s [default: the signal's own]
    #[arg(long, value_name = "TIME", value_parser = parse_duration, allow_hyphen_values = true)]
    duration: Option<f64>,
    /// [default: that of the smallest power-of-two FFT that is at most 85 % full]
    #[arg(long, value_name = "HZ", value_parser = parse_frequency, allow_hyphen_values = true)]
    sample_rate: Option<f64>,
    /// How the spectrum outside the carrier is lowered
    #[arg(long, value_name = "none", default_value_t)]
    shaping: Shaping,
    /// The RMS level of a fully loaded carrier
    #[arg(long, value_name = "DBFS", value_parser = parse_level, allow_hyphen_values = true)]
    #[arg(default_value_t = GenerateOptions::default().level_dbfs)]
    level: f64,
    #[command(flatten)]
    options: SignalArguments,
    #[command(flatten)]
    frequencies: FrequencyArguments,
}

fn parse_level(text: &str) -> Result<f64, &'static str> {
    let lower = text.trim().to_lowercase();
    let number = lower.strip_suffix("dbfs").or(lower.strip_suffix("db")).unwrap_or(&lower);
    number.trim().parse().map_err(|_| "write decibels relative to full scale, like -15 or -15dBFS")
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Outcome> {
    let signal = SignalOptions { duration_s: arguments.duration, ..arguments.options.options() };
    let scenario =
        Scenario::load(&arguments.signal, &signal)?.with_frequencies(&arguments.frequencies.frequencies())?;
    let options = GenerateOptions {
        sample_rate_hz: arguments.sample_rate,
        shaping: arguments.shaping,
        level_dbfs: arguments.level,
        threads: common.threads,
    };
    let generator = Generator::new(&scenario, &options)?;
    match (&arguments.output, &arguments.grid) {
        (None, None) => return Err(Error::invalid("say where to write: -o FILE, -o - or --grid FILE.npy")),
        (Some(output), Some(grid)) if collide(output, grid) => {
            return Err(Error::invalid("-o and --grid need different files"));
        }
        (Some(output), _) => generator.check_output(output)?,
        _ => {}
    }

    // The grids replace older files only once the samples are safe too.
    let grids = arguments.grid.as_ref().map(|path| unless_closed(generator.stage_grids(path)));
    let grids = grids.transpose()?.unwrap_or(Some(Vec::new()));
    let summary = match &arguments.output {
        Some(path) => {
            let (progress, mut done) = (Progress::new("generating"), 0.0);
            let total = generator.sample_count() as f64 * generator.ports() as f64;
            unless_closed(generator.write_observed(
                path,
                &WriteOptions { format: arguments.format },
                |samples| {
                    done += samples.len() as f64;
                    progress.show(done / total);
                },
            ))?
        }
        None => Some(generator.summary()),
    };
    let summary = summary.filter(|_| grids.is_some());
    let mut files: Vec<PathBuf> = arguments.output.iter().cloned().collect();
    for grid in grids.into_iter().flatten() {
        files.push(grid_file::commit(grid)?);
    }

    let Some(summary) = summary else { return Ok(Outcome::Done) };
    print::warnings(&summary.warnings);
    let text = if common.json { print::json(&summary) } else { describe(&summary, &files) };
    if files.iter().any(|path| is_standard_stream(path)) {
        print::aside(&text);
    } else {
        print::result(&text)?;
    }
    Ok(Outcome::Done)
}

/// `None` if the reader closed its pipe. That is a success, so the other output must still be written.
fn unless_closed<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::BrokenPipe => Ok(None),
        other => other.map(Some),
    }
}

/// Whether the grid would replace the samples, or the other file of their SigMF pair.
fn collide(output: &Path, grid: &Path) -> bool {
    let place = |path: &Path| {
        let path = std::path::absolute(path).ok()?;
        let is_pair = path.extension().is_some_and(|extension| {
            ["sigmf-meta", "sigmf-data"].iter().any(|pair| extension.eq_ignore_ascii_case(pair))
        });
        let path = if is_pair { path.with_extension("sigmf-meta") } else { path };
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    output == grid || place(output).is_some_and(|output| place(grid) == Some(output))
}

fn describe(summary: &Summary, files: &[PathBuf]) -> String {
    let mut rows = Vec::new();
    let mut row = |name: &str, value: String| rows.push([name.to_owned(), value]);
    row("Signal", summary.signal.to_string());
    if summary.carriers > 1 {
        row("Carriers", summary.carriers.to_string());
    }
    if summary.ports > 1 {
        row("Ports", format!("{}, interleaved sample by sample", summary.ports));
    }
    row("Sample rate", with_prefix(summary.sample_rate_hz, "S/s"));
    row("Length", format!("{} ms, {} samples", summary.duration_ms, summary.samples));
    row("Duplex", summary.signal.duplex.to_string());
    row("Payload", summary.payload.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "));
    row("Shaping", summary.shaping.to_string());
    let measured = summary.power_dbfs.map(|power| format!("; measured {power:.2} dBFS")).unwrap_or_default();
    row("Level", format!("{} dBFS fully loaded{measured}", summary.level_dbfs));
    if let Some(papr) = summary.papr_db {
        row("PAPR", format!("{papr:.2} dB"));
    }
    let name = |path: &PathBuf| {
        if is_standard_stream(path) { "standard output".into() } else { path.display().to_string() }
    };
    row("Wrote", files.iter().map(name).collect::<Vec<_>>().join(", "));
    print::table(rows)
}
