//! What RRC configures that sizes a DCI's fields or gives them their meaning (TS 38.331).

use std::collections::BTreeMap;

use super::PtrsSetup;
use crate::ConfigError;
use crate::carrier::{BlockRange, Carrier};
use crate::channel::pdsch::{DefaultAllocation, TimeAllocation};
use crate::reference::DmrsType;
use crate::transport::{DciField, McsTable};

/// The configuration of one UE in one cell.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DciConfig {
    /// The size of CORESET 0, or of the initial downlink bandwidth part if there is no CORESET 0.
    pub initial_size: usize,
    /// dmrs-TypeA-Position.
    pub type_a_position: usize,
    /// The cell is in FR2-2, where DCI 1_0 has two more bits in a common search space.
    pub fr2_2: bool,
    /// Shared spectrum in FR1, or ChannelAccessMode2 in FR2-2: formats 0_0 and 1_0 have ChannelAccess-CPext.
    pub channel_access: bool,
    /// Some UE-specific search space has formats 0_0 and 1_0. That counts in the size alignment of 0_1 and 1_1.
    pub monitors_fallback: bool,
    /// Some search space has formats 0_1 and 1_1. That counts in the size alignment of 0_0 and 1_0.
    pub monitors_non_fallback: bool,
    /// The sizes of the formats 2_x that are monitored.
    pub group_sizes: Vec<usize>,
    /// cif-Presence.
    pub carrier_indicator: bool,
    /// pdsch-HARQ-ACK-Codebook is dynamic, and not semiStatic.
    pub dynamic_harq_codebook: bool,
    /// That codebook has two sub-codebooks.
    pub two_sub_codebooks: bool,
    /// There are several serving cells in the downlink.
    pub several_cells: bool,
    /// The PDSCH's.
    pub downlink: DownlinkConfig,
    /// The PUSCH's.
    pub uplink: UplinkConfig,
}

/// What the active bandwidth part of either direction has.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PartConfig {
    /// Its blocks.
    pub bwp: BlockRange,
    /// Its BWP-Id, which is 0 for the initial one.
    pub bwp_id: usize,
    /// n_BWP,RRC: the bandwidth parts besides the initial one, 0 to 4.
    pub dedicated_bwps: usize,
    /// The blocks of the widest of them all, which size the limited buffer.
    pub widest_bwp: usize,
    /// resourceAllocation.
    pub resource_allocation: ResourceAllocation,
    /// rbg-Size: configuration 1, 2 or 3.
    pub rbg_size_config: usize,
    /// The TimeDomainAllocationList of the common configuration; empty if it has none.
    pub common_time_allocations: Vec<TimeAllocation>,
    /// That of the dedicated configuration.
    pub time_allocations: Vec<TimeAllocation>,
    /// The bits of the HARQ process number in format 0_1 or 1_1: 4 or 5.
    pub harq_process_bits: usize,
    /// maxCodeBlockGroupsPerTransportBlock: 2, 4, 6 or 8, or 0 without such groups.
    pub code_block_groups: usize,
    /// mcs-Table, or with transform precoding mcs-TableTransformPrecoder.
    pub mcs_table: McsTable,
    /// xOverhead: 0, 6, 12 or 18.
    pub overhead: usize,
    /// maxMIMO-Layers, which sizes the limited buffer.
    pub max_mimo_layers: usize,
    /// dataScramblingIdentityPDSCH or dataScramblingIdentityPUSCH.
    pub data_scrambling_id: Option<u16>,
    /// The DM-RS, for both mapping types.
    pub dmrs: DmrsSetup,
    /// phaseTrackingRS.
    pub ptrs: Option<PtrsSetup>,
    /// The bits of fields that Release 16 or a later one added to format 0_1 or 1_1, or widened. Without an entry such a
    /// field is absent, or as in Release 15. None of them changes the channel.
    pub field_bits: BTreeMap<DciField, usize>,
}

/// resourceAllocation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResourceAllocation {
    /// A bitmap of resource block groups.
    Type0,
    /// A start and a length.
    Type1,
    /// Either, as a further bit says.
    DynamicSwitch,
}

/// DMRS-DownlinkConfig or DMRS-UplinkConfig.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DmrsSetup {
    /// dmrs-Type.
    pub config_type: DmrsType,
    /// Release 18's enhanced type.
    pub enhanced: bool,
    /// dmrs-AdditionalPosition.
    pub additional_position: usize,
    /// maxLength: 1 or 2.
    pub max_length: usize,
    /// scramblingID0 and scramblingID1.
    pub scrambling_ids: [Option<u16>; 2],
    /// dmrs-Downlink or dmrs-Uplink; with transform precoding, dmrs-UplinkTransformPrecoding.
    pub low_papr: bool,
}

/// PDSCH-Config and its kin.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DownlinkConfig {
    /// What the uplink has too.
    pub part: PartConfig,
    /// The table of system information and paging: A, B or C for multiplexing pattern 1, 2 or 3.
    pub default_allocation: DefaultAllocation,
    /// vrb-ToPRB-Interleaver: 2 or 4.
    pub vrb_bundle_size: Option<usize>,
    /// The static bundleSize, or bundleSizeSet2: 2, 4 or `None` for wideband.
    pub prg_size: Option<usize>,
    /// bundleSizeSet1, if prb-BundlingType is dynamic.
    pub dynamic_bundle: Option<DynamicBundle>,
    /// How many of rateMatchPatternGroup1 and 2 there are. A grant leaves their elements to the caller.
    pub rate_match_groups: usize,
    /// The aperiodic ZP CSI-RS resource sets, 0 to 3. A grant leaves their elements to the caller.
    pub zp_csi_rs_sets: usize,
    /// maxNrofCodeWordsScheduledByDCI.
    pub max_codewords: usize,
    /// The entries of dl-DataToUL-ACK, 1 to 8.
    pub feedback_timings: usize,
    /// tci-PresentInDCI.
    pub tci_present: bool,
    /// codeBlockGroupFlushIndicator.
    pub cbg_flush: bool,
}

/// bundleSizeSet1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DynamicBundle {
    /// n4.
    Four,
    /// wideband.
    Wideband,
    /// n2-wideband.
    TwoOrWideband,
    /// n4-wideband.
    FourOrWideband,
}

/// PUSCH-Config and its kin.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct UplinkConfig {
    /// What the downlink has too.
    pub part: PartConfig,
    /// The initial uplink bandwidth part.
    pub initial_bwp: BlockRange,
    /// useInterlacePUCCH-PUSCH, which overrides resourceAllocation.
    pub interlaced: bool,
    /// frequencyHopping.
    pub hopping: Option<Hopping>,
    /// frequencyHoppingOffsetLists: up to four offsets, in blocks.
    pub hopping_offsets: Vec<usize>,
    /// transformPrecoder, for format 0_1.
    pub transform_precoding: bool,
    /// msg3-transformPrecoder, for format 0_0.
    pub msg3_transform_precoding: bool,
    /// tp-pi2BPSK.
    pub pi2_bpsk: bool,
    /// nPUSCH-Identity.
    pub n_pusch_id: Option<u16>,
    /// The DM-RS's sequence group hops, with transform precoding.
    pub group_hopping: bool,
    /// The sequence within the group hops.
    pub sequence_hopping: bool,
    /// txConfig.
    pub tx_config: TxConfig,
    /// N_SRS: the resources of the SRS resource set for that use, 1 to 4.
    pub srs_resources: usize,
    /// maxRank with a codebook, else L_max: 1 to 4.
    pub max_rank: usize,
    /// reportTriggerSize, 0 to 6.
    pub csi_request_bits: usize,
    /// betaOffsets is dynamic.
    pub dynamic_beta_offsets: bool,
    /// rateMatching is limitedBufferRM.
    pub limited_buffer: bool,
}

/// How a PUSCH hops (TS 38.214 6.3.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hopping {
    /// In the second half of its symbols.
    IntraSlot,
    /// In the odd slots.
    InterSlot,
    /// In the odd nominal repetitions of type B (6.3.2).
    InterRepetition,
}

/// txConfig.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TxConfig {
    /// A codebook for an SRS of 1, 2 or 4 ports.
    Codebook(usize, CodebookSubset),
    /// A layer for each SRS resource that is named.
    NonCodebook,
}

/// codebookSubset. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CodebookSubset {
    /// nonCoherent.
    NonCoherent,
    /// partialAndNonCoherent.
    Partial,
    /// fullyAndPartialAndNonCoherent.
    Full,
}

impl DciConfig {
    /// A UE with no dedicated configuration, whose initial bandwidth parts span `carrier`.
    pub fn new(carrier: &Carrier) -> Self {
        let bwp = carrier.blocks();
        let part = PartConfig {
            bwp,
            bwp_id: 0,
            dedicated_bwps: 0,
            widest_bwp: bwp.num_rb(),
            resource_allocation: ResourceAllocation::Type1,
            rbg_size_config: 1,
            common_time_allocations: Vec::new(),
            time_allocations: Vec::new(),
            harq_process_bits: 4,
            code_block_groups: 0,
            mcs_table: McsTable::Qam64,
            overhead: 0,
            max_mimo_layers: 4,
            data_scrambling_id: None,
            dmrs: DmrsSetup {
                config_type: DmrsType::Type1,
                enhanced: false,
                additional_position: 2,
                max_length: 1,
                scrambling_ids: [None; 2],
                low_papr: false,
            },
            ptrs: None,
            field_bits: BTreeMap::new(),
        };
        Self {
            initial_size: bwp.num_rb(),
            type_a_position: 2,
            fr2_2: carrier.numerology().khz() >= 480,
            channel_access: false,
            monitors_fallback: false,
            monitors_non_fallback: false,
            group_sizes: Vec::new(),
            carrier_indicator: false,
            dynamic_harq_codebook: true,
            two_sub_codebooks: false,
            several_cells: false,
            downlink: DownlinkConfig {
                part: part.clone(),
                default_allocation: DefaultAllocation::A,
                vrb_bundle_size: None,
                prg_size: Some(2),
                dynamic_bundle: None,
                rate_match_groups: 0,
                zp_csi_rs_sets: 0,
                max_codewords: 1,
                feedback_timings: 8,
                tci_present: false,
                cbg_flush: false,
            },
            uplink: UplinkConfig {
                part,
                initial_bwp: bwp,
                interlaced: false,
                hopping: None,
                hopping_offsets: Vec::new(),
                transform_precoding: false,
                msg3_transform_precoding: false,
                pi2_bpsk: false,
                n_pusch_id: None,
                group_hopping: false,
                sequence_hopping: false,
                tx_config: TxConfig::Codebook(1, CodebookSubset::Full),
                srs_resources: 1,
                max_rank: 1,
                csi_request_bits: 0,
                dynamic_beta_offsets: false,
                limited_buffer: false,
            },
        }
    }

    /// Errors have keys within `dci_config`.
    pub(super) fn check(&self) -> Result<(), ConfigError> {
        let check = || {
            ConfigError::check_range("initial_size", self.initial_size, 1..=275, "TS 38.211 4.4.5")?;
            ConfigError::check_range("type_a_position", self.type_a_position, 2..=3, "TS 38.331 MIB")?;
            for &size in &self.group_sizes {
                ConfigError::check_range("group_sizes", size, 12..=140, "TS 38.212 7.3.1.3")?;
            }
            self.downlink.check().map_err(|error| error.within("downlink"))?;
            self.uplink.check().map_err(|error| error.within("uplink"))
        };
        check().map_err(|error| error.within("dci_config"))
    }
}

impl PartConfig {
    fn check(&self, clause: &str, most_times: usize) -> Result<(), ConfigError> {
        ConfigError::check_range("dedicated_bwps", self.dedicated_bwps, 0..=4, clause)?;
        let first_id = usize::from(self.dedicated_bwps == 4);
        ConfigError::check_range("bwp_id", self.bwp_id, first_id..=self.dedicated_bwps, clause)?;
        ConfigError::check_range("harq_process_bits", self.harq_process_bits, 4..=5, clause)?;
        ConfigError::check_among("code_block_groups", self.code_block_groups, &[0, 2, 4, 6, 8], clause)?;
        ConfigError::check_among("x_overhead", self.overhead, &[0, 6, 12, 18], "TS 38.214 5.1.3.2")?;
        ConfigError::check_range("max_length", self.dmrs.max_length, 1..=2, clause)?;
        let source = format!("rows; {clause}");
        ConfigError::check_range(
            "common_time_allocations",
            self.common_time_allocations.len(),
            0..=16,
            &source,
        )?;
        ConfigError::check_range("time_allocations", self.time_allocations.len(), 0..=most_times, &source)?;
        self.ptrs
            .iter()
            .try_for_each(|ptrs| ConfigError::check_range("ptrs_ports", ptrs.ports, 1..=2, clause).map(drop))
    }
}

impl DownlinkConfig {
    fn check(&self) -> Result<(), ConfigError> {
        let clause = "TS 38.212 7.3.1.2.2";
        self.part.check(clause, 16)?;
        ConfigError::check_range("rate_match_groups", self.rate_match_groups, 0..=2, clause)?;
        ConfigError::check_range("zp_csi_rs_sets", self.zp_csi_rs_sets, 0..=3, clause)?;
        ConfigError::check_range("max_codewords", self.max_codewords, 1..=2, clause)?;
        let source = format!("with {} codeword(s); {clause}", self.max_codewords);
        ConfigError::check_range(
            "code_block_groups",
            self.part.code_block_groups,
            0..=8 / self.max_codewords,
            &source,
        )?;
        ConfigError::check_range("feedback_timings", self.feedback_timings, 1..=8, clause).map(drop)
    }
}

impl UplinkConfig {
    fn check(&self) -> Result<(), ConfigError> {
        let clause = "TS 38.212 7.3.1.1.2";
        self.part.check(clause, 64)?;
        ConfigError::check_range(
            "hopping_offsets",
            self.hopping_offsets.len(),
            0..=4,
            "offsets; TS 38.214 6.3.1",
        )?;
        for &offset in &self.hopping_offsets {
            ConfigError::check_range("hopping_offsets", offset, 0..=274, "TS 38.331 PUSCH-Config")?;
        }
        ConfigError::check_range("srs_resources", self.srs_resources, 1..=4, clause)?;
        ConfigError::check_range("max_rank", self.max_rank, 1..=4, clause)?;
        ConfigError::check_range("csi_request_bits", self.csi_request_bits, 0..=6, clause)?;
        match self.tx_config {
            TxConfig::Codebook(2, CodebookSubset::Partial) => {
                let message =
                    "two ports have no partly coherent matrices; use another subset (TS 38.214 6.1.1.1)";
                Err(ConfigError::new("codebook_subset", message))
            }
            TxConfig::Codebook(ports, _) => {
                ConfigError::check_among("srs_ports", ports, &[1, 2, 4], clause).map(drop)
            }
            TxConfig::NonCodebook => Ok(()),
        }
    }
}
