//! An FFT for vectors of any width, whose radix R is their number of lanes. Its length is R R G, where G is a power
//! of two or three times one.
//!
//! Sample n = R G n1 + R n2 + n3 becomes frequency k = k1 + R k2 + R G k3. The first pass turns n1 into k1, and
//! leaves R groups of G rows: one for each pair of k1 and each half of n3, with real and imaginary parts apart. The
//! passes over a group turn n2 into k2. The last transposes one row of each group, and turns n3 into k3. G is mostly not a
//! constant, so that each pass is compiled once for all lengths.

mod band;
mod butterfly;
mod groups;
mod packed;
mod register;

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

use band::{Band, Turns};
use fearless_simd::prelude::*;
use groups::Groups;
use register::Registers;

use super::fft_kernel::Kernel;
use super::lanes::{Lanes, MAX_LANES};
use super::phasor;
use super::vector::Ramp;
use crate::Complex32;
use crate::simd::{self, align_stack, unrolled};

/// Longer transforms outgrow a second-level cache, and are left to RustFFT.
const LONGEST: usize = 1 << 18;
/// Spare rows after each group, so that the groups do not compete for the same sets of the cache.
const PAD: usize = 1;

/// R complex numbers. Samples and frequencies lie as in any slice. In a group the real parts come first, and lane
/// 2 m + b is n3 = m of the group's half, and k1 = b of its pair.
type Row<S> = [<S as Registers>::Points; 2];

/// A factor for each k1 of a pair, as `[part][k1]`.
type ByPair = [[f32; 2]; 2];

/// The rows of each n1, or of each k3.
type Streams<'a, T> = [&'a [T]; MAX_LANES];

/// With AVX-512 and 1024 or 4096 points, runs `$body` with G as the constant `$rows`, and returns. Sixteen streams
/// at any distance would take more addresses than there are registers.
macro_rules! with_common_rows {
    ($plan:ident, $rows:ident => $body:block) => {
        with_common_rows!($plan, $rows = 4 => $body);
        with_common_rows!($plan, $rows = 16 => $body);
    };
    ($plan:ident, $rows:ident = $count:literal => $body:block) => {
        if const { Self::RADIX == MAX_LANES } && $plan.rows == $count {
            const $rows: usize = $count;
            return $plan.simd.vectorize(
                #[inline(always)]
                || {
                    align_stack();
                    $body
                },
            );
        }
    };
}

/// The kernel for the instruction set in use, or `None` for the lengths that are left to RustFFT.
pub(super) fn plan(len: usize, inverse: bool) -> Option<Arc<dyn Kernel>> {
    match simd::level() {
        #[cfg(target_arch = "x86_64")]
        fearless_simd::Level::Avx512(simd) => Plan::shared(simd, len, inverse),
        #[cfg(target_arch = "x86_64")]
        fearless_simd::Level::Avx2(simd) => Plan::shared(simd, len, inverse),
        #[cfg(target_arch = "x86_64")]
        fearless_simd::Level::Sse4_2(simd) => Plan::shared(simd, len, inverse),
        #[cfg(target_arch = "aarch64")]
        fearless_simd::Level::Neon(simd) => Plan::shared(simd, len, inverse),
        _ => None,
    }
}

struct Plan<S: Registers> {
    simd: S,
    /// G. That it is small tells the compiler that no index overflows.
    rows: u32,
    /// See [`packed::transform`].
    quarter: [f32; 2],
    /// The twiddles of k1 and n2, for each n2 and within that each pair.
    by_row: Vec<ByPair>,
    groups: Groups<S>,
    /// The rows of an n1 that lies in the guard.
    zeros: Vec<Row<S>>,
}

impl<S: Registers> Plan<S> {
    const RADIX: usize = S::f32s::LEN;

    fn shared(simd: S, len: usize, inverse: bool) -> Option<Arc<dyn Kernel>> {
        let (radix, rows) = (Self::RADIX, len / Self::RADIX.pow(2));
        let is_smooth = len.is_power_of_two() || len.is_multiple_of(3) && (len / 3).is_power_of_two();
        if !is_smooth || !(S::SHORTEST..=LONGEST).contains(&len) {
            return None;
        }
        let sign = if inverse { 1.0 } else { -1.0 };
        let by_row = |index: usize| {
            let (n2, k1) = (2 * index / radix, 2 * index % radix);
            paired([k1, k1 + 1].map(|k1| phasor(sign * (k1 * n2) as f64 / (radix * rows) as f64)))
        };
        Some(Arc::new(Self {
            simd,
            rows: rows as u32,
            quarter: [-sign as f32, sign as f32],
            by_row: (0..rows * radix / 2).map(by_row).collect(),
            groups: Groups::new(simd, rows, sign),
            zeros: vec![bytemuck::Zeroable::zeroed(); rows],
        }))
    }

    #[inline(always)]
    fn rows(&self) -> usize {
        self.rows as usize
    }

    fn streams<'a, T>(&self, whole: &'a [T]) -> Streams<'a, T> {
        let mut streams = [whole; _];
        (0..Self::RADIX).for_each(|index| streams[index] = &whole[index * self.rows()..]);
        streams
    }

    /// `inputs` start at the first of `rows`, which are values of n2.
    #[inline(never)]
    fn first_pass(&self, rows: Range<usize>, inputs: &Streams<Row<S>>, work: &mut [Row<S>]) {
        self.simd.vectorize(
            #[inline(always)]
            move || {
                align_stack();
                let (mut inputs, count) = (*inputs, rows.len());
                unrolled!(n1 < Self::RADIX => inputs[n1] = &inputs[n1][..count]);
                for step in 0..count {
                    // Were the step known, the compiler would advance each stream's address by itself.
                    let step = std::hint::black_box(step);
                    self.first_step(
                        self.rows(),
                        rows.start + step,
                        #[inline(always)]
                        |n1| &inputs[n1][step],
                        work,
                    );
                }
            },
        );
    }

    /// The same of all rows.
    fn whole_first_pass(&self, input: &[Row<S>], work: &mut [Row<S>]) {
        with_common_rows!(self, ROWS => {
            let (input, work) = (&input[..Self::RADIX * ROWS], &mut work[..Self::RADIX * (ROWS + PAD)]);
            for n2 in 0..ROWS {
                self.first_step(ROWS, n2, #[inline(always)] |n1| &input[n1 * ROWS + n2], work);
            }
        });
        self.first_pass(0..self.rows(), &self.streams(input), work);
    }

    /// Row `n2` of so many `rows`.
    #[inline(always)]
    fn first_step<'a>(
        &self,
        rows: usize,
        n2: usize,
        input: impl Fn(usize) -> &'a Row<S>,
        work: &mut [Row<S>],
    ) {
        let (simd, stride) = (self.simd, rows + PAD);
        let quarter = packed::repeated(simd, self.quarter);
        let by_row = &self.by_row[n2 * Self::RADIX / 2..][..Self::RADIX / 2];
        let targets = &mut work[n2..][..(Self::RADIX - 1) * stride + 1];
        unrolled!(half < 2 => {
            let mut x = [quarter; _];
            unrolled!(n1 < Self::RADIX => x[n1] = packed::load(simd, &input(n1)[half]));
            packed::transform(simd, &mut x, quarter);
            unrolled!(pair < Self::RADIX / 2 => {
                let [re, im] = simd.exchanged(x[2 * pair], x[2 * pair + 1]);
                let twiddled = Lanes { re, im }.times(by_pair(simd, by_row[pair]));
                store(twiddled, &mut targets[(2 * pair + half) * stride]);
            });
        });
    }

    /// `outputs` start at the first of `rows`, which are values of k2. With `turns`, those in `guard` are left out.
    #[inline(never)]
    fn last_pass(
        &self,
        rows: Range<usize>,
        work: &[Row<S>],
        outputs: &Streams<[Cell<S::Points>; 2]>,
        mut turns: Option<&mut Turns>,
        guard: u16,
    ) {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            move || {
                align_stack();
                let (mut outputs, row_of) = (*outputs, &self.groups.row_of[rows]);
                unrolled!(k3 < Self::RADIX => outputs[k3] = &outputs[k3][..row_of.len()]);
                for step in 0..row_of.len() {
                    let sources = &work[row_of[step] as usize..][..(Self::RADIX - 1) * (self.rows() + PAD) + 1];
                    let mut factors = None;
                    if let Some(turns) = &mut turns {
                        factors = Some(turns.advance(simd));
                    }
                    unrolled!(half < 2 => {
                        let x = self.last_step(self.rows(), sources, half);
                        match factors {
                            Some(factors) => unrolled!(k3 < Self::RADIX => if guard >> k3 & 1 == 0 {
                                let turned = packed::times(simd, x[k3], factors[k3]);
                                outputs[k3][step][half].set(packed::points::<S>(turned));
                            }),
                            None => unrolled!(k3 < Self::RADIX => outputs[k3][step][half].set(packed::points::<S>(x[k3]))),
                        }
                    });
                }
            },
        );
    }

    /// The same of all rows, without turns.
    fn whole_last_pass(&self, work: &[Row<S>], output: &mut [Complex32]) {
        let output = cells::<S>(output);
        with_common_rows!(self, ROWS => {
            let output = &output[..Self::RADIX * ROWS];
            for (k2, &row) in self.groups.row_of[..ROWS].iter().enumerate() {
                let sources = &work[row as usize..][..(Self::RADIX - 1) * (ROWS + PAD) + 1];
                unrolled!(half < 2 => {
                    let x = self.last_step(ROWS, sources, half);
                    unrolled!(k3 < Self::RADIX => output[k3 * ROWS + k2][half].set(packed::points::<S>(x[k3])));
                });
            }
        });
        self.last_pass(0..self.rows(), work, &self.streams(output), None, 0);
    }

    /// Each k3 of one `half` of k1, from the `sources` of one k2 among so many `rows`.
    #[inline(always)]
    fn last_step(&self, rows: usize, sources: &[Row<S>], half: usize) -> [S::f32s; MAX_LANES] {
        let mut x = columns(self.simd, &sources[half * Self::RADIX / 2 * (rows + PAD)..], rows + PAD);
        packed::transform(self.simd, &mut x, packed::repeated(self.simd, self.quarter));
        x
    }
}

impl<S: Registers> Kernel for Plan<S> {
    fn work_len(&self) -> usize {
        Self::RADIX * Self::RADIX * (self.rows() + PAD)
    }

    fn process(&self, input: Option<&[Complex32]>, output: &mut [Complex32], work: &mut [Complex32]) {
        let work = bytemuck::cast_slice_mut(work);
        self.whole_first_pass(bytemuck::cast_slice(input.unwrap_or(output)), work);
        self.groups.transform(work, None, None);
        self.whole_last_pass(work, output);
    }

    fn process_from_band(
        &self,
        band: &[Complex32],
        factor: Complex32,
        output: &mut [Complex32],
        work: &mut [Complex32],
    ) {
        let (work, part) = (bytemuck::cast_slice_mut(work), band.len() / 2 % Self::RADIX);
        let (mut edges, top) = ([Complex32::ZERO; 2 * MAX_LANES], band.len() - part);
        let edges = &mut edges[..2 * Self::RADIX];
        edges[..part].copy_from_slice(&band[top..]);
        edges[2 * Self::RADIX - part..].copy_from_slice(&band[..part]);
        let edges = if part > 0 { bytemuck::cast_slice(edges) } else { &[] };
        let band = Band { whole: bytemuck::cast_slice(&band[part..top]), edges, guard: &self.zeros };
        band.for_each_run(Self::RADIX, |rows, inputs, _| self.first_pass(rows, inputs, work));
        self.groups.transform(work, Some(&[paired([factor; 2]); _]), Some(output.as_ptr()));
        self.whole_last_pass(work, output);
    }

    fn process_to_band(
        &self,
        input: &[Complex32],
        ramp: Ramp,
        band: &mut [Complex32],
        work: &mut [Complex32],
    ) {
        let (input, later) = input.split_at(Self::RADIX * Self::RADIX * self.rows());
        let (guard, work) = work.split_at_mut(Self::RADIX * self.rows());
        let (work, part) = (bytemuck::cast_slice_mut(work), band.len() / 2 % Self::RADIX);
        let next = (later.len() > input.len()).then(|| later[input.len() * 9 / 128..].as_ptr());
        let mut turns = Turns::new(ramp, Self::RADIX, self.rows, next);
        self.whole_first_pass(bytemuck::cast_slice(input), work);
        self.groups.transform(work, Some(&turns.by_k1), Some(band.as_ptr()));
        let (mut edges, top) = ([Complex32::ZERO; 2 * MAX_LANES], band.len() - part);
        let edges = &mut edges[..2 * Self::RADIX];
        Band {
            whole: cells::<S>(&mut band[part..top]),
            edges: if part > 0 { cells::<S>(edges) } else { &[] },
            guard: cells::<S>(guard),
        }
        .for_each_run(Self::RADIX, |rows, outputs, guard| {
            self.last_pass(rows, work, outputs, Some(&mut turns), guard)
        });
        band[top..].copy_from_slice(&edges[..part]);
        band[..part].copy_from_slice(&edges[2 * Self::RADIX - part..]);
    }
}

/// From one row of each of half the groups, which lie `stride` apart: for each n3, their values of k1.
#[inline(always)]
fn columns<S: Registers>(simd: S, rows: &[Row<S>], stride: usize) -> [S::f32s; MAX_LANES] {
    let mut x = [S::f32s::splat(simd, 0.0); _];
    unrolled!(half < 2 => {
        let [mut even, mut odd] = [[x[0]; 4]; 2];
        unrolled!(pair < S::f32s::LEN / 4 => {
            let row = load(simd, &rows[(2 * pair + half) * stride]);
            [even[pair], odd[pair]] = packed::unpacked(simd, row.re, row.im);
        });
        packed::transpose(simd, &mut even);
        packed::transpose(simd, &mut odd);
        unrolled!(block < S::f32s::LEN / 4 => {
            let n3 = half * S::f32s::LEN / 2 + 2 * block;
            [x[n3], x[n3 + 1]] = [even[block], odd[block]];
        });
    });
    x
}

/// Cells let one [`Band`] serve for reading and for writing.
fn cells<S: Registers>(values: &mut [Complex32]) -> &[[Cell<S::Points>; 2]] {
    Cell::from_mut(bytemuck::cast_slice_mut(values)).as_slice_of_cells().as_chunks().0
}

#[inline(always)]
fn load<S: Registers>(simd: S, [re, im]: &Row<S>) -> Lanes<S> {
    Lanes { re: packed::load(simd, re), im: packed::load(simd, im) }
}

#[inline(always)]
fn store<S: Registers>(x: Lanes<S>, row: &mut Row<S>) {
    packed::store::<S>(x.re, &mut row[0]);
    packed::store::<S>(x.im, &mut row[1]);
}

fn paired([even, odd]: [Complex32; 2]) -> ByPair {
    [[even.re, odd.re], [even.im, odd.im]]
}

#[inline(always)]
fn by_pair<S: Simd>(simd: S, [re, im]: ByPair) -> Lanes<S> {
    Lanes { re: packed::repeated(simd, re), im: packed::repeated(simd, im) }
}
