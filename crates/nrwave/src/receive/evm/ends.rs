//! One port at the early and the late end of the EVM window, with the equalizer that it still needs.

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::vector::{self, Gains};
use nrwave_phy::grid::Grid;

use crate::Complex32;
use crate::plan::MAX_SYMBOLS;

/// For the widest carrier (TS 38.211 4.4.2).
static ONES: [Complex32; 275 * SUBCARRIERS_PER_BLOCK] = [Complex32::ONE; _];

/// The gains of each symbol of a slot.
pub(super) type SlotGains<'a> = [Gains<'a>; MAX_SYMBOLS];

/// Those that multiply all elements by `gain`.
pub(super) fn flat(gain: f32) -> SlotGains<'static> {
    [Gains { each: &ONES, common: gain.into() }; _]
}

#[derive(Clone, Copy)]
pub(super) struct Ends<'a> {
    pub grids: &'a [Grid; 2],
    pub port: usize,
    pub gains: &'a SlotGains<'a>,
}

impl<'a> Ends<'a> {
    /// A symbol before the equalizer.
    pub fn raw(self, timing: usize, symbol: usize) -> &'a [Complex32] {
        self.grids[timing].symbol(self.port, symbol)
    }

    /// One element after it.
    pub fn at(self, timing: usize, symbol: usize, k: usize) -> Complex32 {
        self.raw(timing, symbol)[k] * self.gains[symbol].at(k)
    }

    /// Writes `span` of a symbol after it to the same place in `row`.
    pub fn equalize(self, timing: usize, symbol: usize, span: Range<usize>, row: &mut [Complex32]) {
        let Gains { each, common } = self.gains[symbol].within(span.clone());
        vector::scaled_product(&self.raw(timing, symbol)[span.clone()], each, common, &mut row[span]);
    }

    /// See [`vector::correlate_image`]. `span` of the `ideal` symbol is its own mirror image.
    pub fn image(self, symbol: usize, span: Range<usize>, ideal: &[Complex32]) -> (Complex32, f32) {
        let gains = self.gains[symbol].within(span.clone());
        vector::correlate_image(&self.raw(0, symbol)[span.clone()], gains, &ideal[span])
    }
}
