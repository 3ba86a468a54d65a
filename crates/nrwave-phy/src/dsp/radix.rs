//! A power-of-two FFT for registers of 16 lanes, which RustFFT does not use.
//!
//! The input is a matrix with one column for each lane. All columns are transformed at once and
//! without shuffles: a first pass of radix 16 cuts them into 16 groups of rows, and one or two more
//! transform each group. A last pass transposes tiles, made of one row from each group, and
//! transforms what were their rows. Every stride is a constant, so no bounds check remains.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use super::butterfly::Butterfly;
use super::lanes::Lanes;
use super::phasor;
use crate::Complex32;
use crate::simd::align_stack;

const LANES: usize = 16;

/// A register pair in memory: real parts, then imaginary parts.
type Split = [f32; 2 * LANES];

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Twiddles(Split);

pub(super) struct RadixPlan {
    level: Level,
    inverse: bool,
    /// The first pass's twiddle is the product of a factor for the row and one for the column. A
    /// table of the products would push the data out of the first-level cache.
    first_by_row: Vec<[Complex32; LANES]>,
    first_by_column: [Twiddles; LANES],
    /// For each row of a group, after the second and the third pass.
    second: Vec<Twiddles>,
    third: Vec<Twiddles>,
}

/// Evaluates `$body` with `$a` and `$b` the radices of the second and third pass, if `$len` has any.
macro_rules! with_radices {
    ($len:expr, $a:ident, $b:ident => $body:expr) => {
        with_radices!($len, $a, $b => $body; (2, 1), (4, 1), (8, 1), (16, 1), (8, 4), (8, 8))
    };
    ($len:expr, $a:ident, $b:ident => $body:expr; $(($second:literal, $third:literal)),*) => {
        match $len {
            $(len if len == LANES * LANES * $second * $third => {
                const $a: usize = $second;
                const $b: usize = $third;
                Some($body)
            })*
            _ => None,
        }
    };
}

impl RadixPlan {
    /// `None` where RustFFT is faster: with fewer lanes, and outside 512 to 16384 points.
    pub fn new(len: usize, inverse: bool) -> Option<Self> {
        let level = crate::simd::level();
        let (a, b) = with_radices!(len, A, B => (A, B))?;
        if !dispatch!(level, simd => has_lanes(simd)) {
            return None;
        }
        let root = |power: usize| phasor(-(power as f64) / len as f64);
        // The twiddles of frequency `k` for the samples of `row`.
        let twiddles = |k: usize, row: usize| {
            let roots: [_; LANES] = std::array::from_fn(|lane| root(k * (row * LANES + lane)));
            Twiddles(std::array::from_fn(|i| if i < LANES { roots[i].re } else { roots[i - LANES].im }))
        };
        Some(Self {
            level,
            inverse,
            first_by_row: (0..a * b).map(|row| std::array::from_fn(|k| root(k * row * LANES))).collect(),
            first_by_column: std::array::from_fn(|k| twiddles(k, 0)),
            second: (0..a * b).map(|row| twiddles(LANES * (row / b), row % b)).collect(),
            third: (0..b).map(|k| twiddles(LANES * a * k, 0)).collect(),
        })
    }

    /// Transforms `input`, or else `work` itself, into `output`. All have the plan's length, and
    /// `work` should start on a cache line.
    pub fn process(&self, input: Option<&[Complex32]>, output: &mut [Complex32], work: &mut [Complex32]) {
        let work = bytemuck::cast_slice_mut(work).as_chunks_mut().0;
        with_radices!(output.len(), A, B => {
            dispatch!(self.level, simd => if has_lanes(simd) {
                align_stack();
                match self.inverse {
                    false => self.first_pass::<_, { A * B }, false>(simd, input, work),
                    true => self.first_pass::<_, { A * B }, true>(simd, input, work),
                }
            });
            dispatch!(self.level, simd => if has_lanes(simd) {
                align_stack();
                for group in work.chunks_exact_mut(A * B) {
                    group_pass::<_, A, B>(simd, group, &self.second);
                    if B > 1 {
                        for part in group.chunks_exact_mut(B) {
                            group_pass::<_, B, 1>(simd, part, &self.third);
                        }
                    }
                }
            });
            dispatch!(self.level, simd => if has_lanes(simd) {
                align_stack();
                match self.inverse {
                    false => tile_pass::<_, A, B, false>(simd, work, output.as_chunks_mut().0),
                    true => tile_pass::<_, A, B, true>(simd, work, output.as_chunks_mut().0),
                }
            });
        });
    }

    #[inline(always)]
    fn first_pass<S: Simd, const GROUP: usize, const INVERSE: bool>(
        &self,
        simd: S,
        input: Option<&[Complex32]>,
        work: &mut [Split],
    ) {
        let work = &mut work[..LANES * GROUP];
        for (row, by_row) in self.first_by_row[..GROUP].iter().enumerate() {
            let input = input.unwrap_or(bytemuck::cast_slice(work.as_flattened()));
            let input = &input.as_chunks::<LANES>().0[..LANES * GROUP];
            let butterfly = Butterfly::<S, LANES>::read(
                #[inline(always)]
                |i| oriented::<S, INVERSE>(Lanes::load(simd, &input[row + i * GROUP])),
            );
            butterfly.write(
                simd,
                #[inline(always)]
                |k, x| {
                    let by_column = Lanes::load_split(simd, &self.first_by_column[k].0);
                    let x = if k == 0 { x } else { x.times(by_column.times(Lanes::splat(simd, by_row[k]))) };
                    x.store_split(&mut work[row + k * GROUP]);
                },
            );
        }
    }
}

#[inline(always)]
fn has_lanes<S: Simd>(_: S) -> bool {
    Lanes::<S>::LEN == LANES
}

/// Exchanging real and imaginary parts on the way in and out turns the transform into its inverse.
#[inline(always)]
fn oriented<S: Simd, const INVERSE: bool>(values: Lanes<S>) -> Lanes<S> {
    if INVERSE { values.swapped() } else { values }
}

/// One decimation-in-frequency step over `RADIX * STRIDE` rows, in place.
#[inline(always)]
fn group_pass<S: Simd, const RADIX: usize, const STRIDE: usize>(
    simd: S,
    rows: &mut [Split],
    twiddles: &[Twiddles],
) {
    let (rows, twiddles) = (&mut rows[..RADIX * STRIDE], &twiddles[..RADIX * STRIDE]);
    for row in 0..STRIDE {
        let butterfly = Butterfly::<S, RADIX>::read(
            #[inline(always)]
            |i| Lanes::load_split(simd, &rows[row + i * STRIDE]),
        );
        butterfly.write(
            simd,
            #[inline(always)]
            |k, x| {
                let at = row + k * STRIDE;
                let x = if k == 0 { x } else { x.times(Lanes::load_split(simd, &twiddles[at].0)) };
                x.store_split(&mut rows[at]);
            },
        );
    }
}

#[inline(always)]
fn tile_pass<S: Simd, const A: usize, const B: usize, const INVERSE: bool>(
    simd: S,
    work: &[Split],
    output: &mut [[Complex32; LANES]],
) {
    let (work, output) = (&work[..LANES * A * B], &mut output[..LANES * A * B]);
    for tile in 0..A * B {
        // The passes over a group leave its rows with their digits reversed.
        let rows = &work[tile % A * B + tile / A..][..(LANES - 1) * A * B + 1];
        let re = transposed::<S>(
            #[inline(always)]
            |i| Lanes::load_split(simd, &rows[i * A * B]).re,
        );
        let im = transposed::<S>(
            #[inline(always)]
            |i| Lanes::load_split(simd, &rows[i * A * B]).im,
        );
        let butterfly = Butterfly::<S, LANES>::read(
            #[inline(always)]
            |i| Lanes { re: re[i / 4][i % 4], im: im[i / 4][i % 4] },
        );
        butterfly.write(
            simd,
            #[inline(always)]
            |k, x| oriented::<S, INVERSE>(x).store(&mut output[tile + k * A * B]),
        );
    }
}

/// The 16 columns, in fours, of the matrix whose rows are `row`. It takes four perfect shuffles.
#[inline(always)]
fn transposed<S: Simd>(row: impl Fn(usize) -> S::f32s) -> [[S::f32s; 4]; 4] {
    let a = interleaved::<S>([row(0), row(4), row(8), row(12)]);
    let b = interleaved::<S>([row(1), row(5), row(9), row(13)]);
    let c = interleaved::<S>([row(2), row(6), row(10), row(14)]);
    let d = interleaved::<S>([row(3), row(7), row(11), row(15)]);
    [
        interleaved::<S>([a[0], b[0], c[0], d[0]]),
        interleaved::<S>([a[1], b[1], c[1], d[1]]),
        interleaved::<S>([a[2], b[2], c[2], d[2]]),
        interleaved::<S>([a[3], b[3], c[3], d[3]]),
    ]
}

/// The lanes of four registers, taken from each in turn.
#[inline(always)]
fn interleaved<S: Simd>([a, b, c, d]: [S::f32s; 4]) -> [S::f32s; 4] {
    let (even, odd) = (a.interleave(c), b.interleave(d));
    let (low, high) = (even.0.interleave(odd.0), even.1.interleave(odd.1));
    [low.0, low.1, high.0, high.1]
}
