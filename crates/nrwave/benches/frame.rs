//! The cost of a 100 MHz frame on the product's own code path. `docs/performance.md` explains the unit.
//!
//! Each round times the unit and then the work, so that both see the same machine; the best round counts.
//! An argument selects the rows whose names contain it.

use std::hint::black_box;
use std::time::Instant;

use nrwave::analyze::{AnalyzeOptions, Verdict};
use nrwave::generate::GenerateOptions;
use nrwave::iq::{ReadOptions, Recording, WriteOptions};
use nrwave::scenario::SignalOptions;
use nrwave::{Complex32, Generator, Result, Scenario};

const ROUNDS: usize = 7;
const FRAMES: usize = 100;

/// Seconds for the bare FFTs of one frame: 280 RustFFT transforms of size 4096.
fn unit() -> f64 {
    let fft = rustfft::FftPlanner::new().plan_fft_forward(4096);
    let mut scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
    let mut buffer = vec![Complex32::ZERO; 4096];
    let frame =
        || seconds(|| (0..280).for_each(|_| fft.process_with_scratch(black_box(&mut buffer), &mut scratch)));
    std::iter::repeat_with(frame).take(20).fold(f64::MAX, f64::min)
}

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

/// Prints the cost of one of the `count` items that the work made by `prepare` does.
fn row<W: FnMut()>(
    name: &str,
    target: Option<f64>,
    count: usize,
    prepare: impl FnOnce() -> Result<W>,
) -> Result<()> {
    if std::env::args().skip(1).any(|filter| !filter.starts_with('-') && !name.contains(&filter)) {
        return Ok(());
    }
    let mut work = prepare()?;
    let rounds = (0..ROUNDS).map(|_| (unit(), seconds(&mut work) / count as f64));
    let (unit, cost) =
        rounds.fold((f64::MAX, f64::MAX), |best, round| (best.0.min(round.0), best.1.min(round.1)));
    let target = target.map(|units| format!("target {units}")).unwrap_or_default();
    println!(
        "{name:<44} {:>8.3} ms {:>7.2} units of {:.3} ms  {target}",
        1e3 * cost,
        cost / unit,
        1e3 * unit
    );
    Ok(())
}

fn generator(threads: usize) -> Result<Generator> {
    let (mut signal, mut options) = (SignalOptions::default(), GenerateOptions::default());
    signal.duration_s = Some(0.01 * FRAMES as f64);
    options.threads = Some(threads);
    Generator::new(&Scenario::load("NR-FR1-TM3.1", &signal)?, &options)
}

fn generate(threads: usize) -> Result<impl FnMut()> {
    let generator = generator(threads)?;
    let sink = |samples: &[Complex32]| {
        black_box(samples);
        Ok(())
    };
    Ok(move || drop(generator.stream(sink).expect("the stream has no way to fail")))
}

/// Analyzes a file, as users do; it is in the page cache.
fn analyze(path: &std::path::Path, threads: usize) -> Result<impl FnMut()> {
    if !path.exists() {
        generator(2)?.write(path, &WriteOptions::default())?;
    }
    let (recording, mut options) =
        (Recording::open(path, &ReadOptions::default())?, AnalyzeOptions::default());
    options.threads = Some(threads);
    Ok(move || {
        assert_eq!(nrwave::analyze(&recording, &options).expect("a readable file").verdict, Verdict::Pass)
    })
}

/// Recognises and analyzes 10 ms of a 20 MHz carrier whose metadata gives only the sample rate.
fn recognize() -> Result<impl FnMut()> {
    let (mut signal, mut options) = (SignalOptions::default(), AnalyzeOptions::default());
    (signal.bandwidth_mhz, signal.scs_khz, signal.cell_id) = (Some(20), Some(15), Some(1007));
    let generator = Generator::new(&Scenario::load("NR-FR1-TM3.1b", &signal)?, &GenerateOptions::default())?;
    let mut metadata = generator.metadata();
    metadata.scenario = None;
    let recording = Recording::from_samples(generator.samples()?, 1, metadata)?;
    options.threads = Some(1);
    Ok(move || {
        assert_eq!(nrwave::analyze(&recording, &options).expect("samples in memory").verdict, Verdict::Pass)
    })
}

/// Scans one second of a loaded 20 MHz cell with four beams at 30.72 MS/s, in a known band, on two threads.
fn scan(band: &str, scs_khz: u32, case: &str, mhz: f64) -> Result<impl FnMut() + use<>> {
    let scenario = Scenario::from_toml(&format!(
        r#"version = 1
        duration_ms = 1000
        carrier = {{ bandwidth_mhz = 20, scs_khz = {scs_khz}, cell_id = 301, center_frequency_mhz = {mhz} }}
        ssb = {{ case = "{case}", candidates = [0, 1, 2, 3] }}
        pdsch.load = {{ rnti = 1, modulation = "64QAM" }}
        impairments.snr_db = 15"#
    ))?;
    let generator = Generator::new(&scenario, &GenerateOptions::default())?;
    let recording = Recording::from_samples(generator.samples()?, 1, generator.metadata())?;
    let mut options = nrwave::scan::ScanOptions::default();
    (options.band, options.threads) = (band.parse().ok(), Some(2));
    Ok(move || {
        assert_eq!(nrwave::scan(&recording, &options).expect("samples in memory").cells[0].blocks.len(), 200)
    })
}

/// Simulates 2000 slots of G-FR1-A3-8 at its requirement, with two antennas and two threads.
fn simulate() -> Result<impl FnMut()> {
    let (scenario, mut options) = (
        Scenario::load("G-FR1-A3-8", &SignalOptions::default())?,
        nrwave::simulate::SimulateOptions::default(),
    );
    (options.snr_db, options.slots, options.rx, options.threads) = (vec![-2.3], 2000, Some(2), Some(2));
    options.channel = "TDLB100-400".parse().expect("a channel of the standard");
    Ok(move || {
        assert!(
            nrwave::simulate(&scenario, &options).expect("valid options").points[0].throughput_fraction > 0.7
        )
    })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let capture = folder.path().join("capture.sigmf");
    row("generate NR-FR1-TM3.1, one thread", Some(1.8), FRAMES, || generate(1))?;
    row("generate NR-FR1-TM3.1, two threads", None, FRAMES, || generate(2))?;
    row("analyze NR-FR1-TM3.1, one thread", Some(10.0), FRAMES, || analyze(&capture, 1))?;
    row("analyze NR-FR1-TM3.1, two threads", None, FRAMES, || analyze(&capture, 2))?;
    row("recognise and analyze 20 MHz, one thread", None, 1, recognize)?;
    row("scan 1 s in n78, two threads", None, 1, || scan("n78", 30, "C", 3499.68))?;
    row("scan 1 s in n1, two threads", None, 1, || scan("n1", 15, "A", 2140.85))?;
    row("simulate 2000 slots, two threads", None, 1, simulate)?;
    Ok(())
}
