//! The twelve subcarriers of a block with real and imaginary parts apart, which compilers vectorise.

use std::ops::{Add, Mul, Sub};

use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;

pub(crate) type Reals = [f32; SUBCARRIERS_PER_BLOCK];

#[inline(always)]
pub(crate) fn reals(value: impl Fn(usize) -> f32) -> Reals {
    let mut all = Reals::default();
    for (k, lane) in all.iter_mut().enumerate() {
        *lane = value(k);
    }
    all
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BlockLanes {
    pub re: Reals,
    pub im: Reals,
}

impl BlockLanes {
    #[inline(always)]
    pub fn from_fn(value: impl Fn(usize) -> Complex32) -> Self {
        Self { re: reals(|k| value(k).re), im: reals(|k| value(k).im) }
    }

    #[inline(always)]
    pub fn at(&self, k: usize) -> Complex32 {
        Complex32::new(self.re[k], self.im[k])
    }

    #[inline(always)]
    pub fn conj(self) -> Self {
        Self { re: self.re, im: reals(|k| -self.im[k]) }
    }

    #[inline(always)]
    pub fn scaled(self, factors: &Reals) -> Self {
        Self { re: reals(|k| self.re[k] * factors[k]), im: reals(|k| self.im[k] * factors[k]) }
    }
}

macro_rules! elementwise {
    ($($operation:ident $method:ident),*) => {$(
        impl $operation for BlockLanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|k| self.at(k).$method(other.at(k)))
            }
        }
    )*};
}
elementwise!(Add add, Sub sub, Mul mul);
