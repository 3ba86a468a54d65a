//! The passes over each group, which turn n2 into k2 in place and need no shuffles.
//!
//! Their butterflies are always forward. Output i of one is output -i of an inverse one, so only the tables differ.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::butterfly::Butterfly;
use super::{ByPair, PAD, Registers, Row, by_pair, load, store};
use crate::Complex32;
use crate::dsp::lanes::{Lanes, MAX_LANES};
use crate::dsp::phasor;
use crate::simd::{align_stack, unrolled};

/// The samples of the groups that go through all passes together. They and their twiddles fit a first-level cache.
const BATCH: usize = 1024;

/// Transforms `RADIX` of `$rows` that lie `$stride` apart, and stores `$twiddled` for output `$k` of value `$x`.
macro_rules! butterfly {
    ($simd:ident, $rows:ident, $stride:expr, |$k:ident, $x:ident| $twiddled:expr) => {{
        let stride: usize = $stride;
        let read = Butterfly::<S, RADIX>::read(
            #[inline(always)]
            |i| load($simd, &$rows[i * stride]),
        );
        read.write(
            $simd,
            #[inline(always)]
            |$k, $x| store($twiddled, &mut $rows[$k * stride]),
        );
    }};
}

pub(super) struct Groups<S: Simd> {
    simd: S,
    rows: usize,
    /// The groups in a batch.
    batch: usize,
    strided: Vec<Pass<S>>,
    adjacent: Pass<S>,
    /// The twiddles of k1 and n3. They are the same throughout a group, so they join those of its last pass.
    by_group: Vec<Lanes<S>>,
    /// The row in which the passes leave each k2.
    pub row_of: Vec<u32>,
}

/// One decimation-in-frequency step.
struct Pass<S: Simd> {
    radix: usize,
    /// The rows between the inputs of a butterfly. That it is small tells the compiler that no index overflows.
    stride: u32,
    /// For each half of n3, as `[row][output]`.
    twiddles: [Vec<Lanes<S>>; 2],
}

/// The radices of the fewest passes over `rows` rows. All but the last are 3, 4 or 8.
fn radices(mut rows: usize, widest: usize) -> Vec<usize> {
    let mut radices = Vec::new();
    while rows > 1 {
        let radix = match rows {
            _ if rows.is_multiple_of(3) => 3,
            _ if rows <= widest => rows,
            16 => 4,
            _ => 8,
        };
        radices.push(radix);
        rows /= radix;
    }
    radices
}

impl<S: Registers> Groups<S> {
    /// `sign` is that of the transform's exponent.
    pub fn new(simd: S, rows: usize, sign: f64) -> Self {
        let width = S::f32s::LEN;
        let (mut passes, mut stride, mut row_of) = (Vec::new(), rows, vec![0]);
        for radix in radices(rows, S::WIDEST_BUTTERFLY) {
            // The map is its own inverse, so it also gives the output that holds a frequency.
            let frequency = |output: usize| if sign < 0.0 { output } else { (radix - output) % radix };
            let (span, mut tables) = (stride * width, [Vec::new(), Vec::new()]);
            stride /= radix;
            for index in 0..2 * stride * radix {
                let (half_row, k) = (index / radix, frequency(index % radix));
                let turns = |lane: usize| sign * (k * (half_row * width / 2 + lane / 2)) as f64 / span as f64;
                tables[half_row % 2].push(twiddles(simd, &turns));
            }
            passes.push(Pass { radix, stride: stride as u32, twiddles: tables });
            let known = row_of.len();
            for k2 in known..known * radix {
                row_of.push(row_of[k2 % known] + (frequency(k2 / known) * stride) as u32);
            }
        }
        let by_group = |group: usize| {
            let power = |lane: usize| (group / 2 * 2 + lane % 2) * (group % 2 * width / 2 + lane / 2);
            twiddles(simd, &|lane| sign * power(lane) as f64 / (width * width * rows) as f64)
        };
        let (adjacent, batch) = (passes.pop().expect("two rows or more"), (BATCH / (width * rows)).max(1));
        Self {
            simd,
            rows,
            batch,
            strided: passes,
            adjacent,
            by_group: (0..width).map(by_group).collect(),
            row_of,
        }
    }

    /// Also multiplies each k1 by its factor. The memory is idle meanwhile, so a transform's length is fetched
    /// from `upcoming`.
    pub fn transform(
        &self,
        work: &mut [Row<S>],
        by_k1: Option<&[ByPair; MAX_LANES / 2]>,
        upcoming: Option<*const Complex32>,
    ) {
        let (width, mut first) = (S::f32s::LEN, 0);
        while first < width {
            let groups = first..width.min(first + self.batch);
            for pass in &self.strided {
                match pass.radix {
                    3 => self.strided_pass::<3>(pass, groups.clone(), work),
                    4 => self.strided_pass::<4>(pass, groups.clone(), work),
                    _ => self.strided_pass::<8>(pass, groups.clone(), work),
                }
            }
            first = groups.end;
            match self.adjacent.radix {
                2 => self.adjacent_pass::<2>(groups, by_k1, upcoming, work),
                3 => self.adjacent_pass::<3>(groups, by_k1, upcoming, work),
                4 => self.adjacent_pass::<4>(groups, by_k1, upcoming, work),
                16 if const { S::WIDEST_BUTTERFLY == 16 } => {
                    self.adjacent_pass::<16>(groups, by_k1, upcoming, work)
                }
                _ => self.adjacent_pass::<8>(groups, by_k1, upcoming, work),
            }
        }
    }

    fn strided_pass<const RADIX: usize>(&self, pass: &Pass<S>, groups: Range<usize>, work: &mut [Row<S>]) {
        let (simd, rows, stride) = (self.simd, self.rows, pass.stride);
        simd.vectorize(
            #[inline(always)]
            move || {
                align_stack();
                let stride = stride as usize;
                for group in groups {
                    let twiddles = &pass.twiddles[group % 2].as_chunks::<RADIX>().0[..stride];
                    let mut rest = &mut work[group * (rows + PAD)..][..rows];
                    while let Some(rows) = rest.split_off_mut(..RADIX * stride) {
                        for (row, twiddles) in twiddles.iter().enumerate() {
                            let rows = &mut rows[row..][..(RADIX - 1) * stride + 1];
                            butterfly!(simd, rows, stride, |k, x| if k == 0 {
                                x
                            } else {
                                x.times(twiddles[k])
                            });
                        }
                    }
                }
            },
        );
    }

    fn adjacent_pass<const RADIX: usize>(
        &self,
        groups: Range<usize>,
        by_k1: Option<&[ByPair; MAX_LANES / 2]>,
        upcoming: Option<*const Complex32>,
        work: &mut [Row<S>],
    ) {
        let (simd, rows) = (self.simd, self.rows);
        simd.vectorize(
            #[inline(always)]
            move || {
                align_stack();
                for group in groups {
                    let mut common = self.by_group[group];
                    if let Some(by_k1) = by_k1 {
                        common = common.times(by_pair(simd, by_k1[group / 2]));
                    }
                    let mut upcoming = upcoming.map(|start| start.wrapping_add(group * rows * S::f32s::LEN));
                    let by_output = &self.adjacent.twiddles[group % 2][..RADIX];
                    let rows = work[group * (rows + PAD)..][..rows].as_chunks_mut::<RADIX>().0;
                    // A lone butterfly takes its twiddles as they come, without a trip over the stack.
                    if const { S::f32s::LEN == MAX_LANES }
                        && let [rows] = rows
                    {
                        fetch(simd, &mut upcoming, RADIX);
                        butterfly!(simd, rows, 1, |k, x| x.times(if k == 0 {
                            common
                        } else {
                            common.times(by_output[k])
                        }));
                        continue;
                    }
                    let mut twiddles = [common; RADIX];
                    unrolled!(k < RADIX => if k > 0 {
                        twiddles[k] = common.times(by_output[k]);
                    });
                    for rows in rows {
                        fetch(simd, &mut upcoming, RADIX);
                        butterfly!(simd, rows, 1, |k, x| x.times(twiddles[k]));
                    }
                }
            },
        );
    }
}

/// Starts to fetch as many samples as `rows` hold, and moves on by them.
#[inline(always)]
pub(super) fn fetch<S: Registers>(simd: S, upcoming: &mut Option<*const Complex32>, rows: usize) {
    if let Some(start) = upcoming {
        simd.prefetch(*start, rows * S::f32s::LEN);
        *start = start.wrapping_add(rows * S::f32s::LEN);
    }
}

/// The register with a phasor of so many `turns` for each lane.
#[inline(never)]
fn twiddles<S: Simd>(simd: S, turns: &dyn Fn(usize) -> f64) -> Lanes<S> {
    let mut parts = [0.0; 2 * MAX_LANES];
    for lane in 0..S::f32s::LEN {
        Complex32 { re: parts[lane], im: parts[S::f32s::LEN + lane] } = phasor(turns(lane));
    }
    Lanes::load_split(simd, &parts)
}
