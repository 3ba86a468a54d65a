//! An operating band and the places where its SS/PBCH blocks may lie.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::tables::{BANDS, Duplex, Edges, SYNC_RASTERS};
use super::{N100_PUNCTURED_GSCN, NARROW_GSCNS, block_hz};
use crate::ConfigError;
use crate::carrier::FrequencyRange;
use crate::channel::ssb::SsbCase;
use crate::error::alternatives;

/// An operating band of TS 38.104 5.2 or TS 38.108 5.2. Bands sort by number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Band {
    row: usize,
}

/// A place and pattern that a band allows its SS/PBCH blocks (TS 38.104 5.4.3.3).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SyncEntry {
    /// The global synchronisation channel number.
    pub gscn: u32,
    /// The frequency of the block's subcarrier 120.
    pub frequency_hz: f64,
    /// The pattern, which gives the spacing.
    pub case: SsbCase,
    /// Whether the entry is for a 3 MHz channel, whose PBCH is punctured (TS 38.211 7.4.3.1).
    pub punctured: bool,
}

impl Band {
    /// Every band, lowest number first.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..BANDS.len()).map(|row| Self { row })
    }

    /// The band with this number, if there is one.
    pub fn from_number(number: u16) -> Option<Self> {
        Self::all().find(|band| band.number() == number)
    }

    /// The number: 78 for n78.
    pub fn number(self) -> u16 {
        BANDS[self.row].0
    }

    /// The edges of the uplink. A supplementary downlink band has none.
    pub fn uplink_hz(self) -> Option<RangeInclusive<f64>> {
        edges_hz(BANDS[self.row].2)
    }

    /// The edges of the downlink. A supplementary uplink band has none.
    pub fn downlink_hz(self) -> Option<RangeInclusive<f64>> {
        edges_hz(BANDS[self.row].3)
    }

    /// Whether the band is for FDD.
    pub fn is_paired(self) -> bool {
        matches!(BANDS[self.row].1, Duplex::Fdd | Duplex::Satellite)
    }

    /// Whether it is a satellite band of TS 38.108: n254, n255 or n256.
    pub fn is_satellite(self) -> bool {
        BANDS[self.row].1 == Duplex::Satellite
    }

    /// Whether the band is restricted to shared spectrum channel access: n46, n96 and n102.
    pub fn is_shared_spectrum(self) -> bool {
        BANDS[self.row].1 == Duplex::Shared
    }

    /// The frequency range in which the band lies.
    pub fn frequency_range(self) -> FrequencyRange {
        match self.downlink_hz().map_or(0.0, |edges| *edges.start()) {
            ..24.25e9 => FrequencyRange::Fr1,
            ..52.6e9 => FrequencyRange::Fr2_1,
            _ => FrequencyRange::Fr2_2,
        }
    }

    /// The raster entries for all channel bandwidths, each once, by case and then by GSCN.
    pub fn sync_entries(self) -> impl Iterator<Item = SyncEntry> {
        let mut entries: Vec<_> = SYNC_RASTERS
            .iter()
            .filter(|(number, ..)| *number == self.number())
            .flat_map(|(_, case, gscns)| gscns.to_vec().into_iter().map(|gscn| (*case, gscn)))
            .collect();
        entries.sort_unstable_by_key(|&(case, gscn)| (case as u8, gscn));
        entries.dedup();
        entries.into_iter().map(|(case, gscn)| SyncEntry {
            gscn,
            frequency_hz: block_hz(gscn),
            case,
            punctured: NARROW_GSCNS.contains(&gscn) || gscn == N100_PUNCTURED_GSCN,
        })
    }
}

fn edges_hz(edges: Edges) -> Option<RangeInclusive<f64>> {
    edges.map(|(low, high)| f64::from(low) * 1e3..=f64::from(high) * 1e3)
}

impl fmt::Display for Band {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("n{}", self.number()))
    }
}

impl fmt::Debug for Band {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Band {
    type Err = ConfigError;

    /// Takes `n78`, `N78` or `78`.
    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let name = text.trim();
        let number = name.strip_prefix(['n', 'N']).unwrap_or(name);
        number.parse().ok().and_then(Self::from_number).ok_or_else(|| {
            let bands = alternatives(&Self::all().collect::<Vec<_>>());
            ConfigError::new("", format!("{text:?} is no band; use {bands} (TS 38.104 5.2, TS 38.108 5.2)"))
        })
    }
}
