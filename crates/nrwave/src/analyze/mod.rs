//! The analyzer: from a capture to figures and a verdict.

// `carrier` measures one carrier on each port. After a `search`, its `walk` goes through the capture, while a
// `tracker` fits each interval with the tools in `sync` and `evm` measures it. Before that, `expected`
// chooses the scenario, with `recognize` where the user has not said it all. `decode` receives the channels
// of any downlink that is not like a test model, and `uplink` does all of this for a device.
mod carrier;
mod companion;
mod decisions;
mod decode;
mod emissions;
mod evm;
mod expected;
mod limits;
mod pilots;
mod prach;
mod recognize;
mod result;
mod search;
mod steadiness;
mod sync;
mod tracker;
mod uplink;
mod walk;

use std::path::PathBuf;

#[cfg(feature = "cli")]
pub(crate) use decode::DecodedBlock;
pub(crate) use limits::evm_limit;
pub use limits::{BaseStationClass, Check};
pub use result::*;

use crate::iq::{CaptureInfo, Recording};
pub use crate::measure::{AclrBand, CcdfPoint, PowerSpectrum};
pub use crate::named_values::{NamedValues, NamedValuesIter};
use crate::scenario::keys::Link;
use crate::scenario::{Component, Frequencies, SignalOptions};
use crate::{Complex32, Error, Result, Scenario};
use carrier::CarrierJob;
use emissions::Emissions;
use expected::expected_scenario;

/// The most ports of a capture that are analyzed together.
const MAX_PORTS: usize = 16;

/// The signal that a capture is expected to hold.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum ExpectedSignal {
    /// The one that the recording's metadata names, or else the test model that is recognised.
    #[default]
    Auto,
    /// A preset's name or the path of a scenario file.
    Named(PathBuf),
    /// This scenario.
    Scenario(Box<Scenario>),
}

/// What to look for in a capture, and how.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct AnalyzeOptions {
    /// The signal.
    pub signal: ExpectedSignal,
    /// What is known about it. Whatever a preset leaves open beyond that is detected.
    pub signal_options: SignalOptions,
    /// Frequencies that override the recording's and the scenario's.
    pub frequencies: Frequencies,
    /// Limits that join EVM and the CRCs in the verdict.
    pub checks: Vec<Check>,
    /// It sets the limit on the frequency error.
    pub base_station_class: BaseStationClass,
    /// Keep the data behind the plots in [`PortAnalysis::traces`].
    pub traces: bool,
    /// Default: all cores. It never changes a result.
    pub threads: Option<usize>,
}

/// One thread's working memory.
struct Workspace {
    stretch: crate::front_end::Stretch,
    /// Two symbols as wide as the carrier.
    rows: [Vec<Complex32>; 2],
    slot: evm::SlotScratch,
}

impl Workspace {
    fn new(component: &Component) -> Self {
        let rows = [(); 2].map(|()| vec![Complex32::ZERO; component.carrier.subcarriers()]);
        Self { stretch: Default::default(), rows, slot: evm::SlotScratch::new(component) }
    }
}

/// The warnings so far, and whether any of them rules out a pass.
#[derive(Default)]
struct Findings {
    warnings: Vec<String>,
    in_doubt: bool,
    /// What new warnings start with, such as `port 1: `.
    scope: String,
}

impl Findings {
    fn warn(&mut self, warning: impl AsRef<str>) {
        self.warn_of_all(format!("{}{}", self.scope, warning.as_ref()));
    }

    /// A warning that holds for every carrier and port.
    fn warn_of_all(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    fn doubt(&mut self, warning: impl AsRef<str>) {
        self.in_doubt = true;
        self.warn(warning);
    }
}

/// Measures a capture by the method of TS 38.141, or an uplink by that of TS 38.101.
///
/// A capture without the signal is no error: it gives no figures and the verdict `Inconclusive`. The
/// [crate's page](crate) has an example.
pub fn analyze(recording: &Recording, options: &AnalyzeOptions) -> Result<Analysis> {
    analyze_observed(recording, options, &|_| {}, &mut |_| Ok(()))
}

/// As [`analyze`], telling `progress` the fraction that is done, and giving `blocks` what is decoded.
pub(crate) fn analyze_observed(
    recording: &Recording,
    options: &AnalyzeOptions,
    progress: &dyn Fn(f64),
    blocks: &mut decode::BlockSink,
) -> Result<Analysis> {
    if recording.ports() > MAX_PORTS {
        let cause = format!(
            "it has {} channels, and at most {MAX_PORTS} can be analyzed together",
            recording.ports()
        );
        return Err(Error::malformed(recording.path(), cause));
    }
    let mut findings = Findings { warnings: recording.warnings().to_vec(), ..Findings::default() };
    let Some(expected) = expected_scenario(recording, options, &mut findings)? else {
        return Analysis::without_signal(recording, options, findings);
    };
    let scenario = &expected.scenario;
    let emissions =
        (0..recording.ports()).map(|port| Emissions::measure(recording, port, scenario, options.threads));
    let emissions = &emissions.collect::<Result<Vec<_>>>()?;
    let (mut carriers, mut limits, mut channels) = (Vec::new(), Vec::new(), Vec::new());
    let mut preambles: Option<Vec<_>> = None;
    for (component, index) in scenario.components.iter().zip(0..) {
        let job = CarrierJob { recording, scenario, component, options, emissions };
        let alone = prach::carrier_without_lock(scenario, component);
        let is_alone = alone.is_some();
        let (mut carrier, coded) = match alone {
            Some(carrier) => (carrier, Vec::new()),
            None => job.run(&mut findings, blocks, &|done| {
                progress((f64::from(index) + done) / scenario.carriers() as f64)
            })?,
        };
        let search = || prach::search(recording, component, &carrier.figures, options.threads, &mut findings);
        let found = (!component.uplink.prach.is_empty()).then(search).transpose()?;
        if let Some(found) = found.as_ref().filter(|_| is_alone) {
            carrier.ports = found.measure_ports(&job, &mut findings)?;
            carrier.figures = Figures::worst_of(carrier.ports.iter().map(|port| &port.figures));
        }
        limits::check(component, &carrier, options, &mut limits, &mut findings);
        channels.extend(coded);
        if let Some(found) = found {
            found.judge_evm(&mut carrier.figures, &mut limits);
            channels.extend(found.channels);
            preambles.get_or_insert_default().extend(found.preambles);
        }
        carriers.push(carrier);
    }
    findings.scope.clear();
    if scenario.components[0].link == Link::Downlink {
        recognize::diagnose(recording, options, &expected, &carriers, &limits, &mut findings)?;
    }
    let crcs = limits::check_crcs(&channels);
    let expects_evm =
        scenario.components.iter().flat_map(|component| &component.pdsch).any(|pdsch| pdsch.measured);
    let needs_evm = expects_evm || crcs.is_none();
    limits.extend(crcs);
    let counted = limits.iter().filter(|limit| limit.in_verdict).map(|limit| limit.verdict).max();
    if !findings.in_doubt && needs_evm && carriers.iter().all(|carrier| carrier.figures.evm_percent.is_none())
    {
        findings.doubt("the capture holds no measured PDSCH or PUSCH, so there is nothing to pass");
    }
    Ok(Analysis {
        signal: Some(scenario.signal()),
        capture: CaptureInfo::of(recording, scenario.center_frequency_hz())?,
        figures: Figures::worst_of(carriers.iter().map(|carrier| &carrier.figures)),
        channels,
        preambles,
        limits,
        carriers,
        verdict: counted
            .max(findings.in_doubt.then_some(Verdict::Inconclusive))
            .unwrap_or(Verdict::Inconclusive),
        warnings: findings.warnings,
        scenario: Some(scenario.clone()),
    })
}

impl Analysis {
    fn without_signal(recording: &Recording, options: &AnalyzeOptions, findings: Findings) -> Result<Self> {
        let center_hz = options.frequencies.center_hz.or(recording.metadata().center_frequency_hz);
        Ok(Self {
            signal: None,
            capture: CaptureInfo::of(recording, center_hz)?,
            figures: Figures::default(),
            channels: Vec::new(),
            preambles: None,
            limits: Vec::new(),
            carriers: Vec::new(),
            warnings: findings.warnings,
            verdict: Verdict::Inconclusive,
            scenario: None,
        })
    }
}

impl Figures {
    /// The worst EVM of `all`, with the other figures of the first that found the signal.
    fn worst_of<'a>(all: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let found = || all.clone().filter(|figures| figures.intervals > 0);
        let first =
            found().find(|figures| figures.power_dbfs.is_some()).or(found().next()).or(all.clone().next());
        let mut worst = first.cloned().unwrap_or_default();
        for other in all {
            let pairs = [
                (&mut worst.evm_percent, &other.evm_percent),
                (&mut worst.worst_evm_percent, &other.worst_evm_percent),
                (&mut worst.dmrs_evm_percent, &other.dmrs_evm_percent),
            ];
            for (worst, other) in pairs {
                for (modulation, percent) in other.iter().flatten() {
                    worst.get_or_insert_default().keep_highest(modulation, percent);
                }
            }
            worst.evm_reference = worst.evm_reference.max(other.evm_reference);
            let peaks = worst.evm_peak.take().into_iter().chain(other.evm_peak.clone());
            worst.evm_peak = peaks.min_by(|a, b| b.percent.total_cmp(&a.percent));
        }
        worst
    }

    /// Drops the figures that need the layer to be alone on its port.
    fn forget_demodulation(&mut self) {
        (
            self.evm_percent,
            self.worst_evm_percent,
            self.dmrs_evm_percent,
            self.evm_reference,
            self.evm_peak,
        ) = Default::default();
        (self.iq_offset_db, self.gain_imbalance_db, self.quadrature_error_deg, self.flatness_db) =
            Default::default();
        self.evm_by_channel.clear();
    }
}
