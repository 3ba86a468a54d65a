//! The uplink reference measurement channels of TS 38.101-1 annex A.2.

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{ChannelBandwidth, FrequencyRange};
use nrwave_phy::modulation::Modulation::{self, Qam16, Qam64, Qam256, Qpsk};

use super::request::{self, Pattern, Tables};
use super::{Preset, Spacing};
use crate::Result;
use crate::scenario::keys::Link;
use crate::scenario::{Duplex, SignalOptions};

const CLAUSE: &str = "TS 38.101-1 A.2";
const SPACINGS_KHZ: [u32; 3] = [15, 30, 60];

#[derive(Clone, Copy, Debug)]
pub(super) struct UplinkRmc {
    is_precoded: bool,
    /// `None` is pi/2-BPSK.
    modulation: Option<Modulation>,
    mcs: usize,
}

const fn dft(modulation: Option<Modulation>, mcs: usize) -> UplinkRmc {
    UplinkRmc { is_precoded: true, modulation, mcs }
}

const fn cp(modulation: Modulation, mcs: usize) -> UplinkRmc {
    UplinkRmc { is_precoded: false, modulation: Some(modulation), mcs }
}

/// A channel applies to every bandwidth that holds its blocks.
fn bandwidths_mhz(scs_khz: u32) -> Vec<u32> {
    let all = ChannelBandwidth::all().filter(|bandwidth| bandwidth.range() == FrequencyRange::Fr1);
    all.filter(|bandwidth| bandwidth.numerology().khz() == scs_khz).map(ChannelBandwidth::mhz).collect()
}

impl UplinkRmc {
    pub const ALL: [Self; 9] = [
        dft(None, 0),
        dft(Some(Qpsk), 2),
        dft(Some(Qam16), 10),
        dft(Some(Qam64), 18),
        dft(Some(Qam256), 20),
        cp(Qpsk, 2),
        cp(Qam16, 10),
        cp(Qam64, 19),
        cp(Qam256, 20),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|channel| channel.name().eq_ignore_ascii_case(name))
    }

    fn name(&self) -> String {
        let modulation = self.modulation.map_or("PI2BPSK".to_owned(), |modulation| modulation.to_string());
        format!("UL-RMC-FR1-{}-{modulation}", if self.is_precoded { "DFT" } else { "CP" })
    }

    pub fn describe(&self) -> Preset {
        let waveform = if self.is_precoded { "DFT-s-OFDM" } else { "CP-OFDM" };
        Preset {
            name: self.name(),
            description: format!("coded {waveform} PUSCH at MCS {}; UE transmitter tests", self.mcs),
            clause: CLAUSE.to_owned(),
            spacings: SPACINGS_KHZ
                .map(|scs_khz| Spacing { scs_khz, bandwidths_mhz: bandwidths_mhz(scs_khz) })
                .into(),
        }
    }

    /// The channel as a scenario file.
    pub fn to_toml(self, options: &SignalOptions) -> Result<String> {
        let text = self.bandwidth(options).and_then(|bandwidth| {
            let tables = self.tables(bandwidth, options);
            request::scenario_text(&self.name(), Link::Uplink, 10.0, bandwidth, &tables, options)
        });
        text.map_err(request::option_error)
    }

    fn bandwidth(&self, options: &SignalOptions) -> Result<ChannelBandwidth, ConfigError> {
        let source = format!("for {}; {CLAUSE}", self.name());
        if let Some(other) = options.modulation.filter(|&other| Some(other) != self.modulation) {
            let message =
                format!("{other} is not allowed; the preset's name chooses the modulation ({source})");
            return Err(ConfigError::new("modulation", message));
        }
        ConfigError::check_among("layers", options.layers.unwrap_or(1), &[1], &source)?;
        let khz = options.scs_khz.unwrap_or(request::default_scs_khz(false));
        ConfigError::check_among("scs", khz, &SPACINGS_KHZ, &format!("kHz {source}"))?;
        let widest = bandwidths_mhz(khz).pop().unwrap_or_default();
        ChannelBandwidth::new(FrequencyRange::Fr1, khz, options.bandwidth_mhz.unwrap_or(widest))
    }

    /// The notes under each table, and A.2.1. With no `num_rb` the channel is as wide as it can be.
    fn tables(&self, bandwidth: ChannelBandwidth, options: &SignalOptions) -> Tables {
        let mcs_table = if self.modulation == Some(Qam256) { "qam256" } else { "qam64" };
        let mut keys = format!(
            "rnti = 1\nstart_symbol = 0\nnum_symbols = 14\nmcs = {}\nmcs_table = \"{mcs_table}\"\npayload = \"{}\"",
            self.mcs,
            options.payload.unwrap_or_default()
        );
        keys.extend(self.is_precoded.then_some("\ntransform_precoding = true"));
        keys.extend(self.modulation.is_none().then_some("\ntp_pi2bpsk = true"));
        let mut tables = Tables::new();
        if options.duplex == Some(Duplex::Tdd) {
            let pattern = Pattern::fr1(bandwidth.numerology().khz());
            keys += &format!("\nslots = {:?}", pattern.uplink_slots(bandwidth.numerology()));
            tables.push(("tdd".to_owned(), pattern.keys()));
        }
        let dmrs = "additional_position = 2\ncdm_groups_without_data = 2".to_owned();
        tables.extend([("pusch.frc".to_owned(), keys), ("pusch.frc.dmrs".to_owned(), dmrs)]);
        tables
    }
}
