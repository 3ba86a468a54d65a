//! Band-limited interpolation at arbitrary instants: resampling, clock offsets and fractional delays.

use fearless_simd::prelude::*;

use super::window::low_pass;
use crate::Complex32;
use crate::simd::vectorized;

/// Filters are a whole number of the widest registers long.
const TAP_MULTIPLE: usize = 8;

/// A polyphase Kaiser low-pass filter with linear interpolation between its phases.
#[derive(Clone, Debug)]
pub struct Interpolator {
    taps: usize,
    phase_bits: u32,
    /// A row for each phase and one more. Each tap stands twice, for I and for Q.
    rows: Vec<f32>,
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
        let rows = (0..=phases)
            .flat_map(|phase| (0..taps).flat_map(move |tap| [response(time(phase, tap)) as f32; 2]));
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
        vectorized!(simd => self.run(simd, bytemuck::cast_slice(input), start, step, output));
    }

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, input: &[f32], start: f64, step: f64, output: &mut [Complex32]) {
        const ONE: f64 = (1u64 << 32) as f64;
        let (width, lanes) = (2 * self.taps, S::f32s::LEN);
        let first_tap = start + 1.0 - (self.taps / 2) as f64;
        let zero = S::f32s::splat(simd, 0.0);
        for (n, out) in output.iter_mut().enumerate() {
            let position = ((first_tap + n as i32 as f64 * step) * ONE) as i64;
            let (index, fraction) = ((position >> 32) as usize, position as u32);
            let phase = (fraction >> (32 - self.phase_bits)) as usize;
            let blend = (fraction << self.phase_bits) as f32 / ONE as f32;
            let (below, above) = self.rows[phase * width..][..2 * width].split_at(width);
            let samples = input[2 * index..][..width].chunks_exact(lanes);
            let (mut low, mut high) = (zero, zero);
            for ((x, below), above) in samples.zip(below.chunks_exact(lanes)).zip(above.chunks_exact(lanes)) {
                let x = S::f32s::from_slice(simd, x);
                low = x.mul_add(S::f32s::from_slice(simd, below), low);
                high = x.mul_add(S::f32s::from_slice(simd, above), high);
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
