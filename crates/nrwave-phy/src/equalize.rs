//! The unbiased linear MMSE equalizer, over all receive ports, for any channel in either direction.

use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::estimate::lanes::{BlockLanes, Reals, reals};
use crate::estimate::{ChannelEstimate, LAYERS, SYMBOLS};
use crate::grid::{ElementMap, Grid};
use crate::simd::vectorized;

/// A layer that keeps less than this share of its signal is given up.
const LEAST_SIGNAL: f32 = 1e-6;

/// An equalizer and its working memory.
#[derive(Clone, Debug, Default)]
pub(crate) struct Equalizer {
    /// For each block, the symbols that have data.
    symbols: Vec<u16>,
    whitening: Vec<f32>,
    /// One block's channel over the noise, and its weights, as `[layer][port]`.
    channel: Vec<BlockLanes>,
    weights: Vec<BlockLanes>,
    matrix: Vec<BlockLanes>,
    inputs: Vec<BlockLanes>,
    block_sinr: [Reals; LAYERS],
    /// As `[layer][symbol][subcarrier]`.
    sinr: Vec<f32>,
    subcarriers: usize,
}

impl Equalizer {
    /// Writes every block that `data` touches to `layers`, which has a port for each layer. `received` need
    /// not be the grid that `estimate` came from. The data were sent at the RMS value `amplitude`, and come
    /// out at the RMS value 1.
    ///
    /// # Panics
    /// If the grids do not fit `estimate`.
    pub fn equalize(
        &mut self,
        estimate: &ChannelEstimate,
        data: &ElementMap,
        amplitude: f32,
        received: &Grid,
        layers: &mut Grid,
    ) {
        self.subcarriers = received.subcarriers();
        self.symbols.clear();
        self.symbols.resize(self.subcarriers / SUBCARRIERS_PER_BLOCK, 0);
        for run in data.runs() {
            self.symbols[run.blocks()].iter_mut().for_each(|symbols| *symbols |= 1 << run.symbol());
        }
        self.whitening.clear();
        let whitening =
            estimate.noise().iter().map(|&noise| if noise > 0.0 { noise.sqrt().recip() as f32 } else { 0.0 });
        self.whitening.extend(whitening);
        let (count, ports) = (estimate.layers(), estimate.ports());
        let sizes = [count * ports, count * ports, count * count, ports];
        for (lanes, size) in
            [&mut self.channel, &mut self.weights, &mut self.matrix, &mut self.inputs].into_iter().zip(sizes)
        {
            lanes.resize(size, BlockLanes::default());
        }
        self.sinr.resize(self.sinr.len().max(count * SYMBOLS * self.subcarriers), 0.0);
        vectorized!(_ => self.run(estimate, amplitude, received, layers));
    }

    /// The signal's power over that of noise and the other layers, for each subcarrier that was last equalized.
    pub fn sinr(&self, layer: usize, symbol: usize) -> &[f32] {
        &self.sinr[(layer * SYMBOLS + symbol) * self.subcarriers..][..self.subcarriers]
    }

    #[inline(always)]
    fn run(&mut self, estimate: &ChannelEstimate, amplitude: f32, received: &Grid, layers: &mut Grid) {
        let undo: [Complex32; SYMBOLS] = std::array::from_fn(|symbol| estimate.rotation(symbol).conj());
        for block in 0..self.symbols.len() {
            let (symbols, start) = (self.symbols[block], block * SUBCARRIERS_PER_BLOCK);
            for (index, symbol) in (0..SYMBOLS).filter(|symbol| symbols >> symbol & 1 == 1).enumerate() {
                if index == 0 || !estimate.is_static() {
                    self.find_weights(estimate, block, symbol, amplitude);
                }
                for (port, input) in self.inputs.iter_mut().enumerate() {
                    let elements =
                        &received.symbol(port, symbol).as_chunks::<SUBCARRIERS_PER_BLOCK>().0[block];
                    *input = BlockLanes::from_fn(|k| elements[k] * undo[symbol]);
                }
                for (layer, weights) in self.weights.chunks_exact(self.inputs.len()).enumerate() {
                    let mut sum = BlockLanes::default();
                    for (&weight, &input) in weights.iter().zip(&self.inputs) {
                        sum = sum + weight * input;
                    }
                    let elements =
                        &mut layers.symbol_mut(layer, symbol).as_chunks_mut::<SUBCARRIERS_PER_BLOCK>().0
                            [block];
                    elements.iter_mut().enumerate().for_each(|(k, element)| *element = sum.at(k));
                    let sinr = &mut self.sinr[(layer * SYMBOLS + symbol) * self.subcarriers + start..];
                    sinr[..SUBCARRIERS_PER_BLOCK].copy_from_slice(&self.block_sinr[layer]);
                }
            }
        }
    }

    /// With G the channel over the noise, the weights are (G* G + I)^-1 G*, each row scaled to a gain of 1.
    #[inline(always)]
    fn find_weights(&mut self, estimate: &ChannelEstimate, block: usize, symbol: usize, amplitude: f32) {
        let (count, ports) = (estimate.layers(), estimate.ports());
        for layer in 0..count {
            for (port, whitening) in self.whitening.iter().enumerate() {
                self.channel[layer * ports + port] =
                    estimate.block(block, symbol, port, layer).scaled(&[amplitude * whitening; _]);
            }
        }
        for row in 0..count {
            for column in row..count {
                let mut sum = BlockLanes::default();
                for port in 0..ports {
                    sum = sum + self.channel[row * ports + port].conj() * self.channel[column * ports + port];
                }
                self.matrix[column * count + row] = sum.conj();
                self.matrix[row * count + column] = sum;
            }
        }
        if count == 1 {
            // One layer needs no inverse: this is maximum-ratio combining.
            let sinr = self.matrix[0].re;
            let inverse = reals(|k| if sinr[k] > LEAST_SIGNAL { 1.0 / sinr[k] } else { 0.0 });
            for ((weight, channel), whitening) in
                self.weights.iter_mut().zip(&self.channel).zip(&self.whitening)
            {
                *weight = channel.conj().scaled(&reals(|k| inverse[k] * whitening));
            }
            self.block_sinr[0] = sinr;
            return;
        }
        invert_plus_identity(&mut self.matrix, count);
        for layer in 0..count {
            let lost = self.matrix[layer * count + layer].re;
            let unbias = reals(|k| if 1.0 - lost[k] > LEAST_SIGNAL { 1.0 / (1.0 - lost[k]) } else { 0.0 });
            self.block_sinr[layer] =
                reals(|k| if unbias[k] > 0.0 && lost[k] > 0.0 { 1.0 / lost[k] - 1.0 } else { 0.0 });
            for (port, whitening) in self.whitening.iter().enumerate() {
                let mut sum = BlockLanes::default();
                for other in 0..count {
                    sum =
                        sum + self.matrix[layer * count + other] * self.channel[other * ports + port].conj();
                }
                self.weights[layer * ports + port] = sum.scaled(&reals(|k| unbias[k] * whitening));
            }
        }
    }
}

/// Replaces the Gram matrix A by (A + I)^-1, by Gauss-Jordan elimination.
#[inline(always)]
fn invert_plus_identity(matrix: &mut [BlockLanes], size: usize) {
    for index in 0..size {
        // The second term keeps a singular matrix invertible where 1 is lost in rounding.
        let diagonal = &mut matrix[index * size + index].re;
        *diagonal = reals(|k| diagonal[k] + (5e-7 * diagonal[k]).max(1.0));
    }
    for pivot in 0..size {
        let diagonal =
            std::mem::replace(&mut matrix[pivot * size + pivot], BlockLanes::from_fn(|_| Complex32::ONE));
        let inverse = reals(|k| 1.0 / diagonal.re[k].max(1.0));
        for value in &mut matrix[pivot * size..][..size] {
            *value = value.scaled(&inverse);
        }
        for row in (0..size).filter(|&row| row != pivot) {
            let factor = std::mem::take(&mut matrix[row * size + pivot]);
            for column in 0..size {
                matrix[row * size + column] =
                    matrix[row * size + column] - factor * matrix[pivot * size + column];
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
