//! The report of an amplifier's output against its input.

use std::path::Path;

use maud::html;

use super::axis::{Axis, extent};
use super::page::{self, Ink, quantity, section};
use super::plot::{Plot, row};
use super::traces::COLUMNS;
use crate::Result;
use crate::analyze::PowerSpectrum;
use crate::compare::{Comparison, SamplePoint};
use crate::output::OutputFile;
use crate::text::with_prefix;

const SPECTRUM_RANGE_DB: f64 = 140.0;
/// The single samples lie beneath the curve.
const SAMPLES: Ink = Ink::Series(4);
const CURVE: Ink = Ink::Ideal;
const INPUT_AXIS: &str = "Input (dBFS)";

impl Comparison {
    /// The report as one HTML page that needs no script and no network. `title` names the amplifier. The spectra and
    /// the single samples need [`CompareOptions::traces`](crate::compare::CompareOptions::traces).
    pub fn to_html(&self, title: &str) -> String {
        let rows = self.figures.rows().into_iter();
        let rows: Vec<_> = rows
            .map(|row| (row.name.to_owned(), quantity(Some(row.value), row.decimals, row.unit)))
            .collect();
        let (alignment, amplifier): (Vec<_>, Vec<_>) = rows
            .into_iter()
            .partition(|(_, value)| ["samples", "Hz", "ppm"].iter().any(|unit| value.ends_with(unit)));
        let body = html! {
            (page::warnings(&self.warnings))
            @if !amplifier.is_empty() {
                (section("Figures", &html! {
                    div.row.figures { (page::facts("Amplifier", &amplifier)) (page::facts("Alignment", &alignment)) }
                }))
            }
            @if !self.figures.am_am.is_empty() {
                (section("Curves", &html! {
                    (row([self.am_am(), self.gain(), self.am_pm()]))
                    p.note { "The dots are single samples. Noise and memory effects spread them about the mean curve." }
                }))
            }
            @if let Some(plot) = self.spectra() { (section("Spectra", &row([plot]))) }
        };
        let subtitle = [("Input", &self.input), ("output", &self.output)].map(|(name, info)| {
            format!("{name}: {} samples at {}", info.samples, with_prefix(info.sample_rate_hz, "S/s"))
        });
        page::document("amplifier comparison", title, &subtitle.join(" · "), &body)
    }

    /// Writes [`to_html`](Self::to_html) to a file, which appears whole or not at all.
    pub fn write_report(&self, path: impl AsRef<Path>, title: &str) -> Result<()> {
        OutputFile::create(path.as_ref())?.finish(self.to_html(title))
    }

    /// A `curve` over the single samples, with at least `room` above and below.
    fn plot(
        &self,
        title: &str,
        label: &str,
        curve: &[[f64; 2]],
        room: f64,
        height: impl Fn(&SamplePoint) -> f64,
    ) -> Plot {
        let [(first, last), (lowest, highest)] =
            [0, 1].map(|axis| extent(curve.iter().map(|point| point[axis])));
        let (x, y) =
            (Axis::covering(INPUT_AXIS, first, last), Axis::covering(label, lowest - room, highest + room));
        let samples = self.traces.iter().flat_map(|traces| &traces.samples);
        let dots: Vec<_> = samples
            .map(|sample| [sample.input_dbfs.into(), height(sample)])
            .filter(|&[input, height]| x.fraction(input) <= 1.0 && (0.0..=1.0).contains(&y.fraction(height)))
            .collect();
        let mut plot = Plot::new(title, x, y);
        plot.dots(SAMPLES, &dots);
        plot.line(CURVE, curve, COLUMNS);
        plot
    }

    fn am_am(&self) -> Plot {
        let points = &self.figures.am_am;
        // The gains hold the attenuation, and the recording's levels do not.
        let offset_db = points[0].input_dbfs + points[0].gain_db - points[0].output_dbfs;
        let curve: Vec<_> = points.iter().map(|point| [point.input_dbfs, point.output_dbfs]).collect();
        let output = |sample: &SamplePoint| f64::from(sample.input_dbfs + sample.gain_db) - offset_db;
        let mut plot = self.plot("AM/AM", "Output (dBFS)", &curve, 1.0, output);
        if let Some((input, output)) = self.figures.input_p1db_dbfs.zip(self.figures.output_p1db_dbfs) {
            plot.marker([input, output], "P1dB");
        }
        plot
    }

    fn gain(&self) -> Plot {
        let curve: Vec<_> =
            self.figures.am_am.iter().map(|point| [point.input_dbfs, point.gain_db]).collect();
        let mut plot = self.plot("Gain", "Gain (dB)", &curve, 0.5, |sample| sample.gain_db.into());
        plot.note(format!("compression {}", quantity(self.figures.gain_compression_db, 2, "dB")));
        plot
    }

    fn am_pm(&self) -> Plot {
        let curve: Vec<_> =
            self.figures.am_pm.iter().map(|point| [point.input_dbfs, point.phase_deg]).collect();
        self.plot("AM/PM", "Phase shift (deg)", &curve, 2.0, |sample| sample.phase_deg.into())
    }

    /// Each over its own highest density, so that the regrowth can be read off.
    fn spectra(&self) -> Option<Plot> {
        let traces = self.traces.as_ref()?;
        let relative = |spectrum: &PowerSpectrum| {
            let points = spectrum.points();
            let (_, highest) = extent(points.iter().map(|point| point[1]));
            points.into_iter().map(|[mhz, db]| [mhz, db - highest]).collect::<Vec<_>>()
        };
        let [input, output] = [&traces.input_spectrum, &traces.output_spectrum]
            .map(|own| own.as_ref().map(relative).unwrap_or_default());
        let lowest = input.iter().chain(&output).map(|point| point[1]).reduce(f64::min)?;
        let half = self.input.sample_rate_hz.max(self.output.sample_rate_hz) / 2e6;
        let mut plot = Plot::new(
            "Spectra",
            Axis::linear("Frequency from each recording's centre (MHz)", -half, half),
            Axis::covering("Density over its highest (dB)", lowest.clamp(-SPECTRUM_RANGE_DB, -30.0), 1.0),
        );
        for (ink, name, points) in [(Ink::Series(1), "input", input), (Ink::TRACE, "output", output)] {
            plot.line(ink, &points, COLUMNS);
            plot.key(ink, name);
        }
        Some(plot)
    }
}
