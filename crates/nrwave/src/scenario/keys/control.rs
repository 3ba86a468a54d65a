//! The keys of CORESETs and PDCCHs.

use std::sync::Arc;

use serde::Deserialize;

use super::{DciKeys, Granularity, Matrix, Restart, RntiName, SpaceName};
use crate::scenario::Payload;
use crate::scenario::dci_series::DciSeries;

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct CoresetKeys {
    /// controlResourceSetId. 0 is CORESET 0, with its fixed interleaving and its own DM-RS reference point.
    pub id: usize,
    /// The first common resource block.
    pub start_crb: Option<usize>,
    /// The number of blocks, a multiple of 6.
    pub num_rb: Option<usize>,
    /// In place of `start_crb` and `num_rb`: frequencyDomainResources, a digit for each 6 blocks, lowest first.
    pub frequency_resources: Option<String>,
    /// The bandwidth part in which `frequency_resources` counts. Default: the only one.
    pub bwp: Option<String>,
    /// precoderGranularity: sameAsREG-bundle (default) or allContiguousRBs.
    #[serde(default)]
    pub precoder_granularity: Granularity,
    /// coresetPoolIndex: 0 (default) or 1.
    #[serde(default)]
    pub pool_index: usize,
    /// The common MBS frequency resource that it is configured in. Default: none.
    pub mbs: Option<String>,
    /// The number of symbols, 1 to 3.
    pub duration: usize,
    /// pdcch-DMRS-ScramblingID. Default: not configured.
    pub dmrs_scrambling_id: Option<u16>,
    /// The interleaved CCE-to-REG mapping. Default: not interleaved.
    pub interleaving: Option<InterleavingKeys>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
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
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct PdcchKeys {
    /// The name of its CORESET.
    pub coreset: String,
    /// The RNTI.
    pub rnti: u16,
    /// The number of CCEs: 1, 2, 4, 8 or 16.
    pub aggregation_level: usize,
    /// Default: C-RNTI.
    #[serde(default)]
    pub rnti_type: RntiName,
    /// The UE's C-RNTI, which scrambles and hashes a UE-specific search space whatever RNTI masks the CRC. Default: `rnti`.
    pub c_rnti: Option<u16>,
    /// ue (default), type0, mbs or common.
    #[serde(default)]
    pub search_space: SpaceName,
    /// The first CCE.
    pub first_cce: Option<usize>,
    /// In place of `first_cce`: the candidate of the search space, whose hash gives the CCE in each slot.
    pub candidate: Option<usize>,
    /// The search space's candidates at this aggregation level. Default: 1.
    pub num_candidates: Option<usize>,
    /// The name of the PDSCH that it schedules, which gives its slots and its DCI's fields. Default: none.
    pub pdsch: Option<String>,
    /// In place of `pdsch`: the name of the PUSCH that it schedules.
    pub pusch: Option<String>,
    /// With either: the name of the UE's `dci_config` table. Default: the only one, if there is one.
    pub dci_config: Option<String>,
    /// The DCIs of that channel, once they are derived.
    #[serde(skip)]
    pub series: Option<Arc<DciSeries>>,
    /// Fields of its DCI; those that no channel gives default to 0. Without a channel the format is 1_0.
    pub dci: Option<DciKeys>,
    /// In place of `dci`: a DCI of any format, as 0 and 1.
    pub dci_bits: Option<String>,
    /// In place of `dci`: the size of a DCI that is drawn from the payload. With none of the three, the payload goes uncoded.
    pub dci_size: Option<usize>,
    /// The bandwidth part that sizes `dci` in a UE-specific search space. Default: the only one.
    pub bwp: Option<String>,
    /// The CORESET's first symbol. Default: 0.
    #[serde(default)]
    pub start_symbol: usize,
    /// The slots of each frame that carry it. Default: all that can.
    pub slots: Option<Vec<usize>>,
    /// Leave out the slots that hold an SS/PBCH block. Default: false.
    #[serde(default)]
    pub skip_ssb_slots: bool,
    /// The level. Default: 0.
    #[serde(default)]
    pub power_db: f64,
    /// Its beam: a row of one weight for each antenna port. Default: port 0 alone.
    pub precoder: Option<Matrix>,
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
}

impl PdcchKeys {
    pub fn names_channel(&self) -> bool {
        self.pdsch.is_some() || self.pusch.is_some()
    }
}
