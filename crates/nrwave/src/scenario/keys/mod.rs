//! The keys of a scenario file, as they are written. `docs/scenarios.md` is their reference.

mod control;
mod dci;
mod pucch;
mod pusch;
#[cfg(test)]
mod schema;
mod shared;
mod signals;
mod srs_prach;
mod values;

pub(crate) use control::*;
pub(crate) use dci::*;
use indexmap::IndexMap;
pub(crate) use pucch::*;
pub(crate) use pusch::*;
use serde::Deserialize;
pub(crate) use shared::*;
pub(crate) use signals::*;
pub(crate) use srs_prach::*;
pub(crate) use values::*;

use super::{Impairments, PhaseCompensation};

/// The JSON Schema of these keys, which a test in `schema.rs` derives.
#[cfg(feature = "cli")]
pub(crate) const SCHEMA: &str = include_str!("scenario.schema.json");

/// Tables by name, in the file's order.
pub(crate) type Named<T> = IndexMap<String, T>;

/// The keys that hold for the whole waveform.
#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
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
#[cfg_attr(test, derive(schemars::JsonSchema))]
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
    /// Common MBS frequency resources.
    #[serde(default)]
    pub mbs: Named<MbsKeys>,
    /// The SS/PBCH blocks. Default: none.
    pub ssb: Option<SsbKeys>,
    /// CSI reference signals, zero-power ones too.
    #[serde(default)]
    pub csi_rs: Named<CsiRsKeys>,
    /// Positioning reference signals.
    #[serde(default)]
    pub prs: Named<PrsKeys>,
    /// Rate-matching patterns: blocks and symbols that PDSCHs leave free.
    #[serde(default)]
    pub reserved: Named<ReservedKeys>,
    /// Control-resource sets.
    #[serde(default)]
    pub coreset: Named<CoresetKeys>,
    /// Downlink control channels.
    #[serde(default)]
    pub pdcch: Named<PdcchKeys>,
    /// What RRC configures for the DCIs of PDCCHs that name their channel. Default: what the channels need.
    #[serde(default)]
    pub dci_config: Named<DciConfigKeys>,
    /// Uplink control channels.
    #[serde(default)]
    pub pucch: Named<PucchKeys>,
    /// Downlink shared channels.
    #[serde(default)]
    pub pdsch: Named<PdschKeys>,
    /// Uplink shared channels.
    #[serde(default)]
    pub pusch: Named<PuschKeys>,
    /// Sounding reference signals.
    #[serde(default)]
    pub srs: Named<SrsKeys>,
    /// Random-access preambles.
    #[serde(default)]
    pub prach: Named<PrachKeys>,
}

impl ComponentKeys {
    /// The size of CORESET 0, or else of the initial bandwidth part (TS 38.212 7.3.1.0), once both are checked.
    pub fn initial_size(&self) -> Option<usize> {
        let by_digits = |digits: &String| 6 * digits.matches('1').count();
        let coreset0 = self.coreset.values().find(|coreset| coreset.id == 0);
        let coreset0 = coreset0
            .and_then(|coreset| coreset.num_rb.or(coreset.frequency_resources.as_ref().map(by_digits)));
        coreset0.or(self.bwp.values().find(|bwp| bwp.initial).map(|bwp| bwp.num_rb))
    }

    /// Moves the uplink's tables to a carrier of their own.
    pub fn take_uplink(&mut self) -> Self {
        Self {
            offset_mhz: self.offset_mhz,
            carrier: self.carrier.clone(),
            tdd: self.tdd.clone(),
            bwp: self.bwp.clone(),
            mbs: Named::new(),
            ssb: None,
            csi_rs: Named::new(),
            prs: Named::new(),
            reserved: Named::new(),
            coreset: Named::new(),
            pdcch: Named::new(),
            dci_config: Named::new(),
            pdsch: Named::new(),
            pucch: std::mem::take(&mut self.pucch),
            pusch: std::mem::take(&mut self.pusch),
            srs: std::mem::take(&mut self.srs),
            prach: std::mem::take(&mut self.prach),
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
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
    /// Operation with shared spectrum channel access. Default: false.
    #[serde(default)]
    pub shared_spectrum: bool,
}

#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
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
    /// A second pattern that follows the first, with the same keys. Default: none.
    pub pattern2: Option<Box<TddKeys>>,
}

#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct BwpKeys {
    /// The first common resource block.
    pub start_crb: usize,
    /// The number of blocks.
    pub num_rb: usize,
    /// This is the initial bandwidth part, which sizes DCI 1_0 when there is no CORESET 0. Default: false.
    #[serde(default)]
    pub initial: bool,
}
