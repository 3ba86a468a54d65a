//! All the limits at once, as `explain` shows them.

use nrwave_phy::modulation::{Constellation, Modulation};
use serde::Serialize;

use super::{AdjacentChannel, Allocation, Clause, Coverage, Limit, Requirements, Segment, Side, Source};
use crate::text::{fixed, with_prefix};

const MODULATIONS: [Constellation; 6] = [
    Constellation::Pi2Bpsk,
    Constellation::Qam(Modulation::Qpsk),
    Constellation::Qam(Modulation::Qam16),
    Constellation::Qam(Modulation::Qam64),
    Constellation::Qam(Modulation::Qam256),
    Constellation::Qam(Modulation::Qam1024),
];

#[derive(Debug, Serialize)]
pub(crate) struct Summary {
    standard: &'static str,
    bands: Vec<String>,
    figures: Vec<Figure>,
    adjacent_channels: Vec<AdjacentChannel>,
    mask: Vec<MaskRow>,
    clauses: &'static [Clause],
    /// Why a limit is not given.
    missing: Vec<String>,
}

#[derive(Debug, PartialEq, Serialize)]
struct Figure {
    name: String,
    #[serde(flatten)]
    limit: Limit,
    unit: &'static str,
}

#[derive(Debug, Serialize)]
struct MaskRow {
    #[serde(flatten)]
    segment: Segment,
    /// At both ends. A relative limit is given for a carrier of 0 dBm/MHz.
    limit_dbm: [f64; 2],
}

impl Requirements {
    /// `has_off_periods` is for a base station, which has those in TDD only.
    pub fn summary(&self, has_off_periods: bool) -> Summary {
        let mut summary = Summary {
            standard: self.standard(),
            bands: self.bands().iter().map(ToString::to_string).collect(),
            figures: Vec::new(),
            adjacent_channels: self.adjacent_channels(),
            mask: Vec::new(),
            clauses: self.clauses(),
            missing: Vec::new(),
        };
        for carrier in 0..self.carriers.len() {
            summary.add_carrier(self, carrier);
        }
        for pair in self.blocks.iter().filter_map(|block| block.carriers.first_chunk()) {
            summary.add("time alignment, contiguous carriers", self.carrier_alignment_ns(*pair), "ns");
        }
        if self.blocks.len() > 1 {
            let pair = Side::BOTH.map(|side| self.outermost(side));
            summary.add("time alignment, across a gap", self.carrier_alignment_ns(pair), "ns");
        }
        for entry in self.occupied_bandwidths() {
            let name =
                format!("occupied bandwidth, over a span of {}", with_prefix(entry.span.width_hz, "Hz"));
            summary.add_max(name, entry.max_hz / 1e6, "MHz", entry.source);
        }
        if let Some(off) = self.off_power().filter(|_| has_off_periods || self.is_device()) {
            let name = format!("OFF power, over {} us", shortest(off.window_s * 1e6));
            match self.is_device() {
                true => summary.add_max(name, off.max_dbm, "dBm", off.source),
                false => summary.add_max(name, off.max_dbm_per_mhz, "dBm/MHz", off.source),
            }
            summary.add_max("transient period", off.transient_s * 1e6, "us", off.source);
        }
        if self.is_device() {
            summary.add_device_powers(self);
        }
        match self.mask() {
            Ok(mask) => summary.mask.extend(mask.segments.into_iter().map(|segment| MaskRow {
                limit_dbm: [segment.from_hz, segment.to_hz].map(|hz| segment.limit_dbm(hz, 0.0)),
                segment,
            })),
            Err(error) => summary.lacks(error),
        }
        summary
    }
}

impl Summary {
    /// Carriers that are alike give each figure once.
    fn add(&mut self, name: impl Into<String>, limit: Option<Limit>, unit: &'static str) {
        let figure = limit.map(|limit| Figure { name: name.into(), limit, unit });
        let new = figure.filter(|figure| !self.figures.contains(figure));
        self.figures.extend(new);
    }

    fn add_max(&mut self, name: impl Into<String>, max: f64, unit: &'static str, source: Source) {
        self.add(name, Some(Limit { min: None, max: Some(max), source }), unit);
    }

    fn lacks(&mut self, cause: impl ToString) {
        let new = Some(cause.to_string()).filter(|cause| !self.missing.contains(cause));
        self.missing.extend(new);
    }

    fn add_carrier(&mut self, requirements: &Requirements, carrier: usize) {
        let bandwidth = requirements.carriers[carrier].bandwidth;
        match requirements.output_power_dbm(carrier) {
            Ok(limit) => self.add("output power", Some(limit), "dBm"),
            Err(error) if !requirements.is_device() => self.lacks(error),
            Err(_) => {}
        }
        let name = format!("total power dynamic range, {} MHz", bandwidth.mhz());
        self.add(name, requirements.dynamic_range_db(carrier), "dB");
        match requirements.frequency_error_hz(carrier).filter(|limit| limit.max.is_some()) {
            // It hardly differs among the carriers, and the lowest has the strictest.
            Some(limit) if carrier == requirements.outermost(Side::Lower) => {
                self.add("frequency error", Some(limit), "Hz");
            }
            Some(_) => {}
            None => {
                self.lacks("the frequency error's limit depends on the frequency; give --center-frequency")
            }
        }
        for modulation in MODULATIONS {
            self.add(format!("EVM {modulation}"), requirements.evm_percent(carrier, modulation), "%");
        }
        self.add("time alignment, layers", requirements.layer_alignment_ns(carrier), "ns");
        if let Some(leakage) = requirements.leakage(carrier) {
            for [from_dbm, max_dbc] in leakage.steps {
                self.add_max(format!("carrier leakage, from {from_dbm} dBm"), max_dbc, "dBc", leakage.source);
            }
        }
        if let Some(in_band) = requirements.in_band(carrier) {
            self.add_max(
                "in-band emissions, image at full power",
                in_band.image_db(None),
                "dB",
                in_band.source,
            );
            self.add_max("in-band emissions, at their strictest", in_band.floor_db, "dB", in_band.source);
        }
        if let Some(flatness) = requirements.flatness(carrier) {
            let name = format!("ripple, {}", interval(*flatness.inner_hz.start(), *flatness.inner_hz.end()));
            self.add_max(name, flatness.inner_db, "dB", flatness.source);
            self.add_max("ripple, elsewhere", flatness.outer_db, "dB", flatness.source);
        }
    }

    /// For each waveform on all blocks, and for the allocation that needs no reduction.
    fn add_device_powers(&mut self, requirements: &Requirements) {
        let count = requirements.carriers[0].bandwidth.num_rb();
        let full = Allocation {
            is_transform_precoded: true,
            modulation: Modulation::Qpsk.into(),
            has_low_papr_dmrs: false,
            blocks: 0..count,
            gap_blocks: 0,
        };
        let inner = Allocation { blocks: 2 * count / 5..3 * count / 5, ..full.clone() };
        match requirements.device_power_dbm(&inner) {
            Ok(limit) => self.add("maximum power, DFT-s-OFDM QPSK, inner blocks", Some(limit), "dBm"),
            Err(error) => self.lacks(error),
        }
        for (waveform, is_transform_precoded) in [("DFT-s-OFDM", true), ("CP-OFDM", false)] {
            for modulation in MODULATIONS {
                let allocation = Allocation { is_transform_precoded, modulation, ..full.clone() };
                let name = format!("maximum power, {waveform} {modulation}, all blocks");
                self.add(name, requirements.device_power_dbm(&allocation).ok(), "dBm");
            }
        }
    }

    /// Which tables these are.
    pub fn title(&self) -> String {
        match &self.bands[..] {
            [] => format!("Limits of {}; with no band, the strictest", self.standard),
            [band] => format!("Limits of {} in {band}", self.standard),
            bands => format!("Limits of {}; the strictest of {}", self.standard, bands.join(", ")),
        }
    }

    /// Each limit's name, value and source.
    pub fn rows(&self) -> Vec<[String; 3]> {
        let figures = self.figures.iter().map(|Figure { name, limit, unit }| {
            let bounds = match [limit.min, limit.max].map(|bound| bound.map(shortest)) {
                [Some(min), Some(max)] => format!("{min} to {max}"),
                [Some(min), None] => format!("at least {min}"),
                [None, max] => format!("at most {}", max.unwrap_or_default()),
            };
            [name.clone(), format!("{bounds} {unit}"), limit.source.0.to_owned()]
        });
        let channels = self.adjacent_channels.iter().filter_map(|channel| {
            let kind = if channel.references.len() > 1 { "CACLR" } else { "ACLR" };
            let name = format!("{kind} {}, at {} MHz", channel.name, megahertz(channel.filter.center_hz));
            let width = with_prefix(channel.filter.width_hz, "Hz");
            let bounds =
                format!("at least {} dB, or {} dBm in {width}", channel.min_db?, shortest(channel.max_dbm?));
            Some([name, bounds, channel.source.0.to_owned()])
        });
        let mask = self.mask.iter().map(|MaskRow { segment, limit_dbm }| {
            let mut levels = limit_dbm.map(shortest).to_vec();
            levels.dedup();
            let width = with_prefix(segment.bandwidth_hz, "Hz");
            let note = if segment.is_relative { ", for 0 dBm/MHz" } else { "" };
            let bounds = format!("{} dBm in {width}{note}", levels.join(" to "));
            [
                format!("mask, {}", interval(segment.from_hz, segment.to_hz)),
                bounds,
                segment.source.0.to_owned(),
            ]
        });
        figures.chain(channels).chain(mask).collect()
    }

    /// What is not given, and what no capture can show.
    pub fn notes(&self) -> Vec<String> {
        let listed = |heading: &str, is_listed: fn(Coverage) -> bool| {
            let clauses = self.clauses.iter().filter(|clause| is_listed(clause.coverage));
            let numbers: Vec<&str> = clauses.map(|clause| clause.number).collect();
            (!numbers.is_empty()).then(|| format!("{heading}: {}", numbers.join(", ")))
        };
        (self.missing.iter().map(|cause| format!("Not given: {cause}")))
            .chain(listed("Need a sum over the sphere", |coverage| {
                matches!(coverage, Coverage::NeedsSphere(_))
            }))
            .chain(listed("Not tested", |coverage| coverage == Coverage::OutOfScope))
            .collect()
    }
}

/// With at most two decimals.
fn shortest(value: f64) -> String {
    fixed(value, 2).trim_end_matches('0').trim_end_matches('.').to_owned()
}

fn megahertz(hz: f64) -> String {
    format!("{:+}", hz.round() / 1e6)
}

fn interval(from_hz: f64, to_hz: f64) -> String {
    format!("{} to {} MHz", megahertz(from_hz), megahertz(to_hz))
}
