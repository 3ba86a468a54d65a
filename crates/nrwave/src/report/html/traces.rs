//! The plots of one port's traces that both an analysis and a campaign show.

use super::axis::{Axis, extent};
use super::page::{Ink, quantity};
use super::plot::Plot;
use crate::analyze::{Neighbour, PowerSpectrum, PowerTrace, Traces};

pub(super) const COLUMNS: usize = 1024;
/// A plot of levels shows no more than this below its top.
const RANGE_DB: f64 = 160.0;
/// Nor more than this below its lowest limit.
const BELOW_LIMIT_DB: f64 = 40.0;
/// A band with less of the axis than this has no room for a label.
const LABELLED_SHARE: f64 = 0.09;
const FILTERED: Ink = Ink::Series(2);

/// A trace with NaN for its gaps.
pub(super) fn with_gaps(values: &[Option<f32>]) -> Vec<f64> {
    values.iter().map(|value| value.map_or(f64::NAN, f64::from)).collect()
}

/// Puts each of `values` in the middle of its place on a counting axis.
pub(super) fn counted(values: &[f64]) -> Vec<[f64; 2]> {
    values.iter().enumerate().map(|(index, &value)| [index as f64 + 0.5, value]).collect()
}

pub(super) fn heights(points: &[[f64; 2]]) -> impl Iterator<Item = f64> {
    points.iter().map(|point| point[1])
}

impl PowerSpectrum {
    /// Each as [MHz, dBFS/Hz].
    pub(super) fn points(&self) -> Vec<[f64; 2]> {
        let megahertz = |index: usize| (self.first_hz + index as f64 * self.step_hz) / 1e6;
        self.dbfs_per_hz
            .iter()
            .enumerate()
            .map(|(index, &density)| [megahertz(index), density.into()])
            .collect()
    }
}

/// With the filters of the ACLR, and the ratios of those among `neighbours`.
pub(super) fn spectrum(traces: &Traces, neighbours: &[Neighbour]) -> Option<Plot> {
    let spectrum = traces.spectrum.as_ref()?;
    let points = spectrum.points();
    let (lowest, highest) = extent(heights(&points));
    let lowest = lowest.clamp(highest - RANGE_DB, highest - 30.0);
    let (first_mhz, last_mhz) = extent(points.iter().map(|point| point[0]));
    let x = Axis::linear("Frequency from the capture's centre (MHz)", first_mhz, last_mhz);
    // The room on top is for the bands' labels.
    let y = Axis::covering("Density (dBFS/Hz)", lowest, highest + 0.2 * (highest - lowest));
    let mut plot = Plot::new("Spectrum", x, y);
    for band in &spectrum.bands {
        let neighbour = neighbours.iter().find(|own| own.name == band.name);
        let mut lines = vec![band.name.clone()];
        lines.extend(neighbour.and_then(|own| own.ratio_db).map(|db| quantity(Some(db), 1, "dB")));
        let mhz = band.low_hz / 1e6..band.high_hz / 1e6;
        if mhz.end - mhz.start < LABELLED_SHARE * (last_mhz - first_mhz) {
            lines.clear();
        }
        plot.band(if band.name == "carrier" { Ink::TRACE } else { Ink::Series(1) }, mhz, &lines);
    }
    plot.line(Ink::TRACE, &points, COLUMNS);
    plot.note(match spectrum.bands.iter().any(|band| band.name != "carrier") {
        _ if spectrum.bands.is_empty() => "",
        true => "the bands are the ACLR filters",
        false => "the adjacent channels lie outside the capture",
    });
    Some(plot)
}

pub(super) fn mask(traces: &Traces) -> Option<Plot> {
    let against_offset = |offsets_hz: &[f64], dbm: &[f32]| -> Vec<[f64; 2]> {
        offsets_hz.iter().zip(dbm).map(|(hz, &dbm)| [hz / 1e6, dbm.into()]).collect()
    };
    let parts = traces.mask.iter();
    let levels: Vec<_> = parts.clone().map(|own| against_offset(&own.offset_hz, &own.level_dbm)).collect();
    let limits: Vec<_> = parts.map(|own| against_offset(&own.offset_hz, &own.limit_dbm)).collect();
    let pairs = levels.iter().flatten().zip(limits.iter().flatten());
    let (&worst, limit) = pairs.min_by(|a, b| (a.1[1] - a.0[1]).total_cmp(&(b.1[1] - b.0[1])))?;

    let all = || levels.iter().chain(&limits).flatten();
    let (first_mhz, last_mhz) = extent(all().map(|point| point[0]));
    let (lowest, highest) = extent(all().map(|point| point[1]));
    let (lowest_limit, _) = extent(limits.iter().flat_map(|points| heights(points)));
    let mut plot = Plot::new(
        "Emission mask",
        Axis::linear("Frequency from the carriers' centre (MHz)", first_mhz, last_mhz),
        Axis::covering(
            "Power in the filter (dBm)",
            lowest.max(lowest_limit - BELOW_LIMIT_DB) - 1.0,
            highest + 1.0,
        ),
    );
    limits.iter().for_each(|points| plot.line(Ink::Limit, points, COLUMNS));
    levels.iter().for_each(|points| plot.line(Ink::TRACE, points, COLUMNS));
    plot.marker(worst, &format!("margin {}", quantity(Some(limit[1] - worst[1]), 2, "dB")));
    plot.key(Ink::Limit, "limit");
    plot.note("the filter's width changes from segment to segment");
    Some(plot)
}

impl PowerTrace {
    /// Each as [ms, dBFS plus `offset_db`].
    fn points(&self, offset_db: f64) -> Vec<[f64; 2]> {
        let milliseconds = |index: usize| 1e3 * (self.first_s + index as f64 * self.step_s);
        self.dbfs
            .iter()
            .enumerate()
            .map(|(index, &db)| [milliseconds(index), f64::from(db) + offset_db])
            .collect()
    }
}

/// The whole of it, and the worst OFF period if that was tested.
pub(super) fn power_against_time(traces: &Traces, full_scale_dbm: Option<f64>) -> Vec<Plot> {
    let offset_db = full_scale_dbm.unwrap_or(0.0);
    let unit = if full_scale_dbm.is_some() { "dBm" } else { "dBFS" };
    let [whole, off] = [&traces.power, &traces.off_power]
        .map(|trace| trace.as_ref().map(|own| own.points(offset_db)).unwrap_or_default());
    let limit = traces.off_power.as_ref().and_then(|own| own.limit_dbfs).map(|dbfs| dbfs + offset_db);
    let frame = |title: &str, points: &[[f64; 2]]| {
        let (first_ms, last_ms) = extent(points.iter().map(|point| point[0]));
        let (lowest, highest) = extent(heights(points).chain(heights(&off)).chain(limit));
        let lowest = lowest.max(limit.map_or(highest - RANGE_DB, |limit| limit - BELOW_LIMIT_DB));
        let x = Axis::linear("Time in the capture (ms)", first_ms, last_ms);
        let mut plot =
            Plot::new(title, x, Axis::covering(format!("Power ({unit})"), lowest - 3.0, highest + 3.0));
        limit.inspect(|&limit| plot.limit(limit, &format!("OFF limit {}", quantity(Some(limit), 1, unit))));
        plot
    };
    let mut plots = Vec::new();
    if !whole.is_empty() {
        let plot = plots.push_mut(frame("Power against time", &whole));
        plot.line(Ink::TRACE, &whole, COLUMNS);
        plot.line(FILTERED, &off, COLUMNS);
        plot.note("unfiltered");
    }
    if let Some(&worst) = off.iter().max_by(|a, b| a[1].total_cmp(&b[1])) {
        let plot = plots.push_mut(frame("Worst OFF period", &off));
        plot.line(FILTERED, &off, COLUMNS);
        plot.marker(worst, &quantity(Some(worst[1]), 1, unit));
        plot.note("in the test's filter and window");
    }
    plots
}

pub(super) fn flatness(traces: &Traces) -> Option<Plot> {
    let values = with_gaps(&traces.flatness_db);
    values.iter().find(|value| value.is_finite())?;
    let (lowest, highest) = extent(values.iter().copied());
    let y = Axis::covering("Gain over the mean (dB)", (1.05 * lowest).min(-0.3), (1.05 * highest).max(0.3));
    let mut plot = Plot::new("Flatness", Axis::counting("Subcarrier", values.len()), y);
    plot.line(Ink::TRACE, &counted(&values), COLUMNS);
    Some(plot)
}

pub(super) fn in_band(traces: &Traces) -> Option<Plot> {
    let [levels, limits] =
        [&traces.in_band_emissions_db, &traces.in_band_limits_db].map(|all| with_gaps(all));
    levels.iter().find(|level| level.is_finite())?;
    let (lowest, highest) = extent(levels.iter().chain(&limits).copied());
    let y = Axis::covering(
        "Power over an allocated block (dB)",
        lowest.max(highest - RANGE_DB) - 1.0,
        highest + 1.0,
    );
    let mut plot = Plot::new("In-band emissions", Axis::counting("Resource block", levels.len()), y);
    plot.line(Ink::Limit, &counted(&limits), COLUMNS);
    plot.line(Ink::TRACE, &counted(&levels), COLUMNS);
    if limits.iter().any(|limit| limit.is_finite()) {
        plot.key(Ink::Limit, "limit");
    }
    Some(plot)
}
