//! Correlations and powers, summed over a slice.

use fearless_simd::prelude::*;

use crate::Complex32;
use crate::dsp::lanes::Lanes;
use crate::simd::vectorized;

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

/// Sets `sums[shift]` to the sum of `a[shift + n] * conj(b[n])`.
pub fn correlate_shifted(a: &[Complex32], b: &[Complex32], sums: &mut [Complex32]) {
    /// So many shifts share each register of `b`.
    const TOGETHER: usize = 5;
    #[inline(always)]
    fn run<S: Simd>(simd: S, a: &[Complex32], b: &[Complex32]) -> [Complex32; TOGETHER] {
        // With I and Q left side by side, `a` needs no shuffle. Each sum is that of all lanes of its register.
        let (a, lanes) = (bytemuck::cast_slice(a), S::f32s::LEN);
        let mut sums = [Lanes::splat(simd, Complex32::ZERO); TOGETHER];
        let registers = b.chunks_exact(lanes).zip(a.windows(2 * (lanes + TOGETHER - 1)).step_by(2 * lanes));
        for (b, a) in registers {
            let b = Lanes::load(simd, b);
            let (straight, turned) = (b.re.interleave(b.im), (-b.im).interleave(b.re));
            for (shift, sum) in sums.iter_mut().enumerate() {
                let Lanes { re: low, im: high } = Lanes::load_split(simd, &a[2 * shift..]);
                sum.re = high.mul_add(straight.1, low.mul_add(straight.0, sum.re));
                sum.im = high.mul_add(turned.1, low.mul_add(turned.0, sum.im));
            }
        }
        let (a, whole): (&[Complex32], _) = (bytemuck::cast_slice(a), b.len() - b.len() % lanes);
        let mut totals = [Complex32::ZERO; TOGETHER];
        for (shift, total) in totals.iter_mut().enumerate() {
            let rest = a[whole + shift..].iter().zip(&b[whole..]);
            *total = rest.fold(sums[shift].sum(), |sum, (a, b)| sum + a * b.conj());
        }
        totals
    }
    assert_eq!(a.len() + 1, b.len() + sums.len());
    let (groups, rest) = sums.as_chunks_mut();
    for (index, sums) in groups.iter_mut().enumerate() {
        *sums = vectorized!(simd => run(simd, &a[index * TOGETHER..], b));
    }
    for (sum, shift) in rest.iter_mut().zip(groups.len() * TOGETHER..) {
        *sum = correlate(&a[shift..][..b.len()], b);
    }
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

/// With `e[n] = b[n] * c[n]`, the sums of `a[n] * conj(e[n])`, of `|e[n]|^2`, and of `|a[n] - e[n]|^2` where `e[n]` is not 0.
pub fn correlate_product(a: &[Complex32], b: &[Complex32], c: &[Complex32]) -> (Complex32, f32, f32) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, a: &[Complex32], b: &[Complex32], c: &[Complex32]) -> (Complex32, f32, f32) {
        assert!(a.len() == b.len() && a.len() == c.len());
        let zero = S::f32s::splat(simd, 0.0);
        let (mut sum, mut energy, mut error) = (Lanes::splat(simd, Complex32::ZERO), zero, zero);
        for_each_register!(at in a.len(), {
            let e = Lanes::load_padded(simd, &b[at.clone()]).times(Lanes::load_padded(simd, &c[at.clone()]));
            let a = Lanes::load_padded(simd, &a[at]);
            sum = sum.plus(a.times(e.conj()));
            energy += e.power();
            error += e.power().simd_gt(zero).select(a.minus(e).power(), zero);
        });
        (sum.sum(), energy.reduce_sum(), error.reduce_sum())
    }
    vectorized!(simd => run(simd, a, b, c))
}

/// The sum of `a[n] * conj(b[n])`. Then, where neither is 0, the sum of their mean power and the number of such pairs.
pub fn correlate_pairs(a: &[Complex32], b: &[Complex32]) -> (Complex32, f32, f32) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, a: &[Complex32], b: &[Complex32]) -> (Complex32, f32, f32) {
        assert_eq!(a.len(), b.len());
        let zero = S::f32s::splat(simd, 0.0);
        let (mut sum, mut energy, mut count) = (Lanes::splat(simd, Complex32::ZERO), zero, zero);
        for_each_register!(at in a.len(), {
            let (a, b) = (Lanes::load_padded(simd, &a[at.clone()]), Lanes::load_padded(simd, &b[at]));
            let both = a.power().min(b.power()).simd_gt(zero);
            sum = sum.plus(a.times(b.conj()));
            energy += both.select(a.power() + b.power(), zero);
            count += both.select(zero + 1.0, zero);
        });
        (sum.sum(), energy.reduce_sum() / 2.0, count.reduce_sum())
    }
    vectorized!(simd => run(simd, a, b))
}

/// Whether no sample is infinite or not a number.
pub fn is_finite(samples: &[Complex32]) -> bool {
    // Adding 1 to the exponent carries into the sign bit only if the exponent is all ones.
    let (words, carry): (&[u32], _) =
        (bytemuck::cast_slice(samples), |word: u32| (word & 0x7f80_0000) + 0x0080_0000);
    let mut carries = 0;
    vectorized!(_ => for &word in words {
        carries |= carry(word);
    });
    carries >> 31 == 0
}
