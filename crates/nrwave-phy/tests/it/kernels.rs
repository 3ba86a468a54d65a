//! The vector kernels against their formulas in double precision.

use nrwave_phy::Complex32;
use nrwave_phy::dsp::vector::{self, Gains, Ramp};
use nrwave_phy::simd::for_each_level;
use num_complex::Complex64;
use proptest::prelude::*;

use crate::support::{assert_close, check_levels, noise, turn, widen};

/// Runs `test` on three signals of each length around the registers' and the blocks' ends.
fn for_each_length(test: impl Fn([&[Complex32]; 3], [&[Complex64]; 3])) {
    for len in (0..=50).chain([1023, 1024, 1025, 3276, 4097, 8207]) {
        let narrow = [1, 2, 3].map(|seed| noise(seed, len));
        let wide = narrow.each_ref().map(|signal| widen(signal));
        for_each_level(|| test(narrow.each_ref().map(Vec::as_slice), wide.each_ref().map(Vec::as_slice)));
    }
}

#[track_caller]
fn assert_near(actual: impl Into<f64>, expected: f64) {
    let actual = actual.into();
    assert!((actual - expected).abs() <= 2e-6 * expected.abs(), "{actual} is not {expected}");
}

#[test]
fn ramps_keep_their_phase() {
    let len = prop_oneof![0..50usize, 1000..1050usize, 3276..9000usize];
    let step = prop_oneof![-0.5..0.5, -1e-5..1e-5];
    check_levels(
        40,
        (len, 0.1..10.0, -1e3..1e3, step, 0..1_000_000usize),
        |(len, gain, start, step, skip)| {
            let (a, ramp) = (noise(1, len), Ramp::new(gain, start, step).skip(skip));
            let rotated = |n: usize, a: &Complex64| a * gain * turn(start + (skip + n) as f64 * step);
            let expected: Vec<_> = widen(&a).iter().enumerate().map(|(n, a)| rotated(n, a)).collect();
            let mut output = a.clone();
            vector::rotate(&mut output, ramp);
            assert_close(&output, &expected, 1e-5 * gain);
        },
    );
}

#[test]
fn scale() {
    for_each_length(|[input, stale, _], [a, b, _]| {
        let mut output = stale.to_vec();
        vector::scale(input, Complex32::new(0.5, -2.0), &mut output);
        assert_close(&output, &a.iter().map(|a| a * Complex64::new(0.5, -2.0)).collect::<Vec<_>>(), 5e-7);
        vector::weigh(input, &stale.iter().map(|b| b.re).collect::<Vec<_>>(), 0.5, &mut output);
        assert_close(&output, &a.iter().zip(b).map(|(a, b)| a * b.re * 0.5).collect::<Vec<_>>(), 5e-7);
        vector::scaled_product(input, stale, Complex32::I, &mut output);
        assert_close(&output, &a.iter().zip(b).map(|(a, b)| a * b * Complex64::I).collect::<Vec<_>>(), 5e-7);
    });
}

#[test]
fn correlations() {
    for_each_length(|[x, y, z], [a, b, mirrored]| {
        let (len, tolerance) = (a.len(), 3e-6 * (a.len() as f64).sqrt());
        assert_close(&[vector::correlate(x, y)], &[(0..len).map(|n| a[n] * b[n].conj()).sum()], tolerance);
        let mut sums = vec![Complex32::ZERO; len.min(12) + 1];
        let short = len + 1 - sums.len();
        vector::correlate_shifted(x, &y[..short], &mut sums);
        let shifted = (0..sums.len()).map(|shift| (0..short).map(|n| a[shift + n] * b[n].conj()).sum());
        assert_close(&sums, &shifted.collect::<Vec<_>>(), tolerance);
        let mut each = y.to_vec();
        each.iter_mut().step_by(3).for_each(|gain| *gain = Complex32::ZERO);
        let (image, energy) = vector::correlate_image(x, Gains { each: &each, common: Complex32::I }, z);
        let error = |n: usize| a[n] * b[n] * Complex64::I * f64::from(!n.is_multiple_of(3)) - mirrored[n];
        assert_close(&[image], &[(0..len).map(|n| error(n) * mirrored[len - 1 - n]).sum()], tolerance);
        assert_near(
            energy,
            (0..len).filter(|n| !n.is_multiple_of(3)).map(|n| mirrored[len - 1 - n].norm_sqr()).sum(),
        );
        let (products, (sum, energy, error)) =
            ((0..len).map(|n| b[n] * mirrored[n]), vector::correlate_product(x, y, z));
        assert_close(
            &[sum],
            &[products.clone().zip(a).map(|(product, a)| a * product.conj()).sum()],
            tolerance,
        );
        assert_near(error, products.clone().zip(a).map(|(product, a)| (a - product).norm_sqr()).sum());
        assert_eq!(vector::correlate_product(x, y, &vec![Complex32::ZERO; len]).2, 0.0);
        assert_near(energy, products.map(|product| product.norm_sqr()).sum());
    });
}

#[test]
fn pairs_count_only_where_neither_is_zero() {
    for_each_length(|[x, y, _], [a, b, _]| {
        let thinned = |values: &[Complex32], step: usize| -> Vec<_> {
            values.iter().zip(0..).map(|(value, n)| value * f32::from(n % step != 0)).collect()
        };
        let (sum, energy, count) = vector::correlate_pairs(&thinned(x, 2), &thinned(y, 3));
        let both = || (0..a.len()).filter(|n| n % 2 != 0 && n % 3 != 0);
        assert_close(&[sum], &[both().map(|n| a[n] * b[n].conj()).sum()], 3e-6 * (a.len() as f64).sqrt());
        assert_near(energy, both().map(|n| (a[n].norm_sqr() + b[n].norm_sqr()) / 2.0).sum());
        assert_eq!(count, both().count() as f32);
    });
}

#[test]
fn quotients_that_do_not_exist_are_zero() {
    for_each_level(|| {
        let sums = [Complex32::new(6.0, 8.0), Complex32::ONE, Complex32::ZERO, Complex32::from(1e30)];
        let (mut gains, mut inverse) = (sums.repeat(9), vec![Complex32::I; 36]);
        vector::divide_and_invert(&mut gains, &[2.0, 0.0, 1.0, 1.0].repeat(9), &mut inverse);
        assert_eq!(gains, [Complex32::new(3.0, 4.0), Complex32::ZERO, Complex32::ZERO, sums[3]].repeat(9));
        assert_eq!(
            inverse,
            [Complex32::new(0.12, -0.16), Complex32::ZERO, Complex32::ZERO, Complex32::ZERO].repeat(9)
        );
    });
}

#[test]
fn powers() {
    for_each_length(|[x, ..], [a, ..]| {
        let (energy, peak) = vector::energy_and_peak(x);
        assert_near(energy, a.iter().map(Complex64::norm_sqr).sum());
        assert_near(peak, a.iter().map(Complex64::norm_sqr).fold(0.0, f64::max));
        let mut sums = vec![0.5; a.len()];
        vector::add_power(x, &mut sums);
        sums.iter().zip(a).for_each(|(&sum, a)| assert_near(sum, 0.5 + a.norm_sqr()));
    });
}

#[test]
fn error_power() {
    for_each_length(|[x, y, z], [a, b, c]| {
        let weights: Vec<f32> = z.iter().map(|z| z.re.abs()).collect();
        let mut sums = [(); 3].map(|()| vec![0.5; a.len()]);
        let gains = Gains { each: z, common: Complex32::I };
        let added =
            vector::add_error_powers([x, z], gains, y, &weights, sums.each_mut().map(Vec::as_mut_slice));
        let zeros = vec![Complex64::ZERO; a.len()];
        for (index, (seen, sums)) in [a, c, &zeros].into_iter().zip(&sums).enumerate() {
            let term = |n: usize| f64::from(weights[n]) * (seen[n] * c[n] * Complex64::I - b[n]).norm_sqr();
            assert_near(added.totals[index], (0..a.len()).map(term).sum());
            (0..a.len()).for_each(|n| assert_near(sums[n], 0.5 + term(n)));
            if let Some(&(peak, place)) = added.peaks.get(index).filter(|_| !a.is_empty()) {
                assert_near(peak, (0..a.len()).map(term).fold(0.0, f64::max));
                assert_near(peak, term(place));
            }
        }
    });
}

fn assert_polar(values: &[Complex32]) {
    let mut polar = values.to_vec();
    vector::to_polar(&mut polar);
    for (polar, value) in polar.iter().zip(widen(values)) {
        assert_near(polar.re, value.norm());
        assert!((f64::from(polar.im) - value.arg()).abs() <= 1e-6, "{value} has no angle of {}", polar.im);
    }
}

#[test]
fn polar_form() {
    for_each_length(|[x, ..], _| assert_polar(x));
    let parts = [-1e12, -1.0, -1e-12, 0.0, 1e-12, 1.0, 1e12];
    for_each_level(|| assert_polar(parts.map(|re| parts.map(|im| Complex32::new(re, im))).as_flattened()));
}
