//! Passing samples through a fading channel.
//!
//! The samples are convolved, by FFT, with the channel at instants that are a small part of a Doppler period apart,
//! and one result fades linearly into the next. So echoes cross symbols, and Doppler mixes subcarriers.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::draw::Fading;
use super::model::PropagationModel;
use super::panel::MOST_ANTENNAS;
use super::tiles::Tiles;
use crate::dsp::lanes::Lanes;
use crate::dsp::window::low_pass;
use crate::dsp::{AlignedSamples, Fft, FftScratch, vector};
use crate::simd::vectorized;
use crate::{Complex32, ConfigError};

/// The most Doppler periods between two instants. A line then misses the fastest wave by -50 dB.
const KNOT_PERIODS: f64 = 0.025;
const LONGEST_RESPONSE: f64 = 65536.0;
/// The paths' spectra together, which then take 128 MiB.
const MOST_BINS: usize = 1 << 24;

/// The paths of a [`PropagationModel`] as filters at one sample rate.
#[derive(Clone, Debug)]
pub struct DelayLine {
    sample_rate_hz: f64,
    /// The most samples between two instants.
    knot_span: f64,
    /// The samples that an output needs before and after its own.
    reach: (usize, usize),
    forward: Fft,
    inverse: Fft,
    /// The spectrum of each path's filter.
    spectra: Tiles,
}

/// The working memory of a [`DelayLine`]. It grows on first use.
#[derive(Clone, Debug, Default)]
pub struct DelayLineScratch {
    gains: Vec<Complex32>,
    /// The spectrum of each pair of antennas, at the earlier and the later instant.
    responses: [Tiles; 2],
    /// The spectrum of one block from each transmitter.
    inputs: AlignedSamples,
    /// The spectrum of that block at each receiver, through the earlier and the later response.
    mixed: AlignedSamples,
    blocks: [AlignedSamples; 2],
    fft: FftScratch,
}

impl DelayLine {
    /// Filters that are true to -60 dB for a signal within `edge_hz` of 0 Hz.
    pub fn new(model: &PropagationModel, sample_rate_hz: f64, edge_hz: f64) -> Result<Self, ConfigError> {
        let longest = model.longest_delay_s() * sample_rate_hz;
        if longest > LONGEST_RESPONSE {
            let message = format!(
                "its last echo is {longest:.0} samples late, and the limit is {LONGEST_RESPONSE}; lower the sample rate"
            );
            return Err(ConfigError::new("channel", message));
        }
        let half =
            if model.is_static() { 0.0 } else { (1.1 / (0.5 - edge_hz / sample_rate_hz).max(0.004)).ceil() };
        let reach = ((longest + half).ceil() as usize, half as usize);
        let size = (4 * (reach.0 + reach.1)).next_power_of_two().max(512);
        let paths = model.paths();
        if paths.len() * size > MOST_BINS {
            let message = format!(
                "{} paths over {longest:.0} samples are too many; give at most {}, or lower the sample rate",
                paths.len(),
                MOST_BINS / size
            );
            return Err(ConfigError::new("paths", message));
        }
        let forward = Fft::forward(size);
        let response = low_pass(0.5, half.max(1.0), 6.5);
        let spectra = Tiles::from_fn(paths.len(), size, |path, spectrum| {
            let time = |index: usize| index as f64 - half - paths[path].delay_s * sample_rate_hz;
            let taps: Vec<Complex32> =
                (0..size).map(|index| (response(time(index)) as f32 / size as f32).into()).collect();
            forward.process(&taps, spectrum, &mut FftScratch::default());
        });
        Ok(Self {
            sample_rate_hz,
            knot_span: (KNOT_PERIODS * sample_rate_hz / model.doppler_hz()).max(1.0),
            reach,
            spectra,
            inverse: Fft::inverse(size),
            forward,
        })
    }

    /// The samples that the input needs before the first output and after the last.
    pub fn reach(&self) -> (usize, usize) {
        self.reach
    }

    /// Fills `output`, one receiver after the other, with samples that start at `time_s`. `input` holds one
    /// transmitter after the other, each with the [`reach`](Self::reach) on both sides.
    ///
    /// # Panics
    /// If the lengths do not agree, or `fading` is of another model.
    pub fn process(
        &self,
        fading: &Fading,
        time_s: f64,
        input: &[Complex32],
        output: &mut [Complex32],
        scratch: &mut DelayLineScratch,
    ) {
        let overlap = self.reach.0 + self.reach.1;
        let len = output.len() / fading.receivers();
        assert_eq!(fading.model().paths().len(), self.spectra.spectra(), "the draw is of another model");
        assert_eq!(input.len(), fading.transmitters() * (len + overlap), "the input has the wrong length");
        if len == 0 {
            return;
        }
        if overlap == 0 {
            fading.gains(time_s, &mut scratch.gains);
            for (output, gains) in output.chunks_mut(len).zip(scratch.gains.chunks(fading.transmitters())) {
                output.fill(Complex32::ZERO);
                input
                    .chunks(len)
                    .zip(gains)
                    .for_each(|(input, &gain)| vector::add_scaled(input, gain, output));
            }
            return;
        }
        let block_len = self.forward.size() - overlap;
        let spans = (len as f64 / self.knot_span).ceil().max(1.0) as usize;
        self.respond(fading, time_s, scratch);
        for span in (0..spans).map(|span| len * span / spans..len * (span + 1) / spans) {
            self.respond(fading, time_s + span.end as f64 / self.sample_rate_hz, scratch);
            for first in span.clone().step_by(block_len) {
                let block = first..span.end.min(first + block_len);
                self.transform(
                    input.chunks(len + overlap).map(|samples| &samples[first..block.end + overlap]),
                    scratch,
                );
                let DelayLineScratch { responses, inputs, mixed, .. } = scratch;
                let mixed = mixed.resize_for_overwrite(2 * fading.receivers() * self.forward.size());
                vectorized!(simd => self.mix(simd, responses, inputs, mixed));
                self.fade(&span, &block, output.chunks_mut(len), scratch);
            }
        }
    }

    /// Makes the later response the earlier one, and the response at `time_s` the later.
    fn respond(&self, fading: &Fading, time_s: f64, scratch: &mut DelayLineScratch) {
        let DelayLineScratch { gains, responses, .. } = scratch;
        fading.gains(time_s, gains);
        responses.swap(0, 1);
        responses[1].reshape(fading.receivers() * fading.transmitters(), self.forward.size());
        vectorized!(simd => self.sum_paths(simd, gains, &mut responses[1]));
    }

    #[inline(always)]
    fn sum_paths<S: Simd>(&self, simd: S, gains: &[Complex32], response: &mut Tiles) {
        for bin in (0..self.forward.size()).step_by(Lanes::<S>::LEN) {
            for (tile, gains) in response.at_mut(bin).iter_mut().zip(gains.chunks(self.spectra.spectra())) {
                tile.store(bin, self.spectra.weighted_sum(simd, bin, gains));
            }
        }
    }

    /// Leaves the spectrum of each transmitter's block in `scratch`.
    fn transform<'a>(
        &self,
        blocks: impl ExactSizeIterator<Item = &'a [Complex32]>,
        scratch: &mut DelayLineScratch,
    ) {
        let size = self.forward.size();
        let spectra = scratch.inputs.resize_for_overwrite(blocks.len() * size);
        let padded = scratch.blocks[0].resize_for_overwrite(size);
        for (samples, spectrum) in blocks.zip(spectra.chunks_mut(size)) {
            padded[..samples.len()].copy_from_slice(samples);
            padded[samples.len()..].fill(Complex32::ZERO);
            self.forward.process(padded, spectrum, &mut scratch.fft);
        }
    }

    /// Multiplies each bin's two matrices by its `inputs`. `mixed` is `[receiver][instant][bin]`.
    #[inline(always)]
    fn mix<S: Simd>(&self, simd: S, responses: &[Tiles; 2], inputs: &[Complex32], mixed: &mut [Complex32]) {
        let size = self.forward.size();
        let zero = Lanes::splat(simd, Complex32::ZERO);
        let mut sent = [zero; MOST_ANTENNAS];
        let sent = &mut sent[..inputs.len() / size];
        for bin in (0..size).step_by(Lanes::<S>::LEN) {
            for (sent, spectrum) in sent.iter_mut().zip(inputs.chunks(size)) {
                *sent = Lanes::load(simd, &spectrum[bin..]);
            }
            for (instant, response) in responses.iter().enumerate() {
                for (receiver, row) in response.at(bin).chunks(sent.len()).enumerate() {
                    let mut sum = zero;
                    for (tile, &sent) in row.iter().zip(&*sent) {
                        sum = sum.plus(tile.load(simd, bin).times(sent));
                    }
                    sum.store(&mut mixed[(2 * receiver + instant) * size + bin..]);
                }
            }
        }
    }

    /// Writes `block` of each of the `outputs`, which over `span` go from the earlier result to the later.
    fn fade<'a>(
        &self,
        span: &Range<usize>,
        block: &Range<usize>,
        outputs: impl Iterator<Item = &'a mut [Complex32]>,
        scratch: &mut DelayLineScratch,
    ) {
        let DelayLineScratch { mixed, blocks, fft, .. } = scratch;
        let size = self.forward.size();
        let overlap = self.reach.0 + self.reach.1;
        let skipped = (block.start - span.start) as f32;
        let step = (span.len() as f32).recip();
        for (output, spectra) in outputs.zip(mixed.chunks(2 * size)) {
            for (spectrum, convolved) in spectra.chunks(size).zip(blocks.iter_mut()) {
                self.inverse.process(spectrum, convolved.resize_for_overwrite(size), fft);
            }
            let pairs = blocks[0][overlap..].iter().zip(&blocks[1][overlap..]);
            vectorized!(_ => for (index, (sample, (early, late))) in output[block.clone()].iter_mut().zip(pairs).enumerate() {
                *sample = early + (late - early) * ((skipped + index as i32 as f32) * step);
            });
        }
    }
}
