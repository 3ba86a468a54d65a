//! Error vectors, with the equalizer applied on the way: a pass of its own would cost as much as they do.

use fearless_simd::prelude::*;

use crate::Complex32;
use crate::dsp::lanes::Lanes;
use crate::simd::{unrolled, vectorized};

/// What undoes the channel in one symbol: value n is multiplied by `each[n] * common`.
#[derive(Clone, Copy, Debug)]
pub struct Gains<'a> {
    /// One for each subcarrier.
    pub each: &'a [Complex32],
    /// One for all.
    pub common: Complex32,
}

impl Gains<'_> {
    /// Those of some subcarriers.
    #[must_use]
    pub fn within(self, span: std::ops::Range<usize>) -> Self {
        Self { each: &self.each[span], ..self }
    }

    /// That of subcarrier `n`.
    #[inline(always)]
    pub fn at(self, n: usize) -> Complex32 {
        self.each[n] * self.common
    }
}

/// What [`add_error_powers`] has added.
#[derive(Clone, Copy, Debug, Default)]
pub struct ErrorPowers {
    /// To each of its sums.
    pub totals: [f32; 3],
    /// The largest term of each error, and its first index.
    pub peaks: [(f32, usize); 2],
}

/// Adds `weights[n] * |x[n]|^2` to `sums[n]` for three `x`: each of `seen` times `gains` less `ideal`, and `ideal`.
pub fn add_error_powers(
    seen: [&[Complex32]; 2],
    gains: Gains,
    ideal: &[Complex32],
    weights: &[f32],
    sums: [&mut [f32]; 3],
) -> ErrorPowers {
    #[inline(always)]
    fn run<S: Simd>(
        simd: S,
        [early, late]: [&[Complex32]; 2],
        gains: Gains,
        ideal: &[Complex32],
        weights: &[f32],
        sums: [&mut [f32]; 3],
    ) -> ErrorPowers {
        let (len, lanes, zero) = (ideal.len(), Lanes::<S>::LEN, S::f32s::splat(simd, 0.0));
        assert!(early.len() == len && late.len() == len && gains.each.len() == len && weights.len() == len);
        assert!(sums[0].len() == len && sums[1].len() == len && sums[2].len() == len);
        let (mut totals, mut peaks, mut places) = ([zero; 3], [zero; 2], [zero; 2]);
        let (common, mut here) =
            (Lanes::splat(simd, gains.common), S::f32s::from_fn(simd, |lane| lane as f32));
        for at in (0..len / lanes).map(|register| register * lanes) {
            let weights = S::f32s::from_slice(simd, &weights[at..at + lanes]);
            let (ideal, gains) =
                (Lanes::load(simd, &ideal[at..]), Lanes::load(simd, &gains.each[at..]).times(common));
            let (early, late) = (Lanes::load(simd, &early[at..]), Lanes::load(simd, &late[at..]));
            let terms = [early.product_minus(gains, ideal), late.product_minus(gains, ideal), ideal];
            let powers = [terms[0].power() * weights, terms[1].power() * weights, terms[2].power() * weights];
            unrolled!(index < 3 => {
                let sums = &mut sums[index][at..at + lanes];
                (S::f32s::from_slice(simd, sums) + powers[index]).store_slice(sums);
                totals[index] += powers[index];
            });
            unrolled!(index < 2 => {
                places[index] = powers[index].simd_gt(peaks[index]).select(here, places[index]);
                peaks[index] = peaks[index].max(powers[index]);
            });
            here += lanes as f32;
        }
        let mut added = ErrorPowers::default();
        unrolled!(index < 3 => added.totals[index] = totals[index].reduce_sum());
        unrolled!(index < 2 => {
            let peak = peaks[index].reduce_max();
            added.peaks[index] = (peak, peaks[index].simd_lt(peak).select(here, places[index]).reduce_min() as usize);
        });
        for n in len - len % lanes..len {
            let terms = [early[n] * gains.at(n) - ideal[n], late[n] * gains.at(n) - ideal[n], ideal[n]];
            for (index, term) in terms.into_iter().enumerate() {
                let power = weights[n] * term.norm_sqr();
                sums[index][n] += power;
                added.totals[index] += power;
                if let Some(peak) = added.peaks.get_mut(index).filter(|peak| power > peak.0) {
                    *peak = (power, n);
                }
            }
        }
        added
    }
    vectorized!(simd => run(simd, seen, gains, ideal, weights, sums))
}

/// How much of the error `seen * gains - ideal` is the conjugate image of `ideal`: the sum of its products with `ideal`
/// reversed, and the energy of that wherever there is a gain.
pub fn correlate_image(seen: &[Complex32], gains: Gains, ideal: &[Complex32]) -> (Complex32, f32) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, seen: &[Complex32], gains: Gains, ideal: &[Complex32]) -> (Complex32, f32) {
        let (len, lanes, zero) = (ideal.len(), Lanes::<S>::LEN, S::f32s::splat(simd, 0.0));
        assert!(seen.len() == len && gains.each.len() == len);
        let (common, mut sum, mut energy) =
            (Lanes::splat(simd, gains.common), Lanes { re: zero, im: zero }, zero);
        for at in (0..len / lanes).map(|register| register * lanes) {
            let (each, mirrored) =
                (Lanes::load(simd, &gains.each[at..]), Lanes::load(simd, &ideal[len - at - lanes..]));
            let mirrored = Lanes::<S> { re: mirrored.re.reverse(), im: mirrored.im.reverse() };
            let error = Lanes::load(simd, &seen[at..])
                .product_minus(each.times(common), Lanes::load(simd, &ideal[at..]));
            sum = sum.plus_product(error, mirrored);
            energy += (each.re.abs() + each.im.abs()).simd_gt(zero).select(mirrored.power(), zero);
        }
        (len - len % lanes..len).fold((sum.sum(), energy.reduce_sum()), |(sum, energy), n| {
            let (error, mirrored) = (seen[n] * gains.at(n) - ideal[n], ideal[len - 1 - n]);
            (
                sum + error * mirrored,
                energy + f32::from(gains.each[n] != Complex32::ZERO) * mirrored.norm_sqr(),
            )
        })
    }
    vectorized!(simd => run(simd, seen, gains, ideal))
}
