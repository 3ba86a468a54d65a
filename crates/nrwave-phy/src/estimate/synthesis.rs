//! From the weighted modes to the channel on every subcarrier.

use fearless_simd::prelude::*;

use super::basis::ORDERS;
use super::functions::FREQUENCY_ORDERS;
use super::{ChannelEstimate, LAYERS, PIECE_ROOM, PilotPattern};
use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::dsp::lanes::Lanes;
use crate::dsp::phasor;

/// Blocks without pilots take the mean channel of the others, if it holds this share of their power.
const FLAT_SHARE: f32 = 0.8;

impl ChannelEstimate {
    /// Evaluates the modes, and puts the common `delay` back. A piece's last register overhangs into the next piece.
    #[inline(always)]
    pub(super) fn synthesize<S: Simd>(
        &mut self,
        simd: S,
        pattern: &PilotPattern,
        gains: &[f32; ORDERS],
        delay: &[Complex32; PIECE_ROOM],
    ) {
        for piece in self.fits.chunk_by(|a, b| a.blocks == b.blocks) {
            let is_measured = piece.iter().all(|fit| !self.bases[fit.basis].terms.is_empty());
            self.is_measured[piece[0].blocks.clone()].fill(is_measured);
        }
        let used =
            (0..ORDERS).filter(|&order| gains[order] > 0.0).map(|order| order % FREQUENCY_ORDERS + 1).max();
        let (lanes, mut factors) = (Lanes::<S>::LEN, [[Complex32::ZERO; ORDERS]; LAYERS]);
        for fit in &self.fits {
            let basis = &self.bases[fit.basis];
            let used = used.unwrap_or(1).min(basis.across.count);
            for port in 0..self.ports {
                factors[..basis.shape.layers].fill([Complex32::ZERO; ORDERS]);
                let amplitudes = &self.amplitudes[fit.first_amplitude + port * basis.terms.len()..];
                for ((own, weights), amplitude) in basis.terms.iter().zip(&basis.weights).zip(amplitudes) {
                    if gains[own.order] > 0.0 {
                        for (term, weight) in basis.terms.iter().zip(weights) {
                            factors[term.layer][term.order] += amplitude * gains[own.order] * weight;
                        }
                    }
                }
                for (factors, layer) in factors.iter().zip(pattern.layers_of(fit.group)) {
                    for (order, factors) in
                        factors.chunks(FREQUENCY_ORDERS).enumerate().take(self.time_orders)
                    {
                        for k in (0..fit.blocks.len() * SUBCARRIERS_PER_BLOCK).step_by(lanes) {
                            let mut sum = Lanes::splat(simd, Complex32::ZERO);
                            for (function, &factor) in factors[..used].iter().enumerate() {
                                let values = basis.across.values.load(simd, function, k);
                                let by_re = sum.plus_scaled(Lanes::splat(simd, factor), values.re);
                                sum = by_re.plus_scaled(
                                    Lanes::splat(simd, Complex32::new(-factor.im, factor.re)),
                                    values.im,
                                );
                            }
                            let (row, first) =
                                (self.row(order, port, layer), fit.blocks.start * SUBCARRIERS_PER_BLOCK);
                            self.responses.store(row, first + k, sum.times(Lanes::load(simd, &delay[k..])));
                        }
                    }
                }
            }
        }
    }

    /// Guesses the channel of pieces without pilots if all others have about the same, and erases them otherwise.
    pub(super) fn fill_unmeasured(&mut self, pattern: &PilotPattern, slope: f64) {
        if pattern.pieces().all(|blocks| self.is_measured[blocks.start]) {
            return;
        }
        let (is_measured, delay) =
            (std::mem::take(&mut self.is_measured), |k: usize| phasor(slope * k as f64));
        let subcarriers = |measured: bool| {
            let is_measured = &is_measured;
            let pieces = pattern.pieces().filter(move |blocks| is_measured[blocks.start] == measured);
            pieces.flat_map(|blocks| blocks.start * SUBCARRIERS_PER_BLOCK..blocks.end * SUBCARRIERS_PER_BLOCK)
        };
        for (port, layer) in
            (0..self.ports).flat_map(|port| (0..pattern.groups.len()).map(move |layer| (port, layer)))
        {
            let (mut sum, mut energy, elements) = (Complex32::ZERO, 0.0, subcarriers(true).count() as f32);
            for flat in
                subcarriers(true).map(|k| self.responses.at(self.row(0, port, layer), k) * delay(k).conj())
            {
                (sum, energy) = (sum + flat, energy + flat.norm_sqr());
            }
            let is_flat = sum.norm_sqr() > FLAT_SHARE * energy * elements;
            for (order, k) in
                (0..self.time_orders).flat_map(|order| subcarriers(false).map(move |k| (order, k)))
            {
                let guess = if is_flat && order == 0 { sum / elements * delay(k) } else { Complex32::ZERO };
                self.responses.set(self.row(order, port, layer), k, guess);
            }
        }
        self.is_measured = is_measured;
    }
}
