//! `nrwave analyze`.

use std::path::PathBuf;

use super::blocks::BlockFolder;
use super::files::{InputArguments, OPEN_FILE, Open};
use super::options::{FrequencyArguments, SignalArguments, load};
use super::print::{self, Progress};
use super::{Common, Outcome, report};
use crate::Result;
use crate::analyze::{
    Analysis, AnalyzeOptions, BaseStationClass, Check, CodedChannel, EvmReference, ExpectedSignal, Figures,
    LimitResult, Verdict, analyze_observed,
};
use crate::iq::Format;
use crate::text::{fixed, with_prefix};

const EXAMPLES: &str = "\
Examples:
  nrwave analyze tm31.sigmf --report tm31.html
  nrwave analyze capture.cf32 --sample-rate 30.72M --signal NR-FR1-TM3.1 --bandwidth 20 --json

A test model's options that are left out are detected, and do not take the defaults above.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The recording; - is standard input
    capture: PathBuf,
    /// A preset's name or a scenario file [default: the metadata's, or the test model that is recognised]
    #[arg(long)]
    signal: Option<PathBuf>,
    /// The format, if the extension does not give it
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,
    /// Write a report with plots, as one HTML file
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write the decoded blocks to this folder: a file for each coded channel, and index.csv
    #[arg(long, value_name = "DIR")]
    blocks: Option<PathBuf>,
    /// Further limits to count in the verdict: aclr, obw, frequency, tae; for an uplink also leakage, emissions, flatness
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    check: Vec<Check>,
    /// wide-area, medium-range or local-area; it sets the limit on the frequency error
    #[arg(long, value_name = "CLASS", default_value_t)]
    bs_class: BaseStationClass,
    /// Add the data behind the plots to the JSON
    #[arg(long, requires = "json")]
    traces: bool,
    #[command(flatten)]
    read: InputArguments,
    #[command(flatten)]
    options: SignalArguments,
    #[command(flatten)]
    frequencies: FrequencyArguments,
}

/// Analyzes and writes the files. Also returns the report's title. `text` is a scenario in place of the signal that is named.
pub(super) fn measure(
    arguments: &Arguments,
    common: &Common,
    open: Open,
    text: Option<&str>,
) -> Result<(Analysis, String)> {
    let read = arguments.read.options(arguments.format);
    let inputs = || [Some(arguments.capture.as_path()), arguments.signal.as_deref()].into_iter().flatten();
    let report = arguments.report.as_ref().map(|path| report::create(path, inputs())).transpose()?;
    let recording = open(&arguments.capture, &read)?;
    report
        .iter()
        .try_for_each(|file| report::check_apart("--report", file.path(), [recording.data_path()]))?;
    let given = arguments.options.options();
    let (signal, signal_options) = match (&arguments.signal, text) {
        (Some(name), Some(_)) => {
            (ExpectedSignal::Scenario(load(name, text, &given)?.into()), Default::default())
        }
        (name, _) => (name.clone().map_or(ExpectedSignal::Auto, ExpectedSignal::Named), given),
    };
    let options = AnalyzeOptions {
        signal,
        signal_options,
        frequencies: arguments.frequencies.frequencies(),
        checks: arguments.check.clone(),
        base_station_class: arguments.bs_class,
        traces: arguments.traces || report.is_some(),
        threads: common.threads,
    };
    let others = inputs()
        .chain([recording.data_path()])
        .chain(arguments.report.as_deref())
        .map(PathBuf::from)
        .collect();
    let mut blocks =
        arguments.blocks.as_ref().map(|folder| BlockFolder::create(folder, others)).transpose()?;
    let mut analysis = {
        let progress = Progress::new("analyzing");
        analyze_observed(&recording, &options, &|done| progress.show(done), &mut |block| {
            blocks.as_mut().map_or(Ok(()), |folder| folder.add(block))
        })?
    };
    if let Some(folder) = blocks {
        if analysis.channels.is_empty() {
            analysis
                .warnings
                .push("--blocks: no coded channel was received, so the index is empty".to_owned());
        }
        folder.commit()?;
    }
    let title = report::title(recording.path());
    if let Some(file) = report {
        file.finish(analysis.to_html(&title))?;
    }
    Ok((analysis, title))
}

pub(super) fn without_traces(mut analysis: Analysis) -> Analysis {
    analysis.carriers.iter_mut().flat_map(|carrier| &mut carrier.ports).for_each(|port| port.traces = None);
    analysis
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Outcome> {
    let (analysis, _) = measure(arguments, common, OPEN_FILE, None)?;
    let analysis = if arguments.traces { analysis } else { without_traces(analysis) };
    print::warnings(&analysis.warnings);
    // The verdict decides the exit status even if nobody reads the output to its end.
    print::tolerate_closed_pipe(print::result(&if common.json {
        print::json(&analysis)
    } else {
        describe(&analysis)
    }))?;
    Ok(if analysis.verdict == Verdict::Pass { Outcome::Done } else { Outcome::Failed })
}

pub(super) fn describe(analysis: &Analysis) -> String {
    let capture = &analysis.capture;
    let (rate, milliseconds) =
        (with_prefix(capture.sample_rate_hz, "S/s"), 1e3 * capture.samples as f64 / capture.sample_rate_hz);
    let mut sections = Vec::new();
    let mut rows = vec![["Capture".to_owned(), format!("{milliseconds:.3} ms at {rate}")]];
    for carrier in &analysis.carriers {
        rows.push(["Signal".to_owned(), carrier.signal.to_string()]);
        for port in carrier.ports.iter().filter(|port| port.figures.intervals > 0) {
            if carrier.ports.len() > 1 {
                rows.push([format!("Port {}", port.port), format!("layer {}", port.layer)]);
            }
            rows.extend(figure_rows(&port.figures));
            sections.push(print::table(std::mem::take(&mut rows)));
        }
    }
    if !rows.is_empty() {
        sections.push(print::table(rows));
    }
    if !analysis.channels.is_empty() {
        let row = |channel: &CodedChannel| {
            [
                format!("Channel {}", channel.name),
                format!("{} block(s), {} CRC failure(s)", channel.blocks, channel.crc_failures),
            ]
        };
        let values = |channel: &CodedChannel| {
            let value = |own: &crate::analyze::DecodedUci| {
                [
                    format!("  {}", own.part),
                    format!("{} in {} slot(s)", own.bits.as_deref().unwrap_or("bad CRC"), own.count),
                ]
            };
            let more = (channel.uci.len() > 6).then(|| [String::new(), "and more; see --json".to_owned()]);
            channel.uci.iter().take(6).map(value).chain(more).collect::<Vec<_>>()
        };
        let rows =
            analysis.channels.iter().flat_map(|channel| [row(channel)].into_iter().chain(values(channel)));
        sections.push(print::table(rows));
    }
    sections.extend(analysis.preambles.as_deref().filter(|found| !found.is_empty()).map(preamble_table));
    if !analysis.limits.is_empty() {
        sections.push(print::table(analysis.limits.iter().map(limit_row)));
    }
    sections.push(format!("Verdict: {}", analysis.verdict.to_string().to_uppercase()));
    sections.join("\n\n")
}

fn preamble_table(preambles: &[crate::analyze::FoundPreamble]) -> String {
    const SHOWN: usize = 20;
    let rows = preambles.iter().take(SHOWN).map(|found| {
        [
            format!("Preamble {}", found.preamble_index),
            found.name.clone().unwrap_or_else(|| "(not expected)".to_owned()),
            format!("sample {}", fixed(found.sample, 1)),
            format!(
                "advance {} us (TA {})",
                fixed(1e6 * found.timing_advance_s, 3),
                found.timing_advance_steps
            ),
            format!("SNR {} dB", fixed(found.snr_db, 1)),
        ]
    });
    match preambles.len() {
        ..=SHOWN => print::table(rows),
        all => format!("{}\nand {} more, which --json lists", print::table(rows), all - SHOWN),
    }
}

fn figure_rows(figures: &Figures) -> Vec<[String; 2]> {
    let mut rows = Vec::new();
    let mut row =
        |name: &str, value: Option<String>| rows.extend(value.map(|value| [name.to_owned(), value]));
    let number = |value: Option<f64>, decimals: usize, unit: &str| {
        value.map(|value| format!("{} {unit}", fixed(value, decimals)))
    };
    let measured = match figures.slots {
        0 => format!("{} occasion(s)", figures.intervals),
        slots => format!("{slots} slots in {} interval(s)", figures.intervals),
    };
    row("Measured", Some(measured));
    row("Frame start", figures.frame_start_sample.map(|sample| format!("sample {}", fixed(sample, 2))));
    row("Frequency error", number(figures.frequency_error_hz, 2, "Hz"));
    row("Clock error", number(figures.clock_error_ppm, 3, "ppm"));
    for (modulation, percent) in figures.evm_percent.iter().flatten() {
        let against = match figures.evm_reference {
            Some(EvmReference::Decisions) | None => "decisions".to_owned(),
            Some(reference) => format!("the true data ({reference})"),
        };
        row(&format!("EVM {modulation}"), Some(format!("{percent:.4} %, against {against}")));
    }
    let peak = figures.evm_peak.as_ref();
    row(
        "EVM peak",
        peak.map(|peak| {
            format!(
                "{:.4} % in slot {}, symbol {}, subcarrier {}",
                peak.percent, peak.slot, peak.symbol, peak.subcarrier
            )
        }),
    );
    for channel in figures.evm_by_channel.iter().filter(|_| figures.evm_by_channel.len() > 1) {
        let note = if channel.measured { "" } else { ", not counted" };
        row(
            &format!("  {} {}", channel.kind, channel.name),
            Some(format!("{:.4} % ({}{note})", channel.evm_percent, channel.modulation)),
        );
    }
    row("I/Q offset", number(figures.iq_offset_db, 1, "dB"));
    row("Gain imbalance", number(figures.gain_imbalance_db, 3, "dB"));
    row("Quadrature error", number(figures.quadrature_error_deg, 3, "deg"));
    row("Power", number(figures.power_dbfs, 2, "dBFS"));
    row("OFDM symbol power", number(figures.ofdm_symbol_power_dbfs, 2, "dBFS"));
    row("PAPR", number(figures.papr_db, 2, "dB"));
    let aclr =
        [figures.aclr_db.lower2, figures.aclr_db.lower1, figures.aclr_db.upper1, figures.aclr_db.upper2];
    let [lower2, lower1, upper1, upper2] = aclr.map(|value| value.map_or("-".to_owned(), |db| fixed(db, 1)));
    row(
        "ACLR",
        aclr.iter().any(Option::is_some).then(|| format!("{lower2}, {lower1} | {upper1}, {upper2} dB")),
    );
    row("Occupied bandwidth", number(figures.obw_hz.map(|hz| hz / 1e6), 3, "MHz"));
    row("In-band emissions", number(figures.in_band_emissions_margin_db, 1, "dB under the limit"));
    row("Flatness", number(figures.flatness_db, 2, "dB peak to peak"));
    rows
}

fn limit_row(limit: &LimitResult) -> [String; 5] {
    let bound = match (limit.min, limit.max) {
        (Some(_), Some(max)) => format!("within {} {}", fixed(max, 1), limit.unit),
        (Some(min), None) => format!("at least {min} {}", limit.unit),
        (None, Some(max)) => format!("at most {max} {}", limit.unit),
        (None, None) => "limit unknown".to_owned(),
    };
    let value = limit.value.map_or("not measured".to_owned(), |value| {
        format!("{} {}", fixed(value, limit.decimals()), limit.unit)
    });
    let verdict = if limit.in_verdict {
        limit.verdict.to_string().to_uppercase()
    } else {
        format!("({})", limit.verdict)
    };
    [limit.name.clone(), value, bound, verdict, limit.clause.clone()]
}
