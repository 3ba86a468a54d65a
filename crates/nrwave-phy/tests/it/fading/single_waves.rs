//! The trains against the equations of TS 38.104 G.3, and given paths.

use std::f64::consts::TAU;

use nrwave_phy::Complex32;
use nrwave_phy::carrier::Numerology;
use nrwave_phy::fading::{Correlation, DelayLine, Fading, GivenPath, PropagationModel};
use num_complex::Complex64;

use super::gains;
use crate::support::turn;

/// Equations G.3.2 to G.3.7.
fn cosine(name: &str, time_s: f64) -> f64 {
    let [spacing, offset] = if name.starts_with("HST3") { [300.0, 2.0] } else { [700.0, 150.0] };
    let travelled = time_s * if name.contains("NR500") { 500.0 } else { 350.0 } / 3.6;
    let along = match (name.starts_with("HST4"), travelled % spacing, travelled % (2.0 * spacing)) {
        (true, travelled, _) if travelled <= spacing / 2.0 => spacing - travelled,
        (true, travelled, _) => -travelled,
        (false, _, travelled) if travelled <= spacing => spacing / 2.0 - travelled,
        (false, _, travelled) => travelled - 1.5 * spacing,
    };
    along / f64::hypot(offset, along)
}

#[test]
fn a_trains_doppler_shift_follows_its_track() {
    let cases = [
        ("HST1-NR350", 15, 1340.0),
        ("HST3-NR350", 30, 2334.0),
        ("HST1-NR500", 30, 3334.0),
        ("HST3-NR500", 15, 1740.0),
        ("HST4-NR350", 120, 19444.0),
        ("HST3-NR500-972", 30, 972.0),
    ];
    for (name, khz, doppler_hz) in cases {
        let model = name.parse::<PropagationModel>().unwrap().at_spacing(Numerology::from_khz(khz).unwrap());
        let fading = Fading::new(&model, Correlation::Low, 1, 2, || unreachable!()).unwrap();
        for time_s in (0..3000).map(|step| 0.010_3 * f64::from(step) + 1e-3) {
            let [early, late] = [-5e-6, 5e-6].map(|lag| gains(&fading, time_s + lag));
            let seen_hz = (late[0] / early[0]).arg() / TAU / 1e-5;
            assert!(
                (seen_hz - doppler_hz * cosine(name, time_s)).abs() < 0.1,
                "{name} at {time_s} s: {seen_hz}"
            );
            assert!(late[0] == late[1] && (late[0].norm() - 1.0).abs() < 1e-6);
        }
        // Where the equations meet, the phase has no step.
        let period_s = model.course_s().unwrap();
        for time_s in [period_s / 2.0, period_s] {
            assert!(
                (gains(&fading, time_s + 1e-9)[0] - gains(&fading, time_s - 1e-9)[0]).norm() < 1e-3,
                "{name}"
            );
        }
    }
}

fn path(delay_s: f64, gains: &[f32], doppler_hz: f64) -> GivenPath {
    GivenPath::new(delay_s, vec![gains.iter().map(|&gain| Complex32::new(0.0, gain)).collect()], doppler_hz)
}

#[test]
fn given_paths_lose_only_their_common_delay_and_gain() {
    let model =
        PropagationModel::from_paths(&[path(5e-6, &[3e-30, 0.0], -70.0), path(4e-6, &[4e-30, -5e-30], 0.0)])
            .unwrap();
    assert!((model.paths()[0].delay_s - 1e-6).abs() < 1e-15 && model.paths()[1].delay_s == 0.0);
    assert!((model.removed_gain_db() - 20.0 * 5e-30f64.log10()).abs() < 1e-4 && model.doppler_hz() == 70.0);
    let seen = gains(&Fading::new(&model, Correlation::Low, 2, 1, || unreachable!()).unwrap(), 0.004);
    for (seen, due) in seen.iter().zip([0.6 * turn(-0.28), 0.8.into(), 0.0.into(), (-1.0).into()]) {
        assert!((seen - due * Complex64::I).norm() < 1e-6);
    }
    let refusal = Fading::new(&model, Correlation::Low, 2, 2, || 0.0).unwrap_err().to_string();
    assert_eq!(refusal, "paths: 1 antenna(s) receive here, but the link has 2");
}

#[test]
fn bad_paths_are_refused_by_their_number() {
    let good = || path(0.0, &[1.0], 0.0);
    let cases = [
        (vec![], "number of paths"),
        (vec![good(); 4097], "4096"),
        (vec![good(), path(0.0, &[1.0, 1.0], 0.0)], "path 2 of 2: every gain needs the same"),
        (vec![path(0.0, &[], 0.0)], "1 to 32"),
        (vec![good(), path(0.0, &[f32::NAN], 0.0)], "finite"),
        (vec![good(), path(f64::NAN, &[1.0], 0.0)], "path 2 of 2: its delay"),
        (vec![good(), path(1e-3, &[1.0], 0.0)], "200 µs"),
        (vec![path(0.0, &[1.0], f64::NAN)], "Doppler"),
        (vec![path(0.0, &[0.0], 0.0)], "every gain is 0"),
    ];
    for (paths, phrase) in cases {
        let refusal = PropagationModel::from_paths(&paths).unwrap_err().to_string();
        assert!(refusal.contains(phrase), "{refusal}");
    }
    let long: Vec<_> = (0..1000).map(|index| path(1e-7 * f64::from(index), &[1.0], 0.0)).collect();
    let refusal = DelayLine::new(&PropagationModel::from_paths(&long).unwrap(), 122.88e6, 50e6).unwrap_err();
    assert!(refusal.to_string().contains("at most 256"));
}
