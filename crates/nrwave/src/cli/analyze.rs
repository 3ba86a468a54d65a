//! `nrwave analyze`.

use super::declaration::{DeclarationArguments, parse_db, parse_dbm};
use super::files::{InputArguments, OPEN_FILE, Open};
use super::follow::{self, FollowArguments};
use super::options::{FrequencyArguments, SignalArguments, load};
use super::print::{self, Progress};
use super::{Common, Outcome, report};
use crate::analyze::{Allocation, DecodedBlock, FollowOptions, Observer};
use crate::analyze::{Analysis, AnalyzeOptions, Check, ExpectedSignal, Verdict, analyze_observed};
use crate::iq::{AnnotationFile, Format, Stream};
use crate::receive::finding::Cause;
use crate::report::allocations::AllocationFile;
use crate::report::blocks::BlockFolder;
use crate::report::text;
use crate::{Error, Result};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  nrwave analyze tm31.sigmf --report tm31.html
  nrwave analyze capture.cf32 --sample-rate 30.72M --signal NR-FR1-TM3.1 --bandwidth 20 --json
  nrwave analyze tm11.sigmf --band n78 --rated-power 43 --full-scale-dbm 10 --attenuation 50 --check all
  nrwave analyze zmq+pull://127.0.0.1:2000 --sample-rate 30.72M --follow --length 10s
  nrwave analyze cell.sigmf --allocations found.csv --write-scenario found.toml

A test model's options that are left out are detected, and do not take the defaults above.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The recording; - is standard input. With --follow also zmq+pull://HOST:PORT, zmq+sub:// or zmq+req://
    pub capture: PathBuf,
    /// A preset's name or a scenario file [default: the metadata's, the test model that is recognised, or whatever is found]
    #[arg(long)]
    signal: Option<PathBuf>,
    /// Search for whatever NR the capture holds, without trying the test models or the metadata's signal; --signal then gives the users' DCI configuration
    #[arg(long)]
    discover: bool,
    /// What that search finds is a device's, since a PUSCH with CP-OFDM looks like a PDSCH
    #[arg(long)]
    uplink: bool,
    /// Write each allocation that the search finds, as a line of a table
    #[arg(long, value_name = "FILE.csv")]
    allocations: Option<PathBuf>,
    /// Write the first frame of what the search finds, as a scenario that --signal takes
    #[arg(long, value_name = "FILE.toml")]
    write_scenario: Option<PathBuf>,
    /// The format, if the extension does not give it
    #[arg(long, value_name = "NAME")]
    pub format: Option<Format>,
    /// Write a report with plots, as one HTML file
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write the decoded blocks to this folder: a file for each coded channel, and index.csv
    #[arg(long, value_name = "DIR")]
    blocks: Option<PathBuf>,
    /// Write what was found as annotations, into a new SigMF metadata file
    #[arg(long, value_name = "FILE.sigmf-meta")]
    annotate: Option<PathBuf>,
    /// Take the receiver's DC offset, at the capture's centre, out before measuring
    #[arg(long)]
    remove_dc: bool,
    /// Further limits to count in the verdict: all, or some of power, off-power, frequency, tae, obw, aclr, mask; for an uplink also leakage, emissions, flatness
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    check: Vec<Check>,
    /// The power of 0 dBFS at the receiver [default: that of a file in volts]
    #[arg(long, value_name = "DBM", value_parser = parse_dbm, allow_hyphen_values = true)]
    full_scale_dbm: Option<f64>,
    /// The loss between the antenna connector and the receiver, which is added to each level
    #[arg(long, value_name = "DB", value_parser = parse_db, allow_hyphen_values = true, default_value_t)]
    attenuation: f64,
    /// Add the data behind the plots to the JSON
    #[arg(long, requires = "json")]
    traces: bool,
    /// Measure the samples as they arrive, and print a line for each interval; Ctrl-C or --length ends it
    #[arg(long, conflicts_with_all = ["report", "blocks", "annotate", "allocations", "write_scenario"])]
    pub follow: bool,
    #[command(flatten)]
    pub stream: FollowArguments,
    #[command(flatten)]
    pub read: InputArguments,
    #[command(flatten)]
    options: SignalArguments,
    #[command(flatten)]
    frequencies: FrequencyArguments,
    #[command(flatten)]
    declaration: DeclarationArguments,
}

impl Arguments {
    /// `text` is a scenario in place of the signal that is named.
    pub fn analyze_options(&self, common: &Common, text: Option<&str>) -> Result<AnalyzeOptions> {
        let given = self.options.options();
        let (signal, signal_options) = match (&self.signal, text) {
            (Some(name), Some(_)) => {
                (ExpectedSignal::Scenario(load(name, text, &given)?.into()), Default::default())
            }
            (name, _) => (name.clone().map_or(ExpectedSignal::Auto, ExpectedSignal::Named), given),
        };
        Ok(AnalyzeOptions {
            signal,
            signal_options,
            discover: self.discover,
            uplink: self.uplink,
            frequencies: self.frequencies.frequencies(),
            checks: self.check.clone(),
            full_scale_dbm: self.full_scale_dbm,
            attenuation_db: self.attenuation,
            remove_dc: self.remove_dc,
            traces: self.traces || self.report.is_some(),
            threads: common.threads,
            ..AnalyzeOptions::default()
        }
        .declaring(self.declaration.declaration(self.options.band)))
    }
}

/// Shows the progress, and writes the blocks and the allocations if they are wanted.
pub(super) struct Watcher {
    pub progress: Progress,
    pub blocks: Option<BlockFolder>,
    pub allocations: Option<AllocationFile>,
}

impl Watcher {
    fn finish(self) -> Result<Option<BlockFolder>> {
        self.allocations.map(AllocationFile::commit).transpose()?;
        Ok(self.blocks)
    }
}

impl Observer for Watcher {
    fn block(&mut self, block: &DecodedBlock) -> Result<()> {
        self.blocks.as_mut().map_or(Ok(()), |folder| folder.add(block))
    }

    fn allocation(&mut self, allocation: &Allocation) -> Result<()> {
        self.allocations.as_mut().map_or(Ok(()), |file| file.add(allocation))
    }

    fn progress(&mut self, done: f64) {
        self.progress.show(done);
    }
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
    let annotations =
        arguments.annotate.as_ref().map(|path| AnnotationFile::create(&recording, path)).transpose()?;
    let options = arguments.analyze_options(common, text)?;
    let mut others: Vec<PathBuf> = inputs()
        .chain([recording.data_path()])
        .chain(arguments.report.as_deref())
        .map(PathBuf::from)
        .collect();
    let mut create = |flag: &str, example: &str, path: &PathBuf| {
        let file = report::create_beside(flag, example, path, others.iter().map(PathBuf::as_path));
        others.push(path.clone());
        file
    };
    let scenario = arguments
        .write_scenario
        .as_ref()
        .map(|path| create("--write-scenario", "found.toml", path))
        .transpose()?;
    let allocations = arguments
        .allocations
        .as_ref()
        .map(|path| AllocationFile::new(create("--allocations", "found.csv", path)?))
        .transpose()?;
    let blocks = arguments.blocks.as_ref().map(|folder| BlockFolder::create(folder, others)).transpose()?;
    let mut watcher = Watcher { progress: Progress::new("analyzing"), blocks, allocations };
    let mut analysis = analyze_observed(&recording, &options, &mut watcher)?;
    let mut remarks = Vec::new();
    if let Some(folder) = watcher.finish()? {
        remarks.extend(
            analysis
                .channels
                .is_empty()
                .then_some("--blocks: no coded channel was received, so the index is empty"),
        );
        folder.commit()?;
    }
    match (&analysis.discovered, scenario) {
        (Some(discovered), Some(file)) => {
            let text = discovered.to_toml();
            let remark = "--write-scenario: some of what was found is left out, as the file's comments say; a verdict by that file does not cover it";
            remarks.extend(text.contains(crate::analyze::LEFT_OUT).then_some(remark));
            file.finish(text)?;
        }
        (None, file) if file.is_some() || arguments.allocations.is_some() => {
            remarks.push("--allocations and --write-scenario: no unknown signal was found, so there is nothing to write; for a known one give --discover");
        }
        _ => {}
    }
    for finding in remarks.into_iter().map(|remark| Cause::Option { remark }.finding()) {
        analysis.warnings.push(finding.message.clone());
        analysis.findings.push(finding);
    }
    let title = report::title(recording.path());
    if let Some(file) = report {
        file.finish(analysis.to_html(&title))?;
    }
    if let Some(file) = annotations {
        file.finish(&analysis.annotations())?;
    }
    Ok((analysis, title))
}

pub(super) fn without_traces(mut analysis: Analysis) -> Analysis {
    analysis.carriers.iter_mut().flat_map(|carrier| &mut carrier.ports).for_each(|port| port.traces = None);
    analysis.composite.ports.iter_mut().for_each(|port| port.traces = None);
    analysis
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Outcome> {
    let how = arguments.stream.options();
    if arguments.follow {
        let stream = Stream::open(&arguments.capture, &arguments.read.options(arguments.format))?;
        return follow::run(stream, &arguments.analyze_options(common, None)?, &how, common);
    } else if how != FollowOptions::default() {
        return Err(Error::invalid("--interval and --live are for streams; give --follow"));
    }
    let (analysis, _) = measure(arguments, common, OPEN_FILE, None)?;
    let analysis = if arguments.traces { analysis } else { without_traces(analysis) };
    print::warnings(&analysis.warnings);
    // The verdict decides the exit status even if nobody reads the output to its end.
    print::tolerate_closed_pipe(print::result(&if common.json {
        print::json(&analysis)
    } else {
        text::analysis::describe(&analysis)
    }))?;
    Ok(if analysis.verdict == Verdict::Pass { Outcome::Done } else { Outcome::Failed })
}
