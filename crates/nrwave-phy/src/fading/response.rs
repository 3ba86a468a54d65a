//! The true response of a channel by frequency.

use fearless_simd::prelude::*;

use super::draw::Fading;
use super::model::PropagationModel;
use super::tiles::Tiles;
use crate::Complex32;
use crate::dsp::lanes::Lanes;
use crate::dsp::vector::{self, Ramp};
use crate::simd::vectorized;

/// The paths of a [`PropagationModel`] at evenly spaced frequencies, such as a carrier's subcarriers.
#[derive(Clone, Debug)]
pub struct FrequencyResponse {
    frequencies: usize,
    /// Each path's turn at each frequency.
    turns: Tiles,
}

impl FrequencyResponse {
    /// At `count` frequencies, `step_hz` apart from `first_hz` on. The samples' 0 Hz is 0.
    pub fn new(model: &PropagationModel, first_hz: f64, step_hz: f64, count: usize) -> Self {
        let turns = Tiles::from_fn(model.paths().len(), count, |path, turns| {
            let delay_s = model.paths()[path].delay_s;
            turns.fill(Complex32::ONE);
            vector::rotate(turns, Ramp::new(1.0, -delay_s * first_hz, -delay_s * step_hz));
        });
        Self { frequencies: count, turns }
    }

    /// Replaces `response` by that at `time_s`, as `[receiver][transmitter][frequency]`, and `gains` by the
    /// [paths'](Fading::gains) at that time.
    ///
    /// # Panics
    /// If `fading` is of another model.
    pub fn at(
        &self,
        fading: &Fading,
        time_s: f64,
        gains: &mut Vec<Complex32>,
        response: &mut Vec<Complex32>,
    ) {
        assert_eq!(fading.model().paths().len(), self.turns.spectra(), "the draw is of another model");
        fading.gains(time_s, gains);
        response.resize(fading.receivers() * fading.transmitters() * self.frequencies, Complex32::ZERO);
        vectorized!(simd => self.sum_paths(simd, gains, response));
    }

    #[inline(always)]
    fn sum_paths<S: Simd>(&self, simd: S, gains: &[Complex32], response: &mut [Complex32]) {
        for first in (0..self.frequencies).step_by(Lanes::<S>::LEN) {
            for (gains, response) in
                gains.chunks(self.turns.spectra()).zip(response.chunks_mut(self.frequencies))
            {
                self.turns.weighted_sum(simd, first, gains).store_clipped(&mut response[first..]);
            }
        }
    }
}
