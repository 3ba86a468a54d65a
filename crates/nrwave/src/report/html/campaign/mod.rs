//! The report of a campaign: a cover with the table of clauses, each test, what was not tested, and the captures.

mod clause;

use std::path::Path;

use indexmap::IndexSet;
use maud::{Markup, html};

use super::page::{self, clipped, clipped_line, facts, quantity, section, table};
use crate::Result;
use crate::analyze::Verdict;
use crate::campaign::{Campaign, CaptureResult, ClauseResult, ClauseVerdict, FileDigest};
use crate::output::OutputFile;
use crate::text::{listed, with_prefix};

impl Campaign {
    /// The report as one HTML page that needs no script and no network, and prints on A4.
    pub fn to_html(&self) -> String {
        // Clauses that rest on the same measurements share a section.
        let mut groups: Vec<Vec<&ClauseResult>> = Vec::new();
        for test in self.tests.iter().filter(|test| !test.measurements.is_empty()) {
            match groups.iter_mut().find(|group| group[0].measurements == test.measurements) {
                Some(group) => group.push(test),
                None => groups.push(vec![test]),
            }
        }
        let body = html! {
            div.cover {
                (self.banner())
                div.row.figures.spaced {
                    @if !self.device.is_empty() { (facts("Device", &self.device_facts())) }
                    (facts("Declaration", &self.declaration()))
                }
                (section("Clauses", &self.clauses()))
                (section("Not tested", &self.gaps()))
            }
            @for group in &groups { (clause::section_of(group)) }
            (section("Captures", &self.capture_table()))
            (page::warnings(&[self.warnings.clone(), self.remarks()].concat()))
        };
        let subtitle = format!("{}, chapter 6 · {} captures", self.standard, self.captures.len());
        page::document("conformance report", "Transmitter conformance report", &subtitle, &body)
    }

    /// Writes [`to_html`](Self::to_html) to a file, which appears whole or not at all.
    pub fn write_report(&self, path: impl AsRef<Path>) -> Result<()> {
        OutputFile::create(path.as_ref())?.finish(self.to_html())
    }

    fn banner(&self) -> Markup {
        let mut numbers = indexmap::IndexMap::<String, Vec<&str>>::new();
        for test in self.tests.iter().filter(|test| test.applies) {
            numbers.entry(test.outcome()).or_default().push(&test.clause);
        }
        let passed = numbers.shift_remove("pass").map_or(0, |all| all.len());
        let partial = numbers.shift_remove("pass, in part");
        // In the order of the alphabet, failures come first.
        numbers.sort_keys();
        let mut reasons: Vec<_> =
            numbers.iter().map(|(outcome, all)| format!("{outcome}: {}", all.join(", "))).collect();
        let unusable = self.captures.iter().filter(|own| own.error.is_some()).map(|own| clipped(&own.name));
        reasons.extend(
            unusable.reduce(|all, next| format!("{all}, {next}")).map(|all| format!("unusable: {all}")),
        );
        reasons.push(format!("{} clauses pass", passed + partial.as_ref().map_or(0, Vec::len)));
        let reservation =
            partial.map(|all| format!("Only a part of the procedure was run for {}.", listed(&all)));
        page::banner(self.verdict, &clipped_line(&reasons.join(" · ")), &reservation.unwrap_or_default())
    }

    fn device_facts(&self) -> Vec<(String, String)> {
        self.device.iter().map(|(name, text)| (clipped(name), clipped_line(text))).collect()
    }

    /// Each value that any capture has.
    fn declaration(&self) -> Vec<(String, String)> {
        let row = |name: &str, value: fn(&CaptureResult) -> Option<String>| {
            let values: IndexSet<String> = self.captures.iter().filter_map(value).collect();
            (!values.is_empty()).then(|| (name.to_owned(), clipped_line(&Vec::from_iter(values).join("; "))))
        };
        let mut rows = vec![
            row("Band", |own| {
                Some(own.declaration.band.map_or("the strictest that fits".into(), |own| own.to_string()))
            }),
            row("Carrier", |own| {
                let signal = own.signal.as_ref()?;
                let duplex = signal.duplex.to_string().to_uppercase();
                Some(format!("{} MHz, {} kHz, {duplex}", signal.bandwidth_mhz, signal.scs_khz))
            }),
        ];
        if self.standard.contains("38.101") {
            rows.push(row("Power class", |own| {
                Some(own.declaration.power_class.unwrap_or_default().to_string())
            }));
        } else {
            rows.extend([
                row("Class", |own| Some(own.declaration.base_station_class.to_string())),
                row("Category", |own| Some(own.declaration.category.to_string())),
                row("Rated power", |own| {
                    own.declaration.rated_power_dbm.map(|dbm| quantity(Some(dbm), 1, "dBm"))
                }),
            ]);
        }
        rows.into_iter().flatten().collect()
    }

    fn clauses(&self) -> Markup {
        let rows = html! {
            @for test in &self.tests {
                tr {
                    td { (test.clause) }
                    td.name { (test.title) }
                    td { (badge(test)) }
                    @match test.worst() {
                        Some(worst) => {
                            td.soft { (worst.limit.name) }
                            (page::limit_cells(&worst.limit))
                        }
                        None => td colspan="4" {},
                    }
                }
            }
        };
        table(&["Clause", "Test", "Result", "Worst measurement", ">Value", ">Limit", ">Margin"], &rows)
    }

    /// The clauses without a measurement, and the parts that the others lack.
    fn gaps(&self) -> Markup {
        let rows = html! {
            @for test in self.tests.iter().filter(|test| test.measurements.is_empty() || !test.missing.is_empty()) {
                tr {
                    td { (test.clause) }
                    td.name { (test.title) }
                    td.name {
                        @if test.missing.is_empty() { (clipped_line(test.note.as_deref().unwrap_or_default())) }
                        @else { "no capture gives " (clipped_line(&test.missing.join("; "))) }
                        @if test.skipped { " (skipped by the plan)" }
                    }
                }
            }
        };
        html! {
            (table(&["Clause", "Test", "Why"], &rows))
            p.note {
                "A capture shows neither the test's environment nor the receiver's calibration. "
                "Extreme conditions and the uncertainty of the measurement are the laboratory's to state."
            }
        }
    }

    fn capture_table(&self) -> Markup {
        let digests = |files: &[FileDigest]| {
            html! { @for file in files { div { (clipped(&file.name)) br; code { (file.sha256) } } } }
        };
        let rows = html! {
            @for own in &self.captures {
                tr {
                    td.name { b { (clipped(&own.name)) } }
                    td.name {
                        @if let Some(signal) = &own.signal { div { (clipped_line(&signal.to_string())) } }
                        @if let Some(base) = &own.joins { div { "continues the spectrum of " (clipped(base)) } }
                        @if let Some(error) = &own.error { div.inconclusive { span.badge { (clipped_line(error)) } } }
                        @if let Some(info) = &own.capture {
                            div.soft {
                                (quantity(Some(1e3 * info.samples as f64 / info.sample_rate_hz), 3, "ms"))
                                " at " (with_prefix(info.sample_rate_hz, "S/s"))
                                @if let Some(hz) = info.center_frequency_hz { " around " (with_prefix(hz, "Hz")) }
                                @if info.ports > 1 { ", " (info.ports) " ports" }
                            }
                        }
                    }
                    td.n { (quantity(own.full_scale_dbm, 2, "dBm")) }
                    td { (digests(&own.files)) }
                }
            }
            @if self.plan.is_some() { tr { td colspan="3" { "The plan" } td { (digests(self.plan.as_slice())) } } }
        };
        html! { div.long { (table(&["Capture", "Content", ">0 dBFS", "Files and their SHA-256"], &rows)) } }
    }
}

fn badge(test: &ClauseResult) -> Markup {
    let verdict = match test.verdict {
        ClauseVerdict::Fail => Verdict::Fail,
        ClauseVerdict::Pass if !test.is_partial() => Verdict::Pass,
        ClauseVerdict::Pass => Verdict::Inconclusive,
        _ if test.skipped || !test.applies => return html! { span.soft { (test.outcome()) } },
        _ => Verdict::Inconclusive,
    };
    html! { span class={ "badge counts " (verdict) } { (test.outcome().to_uppercase()) } }
}
