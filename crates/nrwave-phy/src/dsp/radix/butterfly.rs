//! Forward transforms of 2, 3, 4, 8 and 16 registers, with real and imaginary parts apart.
//!
//! A transform of 16 fills every register there is. So each value is fetched only when it is needed
//! and handed on as soon as it is ready, which keeps most of them off the stack.

use std::f32::consts::FRAC_1_SQRT_2;

use fearless_simd::prelude::*;

use crate::Complex32;
use crate::dsp::lanes::Lanes;
use crate::simd::unrolled;

/// A transform of `RADIX` points that has read its input and not yet written its output.
pub(super) struct Butterfly<S: Simd, const RADIX: usize>([[Lanes<S>; 4]; 4]);

impl<S: Simd, const RADIX: usize> Butterfly<S, RADIX> {
    /// Transforms each set of inputs that lie a quarter of the length apart.
    #[inline(always)]
    pub fn read(input: impl Fn(usize) -> Lanes<S>) -> Self {
        if const { RADIX == 2 } {
            let (a, b) = (input(0), input(1));
            return Self([[a.plus(b), a.minus(b), a, b]; 4]);
        }
        if const { RADIX == 3 } {
            let [a, b, c] = three([input(0), input(1), input(2)]);
            return Self([[a, b, c, c]; 4]);
        }
        let step = RADIX / 4;
        let mut sets = [four([input(0), input(step), input(2 * step), input(3 * step)]); 4];
        unrolled!(i < RADIX / 4 => if i > 0 {
            sets[i] = four([input(i), input(i + step), input(i + 2 * step), input(i + 3 * step)]);
        });
        Self(sets)
    }

    /// Gives `output` each frequency and its value.
    #[inline(always)]
    pub fn write(self, simd: S, mut output: impl FnMut(usize, Lanes<S>)) {
        unrolled!(k < if RADIX < 4 { RADIX } else { 4 } => {
            let [a, b, c, d] = [self.0[0][k], self.0[1][k], self.0[2][k], self.0[3][k]];
            if const { RADIX <= 4 } {
                output(k, a);
            } else if const { RADIX == 8 } {
                let [low, high] = two(simd, a, b, k);
                output(k, low);
                output(k + 4, high);
            } else {
                let x = four([a, turned(simd, b, k), turned(simd, c, 2 * k), turned(simd, d, 3 * k)]);
                unrolled!(i < 4 => output(k + 4 * i, x[i]));
            }
        });
    }
}

/// The sum and the difference of `a` and `b` exp(-j 2 pi `eighths` / 8). A diagonal's scale joins the additions.
#[inline(always)]
fn two<S: Simd>(simd: S, a: Lanes<S>, b: Lanes<S>, eighths: usize) -> [Lanes<S>; 2] {
    let (scale, sum, difference) = (S::f32s::splat(simd, FRAC_1_SQRT_2), b.re + b.im, b.im - b.re);
    let diagonal = match eighths {
        0 => return [a.plus(b), a.minus(b)],
        1 => Lanes { re: sum, im: difference },
        2 => return [a.plus(turned(simd, b, 4)), a.minus(turned(simd, b, 4))],
        _ => Lanes { re: difference, im: -sum },
    };
    [a.plus_scaled(diagonal, scale), a.plus_scaled(diagonal, -scale)]
}

#[inline(always)]
fn three<S: Simd>([a, b, c]: [Lanes<S>; 3]) -> [Lanes<S>; 3] {
    let [cos, sin] = [S::f32s::splat(a.re.token(), -0.5), S::f32s::splat(a.re.token(), 0.866_025_4)];
    let (sum, turned) = (b.plus(c), Lanes { re: b.im - c.im, im: c.re - b.re });
    let middle = a.plus_scaled(sum, cos);
    [a.plus(sum), middle.plus_scaled(turned, sin), middle.plus_scaled(turned, -sin)]
}

#[inline(always)]
fn four<S: Simd>([a, b, c, d]: [Lanes<S>; 4]) -> [Lanes<S>; 4] {
    let (sum, difference) = (a.plus(c), a.minus(c));
    let (odd_sum, turned) = (b.plus(d), Lanes { re: b.im - d.im, im: d.re - b.re });
    [sum.plus(odd_sum), difference.plus(turned), sum.minus(odd_sum), difference.minus(turned)]
}

/// `x` times exp(-j 2 pi `sixteenths` / 16), for the powers that a transform of 16 needs.
#[inline(always)]
fn turned<S: Simd>(simd: S, x: Lanes<S>, sixteenths: usize) -> Lanes<S> {
    let (cos, sin) = (0.923_879_5, 0.382_683_43);
    match sixteenths {
        0 => x,
        1 => x.times(Lanes::splat(simd, Complex32::new(cos, -sin))),
        2 => Lanes { re: (x.re + x.im) * FRAC_1_SQRT_2, im: (x.im - x.re) * FRAC_1_SQRT_2 },
        3 => x.times(Lanes::splat(simd, Complex32::new(sin, -cos))),
        4 => Lanes { re: x.im, im: -x.re },
        6 => Lanes { re: (x.im - x.re) * FRAC_1_SQRT_2, im: (x.re + x.im) * -FRAC_1_SQRT_2 },
        _ => x.times(Lanes::splat(simd, Complex32::new(-cos, sin))),
    }
}
