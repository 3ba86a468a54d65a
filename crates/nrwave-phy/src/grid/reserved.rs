//! Elements that a shared channel must leave to others (TS 38.214 5.1.4).

use std::ops::Range;

use super::{ElementMap, Run};
use crate::carrier::{Carrier, Crb};

/// The elements of one slot that are not available.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reserved {
    first_block: usize,
    blocks: usize,
    /// For each symbol and block, subcarrier k in bit k, and `CONTROL`.
    masks: Vec<u16>,
}

impl Reserved {
    /// Marks a block that is reserved for a CORESET, which moves a DM-RS of mapping type B.
    const CONTROL: u16 = 1 << 12;

    /// Nothing reserved on `carrier`.
    pub fn new(carrier: &Carrier) -> Self {
        let (first_block, blocks) = (carrier.blocks().start().0, carrier.blocks().num_rb());
        Self { first_block, blocks, masks: vec![0; blocks * carrier.clock().symbols_per_slot()] }
    }

    /// Reserves whole `blocks` in `symbols`. What lies off the grid is ignored.
    pub fn add_blocks(&mut self, symbols: Range<usize>, blocks: impl IntoIterator<Item = Crb>) {
        self.mark(symbols, blocks, Run::FULL);
    }

    /// As [`add_blocks`](Self::add_blocks), for a CORESET or a PDCCH.
    pub fn add_control(&mut self, symbols: Range<usize>, blocks: impl IntoIterator<Item = Crb>) {
        self.mark(symbols, blocks, Run::FULL | Self::CONTROL);
    }

    /// Reserves single elements.
    pub fn add_elements(&mut self, elements: &ElementMap) {
        for run in elements.runs() {
            let first = self.first_block;
            self.mark(
                run.symbol()..run.symbol() + 1,
                run.blocks().map(|block| Crb(first + block)),
                run.mask(),
            );
        }
    }

    fn mark(&mut self, symbols: Range<usize>, blocks: impl IntoIterator<Item = Crb>, mask: u16) {
        for block in blocks
            .into_iter()
            .filter_map(|crb| crb.0.checked_sub(self.first_block))
            .filter(|&block| block < self.blocks)
        {
            let rows = self.masks.chunks_mut(self.blocks).take(symbols.end).skip(symbols.start);
            rows.for_each(|row| row[block] |= mask);
        }
    }

    fn entry(&self, symbol: usize, block: Crb) -> u16 {
        self.masks[symbol * self.blocks + block.0 - self.first_block]
    }

    /// The reserved subcarriers of one block.
    pub(crate) fn mask(&self, symbol: usize, block: Crb) -> u16 {
        self.entry(symbol, block) & Run::FULL
    }

    pub(crate) fn is_control(&self, symbol: usize, block: Crb) -> bool {
        self.entry(symbol, block) & Self::CONTROL != 0
    }

    /// The reserved elements.
    pub fn to_map(&self) -> ElementMap {
        let mut map = ElementMap::default();
        self.masks
            .iter()
            .enumerate()
            .for_each(|(index, mask)| map.push(index / self.blocks, index % self.blocks, mask & Run::FULL));
        map
    }
}
