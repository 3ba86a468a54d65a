//! The cost of the commands' work, on their own code path. An argument selects the rows whose names contain it.

use std::hint::black_box;
use std::path::Path;

use nrwave::analyze::{AnalyzeOptions, ExpectedSignal, Verdict};
use nrwave::fronthaul::PacketOptions;
use nrwave::generate::GenerateOptions;
use nrwave::iq::{ReadOptions, Recording, WriteOptions};
use nrwave::phy::simd;
use nrwave::scenario::SignalOptions;
use nrwave::{Complex32, Generator, Result, Scenario};
use nrwave_testdata::bench;

const FRAMES: usize = 100;

/// Makes a row's work for a number of threads.
type Prepare<'a> = dyn Fn(usize) -> Result<Box<dyn FnMut() + Send>> + 'a;

fn row<W: FnMut()>(name: &str, target: Option<f64>, count: usize, prepare: impl FnOnce() -> Result<W>) {
    bench::row(name, target, count, || prepare().expect("valid settings"));
}

fn test_model() -> Result<Scenario> {
    let mut signal = SignalOptions::default();
    signal.duration_s = Some(0.01 * FRAMES as f64);
    Scenario::load("NR-FR1-TM3.1", &signal)
}

/// 100 MHz filled with one layer of 256QAM at R = 948/1024: 295,176 bits a slot.
fn coded(link: &str, channel: &str, impairments: &str) -> Result<Scenario> {
    Scenario::from_toml(&format!(
        r#"version = 1
        link = "{link}"
        duration_ms = {}
        carrier = {{ bandwidth_mhz = 100, scs_khz = 30, cell_id = 1, center_frequency_mhz = 3500.01 }}
        {channel}.full = {{ rnti = 1, mcs = 27, mcs_table = "qam256", dmrs.additional_position = 1 }}
        {impairments}"#,
        10 * FRAMES
    ))
}

fn generator(scenario: &Scenario, threads: usize) -> Result<Generator> {
    let mut options = GenerateOptions::default();
    options.threads = Some(threads);
    Generator::new(scenario, &options)
}

fn generate(scenario: &Scenario, threads: usize) -> Result<impl FnMut() + use<>> {
    let generator = generator(scenario, threads)?;
    let sink = |samples: &[Complex32]| {
        black_box(samples);
        Ok(())
    };
    Ok(move || drop(generator.stream(sink).expect("the stream has no way to fail")))
}

/// Analyzes a file, as users do; it is in the page cache.
fn analyze(scenario: &Scenario, path: &Path, threads: usize) -> Result<impl FnMut() + use<>> {
    if !path.exists() {
        generator(scenario, 2)?.write(path, &WriteOptions::default())?;
    }
    let (recording, mut options) =
        (Recording::open(path, &ReadOptions::default())?, AnalyzeOptions::default());
    options.threads = Some(threads);
    Ok(move || {
        let analysis = nrwave::analyze(&recording, &options).expect("a readable file");
        assert!(analysis.figures.evm_percent.is_some());
        assert!(
            analysis
                .channels
                .iter()
                .all(|channel| (channel.blocks, channel.crc_failures) == (20 * FRAMES, 0))
        );
    })
}

/// Writes BFP 9 to a file in the page cache.
fn write_packets(scenario: &Scenario, path: &Path) -> Result<impl FnMut() + use<>> {
    let (generator, path) = (generator(scenario, 1)?, path.to_owned());
    Ok(move || drop(generator.write_packets(&path, &PacketOptions::default()).expect("a writable folder")))
}

/// Opens such a file, which lists its sections, and measures it.
fn analyze_packets(scenario: &Scenario, path: &Path) -> Result<impl FnMut() + use<>> {
    write_packets(scenario, path)?();
    let (path, mut options) = (path.to_owned(), AnalyzeOptions::default());
    options.signal = ExpectedSignal::Scenario(scenario.clone().into());
    options.threads = Some(1);
    Ok(move || {
        let recording = Recording::open(&path, &ReadOptions::default()).expect("a readable file");
        assert_eq!(nrwave::analyze(&recording, &options).expect("a readable file").verdict, Verdict::Pass);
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
    let [downlink, uplink] = ["downlink.sigmf", "uplink.sigmf"].map(|name| folder.path().join(name));
    let (model, pdsch) = (test_model()?, coded("downlink", "pdsch", "")?);
    let pusch = coded("uplink", "pusch", "impairments.snr_db = 29")?;
    let jobs: [(&str, f64, &Prepare); 4] = [
        ("generate NR-FR1-TM3.1", 1.8, &|threads| Ok(Box::new(generate(&model, threads)?))),
        ("generate a coded PDSCH frame", 1.6, &|threads| Ok(Box::new(generate(&pdsch, threads)?))),
        ("analyze NR-FR1-TM3.1", 10.0, &|threads| Ok(Box::new(analyze(&model, &downlink, threads)?))),
        ("analyze a PUSCH frame", 11.0, &|threads| Ok(Box::new(analyze(&pusch, &uplink, threads)?))),
    ];
    simd::for_each_wide_level(|level| {
        for (name, target, prepare) in jobs {
            row(&format!("{name}, {level}"), Some(target), FRAMES, || prepare(1));
        }
    });
    for (name, _, prepare) in jobs {
        bench::speed_up(&format!("{name}, two threads"), 1.7, |threads| {
            prepare(threads).expect("valid settings")
        });
    }
    let packets = folder.path().join("downlink.pcap");
    row("write NR-FR1-TM3.1 as fronthaul packets", Some(3.0), FRAMES, || write_packets(&model, &packets));
    row("read and analyze fronthaul packets", Some(6.0), FRAMES, || analyze_packets(&model, &packets));
    row("recognise and analyze 20 MHz, one thread", None, 1, recognize);
    row("scan 1 s in n78, two threads", None, 1, || scan("n78", 30, "C", 3499.68));
    row("scan 1 s in n1, two threads", None, 1, || scan("n1", 15, "A", 2140.85));
    row("simulate 2000 slots, two threads", None, 1, simulate);
    Ok(())
}
