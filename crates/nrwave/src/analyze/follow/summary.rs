//! What a stream has shown so far, in a size that does not grow with its length.

use serde::Serialize;

use super::interval::IntervalPlace;
use super::mean::Mean;
use crate::Error;
use crate::analyze::judge::worst_limits;
use crate::analyze::result::{Analysis, Judgement, LimitResult, Verdict};
use crate::analyze::session::Session;
use crate::named_values::NamedValues;
use crate::receive::figures::{keep_highest, keep_largest};
use crate::receive::finding::{Cause, Effect, Finding, Times, messages};
use crate::requirements::Test;
use crate::scenario::SignalInfo;

/// What comes before a signal may hide it if it has this share of its power, as in a capture.
const SWAMPING_POWER: f64 = 0.5;

/// The result of [`follow`](super::follow()), or of its intervals so far.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StreamSummary {
    /// The latest that was found.
    pub signal: Option<SignalInfo>,
    /// The intervals that were measured.
    pub intervals: u64,
    /// Those of them that passed.
    pub passed: u64,
    /// Those that were inconclusive.
    pub inconclusive: u64,
    /// Those that failed.
    pub failed: u64,
    /// The intervals that were not measured, because the analysis was behind.
    pub skipped: u64,
    /// The time in those that were measured.
    pub duration_s: f64,
    /// That of the worst interval, by modulation.
    pub worst_evm_percent: Option<NamedValues>,
    /// That of the millisecond where it is largest.
    pub worst_1ms_frequency_error_hz: Option<f64>,
    /// That of the weakest interval with a signal.
    pub least_power_dbfs: Option<f64>,
    /// That of the strongest.
    pub most_power_dbfs: Option<f64>,
    /// Each limit with its worst value; for the EVM, that of the standard's mean over intervals.
    pub limits: Vec<LimitResult>,
    /// The first of each cause on each carrier and port, with its time in the stream.
    pub findings: Vec<Finding>,
    /// The messages of the findings.
    pub warnings: Vec<String>,
    /// The worst effect of any finding.
    pub verdict: Verdict,
}

impl StreamSummary {
    /// Adds that `error` has ended the stream.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub(crate) fn break_off(&mut self, error: &Error) {
        self.conclude([Cause::BrokenOff { error: error.to_string() }]);
    }

    /// The findings must have their times in the stream.
    fn absorb(&mut self, Judgement { limits, findings }: &Judgement) {
        self.limits.extend_from_slice(limits);
        self.limits = worst_limits(&self.limits);
        for own in findings {
            if !self.findings.iter().any(|known| known.is_like(own)) {
                self.findings.push(own.clone());
            }
        }
    }

    fn conclude(&mut self, causes: impl IntoIterator<Item = Cause>) {
        self.findings.extend(causes.into_iter().map(|cause| cause.finding()));
        self.warnings = messages(&self.findings);
        self.verdict =
            self.findings.iter().map(|finding| finding.effect.into()).max().unwrap_or(Verdict::Pass);
    }
}

/// Adds up intervals.
pub(super) struct Tally {
    /// With the findings of the intervals alone, and without what `mean` judges.
    so_far: StreamSummary,
    mean: Mean,
    /// Until a signal is found, the highest power of any interval.
    lead_in_power: Option<f64>,
}

impl Tally {
    pub fn new() -> Self {
        let so_far = StreamSummary {
            signal: None,
            intervals: 0,
            passed: 0,
            inconclusive: 0,
            failed: 0,
            skipped: 0,
            duration_s: 0.0,
            worst_evm_percent: None,
            worst_1ms_frequency_error_hz: None,
            least_power_dbfs: None,
            most_power_dbfs: None,
            limits: Vec::new(),
            findings: Vec::new(),
            warnings: Vec::new(),
            verdict: Verdict::Inconclusive,
        };
        Self { so_far, mean: Mean::default(), lead_in_power: Some(0.0) }
    }

    pub fn intervals(&self) -> u64 {
        self.so_far.intervals
    }

    pub fn has(&self, kind: &str) -> bool {
        self.so_far.findings.iter().any(|finding| finding.kind == kind)
    }

    pub fn skip(&mut self, intervals: u64) {
        self.so_far.skipped += intervals;
    }

    /// The next interval is not averaged with those before.
    pub fn start_anew(&mut self) {
        self.so_far.absorb(&std::mem::take(&mut self.mean).judgement);
    }

    /// `power` is the interval's mean.
    pub fn add(&mut self, session: &Session, place: IntervalPlace, analysis: &mut Analysis, power: f64) {
        let mut rest = self.mean.add(session, analysis, place.start_s);
        self.skip(place.skipped_before);
        let (all, figures) = (&mut self.so_far, &analysis.figures);
        if analysis.has_signal() {
            all.signal.clone_from(&analysis.signal);
            let was_quiet = self.lead_in_power.take().is_some_and(|before| before < SWAMPING_POWER * power);
            if was_quiet && all.intervals > 0 && all.failed == 0 {
                let within =
                    analysis.findings.iter().find(|own| own.kind == "late_start").and_then(|own| own.time_s);
                let at = Times::at(place.start_s + within.unwrap_or(0.0));
                all.findings = vec![Cause::LeadIn { at, intervals: all.intervals }.finding()];
                rest.findings.retain(|own| own.kind != "late_start");
                all.limits.clear();
            }
        }
        self.lead_in_power = self.lead_in_power.map(|before| before.max(power));

        all.intervals += 1;
        *match analysis.verdict {
            Verdict::Pass => &mut all.passed,
            Verdict::Inconclusive => &mut all.inconclusive,
            Verdict::Fail => &mut all.failed,
        } += 1;
        all.duration_s += analysis.capture.samples as f64 / analysis.capture.sample_rate_hz;
        for (modulation, percent) in analysis.judged_evm_percent() {
            all.worst_evm_percent.get_or_insert_default().keep_highest(modulation, percent);
        }
        keep_largest(&mut all.worst_1ms_frequency_error_hz, figures.worst_1ms_frequency_error_hz);
        keep_highest(&mut all.most_power_dbfs, figures.power_dbfs);
        all.least_power_dbfs = all.least_power_dbfs.into_iter().chain(figures.power_dbfs).reduce(f64::min);
        rest.findings.iter_mut().for_each(|own| *own = own.in_stream(place.start_s));
        all.absorb(&rest);
    }

    /// With some `causes` that concern the whole stream.
    pub fn summary(&self, causes: impl IntoIterator<Item = Cause>) -> StreamSummary {
        let mut all = self.so_far.clone();
        all.absorb(&self.mean.judgement);
        // The EVM leads, as in a capture.
        all.limits.sort_by_key(|limit| limit.test != Some(Test::Evm));
        let fails = all.findings.iter().any(|finding| finding.effect == Effect::Fail);
        let own = [
            (all.intervals == 0).then_some(Cause::NoInterval),
            (all.skipped > 0).then_some(Cause::Skipped { intervals: all.skipped }),
            (all.failed > 0 && !fails).then_some(Cause::IntervalEvm { intervals: all.failed }),
        ];
        all.conclude(own.into_iter().flatten().chain(causes));
        all
    }
}
