//! The keys of the SS/PBCH block, the CSI-RS and the PRS.

use serde::Deserialize;

use super::{CaseName, Matrix, Numbers};

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct SsbKeys {
    /// The pattern of TS 38.213 4.1, A to G, which sets the block's subcarrier spacing.
    pub case: CaseName,
    /// The candidate indices sent. Default: [0].
    pub candidates: Option<Vec<usize>>,
    /// The number of candidates in a half frame. Default: by the case and the frequency.
    pub l_max: Option<usize>,
    /// With shared spectrum, the QCL relation that the MIB states. Default: 8 in FR1, 64 in FR2-2.
    pub n_qcl: Option<usize>,
    /// 5, 10, 20 (default), 40, 80 or 160, counted from system frame 0.
    pub period_ms: Option<usize>,
    /// 0 (default) or 1.
    #[serde(default)]
    pub half_frame: usize,
    /// offsetToPointA, in blocks of 15 kHz (FR1) or 60 kHz (FR2). Default: the carrier's middle.
    pub offset_to_point_a: Option<usize>,
    /// The further offset in subcarriers (TS 38.211 7.4.3.1). Default: 0, or the carrier's middle.
    pub k_ssb: Option<usize>,
    /// The level. Default: 0.
    #[serde(default)]
    pub power_db: f64,
    /// The level of the PSS above the rest: 0 (default) or 3.
    #[serde(default)]
    pub pss_power_db: f64,
    /// The master information block.
    #[serde(default)]
    pub mib: MibKeys,
    /// The precoders and levels of single candidates. Default: each on port 0 alone.
    #[serde(default)]
    pub beams: Vec<BeamKeys>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct BeamKeys {
    /// One of the candidates that are sent.
    pub candidate: usize,
    /// A row of one weight for each antenna port. Default: port 0 alone.
    pub precoder: Option<Matrix>,
    /// Its level above that of the table. Default: 0.
    #[serde(default)]
    pub power_db: f64,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct MibKeys {
    /// dmrs-TypeA-Position: 2 (default) or 3.
    pub type_a_position: Option<usize>,
    /// pdcch-ConfigSIB1. Default: 0.
    #[serde(default)]
    pub pdcch_config_sib1: u8,
    /// cellBarred. Default: false.
    #[serde(default)]
    pub cell_barred: bool,
    /// intraFreqReselection is allowed. Default: true.
    pub intra_freq_reselection: Option<bool>,
    /// subCarrierSpacingCommon. Default: the carrier's spacing, or the nearest that the MIB can state.
    pub scs_common_khz: Option<u32>,
    /// The k_SSB to broadcast, such as 31 for a cell without SIB1. Default: the block's own.
    pub k_ssb: Option<usize>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct CsiRsKeys {
    /// The row of TS 38.211 table 7.4.1.5.3-1, 1 to 18.
    pub row: usize,
    /// The first subcarrier of each CDM group within a block: k0, k1 and so on.
    pub subcarriers: Numbers,
    /// firstOFDMSymbolInTimeDomain.
    pub symbol: usize,
    /// firstOFDMSymbolInTimeDomain2, for the rows that have it.
    pub symbol2: Option<usize>,
    /// 3, 1 or 0.5. Default: 3 for row 1, else 1.
    pub density: Option<f64>,
    /// With a density of 0.5, use the odd blocks. Default: false.
    #[serde(default)]
    pub odd_blocks: bool,
    /// The first common resource block. Default: the carrier's.
    pub start_crb: Option<usize>,
    /// The number of blocks. Default: all from the first on.
    pub num_rb: Option<usize>,
    /// scramblingID. Default: the cell ID.
    pub scrambling_id: Option<u16>,
    /// The elements stay empty. Default: false.
    #[serde(default)]
    pub zero_power: bool,
    /// The level of each port. Default: 0.
    #[serde(default)]
    pub power_db: f64,
    /// A row for each antenna port, with a weight for each of the resource's ports. Default: port 3000 + i on port i.
    pub precoder: Option<Matrix>,
    /// The slots of each frame that carry it. Default: all that can.
    pub slots: Option<Vec<usize>>,
    /// In place of `slots`: the period, counted from system frame 0.
    pub period_slots: Option<usize>,
    /// The slot within that period. Default: 0.
    pub offset_slots: Option<usize>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct PrsKeys {
    /// dl-PRS-SequenceID, 0 to 4095. Default: the cell ID.
    pub sequence_id: Option<u16>,
    /// dl-PRS-CombSizeN: 2 (default), 4, 6 or 12.
    pub comb: Option<usize>,
    /// The comb's offset in the first symbol. Default: 0.
    #[serde(default)]
    pub re_offset: usize,
    /// dl-PRS-ResourceSymbolOffset. Default: 0.
    #[serde(default)]
    pub start_symbol: usize,
    /// dl-PRS-NumSymbols: 1, 2, 4, 6 or 12. Default: as many as the comb.
    pub num_symbols: Option<usize>,
    /// dl-PRS-StartPRB. Default: the carrier's first block.
    pub start_crb: Option<usize>,
    /// dl-PRS-ResourceBandwidth: 24 to 272, in steps of 4. Default: as many as fit.
    pub num_rb: Option<usize>,
    /// The level. Default: 0.
    #[serde(default)]
    pub power_db: f64,
    /// Its beam: a row of one weight for each antenna port. Default: port 0 alone.
    pub precoder: Option<Matrix>,
    /// The slots of each frame that carry it. Default: all that can.
    pub slots: Option<Vec<usize>>,
    /// In place of `slots`: the period, counted from system frame 0.
    pub period_slots: Option<usize>,
    /// The resource set's slot within that period. Default: 0.
    pub offset_slots: Option<usize>,
    /// dl-PRS-ResourceSlotOffset, which adds to that. Default: 0.
    pub resource_offset_slots: Option<usize>,
    /// dl-PRS-ResourceRepetitionFactor: 1 (default), 2, 4, 6, 8, 16 or 32.
    pub repetition_factor: Option<usize>,
    /// dl-PRS-ResourceTimeGap, from one repetition to the next: 1 (default), 2, 4, 8, 16 or 32 slots.
    pub time_gap: Option<usize>,
    /// dl-PRS-MutingOption1: 2, 4, 6, 8, 16 or 32 digits for the periods in turn, with 0 for silence. Default: none.
    pub muting1: Option<String>,
    /// dl-PRS-MutingBitRepetitionFactor: the periods that each of those digits stands for. Default: 1.
    pub muting_repetition_factor: Option<usize>,
    /// dl-PRS-MutingOption2: a digit for each repetition, with 0 for silence. Default: none.
    pub muting2: Option<String>,
}
