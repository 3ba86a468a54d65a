//! The elements that a receiver knows before it decodes, as rows of a grid, for signals with few of them.

use std::ops::Range;

use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pucch::{PucchScratch, Uci};
use nrwave_phy::grid::{ElementMap, Grid};
use nrwave_phy::reference::{DmrsConfig, DmrsType};

use super::expected::cover_spacing;
use crate::Complex32;
use crate::plan::{
    CarrierPlan, MAX_SYMBOLS, PbchAllocation, PdschAllocation, PucchAllocation, PuschAllocation, SymbolSet,
};

/// The known elements of one symbol, on the first layer.
pub(crate) struct TemplateRow {
    pub symbol: usize,
    /// The subcarrier of `values[0]`.
    pub first: usize,
    /// 0 where nothing is known.
    pub values: Vec<Complex32>,
    /// Elements this far apart, or a multiple of it, have the same cover in all layers.
    pub lag: usize,
    /// The sum of the fourth powers of their magnitudes.
    pub squared_powers: f64,
    pub elements: usize,
}

impl TemplateRow {
    /// `lag` is 0 to take the least distance between two elements.
    fn new(symbol: usize, row: &[Complex32], lag: usize) -> Option<Self> {
        let known: Vec<usize> = (0..row.len()).filter(|&k| row[k] != Complex32::ZERO).collect();
        let least = known.windows(2).map(|pair| pair[1] - pair[0]).min()?;
        let values = row[known[0]..=known[known.len() - 1]].to_vec();
        Some(Self {
            symbol,
            first: known[0],
            lag: if lag == 0 { least } else { lag },
            squared_powers: values.iter().map(|value| f64::from(value.norm_sqr()).powi(2)).sum(),
            elements: known.len(),
            values,
        })
    }

    pub fn span(&self) -> Range<usize> {
        self.first..self.first + self.values.len()
    }
}

/// The known rows of each slot of a carrier's period.
pub(crate) struct Template(Vec<Vec<TemplateRow>>);

impl Template {
    /// `fill` writes the known elements of a slot to an empty grid, and may set each symbol's lag.
    pub fn new(plan: &CarrierPlan, mut fill: impl FnMut(i64, &mut Grid, &mut [usize; MAX_SYMBOLS])) -> Self {
        let mut grid = Grid::new(&plan.carrier, plan.ports.len());
        let rows = |slot: i64| {
            let mut lags = [0; MAX_SYMBOLS];
            if !plan.slot(slot).has_signal() {
                return Vec::new();
            }
            grid.clear();
            fill(slot, &mut grid, &mut lags);
            (0..grid.symbols())
                .filter_map(|symbol| TemplateRow::new(symbol, grid.symbol(0, symbol), lags[symbol]))
                .collect()
        };
        Self((0..plan.period()).map(rows).collect())
    }

    /// The reference signals, but for the PT-RS, which is too sparse to show the timing.
    pub fn pilots(plan: &CarrierPlan) -> Self {
        let (mut shared, mut control) = (TransmitScratch::default(), PucchScratch::default());
        Self::new(plan, |slot, grid, lags| {
            let slot = plan.slot(slot);
            let number = slot.slot_in_frame;
            let mut finish = |dmrs: &DmrsConfig, symbols: SymbolSet, ptrs: &ElementMap, grid: &mut Grid| {
                let lag = if dmrs.config_type == DmrsType::Type1
                    && dmrs.ports.len() == 1
                    && slot.sharing.is_empty()
                {
                    2
                } else {
                    cover_spacing(dmrs)
                };
                symbols.iter().for_each(|symbol| lags[symbol] = lags[symbol].max(lag));
                ptrs.positions().for_each(|(symbol, k)| grid.symbol_mut(0, symbol)[k] = Complex32::ZERO);
            };
            for PuschAllocation { phy, layout, .. } in &slot.pusch {
                phy.write_references(layout, number, grid, &mut shared);
                finish(&phy.config().dmrs, layout.dmrs_symbols().collect(), layout.ptrs(), grid);
            }
            for PdschAllocation { phy, layout, .. } in &slot.pdsch {
                phy.write_references(layout, number, grid, &mut shared);
                finish(&phy.config().dmrs, layout.dmrs_symbols().collect(), layout.ptrs(), grid);
            }
            slot.pdcch
                .iter()
                .for_each(|pdcch| pdcch.phy.write_references(&pdcch.layout, number, grid, &mut shared));
            for pbch in &slot.pbch {
                let PbchAllocation { candidate, half_frame, first_symbol, first_subcarrier, .. } = *pbch;
                pbch.phy.write_references(
                    candidate,
                    half_frame,
                    first_symbol,
                    first_subcarrier,
                    grid,
                    &mut shared,
                );
            }
            slot.pucch.iter().for_each(|pucch| pucch.phy.write_references(number, grid, &mut control));
            slot.soundings
                .iter()
                .filter(|own| own.is_followed)
                .for_each(|own| own.transmit(number, grid, &mut shared));
        })
    }

    /// If there are only PUCCHs of format 0: each content that they may send, the same in all slots.
    pub fn constant_contents(plan: &CarrierPlan) -> impl Iterator<Item = Self> {
        let pucchs = || plan.slots.iter().flat_map(|slot| &slot.pucch).map(|pucch| &pucch.phy);
        let applies = plan.slots.iter().all(|slot| slot.pusch.is_empty())
            && pucchs().all(|phy| phy.config().format == 0);
        let size = pucchs().map(|phy| phy.uci_size()).max().filter(|&size| applies && size > 0);
        let contents = size
            .into_iter()
            .flat_map(|size| (0..2u64 << size).map(move |both| (both % (1 << size), both >> size == 1)));
        contents.map(|(bits, positive_sr)| {
            let (mut uci, mut scratch) = (Uci::default(), PucchScratch::default());
            Self::new(plan, |slot, grid, _| {
                for PucchAllocation { phy, .. } in &plan.slot(slot).pucch {
                    uci.bits.reset(0);
                    (0..phy.uci_size()).for_each(|index| uci.bits.push(bits >> index & 1, 1));
                    uci.positive_sr = positive_sr && phy.config().sr_occasion;
                    phy.transmit(&uci, plan.slot(slot).slot_in_frame, grid, &mut scratch);
                }
            })
        })
    }

    pub fn of(&self, slot: i64) -> &[TemplateRow] {
        &self.0[slot.rem_euclid(self.0.len() as i64) as usize]
    }

    /// Each row with its slot.
    pub fn rows(&self) -> impl Iterator<Item = (i64, &TemplateRow)> {
        self.0.iter().zip(0..).flat_map(|(rows, slot)| rows.iter().map(move |row| (slot, row)))
    }

    /// The most elements in any slot.
    pub fn richest(&self) -> usize {
        self.0.iter().map(|rows| rows.iter().map(|row| row.elements).sum()).max().unwrap_or(0)
    }
}
