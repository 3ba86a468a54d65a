//! The elements of an uplink that a receiver knows before it decodes.

use std::ops::Range;

use nrwave_phy::grid::Grid;

use super::channels;
use crate::Complex32;
use crate::generate::SlotTransmitter;
use crate::scenario::Component;

/// The known elements of one symbol, on the first layer.
pub(super) struct KnownRow {
    pub symbol: usize,
    /// The subcarrier of `values[0]`.
    pub first: usize,
    /// 0 where nothing is known.
    pub values: Vec<Complex32>,
    /// Elements this far apart, or a multiple of it, have the same cover in all layers.
    pub lag: usize,
    elements: usize,
}

impl KnownRow {
    /// `lag` is 0 to take the least distance between two elements.
    fn new(symbol: usize, row: &[Complex32], lag: usize) -> Option<Self> {
        let known: Vec<usize> = (0..row.len()).filter(|&k| row[k] != Complex32::ZERO).collect();
        let least = known.windows(2).map(|pair| pair[1] - pair[0]).min()?;
        let (first, values) = (known[0], row[known[0]..=known[known.len() - 1]].to_vec());
        Some(Self { symbol, first, values, lag: if lag == 0 { least } else { lag }, elements: known.len() })
    }

    pub fn span(&self) -> Range<usize> {
        self.first..self.first + self.values.len()
    }

    pub fn elements(&self) -> usize {
        self.elements
    }
}

/// The known rows of each slot of a component's period.
pub(super) struct Known(Vec<Vec<KnownRow>>);

impl Known {
    /// The reference signals.
    pub fn pilots(component: &Component) -> Self {
        let (mut grid, mut scratch) = (Grid::new(&component.carrier, component.ports()), Default::default());
        Self::build(component, |slot| {
            grid.clear();
            let lags = channels::write_pilots(component, slot, &mut grid, &mut scratch);
            (0..grid.symbols())
                .filter_map(|symbol| KnownRow::new(symbol, grid.symbol(0, symbol), lags[symbol]))
                .collect()
        })
    }

    /// All that the scenario sends in its first period. A capture need not have the same payload.
    pub fn everything(component: &Component) -> Self {
        let mut transmitter = SlotTransmitter::new(component, component.ports());
        Self::build(component, |slot| {
            let grid = transmitter.grid(component, slot as u64);
            (0..grid.symbols())
                .filter_map(|symbol| KnownRow::new(symbol, grid.symbol(0, symbol), 0))
                .collect()
        })
    }

    fn build(component: &Component, mut rows: impl FnMut(i64) -> Vec<KnownRow>) -> Self {
        let slots = 0..component.period() as i64;
        Self(
            slots
                .map(|slot| if channels::any_in(component, slot) { rows(slot) } else { Vec::new() })
                .collect(),
        )
    }

    pub fn of(&self, slot: i64) -> &[KnownRow] {
        &self.0[slot.rem_euclid(self.0.len() as i64) as usize]
    }

    /// Each row with its slot.
    pub fn rows(&self) -> impl Iterator<Item = (i64, &KnownRow)> {
        self.0.iter().zip(0..).flat_map(|(rows, slot)| rows.iter().map(move |row| (slot, row)))
    }

    /// The most elements in any slot.
    pub fn richest(&self) -> usize {
        self.0.iter().map(|rows| rows.iter().map(KnownRow::elements).sum()).max().unwrap_or(0)
    }
}
