//! The FFT against the sum that defines it, and against RustFFT in double precision.

use std::ops::RangeInclusive;

use nrwave_phy::Complex32;
use nrwave_phy::dsp::vector::Ramp;
use nrwave_phy::dsp::{Fft, FftScratch};
use nrwave_phy::simd::for_each_level;
use num_complex::Complex64;

use crate::support::{assert_close, noise, turn, widen};

/// The forward transform.
fn dft(input: &[Complex32]) -> Vec<Complex64> {
    let len = input.len();
    let roots: Vec<_> = (0..len).map(|n| turn(-(n as f64) / len as f64)).collect();
    let terms = widen(input);
    (0..len).map(|k| terms.iter().enumerate().map(|(n, x)| x * roots[k * n % len]).sum()).collect()
}

/// The lengths 2^k and 3 x 2^k.
pub fn smooth_lengths(range: RangeInclusive<usize>) -> impl Iterator<Item = usize> {
    (0..20).flat_map(|power| [1 << power, 3 << power]).filter(move |len| range.contains(len))
}

fn assert_transforms(input: &[Complex32], forward: &[Complex64], scratch: &mut FftScratch) {
    let len = input.len();
    let inverse: Vec<_> = (0..len).map(|k| forward[(len - k) % len]).collect();
    let rms = input.iter().map(Complex32::norm_sqr).sum::<f32>().sqrt();
    for_each_level(|| {
        for (fft, expected) in [(Fft::forward(len), forward), (Fft::inverse(len), &inverse)] {
            let mut output = noise(0, len + 1);
            fft.process(input, &mut output[1..], scratch);
            assert_close(&output[1..], expected, 1e-6 * f64::from(rms));
        }
    });
}

#[test]
fn noise_is_transformed_at_every_kind_of_length() {
    let mut scratch = FftScratch::default();
    for len in smooth_lengths(1..=4096).chain([127, 139, 839, 2304]) {
        let input = noise(len as u64, len);
        assert_transforms(&input, &dft(&input), &mut scratch);
    }
}

#[test]
fn long_inputs_are_transformed() {
    let (mut planner, mut scratch) = (rustfft::FftPlanner::new(), FftScratch::default());
    for len in smooth_lengths(6144..=1 << 18) {
        let input = noise(len as u64, len);
        let mut bins = widen(&input);
        planner.plan_fft_forward(len).process(&mut bins);
        // The whole sum would take too long, so it vouches for some of RustFFT's frequencies.
        for k in (0..len).step_by(len / 16 + 1) {
            let step = turn(-(k as f64) / len as f64);
            let sum = widen(&input).iter().rfold(Complex64::ZERO, |sum, x| sum * step + x);
            assert!((sum - bins[k]).norm() < 1e-6, "frequency {k} of {len}");
        }
        assert_transforms(&input, &bins, &mut scratch);
    }
}

#[test]
fn a_band_of_any_width_is_that_of_the_whole_transform() {
    let (mut planner, mut scratch) = (rustfft::FftPlanner::new(), FftScratch::default());
    for len in smooth_lengths(128..=16384) {
        let (input, start, step) = (noise(len as u64, len), 0.3, 144.3 / len as f64);
        let mut bins = widen(&input);
        planner.plan_fft_forward(len).process(&mut bins);
        for width in
            [0, 2, 12, 30, 32, 34, len / 4 + 2, len / 2, len * 4 / 5 / 12 * 12, len - 2, len, len + 24]
        {
            let bin =
                |k: isize| 0.5 * bins[k.rem_euclid(len as isize) as usize] * turn(start + k as f64 * step);
            let expected: Vec<_> = (-(width as isize) / 2..width as isize / 2).map(bin).collect();
            for_each_level(|| {
                let mut band = vec![Complex32::from(f32::NAN); width];
                Fft::forward(len).process_to_band(
                    &input,
                    Ramp::new(0.5, start, step),
                    &mut band,
                    &mut scratch,
                );
                assert_close(&band, &expected, 4e-6 * (len as f64).sqrt());
            });
        }
    }
}
