//! The FFT against the sum that defines it, and against RustFFT in double precision.

use nrwave_phy::Complex32;
use nrwave_phy::dsp::vector::Ramp;
use nrwave_phy::dsp::{Fft, FftScratch};
use nrwave_phy::simd::for_each_level;
use num_complex::Complex64;

use crate::support::{assert_close, noise, turn, widen};

/// The forward transform. It skips zeros, so that a long, sparse input is quick.
fn dft(input: &[Complex32]) -> Vec<Complex64> {
    let len = input.len();
    let roots: Vec<_> = (0..len).map(|n| turn(-(n as f64) / len as f64)).collect();
    let terms: Vec<_> = widen(input).into_iter().enumerate().filter(|(_, x)| *x != Complex64::ZERO).collect();
    (0..len).map(|k| terms.iter().map(|(n, x)| x * roots[k * n % len]).sum()).collect()
}

fn assert_transforms(input: &[Complex32], scratch: &mut FftScratch) {
    let (len, forward) = (input.len(), dft(input));
    let inverse: Vec<_> = (0..len).map(|k| forward[(len - k) % len]).collect();
    let rms = input.iter().map(Complex32::norm_sqr).sum::<f32>().sqrt();
    for_each_level(|| {
        for (fft, expected) in [(Fft::forward(len), &forward), (Fft::inverse(len), &inverse)] {
            let mut output = noise(0, len + 1);
            fft.process(input, &mut output[1..], scratch);
            assert_close(&output[1..], expected, 1e-6 * f64::from(rms));
        }
    });
}

#[test]
fn noise_is_transformed_at_every_kind_of_length() {
    let mut scratch = FftScratch::default();
    for len in (0..=12).map(|power| 1 << power).chain([3, 12, 127, 139, 384, 768, 839, 1536]) {
        assert_transforms(&noise(len as u64, len), &mut scratch);
    }
}

#[test]
fn long_inputs_are_transformed() {
    for len in [6144, 8192, 16384, 32768] {
        // A step of 17 visits every row and every column of the kernel's matrix.
        let mut input = vec![Complex32::ZERO; len];
        input.iter_mut().step_by(17).zip(noise(1, len)).for_each(|(x, value)| *x = value);
        input[16..].iter_mut().step_by(17 * 16).for_each(|x| *x = Complex32::I);
        assert_transforms(&input, &mut FftScratch::default());
    }
}

#[test]
fn a_band_of_any_width_is_that_of_the_whole_transform() {
    let (mut planner, mut scratch) = (rustfft::FftPlanner::new(), FftScratch::default());
    for len in [128, 384, 512, 1024, 2048, 4096, 8192, 16384] {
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
