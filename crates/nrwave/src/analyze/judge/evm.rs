//! The EVM, which always counts.

use nrwave_phy::modulation::Modulation;

use super::limits::{Limits, Subject};
use crate::analyze::options::Check;
use crate::analyze::result::{LimitResult, Verdict};
use crate::receive::evm::decisions;
use crate::receive::figures::{EvmReference, Figures, FrequencyLeak, WorstEvm};
use crate::receive::finding::{Cause, Findings};
use crate::requirements::Limit;

/// Data that read this many times the DM-RS, and more than that many per cent, may have another modulation.
const SUSPECT_FACTOR: f64 = 2.0;
const SUSPECT_PERCENT: f64 = 1.0;
/// What a frequency error leaks is named from this share of an EVM on, where it raises that by 5 %.
const NOTABLE_LEAK: f64 = 0.3;

/// A carrier without any figures needs a finding only if it `could_pass` so far.
pub(super) fn judge(subject: &Subject, could_pass: bool, limits: &mut Limits, findings: &mut Findings) {
    let carrier = subject.carrier;
    let qpsk = subject.requirements.evm_percent(subject.index, Modulation::Qpsk.into());
    let prach = carrier.figures.worst_evm_percent.as_ref().and_then(|all| all.get("PRACH"));
    prach.inspect(|&percent| limits.add(LimitResult::new("EVM PRACH", Some(percent), qpsk, "%").counted()));
    let times_layers =
        subject.checks.contains(&Check::TimeAlignment) && carrier.figures.time_alignment_error_ns.is_some();
    for port in carrier.ports.iter().filter(|port| port.figures.intervals > 0) {
        let figures = &port.figures;
        limits.scope.port = Some(port.port);
        let mut causes = Vec::new();
        // A device's separated layers are reported on the first ports, whichever others carry them.
        let is_spare = subject.is_device() && (2..=port.port).contains(&subject.plan.layers());
        if port.is_mixed {
            causes.push(if times_layers { Cause::CombinedLayers } else { Cause::MixedLayers });
        } else if figures.worst_evm.is_empty() && prach.is_none() && !is_spare {
            causes.push(Cause::NoEvm);
        }
        let first = limits.all.len();
        judge_measurements(subject, figures, limits, &mut causes);
        let change = causes.iter().find_map(|cause| match *cause {
            Cause::OtherModulation { modulation, .. } => Some(Cause::ModulationChange { modulation }),
            _ => None,
        });
        causes.extend(change.filter(|_| figures.loses_data));
        for channel in
            figures.evm_by_channel.iter().filter(|channel| channel.kind == "PUCCH" && !channel.measured)
        {
            limits.add(LimitResult::new("EVM PUCCH", Some(channel.worst_percent), qpsk, "%").counted());
        }
        figures.frequency_leak.inspect(|&leak| allow_for(leak, &mut limits.all[first..], &mut causes));
        causes.into_iter().for_each(|cause| findings.add_on(port.port, cause));
    }
    let is_lost = carrier.figures.intervals == 0 && prach.is_none();
    findings.extend((is_lost && could_pass).then_some(Cause::NoEvm));
}

/// The limits on a port's worst measurements, each of which may average several intervals.
pub(super) fn judge_measurements(
    subject: &Subject,
    figures: &Figures,
    limits: &mut Limits,
    causes: &mut Vec<Cause>,
) {
    for worst in &figures.worst_evm {
        let limit = subject.requirements.evm_percent(subject.index, worst.modulation);
        limits.add(judge_modulation(worst, figures, limit, causes));
        if subject.is_device() && worst.dmrs_percent.is_some() {
            let name = format!("DM-RS EVM {}", worst.modulation);
            limits.add(LimitResult::new(name, worst.dmrs_percent, limit, "%").counted());
        }
    }
}

/// Leaves open those of a port's `results` that would pass without the `leak`.
fn allow_for(
    FrequencyLeak { hz, percent }: FrequencyLeak,
    results: &mut [LimitResult],
    causes: &mut Vec<Cause>,
) {
    for result in results {
        let Some((value, max)) = result.value.zip(result.max) else { continue };
        causes.extend(
            (percent > NOTABLE_LEAK * value.max(SUSPECT_PERCENT))
                .then_some(Cause::FrequencyLeak { hz, percent }),
        );
        if result.verdict == Verdict::Fail && value <= max.hypot(percent) {
            result.verdict = Verdict::Inconclusive;
            causes.push(Cause::LeakDecides { name: result.name.clone() });
        }
    }
}

fn judge_modulation(
    worst: &WorstEvm,
    figures: &Figures,
    limit: Option<Limit>,
    causes: &mut Vec<Cause>,
) -> LimitResult {
    let WorstEvm { modulation, percent, .. } = *worst;
    let mut result = LimitResult::new(format!("EVM {modulation}"), Some(percent), limit, "%").counted();
    let by_decisions = figures.evm_reference == Some(EvmReference::Decisions);
    // Decisions among the wrong points can read within the limit: clean QPSK reads 2.4 % as 256QAM.
    let is_suspect = |dmrs: &f64| by_decisions && percent > (SUSPECT_FACTOR * dmrs).max(SUSPECT_PERCENT);
    causes.extend(worst.dmrs_percent.filter(is_suspect).map(|dmrs| Cause::OtherModulation {
        modulation,
        percent,
        dmrs,
    }));

    let doubt =
        |percent, dmrs, max| by_decisions.then(|| decisions::doubt(modulation, percent, dmrs, max)).flatten();
    let reservation = match result.max {
        None => Some(Cause::NoEvmLimit { modulation }),
        Some(max) if percent > max => {
            let per_slot = figures.per_slot_evm_percent.as_ref().and_then(|all| all.get(modulation.name()));
            per_slot.filter(|_| worst.tracked_percent <= max).map(|per_slot| Cause::ChangingChannel {
                modulation,
                standard: percent,
                per_slot,
            })
        }
        Some(max) => {
            let own = figures
                .evm_by_channel
                .iter()
                .filter(|own| own.measured && own.modulation == modulation.name());
            causes.extend(own.filter(|own| own.evm_percent > max).map(|own| Cause::ChannelEvm {
                channel: format!("{} {}", own.kind, own.name),
                percent: own.evm_percent,
                max,
            }));
            let is_bad = |&[data, dmrs]: &[f64; 2]| data > max || doubt(data, Some(dmrs), max).is_some();
            let remainder = worst
                .remainder_percent
                .filter(is_bad)
                .map(|[percent, _]| Cause::BadRemainder { modulation, percent });
            let local = || "some symbols or subcarriers have errors too large for any decision".to_owned();
            doubt(percent, worst.dmrs_percent, max)
                .or_else(|| (worst.highest_percent > max).then(local))
                .map(|evidence| Cause::Decisions { modulation, percent, max, evidence })
                .or(remainder)
        }
    };
    if let Some(cause) = reservation {
        result.verdict = Verdict::Inconclusive;
        causes.push(cause);
    }
    result
}
