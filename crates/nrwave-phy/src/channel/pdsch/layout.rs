//! The elements that a PDSCH takes in one slot (TS 38.211 7.3.1.5, TS 38.214 5.1.2.1).

use std::ops::Range;

use super::Pdsch;
use crate::ConfigError;
use crate::carrier::{Crb, CyclicPrefix, SUBCARRIERS_PER_BLOCK};
use crate::channel::members;
use crate::grid::{ElementMap, Reserved, Run};
use crate::reference::{MappingType, PtrsConfig};

const TIME_TABLE: &str = "TS 38.214 table 5.1.2.1-1";

/// The elements of one PDSCH transmission.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PdschLayout {
    pub(super) symbols: Range<usize>,
    /// In rising order.
    pub(super) blocks: Vec<Crb>,
    pub(super) dmrs_symbols: u16,
    pub(super) data: ElementMap,
    pub(super) ptrs: ElementMap,
    /// For each DM-RS symbol, the blocks that are not reserved there, in rising order.
    pub(super) dmrs_blocks: Vec<Vec<Crb>>,
    pub(super) footprint: ElementMap,
}

impl PdschLayout {
    /// The symbols of the allocation.
    pub fn symbols(&self) -> Range<usize> {
        self.symbols.clone()
    }

    /// The physical blocks, in rising order.
    pub fn blocks(&self) -> &[Crb] {
        &self.blocks
    }

    /// The symbols that carry the DM-RS.
    pub fn dmrs_symbols(&self) -> impl Iterator<Item = usize> + use<> {
        members(self.dmrs_symbols)
    }

    /// Each DM-RS symbol with the blocks that carry the DM-RS in it: all but those reserved there.
    pub fn dmrs_blocks(&self) -> impl Iterator<Item = (usize, &[Crb])> {
        self.dmrs_symbols().zip(self.dmrs_blocks.iter().map(Vec::as_slice))
    }

    /// Every element that the PDSCH uses or keeps empty.
    pub fn footprint(&self) -> &ElementMap {
        &self.footprint
    }

    /// The elements that carry data, in mapping order.
    pub fn data(&self) -> &ElementMap {
        &self.data
    }

    /// The elements that carry the PT-RS.
    pub fn ptrs(&self) -> &ElementMap {
        &self.ptrs
    }
}

impl Pdsch {
    /// The elements of a transmission on `symbols` and `blocks`: the physical blocks in the order of
    /// the virtual ones that map to them.
    pub fn layout(&self, symbols: Range<usize>, blocks: &[Crb]) -> Result<PdschLayout, ConfigError> {
        self.layout_around(symbols, blocks, &Reserved::new(&self.carrier))
    }

    /// As [`layout`](Self::layout), rate-matched around `reserved` (TS 38.214 5.1.4). The DM-RS is left out of
    /// blocks that are wholly reserved; single reserved elements must keep clear of it.
    pub fn layout_around(
        &self,
        symbols: Range<usize>,
        blocks: &[Crb],
        reserved: &Reserved,
    ) -> Result<PdschLayout, ConfigError> {
        self.check_symbols(&symbols)?;
        let dmrs = &self.config.dmrs;
        let mut sorted = blocks.to_vec();
        sorted.sort_unstable();
        let usable = |block: &Crb| self.carrier.blocks().contains(*block) && *block >= dmrs.reference_block;
        if sorted.is_empty() || !sorted.iter().all(usable) || !sorted.is_sorted_by(|low, high| low < high) {
            return Err(ConfigError::new(
                "num_rb",
                "a PDSCH needs one or more distinct blocks of the carrier",
            ));
        }

        let dmrs_symbols = self.dmrs_symbols(&symbols, &sorted, reserved)?;
        let used = (0..self.layers()).fold(0, |mask, layer| mask | dmrs.mask(layer));
        let dmrs_blocks = members(dmrs_symbols).map(|symbol| {
            let free: Vec<Crb> = sorted.iter().copied().filter(|&block| reserved.mask(symbol, block) != Run::FULL).collect();
            match free.iter().find(|&&block| reserved.mask(symbol, block) & used != 0) {
                None => Ok(free),
                Some(block) => {
                    let message = format!("it collides with a CSI-RS in symbol {symbol}, CRB {}; move one of them (TS 38.214 5.1.4)", block.0);
                    Err(ConfigError::new("dmrs", message))
                }
            }
        });
        let dmrs_blocks = dmrs_blocks.collect::<Result<_, _>>()?;

        // TS 38.214 5.1.6.3 leaves a sparse PT-RS out of 2 or 4 symbols. Unlike the uplink's clause, it spares 3.
        let is_sent = |ptrs: &PtrsConfig| !matches!((symbols.len(), ptrs.time_density), (2, 2 | 4) | (4, 4));
        let ptrs_symbols =
            self.config.ptrs.filter(is_sent).map_or(0, |ptrs| ptrs.symbols(symbols.clone(), dmrs_symbols));
        let ptrs_mask = |symbol: usize, block: Crb| match self.config.ptrs.zip(self.ptrs) {
            Some((ptrs, port)) if ptrs_symbols >> symbol & 1 == 1 => {
                let index = sorted.partition_point(|&other| other < block);
                u16::from(ptrs.uses_block(index, sorted.len(), self.config.rnti)) << port.subcarrier
            }
            _ => 0,
        };
        let [mut data, mut ptrs, mut footprint]: [ElementMap; 3] = Default::default();
        for symbol in symbols.clone() {
            let free = if dmrs_symbols >> symbol & 1 == 1 { !dmrs.reserved_mask() } else { Run::FULL };
            let available = |block: Crb| Run::FULL & !reserved.mask(symbol, block);
            for (&block, &rising) in blocks.iter().zip(&sorted) {
                data.push(
                    symbol,
                    self.carrier.grid_block(block),
                    available(block) & free & !ptrs_mask(symbol, block),
                );
                ptrs.push(
                    symbol,
                    self.carrier.grid_block(rising),
                    available(rising) & ptrs_mask(symbol, rising),
                );
                footprint.push(symbol, self.carrier.grid_block(rising), available(rising));
            }
        }
        Ok(PdschLayout { symbols, blocks: sorted, dmrs_symbols, data, ptrs, dmrs_blocks, footprint })
    }

    /// The DM-RS symbols. With mapping type B, a CORESET under the first of them pushes them back
    /// (TS 38.211 7.4.1.1.2).
    fn dmrs_symbols(
        &self,
        symbols: &Range<usize>,
        blocks: &[Crb],
        reserved: &Reserved,
    ) -> Result<u16, ConfigError> {
        let (dmrs, kind) = (&self.config.dmrs, self.config.mapping_type);
        let refusal = |what: &str| {
            let message = format!(
                "symbols {} to {} cannot hold this DM-RS{what} (TS 38.211 7.4.1.1.2)",
                symbols.start,
                symbols.end - 1
            );
            ConfigError::new("num_symbols", message)
        };
        let nominal = dmrs.downlink_symbols(kind, symbols).ok_or_else(|| refusal(""))?;
        let collides = |first: &usize| {
            (*first..(first + dmrs.length).min(symbols.end))
                .any(|symbol| blocks.iter().any(|&block| reserved.is_control(symbol, block)))
        };
        let (shift, duration) = (symbols.clone().take_while(collides).count(), symbols.len());
        if kind == MappingType::A || shift == 0 {
            return Ok(nominal);
        }
        // How many of the allocation's symbols a DM-RS may lie in.
        let room = match duration {
            2 | 5 => duration,
            7 => 6,
            6 if self.carrier.clock().cyclic_prefix() == CyclicPrefix::Extended => 6,
            12 | 13 => (duration - 1).min(12 - symbols.start),
            _ => duration - 1,
        };
        if shift > 3 || shift + dmrs.length > room {
            return Err(refusal(" after the CORESET"));
        }
        let firsts = members(nominal).step_by(dmrs.length).map(|symbol| symbol + shift);
        Ok(firsts
            .filter(|first| first + dmrs.length <= symbols.start + room)
            .fold(0, |set, first| set | ((1 << dmrs.length) - 1) << first))
    }

    /// N'_RE of TS 38.214 5.1.3.2 without any overhead: a block's elements less those of the DM-RS symbols' empty groups.
    pub fn elements_per_block(&self, layout: &PdschLayout) -> usize {
        let dmrs = layout.dmrs_symbols.count_ones() * self.config.dmrs.reserved_mask().count_ones();
        SUBCARRIERS_PER_BLOCK * layout.symbols.len() - dmrs as usize
    }

    /// The elements of `layer`'s DM-RS.
    pub fn dmrs_map(&self, layout: &PdschLayout, layer: usize) -> ElementMap {
        let mut map = ElementMap::default();
        for (symbol, blocks) in layout.dmrs_blocks() {
            for &block in blocks {
                map.push(symbol, self.carrier.grid_block(block), self.config.dmrs.mask(layer));
            }
        }
        map
    }

    /// The number of bits that `codeword` has in `layout`.
    pub fn bits(&self, layout: &PdschLayout, codeword: usize) -> usize {
        layout.data.elements()
            * self.layers_of(codeword).len()
            * self.config.modulation[codeword].bits_per_symbol()
    }

    fn check_symbols(&self, symbols: &Range<usize>) -> Result<(), ConfigError> {
        let clock = self.carrier.clock();
        let (kind, per_slot) = (self.config.mapping_type, clock.symbols_per_slot());
        let (latest, shortest, longest) = match kind {
            MappingType::A => (self.config.dmrs.type_a_position, 3, per_slot),
            MappingType::B => (per_slot - 2, 2, 13),
        };
        let source = format!("mapping type {kind:?}; {TIME_TABLE}");
        ConfigError::check_range("start_symbol", symbols.start, 0..=latest, &source)?;
        let source = format!("from symbol {} with {source}", symbols.start);
        let lengths = shortest..=longest.min(per_slot - symbols.start);
        ConfigError::check_range("num_symbols", symbols.len(), lengths, &source)?;
        if (kind, clock.cyclic_prefix()) == (MappingType::B, CyclicPrefix::Extended) {
            ConfigError::check_among("num_symbols", symbols.len(), &[2, 4, 6], &source)?;
        }
        Ok(())
    }
}
