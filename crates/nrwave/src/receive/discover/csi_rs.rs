//! A CSI-RS by its sequence (TS 38.211 7.4.1.5), where it looks just like the data around it.

use std::ops::Range;

use nrwave_phy::carrier::{Carrier, Crb, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::grid::Grid;
use nrwave_phy::reference::CsiRsConfig;

use super::path::best_path;
use super::sequence::{Equations, Resemblance, Turn, conjugates};
use crate::Complex32;

/// The pilots of a window, whose 34 equations settle a seed, and those from one window to the next.
const WINDOW: usize = 18;
const STRIDE: usize = 6;
const LEAST_RESEMBLANCE: f32 = 0.6;
const MOST_FREEDOM: usize = 4;
/// A seed ends in so many bits of its identity.
const IDENTITY_BITS: u32 = 10;
/// The cosine within which a turn agrees, and how many must do so to start or end the signal.
const AGREEMENT: f32 = 0.6;
const EDGE_TURNS: f32 = 1.5;

/// Pilots every `spacing` subcarriers from `first` on, which take every `step`-th value of the sequence.
#[derive(Clone, Copy)]
struct Pattern {
    first: usize,
    spacing: usize,
    step: usize,
}

/// The element of each of `blocks` that a CSI-RS takes, or of every other one with a `parity`.
pub(super) fn hole(
    symbol: usize,
    subcarrier: usize,
    blocks: Range<usize>,
    parity: Option<usize>,
) -> CsiRsConfig {
    let mut hole = CsiRsConfig::default();
    hole.row = 2;
    hole.subcarriers = vec![subcarrier];
    hole.symbol = symbol;
    hole.density = parity.map(|_| 0.5);
    hole.odd_blocks = parity == Some(1);
    hole.start_crb = Crb(blocks.start);
    hole.num_rb = blocks.len();
    hole
}

/// The holes of those with a density of 3 or 1 in `symbol`.
pub(super) fn find(carrier: &Carrier, grid: &Grid, slot_in_frame: usize, symbol: usize) -> Vec<CsiRsConfig> {
    let number = (slot_in_frame * grid.symbols() + symbol + 1) as u32;
    let is_seed = |&seed: &u32| {
        let id = seed % (1 << IDENTITY_BITS);
        ((number * (2 * id + 1)) << IDENTITY_BITS | id) % (1 << 31) == seed
    };
    let (mut holes, first_crb) = (Vec::new(), carrier.blocks().start().0);
    let patterns = [(4, 1), (12, 1), (12, 2)].into_iter();
    for Pattern { first, spacing, step } in
        patterns.flat_map(|(spacing, step)| (0..spacing).map(move |first| Pattern { first, spacing, step }))
    {
        let product = |k: usize| -> Complex32 {
            let rows = (0..grid.ports()).map(|port| grid.symbol(port, symbol));
            rows.map(|seen| seen[k + spacing] * seen[k].conj()).sum()
        };
        let products: Vec<Complex32> =
            (first..grid.subcarriers() - spacing).step_by(spacing).map(product).collect();
        let per_block = SUBCARRIERS_PER_BLOCK / spacing;
        let origin = first_crb * per_block * step + first % step;
        let solve = |(start, window): (usize, &[Complex32])| {
            let all = window.iter().fold(Resemblance::default(), |sum, &own| sum.plus(&Resemblance::of(own)));
            (all.value() > LEAST_RESEMBLANCE).then_some(())?;
            let turn = |(index, own): (usize, &Complex32)| {
                Turn::new(index * step, (index + 1) * step, own * all.undelay())
            };
            let turns: Vec<Turn> = window.iter().enumerate().map(turn).collect();
            Equations::of(&turns, origin + start * step)
                .filter(|own| own.freedom() <= MOST_FREEDOM)?
                .seeds()
                .find(is_seed)
        };
        let Some(seed) = products.windows(WINDOW - 1).enumerate().step_by(STRIDE).find_map(solve) else {
            continue;
        };
        let sent: Vec<Complex32> =
            conjugates(seed, origin..origin + products.len() * step + 1).step_by(step).collect();
        let gain = |index: usize, state: usize| {
            let cosine = (products[index] * sent[index + 1] * sent[index].conj()).arg().cos();
            state as f32 * (cosine - AGREEMENT)
        };
        let path = best_path(products.len(), 2, gain, |_, _| EDGE_TURNS);
        let Some((low, high)) =
            path.iter().position(|&own| own == 1).zip(path.iter().rposition(|&own| own == 1))
        else {
            continue;
        };
        let blocks =
            first_crb + (low + per_block / 2) / per_block..first_crb + (high + 2 + per_block / 2) / per_block;
        holes.extend(
            (first..SUBCARRIERS_PER_BLOCK).step_by(spacing).map(|k| hole(symbol, k, blocks.clone(), None)),
        );
    }
    holes
}
