//! What the spectrum shows of each carrier: occupied bandwidth (TS 38.141-1 6.6.2), ACLR (6.6.3) and clipping.

use nrwave_phy::carrier::ChannelBandwidth;

use super::{Aclr, AclrBand, Figures, Findings, PowerSpectrum};
use crate::iq::Recording;
use crate::measure::Spectrum;
use crate::scenario::Component;
use crate::scenario::keys::Link;
use crate::text::{decibels, with_prefix};
use crate::{Result, Scenario};

const PLOTTED_POINTS: usize = 2048;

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
pub(super) struct Emissions<'a> {
    scenario: &'a Scenario,
    spectrum: Spectrum,
}

impl<'a> Emissions<'a> {
    pub fn new(scenario: &'a Scenario, spectrum: Spectrum) -> Self {
        Self { scenario, spectrum }
    }

    /// `None` for a silent port.
    pub fn measure(
        recording: &Recording,
        port: usize,
        scenario: &'a Scenario,
        threads: Option<usize>,
    ) -> Result<Option<Self>> {
        let spacings =
            scenario.components.iter().map(|component| component.carrier.numerology().spacing_hz());
        let spectrum = Spectrum::measure(recording, port, spacings.fold(f64::MAX, f64::min) / 2.0, threads)?;
        Ok(spectrum.map(|spectrum| Self::new(scenario, spectrum)))
    }

    /// The same with swapped I and Q undone.
    pub fn mirrored(&self) -> Self {
        let mut mirrored = self.clone();
        mirrored.spectrum.mirror();
        mirrored
    }

    /// Whether there is so much beside `component`'s channel that a receiver must filter it out.
    pub fn has_neighbours(&self, component: &Component) -> bool {
        // Whether I and Q are swapped is not known yet.
        let within = |center_hz: f64| self.power(Filter { center_hz, width_hz: component.bandwidth.hz() });
        within(component.offset_hz).max(within(-component.offset_hz)) < 0.9 * self.spectrum.total()
    }

    /// The power of all that the port holds.
    pub fn total(&self) -> f64 {
        self.spectrum.total()
    }

    fn power(&self, filter: Filter) -> f64 {
        self.spectrum.power(filter.low(), filter.high())
    }

    /// The four adjacent channels, each with its name and the carrier that it is compared with. They lie
    /// outside all of the scenario's carriers, which are `error_hz` off their places.
    fn adjacent(&self, error_hz: f64) -> [(&'static str, Filter, Filter); 4] {
        let by_frequency = |a: &&Component, b: &&Component| a.offset_hz.total_cmp(&b.offset_hz);
        let (components, first) =
            (|| self.scenario.components.iter().map(|component| &**component), &*self.scenario.components[0]);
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

    /// Adds the figures of `component`, which `figures` shows to be there.
    pub fn complete(&self, component: &Component, figures: &mut Figures, findings: &mut Findings) {
        let error_hz = figures.frequency_error_hz.unwrap_or(0.0);
        let adjacent = self.adjacent(error_hz);
        let [lower1, upper1, lower2, upper2] = adjacent.map(|(_, filter, own)| {
            self.spectrum
                .covers(filter.low(), filter.high())
                .then(|| decibels(self.power(own) / self.power(filter)).min(200.0))
        });
        figures.aclr_db = Aclr { lower1, upper1, lower2, upper2 };
        let unsampled =
            adjacent.iter().filter(|(_, filter, _)| !self.spectrum.covers(filter.low(), filter.high()));
        if let Some(reach) =
            unsampled.clone().map(|(_, filter, _)| filter.high().max(-filter.low())).reduce(f64::max)
        {
            let names: Vec<&str> = unsampled.map(|&(name, ..)| name).collect();
            let rate = with_prefix((2.0 * reach / 1e6).ceil() * 1e6, "S/s");
            findings.warn_of_all(format!(
                "no ACLR for {}: the capture is too narrow and would need {rate}",
                names.join(", ")
            ));
        }

        // The span is two channel bandwidths, but ends halfway to another carrier.
        let (center, reach) = (component.offset_hz, component.bandwidth.hz());
        let halfway = || self.scenario.components.iter().map(|other| (other.offset_hz + center) / 2.0);
        let low = halfway().filter(|&hz| hz < center).fold(center - reach, f64::max) + error_hz;
        let high = halfway().filter(|&hz| hz > center).fold(center + reach, f64::min) + error_hz;
        let [from, to] = [0.005, 0.995].map(|share| self.spectrum.quantile_hz(low, high, share));
        figures.obw_hz = from.zip(to).map(|(from, to)| (to - from).round());
        self.warn_of_clipping(component, figures, findings);
    }

    fn warn_of_clipping(&self, component: &Component, figures: &Figures, findings: &mut Findings) {
        let evm = figures.evm_percent.iter().flatten();
        // An undistorted signal with a repeating payload also reaches its peak again and again.
        if (evm.clone().count() > 0 || component.link == Link::Uplink)
            && evm.clone().all(|(_, percent)| percent < 0.05)
        {
            return;
        }
        let limit = |name: &str| super::limits::evm_limit(component, name).unwrap_or(f64::MAX);
        let fails = evm.clone().any(|(name, percent)| percent > limit(name));
        let rare_peaks = figures.ccdf_db.as_ref().and_then(|levels| levels.get("0.1%"));
        if let Some((what, level, share)) = self.spectrum.rails.clipping() {
            findings.warn(format!(
                "clipping: {:.3} % of the samples have their {what} clipped at {level:.1} dBFS; lower the level or the gain",
                100.0 * share
            ));
        } else if let Some(level) =
            rare_peaks.filter(|&level| fails && level < 7.6 && component.link == Link::Downlink)
        {
            findings.warn(format!(
                "clipping or compression: 0.1 % of the samples exceed the mean power by {level:.1} dB, where OFDM has 8.4 dB; lower the drive level"
            ));
        }
    }

    /// The spectrum and its filters, for a plot.
    pub fn trace(&self, error_hz: f64) -> PowerSpectrum {
        let (first_hz, step_hz, dbfs_per_hz) = self.spectrum.density(PLOTTED_POINTS);
        let carriers =
            self.scenario.components.iter().map(|component| ("carrier", own_filter(component, error_hz)));
        let filters = carriers.chain(self.adjacent(error_hz).map(|(name, filter, _)| (name, filter)));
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
