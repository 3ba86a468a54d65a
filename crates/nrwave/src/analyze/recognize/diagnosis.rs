//! Comparing what a capture holds with what was asked for, and saying what differs.

use super::layout::DuplexEvidence;
use super::{Cell, Identity, Match, Recognition, Search};
use crate::Result;
use crate::analyze::expected::Expected;
use crate::analyze::{
    AnalyzeOptions, CarrierAnalysis, EvmReference, Figures, Findings, LimitResult, Verdict,
};
use crate::iq::Recording;
use crate::preset::test_model::TestModel;
use crate::scenario::SignalOptions;

/// Data with so many per cent of EVM may share only their signs with the expected ones.
const HUGE_EVM: f64 = 35.0;

/// What the user asked for.
pub(in crate::analyze) struct Wanted {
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
            findings.doubt(format!(
                "{} cannot be told apart in this capture, and their limits differ; it is measured as the first. \
                 Give --signal{}, or send PN23 data",
                listed(&names),
                if found.identity.model.is_fr2() { " and --modulation" } else { "" }
            ));
        }
        if let Some(reading) = readings.first().filter(|reading| self.model.is_none() && reading.layers == 1)
        {
            let twins = TestModel::ALL.into_iter().filter(|model| {
                *model != reading.model
                    && !Self { model: Some(*model), options: reading.options() }.readings(found).is_empty()
            });
            for model in twins {
                findings.warn(format!(
                    "{} and {} cannot be told apart: they are the same signal, with the same limit",
                    reading.name(),
                    Identity { model, ..*reading }.name()
                ));
            }
        }
        let assumed = found.identity.cell.duplex.to_string().to_uppercase();
        match found.duplex {
            _ if self.options.duplex.is_some() => {}
            DuplexEvidence::Shows(_) => {}
            DuplexEvidence::None => findings.warn(format!(
                "FDD and TDD cannot be told apart, as the signal has only slots that are the same in both; the duplex is taken as {assumed}"
            )),
            DuplexEvidence::Conflicts => findings.doubt(format!(
                "FDD and TDD cannot be told apart, as the signal pauses in only some uplink slots; it is measured as {assumed}. Give --duplex"
            )),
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
    pub fn complaint(&self, held: &Recognition, name: &str) -> Option<String> {
        match held {
            Recognition::Nothing => None,
            Recognition::Symbols(numerology) => {
                let khz = numerology.khz();
                let other = self
                    .options
                    .scs_khz
                    .filter(|&given| given != khz)
                    .map(|given| format!(", not {given} kHz"));
                Some(format!(
                    "the capture holds NR symbols at {khz} kHz spacing{}, but no test model at the carrier's frequency; \
                     check --carrier-frequency, or give --signal a scenario file",
                    other.unwrap_or_default()
                ))
            }
            Recognition::Foreign(cell, modulation) => {
                let what = match modulation {
                    Some(modulation) => format!("none has {modulation} on the blocks that it fills"),
                    None => "none fills its blocks that way".to_owned(),
                };
                Some(format!(
                    "the capture holds an NR carrier of about {cell}, but no test model: {what}; give --signal a scenario file"
                ))
            }
            Recognition::Model(found) => {
                let (what, cures): (Vec<_>, Vec<_>) = self.differences(found).into_iter().unzip();
                let verb = if what.len() == 1 { "differs" } else { "differ" };
                (!what.is_empty()).then(|| {
                    let (identity, what, cures) = (found.identity, listed(&what), cures.join(" "));
                    format!("the capture holds {identity}, not {name}: the {what} {verb}; use {cures}")
                })
            }
        }
    }
}

/// `a`, `a and b`, `a, b and c`.
fn listed(items: &[impl AsRef<str>]) -> String {
    let items: Vec<&str> = items.iter().map(AsRef::as_ref).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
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
    fn complaint(&self, held: &Recognition, showing: Showing) -> Option<String> {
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
    fn complaint_about_scenario(&self, held: &Recognition, showing: Showing) -> Option<String> {
        let khz = self.cell.bandwidth.numerology().khz();
        match held {
            Recognition::Model(found) => {
                let wanted = Wanted { model: None, options: self.cell.options() };
                let what: Vec<&str> = wanted.differences(found).into_iter().map(|(what, _)| what).collect();
                let is_other =
                    showing == Showing::Missing || showing == Showing::Pilots && found.is_confirmed;
                (is_other || !what.is_empty() && showing != Showing::TrueData).then(|| {
                    let what = if what.is_empty() { "PDSCH".to_owned() } else { listed(&what) };
                    format!(
                        "the capture holds {}, not {} at {}: check the {what}, or use --signal {}",
                        found.identity, self.name, self.cell, found.identity.model.name
                    )
                })
            }
            _ => held.numerology().filter(|held| showing == Showing::Missing && held.khz() != khz).map(
                |held| {
                    format!(
                        "the capture holds NR symbols at {0} kHz spacing, not {khz} kHz; use --scs {0}",
                        held.khz()
                    )
                },
            ),
        }
    }
}

/// Warns, and rules out a pass, if the capture holds another signal than the one that was measured.
///
/// True data prove the model. Decisions do not, even if they pass: QPSK reads 2.4 % as 256QAM.
pub(in crate::analyze) fn diagnose(
    recording: &Recording,
    options: &AnalyzeOptions,
    expected: &Expected,
    carriers: &[CarrierAnalysis],
    limits: &[LimitResult],
    findings: &mut Findings,
) -> Result<()> {
    let (scenario, in_doubt) = (&expected.scenario, findings.in_doubt);
    let ports = || carriers.iter().flat_map(|carrier| &carrier.ports);
    let is_proved = ports().all(|port| Showing::of(&port.figures) == Showing::TrueData);
    if is_proved && !in_doubt && expected.held.is_none() {
        return Ok(());
    }
    let passes = !in_doubt && limits.iter().all(|limit| !limit.in_verdict || limit.verdict == Verdict::Pass);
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
            complaint.into_iter().for_each(|complaint| findings.doubt(complaint));
            return Ok(());
        }
    }

    let offsets = || scenario.components.iter().map(|component| component.offset_hz);
    let anywhere = Search {
        center_hz: scenario.center_frequency_hz(),
        offset_hz: (offsets().fold(f64::MAX, f64::min) + offsets().fold(f64::MIN, f64::max)) / 2.0,
        ..Search::new(recording, options)?
    };
    let mut is_unexplained = is_missing;
    for (component, carrier) in scenario.components.iter().zip(carriers) {
        // Only the first layer has the PDCCH.
        for port in carrier.ports.iter().filter(|port| port.layer == 0) {
            let showing = Showing::of(&port.figures);
            if showing == Showing::Missing || showing == Showing::TrueData && !in_doubt {
                continue;
            }
            let mut search = Search {
                offset_hz: component.offset_hz,
                ports: port.port..port.port + 1,
                near: port.figures.evm_peak.as_ref().filter(|_| passes).map(|peak| peak.sample as f64),
                carriers: Some(1),
                ..anywhere.clone()
            };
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
                let scope =
                    if carriers.len() > 1 { format!("carrier {}: ", component.name) } else { String::new() };
                findings.doubt(scope + &complaint);
            }
        }
    }
    if is_unexplained && expected.held.is_none() {
        whole
            .complaint(&anywhere.run()?, showing)
            .into_iter()
            .for_each(|complaint| findings.doubt(complaint));
    }
    Ok(())
}
