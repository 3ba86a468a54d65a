//! Base graphs, lifting sizes and the parity-check matrix (TS 38.212 5.3.2).

use std::fmt;
use std::sync::Arc;

use super::entry::Entry;
use super::{graph1, graph2};
use crate::ConfigError;

/// The first rows, whose parity bits depend on one another. Each later row has a column to itself.
pub(super) const CORE_ROWS: usize = 4;
/// The most columns that the core rows span.
pub(super) const MAX_CORE_COLUMNS: usize = 22 + CORE_ROWS;
/// The first columns, which are never sent.
pub(super) const PUNCTURED_COLUMNS: usize = 2;
pub(super) const MAX_LIFTING: usize = 384;

/// One of the two base graphs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BaseGraph {
    /// For long blocks and high rates: 22 Z bits become 66 Z.
    One,
    /// For short blocks and low rates: 10 Z bits become 50 Z.
    Two,
}

impl BaseGraph {
    /// 1 or 2.
    pub fn number(self) -> u8 {
        self as u8 + 1
    }

    /// K, the bits of a code block with its fillers.
    pub fn message_len(self, lifting: LiftingSize) -> usize {
        self.message_columns() * lifting.get()
    }

    /// N, the bits of an encoded block.
    pub fn coded_len(self, lifting: LiftingSize) -> usize {
        (self.message_columns() + self.rows().len() - PUNCTURED_COLUMNS) * lifting.get()
    }

    /// The ones of the base graph, row by row, as (row, column, shift P).
    pub fn entries(self, lifting: LiftingSize) -> impl Iterator<Item = (usize, usize, usize)> {
        let set = lifting.set_index();
        self.rows().iter().enumerate().flat_map(move |(row, entries)| {
            let shift = move |shifts: &[u16; 8]| usize::from(shifts[set] % lifting.0);
            entries.iter().map(move |(column, shifts)| (row, usize::from(*column), shift(shifts)))
        })
    }

    pub(super) fn message_columns(self) -> usize {
        match self {
            Self::One => 22,
            Self::Two => 10,
        }
    }

    fn rows(self) -> &'static [&'static [Entry]] {
        match self {
            Self::One => &graph1::ROWS,
            Self::Two => &graph2::ROWS,
        }
    }
}

/// One of the 51 lifting sizes Z of table 5.3.2-1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LiftingSize(u16);

impl LiftingSize {
    pub(super) const MAX: Self = Self(MAX_LIFTING as u16);

    /// Checks that the table has `size`.
    pub fn new(size: usize) -> Result<Self, ConfigError> {
        Self::all().find(|lifting| lifting.get() == size).ok_or_else(|| {
            let allowed = "use 2 to 16 times a power of two, up to 384 (TS 38.212 table 5.3.2-1)";
            ConfigError::new("lifting_size", format!("{size} is not allowed; {allowed}"))
        })
    }

    /// Every size, smallest first.
    pub fn all() -> impl Iterator<Item = Self> {
        (2..=Self::MAX.0).map(Self).filter(|lifting| lifting.set_index() < 8)
    }

    /// Z.
    pub fn get(self) -> usize {
        self.0.into()
    }

    /// i_LS: the sizes of a set have the same odd factor.
    fn set_index(self) -> usize {
        usize::from(self.0 >> self.0.trailing_zeros()) / 2
    }
}

/// A shifted identity matrix: check `i` of its row takes bit `(i + shift) % Z` of `column`.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub column: usize,
    pub shift: usize,
}

/// The lifted matrix, without the unshifted column that each row after the core has to itself.
#[derive(Clone)]
pub(super) struct Matrix {
    pub graph: BaseGraph,
    pub lifting: LiftingSize,
    pub rows: Arc<[Vec<Edge>]>,
}

impl Matrix {
    pub fn new(graph: BaseGraph, lifting: LiftingSize) -> Self {
        let mut rows = vec![Vec::new(); graph.rows().len()];
        for (row, column, shift) in graph.entries(lifting) {
            if column < graph.message_columns() + CORE_ROWS {
                rows[row].push(Edge { column, shift });
            }
        }
        Self { graph, lifting, rows: rows.into() }
    }

    /// Where the parity column of `row` starts in the encoded block.
    pub fn parity_start(&self, row: usize) -> usize {
        (self.graph.message_columns() + row - PUNCTURED_COLUMNS) * self.lifting.get()
    }
}

impl fmt::Debug for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "base graph {}, Z = {}", self.graph.number(), self.lifting.get())
    }
}
