//! The spectrum, the CCDF and the flatness.

use maud::{Markup, html};

use super::{Subject, counted, with_gaps};
use crate::report::html::axis::{Axis, extent};
use crate::report::html::page::{Ink, quantity};
use crate::report::html::plot::Plot;

const COLUMNS: usize = 1024;
/// The spectrum shows no more than this below its top.
const SPECTRUM_RANGE_DB: f64 = 160.0;
/// A band with less of the axis than this has no room for a label.
const LABELLED_SHARE: f64 = 0.09;

pub(super) fn plots(subject: &Subject) -> Markup {
    let pair = [ccdf(subject), flatness(subject)];
    html! {
        @if let Some(plot) = spectrum(subject) { div.row.tall { (plot.render()) } }
        @if let Some(plot) = in_band(subject) { div.row.tall { (plot.render()) } }
        @if pair.iter().any(Option::is_some) {
            div.row.tall { @for plot in pair.iter().flatten() { (plot.render()) } }
        }
    }
}

fn spectrum(subject: &Subject) -> Option<Plot> {
    let spectrum = subject.traces.spectrum.as_ref()?;
    let megahertz = |index: usize| (spectrum.first_hz + index as f64 * spectrum.step_hz) / 1e6;
    let points: Vec<_> = spectrum
        .dbfs_per_hz
        .iter()
        .enumerate()
        .map(|(index, &density)| [megahertz(index), density.into()])
        .collect();
    let (lowest, highest) = extent(points.iter().map(|point| point[1]));
    let lowest = lowest.clamp(highest - SPECTRUM_RANGE_DB, highest - 30.0);
    let half = subject.sample_rate_hz / 2e6;
    let x = Axis::linear("Frequency from the capture's centre (MHz)", -half, half);
    // The room on top is for the bands' labels.
    let y = Axis::covering("Density (dBFS/Hz)", lowest, highest + 0.2 * (highest - lowest));
    let mut plot = Plot::new("Spectrum", x, y);

    let aclr = &subject.figures.aclr_db;
    let adjacent =
        [("lower1", aclr.lower1), ("upper1", aclr.upper1), ("lower2", aclr.lower2), ("upper2", aclr.upper2)];
    let (carrier_ink, adjacent_ink) = (Ink::TRACE, Ink::Series(1));
    for band in &spectrum.bands {
        let ratio = adjacent.iter().find(|(name, _)| *name == band.name).map(|&(_, ratio)| ratio);
        let mut lines = vec![band.name.clone()];
        lines.extend(ratio.flatten().map(|db| quantity(Some(db), 1, "dB")));
        if band.high_hz - band.low_hz < LABELLED_SHARE * subject.sample_rate_hz {
            lines.clear();
        }
        plot.band(ratio.map_or(carrier_ink, |_| adjacent_ink), band.low_hz / 1e6..band.high_hz / 1e6, &lines);
    }
    plot.line(Ink::TRACE, &points, COLUMNS);
    plot.note(match spectrum.bands.iter().any(|band| band.name != "carrier") {
        _ if !subject.is_found() => "the bands show where the signal was expected",
        true => "the bands are the ACLR filters",
        false => "the adjacent channels lie outside the capture",
    });
    Some(plot)
}

fn ccdf(subject: &Subject) -> Option<Plot> {
    let points: Vec<_> =
        subject.traces.ccdf.iter().map(|point| [point.level_db, 100.0 * point.probability]).collect();
    let [peak_db, rarest] = *points.last()?;
    let rarest = rarest.min(0.01);
    let x = Axis::covering("Power above the mean (dB)", 0.0, peak_db.max(12.0));
    let y = Axis::logarithmic("Probability (%)", rarest, 100.0);
    // The power of complex Gaussian noise is exponentially distributed.
    let gaussian =
        (0..140).map(|step| 0.1 * f64::from(step)).map(|db| [db, 100.0 * (-10f64.powf(db / 10.0)).exp()]);
    let gaussian: Vec<_> =
        gaussian.filter(|&[db, percent]| x.fraction(db) <= 1.0 && y.fraction(percent) >= 0.0).collect();
    let mut plot = Plot::new("CCDF", x, y);
    plot.line(Ink::Reference, &gaussian, COLUMNS);
    plot.line(Ink::TRACE, &points, COLUMNS);
    plot.key(Ink::Reference, "Gaussian noise");
    plot.note(format!("PAPR {}", quantity(subject.figures.papr_db, 2, "dB")));
    Some(plot)
}

fn flatness(subject: &Subject) -> Option<Plot> {
    let span = subject.figures.flatness_db.filter(|_| !subject.traces.flatness_db.is_empty())?;
    let values = with_gaps(&subject.traces.flatness_db);
    let (lowest, highest) = extent(values.iter().copied());
    let y = Axis::covering("Gain over the mean (dB)", (1.05 * lowest).min(-0.3), (1.05 * highest).max(0.3));
    let mut plot = Plot::new("Flatness", Axis::counting("Subcarrier", values.len()), y);
    plot.line(Ink::TRACE, &counted(&values), COLUMNS);
    plot.note(format!("{} peak to peak", quantity(Some(span), 2, "dB")));
    Some(plot)
}

fn in_band(subject: &Subject) -> Option<Plot> {
    let [levels, limits] =
        [&subject.traces.in_band_emissions_db, &subject.traces.in_band_limits_db].map(|all| with_gaps(all));
    levels.iter().find(|level| level.is_finite())?;
    let (lowest, highest) = extent(levels.iter().chain(&limits).copied());
    let y = Axis::covering(
        "Power over an allocated block (dB)",
        lowest.max(highest - SPECTRUM_RANGE_DB) - 1.0,
        highest + 1.0,
    );
    let mut plot = Plot::new("In-band emissions", Axis::counting("Resource block", levels.len()), y);
    plot.line(Ink::Limit, &counted(&limits), COLUMNS);
    plot.line(Ink::TRACE, &counted(&levels), COLUMNS);
    if let Some(margin) = subject.figures.in_band_emissions_margin_db {
        plot.key(Ink::Limit, "limit");
        plot.note(format!("margin {}", quantity(Some(margin), 1, "dB")));
    }
    Some(plot)
}
