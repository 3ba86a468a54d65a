//! A channel that the caller gives in place of the estimate, and the estimate as such a grid.

use fearless_simd::prelude::*;

use super::pattern::SYMBOLS;
use super::{ChannelEstimate, PilotPattern};
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::dsp::lanes::Lanes;
use crate::grid::{ElementMap, Grid};
use crate::simd::vectorized;

/// The true channel of one slot, or somebody else's estimate.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[doc(hidden)]
pub struct KnownChannel {
    /// The channel on each element, with the ports in the order `[receiver][layer]`.
    pub response: Grid,
    /// The power of the noise on one element of each receiver.
    pub noise: Vec<f64>,
}

impl KnownChannel {
    /// From its two fields.
    pub fn new(response: Grid, noise: Vec<f64>) -> Self {
        Self { response, noise }
    }
}

impl ChannelEstimate {
    /// Takes the place of an estimate, if the channel is known.
    pub(super) fn adopt_known(&mut self, pattern: &PilotPattern) -> bool {
        let Some(known) = self.known.take() else { return false };
        (self.ports, self.layers, self.time_orders) = (known.noise.len(), pattern.groups.len(), SYMBOLS);
        assert_eq!(known.response.ports(), self.ports * self.layers, "the channel has other layers");
        self.responses.reshape(self.row(SYMBOLS, 0, 0), known.response.subcarriers());
        vectorized!(simd => self.copy_known(simd, pattern, &known.response));
        self.noise.clone_from(&known.noise);
        self.known = Some(known);
        true
    }

    #[inline(always)]
    fn copy_known<S: Simd>(&mut self, simd: S, pattern: &PilotPattern, response: &Grid) {
        for blocks in pattern.pieces() {
            let span = blocks.start * SUBCARRIERS_PER_BLOCK..blocks.end * SUBCARRIERS_PER_BLOCK;
            for symbol in pattern.symbols.clone() {
                for pair in 0..response.ports() {
                    for k in span.clone().step_by(Lanes::<S>::LEN) {
                        let values = Lanes::load_padded(simd, &response.symbol(pair, symbol)[k..]);
                        self.responses.store(self.row(symbol, 0, 0) + pair, k, values);
                    }
                }
            }
        }
    }

    /// Writes the channel in the blocks of `elements` to `response`, whose ports are `[receiver][layer]`.
    #[doc(hidden)]
    pub fn write(&self, elements: &ElementMap, response: &mut Grid) {
        vectorized!(simd => self.write_lanes(simd, elements, response));
    }

    #[inline(always)]
    fn write_lanes<S: Simd>(&self, simd: S, elements: &ElementMap, response: &mut Grid) {
        for run in elements.runs() {
            let (symbol, span) = (run.symbol(), run.span());
            let rotation = Lanes::splat(simd, self.rotation(symbol));
            for pair in 0..self.ports * self.layers {
                let row = &mut response.symbol_mut(pair, symbol)[..span.end];
                for k in span.clone().step_by(Lanes::<S>::LEN) {
                    let values = self.lanes(simd, pair / self.layers, pair % self.layers, symbol, k);
                    values.times(rotation).store_clipped(&mut row[k..]);
                }
            }
        }
    }
}
