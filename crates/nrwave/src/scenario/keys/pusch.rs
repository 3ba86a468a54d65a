//! The keys of the uplink shared channel.

use nrwave_phy::channel::dci::Hopping;
use nrwave_phy::channel::pusch::{CodebookType, Grant, GrantRnti};
use nrwave_phy::modulation::{Constellation, Modulation};
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use toml::Value;

use super::values::spelling;
use super::{DmrsKeys, MappingName, Numbers, Restart, TableName};
use crate::scenario::Payload;
use crate::text::{json_schema_for, named_enum};

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct PuschKeys {
    /// The name of its bandwidth part. Default: the only one.
    pub bwp: Option<String>,
    /// The grant that schedules it, which decides the identities.
    #[serde(default)]
    pub scheduling: GrantKeys,
    /// Makes it MsgA of the two-step random access, in place of `scheduling`.
    pub msg_a: Option<MsgAKeys>,
    /// The RNTI. It is required unless `msg_a.prach` gives it.
    pub rnti: Option<u16>,
    /// The slots of each frame in which a transmission starts, once the one before has ended. Default: all that can.
    pub slots: Option<Vec<usize>>,
    /// Default: A.
    #[serde(default)]
    pub mapping_type: MappingName,
    /// The first symbol. Default: 0.
    #[serde(default)]
    pub start_symbol: usize,
    /// The number of symbols. Default: up to the slot's end.
    pub num_symbols: Option<usize>,
    /// numberOfSlotsTBoMS, the slots that each transport block is spread over: 1 (default), 2, 4 or 8.
    pub tboms_slots: Option<usize>,
    /// numberOfRepetitions. Default: 1.
    pub repetitions: Option<usize>,
    /// A (default) repeats in the next slots, and B on the next symbols.
    pub repetition_type: Option<RepetitionType>,
    /// availableSlotCounting: type A makes up for the slots that the downlink takes, in place of omitting their
    /// repetitions. Default: false, but true for Msg3 and with `tboms_slots`.
    pub available_slot_counting: Option<bool>,
    /// pusch-TimeDomainWindowLength: a transmission keeps its phase for 2 to 32 slots. Default: no DM-RS bundling.
    pub dmrs_bundling_slots: Option<usize>,
    /// With repetition type B: what it leaves out besides the downlink. Default: nothing.
    pub invalid_symbols: Option<InvalidSymbolKeys>,
    /// The first resource block within the bandwidth part. Default: 0.
    pub start_rb: Option<usize>,
    /// In place of `start_rb`: slot n of a frame takes entry n modulo the list's length.
    pub start_rb_cycle: Option<Vec<usize>>,
    /// The number of blocks. Default: all from the first on that transform precoding and hopping allow.
    pub num_rb: Option<usize>,
    /// Allocation type 0: a digit for each resource block group, lowest first.
    pub rbg_bitmap: Option<String>,
    /// rbg-Size: configuration 1 (default), 2 or 3.
    pub rbg_size_config: Option<usize>,
    /// Allocation type 2: the interlaces. `start_rb` and `num_rb` then bound them, as RB sets do.
    pub interlaces: Option<Numbers>,
    /// inter-slot, and intra-slot or with repetition type B inter-repetition. Default: none.
    pub frequency_hopping: Option<PuschHopping>,
    /// With hopping: the first block of each slot's second half, or of the odd slots or nominal repetitions.
    pub second_hop_rb: Option<usize>,
    /// pusch-FrequencyHoppingInterval: with DM-RS bundling, the slots between inter-slot hops. Default: `dmrs_bundling_slots`.
    pub hopping_interval: Option<usize>,
    /// DFT-s-OFDM in place of CP-OFDM. Default: false.
    #[serde(default)]
    pub transform_precoding: bool,
    /// tp-pi2BPSK: with transform precoding, the lowest MCS indices are pi/2-BPSK. Default: false.
    #[serde(default)]
    pub tp_pi2bpsk: bool,
    /// 1 to 8; from 5 on there are two codewords. Default: one for each DM-RS port, or 1.
    pub layers: Option<usize>,
    /// With `tpmi`: 2, 4 or 8. Default: 8 with `codebook_type`, or else the fewest that carry the layers.
    pub antenna_ports: Option<usize>,
    /// With 8 ports: ng1n4n1 or ng1n2n2 for codebook1, or codebook2, codebook3 or codebook4.
    pub codebook_type: Option<CodebookName>,
    /// The precoding matrix of the codebook. Default: none, so layer i goes to port i.
    pub tpmi: Option<usize>,
    /// The level of each layer before the codebook. Default: 0.
    #[serde(default)]
    pub power_db: f64,
    /// The modulation of uncoded data.
    pub modulation: Option<ConstellationName>,
    /// That of the second codeword. Default: the first's.
    pub modulation2: Option<ConstellationName>,
    /// In place of `modulation`: the MCS index of coded data.
    pub mcs: Option<usize>,
    /// That of the second codeword. Default: the first's.
    pub mcs2: Option<usize>,
    /// qam64 (default), qam256 or qam64LowSE. Transform precoding has its own qam64 and qam64LowSE.
    pub mcs_table: Option<TableName>,
    /// The redundancy version, or those of a block's successive transmissions, such as [0, 2, 3, 1]. Default: 0.
    pub rv: Option<Numbers>,
    /// maxCodeBlockGroupsPerTransportBlock: 2, 4, 6 or 8, and with two codewords 2 or 4. Default: no groups.
    pub code_block_groups: Option<usize>,
    /// The CBGTI of each retransmission that `rv` lists, such as ["0110"]: a digit for each group. Default: all groups.
    pub cbg_transmission: Option<Vec<String>>,
    /// xOverhead: 0 (default), 6, 12 or 18.
    pub x_overhead: Option<usize>,
    /// rateMatching is limitedBufferRM. Default: false.
    pub limited_buffer: Option<bool>,
    /// maxMIMO-Layers, which sizes the limited buffer. Default: the layers, and at least 4.
    pub max_mimo_layers: Option<usize>,
    /// Whether there is a transport block, and not control information alone. Default: true.
    pub ul_sch: Option<bool>,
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
    /// dataScramblingIdentityPUSCH, or msgA-DataScramblingIndex. Default: not configured.
    pub data_scrambling_id: Option<u16>,
    /// Whether it counts in the EVM result. Default: true.
    pub measured: Option<bool>,
    /// The demodulation reference signal.
    #[serde(default)]
    pub dmrs: PuschDmrsKeys,
    /// The phase-tracking reference signal. Default: none.
    pub ptrs: Option<PuschPtrsKeys>,
    /// Control information that is multiplexed in. Default: none.
    pub uci: Option<PuschUciKeys>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct InvalidSymbolKeys {
    /// invalidSymbolPattern: a digit for each symbol of one or two slots, 1 if it is invalid. Default: none.
    pub symbols: Option<String>,
    /// periodicityAndPattern: a digit for each stretch as long as `symbols`, 1 if they apply there. Default: "1".
    pub pattern: Option<String>,
    /// numberOfInvalidSymbolsForDL-UL-Switching: 0 (default) to 4.
    #[serde(default)]
    pub after_downlink: usize,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct MsgAKeys {
    /// The name of the `[prach]` table whose preambles it follows. They give its slots, its RA-RNTI and n_RAPID.
    pub prach: Option<String>,
    /// With `prach`: the slots from that in which the PRACH slot starts to its own, 1 to 35. Default: the fewest that are valid.
    pub slot_offset: Option<usize>,
    /// In place of `prach`, for the PUSCH alone: n_RAPID, 0 to 63.
    pub preamble_index: Option<usize>,
    /// guardPeriodMsgA-PUSCH, the symbols between its two hops: 0 (default) to 3.
    #[serde(default)]
    pub guard_symbols: usize,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct PuschDmrsKeys {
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
    /// The DM-RS port of each layer, counted from 0 or from 1000. Default: 0 upward, and beyond 4 layers those that a DCI names.
    pub ports: Option<Vec<usize>>,
    /// scramblingID0, or with transform precoding pi2BPSK-ScramblingID0. Default: not configured.
    pub scrambling_id0: Option<u16>,
    /// scramblingID1, or with transform precoding pi2BPSK-ScramblingID1. Default: not configured.
    pub scrambling_id1: Option<u16>,
    /// The DM-RS sequence initialisation: 0 (default) or 1.
    #[serde(default)]
    pub n_scid: usize,
    /// Release 16's sequences: dmrs-Uplink, or for pi/2-BPSK dmrs-UplinkTransformPrecoding. Default: false.
    #[serde(default)]
    pub low_papr: bool,
    /// Release 18's enhanced type, with twice the ports. Default: whether a port needs it.
    pub enhanced: Option<bool>,
    /// The level above the data. Default: that of TS 38.214 table 6.2.2-1.
    pub power_db: Option<f64>,
    /// With transform precoding: nPUSCH-Identity, 0 to 1007. Default: not configured.
    pub n_pusch_id: Option<u16>,
    /// With transform precoding: the sequence group changes from symbol to symbol. Default: false.
    #[serde(default)]
    pub group_hopping: bool,
    /// With transform precoding: the sequence within the group changes. Default: false.
    #[serde(default)]
    pub sequence_hopping: bool,
}

impl PuschDmrsKeys {
    /// The keys that a PDSCH's DM-RS has too, with the ports counted from 1000.
    pub fn shared(&self) -> DmrsKeys {
        let from_1000 = |&port: &usize| if port < 1000 { port + 1000 } else { port };
        DmrsKeys {
            config_type: self.config_type,
            type_a_position: self.type_a_position,
            additional_position: self.additional_position,
            length: self.length,
            cdm_groups_without_data: self.cdm_groups_without_data,
            ports: self.ports.as_ref().map(|ports| ports.iter().map(from_1000).collect()),
            scrambling_id0: self.scrambling_id0,
            scrambling_id1: self.scrambling_id1,
            n_scid: self.n_scid,
            low_papr: self.low_papr,
            enhanced: self.enhanced,
            power_db: self.power_db,
        }
    }
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct PuschPtrsKeys {
    /// Every 1 (default), 2 or, without transform precoding, 4 symbols.
    pub time_density: Option<usize>,
    /// Without transform precoding: every 2 (default) or 4 blocks.
    pub frequency_density: Option<usize>,
    /// Without transform precoding: resourceElementOffset, 0 (default) to 3.
    pub element_offset: Option<usize>,
    /// Without transform precoding: the one or two layers that carry it, counted from 0. Default: the first of the codeword with the higher MCS.
    pub layers: Option<Numbers>,
    /// Without transform precoding: ptrs-Power, 0 (default) or 1.
    pub ptrs_power: Option<usize>,
    /// With transform precoding: 2 (default), 4 or 8 groups in a symbol.
    pub groups: Option<usize>,
    /// With transform precoding: 2 or 4 samples in a group. Default: 2, or 4 with 8 groups.
    pub samples_per_group: Option<usize>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct PuschUciKeys {
    /// HARQ-ACK: its bits, such as "101", or a number of bits that PN9 fills. Default: none.
    pub harq_ack: Option<BitsOrSize>,
    /// CSI part 1, likewise.
    pub csi1: Option<BitsOrSize>,
    /// CSI part 2, likewise.
    pub csi2: Option<BitsOrSize>,
    /// The beta offset of HARQ-ACK, a value of TS 38.213 table 9.3-1. Default: 20.
    pub beta_harq_ack: Option<f64>,
    /// That of CSI part 1, a value of table 9.3-2. Default: 6.25.
    pub beta_csi1: Option<f64>,
    /// That of CSI part 2. Default: 6.25.
    pub beta_csi2: Option<f64>,
    /// scaling, the share of the elements that it may take: 0.5, 0.65, 0.8 or 1 (default).
    pub alpha: Option<f64>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct GrantKeys {
    /// 0_0 to 0_3; or "configured" or "rar" for a grant that is no DCI. Default: 0_1, or 0_0 if a PDCCH in a common search space names it.
    pub dci_format: Option<GrantName>,
    /// C-RNTI, MCS-C-RNTI, CS-RNTI, SP-CSI-RNTI or TC-RNTI. Default: that of the PDCCH that names it, or C-RNTI.
    pub rnti_type: Option<GrantRntiName>,
    /// ue or common. Default: that of the PDCCH that names it, or ue.
    pub search_space: Option<GrantSpace>,
}

spelling!(#[derive(Default)] GrantName for Grant {
    F0_0 = "0_0", #[default] F0_1 = "0_1", F0_2 = "0_2", F0_3 = "0_3", Configured = "configured", Rar = "rar",
});
spelling!(#[derive(Default)] GrantRntiName for GrantRnti {
    #[default] C = "C-RNTI", McsC = "MCS-C-RNTI", Cs = "CS-RNTI", SpCsi = "SP-CSI-RNTI", Tc = "TC-RNTI",
});

named_enum! {
    #[derive(Default)]
    pub(crate) enum GrantSpace {
        #[default]
        Ue = "ue",
        Common = "common",
    }
}

spelling!(PuschHopping for Hopping { IntraSlot = "intra-slot", InterSlot = "inter-slot", InterRepetition = "inter-repetition", });
spelling!(CodebookName for CodebookType {
    Ng1N4N1 = "ng1n4n1", Ng1N2N2 = "ng1n2n2", Codebook2 = "codebook2", Codebook3 = "codebook3", Codebook4 = "codebook4",
});

named_enum! {
    pub(crate) enum RepetitionType {
        A = "A",
        B = "B",
    }
}

named_enum! {
    pub(crate) enum ConstellationName {
        Pi2Bpsk = "pi/2-BPSK",
        Qpsk = "QPSK",
        Qam16 = "16QAM",
        Qam64 = "64QAM",
        Qam256 = "256QAM",
    }
}

impl From<ConstellationName> for Constellation {
    fn from(name: ConstellationName) -> Self {
        match name {
            ConstellationName::Pi2Bpsk => Self::Pi2Bpsk,
            ConstellationName::Qpsk => Modulation::Qpsk.into(),
            ConstellationName::Qam16 => Modulation::Qam16.into(),
            ConstellationName::Qam64 => Modulation::Qam64.into(),
            ConstellationName::Qam256 => Modulation::Qam256.into(),
        }
    }
}

/// Bits as text, or how many there are.
#[derive(Clone, Debug)]
pub(crate) enum BitsOrSize {
    Bits(String),
    Size(usize),
}

json_schema_for!(BitsOrSize, { "type": ["string", "integer"], "minimum": 0 });

impl<'de> Deserialize<'de> for BitsOrSize {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(text) => Ok(Self::Bits(text)),
            Value::Integer(size @ 0..) => Ok(Self::Size(size as usize)),
            other => Err(D::Error::custom(format!(
                "{other} is not allowed; write bits such as \"101\", or their number"
            ))),
        }
    }
}
