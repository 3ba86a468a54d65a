//! What each port holds as a whole, which needs no demodulation.

use std::ops::Range;

use super::result::{CarrierAnalysis, Composite, CompositePort, CompositePower};
use crate::Result;
use crate::receive::figures::{Figures, PowerSpectrum, Traces};
use crate::receive::rf::{
    EmissionTests, JoinedSpectrum, OffPowerMeter, OnPeriodMeter, Piece, Spectrum, power_trace,
};
use crate::receive::source::Samples;
use crate::text::decibels;

const SPECTRUM_POINTS: usize = 2048;
/// The power against time shows the longest period of a TDD pattern.
const POWER_TRACE_S: f64 = 20e-3;

/// The meters of a capture, and what is known about its transmitter.
pub(super) struct CompositeMeters<'a, 's> {
    pub samples: &'a dyn Samples,
    pub on: &'s OnPeriodMeter<'a>,
    pub off: Option<&'s OffPowerMeter<'a>>,
    /// `None` if the carriers are neither found nor stated.
    pub tests: Option<&'s EmissionTests>,
    /// The ports are a device's own, whose emissions add up (TS 38.101-1 6.5D).
    pub sums_ports: bool,
    pub full_scale_dbm: Option<f64>,
    pub with_traces: bool,
}

impl CompositeMeters<'_, '_> {
    pub fn describe(
        &self,
        carriers: &[CarrierAnalysis],
        is_mirrored: impl Fn(usize) -> bool,
    ) -> Result<Composite> {
        let ports = (0..self.samples.ports()).map(|port| self.port(port, carriers, &is_mirrored));
        let ports = ports.collect::<Result<Vec<_>>>()?;
        let first = ports
            .iter()
            .find(|port| port.is_judged)
            .or(ports.iter().find(|port| port.power.power_dbfs.is_some()));
        Ok(Composite { power: first.map(|port| port.power.clone()).unwrap_or_default(), ports })
    }

    /// The one that `port` is judged by, in some `intervals`.
    fn spectrum(
        &self,
        port: usize,
        intervals: Range<usize>,
        is_mirrored: impl Fn(usize) -> bool,
    ) -> Option<Spectrum> {
        let upright = |port: usize| {
            let mut spectrum = self.on.spectrum.spectrum_of(port, intervals.clone())?;
            if is_mirrored(port) {
                spectrum.mirror();
            }
            Some(spectrum)
        };
        let mut sum = upright(port)?;
        let others = (0..self.samples.ports()).filter(|&other| self.sums_ports && other != port);
        others.filter_map(upright).for_each(|other| sum.add(&other));
        Some(sum)
    }

    fn port(
        &self,
        port: usize,
        carriers: &[CarrierAnalysis],
        is_mirrored: impl Fn(usize) -> bool,
    ) -> Result<CompositePort> {
        let intervals = self.on.spectrum.intervals();
        let spectrum = self.spectrum(port, 0..intervals, &is_mirrored);
        let all = || {
            carriers.iter().flat_map(|carrier| &carrier.ports).filter(|own| own.figures.power_dbfs.is_some())
        };
        let found = all().find(|own| own.port == port);
        let (mut figures, mut traces) = (Figures::default(), Traces::default());
        match found.filter(|_| self.on.counted_elsewhere[port]) {
            Some(own) => {
                figures = own.figures.clone();
                traces.ccdf = own.traces.as_ref().map(|traces| traces.ccdf.clone()).unwrap_or_default();
            }
            None => figures.add_power(&self.on.powers[port], Some(&mut traces)),
        }
        let mut result = CompositePort {
            port,
            power: CompositePower {
                power_dbfs: figures.power_dbfs,
                power_dbm: self.in_dbm(figures.power_dbfs),
                papr_db: figures.papr_db,
                ccdf_db: figures.ccdf_db,
                obw_hz: None,
            },
            // A port that the signal leaves out has only noise.
            is_judged: spectrum.is_some() && (found.is_some() || all().next().is_none()),
            error_hz: found.and_then(|own| own.figures.frequency_error_hz).unwrap_or(0.0),
            ..CompositePort::default()
        };
        if let Some(spectrum) = &spectrum {
            let joined = self.joined(spectrum, result.error_hz);
            result.power.obw_hz = joined.occupied_hz(&(f64::MIN..f64::MAX));
            if let Some(tests) = self.tests.filter(|_| result.is_judged) {
                result.emissions = tests.measure(&joined);
                result.interval_emissions = (0..intervals)
                    .filter(|_| intervals > 1)
                    .filter_map(|index| self.spectrum(port, index..index + 1, &is_mirrored))
                    .map(|own| tests.measure(&self.joined(&own, result.error_hz)))
                    .collect();
            }
            if self.with_traces {
                let (first_hz, step_hz, dbfs_per_hz) = spectrum.density(SPECTRUM_POINTS);
                let bands = self.tests.map(|tests| tests.bands(&joined, result.error_hz)).unwrap_or_default();
                traces.spectrum = Some(PowerSpectrum { first_hz, step_hz, dbfs_per_hz, bands });
            }
        }
        if let Some(off) = self.off {
            result.has_both_transients = off.has_both_transients();
            result.removed_dbm = self.in_dbm(off.removed_dbfs(port));
            result.off_power_dbm = self.in_dbm(off.worst_dbfs(port));
            result.off_power_dbm_per_mhz =
                result.off_power_dbm.map(|dbm| dbm - decibels(off.limit.filter.width_hz / 1e6));
        }
        if self.with_traces {
            traces.mask = result.emissions.mask_traces.clone();
            self.add_time_traces(port, &mut traces)?;
            result.traces = Some(traces);
        }
        Ok(CompositePort { spectrum, ..result })
    }

    fn joined<'p>(&self, spectrum: &'p Spectrum, error_hz: f64) -> JoinedSpectrum<'p> {
        let Self { full_scale_dbm, .. } = *self;
        JoinedSpectrum::new(&[Piece {
            spectrum,
            center_hz: 0.0,
            error_hz,
            full_scale_dbm,
            trims_hz: [0.0; 2],
        }])
    }

    fn in_dbm(&self, dbfs: Option<f64>) -> Option<f64> {
        Some(dbfs? + self.full_scale_dbm?)
    }

    fn add_time_traces(&self, port: usize, traces: &mut Traces) -> Result<()> {
        if let Some((off, full_scale_dbm)) = self.off.zip(self.full_scale_dbm) {
            traces.off_power = off.trace(port, full_scale_dbm)?;
        }
        let near_s = traces.off_power.as_ref().map_or(0.0, |trace| trace.first_s);
        let near = (near_s * self.samples.sample_rate_hz()?) as i64;
        traces.power = Some(power_trace(self.samples, port, near, POWER_TRACE_S)?);
        Ok(())
    }
}

impl CompositePort {
    /// Adds what concerns all carriers to the figures of one, or of the whole analysis.
    pub(super) fn add_to(&self, figures: &mut Figures) {
        figures.aclr_db = self.emissions.aclr_db;
        figures.mask = self.emissions.mask.clone();
        figures.off_power_dbm_per_mhz = self.off_power_dbm_per_mhz;
    }

    pub(super) fn add_traces_to(&self, traces: &mut Traces) {
        let Traces { spectrum, mask, power, off_power, .. } = self.traces.clone().unwrap_or_default();
        *traces = Traces { spectrum, mask, power, off_power, ..std::mem::take(traces) };
    }
}
