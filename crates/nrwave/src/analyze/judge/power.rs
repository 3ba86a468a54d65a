//! The output power, and the power in the OFF periods.

use std::collections::{BTreeMap, BTreeSet};

use nrwave_phy::grid::Run;
use nrwave_phy::modulation::Modulation;

use super::limits::Subject;
use super::requested::{NO_LEVEL, Row};
use crate::Result;
use crate::analyze::options::Check;
use crate::analyze::result::{CompositePort, PortAnalysis, Verdict};
use crate::plan::CarrierPlan;
use crate::receive::rf::IntervalPowers;
use crate::requirements::{Allocation, Limit, Requirements, Transmitter};
use crate::text::{amplitude_ratio, decibels, power_ratio, with_prefix};

const REMOVED_DC: &str = "the DC offset that was removed may be the transmitter's own leakage, and could break the \
                          limit; tune so that 0 Hz lies outside the channel, or leave out --remove-dc";

/// Whether a signal has the OFF power test.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::analyze) enum OffPeriods {
    Some,
    None,
    /// A PRACH has a time mask of its own.
    WithPrach,
    /// There is no signal to give their times.
    Unknown,
}

impl Subject<'_> {
    /// A device's output power. That of its own ports adds up (TS 38.101-1 6.2D.1).
    pub fn device_power_dbm(&self) -> Option<f64> {
        let powers = self.carrier.ports.iter().filter_map(|port| port.figures.power_dbm);
        match self.carrier.ports.len() == self.plan.ports.len() {
            true => powers.map(power_ratio).reduce(|a, b| a + b).map(decibels),
            false => powers.reduce(f64::max),
        }
    }
}

/// The bounds on a carrier's power: one for a base station, and one for each of a device's allocations.
pub(in crate::analyze) fn power_limits(
    requirements: &Requirements,
    index: usize,
    plan: &CarrierPlan,
) -> Result<Vec<Limit>> {
    match requirements.transmitter() {
        Transmitter::BaseStation => Ok(vec![requirements.output_power_dbm(index)?]),
        Transmitter::Device => {
            allocations(plan).iter().map(|own| requirements.device_power_dbm(own)).collect()
        }
    }
}

/// Judges the weakest and the strongest interval. A PRACH alone has only its mean.
pub(super) fn output_power(
    subject: &Subject,
    powers: &IntervalPowers,
    full_scale_dbm: Option<f64>,
) -> Vec<Row> {
    let has_level = full_scale_dbm.is_some();
    let in_dbm = |dbfs: Option<[f64; 2]>| Some(dbfs?.map(|dbfs| full_scale_dbm.map(|dbm| dbm + dbfs)));
    let of_port =
        |port: &PortAnalysis| in_dbm(powers.ports[port.port].dbfs()).unwrap_or([port.figures.power_dbm; 2]);
    let carrier = Some(subject.index);
    let limits = match has_level.then(|| power_limits(subject.requirements, subject.index, subject.plan)) {
        None => return vec![power_row(None, None).cure(NO_LEVEL).on(carrier, None)],
        Some(Err(error)) => {
            return vec![
                power_row(subject.carrier.figures.power_dbm, None).cure(error.to_string()).on(carrier, None),
            ];
        }
        Some(Ok(limits)) => limits,
    };
    let ports = subject.carrier.ports.iter().filter(|port| port.figures.power_dbm.is_some());
    if !subject.is_device() {
        let worst = |port: &PortAnalysis| {
            let [low, high] = of_port(port).map(|dbm| power_row(dbm, Some(limits[0])));
            low.or_worse(high).on(carrier, Some(port.port))
        };
        return ports.map(worst).collect();
    }
    let extremes = match subject.carrier.ports.len() == subject.plan.ports.len() {
        true => in_dbm(powers.sum.dbfs()),
        false => {
            ports.filter(|port| port.figures.power_dbm == subject.device_power_dbm()).map(of_port).next()
        }
    };
    let [low, high] =
        extremes.unwrap_or([subject.device_power_dbm(); 2]).map(|dbm| device_power(subject, dbm, &limits));
    vec![low.or_worse(high).on(carrier, None)]
}

fn power_row(dbm: Option<f64>, limit: Option<Limit>) -> Row {
    Row::new(Check::Power, "Output power", dbm, limit, "dBm")
}

fn device_power(subject: &Subject, dbm: Option<f64>, limits: &[Limit]) -> Row {
    // The mean of several allocations passes within the bounds of all, and fails outside those of any.
    let by_least = |a: &&Limit, b: &&Limit| a.min.unwrap_or(f64::MIN).total_cmp(&b.min.unwrap_or(f64::MIN));
    let [strictest, laxest] = [limits.iter().max_by(by_least), limits.iter().min_by(by_least)]
        .map(|limit| power_row(dbm, limit.copied()));
    let row = match strictest.verdict() {
        Verdict::Fail => laxest.passing_only_if(false),
        _ => strictest,
    };
    let has_all_ports =
        subject.carrier.ports.len() == subject.plan.ports.len() || subject.plan.ports.len() == 1;
    let cure = "it needs a signal with one allocation, and each of its ports on a port of the capture";
    let is_low = dbm.zip(limits[0].max).is_some_and(|(dbm, max)| dbm <= max);
    if !has_all_ports {
        row.undecided().cure(cure)
    } else if subject.plan.ports.len() > 1 && is_low && row.verdict() == Verdict::Fail {
        row.undecided()
            .cure("it is low for one transmitter, but TS 38.101-1 6.2D allows several less; see its tables")
    } else {
        row.cure(cure)
    }
}

/// Those of the PUSCHs, or without any, of all that is sent. Never empty.
fn allocations(plan: &CarrierPlan) -> Vec<Allocation> {
    let slots = || {
        plan.slots.iter().enumerate().filter(|(index, slot)| slot.shape.is_none_or(|shape| shape == *index))
    };
    let plain = Allocation {
        is_transform_precoded: true,
        modulation: Modulation::Qpsk.into(),
        has_low_papr_dmrs: false,
        blocks: 0..1,
        gap_blocks: 0,
    };
    let mut all = Vec::new();
    for pusch in slots().flat_map(|(_, slot)| &slot.pusch) {
        let config = pusch.phy.config();
        let waveform = Allocation {
            is_transform_precoded: config.transform_precoding,
            modulation: config.modulation,
            has_low_papr_dmrs: config.transform_precoding && config.dmrs.low_papr,
            ..plain.clone()
        };
        add_symbols(&waveform, pusch.layout.data().runs().iter(), &mut all);
    }
    if all.is_empty() {
        for (_, slot) in slots() {
            let is_transform_precoded = slot.pucch.iter().all(|pucch| pucch.phy.config().format != 2);
            let runs = slot.claims.iter().flat_map(|elements| elements.runs());
            add_symbols(&Allocation { is_transform_precoded, ..plain.clone() }, runs, &mut all);
        }
    }
    if all.is_empty() {
        // A PRACH has no place in the plan, so it stands between the outermost block and the innermost.
        let middle = plan.bandwidth.num_rb() / 2;
        all = vec![Allocation { blocks: middle..middle + 1, ..plain.clone() }, plain];
    }
    all
}

/// Adds the blocks of each symbol of `runs` to `all`, unless they are known.
fn add_symbols<'r>(waveform: &Allocation, runs: impl Iterator<Item = &'r Run>, all: &mut Vec<Allocation>) {
    let mut symbols: BTreeMap<usize, BTreeSet<usize>> = BTreeMap::new();
    runs.for_each(|run| symbols.entry(run.symbol()).or_default().extend(run.blocks()));
    for blocks in symbols.values() {
        let Some((&first, &last)) = blocks.first().zip(blocks.last()) else { continue };
        let new = Allocation {
            blocks: first..last + 1,
            gap_blocks: last + 1 - first - blocks.len(),
            ..waveform.clone()
        };
        if !all.contains(&new) {
            all.push(new);
        }
    }
}

pub(super) fn off_power(
    port: &CompositePort,
    requirements: &Requirements,
    periods: OffPeriods,
    has_level: bool,
    sample_rate_hz: f64,
) -> Option<Row> {
    let off = requirements.off_power()?;
    let (value, max, unit) = match requirements.transmitter() {
        Transmitter::BaseStation => (port.off_power_dbm_per_mhz, off.max_dbm_per_mhz, "dBm/MHz"),
        Transmitter::Device => (port.off_power_dbm, off.max_dbm, "dBm"),
    };
    let needed_hz = off.filter.needed_rate_hz();
    let cure = match periods {
        _ if !has_level => NO_LEVEL.to_owned(),
        OffPeriods::None => {
            "the signal has no OFF period; it needs TDD, or a device that leaves out a slot".to_owned()
        }
        OffPeriods::WithPrach => "the time mask of a PRACH is not tested".to_owned(),
        OffPeriods::Unknown => "its times come from the signal, which was not found".to_owned(),
        OffPeriods::Some if sample_rate_hz < needed_hz => {
            format!(
                "the capture is narrower than its filter; capture at {} or more",
                with_prefix(needed_hz, "S/s")
            )
        }
        OffPeriods::Some => {
            "the capture must hold a whole OFF period and the signal beside it; capture for longer".to_owned()
        }
    };
    let limit = Limit { min: None, max: Some(max), source: off.source };
    let row = Row::new(Check::OffPower, "OFF power", value, Some(limit), unit)
        .passing_only_if(port.has_both_transients);
    // The offset may have been the transmitter's, and in any phase to what is left.
    let may_decide = |(left, removed): (f64, f64)| {
        (amplitude_ratio(left) - amplitude_ratio(off.max_dbm)).abs() < amplitude_ratio(removed)
    };
    let (row, cure) = if port.off_power_dbm.zip(port.removed_dbm).is_some_and(may_decide) {
        (row.undecided(), REMOVED_DC.to_owned())
    } else {
        (row, cure)
    };
    Some(row.applying(periods == OffPeriods::Some).cure(cure).on(None, Some(port.port)))
}
