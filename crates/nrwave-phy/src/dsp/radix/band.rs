//! What OFDM adds, whose frequencies are a band around 0 Hz, lowest first: the passes read and write the band where it
//! lies, and fold in its rotation.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::groups::fetch;
use super::{ByPair, Registers, Streams, packed, paired};
use crate::Complex32;
use crate::dsp::lanes::MAX_LANES;
use crate::dsp::narrow;
use crate::dsp::vector::Ramp;
use crate::simd::unrolled;

/// All the frequencies of a transform, in rows.
pub(super) struct Band<'a, T> {
    /// The rows that the band fills, lowest first.
    pub whole: &'a [T],
    /// The row in which it ends and that in which it starts, if it fills a part of them.
    pub edges: &'a [T],
    /// G rows, which stand for all others.
    pub guard: &'a [T],
}

impl<'a, T> Band<'a, T> {
    /// Cuts the G rows of all `radix` streams into runs, within which each stream stays in one slice. `pass` also
    /// gets a bit for each stream that lies in the guard.
    pub fn for_each_run(&self, radix: usize, mut pass: impl FnMut(Range<usize>, &Streams<'a, T>, u16)) {
        let (lower, upper) = self.whole.split_at(self.whole.len() / 2);
        let (top, bottom) = self.edges.split_at(self.edges.len() / 2);
        let rows = self.guard.len();
        let guard = upper.len() + top.len()..radix * rows - lower.len() - bottom.len();
        let (mut start, mut streams) = (0, [self.guard; _]);
        while start < rows {
            let (mut end, mut in_guard) = (rows, 0);
            for (index, stream) in streams[..radix].iter_mut().enumerate() {
                *stream = match index * rows + start {
                    row if row < upper.len() => &upper[row..],
                    row if row < guard.start => top,
                    row if row < guard.end => {
                        in_guard |= 1 << index;
                        &self.guard[..rows.min(guard.end - row)]
                    }
                    row if row < guard.end + bottom.len() => bottom,
                    row => &lower[row - guard.end - bottom.len()..],
                };
                end = end.min(start + stream.len());
            }
            pass(start..end, &streams, in_guard);
            start = end;
        }
    }
}

/// A ramp over the frequencies, as a factor for each of their digits.
pub(super) struct Turns {
    pub by_k1: [ByPair; MAX_LANES / 2],
    /// That of the next k2, and its ratio to the one after.
    by_k2: Complex64,
    step: Complex64,
    /// The upper half of k3 are the negative frequencies.
    by_k3: [Complex32; MAX_LANES],
    products: [Complex32; MAX_LANES],
    /// The samples to fetch next.
    upcoming: Option<*const Complex32>,
}

impl Turns {
    pub fn new(ramp: Ramp, radix: usize, rows: u32, upcoming: Option<*const Complex32>) -> Self {
        let (mut by_k1, mut by_k3) = ([Complex32::ZERO; MAX_LANES], [Complex32::ZERO; _]);
        let step = fill_series(&mut by_k1[..radix], ramp.first(), Complex64::cis(TAU * ramp.step().fract()));
        let (ratio, (positive, negative)) = (step.powu(rows), by_k3[..radix].split_at_mut(radix / 2));
        let lowest = fill_series(positive, Complex64::ONE, ratio).conj();
        fill_series(negative, lowest, ratio);
        let by_k1 = std::array::from_fn(|pair| paired([by_k1[2 * pair], by_k1[2 * pair + 1]]));
        Self { by_k1, by_k2: Complex64::ONE, step, by_k3, products: by_k3, upcoming }
    }

    /// The factor of each k3 at the next k2.
    #[inline(always)]
    pub fn advance<S: Registers>(&mut self, simd: S) -> &[Complex32; MAX_LANES] {
        let (by_k3, products) =
            (bytemuck::cast_slice(&self.by_k3), bytemuck::cast_slice_mut(&mut self.products));
        unrolled!(half < 2 => {
            let product = packed::times(simd, packed::load(simd, &by_k3[half]), narrow(self.by_k2));
            packed::store::<S>(product, &mut products[half]);
        });
        self.by_k2 *= self.step;
        fetch(simd, &mut self.upcoming, S::f32s::LEN);
        &self.products
    }
}

/// Sets `terms` to a geometric series, and gives the ratio to the power of their number.
fn fill_series(terms: &mut [Complex32], first: Complex64, ratio: Complex64) -> Complex64 {
    let (mut term, square) = ([first, first * ratio], ratio * ratio);
    for pair in terms.as_chunks_mut::<2>().0 {
        *pair = term.map(narrow);
        term = term.map(|term| term * square);
    }
    ratio.powu(terms.len() as u32)
}
