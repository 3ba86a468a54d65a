//! How to write packets, and what is known about those that are read.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::compression::{Compression, MAX_WIDTH};
use super::message::Direction;
use crate::{Error, Result};

/// From room for one block or section of any format, to beyond any switch's jumbo frames.
const MTUS: RangeInclusive<usize> = 68..=65535;
/// 4095 is reserved (IEEE 802.1Q).
const VLANS: RangeInclusive<u16> = 0..=4094;
/// More than any delay profile of annex B needs, and little enough for a reader to keep the planes together.
const ADVANCES_US: RangeInclusive<f64> = 0.0..=2000.0;

/// An Ethernet address, written like `02:00:00:00:00:01`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MacAddress(pub [u8; 6]);

impl FromStr for MacAddress {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let byte = |part: &str| u8::from_str_radix(part, 16).ok().filter(|_| !part.starts_with('+'));
        let bytes: Option<Vec<u8>> = text.split([':', '-']).map(byte).collect();
        let address = bytes.and_then(|bytes| bytes.try_into().ok()).map(Self);
        address.ok_or_else(|| Error::invalid("write six bytes in hexadecimal, like 02:00:00:00:00:01"))
    }
}

impl fmt::Display for MacAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.map(|byte| format!("{byte:02x}")).join(":"))
    }
}

/// How a waveform becomes packets.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PacketOptions {
    /// Default: block floating point.
    pub compression: Compression,
    /// The bits of each I and each Q, 1 to 16. Default: 9, or with modulation compression the fewest that do.
    pub iq_width: Option<u8>,
    /// State the compression in each section, and not only in the radio unit's configuration.
    pub dynamic_compression: bool,
    /// The most bytes after the Ethernet header and its tag. Default: 9000.
    pub mtu: usize,
    /// Default: no tag.
    pub vlan: Option<u16>,
    /// The eAxC of each port, carrier after carrier. Default: counted from 0.
    pub eaxc: Vec<u16>,
    /// That of each carrier's PRACH, or of its SS/PBCH blocks if they lie off its grid. Default: counted on from
    /// the highest of the ports.
    pub prach_eaxc: Vec<u16>,
    /// The spacing whose slots slotId counts, which is the widest that the radio unit supports. Default: the signal's widest.
    pub slot_scs_khz: Option<u32>,
    /// The distributed unit. Default: `02:00:00:00:00:01`.
    pub du_mac: MacAddress,
    /// The radio unit. Default: `02:00:00:00:00:02`.
    pub ru_mac: MacAddress,
    /// How long downlink data precede their symbol, and uplink data follow its start. Default: 250 µs.
    pub advance_s: f64,
    /// How long a C-plane message precedes its first symbol. Default: 125 µs more than that.
    pub control_advance_s: Option<f64>,
    /// Leave out the U-plane, as a file that asks a radio unit for its uplink must.
    pub control_only: bool,
}

impl Default for PacketOptions {
    fn default() -> Self {
        Self {
            compression: Compression::Bfp,
            iq_width: None,
            dynamic_compression: false,
            mtu: 9000,
            vlan: None,
            eaxc: Vec::new(),
            prach_eaxc: Vec::new(),
            slot_scs_khz: None,
            du_mac: MacAddress([2, 0, 0, 0, 0, 1]),
            ru_mac: MacAddress([2, 0, 0, 0, 0, 2]),
            advance_s: 250e-6,
            control_advance_s: None,
            control_only: false,
        }
    }
}

impl PacketOptions {
    pub(crate) fn control_advance_s(&self) -> f64 {
        const LEAD_S: f64 = 125e-6;
        self.control_advance_s.unwrap_or(self.advance_s + LEAD_S)
    }

    pub(crate) fn check(&self, direction: Direction) -> Result<()> {
        let in_us = |seconds: f64| (1e9 * seconds).round() / 1e3;
        check_range("--iq-width", self.iq_width, 1..=MAX_WIDTH, "")?;
        check_range("--mtu", Some(self.mtu), MTUS, "")?;
        check_range("--vlan", self.vlan, VLANS, "")?;
        check_range("--advance", Some(in_us(self.advance_s)), ADVANCES_US, "us")?;
        let least_us = if direction == Direction::Downlink { in_us(self.advance_s) } else { 0.0 };
        let later_us = least_us..=*ADVANCES_US.end();
        check_range("--control-advance", self.control_advance_s.map(in_us), later_us, "us")?;
        check_distinct("--eaxc", &self.eaxc)?;
        check_distinct("--prach-eaxc", &self.prach_eaxc)
    }
}

/// What the packets of a file do not settle, and which of them to read.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PacketFormat {
    /// That of the streams that do not state their own.
    pub compression: Option<Compression>,
    /// Likewise, the bits of each I and each Q.
    pub iq_width: Option<u8>,
    /// The carrier's subcarrier spacing.
    pub scs_khz: Option<u32>,
    /// Its channel bandwidth.
    pub bandwidth_mhz: Option<u32>,
    /// The eAxC of each port. Default: all, in rising order.
    pub eaxc: Vec<u16>,
    /// Default: that of the signal that is named, or else the downlink if there is one.
    pub direction: Option<Direction>,
}

impl PacketFormat {
    pub(crate) fn check(&self) -> Result<()> {
        check_range("--iq-width", self.iq_width, 1..=MAX_WIDTH, "")?;
        check_distinct("--eaxc", &self.eaxc)
    }
}

fn check_range<T: PartialOrd + fmt::Display>(
    option: &str,
    value: Option<T>,
    allowed: RangeInclusive<T>,
    unit: &str,
) -> Result<()> {
    let Some(value) = value.filter(|value| !allowed.contains(value)) else { return Ok(()) };
    let (least, most) = allowed.into_inner();
    Err(Error::invalid(format!("{option}: {value}{unit} is not allowed; use {least} to {most}{unit}")))
}

fn check_distinct(option: &str, list: &[u16]) -> Result<()> {
    let mut seen = std::collections::BTreeSet::new();
    let twice = list.iter().find(|&&eaxc| !seen.insert(eaxc));
    twice.map_or(Ok(()), |eaxc| Err(Error::invalid(format!("{option}: {eaxc} is listed twice"))))
}
