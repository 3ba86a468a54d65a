//! The carrier's passband: gain, group delay, impulse response and what leaks into free blocks.

use maud::{Markup, html};

use super::Subject;
use crate::report::html::axis::{Axis, extent};
use crate::report::html::page::{Ink, quantity};
use crate::report::html::plot::{Plot, row};
use crate::report::html::traces::{self, COLUMNS, counted, heights, with_gaps};

/// The impulse response is shown down to the side lobes of its window.
const IMPULSE_RANGE_DB: f64 = 80.0;

pub(super) fn plots(subject: &Subject) -> Markup {
    let noted = |mut plot: Plot, text: &str, db: Option<f64>| {
        db.inspect(|_| plot.note(text.replace("{}", &quantity(db, 2, "dB"))));
        plot
    };
    let Subject { figures, traces, .. } = subject;
    let flatness = traces::flatness(traces).map(|plot| noted(plot, "{} peak to peak", figures.flatness_db));
    let in_band =
        traces::in_band(traces).map(|plot| noted(plot, "margin {}", figures.in_band_emissions_margin_db));
    html! {
        (row([flatness, group_delay(subject), impulse_response(subject)].into_iter().flatten()))
        (row(in_band))
    }
}

fn group_delay(subject: &Subject) -> Option<Plot> {
    let values = with_gaps(&subject.traces.group_delay_ns);
    values.iter().find(|value| value.is_finite())?;
    let (lowest, highest) = extent(values.iter().copied());
    let y = Axis::covering("Delay over the mean (ns)", (1.05 * lowest).min(-1.0), (1.05 * highest).max(1.0));
    let mut plot = Plot::new("Group delay", Axis::counting("Resource block", values.len()), y);
    plot.line(Ink::TRACE, &counted(&values), COLUMNS);
    plot.note(format!("{} peak to peak", quantity(Some(highest - lowest), 1, "ns")));
    Some(plot)
}

fn impulse_response(subject: &Subject) -> Option<Plot> {
    let response = subject.traces.impulse_response.as_ref()?;
    let microseconds = |index: usize| 1e6 * (response.first_s + index as f64 * response.step_s);
    let points: Vec<_> =
        response.db.iter().enumerate().map(|(index, &db)| [microseconds(index), db.into()]).collect();
    let (first, last) = extent(points.iter().map(|point| point[0]));
    let (lowest, _) = extent(heights(&points));
    let y = Axis::covering("Power over the strongest path (dB)", lowest.clamp(-IMPULSE_RANGE_DB, -20.0), 0.0);
    let mut plot = Plot::new("Impulse response", Axis::linear("Time from that path (µs)", first, last), y);
    plot.line(Ink::TRACE, &points, COLUMNS);
    Some(plot)
}
