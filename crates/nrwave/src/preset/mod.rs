//! Presets: signals that the standard defines, each written out as an ordinary scenario.

mod downlink_rmc;
mod frc;
mod frc_tables;
mod request;
pub(crate) mod test_model;
mod uplink_rmc;

use std::path::Path;

use nrwave_phy::modulation::Modulation;
use serde::Serialize;

use crate::scenario::{Document, key_path};
use crate::text::{closest, shift_decimal};
use crate::{Duplex, Error, Payload, Result, Scenario};
use downlink_rmc::DownlinkRmc;
use frc::Frc;
use test_model::TestModel;
use uplink_rmc::UplinkRmc;

/// Choices that a preset leaves open, and overrides for any scenario. `None` keeps the default.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SignalOptions {
    /// The channel bandwidth. Default: 100, or a base-station reference channel's own.
    pub bandwidth_mhz: Option<u32>,
    /// The subcarrier spacing. Default: 30 in FR1, 120 in FR2, or such a channel's own.
    pub scs_khz: Option<u32>,
    /// Default: FDD in FR1, TDD in FR2.
    pub duplex: Option<Duplex>,
    /// The first carrier's physical cell identity. Default: 1.
    pub cell_id: Option<u32>,
    /// The modulation, where the standard offers a choice.
    pub modulation: Option<Modulation>,
    /// The number of layers, where the standard offers a choice.
    pub layers: Option<usize>,
    /// The number of contiguous carriers, with consecutive cell identities. Default: 1.
    pub carriers: Option<usize>,
    /// The bits of every channel. Default: PN23.
    pub payload: Option<Payload>,
    /// The waveform's length in seconds.
    pub duration_s: Option<f64>,
    /// Overrides of scenario keys, each `KEY=VALUE`, applied last.
    pub set: Vec<String>,
}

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

impl Scenario {
    /// The scenario that `signal` names: a preset, in any letter case, or else a scenario file.
    ///
    /// ```
    /// let mut options = nrwave::SignalOptions::default();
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

    /// A scenario that is not a preset, with the options that make sense for it.
    pub(crate) fn overridden(document: Document, options: &SignalOptions) -> Result<Self> {
        Self::overridden_reading(document, options, false)
    }

    pub(crate) fn overridden_reading(
        mut document: Document,
        options: &SignalOptions,
        reads_files: bool,
    ) -> Result<Self> {
        let for_presets = [
            ("--duplex", options.duplex.is_some()),
            ("--modulation", options.modulation.is_some()),
            ("--layers", options.layers.is_some()),
            ("--carriers", options.carriers.is_some()),
        ];
        if let Some((option, _)) = for_presets.iter().find(|(_, given)| *given) {
            return Err(Error::invalid(format!(
                "{option} applies to presets only; change a scenario with --set KEY=VALUE"
            )));
        }
        let names = document.names_in(&["component"]);
        let mut components: Vec<Vec<&str>> = names.iter().map(|name| vec!["component", name]).collect();
        components.resize(components.len().max(1), Vec::new());
        for (component, index) in components.iter().zip(0..) {
            let cell_id = options.cell_id.map(|first| first.saturating_add(index));
            for (key, value) in
                [("bandwidth_mhz", options.bandwidth_mhz), ("scs_khz", options.scs_khz), ("cell_id", cell_id)]
            {
                value
                    .map(|value| document.set(&[component, &["carrier", key][..]].concat(), value))
                    .transpose()?;
            }
        }
        for table in document.channel_tables() {
            let is_fixed = ["dci", "dci_bits", "uci", "harq_ack"].iter().any(|key| document.has(&table, key));
            let Some(payload) = options.payload.filter(|_| !is_fixed) else { continue };
            ["payload_bits", "payload_hex", "payload_file"]
                .into_iter()
                .for_each(|key| document.remove(&table, key));
            document.set(&key_path(&table, &["payload"]), payload.to_string())?;
        }
        Self::finish(document, options, reads_files)
    }

    fn finish(mut document: Document, options: &SignalOptions, reads_files: bool) -> Result<Self> {
        if let Some(seconds) = options.duration_s {
            document.set(&["duration_ms"], shift_decimal(seconds, 3))?;
        }
        options.set.iter().try_for_each(|assignment| document.assign(assignment))?;
        Self::from_document(if reads_files { document.with_payload_files()? } else { document })
    }
}
