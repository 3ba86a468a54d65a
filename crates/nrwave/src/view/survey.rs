//! What the samples themselves show, at a cost that does not grow with their number.

use std::ops::Range;

use nrwave_phy::dsp::{Fft, FftScratch, vector};
use serde::{Deserialize, Serialize};

use super::map::Size;
use super::run::Run;
use super::scene::Extent;
use crate::analyze::PowerSpectrum;
use crate::iq::Recording;
use crate::measure::level_db;
use crate::receive::rf::{Spectrum, kaiser_weights};
use crate::{Complex32, Error, Result};

/// A plot reads about so many samples. Of a longer time, each of its columns has only its share.
const READ_SAMPLES: usize = 1 << 21;
/// The bins across the visible band of a spectrum, and the most across all of it.
const SPECTRUM_BINS: f64 = 2048.0;
const MOST_SPECTRUM_BINS: f64 = 32_768.0;
/// The sizes of a spectrogram's transform, and its window, with side lobes 90 dB down.
const SPECTROGRAM_BINS: std::ops::RangeInclusive<usize> = 64..=8192;
const KAISER_BETA: f64 = 12.0;

#[derive(Deserialize)]
pub(super) struct SurveyQuery {
    port: usize,
    time_s: Extent,
    /// From the capture's 0 Hz.
    band_hz: Extent,
    size: Size,
}

impl SurveyQuery {
    /// The samples of its time that `recording` has: at least one.
    fn samples(&self, recording: &Recording) -> Result<Range<u64>> {
        let rate_hz = recording.sample_rate_hz()?;
        let start = (self.time_s.start * rate_hz).round() as u64;
        if self.port >= recording.ports() || start >= recording.len() {
            return Err(Error::invalid("the capture has no such port or time"));
        }
        Ok(start..((self.time_s.end * rate_hz).round() as u64).clamp(start + 1, recording.len()))
    }
}

/// That of the time in which anything is on. `None` for silence.
pub(super) fn spectrum(run: &Run, query: &SurveyQuery) -> Result<Option<PowerSpectrum>> {
    let recording = run.recording();
    let Some(stretch) = recording.stretch(query.samples(&recording)?) else { return Ok(None) };
    let resolution_hz =
        (query.band_hz.width() / SPECTRUM_BINS).max(recording.sample_rate_hz()? / MOST_SPECTRUM_BINS);
    Ok(Spectrum::survey(&stretch, query.port, resolution_hz, run.pool())?.map(|spectrum| {
        let (first_hz, step_hz, dbfs_per_hz) = spectrum.density(usize::MAX);
        PowerSpectrum { first_hz, step_hz, dbfs_per_hz, bands: Vec::new() }
    }))
}

/// The density in dBFS/Hz: column after column, each from its lowest frequency.
pub(super) fn spectrogram(run: &Run, query: &SurveyQuery) -> Result<Vec<f32>> {
    let (recording, Size { columns, rows }) = (run.recording(), query.size.check()?);
    let (samples, rate_hz) = (query.samples(&recording)?, recording.sample_rate_hz()?);
    let wanted = (rows as f64 * rate_hz / query.band_hz.width()) as usize;
    let size = wanted.clamp(*SPECTROGRAM_BINS.start(), *SPECTROGRAM_BINS.end()).next_power_of_two();
    let (weights, fft) = (kaiser_weights(KAISER_BETA, size), Fft::forward(size));
    let width = (samples.end - samples.start) as f64 / columns as f64;
    let segments = ((2.0 * width) as usize / size).min(READ_SAMPLES / columns / size).max(1);
    // They overlap by at most half, and stay together so that a column is one seek.
    let hop = (width / segments as f64).min(size as f64);
    let scale =
        rate_hz * segments as f64 * weights.iter().map(|&weight| f64::from(weight).powi(2)).sum::<f64>();
    let bin_at = |row: usize| {
        let hz = query.band_hz.start + query.band_hz.width() * row as f64 / rows as f64;
        (((hz / rate_hz + 0.5) * size as f64 + 0.5) as usize).min(size - 1)
    };

    let (mut segment, mut bins) = (vec![Complex32::ZERO; size], vec![Complex32::ZERO; size]);
    let (mut sums, mut scratch) = (vec![0.0; size], FftScratch::default());
    let mut picture = Vec::with_capacity(columns * rows);
    for column in 0..columns {
        sums.fill(0.0);
        for index in 0..segments {
            let middle = samples.start as f64
                + (column as f64 + 0.5) * width
                + (index as f64 + 0.5 - segments as f64 / 2.0) * hop;
            let start = (middle as i64 - size as i64 / 2).min(recording.len() as i64 - size as i64).max(0);
            recording.read(query.port, start, &mut segment)?;
            segment.iter_mut().zip(&weights).for_each(|(sample, weight)| *sample *= weight);
            fft.process(&segment, &mut bins, &mut scratch);
            vector::add_power(&bins, &mut sums);
        }
        sums.rotate_left(size / 2);
        picture.extend((0..rows).map(|row| {
            let own = &sums[bin_at(row)..bin_at(row + 1).max(bin_at(row) + 1)];
            level_db(f64::from(own.iter().sum::<f32>()) / own.len() as f64 / scale) as f32
        }));
    }
    Ok(picture)
}

/// The unfiltered power against time.
#[derive(Serialize)]
pub(super) struct Envelope {
    first_s: f64,
    step_s: f64,
    mean_dbfs: Vec<f32>,
    peak_dbfs: Vec<f32>,
    /// The share of each step that was read.
    coverage: f64,
}

pub(super) fn envelope(run: &Run, query: &SurveyQuery) -> Result<Envelope> {
    let (recording, Size { columns, .. }) = (run.recording(), query.size.check()?);
    let (samples, rate_hz) = (query.samples(&recording)?, recording.sample_rate_hz()?);
    let step = (samples.end - samples.start).div_ceil(columns as u64);
    let mut buffer = vec![Complex32::ZERO; step.min((2 * READ_SAMPLES / columns) as u64) as usize];
    let mut envelope = Envelope {
        first_s: (samples.start as f64 + buffer.len() as f64 / 2.0) / rate_hz,
        step_s: step as f64 / rate_hz,
        mean_dbfs: Vec::new(),
        peak_dbfs: Vec::new(),
        coverage: buffer.len() as f64 / step as f64,
    };
    for start in samples.clone().step_by(step as usize) {
        buffer.truncate((recording.len() - start) as usize);
        recording.read(query.port, start as i64, &mut buffer)?;
        let (energy, peak) = vector::energy_and_peak(&buffer);
        envelope.mean_dbfs.push(level_db(energy / buffer.len() as f64) as f32);
        envelope.peak_dbfs.push(level_db(peak.into()) as f32);
    }
    Ok(envelope)
}
