//! The limits that depend on the receiver too, and so count only on request.

use super::limits::{Limits, Scope};
use crate::analyze::options::Check;
use crate::analyze::result::{LimitResult, Verdict};
use crate::receive::finding::{Cause, Findings};
use crate::requirements::{Coverage, Limit, Requirements, Test};

pub(super) const NO_LEVEL: &str = "the level in dBm is not known; give --full-scale-dbm";

/// One limit, and what to do if it cannot be decided.
pub(super) struct Row {
    check: Check,
    scope: Scope,
    /// Whether the signal has this test, so that `all` counts it.
    applies: bool,
    result: LimitResult,
}

impl Row {
    pub fn new(
        check: Check,
        name: impl Into<String>,
        value: Option<f64>,
        limit: Option<Limit>,
        unit: &str,
    ) -> Self {
        let scope = Scope { test: check.test(), ..Scope::default() };
        Self { check, scope, applies: true, result: LimitResult::new(name, value, limit, unit) }
    }

    pub fn cure(mut self, cure: impl Into<String>) -> Self {
        self.result.cure = cure.into();
        self
    }

    pub fn applying(self, applies: bool) -> Self {
        Self { applies, ..self }
    }

    pub fn on(self, carrier: Option<usize>, port: Option<usize>) -> Self {
        Self { scope: Scope { carrier, port, ..self.scope }, ..self }
    }

    /// A value within the limit shows no pass unless the capture `suffices`.
    pub fn passing_only_if(mut self, suffices: bool) -> Self {
        if !suffices {
            self.result.verdict = self.result.verdict.max(Verdict::Inconclusive);
        }
        self
    }

    /// The value shows neither a pass nor a failure.
    pub fn undecided(mut self) -> Self {
        self.result.verdict = Verdict::Inconclusive;
        self
    }

    /// The worse of two rows of one limit.
    pub fn or_worse(self, other: Self) -> Self {
        let badness = |row: &Self| (row.verdict(), -row.result.margin());
        if badness(&other) > badness(&self) { other } else { self }
    }

    pub fn verdict(&self) -> Verdict {
        self.result.verdict
    }
}

impl Check {
    fn test(self) -> Option<Test> {
        Some(match self {
            Self::Aclr => Test::Aclr,
            Self::OccupiedBandwidth => Test::OccupiedBandwidth,
            Self::Frequency => Test::FrequencyError,
            Self::TimeAlignment => Test::TimeAlignment,
            Self::Leakage => Test::Leakage,
            Self::Emissions => Test::InBandEmissions,
            Self::Flatness => Test::Flatness,
            Self::Power => Test::Power,
            Self::Mask => Test::Mask,
            Self::OffPower => Test::OffPower,
            Self::All => return None,
        })
    }
}

/// Drops the `rows` that a grid cannot show, so that `all` leaves them out, and says so of those that are named.
pub(super) fn keep_those_of_grids(rows: &mut Vec<Row>, checks: &[Check], findings: &mut Findings) {
    let shows =
        |check: Check| matches!(check, Check::Leakage | Check::Emissions | Check::Flatness | Check::All);
    rows.retain(|row| shows(row.check));
    let cure = || "fronthaul packets hold only a grid; capture the radio signal".to_owned();
    let named = checks.iter().filter(|&&check| !shows(check));
    findings.extend(named.map(|check| Cause::UndecidedCheck { check: check.to_string(), cure: cure() }));
}

/// Lists the `rows` that count or have a value and a limit, and says why a counted one is not decided.
pub(super) fn enter(
    rows: Vec<Row>,
    checks: &[Check],
    requirements: &Requirements,
    limits: &mut Limits,
    findings: &mut Findings,
) {
    for Row { check, scope, applies, mut result } in rows {
        result.in_verdict = checks.contains(&check) || applies && checks.contains(&Check::All);
        if result.in_verdict && result.verdict == Verdict::Inconclusive {
            findings.add(Cause::UndecidedCheck { check: check.to_string(), cure: result.cure.clone() });
        } else if let Some(clause) = scope.test.and_then(|test| requirements.clause_of(test))
            && result.in_verdict
            && matches!(clause.coverage, Coverage::NeedsSphere(_))
        {
            findings.add(Cause::OneDirection {
                clause: format!("{} {}", requirements.standard(), clause.number),
            });
        }
        if result.in_verdict || result.value.and(result.min.or(result.max)).is_some() {
            limits.scope = scope;
            limits.add(result);
        }
    }
}
