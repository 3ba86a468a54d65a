//! The elements that a PUSCH takes in one slot (TS 38.211 6.3.1.6, 6.4.1.1.3, 6.4.1.2.2; TS 38.214 6.1.2.1, 6.3.1).

use std::ops::Range;

use super::Pusch;
use super::transform::Transform;
use crate::ConfigError;
use crate::carrier::{Crb, SUBCARRIERS_PER_BLOCK};
use crate::channel::members;
use crate::dsp::TransformPrecoder;
use crate::estimate::SYMBOLS;
use crate::grid::{ElementMap, Run};
use crate::reference::{DmrsConfig, MappingType};

/// The elements of one PUSCH transmission.
#[derive(Clone, Debug)]
pub struct PuschLayout {
    hops: Vec<PuschHop>,
    pub(super) dmrs_symbols: u16,
    pub(super) ptrs_symbols: u16,
    data: ElementMap,
    ptrs: ElementMap,
    footprint: ElementMap,
    /// For each OFDM symbol, the modulation symbols of each layer.
    pub(super) capacity: [usize; SYMBOLS],
    pub(super) transform: Option<Transform>,
}

/// The part of a transmission that stays on the same blocks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PuschHop {
    symbols: Range<usize>,
    blocks: Vec<Crb>,
    dmrs_symbols: u16,
    data: ElementMap,
    ptrs: ElementMap,
    /// The elements of the first PT-RS port.
    pub(super) tracking: ElementMap,
    footprint: ElementMap,
}

impl PuschHop {
    /// Its symbols.
    pub fn symbols(&self) -> Range<usize> {
        self.symbols.clone()
    }

    /// Its blocks, in rising order.
    pub fn blocks(&self) -> &[Crb] {
        &self.blocks
    }

    /// The symbols that carry its DM-RS.
    pub fn dmrs_symbols(&self) -> impl Iterator<Item = usize> + use<> {
        members(self.dmrs_symbols)
    }

    /// Its share of [`PuschLayout::data`].
    pub fn data(&self) -> &ElementMap {
        &self.data
    }

    /// Its share of [`PuschLayout::ptrs`].
    pub fn ptrs(&self) -> &ElementMap {
        &self.ptrs
    }

    /// Its share of [`PuschLayout::footprint`].
    pub fn footprint(&self) -> &ElementMap {
        &self.footprint
    }
}

impl PuschLayout {
    /// Two with intra-slot frequency hopping, else one.
    pub fn hops(&self) -> &[PuschHop] {
        &self.hops
    }

    /// The symbols from its first to its last.
    pub fn symbols(&self) -> Range<usize> {
        self.hops[0].symbols.start..self.hops[self.hops.len() - 1].symbols.end
    }

    /// The number of blocks in each symbol.
    pub fn num_rb(&self) -> usize {
        self.hops[0].blocks.len()
    }

    /// The symbols that carry the DM-RS.
    pub fn dmrs_symbols(&self) -> impl Iterator<Item = usize> + use<> {
        members(self.dmrs_symbols)
    }

    /// The symbols that carry the PT-RS.
    pub fn ptrs_symbols(&self) -> impl Iterator<Item = usize> + use<> {
        members(self.ptrs_symbols)
    }

    /// Every element that the PUSCH uses or keeps empty.
    pub fn footprint(&self) -> &ElementMap {
        &self.footprint
    }

    /// The elements that carry data, in mapping order. With transform precoding they carry the PT-RS too.
    pub fn data(&self) -> &ElementMap {
        &self.data
    }

    /// The elements that carry a PT-RS on some layer; none with transform precoding.
    pub fn ptrs(&self) -> &ElementMap {
        &self.ptrs
    }

    /// The transform, if there is transform precoding.
    #[doc(hidden)]
    pub fn transform_precoder(&self) -> Option<&TransformPrecoder> {
        self.transform.as_ref().map(|transform| &transform.precoder)
    }

    /// The samples of `symbol`, before transform precoding, that are the PT-RS.
    #[doc(hidden)]
    pub fn ptrs_samples(&self, symbol: usize) -> impl Iterator<Item = usize> {
        let transform = self.transform.as_ref().filter(|_| self.ptrs_symbols >> symbol & 1 == 1);
        transform.into_iter().flat_map(|transform| transform.groups.iter().cloned().flatten())
    }
}

impl Pusch {
    /// The elements of a transmission on `symbols` and `blocks`, which are in rising order.
    pub fn layout(&self, symbols: Range<usize>, blocks: &[Crb]) -> Result<PuschLayout, ConfigError> {
        self.check_symbols(&symbols)?;
        let dmrs_symbols = unhopped_dmrs(&self.config.dmrs, self.config.mapping_type, &symbols).ok_or_else(|| {
            let message = format!(
                "{} symbols cannot hold a double-symbol DM-RS; use 5 or more (TS 38.211 table 6.4.1.1.3-4)",
                symbols.len()
            );
            ConfigError::new("num_symbols", message)
        })?;
        self.assemble(&[(symbols, blocks, dmrs_symbols)])
    }

    /// As [`layout`](Self::layout), with intra-slot frequency hopping between two sets of as many blocks.
    pub fn hopping_layout(
        &self,
        symbols: Range<usize>,
        blocks: [&[Crb]; 2],
    ) -> Result<PuschLayout, ConfigError> {
        self.guarded_layout(symbols, blocks, 0)
    }

    /// As [`hopping_layout`](Self::hopping_layout), with the second hop `guard` symbols later, as MsgA has it
    /// (TS 38.213 8.1A).
    #[doc(hidden)]
    pub fn guarded_layout(
        &self,
        symbols: Range<usize>,
        blocks: [&[Crb]; 2],
        guard: usize,
    ) -> Result<PuschLayout, ConfigError> {
        self.check_symbols(&symbols)?;
        let room = self.carrier.clock().symbols_per_slot() - symbols.end;
        let most = if self.config.preamble_index.is_some() { room.min(3) } else { 0 };
        let source = "MsgA must end within its slot; TS 38.213 8.1A, TS 38.331 guardPeriodMsgA-PUSCH";
        ConfigError::check_range("msg_a.guard_symbols", guard, 0..=most, source)?;
        let (dmrs, kind) = (&self.config.dmrs, self.config.mapping_type);
        let source = format!("mapping type {kind:?} with intra-slot hopping; TS 38.211 table 6.4.1.1.3-6");
        ConfigError::check_range("dmrs.length", dmrs.length, 1..=1, &source)?;
        let (shortest, first) = if kind == MappingType::A { (8, dmrs.type_a_position) } else { (2, 0) };
        let longest = self.carrier.clock().symbols_per_slot();
        ConfigError::check_range("num_symbols", symbols.len(), shortest..=longest, &source)?;
        if blocks[0].len() != blocks[1].len() {
            return Err(ConfigError::new("second_hop_rb", "both hops need as many blocks (TS 38.214 6.3.1)"));
        }
        // Table 6.4.1.1.3-6: a further symbol follows 4 after the first, wherever the hop has room for it.
        let hop = |symbols: Range<usize>, blocks, first: usize| {
            let further = dmrs.additional_position > 0 && first + 4 < symbols.len();
            (symbols.clone(), blocks, (1 | u16::from(further) << 4) << (symbols.start + first))
        };
        let middle = symbols.start + symbols.len() / 2;
        let second = middle + guard..symbols.end + guard;
        self.assemble(&[hop(symbols.start..middle, blocks[0], first), hop(second, blocks[1], 0)])
    }

    /// The layout of `hops`, each given by its symbols, blocks and DM-RS symbols.
    fn assemble(&self, hops: &[(Range<usize>, &[Crb], u16)]) -> Result<PuschLayout, ConfigError> {
        for (_, blocks, _) in hops {
            let are_inside = blocks.iter().all(|&block| self.carrier.blocks().contains(block));
            let are_numbered = blocks.first().is_some_and(|&first| first >= self.config.dmrs.reference_block);
            if !are_inside || !are_numbered || !blocks.is_sorted_by(|low, high| low < high) {
                return Err(ConfigError::new(
                    "num_rb",
                    "a PUSCH needs one or more blocks of the carrier, in rising order",
                ));
            }
        }
        let symbols = hops[0].0.start..hops[hops.len() - 1].0.end;
        let dmrs_symbols = hops.iter().fold(0, |set, hop| set | hop.2);
        let ptrs_symbols = self.config.ptrs.as_ref().map_or(0, |ptrs| {
            // TS 38.214 6.2.3.1 leaves a sparse PT-RS out of a short allocation.
            let density = ptrs.pattern.time_density;
            let is_short = !self.config.transform_precoding && density > 1 && symbols.len() <= density;
            if is_short { 0 } else { ptrs.pattern.symbols(symbols.clone(), dmrs_symbols) }
        });
        let transform =
            self.config.transform_precoding.then(|| Transform::new(self, hops[0].1.len())).transpose()?;
        let hops: Vec<PuschHop> = hops
            .iter()
            .map(|(symbols, blocks, dmrs_symbols)| {
                self.hop(symbols.clone(), blocks, *dmrs_symbols, ptrs_symbols)
            })
            .collect();
        let joined = |map: fn(&PuschHop) -> &ElementMap| {
            let mut all = ElementMap::default();
            for run in hops.iter().flat_map(|hop| map(hop).runs()) {
                run.blocks().for_each(|block| all.push(run.symbol(), block, run.mask()));
            }
            all
        };
        let (data, ptrs, footprint) =
            (joined(PuschHop::data), joined(PuschHop::ptrs), joined(PuschHop::footprint));
        if data.elements() == 0 {
            let message = "the DM-RS leaves no element for data; use more symbols, or fewer CDM groups without data \
                           (TS 38.211 6.3.1.6)";
            return Err(ConfigError::new("num_symbols", message));
        }
        let mut capacity = [0; SYMBOLS];
        data.runs().iter().for_each(|run| capacity[run.symbol()] += run.elements());
        let samples = transform.as_ref().map_or(0, Transform::ptrs_samples);
        members(ptrs_symbols).for_each(|symbol| capacity[symbol] -= samples);
        Ok(PuschLayout { hops, dmrs_symbols, ptrs_symbols, data, ptrs, footprint, capacity, transform })
    }

    fn hop(&self, symbols: Range<usize>, blocks: &[Crb], dmrs_symbols: u16, ptrs_symbols: u16) -> PuschHop {
        let [mut data, mut ptrs, mut tracking, mut footprint]: [ElementMap; 4] = Default::default();
        for symbol in symbols.clone() {
            let free =
                if dmrs_symbols >> symbol & 1 == 1 { !self.config.dmrs.reserved_mask() } else { u16::MAX };
            let pattern = self.config.ptrs.as_ref().map(|ptrs| ptrs.pattern);
            let pattern = pattern.filter(|_| !self.ptrs.is_empty() && ptrs_symbols >> symbol & 1 == 1);
            for (index, &block) in blocks.iter().enumerate() {
                let is_used =
                    pattern.is_some_and(|pattern| pattern.uses_block(index, blocks.len(), self.config.rnti));
                let masks = || self.ptrs.iter().map(|port| u16::from(is_used) << port.subcarrier);
                let (block, all) = (self.carrier.grid_block(block), masks().fold(0, |all, mask| all | mask));
                data.push(symbol, block, Run::FULL & free & !all);
                ptrs.push(symbol, block, all);
                tracking.push(symbol, block, masks().next().unwrap_or(0));
                footprint.push(symbol, block, Run::FULL);
            }
        }
        PuschHop { symbols, blocks: blocks.to_vec(), dmrs_symbols, data, ptrs, tracking, footprint }
    }

    /// N'_RE of TS 38.214 6.1.4.2 without any overhead: a block's elements less those of the DM-RS symbols' empty groups.
    pub fn elements_per_block(&self, layout: &PuschLayout) -> usize {
        let dmrs = layout.dmrs_symbols.count_ones() * self.config.dmrs.reserved_mask().count_ones();
        let symbols: usize = layout.hops.iter().map(|hop| hop.symbols.len()).sum();
        SUBCARRIERS_PER_BLOCK * symbols - dmrs as usize
    }

    /// The elements of `layer`'s DM-RS in `hop`.
    pub fn dmrs_map(&self, hop: &PuschHop, layer: usize) -> ElementMap {
        let (mut map, mask) = (ElementMap::default(), self.config.dmrs.mask(layer));
        for symbol in hop.dmrs_symbols() {
            hop.blocks.iter().for_each(|&block| map.push(symbol, self.carrier.grid_block(block), mask));
        }
        map
    }

    /// The number of bits in `layout`, of all codewords together.
    pub fn bits(&self, layout: &PuschLayout) -> usize {
        (0..self.codewords()).map(|codeword| self.codeword_bits(layout, codeword)).sum()
    }

    /// G, the number of bits of `codeword` in `layout`. It is 0 for one that the PUSCH does not have.
    pub fn codeword_bits(&self, layout: &PuschLayout, codeword: usize) -> usize {
        let unit = self.layers_of(codeword).len() * self.modulation(codeword).bits_per_symbol();
        layout.capacity.iter().sum::<usize>() * unit
    }

    fn check_symbols(&self, symbols: &Range<usize>) -> Result<(), ConfigError> {
        let (kind, per_slot) = (self.config.mapping_type, self.carrier.clock().symbols_per_slot());
        let (latest, shortest) = if kind == MappingType::A { (0, 4) } else { (per_slot - 1, 1) };
        let source = format!("mapping type {kind:?}; TS 38.214 table 6.1.2.1-1");
        ConfigError::check_range("start_symbol", symbols.start, 0..=latest, &source)?;
        let source = format!("from symbol {} with {source}", symbols.start);
        ConfigError::check_range("num_symbols", symbols.len(), shortest..=per_slot - symbols.start, &source)
            .map(drop)
    }
}

/// The DM-RS symbols without intra-slot hopping, symbol l in bit l (TS 38.211 tables 6.4.1.1.3-3 and -4),
/// or `None` if `symbols` cannot hold them.
fn unhopped_dmrs(dmrs: &DmrsConfig, mapping: MappingType, symbols: &Range<usize>) -> Option<u16> {
    if mapping == MappingType::A {
        // These columns are the downlink's.
        return dmrs.downlink_symbols(mapping, symbols);
    }
    let further: &[usize] = match (dmrs.length, symbols.len(), dmrs.additional_position) {
        (2, ..=4, _) => return None,
        (_, _, 0) => &[],
        (1, 5..=7, _) => &[4],
        (1, 8..=9, 1) => &[6],
        (1, 8..=9, _) => &[3, 6],
        (1, 10.., 3) => &[3, 6, 9],
        (1, 10..=11, 1) => &[8],
        (1, 10..=11, _) => &[4, 8],
        (1, 12.., 1) => &[10],
        (1, 12.., _) => &[5, 10],
        (2, 8..=9, _) => &[5],
        (2, 10..=11, _) => &[7],
        (2, 12.., _) => &[9],
        _ => &[],
    };
    Some(further.iter().chain(&[0]).fold(0, |set, l| set | ((1 << dmrs.length) - 1) << (symbols.start + l)))
}
