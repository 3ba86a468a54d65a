//! The unbiased linear MMSE equalizer, over all receive ports, for any channel in either direction.

use std::ops::Range;

use fearless_simd::prelude::*;

use crate::Complex32;
use crate::dsp::lanes::{Lanes, MAX_LANES};
use crate::dsp::rows::Rows;
use crate::estimate::{ChannelEstimate, LAYERS};
use crate::grid::{ElementMap, Grid, Run};
use crate::simd::vectorized;

/// A layer that keeps less than this share of its signal is given up.
const LEAST_SIGNAL: f32 = 1e-6;

/// An equalizer and its working memory, which holds one symbol.
#[derive(Clone, Debug, Default)]
pub(crate) struct Equalizer {
    whitening: Vec<f32>,
    /// As `[layer][port]`.
    weights: Rows,
    /// Each layer's subcarriers, and room for a register to overhang.
    width: usize,
    symbols: Vec<Complex32>,
    sinr: Vec<f32>,
}

impl Equalizer {
    /// Equalizes each symbol of `data`, and shows the result to `visit` with the symbol's runs. `received` need
    /// not be the grid that `estimate` came from. The data were sent at the RMS value `amplitude`, and come
    /// out at the RMS value 1.
    ///
    /// # Panics
    /// If the grid does not fit `estimate`.
    pub fn equalize(
        &mut self,
        estimate: &ChannelEstimate,
        data: &ElementMap,
        amplitude: f32,
        received: &Grid,
        visit: &mut dyn FnMut(&[Run], &Self),
    ) {
        self.whitening.clear();
        let whitening =
            estimate.noise().iter().map(|&noise| if noise > 0.0 { noise.sqrt().recip() as f32 } else { 0.0 });
        self.whitening.extend(whitening);
        self.width = received.subcarriers() + MAX_LANES;
        self.weights.reshape(estimate.layers() * estimate.ports(), received.subcarriers());
        let room = self.sinr.len().max(estimate.layers() * self.width);
        self.symbols.resize(room, Complex32::ZERO);
        self.sinr.resize(room, 0.0);
        for (index, runs) in data.by_symbol().enumerate() {
            let symbol = runs[0].symbol();
            if index == 0 || !estimate.is_static() {
                let span = Run::joint_span(if estimate.is_static() { data.runs() } else { runs });
                match estimate.layers() {
                    1 => vectorized!(simd => self.weigh_lone_layer(simd, estimate, symbol, span, amplitude)),
                    _ => vectorized!(simd => self.weigh_layers(simd, estimate, symbol, span, amplitude)),
                }
            }
            vectorized!(simd => self.apply(simd, estimate, symbol, Run::joint_span(runs), received));
            visit(runs, self);
        }
    }

    /// The subcarriers of `layer`.
    pub fn symbols(&self, layer: usize) -> &[Complex32] {
        &self.symbols[layer * self.width..][..self.width]
    }

    /// For each of them, the signal's power over that of noise and the other layers.
    pub fn sinr(&self, layer: usize) -> &[f32] {
        &self.sinr[layer * self.width..][..self.width]
    }

    #[inline(always)]
    fn apply<S: Simd>(
        &mut self,
        simd: S,
        estimate: &ChannelEstimate,
        symbol: usize,
        span: Range<usize>,
        received: &Grid,
    ) {
        let (ports, undo) = (estimate.ports(), Lanes::splat(simd, estimate.rotation(symbol).conj()));
        for (layer, symbols) in self.symbols.chunks_exact_mut(self.width).enumerate().take(estimate.layers())
        {
            for k in span.clone().step_by(Lanes::<S>::LEN) {
                let mut sum = Lanes::splat(simd, Complex32::ZERO);
                for port in 0..ports {
                    let input = Lanes::load_padded(simd, &received.symbol(port, symbol)[k..]);
                    sum = sum.plus_product(self.weights.load(simd, layer * ports + port, k), input);
                }
                sum.times(undo).store(&mut symbols[k..]);
            }
        }
    }

    /// One layer needs no inverse: this is maximum-ratio combining.
    #[inline(always)]
    fn weigh_lone_layer<S: Simd>(
        &mut self,
        simd: S,
        estimate: &ChannelEstimate,
        symbol: usize,
        span: Range<usize>,
        amplitude: f32,
    ) {
        let (lanes, zero) = (Lanes::<S>::LEN, S::f32s::splat(simd, 0.0));
        for k in span.step_by(lanes) {
            let mut sinr = zero;
            for (port, whitening) in self.whitening.iter().enumerate() {
                sinr += estimate
                    .lanes(simd, port, 0, symbol, k)
                    .scaled(S::f32s::splat(simd, amplitude * whitening))
                    .power();
            }
            let inverse = sinr.simd_gt(LEAST_SIGNAL).select(sinr.recip(), zero);
            for (port, whitening) in self.whitening.iter().enumerate() {
                let channel = estimate
                    .lanes(simd, port, 0, symbol, k)
                    .scaled(S::f32s::splat(simd, amplitude * whitening));
                self.weights.store(port, k, channel.conj().scaled(inverse * *whitening));
            }
            sinr.store_slice(&mut self.sinr[k..][..lanes]);
        }
    }

    /// With G the channel over the noise, the weights are (G* G + I)^-1 G*, each row scaled to a gain of 1.
    #[inline(always)]
    fn weigh_layers<S: Simd>(
        &mut self,
        simd: S,
        estimate: &ChannelEstimate,
        symbol: usize,
        span: Range<usize>,
        amplitude: f32,
    ) {
        let (count, ports, lanes) = (estimate.layers(), estimate.ports(), Lanes::<S>::LEN);
        let (zero, nothing) = (S::f32s::splat(simd, 0.0), Lanes::splat(simd, Complex32::ZERO));
        let (mut matrix, mut conjugates, mut unbias) =
            ([nothing; LAYERS * LAYERS], [nothing; LAYERS], [zero; LAYERS]);
        let (matrix, conjugates) = (&mut matrix[..count * count], &mut conjugates[..count]);
        for k in span.step_by(lanes) {
            // G* waits where the weights will be.
            for (port, whitening) in self.whitening.iter().enumerate() {
                for layer in 0..count {
                    let channel = estimate
                        .lanes(simd, port, layer, symbol, k)
                        .scaled(S::f32s::splat(simd, amplitude * whitening));
                    self.weights.store(layer * ports + port, k, channel.conj());
                }
            }
            for row in 0..count {
                for column in row..count {
                    let mut sum = nothing;
                    for port in 0..ports {
                        let other = self.weights.load(simd, column * ports + port, k).conj();
                        sum = sum.plus_product(self.weights.load(simd, row * ports + port, k), other);
                    }
                    matrix[column * count + row] = sum.conj();
                    matrix[row * count + column] = sum;
                }
            }
            invert_plus_identity(simd, matrix, count);
            for (layer, unbias) in unbias[..count].iter_mut().enumerate() {
                let lost = matrix[layer * count + layer].re;
                let (kept, is_alive) = (-lost + 1.0, (-lost + 1.0).simd_gt(LEAST_SIGNAL));
                *unbias = is_alive.select(kept.recip(), zero);
                let sinr = (is_alive & lost.simd_gt(0.0)).select(lost.recip() - 1.0, zero);
                sinr.store_slice(&mut self.sinr[layer * self.width + k..][..lanes]);
            }
            for (port, whitening) in self.whitening.iter().enumerate() {
                for (layer, conjugate) in conjugates.iter_mut().enumerate() {
                    *conjugate = self.weights.load(simd, layer * ports + port, k);
                }
                for (layer, row) in matrix.chunks_exact(count).enumerate() {
                    let mut sum = nothing;
                    for (&entry, &conjugate) in row.iter().zip(&*conjugates) {
                        sum = sum.plus_product(entry, conjugate);
                    }
                    self.weights.store(layer * ports + port, k, sum.scaled(unbias[layer] * *whitening));
                }
            }
        }
    }
}

/// Replaces the Gram matrix A by (A + I)^-1, by Gauss-Jordan elimination.
#[inline(always)]
pub(crate) fn invert_plus_identity<S: Simd>(simd: S, matrix: &mut [Lanes<S>], size: usize) {
    for index in 0..size {
        // The second term keeps a singular matrix invertible where 1 is lost in rounding.
        let diagonal = &mut matrix[index * size + index].re;
        *diagonal += (*diagonal * 5e-7).max_precise(1.0);
    }
    for pivot in 0..size {
        let diagonal =
            std::mem::replace(&mut matrix[pivot * size + pivot], Lanes::splat(simd, Complex32::ONE));
        let inverse = diagonal.re.max_precise(1.0).recip();
        for value in &mut matrix[pivot * size..][..size] {
            *value = value.scaled(inverse);
        }
        for row in (0..size).filter(|&row| row != pivot) {
            let factor =
                std::mem::replace(&mut matrix[row * size + pivot], Lanes::splat(simd, Complex32::ZERO));
            for column in 0..size {
                matrix[row * size + column] =
                    matrix[row * size + column].minus(factor.times(matrix[pivot * size + column]));
            }
        }
    }
}

/// Turns the unbiased `subcarriers` of one transform-precoded symbol into the input of the inverse transform,
/// and their `sinr` into that of its outputs. The MMSE solution keeps sinr / (1 + sinr) of each subcarrier, and
/// the transform averages what is lost.
pub(crate) fn weigh_for_transform(subcarriers: &mut [Complex32], sinr: &mut [f32]) {
    let (mut kept, mut lost) = (0.0, 0.0);
    for (value, sinr) in subcarriers.iter_mut().zip(&*sinr) {
        let loss = 1.0 / (1.0 + sinr);
        (*value, kept, lost) = (*value * (sinr * loss), kept + sinr * loss, lost + loss);
    }
    let unbias = if kept > LEAST_SIGNAL { subcarriers.len() as f32 / kept } else { 0.0 };
    subcarriers.iter_mut().for_each(|value| *value *= unbias);
    sinr.fill(kept / lost);
}
