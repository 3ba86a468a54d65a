//! In-band emissions (TS 38.101-1 6.4.2.3, F.3): the power in the resource blocks that a device was not given.

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::vector;
use nrwave_phy::grid::Grid;

use crate::plan::{SlotPlan, SymbolSet};
use crate::text::decibels;

/// The limits above 10 dBm of output power, which are the strictest (table 6.4.2.3-1).
const LEAKAGE_LIMIT_DB: f64 = -28.0;
const IMAGE_LIMIT_DB: f64 = -28.0;
const FLOOR_DB: f64 = -30.0;

/// The carrier leakage that was taken out of a slot.
#[derive(Clone, Copy)]
pub(super) struct Leakage {
    pub subcarrier: usize,
    /// Its power, if it is to count all the same.
    pub kept: f64,
}

/// Sums over the symbols in which a block was free: its power and its limit, both over an allocated block's power.
#[derive(Clone, Copy, Default)]
struct Sums {
    power: f64,
    limit: f64,
    symbols: f64,
}

#[derive(Clone, Default)]
pub(crate) struct InBand {
    blocks: Vec<Sums>,
    is_allocated: Vec<bool>,
    powers: Vec<f64>,
    limits: Vec<f64>,
}

impl InBand {
    pub fn clear(&mut self) {
        self.blocks.clear();
    }

    /// Adds the `symbols` of a slot whose carrier leakage is removed. `evm_limit` is that of its modulation, in per cent.
    pub(super) fn add(
        &mut self,
        plan: &SlotPlan,
        symbols: SymbolSet,
        (grid, port): (&Grid, usize),
        leakage: Leakage,
        evm_limit: f64,
    ) {
        let count = grid.subcarriers() / SUBCARRIERS_PER_BLOCK;
        self.blocks.resize(count, Sums::default());
        let runs = |symbol: usize| plan.runs(symbol).map(|run| run.blocks());
        let mut rest = symbols.iter().peekable();
        // The symbols of one hop are averaged together.
        while let Some(first) = rest.next() {
            self.is_allocated.clear();
            self.is_allocated.resize(count, false);
            runs(first).for_each(|blocks| self.is_allocated[blocks].fill(true));
            if self.is_allocated.iter().all(|&allocated| allocated) {
                continue;
            }
            self.powers.clear();
            self.powers.resize(count, 0.0);
            let mut length = 0.0;
            for symbol in [first]
                .into_iter()
                .chain(std::iter::from_fn(|| rest.next_if(|&next| runs(next).eq(runs(first)))))
            {
                let blocks = grid.symbol(port, symbol).chunks(SUBCARRIERS_PER_BLOCK);
                self.powers
                    .iter_mut()
                    .zip(blocks)
                    .for_each(|(sum, block)| *sum += vector::energy_and_peak(block).0);
                self.powers[leakage.subcarrier / SUBCARRIERS_PER_BLOCK] += leakage.kept;
                length += 1.0;
            }
            let allocated =
                || self.powers.iter().zip(&self.is_allocated).filter(|(_, allocated)| **allocated);
            let reference = allocated().map(|(power, _)| power).sum::<f64>() / allocated().count() as f64;
            if !reference.is_normal() {
                continue;
            }
            limits(&self.is_allocated, leakage.subcarrier, evm_limit, &mut self.limits);
            for (block, sums) in
                self.blocks.iter_mut().enumerate().filter(|&(block, _)| !self.is_allocated[block])
            {
                sums.power += length * self.powers[block] / reference;
                sums.limit += length * self.limits[block];
                sums.symbols += length;
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.blocks.resize(self.blocks.len().max(other.blocks.len()), Sums::default());
        for (own, other) in self.blocks.iter_mut().zip(&other.blocks) {
            *own = Sums {
                power: own.power + other.power,
                limit: own.limit + other.limit,
                symbols: own.symbols + other.symbols,
            };
        }
    }

    /// For each block, the emission and its limit in dB, unless it was always allocated.
    pub fn levels_db(&self) -> impl Iterator<Item = Option<[f64; 2]>> {
        let level =
            |sums: &Sums| [sums.power, sums.limit].map(|sum| decibels(sum / sums.symbols).max(-200.0));
        self.blocks.iter().map(move |sums| (sums.symbols > 0.0).then(|| level(sums)))
    }
}

/// The combined limit of each block (note 1 of the table), without the floor that depends on the absolute power.
fn limits(is_allocated: &[bool], leakage_subcarrier: usize, evm_percent: f64, limits: &mut Vec<f64>) {
    let (count, ratio) = (is_allocated.len(), |db: f64| 10f64.powf(db / 10.0));
    let width = is_allocated.iter().filter(|&&allocated| allocated).count() as f64;
    let floor_db = -25.0 - decibels(count as f64 / width);
    limits.clear();
    limits.extend((0..count).map(|block| {
        let holds = |distance: &usize| {
            [block.wrapping_sub(*distance), block + distance]
                .iter()
                .any(|&other| is_allocated.get(other) == Some(&true))
        };
        let distance = (0..count).find(holds).unwrap_or(count) as f64;
        let general =
            floor_db.max(20.0 * (evm_percent / 100.0).log10() - 3.0 - 5.0 * (distance - 1.0) / width);
        let mirrored =
            (2 * leakage_subcarrier).checked_sub(SUBCARRIERS_PER_BLOCK * block + SUBCARRIERS_PER_BLOCK / 2);
        let has_image = mirrored.is_some_and(|k| is_allocated.get(k / SUBCARRIERS_PER_BLOCK) == Some(&true));
        let has_leakage = (SUBCARRIERS_PER_BLOCK * block..=SUBCARRIERS_PER_BLOCK * (block + 1))
            .contains(&leakage_subcarrier);
        let image = if has_image { ratio(IMAGE_LIMIT_DB) } else { 0.0 };
        let leakage = if has_leakage { width * ratio(LEAKAGE_LIMIT_DB) } else { 0.0 };
        (ratio(general) + image + leakage).max(ratio(FLOOR_DB))
    }));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_image_and_the_leakage_raise_the_limit_where_they_fall() {
        let is_allocated: Vec<bool> = (0..50).map(|block| block < 2).collect();
        for (subcarrier, expected) in [(300, &[24, 25, 48, 49][..]), (126, &[10, 19, 20])] {
            let mut found = Vec::new();
            limits(&is_allocated, subcarrier, 8.0, &mut found);
            // Beside the allocation it is 20 log(8 %) - 3 dB, and 2.5 dB less for each further block.
            assert!((decibels(found[2]) + 24.94).abs() < 0.01 && (decibels(found[3]) + 27.44).abs() < 0.01);
            let raised: Vec<usize> = (5..50).filter(|&block| decibels(found[block]) > -29.99).collect();
            assert_eq!(raised, expected);
        }
    }
}
