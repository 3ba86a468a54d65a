//! Sending the literal model's signals and measuring them with the library.

use nrwave::analyze::{Analysis, AnalyzeOptions, ExpectedSignal};
use nrwave::scenario::Duplex;
use nrwave::{Generator, Scenario};
use num_complex::Complex64;

use crate::channel::{Capture, Transmitter, recording};
use crate::grids::request;
use crate::literal::{Request, test_model_grid};

/// One measurement interval of a model on a carrier of (MHz, kHz).
pub fn interval(model: &'static str, carrier: (u32, u32)) -> Request {
    Request { slots: (10 * carrier.1 as usize / 15).min(80), ..request(model, carrier) }
}

/// The first port's exact samples.
pub fn transmit(request: &Request) -> Capture {
    transmit_with(request, |transmitter| transmitter)
}

pub fn transmit_with(request: &Request, change: impl Fn(Transmitter) -> Transmitter) -> Capture {
    let grid = test_model_grid(request).swap_remove(0);
    change(Transmitter::new(request.scs_khz, grid[0].len())).send(&grid)
}

/// The options that name the signal. They leave out its payload, which a user seldom knows.
pub fn options(request: &Request) -> AnalyzeOptions {
    let mut options = AnalyzeOptions::default();
    options.signal = ExpectedSignal::Named(request.model.into());
    let signal = &mut options.signal_options;
    signal.bandwidth_mhz = Some(request.bandwidth_mhz);
    signal.scs_khz = Some(request.scs_khz);
    signal.duplex = Some(if request.tdd { Duplex::Tdd } else { Duplex::Fdd });
    signal.cell_id = Some(request.cell_id);
    signal.layers = Some(request.layers);
    signal.modulation = request.modulation.map(|name| name.parse().unwrap());
    options
}

#[track_caller]
pub fn measure(request: &Request, capture: &Capture) -> Analysis {
    match nrwave::analyze(&recording(&[capture]), &options(request)) {
        Ok(analysis) => analysis,
        Err(error) => panic!("{error}: {request:?}"),
    }
}

/// Each port of `scenario` from the library's generator, for signals that the literal model lacks.
pub fn render(scenario: &Scenario) -> Vec<Capture> {
    let generator = Generator::new(scenario, &Default::default()).unwrap();
    let (samples, grid) = (generator.samples().unwrap(), generator.grid(0).unwrap());
    let port = |port: usize| Capture {
        samples: samples[port..]
            .iter()
            .step_by(generator.ports())
            .map(|x| Complex64::new(x.re.into(), x.im.into()))
            .collect(),
        rate_hz: generator.sample_rate_hz(),
        occupied_hz: grid.subcarriers as f64 * 1e3 * f64::from(scenario.signal().scs_khz),
    };
    (0..generator.ports()).map(port).collect()
}

#[track_caller]
pub fn generated(text: &str) -> (Scenario, Vec<Capture>) {
    let scenario = Scenario::from_toml(text).unwrap();
    let ports = render(&scenario);
    (scenario, ports)
}

#[track_caller]
pub fn measure_as(scenario: &Scenario, ports: &[&Capture]) -> Analysis {
    let mut options = AnalyzeOptions::default();
    options.signal = ExpectedSignal::Scenario(Box::new(scenario.clone()));
    nrwave::analyze(&recording(ports), &options).unwrap()
}

/// The EVM in percent of the one modulation that a test model measures.
#[track_caller]
pub fn evm(analysis: &Analysis) -> f64 {
    let values: Vec<f64> =
        analysis.figures.evm_percent.iter().flatten().map(|(_, percent)| percent).collect();
    assert_eq!(values.len(), 1, "{:?} gives {values:?}: {:?}", analysis.signal, analysis.warnings);
    values[0]
}

/// Checks for the reading of a signal with no fault.
#[track_caller]
pub fn assert_clean(analysis: &Analysis, case: impl std::fmt::Debug) {
    assert!(analysis.figures.evm_percent.is_some(), "{case:?}: {:?}", analysis.warnings);
    assert!(evm(analysis) < 0.01, "{case:?} reads {} %: {:?}", evm(analysis), analysis.warnings);
}

#[track_caller]
pub fn assert_near(value: impl Into<Option<f64>>, expected: f64, tolerance: f64, case: impl std::fmt::Debug) {
    let value = value.into();
    let is_near = value.is_some_and(|value| (value - expected).abs() <= tolerance);
    assert!(is_near, "{case:?}: {value:?} is not within {tolerance} of {expected}");
}

/// The warnings, except those that any capture gets that is as narrow as its channel, or one TDD interval long.
pub fn surprises(analysis: &Analysis) -> Vec<&String> {
    let is_usual = |warning: &&String| warning.starts_with("no ACLR") || warning.contains("H.7.2 averages");
    analysis.warnings.iter().filter(|warning| !is_usual(warning)).collect()
}

pub fn has_finding(analysis: &Analysis, kind: &str) -> bool {
    analysis.findings.iter().any(|finding| finding.kind == kind)
}

#[track_caller]
pub fn assert_warns(analysis: &Analysis, phrase: &str) {
    let warnings = &analysis.warnings;
    assert!(warnings.iter().any(|warning| warning.contains(phrase)), "{phrase:?} is not in {warnings:?}");
}
