//! Setting figures against their limits. It is a pure function of them, and its findings make the verdict.

mod evm;
mod limits;
mod requested;

use limits::{COUNT_UNIT, Limits, Subject};

use super::options::Check;
use super::result::{Analysis, LimitResult, Verdict};
use crate::receive::finding::{Cause, Findings};
use crate::requirements::{Limit, Requirements, Source};

/// The worst value of each limit over all carriers and ports. Each that counts and is not met adds to `findings`.
pub(super) fn judge(
    analysis: &Analysis,
    requirements: &Requirements,
    checks: &[Check],
    findings: &mut Findings,
) -> Vec<LimitResult> {
    let mut limits = Limits::default();
    for (index, carrier) in analysis.carriers.iter().enumerate() {
        let mut own = Findings::default();
        let subject =
            Subject { index, carrier, requirements, checks, sample_rate_hz: analysis.capture.sample_rate_hz };
        evm::judge(&subject, &mut limits, &mut own);
        requested::judge(&subject, &mut limits, findings);
        findings.absorb(index, own);
    }

    let evm_is_good = limits.all().iter().any(|limit| limit.in_verdict)
        && limits.all().iter().all(|limit| !limit.in_verdict || limit.verdict == Verdict::Pass);
    let channels = &analysis.channels;
    let undecoded =
        channels.iter().filter(|own| evm_is_good && own.blocks > 0 && own.crc_failures == own.blocks);
    findings.extend(undecoded.map(|own| Cause::Undecoded { channel: own.name.clone() }));
    if channels.iter().any(|channel| channel.blocks > 0) {
        let bad_uci = channels.iter().flat_map(|channel| &channel.uci).filter(|value| value.bits.is_none());
        let failures: usize =
            channels.iter().map(|channel| channel.crc_failures).chain(bad_uci.map(|value| value.count)).sum();
        let none = Limit { min: None, max: Some(0.0), source: Source("TS 38.212 5.1") };
        limits.add(LimitResult::new("CRC failures", Some(failures as f64), Some(none), COUNT_UNIT).counted());
    }

    let failed = limits.all().iter().filter(|limit| limit.in_verdict && limit.verdict == Verdict::Fail);
    findings.extend(failed.map(|limit| Cause::Limit {
        name: limit.name.clone(),
        value: limit.value_text(),
        bound: limit.bound_text(),
    }));
    limits.into_all()
}
