//! Presets: signals that the standard defines, each written out as an ordinary scenario.

mod downlink_rmc;
mod frc;
mod frc_tables;
mod placement;
mod request;
pub(crate) mod test_model;
mod uplink_rmc;

use std::path::Path;

use serde::Serialize;

use crate::scenario::{Document, SignalOptions};
use crate::text::closest;
use crate::{Error, Result, Scenario};
use downlink_rmc::DownlinkRmc;
use frc::Frc;
use test_model::TestModel;
use uplink_rmc::UplinkRmc;

impl SignalOptions {
    /// A preset's allocations follow from its bandwidth and spacing, so overrides of those count as options.
    pub(crate) fn with_carrier_overrides(&self) -> Self {
        let last = |key: &str| {
            let mut assignments = self.set.iter().rev().filter_map(|assignment| assignment.split_once('='));
            assignments.find(|(name, _)| name.trim() == key)?.1.trim().parse().ok()
        };
        Self {
            bandwidth_mhz: last("carrier.bandwidth_mhz").or(self.bandwidth_mhz),
            scs_khz: last("carrier.scs_khz").or(self.scs_khz),
            ..self.clone()
        }
    }
}

/// A preset and the carriers that it allows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Preset {
    /// The name, which may be given in any letter case.
    pub name: String,
    /// What it holds and what it is used to test.
    pub description: String,
    /// The clause that defines it.
    pub clause: String,
    /// The allowed spacings with their bandwidths.
    pub spacings: Vec<Spacing>,
}

/// The bandwidths that a preset allows at one subcarrier spacing.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Spacing {
    /// The subcarrier spacing.
    pub scs_khz: u32,
    /// The channel bandwidths.
    pub bandwidths_mhz: Vec<u32>,
}

/// All presets.
pub fn presets() -> Vec<Preset> {
    let models = TestModel::ALL.iter().map(TestModel::describe);
    models
        .chain(DownlinkRmc::ALL.iter().map(DownlinkRmc::describe))
        .chain(UplinkRmc::ALL.iter().map(UplinkRmc::describe))
        .chain(Frc::all().map(Frc::describe))
        .collect()
}

impl Preset {
    /// The one of this `name`, in any letter case.
    pub(crate) fn named(name: impl AsRef<Path>) -> Option<Self> {
        presets().into_iter().find(|preset| name.as_ref().as_os_str().eq_ignore_ascii_case(&preset.name))
    }
}

impl Scenario {
    /// The scenario that `signal` names: a preset, in any letter case, or else a scenario file.
    ///
    /// ```
    /// let mut options = nrwave::scenario::SignalOptions::default();
    /// options.bandwidth_mhz = Some(20);
    /// let scenario = nrwave::Scenario::load("nr-fr1-tm3.1", &options)?;
    /// assert_eq!(scenario.signal().name, "NR-FR1-TM3.1");
    /// # Ok::<(), nrwave::Error>(())
    /// ```
    pub fn load(signal: impl AsRef<Path>, options: &SignalOptions) -> Result<Self> {
        let path = signal.as_ref();
        let name = path.to_string_lossy();
        let chosen = options.with_carrier_overrides();
        let preset = TestModel::named(&name)
            .map(|model| model.to_toml(&chosen))
            .or_else(|| DownlinkRmc::named(&name).map(|channel| channel.to_toml(&chosen)))
            .or_else(|| UplinkRmc::named(&name).map(|channel| channel.to_toml(&chosen)))
            .or_else(|| Frc::text_of(&name, &chosen));
        if let Some(text) = preset {
            return Self::finish(Document::parse(&text?, None)?, options, true);
        }
        let is_toml = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"));
        if !is_toml && !path.exists() {
            let presets = presets();
            let likely = closest(&name, presets.iter().map(|preset| preset.name.as_str()));
            let hint = likely.map(|name| format!("did you mean {name}? ")).unwrap_or_default();
            return Err(Error::invalid(format!(
                "{name:?} is neither a preset nor a file; {hint}`nrwave list` shows the presets"
            )));
        }
        let mut document = Document::read(path)?;
        if !document.names_in(&[]).iter().any(|key| key == "name") {
            document.set(&["name"], path.file_stem().unwrap_or_default().to_string_lossy().as_ref())?;
        }
        Self::overridden_reading(document, options, true)
    }
}
