//! What was found of an unknown signal: its users, and a measured map of its first frame.

use std::collections::BTreeMap;

use maud::{Markup, html};

use crate::analyze::{Allocation, Analysis, Discovered, User};
use crate::report::html::axis::Axis;
use crate::report::html::page::{Ink, table};
use crate::report::html::plot::Plot;

const MAX_USER_ROWS: usize = 40;
const MAX_RECTANGLES: usize = 8000;
const FRAME_S: f64 = 0.01;

pub(super) fn describe(analysis: &Analysis, found: &Discovered) -> Markup {
    let rows = html! {
        @for user in found.busiest_users().into_iter().take(MAX_USER_ROWS) {
            tr { @for cell in user.cells() { td { (cell) } } }
        }
    };
    html! {
        @if !analysis.allocations.is_empty() {
            div.row.tall { (map(analysis, found).render()) }
            (table(&User::TITLES, &rows))
        }
        @if found.users.len() > MAX_USER_ROWS {
            p.note { "The " (MAX_USER_ROWS) " busiest of " (found.users.len()) " users." }
        }
    }
}

fn map(analysis: &Analysis, found: &Discovered) -> Plot {
    let first = &analysis.allocations[0];
    let slots = analysis.signal.as_ref().map_or(10, |signal| 10 * signal.scs_khz as usize / 15);
    let frame = (FRAME_S * analysis.capture.sample_rate_hz) as i64;
    // The slot of the first comes round again a little under a frame later.
    let is_shown = |own: &&Allocation| {
        own.sample - first.sample < if own.slot == first.slot { frame / 2 } else { frame }
    };
    let symbols = found.symbols_per_slot as f64;
    let mut areas: BTreeMap<String, Vec<_>> = BTreeMap::new();
    let shown = analysis.allocations.iter().take_while(is_shown);
    let stretches = shown.flat_map(|own| own.crbs.chunk_by(|a, b| a + 1 == *b).map(move |crbs| (own, crbs)));
    for (own, crbs) in stretches.take(MAX_RECTANGLES) {
        let [start, end] =
            [0, own.num_symbols].map(|more| own.slot as f64 + (own.start_symbol + more) as f64 / symbols);
        let name = format!("{} {}", own.kind, own.modulation.as_deref().unwrap_or("unread"));
        areas.entry(name).or_default().push((start..end, crbs[0] as f64..(crbs[0] + crbs.len()) as f64));
    }
    let blocks = Axis::counting("Common resource block", found.first_crb + found.num_rb);
    let mut plot = Plot::new("Measured map", Axis::counting("Slot", slots), blocks);
    for (index, (name, areas)) in areas.into_iter().enumerate() {
        let ink = Ink::Series(index.min(Ink::SERIES));
        plot.areas(ink, areas);
        plot.key(ink, &name);
    }
    plot.note("the first 10 ms, as they were found");
    plot
}
