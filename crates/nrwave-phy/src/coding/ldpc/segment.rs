//! Code block segmentation (TS 38.212 5.2.2).

use std::ops::Range;

use super::graph::PUNCTURED_COLUMNS;
use super::{BaseGraph, LiftingSize, copy_bits};
use crate::ConfigError;
use crate::bits::Bits;
use crate::coding::crc::Crc;

/// How B bits are cut into code blocks.
///
/// ```
/// use nrwave_phy::coding::ldpc::{BaseGraph, Segmentation};
///
/// let cut = Segmentation::new(BaseGraph::One, 8480)?;
/// assert_eq!((cut.code_blocks(), cut.lifting().get(), cut.filler_bits()), (2, 208, 312));
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segmentation {
    graph: BaseGraph,
    lifting: LiftingSize,
    code_blocks: usize,
    block_len: usize,
    share: usize,
}

impl Segmentation {
    /// Cuts `len` (B) bits. They must divide evenly, as every transport block with its CRC does.
    pub fn new(graph: BaseGraph, len: usize) -> Result<Self, ConfigError> {
        let longest = graph.message_len(LiftingSize::MAX);
        let crc_len = if len > longest { Crc::Crc24B.len() } else { 0 };
        let code_blocks = len.div_ceil(longest - crc_len).max(1);
        if len == 0 || !len.is_multiple_of(code_blocks) {
            let cure = "use a size that TS 38.214 5.1.3.2 gives";
            let message =
                format!("{len} bits with the CRC do not make {code_blocks} equal code blocks; {cure}");
            return Err(ConfigError::new("tbs", message));
        }
        let (share, block_len) = (len / code_blocks, len / code_blocks + crc_len);
        let columns = match (graph, len) {
            (BaseGraph::One, _) | (_, 641..) => graph.message_columns(),
            (_, 561..) => 9,
            (_, 193..) => 8,
            _ => 6,
        };
        let lifting = LiftingSize::all().find(|z| columns * z.get() >= block_len).unwrap_or(LiftingSize::MAX);
        Ok(Self { graph, lifting, code_blocks, block_len, share })
    }

    /// The base graph.
    pub fn graph(&self) -> BaseGraph {
        self.graph
    }

    /// Z_c.
    pub fn lifting(&self) -> LiftingSize {
        self.lifting
    }

    /// C.
    pub fn code_blocks(&self) -> usize {
        self.code_blocks
    }

    /// K', the bits of a code block with its CRC and without fillers.
    pub fn block_len(&self) -> usize {
        self.block_len
    }

    /// K - K'.
    pub fn filler_bits(&self) -> usize {
        self.graph.message_len(self.lifting) - self.block_len
    }

    /// Where the fillers are in an encoded block.
    pub fn fillers(&self) -> Range<usize> {
        let punctured = PUNCTURED_COLUMNS * self.lifting.get();
        self.block_len.saturating_sub(punctured)..self.graph.message_len(self.lifting) - punctured
    }

    /// Sets `block` to the K' bits of code block `index` of `bits`.
    ///
    /// # Panics
    /// If `bits` ends before that block does.
    pub fn code_block(&self, bits: &Bits, index: usize, block: &mut Bits) {
        let range = index * self.share..(index + 1) * self.share;
        assert!(range.end <= bits.len(), "there is no code block {index}");
        block.resize_for_overwrite(self.share);
        copy_bits(bits, range, block, 0);
        if self.code_blocks > 1 {
            Crc::Crc24B.attach(block);
        }
    }

    /// Sets `bits` to the B bits that `blocks` carry.
    pub(crate) fn join<'a>(&self, blocks: impl Iterator<Item = &'a Bits>, bits: &mut Bits) {
        bits.resize_for_overwrite(self.code_blocks * self.share);
        for (index, block) in blocks.enumerate() {
            copy_bits(block, 0..self.share, bits, index * self.share);
        }
    }
}
