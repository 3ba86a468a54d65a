//! One carrier on one port over the whole capture, by resource block, in bounded memory.

use std::ops::Range;

use super::channels::Numbers;
use crate::receive::evm::picture::{Picture, Sums};

/// The cells of all overviews together, some 20 MB, and the columns of one, which no screen has more pixels than.
const MOST_CELLS: usize = 1 << 19;
const MOST_COLUMNS: usize = 4096;

#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub block: usize,
    pub channel: usize,
    pub sums: Sums,
}

/// One or more slots in a row.
pub(super) struct Column {
    pub time_s: Range<f64>,
    pub cells: Vec<Cell>,
}

impl Column {
    fn absorb(&mut self, later: Self) {
        self.time_s.end = later.time_s.end;
        self.cells.extend(later.cells);
        self.cells.sort_by_key(|cell| (cell.block, cell.channel));
        self.cells.dedup_by(|cell, kept| {
            let is_same = (cell.block, cell.channel) == (kept.block, kept.channel);
            if is_same {
                kept.sums += cell.sums;
            }
            is_same
        });
        self.cells.shrink_to_fit();
    }
}

#[derive(Default)]
pub(super) struct Overview {
    pub columns: Vec<Column>,
    /// Where the first block lies whose CRC is bad.
    pub first_bad_s: Option<f64>,
    /// A column takes whatever ends within this time of its start.
    width_s: f64,
    cells: usize,
}

impl Overview {
    /// Adds the next slot, to one of so many `overviews`.
    pub fn add(&mut self, picture: &Picture, numbers: &Numbers, overviews: usize) {
        let time_s = picture.time_s();
        let slot_s = time_s.end - time_s.start;
        if picture.transmissions.iter().any(|own| own.is_good == Some(false)) {
            self.first_bad_s.get_or_insert(time_s.start + slot_s / 2.0);
        }
        let cells = picture.blocks.iter().map(|own| Cell {
            block: own.block,
            channel: numbers.of(own.owner),
            sums: own.sums,
        });
        self.push(Column { time_s, cells: cells.collect() });
        while self.columns.len() > 1
            && (self.columns.len() > MOST_COLUMNS || self.cells > MOST_CELLS / overviews)
        {
            // The quarter allows for a clock error, and for slots whose lengths differ.
            self.width_s = 2.0 * self.width_s.max(slot_s) + slot_s / 4.0 * f64::from(self.width_s == 0.0);
            self.cells = 0;
            std::mem::take(&mut self.columns).into_iter().for_each(|column| self.push(column));
        }
    }

    fn push(&mut self, column: Column) {
        match self.columns.last_mut().filter(|last| column.time_s.end - last.time_s.start <= self.width_s) {
            Some(last) => {
                self.cells -= last.cells.len();
                last.absorb(column);
                self.cells += last.cells.len();
            }
            None => {
                self.cells += column.cells.len();
                self.columns.push(column);
            }
        }
    }
}
