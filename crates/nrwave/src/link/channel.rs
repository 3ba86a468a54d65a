//! A propagation channel on anybody's samples, and its true response.

use std::fmt;
use std::sync::Mutex;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::Carrier;
use nrwave_phy::fading::{
    Correlation, DelayLine, DelayLineScratch, Fading, FrequencyResponse, Geometry, PropagationModel,
};
use nrwave_phy::grid::Grid;

use super::{Link, MOST_ANTENNAS, check_finite, check_len, reshape};
use crate::impair::{Purpose, draw_fading, stream};
use crate::scenario::Impairments;
use crate::{Complex32, Error, Result};

/// The delays are true for a signal within this share of the sample rate from 0 Hz. A carrier has at most 0.425.
const EDGE: f64 = 0.45;
/// In hertz.
const RATES: std::ops::RangeInclusive<f64> = 1.0..=1e12;
/// A week, in which an `f64` still holds the phase of every Doppler shift.
const LATEST_S: f64 = 604_800.0;
/// The middle of an FFT window after its symbol's prefix, in ticks: half of 128, less the window's usual advance.
const WINDOW_MIDDLE: i64 = 62;

/// The channel that `text` names, or that it gives as an inline table with those keys of `[impairments]` that describe
/// one: `{ channel = "CDL-C300-5", tx_panel = { columns = 2, rows = 2 } }`.
#[doc(hidden)]
pub fn parse_channel(text: &str) -> Result<PropagationModel> {
    if !text.trim_start().starts_with('{') {
        return text.parse().map_err(Error::refused);
    }
    let keys = Impairments::from_inline(text).map_err(Error::refused)?;
    let model = keys.model().map_err(Error::refused)?.filter(|_| keys.has_only_model());
    model.ok_or_else(|| {
        Error::invalid("give channel or paths, and besides only tx_panel, rx_panel or travel_deg")
    })
}

/// One draw of a propagation channel, for all time. It has no delay of its own, and a mean gain of 1.
pub struct Channel {
    fading: Fading,
    filters: Mutex<Option<Filters>>,
}

/// The paths at the sample rate that was last asked for.
struct Filters {
    rate_hz: f64,
    line: DelayLine,
    padded: Vec<Complex32>,
    scratch: DelayLineScratch,
}

impl Channel {
    /// The draw that the generator makes of `model` with this `seed`, between up to 32 antennas at each end.
    pub fn new(
        model: &PropagationModel,
        correlation: Correlation,
        tx: usize,
        rx: usize,
        seed: u64,
    ) -> Result<Self> {
        for (key, antennas) in [("tx", tx), ("rx", rx)] {
            ConfigError::check_range(key, antennas, 1..=MOST_ANTENNAS, "antennas").map_err(Error::refused)?;
        }
        let fading = draw_fading(model, correlation, tx, rx, &mut stream(seed, Purpose::Fading, 0, 0));
        Ok(Self { fading: fading.map_err(Error::refused)?, filters: Mutex::default() })
    }

    /// The paths, and their gains at any time.
    pub fn fading(&self) -> &Fading {
        &self.fading
    }

    /// How this differs from the channel that a simulation or the generator makes of its model for the signal of `link`.
    #[doc(hidden)]
    pub fn mismatch(&self, link: &Link) -> Option<String> {
        let own = self.fading.model();
        let due = link.target.component.fit_channel(own).ok()?;
        let Geometry { is_uplink, tx_panel, rx_panel, .. } = *due.geometry();
        let has_ends = own.to_string().starts_with("CDL") || tx_panel.or(rx_panel).is_some();
        if due.doppler_hz() != own.doppler_hz() {
            let (own_hz, due_hz) = (own.doppler_hz(), due.doppler_hz());
            Some(format!(
                "{own} has a Doppler shift of {due_hz} Hz at the signal's spacing, and not {own_hz} Hz"
            ))
        } else if has_ends && is_uplink != own.geometry().is_uplink {
            let [due, other] =
                if is_uplink { ["an uplink", "a downlink"] } else { ["a downlink", "an uplink"] };
            Some(format!("the signal is {due}, and this {own} was made for {other}"))
        } else {
            None
        }
    }

    /// Fills `received` with what each antenna hears of `sent`, which starts at `start_s` and has silence around it. Both
    /// hold one antenna after the other, with as many samples.
    pub fn apply(
        &self,
        sent: &[Complex32],
        sample_rate_hz: f64,
        start_s: f64,
        received: &mut [Complex32],
    ) -> Result<()> {
        let len = sent.len().div_ceil(self.fading.transmitters());
        check_len("samples", sent.len(), self.fading.transmitters() * len)?;
        check_len("received", received.len(), self.fading.receivers() * len)?;
        check_finite("samples", sent)?;
        check_rate(sample_rate_hz)?;
        if !(-LATEST_S..=LATEST_S).contains(&start_s) {
            return Err(Error::invalid(format!(
                "start: {start_s} s is not allowed; use at most a week from 0"
            )));
        }
        // Another thread meanwhile makes filters of its own.
        let kept = self.filters.lock().ok().and_then(|mut kept| kept.take());
        let mut filters = match kept.filter(|kept| kept.rate_hz == sample_rate_hz) {
            Some(filters) => filters,
            None => Filters::new(self.fading.model(), sample_rate_hz)?,
        };
        let (before, after) = filters.line.reach();
        filters.padded.clear();
        for (port, row) in sent.chunks(len.max(1)).enumerate() {
            filters.padded.resize(port * (before + len + after) + before, Complex32::ZERO);
            filters.padded.extend_from_slice(row);
        }
        filters.padded.resize(self.fading.transmitters() * (before + len + after), Complex32::ZERO);
        filters.line.process(&self.fading, start_s, &filters.padded, received, &mut filters.scratch);
        if let Ok(mut kept) = self.filters.lock() {
            *kept = Some(filters);
        }
        Ok(())
    }

    /// Replaces `h` by the channel in the middle of each symbol of `slot`, for a `link` that starts at time 0. Its ports
    /// are `[rx][tx]`.
    pub fn response(&self, link: &Link, slot: u32, h: &mut Grid) {
        let mut response = TrueResponse::new(self.fading.model(), link.carrier());
        reshape(h, link.carrier(), self.fading.receivers() * self.fading.transmitters());
        for symbol in 0..h.symbols() {
            let time_s = link.start_s(slot) + response.middle_s(slot, symbol);
            for (pair, row) in response.at(&self.fading, time_s).chunks(h.subcarriers()).enumerate() {
                h.symbol_mut(pair, symbol).copy_from_slice(row);
            }
        }
    }
}

impl fmt::Debug for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Channel").field("model", &self.fading.model().to_string()).finish_non_exhaustive()
    }
}

impl Filters {
    fn new(model: &PropagationModel, rate_hz: f64) -> Result<Self> {
        let line = DelayLine::new(model, rate_hz, EDGE * rate_hz).map_err(Error::refused)?;
        Ok(Self { rate_hz, line, padded: Vec::new(), scratch: DelayLineScratch::default() })
    }
}

pub(super) fn check_rate(hz: f64) -> Result<()> {
    let refusal = || Error::invalid(format!("sample_rate: {hz} is not allowed; use 1 to 1e12 hertz"));
    RATES.contains(&hz).then_some(()).ok_or_else(refusal)
}

/// A model's response on the subcarriers of a carrier, with the memory for it.
pub(crate) struct TrueResponse {
    carrier: Carrier,
    paths: FrequencyResponse,
    gains: Vec<Complex32>,
    values: Vec<Complex32>,
}

impl TrueResponse {
    pub fn new(model: &PropagationModel, carrier: &Carrier) -> Self {
        let spacing_hz = carrier.numerology().spacing_hz();
        let first_hz = -spacing_hz * (carrier.subcarriers() / 2) as f64;
        let paths = FrequencyResponse::new(model, first_hz, spacing_hz, carrier.subcarriers());
        Self { carrier: *carrier, paths, gains: Vec::new(), values: Vec::new() }
    }

    /// From the start of `slot` to the middle of the FFT window of `symbol`.
    pub fn middle_s(&self, slot: u32, symbol: usize) -> f64 {
        let clock = self.carrier.clock();
        let middle = clock.useful_start(clock.symbol(slot.into(), symbol)) + WINDOW_MIDDLE;
        (middle - clock.slot_start(slot.into())) as f64 / clock.tick_rate_hz()
    }

    /// As `[rx][tx][subcarrier]`.
    pub fn at(&mut self, fading: &Fading, time_s: f64) -> &[Complex32] {
        self.paths.at(fading, time_s, &mut self.gains, &mut self.values);
        &self.values
    }
}
