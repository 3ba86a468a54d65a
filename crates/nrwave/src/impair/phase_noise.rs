//! A Gaussian phase with the spectrum of a mask, for any stretch of time.
//!
//! A mask can span nine decades, too many for one transform. So the phase is a sum of bands, each 16 times
//! lower and sampled 16 times more slowly than the one before, into which it is interpolated. A band is a
//! train of random spectra, transformed and overlapped by half under a sine window, which keeps its power steady.

use std::f64::consts::PI;

use nrwave_phy::dsp::{Fft, FftScratch, Interpolator};

use super::noise::{Purpose, gaussians};
use crate::Complex32;
use crate::scenario::PhaseNoiseMask;

const FRAME: usize = 2048;
const HOP: i64 = FRAME as i64 / 2;
const DECIMATION: f64 = 16.0;
/// The top of every band but the first, in cycles a sample of its own.
const BAND_TOP: f64 = 0.25;

#[derive(Debug)]
pub(super) struct PhaseNoise {
    /// For each band, from the highest down, the RMS phase that each bin adds.
    bands: Vec<Vec<f32>>,
    window: Vec<f32>,
    fft: Fft,
    interpolator: Interpolator,
    seed: u64,
}

#[derive(Default)]
pub(super) struct PhaseNoiseScratch {
    bands: Vec<Vec<Complex32>>,
    spectrum: Vec<Complex32>,
    frame: Vec<Complex32>,
    fft: FftScratch,
}

impl PhaseNoise {
    pub fn new(mask: &PhaseNoiseMask, sample_rate_hz: f64, seed: u64) -> Self {
        let mut bands = Vec::new();
        let (mut rate_hz, mut top_hz) = (sample_rate_hz, sample_rate_hz / 2.0);
        while bands.is_empty() || top_hz > mask.lowest_hz() {
            let bottom_hz = BAND_TOP * rate_hz / DECIMATION;
            let edge = |bin: usize| ((bin as f64 - 0.5) * rate_hz / FRAME as f64).clamp(bottom_hz, top_hz);
            let bins = (0..=FRAME / 2).map(|bin| mask.variance(edge(bin)..edge(bin + 1)).sqrt() as f32);
            let mut bins: Vec<f32> = bins.collect();
            bins.truncate(bins.iter().rposition(|&rms| rms > 0.0).map_or(0, |last| last + 1));
            bands.push(bins);
            (rate_hz, top_hz) = (rate_hz / DECIMATION, bottom_hz);
        }
        Self {
            bands,
            window: (0..FRAME).map(|n| (PI * (n as f64 + 0.5) / FRAME as f64).sin() as f32).collect(),
            fft: Fft::inverse(FRAME),
            interpolator: Interpolator::new(BAND_TOP + 0.01, 0.99 - BAND_TOP, 130.0),
            seed,
        }
    }

    /// exp(j phase) for `len` samples from number `first` on.
    pub fn phasors<'a>(&self, first: i64, len: usize, scratch: &'a mut PhaseNoiseScratch) -> &'a [Complex32] {
        scratch.bands.resize_with(self.bands.len(), Vec::new);
        scratch.frame.resize(FRAME, Complex32::ZERO);
        self.sum_from(0, first, len, scratch);
        scratch.bands[0].iter_mut().for_each(|value| *value = Complex32::cis(value.re));
        &scratch.bands[0]
    }

    /// Leaves the phase of `band` and all below it, at `band`'s rate, in the real parts of its buffer.
    fn sum_from(&self, band: usize, first: i64, len: usize, scratch: &mut PhaseNoiseScratch) {
        let mut phase = std::mem::take(&mut scratch.bands[band]);
        phase.clear();
        phase.resize(len, Complex32::ZERO);
        if band + 1 < self.bands.len() {
            let (start, margin) = (first as f64 / DECIMATION, self.interpolator.margin());
            let origin = start.floor() as i64 - margin as i64;
            self.sum_from(band + 1, origin, len / DECIMATION as usize + 2 * margin + 3, scratch);
            let slower = &scratch.bands[band + 1];
            self.interpolator.process(slower, start - origin as f64, 1.0 / DECIMATION, &mut phase);
        }
        if !self.bands[band].is_empty() {
            self.add_band(band, first, &mut phase, scratch);
        }
        scratch.bands[band] = phase;
    }

    fn add_band(&self, band: usize, first: i64, phase: &mut [Complex32], scratch: &mut PhaseNoiseScratch) {
        let PhaseNoiseScratch { spectrum, frame, fft, .. } = scratch;
        for number in first.div_euclid(HOP) - 1..=(first + phase.len() as i64 - 1).div_euclid(HOP) {
            let random = gaussians(self.seed, Purpose::PhaseNoise, band, number);
            spectrum.clear();
            spectrum.extend(self.bands[band].iter().zip(random).map(|(rms, random)| random * rms));
            spectrum.resize(FRAME, Complex32::ZERO);
            self.fft.process(spectrum, frame, fft);
            let at = number * HOP - first;
            let windowed = frame.iter().zip(&self.window).skip((-at).max(0) as usize);
            for (sum, (value, weight)) in phase[at.max(0) as usize..].iter_mut().zip(windowed) {
                sum.re += value.re * weight;
            }
        }
    }
}
