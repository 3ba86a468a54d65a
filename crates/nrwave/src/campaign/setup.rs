//! The carriers that a transmitter sent in one capture, and their place in the band.

use nrwave_phy::carrier::ChannelBandwidth;
use nrwave_phy::raster::Band;

use crate::analyze::Analysis;
use crate::requirements::Requirements;
use crate::scenario::RfChannel;

/// More than a frequency error, and less than the distance between any two channels that are tested.
const SAME_FREQUENCY_HZ: f64 = 20e3;
/// Of the frequencies that the band leaves the carriers, this share at each end is its bottom or top channel.
const END_SHARE: f64 = 0.1;
/// With less room than this, which is two steps of the coarsest FR1 raster, the carriers fill the band.
const LEAST_ROOM_HZ: f64 = 200e3;

pub(super) const RF_CHANNELS: [RfChannel; 3] = [RfChannel::Bottom, RfChannel::Middle, RfChannel::Top];

pub(super) struct Setup {
    /// The radio frequency of the middle of the carriers.
    pub frequency_hz: Option<f64>,
    /// Each with its offset from there.
    carriers: Vec<(ChannelBandwidth, f64)>,
    /// Those that it stands for: none if that is not known, and all if it fills the band.
    pub rf_channels: Vec<RfChannel>,
}

impl Setup {
    pub fn new(analysis: &Analysis, requirements: &Requirements, stated: Option<RfChannel>) -> Self {
        let all = requirements.rf_bandwidth();
        let frequency_hz = analysis.capture.center_frequency_hz.map(|hz| hz + all.center_hz);
        let in_band = |band: &Band| {
            let edges_hz = requirements.transmitter().edges_hz(*band)?;
            let room_hz = edges_hz.end() - edges_hz.start() - all.width_hz;
            Some(match (frequency_hz? - all.width_hz / 2.0 - edges_hz.start()) / room_hz {
                _ if room_hz < LEAST_ROOM_HZ => RF_CHANNELS.to_vec(),
                share if share <= END_SHARE => vec![RfChannel::Bottom],
                share if share >= 1.0 - END_SHARE => vec![RfChannel::Top],
                _ => vec![RfChannel::Middle],
            })
        };
        let mut found: Vec<_> = requirements.bands().iter().filter_map(in_band).collect();
        found.dedup();
        let rf_channels = match (stated, &found[..]) {
            (Some(channel), _) => vec![channel],
            (None, [agreed]) => agreed.clone(),
            (None, _) => Vec::new(),
        };
        let carriers =
            requirements.carriers().iter().map(|own| (own.bandwidth, own.offset_hz - all.center_hz));
        Self { frequency_hz, carriers: carriers.collect(), rf_channels }
    }

    pub fn rf_channel(&self) -> Option<RfChannel> {
        self.rf_channels.get(self.rf_channels.len() / 2).copied()
    }

    pub fn is_at(&self, hz: f64) -> bool {
        self.frequency_hz.is_some_and(|own| (own - hz).abs() <= SAME_FREQUENCY_HZ)
    }

    /// Whether both have the same carriers at the same frequencies.
    pub fn is_like(&self, other: &Self) -> bool {
        let mut pairs = self.carriers.iter().zip(&other.carriers);
        let is_there = match other.frequency_hz {
            Some(hz) => self.is_at(hz),
            None => self.frequency_hz.is_none() && self.rf_channels == other.rf_channels,
        };
        is_there
            && self.carriers.len() == other.carriers.len()
            && pairs.all(|(a, b)| a.0 == b.0 && (a.1 - b.1).abs() <= SAME_FREQUENCY_HZ)
    }
}
