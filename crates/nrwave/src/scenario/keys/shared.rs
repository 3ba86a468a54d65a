//! The keys of shared channels and of what they are configured in.

use serde::Deserialize;

use super::{
    FormatName, MappingName, ModulationName, Numbers, PrgSize, Restart, RntiName, SpaceName, TableName,
    Weight,
};
use crate::scenario::Payload;

/// A row for each antenna port, of a weight for each layer.
pub(crate) type Matrix = Vec<Vec<Weight>>;

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct PdschKeys {
    /// The name of its bandwidth part. Default: the only one.
    pub bwp: Option<String>,
    /// For an MBS RNTI: the common MBS frequency resource, from whose start the blocks count.
    pub mbs: Option<String>,
    /// The DCI that schedules it, which decides the identities and the block mapping.
    #[serde(default)]
    pub scheduling: SchedulingKeys,
    /// The RNTI.
    pub rnti: u16,
    /// The slots of each frame that carry it. Default: all that can.
    pub slots: Option<Vec<usize>>,
    /// Leave out the slots that hold an SS/PBCH block. Default: false.
    #[serde(default)]
    pub skip_ssb_slots: bool,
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
    /// Whether virtual blocks are interleaved. Default: false.
    #[serde(default)]
    pub vrb_interleaved: bool,
    /// vrb-ToPRB-Interleaver: 2 (default) or 4.
    pub vrb_bundle_size: Option<usize>,
    /// vrb-ToPRB-InterleaverDCI-1-2: 2 (default) or 4.
    pub vrb_bundle_size_dci_1_2: Option<usize>,
    /// The PRB bundle within which precoding stays the same: 2 (default), 4 or "wideband".
    pub prg_size: Option<PrgSize>,
    /// A row for each antenna port, of a weight for each layer. Default: layer i goes to port i.
    pub precoder: Option<Matrix>,
    /// In place of `precoder`: matrices that successive PRB bundles take in turn.
    pub precoder_cycle: Option<Vec<Matrix>>,
    /// CORESETs whose whole resource it leaves free in every slot. Default: none.
    #[serde(default)]
    pub rate_match_coresets: Vec<String>,
    /// 1 to 8; from 5 on there are two codewords. Default: one for each DM-RS port, or 1.
    pub layers: Option<usize>,
    /// The level of each layer. Default: 0.
    #[serde(default)]
    pub power_db: f64,
    /// The modulation of uncoded data.
    pub modulation: Option<ModulationName>,
    /// That of the second codeword. Default: the first's.
    pub modulation2: Option<ModulationName>,
    /// In place of `modulation`: the MCS index of a coded DL-SCH.
    pub mcs: Option<usize>,
    /// That of the second codeword. Default: the first's.
    pub mcs2: Option<usize>,
    /// qam64 (default), qam256, qam64LowSE or qam1024.
    pub mcs_table: Option<TableName>,
    /// The redundancy version, or those of a block's successive transmissions, such as [0, 2, 3, 1]. Default: 0.
    pub rv: Option<Numbers>,
    /// maxCodeBlockGroupsPerTransportBlock: 2, 4, 6 or 8, and with two codewords 2 or 4. Default: no groups.
    pub code_block_groups: Option<usize>,
    /// The CBGTI of each retransmission that `rv` lists, such as ["0110"]: a digit for each group. Default: all groups.
    pub cbg_transmission: Option<Vec<String>>,
    /// xOverhead: 0 (default), 6, 12 or 18.
    pub x_overhead: Option<usize>,
    /// The scaling of the transport block size: 1 (default), 0.5 or 0.25.
    pub tb_scaling: Option<f64>,
    /// maxMIMO-Layers, which sizes the limited buffer. Default: the layers, and except for MBS at least 4.
    pub max_mimo_layers: Option<usize>,
    /// The bits: pn23 (default), pn23-matlab, pn9 or zeros.
    pub payload: Option<Payload>,
    /// In place of `payload`: a pattern of 0 and 1 that repeats.
    pub payload_bits: Option<String>,
    /// In place of `payload`: a pattern of bytes in hexadecimal that repeats.
    pub payload_hex: Option<String>,
    /// In place of `payload`: a file of at most 1 MiB whose bytes repeat. A relative path starts at the scenario's folder.
    pub payload_file: Option<String>,
    /// When the payload starts again: block, frame or never. Default: block for a pattern, never for a file, else frame.
    pub payload_restart: Option<Restart>,
    /// The payload restarts after this many slots. Default: each frame.
    pub payload_restart_slots: Option<usize>,
    /// dataScramblingIdentityPDSCH. Default: not configured.
    pub data_scrambling_id: Option<u16>,
    /// dataScramblingIdentityPDSCH2. Default: not configured.
    pub data_scrambling_id2: Option<u16>,
    /// Whether it counts in the EVM result. Default: true.
    pub measured: Option<bool>,
    /// The demodulation reference signal.
    #[serde(default)]
    pub dmrs: DmrsKeys,
    /// The phase-tracking reference signal. Default: none.
    pub ptrs: Option<PtrsKeys>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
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
    /// dmrs-Downlink: each CDM group has its own sequence. Default: false.
    #[serde(default)]
    pub low_papr: bool,
    /// Release 18's enhanced type, with twice the ports. Default: whether a port needs it.
    pub enhanced: Option<bool>,
    /// The level above the data. Default: that of TS 38.214 table 4.1-1.
    pub power_db: Option<f64>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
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

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct SchedulingKeys {
    /// 1_0, 1_1, 1_2, 1_3, 4_0, 4_1 or 4_2. Default: 1_1, or 1_0 if a PDCCH in a common search space names it.
    pub dci_format: Option<FormatName>,
    /// Default: that of the PDCCH that names it, or C-RNTI.
    pub rnti_type: Option<RntiName>,
    /// ue, type0, mbs or common. Default: that of the PDCCH that names it, or ue.
    pub search_space: Option<SpaceName>,
    /// The CORESET of the DCI; needed only where a rule asks for it. Default: that of the PDCCH that names it.
    pub coreset: Option<String>,
    /// The CORESET of a linked search space that repeats the DCI. Default: none.
    pub linked_coreset: Option<String>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct MbsKeys {
    /// The first common resource block.
    pub start_crb: usize,
    /// The number of blocks.
    pub num_rb: usize,
    /// dataScramblingIdentityPDSCH. Default: not configured.
    pub data_scrambling_id: Option<u16>,
    /// scramblingID0. Default: not configured.
    pub dmrs_scrambling_id0: Option<u16>,
    /// scramblingID1. Default: not configured.
    pub dmrs_scrambling_id1: Option<u16>,
    /// vrb-ToPRB-Interleaver of pdsch-ConfigMulticast: 2 (default) or 4.
    pub vrb_bundle_size: Option<usize>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct ReservedKeys {
    /// The first common resource block. Default: the carrier's.
    pub start_crb: Option<usize>,
    /// The number of blocks. Default: all from the first on.
    pub num_rb: Option<usize>,
    /// In place of `num_rb`: a digit for each block from `start_crb` on.
    pub resource_blocks: Option<String>,
    /// The symbols of a slot.
    pub symbols: Vec<usize>,
    /// The slots of each frame. Default: all.
    pub slots: Option<Vec<usize>>,
}
