//! The elements of a channel, in the order in which its symbols fill them.

use std::ops::Range;

use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;

/// Neighbouring blocks of one symbol that use the same subcarriers of each block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    symbol: u16,
    first_block: u16,
    blocks: u16,
    mask: u16,
}

impl Run {
    /// The mask of a whole block.
    pub const FULL: u16 = 0xFFF;

    /// The symbol within the slot.
    pub fn symbol(self) -> usize {
        self.symbol.into()
    }

    /// The blocks, counted from the grid's first.
    pub fn blocks(self) -> Range<usize> {
        self.first_block.into()..(self.first_block + self.blocks).into()
    }

    /// All subcarriers of the blocks, used or not.
    pub fn span(self) -> Range<usize> {
        self.blocks().start * SUBCARRIERS_PER_BLOCK..self.blocks().end * SUBCARRIERS_PER_BLOCK
    }

    /// The subcarriers from the lowest block of `runs` to the highest.
    #[doc(hidden)]
    pub fn joint_span(runs: &[Self]) -> Range<usize> {
        let spans = runs.iter().map(|run| run.span());
        spans.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or_default()
    }

    /// Bit k is set if subcarrier k of each block is used.
    pub fn mask(self) -> u16 {
        self.mask
    }

    /// The number of elements.
    pub fn elements(self) -> usize {
        usize::from(self.blocks) * self.mask.count_ones() as usize
    }

    /// The subcarriers used, in rising order.
    pub fn subcarriers(self) -> impl Iterator<Item = usize> {
        self.span().filter(move |k| self.mask >> (k % SUBCARRIERS_PER_BLOCK) & 1 == 1)
    }

    /// Writes `values` to the run's elements of `row`, a whole symbol.
    #[doc(hidden)]
    pub fn scatter(self, values: impl IntoIterator<Item = Complex32>, row: &mut [Complex32]) {
        let (offsets, count) = self.offsets();
        let mut values = values.into_iter();
        for block in row[self.span()].as_chunks_mut::<SUBCARRIERS_PER_BLOCK>().0 {
            offsets[..count].iter().zip(&mut values).for_each(|(&k, value)| block[k] = value);
        }
    }

    /// The used subcarriers of a block, and how many they are.
    fn offsets(self) -> ([usize; SUBCARRIERS_PER_BLOCK], usize) {
        let (mut offsets, mut count, mut rest) = ([0; SUBCARRIERS_PER_BLOCK], 0, self.mask);
        while rest != 0 {
            offsets[count] = rest.trailing_zeros() as usize;
            (count, rest) = (count + 1, rest & (rest - 1));
        }
        (offsets, count)
    }
}

/// An ordered list of [`Run`]s. A transmitter scatters through it and a receiver gathers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ElementMap {
    runs: Vec<Run>,
    elements: usize,
}

impl ElementMap {
    /// Appends the subcarriers `mask` of one block.
    pub(crate) fn push(&mut self, symbol: usize, block: usize, mask: u16) {
        self.elements += mask.count_ones() as usize;
        match self.runs.last_mut() {
            _ if mask == 0 => {}
            Some(run) if (run.symbol(), run.blocks().end, run.mask) == (symbol, block, mask) => {
                run.blocks += 1
            }
            _ => self.runs.push(Run { symbol: symbol as u16, first_block: block as u16, blocks: 1, mask }),
        }
    }

    /// The runs, in mapping order.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// The number of elements.
    pub fn elements(&self) -> usize {
        self.elements
    }

    /// The symbol and block of an element that `other` has too.
    pub fn first_overlap(&self, other: &Self) -> Option<(usize, usize)> {
        let pairs = self.runs.iter().flat_map(|a| other.runs.iter().map(move |b| (a, b)));
        pairs.filter(|(a, b)| a.symbol == b.symbol && a.mask & b.mask != 0).find_map(|(a, b)| {
            let first = a.blocks().start.max(b.blocks().start);
            (first < a.blocks().end.min(b.blocks().end)).then_some((a.symbol(), first))
        })
    }

    /// Each element as (symbol, subcarrier), in mapping order.
    pub fn positions(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.runs.iter().flat_map(|run| run.subcarriers().map(|k| (run.symbol(), k)))
    }
}
