//! Eight samples in one vector, as they lie in memory, for the short filters with real taps.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use crate::Complex32;

pub(super) const BLOCK: usize = 8;

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, samples: &[Complex32; BLOCK]) -> f32x16<S> {
    f32x16::from_slice(simd, bytemuck::cast_slice(samples))
}

#[inline(always)]
pub(super) fn store<S: Simd>(block: f32x16<S>, samples: &mut [Complex32; BLOCK]) {
    block.store_slice(bytemuck::cast_slice_mut(samples));
}

/// The blocks that start at each sample of `first` and go on into `second`. Loads across two cache lines take longer.
#[inline(always)]
pub(super) fn shifted<S: Simd>(first: f32x16<S>, second: f32x16<S>) -> [f32x16<S>; BLOCK] {
    [
        first,
        first.slide::<2>(second),
        first.slide::<4>(second),
        first.slide::<6>(second),
        first.slide::<8>(second),
        first.slide::<10>(second),
        first.slide::<12>(second),
        first.slide::<14>(second),
    ]
}
