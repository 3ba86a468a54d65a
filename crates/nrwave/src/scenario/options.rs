//! Options that change a scenario's text before it is checked.

use nrwave_phy::modulation::Modulation;
use nrwave_phy::raster::Band;

use super::{Document, Duplex, Payload, Scenario, key_path};
use crate::text::{named_enum, shift_decimal};
use crate::{Error, Result};

named_enum! {
    /// The test configurations of TS 38.141-1 and -2, clause 4.7.
    pub enum TestConfiguration {
        /// Contiguous spectrum: carriers of one width fill the RF bandwidth.
        Nrtc1 = "NRTC1",
        /// Contiguous carrier aggregation, for the occupied bandwidth.
        Nrtc2 = "NRTC2",
        /// Non-contiguous spectrum: a carrier at each edge of the RF bandwidth.
        Nrtc3 = "NRTC3",
    }
}

named_enum! {
    /// The places in a band at which a transmitter is tested (TS 38.141-1 4.9.1).
    pub enum RfChannel {
        /// B.
        Bottom = "bottom",
        /// M.
        Middle = "middle",
        /// T.
        Top = "top",
    }
}

/// Choices that a preset leaves open, and overrides for any scenario. `None` keeps the default.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SignalOptions {
    /// The channel bandwidth. Default: 100, or a base-station reference channel's own.
    pub bandwidth_mhz: Option<u32>,
    /// The subcarrier spacing. Default: 30 in FR1, 120 in FR2, or such a channel's own.
    pub scs_khz: Option<u32>,
    /// Default: FDD in FR1 and TDD in FR2; for a test model that is placed in a band, the band's.
    pub duplex: Option<Duplex>,
    /// The first carrier's physical cell identity. Default: 1.
    pub cell_id: Option<u32>,
    /// The modulation, where the standard offers a choice.
    pub modulation: Option<Modulation>,
    /// The number of layers, where the standard offers a choice.
    pub layers: Option<usize>,
    /// The number of contiguous carriers, with consecutive cell identities. Default: 1. In a test configuration, the
    /// most that it may have.
    pub carriers: Option<usize>,
    /// The operating band, whose raster spaces and places a preset's carriers.
    pub band: Option<Band>,
    /// Where in the band they lie. Default: a test configuration in the middle, and others at no frequency.
    pub rf_channel: Option<RfChannel>,
    /// The arrangement of carriers that a test model fills. It needs the band and the RF bandwidth.
    pub test_configuration: Option<TestConfiguration>,
    /// A test configuration's RF bandwidth; for NRTC2, the sum of its channel bandwidths.
    pub rf_bandwidth_mhz: Option<u32>,
    /// The bits of every channel. Default: PN23.
    pub payload: Option<Payload>,
    /// The waveform's length in seconds.
    pub duration_s: Option<f64>,
    /// Overrides of scenario keys, each `KEY=VALUE`, applied last.
    pub set: Vec<String>,
    /// The one that was recognised, in place of a TDD test model's own.
    pub(crate) pattern: Option<super::DownlinkPattern>,
}

impl SignalOptions {
    /// Whether an override concerns a `[tdd]` table.
    pub(crate) fn sets_pattern(&self) -> bool {
        self.set.iter().any(|assignment| assignment.split(['.', '=']).any(|name| name.trim() == "tdd"))
    }
}

impl Scenario {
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
            ("--rf-channel", options.rf_channel.is_some()),
            ("--test-configuration", options.test_configuration.is_some()),
            ("--rf-bandwidth", options.rf_bandwidth_mhz.is_some()),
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
            // These keys give all bits of a control channel. A PUSCH's `uci` only goes beside its payload.
            let fixing_keys: &[&str] = match table[table.len() - 2].as_str() {
                "pdcch" => &["dci", "dci_bits", "pdsch", "pusch"],
                "pucch" => &["uci", "harq_ack"],
                _ => &[],
            };
            let is_fixed = fixing_keys.iter().any(|key| document.has(&table, key));
            let Some(payload) = options.payload.filter(|_| !is_fixed) else { continue };
            ["payload_bits", "payload_hex", "payload_file"]
                .into_iter()
                .for_each(|key| document.remove(&table, key));
            document.set(&key_path(&table, &["payload"]), payload.to_string())?;
        }
        Self::finish(document, options, reads_files)
    }

    pub(crate) fn finish(mut document: Document, options: &SignalOptions, reads_files: bool) -> Result<Self> {
        if let Some(seconds) = options.duration_s {
            document.set(&["duration_ms"], shift_decimal(seconds, 3))?;
        }
        options.set.iter().try_for_each(|assignment| document.assign(assignment))?;
        Self::from_document(if reads_files { document.with_payload_files()? } else { document })
    }
}
