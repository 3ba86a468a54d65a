//! Soft bits as floats: unrounded from the demapper, and at any scale into the decoders.

use crate::bits::Bits;
use crate::modulation::{Constellation, Modulation, pi2_bpsk};
use crate::simd::vectorized;
use crate::{Complex32, LLR_STEPS_PER_NAT};

use super::{MOST_SINR, ROUNDER};

/// So many magnitudes show the scale within a few per cent.
const SAMPLES: usize = 512;
/// Between these factors a wrong scale costs the LDPC decoder about 0.1 dB, so no other is tried.
const HARMLESS: [f64; 2] = [0.7, 1.25];
/// A code of rate r decodes from r + `GAP` r (1 - r) bits of information in each soft bit, with some room.
const GAP: f64 = 0.4;
/// No MCS has a higher rate.
const HIGHEST_RATE: f64 = 0.95;
/// With this median, in nats, few soft bits clip or round to 0.
const MEDIAN_NATS: f32 = 4.0;

/// As [`demap`](super::demap), in nats and without rounding or a cap.
///
/// # Panics
/// If the lengths do not agree.
#[doc(hidden)]
pub fn demap_floats(constellation: Constellation, symbols: &[Complex32], sinr: &[f32], llrs: &mut [f32]) {
    assert!(symbols.len() == sinr.len() && llrs.len() == symbols.len() * constellation.bits_per_symbol());
    let Constellation::Qam(modulation) = constellation else {
        for (index, llr) in llrs.iter_mut().enumerate() {
            *llr = 4.0 * sinr[index].clamp(0.0, MOST_SINR) * pi2_bpsk::project(index, symbols[index]);
        }
        return;
    };
    let unit = modulation.half_distance() as f32;
    vectorized!(_ => match modulation {
        Modulation::Qpsk => fold_axes::<2>(unit, symbols, sinr, llrs),
        Modulation::Qam16 => fold_axes::<4>(unit, symbols, sinr, llrs),
        Modulation::Qam64 => fold_axes::<6>(unit, symbols, sinr, llrs),
        Modulation::Qam256 => fold_axes::<8>(unit, symbols, sinr, llrs),
        Modulation::Qam1024 => fold_axes::<10>(unit, symbols, sinr, llrs),
    });
}

/// The method of [`demap_axes`](super::demap_axes).
#[inline(always)]
fn fold_axes<const BITS: usize>(unit: f32, symbols: &[Complex32], sinr: &[f32], llrs: &mut [f32]) {
    for ((symbol, sinr), llrs) in symbols.iter().zip(sinr).zip(llrs.as_chunks_mut::<BITS>().0) {
        let scale = sinr.clamp(0.0, MOST_SINR) * 4.0 * unit * unit;
        let mut axes = [symbol.re, symbol.im].map(|axis| axis * unit.recip());
        for (bit, llrs) in llrs.as_chunks_mut::<2>().0.iter_mut().enumerate() {
            let half = (1 << (BITS / 2 - 1 - bit)) as f32;
            for (axis, llr) in axes.iter_mut().zip(llrs) {
                let size = axis.abs();
                let nearest = (size * 0.5).floor().min(half - 1.0);
                *llr = (scale * (nearest + 1.0) * (size - nearest)).copysign(*axis);
                *axis = half - size;
            }
        }
    }
}

/// Inverts the soft bits where `sequence` has a 1.
#[doc(hidden)]
pub fn descramble_floats(sequence: &Bits, llrs: &mut [f32]) {
    vectorized!(_ => for (llrs, word) in llrs.chunks_mut(64).zip(sequence.words()) {
        for (index, llr) in llrs.iter_mut().enumerate() {
            *llr = f32::from_bits(llr.to_bits() ^ ((word << index >> 63) as u32) << 31);
        }
    });
}

/// Whether any soft bit is not a number.
#[doc(hidden)]
pub fn has_nan(llrs: &[f32]) -> bool {
    vectorized!(_ => llrs.iter().fold(false, |any, llr| any | llr.is_nan()))
}

/// Replaces `steps` by `llrs` times `scale`, as the decoders take them.
#[doc(hidden)]
pub fn quantize(llrs: &[f32], scale: f32, steps: &mut Vec<i8>) {
    steps.resize(llrs.len(), 0);
    vectorized!(_ => for (step, llr) in steps.iter_mut().zip(llrs) {
        *step = ((llr * scale * LLR_STEPS_PER_NAT).clamp(-127.0, 127.0) + ROUNDER).to_bits() as i8;
    });
}

/// The scale at which to [`quantize`] for a polar or a small block code, whose decoders take any.
#[doc(hidden)]
pub fn median_scale(llrs: &[f32]) -> f32 {
    let Sample { mut magnitudes, count, .. } = Sample::new(&[llrs]);
    magnitudes[..count].sort_unstable_by(f32::total_cmp);
    let finite = magnitudes[..count].partition_point(|magnitude| magnitude.is_finite());
    if finite == 0 { 1.0 } else { (MEDIAN_NATS / magnitudes[finite / 2]).min(f32::MAX) }
}

/// Calls `decode` with the scale at which to [`quantize`] the `transmissions` of an LDPC-coded block of `size` bits.
/// Returns whether it succeeded.
///
/// That decoder needs about the true scale. So the given one is tried unless the soft bits then claim too little
/// information for the block. If that fails, another may be true: they get the one at which they claim just enough.
#[doc(hidden)]
pub fn decode_at_any_scale(
    transmissions: &[&[f32]],
    size: usize,
    mut decode: impl FnMut(f32) -> bool,
) -> bool {
    let sample = Sample::new(transmissions);
    if sample.count == 0 {
        // Silence must not pass for the block of zeros, whose CRC is good.
        return decode(1.0) && transmissions.iter().any(|llrs| llrs.iter().any(|&llr| llr != 0.0));
    }
    let rate = (size as f64 / sample.stands_for).min(HIGHEST_RATE);
    let is_enough = |scale: f64| sample.information(scale) >= rate + GAP * rate * (1.0 - rate);
    let least_scale = || {
        let steps = (0..14).map(|halvings| 63.0 / f64::from(1 << halvings));
        steps.fold(0.0, |log: f64, step| if is_enough(log.exp2()) { log - step } else { log + step }).exp2()
    };
    let is_near = || is_enough(HARMLESS[1]) && !is_enough(HARMLESS[0]);
    sample.information(HARMLESS[1]) >= rate && decode(1.0) || !is_near() && decode(least_scale() as f32)
}

/// Magnitudes from all over some soft bits, without the erasures.
struct Sample {
    magnitudes: [f32; SAMPLES],
    count: usize,
    /// The soft bits that are no erasures.
    stands_for: f64,
}

impl Sample {
    fn new(transmissions: &[&[f32]]) -> Self {
        let len: usize = transmissions.iter().map(|llrs| llrs.len()).sum();
        let taken = len.min(SAMPLES);
        let mut sample = Self { magnitudes: [0.0; SAMPLES], count: 0, stands_for: 0.0 };
        for index in 0..taken {
            // Steps of the golden ratio keep in step with no constellation and no block.
            let spread = ((index as f64 * 0.618_033_988_75).fract() * len as f64) as usize;
            let mut place = if taken == len { index } else { spread };
            for llrs in transmissions {
                if let Some(llr) = llrs.get(place).filter(|&&llr| llr != 0.0) {
                    sample.magnitudes[sample.count] = llr.abs();
                    sample.count += 1;
                    sample.stands_for += len as f64 / taken as f64;
                }
                place = place.wrapping_sub(llrs.len());
            }
        }
        sample
    }

    /// The mean bits of information that the soft bits claim at `scale`: 1 less the entropy of each.
    fn information(&self, scale: f64) -> f64 {
        let entropy = |&magnitude: &f32| {
            let nats = (f64::from(magnitude) * scale).min(30.0) as f32;
            let odds = (-nats).exp();
            f64::from((1.0 + odds).ln() + nats * odds / (1.0 + odds))
        };
        let sum: f64 = self.magnitudes[..self.count].iter().map(entropy).sum();
        1.0 - sum / self.count as f64 / std::f64::consts::LN_2
    }
}
