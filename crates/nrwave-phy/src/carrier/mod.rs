//! Carriers, their timing and their parts (TS 38.211 clause 4, TS 38.104 5.3).

mod bandwidth;
mod interlace;
mod numerology;
mod tdd;

pub use bandwidth::{ChannelBandwidth, FrequencyRange};
pub use interlace::{interlace_blocks, interlace_members};
pub use numerology::{CyclicPrefix, Numerology, SymbolClock};
pub use tdd::TddPattern;

use crate::ConfigError;
use crate::id::CellId;

/// Subcarriers in a resource block (TS 38.211 4.4.4.1).
pub const SUBCARRIERS_PER_BLOCK: usize = 12;

/// A common resource block, counted from point A (TS 38.211 4.4.4.3).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Crb(pub usize);

/// A contiguous range of common resource blocks: a carrier's grid, a bandwidth part or a common MBS
/// frequency resource (TS 38.211 4.4.2, 4.4.5, 4.4.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockRange {
    start: usize,
    len: usize,
}

impl BlockRange {
    /// The part of this range that has `num_rb` blocks from `start` on. Errors call this range `name`.
    pub fn part(self, start: Crb, num_rb: usize, name: &str) -> Result<Self, ConfigError> {
        let last = self.end().0 - 1;
        let source = format!("{name} has CRBs {} to {last}; TS 38.211 4.4.5", self.start);
        ConfigError::check_range("start_crb", start.0, self.start..=last, &source)?;
        ConfigError::check_range("num_rb", num_rb, 1..=last + 1 - start.0, &source)?;
        Ok(Self { start: start.0, len: num_rb })
    }

    /// The first block.
    pub fn start(self) -> Crb {
        Crb(self.start)
    }

    /// The block after the last.
    pub fn end(self) -> Crb {
        Crb(self.start + self.len)
    }

    /// The number of blocks.
    pub fn num_rb(self) -> usize {
        self.len
    }

    /// Whether `block` is one of them.
    pub fn contains(self, block: Crb) -> bool {
        (self.start()..self.end()).contains(&block)
    }
}

/// A cell's resource grid at one numerology (TS 38.211 4.4.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Carrier {
    clock: SymbolClock,
    blocks: BlockRange,
    cell_id: CellId,
}

impl Carrier {
    /// A grid of `num_rb` blocks whose first is `offset_to_carrier`.
    pub fn new(
        clock: SymbolClock,
        offset_to_carrier: Crb,
        num_rb: usize,
        cell_id: CellId,
    ) -> Result<Self, ConfigError> {
        let source = "TS 38.331 SCS-SpecificCarrier";
        let start = ConfigError::check_range("offset_to_carrier", offset_to_carrier.0, 0..=2199, source)?;
        let len = ConfigError::check_range("num_rb", num_rb, 1..=275, source)?;
        Ok(Self { clock, blocks: BlockRange { start, len }, cell_id })
    }

    /// The timing of slots and symbols.
    pub fn clock(&self) -> SymbolClock {
        self.clock
    }

    /// The subcarrier spacing.
    pub fn numerology(&self) -> Numerology {
        self.clock.numerology()
    }

    /// The grid's blocks.
    pub fn blocks(&self) -> BlockRange {
        self.blocks
    }

    /// The grid's width in subcarriers.
    pub fn subcarriers(&self) -> usize {
        self.blocks.len * SUBCARRIERS_PER_BLOCK
    }

    /// The transmission bandwidth in hertz.
    pub fn occupied_hz(&self) -> f64 {
        self.subcarriers() as f64 * self.numerology().spacing_hz()
    }

    /// The physical cell identity.
    pub fn cell_id(&self) -> CellId {
        self.cell_id
    }

    /// The position of `block` in the grid.
    pub(crate) fn grid_block(&self, block: Crb) -> usize {
        block.0 - self.blocks.start
    }
}
