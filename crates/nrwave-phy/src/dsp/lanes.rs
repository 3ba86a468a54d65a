//! Complex numbers in vector registers, real and imaginary parts apart.

use fearless_simd::prelude::*;

use crate::Complex32;

/// The most lanes that any instruction set has.
pub(crate) const MAX_LANES: usize = 16;

/// As many complex numbers as a register has `f32` lanes.
#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd> {
    pub re: S::f32s,
    pub im: S::f32s,
}

impl<S: Simd> Lanes<S> {
    pub const LEN: usize = S::f32s::LEN;

    #[inline(always)]
    pub fn splat(simd: S, value: Complex32) -> Self {
        Self { re: S::f32s::splat(simd, value.re), im: S::f32s::splat(simd, value.im) }
    }

    /// Loads the first `LEN` of `values`, or all of them and then zeros.
    #[inline(always)]
    pub fn load_padded(simd: S, values: &[Complex32]) -> Self {
        if values.len() >= Self::LEN {
            return Self::load(simd, values);
        }
        let mut padded = [Complex32::ZERO; MAX_LANES];
        padded[..values.len()].copy_from_slice(values);
        Self::load(simd, &padded)
    }

    /// Loads the first `LEN` of `values`.
    #[inline(always)]
    pub fn load(simd: S, values: &[Complex32]) -> Self {
        let halves = Self::load_split(simd, bytemuck::cast_slice(&values[..Self::LEN]));
        let (re, im) = halves.re.deinterleave(halves.im);
        Self { re, im }
    }

    /// Stores as many lanes as `values` has room for.
    #[inline(always)]
    pub fn store_clipped(self, values: &mut [Complex32]) {
        if values.len() >= Self::LEN {
            return self.store(values);
        }
        let mut padded = [Complex32::ZERO; MAX_LANES];
        self.store(&mut padded);
        values.copy_from_slice(&padded[..values.len()]);
    }

    /// Stores to the first `LEN` of `values`.
    #[inline(always)]
    pub fn store(self, values: &mut [Complex32]) {
        let (re, im) = self.re.interleave(self.im);
        Self { re, im }.store_split(bytemuck::cast_slice_mut(&mut values[..Self::LEN]));
    }

    /// Loads `LEN` real parts followed by `LEN` imaginary parts.
    #[inline(always)]
    pub fn load_split(simd: S, parts: &[f32]) -> Self {
        let (re, im) = parts[..2 * Self::LEN].split_at(Self::LEN);
        Self { re: S::f32s::from_slice(simd, re), im: S::f32s::from_slice(simd, im) }
    }

    #[inline(always)]
    pub fn store_split(self, parts: &mut [f32]) {
        let (re, im) = parts[..2 * Self::LEN].split_at_mut(Self::LEN);
        self.re.store_slice(re);
        self.im.store_slice(im);
    }

    #[inline(always)]
    pub fn plus(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }

    #[inline(always)]
    pub fn minus(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }

    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Self {
            re: self.re.mul_sub(other.re, self.im * other.im),
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }

    /// `self + a * b`.
    #[inline(always)]
    pub fn plus_product(self, a: Self, b: Self) -> Self {
        Self {
            re: (-a.im).mul_add(b.im, a.re.mul_add(b.re, self.re)),
            im: a.im.mul_add(b.re, a.re.mul_add(b.im, self.im)),
        }
    }

    /// `self * a - b`.
    #[inline(always)]
    pub fn product_minus(self, a: Self, b: Self) -> Self {
        Self { re: -b.re, im: -b.im }.plus_product(self, a)
    }

    #[inline(always)]
    pub fn scaled(self, factors: S::f32s) -> Self {
        Self { re: self.re * factors, im: self.im * factors }
    }

    /// `self + other * factors`.
    #[inline(always)]
    pub fn plus_scaled(self, other: Self, factors: S::f32s) -> Self {
        Self { re: other.re.mul_add(factors, self.re), im: other.im.mul_add(factors, self.im) }
    }

    #[inline(always)]
    pub fn conj(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub fn power(self) -> S::f32s {
        self.re.mul_add(self.re, self.im * self.im)
    }

    #[inline(always)]
    pub fn sum(self) -> Complex32 {
        Complex32::new(self.re.reduce_sum(), self.im.reduce_sum())
    }
}
