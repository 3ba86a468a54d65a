//! Band-limited interpolation at arbitrary instants: resampling, clock offsets and fractional delays.

use fearless_simd::prelude::*;

use super::window::low_pass;
use crate::Complex32;
use crate::simd::vectorized;

/// Filters are a whole number of the widest registers long.
const TAP_MULTIPLE: usize = 8;

/// Eight taps in one cache line. Each stands twice, for I and for Q.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Line([f32; 2 * TAP_MULTIPLE]);

/// A polyphase Kaiser low-pass filter with linear interpolation between its phases.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Interpolator {
    taps: usize,
    phase_bits: u32,
    /// A row for each phase and one more.
    rows: Vec<Line>,
}

impl Interpolator {
    /// A filter that is flat up to `passband` and `attenuation_db` down from `stopband` on, both in
    /// cycles per input sample. A transition narrower than 1/2000 is widened to that.
    pub fn new(passband: f64, stopband: f64, attenuation_db: f64) -> Self {
        let attenuation_db = attenuation_db.clamp(50.0, 130.0);
        let (cutoff, width) = ((passband + stopband) / 2.0, (stopband - passband).max(5e-4));
        // Kaiser's formulas for the length and the shape.
        let length = (attenuation_db - 7.95) / (14.36 * width);
        let taps = (length.ceil() as usize).next_multiple_of(TAP_MULTIPLE);
        let response = low_pass(cutoff, length / 2.0, 0.1102 * (attenuation_db - 8.7));
        // Linear interpolation errs by (2 pi f / phases)^2 / 8 at most.
        let needed = std::f64::consts::TAU * passband / (8.0 * 10f64.powf(-attenuation_db / 20.0)).sqrt();
        let phases = (needed.ceil() as usize).clamp(2, 1024).next_power_of_two();
        let time =
            |phase: usize, tap: usize| (tap + 1) as f64 - (taps / 2) as f64 - phase as f64 / phases as f64;
        let line = |phase: usize, first: usize| {
            let taps: [_; TAP_MULTIPLE] =
                std::array::from_fn(|tap| response(time(phase, first + tap)) as f32);
            Line(std::array::from_fn(|i| taps[i / 2]))
        };
        let rows = (0..=phases)
            .flat_map(|phase| (0..taps).step_by(TAP_MULTIPLE).map(move |first| line(phase, first)));
        Self { taps, phase_bits: phases.ilog2(), rows: rows.collect() }
    }

    /// How many input samples the filter needs on each side of an instant.
    pub fn margin(&self) -> usize {
        self.taps / 2 + 1
    }

    /// Sets `output[n]` to the value of `input` at the instant `start + n * step`.
    ///
    /// # Panics
    /// If an instant lies less than [`margin`](Self::margin) from either end of `input`.
    pub fn process(&self, input: &[Complex32], start: f64, step: f64, output: &mut [Complex32]) {
        let input = bytemuck::cast_slice(input);
        // Short filters spend more on the loop over their taps than within it, unless it is unrolled.
        vectorized!(simd => match self.taps / TAP_MULTIPLE {
            2 => self.run(simd, 2, input, start, step, output),
            3 => self.run(simd, 3, input, start, step, output),
            4 => self.run(simd, 4, input, start, step, output),
            5 => self.run(simd, 5, input, start, step, output),
            lines => self.run(simd, lines, input, start, step, output),
        });
    }

    #[inline(always)]
    fn run<S: Simd>(
        &self,
        simd: S,
        lines: usize,
        input: &[f32],
        start: f64,
        step: f64,
        output: &mut [Complex32],
    ) {
        // With 64 fractional bits, adding up the steps loses nothing.
        let fixed = |samples: f64| (samples * (1u128 << 64) as f64) as i128;
        let (mut position, step) = (fixed(start + 1.0 - (self.taps / 2) as f64), fixed(step));
        let (rows, phase_bits) = (self.rows.as_slice(), self.phase_bits);
        let (lanes, zero) = (S::f32s::LEN, S::f32s::splat(simd, 0.0));
        for out in output {
            let (index, fraction) = ((position >> 64) as usize, (position >> 32) as u32);
            position = position.wrapping_add(step);
            let phase = (fraction >> (32 - phase_bits)) as usize;
            let blend = (fraction << phase_bits) as f32 / (1u64 << 32) as f32;
            let (below, above) = rows[phase * lines..][..2 * lines].split_at(lines);
            let samples = input[2 * index..].as_chunks::<{ 2 * TAP_MULTIPLE }>().0;
            let (mut low, mut high) = (zero, zero);
            for ((samples, below), above) in samples[..lines].iter().zip(below).zip(above) {
                for at in (0..2 * TAP_MULTIPLE / lanes).map(|register| register * lanes) {
                    let x = S::f32s::from_slice(simd, &samples[at..at + lanes]);
                    low = x.mul_add(S::f32s::from_slice(simd, &below.0[at..at + lanes]), low);
                    high = x.mul_add(S::f32s::from_slice(simd, &above.0[at..at + lanes]), high);
                }
            }
            let mut sum = (high - low).mul_add(blend, low);
            if lanes >= 16 {
                sum += sum.rotate_elements_left::<8>();
            }
            if lanes >= 8 {
                sum += sum.rotate_elements_left::<4>();
            }
            sum += sum.rotate_elements_left::<2>();
            *out = Complex32::new(sum[0], sum[1]);
        }
    }
}
