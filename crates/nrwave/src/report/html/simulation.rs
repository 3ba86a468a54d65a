//! The report of a link simulation.

use std::path::Path;

use maud::html;

use super::axis::{Axis, extent};
use super::page::{self, Ink, number, quantity, section};
use super::plot::Plot;
use crate::Result;
use crate::output::OutputFile;
use crate::simulate::{Point, Simulation};

const COLUMNS: usize = 2048;

impl Simulation {
    /// The channel, the antennas and the receiver, in one line.
    pub(crate) fn conditions(&self) -> String {
        let Self { target, channel, correlation, tx, rx, harq, seed, .. } = self;
        let correlation =
            if channel.contains("TDL") { format!(" ({correlation} correlation)") } else { String::new() };
        let is_estimated = self.own_stages.iter().all(|stage| stage == "precoder");
        let knowledge =
            if self.perfect { Some("known channel") } else { is_estimated.then_some("estimated channel") };
        let parts = [
            Some(format!("{target} over {channel}{correlation}, {tx} x {rx} antennas")),
            self.precoding.map(|name| format!("{name} precoding")),
            self.adapt.map(|name| format!("{name} adaptation")),
            (self.feedback_delay > 0).then(|| format!("feedback {} slot(s) old", self.feedback_delay)),
            self.impairments.then(|| "impaired".to_owned()),
            (!self.own_stages.is_empty()).then(|| format!("own {}", self.own_stages.join(" and "))),
            knowledge.map(str::to_owned),
            Some(format!("at most {harq} transmission(s), seed {seed}")),
        ];
        Vec::from_iter(parts.into_iter().flatten()).join(", ")
    }

    /// The curves and the table as one HTML page that needs no script and no network.
    pub fn to_html(&self) -> String {
        let mut points: Vec<&Point> = self.points.iter().collect();
        points.sort_by(|a, b| a.snr_db.total_cmp(&b.snr_db));
        let rows = html! {
            @for point in &points {
                @let (low, high) = (point.block_error_rate_low, point.block_error_rate_high);
                @let (least, most) = (point.throughput_fraction_low, point.throughput_fraction_high);
                tr {
                    td.n { (number(point.snr_db, 2)) }
                    td.n { (point.transmissions) }
                    td.n { (point.crc_failures) }
                    td.n { b { (number(100.0 * point.block_error_rate, 3)) } " (" (number(100.0 * low, 3)) " to " (number(100.0 * high, 3)) ")" }
                    td.n { b { (number(100.0 * point.throughput_fraction, 1)) } " (" (number(100.0 * least, 1)) " to " (number(100.0 * most, 1)) ")" }
                    td.n { (number(point.throughput_mbps, 3)) }
                }
            }
        };
        let headings = [
            ">SNR (dB)",
            ">Slots",
            ">Failures",
            ">Error rate (%)",
            ">Throughput (%)",
            ">Throughput (Mbit/s)",
        ];
        let body = html! {
            (page::warnings(&self.warnings))
            @if !points.is_empty() {
                (section("Curves", &html! { div.row.tall { (self.throughput(&points).render()) (error_rate(&points).render()) } }))
            }
            (section("Points", &html! { (page::table(&headings, &rows)) p.note { "Intervals have 95 % confidence." } }))
        };
        page::document(
            "5G NR link simulation",
            &self.signal.to_string(),
            &page::clipped_line(&self.conditions()),
            &body,
        )
    }

    /// Writes [`to_html`](Self::to_html) to a file, which appears whole or not at all.
    pub fn write_report(&self, path: impl AsRef<Path>) -> Result<()> {
        OutputFile::create(path.as_ref())?.finish(self.to_html())
    }

    fn throughput(&self, points: &[&Point]) -> Plot {
        let mut plot =
            Plot::new("Throughput", snr_axis(points), Axis::linear("Share of the maximum (%)", 0.0, 100.0));
        draw(&mut plot, points, |point| {
            [point.throughput_fraction, point.throughput_fraction_low, point.throughput_fraction_high]
        });
        if let Some(snr_db) = self.snr_at_70_percent_db {
            plot.marker([snr_db, 70.0], "");
            plot.note(format!("◆ 70 % at {}", quantity(Some(snr_db), 2, "dB")));
        }
        plot
    }
}

fn snr_axis(points: &[&Point]) -> Axis {
    let (lowest, highest) = extent(points.iter().map(|point| point.snr_db));
    let margin = if lowest == highest { 1.0 } else { 0.0 };
    Axis::covering("SNR (dB)", lowest - margin, highest + margin)
}

fn error_rate(points: &[&Point]) -> Plot {
    let rarest = points.iter().map(|point| 50.0 / point.transmissions as f64).fold(1.0, f64::min);
    let mut plot = Plot::new(
        "Block error rate",
        snr_axis(points),
        Axis::logarithmic("Failed transmissions (%)", rarest, 100.0),
    );
    draw(&mut plot, points, |point| {
        [point.block_error_rate, point.block_error_rate_low, point.block_error_rate_high]
            .map(|rate| if 100.0 * rate >= rarest { rate } else { f64::NAN })
    });
    plot
}

/// Draws a fraction and its two bounds.
fn draw(plot: &mut Plot, points: &[&Point], values: impl Fn(&Point) -> [f64; 3]) {
    let [curve, low, high] = [0, 1, 2].map(|index| {
        points.iter().map(|point| [point.snr_db, 100.0 * values(point)[index]]).collect::<Vec<_>>()
    });
    [low, high].iter().for_each(|bound| plot.line(Ink::Reference, bound, COLUMNS));
    plot.line(Ink::TRACE, &curve, COLUMNS);
    plot.dots(Ink::TRACE, &curve.into_iter().filter(|point| point[1].is_finite()).collect::<Vec<_>>());
    plot.key(Ink::Reference, "95 % interval");
}
