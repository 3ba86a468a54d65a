//! What the analysis of an unknown signal gives.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::Scenario;
use crate::receive::figures::EvmReference;
use crate::text::named_enum;

/// How a comment starts that names what a scenario lacks.
pub(crate) const LEFT_OUT: &str = "# Left out:";

named_enum! {
    /// The outcome of a CRC.
    pub enum Crc {
        /// It holds.
        Good = "good",
        /// It does not.
        Bad = "bad",
    }
}

/// One transmission of a channel that was found on the air.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Allocation {
    /// `PDSCH`, `PUSCH` or `PDCCH`.
    pub kind: String,
    /// Where its first symbol starts in the capture.
    pub sample: i64,
    /// The slot within the frame.
    pub slot: usize,
    /// The first symbol within the slot.
    pub start_symbol: usize,
    /// The number of symbols.
    pub num_symbols: usize,
    /// Its blocks in rising order, counted from point A.
    pub crbs: Vec<usize>,
    /// `None` if no constellation shows.
    pub modulation: Option<String>,
    /// Whether it is DFT-s-OFDM.
    pub transform_precoding: bool,
    /// Its demodulation reference signal.
    pub dmrs: FoundDmrs,
    /// Its phase-tracking reference signal, if it has one.
    pub ptrs: Option<FoundPtrs>,
    /// The mean power in its blocks and symbols, on the port where that is highest.
    pub power_dbfs: f64,
    /// The RMS EVM.
    pub evm_percent: Option<f64>,
    /// Where the ideal data of that came from.
    pub evm_reference: Option<EvmReference>,
    /// If no modulation shows, the level of its data over the noise that its DM-RS has.
    pub snr_db: Option<f64>,
    /// That of its DCI; `None` without one.
    pub rnti: Option<u16>,
    /// `None` where no grant says how to decode it.
    pub crc: Option<Crc>,
    /// For a PDCCH, the smallest CORESET that has it as a candidate.
    pub coreset: Option<FoundCoreset>,
    /// For a PDCCH, the number of its CCEs.
    pub aggregation_level: Option<usize>,
    /// What a PDCCH carries.
    pub dci: Option<FoundDci>,
}

/// The DM-RS of an [`Allocation`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FoundDmrs {
    /// 1 or 2 for a shared channel.
    #[serde(rename = "type")]
    pub config_type: Option<usize>,
    /// Its symbols within the slot.
    pub symbols: Vec<usize>,
    /// N_ID; with transform precoding, n_ID^RS modulo 30.
    pub scrambling_id: u16,
    /// n_SCID.
    pub n_scid: usize,
    /// The antenna port of each layer.
    pub ports: Vec<usize>,
    /// For a shared channel, the CDM groups whose subcarriers carry no data.
    pub cdm_groups_without_data: Option<usize>,
}

/// The PT-RS of an [`Allocation`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FoundPtrs {
    /// It is in every 1, 2 or 4 symbols.
    pub time_density: usize,
    /// It is in every 2 or 4 blocks.
    pub frequency_density: usize,
}

/// A CORESET that fits a PDCCH. The true one may be wider.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FoundCoreset {
    /// 0 for CORESET 0. The air does not show any other.
    pub id: Option<usize>,
    /// The first common resource block.
    pub start_crb: usize,
    /// The number of blocks.
    pub num_rb: usize,
    /// The number of symbols.
    pub duration: usize,
    /// Whether its CCEs are interleaved.
    pub interleaved: bool,
}

/// Downlink control information.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FoundDci {
    /// All bits, as 0 and 1.
    pub bits: String,
    /// The one that the configuration gives, or `1_0` if its PDSCH was found.
    pub format: Option<String>,
    /// Its fields in that case.
    #[serde(flatten)]
    pub fields: BTreeMap<String, usize>,
}

/// The allocations of one kind, RNTI, DM-RS identity and modulation.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct User {
    /// `PDSCH`, `PUSCH` or `PDCCH`.
    pub kind: String,
    /// `None` without a grant.
    pub rnti: Option<u16>,
    /// That of the DM-RS.
    pub scrambling_id: u16,
    /// `None` if no constellation shows.
    pub modulation: Option<String>,
    /// Their number.
    pub allocations: usize,
    /// The sum of their blocks.
    pub resource_blocks: usize,
    /// Their mean power.
    pub power_dbfs: f64,
    /// The RMS EVM over their blocks.
    pub evm_percent: Option<f64>,
    /// Those whose CRC is good.
    pub good_crcs: usize,
    /// Those whose CRC is bad.
    pub bad_crcs: usize,
}

/// The carrier of a signal that nobody described, and a summary of what it holds.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Discovered {
    /// Point A above the capture's 0 Hz.
    pub point_a_offset_hz: f64,
    /// Its radio frequency, if the capture's is known.
    pub point_a_hz: Option<f64>,
    /// The carrier's first common resource block.
    pub first_crb: usize,
    /// The number of its blocks.
    pub num_rb: usize,
    /// `D`, `S` or `U` for each slot of a period.
    pub tdd_pattern: Option<String>,
    /// The number of all allocations, listed or not.
    pub allocations: usize,
    /// The share of the blocks and symbols with power that no allocation and no SS/PBCH block has.
    pub unexplained_percent: f64,
    /// The first 200 users.
    pub users: Vec<User>,
    #[serde(skip)]
    pub(crate) symbols_per_slot: usize,
    /// The head of a scenario, and then its tables.
    #[serde(skip)]
    pub(crate) scenario: Vec<String>,
}

impl Discovered {
    /// The first frame as the text of a scenario file. Comments name what it leaves out.
    pub fn to_toml(&self) -> String {
        let all = self.scenario.concat();
        let Some((head, tables)) = self.scenario.split_first().filter(|_| Scenario::from_toml(&all).is_err())
        else {
            return all;
        };
        tables.iter().fold(head.clone(), |text, table| match Scenario::from_toml(&format!("{text}{table}")) {
            Ok(_) => text + table,
            Err(error) => format!("{text}\n{LEFT_OUT} {}\n", error.to_string().replace('\n', " ")),
        })
    }
}
