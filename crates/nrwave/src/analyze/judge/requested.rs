//! The limits that depend on the receiver too, and so count only on request.

use super::limits::{Limits, Subject};
use crate::analyze::options::Check;
use crate::analyze::result::{LimitResult, Verdict};
use crate::receive::figures::{Aclr, Figures};
use crate::receive::finding::{Cause, Findings};
use crate::requirements::Limit;
use crate::text::with_prefix;

/// One limit, and what to do if it cannot be decided.
struct Row {
    check: Check,
    result: LimitResult,
    cure: String,
}

impl Row {
    fn new(
        check: Check,
        name: impl Into<String>,
        value: Option<f64>,
        limit: Option<Limit>,
        unit: &str,
        cure: &str,
    ) -> Self {
        Self { check, result: LimitResult::new(name, value, limit, unit), cure: cure.to_owned() }
    }
}

pub(super) fn judge(subject: &Subject, limits: &mut Limits, findings: &mut Findings) {
    let mut rows = Vec::new();
    for figures in
        subject.carrier.ports.iter().map(|port| &port.figures).filter(|figures| figures.power_dbfs.is_some())
    {
        rows.push(frequency(subject, figures));
        rows.push(occupied_bandwidth(subject, figures));
        rows.extend(adjacent_channels(subject, figures));
        rows.extend(of_a_device(subject, figures));
    }
    let (value, limit) = (
        subject.carrier.figures.time_alignment_error_ns,
        subject.requirements.layer_alignment_ns(subject.index),
    );
    let cure = "it needs two layers that no precoder mixes, such as those of TM1.1";
    rows.push(Row::new(Check::TimeAlignment, "Time alignment error", value, limit, "ns", cure));

    for Row { check, mut result, cure } in rows {
        result.in_verdict = subject.checks.contains(&check);
        if result.in_verdict && result.verdict == Verdict::Inconclusive {
            findings.add(Cause::UndecidedCheck { check: check.to_string(), cure });
        }
        if result.in_verdict || result.value.and(result.min.or(result.max)).is_some() {
            limits.add(result);
        }
    }
}

fn frequency(subject: &Subject, figures: &Figures) -> Row {
    let value = figures.worst_1ms_frequency_error_hz;
    let cure = match value {
        Some(_) => "its limit depends on the carrier's frequency; give --center-frequency",
        None => "this signal does not show its frequency error",
    };
    Row::new(
        Check::Frequency,
        "Frequency error",
        value,
        subject.requirements.frequency_error_hz(subject.index),
        "Hz",
        cure,
    )
}

fn occupied_bandwidth(subject: &Subject, figures: &Figures) -> Row {
    let own = subject.requirements.carriers()[subject.index];
    let source = subject.requirements.occupied_bandwidths()[0].source;
    let limit = Limit { min: None, max: Some(own.bandwidth.mhz().into()), source };
    // The span is two channel bandwidths (TS 38.141-1 table 6.6.2.4.2-1).
    let needed_hz = 2.0 * (own.offset_hz.abs() + own.bandwidth.hz());
    let cure = format!(
        "the capture must span two channel bandwidths; capture at {} or more",
        with_prefix(needed_hz, "S/s")
    );
    let mut row = Row::new(
        Check::OccupiedBandwidth,
        "Occupied bandwidth",
        figures.obw_hz.map(|hz| hz / 1e6),
        Some(limit),
        "MHz",
        &cure,
    );
    if subject.sample_rate_hz < needed_hz {
        row.result.verdict = row.result.verdict.max(Verdict::Inconclusive);
    }
    row
}

fn adjacent_channels(subject: &Subject, figures: &Figures) -> impl Iterator<Item = Row> {
    let Aclr { lower1, upper1, lower2, upper2 } = figures.aclr_db;
    let values = [("lower1", lower1), ("upper1", upper1), ("lower2", lower2), ("upper2", upper2)];
    subject.requirements.adjacent_channels().into_iter().filter_map(move |channel| {
        let (name, value) = values.into_iter().find(|(name, _)| *name == channel.name)?;
        let limit = Limit { min: Some(channel.min_db?), max: None, source: channel.source };
        let cure = "an adjacent channel lies outside the capture; capture at a higher rate";
        Some(Row::new(Check::Aclr, format!("ACLR {name}"), value, Some(limit), "dB", cure))
    })
}

fn of_a_device(subject: &Subject, figures: &Figures) -> Vec<Row> {
    let Subject { requirements, index, .. } = *subject;
    let at_most = |max: f64, source| Limit { min: None, max: Some(max), source };
    let leakage = requirements.leakage(index).and_then(|own| Some(at_most(own.max_dbc(None)?, own.source)));
    let in_band =
        requirements.in_band(index).map(|own| Limit { min: Some(0.0), max: None, source: own.source });
    let flatness = requirements.flatness(index);
    let cure = "it needs an uplink, and emissions need FR1 and some free resource blocks";
    let mut rows = vec![
        Row::new(Check::Leakage, "Carrier leakage", figures.iq_offset_db, leakage, "dB", cure),
        Row::new(
            Check::Emissions,
            "In-band emissions margin",
            figures.in_band_emissions_margin_db,
            in_band,
            "dB",
            cure,
        ),
    ];
    let ripple = figures.ripple;
    let ranges = flatness.iter().flat_map(|own| {
        let ranges = [
            ("Flatness", ripple.inner_db, own.inner_db),
            ("Flatness, range 2", ripple.outer_db, own.outer_db),
            ("Flatness, range 1 over 2", ripple.inner_over_outer_db, own.inner_over_outer_db),
            ("Flatness, range 2 over 1", ripple.outer_over_inner_db, own.outer_over_inner_db),
        ];
        let measured = ranges.into_iter().filter(|(_, value, _)| value.is_some());
        measured.map(|(name, value, max)| {
            Row::new(Check::Flatness, name, value, Some(at_most(max, own.source)), "dB", cure)
        })
    });
    rows.extend(ranges);
    if rows.iter().all(|row| row.check != Check::Flatness) {
        rows.push(Row::new(Check::Flatness, "Flatness", None, None, "dB", cure));
    }
    rows
}
