//! Measuring and removing a slot's carrier leakage.

use nrwave_phy::grid::{ElementMap, Grid};
use num_complex::Complex64;

use super::bursts::{Burst, DeviceSlot};
use super::separator::{Vector, inverse_gram};
use crate::Complex32;
use crate::plan::{MAX_SYMBOLS, SymbolSet};
use crate::receive::evm::slot_errors::{Mean, SlotErrors};
use crate::receive::pilots::{narrow, widen};
use crate::receive::source::{SlotGrid, Window};

/// So many symbols with nothing on the leakage's subcarrier show it well enough by themselves.
const ENOUGH_FREE_SYMBOLS: usize = 4;
/// A fit needs so many more symbols than it has layers.
const SPARE_SYMBOLS: usize = 3;

/// Fits the centre subcarrier of each port with the layers that are sent on it and a constant.
pub(super) fn fit(
    slot: &DeviceSlot,
    terms: &[Complex32; MAX_SYMBOLS],
    grid: &Grid,
    ports: &mut [SlotErrors],
) {
    let center = grid.subcarriers() / 2;
    let covering = |map: &ElementMap| -> SymbolSet {
        map.runs().iter().filter(|run| run.span().contains(&center)).map(|run| run.symbol()).collect()
    };
    let free = slot.plan().claims.iter().fold(slot.plan().occupied, |set, elements| set - covering(elements));
    let own = |burst: &Burst| covering(burst.data) | covering(&burst.dmrs[0]);
    let burst =
        slot.bursts().filter(|_| free.len() < ENOUGH_FREE_SYMBOLS).max_by_key(|burst| own(burst).len());
    let burst = burst.filter(|burst| own(burst).len() >= burst.dmrs.len() + SPARE_SYMBOLS);
    let layers = burst.map_or(0, |burst| burst.dmrs.len());
    let used = burst.map_or(free, |burst| free | own(&burst));
    let row = |symbol: usize| -> Vector {
        std::array::from_fn(|column| match burst {
            _ if column == 0 => widen(terms[symbol].conj()),
            Some(burst) if column <= layers => widen(burst.ideal.symbol(column - 1, symbol)[center]),
            _ => Complex64::ZERO,
        })
    };
    let Some(inverse) = inverse_gram(used.iter().map(row), layers + 1) else { return };
    let weight = |symbol: usize| {
        inverse[0].iter().zip(row(symbol)).map(|(entry, value)| entry * value.conj()).sum::<Complex64>()
    };
    for (port, errors) in ports.iter_mut().enumerate() {
        let sum = used.iter().map(|symbol| weight(symbol) * widen(grid.symbol(port, symbol)[center])).sum();
        errors.leakage = Mean { sum, weight: 1.0 };
    }
}

/// Takes that constant out of `windows`.
pub(super) fn remove(
    windows: &[Window],
    terms: &[Complex32; MAX_SYMBOLS],
    ports: &[SlotErrors],
    grid: &mut SlotGrid,
) {
    for &window in windows {
        let grid = grid.at_mut(window);
        let center = grid.subcarriers() / 2;
        for (port, errors) in ports.iter().enumerate() {
            for (symbol, term) in terms.iter().enumerate().take(grid.symbols()) {
                grid.symbol_mut(port, symbol)[center] -= narrow(errors.leakage.sum) * term.conj();
            }
        }
    }
}
