//! From DCI 0_0 or 0_1 to its PUSCH (TS 38.214 6.1 to 6.3).

mod fields;

use super::blocks::FrequencyField;
use super::config::{DciConfig, Hopping, TxConfig};
use super::derive::{self, unusable};
use super::formats::{Formats, Kind};
use super::grant::PuschGrant;
use super::ports::{PortRow, PortTable};
use super::precoding;
use super::time::{self, Table};
use crate::ConfigError;
use crate::carrier::{Carrier, Crb};
use crate::channel::pdcch::Coreset;
use crate::channel::pdsch::TimeAllocation;
use crate::channel::pusch::{
    Codebook, Grant, GrantRnti, PuschCoding, PuschConfig, PuschPtrs, PuschScheduling,
};
use crate::dsp::TransformPrecoder;
use crate::id::Rnti;
use crate::modulation::Constellation;
use crate::transport::{Dci, DciField, DciLayout, McsTable, UplinkMcs, limited_buffer_tbs};

/// From this many blocks on, Msg3 has two hopping bits (TS 38.213 table 8.3-1).
const WIDE_BWP_BLOCKS: usize = 50;

/// A PUSCH's blocks, and those of its second hop.
type Hops = (Vec<Crb>, Option<(Hopping, Vec<Crb>)>);

/// Format 0_0 or 0_1, for one kind of RNTI in one search space.
#[derive(Clone, Debug)]
pub struct UplinkDci {
    carrier: Carrier,
    config: DciConfig,
    scheduling: PuschScheduling,
    layout: DciLayout,
    blocks: FrequencyField,
    times: Table,
    /// With transform precoding, and then for 1 to 4 layers.
    ports: [PortTable; 5],
    matrices: Vec<(usize, Codebook)>,
    srs_ranks: Vec<usize>,
}

impl UplinkDci {
    /// The format of `scheduling` in `coreset`.
    pub fn new(
        carrier: &Carrier,
        config: &DciConfig,
        scheduling: PuschScheduling,
        coreset: &Coreset,
    ) -> Result<Self, ConfigError> {
        let kind = match scheduling.grant {
            Grant::F0_0 if scheduling.is_common_fallback => Kind::Common,
            Grant::F0_0 => Kind::Fallback,
            Grant::F0_1 => Kind::NonFallback,
            _ => {
                let message = "only the fields of formats 0_0 and 0_1 are supported (TS 38.212 7.3.1.1)";
                return Err(ConfigError::new("scheduling.dci_format", message));
            }
        };
        let (layout, blocks) = Formats::new(carrier, config, kind)?.uplink(kind)?;
        let uplink = &config.uplink;
        let in_coreset0 = kind == Kind::Common && coreset.config().id == 0;
        Ok(Self {
            carrier: *carrier,
            config: config.clone(),
            scheduling,
            layout,
            blocks,
            times: time::uplink(carrier.clock(), &uplink.part, in_coreset0),
            ports: std::array::from_fn(|rank| PortTable::uplink(&uplink.part.dmrs, rank)),
            matrices: precoding::matrices(uplink),
            srs_ranks: precoding::srs_ranks(uplink),
        })
    }

    /// Its fields and its size.
    pub fn layout(&self) -> &DciLayout {
        &self.layout
    }

    /// What each value of the time domain resource assignment means.
    pub fn time_allocations(&self) -> &[Option<TimeAllocation>] {
        &self.times
    }

    /// The PUSCH that `dci` schedules for `rnti`. An error names a field that is reserved or schedules none.
    ///
    /// `first` is the DCI of the block's first transmission. Only a PT-RS needs it, and only if `dci` has one of the MCS
    /// indices for retransmissions.
    pub fn grant(&self, dci: &Dci, rnti: Rnti, first: Option<&Dci>) -> Result<PuschGrant, ConfigError> {
        let uplink = &self.config.uplink;
        derive::check_addressee(&self.layout, dci, &uplink.part)?;
        if dci[DciField::Dfi] == 1 && self.scheduling.rnti_type == GrantRnti::Cs {
            return Err(unusable(dci, DciField::Dfi, "schedules no PUSCH", self.layout.clause()));
        }
        let no_blocks =
            || unusable(dci, DciField::FrequencyAssignment, "assigns no usable blocks", "TS 38.214 6.1.2.2");
        let (blocks, second_hop) = self.hops(dci).ok_or_else(no_blocks)?;
        let time = derive::time_row(&self.times, dci, "TS 38.214 6.1.2.1.1")?;
        let modulation = self.modulation(dci[DciField::Mcs]);
        let no_layers = || {
            let field = if self.matrices.is_empty() { DciField::SrsResource } else { DciField::Precoding };
            unusable(dci, field, "is reserved", self.layout.clause())
        };
        let (layers, codebook) = self.layers(dci).ok_or_else(no_layers)?;

        let mut config = PuschConfig {
            rnti,
            modulation: modulation
                .ok_or_else(|| unusable(dci, DciField::Mcs, "is reserved", "TS 38.214 6.1.4.1"))?,
            mapping_type: time.mapping_type,
            transform_precoding: self.transform_precoding(),
            codebook,
            ..PuschConfig::default()
        };
        self.set_dmrs(dci, time.symbols.len(), layers, &mut config)?;
        if self.scheduling.is_fallback() && matches!(second_hop, Some((Hopping::IntraSlot, _))) {
            config.dmrs.additional_position = 1;
        }
        config.ptrs = self.ptrs(first.unwrap_or(dci), dci, blocks.len(), &config)?;
        Ok(PuschGrant {
            config,
            slot_offset: time.slot_offset,
            symbols: time.symbols.clone(),
            blocks,
            second_hop,
            coding: self.mcs(dci[DciField::Mcs]).map(|mcs| self.coding(mcs, dci)),
            rv: dci[DciField::Rv],
            new_data_indicator: !self.scheduling.is_msg3() && dci[DciField::NewData] == 1,
            harq_process: (!self.scheduling.is_msg3()).then_some(dci[DciField::HarqProcess]),
            groups: derive::groups(&self.layout, dci, &uplink.part, 0),
        })
    }

    /// 6.1.3.
    fn transform_precoding(&self) -> bool {
        let uplink = &self.config.uplink;
        if self.scheduling.is_fallback() {
            uplink.msg3_transform_precoding
        } else {
            uplink.transform_precoding
        }
    }

    /// The block that virtual ones count from (TS 38.211 6.3.1.7).
    fn first_block(&self) -> Crb {
        let uplink = &self.config.uplink;
        let includes_initial = uplink.part.bwp.start() <= uplink.initial_bwp.start()
            && uplink.initial_bwp.end() <= uplink.part.bwp.end();
        if self.scheduling.is_msg3() && includes_initial {
            uplink.initial_bwp.start()
        } else {
            uplink.part.bwp.start()
        }
    }

    /// The blocks within which it hops.
    fn hopping_size(&self) -> usize {
        let uplink = &self.config.uplink;
        if self.scheduling.is_msg3() { uplink.initial_bwp.num_rb() } else { uplink.part.bwp.num_rb() }
    }

    /// How it would hop, and by the offset of each value of the hopping bits (6.3.1).
    fn hopping(&self) -> Option<(Hopping, Vec<usize>)> {
        let size = self.hopping_size();
        if !self.scheduling.is_msg3() {
            return Some((self.config.uplink.hopping?, self.config.uplink.hopping_offsets.clone()));
        }
        let third = (size >= WIDE_BWP_BLOCKS).then_some(size - size / 4);
        Some((Hopping::IntraSlot, [size / 2, size / 4].into_iter().chain(third).collect()))
    }

    fn hop_bits(&self, dci: &Dci) -> usize {
        match self.hopping().filter(|_| dci[DciField::FrequencyHopping] == 1) {
            None => 0,
            Some((_, offsets)) => 1 + usize::from(offsets.len() > 2),
        }
    }

    fn hops(&self, dci: &Dci) -> Option<Hops> {
        let value = dci[DciField::FrequencyAssignment];
        let field = match &self.blocks {
            FrequencyField::Blocks(field) => field,
            FrequencyField::Interlaces(field) => {
                let mut blocks = field.read(value)?;
                let is_usable =
                    |count: &usize| !self.transform_precoding() || TransformPrecoder::allows(*count);
                blocks.truncate((1..=blocks.len()).rfind(is_usable)?);
                return Some((blocks, None));
            }
        };
        let assignment = field.read(value, self.hop_bits(dci))?;
        let start = assignment.blocks[0].0;
        let from = |new_start: usize| {
            let blocks =
                assignment.blocks.iter().map(|block| Crb(self.first_block().0 + new_start + block.0 - start));
            blocks
                .map(|block| self.config.uplink.part.bwp.contains(block).then_some(block))
                .collect::<Option<Vec<Crb>>>()
        };
        let second_hop = match assignment.hop.filter(|_| dci[DciField::FrequencyHopping] == 1) {
            None => None,
            Some(hop) => {
                let (kind, offsets) = self.hopping()?;
                Some((kind, from((start + offsets.get(hop)?) % self.hopping_size())?))
            }
        };
        Some((from(start)?, second_hop))
    }

    /// 6.1.4.1. With a CS-RNTI, configuredGrantConfig is taken to have the table of PUSCH-Config.
    fn mcs_table(&self) -> McsTable {
        let choices = [self.config.uplink.part.mcs_table, McsTable::Qam64, McsTable::Qam64LowSe];
        choices.into_iter().find(|&table| self.scheduling.allows_table(table)).unwrap_or(McsTable::Qam64)
    }

    fn mcs(&self, index: usize) -> Option<UplinkMcs> {
        match self.transform_precoding() {
            true => UplinkMcs::transform_precoded(self.mcs_table(), index, self.config.uplink.pi2_bpsk).ok(),
            false => UplinkMcs::new(self.mcs_table(), index).ok(),
        }
    }

    fn modulation(&self, index: usize) -> Option<Constellation> {
        let table = self.mcs_table();
        match (self.mcs(index), index) {
            (Some(mcs), _) => Some(mcs.modulation()),
            // Tables 6.1.4.1-1 and -2 have one index more for retransmissions: that of their first row.
            (None, 28) if self.transform_precoding() && table != McsTable::Qam256 => {
                self.mcs(0).map(UplinkMcs::modulation)
            }
            _ => table.modulation(index).filter(|_| table != McsTable::Qam1024).map(Into::into),
        }
    }

    fn coding(&self, mcs: UplinkMcs, dci: &Dci) -> PuschCoding {
        let uplink = &self.config.uplink;
        let part = &uplink.part;
        let buffer = limited_buffer_tbs(part.widest_bwp, part.max_mimo_layers, part.mcs_table.highest());
        PuschCoding {
            overhead: if self.scheduling.is_msg3() { 0 } else { part.overhead },
            limited_buffer_tbs: uplink.limited_buffer.then_some(buffer),
            ul_sch: self.scheduling.is_fallback() || dci[DciField::UlSch] == 1,
            ..PuschCoding::new(mcs)
        }
    }

    /// 6.1.1.
    fn layers(&self, dci: &Dci) -> Option<(usize, Option<Codebook>)> {
        if self.scheduling.is_fallback() {
            return Some((1, None));
        }
        let uplink = &self.config.uplink;
        let resources = *self.srs_ranks.get(dci[DciField::SrsResource])?;
        let (layers, codebook) = match uplink.tx_config {
            TxConfig::Codebook(2.., _) => {
                self.matrices.get(dci[DciField::Precoding]).map(|&(layers, own)| (layers, Some(own)))?
            }
            _ => (resources, None),
        };
        (layers <= if uplink.transform_precoding { 1 } else { uplink.max_rank }).then_some((layers, codebook))
    }

    fn port_table(&self, layers: usize) -> &PortTable {
        &self.ports[if self.transform_precoding() { 0 } else { layers.min(4) }]
    }

    /// Sets the DM-RS and the identities (6.2.2, TS 38.211 6.4.1.1.1).
    fn set_dmrs(
        &self,
        dci: &Dci,
        symbols: usize,
        layers: usize,
        config: &mut PuschConfig,
    ) -> Result<(), ConfigError> {
        let uplink = &self.config.uplink;
        let setup = &uplink.part.dmrs;
        let groups = if symbols <= 2 && !config.transform_precoding { 1 } else { 2 };
        let mut dmrs = match self.scheduling.is_fallback() {
            true => PortRow::fallback(groups).apply(derive::dmrs(&self.config, None)),
            false => {
                derive::port_row(self.port_table(layers), dci)?.apply(derive::dmrs(&self.config, Some(setup)))
            }
        };
        let cell_id = self.carrier.cell_id();
        let asks_for_type_2 = setup.low_papr && config.modulation == Constellation::Pi2Bpsk;
        dmrs.scrambling_ids = self.scheduling.dmrs_ids(setup.scrambling_ids, cell_id).map(|id| id.value);
        dmrs.n_scid = dci[DciField::DmrsInitialization] == 1;
        dmrs.low_papr = setup.low_papr;
        if config.transform_precoding {
            dmrs.enhanced = false;
            dmrs.low_papr = asks_for_type_2 && self.scheduling.allows_pi2_bpsk_dmrs();
            // Tables 7.3.1.1.2-6A and -7A: where -6 and -7 have an odd port, the even one with n_SCID = 1.
            dmrs.n_scid = dmrs.low_papr && dmrs.ports[0] % 2 == 1;
            dmrs.ports[0] -= usize::from(dmrs.n_scid);
            config.group_hopping = uplink.group_hopping;
            config.sequence_hopping = uplink.sequence_hopping && !self.scheduling.is_msg3();
        }
        config.dmrs = dmrs;
        config.scrambling_id =
            self.scheduling.data_scrambling_id(uplink.part.data_scrambling_id, cell_id).value;
        config.n_pusch_id = self.scheduling.n_pusch_id(uplink.n_pusch_id, asks_for_type_2, cell_id).value;
        Ok(())
    }

    /// The layers that carry a PT-RS, if there is one.
    fn ptrs_layers(&self, association: usize, config: &PuschConfig) -> Option<Vec<usize>> {
        match self.config.uplink.part.ptrs.filter(|_| self.layout.width(DciField::PtrsAssociation) > 0) {
            Some(setup) => setup.layers(association, config),
            None => Some(vec![0]),
        }
    }

    /// 6.2.3.
    fn ptrs(
        &self,
        first: &Dci,
        dci: &Dci,
        blocks: usize,
        config: &PuschConfig,
    ) -> Result<Option<PuschPtrs>, ConfigError> {
        let uplink = &self.config.uplink;
        let Some(setup) = uplink.part.ptrs.filter(|_| !self.scheduling.is_msg3()) else { return Ok(None) };
        let mut ptrs = PuschPtrs { n_pusch_id: uplink.n_pusch_id, ..PuschPtrs::default() };
        if config.transform_precoding {
            ptrs.pattern.time_density = setup.transform_time_density;
            return Ok(setup.groups(blocks).map(|(groups, samples_per_group)| PuschPtrs {
                groups,
                samples_per_group,
                ..ptrs
            }));
        }
        let clause = "TS 38.214 6.2.3.1";
        let mcs = [dci, first].into_iter().find_map(|own| self.mcs(own[DciField::Mcs]));
        if mcs.is_none() && setup.mcs_thresholds.is_some() {
            return Err(unusable(dci, DciField::Mcs, "leaves the PT-RS to the block's first DCI", clause));
        }
        let Some(pattern) = setup.pattern(mcs.map_or(0, UplinkMcs::index), blocks) else { return Ok(None) };
        let layers = self.ptrs_layers(dci[DciField::PtrsAssociation], config);
        let layers =
            layers.ok_or_else(|| unusable(dci, DciField::PtrsAssociation, "names no layer", clause))?;
        // Without a codebook, ptrs-Power counts as 00.
        let power = if uplink.tx_config == TxConfig::NonCodebook { 0 } else { setup.power };
        Ok(Some(PuschPtrs { pattern, layers, power, ..ptrs }))
    }
}
