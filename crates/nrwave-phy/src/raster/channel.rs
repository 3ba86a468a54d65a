//! Where a band's carriers may lie (TS 38.104 5.4.2.3), and how far apart (5.4.1).

use std::ops::RangeInclusive;

use super::channel_tables::{BANDWIDTHS, LISTED_ARFCNS, N263_ARFCNS};
use super::{Band, channel_hz};
use crate::carrier::{ChannelBandwidth, FrequencyRange};

/// The raster of most bands below 3 GHz.
const COARSE_RASTER_HZ: f64 = 100e3;

/// Every nominal spacing that some band gives two neighbouring carriers, adjacent or aggregated, from the
/// smallest up.
#[doc(hidden)]
pub fn nominal_spacings_hz(first: ChannelBandwidth, second: ChannelBandwidth) -> Vec<f64> {
    let exists_in_n263 = |own: ChannelBandwidth| {
        ChannelBandwidth::new(FrequencyRange::Fr2_2, own.numerology().khz(), own.mhz()).is_ok()
    };
    let may_hold = |band: &Band| match band.frequency_range() {
        FrequencyRange::Fr2_2 => exists_in_n263(first) && exists_in_n263(second),
        range => range == first.range(),
    };
    let mut spacings: Vec<f64> = Band::all()
        .filter(may_hold)
        .flat_map(|band| [band.adjacent_spacing_hz(first, second), band.aggregated_spacing_hz(first, second)])
        .collect();
    spacings.sort_by(f64::total_cmp);
    spacings.dedup();
    spacings
}

#[doc(hidden)]
impl Band {
    /// The carriers that the band allows (5.3.5), by spacing and then by bandwidth.
    pub fn bandwidths(self) -> impl Iterator<Item = ChannelBandwidth> {
        let row = BANDWIDTHS.iter().find(|(bands, ..)| bands.contains(&self.number()));
        ChannelBandwidth::all().filter(move |entry| {
            let khz = entry.numerology().khz();
            // The carrier exists, but in no band.
            let is_unused = khz == 30 && entry.mhz() == 5;
            let is_listed =
                row.is_some_and(|(_, top_khz, mhz)| khz <= *top_khz && mhz.contains(&entry.mhz()));
            entry.range() == self.frequency_range() && is_listed && !is_unused
        })
    }

    /// The raster's centre frequencies at which a carrier lies within `edges_hz`, lowest first.
    pub fn channels_hz(self, bandwidth: ChannelBandwidth, edges_hz: &RangeInclusive<f64>) -> Vec<f64> {
        let lowest_hz = edges_hz.start() + bandwidth.hz() / 2.0;
        let highest_hz = edges_hz.end() - bandwidth.hz() / 2.0;
        let is_own = |mhz: u32| mhz == bandwidth.mhz();
        let mut channels: Vec<f64> = if self.frequency_range() == FrequencyRange::Fr2_2 {
            let runs = N263_ARFCNS.iter().filter(|run| is_own(run.0));
            runs.flat_map(|&(_, first, step, count)| (0..count).map(move |n| channel_hz(first + n * step)))
                .collect()
        } else if let Some((.., arfcns)) =
            LISTED_ARFCNS.iter().find(|(bands, mhz, _)| bands.contains(&self.number()) && is_own(*mhz))
        {
            arfcns.iter().copied().map(channel_hz).collect()
        } else {
            // Every raster counts from the start of its stretch of table 5.4.2.1-1.
            let origins = [2_016_667, 600_000, 0].map(channel_hz);
            let origin_hz = origins.into_iter().find(|&hz| hz <= lowest_hz).unwrap_or(0.0);
            let step_hz = self.raster_hz(bandwidth.numerology().khz());
            let steps = |hz: f64| ((hz - origin_hz) / step_hz) as u32;
            (steps(lowest_hz)..=steps(highest_hz)).map(|step| origin_hz + f64::from(step) * step_hz).collect()
        };
        // Some channels that the standard lists overhang the band by 20 kHz.
        let slack_hz = if self.is_shared_spectrum() { 20e3 } else { 0.0 };
        channels.retain(|hz| (lowest_hz - slack_hz..=highest_hz + slack_hz).contains(hz));
        channels.sort_by(f64::total_cmp);
        channels
    }

    /// The nominal spacing of two adjacent carriers (5.4.1.1).
    pub fn adjacent_spacing_hz(self, first: ChannelBandwidth, second: ChannelBandwidth) -> f64 {
        let mean_hz = (first.hz() + second.hz()) / 2.0;
        if self.frequency_range() == FrequencyRange::Fr2_2 {
            return (mean_hz / 50.4e6).ceil() * 50.4e6;
        }
        let step_hz = self.raster_hz(first.numerology().min(second.numerology()).khz());
        (mean_hz / step_hz).round() * step_hz
    }

    /// The nominal spacing of two aggregated carriers (5.4.1.2), which keeps their subcarriers orthogonal.
    pub fn aggregated_spacing_hz(self, first: ChannelBandwidth, second: ChannelBandwidth) -> f64 {
        if self.frequency_range() == FrequencyRange::Fr2_2 {
            return self.adjacent_spacing_hz(first, second);
        }
        // The largest spacing that the band has for both. For other carriers, their own stand in.
        let common = self.bandwidths().filter(|entry| entry.mhz() == first.mhz()).filter_map(|entry| {
            let is_partner = |other: &ChannelBandwidth| {
                other.mhz() == second.mhz() && other.numerology() == entry.numerology()
            };
            Some([entry, self.bandwidths().find(is_partner)?])
        });
        let at_30_khz =
            |own: ChannelBandwidth| ChannelBandwidth::new(own.range(), 30, own.mhz()).unwrap_or(own);
        let pair = common.last().unwrap_or([first, second].map(at_30_khz));
        let [first_guard_hz, second_guard_hz] =
            pair.map(|entry| (entry.hz() - entry.occupied_hz() - entry.numerology().spacing_hz()) / 2.0);
        let step_hz = match self.raster_hz(15) {
            COARSE_RASTER_HZ => 300e3,
            _ => pair[0].numerology().max(pair[1].numerology()).spacing_hz(),
        };
        let room_hz = (first.hz() + second.hz()) / 2.0 - (first_guard_hz - second_guard_hz).abs();
        (room_hz / step_hz).floor() * step_hz
    }

    /// The raster's step for a subcarrier spacing (tables 5.4.2.3-1 and -2). Band n90 is taken as n41.
    fn raster_hz(self, scs_khz: u32) -> f64 {
        let is_fine =
            matches!(self.number(), 41 | 90) || self.downlink_hz().is_some_and(|edges| *edges.start() > 3e9);
        match self.frequency_range() {
            FrequencyRange::Fr1 if !is_fine => COARSE_RASTER_HZ,
            FrequencyRange::Fr1 if scs_khz < 30 || self.is_shared_spectrum() => 15e3,
            FrequencyRange::Fr1 => 30e3,
            _ if scs_khz < 120 => 60e3,
            _ => 120e3,
        }
    }
}
