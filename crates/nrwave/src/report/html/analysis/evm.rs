//! Constellations, and EVM against frequency and time.

use indexmap::IndexMap;
use maud::{Markup, html};
use nrwave_phy::modulation::Constellation;

use super::Subject;
use crate::analyze::{EvmPeak, IntervalPoint};
use crate::report::html::axis::{Axis, extent};
use crate::report::html::constellation::{self, Cloud};
use crate::report::html::page::{Ink, evm_text, quantity};
use crate::report::html::plot::Plot;
use crate::report::html::traces::{counted, with_gaps};

/// How much a set of plots may draw.
#[derive(Clone, Copy)]
struct Detail {
    constellation_points: usize,
    columns: usize,
}

const FULL: Detail = Detail { constellation_points: 20_000, columns: 640 };
const THIN: Detail = Detail { constellation_points: 1500, columns: 160 };

/// A trace this far below its limit would be a flat line on a linear axis.
const LOGARITHMIC_BELOW: f64 = 1.0 / 30.0;
/// The rounding of float32 lies near this EVM in per cent.
const FLOOR_PERCENT: f64 = 1e-6;

pub(super) fn in_full(subject: &Subject) -> Markup {
    let clouds = clouds(subject);
    let budget = FULL.constellation_points / clouds.len().max(1);
    let traces = [by_subcarrier(subject, FULL), by_symbol(subject, FULL), by_slot(subject)];
    html! {
        @if !clouds.is_empty() {
            div.row.narrow-wide {
                div.stack {
                    @for (&modulation, clouds) in clouds.iter().take(2) {
                        (constellation::plot(modulation, clouds, budget).render())
                    }
                }
                div.stack { @for plot in traces.iter().flatten() { (plot.render()) } }
            }
        }
        @if clouds.len() > 2 {
            div.row.thirds {
                @for (&modulation, clouds) in clouds.iter().skip(2) {
                    (constellation::plot(modulation, clouds, budget).render())
                }
            }
        }
        @if let Some(plot) = phase_by_symbol(subject) { div.row { (plot.render()) } }
        @if let Some(plots) = by_interval(subject) { div.row { @for plot in plots { (plot.render()) } } }
        @if traces.iter().any(Option::is_some) {
            p.note {
                "The traces are the RMS EVM of the channels that count. The limit applies to their EVM as a whole, "
                "not to one point. ◆ is the resource element with the largest error; + is an ideal point."
            }
        }
    }
}

pub(super) fn thinned(subject: &Subject) -> Markup {
    html! {
        @if let Some((&modulation, clouds)) = clouds(subject).first() {
            div.row.thirds {
                (constellation::plot(modulation, clouds, THIN.constellation_points).render())
                @for plot in [by_subcarrier(subject, THIN), by_symbol(subject, THIN)].iter().flatten() { (plot.render()) }
            }
        }
    }
}

/// The channels' symbols by modulation, the measured channels first.
fn clouds<'a>(subject: &Subject<'a>) -> IndexMap<Constellation, Vec<Cloud<'a>>> {
    let each = subject.traces.constellations.iter().filter_map(|channel| {
        let cloud = Cloud { ink: subject.ink(&channel.kind, &channel.name), points: &channel.points };
        Some((channel.modulation.parse::<Constellation>().ok()?, cloud))
    });
    let mut each: Vec<_> = each.collect();
    each.sort_by_key(|(_, cloud)| cloud.ink);
    let mut clouds = IndexMap::<_, Vec<_>>::new();
    each.into_iter().for_each(|(modulation, cloud)| clouds.entry(modulation).or_default().push(cloud));
    clouds
}

/// An empty plot for the EVM `values`, with the limits, and the peak at the x that `locate` gives.
fn frame(
    subject: &Subject,
    title: &str,
    x: Axis,
    values: &[f64],
    locate: impl Fn(&EvmPeak) -> Option<f64>,
) -> Option<Plot> {
    let (lowest, highest) = extent(values.iter().copied());
    let limit = subject.evm().map(|(_, _, limit)| limit).reduce(f64::max)?;
    if values.iter().all(|value| value.is_nan()) {
        return None;
    }
    let peak = subject.figures.evm_peak.as_ref().and_then(|peak| Some([locate(peak)?, peak.percent]));
    let top = highest.max(limit);
    // A peak far above the trace stays at the top edge, where its label gives its value.
    let top = top.max(peak.map_or(0.0, |[_, percent]| percent).min(2.0 * top));
    let y = if highest < LOGARITHMIC_BELOW * limit {
        Axis::logarithmic("EVM (%)", (0.7 * lowest).max(FLOOR_PERCENT), 1.5 * limit)
    } else {
        Axis::covering("EVM (%)", 0.0, 1.15 * top)
    };
    let mut plot = Plot::new(title, x, y);
    subject.evm().for_each(|(name, _, limit)| plot.limit(limit, &format!("{name} limit {limit} %")));
    peak.inspect(|&peak| plot.marker(peak, &format!("peak {}", evm_text(peak[1]))));
    Some(plot)
}

fn by_subcarrier(subject: &Subject, detail: Detail) -> Option<Plot> {
    let values = with_gaps(&subject.traces.evm_by_subcarrier_percent);
    let x = Axis::counting("Subcarrier", values.len());
    let mut plot =
        frame(subject, "EVM against subcarrier", x, &values, |peak| Some(peak.subcarrier as f64 + 0.5))?;
    plot.line(Ink::TRACE, &counted(&values), detail.columns);
    Some(plot)
}

fn by_symbol(subject: &Subject, detail: Detail) -> Option<Plot> {
    let values = with_gaps(&subject.traces.evm_by_symbol_percent);
    let per_slot = values.len().checked_div(subject.traces.evm_by_slot_percent.len())?;
    let locate = |peak: &EvmPeak| Some((peak.slot * per_slot + peak.symbol) as f64 + 0.5);
    let mut plot = frame(
        subject,
        "EVM against symbol",
        Axis::counting("Symbol in the frame", values.len()),
        &values,
        locate,
    )?;
    plot.line(Ink::TRACE, &counted(&values), detail.columns);
    Some(plot)
}

fn phase_by_symbol(subject: &Subject) -> Option<Plot> {
    let values = with_gaps(&subject.traces.phase_error_by_symbol_deg);
    values.iter().find(|value| value.is_finite())?;
    let (low, high) = extent(values.iter().copied());
    let reach = 1.1 * high.max(-low).max(0.1);
    let x = Axis::counting("Symbol in the frame", values.len());
    let mut plot =
        Plot::new("Phase error against symbol", x, Axis::covering("Common phase (deg)", -reach, reach));
    plot.line(Ink::TRACE, &counted(&values), FULL.columns);
    plot.note("in the first interval, after the equalizer");
    Some(plot)
}

fn by_slot(subject: &Subject) -> Option<Plot> {
    let values = with_gaps(&subject.traces.evm_by_slot_percent);
    let x = Axis::counting("Slot in the frame", values.len());
    let mut plot = frame(subject, "EVM against slot", x, &values, |peak| Some(peak.slot as f64 + 0.5))?;
    plot.bars(Ink::TRACE, &values, FULL.columns);
    Some(plot)
}

/// EVM and frequency error through a capture of several measurement intervals.
fn by_interval(subject: &Subject) -> Option<Vec<Plot>> {
    let intervals = &subject.traces.intervals;
    let [first, _, .., last] = &intervals[..] else { return None };
    let is_long = last.start_sample > subject.sample_rate_hz;
    let (per_second, unit) = if is_long { (1.0, "s") } else { (1e3, "ms") };
    let time = |sample: f64| per_second * sample / subject.sample_rate_hz;
    let length = (last.start_sample - first.start_sample) / (intervals.len() - 1) as f64;
    let end = last.start_sample + length;
    let x =
        Axis::linear(format!("Time in the capture ({unit})"), time(first.start_sample.max(0.0)), time(end));
    let trace = |value: fn(&IntervalPoint) -> f64| -> Vec<[f64; 2]> {
        intervals.iter().map(|point| [time(point.start_sample + length / 2.0), value(point)]).collect()
    };
    let heights = |points: &[[f64; 2]]| points.iter().map(|point| point[1]).collect::<Vec<_>>();

    let points = trace(|point| point.evm_percent.unwrap_or(f64::NAN));
    let locate = |peak: &EvmPeak| Some(peak.sample as f64).filter(|&sample| sample <= end).map(time);
    let mut evm = frame(subject, "EVM against time", x.clone(), &heights(&points), locate)?;
    evm.line(Ink::TRACE, &points, FULL.columns);
    evm.note(match subject.figures.intervals {
        all if all > intervals.len() => format!("the first {} of {all} intervals", intervals.len()),
        all => format!("{all} intervals"),
    });

    // About the mean, so that a large error leaves the labels short.
    let Some(mean) = subject.figures.frequency_error_hz else { return Some(vec![evm]) };
    let points: Vec<_> =
        trace(|point| point.frequency_error_hz).iter().map(|&[x, hz]| [x, hz - mean]).collect();
    let (low, high) = extent(heights(&points));
    let reach = 1.1 * high.max(-low).max(0.5);
    let mut frequency =
        Plot::new("Frequency error against time", x, Axis::covering("From the mean (Hz)", -reach, reach));
    frequency.line(Ink::TRACE, &points, FULL.columns);
    frequency.note(format!("mean {}", quantity(Some(mean), 2, "Hz")));
    Some(vec![evm, frequency])
}
