//! The elements that a PDSCH takes in one slot (TS 38.211 7.3.1.5, TS 38.214 5.1.2.1).

use std::ops::Range;

use super::Pdsch;
use crate::ConfigError;
use crate::carrier::{Crb, CyclicPrefix};
use crate::channel::members;
use crate::grid::{ElementMap, Run};
use crate::reference::MappingType;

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
        self.check_symbols(&symbols)?;
        let dmrs = &self.config.dmrs;
        let dmrs_symbols = dmrs.downlink_symbols(self.config.mapping_type, &symbols).ok_or_else(|| {
            let message = format!(
                "symbols {} to {} cannot hold this DM-RS (TS 38.211 7.4.1.1.2)",
                symbols.start,
                symbols.end - 1
            );
            ConfigError::new("num_symbols", message)
        })?;
        let mut sorted = blocks.to_vec();
        sorted.sort_unstable();
        let usable = |block: &Crb| self.carrier.blocks().contains(*block) && *block >= dmrs.reference_block;
        if sorted.is_empty() || !sorted.iter().all(usable) || !sorted.is_sorted_by(|low, high| low < high) {
            return Err(ConfigError::new(
                "num_rb",
                "a PDSCH needs one or more distinct blocks of the carrier",
            ));
        }

        let ptrs_symbols = self.ptrs.map_or(0, |ptrs| ptrs.config.symbols(symbols.clone(), dmrs_symbols));
        let ptrs_mask = |symbol: usize, block: Crb| match self.ptrs {
            Some(ptrs) if ptrs_symbols >> symbol & 1 == 1 => {
                let index = sorted.partition_point(|&other| other < block);
                u16::from(ptrs.config.uses_block(index, sorted.len(), self.config.rnti)) << ptrs.subcarrier
            }
            _ => 0,
        };
        let (mut data, mut ptrs) = (ElementMap::default(), ElementMap::default());
        for symbol in symbols.clone() {
            let free =
                if dmrs_symbols >> symbol & 1 == 1 { Run::FULL & !dmrs.reserved_mask() } else { Run::FULL };
            for (&block, &rising) in blocks.iter().zip(&sorted) {
                data.push(symbol, self.carrier.grid_block(block), free & !ptrs_mask(symbol, block));
                ptrs.push(symbol, self.carrier.grid_block(rising), ptrs_mask(symbol, rising));
            }
        }
        Ok(PdschLayout { symbols, blocks: sorted, dmrs_symbols, data, ptrs })
    }

    /// The elements of `layer`'s DM-RS.
    pub fn dmrs_map(&self, layout: &PdschLayout, layer: usize) -> ElementMap {
        let mut map = ElementMap::default();
        for symbol in layout.dmrs_symbols() {
            for &block in &layout.blocks {
                map.push(symbol, self.carrier.grid_block(block), self.config.dmrs.mask(layer));
            }
        }
        map
    }

    /// Every element that the PDSCH uses or keeps empty.
    pub fn footprint(&self, layout: &PdschLayout) -> ElementMap {
        let mut map = ElementMap::default();
        for symbol in layout.symbols() {
            layout
                .blocks
                .iter()
                .for_each(|&block| map.push(symbol, self.carrier.grid_block(block), Run::FULL));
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
