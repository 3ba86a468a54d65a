//! The frequency error, the time alignment, and a device's limits within its channel.

use super::limits::Subject;
use super::requested::Row;
use crate::analyze::alignment::Alignment;
use crate::analyze::options::Check;
use crate::plan::CarrierPlan;
use crate::receive::figures::Figures;
use crate::requirements::{Limit, Requirements};

pub(super) fn frequency(subject: &Subject, figures: &Figures, is_place_assumed: bool) -> Row {
    let value = figures.worst_1ms_frequency_error_hz;
    let limit = subject.requirements.frequency_error_hz(subject.index);
    Row::new(Check::Frequency, "Frequency error", value, limit, "Hz").passing_only_if(!is_place_assumed).cure(
        match value {
            Some(_) if is_place_assumed => {
                "the signal is off the capture's centre; give --center-frequency and --carrier-frequency"
            }
            Some(_) => "its limit depends on the carrier's radio frequency; give --center-frequency",
            None => "this signal does not show its frequency error",
        },
    )
}

pub(super) fn layer_alignment(subject: &Subject) -> Row {
    let value = subject.carrier.figures.time_alignment_error_ns;
    let limit = subject.requirements.layer_alignment_ns(subject.index);
    Row::new(Check::TimeAlignment, "Time alignment error", value, limit, "ns")
        .applying(subject.plan.layers() > 1)
        .cure(if subject.is_device() {
            "it needs a signal on several antennas, each captured on a port of its own"
        } else {
            "it needs several carriers, or two layers that no precoder mixes, such as those of TM1.1"
        })
        .on(Some(subject.index), None)
}

/// None for a device, whose carriers have no such limit.
pub(super) fn carrier_alignment(requirements: &Requirements, alignment: &Alignment) -> Option<Row> {
    let limit = requirements.carrier_alignment_ns(alignment.pair)?;
    let row =
        Row::new(Check::TimeAlignment, "Carrier time alignment error", alignment.error_ns, Some(limit), "ns");
    Some(row.cure("it needs all carriers to be found at the same time").on(Some(alignment.pair[1]), None))
}

pub(super) fn of_a_device(subject: &Subject, figures: &Figures) -> Vec<Row> {
    let Subject { requirements, index, .. } = *subject;
    let at_most = |max: f64, source| Limit { min: None, max: Some(max), source };
    let row = |check, name: &str, value: Option<f64>, limit: Option<Limit>, cure: &str| {
        Row::new(check, name, value, limit, "dB").applying(value.and(limit).is_some()).cure(cure)
    };
    let leakage = requirements.leakage(index);
    let leakage = leakage.and_then(|own| Some(at_most(own.max_dbc(subject.device_power_dbm())?, own.source)));
    let in_band =
        requirements.in_band(index).map(|own| Limit { min: Some(0.0), max: None, source: own.source });
    let mut rows = vec![
        row(
            Check::Leakage,
            "Carrier leakage",
            figures.iq_offset_db,
            leakage,
            "it needs an uplink with at least its minimum power",
        ),
        row(
            Check::Emissions,
            "In-band emissions margin",
            figures.in_band_emissions_margin_db,
            in_band,
            "it needs an uplink with some free resource blocks, outside shared spectrum",
        ),
    ];
    let (ripple, cure) = (figures.ripple, "it needs an uplink with a PUSCH");
    match requirements.flatness(index).filter(|_| ripple.inner_db.or(ripple.outer_db).is_some()) {
        None => rows.push(row(Check::Flatness, "Flatness", None, None, cure)),
        Some(_) if subject.plan.is_fr2() && has_bpsk(subject.plan) => {
            let cure = "in FR2, π/2-BPSK may be shaped (TS 38.101-2 6.4.2.5); send another modulation";
            rows.push(row(Check::Flatness, "Flatness", None, None, cure));
        }
        Some(own) => {
            let ranges = [
                ("Flatness", ripple.inner_db, own.inner_db),
                ("Flatness, range 2", ripple.outer_db, own.outer_db),
                ("Flatness, range 1 over 2", ripple.inner_over_outer_db, own.inner_over_outer_db),
                ("Flatness, range 2 over 1", ripple.outer_over_inner_db, own.outer_over_inner_db),
            ];
            let measured = ranges.into_iter().filter(|(_, value, _)| value.is_some());
            rows.extend(measured.map(|(name, value, max)| {
                row(Check::Flatness, name, value, Some(at_most(max, own.source)), cure)
            }));
        }
    }
    rows
}

fn has_bpsk(plan: &CarrierPlan) -> bool {
    let mut puschs = plan.slots.iter().flat_map(|slot| &slot.pusch);
    puschs.any(|pusch| pusch.phy.config().modulation.bits_per_symbol() == 1)
}
