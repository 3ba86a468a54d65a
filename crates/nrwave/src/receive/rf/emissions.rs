//! What the spectrum shows of each carrier: occupied bandwidth (TS 38.141-1 6.6.2), ACLR (6.6.3) and clipping.

use nrwave_phy::carrier::ChannelBandwidth;

use super::spectrum::Spectrum;
use crate::Scenario;
use crate::receive::figures::{Aclr, AclrBand, Figures, PowerSpectrum};
use crate::receive::finding::Cause;
use crate::scenario::Component;
use crate::scenario::keys::Link;
use crate::text::{decibels, with_prefix};

const PLOTTED_POINTS: usize = 2048;
/// An undistorted signal with a repeating payload also reaches its peak again and again, but has less EVM than this.
const UNDISTORTED_PERCENT: f64 = 0.05;
/// OFDM exceeds its mean power by 8.4 dB in 0.1 % of the samples. Less than this shows a limiter.
const COMPRESSED_DB: f64 = 7.6;

/// A square filter on the spectrum.
#[derive(Clone, Copy)]
struct Filter {
    center_hz: f64,
    width_hz: f64,
}

impl Filter {
    fn low(self) -> f64 {
        self.center_hz - self.width_hz / 2.0
    }

    fn high(self) -> f64 {
        self.center_hz + self.width_hz / 2.0
    }
}

/// The spectrum of one port, and the scenario whose carriers lie in it.
#[derive(Clone)]
pub(crate) struct Emissions<'a> {
    scenario: &'a Scenario,
    spectrum: Spectrum,
}

impl<'a> Emissions<'a> {
    pub fn new(scenario: &'a Scenario, spectrum: Spectrum) -> Self {
        Self { scenario, spectrum }
    }

    /// Undoes swapped I and Q.
    pub fn mirror(&mut self) {
        self.spectrum.mirror();
    }

    fn power(&self, filter: Filter) -> f64 {
        self.spectrum.power(filter.low(), filter.high())
    }

    /// The four adjacent channels, each with its name and the carrier that it is compared with. They lie
    /// outside all of the scenario's carriers, which are `error_hz` off their places.
    fn adjacent(scenario: &Scenario, error_hz: f64) -> [(&'static str, Filter, Filter); 4] {
        let by_frequency = |a: &&Component, b: &&Component| a.offset_hz.total_cmp(&b.offset_hz);
        let (components, first) =
            (|| scenario.components.iter().map(|component| &**component), &*scenario.components[0]);
        let (lowest, highest) = (
            components().min_by(by_frequency).unwrap_or(first),
            components().max_by(by_frequency).unwrap_or(first),
        );
        [
            ("lower1", lowest, -1.0),
            ("upper1", highest, 1.0),
            ("lower2", lowest, -2.0),
            ("upper2", highest, 2.0),
        ]
        .map(|(name, component, steps)| {
            let (own, bandwidth) = (own_filter(component, error_hz), component.bandwidth);
            (
                name,
                Filter {
                    center_hz: own.center_hz + steps * bandwidth.hz(),
                    width_hz: widest_transmission_hz(bandwidth),
                },
                own,
            )
        })
    }

    /// The adjacent channels that a capture at `rate_hz` does not hold.
    pub fn unsampled(scenario: &Scenario, rate_hz: f64) -> Option<Cause> {
        let reaches = Self::adjacent(scenario, 0.0)
            .map(|(name, filter, _)| (name, 2.0 * filter.high().max(-filter.low())));
        let (sides, rates): (Vec<_>, Vec<_>) =
            reaches.into_iter().filter(|&(_, needed_hz)| needed_hz > rate_hz).unzip();
        let rate = with_prefix((rates.into_iter().reduce(f64::max)? / 1e6).ceil() * 1e6, "S/s");
        Some(Cause::NoAclr { sides: sides.join(", "), rate })
    }

    /// Adds the figures of `component`, which `figures` shows to be there.
    pub fn complete(&self, component: &Component, figures: &mut Figures) {
        let error_hz = figures.frequency_error_hz.unwrap_or(0.0);
        let adjacent = Self::adjacent(self.scenario, error_hz);
        let [lower1, upper1, lower2, upper2] = adjacent.map(|(_, filter, own)| {
            self.spectrum
                .covers(filter.low(), filter.high())
                .then(|| decibels(self.power(own) / self.power(filter)).min(200.0))
        });
        figures.aclr_db = Aclr { lower1, upper1, lower2, upper2 };
        // The span is two channel bandwidths, but ends halfway to another carrier.
        let (center, reach) = (component.offset_hz, component.bandwidth.hz());
        let halfway = || self.scenario.components.iter().map(|other| (other.offset_hz + center) / 2.0);
        let low = halfway().filter(|&hz| hz < center).fold(center - reach, f64::max) + error_hz;
        let high = halfway().filter(|&hz| hz > center).fold(center + reach, f64::min) + error_hz;
        let [from, to] = [0.005, 0.995].map(|share| self.spectrum.quantile_hz(low, high, share));
        figures.obw_hz = from.zip(to).map(|(from, to)| (to - from).round());
    }

    /// Clipping or compression that `figures` show. The latter is named only if their EVM `fails`.
    pub fn distortion(&self, link: Link, figures: &Figures, fails: bool) -> Option<Cause> {
        let mut evm = figures.evm_percent.iter().flatten();
        if (figures.evm_percent.is_some() || link == Link::Uplink)
            && evm.all(|(_, percent)| percent < UNDISTORTED_PERCENT)
        {
            return None;
        }
        if let Some((what, dbfs, share)) = self.spectrum.rails.clipping() {
            return Some(Cause::Clipping { percent: 100.0 * share, what, dbfs });
        }
        let db = figures.ccdf_db.as_ref()?.get("0.1%")?;
        (fails && db < COMPRESSED_DB && link == Link::Downlink).then_some(Cause::Compression { db })
    }

    /// The spectrum and its filters, for a plot.
    pub fn trace(&self, error_hz: f64) -> PowerSpectrum {
        let (first_hz, step_hz, dbfs_per_hz) = self.spectrum.density(PLOTTED_POINTS);
        let carriers =
            self.scenario.components.iter().map(|component| ("carrier", own_filter(component, error_hz)));
        let filters =
            carriers.chain(Self::adjacent(self.scenario, error_hz).map(|(name, filter, _)| (name, filter)));
        let sampled = filters
            .filter(|(name, filter)| *name == "carrier" || self.spectrum.covers(filter.low(), filter.high()));
        let bands = sampled.map(|(name, filter)| AclrBand {
            name: name.to_owned(),
            low_hz: filter.low(),
            high_hz: filter.high(),
        });
        PowerSpectrum { first_hz, step_hz, dbfs_per_hz, bands: bands.collect() }
    }
}

fn own_filter(component: &Component, error_hz: f64) -> Filter {
    Filter { center_hz: component.offset_hz + error_hz, width_hz: component.carrier.occupied_hz() }
}

/// The largest transmission bandwidth that any spacing gives this channel bandwidth (TS 38.104 table 6.6.3.2-1).
fn widest_transmission_hz(bandwidth: ChannelBandwidth) -> f64 {
    let alike = ChannelBandwidth::all()
        .filter(|other| (other.range(), other.mhz()) == (bandwidth.range(), bandwidth.mhz()));
    alike.map(ChannelBandwidth::occupied_hz).fold(0.0, f64::max)
}
