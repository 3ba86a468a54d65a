//! What was found of an unknown signal, as text.

use super::table::table;
use crate::analyze::{Discovered, User};
use crate::text::with_prefix;

/// The users that are shown, those with the most blocks first.
const SHOWN: usize = 24;

pub(super) fn describe(found: &Discovered) -> Vec<String> {
    let offset = format!("{} from the capture's centre", with_prefix(found.point_a_offset_hz.round(), "Hz"));
    let mut rows = vec![
        ["Point A".to_owned(), found.point_a_hz.map_or(offset, |hz| with_prefix(hz.round(), "Hz"))],
        ["Carrier".to_owned(), format!("{} blocks from CRB {}", found.num_rb, found.first_crb)],
    ];
    rows.extend(found.tdd_pattern.clone().map(|pattern| ["TDD pattern".to_owned(), pattern]));
    rows.push(["Allocations".to_owned(), found.allocations.to_string()]);
    let mut sections = vec![table(rows)];
    if !found.users.is_empty() {
        let users = found.busiest_users().into_iter().take(SHOWN).map(User::cells);
        sections.push(table([User::TITLES.map(str::to_owned)].into_iter().chain(users)));
    }
    sections.extend((found.users.len() > SHOWN).then(|| "and more users, which --json lists".to_owned()));
    sections
}
