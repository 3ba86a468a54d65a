//! The fading channels against theory and the numbers of TS 38.104 annex G.

use std::f64::consts::{PI, TAU};

use nrwave_phy::Complex32;
use nrwave_phy::fading::{Correlation, DelayLine, DelayLineScratch, Fading, PropagationModel};
use num_complex::Complex64;

use crate::support::{assert_close, noise, turn, widen};

fn draws(
    name: &str,
    correlation: Correlation,
    [tx, rx]: [usize; 2],
    count: u64,
) -> impl Iterator<Item = Fading> {
    let model: PropagationModel = name.parse().unwrap();
    (0..count).map(move |seed| {
        let mut values = noise(seed, 1 + 33 * model.paths().len() * tx * rx).into_iter();
        Fading::new(&model, correlation, tx, rx, || f64::from(values.next().unwrap().re + 1.0) / 2.0).unwrap()
    })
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
    ];
    let scaled = ["A", "B", "C", "D", "E"].map(|letter| (format!("TDL-{letter}47.5-0"), 47.5));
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
fn the_delay_line_is_the_sum_of_its_delayed_paths() {
    let (rate, start_s, len) = (7.68e6, 0.0123, 3000);
    let tones = [[-2.2e6, 0.31e6], [1.1e6, 2.25e6]];
    let sent = |tx: usize, time: f64| tones[tx].iter().map(|hz| turn(hz * time)).sum::<Complex64>() / 2.0;
    for name in ["TDLC300-1200", "TDLA30-10", "TDL-E3000-0", "AWGN"] {
        let (model, fading): (PropagationModel, _) =
            (name.parse().unwrap(), draws(name, Correlation::Low, [2, 3], 1).next().unwrap());
        let line = DelayLine::new(&model, rate, 2.25e6).unwrap();
        let (before, after) = line.reach();
        let input = (0..2).flat_map(|tx| {
            (0..before + len + after).map(move |n| sent(tx, (n as f64 - before as f64) / rate))
        });
        let input: Vec<_> = input.map(|x| Complex32::new(x.re as f32, x.im as f32)).collect();
        let mut output = vec![Complex32::ZERO; 3 * len];
        line.process(&fading, start_s, &input, &mut output, &mut DelayLineScratch::default());
        for n in (0..len).step_by(7) {
            let (time, paths) = (n as f64 / rate, model.paths());
            let gains = gains(&fading, start_s + time);
            for (rx, gains) in gains.chunks(2 * paths.len()).enumerate() {
                let terms = gains
                    .iter()
                    .enumerate()
                    .map(|(i, gain)| gain * sent(i / paths.len(), time - paths[i % paths.len()].delay_s));
                assert_close(&[output[rx * len + n]], &[terms.sum()], 8e-3);
            }
        }
    }
}

#[test]
fn bad_names_get_the_list() {
    for name in ["", "EPA5", "TDLA30", "TDLA31-10", "TDL-A-10", "TDL-F30-10"] {
        assert!(name.parse::<PropagationModel>().unwrap_err().to_string().contains("TDLB100-400"), "{name}");
    }
    for name in ["TDLA30--1", "TDLA30-nan", "TDLA30-1e9", "TDL-Ainf-5"] {
        assert!(name.parse::<PropagationModel>().is_err(), "{name}");
    }
}
