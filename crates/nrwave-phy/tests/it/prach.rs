//! The PRACH's tables and restricted sets against the text of TS 38.211, and its detector against TS 38.104 8.4.

use nrwave_phy::Complex32;
use nrwave_phy::channel::prach::{
    DetectorScratch, Prach, PrachConfig, PrachDetector, PrachSpectrum, RestrictedSet, UNITS_PER_FRAME,
};
use num_complex::Complex64;

use crate::support::{carrier, clock, noise, turn};

fn prach(khz: u32, edit: impl FnOnce(&mut PrachConfig)) -> Prach {
    let (carrier, mut config) = (carrier(clock(khz), 0, 106), PrachConfig::default());
    edit(&mut config);
    Prach::new(&carrier, carrier.blocks(), config).unwrap()
}

fn long(index: usize, root: usize, zone: usize, set: RestrictedSet) -> Prach {
    prach(15, |config| {
        (config.configuration_index, config.root_sequence_index) = (index, root);
        (config.zero_correlation_zone, config.restricted_set) = (zone, set);
    })
}

#[test]
fn every_configuration_has_occasions_that_follow_each_other() {
    use PrachSpectrum::*;
    for (spectrum, rows, khz) in
        [(Fr1Paired, 256, 15), (Fr1Unpaired, 263, 30), (Fr2, 256, 60), (Fr2, 256, 960)]
    {
        for index in 0..rows {
            let prach =
                prach(khz, |config| (config.spectrum, config.configuration_index) = (spectrum, index));
            let occasions: Vec<_> = prach.occasions().collect();
            assert!(occasions.windows(2).all(|pair| pair[0].end <= pair[1].start), "{spectrum:?} {index}");
            assert!(
                occasions.last().unwrap().start < UNITS_PER_FRAME && (0..16).any(|n| prach.is_in_frame(n))
            );
        }
        assert!(Prach::period_frames(spectrum, rows).is_err());
    }
}

/// C_v of 6.3.3.1, case by case as it is printed.
fn literal_shifts(u: i64, n_cs: i64, type_b: bool) -> Vec<i64> {
    const L: i64 = 839;
    let q = (0..L).find(|q| q * u % L == 1).unwrap();
    let d_u = if (q as f64) < L as f64 / 2.0 { q } else { L - q };
    let floor = |a: i64, b: i64| (a as f64 / b as f64).floor() as i64;
    let (d, l, n) = (d_u as f64, L as f64, n_cs as f64);
    let (n_shift, d_start, n_group, n1);
    let (mut d2, mut d3, mut n2, mut n3) = (0, 0, 0, 0);
    if !type_b && n <= d && d < l / 3.0 {
        n_shift = floor(d_u, n_cs);
        d_start = 2 * d_u + n_shift * n_cs;
        n_group = floor(L, d_start);
        n1 = floor(L - 2 * d_u - n_group * d_start, n_cs).max(0);
    } else if !type_b && l / 3.0 <= d && d <= (l - n) / 2.0 {
        n_shift = floor(L - 2 * d_u, n_cs);
        d_start = L - 2 * d_u + n_shift * n_cs;
        n_group = floor(d_u, d_start);
        n1 = floor(d_u - n_group * d_start, n_cs).max(0).min(n_shift);
    } else if type_b && n <= d && d < l / 5.0 {
        n_shift = floor(d_u, n_cs);
        d_start = 4 * d_u + n_shift * n_cs;
        n_group = floor(L, d_start);
        n1 = floor(L - 4 * d_u - n_group * d_start, n_cs).max(0);
    } else if type_b && l / 5.0 <= d && d <= (l - n) / 4.0 {
        n_shift = floor(L - 4 * d_u, n_cs);
        d_start = L - 4 * d_u + n_shift * n_cs;
        n_group = floor(d_u, d_start);
        n1 = floor(d_u - n_group * d_start, n_cs).max(0).min(n_shift);
    } else if type_b && (l + n) / 4.0 <= d && d < 2.0 * l / 7.0 {
        n_shift = floor(4 * d_u - L, n_cs);
        d_start = 4 * d_u - L + n_shift * n_cs;
        n_group = floor(d_u, d_start);
        n1 = floor(L - 3 * d_u - n_group * d_start, n_cs).max(0);
        n2 = floor((d_u - n_group * d_start).min(4 * d_u - L - n1 * n_cs), n_cs);
        n3 = floor((1 - n1.min(1)) * (d_u - n_group * d_start) + n1.min(1) * (4 * d_u - L - n1 * n_cs), n_cs)
            - n2;
        d2 = L - 3 * d_u + n_group * d_start + n1 * n_cs;
        d3 = L - 2 * d_u + n_group * d_start + n2 * n_cs;
    } else if type_b && 2.0 * l / 7.0 <= d && d <= (l - n) / 3.0 {
        n_shift = floor(L - 3 * d_u, n_cs);
        d_start = L - 3 * d_u + n_shift * n_cs;
        n_group = floor(d_u, d_start);
        n1 = floor(4 * d_u - L - n_group * d_start, n_cs).max(0);
        n2 = floor((d_u - n_group * d_start).min(L - 3 * d_u - n1 * n_cs), n_cs);
        d2 = d_u + n_group * d_start + n1 * n_cs;
    } else if type_b && (l + n) / 3.0 <= d && d < 2.0 * l / 5.0 {
        n_shift = floor(3 * d_u - L, n_cs);
        d_start = 3 * d_u - L + n_shift * n_cs;
        n_group = floor(d_u, d_start);
        n1 = floor(L - 2 * d_u - n_group * d_start, n_cs).max(0);
    } else if type_b && 2.0 * l / 5.0 <= d && d <= (l - n) / 2.0 {
        n_shift = floor(L - 2 * d_u, n_cs);
        d_start = 2 * (L - 2 * d_u) + n_shift * n_cs;
        n_group = floor(L - d_u, d_start);
        n1 = floor(3 * d_u - L - n_group * d_start, n_cs).max(0);
    } else {
        return Vec::new();
    }
    let w = n_shift * n_group + n1;
    let c_v = |v: i64| match v {
        _ if v < w => d_start * floor(v, n_shift) + v % n_shift * n_cs,
        _ if v < w + n2 => d2 + (v - w) * n_cs,
        _ => d3 + (v - w - n2) * n_cs,
    };
    (0..w + n2 + n3).map(c_v).collect()
}

#[test]
fn restricted_sets_have_the_literal_shifts_and_keep_their_aliases_apart() {
    let roots: Vec<usize> = (0..838)
        .step_by(64)
        .flat_map(|first| long(0, first, 0, RestrictedSet::Unrestricted).preambles().to_vec())
        .map(|preamble| preamble.root)
        .collect();
    assert_eq!([roots[0], roots[22], roots[384], roots[837], roots[838]], [129, 1, 3, 610, 129]);
    let (a, b) = (RestrictedSet::TypeA, RestrictedSet::TypeB);
    // Configuration 0 has 1.25 kHz and configuration 60 has 5 kHz.
    for (index, zone, set, n_cs) in [
        (0, 0, a, 15),
        (0, 7, a, 55),
        (0, 14, a, 237),
        (60, 2, a, 72),
        (0, 0, b, 15),
        (0, 3, b, 26),
        (0, 12, b, 137),
        (60, 2, b, 60),
    ] {
        let by_root: Vec<_> =
            roots[..838].iter().map(|&u| (u, literal_shifts(u as i64, n_cs, set == b))).collect();
        for first in (0..838).step_by(3) {
            let from_first = by_root.iter().cycle().skip(first);
            let expected =
                from_first.flat_map(|(u, shifts)| shifts.iter().map(|&shift| (*u, shift as usize)));
            let prach = long(index, first, zone, set);
            let actual = prach.preambles().iter().map(|preamble| (preamble.root, preamble.shift));
            assert_eq!(Vec::from_iter(actual), Vec::from_iter(expected.take(64)), "{set:?} {n_cs} {first}");
        }
        let reach = if set == b { 2 } else { 1 };
        for (u, shifts) in by_root {
            let (q, mut taken) = ((0..839).find(|q| q * u as i64 % 839 == 1).unwrap(), [false; 839]);
            for start in shifts.iter().flat_map(|shift| (-reach..=reach).map(move |m| shift + m * q)) {
                for at in start..start + n_cs {
                    assert!(
                        !std::mem::replace(&mut taken[at.rem_euclid(839) as usize], true),
                        "{set:?} {n_cs} {u}"
                    );
                }
            }
        }
    }
}

/// Gaussian noise of unit power.
fn gaussian(seed: u64, len: usize) -> Vec<Complex32> {
    let polar = |value: Complex32| {
        Complex32::from_polar(
            (-(0.5 + 0.5 * value.re).max(1e-12).ln()).sqrt(),
            std::f32::consts::PI * value.im,
        )
    };
    noise(seed, len).into_iter().map(polar).collect()
}

/// The subcarriers of a preamble that is `delay_s` late and `offset_hz` high: each leaks into all others.
fn received(prach: &Prach, index: usize, delay_s: f64, offset_hz: f64) -> Vec<Complex32> {
    let (len, offset) = (prach.sequence_len() as i64, offset_hz / prach.spacing_hz() + 1e-9);
    let late = |(y, k): (Complex32, i64)| {
        Complex64::new(y.re.into(), y.im.into()) * turn(-k as f64 * prach.spacing_hz() * delay_s)
    };
    let sent: Vec<Complex64> = prach.sequence(index).into_iter().zip(0..).map(late).collect();
    let leak = (turn(offset) - 1.0) / Complex64::new(0.0, std::f64::consts::TAU);
    let bin =
        |k: i64| leak * sent.iter().zip(0..).map(|(y, j)| y / ((j - k) as f64 + offset)).sum::<Complex64>();
    (0..len).map(bin).map(|y| Complex32::new(y.re as f32, y.im as f32)).collect()
}

fn false_alarms(prach: &Prach, rows: usize, trials: u64) -> usize {
    let (detector, mut scratch) = (PrachDetector::new(prach), DetectorScratch::default());
    let is_alarm = |&seed: &u64| {
        !detector.detect(&mut gaussian(seed, rows * prach.sequence_len()), 0.0, &mut scratch).is_empty()
    };
    (0..trials).filter(is_alarm).count()
}

/// Format A1 at 15 kHz.
fn short(zone: usize) -> Prach {
    prach(15, |config| (config.configuration_index, config.zero_correlation_zone) = (87, zone))
}

#[test]
fn noise_raises_at_most_one_false_alarm_in_a_thousand() {
    assert!(false_alarms(&short(1), 2, 10_000) <= 10);
}

#[test]
#[ignore = "a long measurement"]
fn false_alarms_are_as_rare_with_many_roots_and_antennas() {
    for (prach, rows) in [
        (short(11), 4),
        (short(1), 24),
        (long(0, 22, 1, RestrictedSet::Unrestricted), 2),
        (long(0, 384, 0, RestrictedSet::TypeA), 2),
    ] {
        let count = false_alarms(&prach, rows, 30_000);
        println!("{rows} rows of {}: {count} in 30000", prach.sequence_len());
        assert!(count <= 30);
    }
}

#[test]
fn the_awgn_requirements_with_two_antennas_are_met() {
    let (a, b) = (long(0, 384, 0, RestrictedSet::TypeA), long(0, 30, 0, RestrictedSet::TypeB));
    // Tables 8.4.2.2-1, 8.4.2.2-2, 8.4.2.3-1 and 8.4.2.3-2, with the preambles of annex A.6.
    for (prach, index, rows, offset_hz, snr_db, tolerance_s) in [
        (&long(0, 22, 1, RestrictedSet::Unrestricted), 32, 2, 0.0, -14.5, 1.04e-6),
        (&short(11), 0, 4, 0.0, -9.3, 0.52e-6),
        (&short(11), 0, 24, 0.0, -16.8, 0.52e-6),
        (&a, 0, 2, 625.0, -12.0, 1.04e-6),
        (&a, 0, 2, 1340.0, -13.8, 1.04e-6),
        (&b, 30, 2, 625.0, -11.6, 1.04e-6),
        (&b, 30, 2, 2334.0, -13.1, 1.04e-6),
    ] {
        let (detector, mut scratch, delay_s) =
            (PrachDetector::new(prach), DetectorScratch::default(), 5.7e-6);
        let (signal, amplitude) = (received(prach, index, delay_s, offset_hz), 10f32.powf(snr_db / 20.0));
        let is_missed = |&seed: &u64| {
            let mut rows = gaussian(seed, rows * signal.len());
            rows.iter_mut().zip(signal.iter().cycle()).for_each(|(sum, y)| *sum += y * amplitude);
            let found = detector.detect(&mut rows, 0.0, &mut scratch);
            !found.first().is_some_and(|first| {
                first.preamble == index && (first.delay_s - delay_s).abs() <= tolerance_s
            })
        };
        let missed = (0..200).filter(is_missed).count();
        assert!(missed <= 2, "{missed} of 200 at {snr_db} dB and {offset_hz} Hz");
    }
}

#[test]
fn several_clean_preambles_off_in_frequency_are_found_and_no_others() {
    let users = [(3, 1.0, 0.0), (4, 0.5, 4e-6), (40, 0.2, 9e-6), (63, 0.1, 2.5e-6)];
    for (prach, offset_hz) in [
        (short(11), 150.0),
        (long(0, 100, 5, RestrictedSet::Unrestricted), 400.0),
        (long(0, 384, 0, RestrictedSet::TypeA), -1340.0),
        (long(0, 30, 0, RestrictedSet::TypeB), 2334.0),
    ] {
        let mut rows = vec![Complex32::ZERO; prach.sequence_len()];
        for (index, amplitude, delay_s) in users {
            rows.iter_mut()
                .zip(received(&prach, index, delay_s, offset_hz))
                .for_each(|(sum, y)| *sum += y * amplitude);
        }
        let found = PrachDetector::new(&prach).detect(&mut rows, 0.0, &mut DetectorScratch::default());
        assert_eq!(
            Vec::from_iter(found.iter().map(|one| one.preamble)),
            users.map(|user| user.0),
            "{found:?}"
        );
        assert!(found.iter().zip(users).all(|(one, user)| (one.delay_s - user.2).abs() < 5e-8), "{found:?}");
    }
}
