//! `nrwave explain`.

use std::path::PathBuf;

use super::declaration::DeclarationArguments;
use super::options::{FrequencyArguments, SignalArguments, load};
use super::{Common, Outcome, print};
use crate::report::text;
use crate::requirements::Summary;
use crate::scenario::Duplex;
use crate::{Result, Scenario};

const EXAMPLES: &str = "\
Examples:
  nrwave explain NR-FR1-TM3.2 --bandwidth 20
  nrwave explain NR-FR1-TM3.2 --toml > mine.toml
  nrwave explain NR-FR1-TM1.1 --bandwidth 20 --band n1 --center-frequency 2140M --rated-power 43";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// A preset's name or a scenario file
    signal: PathBuf,
    /// Print the signal as an editable scenario file
    #[arg(long, conflicts_with = "json")]
    toml: bool,
    #[command(flatten)]
    options: SignalArguments,
    #[command(flatten)]
    frequencies: FrequencyArguments,
    #[command(flatten)]
    declaration: DeclarationArguments,
}

/// A signal with the limits that apply to it.
pub(super) struct Explanation {
    pub scenario: Scenario,
    limits: Summary,
}

impl Arguments {
    pub fn explanation(&self, text: Option<&str>) -> Result<Explanation> {
        let frequencies = self.frequencies.frequencies();
        let scenario = load(&self.signal, text, &self.options.options_at(&frequencies))?
            .with_frequencies(&frequencies)?;
        let requirements = scenario.requirements(&self.declaration.declaration(self.options.band))?;
        let limits = requirements.summary(scenario.signal().duplex == Duplex::Tdd);
        Ok(Explanation { scenario, limits })
    }
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Outcome> {
    let explanation = arguments.explanation(None)?;
    print::warnings(&explanation.scenario.warnings());
    let text = match (arguments.toml, common.json) {
        (true, _) => explanation.scenario.to_toml(),
        (_, true) => explanation.json(),
        _ => explanation.describe(),
    };
    print::result(&text).map(|()| Outcome::Done)
}

impl Explanation {
    pub fn json(&self) -> String {
        print::json(&serde_json::json!({
            "signal": self.scenario.signal(),
            "derived": self.scenario.explain(),
            "limits": self.limits,
            "warnings": self.scenario.warnings(),
        }))
    }

    pub fn describe(&self) -> String {
        text::explanation::describe(&self.scenario, &self.limits)
    }
}
