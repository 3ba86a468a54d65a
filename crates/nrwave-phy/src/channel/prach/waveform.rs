//! Between a preamble's subcarriers and samples at any rate (TS 38.211 5.3.2).
//!
//! A PRACH has no phase term (5.4). Times are in seconds from sample 0.

use std::f64::consts::PI;
use std::ops::Range;

use super::{Prach, PrachOccasion, seconds};
use crate::Complex32;
use crate::dsp::vector::{self, Ramp};
use crate::dsp::{Fft, FftScratch, Interpolator};
use crate::ofdm::{continue_periodically, first_sample_from};

/// Working memory for a [`PrachModulator`] or a [`PrachDemodulator`]. It grows on first use.
#[derive(Clone, Debug, Default)]
pub struct PrachScratch {
    input: Vec<Complex32>,
    output: Vec<Complex32>,
    fft: FftScratch,
}

/// The transform that oversamples a sequence of `len` values at least twice.
pub(super) fn transform_size(len: usize) -> usize {
    (2 * len).next_power_of_two()
}

/// The subcarrier that the transforms have at 0 Hz, above the carrier's centre.
fn middle_hz(prach: &Prach) -> f64 {
    prach.lowest_hz() + (prach.sequence_len() / 2) as f64 * prach.spacing_hz()
}

/// Makes the samples of one preamble.
#[derive(Clone, Debug)]
pub struct PrachModulator {
    /// One sequence, with its middle subcarrier at 0 Hz.
    period: Vec<Complex32>,
    interpolator: Interpolator,
    sample_rate_hz: f64,
    spacing_hz: f64,
    middle_hz: f64,
    fade_samples: f64,
}

impl PrachModulator {
    /// A modulator whose subcarriers each have the `amplitude`.
    ///
    /// # Panics
    /// If there is no preamble with this `index`.
    pub fn new(prach: &Prach, index: usize, amplitude: f64, sample_rate_hz: f64) -> Self {
        let (len, size) = (prach.sequence_len(), transform_size(prach.sequence_len()));
        let (mut bins, mut period) = (vec![Complex32::ZERO; size], vec![Complex32::ZERO; size]);
        vector::scale(&prach.sequence(index), Complex32::from(amplitude as f32), &mut bins[..len]);
        bins.rotate_left(len / 2);
        Fft::inverse(size).process(&bins, &mut period, &mut FftScratch::default());
        let edge = 0.5 * len as f64 / size as f64;
        Self {
            period,
            interpolator: Interpolator::new(edge, 1.0 - edge, 118.0),
            sample_rate_hz,
            spacing_hz: prach.spacing_hz(),
            middle_hz: middle_hz(prach),
            fade_samples: 0.0,
        }
    }

    /// Fades the preamble in and out along raised cosines of `seconds`, centred on its ends.
    #[must_use]
    pub fn with_fade(self, seconds: f64) -> Self {
        Self { fade_samples: seconds * self.sample_rate_hz, ..self }
    }

    fn boundaries(&self, occasion: &PrachOccasion, frame_start: f64) -> [f64; 2] {
        [occasion.start, occasion.end].map(|time| frame_start + seconds(time) * self.sample_rate_hz)
    }

    /// The samples of the preamble in `occasion` of the frame that starts at sample `frame_start`.
    pub fn extent(&self, occasion: &PrachOccasion, frame_start: f64) -> Range<i64> {
        let ([start, end], reach) = (self.boundaries(occasion, frame_start), self.fade_samples / 2.0);
        first_sample_from(start - reach)..first_sample_from(end + reach)
    }

    /// Adds that preamble to `output`, whose first sample has the number `first_sample`.
    pub fn add(
        &self,
        occasion: &PrachOccasion,
        frame_start: f64,
        first_sample: i64,
        output: &mut [Complex32],
        scratch: &mut PrachScratch,
    ) {
        let extent = self.extent(occasion, frame_start);
        let wanted = extent.start.max(first_sample)..extent.end.min(first_sample + output.len() as i64);
        if wanted.is_empty() {
            return;
        }
        let PrachScratch { input, output: samples, .. } = scratch;
        let offset = wanted.start as f64 - frame_start - seconds(occasion.useful_start) * self.sample_rate_hz;
        let step = self.period.len() as f64 * self.spacing_hz / self.sample_rate_hz;
        let margin = self.interpolator.margin();
        let origin = (offset * step).floor() as i64 - margin as i64;
        samples.resize((wanted.end - wanted.start) as usize, Complex32::ZERO);
        input.resize((samples.len() as f64 * step) as usize + 2 * margin + 3, Complex32::ZERO);
        continue_periodically(&self.period, origin, input);
        self.interpolator.process(input, offset * step - origin as f64, step, samples);
        let turns = self.middle_hz / self.sample_rate_hz;
        vector::rotate(samples, Ramp::new(1.0, offset * turns, turns));

        let [start, end] = self.boundaries(occasion, frame_start);
        let output = &mut output[(wanted.start - first_sample) as usize..];
        for ((sum, sample), n) in output.iter_mut().zip(&*samples).zip(wanted) {
            let inside = (n as f64 - start).min(end - n as f64);
            let is_fading = self.fade_samples > 0.0 && inside < self.fade_samples / 2.0;
            let weight = if is_fading { 0.5 + 0.5 * (PI * inside / self.fade_samples).sin() } else { 1.0 };
            *sum += sample * weight as f32;
        }
    }
}

/// Takes the subcarriers of each repetition of the sequence from a capture.
#[derive(Clone, Debug)]
pub struct PrachDemodulator {
    interpolator: Interpolator,
    fft: Fft,
    len: usize,
    /// The capture's samples in one sequence.
    period: f64,
    /// The middle subcarrier in turns a sample.
    tuning: f64,
}

impl PrachDemodulator {
    /// A demodulator for a capture whose 0 Hz lies `carrier_hz` below the carrier's centre.
    pub fn new(prach: &Prach, sample_rate_hz: f64, carrier_hz: f64) -> Self {
        let (len, period) = (prach.sequence_len(), sample_rate_hz / prach.spacing_hz());
        let first_alias = (transform_size(len) as f64 / period).min(1.0);
        let passband = ((len as f64 / 2.0 + 2.0) / period).min(0.49);
        Self {
            interpolator: Interpolator::new(passband, first_alias - passband, 90.0),
            fft: Fft::forward(transform_size(len)),
            len,
            period,
            tuning: (carrier_hz + middle_hz(prach)) / sample_rate_hz,
        }
    }

    /// The samples that are needed for `repetitions` sequences from the instant `start` on, which is in samples.
    pub fn extent(&self, start: f64, repetitions: usize) -> Range<i64> {
        let margin = self.interpolator.margin() as i64;
        start.floor() as i64 - margin..(start + repetitions as f64 * self.period).ceil() as i64 + margin + 1
    }

    /// Appends the L_RA subcarriers of each of those sequences to `rows`.
    ///
    /// # Panics
    /// If `samples` are fewer than the [`extent`](Self::extent).
    pub fn demodulate(
        &self,
        samples: &mut [Complex32],
        start: f64,
        repetitions: usize,
        rows: &mut Vec<Complex32>,
        scratch: &mut PrachScratch,
    ) {
        let (size, first) = (self.fft.size(), start - self.extent(start, repetitions).start as f64);
        vector::rotate(samples, Ramp::new(1.0 / size as f64, first * self.tuning, -self.tuning));
        let PrachScratch { input, output, fft } = scratch;
        input.resize(repetitions * size, Complex32::ZERO);
        output.resize(size, Complex32::ZERO);
        self.interpolator.process(samples, first, self.period / size as f64, input);
        for sequence in input.chunks_exact(size) {
            self.fft.process(sequence, output, fft);
            rows.extend_from_slice(&output[size - self.len / 2..]);
            rows.extend_from_slice(&output[..=self.len / 2]);
        }
    }
}
