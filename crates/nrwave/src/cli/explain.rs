//! `nrwave explain`.

use std::path::PathBuf;

use super::options::{FrequencyArguments, SignalArguments, load};
use super::{Common, Outcome, print};
use crate::{Result, Scenario};

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  nrwave explain NR-FR1-TM3.2 --bandwidth 20\n  nrwave explain NR-FR1-TM3.2 --toml > mine.toml"
)]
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
}

impl Arguments {
    pub fn scenario(&self, text: Option<&str>) -> Result<Scenario> {
        load(&self.signal, text, &self.options.options())?.with_frequencies(&self.frequencies.frequencies())
    }
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Outcome> {
    let scenario = arguments.scenario(None)?;
    print::warnings(&scenario.warnings());
    let text = match (arguments.toml, common.json) {
        (true, _) => scenario.to_toml(),
        (_, true) => json(&scenario),
        _ => describe(&scenario),
    };
    print::result(&text).map(|()| Outcome::Done)
}

pub(super) fn json(scenario: &Scenario) -> String {
    print::json(&serde_json::json!({
        "signal": scenario.signal(),
        "derived": scenario.explain(),
        "warnings": scenario.warnings(),
    }))
}

pub(super) fn describe(scenario: &Scenario) -> String {
    let derived = scenario.explain();
    let rows = derived.chunk_by(|a, b| a.table == b.table).flat_map(|values| {
        let heading = [format!("[{}]", values[0].table), String::new(), String::new()];
        let rows = values
            .iter()
            .map(|value| [format!("  {}", value.name), wrapped(&value.value), value.clause.clone()]);
        [heading].into_iter().chain(rows)
    });
    format!("{}\n\n{}", scenario.signal(), print::table(rows))
}

/// Breaks a long value between words, so that the clauses stay in sight.
fn wrapped(value: &str) -> String {
    let mut lines = vec![String::new()];
    for word in value.split_inclusive(' ') {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() <= 56 || line.is_empty() => line.push_str(word),
            _ => lines.push(word.to_owned()),
        }
    }
    lines.join("\n")
}
