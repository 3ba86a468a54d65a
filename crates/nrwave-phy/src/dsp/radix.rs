//! A power-of-two FFT on portable vectors.
//!
//! The input is a matrix with one column for each lane. All columns are transformed at once, in
//! place and without shuffles. A last pass then twiddles square tiles, transposes them and
//! transforms the rows; it also undoes the digit reversal, since it may fetch rows in any order.

use std::f32::consts::FRAC_1_SQRT_2;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use super::lanes::Lanes;
use super::phasor;
use crate::Complex32;

pub(super) struct RadixPlan {
    /// The tables depend on the number of lanes, so the plan keeps to one instruction set.
    level: Level,
    inverse: bool,
    passes: Vec<Pass>,
    /// Where the column passes leave each row.
    row_order: Vec<usize>,
    /// One register pair for each row.
    tile_twiddles: Vec<f32>,
}

/// One decimation-in-frequency step over groups of `radix * stride` rows.
struct Pass {
    radix: usize,
    stride: usize,
    twiddles: Vec<Complex32>,
}

impl RadixPlan {
    /// `None` unless `len` is a power of two that fills at least one tile.
    pub fn new(len: usize, inverse: bool) -> Option<Self> {
        let level = crate::simd::level();
        let lanes = dispatch!(level, simd => lane_count(simd));
        if !len.is_power_of_two() || len < lanes * lanes {
            return None;
        }
        let rows = len / lanes;
        let (mut passes, mut stride) = (Vec::new(), rows);
        while stride > 1 {
            let radix = if matches!(stride, 4 | 16) { 4 } else { 8 };
            let group = stride as f64;
            stride /= radix;
            let twiddle = |i: usize| phasor(-((i / radix * (i % radix)) as f64) / group);
            passes.push(Pass { radix, stride, twiddles: (0..stride * radix).map(twiddle).collect() });
        }
        let position = |row: usize| {
            passes
                .iter()
                .fold((row, 0), |(rest, at), pass| (rest / pass.radix, at + rest % pass.radix * pass.stride))
                .1
        };
        let mut tile_twiddles = Vec::with_capacity(2 * len);
        for row in 0..rows {
            let twiddles = (0..lanes).map(|lane| phasor(-((row * lane) as f64) / len as f64));
            tile_twiddles.extend(twiddles.clone().map(|w| w.re).chain(twiddles.map(|w| w.im)));
        }
        Some(Self { level, inverse, row_order: (0..rows).map(position).collect(), passes, tile_twiddles })
    }

    /// The scratch that `process` needs, in complex values.
    pub fn scratch_len(&self) -> usize {
        self.tile_twiddles.len() / 2
    }

    pub fn process(&self, input: &[Complex32], output: &mut [Complex32], work: &mut [f32]) {
        let first = &self.passes[0];
        dispatch!(self.level, simd => match first.radix {
            4 => self.first_pass::<_, 4>(simd, input, work),
            _ => self.first_pass::<_, 8>(simd, input, work),
        });
        for pass in &self.passes[1..] {
            dispatch!(self.level, simd => match pass.radix {
                4 => pass.in_place::<_, 4>(simd, work),
                _ => pass.in_place::<_, 8>(simd, work),
            });
        }
        dispatch!(self.level, simd => match lane_count(simd) {
            4 => self.tile_pass::<_, 4>(simd, work, output),
            8 => self.tile_pass::<_, 8>(simd, work, output),
            _ => self.tile_pass::<_, 16>(simd, work, output),
        });
    }

    /// Exchanging real and imaginary parts on the way in and out turns the transform into its inverse.
    #[inline(always)]
    fn oriented<S: Simd>(&self, values: Lanes<S>) -> Lanes<S> {
        if self.inverse { values.swapped() } else { values }
    }

    #[inline(always)]
    fn first_pass<S: Simd, const R: usize>(&self, simd: S, input: &[Complex32], work: &mut [f32]) {
        let (pass, lanes) = (&self.passes[0], Lanes::<S>::LEN);
        for (row, twiddles) in pass.twiddles.as_chunks::<R>().0.iter().enumerate() {
            let mut x = [Lanes::splat(simd, Complex32::ZERO); R];
            for (i, x) in x.iter_mut().enumerate() {
                *x = self.oriented(Lanes::load(simd, &input[(row + i * pass.stride) * lanes..]));
            }
            butterfly(simd, &mut x);
            pass.store(simd, x, twiddles, &mut work[2 * row * lanes..]);
        }
    }

    #[inline(always)]
    fn tile_pass<S: Simd, const V: usize>(&self, simd: S, work: &[f32], output: &mut [Complex32]) {
        let rows = self.row_order.len();
        let tiles = self.row_order.as_chunks::<V>().0.iter().zip(self.tile_twiddles.chunks_exact(2 * V * V));
        for (tile, (order, twiddles)) in tiles.enumerate() {
            let mut x = [Lanes::splat(simd, Complex32::ZERO); V];
            for (i, x) in x.iter_mut().enumerate() {
                let twiddle = Lanes::load_split(simd, &twiddles[2 * V * i..]);
                *x = Lanes::load_split(simd, &work[2 * V * order[i]..]).times(twiddle);
            }
            // log2(V) perfect shuffles are a transposition.
            x = shuffled(shuffled(x));
            if V >= 8 {
                x = shuffled(x);
            }
            if V == 16 {
                x = shuffled(x);
            }
            butterfly(simd, &mut x);
            for (i, x) in x.iter().enumerate() {
                self.oriented(*x).store(&mut output[tile * V + i * rows..]);
            }
        }
    }
}

impl Pass {
    #[inline(always)]
    fn in_place<S: Simd, const R: usize>(&self, simd: S, work: &mut [f32]) {
        let width = 2 * Lanes::<S>::LEN;
        for group in work.chunks_exact_mut(R * self.stride * width) {
            for (row, twiddles) in self.twiddles.as_chunks::<R>().0.iter().enumerate() {
                let rows = &mut group[row * width..];
                let mut x = [Lanes::splat(simd, Complex32::ZERO); R];
                for (i, x) in x.iter_mut().enumerate() {
                    *x = Lanes::load_split(simd, &rows[i * self.stride * width..]);
                }
                butterfly(simd, &mut x);
                self.store(simd, x, twiddles, rows);
            }
        }
    }

    #[inline(always)]
    fn store<S: Simd, const R: usize>(
        &self,
        simd: S,
        mut x: [Lanes<S>; R],
        twiddles: &[Complex32; R],
        rows: &mut [f32],
    ) {
        if self.stride > 1 {
            for i in 1..R {
                x[i] = x[i].times(Lanes::splat(simd, twiddles[i]));
            }
        }
        for (i, x) in x.iter().enumerate() {
            x.store_split(&mut rows[i * self.stride * 2 * Lanes::<S>::LEN..]);
        }
    }
}

#[inline(always)]
fn lane_count<S: Simd>(_: S) -> usize {
    Lanes::<S>::LEN
}

#[inline(always)]
fn shuffled<S: Simd, const V: usize>(x: [Lanes<S>; V]) -> [Lanes<S>; V] {
    let mut y = x;
    for i in 0..V / 2 {
        (y[2 * i].re, y[2 * i + 1].re) = x[i].re.interleave(x[i + V / 2].re);
        (y[2 * i].im, y[2 * i + 1].im) = x[i].im.interleave(x[i + V / 2].im);
    }
    y
}

/// A forward transform of 4, 8 or 16 points, in natural order.
#[inline(always)]
fn butterfly<S: Simd, const R: usize>(simd: S, x: &mut [Lanes<S>; R]) {
    let x = x.as_mut_slice();
    match R {
        4 => [x[0], x[1], x[2], x[3]] = four([x[0], x[1], x[2], x[3]]),
        8 => {
            let even = four([x[0], x[2], x[4], x[6]]);
            let odd = four([x[1], x[3], x[5], x[7]]);
            let odd = [odd[0], eighth_turn(odd[1]), quarter_turn(odd[2]), quarter_turn(eighth_turn(odd[3]))];
            for i in 0..4 {
                (x[i], x[i + 4]) = (even[i].plus(odd[i]), even[i].minus(odd[i]));
            }
        }
        _ => {
            let (cos, sin) = (0.923_879_5, 0.382_683_43);
            let w1 = Lanes::splat(simd, Complex32::new(cos, -sin));
            let w3 = Lanes::splat(simd, Complex32::new(sin, -cos));
            let w9 = Lanes::splat(simd, Complex32::new(-cos, sin));
            let a = four([x[0], x[4], x[8], x[12]]);
            let b = four([x[1], x[5], x[9], x[13]]);
            let c = four([x[2], x[6], x[10], x[14]]);
            let d = four([x[3], x[7], x[11], x[15]]);
            [x[0], x[4], x[8], x[12]] = four([a[0], b[0], c[0], d[0]]);
            [x[1], x[5], x[9], x[13]] = four([a[1], b[1].times(w1), eighth_turn(c[1]), d[1].times(w3)]);
            [x[2], x[6], x[10], x[14]] =
                four([a[2], eighth_turn(b[2]), quarter_turn(c[2]), quarter_turn(eighth_turn(d[2]))]);
            [x[3], x[7], x[11], x[15]] =
                four([a[3], b[3].times(w3), quarter_turn(eighth_turn(c[3])), d[3].times(w9)]);
        }
    }
}

#[inline(always)]
fn four<S: Simd>([a, b, c, d]: [Lanes<S>; 4]) -> [Lanes<S>; 4] {
    let (sum, difference) = (a.plus(c), a.minus(c));
    let (odd_sum, turned) = (b.plus(d), Lanes { re: b.im - d.im, im: d.re - b.re });
    [sum.plus(odd_sum), difference.plus(turned), sum.minus(odd_sum), difference.minus(turned)]
}

/// Times -j.
#[inline(always)]
fn quarter_turn<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    x.swapped().conj()
}

/// Times exp(-j pi / 4).
#[inline(always)]
fn eighth_turn<S: Simd>(x: Lanes<S>) -> Lanes<S> {
    Lanes { re: (x.re + x.im) * FRAC_1_SQRT_2, im: (x.im - x.re) * FRAC_1_SQRT_2 }
}
