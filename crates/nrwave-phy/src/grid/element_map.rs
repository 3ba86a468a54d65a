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
        let mut values = values.into_iter();
        for block in row[self.span()].as_chunks_mut::<SUBCARRIERS_PER_BLOCK>().0 {
            let mut rest = self.mask;
            while rest != 0
                && let Some(value) = values.next()
            {
                block[rest.trailing_zeros() as usize] = value;
                rest &= rest - 1;
            }
        }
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

    /// The runs of each symbol in turn.
    #[doc(hidden)]
    pub fn by_symbol(&self) -> impl Iterator<Item = &[Run]> + Clone {
        self.runs.chunk_by(|a, b| a.symbol == b.symbol)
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
        Self::positions_of(&self.runs)
    }

    /// The same from element number `first` on, without visiting the runs before it.
    #[doc(hidden)]
    pub fn positions_from(&self, mut first: usize) -> impl Iterator<Item = (usize, usize)> + '_ {
        let mut runs = &self.runs[..];
        while let [run, later @ ..] = runs
            && run.elements() <= first
        {
            (first, runs) = (first - run.elements(), later);
        }
        Self::positions_of(runs).skip(first)
    }

    fn positions_of(runs: &[Run]) -> impl Iterator<Item = (usize, usize)> {
        runs.iter().flat_map(|run| run.subcarriers().map(|k| (run.symbol(), k)))
    }
}
