//! After a measurement that proves too little: looking for what the capture really holds.

use super::capture::Capture;
use super::expected::Expected;
use super::identity::{Cell, Identity};
use super::recognition::Recognition;
use super::search::Search;
use super::wanted::Wanted;
use crate::Result;
use crate::analyze::result::CarrierAnalysis;
use crate::receive::figures::{EvmReference, Figures};
use crate::receive::finding::{Cause, Findings};
use crate::text::listed;

/// Data with so many per cent of EVM may share only their signs with the expected ones.
const HUGE_EVM: f64 = 35.0;

/// What a measurement showed of the expected signal.
#[derive(Clone, Copy, PartialEq)]
enum Showing {
    Missing,
    /// Its pilots, with data that may have any modulation.
    Pilots,
    TrueData,
}

impl Showing {
    fn of(figures: &Figures) -> Self {
        match figures.evm_reference {
            _ if figures.intervals == 0 => Self::Missing,
            None | Some(EvmReference::Decisions) => Self::Pilots,
            _ if figures.evm_percent.iter().flatten().any(|(_, percent)| percent > HUGE_EVM) => Self::Pilots,
            Some(_) => Self::TrueData,
        }
    }
}

/// The expected carriers, or one of them.
struct Subject<'a> {
    name: &'a str,
    cell: Cell,
    /// `None` if the scenario is no test model.
    identity: Option<Identity>,
}

impl Subject<'_> {
    fn complaint(&self, held: &Recognition, showing: Showing) -> Option<Cause> {
        let Some(identity) = self.identity.map(|identity| Identity { cell: self.cell, ..identity }) else {
            return self.complaint_about_scenario(held, showing);
        };
        let wanted = match (held, showing) {
            (Recognition::Model(_), Showing::TrueData) => {
                Wanted { model: None, options: self.cell.options() }
            }
            (_, Showing::TrueData) | (Recognition::Symbols(_), Showing::Pilots) => return None,
            _ => Wanted { model: Some(identity.model), options: identity.options() },
        };
        wanted.complaint(held, &identity.to_string())
    }

    /// A scenario may well resemble a test model, so only clear evidence counts against it.
    fn complaint_about_scenario(&self, held: &Recognition, showing: Showing) -> Option<Cause> {
        let khz = self.cell.bandwidth.numerology().khz();
        match held {
            Recognition::Model(found) => {
                let wanted = Wanted { model: None, options: self.cell.options() };
                let what: Vec<&str> = wanted.differences(found).into_iter().map(|(what, _)| what).collect();
                let is_other =
                    showing == Showing::Missing || showing == Showing::Pilots && found.is_confirmed;
                (is_other || !what.is_empty() && showing != Showing::TrueData).then(|| {
                    let what = if what.is_empty() { "PDSCH".to_owned() } else { listed(&what) };
                    let cure = format!("check the {what}, or use --signal {}", found.identity.model.name);
                    Cause::OtherModel {
                        held: found.identity.to_string(),
                        wanted: format!("{} at {}", self.name, self.cell),
                        cure,
                    }
                })
            }
            _ => held
                .numerology()
                .filter(|held| showing == Showing::Missing && held.khz() != khz)
                .map(|held| Cause::OtherSpacing { held: held.khz(), wanted: khz }),
        }
    }
}

/// Rules out a pass if the capture holds another signal than the one that was measured, whose demodulation `passes` or not.
///
/// True data prove the model. Decisions do not, even if they pass: QPSK reads 2.4 % as 256QAM.
pub(crate) fn diagnose(
    capture: Capture,
    expected: &Expected,
    carriers: &[CarrierAnalysis],
    passes: bool,
    findings: &mut Findings,
) -> Result<()> {
    let scenario = &expected.scenario;
    let ports = || carriers.iter().flat_map(|carrier| &carrier.ports);
    let is_proved = ports().all(|port| Showing::of(&port.figures) == Showing::TrueData);
    if is_proved && (passes || expected.is_established) && expected.held.is_none() {
        return Ok(());
    }

    let is_missing = carriers.iter().any(|carrier| Showing::of(&carrier.figures) == Showing::Missing);
    let showing = match (is_missing, is_proved) {
        (true, _) => Showing::Missing,
        (_, true) => Showing::TrueData,
        _ => Showing::Pilots,
    };
    let (name, identity) = (&*scenario.signal().name, Identity::of(scenario));
    let whole = Subject { name, identity, cell: Cell::of(&scenario.components[0], scenario.carriers()) };
    if let Some(held) = &expected.held {
        let complaint = whole.complaint(held, showing);
        if complaint.is_some() || ports().count() == 1 || held.model().is_none() {
            findings.extend(complaint);
            return Ok(());
        }
    }

    let mut anywhere = Search::new(capture)?;
    anywhere.offset_hz = scenario.middle_hz();
    // A capture of under two slots has its own finding.
    let mut is_unexplained =
        is_missing && anywhere.slots(scenario.components[0].bandwidth.numerology()) >= 2.0;
    for (index, (component, carrier)) in scenario.components.iter().zip(carriers).enumerate() {
        // Only the first layer has the PDCCH.
        for port in carrier.ports.iter().filter(|port| port.layer == 0) {
            let showing = Showing::of(&port.figures);
            if showing == Showing::Missing || showing == Showing::TrueData && passes {
                continue;
            }
            let mut search = anywhere.clone();
            search.offset_hz = component.offset_hz;
            search.ports = port.port..port.port + 1;
            search.near = port.figures.evm_peak.as_ref().filter(|_| passes).map(|peak| peak.sample as f64);
            search.carriers = Some(1);
            search.bandwidths.retain(|bandwidth| {
                bandwidth.numerology() == component.bandwidth.numerology()
                    && bandwidth.num_rb().abs_diff(component.bandwidth.num_rb()) <= 1
            });
            let held = search.run()?;
            if held.model().is_none() && !passes && showing == Showing::Pilots && ports().count() == 1 {
                is_unexplained = true;
            } else if let Some(complaint) =
                (Subject { cell: Cell::of(component, 1), ..whole }).complaint(&held, showing)
            {
                let mut own = Findings::default();
                own.add(complaint);
                findings.absorb(index, own);
            }
        }
    }
    if is_unexplained && expected.held.is_none() {
        let held = anywhere.run_anywhere()?;
        let arrangement = held.model().and_then(|found| found.arrangement.as_ref());
        let elsewhere = arrangement.filter(|own| own.is_assumed && is_missing);
        findings.extend(whole.complaint(&held, showing));
        findings.extend(elsewhere.map(|own| Cause::OtherPlace { offset_mhz: own.middle_hz() / 1e6 }));
    }
    Ok(())
}
