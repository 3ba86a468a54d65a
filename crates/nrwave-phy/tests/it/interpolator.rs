//! The interpolator, the halver and the retimer against tones, whose value is known at every instant.

use nrwave_phy::Complex32;
use nrwave_phy::dsp::{Halver, Interpolator, Retimer, phasor};
use num_complex::Complex64;
use proptest::prelude::*;

use crate::support::{assert_close, check_levels, turn};

/// What `filter` makes of a tone, from the first instant that it allows to the last.
fn resampled(filter: &Interpolator, frequency: f64, delay: f64, step: f64) -> (Vec<f64>, Vec<Complex32>) {
    let margin = filter.margin() as f64;
    let instants: Vec<f64> = (0..200).map(|n| margin + delay + f64::from(n) * step).collect();
    let len = (instants[199] + margin).ceil() as usize;
    let input: Vec<_> = (0..len).map(|n| phasor(frequency * n as f64)).collect();
    let mut output = vec![Complex32::ZERO; instants.len()];
    filter.process(&input, instants[0], step, &mut output);
    (instants, output)
}

/// A tone errs by the ripple, its nearest images and the blend of phases, each about the attenuation.
fn tolerance(attenuation_db: f64) -> f64 {
    4.0 * 10f64.powf(-attenuation_db / 20.0)
}

#[test]
fn tones_in_the_passband_are_kept() {
    let (delay, step) = (prop_oneof![Just(0.0), 0.0..1.0], prop_oneof![Just(1.0), 0.1..3.0]);
    let place = prop_oneof![Just(1.0), -1.0..1.0];
    check_levels(60, (0.1..0.47, 50.0..120.0, place, delay, step), |(passband, db, place, delay, step)| {
        let filter = Interpolator::new(passband, 1.0 - passband, db);
        let (instants, output) = resampled(&filter, place * passband, delay, step);
        let expected: Vec<_> = instants.iter().map(|instant| turn(place * passband * instant)).collect();
        assert_close(&output, &expected, tolerance(db));
    });
}

#[test]
fn tones_in_the_stopband_are_removed() {
    let place = prop_oneof![Just(0.0), 0.0..1.0];
    check_levels(
        40,
        (0.02..0.2, 0.02..0.2, 50.0..120.0, place, 1.0..4.0),
        |(passband, width, db, place, step)| {
            let stopband: f64 = passband + width;
            let filter = Interpolator::new(passband, stopband, db);
            let (_, output) = resampled(&filter, stopband + place * (0.5 - stopband), 0.3, step);
            assert_close(&output, &[Complex64::ZERO; 200], tolerance(db));
        },
    );
}

#[test]
fn halving_keeps_a_tone_and_removes_what_would_fold_onto_it() {
    let (passband, place) =
        (prop_oneof![Just(0.142), Just(0.2), 0.0..0.2], prop_oneof![Just(1.0), -1.0..1.0]);
    check_levels(100, (passband, place, 1..6usize), |(passband, place, blocks)| {
        let (halver, frequency): (_, f64) = (Halver::new(passband).unwrap(), place * passband);
        let mut output = vec![Complex32::ZERO; blocks * Halver::BLOCK];
        for (frequency, gain) in [(frequency, 1.0), (frequency + 0.5, 0.0)] {
            let input = (0..2 * (output.len() + halver.margin())).map(|n| phasor(frequency * n as f64));
            halver.process(&Vec::from_iter(input), &mut output);
            let expected =
                (0..output.len()).map(|n| gain * turn(frequency * (halver.margin() + 2 * n) as f64));
            assert_close(&output, &Vec::from_iter(expected), 2e-5);
        }
    });
    assert!(Halver::new(0.201).is_none());
}

#[test]
fn a_retimed_tone_errs_by_no_more_than_is_promised() {
    let place = prop_oneof![Just(1.0), -1.0..1.0];
    check_levels(60, (0.02..0.45, place, 1e-3..2e-2, 100..300usize), |(passband, place, most, len)| {
        let (retimer, frequency): (_, f64) = (Retimer::new(passband), place * passband);
        let input: Vec<_> = (0..len + 2 * Retimer::MARGIN).map(|n| phasor(frequency * n as f64)).collect();
        let (mut output, drift) = (vec![Complex32::ZERO; len], 2.0 * most / len as f64);
        retimer.process(&input, drift / 2.0 - most, drift, &mut output);
        let error = |(n, got): (usize, &Complex32)| {
            let instant = (Retimer::MARGIN + n) as f64 + (n as f64 + 0.5) * drift - most;
            (Complex64::new(got.re.into(), got.im.into()) - turn(frequency * instant)).norm_sqr()
        };
        let left = output.iter().enumerate().map(error).sum::<f64>() / len as f64;
        let before = f64::powi(std::f64::consts::TAU * passband * most, 2) / 3.0;
        // The rest is the rounding of f32, and the error's peak between the frequencies that the retimer checks.
        assert!(left < 1.1 * retimer.remainder(before) + 1e-14, "{left} of {before}");
        assert!(passband > 0.4 || retimer.remainder(before) < 1e-3 * before);
    });
}
