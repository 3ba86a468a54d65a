//! Completing a transmitter's ACLR and mask from captures at stepped centre frequencies.
#![allow(dead_code, reason = "for the campaign")]

use super::judge::judge_emissions;
use super::options::AnalyzeOptions;
use super::result::{Analysis, LimitResult};
use crate::iq::Recording;
use crate::receive::finding::Finding;
use crate::receive::rf::{Emissions, JoinedSpectrum, OnPeriodMeter, Piece, Spectrum};
use crate::threads::Pool;
use crate::{Error, Result};

/// The spectra of one capture.
pub(crate) struct Step {
    /// The radio frequency of its 0 Hz.
    pub center_hz: f64,
    full_scale_dbm: Option<f64>,
    /// For each port.
    spectra: Vec<Option<Spectrum>>,
}

/// The tests of the spectrum on one port.
pub(crate) struct JoinedEmissions {
    /// With the mask's traces.
    pub emissions: Emissions,
    /// Those of the occupied bandwidth, ACLR and mask, all counted.
    pub limits: Vec<LimitResult>,
    pub findings: Vec<Finding>,
}

impl Step {
    /// Measures a capture that need not hold any carrier of the transmitter that `signal` shows.
    /// Of `options`, the centre frequency, the level and the threads count.
    pub fn measure(recording: &Recording, options: &AnalyzeOptions, signal: &Analysis) -> Result<Self> {
        let metadata = recording.metadata();
        let center_hz = options.frequencies.center_hz.or(metadata.center_frequency_hz);
        let (Some(center_hz), Some(tests)) = (center_hz, &signal.tests) else {
            return Err(Error::malformed(
                recording.path(),
                "to be joined, it needs a centre frequency and a known signal",
            ));
        };
        let meter = OnPeriodMeter::gated(recording, tests.resolution_hz(), &Pool::new(options.threads)?)?;
        // Weak emissions do not show when the transmitter is on, so all that was counted is put down to that time.
        let factor = (meter.length / recording.len() as f64 / signal.on_share).max(1.0);
        let mut spectra: Vec<_> = (0..recording.ports()).map(|port| meter.spectrum.spectrum(port)).collect();
        spectra.iter_mut().flatten().for_each(|spectrum| spectrum.scale(factor));
        Ok(Self { center_hz, full_scale_dbm: options.level_dbm(metadata)?, spectra })
    }
}

impl Analysis {
    /// Joins the spectrum of `port` with that of the same port of `steps`. `None` unless this capture's carriers and
    /// its centre frequency are known.
    pub(crate) fn joined(&self, port: usize, steps: &[&Step]) -> Option<JoinedEmissions> {
        let (tests, origin_hz) = (self.tests.as_ref()?, self.capture.center_frequency_hz?);
        let own = self.composite.ports.get(port).filter(|own| own.is_judged)?;
        let first = Piece {
            spectrum: own.spectrum.as_ref()?,
            center_hz: 0.0,
            error_hz: own.error_hz,
            full_scale_dbm: self.full_scale_dbm,
        };
        let others = steps.iter().filter_map(|step| {
            let spectrum = step.spectra.get(port)?.as_ref()?;
            Some(Piece {
                spectrum,
                center_hz: step.center_hz - origin_hz,
                full_scale_dbm: step.full_scale_dbm,
                ..first
            })
        });
        let spectrum = JoinedSpectrum::new(&[first].into_iter().chain(others).collect::<Vec<_>>());
        let emissions = tests.measure(&spectrum);
        let (limits, findings) = judge_emissions(&emissions, port, &tests.requirements, spectrum.has_level);
        Some(JoinedEmissions { emissions, limits, findings: findings.worded(&[], self.capture.ports) })
    }
}
