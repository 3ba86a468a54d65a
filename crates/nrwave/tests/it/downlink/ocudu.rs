//! Scenarios of both links against the grids and preambles of OCUDU, another implementation.

use std::fs;
use std::path::PathBuf;

use nrwave::{Complex32, Scenario};
use nrwave_testdata::{Npz, data_path};
use rustfft::FftPlanner;

use super::Signal;

/// The shared channels' grids were computed in bfloat16, which has 8 significant bits.
const BFLOAT16_STEP: f32 = 1.0 / 256.0;
const ABSOLUTE_TOLERANCE: f32 = 1e-5;
const PREAMBLE_RMS_TOLERANCE: f32 = 1e-3;

/// The `count` scenarios of `folder`, each with its arrays.
fn cases(folder: &str, count: usize) -> impl Iterator<Item = (Signal, Npz)> {
    let entries = fs::read_dir(data_path("ocudu").join(folder)).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    let paths: Vec<PathBuf> =
        paths.filter(|path| path.extension().is_some_and(|end| end == "toml")).collect();
    assert_eq!(paths.len(), count, "{folder}");
    paths.into_iter().map(|path| {
        let signal = Signal::of(Scenario::from_file(&path).unwrap(), &path.to_string_lossy());
        (signal, Npz::open(path.with_extension("npz")))
    })
}

/// Compares each element for which `is_given` holds of its symbol and subcarrier.
fn assert_grids(
    folder: &str,
    count: usize,
    is_close: fn(Complex32, Complex32) -> bool,
    is_given: fn(usize, usize) -> bool,
) {
    for (signal, arrays) in cases(folder, count) {
        let expected = arrays.complex("grid");
        let slots = arrays.array("slot").floats();
        let per_slot = expected.shape[1] / slots.len();
        assert_eq!(
            [signal.shape[0], signal.shape[2]],
            [expected.shape[0], expected.shape[2]],
            "{}",
            signal.text
        );
        assert!(expected.iter().any(|value| value.norm() > 0.1), "{} is empty", signal.text);
        for (row, elements) in expected.rows().enumerate() {
            let port = row / expected.shape[1];
            let slot = slots[row / per_slot % slots.len()] as usize;
            let symbol = row % per_slot;
            let made = signal.symbol(port, slot * per_slot + symbol);
            for k in (0..elements.len()).filter(|&k| is_given(symbol, k)) {
                assert!(
                    is_close(made[k], elements[k]),
                    "{}: port {port}, slot {slot}, symbol {symbol}, subcarrier {k} is {}, not {}",
                    signal.text,
                    made[k],
                    elements[k]
                );
            }
        }
    }
}

fn rounds_to(made: Complex32, expected: Complex32) -> bool {
    if expected == Complex32::ZERO {
        return made == expected;
    }
    let is_close = |made: f32, expected: f32| {
        (made - expected).abs() <= BFLOAT16_STEP * expected.abs() + ABSOLUTE_TOLERANCE
    };
    is_close(made.re, expected.re) && is_close(made.im, expected.im)
}

fn equals(made: Complex32, expected: Complex32) -> bool {
    (made - expected).norm() <= ABSOLUTE_TOLERANCE
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn shared_channels() {
    assert_grids("pdsch", 61, rounds_to, |_, _| true);
    assert_grids("pusch", 6, rounds_to, |_, _| true);
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn fr2_test_models_without_their_pdcch() {
    assert_grids("fr2-test-models", 6, rounds_to, |symbol, subcarrier| symbol >= 2 || subcarrier >= 36);
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn pucch_format_1_and_srs() {
    assert_grids("pucch", 16, equals, |_, _| true);
    assert_grids("srs", 16, equals, |_, _| true);
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn preambles() {
    for (signal, arrays) in cases("prach", 20) {
        let number = |name: &str| arrays.array(name).floats()[0];
        let sequence = arrays.complex("y");
        let size = number("dft_size") as usize;
        let first_bin = number("first_bin").rem_euclid(size as f64) as usize;
        let (samples, _) = signal.samples(Some(number("sample_rate")));
        let first_sample = number("first_sample_after_prefix") as usize;
        let mut spectra = samples[first_sample..][..number("repetitions") as usize * size].to_vec();
        FftPlanner::new().plan_fft_forward(size).process(&mut spectra);

        // One positive gain must fit all repetitions, so that a phase or a delay shows.
        let pairs =
            || spectra.chunks(size).flat_map(|bins| bins.iter().cycle().skip(first_bin).zip(sequence.iter()));
        let energy: f32 = pairs().map(|(_, y)| y.norm_sqr()).sum();
        let gain = pairs().map(|(bin, y)| (bin * y.conj()).re).sum::<f32>() / energy;
        let error: f32 = pairs().map(|(bin, y)| (bin / gain - y).norm_sqr()).sum();
        let rms = (error / energy).sqrt();
        assert!(gain > 0.0 && rms <= PREAMBLE_RMS_TOLERANCE, "{}: gain {gain}, error {rms}", signal.text);
    }
}
