//! Options that several commands share.

use std::path::Path;

use clap::Args;
use nrwave_phy::modulation::Modulation;
use nrwave_phy::raster::Band;

use crate::Scenario;
use crate::scenario::{
    Document, Duplex, Frequencies, Payload, PhaseCompensation, RfChannel, SignalOptions, TestConfiguration,
};
use crate::text::parse_frequency;

#[derive(Args)]
#[command(next_help_heading = "Signal")]
pub(super) struct SignalArguments {
    /// Channel bandwidth in MHz [default: 100, or a reference channel's own]
    #[arg(long, value_name = "MHZ", value_parser = |text: &str| whole_number_of(text, "mhz"))]
    bandwidth: Option<u32>,
    /// Subcarrier spacing in kHz [default: 30 in FR1, 120 in FR2, or a reference channel's own]
    #[arg(long, value_name = "KHZ", value_parser = |text: &str| whole_number_of(text, "khz"))]
    scs: Option<u32>,
    /// The duplex mode [default: fdd in FR1, tdd in FR2]
    #[arg(long, value_name = "fdd|tdd")]
    duplex: Option<Duplex>,
    /// Physical cell identity, 0 to 1007 [default: 1]
    #[arg(long, value_name = "N")]
    cell_id: Option<u32>,
    /// QPSK, 16QAM or 64QAM, for NR-FR2-TM2 and NR-FR2-TM3.1
    #[arg(long, value_name = "NAME")]
    modulation: Option<Modulation>,
    /// 1 or 2, for TM1.1 and DL-RMC-FR2-QPSK
    #[arg(long, value_name = "N")]
    layers: Option<usize>,
    /// Contiguous carriers with consecutive cell identities [default: 1]
    #[arg(long, value_name = "N")]
    carriers: Option<usize>,
    /// The operating band, such as n78; it chooses the limits and the carriers' raster
    #[arg(long, value_name = "NAME")]
    pub band: Option<Band>,
    /// Put the carriers at this place in --band
    #[arg(long, value_name = "bottom|middle|top")]
    rf_channel: Option<RfChannel>,
    /// NRTC1, NRTC2 or NRTC3: a test model on the carriers of TS 38.141 4.7, in --band
    #[arg(long, value_name = "NAME")]
    test_configuration: Option<TestConfiguration>,
    /// The RF bandwidth of --test-configuration in MHz
    #[arg(long, value_name = "MHZ", value_parser = |text: &str| whole_number_of(text, "mhz"))]
    rf_bandwidth: Option<u32>,
    /// The channels' bits: pn23, pn23-matlab, pn9 or zeros [default: pn23]
    #[arg(long, value_name = "NAME")]
    payload: Option<Payload>,
    /// Override a scenario key, such as pdsch.ue1.rnti=5; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl SignalArguments {
    pub fn options(&self) -> SignalOptions {
        // Otherwise the band is only a declaration, and a recording's own scenario stands.
        let band_shapes_signal =
            self.carriers.is_some() || self.rf_channel.is_some() || self.test_configuration.is_some();
        SignalOptions {
            pattern: None,
            bandwidth_mhz: self.bandwidth,
            scs_khz: self.scs,
            duplex: self.duplex,
            cell_id: self.cell_id,
            modulation: self.modulation,
            layers: self.layers,
            carriers: self.carriers,
            band: self.band.filter(|_| band_shapes_signal),
            rf_channel: self.rf_channel,
            test_configuration: self.test_configuration,
            rf_bandwidth_mhz: self.rf_bandwidth,
            payload: self.payload,
            duration_s: None,
            set: self.set.clone(),
        }
    }

    /// The same for a signal that is to be made at `frequencies`. Only n263 lies in FR2-2, and it has a spacing of its own.
    pub fn options_at(&self, frequencies: &Frequencies) -> SignalOptions {
        let hz = frequencies.carrier_hz.or(frequencies.center_hz).filter(|_| self.carriers.is_some());
        let holds = |band: &Band| band.downlink_hz().zip(hz).is_some_and(|(edges, hz)| edges.contains(&hz));
        let options = self.options();
        SignalOptions { band: options.band.or(Band::from_number(263).filter(holds)), ..options }
    }
}

/// The scenario that `signal` names, or the one whose `text` the bridge gives in its place.
pub(super) fn load(signal: &Path, text: Option<&str>, options: &SignalOptions) -> crate::Result<Scenario> {
    match text {
        Some(text) => Scenario::overridden_reading(Document::parse(text, None)?, options, true),
        None => Scenario::load(signal, options),
    }
}

/// Parses `20`, `20.0`, `20M` or `20MHz` for the `unit` "mhz".
pub(super) fn whole_number_of(text: &str, unit: &str) -> Result<u32, String> {
    let lower = text.trim().to_lowercase();
    let number = lower.strip_suffix(unit).or(lower.strip_suffix(&unit[..1])).unwrap_or(&lower);
    let whole =
        number.trim().parse::<f64>().ok().filter(|value| value.fract() == 0.0 && (0.0..1e9).contains(value));
    whole
        .map(|value| value as u32)
        .ok_or_else(|| "write a whole number; `nrwave list` shows the allowed ones".to_owned())
}

#[derive(Args)]
#[command(next_help_heading = "Frequencies")]
pub(super) struct FrequencyArguments {
    /// The radio frequency of the file's 0 Hz [default: the metadata's or the scenario's]
    #[arg(long, value_name = "HZ", value_parser = parse_frequency, allow_hyphen_values = true)]
    center_frequency: Option<f64>,
    /// The radio frequency of the carrier's centre [default: the file's centre]
    #[arg(long, value_name = "HZ", value_parser = parse_frequency, allow_hyphen_values = true)]
    carrier_frequency: Option<f64>,
    /// The frequency in the phase term of TS 38.211 5.4 [default: auto, the carrier's]
    #[arg(long, value_name = "auto|off|HZ", allow_hyphen_values = true)]
    phase_compensation: Option<PhaseCompensation>,
}

impl FrequencyArguments {
    pub fn frequencies(&self) -> Frequencies {
        Frequencies {
            center_hz: self.center_frequency,
            carrier_hz: self.carrier_frequency,
            phase_compensation: self.phase_compensation,
        }
    }
}
