//! The cost of analyzing captures as a bench gives them: filtered, at an instrument's rate, 3 kHz and 2 ppm off, and with
//! noise at 45 dB. An argument selects the rows whose names contain it.

use std::hint::black_box;
use std::path::Path;

use nrwave::analyze::{AnalyzeOptions, Check};
use nrwave::generate::{GenerateOptions, Shaping};
use nrwave::iq::{ReadOptions, Recording, WriteOptions};
use nrwave::phy::simd;
use nrwave::scenario::SignalOptions;
use nrwave::{Complex32, Generator, Result, Scenario};
use nrwave_testdata::bench;

const FAULTS: [&str; 3] = ["frequency_offset_hz=3000", "clock_offset_ppm=2", "snr_db=45"];
/// Each capture has about so many samples, 1 GB.
const SAMPLES: f64 = 122.88e6;

/// One capture, and what is asked of it.
struct Row {
    name: &'static str,
    signal: fn(usize) -> Result<Scenario>,
    rate_hz: f64,
    checks: &'static [Check],
    target: Option<f64>,
}

const ROWS: [Row; 6] = [
    Row { name: "at 122.88 MS/s", signal: fr1, rate_hz: 122.88e6, checks: &[], target: Some(8.0) },
    Row { name: "at 200 MS/s", signal: fr1, rate_hz: 200e6, checks: &[], target: Some(14.0) },
    Row {
        name: "at 491.52 MS/s, ACLR",
        signal: fr1,
        rate_hz: 491.52e6,
        checks: &[Check::Aclr],
        target: Some(18.0),
    },
    Row {
        name: "at 491.52 MS/s, all checks",
        signal: fr1,
        rate_hz: 491.52e6,
        checks: &[Check::All],
        target: None,
    },
    Row { name: "FR2 at 491.52 MS/s", signal: fr2, rate_hz: 491.52e6, checks: &[], target: Some(16.0) },
    Row { name: "a coded PDSCH", signal: coded, rate_hz: 122.88e6, checks: &[], target: Some(13.0) },
];

fn test_model(name: &str, bandwidth_mhz: u32, frames: usize, faults: &[&str]) -> Result<Scenario> {
    let mut signal = SignalOptions::default();
    (signal.bandwidth_mhz, signal.duration_s) = (Some(bandwidth_mhz), Some(0.01 * frames as f64));
    signal.set = faults.iter().map(|key| format!("impairments.{key}")).collect();
    Scenario::load(name, &signal)
}

fn fr1(frames: usize) -> Result<Scenario> {
    test_model("NR-FR1-TM3.1", 100, frames, &FAULTS)
}

fn fr2(frames: usize) -> Result<Scenario> {
    test_model("NR-FR2-TM3.1", 400, frames, &FAULTS)
}

/// 100 MHz filled with one layer of 256QAM at R = 948/1024.
fn coded(frames: usize) -> Result<Scenario> {
    Scenario::from_toml(&format!(
        r#"version = 1
        duration_ms = {}
        carrier = {{ bandwidth_mhz = 100, scs_khz = 30, cell_id = 1, center_frequency_mhz = 3500.01 }}
        pdsch.full = {{ rnti = 1, mcs = 27, mcs_table = "qam256", dmrs.additional_position = 1 }}
        impairments = {{ {} }}"#,
        10 * frames,
        FAULTS.join(", ")
    ))
}

fn filtered(scenario: &Scenario, rate_hz: f64, threads: usize) -> Result<Generator> {
    let mut options = GenerateOptions::default();
    (options.sample_rate_hz, options.shaping, options.threads) =
        (Some(rate_hz), Shaping::Filter, Some(threads));
    Generator::new(scenario, &options)
}

/// Opens the file, which is in the page cache, and measures it.
fn analyze(path: &Path, rate_hz: f64, checks: &[Check], threads: usize) -> impl FnMut() + Send + use<> {
    let (path, mut read, mut options) = (path.to_owned(), ReadOptions::default(), AnalyzeOptions::default());
    read.sample_rate_hz = Some(rate_hz);
    (options.checks, options.threads) = (checks.to_vec(), Some(threads));
    options.full_scale_dbm = checks.contains(&Check::All).then_some(55.0);
    move || {
        let recording = Recording::open(&path, &read).expect("a readable file");
        let evm = nrwave::analyze(&recording, &options).expect("a readable file").figures.evm_percent;
        assert!(evm.is_some_and(|evm| evm.iter().all(|(_, percent)| (0.55..0.58).contains(&percent))));
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("capture.sigmf-meta");
    for Row { name, signal, rate_hz, checks, target } in ROWS {
        let (frames, mut is_written) = ((100.0 * SAMPLES / rate_hz) as usize, false);
        let mut prepare = |threads| {
            if !std::mem::replace(&mut is_written, true) {
                let generator = signal(frames).and_then(|scenario| filtered(&scenario, rate_hz, 2));
                generator
                    .and_then(|own| own.write(&path, &WriteOptions::default()))
                    .expect("a writable folder");
            }
            analyze(&path, rate_hz, checks, threads)
        };
        simd::for_each_wide_level(|level| {
            bench::row(&format!("{name}, {level}"), target, frames, || prepare(1))
        });
        bench::speed_up(&format!("{name}, two threads"), 1.7, prepare);
    }

    // Nothing in a raw file names the signal.
    let raw = folder.path().join("capture.cf32");
    filtered(&fr1(2)?, 491.52e6, 2)?.write(&raw, &WriteOptions::default())?;
    let clean = test_model("NR-FR1-TM3.1", 100, 25, &[])?;
    simd::for_each_wide_level(|level| {
        let name = format!("recognise 20 ms at 491.52 MS/s, {level}");
        bench::row(&name, Some(300.0), 1, || analyze(&raw, 491.52e6, &[], 1));
        bench::row(&format!("generate, filtered at 491.52 MS/s, {level}"), Some(9.0), 25, || {
            let generator = filtered(&clean, 491.52e6, 1).expect("valid settings");
            let sink = |samples: &[Complex32]| {
                black_box(samples);
                Ok(())
            };
            move || drop(generator.stream(sink).expect("the stream has no way to fail"))
        });
    });
    Ok(())
}
