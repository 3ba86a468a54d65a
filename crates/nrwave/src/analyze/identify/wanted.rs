//! What the user asked for, and how a recognised signal differs from it.

use super::duplex::DuplexEvidence;
use super::identity::{Cell, Identity};
use super::recognition::{Match, Recognition};
use crate::preset::test_model::TestModel;
use crate::receive::finding::{Cause, Findings};
use crate::scenario::{Duplex, SignalOptions};
use crate::text::listed;

pub(super) struct Wanted {
    pub model: Option<TestModel>,
    pub options: SignalOptions,
}

impl Wanted {
    /// The number of carriers. That of a test configuration is only the most that it may have.
    pub fn carriers(&self) -> Option<usize> {
        self.options.carriers.filter(|_| self.options.test_configuration.is_none())
    }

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
        let is_free = self.options.duplex != Some(Duplex::Fdd) && !self.options.sets_pattern();
        let pattern = found.identity.cell.pattern.filter(|_| found.has_own_pattern && is_free);
        findings.extend(pattern.map(|pattern| Cause::OwnPattern { pattern: pattern.to_string() }));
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
        // Each spacing has a pattern of its own.
        let is_same_spacing =
            self.options.scs_khz.is_none_or(|given| given == identity.cell.bandwidth.numerology().khz());
        let patterns = self.options.pattern.zip(identity.cell.pattern).filter(|_| is_same_spacing);
        if let Some((_, held)) = patterns.filter(|(own, held)| own != held) {
            let and = if differences.is_empty() { "" } else { "and " };
            let cure = format!("{and}no --duplex or tdd keys, so that it is measured as {held}");
            differences.push(("TDD pattern", cure));
        }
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
            ("number of carriers", "carriers", differs(self.carriers(), found.carriers)),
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
