//! Scenarios: checked, immutable descriptions of a waveform. A preset is one too.

// TOML text becomes a `Document`, then typed `keys`, then one `Component` for each carrier with the
// plan of each of its slots.
mod beam;
mod carrier;
mod component;
mod context;
mod dci_series;
mod document;
mod downlink_pattern;
mod forbidden;
mod frequencies;
mod grants;
mod groups;
mod impairments;
pub(crate) mod keys;
mod options;
mod payload;
mod pdcch;
mod pdsch;
mod prs;
mod reader;
mod requirements;
mod schedule;
mod shared_channel;
mod signals;
mod ssb;
mod symbols;
mod timetable;
pub(crate) mod uplink;
mod users;

use std::path::Path;
use std::sync::Arc;

pub(crate) use beam::Beam;
pub(crate) use component::Component;
pub(crate) use dci_series::DciSeries;
pub(crate) use document::{Document, key_path, typed};
pub(crate) use downlink_pattern::DownlinkPattern;
pub use frequencies::{Frequencies, PhaseCompensation};
pub(crate) use impairments::{Impairments, PhaseNoiseMask};
use nrwave_phy::ConfigError;
pub use options::{RfChannel, SignalOptions, TestConfiguration};
pub(crate) use schedule::{PrsTransmission, ScheduledSlot, SsbTransmission, Transmission};
use serde::Serialize;
use serde::ser::SerializeStruct;
pub(crate) use symbols::{MAX_SYMBOLS, SymbolSet};
pub(crate) use users::User;

use crate::Result;
use crate::text::{named_enum, with_prefix};
use keys::WaveformKeys;

const MAX_DURATION_MS: f64 = 3_600_000.0;
/// The frame number wraps after so many.
pub(crate) const SYSTEM_FRAMES: usize = 1024;
pub(crate) const MAX_CARRIERS: usize = 16;

named_enum! {
    /// The bits that a channel carries.
    #[derive(Default)]
    pub enum Payload {
        /// PN23, running on across slots and restarting each frame.
        #[default]
        Pn23 = "pn23",
        /// PN23 as MATLAB's test models use it: a generator for each shape of slot, never restarted.
        Pn23Matlab = "pn23-matlab",
        /// PN9, running on across slots and restarting each frame.
        Pn9 = "pn9",
        /// Every bit is 0.
        Zeros = "zeros",
    }
}

named_enum! {
    /// How a carrier shares time between the two directions.
    pub enum Duplex {
        /// Every slot has the signal's direction.
        Fdd = "fdd",
        /// The slots follow an uplink-downlink pattern.
        Tdd = "tdd",
    }
}

/// A value that follows from a scenario, with the rule that chose it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DerivedValue {
    /// The scenario's table, such as `pdsch.ue1`.
    pub table: String,
    /// What the value is.
    pub name: String,
    /// The value, in words.
    pub value: String,
    /// The clause that chose it.
    pub clause: String,
}

/// What identifies a carrier in summaries and results.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SignalInfo {
    /// The preset's or the scenario's name.
    pub name: String,
    /// The channel bandwidth.
    pub bandwidth_mhz: u32,
    /// The subcarrier spacing.
    pub scs_khz: u32,
    /// FDD or TDD.
    pub duplex: Duplex,
    /// The physical cell identity. If the air does not show it, it is 0 here and `null` in JSON.
    pub cell_id: u16,
    pub(crate) has_cell_id: bool,
    /// The carrier's radio frequency, if known.
    pub carrier_frequency_hz: Option<f64>,
}

impl Serialize for SignalInfo {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("SignalInfo", 6)?;
        fields.serialize_field("name", &self.name)?;
        fields.serialize_field("bandwidth_mhz", &self.bandwidth_mhz)?;
        fields.serialize_field("scs_khz", &self.scs_khz)?;
        fields.serialize_field("duplex", &self.duplex)?;
        fields.serialize_field("cell_id", &self.has_cell_id.then_some(self.cell_id))?;
        fields.serialize_field("carrier_frequency_hz", &self.carrier_frequency_hz)?;
        fields.end()
    }
}

impl std::fmt::Display for SignalInfo {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { name, bandwidth_mhz, scs_khz, cell_id, .. } = self;
        let duplex = self.duplex.to_string().to_uppercase();
        write!(f, "{name}, {bandwidth_mhz} MHz, {scs_khz} kHz, {duplex}")?;
        if self.has_cell_id {
            write!(f, ", cell {cell_id}")?;
        }
        self.carrier_frequency_hz.map_or(Ok(()), |hz| write!(f, ", at {}", with_prefix(hz, "Hz")))
    }
}

/// A checked description of a waveform.
///
/// ```
/// let scenario = nrwave::Scenario::from_toml(r#"
///     version = 1
///     carrier = { bandwidth_mhz = 20, scs_khz = 30, cell_id = 42 }
///     pdsch.ue1 = { rnti = 1, modulation = "64QAM" }
/// "#)?;
/// assert_eq!(scenario.signal().cell_id, 42);
/// # Ok::<(), nrwave::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scenario {
    document: Document,
    name: String,
    duration_ms: f64,
    center_frequency_hz: Option<f64>,
    /// What the standard forbids, but a stored scenario may hold.
    forbidden: Vec<ConfigError>,
    pub(crate) impairments: Arc<Impairments>,
    pub(crate) components: Vec<Arc<Component>>,
}

impl PartialEq for Scenario {
    fn eq(&self, other: &Self) -> bool {
        self.to_toml() == other.to_toml()
    }
}

impl Scenario {
    /// Checks a scenario given as TOML text.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::from_document(Document::parse(text, Some("scenario"))?)
    }

    /// Reads and checks a scenario file.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_document(Document::read(path.as_ref())?.with_payload_files()?)
    }

    pub(crate) fn from_document(document: Document) -> Result<Self> {
        let checked = document.keys().and_then(|keys| Self::check(keys, document.clone()));
        checked.map_err(|error| document.locate(&error))
    }

    fn check(mut keys: WaveformKeys, document: Document) -> Result<Self, ConfigError> {
        ConfigError::check_range("version", keys.version, 1..=1, "the file format")?;
        let duration_ms = keys.duration_ms.unwrap_or(10.0);
        ConfigError::check_range(
            "duration_ms",
            duration_ms,
            0.001..=MAX_DURATION_MS,
            "nrwave's limit is one hour",
        )?;
        ConfigError::check_range("start_frame", keys.start_frame, 0..=1023, "TS 38.331 MIB")?;
        ConfigError::check_range(
            "component",
            keys.component.len(),
            1..=MAX_CARRIERS,
            "nrwave's limit on carriers",
        )?;

        let mut center_frequency_hz = None;
        for (name, component) in &keys.component {
            let center = Component::recording_center_hz(component)
                .map_err(|error| error.within(&Component::table(name)))?;
            if let Some((first, this)) = center_frequency_hz
                .zip(center)
                .filter(|(first, this): &(f64, f64)| (first - this).abs() > 0.5)
            {
                let [first, this] = [first, this].map(|hz| with_prefix(hz, "Hz"));
                let message = format!(
                    "less offset_mhz, this puts the recording's centre at {this}, but an earlier carrier puts it at {first}"
                );
                return Err(
                    ConfigError::new("carrier.center_frequency_mhz", message).within(&Component::table(name))
                );
            }
            center_frequency_hz = center_frequency_hz.or(center);
        }
        let components = keys.component.iter_mut().map(|(name, tables)| {
            let checked = grants::component(tables, keys.link, |tables, link| {
                Component::new(name, tables, link, keys.start_frame, center_frequency_hz)
            });
            checked.map(Arc::new).map_err(|error| error.within(&Component::table(name)))
        });
        let components: Vec<Arc<Component>> = components.collect::<Result<_, _>>()?;
        let carriers = keys.component.values().zip(&components);
        let forbidden = carriers.flat_map(|(keys, component)| forbidden::faults(keys, component)).collect();
        let name = keys.name.clone().unwrap_or_else(|| "scenario".to_owned());
        let impairments = Arc::new(keys.impairments.clone());
        let scenario =
            Self { document, name, duration_ms, center_frequency_hz, forbidden, impairments, components };
        scenario.impairments.check(scenario.ports()).map_err(|error| error.within("impairments"))?;
        Ok(scenario)
    }

    /// The scenario as a file that generates the same samples.
    pub fn to_toml(&self) -> String {
        self.document.to_toml()
    }

    /// The name, bandwidth, spacing and cell of the first carrier.
    pub fn signal(&self) -> SignalInfo {
        self.signal_of(&self.components[0])
    }

    pub(crate) fn signal_of(&self, component: &Component) -> SignalInfo {
        SignalInfo {
            name: self.name.clone(),
            bandwidth_mhz: component.bandwidth.mhz(),
            scs_khz: component.carrier.numerology().khz(),
            duplex: if component.tdd.is_some() { Duplex::Tdd } else { Duplex::Fdd },
            cell_id: component.carrier.cell_id().get(),
            has_cell_id: true,
            carrier_frequency_hz: component.frequency_hz,
        }
    }

    /// The number of carriers.
    pub fn carriers(&self) -> usize {
        self.components.len()
    }

    /// The number of antenna ports: what the widest channel needs.
    pub fn ports(&self) -> usize {
        self.components.iter().map(|component| component.ports()).max().unwrap_or(1)
    }

    /// The radio frequency of the recording's 0 Hz, if the scenario states one.
    pub fn center_frequency_hz(&self) -> Option<f64> {
        self.center_frequency_hz
    }

    /// What the standard allows only with reservations, and what it forbids but an earlier release let pass.
    pub fn warnings(&self) -> Vec<String> {
        let reservations = self.components.iter().flat_map(|component| component.warnings.iter().cloned());
        self.forbidden.iter().map(ConfigError::to_string).chain(reservations).collect()
    }

    /// The derived values, each with the clause that chose it.
    pub fn explain(&self) -> Vec<DerivedValue> {
        let components = self.components.iter().flat_map(|component| component.derived.iter().cloned());
        components.chain(self.impairments.explain()).collect()
    }

    /// How far the middle between the outermost carriers lies above the recording's 0 Hz.
    pub(crate) fn middle_hz(&self) -> f64 {
        let offsets = || self.components.iter().map(|component| component.offset_hz);
        (offsets().fold(f64::MAX, f64::min) + offsets().fold(f64::MIN, f64::max)) / 2.0
    }

    /// The length that was asked for.
    pub(crate) fn duration_ms(&self) -> f64 {
        self.duration_ms
    }

    /// The waveform's length in slots of `component`: whole slots of every carrier.
    pub(crate) fn slots(&self, component: &Component) -> u64 {
        let per_ms = |component: &Component| component.carrier.numerology().slots_per_subframe() as u64;
        let all = self.components.iter().flat_map(|component| component.companion.iter().chain([component]));
        let coarsest = all.map(|component| per_ms(component)).min().unwrap_or(1);
        (self.duration_ms * coarsest as f64 - 1e-6).ceil() as u64 * (per_ms(component) / coarsest)
    }
}
