//! `nrwave campaign`.

use std::path::PathBuf;

use super::print::{self, Progress};
use super::{Common, Outcome, report};
use crate::Result;
use crate::analyze::{ExpectedSignal, Verdict};
use crate::campaign::{Campaign, CampaignOptions, Plan, campaign_observed};
use crate::output::OutputFile;
use crate::report::text;

const EXAMPLES: &str = "\
Example:
  nrwave campaign plan.toml --report sign-off.html --csv sign-off.csv

A plan:
  version = 1
  band = \"n1\"
  rated_power_dbm = 43
  full_scale_dbm = 62
  skip = [\"6.6.5\", \"6.7\"]
  [capture.full]
  file = \"tm31.sigmf-meta\"
  [capture.low]
  file = \"tm2.sigmf-meta\"";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The TOML file that lists the captures
    plan: PathBuf,
    /// Write the conformance report, as one HTML file
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write each measurement as a row of CSV
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
}

impl Arguments {
    /// The report and the CSV, which may replace no file that `plan` names.
    fn create_files(&self, plan: &Plan) -> Result<[Option<OutputFile>; 2]> {
        let scenarios = plan.captures.iter().filter_map(|capture| match &capture.options.signal {
            ExpectedSignal::Named(name) => Some(name),
            _ => None,
        });
        let named = plan.captures.iter().map(|capture| &capture.file).chain(scenarios);
        let inputs = named.chain([&self.plan]).map(PathBuf::as_path);
        let report = self.report.as_ref().map(|path| report::create(path, inputs.clone())).transpose()?;
        let csv = self.csv.as_ref().map(|path| report::create_beside("--csv", "out.csv", path, inputs));
        Ok([report, csv.transpose()?])
    }
}

/// Runs the campaign and writes the files. `text` is a plan in place of the one that is named.
pub(super) fn measure(arguments: &Arguments, common: &Common, text: Option<&str>) -> Result<Campaign> {
    let plan = text.map_or_else(|| Plan::read(&arguments.plan), Plan::from_toml)?;
    // A bad name is refused before the work, but only the work finds the data files that headers name.
    drop(arguments.create_files(&plan)?);
    let progress = Progress::new("measuring");
    let options = CampaignOptions { threads: common.threads };
    let campaign = campaign_observed(&plan, &options, &|done| progress.show(done))?;
    let [report, csv] = arguments.create_files(&plan)?;
    report.map_or(Ok(()), |file| file.finish(campaign.to_html()))?;
    csv.map_or(Ok(()), |file| file.finish(campaign.to_csv()))?;
    Ok(campaign)
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Outcome> {
    let campaign = measure(arguments, common, None)?;
    print::warnings(&campaign.remarks());
    print::warnings(&campaign.warnings);
    print::tolerate_closed_pipe(print::result(&if common.json {
        print::json(&campaign)
    } else {
        text::campaign::describe(&campaign)
    }))?;
    Ok(if campaign.verdict == Verdict::Pass { Outcome::Done } else { Outcome::Failed })
}
