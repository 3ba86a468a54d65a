//! The forms that a result can take.

use std::path::PathBuf;

use serde_json::json;

use crate::analyze::{Analysis, Interval, StreamSummary};
use crate::campaign::Campaign;
use crate::cli::{analyze, explain, print};
use crate::compare::Comparison;
use crate::convert::Conversion;
use crate::preset::presets;
use crate::report::text;
use crate::scan::{Scan, Spectrogram};
use crate::simulate::Simulation;

/// A form's name, such as `json` or `html`, and what renders it.
type View<T> = (&'static str, fn(&T) -> Vec<u8>);

type Render = dyn Fn(usize) -> Vec<u8> + Send + Sync;

/// A result, whose forms are rendered when they are asked for.
pub struct Views {
    names: Vec<&'static str>,
    render: Box<Render>,
}

impl Views {
    fn new<T: Send + Sync + 'static>(result: T, views: &'static [View<T>]) -> Self {
        let names = views.iter().map(|view| view.0).collect();
        Self { names, render: Box::new(move |index| views[index].1(&result)) }
    }

    /// The forms that it has.
    pub fn names(&self) -> &[&'static str] {
        &self.names
    }

    /// One of them.
    pub fn render(&self, name: &str) -> Option<Vec<u8>> {
        self.names.iter().position(|&own| own == name).map(&self.render)
    }
}

pub(super) fn of_analysis(titled: (Analysis, String)) -> Views {
    Views::new(
        titled,
        &[
            ("json", |(analysis, _)| print::json(&analyze::without_traces(analysis.clone())).into()),
            ("text", |(analysis, _)| text::analysis::describe(analysis).into()),
            ("html", |(analysis, title)| analysis.to_html(title).into()),
            ("traces", |(analysis, _)| {
                let ports = analysis
                    .carriers
                    .iter()
                    .map(|carrier| carrier.ports.iter().map(|port| &port.traces).collect());
                let mut all: Vec<Vec<_>> = ports.collect();
                if all.is_empty() {
                    all.push(analysis.composite.ports.iter().map(|port| &port.traces).collect());
                }
                serde_json::to_vec(&all).unwrap_or_default()
            }),
        ],
    )
}

/// Those of its analysis, with its place in the JSON. Its samples are let go.
pub(super) fn of_interval(mut interval: Interval) -> Views {
    let title = format!("The interval from {:.3} s", interval.place.start_s);
    let Views { names, render } = of_analysis((interval.analysis.clone(), title));
    interval.analysis = analyze::without_traces(interval.analysis);
    let (json, place) = (print::json(&interval), names.iter().position(|&name| name == "json"));
    let render = move |index| if Some(index) == place { json.clone().into() } else { render(index) };
    Views { names, render: Box::new(render) }
}

pub(super) fn of_stream(summary: StreamSummary) -> Views {
    Views::new(
        summary,
        &[
            ("json", |summary| print::json(summary).into()),
            ("text", |summary| text::stream::describe(summary).into()),
        ],
    )
}

pub(super) fn of_campaign(campaign: Campaign) -> Views {
    Views::new(
        campaign,
        &[
            ("json", |campaign| print::json(campaign).into()),
            ("text", |campaign| text::campaign::describe(campaign).into()),
            ("html", |campaign| campaign.to_html().into()),
            ("csv", |campaign| campaign.to_csv().into()),
        ],
    )
}

pub(super) fn of_comparison(titled: (Comparison, String)) -> Views {
    Views::new(
        titled,
        &[
            ("json", |(comparison, _)| {
                print::json(&Comparison { traces: None, ..comparison.clone() }).into()
            }),
            ("text", |(comparison, _)| text::comparison::describe(comparison).into()),
            ("html", |(comparison, title)| comparison.to_html(title).into()),
            ("traces", |(comparison, _)| serde_json::to_vec(&comparison.traces).unwrap_or_default()),
        ],
    )
}

pub(super) fn of_scan(titled: (Scan, String)) -> Views {
    Views::new(
        titled,
        &[
            ("json", |(found, _)| print::json(found).into()),
            ("text", |(found, _)| text::scan::describe(found).into()),
            ("html", |(found, title)| found.to_html(title).into()),
            ("pcap", |(found, _)| found.to_pcap()),
            ("traces", |(found, _)| scan_traces(found).into()),
        ],
    )
}

fn scan_traces(scan: &Scan) -> String {
    let spectrogram = |Spectrogram { samples, columns }: &Spectrogram| {
        let columns: Vec<&[f32]> = columns.iter().map(|column| &column[..]).collect();
        json!({ "start_sample": samples.start, "end_sample": samples.end, "dbfs_per_hz": columns })
    };
    let overview = scan.overview.as_ref();
    let symbols = scan.cells.iter().map(|cell| bytemuck::cast_slice(&cell.pbch_symbols));
    let traces = json!({
        "spectrum": overview.map(|overview| &overview.spectrum),
        "spectrogram": overview.map(|overview| spectrogram(&overview.whole)),
        "pbch_symbols": symbols.collect::<Vec<&[[f32; 2]]>>(),
    });
    traces.to_string()
}

pub(super) fn of_simulation(simulation: Simulation) -> Views {
    Views::new(
        simulation,
        &[
            ("json", |simulation| print::json(simulation).into()),
            ("text", |simulation| text::simulation::describe(simulation).into()),
            ("html", |simulation| simulation.to_html().into()),
            ("csv", |simulation| simulation.to_csv().into()),
        ],
    )
}

pub(super) fn of_conversion(written: (Conversion, PathBuf)) -> Views {
    Views::new(
        written,
        &[
            ("json", |(conversion, _)| print::json(conversion).into()),
            ("text", |(conversion, path)| text::conversion::describe(conversion, path).into()),
        ],
    )
}

pub(super) fn of_explanation(explanation: explain::Explanation) -> Views {
    Views::new(
        explanation,
        &[
            ("json", |explanation| explanation.json().into()),
            ("text", |explanation| explanation.describe().into()),
            ("toml", |explanation| explanation.scenario.to_toml().into()),
        ],
    )
}

pub(super) fn of_presets() -> Views {
    Views::new(presets(), &[("json", |presets| json!(presets).to_string().into())])
}
