//! `nrwave explain`.

use std::path::PathBuf;

use super::options::{FrequencyArguments, SignalArguments};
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

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Outcome> {
    let scenario = Scenario::load(&arguments.signal, &arguments.options.options())?
        .with_frequencies(&arguments.frequencies.frequencies())?;
    print::warnings(&scenario.warnings());
    let derived = scenario.explain();
    let text = if arguments.toml {
        scenario.to_toml()
    } else if common.json {
        print::json(&serde_json::json!({ "signal": scenario.signal(), "derived": derived }))
    } else {
        let rows = derived.chunk_by(|a, b| a.table == b.table).flat_map(|values| {
            let heading = [format!("[{}]", values[0].table), String::new(), String::new()];
            let rows = values
                .iter()
                .map(|value| [format!("  {}", value.name), wrapped(&value.value), value.clause.clone()]);
            [heading].into_iter().chain(rows)
        });
        format!("{}\n\n{}", scenario.signal(), print::table(rows))
    };
    print::result(&text).map(|()| Outcome::Done)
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
