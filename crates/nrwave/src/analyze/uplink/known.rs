//! The elements of an uplink that a receiver knows before it decodes.

use std::ops::Range;

use nrwave_phy::channel::pucch::Uci;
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
    /// The sum of the fourth powers of their magnitudes.
    pub squared_powers: f64,
    elements: usize,
}

impl KnownRow {
    /// `lag` is 0 to take the least distance between two elements.
    fn new(symbol: usize, row: &[Complex32], lag: usize) -> Option<Self> {
        let known: Vec<usize> = (0..row.len()).filter(|&k| row[k] != Complex32::ZERO).collect();
        let least = known.windows(2).map(|pair| pair[1] - pair[0]).min()?;
        let (first, values) = (known[0], row[known[0]..=known[known.len() - 1]].to_vec());
        let squared_powers = values.iter().map(|value| f64::from(value.norm_sqr()).powi(2)).sum();
        Some(Self {
            symbol,
            first,
            values,
            lag: if lag == 0 { least } else { lag },
            squared_powers,
            elements: known.len(),
        })
    }

    pub fn span(&self) -> Range<usize> {
        self.first..self.first + self.values.len()
    }

    pub fn elements(&self) -> usize {
        self.elements
    }
}

fn all_rows(grid: &Grid) -> Vec<KnownRow> {
    (0..grid.symbols()).filter_map(|symbol| KnownRow::new(symbol, grid.symbol(0, symbol), 0)).collect()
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
        Self::build(component, |slot| all_rows(transmitter.grid(component, slot as u64)))
    }

    /// If there are only PUCCHs of format 0: each content that they may send, the same in all slots.
    pub fn constant_contents(component: &Component) -> impl Iterator<Item = Self> {
        let uplink = &component.uplink;
        let applies = uplink.pusch.is_empty() && uplink.pucch.iter().all(|own| own.phy.config().format == 0);
        let size =
            uplink.pucch.iter().map(|own| own.phy.uci_size()).max().filter(|&size| applies && size > 0);
        size.into_iter()
            .flat_map(|size| {
                [false, true].into_iter().flat_map(move |sr| (0..1 << size).map(move |bits| (bits, sr)))
            })
            .map(|(bits, positive_sr)| {
                let (mut grid, mut uci, mut scratch) =
                    (Grid::new(&component.carrier, 1), Uci::default(), Default::default());
                Self::build(component, |slot| {
                    grid.clear();
                    for phy in component.plan(slot).pucch.iter().map(|sent| &uplink.pucch[sent.channel].phy) {
                        uci.bits.reset(0);
                        (0..phy.uci_size()).for_each(|index| uci.bits.push(bits >> index & 1, 1));
                        uci.positive_sr = positive_sr && phy.config().sr_occasion;
                        phy.transmit(&uci, component.plan(slot).slot_in_frame, &mut grid, &mut scratch);
                    }
                    all_rows(&grid)
                })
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
