//! Figures beside their limits.

use crate::analyze::options::Check;
use crate::analyze::result::{CarrierAnalysis, LimitResult, Verdict};
use crate::plan::CarrierPlan;
use crate::requirements::{Limit, Requirements, Test, Transmitter};
use crate::text::fixed;

pub(super) const COUNT_UNIT: &str = "blocks";

/// One carrier before the judge.
pub(super) struct Subject<'a> {
    pub index: usize,
    pub carrier: &'a CarrierAnalysis,
    pub requirements: &'a Requirements,
    pub checks: &'a [Check],
    pub plan: &'a CarrierPlan,
}

impl Subject<'_> {
    pub fn is_device(&self) -> bool {
        self.requirements.transmitter() == Transmitter::Device
    }
}

impl LimitResult {
    /// One that does not count. Without a value or a `limit` it is inconclusive.
    pub(crate) fn new(name: impl Into<String>, value: Option<f64>, limit: Option<Limit>, unit: &str) -> Self {
        let (min, max) = limit.map_or((None, None), |limit| (limit.min, limit.max));
        let verdict = match value.filter(|_| min.or(max).is_some()) {
            None => Verdict::Inconclusive,
            Some(value) if min.is_none_or(|min| value >= min) && max.is_none_or(|max| value <= max) => {
                Verdict::Pass
            }
            Some(_) => Verdict::Fail,
        };
        let clause = limit.map_or("", |limit| limit.source.clause()).to_owned();
        Self {
            name: name.into(),
            value,
            min,
            max,
            unit: unit.to_owned(),
            clause,
            test_clause: None,
            carrier: None,
            port: None,
            verdict,
            in_verdict: false,
            test: None,
            cure: String::new(),
        }
    }

    pub(crate) fn counted(self) -> Self {
        Self { in_verdict: true, ..self }
    }

    /// The decimals with which to show its numbers: none for a count.
    pub(crate) fn decimals(&self) -> usize {
        if self.unit == COUNT_UNIT { 0 } else { 2 }
    }

    /// How far the value is inside the limit.
    pub(crate) fn margin(&self) -> f64 {
        let value = self.value.unwrap_or(f64::NAN);
        self.min
            .map(|min| value - min)
            .into_iter()
            .chain(self.max.map(|max| max - value))
            .fold(f64::INFINITY, f64::min)
    }

    pub(crate) fn value_text(&self) -> String {
        self.value.map_or("not measured".to_owned(), |value| {
            format!("{} {}", fixed(value, self.decimals()), self.unit)
        })
    }

    pub(crate) fn bound_text(&self) -> String {
        let number = |value: f64| (100.0 * value).round() / 100.0;
        match (self.min.map(number), self.max.map(number)) {
            (Some(min), Some(max)) if min == -max => format!("within {} {}", fixed(max, 1), self.unit),
            (Some(min), Some(max)) => format!("{min} to {max} {}", self.unit),
            (Some(min), None) => format!("at least {min} {}", self.unit),
            (None, Some(max)) => format!("at most {max} {}", self.unit),
            (None, None) => "limit unknown".to_owned(),
        }
    }
}

/// What a limit concerns.
#[derive(Clone, Copy, Default)]
pub(super) struct Scope {
    pub test: Option<Test>,
    pub carrier: Option<usize>,
    pub port: Option<usize>,
}

/// The limits of each carrier and port.
pub(super) struct Limits<'a> {
    requirements: &'a Requirements,
    /// That of those which are added next.
    pub scope: Scope,
    pub all: Vec<LimitResult>,
}

impl<'a> Limits<'a> {
    pub fn new(requirements: &'a Requirements) -> Self {
        Self { requirements, scope: Scope::default(), all: Vec::new() }
    }

    pub fn add(&mut self, limit: LimitResult) {
        let Scope { test, carrier, port } = self.scope;
        let clause = test.and_then(|test| self.requirements.clause_of(test));
        self.all.push(LimitResult {
            test,
            carrier,
            port,
            test_clause: clause.map(|own| own.number.to_owned()),
            ..limit
        });
    }
}

/// The worst of each name.
pub(in crate::analyze) fn worst_limits(all: &[LimitResult]) -> Vec<LimitResult> {
    let badness = |limit: &LimitResult| (limit.in_verdict, limit.verdict, -limit.margin());
    let mut worst: Vec<LimitResult> = Vec::new();
    for limit in all {
        match worst.iter_mut().find(|known| known.name == limit.name) {
            Some(known) if badness(limit) > badness(known) => known.clone_from(limit),
            Some(_) => {}
            None => worst.push(limit.clone()),
        }
    }
    worst
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::requirements::Source;

    fn against_nine(value: Option<f64>) -> LimitResult {
        LimitResult::new("EVM", value, Some(Limit { min: None, max: Some(9.0), source: Source("") }), "%")
    }

    #[test]
    fn only_a_measured_value_within_a_known_limit_passes() {
        let verdicts =
            [Some(9.0), Some(9.001), Some(f64::NAN), None].map(|value| against_nine(value).verdict);
        assert_eq!(verdicts, [Verdict::Pass, Verdict::Fail, Verdict::Fail, Verdict::Inconclusive]);
        assert_eq!(LimitResult::new("EVM", Some(0.0), None, "%").verdict, Verdict::Inconclusive);
    }

    #[test]
    fn the_worst_verdict_of_a_name_stays_and_then_the_least_margin() {
        let worst = |values: &[Option<f64>]| {
            let all = Vec::from_iter(values.iter().copied().map(against_nine));
            Vec::from_iter(worst_limits(&all).iter().map(|limit| limit.value))
        };
        assert_eq!(worst(&[Some(2.0), Some(8.0), Some(5.0)]), [Some(8.0)]);
        assert_eq!(worst(&[Some(2.0), None, Some(8.0)]), [None]);
        assert_eq!(worst(&[None, Some(12.0), Some(10.0)]), [Some(12.0)]);
    }
}
