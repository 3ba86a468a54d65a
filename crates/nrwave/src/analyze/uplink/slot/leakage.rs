//! Measuring and removing a slot's carrier leakage.

use std::ops::Range;

use nrwave_phy::grid::ElementMap;
use num_complex::Complex64;

use super::{Burst, SlotMeter};
use crate::Complex32;
use crate::analyze::pilots::widen;
use crate::analyze::uplink::layers::{MOST, inverse_gram, narrow};

impl SlotMeter<'_> {
    /// Fits the middle grid's centre subcarrier with the layers that are sent on it and a constant.
    pub(super) fn fit_leakage(&mut self, slot: i64, terms: &[Complex32; 14]) {
        let (plan, center) = (self.setting.component.plan(slot), self.grids[0].subcarriers() / 2);
        let covering = |map: &ElementMap| {
            map.runs()
                .iter()
                .filter(|run| run.span().contains(&center))
                .fold(0u16, |set, run| set | 1 << run.symbol())
        };
        let free =
            plan.claims().fold(plan.occupied_symbols(), |set, (_, elements)| set & !covering(elements));
        let own = |burst: &Burst| covering(burst.data) | covering(&burst.dmrs[0]);
        let burst =
            self.bursts.iter().filter(|_| free.count_ones() < 4).max_by_key(|burst| own(burst).count_ones());
        let burst = burst.filter(|burst| own(burst).count_ones() as usize >= burst.dmrs.len() + 3);
        let (layers, used) = burst.map_or((0, free), |burst| (burst.dmrs.len(), free | own(burst)));
        let symbols = || (0..terms.len()).filter(|symbol| used >> symbol & 1 == 1);
        let row = |symbol: usize| -> [Complex64; MOST] {
            std::array::from_fn(|column| match burst {
                _ if column == 0 => widen(terms[symbol].conj()),
                Some(burst) if column <= layers => {
                    widen(self.ideals[burst.ideal].symbol(column - 1, symbol)[center])
                }
                _ => Complex64::ZERO,
            })
        };
        let Some(inverse) = inverse_gram(symbols().map(row), layers + 1) else { return };
        let weight = |symbol: usize| {
            inverse[0].iter().zip(row(symbol)).map(|(entry, value)| entry * value.conj()).sum::<Complex64>()
        };
        for (port, out) in self.ports.iter_mut().enumerate() {
            let seen = |symbol: usize| widen(self.grids[0].symbol(port, symbol)[center]);
            out.errors.leakage = (symbols().map(|symbol| weight(symbol) * seen(symbol)).sum(), 1);
        }
    }

    /// Takes that constant out of the grids of `timings`.
    pub(super) fn remove_leakage(&mut self, timings: Range<usize>, terms: &[Complex32; 14]) {
        for grid in &mut self.grids[timings] {
            let center = grid.subcarriers() / 2;
            for (port, out) in self.ports.iter().enumerate() {
                for (symbol, term) in terms.iter().enumerate().take(grid.symbols()) {
                    grid.symbol_mut(port, symbol)[center] -= narrow(out.errors.leakage.0) * term.conj();
                }
            }
        }
    }
}
