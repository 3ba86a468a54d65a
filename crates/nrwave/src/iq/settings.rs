//! The named values that instruments and people put beside their samples, in a MAT file or above a text's rows.

use std::collections::HashMap;

use super::Metadata;
use super::contents::radio_frequency;
use super::metadata::{PEAK_VOLT_DBM, RMS_VOLT_DBM};
use crate::text::{decibels, parse_frequency};

/// The `XDomain` of samples in time, of a spectrum, and of a file that does not say.
pub(super) const TIME_DOMAIN: f64 = 2.0;
const FREQUENCY_DOMAIN: f64 = 1.0;
const UNKNOWN_DOMAIN: f64 = 0.0;
const USUAL_OHMS: f64 = 50.0;
/// Holds a level that is not that of the layout's volts.
pub(super) const OWN_LEVEL: &str = "nrwaveFullScaleDbm";
/// What people call the rate and the centre. `fc` is as often a filter's edge.
pub(super) const RATE_NAMES: [&str; 5] =
    ["Fs", "SampleRate", "SamplingRate", "SampRate", "SamplingFrequency"];
pub(super) const CENTER_NAMES: [&str; 3] = ["CenterFrequency", "CentreFrequency", "CenterFreq"];

/// The settings of Keysight's layout that a converted MAT file repeats or has applied.
const CARRIED_NAMES: [&str; 10] = [
    "XDelta",
    "XStart",
    "XDomain",
    "XUnit",
    "YUnit",
    "YScale",
    "InputZoom",
    "InputCenter",
    "InputRefImped",
    OWN_LEVEL,
];

/// Whether a conversion keeps what a setting of this name says.
pub(super) fn is_carried(name: &str) -> bool {
    CARRIED_NAMES.iter().chain(&RATE_NAMES).chain(&CENTER_NAMES).any(|own| bare(own) == bare(name))
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Setting {
    Number(f64),
    Text(String),
    /// An array, or anything else.
    Other,
}

/// What the samples' numbers are, in the layouts of Rohde & Schwarz.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Complex,
    Real,
    /// A magnitude and a phase in radians.
    Polar,
}

/// What the settings say about one channel.
pub(super) struct Channel {
    metadata: Metadata,
    /// The factor that makes its numbers volts.
    pub scale: f64,
    pub claimed_samples: Option<u64>,
}

pub(super) struct Description {
    pub channels: Vec<Channel>,
    pub metadata: Metadata,
    pub warning: Option<&'static str>,
}

/// A name's letters and digits in lower case, so that `Ch1_Clock[Hz]` is `Ch1_Clock_Hz`.
pub(super) fn bare(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|letter| letter.to_ascii_lowercase()).collect()
}

#[derive(Default)]
pub(super) struct Settings {
    exact: HashMap<String, Setting>,
    bare: HashMap<String, Setting>,
}

impl Settings {
    /// Of settings with one name, the last counts.
    pub fn insert(&mut self, name: &str, setting: Setting) {
        self.bare.insert(bare(name), setting.clone());
        self.exact.insert(name.to_owned(), setting);
    }

    pub fn is_empty(&self) -> bool {
        self.exact.is_empty()
    }

    fn get(&self, name: &str) -> Option<&Setting> {
        self.exact.get(name).or_else(|| self.bare.get(&bare(name)))
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    fn text(&self, name: &str) -> Option<String> {
        match self.get(name)? {
            Setting::Text(text) => Some(text.trim().to_lowercase()),
            _ => None,
        }
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>, String> {
        let number = |setting: &Setting| match setting {
            Setting::Number(number) => Some(*number),
            Setting::Text(text) => parse_frequency(text).ok(),
            Setting::Other => None,
        };
        let checked = |setting| number(setting).ok_or_else(|| format!("its {name} is not one real number"));
        self.get(name).map(checked).transpose()
    }

    /// The number of the first of `names` that is there.
    fn first(&self, names: &[&str]) -> Result<Option<f64>, String> {
        names.iter().find(|name| self.has(name)).map_or(Ok(None), |name| self.number(name))
    }

    /// The same for names that may also mean something else, so that what is no number is passed over.
    fn loose(&self, names: &[&str]) -> Option<f64> {
        names.iter().find_map(|name| self.number(name).ok().flatten())
    }

    pub fn form(&self) -> Result<Form, String> {
        match self.text("Format").as_deref() {
            None | Some("complex") => Ok(Form::Complex),
            Some("real") => Ok(Form::Real),
            Some("polar") => Ok(Form::Polar),
            Some(other) => Err(format!("its Format \"{other:.40}\" is not complex, real or polar")),
        }
    }

    pub fn check_is_time(&self) -> Result<(), String> {
        let in_hertz = self.text("XUnit").is_some_and(|unit| unit == "hz");
        let domain = self.number("XDomain")?.filter(|&domain| domain != UNKNOWN_DOMAIN);
        match domain.unwrap_or(if in_hertz { FREQUENCY_DOMAIN } else { TIME_DOMAIN }) {
            TIME_DOMAIN => Ok(()),
            FREQUENCY_DOMAIN => {
                Err("it holds a spectrum, not samples; save a recording or a time trace instead".into())
            }
            other => Err(format!("its XDomain is {other}, not 2 for time; save a recording instead")),
        }
    }

    /// Describes the `channels` that are read together, counted from 1. The metadata is that of the one whose
    /// port is `selected`, or else of the first.
    pub fn describe(&self, channels: &[usize], selected: Option<usize>) -> Result<Description, String> {
        self.check_is_time()?;
        let all = channels.iter().map(|&number| self.channel(number)).collect::<Result<Vec<_>, _>>()?;
        let chosen = selected.and_then(|port| all.get(port));
        let metadata = chosen.or(all.first()).map(|channel| channel.metadata.clone()).unwrap_or_default();
        let differs = |of: fn(&Metadata) -> Option<f64>| {
            chosen.is_none() && all.iter().any(|channel| of(&channel.metadata) != of(&metadata))
        };
        if differs(|metadata| metadata.sample_rate_hz) {
            return Err("its channels differ in sample rate; read one with --port".into());
        }
        let is_mixed =
            differs(|metadata| metadata.center_frequency_hz) || differs(|metadata| metadata.full_scale_dbm);
        let warning =
            "its channels differ in centre or impedance; all get the first's, unless --port picks one";
        Ok(Description { channels: all, metadata, warning: is_mixed.then_some(warning) })
    }

    fn channel(&self, number: usize) -> Result<Channel, String> {
        let mut channel = Channel { metadata: Metadata::default(), scale: 1.0, claimed_samples: None };
        let metadata = &mut channel.metadata;
        let keysight = |name: &str| self.first(&[&format!("{name}{number}"), name]);
        let rohde_schwarz = |name: &str| format!("Ch{number}_{name}");
        let mut claimed = None;
        metadata.center_frequency_hz = keysight("InputCenter")?;
        if let Some(period) = self.number("XDelta")? {
            metadata.sample_rate_hz = Some(rate_of(period, self.text("XDelta").is_some())?);
            channel.scale = keysight("YScale")?.map_or(Ok(1.0), |scale| positive("YScale", scale))?;
            let ohms = keysight("InputRefImped")?.filter(|ohms| ohms.is_normal() && *ohms > 0.0);
            let is_in_volts = self.text("YUnit").is_none_or(|unit| unit == "v");
            let level = PEAK_VOLT_DBM - decibels(ohms.unwrap_or(USUAL_OHMS) / USUAL_OHMS);
            metadata.full_scale_dbm = self.number(OWN_LEVEL)?.or(is_in_volts.then_some(level));
        } else if let Some(rate) = self.number(&rohde_schwarz("Clock_Hz"))? {
            metadata.sample_rate_hz = Some(rate);
            metadata.center_frequency_hz =
                self.first(&[&rohde_schwarz("CFrequency_Hz"), &rohde_schwarz("CenterFrequency_Hz")])?;
            metadata.full_scale_dbm = Some(RMS_VOLT_DBM);
            claimed = self.number(&rohde_schwarz("Samples"))?;
        } else if self.has("SamplingFrequency")
            && (self.has("NumberSamples") || self.has("AcquisitionBandwidth"))
        {
            // The CSV of Tektronix.
            metadata.sample_rate_hz = self.number("SamplingFrequency")?;
            metadata.center_frequency_hz = self.number("Frequency")?;
            metadata.full_scale_dbm = Some(PEAK_VOLT_DBM);
            claimed = self.number("NumberSamples")?;
        } else {
            metadata.sample_rate_hz = self.loose(&RATE_NAMES);
        }
        metadata.center_frequency_hz =
            radio_frequency(metadata.center_frequency_hz.or(self.loose(&CENTER_NAMES)));
        channel.claimed_samples = claimed.map(|count| count as u64);
        Ok(channel)
    }
}

fn positive(name: &str, value: f64) -> Result<f64, String> {
    let is_valid = (value as f32).is_normal() && value > 0.0;
    if is_valid { Ok(value) } else { Err(format!("its {name} must be above 0 and finite, not {value}")) }
}

/// The shortest decimal whose reciprocal is `period`, since 1 / (1 / rate) may miss the rate by a bit. If the
/// period `is_printed`, it need agree only in the digits that it has.
fn rate_of(period: f64, is_printed: bool) -> Result<f64, String> {
    /// Fewer decimals than these show a round period, and no rounded one.
    const FEWEST_ROUNDED: usize = 5;
    const EXACT: usize = 16;
    if period.is_nan() || period <= 0.0 {
        return Err(format!("its XDelta is {period}, which gives no sample rate"));
    }
    let rounded = |value: f64, decimals: usize| format!("{value:.decimals$e}").parse().unwrap_or(value);
    let printed = (0..EXACT).find(|&decimals| rounded(period, decimals) == period);
    let decimals = printed.filter(|&decimals| is_printed && decimals >= FEWEST_ROUNDED).unwrap_or(EXACT);
    let mut rates = (0..EXACT).map(|decimals| rounded(period.recip(), decimals));
    Ok(rates.find(|rate| rounded(rate.recip(), decimals) == period).unwrap_or(period.recip()))
}
