//! Where a preset's carriers lie: their spacing, the RF channels of TS 38.141 4.9.1, and the test configurations of 4.7.

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{ChannelBandwidth, FrequencyRange};
use nrwave_phy::raster::Band;

use crate::requirements::{Carrier, Side, Transmitter};
use crate::scenario::{MAX_CARRIERS, RfChannel, SignalOptions, TestConfiguration};

/// How far the raster may move a carrier from its place (the note in 4.7.1): its coarsest regular step.
const RASTER_SLACK_HZ: f64 = 120e3;

/// The carriers, from the lowest up.
pub(super) struct Layout {
    pub carriers: Vec<Carrier>,
    /// The radio frequency of the recording's 0 Hz, if they have a place in a band.
    pub center_hz: Option<f64>,
}

impl Layout {
    /// The `--carriers` of one `bandwidth`, side by side.
    pub fn contiguous(
        transmitter: Transmitter,
        bandwidth: ChannelBandwidth,
        options: &SignalOptions,
    ) -> Result<Self, ConfigError> {
        if options.test_configuration.is_some() {
            return Err(ConfigError::new(
                "test-configuration",
                "it carries a test model, such as NR-FR1-TM1.1",
            ));
        }
        if options.rf_bandwidth_mhz.is_some() {
            return Err(ConfigError::new("rf-bandwidth", "it belongs to --test-configuration; give one"));
        }
        let count = ConfigError::check_range(
            "carriers",
            options.carriers.unwrap_or(1),
            1..=MAX_CARRIERS,
            "nrwave's limit",
        )?;
        let spacing_hz = match options.band {
            Some(band) => spacing_hz(check_range(band, bandwidth.range())?, bandwidth),
            None => carrier_spacing_hz(bandwidth),
        };
        let carriers = (0..count).map(|index| Carrier { bandwidth, offset_hz: index as f64 * spacing_hz });
        let Some(channel) = options.rf_channel else { return Ok(Self::centred(carriers.collect(), None)) };
        let site = Site::new(transmitter, options, "--rf-channel")?;
        site.allowed(Some(bandwidth.mhz()), Some(bandwidth.numerology().khz()))?;
        site.place(carriers.collect(), channel)
    }

    /// NRTC1 to NRTC3. The base station is taken to support all that its band has, unless `options` say less.
    pub fn of_test(
        configuration: TestConfiguration,
        is_fr2: bool,
        options: &SignalOptions,
    ) -> Result<Self, ConfigError> {
        let site = Site::new(Transmitter::BaseStation, options, "--test-configuration")?;
        check_range(site.band, if is_fr2 { FrequencyRange::Fr2_1 } else { FrequencyRange::Fr1 })?;
        let rf_mhz = options.rf_bandwidth_mhz.ok_or_else(|| {
            ConfigError::new(
                "rf-bandwidth",
                format!("{configuration} needs the declared RF bandwidth, in MHz"),
            )
        })?;
        let band_mhz = (site.extent_hz() / 1e6) as u32;
        ConfigError::check_range("rf-bandwidth", rf_mhz, 1..=band_mhz, &format!("MHz in {}", site.band))?;
        let most = ConfigError::check_range(
            "carriers",
            options.carriers.unwrap_or(MAX_CARRIERS),
            2..=MAX_CARRIERS,
            "the most that the base station supports",
        )?;
        let channel = options.rf_channel.unwrap_or(RfChannel::Middle);
        if configuration == TestConfiguration::Nrtc2 {
            return site.place(site.aggregated(rf_mhz, most, options)?, channel);
        }
        if configuration == TestConfiguration::Nrtc3 && site.band.frequency_range() == FrequencyRange::Fr2_2 {
            return Err(ConfigError::new("test-configuration", "FR2-2 has no NRTC3 (TS 38.141-2 4.7.2.1)"));
        }
        let bandwidth = site.test_carrier(options)?;
        let mut centers_hz = site.fill(bandwidth, 1e6 * f64::from(rf_mhz), channel, most)?;
        if let (TestConfiguration::Nrtc3, [lowest_hz, .., highest_hz]) = (configuration, &centers_hz[..]) {
            if highest_hz - lowest_hz <= bandwidth.hz() + RASTER_SLACK_HZ {
                let message =
                    format!("{rf_mhz} MHz leaves no gap between two carriers of {} MHz", bandwidth.mhz());
                return Err(ConfigError::new("rf-bandwidth", message));
            }
            centers_hz = vec![*lowest_hz, *highest_hz];
        }
        let carriers = centers_hz.into_iter().map(|offset_hz| Carrier { bandwidth, offset_hz });
        Ok(Self::centred(carriers.collect(), Some(0.0)))
    }

    /// Centres the RF bandwidth on the recording. `origin_hz` is the radio frequency from which the offsets count.
    fn centred(mut carriers: Vec<Carrier>, origin_hz: Option<f64>) -> Self {
        let middle_hz = middle_hz(&carriers);
        carriers.iter_mut().for_each(|carrier| carrier.offset_hz -= middle_hz);
        Self { carriers, center_hz: origin_hz.map(|hz| hz + middle_hz) }
    }
}

fn middle_hz(carriers: &[Carrier]) -> f64 {
    carriers[0].edge_hz(Side::Lower).midpoint(carriers[carriers.len() - 1].edge_hz(Side::Upper))
}

/// The presets' FR2-1 also stands for the same carriers in FR2-2.
fn check_range(band: Band, range: FrequencyRange) -> Result<Band, ConfigError> {
    let fits =
        band.frequency_range() == range || band.frequency_range().is_fr2() && range == FrequencyRange::Fr2_1;
    let message = format!("{band} is in {}, and the signal in {range}", band.frequency_range());
    fits.then_some(band).ok_or(ConfigError::new("band", message))
}

/// The nominal spacing of TS 38.104 5.4.1.1 with no band: that of the 100 kHz raster, or in FR2-2 that of n263.
pub(crate) fn carrier_spacing_hz(bandwidth: ChannelBandwidth) -> f64 {
    match bandwidth.range() {
        FrequencyRange::Fr2_2 => f64::from((2000 * bandwidth.mhz()).div_ceil(100_800)) * 50.4e6,
        _ => bandwidth.hz(),
    }
}

/// That of adjacent carriers (TS 38.104 5.4.1.1), or that of aggregated ones (5.4.1.2) where the raster would push
/// them beyond their channels. So N carriers fit N channel bandwidths, except in n263.
fn spacing_hz(band: Band, bandwidth: ChannelBandwidth) -> f64 {
    let adjacent_hz = band.adjacent_spacing_hz(bandwidth, bandwidth);
    if adjacent_hz <= bandwidth.hz() { adjacent_hz } else { band.aggregated_spacing_hz(bandwidth, bandwidth) }
}

/// The entry of `channels_hz` that is nearest to `hz`.
fn nearest(channels_hz: impl Iterator<Item = f64>, hz: f64) -> Option<f64> {
    channels_hz.min_by(|a, b| (a - hz).abs().total_cmp(&(b - hz).abs()))
}

/// One link of a band.
struct Site {
    band: Band,
    low_hz: f64,
    high_hz: f64,
}

impl Site {
    fn new(transmitter: Transmitter, options: &SignalOptions, needed_by: &str) -> Result<Self, ConfigError> {
        let refusal = |message: String| ConfigError::new("band", message);
        let band = options.band.ok_or_else(|| refusal(format!("{needed_by} needs one, such as n78")))?;
        let edges = transmitter
            .edges_hz(band)
            .ok_or_else(|| refusal(format!("{band} has no {}", transmitter.link())))?;
        Ok(Self { band, low_hz: *edges.start(), high_hz: *edges.end() })
    }

    fn extent_hz(&self) -> f64 {
        self.high_hz - self.low_hz
    }

    fn channels_hz(&self, bandwidth: ChannelBandwidth) -> Vec<f64> {
        self.band.channels_hz(bandwidth, &(self.low_hz..=self.high_hz))
    }

    /// The band's carriers of this bandwidth and spacing, as far as those are given: narrowest first, and each
    /// bandwidth with its smallest spacing. Never empty.
    fn allowed(&self, mhz: Option<u32>, khz: Option<u32>) -> Result<Vec<ChannelBandwidth>, ConfigError> {
        let source = |unit: &str| format!("{unit} in {}; TS 38.104 5.3.5", self.band);
        let mut all: Vec<ChannelBandwidth> = self.band.bandwidths().collect();
        if let Some(khz) = khz {
            let mut spacings: Vec<u32> = all.iter().map(|entry| entry.numerology().khz()).collect();
            spacings.dedup();
            ConfigError::check_among("scs", khz, &spacings, &source("kHz"))?;
            all.retain(|entry| entry.numerology().khz() == khz);
        }
        all.sort_by_key(|entry| entry.mhz());
        all.dedup_by_key(|entry| entry.mhz());
        if let Some(mhz) = mhz {
            let widths: Vec<u32> = all.iter().map(|entry| entry.mhz()).collect();
            let unit = khz.map_or("MHz".to_owned(), |khz| format!("MHz at {khz} kHz"));
            ConfigError::check_among("bandwidth", mhz, &widths, &source(&unit))?;
            all.retain(|entry| entry.mhz() == mhz);
        }
        Ok(all)
    }

    /// TS 38.141-1 table 4.7.2-1 and TS 38.141-2 table 4.7.2.1-2.
    fn test_carrier(&self, options: &SignalOptions) -> Result<ChannelBandwidth, ConfigError> {
        let mhz = match (self.band.frequency_range().is_fr2(), self.extent_hz()) {
            (false, ..100e6) => 5,
            (false, _) => 20,
            (true, ..=3250e6) => 100,
            (true, _) => 400,
        };
        let allowed = self.allowed(options.bandwidth_mhz, options.scs_khz)?;
        Ok(allowed.iter().copied().find(|entry| entry.mhz() == mhz).unwrap_or(allowed[0]))
    }

    /// The centres of NRTC1: a carrier at each edge of the RF bandwidth, and up to `most` in all from the top down.
    fn fill(
        &self,
        bandwidth: ChannelBandwidth,
        rf_hz: f64,
        channel: RfChannel,
        most: usize,
    ) -> Result<Vec<f64>, ConfigError> {
        let channels_hz = self.channels_hz(bandwidth);
        let all = || channels_hz.iter().copied();
        let at_most = |hz: f64| nearest(all().filter(|&own| own <= hz + RASTER_SLACK_HZ), hz);
        let at_least = |hz: f64| nearest(all().filter(|&own| own >= hz - RASTER_SLACK_HZ), hz);
        let span_hz = rf_hz - bandwidth.hz();
        let lowest_hz = match channel {
            RfChannel::Bottom => all().next(),
            RfChannel::Middle => nearest(all(), self.low_hz.midpoint(self.high_hz) - span_hz / 2.0),
            RfChannel::Top => all().next_back().and_then(|top_hz| at_least(top_hz - span_hz)),
        };
        let spacing_hz = spacing_hz(self.band, bandwidth);
        let mut centers_hz = Vec::new();
        if let Some(lowest_hz) = lowest_hz {
            let downwards =
                std::iter::successors(at_most(lowest_hz + span_hz), |hz| at_most(hz - spacing_hz));
            let is_clear = |hz: &f64| hz - lowest_hz >= spacing_hz - RASTER_SLACK_HZ;
            centers_hz.extend(downwards.take_while(is_clear).take(most - 1).chain([lowest_hz]));
        }
        if centers_hz.len() < 2 {
            let message = format!(
                "{} MHz does not hold two carriers of {} MHz on the raster of {}; give more, or a smaller --bandwidth",
                rf_hz / 1e6,
                bandwidth.mhz(),
                self.band
            );
            return Err(ConfigError::new("rf-bandwidth", message));
        }
        centers_hz.reverse();
        Ok(centers_hz)
    }

    /// NRTC2: the combination of 4.7.4.1 whose bandwidths sum to `sum_mhz`, with offsets from its lowest carrier.
    fn aggregated(
        &self,
        sum_mhz: u32,
        most: usize,
        options: &SignalOptions,
    ) -> Result<Vec<Carrier>, ConfigError> {
        let allowed = self.allowed(options.bandwidth_mhz, options.scs_khz)?;
        // For each sum, the fewest carriers that make it, widest first.
        let mut fewest: Vec<Option<Vec<ChannelBandwidth>>> = vec![Some(Vec::new())];
        for sum in 1..=sum_mhz {
            let starting_with = |first: &ChannelBandwidth| {
                let rest = fewest[sum.checked_sub(first.mhz())? as usize].as_ref()?;
                (rest.len() + 3 <= most).then(|| [&[*first], &rest[..]].concat())
            };
            fewest.push(allowed.iter().rev().filter_map(starting_with).min_by_key(Vec::len));
        }
        let mut edges =
            allowed.iter().flat_map(|&lowest| allowed.iter().map(move |&highest| [lowest, highest]));
        let combination = edges.find_map(|[lowest, highest]| {
            let mut inner = fewest[sum_mhz.checked_sub(lowest.mhz() + highest.mhz())? as usize].clone()?;
            // The widest lies next to the lowest, and the others go from the highest down.
            inner.get_mut(1..).unwrap_or_default().reverse();
            Some([&[lowest], &inner[..], &[highest]].concat())
        });
        let combination = combination.ok_or_else(|| {
            let widths: Vec<String> = allowed.iter().map(|entry| entry.mhz().to_string()).collect();
            let message =
                format!("no 2 to {most} carriers of {} MHz sum to {sum_mhz} MHz", widths.join(", "));
            ConfigError::new("rf-bandwidth", message)
        })?;
        let mut carriers: Vec<Carrier> = Vec::new();
        for bandwidth in combination {
            let after =
                |last: &Carrier| last.offset_hz + self.band.aggregated_spacing_hz(last.bandwidth, bandwidth);
            carriers.push(Carrier { bandwidth, offset_hz: carriers.last().map_or(0.0, after) });
        }
        Ok(carriers)
    }

    /// Moves `carriers`, whose offsets count from the lowest, to where each is on its raster.
    fn place(&self, mut carriers: Vec<Carrier>, channel: RfChannel) -> Result<Layout, ConfigError> {
        let rasters: Vec<Vec<f64>> =
            carriers.iter().map(|carrier| self.channels_hz(carrier.bandwidth)).collect();
        // Shared spectrum has few channels, which are not evenly spaced.
        let slack_hz = if self.band.is_shared_spectrum() { RASTER_SLACK_HZ } else { 0.0 };
        let centers_hz = |lowest_hz: f64| -> Option<Vec<f64>> {
            let snap = |(carrier, raster): (&Carrier, &Vec<f64>)| {
                let hz = lowest_hz + carrier.offset_hz;
                let first = raster.get(raster.partition_point(|&own| own < hz - slack_hz));
                first.copied().filter(|&own| own <= hz + slack_hz)
            };
            carriers.iter().zip(&rasters).map(snap).collect()
        };
        let wanted_hz = match channel {
            RfChannel::Bottom => self.low_hz,
            RfChannel::Middle => self.low_hz.midpoint(self.high_hz) - middle_hz(&carriers),
            RfChannel::Top => self.high_hz,
        };
        let possible = rasters[0].iter().copied().filter(|&hz| centers_hz(hz).is_some());
        let centers_hz = nearest(possible, wanted_hz).and_then(centers_hz).ok_or_else(|| {
            let widths: Vec<String> =
                carriers.iter().map(|carrier| carrier.bandwidth.mhz().to_string()).collect();
            let message = format!(
                "the raster of {} has no place for {} MHz; choose another --bandwidth or fewer carriers",
                self.band,
                widths.join(" + ")
            );
            ConfigError::new("band", message)
        })?;
        carriers.iter_mut().zip(centers_hz).for_each(|(carrier, hz)| carrier.offset_hz = hz);
        Ok(Layout::centred(carriers, Some(0.0)))
    }
}
