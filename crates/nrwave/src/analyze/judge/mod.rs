//! Setting figures against their limits. It is a pure function of them, and its findings make the verdict.

mod evm;
mod limits;
mod power;
mod quality;
mod requested;
mod spectrum;

pub(super) use limits::worst_limits;
use limits::{COUNT_UNIT, Limits, Scope, Subject};
pub(super) use power::{OffPeriods, power_limits};
use requested::Row;
use spectrum::SpectrumSubject;

use super::alignment::Alignment;
use super::options::Check;
use super::port::shortage;
use super::result::{Analysis, CarrierAnalysis, LimitResult, Verdict};
use crate::plan::CarrierPlan;
use crate::receive::finding::{Cause, Effect, Findings};
use crate::receive::rf::{Emissions, IntervalPowers};
use crate::requirements::{Limit, Requirements, Source, Test};

/// What the judge needs beside the figures.
pub(super) struct Case<'a> {
    pub requirements: &'a Requirements,
    pub checks: &'a [Check],
    /// One for each carrier of the analysis.
    pub plans: Vec<&'a CarrierPlan>,
    pub powers: Vec<&'a IntervalPowers>,
    pub alignments: &'a [Alignment],
    pub off_periods: OffPeriods,
    /// Whether the frequency error counts from a place that nobody stated.
    pub is_place_assumed: bool,
}

/// Each limit of each carrier and port. Those that count and are not met add to `findings`.
pub(super) fn judge(analysis: &Analysis, case: &Case, findings: &mut Findings) -> Vec<LimitResult> {
    let Case { requirements, checks, .. } = *case;
    let has_level = analysis.full_scale_dbm.is_some();
    let mut limits = Limits::new(requirements);
    let mut rows: Vec<Row> =
        case.alignments.iter().filter_map(|own| quality::carrier_alignment(requirements, own)).collect();
    let aligns_carriers = !rows.is_empty();
    for (index, (carrier, plan)) in analysis.carriers.iter().zip(&case.plans).enumerate() {
        let mut own = Findings::default();
        let subject = Subject { index, carrier, requirements, checks, plan };
        limits.scope = Scope { test: Some(Test::Evm), carrier: Some(index), port: None };
        evm::judge(&subject, findings.worst_effect() == Effect::None, &mut limits, &mut own);
        findings.absorb(index, own);
        for port in carrier.ports.iter().filter(|port| port.figures.power_dbfs.is_some()) {
            let own = [quality::frequency(&subject, &port.figures, case.is_place_assumed)]
                .into_iter()
                .chain(quality::of_a_device(&subject, &port.figures));
            rows.extend(own.map(|row| row.on(Some(index), Some(port.port))));
        }
        rows.extend((plan.layers() > 1 || !aligns_carriers).then(|| quality::layer_alignment(&subject)));
        if carrier.figures.power_dbfs.is_some() {
            rows.extend(power::output_power(&subject, case.powers[index], analysis.full_scale_dbm));
        }
    }
    let sample_rate_hz = analysis.capture.sample_rate_hz;
    for own in analysis.composite.ports.iter().filter(|port| port.is_judged && analysis.tests.is_some()) {
        let (emissions, port) = (&own.emissions, own.port);
        let subject = SpectrumSubject {
            emissions,
            port,
            requirements,
            has_level,
            sample_rate_hz: Some(sample_rate_hz),
        };
        let each =
            own.interval_emissions.iter().map(|emissions| SpectrumSubject { emissions, ..subject }.rows());
        let worst = each
            .reduce(|all, next| all.into_iter().zip(next).map(|(one, other)| one.or_worse(other)).collect());
        rows.extend(worst.unwrap_or_else(|| subject.rows()));
        rows.extend(power::off_power(own, requirements, case.off_periods, has_level, sample_rate_hz));
        findings.extend(subject.remarks(checks.contains(&Check::Mask) || checks.contains(&Check::All)));
    }
    if analysis.fronthaul.is_some() {
        requested::keep_those_of_grids(&mut rows, checks, findings);
    }
    requested::enter(rows, checks, requirements, &mut limits, findings);
    judge_blocks(analysis, &mut limits, findings);
    conclude(limits, findings)
}

/// The same for the part of the EVM that the standard averages over several intervals.
pub(super) fn judge_means(
    carriers: &[CarrierAnalysis],
    case: &Case,
    findings: &mut Findings,
) -> Vec<LimitResult> {
    let Case { requirements, checks, .. } = *case;
    let mut limits = Limits::new(requirements);
    for (index, (carrier, plan)) in carriers.iter().zip(&case.plans).enumerate() {
        let mut own = Findings::default();
        let subject = Subject { index, carrier, requirements, checks, plan };
        for port in carrier.ports.iter().filter(|port| port.figures.intervals > 0) {
            let figures = &port.figures;
            limits.scope = Scope { test: Some(Test::Evm), carrier: Some(index), port: Some(port.port) };
            let mut causes = Vec::from_iter(shortage(plan, figures.slots, figures.intervals));
            evm::judge_measurements(&subject, figures, &mut limits, &mut causes);
            // These two remarks are about an interval's own figures.
            causes.retain(|cause| !matches!(cause, Cause::ChannelEvm { .. } | Cause::OtherModulation { .. }));
            causes.into_iter().for_each(|cause| own.add_on(port.port, cause));
        }
        findings.absorb(index, own);
    }
    conclude(limits, findings)
}

/// The same for the spectrum alone, on one port of joined captures. All its limits count.
pub(super) fn judge_emissions(
    emissions: &Emissions,
    port: usize,
    requirements: &Requirements,
    has_level: bool,
) -> Vec<LimitResult> {
    let mut limits = Limits::new(requirements);
    let subject = SpectrumSubject { emissions, port, requirements, has_level, sample_rate_hz: None };
    requested::enter(subject.rows(), &[Check::All], requirements, &mut limits, &mut Findings::default());
    limits.all
}

fn judge_blocks(analysis: &Analysis, limits: &mut Limits, findings: &mut Findings) {
    let mut evm = limits.all.iter().filter(|limit| limit.test == Some(Test::Evm)).peekable();
    let evm_is_good = evm.peek().is_some() && evm.all(|limit| limit.verdict == Verdict::Pass);
    let channels = &analysis.channels;
    let undecoded =
        channels.iter().filter(|own| evm_is_good && own.blocks > 0 && own.crc_failures == own.blocks);
    findings.extend(undecoded.map(|own| Cause::Undecoded { channel: own.name.clone() }));
    if channels.iter().any(|channel| channel.blocks > 0) {
        let bad_uci = channels.iter().flat_map(|channel| &channel.uci).filter(|value| value.bits.is_none());
        let failures: usize =
            channels.iter().map(|channel| channel.crc_failures).chain(bad_uci.map(|value| value.count)).sum();
        let none = Limit { min: None, max: Some(0.0), source: Source("TS 38.212 5.1") };
        limits.scope = Scope::default();
        limits.add(LimitResult::new("CRC failures", Some(failures as f64), Some(none), COUNT_UNIT).counted());
    }
}

fn conclude(limits: Limits, findings: &mut Findings) -> Vec<LimitResult> {
    let worst = worst_limits(&limits.all);
    let failed = worst.iter().filter(|limit| limit.in_verdict && limit.verdict == Verdict::Fail);
    findings.extend(failed.map(|limit| Cause::Limit {
        name: limit.name.clone(),
        value: limit.value_text(),
        bound: limit.bound_text(),
    }));
    limits.all
}
