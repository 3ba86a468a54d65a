//! Formats 2 to 4 without their spreading: each value once, and the hops side by side.
//!
//! Folding a received grid removes the users with other cover codes. What is left is a small grid with white
//! noise, which the estimator and the equalizer take like any other.

use super::layout::FORMAT_2_DMRS;
use super::sequence::walsh;
use super::{PucchConfig, PucchLayout};
use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::channel::members;
use crate::grid::{ElementMap, Grid, Run};

/// One of the elements that carry a value.
#[derive(Clone, Copy, Debug)]
struct Tap {
    symbol: u16,
    subcarrier: u16,
    weight: f32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Folded {
    /// Where the values and the pilots lie in the folded grid: in the middle of the elements that carry them.
    pub data: ElementMap,
    pub pilots: ElementMap,
    /// The distance between pilots.
    pub period: usize,
    /// For each folded block, a number that it shares with those that adjoin it on the air.
    pub bundles: Vec<usize>,
    taps: Vec<Tap>,
    taps_per_value: usize,
    spreading: usize,
}

/// The first of the subcarriers, `spreading` apart, that block-wise spreading leaves (TS 38.211 6.3.2.6.3):
/// cover n is exp(-j 2 pi n m / N_SF), which the transform turns into a comb.
pub(super) fn comb(config: &PucchConfig) -> usize {
    (config.spreading() - config.occ_index) % config.spreading()
}

/// The middle of each `count` of the subcarriers `mask`.
fn middles(mask: u16, count: usize) -> u16 {
    let subcarriers: Vec<usize> = members(mask).collect();
    subcarriers.chunks(count).map(|group| 1 << (group.iter().sum::<usize>() / count)).sum()
}

impl Folded {
    pub fn new(config: &PucchConfig, layout: &PucchLayout) -> Self {
        let (spreading, is_format_2) = (config.spreading(), config.format == 2);
        let (dmrs_mask, data_mask, taps_per_value, period) = if is_format_2 {
            (FORMAT_2_DMRS, Run::FULL & !FORMAT_2_DMRS, spreading, 3 * spreading)
        } else {
            let comb = (comb(config)..SUBCARRIERS_PER_BLOCK).step_by(spreading).map(|k| 1 << k).sum();
            (Run::FULL, comb, 1, spreading)
        };
        let (pilots, values) = (middles(dmrs_mask, spreading), middles(data_mask, taps_per_value));
        let mut folded = Self { period, taps_per_value, spreading, ..Self::default() };
        for (index, symbol) in layout.symbols() {
            let hop = &layout.hops[index];
            for (place, block) in (index * hop.blocks.len()..).zip(&hop.blocks) {
                let row = symbol - hop.symbols.start;
                if row == 0 {
                    folded.bundles.push(2 * (block.index + 2 * hop.blocks.len() - place) + index);
                }
                if layout.has_dmrs(symbol) {
                    folded.pilots.push(row, place, pilots);
                    if !is_format_2 {
                        continue;
                    }
                }
                folded.data.push(row, place, values);
                let cover = (config.occ_index + block.interlaced) % spreading;
                folded.taps.extend(members(data_mask).enumerate().map(|(i, k)| Tap {
                    symbol: symbol as u16,
                    subcarrier: (SUBCARRIERS_PER_BLOCK * block.index + k) as u16,
                    weight: if is_format_2 { walsh(cover, i) } else { (spreading as f32).sqrt() },
                }));
            }
        }
        folded
    }

    /// Spreads `values` and adds them to port 0 of `grid`.
    pub fn unfold(&self, values: &[Complex32], amplitude: f32, grid: &mut Grid) {
        for (value, taps) in values.iter().zip(self.taps.chunks(self.taps_per_value)) {
            for tap in taps {
                grid.symbol_mut(0, tap.symbol.into())[usize::from(tap.subcarrier)] +=
                    value * (amplitude * tap.weight);
            }
        }
    }

    /// Folds `received` into `folded`, where every pilot was sent as 1. `references` are the values of `dmrs`.
    pub fn fold(&self, dmrs: &ElementMap, references: &[Complex32], received: &Grid, folded: &mut Grid) {
        let scale = (self.spreading as f32).recip();
        for port in 0..received.ports() {
            for ((row, place), taps) in self.data.positions().zip(self.taps.chunks(self.taps_per_value)) {
                let heard = |tap: &Tap| received.symbol(port, tap.symbol.into())[usize::from(tap.subcarrier)];
                let sum: Complex32 = taps.iter().map(|tap| heard(tap) * tap.weight).sum();
                folded.symbol_mut(port, row)[place] = sum * scale;
            }
            let mut ratios = dmrs
                .positions()
                .zip(references)
                .map(|((l, k), sent)| received.symbol(port, l)[k] * sent.conj());
            for (row, place) in self.pilots.positions() {
                let sum: Complex32 = ratios.by_ref().take(self.spreading).sum();
                folded.symbol_mut(port, row)[place] = sum * scale;
            }
        }
    }
}
