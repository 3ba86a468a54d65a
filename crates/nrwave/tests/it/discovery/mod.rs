//! Signals that nobody described.

mod channels;
mod faults;
mod grants;
mod nothing;
mod random;
mod witnesses;

use nrwave::analyze::{Allocation, Analysis, AnalyzeOptions};
use nrwave::iq::Recording;
use nrwave::{Complex32, Generator, Scenario};

const CARRIER: &str = "version = 1\nduration_ms = 1\n\
    carrier = { bandwidth_mhz = 10, scs_khz = 30, cell_id = 77, center_frequency_mhz = 3500.115 }\n";

fn recording(text: &str) -> Recording<'static> {
    let scenario = Scenario::from_toml(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let generator = Generator::new(&scenario, &Default::default()).unwrap();
    Recording::from_samples(generator.samples().unwrap(), scenario.ports(), generator.metadata()).unwrap()
}

/// Those of its first port.
fn samples(recording: &Recording) -> Vec<Complex32> {
    let mut samples = vec![Complex32::ZERO; recording.len() as usize];
    recording.read(0, 0, &mut samples).unwrap();
    samples
}

fn searching() -> AnalyzeOptions {
    let mut options = AnalyzeOptions::default();
    options.discover = true;
    options.threads = Some(1);
    options
}

fn discover(text: &str) -> Analysis {
    nrwave::analyze(&recording(text), &searching()).unwrap()
}

fn has_finding(analysis: &Analysis, kind: &str) -> bool {
    analysis.findings.iter().any(|finding| finding.kind == kind)
}

/// Noise of 40 dB gives 1 %, and the channel estimate adds a little.
fn assert_evm(analysis: &Analysis, kind: &str, count: usize) {
    let evms: Vec<_> = of_kind(analysis, kind).map(|own| own.evm_percent).collect();
    assert_eq!(evms.len(), count, "{:?}", analysis.allocations);
    assert!(evms.iter().all(|evm| evm.is_some_and(|percent| (0.85..1.25).contains(&percent))), "{evms:?}");
}

fn of_kind<'a>(analysis: &'a Analysis, kind: &'a str) -> impl Iterator<Item = &'a Allocation> {
    analysis.allocations.iter().filter(move |own| own.kind == kind)
}
