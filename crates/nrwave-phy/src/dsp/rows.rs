//! Rows of complex numbers with real and imaginary parts apart, which load into registers without shuffles.

use fearless_simd::prelude::*;

use super::lanes::{Lanes, MAX_LANES};
use crate::Complex32;

/// A register may be loaded or stored from any index of a row on: each has room for it to overhang.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rows {
    /// The distance from a row's real parts to its imaginary ones, and on to the next row.
    stride: usize,
    values: Vec<f32>,
}

impl Rows {
    /// `count` rows of `len` values, and zeros after them.
    pub fn from_fn(count: usize, len: usize, value: impl Fn(usize, usize) -> Complex32) -> Self {
        let mut rows = Self::default();
        rows.reshape(count, len);
        (0..count).for_each(|row| (0..len).for_each(|index| rows.set(row, index, value(row, index))));
        rows
    }

    /// Makes room for `count` rows of `len` values, which may be any.
    pub fn reshape(&mut self, count: usize, len: usize) {
        self.stride = len.next_multiple_of(MAX_LANES) + MAX_LANES;
        self.values.resize(self.values.len().max(2 * count * self.stride), 0.0);
    }

    #[inline(always)]
    pub fn at(&self, row: usize, index: usize) -> Complex32 {
        let at = 2 * row * self.stride + index;
        Complex32::new(self.values[at], self.values[at + self.stride])
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, index: usize, value: Complex32) {
        let at = 2 * row * self.stride + index;
        (self.values[at], self.values[at + self.stride]) = (value.re, value.im);
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, row: usize, index: usize) -> Lanes<S> {
        let (at, lanes) = (2 * row * self.stride + index, Lanes::<S>::LEN);
        Lanes {
            re: S::f32s::from_slice(simd, &self.values[at..at + lanes]),
            im: S::f32s::from_slice(simd, &self.values[at + self.stride..at + self.stride + lanes]),
        }
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, row: usize, index: usize, values: Lanes<S>) {
        let (at, lanes) = (2 * row * self.stride + index, Lanes::<S>::LEN);
        values.re.store_slice(&mut self.values[at..at + lanes]);
        values.im.store_slice(&mut self.values[at + self.stride..at + self.stride + lanes]);
    }
}
