//! The transforms of OFDM, whose frequencies are a band around 0 Hz, lowest first. They skip the guard, and fold the
//! band's scaling and rotation into the twiddles.

use std::f64::consts::TAU;

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::packed::{self, Eight};
use super::{ByGroup, Lanes, RADICES, RADIX, RadixPlan, load, with_radices};
use crate::Complex32;

impl RadixPlan {
    /// The transform of `factor` times `band`, with zeros around it.
    pub fn process_from_band(
        &self,
        band: &[Complex32],
        factor: Complex32,
        output: &mut [Complex32],
        work: &mut [Complex32],
    ) {
        let (work, (lower, upper)) = (bytemuck::cast_slice_mut(work), band.split_at(band.len() / 2));
        let ((upper, top), (bottom, lower)) = (upper.as_chunks(), lower.as_rchunks());
        let [guard, mut top_edge, mut bottom_edge] = [Eight::default(); 3];
        top_edge[..top.len()].copy_from_slice(top);
        bottom_edge[8 - bottom.len()..].copy_from_slice(bottom);
        let by_group = self.scaled_twiddles(&[factor; RADIX]);
        with_radices!(self, A, B => {
            let mut inputs = [&guard; 2 * RADIX * A * B];
            let (rising, falling) = inputs.split_at_mut(RADIX * A * B);
            rising.iter_mut().zip(upper).for_each(|(input, values)| *input = values);
            falling.iter_mut().rev().zip(lower.iter().rev()).for_each(|(input, values)| *input = values);
            if !top.is_empty() {
                (rising[upper.len()], falling[RADIX * A * B - 1 - lower.len()]) = (&top_edge, &bottom_edge);
            }
            self.first_pass_from::<{ A * B }>(#[inline(always)] |index| inputs[index], &by_group, work);
        });
        self.group_passes(work, Some(output.as_ptr().cast()));
        self.last_pass(work, output);
    }

    /// The `band` of the transform of `input`, with frequency k multiplied by `factor` and turned by k `slope` turns.
    pub fn process_to_band(
        &self,
        input: &[Complex32],
        factor: Complex32,
        slope: f64,
        band: &mut [Complex32],
        work: &mut [Complex32],
    ) {
        let (work, (lower, upper)) = (bytemuck::cast_slice_mut(work), band.split_at_mut(band.len() / 2));
        let factor = Complex64::new(factor.re.into(), factor.im.into());
        let (by_k1, step) = powers::<RADIX>(factor, Complex64::cis(TAU * slope.fract()));
        self.first_pass(input, &self.scaled_twiddles(&by_k1), work);
        self.group_passes(work, Some(lower.as_ptr().cast()));
        // The next symbol most likely follows this one, after a prefix.
        let next: *const Eight = input.as_ptr_range().end.wrapping_add(input.len() * 9 / 128).cast();

        let ((upper, top), (bottom, lower)) = (upper.as_chunks_mut(), lower.as_rchunks_mut());
        let [mut top_edge, mut bottom_edge] = [Eight::default(); 2];
        with_radices!(self, A, B => {
            let (by_k2, step) = powers::<{ A * B }>(Complex64::ONE, step);
            let mut turns = [by_k2; RADIX];
            let (by_k3, _) = powers::<RADIX>(step.conj().powu(RADIX as u32 / 2), step);
            for (k3, turns) in turns.iter_mut().enumerate() {
                turns.iter_mut().for_each(|turn| *turn *= by_k3[k3 ^ (RADIX / 2)]);
            }
            self.last_pass_to::<A, B>(work, #[inline(always)] |k3, index, x| {
                packed::prefetch(self.simd, next.wrapping_add(RADIX * index + k3));
                let at = 2 * A * B * k3 + index;
                let target = if k3 < RADIX / 2 {
                    let is_edge = at == upper.len();
                    upper.get_mut(at).or(is_edge.then_some(&mut top_edge))
                } else {
                    let at = (at + lower.len()).wrapping_sub(2 * RADIX * A * B);
                    lower.get_mut(at).or((at == usize::MAX).then_some(&mut bottom_edge))
                };
                if let Some(target) = target {
                    packed::store(packed::times(x, turns[k3][index / 2]), target);
                }
            });
        });
        top.copy_from_slice(&top_edge[..top.len()]);
        bottom.copy_from_slice(&bottom_edge[8 - bottom.len()..]);
    }

    /// The first pass's twiddles, times a factor for each k1.
    fn scaled_twiddles(&self, factors: &[Complex32; RADIX]) -> ByGroup {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            || {
                let mut by_group = self.first_by_group;
                for (halves, [even, odd]) in by_group.chunks_exact_mut(2).zip(factors.as_chunks().0) {
                    let factor = Lanes {
                        re: packed::repeated(simd, [even.re, odd.re]),
                        im: packed::repeated(simd, [even.im, odd.im]),
                    };
                    for twiddles in halves {
                        load(simd, &twiddles.0).times(factor).store_split(twiddles.0.as_flattened_mut());
                    }
                }
                by_group
            },
        )
    }
}

/// `N` terms of a geometric series, and the ratio to the power `N`, which is a power of two.
#[inline(always)]
fn powers<const N: usize>(first: Complex64, ratio: Complex64) -> ([Complex32; N], Complex64) {
    let (mut terms, mut power, mut known) = ([first; N], ratio, 1);
    while known < N {
        for index in 0..known {
            terms[known + index] = terms[index] * power;
        }
        (power, known) = (power * power, 2 * known);
    }
    (terms.map(|term| Complex32::new(term.re as f32, term.im as f32)), power)
}
