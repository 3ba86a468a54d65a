//! What a scenario works out to, and the limits that apply to it.

use super::table;
use crate::Scenario;
use crate::requirements::Summary;

pub(crate) fn describe(scenario: &Scenario, limits: &Summary) -> String {
    let derived = scenario.explain();
    let rows = derived.chunk_by(|a, b| a.table == b.table).flat_map(|values| {
        let heading = [format!("[{}]", values[0].table), String::new(), String::new()];
        let rows = values
            .iter()
            .map(|value| [format!("  {}", value.name), wrapped(&value.value), value.clause.clone()]);
        [heading].into_iter().chain(rows)
    });
    let limit_rows =
        limits.rows().into_iter().map(|[name, value, source]| [format!("  {name}"), value, source]);
    format!(
        "{}\n\n{}\n\n{}\n{}\n{}",
        scenario.signal(),
        table(rows),
        limits.title(),
        table(limit_rows),
        limits.notes().join("\n")
    )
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
