//! The keys of PUCCHs.

use nrwave_phy::channel::pucch::GroupHopping;
use serde::Deserialize;

use super::Restart;
use crate::scenario::Payload;
use crate::text::named_enum;

named_enum! {
    #[derive(Default)]
    pub(crate) enum PucchHopping {
        #[default]
        Neither = "neither",
        Enable = "enable",
        Disable = "disable",
    }
}

impl From<PucchHopping> for GroupHopping {
    fn from(name: PucchHopping) -> Self {
        [Self::Neither, Self::Enable, Self::Disable][name as usize]
    }
}

named_enum! {
    pub(crate) enum PucchModulation {
        Qpsk = "QPSK",
        Pi2Bpsk = "pi/2-BPSK",
    }
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct PucchKeys {
    /// The format, 0 to 4.
    pub format: usize,
    /// The C-RNTI, which formats 2 to 4 need.
    pub rnti: Option<u16>,
    /// The name of its bandwidth part. Default: the only one.
    pub bwp: Option<String>,
    /// The slots of each frame that carry it, or its first repetition. Default: all that can.
    pub slots: Option<Vec<usize>>,
    /// nrofSlots: the slots that repeat each UCI, 1 (default), 2, 4 or 8.
    pub repetitions: Option<usize>,
    /// interslotFrequencyHopping: the repetitions hop to `second_hop_rb`, and none hops within its slot. Default: false.
    #[serde(default)]
    pub inter_slot_hopping: bool,
    /// pucch-FrequencyHoppingInterval: with DM-RS bundling, the 2, 4, 5 or 10 slots between those hops. Default:
    /// `dmrs_bundling_slots`, or else 1.
    pub hopping_interval: Option<usize>,
    /// pucch-TimeDomainWindowLength: the repetitions keep their phase for 2 to 8 slots. Default: no DM-RS bundling.
    pub dmrs_bundling_slots: Option<usize>,
    /// The first symbol. Default: 0.
    #[serde(default)]
    pub start_symbol: usize,
    /// 1 or 2 in formats 0 and 2, else 4 to 14. Default: to the slot's end.
    pub num_symbols: Option<usize>,
    /// The first block in the bandwidth part. Default: 0.
    pub start_rb: Option<usize>,
    /// The number of blocks, up to 16. Formats 0, 1 and 4 have more than one only in FR2-2. Default: 1.
    pub num_rb: Option<usize>,
    /// The first block of the second hop. Default: no intra-slot frequency hopping.
    pub second_hop_rb: Option<usize>,
    /// In place of `start_rb` and `num_rb`, in formats 0 to 3: an interlace.
    pub interlace0: Option<usize>,
    /// A second interlace, in formats 2 and 3.
    pub interlace1: Option<usize>,
    /// rb-SetIndex: the RB set of the bandwidth part that holds the interlaces. Default: the whole part.
    pub rb_set: Option<usize>,
    /// The spreading factor, 2 or 4: in format 4, and in formats 2 and 3 on one interlace. Default: no spreading.
    pub occ_length: Option<usize>,
    /// The cover code: occ-Index, or timeDomainOCC in format 1. Default: 0.
    #[serde(default)]
    pub occ_index: usize,
    /// initialCyclicShift of formats 0 and 1, 0 to 11. Default: 0.
    #[serde(default)]
    pub initial_cyclic_shift: usize,
    /// pucch-GroupHopping: neither (default), enable (the group hops) or disable (the sequence hops).
    #[serde(default)]
    pub group_hopping: PucchHopping,
    /// hoppingId. Default: not configured.
    pub hopping_id: Option<u16>,
    /// dataScramblingIdentityPUSCH. Default: not configured.
    pub data_scrambling_id: Option<u16>,
    /// scramblingID0. Default: not configured.
    pub dmrs_scrambling_id0: Option<u16>,
    /// QPSK (default), or in formats 3 and 4 pi/2-BPSK.
    pub modulation: Option<PucchModulation>,
    /// additionalDMRS of formats 3 and 4. Default: false.
    #[serde(default)]
    pub additional_dmrs: bool,
    /// dmrs-UplinkTransformPrecodingPUCCH: pi/2-BPSK gets a DM-RS of type 2. Default: false.
    #[serde(default)]
    pub low_papr_dmrs: bool,
    /// The HARQ-ACK bits of formats 0 and 1, at most two, as 0 and 1.
    pub harq_ack: Option<String>,
    /// The scheduling request of formats 0 and 1. Default: the resource has none.
    pub positive_sr: Option<bool>,
    /// The UCI of formats 2 to 4, as 0 and 1.
    pub uci: Option<String>,
    /// In place of `harq_ack` or `uci`: the size of UCI that is drawn from the payload. With none of the three,
    /// formats 2 to 4 send the payload uncoded, and formats 0 and 1 draw one bit unless they have `positive_sr`.
    pub uci_size: Option<usize>,
    /// CSI part 2, in formats 3 and 4, as 0 and 1.
    pub csi2: Option<String>,
    /// HARQ-ACK of priority 0 beside UCI of priority 1, in formats 2 to 4, as 0 and 1.
    pub low_priority_ack: Option<String>,
    /// maxCodeRate, which sizes the first part beside either of those: 0.08, 0.15, 0.25, 0.35, 0.45, 0.6 or 0.8.
    pub max_code_rate: Option<f64>,
    /// The level. Default: 0.
    #[serde(default)]
    pub power_db: f64,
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
