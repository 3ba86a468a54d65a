//! What a SIB1 says, in plain units.

use std::fmt;

use serde::Serialize;

use crate::FieldTree;

/// A cell's SIB1. What the message leaves out is `None` or empty.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Sib1 {
    /// The networks that share the cell, the primary one first. There is at least one.
    pub plmns: Vec<Plmn>,
    /// The primary network's tracking area. A cell that serves only as a secondary one has none.
    pub tracking_area_code: Option<u32>,
    /// The primary network's 36-bit cell identity.
    pub cell_identity: u64,
    /// The least SS-RSRP at which a UE may select the cell.
    pub q_rx_lev_min_dbm: Option<i32>,
    /// The numbers of the downlink's bands, the preferred one first.
    pub bands: Vec<u16>,
    /// From point A to the SS/PBCH block, in resource blocks of 15 kHz in FR1 and of 60 kHz in FR2.
    pub offset_to_point_a: Option<u32>,
    /// The downlink carrier at the spacing of the initial bandwidth part.
    pub downlink: Option<CarrierInfo>,
    /// The uplink carrier at the spacing of the initial bandwidth part.
    pub uplink: Option<CarrierInfo>,
    /// The uplink's point A, where it is not the downlink's.
    pub uplink_point_a_hz: Option<f64>,
    /// The most power that a UE may send.
    pub p_max_dbm: Option<i32>,
    /// The SS/PBCH blocks.
    pub ssb: Option<SsbInfo>,
    /// The slot pattern of an unpaired cell.
    pub tdd: Option<TddInfo>,
    /// Random access.
    pub prach: Option<PrachInfo>,
    /// The top-level field at which decoding failed. It and all later fields are missing.
    pub malformed_from: Option<String>,
    /// Every decoded field under its ASN.1 name.
    pub message: FieldTree,
}

/// A network, which displays as `001-01`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Plmn {
    /// The mobile country code: three digits, or none if the message wrongly omits the first one.
    pub mcc: String,
    /// The mobile network code: two or three digits.
    pub mnc: String,
    /// The cell's tracking area in this network; the first, if it has several.
    pub tracking_area_code: Option<u32>,
    /// The cell's identity in this network.
    pub cell_identity: u64,
    /// Whether the cell is reserved for the operator's use.
    pub reserved_for_operator: bool,
}

impl fmt::Display for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}-{}", self.mcc, self.mnc))
    }
}

/// A carrier, which displays as `20 MHz, 51 RB at 30 kHz`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct CarrierInfo {
    /// The channel bandwidth that has this many resource blocks, if one has (TS 38.104 5.3.2).
    pub bandwidth_mhz: Option<u32>,
    /// The number of resource blocks.
    pub num_rb: u32,
    /// The subcarrier spacing.
    pub scs_khz: u32,
    /// From point A to the carrier, in its own resource blocks.
    pub offset_to_carrier: u32,
}

impl fmt::Display for CarrierInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bandwidth = self.bandwidth_mhz.map(|mhz| format!("{mhz} MHz, ")).unwrap_or_default();
        f.pad(&format!("{bandwidth}{} RB at {} kHz", self.num_rb, self.scs_khz))
    }
}

/// The SS/PBCH blocks that a cell says it sends.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SsbInfo {
    /// The indices set in ssb-PositionsInBurst. A UE ignores those from the cell's L_max on.
    pub indices: Vec<usize>,
    /// The time from one burst to the next.
    pub period_ms: u32,
    /// The transmitted power of one SSS element.
    pub power_dbm: i32,
}

/// The cell's TDD configuration (TS 38.213 11.1), which displays as `DDDSU (2.5 ms, S = 10D 2U)`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TddInfo {
    /// The spacing whose slots and symbols the patterns count.
    pub reference_scs_khz: u32,
    /// One pattern, or two that alternate.
    pub patterns: Vec<TddPatternInfo>,
}

/// One period: downlink first, uplink last, and flexible symbols between.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TddPatternInfo {
    /// The length.
    pub period_ms: f64,
    /// The whole downlink slots.
    pub downlink_slots: u32,
    /// The downlink symbols that follow them.
    pub downlink_symbols: u32,
    /// The whole uplink slots.
    pub uplink_slots: u32,
    /// The uplink symbols before them.
    pub uplink_symbols: u32,
}

impl fmt::Display for TddInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let describe = |pattern: &TddPatternInfo| {
            let TddPatternInfo { period_ms, downlink_slots, downlink_symbols, uplink_slots, uplink_symbols } =
                *pattern;
            let slots = (period_ms * f64::from(self.reference_scs_khz) / 15.0) as u32;
            let runs = [
                ("D", downlink_slots),
                ("S", slots.saturating_sub(downlink_slots + uplink_slots)),
                ("U", uplink_slots),
            ];
            let letters = if runs.iter().map(|run| run.1).sum::<u32>() <= 20 {
                runs.map(|(letter, count)| letter.repeat(count as usize)).concat()
            } else {
                runs.map(|(letter, count)| format!("{count}{letter}")).join(" ")
            };
            match runs[1].1 {
                0 => format!("{letters} ({period_ms} ms)"),
                _ => format!("{letters} ({period_ms} ms, S = {downlink_symbols}D {uplink_symbols}U)"),
            }
        };
        f.pad(&self.patterns.iter().map(describe).collect::<Vec<_>>().join(" + "))
    }
}

/// The cell's four-step random access (TS 38.211 6.3.3).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PrachInfo {
    /// The row of TS 38.211 tables 6.3.3.2-2 to 6.3.3.2-4.
    pub configuration_index: u32,
    /// The length of the sequences: 139, 571, 839 or 1151.
    pub l_ra: u32,
    /// The first logical root.
    pub root_sequence_index: u32,
    /// zeroCorrelationZoneConfig.
    pub zero_correlation_zone: u32,
    /// The spacing, where the configuration index does not imply it.
    pub prach_scs_khz: Option<u32>,
    /// The lowest resource block, within the initial bandwidth part.
    pub msg1_frequency_start: u32,
    /// The power at which a preamble should arrive.
    pub target_power_dbm: i32,
}
