//! Many captures of one transmitter, judged as one sign-off.

// Each `capture` of the `plan` is analyzed alone, and `joining` finds those that continue another's spectrum.
// `measurements` takes from them what a clause's procedure asks for, and the `judge` gives the clause its verdict.

mod capture;
mod csv;
mod joining;
mod judge;
mod keys;
mod measurements;
mod plan;
mod planned;
mod result;
mod setup;

use capture::Capture;
use judge::Judge;
pub use plan::Plan;
pub use planned::PlannedCapture;
pub use result::*;

use crate::Result;
use crate::receive::finding::{Findings, messages};

/// How to run a campaign.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CampaignOptions {
    /// Default: all cores. It never changes a result.
    pub threads: Option<usize>,
}

/// Measures each capture of `plan`, and gives each clause of the transmitter's standard a verdict.
///
/// A capture that cannot be read is no error: it gets a finding, and spoils only its own tests.
pub fn campaign(plan: &Plan, options: &CampaignOptions) -> Result<Campaign> {
    campaign_observed(plan, options, &|_| ())
}

/// As [`campaign`], telling `progress` the share that is done.
pub(crate) fn campaign_observed(
    plan: &Plan,
    options: &CampaignOptions,
    progress: &dyn Fn(f64),
) -> Result<Campaign> {
    plan.check()?;
    crate::threads::Pool::new(options.threads)?;
    let mut captures = Vec::new();
    for planned in &plan.captures {
        progress(captures.len() as f64 / plan.captures.len() as f64);
        captures.push(Capture::measure(planned, options.threads)?);
    }
    let mut findings = Findings::default();
    joining::join(&mut captures, &mut findings)?;
    captures.iter().try_for_each(Capture::check_declaration)?;

    let judge = Judge::new(plan, &captures)?;
    judge.report_captures(&mut findings);
    let tests = judge.chapter.clauses.iter().map(|clause| judge.judge(clause, &mut findings)).collect();
    let verdict = findings.worst_effect().into();
    let findings = findings.worded(&[], 1);
    Ok(Campaign {
        verdict,
        standard: judge.chapter.standard.to_owned(),
        plan: plan.source.clone(),
        device: plan.device.clone(),
        tests,
        captures: captures.iter().map(|capture| capture.describe(&captures)).collect(),
        warnings: messages(&findings),
        findings,
    })
}
