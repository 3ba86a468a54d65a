//! Eight complex numbers in a register, as they lie in memory. A transform of 16 such needs only half the registers.

use std::arch::x86_64 as x86;
use std::f32::consts::FRAC_1_SQRT_2;

use fearless_simd::prelude::*;
use fearless_simd::{Avx512, f32x16, f64x8, kernel, u32x16};

use crate::Complex32;
use crate::simd::unrolled;

pub(super) type Packed = f32x16<Avx512>;
/// The same in memory.
pub(super) type Eight = [Complex32; 8];

kernel!(
    #[inline(always)]
    fn permute(simd: Avx512, a: Packed, b: Packed, lanes: u32x16<Avx512>) -> Packed {
        x86::_mm512_permutex2var_ps(a.into(), lanes.into(), b.into()).simd_into(simd)
    }
);

kernel!(
    /// `a * b - c` in the real parts, and `a * b + c` in the imaginary ones.
    #[inline(always)]
    fn mul_alternate(simd: Avx512, a: Packed, b: Packed, c: Packed) -> Packed {
        x86::_mm512_fmaddsub_ps(a.into(), b.into(), c.into()).simd_into(simd)
    }
);

kernel!(
    /// Starts to fetch `address` into the second-level cache. It is only a hint, so the address need not be valid.
    #[inline(always)]
    pub(super) fn prefetch(simd: Avx512, address: *const Eight) {
        x86::_mm_prefetch::<{ x86::_MM_HINT_T1 }>(address.cast());
    }
);

/// Lane n of the result is lane `lanes[n]` of `a` followed by `b`.
#[inline(always)]
fn shuffle(a: Packed, b: Packed, lanes: [u32; 16]) -> Packed {
    permute(a.simd, a, b, lanes.simd_into(a.simd))
}

#[inline(always)]
fn swapped(x: Packed) -> Packed {
    shuffle(x, x, [1, 0, 3, 2, 5, 4, 7, 6, 9, 8, 11, 10, 13, 12, 15, 14])
}

/// The even lanes of `a` and `b` in turn, and the odd ones.
#[inline(always)]
pub(super) fn exchanged(a: Packed, b: Packed) -> [Packed; 2] {
    [
        shuffle(a, b, [0, 16, 2, 18, 4, 20, 6, 22, 8, 24, 10, 26, 12, 28, 14, 30]),
        shuffle(a, b, [1, 17, 3, 19, 5, 21, 7, 23, 9, 25, 11, 27, 13, 29, 15, 31]),
    ]
}

/// Within each quarter of `a` and `b`: their first two lanes in turn, and their last two.
#[inline(always)]
pub(super) fn unpacked(a: Packed, b: Packed) -> [Packed; 2] {
    [
        shuffle(a, b, [0, 16, 1, 17, 4, 20, 5, 21, 8, 24, 9, 25, 12, 28, 13, 29]),
        shuffle(a, b, [2, 18, 3, 19, 6, 22, 7, 23, 10, 26, 11, 27, 14, 30, 15, 31]),
    ]
}

/// Transposes the quarters of four registers.
#[inline(always)]
pub(super) fn transposed([a, b, c, d]: [Packed; 4]) -> [Packed; 4] {
    const EVEN: [u32; 16] = [0, 1, 2, 3, 8, 9, 10, 11, 16, 17, 18, 19, 24, 25, 26, 27];
    const ODD: [u32; 16] = [4, 5, 6, 7, 12, 13, 14, 15, 20, 21, 22, 23, 28, 29, 30, 31];
    let [a, b, c, d] = [shuffle(a, b, EVEN), shuffle(c, d, EVEN), shuffle(a, b, ODD), shuffle(c, d, ODD)];
    [shuffle(a, b, EVEN), shuffle(c, d, EVEN), shuffle(a, b, ODD), shuffle(c, d, ODD)]
}

/// `pair` in every two lanes.
#[inline(always)]
pub(super) fn repeated(simd: Avx512, pair: [f32; 2]) -> Packed {
    f64x8::splat(simd, bytemuck::cast(pair)).bitcast()
}

#[inline(always)]
pub(super) fn load(simd: Avx512, values: &Eight) -> Packed {
    Packed::from_slice(simd, bytemuck::cast_slice(values))
}

#[inline(always)]
pub(super) fn store(x: Packed, values: &mut Eight) {
    x.store_slice(bytemuck::cast_slice_mut(values));
}

#[inline(always)]
pub(super) fn times(x: Packed, factor: Complex32) -> Packed {
    mul_alternate(x.simd, x, Packed::splat(x.simd, factor.re), swapped(x) * factor.im)
}

/// The transform of 16 registers. `quarter` is 1, -1 for a forward one, and -1, 1 for an inverse one: exchanging
/// the parts of a number and multiplying them by these is a quarter turn.
///
/// A twiddle is applied as 1 + tan, and its cosine joins the additions that follow.
#[inline(always)]
pub(super) fn sixteen(mut x: [Packed; 16], quarter: Packed) -> [Packed; 16] {
    const COS: [f32; 3] = [0.923_879_5, FRAC_1_SQRT_2, 0.382_683_43];
    const TAN: [f32; 3] = [0.414_213_57, 1.0, 2.414_213_7];
    let diagonal = Packed::splat(quarter.simd, COS[1]);
    let mut sets = [[x[0]; 4]; 4];
    unrolled!(i < 4 => sets[i] = four([x[i], x[i + 4], x[i + 8], x[i + 12]], quarter));
    let [a, b, c, d] = sets;
    let outputs = [
        four([a[0], b[0], c[0], d[0]], quarter),
        scaled_four(
            [a[1], turned(b[1], TAN[0], quarter), turned(c[1], 1.0, quarter), turned(d[1], TAN[2], quarter)],
            (COS[0], diagonal, COS[2]),
            quarter,
        ),
        scaled_four(
            [a[2], turned(b[2], 1.0, quarter), swapped(c[2]), turned(d[2], -1.0, quarter)],
            (COS[1], quarter, -COS[1]),
            quarter,
        ),
        scaled_four(
            [a[3], turned(b[3], TAN[2], quarter), turned(c[3], -1.0, quarter), turned(d[3], TAN[0], quarter)],
            (COS[2], -diagonal, -COS[0]),
            quarter,
        ),
    ];
    unrolled!(k < 16 => x[k] = outputs[k % 4][k / 4]);
    x
}

/// `x` plus `tan` times its quarter turn.
#[inline(always)]
fn turned(x: Packed, tan: f32, quarter: Packed) -> Packed {
    swapped(x).mul_add(quarter * tan, x)
}

#[inline(always)]
fn four([a, b, c, d]: [Packed; 4], quarter: Packed) -> [Packed; 4] {
    let (even, odd, across) = ([a + c, a - c], b + d, swapped(b - d));
    [even[0] + odd, across.mul_add(quarter, even[1]), even[0] - odd, (-across).mul_add(quarter, even[1])]
}

/// [`four`] of a, b `beta`, c `gamma` and d `delta`.
#[inline(always)]
fn scaled_four(
    [a, b, c, d]: [Packed; 4],
    (beta, gamma, delta): (f32, Packed, f32),
    quarter: Packed,
) -> [Packed; 4] {
    let (even, turn) = ([c.mul_add(gamma, a), (-c).mul_add(gamma, a)], quarter * beta);
    let (odd, across) = (d.mul_add(delta / beta, b), swapped((-d).mul_add(delta / beta, b)));
    [
        odd.mul_add(beta, even[0]),
        across.mul_add(turn, even[1]),
        (-odd).mul_add(beta, even[0]),
        (-across).mul_add(turn, even[1]),
    ]
}
