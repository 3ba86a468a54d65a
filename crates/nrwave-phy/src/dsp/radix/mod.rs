//! A power-of-two FFT for AVX-512, which RustFFT does not use.
//!
//! Sample n = 16 G n1 + 16 n2 + n3 becomes frequency k = k1 + 16 k2 + 16 G k3. The first pass turns n1 into k1, and
//! leaves 16 groups of G rows: one for each pair of k1 and each half of n3, with real and imaginary parts apart. The
//! passes over a group turn n2 into k2 without shuffles. The last transposes one row of each group, and turns n3
//! into k3. Every stride is a constant, so no bounds check remains.

mod band;
mod butterfly;
mod packed;

use butterfly::Butterfly;
use fearless_simd::Avx512;
use fearless_simd::prelude::*;
use packed::{Eight, Packed};

use super::phasor;
use crate::Complex32;
use crate::simd::unrolled;

type Lanes = super::lanes::Lanes<Avx512>;

/// The radix of the first and the last pass, and so the number of groups.
const RADIX: usize = 16;
/// The radices of the passes over a group, for each power of two from 512 on.
const RADICES: [(usize, usize); 6] = [(2, 1), (4, 1), (8, 1), (16, 1), (8, 4), (8, 8)];
/// Spare rows after each group, so that the groups do not compete for the same sets of the cache.
const PAD: usize = 1;

/// A row: its real parts, then its imaginary parts. Lane 2 m + b is n3 = m of the group's half, and k1 = b of its pair.
type Split = [[f32; 16]; 2];

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Twiddles(Split);

/// The first pass's twiddle is the product of one of these, for the group, and one for the row. A table of the
/// products would push the data out of the first-level cache.
type ByGroup = [Twiddles; RADIX];

pub(super) struct RadixPlan {
    simd: Avx512,
    len: usize,
    /// The passes over a group are always forward. Exchanging real and imaginary parts around them inverts them.
    inverse: bool,
    first_by_group: ByGroup,
    /// As `[n2][pair][part][k1]`.
    first_by_row: Vec<[[[f32; 2]; 2]; RADIX / 2]>,
    /// For each half of n3 and each row, after the first and the second pass over a group.
    second: [Vec<Twiddles>; 2],
    third: [Vec<Twiddles>; 2],
}

/// Evaluates `$body` in vector code of its own, with `$a` and `$b` the radices of `$plan`.
macro_rules! with_radices {
    ($plan:expr, $a:ident, $b:ident => $body:expr) => {
        with_radices!($plan, $a, $b => $body; 0 1 2 3 4 5)
    };
    ($plan:expr, $a:ident, $b:ident => $body:expr; $($index:literal)*) => {
        $(if $plan.len == 512 << $index {
            const $a: usize = RADICES[$index].0;
            const $b: usize = RADICES[$index].1;
            $plan.simd.vectorize(
                #[inline(always)]
                || {
                    $crate::simd::align_stack();
                    $body
                },
            );
        })*
    };
}
use with_radices;

impl RadixPlan {
    /// `None` where RustFFT is faster: without AVX-512, and outside 512 to 16384 points.
    pub fn new(len: usize, inverse: bool) -> Option<Self> {
        let simd = crate::simd::level().as_avx512()?;
        let &(a, b) = RADICES.iter().find(|(a, b)| RADIX * RADIX * a * b == len)?;
        let forward = |power: usize| phasor(-(power as f64) / len as f64);
        let own = |power: usize| if inverse { forward(power).conj() } else { forward(power) };
        let by_group =
            |group: usize| split(|lane| own((group / 2 * 2 + lane % 2) * (group % 2 * 8 + lane / 2)));
        let by_row = |n2: usize| std::array::from_fn(|pair| split(|k1| own((2 * pair + k1) * RADIX * n2)));
        // The twiddles of frequency `k` for the samples of `row`.
        let later = |half: usize, k: usize, row: usize| {
            Twiddles(split(|lane| forward(k * (RADIX * row + 8 * half + lane / 2))))
        };
        Some(Self {
            simd,
            len,
            inverse,
            first_by_group: std::array::from_fn(by_group).map(Twiddles),
            first_by_row: (0..a * b).map(by_row).collect(),
            second: [0, 1]
                .map(|half| (0..a * b).map(|row| later(half, RADIX * (row / b), row % b)).collect()),
            third: [0, 1].map(|half| (0..b).map(|k| later(half, RADIX * a * k, 0)).collect()),
        })
    }

    /// The length of `work`, which should start on a cache line.
    pub fn work_len(&self) -> usize {
        self.len + RADIX * 16 * PAD
    }

    /// Transforms `input`, or else `output` itself, into `output`.
    pub fn process(&self, input: Option<&[Complex32]>, output: &mut [Complex32], work: &mut [Complex32]) {
        let work = bytemuck::cast_slice_mut(work);
        self.first_pass(input.unwrap_or(output), &self.first_by_group, work);
        self.group_passes(work, None);
        self.last_pass(work, output);
    }

    fn first_pass(&self, input: &[Complex32], by_group: &ByGroup, work: &mut [Split]) {
        with_radices!(self, A, B => {
            let input = &input.as_chunks().0[..2 * RADIX * A * B];
            self.first_pass_from::<{ A * B }>(#[inline(always)] |index| &input[index], by_group, work);
        });
    }

    #[inline(always)]
    fn first_pass_from<'a, const G: usize>(
        &self,
        input: impl Fn(usize) -> &'a Eight,
        by_group: &ByGroup,
        work: &mut [Split],
    ) {
        let (simd, quarter, re) = (self.simd, self.quarter(), usize::from(self.inverse));
        let (work, by_row) = (&mut work[..RADIX * (G + PAD)], &self.first_by_row[..G]);
        for index in 0..2 * G {
            let (row, half, mut x) = (index / 2, index % 2, [quarter; RADIX]);
            unrolled!(n1 < RADIX => x[n1] = packed::load(simd, input(2 * G * n1 + index)));
            let x = packed::sixteen(x, quarter);
            unrolled!(pair < RADIX / 2 => {
                let (group, parts, turn) = (2 * pair + half, packed::exchanged(x[2 * pair], x[2 * pair + 1]), by_row[row][pair]);
                let turn = Lanes { re: packed::repeated(simd, turn[0]), im: packed::repeated(simd, turn[1]) };
                let x = Lanes { re: parts[0], im: parts[1] }.times(turn.times(load(simd, &by_group[group].0)));
                let target = &mut work[group * (G + PAD) + row];
                x.re.store_array(&mut target[re]);
                x.im.store_array(&mut target[1 - re]);
            });
        }
    }

    /// These passes leave the memory idle, so they fetch a transform's length from `upcoming`.
    fn group_passes(&self, work: &mut [Split], upcoming: Option<*const Eight>) {
        with_radices!(self, A, B => for (index, group) in work.chunks_exact_mut(A * B + PAD).enumerate() {
            if let Some(start) = upcoming {
                for line in 0..2 * A * B {
                    packed::prefetch(self.simd, start.wrapping_add(2 * A * B * index + line));
                }
            }
            group_pass::<A, B>(self.simd, group, &self.second[index % 2]);
            if B > 1 {
                for part in group[..A * B].chunks_exact_mut(B) {
                    group_pass::<B, 1>(self.simd, part, &self.third[index % 2]);
                }
            }
        });
    }

    fn last_pass(&self, work: &[Split], output: &mut [Complex32]) {
        with_radices!(self, A, B => {
            let output = &mut output.as_chunks_mut().0[..2 * RADIX * A * B];
            self.last_pass_to::<A, B>(work, #[inline(always)] |k3, index, x| packed::store(x, &mut output[2 * A * B * k3 + index]));
        });
    }

    /// Gives `output` k3, 2 k2 plus the half of k1, and those eight frequencies.
    #[inline(always)]
    fn last_pass_to<const A: usize, const B: usize>(
        &self,
        work: &[Split],
        mut output: impl FnMut(usize, usize, Packed),
    ) {
        let (simd, quarter, re) = (self.simd, self.quarter(), usize::from(self.inverse));
        let (work, stride) = (&work[..RADIX * (A * B + PAD)], A * B + PAD);
        for index in 0..2 * A * B {
            // The passes over a group leave its rows with their digits reversed.
            let (k2, mut x) = (index / 2, [quarter; RADIX]);
            let rows = &work[index % 2 * 8 * stride + k2 % A * B + k2 / A..][..7 * stride + 1];
            unrolled!(half < 2 => {
                let mut pairs = [[quarter; 4]; 2];
                unrolled!(pair < 4 => {
                    let row = &rows[(2 * pair + half) * stride];
                    [pairs[0][pair], pairs[1][pair]] = packed::unpacked(row[re].simd_into(simd), row[1 - re].simd_into(simd));
                });
                let columns = [packed::transposed(pairs[0]), packed::transposed(pairs[1])];
                unrolled!(m < 8 => x[8 * half + m] = columns[m % 2][m / 2]);
            });
            let x = packed::sixteen(x, quarter);
            unrolled!(k3 < RADIX => output(k3, index, x[k3]));
        }
    }

    #[inline(always)]
    fn quarter(&self) -> Packed {
        packed::repeated(self.simd, if self.inverse { [-1.0, 1.0] } else { [1.0, -1.0] })
    }
}

fn split<const N: usize>(value: impl Fn(usize) -> Complex32) -> [[f32; N]; 2] {
    let values: [_; N] = std::array::from_fn(value);
    [values.map(|value| value.re), values.map(|value| value.im)]
}

#[inline(always)]
fn load(simd: Avx512, row: &Split) -> Lanes {
    Lanes::load_split(simd, row.as_flattened())
}

/// One decimation-in-frequency step over `POINTS * STRIDE` rows, in place.
#[inline(always)]
fn group_pass<const POINTS: usize, const STRIDE: usize>(
    simd: Avx512,
    rows: &mut [Split],
    twiddles: &[Twiddles],
) {
    let (rows, twiddles) = (&mut rows[..POINTS * STRIDE], &twiddles[..POINTS * STRIDE]);
    for row in 0..STRIDE {
        let butterfly = Butterfly::<_, POINTS>::read(
            #[inline(always)]
            |i| load(simd, &rows[row + i * STRIDE]),
        );
        butterfly.write(
            simd,
            #[inline(always)]
            |k, x| {
                let at = row + k * STRIDE;
                let x = if k == 0 { x } else { x.times(load(simd, &twiddles[at].0)) };
                x.store_split(rows[at].as_flattened_mut());
            },
        );
    }
}
