//! From a received grid to the soft bits of the PBCH.

use super::{SYNC_LEN, SYNC_START, Ssb};
use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::channel::Receiver;
use crate::grid::{ElementMap, Grid};
use crate::modulation::Modulation;

/// The elements of an SS/PBCH block in a grid.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SsbLayout {
    first_symbol: usize,
    first_subcarrier: usize,
    data: ElementMap,
    /// The DM-RS and the SSS, which share the PBCH's port and level (TS 38.211 7.4.3.1, TS 38.213 4.1).
    pilots: ElementMap,
}

impl SsbLayout {
    /// The elements that carry the PBCH's data.
    pub fn data(&self) -> &ElementMap {
        &self.data
    }
}

impl Ssb {
    /// The elements of a block that lies where [`transmit`](Self::transmit) would put it.
    pub fn layout(&self, first_symbol: usize, first_subcarrier: usize) -> SsbLayout {
        let sent = self.sent_subcarriers();
        let map = |positions: &mut dyn Iterator<Item = (usize, usize)>| {
            let place = |(symbol, k): (usize, usize)| {
                let k = first_subcarrier + k - sent.start;
                (first_symbol + symbol, k / SUBCARRIERS_PER_BLOCK, 1 << (k % SUBCARRIERS_PER_BLOCK))
            };
            let elements: Vec<(usize, usize, u16)> =
                positions.filter(|(_, k)| sent.contains(k)).map(place).collect();
            let mut map = ElementMap::default();
            for block in elements.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
                map.push(block[0].0, block[0].1, block.iter().map(|element| element.2).sum());
            }
            map
        };
        let pilots =
            map(&mut self.dmrs_positions().chain((SYNC_START..SYNC_START + SYNC_LEN).map(|k| (2, k))));
        SsbLayout { first_symbol, first_subcarrier, data: map(&mut self.data_positions()), pilots }
    }

    /// Receives a block's PBCH from `received`, which has a port for each antenna, as codeword 0 of `receiver`.
    /// Punctured symbols and their soft bits are 0.
    ///
    /// # Panics
    /// If the block does not lie within the grid, or `receiver` belongs to another carrier.
    pub fn receive(
        &self,
        layout: &SsbLayout,
        candidate: usize,
        half_frame: bool,
        received: &Grid,
        receiver: &mut Receiver,
    ) {
        let SsbLayout { first_symbol, first_subcarrier, .. } = *layout;
        receiver.begin(1, self.mapper.amplitude());
        let Receiver { pattern, pilots, transmit, estimate, .. } = receiver;
        self.write_references(candidate, half_frame, first_symbol, first_subcarrier, pilots, transmit);
        pattern.reset(first_symbol + 1..first_symbol + 4, [0], 4);
        layout.data.runs().iter().flat_map(|run| run.blocks()).for_each(|block| pattern.add_block(block, 0));
        pattern.add_map(&layout.pilots, |_| 0);
        estimate.estimate(pattern, pilots, received);
        receiver.collect([&layout.data], received, std::iter::once(0..1));

        let (codeword, sent) = (&mut receiver.codewords[0], self.sent_subcarriers());
        for (index, _) in self.data_positions().enumerate().filter(|(_, (_, k))| !sent.contains(k)) {
            codeword.symbols.insert(index, Complex32::ZERO);
            codeword.sinr.insert(index, 0.0);
        }
        receiver.demap(0, Modulation::Qpsk, self.scrambler(candidate));
    }
}
