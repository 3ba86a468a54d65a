//! Once warm, the slot loops allocate nothing: a longer signal takes no more allocations than a shorter one.

use std::path::Path;

use nrwave::analyze::{AnalyzeOptions, Verdict};
use nrwave::generate::{GenerateOptions, Shaping};
use nrwave::iq::Recording;
use nrwave::scenario::SignalOptions;
use nrwave::simulate::{Precoding, SimulateOptions};
use nrwave::{Generator, Scenario};

/// More than twice as many, so that any memory that grows with the signal has to double in between. Both end
/// at the same place of each signal's period.
const FRAMES: [usize; 2] = [8, 20];

/// Short preambles alone on a carrier, five in each frame.
const PREAMBLES: &str = "version = 1\nlink = 'uplink'\ncarrier = { bandwidth_mhz = 5, scs_khz = 15, cell_id = 1 }\n\
    prach.a = { configuration_index = 107, zero_correlation_zone = 5 }";

const EXAMPLES: [&str; 8] =
    ["broadcast-cell", "coded-pdsch", "mimo", "pucch", "pusch", "random-access", "tdd-cell", "two-carriers"];

fn signals() -> impl Iterator<Item = String> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples");
    let examples = EXAMPLES.map(|name| folder.join(format!("{name}.toml")).display().to_string());
    ["NR-FR1-TM3.2", "G-FR1-A3-8", PREAMBLES].map(String::from).into_iter().chain(examples)
}

/// All work is on the caller's thread, which is the one that is counted.
fn generator(name: &str, frames: usize, shaping: Shaping) -> Generator {
    let (mut signal, mut options) = (SignalOptions::default(), GenerateOptions::default());
    (signal.duration_s, signal.bandwidth_mhz) =
        (Some(0.01 * frames as f64), name.starts_with("NR-").then_some(10));
    (options.threads, options.shaping) = (Some(1), shaping);
    let scenario = match name {
        PREAMBLES => Scenario::from_toml(&format!("duration_ms = {}\n{name}", 10 * frames)),
        _ => Scenario::load(name, &signal),
    };
    Generator::new(&scenario.unwrap(), &options).unwrap()
}

fn allocations(work: impl FnOnce()) -> u64 {
    let count = allocation_counter::measure(work).count_total;
    assert!(count > 0, "the counter has seen nothing");
    count
}

#[test]
fn generating() {
    for (name, shaping) in
        signals().zip([Shaping::None, Shaping::Filter, Shaping::Window].into_iter().cycle())
    {
        let [short, long] = FRAMES.map(|frames| {
            let generator = generator(&name, frames, shaping);
            allocations(|| drop(generator.stream(|_| Ok(())).unwrap()))
        });
        assert!(long <= short, "{name}: {short} allocations, then {long}");
    }
}

#[test]
fn analyzing() {
    let mut options = AnalyzeOptions::default();
    options.threads = Some(1);
    for name in signals() {
        let [short, long] = FRAMES.map(|frames| {
            let generator = generator(&name, frames, Shaping::None);
            let recording = Recording::from_samples(
                generator.samples().unwrap(),
                generator.ports(),
                generator.metadata(),
            )
            .unwrap();
            let mut analysis = None;
            let count = allocations(|| analysis = nrwave::analyze(&recording, &options).ok());
            let analysis = analysis.expect(&name);
            assert_eq!(analysis.verdict, Verdict::Pass, "{name}");
            // The result may gain preambles, and levels of the CCDF, of which there is one more copy on the way.
            let levels = analysis.figures.ccdf_db.as_ref().map_or(0, |levels| levels.len() as u64);
            count - allocations(|| drop(std::hint::black_box(analysis.clone()))) - levels
        });
        assert!(long <= short, "{name}: {short} allocations, then {long}");
    }
}

#[test]
fn writing_and_analyzing_packets() {
    let (folder, mut options) = (tempfile::tempdir().unwrap(), AnalyzeOptions::default());
    options.threads = Some(1);
    let path = folder.path().join("a.pcap");
    let [short, long] = FRAMES.map(|frames| {
        let generator = generator("NR-FR1-TM3.2", frames, Shaping::None);
        let writing = allocations(|| drop(generator.write(&path, &Default::default()).unwrap()));
        let analyzing = allocations(|| {
            let recording = Recording::open(&path, &Default::default()).unwrap();
            assert_eq!(nrwave::analyze(&recording, &options).unwrap().verdict, Verdict::Pass);
        });
        [writing, analyzing]
    });
    assert!(long[0] <= short[0] && long[1] <= short[1], "{short:?} allocations, then {long:?}");
}

#[test]
fn simulating() {
    let precoded = [Precoding::Random, Precoding::Pmi].map(|precoding| ("G-FR1-A3-8", Some(precoding)));
    for (name, precoding) in [("G-FR1-A3-8", None), ("G-FR1-A3-31", None)].into_iter().chain(precoded) {
        let (scenario, mut options) =
            (Scenario::load(name, &SignalOptions::default()).unwrap(), SimulateOptions::default());
        (options.snr_db, options.rx, options.threads) = (vec![-4.0], Some(2), Some(1));
        options.tx = precoding.map(|_| 2);
        options.precoding = precoding;
        options.channel = "TDLB100-400".parse().unwrap();
        let [short, long] = [200, 450].map(|slots| {
            options.slots = slots;
            allocations(|| drop(nrwave::simulate(&scenario, &options).unwrap()))
        });
        assert!(long <= short, "{name}: {short} allocations, then {long}");
    }
}
