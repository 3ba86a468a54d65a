//! `nrwave analyze --follow`.

use std::ops::ControlFlow;

use super::signals::until_interrupted;
use super::{Common, Outcome, print};
use crate::Result;
use crate::analyze::{AnalyzeOptions, Finding, FollowOptions, Interval, StreamSummary, Verdict, follow};
use crate::iq::Stream;
use crate::report::text;
use crate::text::parse_duration;

#[derive(clap::Args)]
#[command(next_help_heading = "Streams")]
pub(super) struct FollowArguments {
    /// The time that each result covers: a multiple of 10ms [default: 10ms]
    #[arg(long, value_name = "TIME", value_parser = parse_duration, allow_hyphen_values = true)]
    interval: Option<f64>,
    /// The source is a radio that cannot wait: when behind, skip intervals [default: only for zmq+sub://]
    #[arg(long)]
    live: bool,
}

impl FollowArguments {
    pub fn options(&self) -> FollowOptions {
        FollowOptions { interval_s: self.interval, live: self.live }
    }
}

pub(super) fn run(
    mut stream: Stream,
    options: &AnalyzeOptions,
    how: &FollowOptions,
    common: &Common,
) -> Result<Outcome> {
    let (mut so_far, mut told) = (None, Vec::<Finding>::new());
    let each = |interval: Interval, summary: &StreamSummary| {
        so_far = Some(summary.clone());
        let line = if common.json { print::json_line(&interval) } else { text::stream::line(&interval) };
        let is_read = print::tolerate_closed_pipe(print::result(&line).map(|()| true))?;
        if !common.json {
            // A finding that lasts is told once.
            let findings = interval.analysis.findings;
            let new = findings.iter().filter(|own| !told.iter().any(|known| known.is_like(own)));
            new.for_each(|finding| {
                print::message("warning", &finding.in_stream(interval.place.start_s).message)
            });
            told = findings;
        }
        Ok(if is_read { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    };
    let outcome = until_interrupted(|| follow(&mut stream, options, how, each));
    match outcome {
        Ok(summary) => {
            print_summary(&summary, common)?;
            Ok(if summary.verdict == Verdict::Pass { Outcome::Done } else { Outcome::Failed })
        }
        Err(error) => {
            if let Some(mut summary) = so_far {
                summary.break_off(&error);
                print_summary(&summary, common)?;
            }
            Err(error)
        }
    }
}

/// With `--json`, standard output has nothing but intervals.
fn print_summary(summary: &StreamSummary, common: &Common) -> Result<()> {
    if common.json {
        print::aside(&print::json_line(summary));
        return Ok(());
    }
    print::tolerate_closed_pipe(print::result(&text::stream::describe(summary)))
}
