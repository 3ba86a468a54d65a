//! Where a transmission has pilots, and across which blocks its channel is smooth.

use std::ops::Range;

use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::grid::ElementMap;

/// The most symbols in a slot, layers in a transmission and CDM groups.
pub(crate) const SYMBOLS: usize = 14;
pub(crate) const LAYERS: usize = 8;
pub(super) const GROUPS: usize = 3;

/// The blocks of a piece, and the most that sparse pilots may ask for.
const PIECE: usize = 4;
const SPARSE_PIECE: usize = 8;
/// A bundle up to half as wide again as a piece is fitted as a whole.
pub(super) const WIDEST: usize = SPARSE_PIECE * 3 / 2;

#[derive(Clone, Copy, Debug, Default)]
struct Block {
    bundle: Option<usize>,
    masks: [[u16; SYMBOLS]; GROUPS],
}

/// The pilots of one transmission in one slot. Blocks count from the grid's first.
///
/// The layers of a CDM group share elements, on which their pilots differ by factors of 1, j, -1 or -j.
#[derive(Clone, Debug, Default)]
pub(crate) struct PilotPattern {
    pub(super) symbols: Range<usize>,
    /// The CDM group of each layer.
    pub(super) groups: Vec<usize>,
    pub(super) period: usize,
    /// The most blocks of each piece of a wide bundle.
    piece: usize,
    blocks: Vec<Block>,
}

impl PilotPattern {
    /// Starts a transmission on `symbols` whose layers have the CDM `groups`. Pilots and their covers
    /// repeat after `period` subcarriers.
    ///
    /// # Panics
    /// With more than 14 symbols, 8 layers or 3 groups.
    pub fn reset(&mut self, symbols: Range<usize>, groups: impl IntoIterator<Item = usize>, period: usize) {
        self.groups.clear();
        self.groups.extend(groups);
        assert!(symbols.end <= SYMBOLS && self.groups.len() <= LAYERS);
        assert!(self.groups.iter().all(|&group| group < GROUPS));
        self.blocks.clear();
        (self.symbols, self.period) = (symbols, period);
        self.piece = PIECE;
    }

    /// Widens the pieces where each layer has less than one pilot for each block, so that they still show a slope.
    pub fn fit_pieces_to(&mut self, pilots: usize, blocks: usize) {
        self.piece = (PIECE * blocks * self.groups.len()).div_ceil(pilots).clamp(PIECE, SPARSE_PIECE);
    }

    /// No piece has more blocks.
    pub(super) fn widest(&self) -> usize {
        self.piece * 3 / 2
    }

    fn block_mut(&mut self, block: usize) -> &mut Block {
        self.blocks.resize(self.blocks.len().max(block + 1), Block::default());
        &mut self.blocks[block]
    }

    /// Adds a block. Only neighbours with the same `bundle` are taken to have the same precoding.
    pub fn add_block(&mut self, block: usize, bundle: usize) {
        self.block_mut(block).bundle = Some(bundle);
    }

    /// Adds pilots of CDM group `group` on the subcarriers `mask` of one block.
    pub fn add_pilots(&mut self, group: usize, symbol: usize, block: usize, mask: u16) {
        self.block_mut(block).masks[group][symbol] |= mask;
    }

    /// Adds the elements of `map` as pilots of group 0, and their blocks with the bundles that `bundle_of` gives.
    pub fn add_map(&mut self, map: &ElementMap, bundle_of: impl Fn(usize) -> usize) {
        for run in map.runs() {
            for block in run.blocks() {
                self.add_block(block, bundle_of(block));
                self.add_pilots(0, run.symbol(), block, run.mask());
            }
        }
    }

    /// The layers of `group`.
    pub(super) fn layers_of(&self, group: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.groups.len()).filter(move |&layer| self.groups[layer] == group)
    }

    /// The stretches of blocks that are each fitted on their own, in rising order.
    pub(super) fn pieces(&self) -> impl Iterator<Item = Range<usize>> {
        let bundles = self.blocks.chunk_by(|low, high| low.bundle == high.bundle).scan(0, |next, blocks| {
            *next += blocks.len();
            Some(blocks[0].bundle.map(|_| (*next - blocks.len(), blocks.len())))
        });
        bundles.flatten().flat_map(|(start, len)| {
            let count = if len <= self.widest() { 1 } else { len.div_ceil(self.piece) };
            (0..count).map(move |piece| start + len * piece / count..start + len * (piece + 1) / count)
        })
    }

    /// Whether `group` has the same pilots in two stretches of blocks.
    pub(super) fn has_same_pilots(&self, group: usize, first: &Range<usize>, second: &Range<usize>) -> bool {
        let masks =
            |blocks: &Range<usize>| self.blocks[blocks.clone()].iter().map(|block| &block.masks[group]);
        masks(first).eq(masks(second))
    }

    /// Calls `visit` with the symbol and subcarrier of each pilot of `group` in `blocks`, symbol by symbol.
    #[inline]
    pub(super) fn for_each_pilot(
        &self,
        group: usize,
        blocks: Range<usize>,
        mut visit: impl FnMut(usize, usize),
    ) {
        for symbol in self.symbols.clone() {
            for block in blocks.clone() {
                let mut rest = self.blocks[block].masks[group][symbol];
                while rest != 0 {
                    visit(symbol, block * SUBCARRIERS_PER_BLOCK + rest.trailing_zeros() as usize);
                    rest &= rest - 1;
                }
            }
        }
    }
}
