//! In-band emissions (TS 38.101-1 6.4.2.3, F.3): the power in the resource blocks that a device was not given.

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::vector;
use nrwave_phy::grid::Grid;

use crate::plan::{InBandLimits, SlotPlan, SymbolSet};
use crate::text::{decibels, power_ratio};

/// An allocation is almost contiguous if at most this share of its extent is free (TS 38.101-1 6.2.2).
const MOST_GAP_SHARE: f64 = 0.25;

/// What a slot's emissions are set against.
#[derive(Clone, Copy)]
pub(super) struct Limits<'a> {
    pub in_band: Option<&'a InBandLimits>,
    /// That of its modulation.
    pub evm_percent: f64,
}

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

    /// Adds the `symbols` of a slot whose carrier leakage is removed.
    pub(super) fn add(
        &mut self,
        plan: &SlotPlan,
        symbols: SymbolSet,
        (grid, port): (&Grid, usize),
        leakage: Leakage,
        limits: Limits,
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
            combine(&self.is_allocated, reference / length, leakage.subcarrier, limits, &mut self.limits);
            let extent = contiguous_extent(&self.is_allocated).unwrap_or_default();
            let is_free = |block: usize| !self.is_allocated[block] && !extent.contains(&block);
            for (block, sums) in self.blocks.iter_mut().enumerate().filter(|&(block, _)| is_free(block)) {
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

    /// How far the worst block lies under its limit.
    pub fn margin_db(&self) -> Option<f64> {
        self.levels_db().flatten().map(|[power, limit]| limit - power).reduce(f64::min)
    }

    /// For each block, the emission and its limit in dB, unless it was always allocated.
    pub fn levels_db(&self) -> impl Iterator<Item = Option<[f64; 2]>> {
        let level =
            |sums: &Sums| [sums.power, sums.limit].map(|sum| decibels(sum / sums.symbols).max(-200.0));
        self.blocks.iter().map(move |sums| (sums.symbols > 0.0).then(|| level(sums)))
    }
}

/// That of an allocation which is at least almost contiguous. Its gaps count as its own, and have no limit (note 11).
fn contiguous_extent(is_allocated: &[bool]) -> Option<Range<usize>> {
    let extent = is_allocated.iter().position(|&own| own)?..is_allocated.iter().rposition(|&own| own)? + 1;
    let gaps = is_allocated[extent.clone()].iter().filter(|&&own| !own).count();
    (gaps as f64 <= MOST_GAP_SHARE * extent.len() as f64).then_some(extent)
}

/// The combined limit of each block (note 1 of the table), where each allocated one has `block_power`. 0 without limits.
fn combine(
    is_allocated: &[bool],
    block_power: f64,
    leakage_subcarrier: usize,
    given: Limits,
    limits: &mut Vec<f64>,
) {
    let count = is_allocated.len();
    limits.clear();
    let Some(InBandLimits { terms, leakage, full_scale_dbm }) = given.in_band else {
        return limits.resize(count, 0.0);
    };
    let width = is_allocated.iter().filter(|&&allocated| allocated).count();
    let length = contiguous_extent(is_allocated).map_or(width, |extent| extent.len());
    let power_dbm = full_scale_dbm.map(|dbm| dbm + decibels(width as f64 * block_power));
    let image = power_ratio(terms.image_db(power_dbm));
    // Below the least output power, the leakage may be as strong as the signal.
    let leakage = width as f64 * leakage.max_dbc(power_dbm).map_or(1.0, power_ratio);
    limits.extend((0..count).map(|block| {
        let holds = |distance: &usize| {
            [block.wrapping_sub(*distance), block + distance]
                .iter()
                .any(|&other| is_allocated.get(other) == Some(&true))
        };
        let distance = (0..count).find(holds).unwrap_or(count);
        let general = terms.general_db(length, distance, given.evm_percent, power_dbm);
        let mirrored =
            (2 * leakage_subcarrier).checked_sub(SUBCARRIERS_PER_BLOCK * block + SUBCARRIERS_PER_BLOCK / 2);
        let has_image = mirrored.is_some_and(|k| is_allocated.get(k / SUBCARRIERS_PER_BLOCK) == Some(&true));
        let has_leakage = (SUBCARRIERS_PER_BLOCK * block..=SUBCARRIERS_PER_BLOCK * (block + 1))
            .contains(&leakage_subcarrier);
        let image = if has_image { image } else { 0.0 };
        let leakage = if has_leakage { leakage } else { 0.0 };
        (power_ratio(general) + image + leakage).max(power_ratio(terms.floor_db))
    }));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_image_and_the_leakage_raise_the_limit_where_they_fall() {
        let (_, plan) = crate::plan::uplink_for_tests("pusch.ue = { rnti = 1, mcs = 20 }");
        let limits = Limits { in_band: plan.in_band.as_ref(), evm_percent: 8.0 };
        let is_allocated: Vec<bool> = (0..50).map(|block| block < 2).collect();
        for (subcarrier, expected) in [(300, &[24, 25, 48, 49][..]), (126, &[10, 19, 20])] {
            let mut found = Vec::new();
            combine(&is_allocated, 1.0, subcarrier, limits, &mut found);
            // Beside the allocation it is 20 log(8 %) - 3 dB, and 2.5 dB less for each further block.
            assert!((decibels(found[2]) + 24.94).abs() < 0.01 && (decibels(found[3]) + 27.44).abs() < 0.01);
            let raised: Vec<usize> = (5..50).filter(|&block| decibels(found[block]) > -29.99).collect();
            assert_eq!(raised, expected);
        }
    }
}
