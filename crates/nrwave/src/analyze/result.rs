//! What an analysis gives. `docs/measurements.md` defines every figure; `None` could not be measured.

use serde::Serialize;

use super::{CcdfPoint, NamedValues, PowerSpectrum};
use crate::Scenario;
use crate::iq::CaptureInfo;
use crate::scenario::SignalInfo;
use crate::text::named_enum;

named_enum! {
    /// Whether the signal meets the limits that were checked.
    #[derive(PartialOrd, Ord)]
    pub enum Verdict {
        /// It does.
        Pass = "pass",
        /// The capture cannot show that it does; a warning says why.
        Inconclusive = "inconclusive",
        /// It does not.
        Fail = "fail",
    }
}

named_enum! {
    /// Where the ideal data of an EVM figure came from.
    #[derive(PartialOrd, Ord)]
    pub enum EvmReference {
        /// The true data: all zeros or all ones.
        Constant = "constant",
        /// The true data: PN9, located in each slot.
        Pn9 = "pn9",
        /// The true data: PN23, located in each slot.
        Pn23 = "pn23",
        /// The true data: blocks with a good CRC, encoded again.
        Decoded = "decoded",
        /// The nearest constellation points, in some or all slots. Near the limits they read low.
        Decisions = "decisions",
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
    pub warnings: Vec<String>,
    /// The worst verdict of the limits that count.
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
}

/// The measured figures. EVMs are by modulation, such as `64QAM`.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Figures {
    /// The first frame boundary later than sample -0.5.
    pub frame_start_sample: Option<f64>,
    /// The mean over the intervals; positive when the signal lies above the carrier frequency.
    pub frequency_error_hz: Option<f64>,
    /// That of the interval where it is largest.
    pub worst_frequency_error_hz: Option<f64>,
    /// Positive when the transmitter's clock is fast.
    pub clock_error_ppm: Option<f64>,
    /// The carrier leakage over the signal's mean power.
    pub iq_offset_db: Option<f64>,
    /// Q's gain over I's.
    pub gain_imbalance_db: Option<f64>,
    /// Positive when the Q axis is more than 90 degrees from the I axis.
    pub quadrature_error_deg: Option<f64>,
    /// The TS 38.141 figure of the measured PDSCHs, or the TS 38.101 figure of an uplink.
    pub evm_percent: Option<NamedValues>,
    /// That of the worst interval.
    pub worst_evm_percent: Option<NamedValues>,
    /// The EVM that the error on the measured PDSCHs' DM-RS implies for their data, or that of an uplink's DM-RS.
    pub dmrs_evm_percent: Option<NamedValues>,
    /// Where the ideal data came from.
    pub evm_reference: Option<EvmReference>,
    /// The measured PDSCHs' largest error.
    pub evm_peak: Option<EvmPeak>,
    /// The EVM of every channel, measured or not.
    pub evm_by_channel: Vec<ChannelEvm>,
    /// The mean power of the symbols that carry signal.
    pub power_dbfs: Option<f64>,
    /// The peak over that mean.
    pub papr_db: Option<f64>,
    /// The level over that mean that is exceeded `10%`, `1%` and so on of the time.
    pub ccdf_db: Option<NamedValues>,
    /// The OFDM symbol power (OSTP) of TS 38.141-1 H.5.
    pub ofdm_symbol_power_dbfs: Option<f64>,
    /// The highest gain of the equalized subcarriers over the lowest.
    pub flatness_db: Option<f64>,
    /// For an uplink in FR1, how far the worst free resource block lies under its limit (TS 38.101-1 6.4.2.3).
    pub in_band_emissions_margin_db: Option<f64>,
    /// The band that holds 99 % of the power.
    pub obw_hz: Option<f64>,
    /// The carrier's power over that in each adjacent channel.
    pub aclr_db: Aclr,
    /// The time between the earliest and the latest layer.
    pub time_alignment_error_ns: Option<f64>,
    /// The number of measurement intervals.
    pub intervals: usize,
    /// The slots in them.
    pub slots: usize,
}

/// The adjacent channel leakage ratios, one and two channel bandwidths from the outermost carriers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Aclr {
    /// The next channel below.
    pub lower1: Option<f64>,
    /// The next channel above.
    pub upper1: Option<f64>,
    /// The second channel below.
    pub lower2: Option<f64>,
    /// The second channel above.
    pub upper2: Option<f64>,
}

/// The resource element with the largest error.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct EvmPeak {
    /// The error over the channel's RMS amplitude.
    pub percent: f64,
    /// The slot within the frame.
    pub slot: usize,
    /// The symbol within the slot.
    pub symbol: usize,
    /// The subcarrier, from the carrier's lowest.
    pub subcarrier: usize,
    /// Where that symbol starts in the capture.
    pub sample: i64,
}

/// The EVM of one channel.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ChannelEvm {
    /// The name of its table in the scenario.
    pub name: String,
    /// Such as `PDSCH`.
    pub kind: String,
    /// Such as `64QAM`.
    pub modulation: String,
    /// Whether it counts in `evm_percent`.
    pub measured: bool,
    /// The RMS EVM.
    pub evm_percent: f64,
    /// The largest error.
    pub peak: EvmPeak,
    /// Where the ideal data came from.
    pub reference: EvmReference,
}

/// The decoding result of one coded channel.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct CodedChannel {
    /// The name of its table in the scenario, after that of its component if it has one; `ssb` for the PBCH.
    pub name: String,
    /// The blocks received. A transport block counts once, however often it was sent.
    pub blocks: usize,
    /// Those of them whose CRC failed, or for a PUCCH that were not heard.
    pub crc_failures: usize,
    /// The first 64 different values of an uplink channel's control information.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub uci: Vec<DecodedUci>,
}

/// One value of uplink control information.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DecodedUci {
    /// `harq_ack`, `csi1` or `csi2` on a PUSCH; `uci`, `second_part` or `scheduling_request` on a PUCCH.
    pub part: String,
    /// The bits, first bit first; `None` if the CRC failed.
    pub bits: Option<String>,
    /// How often it was received.
    pub count: usize,
}

/// A random-access preamble in a capture.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FoundPreamble {
    /// The name of the table that sends it, as in [`CodedChannel::name`]; `None` if none does.
    pub name: Option<String>,
    /// Where its cyclic prefix starts in the capture.
    pub sample: f64,
    /// 0 to 63.
    pub preamble_index: usize,
    /// How much later than its occasion its strongest path is.
    pub timing_advance_s: f64,
    /// That as T_A of a random-access response (TS 38.213 4.2), at the carrier's spacing.
    pub timing_advance_steps: u32,
    /// That path's power over the noise, within the PRACH's band and over all ports.
    pub snr_db: f64,
    /// Its EVM at the worse end of the window, if it is alone in its occasion.
    pub evm_percent: Option<f64>,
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

/// The data behind the plots. EVM is that of the measured PDSCHs, and `None` where they have no data.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Traces {
    /// For each subcarrier, from the lowest.
    pub evm_by_subcarrier_percent: Vec<Option<f32>>,
    /// For each symbol of a frame, over all frames.
    pub evm_by_symbol_percent: Vec<Option<f32>>,
    /// For each slot of a frame, over all frames.
    pub evm_by_slot_percent: Vec<Option<f32>>,
    /// The first 6000 intervals.
    pub intervals: Vec<IntervalPoint>,
    /// Each subcarrier's gain over the mean.
    pub flatness_db: Vec<Option<f32>>,
    /// For an uplink, the power of each free resource block over that of an allocated one.
    pub in_band_emissions_db: Vec<Option<f32>>,
    /// The limit of each.
    pub in_band_limits_db: Vec<Option<f32>>,
    /// Points of the first interval.
    pub constellations: Vec<ConstellationTrace>,
    /// The distribution of instantaneous power, from just below the mean up to the peak.
    pub ccdf: Vec<CcdfPoint>,
    /// The port's whole spectrum; `None` for silence.
    pub spectrum: Option<PowerSpectrum>,
}

/// The figures of one measurement interval.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct IntervalPoint {
    /// Where it starts in the capture.
    pub start_sample: f64,
    /// The EVM of its worst modulation.
    pub evm_percent: Option<f64>,
    /// Its frequency error.
    pub frequency_error_hz: f64,
}

/// Some of one channel's equalized symbols.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ConstellationTrace {
    /// The name of the channel's table in the scenario.
    pub name: String,
    /// Such as `PDSCH`.
    pub kind: String,
    /// Such as `64QAM`.
    pub modulation: String,
    /// Each as [I, Q], scaled so that the ideal points have unit mean power.
    pub points: Vec<[f32; 2]>,
}
