//! `nrwave simulate`.

use super::options::{SignalArguments, load};
use super::print::{self, Progress};
use super::{Common, Outcome, report};
use crate::link::parse_channel;
use crate::output::OutputFile;
use crate::report::text;
use crate::scenario::keys::CorrelationName;
use crate::simulate::{Adaptation, Precoding, Shard, SimulateOptions, Simulation, Simulator, Stages};
use crate::text::{parse_levels, read_text};
use crate::{Error, Result, Scenario};
use nrwave_phy::fading::PropagationModel;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  nrwave simulate G-FR1-A3-8 --channel TDLB100-400 --rx 2 --snr -8:-2:1 --report curves.html
  nrwave simulate cell.toml --channel CDL-C300-5 --tx 8 --rx 2 --precoding pmi --adapt rank --snr 0:20:5
  nrwave simulate cell.toml --target pdcch.grant --snr 0,2,4 --slots 100000 --max-errors 100 --json";

const MAX_SHARD_BYTES: u64 = 1 << 30;

/// A list of one type, so that clap takes it as one value.
#[derive(Clone)]
struct Levels(Vec<f64>);

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// A preset's name or a scenario file
    signal: PathBuf,
    /// The SNR at each antenna: a value, a list like 0,1,2 or a range like -4:2:0.5
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = |text: &str| parse_levels(text).map(Levels))]
    snr: Levels,
    /// AWGN, a model of TS 38.104 like TDLA30-10 or HST1-NR350, one of TR 38.901 like CDL-C300-5 (ns, Hz), or an inline
    /// table with a channel's keys
    #[arg(long, value_name = "NAME", default_value_t, value_parser = parse_channel)]
    channel: PropagationModel,
    /// How alike the antennas fade: low, medium or high
    #[arg(long, value_name = "LEVEL", default_value_t)]
    correlation: CorrelationName,
    /// Transmitting antennas, up to 32 [default: the signal's ports]
    #[arg(long, value_name = "N")]
    tx: Option<usize>,
    /// Receiving antennas, up to 8 [default: one for each layer]
    #[arg(long, value_name = "N")]
    rx: Option<usize>,
    /// In place of the signal's own precoder [default: pmi with --adapt, random for more antennas than ports]
    #[arg(long, value_name = "random|svd|pmi")]
    precoding: Option<Precoding>,
    /// The age of the channel behind a precoder or a CQI
    #[arg(long, value_name = "SLOTS", default_value_t = 0)]
    feedback_delay: usize,
    /// Let a PDSCH's MCS follow the CQI, or also its layers the RI
    #[arg(long, value_name = "cqi|rank")]
    adapt: Option<Adaptation>,
    /// Apply the scenario's impairments
    #[arg(long)]
    impairments: bool,
    /// Transmissions for each point
    #[arg(long, value_name = "N", default_value_t = SimulateOptions::default().slots)]
    slots: u64,
    /// End a point once it has this many failures
    #[arg(long, value_name = "N")]
    max_errors: Option<u64>,
    /// The most transmissions of a block, in RV order 0, 2, 3, 1
    #[arg(long, value_name = "N", default_value_t = SimulateOptions::default().harq)]
    harq: usize,
    /// Tell the receiver the channel and the noise
    #[arg(long)]
    perfect: bool,
    /// The channel to simulate, such as pdcch.grant [default: the first coded one]
    #[arg(long, value_name = "TABLE")]
    target: Option<String>,
    /// Chooses the payloads, the channels and the noise
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Write the points as CSV; - prints them
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// Write the curves as one HTML file
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Run only part I of N, counted from 1, and print its counts for --merge
    #[arg(long, value_name = "I/N", value_parser = parse_shard, conflicts_with_all = ["csv", "report", "merge"])]
    shard: Option<(u64, u64)>,
    /// Give the result from the outputs of all shards, in place of running
    #[arg(long, value_name = "FILE.json", num_args = 1..)]
    merge: Vec<PathBuf>,
    #[command(flatten)]
    options: SignalArguments,
}

fn parse_shard(text: &str) -> Result<(u64, u64), String> {
    let parsed = text
        .split_once('/')
        .and_then(|(index, count)| Some((index.parse::<u64>().ok()?.checked_sub(1)?, count.parse().ok()?)));
    parsed.ok_or_else(|| "write it like 2/8, counting from 1".to_owned())
}

impl Arguments {
    pub fn scenario(&self, text: Option<&str>) -> Result<Scenario> {
        load(&self.signal, text, &self.options.options())
    }

    pub fn simulator(&self, scenario: &Scenario, common: &Common, stages: Stages) -> Result<Simulator> {
        let options = SimulateOptions {
            snr_db: self.snr.0.clone(),
            channel: self.channel.clone(),
            correlation: self.correlation.into(),
            tx: self.tx,
            rx: self.rx,
            precoding: self.precoding,
            feedback_delay: self.feedback_delay,
            adapt: self.adapt,
            impairments: self.impairments,
            slots: self.slots,
            max_errors: self.max_errors,
            harq: self.harq,
            perfect: self.perfect,
            target: self.target.clone(),
            seed: self.seed,
            threads: common.threads,
        };
        Simulator::with_stages(scenario, &options, stages)
    }

    pub fn create_files(&self) -> Result<Files> {
        let inputs = || [&self.signal].into_iter().chain(&self.merge).map(PathBuf::as_path);
        let report = self.report.as_ref().map(|path| report::create(path, inputs())).transpose()?;
        let csv_file = self.csv.as_ref().filter(|path| !crate::output::is_standard_stream(path));
        let others = inputs().chain(self.report.as_deref());
        let csv = csv_file.map(|path| report::create_beside("--csv", "out.csv", path, others)).transpose()?;
        Ok(Files { report, csv })
    }
}

/// The files that wait for the result.
pub(super) struct Files {
    report: Option<OutputFile>,
    csv: Option<OutputFile>,
}

impl Files {
    /// An interrupt leaves older files as they were.
    pub fn finish(self, simulation: &Simulation) -> Result<()> {
        if simulation.interrupted {
            return Ok(());
        }
        self.report.map_or(Ok(()), |file| file.finish(simulation.to_html()))?;
        self.csv.map_or(Ok(()), |file| file.finish(simulation.to_csv()))
    }
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Outcome> {
    let simulator = arguments.simulator(&arguments.scenario(None)?, common, Stages::default())?;
    if let Some((index, count)) = arguments.shard {
        return print::result(&simulator.run_shard(index, count)?.to_json()).map(|()| Outcome::Done);
    }
    let files = arguments.create_files()?;
    let prints_csv = arguments.csv.is_some() && files.csv.is_none();
    if prints_csv && common.json {
        return Err(Error::invalid("--csv: standard output carries the JSON; name a file, such as out.csv"));
    }

    let simulation = if arguments.merge.is_empty() {
        let progress = Progress::new("simulating");
        super::until_interrupted(|| simulator.run_observed(&|done| progress.show(done)))?
    } else {
        let read = |path: &PathBuf| {
            let text = read_text(path, MAX_SHARD_BYTES, "a shard is a JSON file")?;
            Shard::from_json(&text).map_err(|error| Error::malformed(path, error.to_string()))
        };
        simulator.merge(&arguments.merge.iter().map(read).collect::<Result<Vec<_>>>()?)?
    };
    print::warnings(&simulation.warnings);
    if simulation.interrupted {
        print::message(
            "warning",
            &format!("interrupted after {} of {} points", simulation.points.len(), arguments.snr.0.len()),
        );
    }
    files.finish(&simulation)?;
    print::result(&match (common.json, prints_csv) {
        (true, _) => print::json(&simulation),
        (_, true) => simulation.to_csv(),
        _ => text::simulation::describe(&simulation),
    })?;
    Ok(if simulation.interrupted { Outcome::Interrupted } else { Outcome::Done })
}
