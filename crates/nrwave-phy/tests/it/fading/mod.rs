//! The fading channels against theory and the numbers of TS 38.104 annex G.

mod clusters;
mod single_waves;

use std::f64::consts::{PI, TAU};

use nrwave_phy::Complex32;
use nrwave_phy::fading::{
    Correlation, DelayLine, DelayLineScratch, Fading, FrequencyResponse, Geometry, GivenPath, Panel,
    PropagationModel,
};
use nrwave_phy::simd::for_each_level;
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::{assert_close, noise, turn, widen};

fn draws(
    name: &str,
    correlation: Correlation,
    [tx, rx]: [usize; 2],
    count: u64,
) -> impl Iterator<Item = Fading> {
    let model: PropagationModel = name.parse().unwrap();
    (0..count).map(move |seed| {
        let mut values = noise(seed, 1 + model.paths().len() * (33 * tx * rx).max(160)).into_iter();
        Fading::new(&model, correlation, tx, rx, || f64::from(values.next().unwrap().re + 1.0) / 2.0).unwrap()
    })
}

/// Draws of `name` between the ends of `geometry`, which has both panels.
fn draws_between(
    name: &str,
    geometry: Geometry,
    correlation: Correlation,
    count: u64,
) -> impl Iterator<Item = Fading> {
    let model = name.parse::<PropagationModel>().unwrap().with_geometry(geometry).unwrap();
    let [tx, rx] = [model.transmitters(), model.receivers()].map(Option::unwrap);
    (0..count).map(move |seed| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        Fading::new(&model, correlation, tx, rx, || random.random()).unwrap()
    })
}

fn between(tx_panel: Panel, rx_panel: Panel) -> Geometry {
    let mut geometry = Geometry::default();
    geometry.tx_panel = Some(tx_panel);
    geometry.rx_panel = Some(rx_panel);
    geometry
}

/// E[h(a) h(b)*] of `path`, or of all paths together, for pairs of antennas a and b.
fn covariance(all: &[Vec<Complex64>], paths: usize, path: Option<usize>, [a, b]: [usize; 2]) -> Complex64 {
    let taps = || path.map_or(0..paths, |path| path..path + 1);
    mean(
        all.iter()
            .map(|gains| taps().map(|tap| gains[a * paths + tap] * gains[b * paths + tap].conj()).sum()),
    )
}

/// The gains of each draw at `count` times that are far apart.
fn snapshots(draws: impl Iterator<Item = Fading>, count: u32) -> Vec<Vec<Complex64>> {
    draws.flat_map(|own| (0..count).map(move |n| gains(&own, 7.31 * f64::from(n)))).collect()
}

fn gains(fading: &Fading, time_s: f64) -> Vec<Complex64> {
    let mut gains = Vec::new();
    fading.gains(time_s, &mut gains);
    widen(&gains)
}

fn mean(values: impl Iterator<Item = Complex64>) -> Complex64 {
    let (sum, count) = values.fold((Complex64::ZERO, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

#[test]
fn profiles_have_the_delay_spread_of_their_names() {
    let names = [
        ("TDLA10-650", 10.0),
        ("TDLA30-10", 30.0),
        ("tdlb100-400", 100.0),
        ("TDLC300-100", 300.0),
        ("TDLD10-200", 10.0),
        ("TDLD30-200", 30.0),
        ("NTN-TDLA100-200", 100.0),
        ("ntn-tdlc5-200", 5.0),
    ];
    let scaled = ["A", "B", "C", "D", "E"]
        .into_iter()
        .flat_map(|letter| ["TDL", "CDL"].map(|kind| (format!("{kind}-{letter}47.5-0"), 47.5)));
    for (name, spread_ns) in names.map(|(name, ns)| (name.to_owned(), ns)).into_iter().chain(scaled) {
        let model: PropagationModel = name.parse().unwrap();
        let moment = |order| {
            model.paths().iter().map(|path| path.power * (1e9 * path.delay_s).powi(order)).sum::<f64>()
        };
        let own = (moment(2) - moment(1).powi(2)).sqrt();
        assert!((moment(0) - 1.0).abs() < 1e-12 && (own / spread_ns - 1.0).abs() < 0.02, "{name}: {own}");
    }
}

#[test]
fn taps_have_the_powers_of_their_table_and_fade_like_rayleigh() {
    // Table G.2.1.1-4.
    let table = [-6.9, 0.0, -7.7, -2.5, -2.4, -9.9, -8.0, -6.6, -7.1, -13.0, -14.2, -16.0]
        .map(|db: f64| 10f64.powf(db / 10.0));
    let total: f64 = table.iter().sum();
    let all = draws("TDLC300-100", Correlation::Low, [1, 1], 200)
        .flat_map(|own| (0..100).map(move |n| gains(&own, 0.37 * f64::from(n))));
    let all: Vec<_> = all.collect();
    for (tap, share) in table.iter().enumerate() {
        let powers = || all.iter().map(|gains| gains[tap].norm_sqr() * total / share);
        assert!((mean(powers().map(Into::into)).re - 1.0).abs() < 0.03, "tap {tap}");
        for level in [0.01f64, 0.1, 1.0, 2.5] {
            let (seen, due) =
                (powers().filter(|&power| power < level).count() as f64 / 2e4, 1.0 - (-level).exp());
            assert!(
                (seen - due).abs() < 5.0 * (due * (1.0 - due) / 2e4).sqrt(),
                "tap {tap}, {level}: {seen}"
            );
        }
        let next = (tap + 1) % table.len();
        assert!(
            mean(all.iter().map(|gains| gains[tap] * gains[next].conj())).norm()
                < 0.03 * (share * table[next]).sqrt() / total
        );
    }
}

#[test]
fn a_line_of_sight_has_the_rician_factor_of_its_table() {
    // TR 38.901 tables 7.7.2-4 and -5.
    for (name, factor_db) in [("TDL-D30-50", 13.3), ("TDL-E30-50", 22.0)] {
        let all = draws(name, Correlation::Low, [1, 1], 100)
            .flat_map(|own| (0..50).map(move |n| gains(&own, f64::from(n) / 3.0)));
        let scattered = mean(all.map(|gains| (gains[1].norm_sqr() / gains[0].norm_sqr()).into())).re;
        assert!((10.0 * scattered.log10() + factor_db).abs() < 0.2, "{name}");
    }
}

#[test]
fn the_doppler_spectrum_is_classical() {
    let bessel =
        |x: f64| (0..200).map(|n| (x * (PI * (f64::from(n) + 0.5) / 200.0).sin()).cos()).sum::<f64>() / 200.0;
    let all: Vec<_> = draws("TDLB100-400", Correlation::Low, [1, 1], 100).collect();
    for periods in [0.1, 0.25, 0.383, 0.61, 1.0, 1.62, 3.0] {
        let pairs = all.iter().flat_map(|own| {
            (0..30).map(move |n| [0.0, periods / 400.0].map(|lag| gains(own, 0.11 * f64::from(n) + lag)))
        });
        let seen = mean(
            pairs.map(|[early, late]| early.iter().zip(&late).map(|(early, late)| late * early.conj()).sum()),
        );
        assert!((seen - bessel(TAU * periods)).norm() < 0.02, "{periods}: {seen}");
    }
}

#[test]
fn antennas_correlate_as_annex_g_prints() {
    // First rows of tables G.2.3.1.2-2 and -3. The standard numbers the receiving antennas fastest.
    let cases: [(Correlation, [usize; 2], &[f64]); 5] = [
        (Correlation::Low, [2, 2], &[1.0, 0.0, 0.0, 0.0]),
        (Correlation::Medium, [2, 2], &[1.0, 0.9, 0.3, 0.27]),
        (Correlation::High, [2, 2], &[1.0, 0.9, 0.9, 0.81]),
        (Correlation::High, [2, 4], &[1.0, 0.9883, 0.9542, 0.8999, 0.8999, 0.8894, 0.8587, 0.8099]),
        (
            Correlation::Medium,
            [4, 4],
            &[
                1.0, 0.9882, 0.9541, 0.8999, 0.8747, 0.8645, 0.8347, 0.7872, 0.5855, 0.5787, 0.5588, 0.527,
                0.3,
            ],
        ),
    ];
    for (correlation, [tx, rx], row) in cases {
        let all: Vec<_> = draws("TDLB100-400", correlation, [tx, rx], 40)
            .flat_map(|own| (0..60).map(move |n| gains(&own, 0.11 * f64::from(n))))
            .collect();
        for (index, due) in row.iter().enumerate() {
            let other = 12 * (index % rx * tx + index / rx);
            let seen =
                mean(all.iter().map(|gains| (0..12).map(|tap| gains[other + tap] * gains[tap].conj()).sum()));
            assert!((seen - due).norm() < 0.025, "{correlation:?}, {tx} x {rx}, {index}: {seen}");
        }
    }
    let widest = draws("TDLA30-10", Correlation::High, [4, 8], 1).next().unwrap();
    assert!(gains(&widest, 1e4).iter().all(|gain| gain.is_finite()));
}

#[test]
fn thirty_two_ports_have_the_correlation_of_a_linear_array() {
    for (correlation, ends) in [(Correlation::Low, 0f64), (Correlation::High, 0.9)] {
        let all = snapshots(draws("NTN-TDLA100-200", correlation, [32, 1], 30), 100);
        for port in [0, 1, 16, 31] {
            let due = ends.powf((port as f64 / 31.0).powi(2));
            let seen = covariance(&all, 3, None, [port, 0]);
            assert!((seen - due).norm() < 0.04, "{correlation}, {port}: {seen}");
        }
    }
}

#[test]
fn panels_have_the_correlation_of_cross_polarised_arrays() {
    let mut station = Panel::row(4);
    station.rows = 2;
    for is_uplink in [false, true] {
        let mut geometry =
            if is_uplink { between(Panel::row(4), station) } else { between(station, Panel::row(4)) };
        geometry.is_uplink = is_uplink;
        let pair = |station: usize, device: usize| {
            if is_uplink { 4 * station + device } else { 8 * device + station }
        };
        let mut beams = Vec::new();
        for draw in draws_between("TDLB100-400", geometry, Correlation::Medium, 6) {
            let all = snapshots([draw].into_iter(), 600);
            let seen = |a, b| covariance(&all, 12, None, [a, b]);
            // G.2.3.2.1 with 0.3, 0.6 and 0.2. The steering turns only what lies between the station's places.
            for (other, due) in [
                (pair(0, 0), 1.0),
                (pair(4, 0), -0.2),
                (pair(0, 1), 0.6),
                (pair(4, 1), -0.12),
                (pair(0, 2), 0.0),
            ] {
                assert!((seen(other, pair(0, 0)) - due).norm() < 0.05, "{other}");
            }
            assert!((seen(pair(4, 2), pair(0, 2)) - 0.2).norm() < 0.05);
            for (port, due) in [(1, 0.3), (2, 0.3), (3, 0.09)] {
                assert!((seen(pair(port, 0), pair(0, 0)).norm() - due).abs() < 0.05, "{port}");
            }
            beams.push(seen(pair(2, 0), pair(0, 0)) / 0.3);
        }
        assert!(mean(beams.into_iter()).norm() < 0.7);
    }
}

#[test]
fn the_line_of_sight_is_steered_with_the_scattered_waves() {
    let geometry = between(Panel::row(4), Panel::row(2));
    let turn = |draw: Fading| {
        let all = snapshots([draw].into_iter(), 300);
        let [direct, scattered] = [0, 2].map(|path| covariance(&all, 11, Some(path), [1, 0]));
        assert!((direct / scattered).arg().abs() < 0.15, "{direct}, {scattered}");
        direct / direct.norm()
    };
    assert!(mean(draws_between("TDLD30-5", geometry, Correlation::High, 12).map(turn)).norm() < 0.7);
}

#[test]
fn a_satellites_line_of_sight_starts_as_the_static_channel() {
    // TS 38.101-5 B.1, and the first row of table B.2.1-3 over the sum of all.
    let share = 10f64.powf(-0.06) / (10f64.powf(-0.06) + 10f64.powf(-0.89) + 10f64.powf(-2.15));
    let (one, j) = (Complex64::ONE, Complex64::I);
    for (antennas, matrix) in
        [([2, 2], vec![one, j, one, -j]), ([2, 1], vec![one; 2]), ([1, 2], vec![one; 2])]
    {
        let gains = gains(&draws("NTN-TDLC5-200", Correlation::Low, antennas, 1).next().unwrap(), 0.0);
        for (gain, due) in gains.iter().step_by(3).zip(matrix) {
            assert!((gain - due * share.sqrt()).norm() < 1e-6, "{antennas:?}");
        }
    }
}

#[test]
fn seeds_give_the_draws_of_the_first_release() {
    let fading = draws("TDLD30-200", Correlation::Medium, [2, 3], 1).next().unwrap();
    let mut gains = Vec::new();
    fading.gains(0.37, &mut gains);
    let picked = [gains[0], gains[1], gains[65]];
    assert_close(
        &picked,
        &[(0.8635642, -0.37745544), (-0.22989014, -0.01256346), (0.008450204, 0.002376718)]
            .map(|(re, im)| Complex64::new(re, im)),
        1e-6,
    );
}

#[test]
fn the_delay_line_and_the_response_are_the_sum_of_the_delayed_paths() {
    let (rate, start_s, len) = (7.68e6, 0.0123, 3000);
    let tones = [[-2.2e6, 0.31e6], [1.1e6, 2.25e6]];
    let sent = |tx: usize, time: f64| tones[tx].iter().map(|hz| turn(hz * time)).sum::<Complex64>() / 2.0;
    let ray = |delay_s, seed, doppler_hz| {
        GivenPath::new(delay_s, noise(seed, 6).chunks(2).map(<[_]>::to_vec).collect(), doppler_hz)
    };
    let given = PropagationModel::from_paths(&[ray(3.4e-6, 1, -900.0), ray(2.9e-6, 2, 250.0)]).unwrap();
    let named = ["TDLC300-1200", "TDLA30-10", "TDL-E3000-0", "AWGN", "CDL-C300-700", "HST3-NR500"]
        .map(|name| draws(name, Correlation::Low, [2, 3], 1).next().unwrap());
    for fading in named.into_iter().chain([Fading::new(&given, Correlation::Low, 2, 3, || 0.0).unwrap()]) {
        let paths = fading.model().paths();
        let line = DelayLine::new(fading.model(), rate, 2.25e6).unwrap();
        let (before, after) = line.reach();
        let input = (0..2).flat_map(|tx| {
            (0..before + len + after).map(move |n| sent(tx, (n as f64 - before as f64) / rate))
        });
        let input: Vec<_> = input.map(|x| Complex32::new(x.re as f32, x.im as f32)).collect();
        let heard = |rx: usize, n: usize| -> Complex64 {
            let time = n as f64 / rate;
            let terms =
                gains(&fading, start_s + time).into_iter().skip(2 * paths.len() * rx).take(2 * paths.len());
            terms
                .enumerate()
                .map(|(i, gain)| gain * sent(i / paths.len(), time - paths[i % paths.len()].delay_s))
                .sum()
        };
        let due: Vec<_> = (0..3 * len).step_by(7).map(|n| heard(n / len, n % len)).collect();
        let at_start = gains(&fading, start_s);
        let by_frequency = at_start.chunks(paths.len()).flat_map(|gains| {
            let hz = (0..37).map(|k| -2.2e6 + 120e3 * f64::from(k));
            hz.map(move |hz| {
                gains.iter().zip(paths).map(|(gain, path)| gain * turn(-hz * path.delay_s)).sum()
            })
        });
        let by_frequency: Vec<_> = by_frequency.collect();
        for_each_level(|| {
            let mut output = vec![Complex32::ZERO; 3 * len];
            line.process(&fading, start_s, &input, &mut output, &mut DelayLineScratch::default());
            assert_close(&output.iter().copied().step_by(7).collect::<Vec<_>>(), &due, 8e-3);
            FrequencyResponse::new(fading.model(), -2.2e6, 120e3, 37).at(
                &fading,
                start_s,
                &mut Vec::new(),
                &mut output,
            );
            assert_close(&output, &by_frequency, 1e-5);
        });
    }
}

#[test]
fn bad_names_get_the_list() {
    for name in [
        "",
        "EPA5",
        "TDLA30",
        "TDLA31-10",
        "TDL-A-10",
        "TDL-F30-10",
        "CDL-C",
        "HST2-NR350",
        "HST1-NR3500",
        "NTN-TDLA100",
    ] {
        assert!(name.parse::<PropagationModel>().unwrap_err().to_string().contains("TDLB100-400"), "{name}");
    }
    for name in ["TDLA30--1", "TDLA30-nan", "TDLA30-1e9", "TDL-Ainf-5", "CDL-A1e5-5", "HST1-NR350-nan"] {
        assert!(name.parse::<PropagationModel>().is_err(), "{name}");
    }
}
