//! Passing samples through a fading channel.
//!
//! The samples are convolved, by FFT, with the channel at instants that are a small part of a Doppler period apart,
//! and one result fades linearly into the next. So echoes cross symbols, and Doppler mixes subcarriers.

use super::{Fading, PropagationModel};
use crate::dsp::window::low_pass;
use crate::dsp::{Fft, FftScratch, vector};
use crate::simd::vectorized;
use crate::{Complex32, ConfigError};

/// The most Doppler periods between two instants. A line then misses the fastest wave by -50 dB.
const KNOT_PERIODS: f64 = 0.025;
const LONGEST_RESPONSE: f64 = 65536.0;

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
    spectra: Vec<Vec<Complex32>>,
}

/// The working memory of a [`DelayLine`]. It grows on first use.
#[derive(Clone, Debug, Default)]
pub struct DelayLineScratch {
    gains: Vec<Complex32>,
    /// At the earlier and the later instant, as `[receiver][transmitter][bin]`.
    responses: [Vec<Complex32>; 2],
    inputs: Vec<Complex32>,
    work: Vec<Complex32>,
    outputs: [Vec<Complex32>; 2],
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
        let (forward, response) = (Fft::forward(size), low_pass(0.5, half.max(1.0), 6.5));
        let spectra = model.paths().iter().map(|path| {
            let time = |index: usize| index as f64 - half - path.delay_s * sample_rate_hz;
            let taps: Vec<Complex32> =
                (0..size).map(|index| (response(time(index)) as f32 / size as f32).into()).collect();
            let mut spectrum = taps.clone();
            forward.process(&taps, &mut spectrum, &mut FftScratch::default());
            spectrum
        });
        Ok(Self {
            sample_rate_hz,
            knot_span: (KNOT_PERIODS * sample_rate_hz / model.doppler_hz()).max(1.0),
            reach,
            spectra: spectra.collect(),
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
        let (size, overlap, len) =
            (self.forward.size(), self.reach.0 + self.reach.1, output.len() / fading.receivers());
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
        scratch.inputs.resize(fading.transmitters() * size, Complex32::ZERO);
        scratch
            .outputs
            .iter_mut()
            .chain([&mut scratch.work])
            .for_each(|all| all.resize(size, Complex32::ZERO));
        let spans = (len as f64 / self.knot_span).ceil().max(1.0) as usize;
        self.respond(fading, time_s, scratch);
        for (start, end) in (0..spans).map(|span| (len * span / spans, len * (span + 1) / spans)) {
            self.respond(fading, time_s + end as f64 / self.sample_rate_hz, scratch);
            let DelayLineScratch { responses, inputs, work, outputs, fft, .. } = scratch;
            for first in (start..end).step_by(size - overlap) {
                let count = (end - first).min(size - overlap);
                for (samples, spectrum) in input.chunks(len + overlap).zip(inputs.chunks_mut(size)) {
                    work[..count + overlap].copy_from_slice(&samples[first..][..count + overlap]);
                    work[count + overlap..].fill(Complex32::ZERO);
                    self.forward.process(work, spectrum, fft);
                }
                for (receiver, output) in output.chunks_mut(len).enumerate() {
                    for (responses, convolved) in responses.iter().zip(outputs.iter_mut()) {
                        work.fill(Complex32::ZERO);
                        for (response, spectrum) in
                            responses[receiver * inputs.len()..].chunks(size).zip(inputs.chunks(size))
                        {
                            vector::add_product(response, spectrum, work);
                        }
                        self.inverse.process(work, convolved, fft);
                    }
                    let (skipped, step) = ((first - start) as f32, ((end - start) as f32).recip());
                    let pairs = outputs[0][overlap..].iter().zip(&outputs[1][overlap..]);
                    vectorized!(_ => for (index, (sample, (early, late))) in output[first..][..count].iter_mut().zip(pairs).enumerate() {
                        *sample = early + (late - early) * ((skipped + index as i32 as f32) * step);
                    });
                }
            }
        }
    }

    /// Makes the later response the earlier one, and the response at `time_s` the later.
    fn respond(&self, fading: &Fading, time_s: f64, scratch: &mut DelayLineScratch) {
        let DelayLineScratch { gains, responses, .. } = scratch;
        fading.gains(time_s, gains);
        responses.swap(0, 1);
        responses[1].clear();
        responses[1].resize(gains.len() / self.spectra.len() * self.forward.size(), Complex32::ZERO);
        for (response, gains) in
            responses[1].chunks_mut(self.forward.size()).zip(gains.chunks(self.spectra.len()))
        {
            self.spectra
                .iter()
                .zip(gains)
                .for_each(|(spectrum, &gain)| vector::add_scaled(spectrum, gain, response));
        }
    }
}
