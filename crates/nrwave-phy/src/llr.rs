//! Soft bits: max-log demapping of the constellations of TS 38.211 5.1, and descrambling.
//!
//! A soft bit is a log-likelihood ratio times [`LLR_STEPS_PER_NAT`], from -127 to 127. Positive means 0.

use crate::Complex32;
use crate::LLR_STEPS_PER_NAT;
use crate::bits::Bits;
use crate::modulation::Modulation;
use crate::sequence::Gold;
use crate::simd::vectorized;

/// Symbols that are demapped together.
const BATCH: usize = 32;
/// Adding this leaves the nearest integer in a float's low bits.
const ROUNDER: f32 = 12_582_912.0;

/// Replaces `llrs` by the soft bits of `symbols`, whose constellation has unit mean power. `sinr` is the
/// inverse of each symbol's noise power.
///
/// ```
/// use nrwave_phy::{Complex32, llr, modulation::Modulation};
///
/// let mut llrs = Vec::new();
/// llr::demap(Modulation::Qpsk, &[Complex32::new(0.7, -0.35)], &[2.0], &mut llrs);
/// assert_eq!(llrs, [16, -8]);
/// ```
pub fn demap(modulation: Modulation, symbols: &[Complex32], sinr: &[f32], llrs: &mut Vec<i8>) {
    llrs.resize(symbols.len() * modulation.bits_per_symbol(), 0);
    let (unit, pairs) = (modulation.half_distance() as f32, llrs.as_chunks_mut().0);
    vectorized!(_ => match modulation {
        Modulation::Qpsk => demap_axes::<1>(unit, symbols, sinr, pairs),
        Modulation::Qam16 => demap_axes::<2>(unit, symbols, sinr, pairs),
        Modulation::Qam64 => demap_axes::<3>(unit, symbols, sinr, pairs),
        Modulation::Qam256 => demap_axes::<4>(unit, symbols, sinr, pairs),
        Modulation::Qam1024 => demap_axes::<5>(unit, symbols, sinr, pairs),
    });
}

/// An axis has `BITS` bits and odd levels. Its first bit is its sign: at u, with the nearest level 2n + 1, the
/// squared distances differ by 4 (n + 1) (u - n). Folding the axis makes the next bit the sign.
#[inline(always)]
fn demap_axes<const BITS: usize>(unit: f32, symbols: &[Complex32], sinr: &[f32], pairs: &mut [[i8; 2]]) {
    let (mut axes, mut scales) = ([[0f32; 2]; BATCH], [[0f32; 2]; BATCH]);
    let mut soft = [[[0i8; 2]; BATCH]; BITS];
    let (per_unit, scale) = (1.0 / unit, 4.0 * LLR_STEPS_PER_NAT * unit * unit);
    for ((symbols, sinr), pairs) in
        symbols.chunks(BATCH).zip(sinr.chunks(BATCH)).zip(pairs.chunks_mut(BATCH * BITS))
    {
        axes.iter_mut()
            .zip(symbols)
            .for_each(|(axes, symbol)| *axes = [symbol.re * per_unit, symbol.im * per_unit]);
        scales.iter_mut().zip(sinr).for_each(|(scales, sinr)| *scales = [sinr.max(0.0) * scale; 2]);
        for (bit, soft) in soft.iter_mut().enumerate() {
            let half = (1 << (BITS - 1 - bit)) as f32;
            let inputs = axes.as_flattened_mut().iter_mut().zip(scales.as_flattened());
            for (soft, (axis, scale)) in soft.as_flattened_mut().iter_mut().zip(inputs) {
                let nearest = (0.5 * axis.abs()).floor().min(half - 1.0);
                let magnitude = (scale * (nearest + 1.0) * (axis.abs() - nearest)).min(i8::MAX.into());
                *soft = (magnitude.copysign(*axis) + ROUNDER).to_bits() as i8;
                *axis = half - axis.abs();
            }
        }
        for (index, pairs) in pairs.as_chunks_mut::<BITS>().0.iter_mut().enumerate().take(BATCH) {
            pairs.iter_mut().zip(&soft).for_each(|(pair, soft)| *pair = soft[index]);
        }
    }
}

/// Inverts the soft bits where `sequence` has a 1. `scratch` is working memory.
pub fn descramble(sequence: Gold, llrs: &mut [i8], scratch: &mut Bits) {
    sequence.fill(llrs.len(), scratch);
    vectorized!(_ => {
        for (llrs, word) in llrs.chunks_mut(64).zip(scratch.words()) {
            let spread = |byte: u8| ((u64::from(byte) * 0x0101_0101_0101_0101) & 0x0102_0408_1020_4080).to_le_bytes();
            let flags = word.to_be_bytes().map(spread);
            for (llr, &flag) in llrs.iter_mut().zip(flags.as_flattened()) {
                *llr = if flag != 0 { llr.saturating_neg() } else { *llr };
            }
        }
    });
}
