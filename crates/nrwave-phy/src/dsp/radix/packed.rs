//! Complex numbers in a register, as they lie in memory. A transform of such needs only half the registers.

use std::f32::consts::FRAC_1_SQRT_2;

use fearless_simd::prelude::*;

use super::Registers;
use crate::Complex32;
use crate::dsp::lanes::MAX_LANES;
use crate::simd::unrolled;

/// Lane `$lane` of the result is lane `$source` of `$a` followed by `$b`.
macro_rules! shuffle {
    ($simd:expr, $a:expr, $b:expr, $lane:ident => $source:expr) => {
        $simd.permute(
            $a,
            $b,
            &const {
                let (mut sources, mut $lane) = ([0; MAX_LANES], 0);
                while $lane < MAX_LANES {
                    sources[$lane] = $source as u32;
                    $lane += 1;
                }
                sources
            },
        )
    };
}

#[inline(always)]
fn swapped<S: Registers>(simd: S, x: S::f32s) -> S::f32s {
    shuffle!(simd, x, x, lane => lane ^ 1)
}

/// The even lanes of `a` and `b` in turn, and the odd ones.
#[inline(always)]
pub(super) fn exchanged<S: Registers>(simd: S, a: S::f32s, b: S::f32s) -> [S::f32s; 2] {
    [
        shuffle!(simd, a, b, lane => lane % 2 * S::f32s::LEN + lane / 2 * 2),
        shuffle!(simd, a, b, lane => lane % 2 * S::f32s::LEN + lane / 2 * 2 + 1),
    ]
}

/// Within each block of four lanes of `a` and `b`: their first two lanes in turn, and their last two.
#[inline(always)]
pub(super) fn unpacked<S: Registers>(simd: S, a: S::f32s, b: S::f32s) -> [S::f32s; 2] {
    [
        shuffle!(simd, a, b, lane => lane % 2 * S::f32s::LEN + lane / 4 * 4 + lane / 2 % 2),
        shuffle!(simd, a, b, lane => lane % 2 * S::f32s::LEN + lane / 4 * 4 + lane / 2 % 2 + 2),
    ]
}

/// The even blocks of `a` followed by `b`, and the odd ones.
#[inline(always)]
fn dealt<S: Registers>(simd: S, a: S::f32s, b: S::f32s) -> [S::f32s; 2] {
    [shuffle!(simd, a, b, lane => lane + lane / 4 * 4), shuffle!(simd, a, b, lane => lane + lane / 4 * 4 + 4)]
}

/// Transposes the blocks of as many registers as each has blocks.
#[inline(always)]
pub(super) fn transpose<S: Registers>(simd: S, x: &mut [S::f32s; 4]) {
    if const { S::f32s::LEN == 8 } {
        [x[0], x[1]] = dealt(simd, x[0], x[1]);
    } else if const { S::f32s::LEN == 16 } {
        let (low, high) = (dealt(simd, x[0], x[1]), dealt(simd, x[2], x[3]));
        [x[0], x[2]] = dealt(simd, low[0], high[0]);
        [x[1], x[3]] = dealt(simd, low[1], high[1]);
    }
}

/// `pair` in every two lanes.
#[inline(always)]
pub(super) fn repeated<S: Simd>(simd: S, pair: [f32; 2]) -> S::f32s {
    S::f64s::splat(simd, bytemuck::cast(pair)).bitcast()
}

#[inline(always)]
pub(super) fn load<S: Registers>(simd: S, values: &S::Points) -> S::f32s {
    S::f32s::from_slice(simd, bytemuck::cast_slice(std::slice::from_ref(values)))
}

#[inline(always)]
pub(super) fn store<S: Registers>(x: S::f32s, values: &mut S::Points) {
    x.store_slice(bytemuck::cast_slice_mut(std::slice::from_mut(values)));
}

#[inline(always)]
pub(super) fn points<S: Registers>(x: S::f32s) -> S::Points {
    let mut values = bytemuck::Zeroable::zeroed();
    store::<S>(x, &mut values);
    values
}

#[inline(always)]
pub(super) fn times<S: Registers>(simd: S, x: S::f32s, factor: Complex32) -> S::f32s {
    simd.mul_alternate(x, S::f32s::splat(simd, factor.re), swapped(simd, x) * factor.im)
}

/// The transform of as many registers as each has lanes. `quarter` is 1, -1 for a forward one, and -1, 1 for an
/// inverse one: exchanging the parts of a number and multiplying them by these is a quarter turn.
///
/// A twiddle is applied as 1 + tan, and its cosine joins the additions that follow.
#[inline(always)]
pub(super) fn transform<S: Registers>(simd: S, x: &mut [S::f32s; MAX_LANES], quarter: S::f32s) {
    if const { S::f32s::LEN == 4 } {
        [x[0], x[1], x[2], x[3]] = four(simd, [x[0], x[1], x[2], x[3]], quarter);
    } else if const { S::f32s::LEN == 8 } {
        eight(simd, x, quarter);
    } else {
        sixteen(simd, x, quarter);
    }
}

#[inline(always)]
fn eight<S: Registers>(simd: S, x: &mut [S::f32s; MAX_LANES], quarter: S::f32s) {
    let (a, b) =
        (four(simd, [x[0], x[2], x[4], x[6]], quarter), four(simd, [x[1], x[3], x[5], x[7]], quarter));
    let diagonal = S::f32s::splat(simd, FRAC_1_SQRT_2);
    [x[0], x[4]] = [a[0] + b[0], a[0] - b[0]];
    [x[1], x[5]] = scaled_two::<S>(a[1], turned(simd, b[1], 1.0, quarter), diagonal);
    [x[2], x[6]] = scaled_two::<S>(a[2], swapped(simd, b[2]), quarter);
    [x[7], x[3]] = scaled_two::<S>(a[3], turned(simd, b[3], -1.0, quarter), diagonal);
}

#[inline(always)]
fn sixteen<S: Registers>(simd: S, x: &mut [S::f32s; MAX_LANES], quarter: S::f32s) {
    const COS: [f32; 3] = [0.923_879_5, FRAC_1_SQRT_2, 0.382_683_43];
    const TAN: [f32; 3] = [0.414_213_57, 1.0, 2.414_213_7];
    let diagonal = S::f32s::splat(simd, COS[1]);
    let mut sets = [[x[0]; 4]; 4];
    unrolled!(i < 4 => sets[i] = four(simd, [x[i], x[i + 4], x[i + 8], x[i + 12]], quarter));
    let [a, b, c, d] = sets;
    let outputs = [
        four(simd, [a[0], b[0], c[0], d[0]], quarter),
        scaled_four(
            simd,
            [
                a[1],
                turned(simd, b[1], TAN[0], quarter),
                turned(simd, c[1], 1.0, quarter),
                turned(simd, d[1], TAN[2], quarter),
            ],
            (COS[0], diagonal, COS[2]),
            quarter,
        ),
        scaled_four(
            simd,
            [a[2], turned(simd, b[2], 1.0, quarter), swapped(simd, c[2]), turned(simd, d[2], -1.0, quarter)],
            (COS[1], quarter, -COS[1]),
            quarter,
        ),
        scaled_four(
            simd,
            [
                a[3],
                turned(simd, b[3], TAN[2], quarter),
                turned(simd, c[3], -1.0, quarter),
                turned(simd, d[3], TAN[0], quarter),
            ],
            (COS[2], -diagonal, -COS[0]),
            quarter,
        ),
    ];
    unrolled!(k < 16 => x[k] = outputs[k % 4][k / 4]);
}

/// `x` plus `tan` times its quarter turn.
#[inline(always)]
fn turned<S: Registers>(simd: S, x: S::f32s, tan: f32, quarter: S::f32s) -> S::f32s {
    swapped(simd, x).mul_add(quarter * tan, x)
}

#[inline(always)]
fn four<S: Registers>(simd: S, [a, b, c, d]: [S::f32s; 4], quarter: S::f32s) -> [S::f32s; 4] {
    let (even, odd, across) = ([a + c, a - c], b + d, swapped(simd, b - d));
    [even[0] + odd, across.mul_add(quarter, even[1]), even[0] - odd, (-across).mul_add(quarter, even[1])]
}

/// [`four`] of a, b `beta`, c `gamma` and d `delta`.
#[inline(always)]
fn scaled_four<S: Registers>(
    simd: S,
    [a, b, c, d]: [S::f32s; 4],
    (beta, gamma, delta): (f32, S::f32s, f32),
    quarter: S::f32s,
) -> [S::f32s; 4] {
    let (even, turn) = (scaled_two::<S>(a, c, gamma), quarter * beta);
    let (odd, across) = (d.mul_add(delta / beta, b), swapped(simd, (-d).mul_add(delta / beta, b)));
    [
        odd.mul_add(beta, even[0]),
        across.mul_add(turn, even[1]),
        (-odd).mul_add(beta, even[0]),
        (-across).mul_add(turn, even[1]),
    ]
}

/// The sum and the difference of a and b `beta`.
#[inline(always)]
fn scaled_two<S: Simd>(a: S::f32s, b: S::f32s, beta: S::f32s) -> [S::f32s; 2] {
    [b.mul_add(beta, a), (-b).mul_add(beta, a)]
}
