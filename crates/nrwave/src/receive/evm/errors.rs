//! The error vectors of one channel in one slot, at both ends of the EVM window (TS 38.141-1 H.7).

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::vector::add_error_powers;
use nrwave_phy::grid::{ElementMap, Grid, Run};

use super::ends::Ends;
use crate::plan::{MAX_SYMBOLS, SymbolSet};

/// The element with the largest error.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peak {
    /// Over the channel's mean power.
    pub power: f32,
    pub symbol: usize,
    pub subcarrier: usize,
}

/// Error power at the early and at the late timing, and the ideal power, as sums.
#[derive(Clone, Debug, Default)]
pub(super) struct Profile<T> {
    pub errors: [T; 2],
    pub ideal: T,
}

/// One channel's sums. All powers are relative to the channel's own level.
#[derive(Debug, Default)]
pub(super) struct ErrorSums {
    pub by_subcarrier: Profile<Vec<f32>>,
    pub by_symbol: Profile<[f32; MAX_SYMBOLS]>,
    pub peaks: [Peak; 2],
    /// The subcarriers that `by_subcarrier` covers.
    pub span: Range<usize>,
    /// The resource blocks and the symbols that do not count.
    pub skipped: Vec<usize>,
    pub skipped_symbols: SymbolSet,
    weights: Vec<f32>,
}

impl ErrorSums {
    pub fn new(subcarriers: usize) -> Self {
        let row = || vec![0.0; subcarriers];
        let by_subcarrier = Profile { errors: [row(), row()], ideal: row() };
        Self { by_subcarrier, weights: row(), ..Self::default() }
    }

    /// Compares the elements of `map` in `received` with `port` of `ideal`.
    pub fn compare(&mut self, map: &ElementMap, amplitude: f32, received: Ends, ideal: &Grid, port: usize) {
        let Profile { errors: [early, late], ideal: ideal_power } = &mut self.by_subcarrier;
        self.span = Run::joint_span(map.runs());
        [&mut *early, &mut *late, &mut *ideal_power]
            .into_iter()
            .for_each(|sums| sums[self.span.clone()].fill(0.0));
        self.by_symbol = Profile::default();
        self.peaks = Default::default();
        let mut weighted: &[Run] = &[];
        for runs in map.by_symbol() {
            let (symbol, span) = (runs[0].symbol(), Run::joint_span(runs));
            if self.skipped_symbols.contains(symbol) {
                continue;
            }
            if !runs.iter().map(shape).eq(weighted.iter().map(shape)) {
                self.weights[span.clone()].fill(0.0);
                runs.iter().for_each(|run| {
                    set_weights(&mut self.weights[run.span()], run.mask(), amplitude.powi(-2))
                });
                self.skipped
                    .iter()
                    .for_each(|&block| self.weights.as_chunks_mut().0[block] = [0.0; SUBCARRIERS_PER_BLOCK]);
                weighted = runs;
            }
            let seen = [0, 1].map(|timing| &received.raw(timing, symbol)[span.clone()]);
            let sums = [&mut *early, &mut *late, &mut *ideal_power].map(|sums| &mut sums[span.clone()]);
            let (weights, wanted) = (&self.weights[span.clone()], &ideal.symbol(port, symbol)[span.clone()]);
            let added =
                add_error_powers(seen, received.gains[symbol].within(span.clone()), wanted, weights, sums);
            [
                self.by_symbol.errors[0][symbol],
                self.by_symbol.errors[1][symbol],
                self.by_symbol.ideal[symbol],
            ] = added.totals;
            for ((power, index), peak) in added.peaks.into_iter().zip(&mut self.peaks) {
                if power > peak.power {
                    *peak = Peak { power, symbol, subcarrier: span.start + index };
                }
            }
        }
    }

    /// The error over the ideal power, for each timing.
    pub fn ratios(&self) -> [f64; 2] {
        let total = |sums: &[f32; MAX_SYMBOLS]| f64::from(sums.iter().sum::<f32>());
        self.by_symbol.errors.each_ref().map(|errors| total(errors) / total(&self.by_symbol.ideal))
    }

    /// The share of the ideal power in the symbols whose error, at the early timing, is under this `ratio` of their own.
    pub fn share_of_symbols_under(&self, ratio: f32) -> f32 {
        let Profile { errors: [early, _], ideal } = &self.by_symbol;
        let under = ideal.iter().zip(early).filter(|&(ideal, error)| *error < ratio * ideal);
        under.map(|(ideal, _)| ideal).sum::<f32>() / ideal.iter().sum::<f32>()
    }

    /// For each timing the sum over the resource blocks of EVM squared, and the number of blocks.
    pub fn block_sums(&self) -> ([f64; 2], usize) {
        let (mut sums, mut blocks) = ([0.0; 2], 0);
        for start in self.span.clone().step_by(SUBCARRIERS_PER_BLOCK) {
            let total =
                |sums: &[f32]| f64::from(sums[start..start + SUBCARRIERS_PER_BLOCK].iter().sum::<f32>());
            let ideal = total(&self.by_subcarrier.ideal);
            if ideal > 0.0 {
                sums.iter_mut()
                    .zip(&self.by_subcarrier.errors)
                    .for_each(|(sum, errors)| *sum += total(errors) / ideal);
                blocks += 1;
            }
        }
        (sums, blocks)
    }
}

fn shape(run: &Run) -> (Range<usize>, u16) {
    (run.blocks(), run.mask())
}

fn set_weights(weights: &mut [f32], mask: u16, weight: f32) {
    let block: [f32; SUBCARRIERS_PER_BLOCK] =
        std::array::from_fn(|k| if mask >> k & 1 == 1 { weight } else { 0.0 });
    weights.as_chunks_mut().0.fill(block);
}
