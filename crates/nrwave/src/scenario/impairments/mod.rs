//! The `[impairments]` table: its keys, their limits and their description.

mod channel;

use std::ops::{Range, RangeInclusive};

use nrwave_phy::ConfigError;
use serde::{Deserialize, Deserializer, Serialize, de};

use super::DerivedValue;
use super::keys::CorrelationName;
use crate::text::{power_ratio, with_prefix};
use channel::{PanelKeys, PathKeys};

const MAX_MASK_POINTS: usize = 64;
const LIMIT: &str = "nrwave's limit";

/// The faults that the generator adds to a signal. `None` adds nothing.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct Impairments {
    /// Chooses the noise, the phase noise and the fading. Default: 0.
    pub seed: Option<u64>,
    /// Positive when the transmitter's sample clock is fast.
    pub clock_offset_ppm: Option<f64>,
    /// One delay for all ports, or one for each.
    #[serde(default, deserialize_with = "number_or_list")]
    #[cfg_attr(test, schemars(schema_with = "number_or_list_schema"))]
    pub delay_ns: Option<Vec<f64>>,
    /// Q gain over I gain.
    pub gain_imbalance_db: Option<f64>,
    /// Positive when the Q axis is more than 90 degrees from the I axis.
    pub quadrature_error_deg: Option<f64>,
    /// The carrier leakage, relative to the signal's mean power.
    pub iq_offset_db: Option<f64>,
    /// Positive moves the signal up.
    pub frequency_offset_hz: Option<f64>,
    /// How fast that offset rises from the first sample on, as a satellite's Doppler shift does.
    pub frequency_drift_hz_per_s: Option<f64>,
    /// The oscillator's single-sideband phase noise.
    pub phase_noise_dbc_hz: Option<PhaseNoiseMask>,
    /// The amplifier's compression.
    pub amplifier: Option<Compression>,
    /// The propagation channel: AWGN, or a name such as TDLA30-10, TDL-C100-50, CDL-C300-5 or HST1-NR350.
    pub channel: Option<String>,
    /// In place of a name: the channel's paths, as from a ray tracer.
    pub paths: Option<Vec<PathKeys>>,
    /// The transmitting antennas of a CDL or TDL channel. Default for CDL: a row of cross-polarised pairs.
    pub tx_panel: Option<PanelKeys>,
    /// The receiving antennas, likewise.
    pub rx_panel: Option<PanelKeys>,
    /// The azimuth towards which the device moves in a CDL channel. Default: the seed chooses it.
    pub travel_deg: Option<f64>,
    /// Of a TDL channel's antennas: low (default), medium or high.
    pub correlation: Option<CorrelationName>,
    /// The receiving antennas, which are the recording's ports. Default: those of rx_panel or the paths, or as many as transmit.
    pub rx: Option<usize>,
    /// A resource element at 0 dB over the white noise in it.
    pub snr_db: Option<f64>,
}

/// Rapp's model of an amplifier.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct Compression {
    /// The saturation power over the power of the fully loaded carriers.
    pub backoff_db: f64,
    /// The exponent p: the higher, the sharper the knee. Default: 2.
    #[serde(default = "default_smoothness")]
    pub smoothness: f64,
    /// The phase shift at an input of the saturation power; positive advances the phase. Default: 0.
    #[serde(default)]
    pub am_pm_deg: f64,
}

fn default_smoothness() -> f64 {
    2.0
}

/// Phase noise against the offset from the carrier: straight lines on logarithmic axes, and none outside them.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct PhaseNoiseMask(Vec<Vec<f64>>);

impl PhaseNoiseMask {
    /// The points as offset in hertz and level in dBc/Hz.
    pub fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        self.0.iter().filter_map(|point| Some((*point.first()?, *point.get(1)?)))
    }

    pub(crate) fn lowest_hz(&self) -> f64 {
        self.points().next().map_or(f64::INFINITY, |(hz, _)| hz)
    }

    pub(crate) fn highest_hz(&self) -> f64 {
        self.points().last().map_or(0.0, |(hz, _)| hz)
    }

    /// The variance of the phase, in square radians, from the offsets in `band` on both sides of the carrier.
    pub(crate) fn variance(&self, band: Range<f64>) -> f64 {
        let segment = |((low_hz, low_db), (high_hz, high_db)): ((f64, f64), (f64, f64))| {
            let (from, to) = (band.start.max(low_hz), band.end.min(high_hz));
            if from >= to {
                return 0.0;
            }
            // Density times frequency is exponential in log frequency: its mean is the ends' logarithmic mean.
            let [first, last] = [from, to].map(|hz| {
                let db = low_db + (high_db - low_db) * (hz / low_hz).ln() / (high_hz / low_hz).ln();
                hz * power_ratio(db)
            });
            let growth = (last / first).ln();
            (to / from).ln() * if growth.abs() < 1e-6 { first } else { (last - first) / growth }
        };
        2.0 * self.points().zip(self.points().skip(1)).map(segment).sum::<f64>()
    }

    fn check(&self) -> Result<(), ConfigError> {
        if !(2..=MAX_MASK_POINTS).contains(&self.0.len()) || self.0.iter().any(|point| point.len() != 2) {
            let message = format!(
                "give 2 to {MAX_MASK_POINTS} points of [offset in Hz, dBc/Hz], such as [[1e3, -90], [1e6, -120]]"
            );
            return Err(ConfigError::new("", message));
        }
        let mut previous_hz = 0.0;
        for (hz, db) in self.points() {
            ConfigError::check_range("", hz, 1.0..=1e10, "an offset in Hz")?;
            ConfigError::check_range("", db, -250.0..=0.0, "a level in dBc/Hz")?;
            if hz <= previous_hz {
                return Err(ConfigError::new(
                    "",
                    format!("{hz} Hz follows {previous_hz} Hz; offsets must rise"),
                ));
            }
            previous_hz = hz;
        }
        Ok(())
    }
}

#[cfg(test)]
fn number_or_list_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
    schemars::json_schema!({ "type": ["number", "array"], "items": { "type": "number" } })
}

fn number_or_list<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Vec<f64>>, D::Error> {
    match toml::Value::deserialize(deserializer)? {
        list @ toml::Value::Array(_) => list.try_into(),
        other => other.try_into().map(|number| vec![number]),
    }
    .map(Some)
    .map_err(|_| de::Error::custom("give a number, or a list with one for each port such as [0, 65]"))
}

impl Impairments {
    /// From an inline table, unchecked.
    pub(crate) fn from_inline(text: &str) -> Result<Self, ConfigError> {
        let table =
            text.trim().parse().map_err(|error: toml::de::Error| ConfigError::new("", error.message()))?;
        super::reader::read(&table)
    }

    /// Errors have keys within the table.
    pub(crate) fn check(&self, ports: usize) -> Result<(), ConfigError> {
        let check = |key: &str, value: Option<f64>, allowed: RangeInclusive<f64>| {
            value.map_or(Ok(()), |value| ConfigError::check_range(key, value, allowed, LIMIT).map(drop))
        };
        check("clock_offset_ppm", self.clock_offset_ppm, -1000.0..=1000.0)?;
        check("gain_imbalance_db", self.gain_imbalance_db, -20.0..=20.0)?;
        check("quadrature_error_deg", self.quadrature_error_deg, -45.0..=45.0)?;
        check("iq_offset_db", self.iq_offset_db, -200.0..=0.0)?;
        check("frequency_offset_hz", self.frequency_offset_hz, -1e8..=1e8)?;
        check("frequency_drift_hz_per_s", self.frequency_drift_hz_per_s, -1e6..=1e6)?;
        check("snr_db", self.snr_db, -50.0..=200.0)?;
        if let Some(amplifier) = &self.amplifier {
            check("amplifier.backoff_db", Some(amplifier.backoff_db), -20.0..=60.0)?;
            check("amplifier.smoothness", Some(amplifier.smoothness), 0.5..=100.0)?;
            check("amplifier.am_pm_deg", Some(amplifier.am_pm_deg), -90.0..=90.0)?;
        }
        if let Some(delays) = &self.delay_ns {
            if ![1, ports].contains(&delays.len()) {
                let message = format!(
                    "the list has {} entries; give one number, or one for each port (the signal has {ports})",
                    delays.len()
                );
                return Err(ConfigError::new("delay_ns", message));
            }
            delays.iter().try_for_each(|&delay| check("delay_ns", Some(delay), -1e9..=1e9))?;
        }
        self.check_channel(ports)?;
        let mask = self.phase_noise_dbc_hz.as_ref();
        mask.map_or(Ok(()), PhaseNoiseMask::check).map_err(|error| error.within("phase_noise_dbc_hz"))
    }

    /// The transmitter's clock rate over the recording's.
    pub(crate) fn clock_ratio(&self) -> f64 {
        1.0 + 1e-6 * self.clock_offset_ppm.unwrap_or(0.0)
    }

    /// The furthest that the signal is moved, up or down, within `duration_s`.
    pub(crate) fn widest_shift_hz(&self, duration_s: f64) -> f64 {
        let first_hz = self.frequency_offset_hz.unwrap_or(0.0);
        let last_hz = first_hz + self.frequency_drift_hz_per_s.unwrap_or(0.0) * duration_s;
        first_hz.abs().max(last_hz.abs())
    }

    /// The delay of `port` in seconds.
    pub(crate) fn delay_s(&self, port: usize) -> f64 {
        let delay_ns = self.delay_ns.as_ref().and_then(|delays| delays.get(port).or(delays.first()));
        delay_ns.map_or(0.0, |ns| ns / 1e9)
    }

    /// Whether the I/Q modulator has a fault.
    pub(crate) fn affect_modulator(&self) -> bool {
        self.gain_imbalance_db.or(self.quadrature_error_deg).or(self.iq_offset_db).is_some()
    }

    /// A row for each impairment, in the order in which they apply.
    pub(crate) fn explain(&self) -> Vec<DerivedValue> {
        let with_unit = |value: Option<f64>, unit: &str| value.map(|value| format!("{value} {unit}"));
        let delays = self
            .delay_ns
            .as_ref()
            .map(|delays| format!("{} ns", delays.iter().map(f64::to_string).collect::<Vec<_>>().join(", ")));
        let phase_noise = self.phase_noise_dbc_hz.as_ref().map(|mask| {
            let [from, to] = [mask.lowest_hz(), mask.highest_hz()].map(|hz| with_prefix(hz, "Hz"));
            let rms = mask.variance(0.0..f64::INFINITY).sqrt().to_degrees();
            format!("{rms:.3} degrees RMS from {from} to {to}")
        });
        let amplifier = self.amplifier.as_ref().map(|Compression { backoff_db, smoothness, am_pm_deg }| {
            let am_pm =
                if *am_pm_deg == 0.0 { String::new() } else { format!(", AM/PM {am_pm_deg} degrees") };
            format!("{backoff_db} dB back-off, smoothness {smoothness}{am_pm}")
        });
        let channel = self.explain_channel();
        let is_random = self.snr_db.is_some() || channel.is_some() || phase_noise.is_some();
        let before_channel = [
            ("clock offset", with_unit(self.clock_offset_ppm, "ppm"), "positive is fast"),
            ("delay", delays, "wraps round the file's ends"),
            ("gain imbalance", with_unit(self.gain_imbalance_db, "dB"), "Q over I"),
            ("quadrature error", with_unit(self.quadrature_error_deg, "degrees"), "beyond 90 degrees"),
            ("I/Q offset", with_unit(self.iq_offset_db, "dB"), "relative to the mean power"),
            ("frequency offset", self.frequency_offset_hz.map(|hz| with_prefix(hz, "Hz")), "positive is up"),
            ("frequency drift", with_unit(self.frequency_drift_hz_per_s, "Hz/s"), "from the first sample on"),
            ("phase noise", phase_noise, "the mask's integral"),
            ("amplifier", amplifier, "Rapp's model"),
        ];
        let after_channel = [
            ("SNR", with_unit(self.snr_db, "dB"), "of a resource element at 0 dB"),
            ("seed", is_random.then(|| self.seed.unwrap_or(0).to_string()), "ChaCha8"),
        ];
        let given = |(name, value, rule): (&str, Option<String>, &str)| Some(row(name, value?, rule));
        let rows = before_channel.map(given).into_iter().chain([channel]).chain(after_channel.map(given));
        rows.flatten().collect()
    }
}

fn row(name: &str, value: String, rule: &str) -> DerivedValue {
    DerivedValue { table: "impairments".into(), name: name.into(), value, clause: rule.into() }
}
