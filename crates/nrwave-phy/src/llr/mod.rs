//! Soft bits: max-log demapping of the constellations of TS 38.211 5.1, and descrambling.
//!
//! A soft bit is a log-likelihood ratio times [`LLR_STEPS_PER_NAT`], from -127 to 127. Positive means 0.

mod floats;

use fearless_simd::prelude::*;
use fearless_simd::{i8x64, u8x64, u64x8};

pub use floats::{decode_at_any_scale, demap_floats, descramble_floats, has_nan, median_scale, quantize};

use crate::Complex32;
use crate::LLR_STEPS_PER_NAT;
use crate::bits::Bits;
use crate::dsp::lanes::MAX_LANES;
use crate::modulation::Modulation;
use crate::sequence::Gold;
use crate::simd::{unrolled, vectorized};

/// The bytes of the widest register.
const OVERHANG: usize = 4 * MAX_LANES;
/// Every soft bit saturates below this. Infinity would give products that are not a number.
const MOST_SINR: f32 = 1e30;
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
///
/// # Panics
/// If `symbols` and `sinr` differ in length.
pub fn demap(modulation: Modulation, symbols: &[Complex32], sinr: &[f32], llrs: &mut Vec<i8>) {
    assert_eq!(symbols.len(), sinr.len(), "each symbol needs its SINR");
    let (len, unit) = (symbols.len() * modulation.bits_per_symbol(), modulation.half_distance() as f32);
    // The last symbols are padded to a register of each axis, and the last store overhangs.
    llrs.resize(len + MAX_LANES * modulation.bits_per_symbol() + OVERHANG, 0);
    vectorized!(simd => match modulation {
        Modulation::Qpsk => demap_all::<_, 1>(simd, unit, symbols, sinr, llrs),
        Modulation::Qam16 => demap_all::<_, 2>(simd, unit, symbols, sinr, llrs),
        Modulation::Qam64 => demap_all::<_, 3>(simd, unit, symbols, sinr, llrs),
        Modulation::Qam256 => demap_all::<_, 4>(simd, unit, symbols, sinr, llrs),
        Modulation::Qam1024 => demap_all::<_, 5>(simd, unit, symbols, sinr, llrs),
    });
    llrs.truncate(len);
}

#[inline(always)]
fn demap_all<S: Simd, const BITS: usize>(
    simd: S,
    unit: f32,
    symbols: &[Complex32],
    sinr: &[f32],
    llrs: &mut [i8],
) {
    let (lanes, mut last_symbols, mut last_sinr) =
        (S::f32s::LEN, [Complex32::ZERO; MAX_LANES], [0.0; MAX_LANES]);
    for (index, (mut symbols, mut sinr)) in symbols.chunks(lanes).zip(sinr.chunks(lanes)).enumerate() {
        if symbols.len() < lanes {
            last_symbols[..symbols.len()].copy_from_slice(symbols);
            last_sinr[..sinr.len()].copy_from_slice(sinr);
            (symbols, sinr) = (&last_symbols[..lanes], &last_sinr[..lanes]);
        }
        let scales = S::f32s::from_slice(simd, sinr).max_precise(0.0).min(MOST_SINR)
            * (4.0 * LLR_STEPS_PER_NAT * unit * unit);
        let (scales, axes): ([_; 2], &[f32]) =
            (scales.interleave(scales).into(), bytemuck::cast_slice(symbols));
        unrolled!(half < 2 => {
            let axes = S::f32s::from_slice(simd, &axes[half * lanes..][..lanes]) * (1.0 / unit);
            demap_axes::<S, BITS>(simd, axes, scales[half], &mut llrs[(2 * index + half) * lanes * BITS..]);
        });
    }
}

/// An axis has `BITS` bits and odd levels. Its first bit is its sign: at u, with the nearest level 2n + 1, the
/// squared distances differ by 4 (n + 1) (u - n). Folding the axis makes the next bit the sign.
#[inline(always)]
fn demap_axes<S: Simd, const BITS: usize>(simd: S, mut axes: S::f32s, scales: S::f32s, llrs: &mut [i8]) {
    // Each axis collects its soft bits in the bytes of its lane.
    let mut collected = [S::u32s::splat(simd, 0); 2];
    unrolled!(bit < BITS => {
        let half = (1 << (BITS - 1 - bit)) as f32;
        if bit > 0 {
            axes = -axes.abs() + 2.0 * half;
        }
        let size = axes.abs();
        let magnitude = match BITS - bit {
            1 => scales * size,
            2 => scales * size.mul_sub(2.0, 2.0).max(size),
            _ => {
                let nearest = (size * 0.5).floor().min(half - 1.0);
                nearest.mul_add(scales, scales) * (size - nearest)
            }
        };
        let soft: S::u32s = (magnitude.min(f32::from(i8::MAX)).copysign(axes) + ROUNDER).bitcast();
        collected[bit / 4] |= (soft & 0xFF) << (8 * (bit % 4)) as u32;
    });
    let (bytes, [low, high]): (_, [S::u8s; 2]) =
        (S::u8s::LEN, [collected[0].bitcast(), collected[1].bitcast()]);
    unrolled!(part < BITS.div_ceil(4) => {
        let sources = &const { sources(BITS, S::u8s::LEN) }[part * bytes..][..bytes];
        let sources = S::u8s::from_slice(simd, sources);
        let ordered = match BITS {
            4 => low.swizzle_dyn_within_blocks(sources & 15),
            5 => low.concat_swizzle_dyn(high, sources),
            _ => low.swizzle_dyn(sources),
        };
        ordered.bitcast::<S::i8s>().store_slice(&mut llrs[part * bytes..][..bytes]);
    });
}

/// Where each soft bit is among those collected in two registers of `bytes`. The two axes of a symbol take turns.
const fn sources(bits: usize, bytes: usize) -> [u8; 2 * OVERHANG] {
    let (mut sources, mut index) = ([0; _], 0);
    while index < bits * bytes / 4 {
        let (axis, bit) = (index / (2 * bits) * 2 + index % 2, index / 2 % bits);
        sources[index] = (bit / 4 * bytes + 4 * axis + bit % 4) as u8;
        index += 1;
    }
    sources
}

/// Inverts the soft bits where `sequence` has a 1. `scratch` is working memory.
pub fn descramble(sequence: Gold, llrs: &mut [i8], scratch: &mut Bits) {
    sequence.fill(llrs.len(), scratch);
    let (whole, rest) = llrs.as_chunks_mut();
    vectorized!(simd => invert_where(simd, scratch.words(), whole));
    let inverted = rest.iter_mut().zip(64 * whole.len()..).filter(|&(_, index)| scratch.get(index));
    inverted.for_each(|(llr, _)| *llr = llr.saturating_neg());
}

#[inline(always)]
fn invert_where<S: Simd>(simd: S, words: &[u64], llrs: &mut [[i8; 64]]) {
    let (bytes, bits) =
        (u8x64::from_fn(simd, |n| 7 - n as u8 / 8), u8x64::from_fn(simd, |n| 0x80 >> (n % 8)));
    for (llrs, &word) in llrs.iter_mut().zip(words) {
        let flags = u64x8::splat(simd, word).bitcast::<u8x64<S>>().swizzle_dyn_within_blocks(bytes) & bits;
        let values = i8x64::from_slice(simd, llrs);
        flags.simd_eq(bits).select(i8x64::splat(simd, 0).saturating_sub(values), values).store_slice(llrs);
    }
}
