//! `nrwave compare`.

use std::path::PathBuf;

use super::files::{InputArguments, OPEN_FILE, Open};
use super::{Common, Outcome, print, report};
use crate::Result;
use crate::compare::{CompareOptions, Comparison, compare};
use crate::iq::{Format, ReadOptions};
use crate::receive::finding::Cause;
use crate::report::text;
use crate::text::parse_frequency;

const EXAMPLES: &str = "\
Examples:
  nrwave compare sent.sigmf captured.sigmf --report amplifier.html
  nrwave compare sent.cf32 captured.cf32 --sample-rate 122.88M --attenuation 30 --json

The options under Input describe OUTPUT, the capture. A file without a sample rate takes the other's.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// What went into the amplifier
    input: PathBuf,
    /// What came out; - is standard input
    output: PathBuf,
    /// The format of OUTPUT, and of INPUT if its extension does not give it
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,
    /// The sample rate of INPUT [default: its own, or that of OUTPUT]
    #[arg(long, value_name = "HZ", value_parser = parse_frequency, allow_hyphen_values = true)]
    input_sample_rate: Option<f64>,
    /// The port of INPUT [default: --port if INPUT has several, or 0]
    #[arg(long, value_name = "N")]
    input_port: Option<usize>,
    /// The loss between the amplifier and the receiver; it is added to the gains
    #[arg(long, value_name = "DB", default_value_t, allow_hyphen_values = true)]
    attenuation: f64,
    /// Write a report with plots, as one HTML file
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Add the data behind the plots to the JSON
    #[arg(long, requires = "json")]
    traces: bool,
    #[command(flatten)]
    read: InputArguments,
}

/// Compares and writes the report. Also returns its title.
pub(super) fn measure(
    arguments: &Arguments,
    common: &Common,
    open_input: Open,
    open_output: Open,
) -> Result<(Comparison, String)> {
    let names = [arguments.input.as_path(), &arguments.output];
    let report = arguments.report.as_ref().map(|path| report::create(path, names)).transpose()?;
    let read = arguments.read.options(arguments.format);
    let read_input = ReadOptions {
        format: arguments.format.filter(|_| Format::from_path(&arguments.input).is_err()),
        sample_rate_hz: arguments.input_sample_rate,
        ..ReadOptions::default()
    };
    let input = open_input(&arguments.input, &read_input)?;
    let output = open_output(&arguments.output, &read)?.or_at_rate_of(&input);
    let input = input.or_at_rate_of(&output);
    let data = [input.data_path(), output.data_path()];
    report.iter().try_for_each(|file| report::check_apart("--report", file.path(), data))?;

    let options = CompareOptions {
        input_port: arguments.input_port.or(read.port.filter(|_| input.ports() > 1)).unwrap_or(0),
        output_port: 0,
        attenuation_db: arguments.attenuation,
        traces: arguments.traces || report.is_some(),
        threads: common.threads,
    };
    let mut comparison = compare(&input, &output, &options)?;
    if output.ports() > 1 {
        let finding =
            Cause::Option { remark: "port 0 of the output was compared; --port chooses another" }.finding();
        comparison.warnings.push(finding.message.clone());
        comparison.findings.push(finding);
    }
    let title = format!("{} against {}", report::title(output.path()), report::title(input.path()));
    if let Some(file) = report {
        file.finish(comparison.to_html(&title))?;
    }
    Ok((comparison, title))
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Outcome> {
    let (mut comparison, _) = measure(arguments, common, OPEN_FILE, OPEN_FILE)?;
    comparison.traces.take_if(|_| !arguments.traces);
    print::warnings(&comparison.warnings);
    print::tolerate_closed_pipe(print::result(&if common.json {
        print::json(&comparison)
    } else {
        text::comparison::describe(&comparison)
    }))?;
    Ok(if comparison.is_found() { Outcome::Done } else { Outcome::Failed })
}
