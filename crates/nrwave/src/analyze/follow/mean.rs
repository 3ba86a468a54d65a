//! The EVM of intervals that follow on from each other, judged as that of one capture.
//!
//! A measurement may be longer than an interval: in TDD (TS 38.141-1 H.7.2), and of a device's DM-RS (TS 38.101-1 6.4.2.1).

use crate::analyze::result::{Analysis, CarrierAnalysis, Judgement, PortAnalysis};
use crate::analyze::session::Session;
use crate::receive::finding::{Finding, messages};

#[derive(Default)]
pub(super) struct Mean {
    /// With the EVM of all the intervals.
    carriers: Vec<CarrierAnalysis>,
    /// Each interval replaces it, since one that fails may yet be part of a measurement that passes.
    pub judgement: Judgement,
}

impl Mean {
    /// Adds the interval from `start_s`, and returns what else it has to be judged by. That it is too short is said of
    /// the mean alone.
    pub fn add(&mut self, session: &Session, analysis: &mut Analysis, start_s: f64) -> Judgement {
        let mut carriers = analysis.carriers.clone();
        let mut earlier = self.carriers.iter().flat_map(|carrier| &carrier.ports);
        for port in carriers.iter_mut().flat_map(|carrier| &mut carrier.ports) {
            port.figures.worst_evm = std::mem::take(&mut port.figures.running_evm);
            earlier.next().inspect(|earlier| unite(port, earlier));
        }
        let (alone, all) = (session.judge_means(&analysis.carriers), session.judge_means(&carriers));
        self.carriers = carriers;

        let is_shortage = |own: &Finding| own.kind == "short_capture";
        let is_among = |own: &Finding, others: &[Finding]| others.iter().any(|other| other.is_like(own));
        let dated = |own: &Finding| {
            let is_same = |known: &&Finding| known.is_like(own) && known.message.ends_with(&own.message);
            self.judgement.findings.iter().find(is_same).cloned().unwrap_or_else(|| own.in_stream(start_s))
        };
        // Less than one whole interval has a finding of its own.
        let findings =
            all.findings.iter().filter(|own| !is_shortage(own) || is_among(own, &analysis.findings));
        self.judgement = Judgement { findings: findings.map(dated).collect(), limits: all.limits };

        analysis.findings.retain(|own| !(is_shortage(own) && is_among(own, &alone.findings)));
        analysis.warnings = messages(&analysis.findings);
        let mut rest = Judgement { limits: analysis.limits.clone(), findings: analysis.findings.clone() };
        rest.limits.retain(|own| alone.limits.iter().all(|other| other.name != own.name));
        rest.findings.retain(|own| !is_among(own, &alone.findings));
        rest
    }
}

/// Adds to `port` what the judge needs of its `earlier` intervals.
fn unite(port: &mut PortAnalysis, earlier: &PortAnalysis) {
    // From where layers share a port, it has no EVM.
    if port.is_mixed || earlier.is_mixed {
        *port = PortAnalysis { is_mixed: true, ..earlier.clone() };
        return;
    }
    let (figures, earlier) = (&mut port.figures, &earlier.figures);
    figures.intervals += earlier.intervals;
    figures.slots += earlier.slots;
    figures.evm_reference = figures.evm_reference.max(earlier.evm_reference);
    for (modulation, percent) in earlier.per_slot_evm_percent.iter().flatten() {
        figures.per_slot_evm_percent.get_or_insert_default().keep_highest(modulation, percent);
    }
}
