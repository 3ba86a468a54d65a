//! What all presets share: their carriers, their TDD patterns and the scenario text around their channels.

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{ChannelBandwidth, FrequencyRange, Numerology, SymbolClock, TddPattern};

use super::placement::Layout;
use crate::Error;
use crate::requirements::Carrier;
use crate::scenario::keys::Link;
use crate::scenario::{DownlinkPattern, SignalOptions};

/// The tables of one carrier, each as its name and its keys.
pub(super) type Tables = Vec<(String, String)>;

pub(super) fn default_scs_khz(is_fr2: bool) -> u32 {
    if is_fr2 { 120 } else { 30 }
}

/// Where both parts of FR2 allow a spacing, the signal is the same.
pub(super) fn frequency_range(is_fr2: bool, scs_khz: u32) -> FrequencyRange {
    match scs_khz {
        _ if !is_fr2 => FrequencyRange::Fr1,
        ..=120 => FrequencyRange::Fr2_1,
        _ => FrequencyRange::Fr2_2,
    }
}

/// A refusal in terms of the option that its key stands for.
pub(super) fn option_error(error: ConfigError) -> Error {
    let option = error.key().trim_end_matches("_mhz").trim_end_matches("_khz");
    Error::invalid(format!("--{option}: {}", error.message()))
}

/// A scenario file with the contiguous carriers that `options` ask for, each holding `tables`.
pub(super) fn scenario_text(
    name: &str,
    link: Link,
    duration_ms: f64,
    bandwidth: ChannelBandwidth,
    tables: &Tables,
    options: &SignalOptions,
) -> Result<String, ConfigError> {
    let layout = Layout::contiguous(link.into(), bandwidth, options)?;
    Ok(text_of_layout(name, link, duration_ms, &layout, std::iter::repeat(tables), options))
}

/// A scenario file with the carriers of `layout`, each holding its own tables.
pub(super) fn text_of_layout<'a>(
    name: &str,
    link: Link,
    duration_ms: f64,
    layout: &Layout,
    tables: impl Iterator<Item = &'a Tables>,
    options: &SignalOptions,
) -> String {
    let mut text = format!("version = 1\nname = \"{name}\"\nduration_ms = {duration_ms}\n");
    text.extend((link == Link::Uplink).then_some("link = \"uplink\"\n"));
    for (index, (&Carrier { bandwidth, offset_hz }, tables)) in layout.carriers.iter().zip(tables).enumerate()
    {
        let mut prefix = String::new();
        if layout.carriers.len() > 1 {
            text += &format!("[component.cc{}]\noffset_mhz = {}\n", index + 1, offset_hz / 1e6);
            prefix = format!("component.cc{}.", index + 1);
        }
        let cell_id = u64::from(options.cell_id.unwrap_or(1)) + index as u64;
        text += &format!(
            "[{prefix}carrier]\nfrequency_range = \"{}\"\nbandwidth_mhz = {}\nscs_khz = {}\ncell_id = {cell_id}\n",
            bandwidth.range(),
            bandwidth.mhz(),
            bandwidth.numerology().khz()
        );
        text.extend(
            layout.center_hz.map(|hz| format!("center_frequency_mhz = {}\n", (hz + offset_hz) / 1e6)),
        );
        for (table, keys) in tables {
            text += &format!("[{prefix}{table}]\n{keys}\n");
        }
    }
    text
}

/// One TDD pattern.
#[derive(Clone, Copy)]
pub(super) struct Pattern {
    pub period_ms: f64,
    /// Whole slots, then symbols.
    pub downlink: (usize, usize),
    pub uplink: (usize, usize),
}

impl Pattern {
    pub fn new(period_ms: f64, downlink: (usize, usize), uplink: (usize, usize)) -> Self {
        Self { period_ms, downlink, uplink }
    }

    /// TS 38.141-1 table 4.9.2.2-1, and TS 38.101-1 table A.3.3.1-1 alike.
    pub fn fr1(scs_khz: u32) -> Self {
        match scs_khz {
            15 => Self::new(5.0, (3, 10), (1, 2)),
            30 => Self::new(5.0, (7, 6), (2, 4)),
            _ => Self::new(5.0, (14, 12), (4, 8)),
        }
    }

    /// The whole uplink slots of a frame.
    pub fn uplink_slots(self, numerology: Numerology) -> Vec<usize> {
        let period = (self.period_ms * numerology.slots_per_subframe() as f64) as usize;
        (0..numerology.slots_per_frame()).filter(|slot| slot % period >= period - self.uplink.0).collect()
    }

    pub fn downlink_part(self, numerology: Numerology) -> Option<DownlinkPattern> {
        let clock = SymbolClock::normal(numerology);
        DownlinkPattern::of(TddPattern::new(clock, self.period_ms, self.downlink, self.uplink).ok()?)
    }

    /// The keys of its `[tdd]` table.
    pub fn keys(self) -> String {
        let Self { period_ms, downlink, uplink } = self;
        format!(
            "period_ms = {period_ms}\ndownlink_slots = {}\ndownlink_symbols = {}\nuplink_slots = {}\nuplink_symbols = {}",
            downlink.0, downlink.1, uplink.0, uplink.1
        )
    }
}
