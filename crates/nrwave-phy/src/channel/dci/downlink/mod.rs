//! From DCI 1_0 or 1_1 to its PDSCH (TS 38.214 5.1).

mod fields;

use super::blocks::BlockField;
use super::config::{DciConfig, DynamicBundle};
use super::derive::{self, unusable};
use super::formats::{Formats, Kind};
use super::grant::{PdschCodeword, PdschGrant};
use super::ports::{PortRow, PortTable};
use super::time::{self, Table};
use crate::ConfigError;
use crate::carrier::{Carrier, Crb};
use crate::channel::pdcch::Coreset;
use crate::channel::pdsch::{PdschConfig, TimeAllocation, Vrb, VrbContext, VrbMapping};
use crate::channel::scheduling::{DciFormat, PdschIdentities, PdschScheduling};
use crate::id::{Rnti, RntiType};
use crate::modulation::Modulation;
use crate::reference::{DmrsConfig, PtrsConfig};
use crate::transport::{Dci, DciField, DciLayout, Mcs, McsTable, PAGING_ASSIGNMENT, limited_buffer_tbs};

/// The MCS, new-data and redundancy version fields of each transport block.
const BLOCK_FIELDS: [[DciField; 3]; 2] =
    [[DciField::Mcs, DciField::NewData, DciField::Rv], [DciField::Mcs2, DciField::NewData2, DciField::Rv2]];
/// The MCS index and redundancy version that disable one of two transport blocks (5.1.3.2).
const DISABLED: [usize; 2] = [26, 1];
/// Table 5.1.3.2-2.
const SCALINGS: [f64; 3] = [1.0, 0.5, 0.25];
/// Without thresholds, a PT-RS needs this many blocks, and more than QPSK (5.1.6.3).
const PTRS_LEAST_BLOCKS: usize = 3;

/// Format 1_0 or 1_1, for one kind of RNTI in one search space.
#[derive(Clone, Debug)]
pub struct DownlinkDci {
    carrier: Carrier,
    config: DciConfig,
    scheduling: PdschScheduling,
    layout: DciLayout,
    blocks: BlockField,
    /// Not interleaved, and interleaved.
    mappings: [VrbMapping; 2],
    times: Table,
    /// For one codeword and for two.
    ports: [PortTable; 2],
    dmrs_reference: Crb,
}

impl DownlinkDci {
    /// The format of `scheduling` in `coreset`; with linked search spaces, in the lower-numbered one.
    pub fn new(
        carrier: &Carrier,
        config: &DciConfig,
        scheduling: PdschScheduling,
        coreset: &Coreset,
    ) -> Result<Self, ConfigError> {
        let kind = match scheduling.format() {
            DciFormat::F1_0 if scheduling.is_common_fallback() => Kind::Common,
            DciFormat::F1_0 => Kind::Fallback,
            DciFormat::F1_1 => Kind::NonFallback,
            _ => {
                let message = "only the fields of formats 1_0 and 1_1 are supported (TS 38.212 7.3.1.2)";
                return Err(ConfigError::new("scheduling.dci_format", message));
            }
        };
        let (layout, blocks) = Formats::new(carrier, config, kind)?.downlink(kind, scheduling.rnti_type())?;
        let downlink = &config.downlink;
        let mut context = VrbContext::new(downlink.part.bwp);
        context.initial_size = config.initial_size;
        context.coreset = Some((coreset.config().id, coreset.config().groups[0]));
        context.bundle_size = downlink.vrb_bundle_size.unwrap_or(2);
        let mapping =
            |interleaved| VrbMapping::choose(scheduling, interleaved, &context).map(|choice| choice.value);
        let in_coreset0 = kind == Kind::Common && coreset.config().id == 0;
        Ok(Self {
            carrier: *carrier,
            config: config.clone(),
            scheduling,
            layout,
            blocks,
            mappings: [mapping(false)?, mapping(true)?],
            times: time::downlink(carrier.clock(), config, scheduling, in_coreset0),
            ports: [1, 2].map(|codewords| PortTable::downlink(&downlink.part.dmrs, codewords)),
            dmrs_reference: if in_coreset0 && scheduling.is_sib1() {
                coreset.reference_block()
            } else {
                Crb(0)
            },
        })
    }

    /// Its fields and its size.
    pub fn layout(&self) -> &DciLayout {
        &self.layout
    }

    /// The other layout of the bits that `dci` was unpacked from, if they are a PDCCH order.
    pub fn pdcch_order(&self, dci: &Dci) -> Option<DciLayout> {
        let all_ones = (1 << self.blocks.width()) - 1;
        let can_order = self.scheduling.is_fallback() && self.scheduling.rnti_type() == RntiType::C;
        (can_order && all_ones > 0 && dci[DciField::FrequencyAssignment] == all_ones)
            .then(|| self.layout.pdcch_order())
    }

    /// What each value of the time domain resource assignment means; `None` for one that is reserved.
    pub fn time_allocations(&self) -> &[Option<TimeAllocation>] {
        &self.times
    }

    /// The PDSCH that `dci` schedules for `rnti`. An error names a field that is reserved or schedules none.
    ///
    /// `first` is the DCI of the block's first transmission. Only a PT-RS needs it, and only if `dci` has one of the MCS
    /// indices for retransmissions.
    pub fn grant(&self, dci: &Dci, rnti: Rnti, first: Option<&Dci>) -> Result<PdschGrant, ConfigError> {
        let part = &self.config.downlink.part;
        let rnti_type = self.scheduling.rnti_type();
        derive::check_addressee(&self.layout, dci, part)?;
        if rnti_type == RntiType::P && dci[DciField::ShortMessagesIndicator] & PAGING_ASSIGNMENT == 0 {
            let clause = "TS 38.212 table 7.3.1.2.1-1";
            return Err(unusable(dci, DciField::ShortMessagesIndicator, "schedules no PDSCH", clause));
        }
        let no_blocks =
            || unusable(dci, DciField::FrequencyAssignment, "assigns no usable blocks", "TS 38.214 5.1.2.2");
        let (blocks, vrb_interleaved) = self.physical_blocks(dci).ok_or_else(no_blocks)?;
        let time = derive::time_row(&self.times, dci, "TS 38.214 5.1.2.1.1")?;
        let (codewords, modulation) = self.codewords(dci)?;
        let scaling = SCALINGS.get(dci[DciField::TbScaling]);
        let scaling =
            *scaling.ok_or_else(|| unusable(dci, DciField::TbScaling, "is reserved", "TS 38.214 5.1.3.2"))?;

        let mut config =
            PdschConfig { rnti, modulation, mapping_type: time.mapping_type, ..PdschConfig::default() };
        let identities = PdschIdentities {
            data: part.data_scrambling_id,
            dmrs: part.dmrs.scrambling_ids,
            ..PdschIdentities::default()
        };
        config.scrambling_id =
            self.scheduling.data_scrambling_id(&identities, None, self.carrier.cell_id())?.value;
        config.dmrs = self.dmrs(dci, time, codewords.len(), &identities)?;
        config.prg_size = self.prg_size(dci[DciField::PrbBundling], &blocks);
        if let Some((ptrs, codeword)) = self.ptrs(first.unwrap_or(dci), dci, &codewords, blocks.len())? {
            config.ptrs = Some(ptrs);
            config.ptrs_codeword = Some(codeword);
        }
        let has_harq = self.layout.width(DciField::HarqProcess) > 0;
        Ok(PdschGrant {
            config,
            slot_offset: time.slot_offset,
            symbols: time.symbols.clone(),
            blocks,
            vrb_interleaved,
            codewords,
            harq_process: has_harq.then_some(dci[DciField::HarqProcess]),
            overhead: if has_harq { part.overhead } else { 0 },
            scaling,
            limited_buffer_tbs: Some(limited_buffer_tbs(
                part.widest_bwp,
                part.max_mimo_layers,
                part.mcs_table.highest(),
            )),
        })
    }

    /// The blocks, and whether they are interleaved.
    fn physical_blocks(&self, dci: &Dci) -> Option<(Vec<Crb>, bool)> {
        let assignment = self.blocks.read(dci[DciField::FrequencyAssignment], 0)?;
        let is_interleaved = assignment.hop.is_some() && dci[DciField::VrbInterleaved] == 1;
        let mapping = &self.mappings[usize::from(is_interleaved)];
        let physical = |&block: &Vrb| (block.0 < mapping.size()).then(|| mapping.physical(block));
        Some((assignment.blocks.iter().map(physical).collect::<Option<_>>()?, is_interleaved))
    }

    /// 5.1.3.1. With a CS-RNTI, SPS-Config is taken to have the table of PDSCH-Config.
    fn mcs_table(&self) -> McsTable {
        let configured = self.config.downlink.part.mcs_table;
        match (self.scheduling.rnti_type(), configured) {
            (RntiType::McsC, _) | (RntiType::Cs, McsTable::Qam64LowSe) => McsTable::Qam64LowSe,
            (RntiType::C, McsTable::Qam64LowSe) if !self.scheduling.is_common_fallback() => configured,
            _ if self.scheduling.is_fallback() => McsTable::Qam64,
            _ => configured,
        }
    }

    fn codewords(&self, dci: &Dci) -> Result<(Vec<PdschCodeword>, [Modulation; 2]), ConfigError> {
        let has_two = self.layout.width(DciField::Mcs2) > 0;
        let is_broadcast = self.layout.width(DciField::HarqProcess) == 0;
        let table = self.mcs_table();
        let mut codewords = Vec::new();
        let mut modulations = [Modulation::Qpsk; 2];
        for (transport_block, &[mcs, new_data, rv]) in
            BLOCK_FIELDS[..1 + usize::from(has_two)].iter().enumerate()
        {
            if has_two && [dci[mcs], dci[rv]] == DISABLED {
                continue;
            }
            let row = Mcs::new(table, dci[mcs]).ok();
            let is_usable = |&own: &Modulation| !is_broadcast || row.is_some() && own == Modulation::Qpsk;
            let modulation = table.modulation(dci[mcs]).filter(is_usable);
            let refusal = || unusable(dci, mcs, "is not allowed with this RNTI type", "TS 38.214 5.1.3.1");
            modulations[codewords.len()..].fill(modulation.ok_or_else(refusal)?);
            codewords.push(PdschCodeword {
                transport_block,
                mcs: row,
                rv: dci[rv],
                new_data_indicator: dci[new_data] == 1,
                groups: derive::groups(&self.layout, dci, &self.config.downlink.part, transport_block),
            });
        }
        if codewords.is_empty() {
            return Err(unusable(
                dci,
                DciField::Rv,
                "with MCS 26 disables the only transport block",
                "TS 38.214 5.1.3.2",
            ));
        }
        Ok((codewords, modulations))
    }

    /// 5.1.6.2.
    fn dmrs(
        &self,
        dci: &Dci,
        time: &TimeAllocation,
        codewords: usize,
        identities: &PdschIdentities,
    ) -> Result<DmrsConfig, ConfigError> {
        let setup = &self.config.downlink.part.dmrs;
        let mut dmrs = match self.scheduling.is_fallback() {
            true => PortRow::fallback(if time.symbols.len() == 2 { 1 } else { 2 })
                .apply(derive::dmrs(&self.config, None)),
            false => derive::port_row(&self.ports[codewords - 1], dci)?
                .apply(derive::dmrs(&self.config, Some(setup))),
        };
        dmrs.scrambling_ids = self.scheduling.dmrs_ids(identities, self.carrier.cell_id()).map(|id| id.value);
        dmrs.n_scid = dci[DciField::DmrsInitialization] == 1;
        dmrs.low_papr = setup.low_papr;
        dmrs.reference_block = self.dmrs_reference;
        Ok(dmrs)
    }

    /// 5.1.2.3.
    fn prg_size(&self, indicator: usize, blocks: &[Crb]) -> Option<usize> {
        let downlink = &self.config.downlink;
        let span =
            blocks.iter().max().zip(blocks.iter().min()).map_or(0, |(last, first)| last.0 + 1 - first.0);
        let is_narrow = span > blocks.len() || 2 * span <= downlink.part.bwp.num_rb();
        match downlink.dynamic_bundle.filter(|_| indicator == 1) {
            _ if self.scheduling.is_fallback() => Some(2),
            None => downlink.prg_size,
            Some(DynamicBundle::Four) => Some(4),
            Some(DynamicBundle::Wideband) => None,
            Some(DynamicBundle::TwoOrWideband) => is_narrow.then_some(2),
            Some(DynamicBundle::FourOrWideband) => is_narrow.then_some(4),
        }
    }

    /// The PT-RS and the codeword that has it (5.1.6.3).
    fn ptrs(
        &self,
        first: &Dci,
        dci: &Dci,
        codewords: &[PdschCodeword],
        blocks: usize,
    ) -> Result<Option<(PtrsConfig, usize)>, ConfigError> {
        let setup = self.config.downlink.part.ptrs.filter(|_| self.scheduling.rnti_type().is_unicast());
        let Some(setup) = setup else { return Ok(None) };
        let initial = |codeword: &PdschCodeword| {
            let field = BLOCK_FIELDS[codeword.transport_block][0];
            let mcs = codeword.mcs.or_else(|| Mcs::new(self.mcs_table(), first[field]).ok());
            mcs.ok_or_else(|| {
                unusable(dci, field, "leaves the PT-RS to the block's first DCI", "TS 38.214 5.1.6.3")
            })
        };
        let rows = codewords.iter().map(initial).collect::<Result<Vec<Mcs>, _>>()?;
        let codeword = usize::from(rows.get(1).is_some_and(|second| second.index() > rows[0].index()));
        let has_thresholds = setup.mcs_thresholds.is_some() || setup.block_thresholds.is_some();
        if !has_thresholds && (rows[codeword].modulation() == Modulation::Qpsk || blocks < PTRS_LEAST_BLOCKS)
        {
            return Ok(None);
        }
        let pattern = setup.pattern(rows[codeword].index(), blocks);
        Ok(pattern.map(|pattern| (PtrsConfig { epre_ratio: setup.power, ..pattern }, codeword)))
    }
}
