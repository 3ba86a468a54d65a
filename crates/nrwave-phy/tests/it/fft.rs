//! The FFT against the sum that defines it.

use nrwave_phy::Complex32;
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
