//! The keys of a scenario file, as they are written. `docs/scenarios.md` is their reference.

use indexmap::IndexMap;
use nrwave_phy::carrier::{CyclicPrefix, FrequencyRange};
use nrwave_phy::modulation::Modulation;
use nrwave_phy::reference::MappingType;
use serde::Deserialize;

use super::{Impairments, Payload, PhaseCompensation};
use crate::text::named_enum;

/// Tables by name, in the file's order.
pub(crate) type Named<T> = IndexMap<String, T>;

/// The keys that hold for the whole waveform.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct WaveformKeys {
    /// The version of the file format: 1.
    pub version: u32,
    /// What reports call the signal.
    pub name: Option<String>,
    /// The direction. Default: downlink.
    #[serde(default)]
    pub link: Link,
    /// The waveform's length, rounded up to whole slots. Default: 10.
    pub duration_ms: Option<f64>,
    /// The system frame number of the first frame. Default: 0.
    #[serde(default)]
    pub start_frame: usize,
    /// What the generator spoils the signal with. Default: nothing.
    #[serde(default)]
    pub impairments: Impairments,
    /// Several carriers, each with its own tables.
    #[serde(default)]
    pub component: Named<ComponentKeys>,
}

impl WaveformKeys {
    /// Top-level keys that are not among these belong to the only component.
    pub const NAMES: &[&str] =
        &["version", "name", "link", "duration_ms", "start_frame", "impairments", "component"];
}

/// One carrier and its channels.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ComponentKeys {
    /// The carrier's centre above the recording's 0 Hz. Default: 0.
    #[serde(default)]
    pub offset_mhz: f64,
    /// The carrier.
    pub carrier: CarrierKeys,
    /// The uplink-downlink pattern. Default: none (FDD).
    pub tdd: Option<TddKeys>,
    /// Bandwidth parts. Default: one, the whole carrier.
    #[serde(default)]
    pub bwp: Named<BwpKeys>,
    /// Control-resource sets.
    #[serde(default)]
    pub coreset: Named<CoresetKeys>,
    /// Downlink control channels.
    #[serde(default)]
    pub pdcch: Named<PdcchKeys>,
    /// Downlink shared channels.
    #[serde(default)]
    pub pdsch: Named<PdschKeys>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CarrierKeys {
    /// Default: FR1.
    #[serde(default)]
    pub frequency_range: RangeName,
    /// The channel bandwidth (TS 38.104 5.3.2).
    pub bandwidth_mhz: u32,
    /// The subcarrier spacing.
    pub scs_khz: u32,
    /// Default: normal.
    #[serde(default)]
    pub cyclic_prefix: PrefixName,
    /// The physical cell identity, 0 to 1007.
    pub cell_id: u32,
    /// The carrier's first common resource block. Default: 0.
    #[serde(default)]
    pub offset_to_carrier: usize,
    /// The carrier's radio frequency. Default: unknown, so no phase term.
    pub center_frequency_mhz: Option<f64>,
    /// The frequency in the phase term of TS 38.211 5.4: "auto" (default), "off", or hertz.
    #[serde(default)]
    pub phase_compensation: PhaseCompensation,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TddKeys {
    /// dl-UL-TransmissionPeriodicity.
    pub period_ms: f64,
    /// Whole downlink slots at the period's start.
    pub downlink_slots: usize,
    /// Downlink symbols after them. Default: 0.
    #[serde(default)]
    pub downlink_symbols: usize,
    /// Whole uplink slots at the period's end.
    pub uplink_slots: usize,
    /// Uplink symbols before them. Default: 0.
    #[serde(default)]
    pub uplink_symbols: usize,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BwpKeys {
    /// The first common resource block.
    pub start_crb: usize,
    /// The number of blocks.
    pub num_rb: usize,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CoresetKeys {
    /// controlResourceSetId. 0 is CORESET 0, with its fixed interleaving and its own DM-RS reference point.
    pub id: usize,
    /// The first common resource block.
    pub start_crb: usize,
    /// The number of blocks, a multiple of 6.
    pub num_rb: usize,
    /// The number of symbols, 1 to 3.
    pub duration: usize,
    /// pdcch-DMRS-ScramblingID. Default: not configured.
    pub dmrs_scrambling_id: Option<u16>,
    /// The interleaved CCE-to-REG mapping. Default: not interleaved.
    pub interleaving: Option<InterleavingKeys>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct InterleavingKeys {
    /// reg-BundleSize.
    pub reg_bundle_size: usize,
    /// interleaverSize.
    pub interleaver_size: usize,
    /// shiftIndex. Default: the cell ID.
    pub shift_index: Option<usize>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PdcchKeys {
    /// The name of its CORESET.
    pub coreset: String,
    /// The RNTI.
    pub rnti: u16,
    /// The number of CCEs: 1, 2, 4, 8 or 16.
    pub aggregation_level: usize,
    /// The first CCE.
    pub first_cce: usize,
    /// The CORESET's first symbol. Default: 0.
    #[serde(default)]
    pub start_symbol: usize,
    /// The slots of each frame that carry it. Default: all that can.
    pub slots: Option<Vec<usize>>,
    /// The level. Default: 0.
    #[serde(default)]
    pub power_db: f64,
    /// The bits. Default: pn23.
    #[serde(default)]
    pub payload: Payload,
    /// The payload restarts after this many slots. Default: each frame.
    pub payload_restart_slots: Option<usize>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PdschKeys {
    /// The name of its bandwidth part. Default: the only one.
    pub bwp: Option<String>,
    /// The RNTI.
    pub rnti: u16,
    /// The slots of each frame that carry it. Default: all that can.
    pub slots: Option<Vec<usize>>,
    /// Default: A.
    #[serde(default)]
    pub mapping_type: MappingName,
    /// The first symbol. Default: 0.
    #[serde(default)]
    pub start_symbol: usize,
    /// The number of symbols. Default: up to the slot's last downlink symbol.
    pub num_symbols: Option<usize>,
    /// The first virtual resource block (allocation type 1). Default: 0.
    pub start_rb: Option<usize>,
    /// In place of `start_rb`: slot n of a frame takes entry n modulo the list's length.
    pub start_rb_cycle: Option<Vec<usize>>,
    /// The number of blocks. Default: all from the first on.
    pub num_rb: Option<usize>,
    /// Allocation type 0: a digit for each resource block group, lowest first.
    pub rbg_bitmap: Option<String>,
    /// rbg-Size: configuration 1 (default), 2 or 3.
    pub rbg_size_config: Option<usize>,
    /// 1 to 8; from 5 on there are two codewords. Default: one for each DM-RS port, or 1.
    pub layers: Option<usize>,
    /// The level of each layer. Default: 0.
    #[serde(default)]
    pub power_db: f64,
    /// The modulation of uncoded data.
    pub modulation: ModulationName,
    /// The bits. Default: pn23.
    #[serde(default)]
    pub payload: Payload,
    /// The payload restarts after this many slots. Default: each frame.
    pub payload_restart_slots: Option<usize>,
    /// dataScramblingIdentityPDSCH. Default: not configured.
    pub data_scrambling_id: Option<u16>,
    /// Whether it counts in the EVM result. Default: true.
    pub measured: Option<bool>,
    /// The demodulation reference signal.
    #[serde(default)]
    pub dmrs: DmrsKeys,
    /// The phase-tracking reference signal. Default: none.
    pub ptrs: Option<PtrsKeys>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DmrsKeys {
    /// dmrs-Type: 1 (default) or 2.
    #[serde(rename = "type")]
    pub config_type: Option<usize>,
    /// dmrs-TypeA-Position: 2 (default) or 3.
    pub type_a_position: Option<usize>,
    /// dmrs-AdditionalPosition: 0 to 3. Default: 2, or 1 with double symbols.
    pub additional_position: Option<usize>,
    /// 1 (default) for single symbols, 2 for double.
    pub length: Option<usize>,
    /// The CDM groups whose subcarriers carry no data. Default: 2.
    pub cdm_groups_without_data: Option<usize>,
    /// The antenna port of each layer. Default: 1000 upward.
    pub ports: Option<Vec<usize>>,
    /// scramblingID0. Default: not configured.
    pub scrambling_id0: Option<u16>,
    /// scramblingID1. Default: not configured.
    pub scrambling_id1: Option<u16>,
    /// The DM-RS sequence initialisation: 0 (default) or 1.
    #[serde(default)]
    pub n_scid: usize,
    /// The level above the data. Default: that of TS 38.214 table 4.1-1.
    pub power_db: Option<f64>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PtrsKeys {
    /// Every 1 (default), 2 or 4 symbols.
    pub time_density: Option<usize>,
    /// Every 2 (default) or 4 blocks.
    pub frequency_density: Option<usize>,
    /// resourceElementOffset: 0 (default) to 3.
    #[serde(default)]
    pub element_offset: usize,
    /// epre-Ratio: 0 (default) raises the level with the number of layers, 1 does not.
    #[serde(default)]
    pub epre_ratio: usize,
}

named_enum! {
    #[derive(Default)]
    pub(crate) enum Link {
        #[default]
        Downlink = "downlink",
        Uplink = "uplink",
    }
}

/// Defines the spelling of an enum of the physical layer, which knows nothing of files.
macro_rules! spelling {
    ($(#[$meta:meta])* $name:ident for $target:ident { $($(#[$inner:meta])* $variant:ident = $text:literal,)+ }) => {
        named_enum! { $(#[$meta])* pub(crate) enum $name { $($(#[$inner])* $variant = $text,)+ } }

        impl From<$name> for $target {
            fn from(name: $name) -> Self {
                match name { $($name::$variant => Self::$variant,)+ }
            }
        }
    };
}

spelling!(#[derive(Default)] RangeName for FrequencyRange { #[default] Fr1 = "FR1", Fr2_1 = "FR2-1", Fr2_2 = "FR2-2", });
spelling!(#[derive(Default)] PrefixName for CyclicPrefix { #[default] Normal = "normal", Extended = "extended", });
spelling!(#[derive(Default)] MappingName for MappingType { #[default] A = "A", B = "B", });
spelling!(ModulationName for Modulation {
    Qpsk = "QPSK", Qam16 = "16QAM", Qam64 = "64QAM", Qam256 = "256QAM", Qam1024 = "1024QAM",
});
