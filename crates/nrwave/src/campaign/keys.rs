//! The keys of a plan's file.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use indexmap::IndexMap;
use nrwave_phy::ConfigError;
use nrwave_phy::modulation::Modulation;
use nrwave_phy::raster::Band;
use serde::{Deserialize, Deserializer, de};
use toml::{Table, Value};

use super::planned::PlannedCapture;
use crate::analyze::{AnalyzeOptions, BaseStationClass, Category, ExpectedSignal, PowerClass};
use crate::iq::{Format, ReadOptions, Span};
use crate::scenario::{
    Duplex, Frequencies, Payload, PhaseCompensation, RfChannel, SignalOptions, TestConfiguration,
};
use crate::text::parse_frequency;

/// The options whose keys also name their unit.
const UNITS: [(&str, &str); 8] = [
    ("attenuation", "db"),
    ("bandwidth", "mhz"),
    ("carrier_frequency", "hz"),
    ("center_frequency", "hz"),
    ("rated_power", "dbm"),
    ("rf_bandwidth", "mhz"),
    ("sample_rate", "hz"),
    ("scs", "khz"),
];

/// The key of the option with this `name`.
fn key_of(name: &str) -> String {
    let unit = UNITS.iter().find(|(own, _)| *own == name);
    unit.map_or(name.to_owned(), |(_, unit)| format!("{name}_{unit}"))
}

/// `table` with the unit on each key that leaves it out.
pub(super) fn spelled(table: Table) -> Result<Table, ConfigError> {
    let mut spelled = Table::new();
    for (name, value) in table {
        if spelled.insert(key_of(&name), value).is_some() {
            return Err(ConfigError::new(name, "it is given both with its unit and without; keep one"));
        }
    }
    Ok(spelled)
}

/// `message` with the plan's key in place of each option that it names.
pub(super) fn with_keys(message: &str) -> String {
    let word = |word: &str| match word.strip_prefix("--") {
        Some(rest) => {
            let end = rest.find(|c: char| !c.is_ascii_lowercase() && c != '-').unwrap_or(rest.len());
            key_of(&rest[..end].replace('-', "_")) + &rest[end..]
        }
        None => word.to_owned(),
    };
    message.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

/// A value as the command line spells it, in quotes or not.
struct Parsed<T>(T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match Value::deserialize(deserializer)? {
            Value::String(text) => text,
            other => other.to_string(),
        };
        text.parse().map(Self).map_err(de::Error::custom)
    }
}

fn inner<T>(value: Option<Parsed<T>>) -> Option<T> {
    value.map(|value| value.0)
}

struct Hertz(f64);

impl FromStr for Hertz {
    type Err = crate::Error;

    fn from_str(text: &str) -> crate::Result<Self> {
        parse_frequency(text).map(Self)
    }
}

/// Those of the plan as a whole.
#[derive(Deserialize)]
pub(super) struct PlanKeys {
    #[expect(dead_code, reason = "it is required, and checked before the other keys")]
    version: u32,
    #[serde(default)]
    pub skip: Vec<String>,
    #[serde(default)]
    pub strict: bool,
    #[serde(default)]
    pub device: Table,
    #[serde(default)]
    pub capture: IndexMap<String, Table>,
}

impl PlanKeys {
    pub const NAMES: [&str; 5] = ["version", "skip", "strict", "device", "capture"];
}

/// Those of a capture. Before the first table, they hold for all.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct CaptureKeys {
    file: Option<PathBuf>,
    connector: Option<Parsed<String>>,
    rf_channel: Option<RfChannel>,
    joins: Option<String>,
    only: Vec<String>,
    except: Vec<String>,

    full_scale_dbm: Option<f64>,
    attenuation_db: f64,
    band: Option<Parsed<Band>>,
    bs_class: BaseStationClass,
    category: Category,
    rated_power_dbm: Option<f64>,
    power_class: Option<Parsed<PowerClass>>,

    signal: Option<PathBuf>,
    bandwidth_mhz: Option<u32>,
    scs_khz: Option<u32>,
    duplex: Option<Duplex>,
    cell_id: Option<u32>,
    modulation: Option<Parsed<Modulation>>,
    layers: Option<usize>,
    carriers: Option<usize>,
    test_configuration: Option<TestConfiguration>,
    rf_bandwidth_mhz: Option<u32>,
    payload: Option<Payload>,
    set: Vec<String>,
    center_frequency_hz: Option<Parsed<Hertz>>,
    carrier_frequency_hz: Option<Parsed<Hertz>>,
    phase_compensation: Option<PhaseCompensation>,

    format: Option<Parsed<Format>>,
    sample_rate_hz: Option<Parsed<Hertz>>,
    ports: Option<usize>,
    port: Option<usize>,
    variable: Option<String>,
    columns: Vec<usize>,
    start: Option<Parsed<Span>>,
    length: Option<Parsed<Span>>,
    swap_iq: bool,
    remove_dc: bool,
    verify_checksum: bool,
}

impl CaptureKeys {
    /// Files are relative to `folder`.
    pub fn planned(self, name: String, folder: &Path) -> Result<PlannedCapture, ConfigError> {
        let file = self.file.ok_or_else(|| ConfigError::new("file", "this key is required"))?;
        let hertz = |value: Option<Parsed<Hertz>>| inner(value).map(|hertz| hertz.0);
        let band = inner(self.band);
        let is_preset =
            |name: &Path| !folder.join(name).is_file() && name.extension().is_none_or(|own| own != "toml");
        let signal = self.signal.map(|name| if is_preset(&name) { name } else { folder.join(name) });
        // A laboratory chooses its own channels, so only a test configuration is laid out by one.
        let is_laid_out = self.test_configuration.is_some();
        let signal_options = SignalOptions {
            bandwidth_mhz: self.bandwidth_mhz,
            scs_khz: self.scs_khz,
            duplex: self.duplex,
            cell_id: self.cell_id,
            modulation: inner(self.modulation),
            layers: self.layers,
            carriers: self.carriers,
            band: band.filter(|_| is_laid_out || self.carriers.is_some()),
            rf_channel: self.rf_channel.filter(|_| is_laid_out),
            test_configuration: self.test_configuration,
            rf_bandwidth_mhz: self.rf_bandwidth_mhz,
            payload: self.payload,
            set: self.set,
            ..SignalOptions::default()
        };
        let options = AnalyzeOptions {
            signal: signal.map_or(ExpectedSignal::Auto, ExpectedSignal::Named),
            signal_options,
            frequencies: Frequencies {
                center_hz: hertz(self.center_frequency_hz),
                carrier_hz: hertz(self.carrier_frequency_hz),
                phase_compensation: self.phase_compensation,
            },
            full_scale_dbm: self.full_scale_dbm,
            attenuation_db: self.attenuation_db,
            remove_dc: self.remove_dc,
            band,
            base_station_class: self.bs_class,
            category: self.category,
            rated_power_dbm: self.rated_power_dbm,
            power_class: inner(self.power_class),
            ..AnalyzeOptions::default()
        };
        let read = ReadOptions {
            format: inner(self.format),
            sample_rate_hz: hertz(self.sample_rate_hz),
            ports: self.ports,
            variable: self.variable,
            columns: self.columns,
            port: self.port,
            start: inner(self.start),
            length: inner(self.length),
            swap_iq: self.swap_iq,
            verify_checksum: self.verify_checksum,
            ..ReadOptions::default()
        };
        Ok(PlannedCapture {
            name,
            file: folder.join(file),
            read,
            options,
            rf_channel: self.rf_channel,
            connector: inner(self.connector),
            joins: self.joins,
            only: self.only,
            except: self.except,
        })
    }
}
