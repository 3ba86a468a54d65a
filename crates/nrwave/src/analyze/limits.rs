//! The test requirements of TS 38.141 for a base station, those of TS 38.101 for a device, and the verdict.

use nrwave_phy::carrier::FrequencyRange;
use nrwave_phy::modulation::{Constellation, Modulation};

use super::decisions::{doubt_decisions, suspect_modulation};
use super::uplink::LEAKAGE_LIMIT_DB;
use super::{AnalyzeOptions, CarrierAnalysis, CodedChannel, Figures, Findings, LimitResult, Verdict};
use crate::scenario::Component;
use crate::scenario::keys::Link;
use crate::text::named_enum;

const COUNT_UNIT: &str = "blocks";

named_enum! {
    /// A limit that depends on the receiver too, and so joins the verdict only on request.
    pub enum Check {
        /// The adjacent channel leakage ratio.
        Aclr = "aclr",
        /// The occupied bandwidth.
        OccupiedBandwidth = "obw",
        /// The frequency error.
        Frequency = "frequency",
        /// The time alignment error between layers.
        TimeAlignment = "tae",
        /// A device's carrier leakage.
        Leakage = "leakage",
        /// A device's in-band emissions.
        Emissions = "emissions",
        /// The flatness of a device's equalizer.
        Flatness = "flatness",
    }
}

named_enum! {
    /// The base station classes of TS 38.104 4.4.
    #[derive(Default)]
    pub enum BaseStationClass {
        /// Macro cells, with the strictest limits.
        #[default]
        WideArea = "wide-area",
        /// Micro cells.
        MediumRange = "medium-range",
        /// Pico cells.
        LocalArea = "local-area",
    }
}

/// The EVM limit in per cent of the modulation called `name`.
pub(crate) fn evm_limit(component: &Component, name: &str) -> Option<f64> {
    let modulation: Constellation = name.parse().ok()?;
    Some(match component.link {
        Link::Downlink => station_evm_limit(modulation.points(), component.frequency_hz),
        Link::Uplink => device_evm_limit(modulation),
    })
}

/// TS 38.101-1 and TS 38.101-2, table 6.4.2.1-1.
pub(super) fn device_evm_limit(modulation: Constellation) -> f64 {
    match modulation.bits_per_symbol() {
        1 => 30.0,
        2 => 17.5,
        4 => 12.5,
        6 => 8.0,
        _ => 3.5,
    }
}

/// The EVM limit in per cent (TS 38.141-1 table 6.5.3.5-1, TS 38.141-2 table 6.6.3.5.2-1).
/// At an unknown frequency, the stricter one holds.
fn station_evm_limit(modulation: Modulation, frequency_hz: Option<f64>) -> f64 {
    match modulation {
        Modulation::Qam16 => 13.5,
        Modulation::Qam64 => 9.0,
        Modulation::Qam256 => 4.5,
        Modulation::Qam1024 if frequency_hz.is_some_and(|hz| hz > 4.2e9) => 3.8,
        Modulation::Qam1024 => 3.5,
        _ => 18.5,
    }
}

/// Whether the data or the DM-RS read more than the EVM limit.
pub(super) fn exceeds_evm_limit(component: &Component, figures: &Figures) -> bool {
    figures
        .evm_percent
        .iter()
        .chain(&figures.dmrs_evm_percent)
        .flatten()
        .any(|(name, percent)| evm_limit(component, name).is_some_and(|max| percent > max))
}

impl LimitResult {
    pub(super) fn new(
        name: impl Into<String>,
        value: Option<f64>,
        (min, max): (Option<f64>, Option<f64>),
        unit: &str,
        clause: &str,
    ) -> Self {
        let verdict = match value {
            None => Verdict::Inconclusive,
            Some(_) if min.or(max).is_none() => Verdict::Inconclusive,
            Some(value) if min.is_none_or(|min| value >= min) && max.is_none_or(|max| value <= max) => {
                Verdict::Pass
            }
            Some(_) => Verdict::Fail,
        };
        Self {
            name: name.into(),
            value,
            min,
            max,
            unit: unit.to_owned(),
            clause: clause.to_owned(),
            verdict,
            in_verdict: false,
        }
    }

    /// The decimals with which to show its numbers: none for a count.
    pub(crate) fn decimals(&self) -> usize {
        if self.unit == COUNT_UNIT { 0 } else { 2 }
    }

    /// How far the value is inside the limit.
    pub(crate) fn margin(&self) -> f64 {
        let value = self.value.unwrap_or(f64::NAN);
        self.min
            .map(|min| value - min)
            .into_iter()
            .chain(self.max.map(|max| max - value))
            .fold(f64::INFINITY, f64::min)
    }
}

/// Adds `limit` to `limits`, where only the worst of each name stays.
fn keep_worst(limits: &mut Vec<LimitResult>, limit: LimitResult) {
    match limits.iter_mut().find(|known| known.name == limit.name) {
        Some(known) if (limit.verdict, -limit.margin()) > (known.verdict, -known.margin()) => *known = limit,
        Some(_) => {}
        None => limits.push(limit),
    }
}

/// The limit that no CRC may fail, if any block was received.
pub(super) fn check_crcs(channels: &[CodedChannel]) -> Option<LimitResult> {
    let uci = channels.iter().flat_map(|channel| &channel.uci).filter(|value| value.bits.is_none());
    let failures: usize =
        channels.iter().map(|channel| channel.crc_failures).chain(uci.map(|value| value.count)).sum();
    let limit = LimitResult::new(
        "CRC failures",
        Some(failures as f64),
        (None, Some(0.0)),
        COUNT_UNIT,
        "TS 38.212 5.1",
    );
    channels.iter().any(|channel| channel.blocks > 0).then_some(LimitResult { in_verdict: true, ..limit })
}

/// Adds one carrier's limits to `limits`.
pub(super) fn check(
    component: &Component,
    carrier: &CarrierAnalysis,
    options: &AnalyzeOptions,
    limits: &mut Vec<LimitResult>,
    findings: &mut Findings,
) {
    let (is_fr2, is_device) = (component.bandwidth.range().is_fr2(), component.link == Link::Uplink);
    // A base station's clause in FR1 and FR2, and then a device's.
    let clause = |clauses: [&str; 4]| {
        let standard = if is_device { "38.101" } else { "38.141" };
        format!(
            "TS {standard}-{} {}",
            1 + usize::from(is_fr2),
            clauses[2 * usize::from(is_device) + usize::from(is_fr2)]
        )
    };
    let evm_clause = &clause(["6.5.3.5", "6.6.3.5", "6.4.2.1", "6.4.2.1"]);
    for figures in carrier.ports.iter().map(|port| &port.figures) {
        for (name, percent) in figures.evm_percent.iter().flatten() {
            let (Ok(modulation), Some(max)) = (name.parse::<Constellation>(), evm_limit(component, name))
            else {
                continue;
            };
            let mut limit =
                LimitResult::new(format!("EVM {name}"), Some(percent), (None, Some(max)), "%", evm_clause);
            limit.in_verdict = true;
            if let Some(doubt) =
                doubt_decisions(figures, modulation, percent, max).filter(|_| limit.verdict == Verdict::Pass)
            {
                limit.verdict = Verdict::Inconclusive;
                findings.warn(doubt);
            }
            if let Some(warning) = suspect_modulation(figures, name, percent) {
                findings.warn(warning);
            }
            keep_worst(limits, limit);
        }
        for (name, percent) in figures.dmrs_evm_percent.iter().flatten().filter(|_| is_device) {
            let bounds = (None, evm_limit(component, name));
            let limit = LimitResult::new(format!("DM-RS EVM {name}"), Some(percent), bounds, "%", evm_clause);
            keep_worst(limits, LimitResult { in_verdict: true, ..limit });
        }
        for channel in
            figures.evm_by_channel.iter().filter(|channel| channel.kind == "PUCCH" && !channel.measured)
        {
            let max = evm_limit(component, &channel.modulation);
            let limit =
                LimitResult::new("EVM PUCCH", Some(channel.evm_percent), (None, max), "%", evm_clause);
            keep_worst(limits, LimitResult { in_verdict: true, ..limit });
        }
    }

    let mut add = |check: Check, mut limit: LimitResult, cure: &str| {
        limit.in_verdict = options.checks.contains(&check);
        if limit.in_verdict && limit.verdict == Verdict::Inconclusive {
            findings.warn_of_all(format!("--check {check} cannot be decided: {cure}"));
        }
        if limit.in_verdict || limit.verdict != Verdict::Inconclusive {
            keep_worst(limits, limit);
        }
    };
    let has_signal =
        |figures: &&Figures| figures.intervals > 0 && (!is_device || figures.power_dbfs.is_some());
    for figures in carrier.ports.iter().map(|port| &port.figures).filter(has_signal) {
        let ppm = if options.base_station_class == BaseStationClass::WideArea { 0.05 } else { 0.1 };
        let max =
            component.frequency_hz.map(|hz| if is_device { 0.1e-6 * hz } else { 1e-6 * ppm * hz + 12.0 });
        let source = &clause(["6.5.2.5", "6.6.2.5", "6.4.1", "6.4.1"]);
        let limit = LimitResult::new(
            "Frequency error",
            figures.worst_frequency_error_hz,
            (max.map(|max| -max), max),
            "Hz",
            source,
        );
        add(Check::Frequency, limit, "its limit depends on the carrier's frequency; give --center-frequency");

        let (value, max) = (figures.obw_hz.map(|hz| hz / 1e6), Some(component.bandwidth.mhz().into()));
        let limit = LimitResult::new(
            "Occupied bandwidth",
            value,
            (None, max),
            "MHz",
            &clause(["6.6.2.5", "6.7.2.5", "6.5.1", "6.5.1"]),
        );
        add(Check::OccupiedBandwidth, limit, "the spectrum could not be measured");

        let aclr = figures.aclr_db;
        let channels = [
            ("lower1", aclr.lower1),
            ("upper1", aclr.upper1),
            ("lower2", aclr.lower2),
            ("upper2", aclr.upper2),
        ];
        // FR2 and devices limit the first adjacent channels only.
        for (name, value) in channels.into_iter().take(if is_fr2 || is_device { 2 } else { 4 }) {
            let source = &clause(["6.6.3.5", "6.7.3.5", "6.5.2.4.1", "6.5.2.3"]);
            let limit = LimitResult::new(
                format!("ACLR {name}"),
                value,
                (Some(aclr_limit(component)), None),
                "dB",
                source,
            );
            add(Check::Aclr, limit, "an adjacent channel lies outside the capture; capture at a higher rate");
        }

        // A device's limits depend on its output power and on where in its band it lies; these are the strictest.
        let in_fr1 = |bound: f64| Some(bound).filter(|_| is_device && !is_fr2);
        let of_devices = [
            (
                Check::Leakage,
                "Carrier leakage",
                figures.iq_offset_db,
                (None, in_fr1(LEAKAGE_LIMIT_DB)),
                "6.4.2.2",
            ),
            (
                Check::Emissions,
                "In-band emissions margin",
                figures.in_band_emissions_margin_db,
                (in_fr1(0.0), None),
                "6.4.2.3",
            ),
            (
                Check::Flatness,
                "Flatness",
                figures.flatness_db,
                (None, is_device.then_some(if is_fr2 { 6.0 } else { 4.0 })),
                "6.4.2.4",
            ),
        ];
        for (check, name, value, bounds, source) in of_devices {
            let limit = LimitResult::new(
                name,
                value,
                bounds,
                "dB",
                &format!("TS 38.101-{} {source}", 1 + usize::from(is_fr2)),
            );
            add(
                check,
                limit,
                "it needs an uplink; leakage and emissions need FR1, and emissions some free resource blocks",
            );
        }
    }
    let max = if component.carrier.numerology().khz() >= 480 { 57.5 } else { 90.0 };
    let source = &clause(["6.5.4.5", "6.6.4.5", "6.4D.3", "6.4D.3"]);
    let limit = LimitResult::new(
        "Time alignment error",
        carrier.figures.time_alignment_error_ns,
        (None, Some(max)),
        "ns",
        source,
    );
    add(Check::TimeAlignment, limit, "it needs both layers of TM1.1 in the capture");
}

/// TS 38.141-1 table 6.6.3.5.2-1 and TS 38.141-2 table 6.7.3.5.2-1. At an unknown frequency, the strictest holds.
fn aclr_limit(component: &Component) -> f64 {
    match (component.bandwidth.range(), component.frequency_hz.unwrap_or(0.0) / 1e9) {
        // A device of power class 3: TS 38.101-1 table 6.5.2.4.1-2, TS 38.101-2 tables 6.5.2.3-1 and -2.
        (range, ghz) if component.link == Link::Uplink => match (range, ghz) {
            (FrequencyRange::Fr1, _) => 30.0,
            (FrequencyRange::Fr2_2, _) => 15.0,
            (_, 37.0..) => 16.0,
            _ => 17.0,
        },
        (FrequencyRange::Fr1, _) if component.bandwidth.mhz() <= 20 => 44.2,
        (FrequencyRange::Fr1, _) => 43.8,
        (FrequencyRange::Fr2_2, _) | (_, 52.6..) => 19.4,
        (_, 43.5..) => 23.2,
        (_, 37.0..) => 23.4,
        _ => 25.7,
    }
}
