//! Moving samples by a small part of their spacing, as a clock error does within one symbol.

use std::f64::consts::TAU;

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::block::{self, BLOCK};
use super::window::kaiser;
use crate::Complex32;
use crate::simd::{unrolled, vectorized};

/// The filter reaches a block either way, or this far for a signal that is oversampled twice.
const SHORT_REACH: usize = 4;
/// The slope's error that is good enough for that, over the slope at the band's edge.
const TOLERANCE: f64 = 4e-3;
/// That error is taken at so many frequencies.
const CHECKED_FREQUENCIES: usize = 64;

/// Reads between samples along their slope: x(n + d) = x(n) + d x'(n). For a small d that takes a fraction of an
/// [`Interpolator`](super::Interpolator)'s work.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Retimer {
    /// Those of an antisymmetric differentiator, from the middle out.
    taps: [f32; BLOCK],
    reach: usize,
    slope_error: f64,
}

impl Retimer {
    /// How many input samples it needs on each side.
    pub const MARGIN: usize = BLOCK;

    /// For a signal up to `passband` cycles a sample.
    pub fn new(passband: f64) -> Self {
        let short = Self::with_reach(SHORT_REACH, passband);
        if short.slope_error <= TOLERANCE { short } else { Self::with_reach(BLOCK, passband) }
    }

    fn with_reach(reach: usize, passband: f64) -> Self {
        // The window's main lobe just fits between the band and half the rate, where the response jumps.
        let half_length = reach as f64 + 0.9;
        let window = kaiser(TAU * half_length * (0.5 - passband).max(0.0));
        let ideal = |lag: usize| if lag % 2 == 1 { 1.0 } else { -1.0 } / lag as f64;
        let taps = std::array::from_fn(|index| ideal(index + 1) * window((index + 1) as f64 / half_length));
        let error = |index: usize| {
            let omega = TAU * passband * index as f64 / CHECKED_FREQUENCIES as f64;
            let terms = taps.iter().zip(1..).map(|(tap, lag)| 2.0 * tap * (omega * f64::from(lag)).sin());
            (terms.sum::<f64>() - omega).abs() / (TAU * passband)
        };
        let slope_error = (1..=CHECKED_FREQUENCIES).map(error).fold(0.0, f64::max);
        Self { taps: taps.map(|tap| tap as f32), reach, slope_error }
    }

    /// The most that it leaves of an `error` power, over the signal's, that comes of offsets which rise evenly through 0.
    pub fn remainder(&self, error: f64) -> f64 {
        // For a phase that is uniform about 0, the mean of (phase^2 / 2)^2 is 9/20 of the square of that of phase^2.
        error * self.slope_error.powi(2) + 0.45 * error * error
    }

    /// Sets `output[n]` to the value of `input` at the instant `MARGIN + n + offset + n * drift`.
    ///
    /// # Panics
    /// If `input` is not [`MARGIN`](Self::MARGIN) longer than `output` at each end.
    pub fn process(&self, input: &[Complex32], offset: f64, drift: f64, output: &mut [Complex32]) {
        assert_eq!(input.len(), output.len() + 2 * Self::MARGIN);
        let (offset, drift) = (offset as f32, drift as f32);
        vectorized!(simd => match self.reach {
            SHORT_REACH => self.run::<_, SHORT_REACH>(simd, input, offset, drift, output),
            _ => self.run::<_, BLOCK>(simd, input, offset, drift, output),
        });
        for n in output.len() - output.len() % BLOCK..output.len() {
            let rise = |lag: usize| input[BLOCK + n + lag] - input[BLOCK + n - lag];
            let slope: Complex32 = self.taps.iter().zip(1..).map(|(tap, lag)| rise(lag) * tap).sum();
            output[n] = input[BLOCK + n] + slope * (offset + n as f32 * drift);
        }
    }

    /// The whole blocks of `output`.
    #[inline(always)]
    fn run<S: Simd, const REACH: usize>(
        &self,
        simd: S,
        input: &[Complex32],
        offset: f32,
        drift: f32,
        output: &mut [Complex32],
    ) {
        let (taps, blocks) = (self.taps, input.as_chunks().0);
        let offsets = f32x16::from_fn(simd, |lane| offset + (lane / 2) as f32 * drift);
        let (mut own, mut first) = (block::load(simd, &blocks[1]), f32x16::splat(simd, 0.0));
        let mut before = block::shifted(block::load(simd, &blocks[0]), own);
        for (output, next) in output.as_chunks_mut().0.iter_mut().zip(&blocks[2..]) {
            let next = block::load(simd, next);
            let after = block::shifted(own, next);
            // One sum would wait for each of its terms in turn.
            let mut slopes = [own; 2];
            unrolled!(tap < REACH => {
                let rise = *after.get(tap + 1).unwrap_or(&next) - before[BLOCK - 1 - tap];
                slopes[tap % 2] = if tap < 2 { rise * taps[tap] } else { rise.mul_add(taps[tap], slopes[tap % 2]) };
            });
            block::store((slopes[0] + slopes[1]).mul_add(first.mul_add(drift, offsets), own), output);
            (own, before, first) = (next, after, first + BLOCK as f32);
        }
    }
}
