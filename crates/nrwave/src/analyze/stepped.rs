//! Completing a transmitter's ACLR and mask from captures at stepped centre frequencies.

use super::judge::judge_emissions;
use super::options::AnalyzeOptions;
use super::result::{Analysis, LimitResult};
use crate::iq::Recording;
use crate::measure::level_db;
use crate::receive::figures::{PowerSpectrum, Traces, keep_largest};
use crate::receive::rf::{Emissions, JoinedSpectrum, OnPeriodMeter, Piece, Spectrum};
use crate::receive::source::{Samples, WithoutDc};
use crate::requirements::Carrier;
use crate::threads::Pool;
use crate::{Error, Result};

/// The main lobe of the spectrum's window ends within so many bins.
const SPREAD_BINS: f64 = 8.0;
const SPECTRUM_POINTS: usize = 2048;
/// The share of a capture's rate within which a receiver is flat.
const PASSBAND_SHARE: f64 = 0.75;
/// In less of a carrier than this, two captures' powers differ by chance.
const LEAST_OVERLAP_HZ: f64 = 500e3;

/// The spectra of one capture.
pub(crate) struct Step {
    /// The radio frequency of its 0 Hz.
    center_hz: f64,
    sample_rate_hz: f64,
    full_scale_dbm: Option<f64>,
    /// Those of the transmitter.
    carriers: Vec<Carrier>,
    /// For each port.
    spectra: Vec<Option<Spectrum>>,
}

/// The tests of the spectrum on one port.
pub(crate) struct JoinedEmissions {
    pub emissions: Emissions,
    /// Those of the occupied bandwidth, ACLR and mask, all counted.
    pub limits: Vec<LimitResult>,
    /// The spectrum, on the scale of the carriers' capture, and the mask.
    pub traces: Traces,
}

impl Step {
    /// Measures a capture that need not hold any carrier of the transmitter that `signal` shows.
    /// Of `options`, the centre frequency, the level, `remove_dc` and the threads count.
    pub fn measure(recording: &Recording, options: &AnalyzeOptions, signal: &Analysis) -> Result<Self> {
        let metadata = recording.metadata();
        let center_hz = options.frequencies.center_hz.or(metadata.center_frequency_hz);
        let (Some(center_hz), Some(tests)) = (center_hz, &signal.tests) else {
            return Err(Error::malformed(
                recording.path(),
                "to be joined, it needs a centre frequency and a known signal",
            ));
        };
        if recording.until_retune().is_some() {
            return Err(Error::malformed(
                recording.path(),
                "it retunes; choose one segment with --start and --length",
            ));
        }
        let without_dc = options.remove_dc.then(|| WithoutDc::new(recording)).transpose()?;
        let samples = without_dc.as_ref().map_or(recording as &dyn Samples, |samples| samples);
        let meter = OnPeriodMeter::gated(samples, tests.resolution_hz(), &Pool::new(options.threads)?)?;
        // Weak emissions do not show when the transmitter is on, so all that was counted is put down to that time.
        let factor = (meter.length / recording.len() as f64 / signal.on_share).max(1.0);
        let mut spectra: Vec<_> = (0..recording.ports()).map(|port| meter.spectrum.spectrum(port)).collect();
        spectra.iter_mut().flatten().for_each(|spectrum| spectrum.scale(factor));
        let sample_rate_hz = recording.sample_rate_hz()?;
        Ok(Self {
            center_hz,
            sample_rate_hz,
            carriers: tests.requirements.carriers().to_vec(),
            full_scale_dbm: options.level_dbm(metadata)?,
            spectra,
        })
    }

    /// That of `port`, for joining it to the `first`, whose 0 Hz lies at `origin_hz`.
    fn piece(&self, port: usize, first: Piece, origin_hz: f64) -> Option<Piece<'_>> {
        let spectrum = self.spectra.get(port)?.as_ref()?;
        let center_hz = self.center_hz - origin_hz;
        // A spectrum's edges are neighbours, so a carrier that one of them cuts spreads to the other.
        let spread_hz = SPREAD_BINS * spectrum.step_hz();
        let trims_hz = [1.0, -1.0].map(|side| {
            let other_edge_hz = center_hz + side * self.sample_rate_hz / 2.0;
            let is_cut =
                |own: &Carrier| (own.offset_hz - other_edge_hz).abs() < own.bandwidth.hz() / 2.0 + spread_hz;
            if self.carriers.iter().any(is_cut) { spread_hz } else { 0.0 }
        });
        Some(Piece {
            spectrum,
            center_hz,
            error_hz: first.error_hz,
            full_scale_dbm: self.full_scale_dbm,
            trims_hz,
        })
    }
}

impl Analysis {
    fn piece(&self, port: usize) -> Option<Piece<'_>> {
        let own = self.composite.ports.get(port).filter(|own| own.is_judged)?;
        let spectrum = own.spectrum.as_ref()?;
        Some(Piece {
            spectrum,
            center_hz: 0.0,
            error_hz: own.error_hz,
            full_scale_dbm: self.full_scale_dbm,
            trims_hz: [0.0; 2],
        })
    }

    /// Joins the spectrum of `port` with that of the same port of `steps`. `None` unless this capture's carriers and
    /// its centre frequency are known.
    pub(crate) fn joined(&self, port: usize, steps: &[&Step]) -> Option<JoinedEmissions> {
        let (tests, origin_hz) = (self.tests.as_ref()?, self.capture.center_frequency_hz?);
        let first = self.piece(port)?;
        let others = steps.iter().filter_map(|step| step.piece(port, first, origin_hz));
        let spectrum = JoinedSpectrum::new(&[first].into_iter().chain(others).collect::<Vec<_>>());
        let emissions = tests.measure(&spectrum);
        let limits = judge_emissions(&emissions, port, &tests.requirements, spectrum.has_level);

        let held_hz = spectrum.ranges_hz().reduce(|low, high| low.start..high.end)?;
        let step_hz = (held_hz.end - held_hz.start) / SPECTRUM_POINTS as f64;
        let offset_db = self.full_scale_dbm.filter(|_| spectrum.has_level).unwrap_or(0.0);
        let density = |index: usize| {
            let hz = held_hz.start + index as f64 * step_hz..held_hz.start + (index + 1) as f64 * step_hz;
            if spectrum.covers(&hz) {
                (level_db(spectrum.power(&hz) / step_hz) - offset_db) as f32
            } else {
                f32::NAN
            }
        };
        let shown = PowerSpectrum {
            first_hz: held_hz.start + step_hz / 2.0,
            step_hz,
            dbfs_per_hz: (0..SPECTRUM_POINTS).map(density).collect(),
            bands: tests.bands(&spectrum, 0.0),
        };
        let traces =
            Traces { spectrum: Some(shown), mask: emissions.mask_traces.clone(), ..Traces::default() };
        Some(JoinedEmissions { emissions, limits, traces })
    }

    /// The largest difference between this capture and `step`, where both hold a part of a carrier.
    pub(crate) fn mismatch_db(&self, step: &Step) -> Option<f64> {
        let (tests, origin_hz) = (self.tests.as_ref()?, self.capture.center_frequency_hz?);
        let mut largest = None;
        for (port, first) in (0..self.capture.ports).filter_map(|port| Some((port, self.piece(port)?))) {
            let own = JoinedSpectrum::new(&[first]);
            let other = JoinedSpectrum::new(step.piece(port, first, origin_hz).as_slice());
            let (center_hz, reach_hz) =
                (step.center_hz - origin_hz, PASSBAND_SHARE * step.sample_rate_hz / 2.0);
            for carrier in tests.requirements.carriers() {
                let hz = carrier.filter().range_hz();
                let hz = hz.start.max(center_hz - reach_hz)..hz.end.min(center_hz + reach_hz);
                let is_shared = hz.end - hz.start >= LEAST_OVERLAP_HZ;
                keep_largest(
                    &mut largest,
                    is_shared.then(|| level_db(other.power(&hz)) - level_db(own.power(&hz))),
                );
            }
        }
        largest
    }
}
