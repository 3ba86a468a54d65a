//! Vector kernels on complex samples. Where slices differ in length, a kernel panics.

use std::f32::consts::{FRAC_PI_2, PI};

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::lanes::{Lanes, MAX_LANES};
use super::phasor;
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

/// The phasors `gain * exp(j 2 pi (start + n * step))`.
#[derive(Clone, Copy, Debug)]
pub struct Ramp {
    gain: f64,
    start: f64,
    step: f64,
}

impl Ramp {
    /// `start` and `step` are in turns.
    pub fn new(gain: f64, start: f64, step: f64) -> Self {
        Self { gain, start, step }
    }

    /// The same ramp from value `n` on.
    #[must_use]
    pub fn skip(self, n: usize) -> Self {
        Self { start: self.start + n as f64 * self.step, ..self }
    }

    /// The same ramp from `n` values before its start.
    pub(super) fn back(self, n: usize) -> Self {
        Self { start: self.start - n as f64 * self.step, ..self }
    }

    #[cfg(target_arch = "x86_64")]
    pub(super) fn first(self) -> Complex32 {
        phasor(self.start) * self.gain as f32
    }

    #[cfg(target_arch = "x86_64")]
    pub(super) fn step(self) -> f64 {
        self.step
    }

    /// The phasors, with the start left out.
    #[inline(always)]
    fn registers<S: Simd>(self, simd: S) -> RampRegisters<S> {
        let narrow = |value: Complex64| Complex32::new(value.re as f32, value.im as f32);
        let step = Complex64::cis(std::f64::consts::TAU * self.step.fract());
        let (mut first, mut value) = ([Complex32::ZERO; MAX_LANES], Complex64::ONE);
        for lane in &mut first[..Lanes::<S>::LEN] {
            *lane = narrow(value * self.gain);
            value *= step;
        }
        let first = Lanes::load(simd, &first);
        let second = first.times(Lanes::splat(simd, narrow(value)));
        RampRegisters { first, second, step: Lanes::splat(simd, narrow(value * value)) }
    }
}

/// The next two registers of a ramp. Each step skips one, so that it need not wait for the last.
#[derive(Clone, Copy)]
struct RampRegisters<S: Simd> {
    first: Lanes<S>,
    second: Lanes<S>,
    step: Lanes<S>,
}

impl<S: Simd> RampRegisters<S> {
    /// Single-precision rotation drifts with each step, so it starts afresh after this many values.
    const BLOCK: usize = 64 * Lanes::<S>::LEN;

    /// The registers of block number `index` of `ramp`.
    #[inline(always)]
    fn block(self, simd: S, ramp: Ramp, index: usize) -> Self {
        let start = Lanes::splat(simd, phasor(ramp.skip(index * Self::BLOCK).start));
        Self { first: self.first.times(start), second: self.second.times(start), ..self }
    }

    #[inline(always)]
    fn advance(&mut self) -> Lanes<S> {
        let current = self.first;
        (self.first, self.second) = (self.second, current.times(self.step));
        current
    }
}

/// `samples[n] *= ramp[n]`.
pub fn rotate(samples: &mut [Complex32], ramp: Ramp) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, samples: &mut [Complex32], ramp: Ramp) {
        let registers = ramp.registers(simd);
        for (index, block) in samples.chunks_mut(RampRegisters::<S>::BLOCK).enumerate() {
            let mut turns = registers.block(simd, ramp, index);
            for_each_register!(at in block.len(), {
                let values = &mut block[at];
                Lanes::load_padded(simd, values).times(turns.advance()).store_clipped(values);
            });
        }
    }
    vectorized!(simd => run(simd, samples, ramp));
}

/// `output[n] = a[n] * b[n] * ramp[n]`.
pub fn product_rotated(a: &[Complex32], b: &[Complex32], ramp: Ramp, output: &mut [Complex32]) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, a: &[Complex32], b: &[Complex32], ramp: Ramp, output: &mut [Complex32]) {
        assert!(a.len() == output.len() && b.len() == output.len());
        let registers = ramp.registers(simd);
        for (index, block) in output.chunks_mut(RampRegisters::<S>::BLOCK).enumerate() {
            let first = index * RampRegisters::<S>::BLOCK;
            let (a, b) = (&a[first..][..block.len()], &b[first..][..block.len()]);
            let mut turns = registers.block(simd, ramp, index);
            for_each_register!(at in block.len(), {
                let product = Lanes::load_padded(simd, &a[at.clone()]).times(Lanes::load_padded(simd, &b[at.clone()]));
                product.times(turns.advance()).store_clipped(&mut block[at]);
            });
        }
    }
    vectorized!(simd => run(simd, a, b, ramp, output));
}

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

/// `output[n] = input[n] * ramp[n]`.
pub fn copy_rotated(input: &[Complex32], ramp: Ramp, output: &mut [Complex32]) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, input: &[Complex32], ramp: Ramp, output: &mut [Complex32]) {
        assert_eq!(input.len(), output.len());
        let (registers, block) = (ramp.registers(simd), RampRegisters::<S>::BLOCK);
        for (index, (input, output)) in input.chunks(block).zip(output.chunks_mut(block)).enumerate() {
            let mut turns = registers.block(simd, ramp, index);
            for_each_register!(at in output.len(), {
                Lanes::load_padded(simd, &input[at.clone()]).times(turns.advance()).store_clipped(&mut output[at]);
            });
        }
    }
    vectorized!(simd => run(simd, input, ramp, output));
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

/// The sum of `a[n] * conj(b[n])`.
pub fn correlate(a: &[Complex32], b: &[Complex32]) -> Complex32 {
    #[inline(always)]
    fn run<S: Simd>(simd: S, a: &[Complex32], b: &[Complex32]) -> Complex32 {
        assert_eq!(a.len(), b.len());
        let mut sum = Lanes::splat(simd, Complex32::ZERO);
        for_each_register!(at in a.len(), {
            sum = sum.plus(Lanes::load_padded(simd, &a[at.clone()]).times(Lanes::load_padded(simd, &b[at]).conj()));
        });
        sum.sum()
    }
    vectorized!(simd => run(simd, a, b))
}

/// The sum of `(a[n] - b[n]) * mirrored[len - 1 - n]`: how much of the error `a - b` is the
/// conjugate image of `mirrored`.
pub fn correlate_image(a: &[Complex32], b: &[Complex32], mirrored: &[Complex32]) -> Complex32 {
    #[inline(always)]
    fn run<S: Simd>(simd: S, a: &[Complex32], b: &[Complex32], mirrored: &[Complex32]) -> Complex32 {
        assert!(a.len() == b.len() && a.len() == mirrored.len());
        let lanes = Lanes::<S>::LEN;
        let mut sum = Lanes::splat(simd, Complex32::ZERO);
        for ((a, b), m) in a.chunks_exact(lanes).zip(b.chunks_exact(lanes)).zip(mirrored.rchunks_exact(lanes))
        {
            let m = Lanes::load(simd, m);
            let error = Lanes::load(simd, a).minus(Lanes::load(simd, b));
            sum = sum.plus(error.times(Lanes { re: m.re.reverse(), im: m.im.reverse() }));
        }
        let rest = a.iter().zip(b).rev().zip(mirrored).take(a.len() % lanes);
        rest.fold(sum.sum(), |sum, ((a, b), m)| sum + (a - b) * m)
    }
    vectorized!(simd => run(simd, a, b, mirrored))
}

/// The sum and the largest of `|samples[n]|^2`.
pub fn energy_and_peak(samples: &[Complex32]) -> (f64, f32) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, samples: &[Complex32]) -> (f64, f32) {
        let zero = S::f32s::splat(simd, 0.0);
        let (mut energy, mut peak) = (0.0, zero);
        for block in samples.chunks(4096) {
            let mut sum = zero;
            for_each_register!(at in block.len(), {
                let power = Lanes::load_padded(simd, &block[at]).power();
                (sum, peak) = (sum + power, peak.max(power));
            });
            energy += f64::from(sum.reduce_sum());
        }
        (energy, peak.reduce_max())
    }
    vectorized!(simd => run(simd, samples))
}

/// `sums[n] += |samples[n]|^2`.
pub fn add_power(samples: &[Complex32], sums: &mut [f32]) {
    assert_eq!(samples.len(), sums.len());
    vectorized!(_ => for (sum, sample) in sums.iter_mut().zip(samples) {
        *sum += sample.norm_sqr();
    });
}

/// `sums[n] += weights[n] * |a[n] - b[n]|^2`. Returns the sum and the largest of those terms.
pub fn add_error_power(a: &[Complex32], b: &[Complex32], weights: &[f32], sums: &mut [f32]) -> (f32, f32) {
    #[inline(always)]
    fn run<S: Simd>(
        simd: S,
        a: &[Complex32],
        b: &[Complex32],
        weights: &[f32],
        sums: &mut [f32],
    ) -> (f32, f32) {
        assert!(a.len() == sums.len() && b.len() == sums.len() && weights.len() == sums.len());
        let (lanes, zero) = (Lanes::<S>::LEN, S::f32s::splat(simd, 0.0));
        let (mut total, mut peak) = (zero, zero);
        let inputs = a.chunks_exact(lanes).zip(b.chunks_exact(lanes)).zip(weights.chunks_exact(lanes));
        for (((a, b), weights), sums) in inputs.zip(sums.chunks_exact_mut(lanes)) {
            let power =
                Lanes::load(simd, a).minus(Lanes::load(simd, b)).power() * S::f32s::from_slice(simd, weights);
            (S::f32s::from_slice(simd, sums) + power).store_slice(sums);
            (total, peak) = (total + power, peak.max(power));
        }
        let (mut total, mut peak) = (total.reduce_sum(), peak.reduce_max());
        for n in sums.len() - sums.len() % lanes..sums.len() {
            let power = weights[n] * (a[n] - b[n]).norm_sqr();
            sums[n] += power;
            (total, peak) = (total + power, peak.max(power));
        }
        (total, peak)
    }
    vectorized!(simd => run(simd, a, b, weights, sums))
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
