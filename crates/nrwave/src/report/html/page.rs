//! The frame of every report, and the parts that are not plots.

use std::fmt;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::analyze::{LimitResult, Verdict};
use crate::fronthaul::Fronthaul;
use crate::report::streams::{HEADINGS, cells};
use crate::text::{fixed, printable};

/// Stands for a figure that was not measured.
pub(super) const MISSING: &str = "–";
const MAX_NAME_CHARACTERS: usize = 80;
const MAX_WARNING_CHARACTERS: usize = 600;
const MAX_WARNINGS: usize = 60;

/// A role that the style sheet gives a colour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Ink {
    /// One of [`Ink::SERIES`] colours that stay apart for the colour-blind; any later one is grey.
    Series(usize),
    /// What a measurement is compared with.
    Reference,
    /// What a measurement must not pass.
    Limit,
    /// The ideal points of a constellation.
    Ideal,
    /// Darkens what lies beneath.
    Shade,
}

impl Ink {
    pub const SERIES: usize = 6;
    pub const TRACE: Self = Self::Series(0);

    pub fn swatch(self) -> Markup {
        html! { i class={ "swatch " (self) } {} }
    }
}

impl fmt::Display for Ink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Series(index) => write!(f, "s{}", index.min(Self::SERIES)),
            Self::Reference => f.write_str("reference"),
            Self::Limit => f.write_str("limit"),
            Self::Ideal => f.write_str("ideal"),
            Self::Shade => f.write_str("shade"),
        }
    }
}

/// `value` with `decimals` decimals and a true minus sign.
pub(super) fn number(value: f64, decimals: usize) -> String {
    if value.abs() < 1e12 { fixed(value, decimals) } else { format!("{value:.1e}") }.replace('-', "−")
}

pub(super) fn or_missing(value: Option<impl ToString>) -> String {
    value.map_or(MISSING.to_owned(), |value| value.to_string())
}

/// A number and its unit, if it was measured.
pub(super) fn quantity(value: Option<f64>, decimals: usize, unit: &str) -> String {
    or_missing(value.map(|value| format!("{} {unit}", number(value, decimals))))
}

/// An EVM in per cent, with enough decimals to show a small one.
pub(super) fn evm_text(percent: f64) -> String {
    quantity(Some(percent), if percent < 0.1 { 4 } else { 2 }, "%")
}

fn in_unit(limit: &LimitResult, value: f64) -> String {
    if limit.unit == "%" && value >= 0.0 {
        evm_text(value)
    } else {
        quantity(Some(value), limit.decimals(), &limit.unit)
    }
}

pub(super) fn value(limit: &LimitResult) -> String {
    limit.value.map_or("not measured".to_owned(), |value| in_unit(limit, value))
}

pub(super) fn bound(limit: &LimitResult) -> String {
    let text = |sign: &str, value: f64| format!("{sign}\u{a0}{}", in_unit(limit, value));
    match (limit.min, limit.max) {
        (Some(min), Some(max)) if min == -max => text("±", max),
        (Some(min), Some(max)) => format!("{} to {}", number(min, 2), in_unit(limit, max)),
        (Some(min), None) => text("≥", min),
        (None, Some(max)) => text("≤", max),
        (None, None) => "unknown".to_owned(),
    }
}

/// The cells of a value, its limit and its margin.
pub(super) fn limit_cells(limit: &LimitResult) -> Markup {
    let margin = Some(limit.margin()).filter(|margin| margin.is_finite());
    html! {
        td.n { b { (value(limit)) } }
        td.n { (bound(limit)) }
        td.n { (quantity(margin, limit.decimals(), limit.unit.strip_prefix("dBm").map_or(&limit.unit, |_| "dB"))) }
    }
}

/// A name from a file, which may be of any length.
pub(super) fn clipped(name: &str) -> String {
    clipped_to(name, MAX_NAME_CHARACTERS)
}

/// A line that holds such names.
pub(super) fn clipped_line(text: &str) -> String {
    clipped_to(text, MAX_WARNING_CHARACTERS)
}

pub(super) fn clipped_to(text: &str, characters: usize) -> String {
    text.char_indices().nth(characters).map_or(text.to_owned(), |(end, _)| format!("{}…", &text[..end]))
}

/// A whole page. `kind` says what sort of report it is, and `title` what it is about.
pub(super) fn document(kind: &str, title: &str, subtitle: &str, body: &Markup) -> String {
    let title = clipped_to(title, MAX_WARNING_CHARACTERS);
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (title) " – " (kind) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                header {
                    div { h1 { (title) } p { (subtitle) } }
                    p.maker { b { "nrwave" } " " (kind) }
                }
                main { (body) }
                footer { "nrwave " (env!("CARGO_PKG_VERSION")) }
            }
        }
    };
    printable(&page.into_string())
}

pub(super) fn section(heading: &str, body: &Markup) -> Markup {
    html! { section { h2 { (heading) } (body) } }
}

/// The outcome in large letters, with its reason. A pass is not shown as a plain one if there is a `reservation`.
pub(super) fn banner(verdict: Verdict, reason: &str, reservation: &str) -> Markup {
    let is_qualified = verdict == Verdict::Pass && !reservation.is_empty();
    html! {
        div class={ "banner " (if is_qualified { Verdict::Inconclusive } else { verdict }) } {
            strong { (verdict.to_string().to_uppercase()) @if is_qualified { ", with reservations" } }
            p { (reason) @if !reservation.is_empty() { br; b { (reservation) } } }
        }
    }
}

/// A verdict in a table; one that does not count stands in brackets.
pub(super) fn badge(verdict: Verdict, counts: bool) -> Markup {
    html! {
        span class={ "badge " (verdict) @if counts { " counts" } } {
            @if counts { (verdict.to_string().to_uppercase()) } @else { "(" (verdict) ")" }
        }
    }
}

/// The section of warnings, if there are any.
pub(super) fn warnings(warnings: &[String]) -> Markup {
    let list = html! {
        ul.warnings {
            @for warning in warnings.iter().take(MAX_WARNINGS) {
                li { (clipped_to(warning, MAX_WARNING_CHARACTERS)) }
            }
            @if warnings.len() > MAX_WARNINGS {
                li { (warnings.len() - MAX_WARNINGS) " more, which the command's output lists" }
            }
        }
    };
    html! { @if !warnings.is_empty() { (section("Warnings", &list)) } }
}

/// Named values under a heading.
pub(super) fn facts(heading: &str, rows: &[(String, String)]) -> Markup {
    html! {
        div.facts {
            h3 { (heading) }
            dl { @for (name, value) in rows { div { dt { (name) } dd { (value) } } } }
        }
    }
}

/// A table of `rows`. A heading that starts with `>` is set to the right, as its cells of class `n` are.
pub(super) fn table(headings: &[&str], rows: &Markup) -> Markup {
    html! {
        div.scroll {
            table {
                thead { tr { @for heading in headings {
                    th.n[heading.starts_with('>')] { (heading.trim_start_matches('>')) }
                } } }
                tbody { (rows) }
            }
        }
    }
}

/// The health of a link's first streams.
pub(super) fn streams(link: &Fronthaul) -> Markup {
    const MOST_ROWS: usize = 64;
    let rows = html! {
        @for stream in link.streams.iter().take(MOST_ROWS) {
            tr { @for cell in cells(stream) { td { (cell) } } }
        }
    };
    table(&HEADINGS, &rows)
}
