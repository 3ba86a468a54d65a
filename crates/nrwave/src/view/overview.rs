//! One carrier on one port over the whole capture, by resource block, in bounded memory.

use std::ops::Range;

use super::channels::Numbers;
use crate::receive::evm::picture::{Picture, Sums};

/// The cells of all overviews together, some 20 MB, and the columns of one, which no screen has more pixels than.
const MOST_CELLS: usize = 1 << 19;
const MOST_COLUMNS: usize = 4096;
/// Columns first widen to two slots, with room for a clock error and for slots whose lengths differ.
const FIRST_WIDTH_SLOTS: f64 = 2.1;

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
        if picture.transmissions.iter().any(|own| own.is_good == Some(false)) {
            self.first_bad_s.get_or_insert(time_s.start.midpoint(time_s.end));
        }
        let cells = picture.blocks.iter().map(|own| Cell {
            block: own.block,
            channel: numbers.of(own.owner),
            sums: own.sums,
        });
        self.add_column(Column { time_s, cells: cells.collect() }, overviews);
    }

    fn add_column(&mut self, slot: Column, overviews: usize) {
        let slot_s = slot.time_s.end - slot.time_s.start;
        self.push(slot);
        while self.columns.len() > 1
            && (self.columns.len() > MOST_COLUMNS || self.cells > MOST_CELLS / overviews)
        {
            self.width_s = (2.0 * self.width_s).max(FIRST_WIDTH_SLOTS * slot_s);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_capture_stays_bounded_and_keeps_one_bad_element() {
        let (mut overview, overviews) = (Overview::default(), MOST_CELLS / 600);
        for slot in 0..5000 {
            let peak = if slot == 777 { 1.0 } else { 0.0 };
            let cell =
                |block| Cell { block, channel: 3, sums: Sums { measured: 1.0, peak, ..Sums::default() } };
            let time_s = f64::from(slot)..f64::from(slot + 1);
            overview.add_column(Column { time_s, cells: (0..3).map(cell).collect() }, overviews);
        }
        let columns = &overview.columns;
        assert!((100..=200).contains(&columns.len()), "{}", columns.len());
        assert!(columns.array_windows().all(|[a, b]| a.time_s.end == b.time_s.start));
        assert_eq!(columns.iter().map(|own| own.cells[2].sums.measured).sum::<f32>(), 5000.0);
        assert!(columns.iter().all(|own| (own.cells[0].sums.peak == 1.0) == own.time_s.contains(&777.5)));
    }
}
