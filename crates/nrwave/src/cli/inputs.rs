//! The files besides recordings that a command line has the command read, which no output may replace.

use std::path::{Path, PathBuf};

use clap::ArgMatches;
use toml::{Table, Value};

use crate::output::{is_file, protect};
use crate::scenario::Document;

/// The arguments that name such files, in whichever command has them.
const SCENARIO: &str = "signal";
const OTHERS: [&str; 2] = ["cell_from", "merge"];
const PAYLOAD_KEY: &str = "payload_file";

/// Nothing is being written yet, so nothing can conflict.
pub(super) fn protect_named(command: &ArgMatches) {
    let paths = |id| command.try_get_many::<PathBuf>(id).into_iter().flatten().flatten().cloned();
    let assignments = command.try_get_many::<String>("set").into_iter().flatten().flatten();
    let scenarios = || paths(SCENARIO).filter(|path| is_file(path));
    let inputs = (scenarios().chain(OTHERS.into_iter().flat_map(paths)))
        .chain(scenarios().flat_map(|path| payloads_of_file(&path)))
        .chain(assignments.flat_map(|assignment| payloads_of_assignment(assignment)));
    inputs.for_each(|path| drop(protect(&path)));
}

/// The same for the payload files of a scenario that is given as text.
pub(super) fn protect_payloads(scenario: &str) {
    payloads_of_text(scenario).iter().for_each(|path| drop(protect(path)));
}

fn payloads_of_file(scenario: &Path) -> Vec<PathBuf> {
    let text = Document::read(scenario).map(|document| document.to_toml()).unwrap_or_default();
    payloads_of_text(&text).into_iter().map(|name| scenario.with_file_name("").join(name)).collect()
}

/// `--set` takes a text without its quotes too.
fn payloads_of_assignment(assignment: &str) -> Vec<PathBuf> {
    let bare = assignment.split_once('=').filter(|(key, _)| key.trim().ends_with(PAYLOAD_KEY));
    payloads_of_text(assignment).into_iter().chain(bare.map(|(_, name)| name.trim().into())).collect()
}

fn payloads_of_text(text: &str) -> Vec<PathBuf> {
    fn within(table: &Table) -> Vec<PathBuf> {
        let own = table.get(PAYLOAD_KEY).and_then(Value::as_str).map(PathBuf::from);
        table.values().filter_map(Value::as_table).flat_map(within).chain(own).collect()
    }
    text.parse().map(|table| within(&table)).unwrap_or_default()
}
