//! `compare`, on signals whose delay, gain and distortion are known by arithmetic.

use std::f64::consts::TAU;

use nrwave::Complex32;
use nrwave::compare::{CompareOptions, Comparison};
use nrwave::iq::{Metadata, Recording};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustfft::FftPlanner;

use crate::report::{as_xml, texts};
use crate::support::{Folder, assert_contains, text};

const RATE: f64 = 10e6;
const LEN: usize = 60_000;

/// Noise of power 0.01 and period `LEN` within `band` of the rate, so many samples late.
fn noise(seed: u64, band: f64, delay: f64) -> Vec<Complex64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let bin = |index: usize| {
        let frequency = (index as f64 / LEN as f64 + 0.5).fract() - 0.5;
        let size = if frequency.abs() < band / 2.0 { 0.1 / (band * LEN as f64).sqrt() } else { 0.0 };
        Complex64::from_polar(size, TAU * (rng.random::<f64>() - frequency * delay))
    };
    let mut samples: Vec<_> = (0..LEN).map(bin).collect();
    FftPlanner::new().plan_fft_inverse(LEN).process(&mut samples);
    samples
}

fn shifted(samples: &[Complex64], gain: f64, hz: f64) -> Vec<Complex64> {
    samples
        .iter()
        .zip(0..)
        .map(|(x, n)| x * Complex64::from_polar(gain, 1.0 + TAU * hz * f64::from(n) / RATE))
        .collect()
}

fn compared(input: &[Complex64], output: &[Complex64], threads: usize) -> Comparison {
    let [input, output] = [input, output].map(|samples| {
        let mut metadata = Metadata::default();
        metadata.sample_rate_hz = Some(RATE);
        let samples: Vec<_> = samples.iter().map(|x| Complex32::new(x.re as f32, x.im as f32)).collect();
        Recording::from_samples(samples, 1, metadata).unwrap()
    });
    let mut options = CompareOptions::default();
    options.threads = Some(threads);
    nrwave::compare(&input, &output, &options).unwrap()
}

fn kinds(comparison: &Comparison) -> Vec<&str> {
    comparison.findings.iter().map(|finding| finding.kind.as_str()).collect()
}

#[track_caller]
fn assert_near(value: Option<f64>, expected: f64, tolerance: f64) {
    assert!(value.is_some_and(|value| (value - expected).abs() <= tolerance), "{value:?} is not {expected}");
}

#[test]
fn any_delay_and_frequency_offset_are_taken_out() {
    for (band, delay, hz) in
        [(0.25, 12.37, 0.0), (0.8, -21_000.5, 731.0), (0.9, 0.0, -3.3e6), (0.02, 25_000.8, 1.7e6)]
    {
        let found = compared(&noise(1, band, 0.0), &shifted(&noise(1, band, delay), 2.0, hz), 1);
        assert_near(found.figures.delay_samples, delay, 1e-3);
        assert_near(found.figures.frequency_offset_hz, hz, 0.01);
        assert_near(found.figures.gain_db, 6.0206, 1e-3);
        assert!(
            found.figures.nmse_db.unwrap() < -85.0 && found.findings.is_empty(),
            "{:?}",
            found.figures.nmse_db
        );
        assert_eq!(found.figures.input_p1db_dbfs, None);
    }
}

#[test]
fn the_error_is_the_noise_that_was_added_whatever_the_threads() {
    let output =
        noise(1, 0.3, 700.25).into_iter().zip(noise(2, 1.0, 0.0)).map(|(signal, noise)| signal + 0.1 * noise);
    let (input, output) = (noise(1, 0.3, 0.0), output.collect::<Vec<_>>());
    let found = compared(&input, &output, 1);
    assert_near(found.figures.nmse_db, 10.0 * (0.01f64 / 1.01).log10(), 0.03);
    assert_near(found.figures.gain_db, 0.0, 0.02);
    assert_eq!(found, compared(&input, &output, 3));
}

#[test]
fn a_cubic_amplifier_has_the_curves_of_its_formula() {
    // For a Gaussian input of power P, y = x (1 + c |x|^2) has the gain 1 + 2 c P and the distortion 2 |c P|^2.
    let c = Complex64::new(-2.0, 1.5);
    let output: Vec<_> = noise(3, 0.25, 40.6).iter().map(|x| x * (1.0 + c * x.norm_sqr())).collect();
    let figures = compared(&noise(3, 0.25, 0.0), &shifted(&output, 1.0, 5e3), 2).figures;
    let (gain, distortion) = ((1.0 + 0.02 * c).norm_sqr(), 2.0 * (0.01 * c).norm_sqr());
    assert_near(figures.gain_db, 10.0 * gain.log10(), 0.02);
    assert_near(figures.nmse_db, 10.0 * (distortion / (gain + distortion)).log10(), 0.4);
    assert!(figures.am_am.len() > 80);
    for (level, phase) in figures.am_am.iter().zip(&figures.am_pm) {
        let expected = 1.0 + c * 10f64.powf(level.input_dbfs / 10.0);
        // The distortion moves the fitted delay by about 2e-4 samples, which adds 1e-5 to each sample. That
        // shows in a step of a few weak ones, whose mean may be four deviations off.
        let scatter = 4e-5 / (10f64.powf(level.input_dbfs / 10.0) * level.samples as f64).sqrt();
        let gain_db = level.output_dbfs - level.input_dbfs;
        assert_near(Some(gain_db), 20.0 * expected.norm().log10(), 0.01 + 8.7 * scatter);
        assert_near(Some(phase.phase_deg), expected.arg().to_degrees(), 0.08 + scatter.to_degrees());
    }
    // |1 + c P|^2 = 10^-0.1 is a quadratic in P.
    let p1db = (-c.re - (c.re * c.re - c.norm_sqr() * (1.0 - 10f64.powf(-0.1))).sqrt()) / c.norm_sqr();
    assert_near(figures.input_p1db_dbfs, 10.0 * p1db.log10(), 0.05);
    assert_near(figures.output_p1db_dbfs, 10.0 * p1db.log10() - 1.0, 0.05);
}

#[test]
fn a_part_a_loop_and_a_burst_are_found() {
    let input = noise(4, 0.5, 0.0);
    assert_near(compared(&input, &input[41_234..47_000], 1).figures.delay_samples, -41_234.0, 1e-3);
    let looped: Vec<_> = input[..9000].iter().cycle().skip(8000).take(50_000).copied().collect();
    let once = compared(&input[..9000], &looped, 1);
    assert_near(once.figures.delay_samples, 1000.0, 1e-3);
    assert!(once.warnings[0].contains("only 18 % of the output"), "{:?}", once.warnings);
    let mut burst = vec![Complex64::ZERO; 3 * LEN];
    burst[100_000..104_000].copy_from_slice(&input[..4000]);
    assert_near(compared(&burst, &burst[777..], 1).figures.delay_samples, -777.0, 1e-3);
}

#[test]
fn what_is_not_the_amplifier_is_named() {
    let input = noise(5, 0.5, 0.0);
    for other in [noise(6, 0.5, 0.0), vec![Complex64::ZERO; LEN]] {
        let found = compared(&input, &other, 1);
        assert_eq!((kinds(&found), found.figures.gain_db), (vec!["not_found"], None));
    }
    let mirrored: Vec<_> = input.iter().map(|x| Complex64::new(x.im, x.re)).collect();
    assert_eq!(kinds(&compared(&input, &mirrored, 1)), ["swapped_iq"]);
    let dropped = [&input[..LEN / 2], &input[LEN / 2 + 100..]].concat();
    assert!(!compared(&input, &dropped, 1).is_found());
    let wander =
        input.iter().zip(0..).map(|(x, n)| x * Complex64::cis(0.1 * (TAU * f64::from(n) / 50e3).cos()));
    assert_eq!(kinds(&compared(&input, &wander.collect::<Vec<_>>(), 1)), ["unsteady"]);
}

#[test]
fn the_command_measures_the_built_in_amplifier_at_another_rate_and_clock() {
    let folder = Folder::new();
    let signal = "generate NR-FR1-TM3.1 --bandwidth 5 --scs 15 --shaping filter --duration 5ms";
    folder.ok(&format!("{signal} --sample-rate 15.36M -o in.sigmf"));
    let faults = [
        "amplifier.backoff_db=6",
        "amplifier.am_pm_deg=12",
        "frequency_offset_hz=-4100",
        "clock_offset_ppm=9",
    ];
    folder.ok(&format!(
        "{signal} --sample-rate 25M -o out.cf32 --set impairments.{}",
        faults.join(" --set impairments.")
    ));
    let found = folder.json("compare in.sigmf out.cf32 --sample-rate 25M --attenuation 30 --report r.html");
    let figure = |key: &str| found[key].as_f64();
    assert_near(figure("frequency_offset_hz"), -4100.0, 1.0);
    assert_near(figure("clock_error_ppm"), 9.0, 0.1);
    assert_near(figure("small_signal_gain_db"), 30.0, 0.01);
    // Rapp's gain is (1 + drive^2)^(-1/4), and the phase 24 degrees times drive / (1 + drive).
    let drive = (10f64.powf(figure("gain_compression_db").unwrap() / 5.0) - 1.0).sqrt();
    assert_near(figure("peak_phase_shift_deg"), 24.0 * drive / (1.0 + drive), 0.3);

    let titles = texts(&as_xml(&text(folder.read("r.html"))), "b");
    assert_contains(&titles.join(","), &["AM/AM,Gain,AM/PM,Spectra"]);
    assert_contains(&folder.ok("compare in.sigmf in.sigmf"), &["NMSE", "AM/PM"]);
    folder.run("compare in.sigmf out.cf32", 1);
    folder.assert_refused("compare out.cf32 out.cf32", &["--sample-rate"]);
    folder.assert_refused("compare in.sigmf in.sigmf --length 100", &["too few"]);
    folder.assert_refused("compare in.sigmf in.sigmf --input-port 1", &["no port 1"]);
    folder.assert_refused("compare in.sigmf out.cf32 --sample-rate 1k", &["--input-sample-rate"]);
}

#[test]
fn slots_that_differ_only_in_their_pilots_are_told_apart() {
    let folder = Folder::new();
    folder.ok("generate NR-FR1-TM3.1 --bandwidth 10 --scs 60 --payload zeros --duration 2ms --sample-rate 30.72M -o x.sigmf");
    assert_near(
        folder.json("compare x.sigmf x.sigmf --start 23456")["delay_samples"].as_f64(),
        -23_456.0,
        1e-3,
    );
    // Most of the input is then not in the output, but matches other slots there.
    folder.ok("convert x.sigmf x.cf32");
    let input = folder.samples("x.cf32");
    for delay in [38_400, 20_001] {
        let late = [&vec![Complex32::ZERO; delay], &input[..input.len() - delay]].concat();
        folder.write("late.cf32", bytemuck::cast_slice(&late));
        assert_near(folder.json("compare x.sigmf late.cf32")["delay_samples"].as_f64(), delay as f64, 1e-3);
    }
}
