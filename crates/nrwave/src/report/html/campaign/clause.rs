//! The section of one test: its cases against the limit, and the trace of the worst.

use indexmap::{IndexMap, IndexSet};
use maud::{Markup, html};

use crate::analyze::Verdict;
use crate::campaign::{ClauseResult, Evidence, Measurement};
use crate::report::html::axis::{Axis, extent};
use crate::report::html::page::{self, Ink, MISSING, clipped, clipped_line, number, section, table};
use crate::report::html::plot::{Plot, row};
use crate::report::html::traces::{self, COLUMNS, counted, with_gaps};
use crate::requirements::Test;
use crate::text::listed;

/// A longer table starts on any page, and goes on over the next.
const UNBROKEN_CASES: usize = 24;
const MOST_NOTES: usize = 8;

/// `tests` have the same measurements.
pub(super) fn section_of(tests: &[&ClauseResult]) -> Markup {
    let test = tests[0];
    let cases = cases(test);
    let rows = html! {
        @for (index, own) in cases.iter().enumerate() {
            tr {
                td { (index + 1) }
                td.name { (clipped(&own.captures.join(" + "))) }
                td.name { (clipped(&own.signals.join(", "))) }
                td {
                    @if let Some(channel) = own.rf_channel { (channel) ", " }
                    (own.frequency_hz.map_or(MISSING.to_owned(), |hz| number(hz / 1e6, 3) + " MHz"))
                }
                td { (clipped(&own.place())) }
                td.soft { (own.limit.name) }
                (page::limit_cells(&own.limit))
                td.n { (page::badge(own.limit.verdict, true)) }
            }
        }
    };
    let headings = [
        "Case",
        "Captures",
        "Signal",
        "RF channel",
        "Output",
        "Worst figure",
        ">Value",
        ">Limit",
        ">Margin",
        ">Result",
    ];
    let sources: IndexSet<&str> = test.measurements.iter().map(|own| own.limit.clause.as_str()).collect();
    let sources: Vec<&str> = sources.into_iter().filter(|source| !source.is_empty()).collect();
    let mut notes = IndexMap::<&str, Vec<String>>::new();
    for (own, case) in cases.iter().zip(1..) {
        own.note.iter().for_each(|note| notes.entry(note).or_default().push(i32::to_string(&case)));
    }
    let mut plots: Vec<Plot> = overview(test, &cases).into_iter().collect();
    plots.extend(
        test.evidence.iter().flat_map(|evidence| trace(evidence, &test.measurements[evidence.index])),
    );
    let body = html! {
        (row(plots))
        (table(&headings, &rows))
        @for (note, cases) in notes.iter().take(MOST_NOTES) {
            p.note { "Case " (clipped(&listed(cases))) ": " (clipped_line(note)) "." }
        }
        @if !sources.is_empty() { p.note { "Limits: " (sources.join("; ")) "." } }
    };
    let titles: Vec<String> = tests.iter().map(|own| format!("{} {}", own.clause, own.title)).collect();
    html! { div class=(if cases.len() > UNBROKEN_CASES { "long" } else { "whole" }) { (section(&titles.join(" · "), &body)) } }
}

/// The worst measurement of each capture, port and carrier.
fn cases(test: &ClauseResult) -> Vec<&Measurement> {
    let mut cases = IndexMap::new();
    for own in &test.measurements {
        let worst = cases.entry((&own.captures, own.limit.port, own.limit.carrier)).or_insert(own);
        *worst = std::cmp::min_by(*worst, own, |a, b| a.worst_first(b));
    }
    cases.into_values().collect()
}

/// The cases that have the unit of the worst.
fn overview(test: &ClauseResult, cases: &[&Measurement]) -> Option<Plot> {
    let measured = cases.iter().filter(|own| own.limit.value.is_some());
    let unit = &measured.min_by(|a, b| a.worst_first(b))?.limit.unit;
    let shown = || cases.iter().map(|own| &own.limit).zip(1..).filter(|(own, _)| own.unit == *unit);
    let (lowest, highest) = extent(shown().flat_map(|(own, _)| [own.value, own.min, own.max]).flatten());
    let room = (0.1 * (highest - lowest)).max(0.1);
    let lowest = if unit == "%" { 0.0 } else { lowest - room };
    let name =
        if test.evidence.as_ref().is_some_and(|own| own.test == Test::Mask) { "Margin" } else { "Value" };
    let y = Axis::covering(format!("{name} ({unit})"), lowest, highest + room);
    let mut plot = Plot::new("Each case against its limit", Axis::numbering("Case", cases.len()), y);
    let bounds = shown().flat_map(|(own, case)| {
        let case = f64::from(case);
        own.min
            .into_iter()
            .chain(own.max)
            .flat_map(move |y| [[case - 0.5, y], [case + 0.5, y], [case + 0.5, f64::NAN]])
    });
    plot.line(Ink::Limit, &bounds.collect::<Vec<_>>(), usize::MAX / 2);
    plot.key(Ink::Limit, "limit");
    for (ink, fails) in [(Ink::TRACE, false), (Ink::Limit, true)] {
        let own = shown().filter(|(own, _)| (own.verdict == Verdict::Fail) == fails);
        plot.points(ink, own.filter_map(|(own, case)| Some([f64::from(case), own.value?])));
    }
    Some(plot)
}

/// The plots behind `measurement`.
fn trace(evidence: &Evidence, measurement: &Measurement) -> Vec<Plot> {
    let Evidence { test, traces, full_scale_dbm, .. } = evidence;
    let mut plots = match test {
        Test::OffPower => traces::power_against_time(traces, *full_scale_dbm),
        Test::OccupiedBandwidth | Test::Aclr => Vec::from_iter(traces::spectrum(traces, &[])),
        Test::Mask => Vec::from_iter(traces::mask(traces)),
        Test::InBandEmissions => Vec::from_iter(traces::in_band(traces)),
        Test::Flatness => Vec::from_iter(traces::flatness(traces)),
        Test::Evm => Vec::from_iter(evm(&with_gaps(&traces.evm_by_subcarrier_percent), measurement)),
        _ => Vec::new(),
    };
    plots.iter_mut().for_each(|plot| plot.note(clipped(&measurement.captures.join(" + "))));
    plots
}

fn evm(values: &[f64], measurement: &Measurement) -> Option<Plot> {
    let limit = measurement.limit.max.filter(|_| values.iter().any(|value| value.is_finite()))?;
    let (_, highest) = extent(values.iter().copied().chain([limit]));
    let y = Axis::covering("EVM (%)", 0.0, 1.1 * highest);
    let mut plot = Plot::new("EVM against subcarrier", Axis::counting("Subcarrier", values.len()), y);
    plot.limit(limit, "limit of the mean");
    plot.line(Ink::TRACE, &counted(values), COLUMNS);
    Some(plot)
}
