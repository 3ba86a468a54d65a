//! Comparing what a capture holds with what was asked for, and saying what differs.

use super::capture::Capture;
use super::expected::Expected;
use super::identity::{Cell, Identity};
use super::layout::DuplexEvidence;
use super::recognition::{Match, Recognition};
use super::search::Search;
use crate::Result;
use crate::analyze::result::CarrierAnalysis;
use crate::preset::test_model::TestModel;
use crate::receive::figures::{EvmReference, Figures};
use crate::receive::finding::{Cause, Effect, Findings};
use crate::scenario::SignalOptions;
use crate::text::listed;

/// Data with so many per cent of EVM may share only their signs with the expected ones.
const HUGE_EVM: f64 = 35.0;

/// What the user asked for.
pub(super) struct Wanted {
    pub model: Option<TestModel>,
    pub options: SignalOptions,
}

impl Wanted {
    /// The readings of `found` that agree with the model and the modulation, the likeliest first.
    pub fn readings(&self, found: &Match) -> Vec<Identity> {
        let readings = found.modulations.iter().filter_map(|&modulation| {
            let reading = found.identity.with_modulation(modulation)?;
            let model = self.model.unwrap_or(reading.model);
            let agrees = model.modulations().contains(&modulation)
                && (model.filling, model.is_fr2()) == (reading.model.filling, reading.model.is_fr2())
                && reading.layers <= model.most_layers()
                && self.options.modulation.is_none_or(|given| given == modulation);
            agrees.then_some(Identity { model, ..reading })
        });
        readings.collect()
    }

    /// Warns of whatever `found` leaves open and nobody has stated.
    pub fn note_ambiguities(&self, found: &Match, findings: &mut Findings) {
        let readings = self.readings(found);
        if readings.len() > 1 {
            let names: Vec<String> = readings.iter().map(|reading| reading.name()).collect();
            let options =
                if found.identity.model.is_fr2() { "--signal and --modulation" } else { "--signal" };
            findings.add(Cause::AmbiguousModulation { names: listed(&names), options });
        }
        if let Some(reading) = readings.first().filter(|reading| self.model.is_none() && reading.layers == 1)
        {
            let twins = TestModel::ALL.into_iter().filter(|model| {
                *model != reading.model
                    && !Self { model: Some(*model), options: reading.options() }.readings(found).is_empty()
            });
            for model in twins {
                findings.add(Cause::TwinModels {
                    first: reading.name(),
                    second: Identity { model, ..*reading }.name(),
                });
            }
        }
        let assumed = found.identity.cell.duplex.to_string().to_uppercase();
        match found.duplex {
            _ if self.options.duplex.is_some() => {}
            DuplexEvidence::Shows(_) => {}
            DuplexEvidence::None => findings.add(Cause::AssumedDuplex { assumed }),
            DuplexEvidence::Conflicts => findings.add(Cause::AmbiguousDuplex { assumed }),
        }
    }

    /// What differs in `found`, each with the option that would follow it.
    pub fn differences(&self, found: &Match) -> Vec<(&'static str, String)> {
        let (identity, mut differences) = (found.identity, Vec::new());
        if self.readings(found).is_empty() {
            let is_same_name = self.model.is_none_or(|model| model == identity.model);
            if !is_same_name {
                differences.push(("model", format!("--signal {}", identity.model.name)));
            }
            let has_choice = self.model.is_none_or(|model| model.modulations().len() > 1);
            let is_other = self.options.modulation.is_some_and(|given| given != identity.modulation);
            if is_same_name || has_choice && is_other {
                differences.push(("modulation", format!("--modulation {}", identity.modulation)));
            }
        }
        // With unknown data, the first of two layers looks just like a single one.
        let knows_layers = found.is_confirmed || identity.layers > 1 || identity.model.most_layers() == 1;
        if knows_layers && self.options.layers.is_some_and(|given| given != identity.layers) {
            differences.push(("number of layers", format!("--layers {}", identity.layers)));
        }
        let knows_duplex = matches!(found.duplex, DuplexEvidence::Shows(_));
        differences.extend(self.cell_differences(identity.cell, knows_duplex));
        differences
    }

    fn cell_differences(&self, cell: Cell, knows_duplex: bool) -> Vec<(&'static str, String)> {
        fn differs<T: PartialEq + ToString>(given: Option<T>, found: Option<T>) -> Option<String> {
            given.zip(found).filter(|(given, found)| given != found).map(|(_, found)| found.to_string())
        }
        let (given, found) = (&self.options, cell.options());
        let all = [
            ("bandwidth", "bandwidth", differs(given.bandwidth_mhz, found.bandwidth_mhz)),
            ("spacing", "scs", differs(given.scs_khz, found.scs_khz)),
            ("duplex", "duplex", differs(given.duplex, found.duplex).filter(|_| knows_duplex)),
            ("cell ID", "cell-id", differs(given.cell_id, found.cell_id)),
            ("number of carriers", "carriers", differs(given.carriers, found.carriers)),
        ];
        all.into_iter()
            .filter_map(|(what, option, value)| Some((what, format!("--{option} {}", value?))))
            .collect()
    }

    /// Says in words what `held` is, if that is not what was wanted. `name` describes the latter.
    pub fn complaint(&self, held: &Recognition, name: &str) -> Option<Cause> {
        match held {
            Recognition::Nothing => None,
            Recognition::Symbols(numerology) => {
                let khz = numerology.khz();
                let other = self
                    .options
                    .scs_khz
                    .filter(|&given| given != khz)
                    .map(|given| format!(", not {given} kHz"));
                Some(Cause::OnlySymbols {
                    spacing: format!("{khz} kHz spacing{}", other.unwrap_or_default()),
                })
            }
            Recognition::Foreign(cell, modulation) => {
                let what = match modulation {
                    Some(modulation) => format!("none has {modulation} on the blocks that it fills"),
                    None => "none fills its blocks that way".to_owned(),
                };
                Some(Cause::NoTestModel { cell: cell.to_string(), reason: what })
            }
            Recognition::Model(found) => {
                let (what, cures): (Vec<_>, Vec<_>) = self.differences(found).into_iter().unzip();
                let verb = if what.len() == 1 { "differs" } else { "differ" };
                (!what.is_empty()).then(|| {
                    let cure = format!("the {} {verb}; use {}", listed(&what), cures.join(" "));
                    Cause::OtherModel { held: found.identity.to_string(), wanted: name.to_owned(), cure }
                })
            }
        }
    }
}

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

/// Rules out a pass if the capture holds another signal than the one that was measured.
///
/// True data prove the model. Decisions do not, even if they pass: QPSK reads 2.4 % as 256QAM.
pub(crate) fn diagnose(
    capture: Capture,
    expected: &Expected,
    carriers: &[CarrierAnalysis],

    findings: &mut Findings,
) -> Result<()> {
    let scenario = &expected.scenario;
    let passes = findings.worst_effect() == Effect::None;
    let ports = || carriers.iter().flat_map(|carrier| &carrier.ports);
    let is_proved = ports().all(|port| Showing::of(&port.figures) == Showing::TrueData);
    if is_proved && passes && expected.held.is_none() {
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
    let mut is_unexplained = is_missing;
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
        findings.extend(whole.complaint(&anywhere.run()?, showing));
    }
    Ok(())
}
