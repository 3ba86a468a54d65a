//! What a port holds as a whole, which is there without a signal too.

use maud::{Markup, html};

use crate::analyze::{Analysis, CompositePort, Traces, Verdict};
use crate::report::html::axis::Axis;
use crate::report::html::page::{Ink, facts, quantity, section};
use crate::report::html::plot::{Plot, row};
use crate::report::html::traces::{self, COLUMNS};
use crate::text::power_ratio;

/// That of the port whose spectrum or OFF power fails, or else of `shown`, or of the first that holds anything.
pub(super) fn section_of(analysis: &Analysis, shown: Option<usize>) -> Markup {
    let failed =
        analysis.limits.iter().filter(|limit| limit.verdict == Verdict::Fail && limit.carrier.is_none());
    let ports = &analysis.composite.ports;
    let mut choices = failed.filter_map(|limit| limit.port).chain(shown).chain(0..ports.len());
    let port = choices.find_map(|port| ports.get(port).filter(|own| own.power.power_dbfs.is_some()));
    let Some(port) = port else { return Markup::default() };
    let body = html! {
        (figures(port))
        @if let Some(traces) = &port.traces {
            (row(traces::spectrum(traces, &port.emissions.adjacent_channels)))
            (row(traces::mask(traces).into_iter().chain(ccdf(traces, port.power.papr_db))))
            (row(traces::power_against_time(traces, analysis.full_scale_dbm)))
        }
    };
    match ports.len() {
        1 => section("Spectrum and power", &body),
        _ => section(&format!("Spectrum and power: port {}", port.port), &body),
    }
}

fn figures(port: &CompositePort) -> Markup {
    let rows = |rows: &[(&str, Option<f64>, &str)]| -> Vec<_> {
        let known = rows.iter().filter(|(_, value, _)| value.is_some());
        known.map(|&(name, value, unit)| (name.to_owned(), quantity(value, 2, unit))).collect()
    };
    let power = rows(&[
        ("Power", port.power.power_dbfs, "dBFS"),
        ("At the connector", port.power.power_dbm, "dBm"),
        ("PAPR", port.power.papr_db, "dB"),
    ]);
    let emissions = rows(&[
        ("Occupied bandwidth", port.power.obw_hz.map(|hz| hz / 1e6), "MHz"),
        ("Mask margin", port.emissions.mask.as_ref().map(|mask| mask.margin_db), "dB"),
        ("OFF power", port.off_power_dbm_per_mhz, "dBm/MHz"),
    ]);
    html! { div.row.figures { (facts("All that is sent", &power)) (facts("Emissions", &emissions)) } }
}

fn ccdf(traces: &Traces, papr_db: Option<f64>) -> Option<Plot> {
    let points: Vec<_> =
        traces.ccdf.iter().map(|point| [point.level_db, 100.0 * point.probability]).collect();
    let [peak_db, rarest] = *points.last()?;
    let rarest = rarest.min(0.01);
    let x = Axis::covering("Power above the mean (dB)", 0.0, peak_db.max(12.0));
    let y = Axis::logarithmic("Probability (%)", rarest, 100.0);
    // The power of complex Gaussian noise is exponentially distributed.
    let gaussian =
        (0..140).map(|step| 0.1 * f64::from(step)).map(|db| [db, 100.0 * (-power_ratio(db)).exp()]);
    let gaussian: Vec<_> =
        gaussian.filter(|&[db, percent]| x.fraction(db) <= 1.0 && y.fraction(percent) >= 0.0).collect();
    let mut plot = Plot::new("CCDF", x, y);
    plot.line(Ink::Reference, &gaussian, COLUMNS);
    plot.line(Ink::TRACE, &points, COLUMNS);
    plot.key(Ink::Reference, "Gaussian noise");
    plot.note(format!("PAPR {}", quantity(papr_db, 2, "dB")));
    Some(plot)
}
