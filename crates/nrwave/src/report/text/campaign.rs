//! A campaign as text.

use super::table;
use crate::campaign::{Campaign, ClauseResult};

pub(crate) fn describe(campaign: &Campaign) -> String {
    let headings = [&*campaign.standard, "Test", "Result", "Worst value", "Limit", "Where"].map(String::from);
    let rows = [headings].into_iter().chain(campaign.tests.iter().map(row));
    format!("{}\n\n{}", table(rows), campaign.verdict.to_string().to_uppercase())
}

fn row(test: &ClauseResult) -> [String; 6] {
    let [value, bound, place] = test.worst().map_or_else(Default::default, |worst| {
        let bound = if worst.limit.value.is_some() { worst.limit.bound_text() } else { String::new() };
        let place = [worst.captures.join(" + "), worst.place()].join(", ");
        [worst.limit.value_text(), bound, place.trim_end_matches(", ").to_owned()]
    });
    [test.clause.clone(), test.title.clone(), test.outcome(), value, bound, place]
}
