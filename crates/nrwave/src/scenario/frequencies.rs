//! Where a signal lies: the recording's centre, the carrier's, and the phase term of TS 38.211 5.4.

use std::str::FromStr;

use serde::{Deserialize, Deserializer, de};

use super::Scenario;
use crate::text::{json_schema_for, parse_frequency, shift_decimal};
use crate::{Error, Result};

/// The highest radio frequency that a scenario or an option may state.
pub(super) const MAX_FREQUENCY_HZ: f64 = 1e12;

/// The frequency in the phase term of TS 38.211 5.4.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum PhaseCompensation {
    /// The carrier's frequency; no term if that is unknown.
    #[default]
    Auto,
    /// No term.
    Off,
    /// This frequency in hertz.
    Hz(f64),
}

impl FromStr for PhaseCompensation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_lowercase().as_str() {
            "auto" => Ok(Self::Auto),
            "off" => Ok(Self::Off),
            _ => parse_frequency(text).map(Self::Hz).map_err(|_| {
                Error::invalid(format!("{text:?} is not known; use auto, off or a frequency such as 3.5GHz"))
            }),
        }
    }
}

json_schema_for!(PhaseCompensation, { "type": ["string", "number"], "examples": ["auto", "off", "3.5GHz"] });

impl<'de> Deserialize<'de> for PhaseCompensation {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => text.parse(),
            other => other.to_string().parse(),
        }
        .map_err(de::Error::custom)
    }
}

/// Radio frequencies that override a scenario's or a recording's own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Frequencies {
    /// The radio frequency of the recording's 0 Hz.
    pub center_hz: Option<f64>,
    /// The radio frequency of the carrier's centre, or of the middle of several carriers.
    pub carrier_hz: Option<f64>,
    /// The frequency in the phase term.
    pub phase_compensation: Option<PhaseCompensation>,
}

impl Scenario {
    /// The same scenario at other frequencies.
    pub fn with_frequencies(&self, frequencies: &Frequencies) -> Result<Self> {
        for (option, hz) in
            [("--center-frequency", frequencies.center_hz), ("--carrier-frequency", frequencies.carrier_hz)]
        {
            if let Some(hz) = hz.filter(|hz| !(0.0..=MAX_FREQUENCY_HZ).contains(hz)) {
                return Err(Error::invalid(format!(
                    "{option}: {hz} Hz is no radio frequency; use 0 to 1000 GHz"
                )));
            }
        }
        let middle = self.middle_hz();
        let center = frequencies
            .center_hz
            .or(self.center_frequency_hz)
            .or(frequencies.carrier_hz.map(|hz| hz - middle));
        let shift =
            frequencies.carrier_hz.zip(center).map_or(0.0, |(carrier, center)| carrier - center - middle);

        let mut document = self.document.clone();
        for component in &self.components {
            let offset = component.offset_hz + shift;
            if shift != 0.0 {
                document.set(&component.key(&["offset_mhz"]), shift_decimal(offset, -6))?;
            }
            if let Some(center) = center {
                document.set(
                    &component.key(&["carrier", "center_frequency_mhz"]),
                    shift_decimal(center + offset, -6),
                )?;
            }
            let key = component.key(&["carrier", "phase_compensation"]);
            match frequencies.phase_compensation {
                Some(PhaseCompensation::Auto) => document.set(&key, "auto")?,
                Some(PhaseCompensation::Off) => document.set(&key, "off")?,
                Some(PhaseCompensation::Hz(hz)) => document.set(&key, hz)?,
                None => {}
            }
        }
        Self::from_document(document)
    }
}
