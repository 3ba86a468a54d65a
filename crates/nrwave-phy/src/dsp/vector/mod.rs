//! Vector kernels on complex samples. Where slices differ in length, a kernel panics.

use std::f32::consts::{FRAC_PI_2, PI};

use fearless_simd::prelude::*;

use super::lanes::Lanes;
use crate::Complex32;
use crate::simd::vectorized;

/// Runs `$body` for each register's worth of `$len` values, with `$at` the range that it covers.
/// The last, shorter range has its own copy of the body, which keeps the main loop free of checks.
macro_rules! for_each_register {
    ($at:ident in $len:expr, $body:block) => {{
        let (len, lanes) = ($len, Lanes::<S>::LEN);
        for register in 0..len / lanes {
            let $at = register * lanes..register * lanes + lanes;
            $body
        }
        if len % lanes > 0 {
            let $at = len - len % lanes..len;
            $body
        }
    }};
}

mod errors;
mod ramp;
mod sums;

pub use errors::{ErrorPowers, Gains, add_error_powers, correlate_image};
pub(super) use ramp::copy_rotated;
pub use ramp::{Ramp, rotate};
pub use sums::*;

/// `output[n] = a[n] * b[n]`.
pub fn product(a: &[Complex32], b: &[Complex32], output: &mut [Complex32]) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, a: &[Complex32], b: &[Complex32], output: &mut [Complex32]) {
        assert!(a.len() == output.len() && b.len() == output.len());
        for_each_register!(at in output.len(), {
            let product = Lanes::load_padded(simd, &a[at.clone()]).times(Lanes::load_padded(simd, &b[at.clone()]));
            product.store_clipped(&mut output[at]);
        });
    }
    vectorized!(simd => run(simd, a, b, output));
}

/// `values[n] *= weights[n] * factor`.
#[doc(hidden)]
pub fn multiply(values: &mut [Complex32], weights: &[Complex32], factor: Complex32) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, values: &mut [Complex32], weights: &[Complex32], factor: Complex32) {
        assert!(weights.len() == values.len());
        let factor = Lanes::splat(simd, factor);
        for_each_register!(at in values.len(), {
            let product = Lanes::load_padded(simd, &values[at.clone()]).times(Lanes::load_padded(simd, &weights[at.clone()]));
            product.times(factor).store_clipped(&mut values[at]);
        });
    }
    vectorized!(simd => run(simd, values, weights, factor));
}

/// `output[n] = a[n] * b[n] * factor`.
pub fn scaled_product(a: &[Complex32], b: &[Complex32], factor: Complex32, output: &mut [Complex32]) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, a: &[Complex32], b: &[Complex32], factor: Complex32, output: &mut [Complex32]) {
        assert!(a.len() == output.len() && b.len() == output.len());
        let factor = Lanes::splat(simd, factor);
        for_each_register!(at in output.len(), {
            let product = Lanes::load_padded(simd, &a[at.clone()]).times(Lanes::load_padded(simd, &b[at.clone()]));
            product.times(factor).store_clipped(&mut output[at]);
        });
    }
    vectorized!(simd => run(simd, a, b, factor, output));
}

/// Defines `sums[n] += term(a[n], b[n])`.
macro_rules! accumulation {
    ($(#[$meta:meta])* $name:ident, |$a:ident, $b:ident| $term:expr) => {
        $(#[$meta])*
        pub fn $name(a: &[Complex32], b: &[Complex32], sums: &mut [Complex32]) {
            #[inline(always)]
            fn run<S: Simd>(simd: S, a: &[Complex32], b: &[Complex32], sums: &mut [Complex32]) {
                assert!(a.len() == sums.len() && b.len() == sums.len());
                for_each_register!(at in sums.len(), {
                    let ($a, $b) = (Lanes::load_padded(simd, &a[at.clone()]), Lanes::load_padded(simd, &b[at.clone()]));
                    Lanes::load_padded(simd, &sums[at.clone()]).plus($term).store_clipped(&mut sums[at]);
                });
            }
            vectorized!(simd => run(simd, a, b, sums));
        }
    };
}
accumulation!(
    /// `sums[n] += a[n] * b[n]`.
    add_product, |a, b| a.times(b)
);
accumulation!(
    /// `sums[n] += a[n] * conj(b[n])`.
    add_correlation, |a, b| a.times(b.conj())
);

/// `sums[n] += input[n] * factor`.
pub fn add_scaled(input: &[Complex32], factor: Complex32, sums: &mut [Complex32]) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, input: &[Complex32], factor: Complex32, sums: &mut [Complex32]) {
        assert_eq!(input.len(), sums.len());
        let factor = Lanes::splat(simd, factor);
        for_each_register!(at in sums.len(), {
            let term = Lanes::load_padded(simd, &input[at.clone()]).times(factor);
            Lanes::load_padded(simd, &sums[at.clone()]).plus(term).store_clipped(&mut sums[at]);
        });
    }
    vectorized!(simd => run(simd, input, factor, sums));
}

/// Replaces `found` by each n with `|samples[n]|^2 > floor[n]`. `LEN` is a multiple of 64, up to 4096.
pub(crate) fn find_above<const LEN: usize>(
    samples: &[Complex32; LEN],
    floor: &[f32; LEN],
    found: &mut Vec<usize>,
) {
    #[inline(always)]
    fn run<S: Simd, const LEN: usize>(
        simd: S,
        samples: &[Complex32; LEN],
        floor: &[f32; LEN],
        found: &mut Vec<usize>,
    ) {
        // Branches on the samples are mispredicted, so the pass over them has none.
        let (mut words, mut is_set) = ([0u64; 64], 0u64);
        for (index, word) in words.iter_mut().enumerate().take(LEN / 64) {
            for register in 0..64 / Lanes::<S>::LEN {
                let (bit, at) = (register * Lanes::<S>::LEN, 64 * index + register * Lanes::<S>::LEN);
                let floor = S::f32s::from_slice(simd, &floor[at..][..Lanes::<S>::LEN]);
                *word |= Lanes::load(simd, &samples[at..]).power().simd_gt(floor).to_bitmask() << bit;
            }
            is_set |= u64::from(*word != 0) << index;
        }
        while is_set != 0 {
            let index = is_set.trailing_zeros() as usize;
            found.push(64 * index + words[index].trailing_zeros() as usize);
            words[index] &= words[index] - 1;
            is_set ^= u64::from(words[index] == 0) << index;
        }
    }
    found.clear();
    vectorized!(simd => run(simd, samples, floor, found));
}

/// `output[n] = input[n] * factor`.
pub fn scale(input: &[Complex32], factor: Complex32, output: &mut [Complex32]) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, input: &[Complex32], factor: Complex32, output: &mut [Complex32]) {
        assert_eq!(input.len(), output.len());
        let factor = Lanes::splat(simd, factor);
        for_each_register!(at in output.len(), {
            Lanes::load_padded(simd, &input[at.clone()]).times(factor).store_clipped(&mut output[at]);
        });
    }
    vectorized!(simd => run(simd, input, factor, output));
}

/// `output[n] = input[n] * weights[n] * gain`.
pub fn weigh(input: &[Complex32], weights: &[f32], gain: f32, output: &mut [Complex32]) {
    assert!(input.len() == output.len() && weights.len() == output.len());
    vectorized!(_ => for ((output, value), weight) in output.iter_mut().zip(input).zip(weights) {
        *output = value * (gain * weight);
    });
}

/// Replaces `sums[n]` by its ratio to `energy[n]`, and sets `inverse[n]` to the inverse of that. Either is 0 where it
/// does not exist.
pub fn divide_and_invert(sums: &mut [Complex32], energy: &[f32], inverse: &mut [Complex32]) {
    assert!(sums.len() == energy.len() && sums.len() == inverse.len());
    vectorized!(_ => for ((gain, &energy), inverse) in sums.iter_mut().zip(energy).zip(inverse) {
        let quotient = |value: Complex32, by: f32, exists: bool| {
            let (re, im) = (value.re / by, value.im / by);
            Complex32::new(if exists { re } else { 0.0 }, if exists { im } else { 0.0 })
        };
        *gain = quotient(*gain, energy, energy > 0.0);
        let power = gain.norm_sqr();
        *inverse = quotient(gain.conj(), power, (f32::MIN_POSITIVE..=f32::MAX).contains(&power));
    });
}

/// `sums[n] += |samples[n]|^2`.
pub fn add_power(samples: &[Complex32], sums: &mut [f32]) {
    assert_eq!(samples.len(), sums.len());
    vectorized!(_ => for (sum, sample) in sums.iter_mut().zip(samples) {
        *sum += sample.norm_sqr();
    });
}

/// Replaces each value by its magnitude (as the real part) and its angle in radians (as the
/// imaginary part), the angle to within 1e-6.
pub fn to_polar(values: &mut [Complex32]) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, values: &mut [Complex32]) {
        for_each_register!(at in values.len(), {
            let values = &mut values[at];
            let z = Lanes::load_padded(simd, values);
            let (x, y) = (z.re.abs(), z.im.abs());
            // Halving the angle leaves a tangent below 0.42, where a short Taylor series suffices.
            let magnitude = z.power().sqrt();
            let t = x.min(y) / (x.max(y) + magnitude).max(f32::MIN_POSITIVE);
            let mut series = S::f32s::splat(simd, 2.0 / 13.0);
            for denominator in [-11.0, 9.0, -7.0, 5.0, -3.0, 1.0] {
                series = series.mul_add(t * t, 2.0 / denominator);
            }
            let angle = series * t;
            let angle = y.simd_gt(x).select(-angle + FRAC_PI_2, angle);
            let angle = z.re.simd_lt(0.0).select(-angle + PI, angle);
            Lanes::<S> { re: magnitude, im: angle.copysign(z.im) }.store_clipped(values);
        });
    }
    vectorized!(simd => run(simd, values));
}
