//! What a receiver measures. `docs/measurements.md` defines every figure; `None` could not be measured.

use nrwave_phy::modulation::Constellation;
use serde::Serialize;

use crate::measure::{CcdfPoint, MaskResult, MaskTrace, PowerStatistics, PowerTrace};
use crate::named_values::NamedValues;
use crate::text::named_enum;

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

named_enum! {
    /// The equalizer behind an EVM figure.
    #[derive(PartialOrd, Ord)]
    pub enum EvmMethod {
        /// That of TS 38.141 annex H or L, or of TS 38.101 annex F.
        Standard = "standard",
        /// An estimate for each slot and PRB bundle, which follows drift and changes of the precoding.
        PerSlot = "per_slot",
    }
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
    /// That of the millisecond where it is largest, which is the one that is judged.
    pub worst_1ms_frequency_error_hz: Option<f64>,
    /// Positive when the transmitter's clock is fast.
    pub clock_error_ppm: Option<f64>,
    /// The carrier leakage over the signal's mean power; for an uplink, in the worst slot.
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
    /// The equalizer behind these figures.
    pub evm_method: Option<EvmMethod>,
    /// What an estimate for each slot reads in the intervals that the standard's equalizer cannot pass.
    pub per_slot_evm_percent: Option<NamedValues>,
    /// Where the ideal data came from.
    pub evm_reference: Option<EvmReference>,
    /// The measured PDSCHs' largest error.
    pub evm_peak: Option<EvmPeak>,
    /// The EVM of every channel, measured or not.
    pub evm_by_channel: Vec<ChannelEvm>,
    /// The mean power of the symbols that carry signal.
    pub power_dbfs: Option<f64>,
    /// The same at the antenna connector.
    pub power_dbm: Option<f64>,
    /// The peak over that mean.
    pub papr_db: Option<f64>,
    /// The level over that mean that is exceeded `10%`, `1%` and so on of the time.
    pub ccdf_db: Option<NamedValues>,
    /// The OFDM symbol power (OSTP) of TS 38.141-1 H.5.
    pub ofdm_symbol_power_dbfs: Option<f64>,
    /// The same at the antenna connector.
    pub ofdm_symbol_power_dbm: Option<f64>,
    /// The highest gain of the equalized subcarriers over the lowest; for an uplink, in the worst slot.
    pub flatness_db: Option<f64>,
    /// For an uplink in FR1, how far the worst free resource block lies under its limit (TS 38.101-1 6.4.2.3).
    pub in_band_emissions_margin_db: Option<f64>,
    /// The band that holds 99 % of the power.
    pub obw_hz: Option<f64>,
    /// The carrier's power over that in each adjacent channel.
    pub aclr_db: Aclr,
    /// The emissions of all carriers against their mask, on the worst port.
    pub mask: Option<MaskResult>,
    /// The density in the worst window of any OFF period, on the worst port.
    pub off_power_dbm_per_mhz: Option<f64>,
    /// The time between the earliest and the latest layer.
    pub time_alignment_error_ns: Option<f64>,
    /// The number of measurement intervals.
    pub intervals: usize,
    /// The slots in them.
    pub slots: usize,
    #[serde(skip)]
    pub(crate) worst_evm: Vec<WorstEvm>,
    /// The same together with a stream's earlier intervals, as far as they follow on.
    #[serde(skip)]
    pub(crate) running_evm: Vec<WorstEvm>,
    /// Whether a base station's measured channel has known data in some slots, and needs decisions in others.
    #[serde(skip)]
    pub(crate) loses_data: bool,
    #[serde(skip)]
    pub(crate) ripple: Ripple,
    /// How much of the error lies at one frequency.
    #[serde(skip)]
    pub(crate) narrow_error_share: Option<f64>,
    /// Only on a port of fronthaul packets.
    #[serde(skip)]
    pub(crate) frequency_leak: Option<FrequencyLeak>,
}

/// A frequency error that was not taken out before the FFT, and the EVM that it leaks between subcarriers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FrequencyLeak {
    pub hz: f64,
    pub percent: f64,
}

impl FrequencyLeak {
    /// The phase runs evenly through the FFT's window, so its RMS is its range over the root of 12.
    pub fn new(hz: f64, spacing_hz: f64) -> Self {
        Self { hz, percent: 100.0 * std::f64::consts::TAU * hz.abs() / spacing_hz / 12f64.sqrt() }
    }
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
    /// The next 5 MHz of E-UTRA below, for a base station in FR1.
    pub eutra_lower1: Option<f64>,
    /// The next above.
    pub eutra_upper1: Option<f64>,
    /// The second below.
    pub eutra_lower2: Option<f64>,
    /// The second above.
    pub eutra_upper2: Option<f64>,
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
    /// That of the worst interval.
    #[serde(skip)]
    pub(crate) worst_percent: f64,
}

/// The decoding result of one coded channel.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct CodedChannel {
    /// The name of its table in the scenario, after that of its component if it has one; `ssb` for the PBCH.
    pub name: String,
    /// Such as `PDSCH`.
    pub kind: String,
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

/// When a PRS or an SRS arrives on one port, and how strongly. One that no port has is listed once, without figures.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Arrival {
    /// Its table, such as `prs.trp1`.
    pub name: String,
    /// `PRS` or `SRS`.
    pub kind: String,
    /// The capture's port.
    pub port: Option<usize>,
    /// The slots in which it was heard. The figures are their means.
    pub slots: usize,
    /// Where the first of those slots starts, by the resource's first strong path.
    pub sample: Option<f64>,
    /// The same since the capture's start.
    pub time_s: Option<f64>,
    /// How much later that is than the carrier's own timing.
    pub delay_ns: Option<f64>,
    /// Its power during its symbols. Of an SRS with several ports, that of one.
    pub power_dbfs: Option<f64>,
    /// That of one of its elements: the RSRP.
    pub element_power_dbfs: Option<f64>,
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
    /// Its EVM at the worse end of the window, if no other table sends in its occasion.
    pub evm_percent: Option<f64>,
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
    /// For each symbol of a frame, the phase that its data share over the ideal ones, in the first interval.
    pub phase_error_by_symbol_deg: Vec<Option<f32>>,
    /// The first 6000 intervals.
    pub intervals: Vec<IntervalPoint>,
    /// Each subcarrier's gain over the mean.
    pub flatness_db: Vec<Option<f32>>,
    /// Each resource block's over the mean, in the first interval.
    pub group_delay_ns: Vec<Option<f32>>,
    /// That of the same interval; `None` unless eight resource blocks side by side carry data.
    pub impulse_response: Option<ImpulseResponse>,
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
    /// The measured parts of the mask.
    pub mask: Vec<MaskTrace>,
    /// The port's unfiltered power, over 20 ms that hold the worst OFF period.
    pub power: Option<PowerTrace>,
    /// The power within the filter of the OFF power test, as its window slides through that period.
    pub off_power: Option<PowerTrace>,
}

/// The channel's power against the delay from its strongest path.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ImpulseResponse {
    /// The first point's delay, which is negative.
    pub first_s: f64,
    /// The time between points.
    pub step_s: f64,
    /// The power over that of the strongest path.
    pub db: Vec<f32>,
}

/// The figures of one measurement interval.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct IntervalPoint {
    /// Where it starts in the capture.
    pub start_sample: f64,
    /// The EVM of its worst modulation.
    pub evm_percent: Option<f64>,
    /// Its frequency error; 0 in fronthaul packets, which show none.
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

/// A power spectral density. Frequencies count from the capture's 0 Hz.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PowerSpectrum {
    /// The first point's frequency.
    pub first_hz: f64,
    /// The distance between points.
    pub step_hz: f64,
    /// The density while the transmitter is on.
    pub dbfs_per_hz: Vec<f32>,
    /// The filters of the ACLR measurement.
    pub bands: Vec<AclrBand>,
}

/// The square filter of one channel in the ACLR measurement.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AclrBand {
    /// `carrier`, or the name of a [`Neighbour`](crate::analyze::Neighbour).
    pub name: String,
    /// The lower edge.
    pub low_hz: f64,
    /// The upper edge.
    pub high_hz: f64,
}

/// The worst EVM of one modulation over the measurements that the standard defines, in per cent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct WorstEvm {
    pub modulation: Constellation,
    /// Of the whole measurements or, without any, of all that there is.
    pub percent: f64,
    /// The same of the DM-RS.
    pub dmrs_percent: Option<f64>,
    /// The same with all that wrong decisions in single symbols or subcarriers may hide.
    pub highest_percent: f64,
    /// The same where each interval that an estimate for each slot would pass counts with that figure.
    pub tracked_percent: f64,
    /// Of what is left beside the whole intervals: its data, and its DM-RS.
    pub remainder_percent: Option<[f64; 2]>,
}

impl Figures {
    /// Adds the figures of `power`, and its distribution to `traces`.
    pub(crate) fn add_power(&mut self, power: &PowerStatistics, traces: Option<&mut Traces>) {
        self.power_dbfs = power.meter.power_dbfs();
        self.papr_db = power.meter.papr_db();
        self.ccdf_db = power.ccdf_db();
        if let Some((traces, mean)) = traces.zip(power.meter.mean()) {
            traces.ccdf = power.distribution.curve(mean);
        }
    }

    /// Drops those of frequency, of time, and of the samples' peaks.
    pub(crate) fn keep_those_of_grids(&mut self) {
        self.papr_db = None;
        self.ccdf_db = None;
        self.frequency_error_hz = None;
        self.worst_frequency_error_hz = None;
        self.worst_1ms_frequency_error_hz = None;
        self.clock_error_ppm = None;
        self.time_alignment_error_ns = None;
    }

    /// Without those that need the layer to be alone on its port.
    pub(crate) fn without_demodulation(self) -> Self {
        Self {
            frequency_error_hz: self.frequency_error_hz,
            worst_frequency_error_hz: self.worst_frequency_error_hz,
            clock_error_ppm: self.clock_error_ppm,
            per_slot_evm_percent: self.per_slot_evm_percent,
            ofdm_symbol_power_dbfs: self.ofdm_symbol_power_dbfs,
            slots: self.slots,
            ..Self::default()
        }
    }

    /// The worst EVM and frequency error of `all`, with the other figures of the first that found the signal.
    pub(crate) fn worst_of<'a>(all: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let found = || all.clone().filter(|figures| figures.intervals > 0);
        let first =
            found().find(|figures| figures.power_dbfs.is_some()).or(found().next()).or(all.clone().next());
        let mut worst = first.cloned().unwrap_or_default();
        for other in all {
            let pairs = [
                (&mut worst.evm_percent, &other.evm_percent),
                (&mut worst.worst_evm_percent, &other.worst_evm_percent),
                (&mut worst.dmrs_evm_percent, &other.dmrs_evm_percent),
                (&mut worst.per_slot_evm_percent, &other.per_slot_evm_percent),
            ];
            for (worst, other) in pairs {
                for (modulation, percent) in other.iter().flatten() {
                    worst.get_or_insert_default().keep_highest(modulation, percent);
                }
            }
            worst.evm_reference = worst.evm_reference.max(other.evm_reference);
            worst.evm_method = worst.evm_method.max(other.evm_method);
            let peaks = worst.evm_peak.take().into_iter().chain(other.evm_peak.clone());
            worst.evm_peak = peaks.min_by(|a, b| b.percent.total_cmp(&a.percent));
            keep_highest(&mut worst.off_power_dbm_per_mhz, other.off_power_dbm_per_mhz);
            let masks = worst.mask.take().into_iter().chain(other.mask.clone());
            worst.mask = masks.min_by(|a, b| a.margin_db.total_cmp(&b.margin_db));
            keep_largest(&mut worst.worst_1ms_frequency_error_hz, other.worst_1ms_frequency_error_hz);
        }
        worst
    }
}

/// Keeps in `largest` whichever is further from 0.
pub(crate) fn keep_largest(largest: &mut Option<f64>, value: Option<f64>) {
    *largest = value.into_iter().chain(*largest).max_by(|a, b| a.abs().total_cmp(&b.abs()));
}

/// The peak-to-peak ripple of a device's equalizer in its worst slot: overall, within the inner range 1 and the outer
/// range 2 of TS 38.101-1 and -2 6.4.2.4, and from the highest gain of each to the lowest of the other.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Ripple {
    pub overall_db: Option<f64>,
    pub inner_db: Option<f64>,
    pub outer_db: Option<f64>,
    pub inner_over_outer_db: Option<f64>,
    pub outer_over_inner_db: Option<f64>,
}

impl Ripple {
    pub fn keep_worst(&mut self, other: &Self) {
        keep_highest(&mut self.overall_db, other.overall_db);
        keep_highest(&mut self.inner_db, other.inner_db);
        keep_highest(&mut self.outer_db, other.outer_db);
        keep_highest(&mut self.inner_over_outer_db, other.inner_over_outer_db);
        keep_highest(&mut self.outer_over_inner_db, other.outer_over_inner_db);
    }
}

pub(crate) fn keep_highest(highest: &mut Option<f64>, value: Option<f64>) {
    *highest = value.into_iter().chain(*highest).reduce(f64::max);
}
