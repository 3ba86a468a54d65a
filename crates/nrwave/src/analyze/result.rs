//! What an analysis gives.

use serde::Serialize;

use crate::Scenario;
use crate::iq::CaptureInfo;
use crate::receive::figures::{CodedChannel, Figures, FoundPreamble, Traces};
use crate::receive::finding::{Effect, Finding};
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
    /// The first carrier; `None` if no signal was named and none was recognised.
    pub signal: Option<SignalInfo>,
    /// The capture.
    pub capture: CaptureInfo,
    /// The worst EVM of all carriers, and the first carrier's other figures.
    #[serde(flatten)]
    pub figures: Figures,
    /// The coded channels.
    pub channels: Vec<CodedChannel>,
    /// The random-access preambles that were found.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preambles: Option<Vec<FoundPreamble>>,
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
    /// How the value fares.
    pub verdict: Verdict,
    /// Whether it counts in the overall verdict.
    pub in_verdict: bool,
}
