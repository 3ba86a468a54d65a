//! The capture's spectrum and spectrograms, at a size and cost that do not grow with its length.

use std::ops::Range;

use nrwave_phy::dsp::{Fft, FftScratch, vector};

use super::place::Place;
use crate::receive::figures::PowerSpectrum;
use crate::receive::rf::{Spectrum, kaiser_weights};
use crate::receive::source::Samples;
use crate::text::decibels;
use crate::{Complex32, Result};

const SPECTRUM_POINTS: usize = 2048;
const FFT_SIZE: usize = 256;
const MOST_COLUMNS: u64 = 320;
/// A longer column is sampled evenly instead of covered.
const MOST_SEGMENTS: u64 = 64;
/// Sidelobes lie below what the shades can show.
const KAISER_BETA: f64 = 7.0;
/// The close-up holds a half frame of blocks and the SIB1 that follows it.
const CLOSE_UP_S: Range<f64> = -0.001..0.009;

/// What the report shows of the capture itself: one port of one segment.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Overview {
    /// The segment's 0 Hz above the capture's, from which the spectrum's frequencies count.
    pub offset_hz: f64,
    pub spectrum: PowerSpectrum,
    pub whole: Spectrogram,
    /// Only of a capture too long to show its blocks.
    pub close_up: Option<Spectrogram>,
}

/// The power density against time and frequency, over the capture's whole width.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Spectrogram {
    pub samples: Range<u64>,
    /// In dBFS per hertz, lowest frequency first.
    pub columns: Vec<[f32; Self::ROWS]>,
}

impl Overview {
    /// Measures a port of the segment at `place`, with a close-up around its sample `focus`. `None` for silence.
    pub(super) fn measure(
        segment: &dyn Samples,
        port: usize,
        place: Place,
        focus: Option<f64>,
        threads: Option<usize>,
    ) -> Result<Option<Self>> {
        let (rate_hz, len) = (segment.sample_rate_hz()?, segment.held().end as u64);
        let Some(spectrum) = Spectrum::measure(segment, port, rate_hz / SPECTRUM_POINTS as f64, threads)?
        else {
            return Ok(None);
        };
        let (first_hz, step_hz, dbfs_per_hz) = spectrum.density(SPECTRUM_POINTS);
        let is_long = len as f64 > 2.0 * (CLOSE_UP_S.end - CLOSE_UP_S.start) * rate_hz;
        let close_up = focus.filter(|_| is_long).map(|focus| {
            let [start, end] =
                [CLOSE_UP_S.start, CLOSE_UP_S.end].map(|s| ((focus + s * rate_hz) as u64).min(len));
            Spectrogram::measure(segment, port, place, start..end)
        });
        Ok(Some(Self {
            offset_hz: place.offset_hz,
            spectrum: PowerSpectrum {
                first_hz: first_hz + place.offset_hz,
                step_hz,
                dbfs_per_hz,
                bands: Vec::new(),
            },
            whole: Spectrogram::measure(segment, port, place, 0..len)?,
            close_up: close_up.transpose()?,
        }))
    }
}

impl Spectrogram {
    pub const ROWS: usize = FFT_SIZE / 2;

    fn measure(source: &dyn Samples, port: usize, place: Place, samples: Range<u64>) -> Result<Self> {
        let (len, hop) = (samples.end - samples.start, FFT_SIZE as u64 / 4);
        let count = (len / hop).clamp(1, MOST_COLUMNS);
        let segments = (len / count).div_ceil(hop).clamp(1, MOST_SEGMENTS);
        let weights = kaiser_weights(KAISER_BETA, FFT_SIZE);
        let energy: f64 = weights.iter().map(|&weight| f64::from(weight).powi(2)).sum();
        let gain = segments as f64 * energy * source.sample_rate_hz()?;

        let (fft, mut scratch) = (Fft::forward(FFT_SIZE), FftScratch::default());
        let (mut segment, mut bins) = ([Complex32::ZERO; FFT_SIZE], [Complex32::ZERO; FFT_SIZE]);
        let measure_column = |column: u64| {
            let mut sums = [0.0; FFT_SIZE];
            for index in column * segments..(column + 1) * segments {
                let middle =
                    samples.start as f64 + len as f64 * (index as f64 + 0.5) / (count * segments) as f64;
                source.read(port, middle as i64 - FFT_SIZE as i64 / 2, &mut segment)?;
                segment.iter_mut().zip(&weights).for_each(|(sample, weight)| *sample *= weight);
                fft.process(&segment, &mut bins, &mut scratch);
                vector::add_power(&bins, &mut sums);
            }
            // A row spans two bins' width, so it shares the bins on its edges with its neighbours.
            let bin = |index: usize| f64::from(sums[(index + FFT_SIZE / 2) % FFT_SIZE]);
            let power = |row: usize| (bin(2 * row) + 2.0 * bin(2 * row + 1) + bin(2 * row + 2)) / 4.0;
            Ok(std::array::from_fn(|row| decibels(power(row) / gain) as f32))
        };
        let columns = (0..count).map(measure_column).collect::<Result<_>>()?;
        Ok(Self { samples: place.first_sample + samples.start..place.first_sample + samples.end, columns })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::iq::{Metadata, Recording};

    #[test]
    fn a_burst_has_its_time_frequency_and_power() {
        // 0.01 of power in the middle of row 96, for the third quarter of 40 ms.
        let tone = |n: u32| Complex32::from_polar(0.1, std::f32::consts::TAU * (n * 65 % 256) as f32 / 256.0);
        let samples: Vec<_> = (0..40_000).map(|n| tone(n) * f32::from(n / 10_000 == 2)).collect();
        let metadata = Metadata { sample_rate_hz: Some(1e6), ..Metadata::default() };
        let recording = Recording::from_samples(samples, 1, metadata).unwrap();
        let Overview { whole, close_up, .. } =
            Overview::measure(&recording, 0, Place::default(), Some(35e3), Some(1)).unwrap().unwrap();

        assert_eq!(close_up.unwrap().samples, 34_000..40_000);
        let row_hz = 1e6 / Spectrogram::ROWS as f32;
        let power = |column: usize| {
            whole.columns[column].iter().map(|db| 10f32.powf(db / 10.0) * row_hz).sum::<f32>()
        };
        assert_eq!([power(157), power(242)], [0.0; 2]);
        assert!([162, 237].iter().all(|&column| (power(column) - 0.01).abs() < 1e-5));
        let column = whole.columns[200];
        assert!(column[96] > column[95] + 3.0 && (column[95] - column[97]).abs() < 0.01);
    }
}
