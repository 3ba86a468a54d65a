//! Signals that nobody described.

mod channels;
mod grants;
mod nothing;
mod random;
mod witnesses;

use nrwave::analyze::{Allocation, Analysis, AnalyzeOptions};
use nrwave::iq::Recording;
use nrwave::{Generator, Scenario};

fn recording(text: &str) -> Recording<'static> {
    let scenario = Scenario::from_toml(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let generator = Generator::new(&scenario, &Default::default()).unwrap();
    Recording::from_samples(generator.samples().unwrap(), scenario.ports(), generator.metadata()).unwrap()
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

fn of_kind<'a>(analysis: &'a Analysis, kind: &'a str) -> impl Iterator<Item = &'a Allocation> {
    analysis.allocations.iter().filter(move |own| own.kind == kind)
}
