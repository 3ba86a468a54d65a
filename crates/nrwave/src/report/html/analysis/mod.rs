//! The report of an analysis.
//!
//! One carrier on one port is shown in full. The others get a row in a table, and some of them small
//! plots. Every part has a cap on what it draws, which keeps the file under 2 MB.

mod allocation;
mod discovered;
mod evm;
mod power;
mod response;
mod summary;

use std::path::Path;

use maud::{Markup, html};

use super::page::{self, Ink, section};
use crate::Result;
use crate::analyze::{Analysis, CarrierAnalysis, Figures, LimitResult, PortAnalysis, Traces};
use crate::output::OutputFile;
use crate::scenario::Component;

/// The most carriers and ports that get small plots.
const MAX_THINNED: usize = 15;

/// One carrier on one port.
struct Subject<'a> {
    /// Such as `carrier 2, port 0`; empty if it is the only one.
    name: String,
    carrier: &'a CarrierAnalysis,
    port: usize,
    component: Option<&'a Component>,
    figures: &'a Figures,
    traces: &'a Traces,
    limits: &'a [LimitResult],
    sample_rate_hz: f64,
}

impl Subject<'_> {
    fn is_found(&self) -> bool {
        self.figures.intervals > 0
    }

    fn evm_limit(&self, modulation: &str) -> Option<f64> {
        self.limits.iter().find(|limit| limit.name.strip_prefix("EVM ") == Some(modulation))?.max
    }

    /// Each measured modulation with its EVM and its limit.
    fn evm(&self) -> impl Iterator<Item = (&str, f64, f64)> {
        self.figures
            .evm_percent
            .iter()
            .flatten()
            .filter_map(|(name, percent)| Some((name, percent, self.evm_limit(name)?)))
    }

    /// The highest EVM as a share of its limit.
    fn strain(&self) -> f64 {
        self.evm().map(|(_, percent, limit)| percent / limit).fold(0.0, f64::max)
    }

    /// The channels as (kind, name), the measured ones first.
    fn channels(&self) -> impl Iterator<Item = (&str, &str)> {
        self.component.into_iter().flat_map(|component| {
            let pdsch = |measured| component.pdsch.iter().filter(move |pdsch| pdsch.measured == measured);
            let pdsch = pdsch(true).chain(pdsch(false)).map(|pdsch| ("PDSCH", pdsch.name.as_str()));
            let signals = [
                (component.ssb.is_some() || component.companion.is_some()).then_some(("PBCH", "ssb")),
                (!component.csi_rs.is_empty()).then_some(("CSI-RS", "")),
                (!component.prs.is_empty()).then_some(("PRS", "")),
                (!component.uplink.srs.is_empty()).then_some(("SRS", "")),
                (!component.uplink.prach.is_empty()).then_some(("PRACH", "")),
            ];
            pdsch
                .chain(component.pdcch.iter().map(|pdcch| ("PDCCH", pdcch.name.as_str())))
                .chain(component.uplink.pusch.iter().map(|pusch| ("PUSCH", pusch.name.as_str())))
                .chain(component.uplink.pucch.iter().map(|pucch| ("PUCCH", pucch.name.as_str())))
                .chain(signals.into_iter().flatten())
        })
    }

    /// A channel has one colour throughout.
    fn ink(&self, kind: &str, name: &str) -> Ink {
        let index = self.channels().take(Ink::SERIES).position(|channel| channel == (kind, name));
        Ink::Series(index.unwrap_or(Ink::SERIES))
    }

    fn section(&self, heading: &str, body: &Markup) -> Markup {
        if body.0.is_empty() {
            Markup::default()
        } else if self.name.is_empty() {
            section(heading, body)
        } else {
            section(&format!("{heading}: {}", self.name), body)
        }
    }
}

impl Analysis {
    /// The report as one HTML page, under 2 MB, that needs no script and no network. `title` names the
    /// capture. The plots need [`AnalyzeOptions::traces`](crate::analyze::AnalyzeOptions::traces).
    pub fn to_html(&self, title: &str) -> String {
        let no_traces = Traces::default();
        let subjects = self.subjects(&no_traces);
        let mut ranked: Vec<&Subject> = subjects.iter().filter(|subject| subject.is_found()).collect();
        let first = ranked.first().copied().or(subjects.first());
        ranked.sort_by(|a, b| b.strain().total_cmp(&a.strain()));
        let main = ranked.first().copied().filter(|worst| worst.strain() > 1.0).or(first);
        let is_among =
            |subject: &Subject, some: &[&Subject]| some.iter().any(|&one| std::ptr::eq(one, subject));
        ranked.retain(|subject| !is_among(subject, main.as_slice()));
        let (thinned, left_out) = ranked.split_at(ranked.len().min(MAX_THINNED));

        let body = html! {
            (summary::verdict(self))
            (summary::limits(self))
            (page::warnings(&self.warnings))
            @if let Some(main) = main { (main.section("Key figures", &summary::key_figures(main))) }
            @if let Some(link) = &self.fronthaul { (section("Fronthaul", &page::streams(link))) }
            @if let Some(found) = &self.discovered { (section("What was found", &discovered::describe(self, found))) }
            @if !self.channels.is_empty() { (section("Decoding", &summary::decoding(self))) }
            @if let Some(all) = &self.arrivals { (section("Times of arrival", &summary::arrivals(all))) }
            @if let Some(found @ [_, ..]) = self.preambles.as_deref() { (section("Preambles", &summary::preambles(found))) }
            @if subjects.len() > 1 { (section("Carriers and ports", &summary::overview(&subjects))) }
            @if let Some(main) = main {
                (main.section("Modulation quality", &evm::in_full(main)))
                (main.section("EVM by channel", &summary::channels(main)))
                (main.section("Allocation", &allocation::plots(main)))
                (main.section("Passband", &response::plots(main)))
            }
            (power::section_of(self, main.map(|main| main.port)))
            @for subject in subjects.iter().filter(|subject| is_among(subject, thinned)) {
                (subject.section("Modulation quality", &evm::thinned(subject)))
            }
            @if !left_out.is_empty() {
                p.note { "The " (left_out.len()) " carriers and ports with the most EVM margin have no plots." }
            }
        };
        page::document("5G NR signal analysis", title, &summary::subtitle(self), &body)
    }

    /// Writes [`to_html`](Self::to_html) to a file, which appears whole or not at all.
    pub fn write_report(&self, path: impl AsRef<Path>, title: &str) -> Result<()> {
        OutputFile::create(path.as_ref())?.finish(self.to_html(title))
    }

    fn subjects<'a>(&'a self, no_traces: &'a Traces) -> Vec<Subject<'a>> {
        let of_carrier = |(index, carrier): (usize, &'a CarrierAnalysis)| {
            let component = self.scenario.as_ref().and_then(|scenario| scenario.components.get(index));
            // Warnings call a carrier by its table's name too.
            let name = component.map_or((index + 1).to_string(), |component| page::clipped(&component.name));
            carrier.ports.iter().map(move |port: &'a PortAnalysis| {
                let parts = [
                    (self.carriers.len() > 1).then(|| format!("carrier {name}")),
                    (carrier.ports.len() > 1).then(|| format!("port {}", port.port)),
                ];
                Subject {
                    name: parts.into_iter().flatten().collect::<Vec<_>>().join(", "),
                    carrier,
                    port: port.port,
                    component: component.map(|component| &**component),
                    figures: &port.figures,
                    limits: &self.limits,
                    traces: port.traces.as_ref().unwrap_or(no_traces),
                    sample_rate_hz: self.capture.sample_rate_hz,
                }
            })
        };
        self.carriers.iter().enumerate().flat_map(of_carrier).collect()
    }
}
