//! What an analysis gives.

use serde::Serialize;

use super::found::{Allocation, Discovered};
use crate::Scenario;
use crate::fronthaul::Fronthaul;
use crate::iq::CaptureInfo;
use crate::named_values::NamedValues;
use crate::receive::figures::{Arrival, CodedChannel, Figures, FoundPreamble, FrequencyLeak, Traces};
use crate::receive::finding::{Cause, Effect, Finding, messages};
use crate::receive::rf::{EmissionTests, Emissions, Spectrum};
use crate::requirements::Test;
use crate::scenario::SignalInfo;
use crate::text::named_enum;

named_enum! {
    /// Whether the signal meets the limits that were checked.
    #[derive(PartialOrd, Ord)]
    pub enum Verdict {
        /// It does.
        Pass = "pass",
        /// The capture cannot show that it does; a finding says why.
        Inconclusive = "inconclusive",
        /// It does not.
        Fail = "fail",
    }
}

impl From<Effect> for Verdict {
    fn from(worst: Effect) -> Self {
        match worst {
            Effect::None => Self::Pass,
            Effect::Inconclusive => Self::Inconclusive,
            Effect::Fail => Self::Fail,
        }
    }
}

/// The result of [`analyze`](crate::analyze()).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Analysis {
    /// The first carrier; `None` if no signal was named and none was found.
    pub signal: Option<SignalInfo>,
    /// The capture.
    pub capture: CaptureInfo,
    /// The worst EVM of all carriers, and the first carrier's other figures.
    #[serde(flatten)]
    pub figures: Figures,
    /// The time between the earliest and the latest carrier.
    pub carrier_time_alignment_error_ns: Option<f64>,
    /// The power of 0 dBFS at the antenna connector.
    pub full_scale_dbm: Option<f64>,
    /// All that the capture holds, whether a signal is found or not.
    pub composite: Composite,
    /// The link, if the file holds fronthaul packets.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fronthaul: Option<Fronthaul>,
    /// The coded channels.
    pub channels: Vec<CodedChannel>,
    /// The carrier and the users of a signal that nobody described.
    pub discovered: Option<Discovered>,
    /// The first 10,000 transmissions of such a signal, in order of time.
    pub allocations: Vec<Allocation>,
    /// The random-access preambles that were found.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preambles: Option<Vec<FoundPreamble>>,
    /// The time of arrival and the power of each PRS and SRS.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub arrivals: Option<Vec<Arrival>>,
    /// Each figure that has a limit, beside that limit.
    pub limits: Vec<LimitResult>,
    /// Each carrier's figures.
    pub carriers: Vec<CarrierAnalysis>,
    /// Whatever deserves attention, including why a figure is missing.
    pub findings: Vec<Finding>,
    /// The messages of the findings.
    pub warnings: Vec<String>,
    /// The worst effect of any finding. A counted limit that is not met has one.
    pub verdict: Verdict,
    /// The signal in full, for the report.
    #[serde(skip)]
    pub(crate) scenario: Option<Scenario>,
    /// Those of the carriers, if they were found or stated.
    #[serde(skip)]
    pub(crate) tests: Option<EmissionTests>,
    /// The share of the time in which the signal is on.
    #[serde(skip)]
    pub(crate) on_share: f64,
    /// Each carrier's and each port's own, of which `limits` has the worst.
    #[serde(skip)]
    pub(crate) all_limits: Vec<LimitResult>,
}

impl Analysis {
    /// Whether a signal was measured.
    pub(crate) fn has_signal(&self) -> bool {
        self.carriers.iter().any(|carrier| carrier.figures.intervals > 0)
    }

    pub(crate) fn has(&self, kind: &str) -> bool {
        self.findings.iter().any(|finding| finding.kind == kind)
    }

    /// Takes the findings of a `kind` out, which must leave the verdict its cause.
    pub(crate) fn remove(&mut self, kind: &str) {
        self.findings.retain(|finding| finding.kind != kind);
        self.warnings = messages(&self.findings);
    }

    /// The EVM of each modulation that is set against its limit: that of the worst measurement.
    pub(crate) fn judged_evm_percent(&self) -> impl Iterator<Item = (&str, f64)> {
        self.figures.evm_percent.iter().flatten().map(|(name, mean)| {
            let limit = self.limits.iter().find(|own| own.name.strip_prefix("EVM ") == Some(name));
            (name, limit.and_then(|own| own.value).unwrap_or(mean))
        })
    }

    /// Takes out an EVM that means nothing, with the limits that it fails.
    pub(super) fn void_evm(&mut self) {
        let void = |figures: &mut Figures| {
            (figures.evm_percent, figures.worst_evm_percent, figures.evm_peak) = (None, None, None);
            figures.worst_evm.clear();
            figures.running_evm.clear();
        };
        void(&mut self.figures);
        for carrier in &mut self.carriers {
            void(&mut carrier.figures);
            carrier.ports.iter_mut().for_each(|port| void(&mut port.figures));
        }
        for limit in self.limits.extract_if(.., |own| own.test == Some(Test::Evm)) {
            self.findings.retain(|own| own.subject != limit.name);
        }
        self.warnings = messages(&self.findings);
        self.verdict =
            self.findings.iter().map(|own| own.effect.into()).fold(Verdict::Inconclusive, Ord::max);
    }

    /// Adds a finding about the whole capture.
    pub(crate) fn add(&mut self, cause: Cause) {
        let finding = cause.finding();
        self.verdict = self.verdict.max(finding.effect.into());
        self.warnings.push(finding.message.clone());
        self.findings.push(finding);
    }

    /// Sums up carriers that came as grids, which show neither a frequency nor a timing.
    pub(super) fn keep_what_grids_show(&mut self) {
        let spacing_hz = 1e3 * self.fronthaul.as_ref().map_or(0.0, |link| f64::from(link.scs_khz));
        for carrier in &mut self.carriers {
            carrier.figures.keep_those_of_grids();
            for port in &mut carrier.ports {
                port.figures.frequency_leak =
                    port.figures.frequency_error_hz.map(|hz| FrequencyLeak::new(hz, spacing_hz));
                port.figures.keep_those_of_grids();
                let intervals = port.traces.iter_mut().flat_map(|traces| &mut traces.intervals);
                intervals.for_each(|interval| interval.frequency_error_hz = 0.0);
            }
        }
        self.figures = Figures::worst_of(self.carriers.iter().map(|carrier| &carrier.figures));
    }
}

/// Some limits, and the findings that go with them.
#[derive(Default)]
pub(super) struct Judgement {
    pub limits: Vec<LimitResult>,
    pub findings: Vec<Finding>,
}

/// All carriers together, unfiltered, while the transmitter is on.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Composite {
    /// That of the first port that has the signal, or anything.
    #[serde(flatten)]
    pub power: CompositePower,
    /// Each port of the capture.
    pub ports: Vec<CompositePort>,
}

/// The power on one port. All is `None` for silence.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CompositePower {
    /// The mean.
    pub power_dbfs: Option<f64>,
    /// The same at the antenna connector.
    pub power_dbm: Option<f64>,
    /// The peak over the mean.
    pub papr_db: Option<f64>,
    /// The level over the mean that is exceeded `10%`, `1%` and so on of the time.
    pub ccdf_db: Option<NamedValues>,
    /// The band that holds 99 % of it.
    pub obw_hz: Option<f64>,
}

/// What one port of the capture holds as a whole.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CompositePort {
    /// The capture's port, from 0.
    pub port: usize,
    /// Its power.
    #[serde(flatten)]
    pub power: CompositePower,
    /// Its spectrum against the limits, if the carriers were found or stated.
    #[serde(flatten)]
    pub emissions: Emissions,
    /// The power in the worst window of any OFF period.
    pub off_power_dbm: Option<f64>,
    /// The same over the filter's width.
    pub off_power_dbm_per_mhz: Option<f64>,
    /// The data behind the plots that need no demodulation, if they were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub traces: Option<Traces>,
    /// The same figures for each interval, if there are several.
    #[serde(skip)]
    pub(crate) interval_emissions: Vec<Emissions>,
    /// The power of a DC offset that was removed from within the OFF power's filter.
    #[serde(skip)]
    pub(crate) removed_dbm: Option<f64>,
    /// Whether the OFF power covers both a falling and a rising transient.
    #[serde(skip)]
    pub(crate) has_both_transients: bool,
    /// Whether it has the signal, or without one, anything.
    #[serde(skip)]
    pub(crate) is_judged: bool,
    #[serde(skip)]
    pub(crate) spectrum: Option<Spectrum>,
    /// The signal's frequency error.
    #[serde(skip)]
    pub(crate) error_hz: f64,
}

/// The figures of one carrier.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CarrierAnalysis {
    /// The carrier.
    pub signal: SignalInfo,
    /// Its nominal centre above the capture's 0 Hz.
    pub offset_hz: f64,
    /// The worst EVM of all ports, and the first port's other figures.
    #[serde(flatten)]
    pub figures: Figures,
    /// The figures of each port of the capture.
    pub ports: Vec<PortAnalysis>,
}

/// The figures of one carrier on one port of the capture.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PortAnalysis {
    /// The capture's port, from 0.
    pub port: usize,
    /// The signal's layer that it holds.
    pub layer: usize,
    /// The figures.
    #[serde(flatten)]
    pub figures: Figures,
    /// The data behind the plots, if they were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub traces: Option<Traces>,
    /// Two layers share it.
    #[serde(skip)]
    pub(crate) is_mixed: bool,
}

/// A figure beside its limit.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LimitResult {
    /// What is limited, such as `EVM 64QAM`.
    pub name: String,
    /// The worst value of all carriers and ports.
    pub value: Option<f64>,
    /// The lowest value allowed.
    pub min: Option<f64>,
    /// The highest value allowed.
    pub max: Option<f64>,
    /// The unit of all three.
    pub unit: String,
    /// Where the limit stands.
    pub clause: String,
    /// The clause of the test that it belongs to, such as `6.6.4`.
    pub test_clause: Option<String>,
    /// The carrier that has the value, unless all have it together.
    pub carrier: Option<usize>,
    /// The port that has it, unless all have it together.
    pub port: Option<usize>,
    /// How the value fares.
    pub verdict: Verdict,
    /// Whether it counts in the overall verdict.
    pub in_verdict: bool,
    #[serde(skip)]
    pub(crate) test: Option<Test>,
    /// What to do if it is not decided.
    #[serde(skip)]
    pub(crate) cure: String,
}
