//! Propagation channels by name.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use super::profiles::{self, Profile};
use crate::ConfigError;

const MOST_DOPPLER_HZ: f64 = 20_000.0;
const MOST_SPREAD_NS: f64 = 10_000.0;

/// Each name with its profile, the profile's unit in nanoseconds (0 if the name gives it), and whether it has a line of sight.
const MODELS: [(&str, Profile, f64, bool); 11] = [
    ("TDLA10", profiles::TDLA10, 1.0, false),
    ("TDLA30", profiles::TDLA30, 1.0, false),
    ("TDLB100", profiles::TDLB100, 1.0, false),
    ("TDLC300", profiles::TDLC300, 1.0, false),
    // Table G.2.1.2-4 repeats the powers of TDLA30 by mistake, so this is the model that it simplifies.
    ("TDLD10", profiles::TDL_D, 10.0, true),
    ("TDLD30", profiles::TDLD30, 1.0, true),
    ("TDL-A", profiles::TDL_A, 0.0, false),
    ("TDL-B", profiles::TDL_B, 0.0, false),
    ("TDL-C", profiles::TDL_C, 0.0, false),
    ("TDL-D", profiles::TDL_D, 0.0, true),
    ("TDL-E", profiles::TDL_E, 0.0, true),
];

const KNOWN: &str = "use AWGN; one of TS 38.104 annex G (TDLA30-5, TDLA30-10, TDLB100-400, TDLC300-100, TDLC300-600, \
    TDLC300-1200, TDLA30-75, TDLA30-300, TDLA10-650, TDLA30-650, TDLD10-200, TDLD30-200, or any of these with another \
    Doppler shift); or TDL-A to TDL-E of TR 38.901 with the delay spread in ns and the Doppler shift in Hz, like TDL-C100-50";

/// One tap of a delay profile.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Path {
    /// After the first path.
    pub delay_s: f64,
    /// Its share of the mean power.
    pub power: f64,
    /// Whether it is a line of sight, which does not fade.
    pub is_direct: bool,
}

/// A delay profile with a Doppler shift, parsed from a name such as `TDLA30-10` or `TDL-C100-50`; or `AWGN`, the default.
#[derive(Clone, Debug, PartialEq)]
pub struct PropagationModel {
    name: Arc<str>,
    paths: Arc<[Path]>,
    doppler_hz: f64,
}

impl PropagationModel {
    /// The taps.
    pub fn paths(&self) -> &[Path] {
        &self.paths
    }

    /// The largest Doppler shift.
    pub fn doppler_hz(&self) -> f64 {
        self.doppler_hz
    }

    /// The delay of the last path.
    pub fn longest_delay_s(&self) -> f64 {
        self.paths.iter().map(|path| path.delay_s).fold(0.0, f64::max)
    }

    /// Whether this is `AWGN`, which has one path and no fading (TS 38.104 G.1).
    pub fn is_static(&self) -> bool {
        self.paths.len() == 1
    }
}

impl Default for PropagationModel {
    fn default() -> Self {
        Self {
            name: "AWGN".into(),
            paths: [Path { delay_s: 0.0, power: 1.0, is_direct: true }].into(),
            doppler_hz: 0.0,
        }
    }
}

impl fmt::Display for PropagationModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name)
    }
}

impl FromStr for PropagationModel {
    type Err = ConfigError;

    /// Takes any letter case.
    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let name = text.trim().to_uppercase();
        if name == "AWGN" {
            return Ok(Self::default());
        }
        let parsed = MODELS.iter().find_map(|&(prefix, profile, unit_ns, has_direct)| {
            let (spread, doppler) = name.strip_prefix(prefix)?.split_once('-')?;
            let unit_ns =
                if unit_ns == 0.0 { spread.parse().ok()? } else { spread.is_empty().then_some(unit_ns)? };
            Some((profile, unit_ns, has_direct, doppler.parse().ok()?))
        });
        let (profile, unit_ns, has_direct, doppler_hz) =
            parsed.ok_or_else(|| ConfigError::new("", format!("{text:?} is no known channel; {KNOWN}")))?;
        ConfigError::check_range("", unit_ns, 0.0..=MOST_SPREAD_NS, "the delay spread in ns")?;
        ConfigError::check_range("", doppler_hz, 0.0..=MOST_DOPPLER_HZ, "the Doppler shift in Hz")?;
        let ratio = |db: f64| 10f64.powf(db / 10.0);
        let total: f64 = profile.iter().map(|&(_, db)| ratio(db)).sum();
        let paths = profile.iter().enumerate().map(|(index, &(delay, db))| Path {
            delay_s: 1e-9 * unit_ns * delay,
            power: ratio(db) / total,
            is_direct: has_direct && index == 0,
        });
        Ok(Self { name: name.into(), paths: paths.collect(), doppler_hz })
    }
}

/// How alike the antennas of a linear array fade (TS 38.104 table G.2.3.1.2-1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Correlation {
    /// Not at all.
    #[default]
    Low,
    /// By 0.3 at the transmitter and 0.9 at the receiver.
    Medium,
    /// By 0.9 at both.
    High,
}

impl fmt::Display for Correlation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Low => "low",
            Self::Medium => "medium",
            Self::High => "high",
        })
    }
}

impl Correlation {
    /// At the transmitter and at the receiver.
    pub(super) fn coefficients(self) -> [f64; 2] {
        match self {
            Self::Low => [0.0, 0.0],
            Self::Medium => [0.3, 0.9],
            Self::High => [0.9, 0.9],
        }
    }
}
