//! The faults of a transmitter and its path, applied to samples.
//!
//! The order is the physical one: I/Q modulator, oscillator, amplifier, propagation, noise. Each stage depends only on
//! the samples' values and numbers, so stretches can be impaired in any order. Clock offset and delay are not
//! here: the generator gets them exactly by sampling the OFDM signal at other instants.

mod amplifier;
mod noise;
mod phase_noise;
mod propagation;

use nrwave_phy::dsp::vector::{self, Ramp};
use num_complex::Complex64;

use crate::Complex32;
use crate::scenario::Impairments;
use crate::text::power_ratio;
use amplifier::Amplifier;
use noise::Noise;
pub(crate) use noise::{Purpose, stream};
use phase_noise::{PhaseNoise, PhaseNoiseScratch};
pub(crate) use propagation::{Propagation, draw_fading, redraw_fading};

/// What the impairments' relative figures refer to.
pub(crate) struct References {
    pub sample_rate_hz: f64,
    /// Where the oscillator should move the input's 0 Hz to.
    pub oscillator_hz: f64,
    /// The power of the fully loaded carriers together.
    pub full_power: f64,
    /// The power of white noise that is as dense as a channel at 0 dB.
    pub noise_power_at_0_db: f64,
}

/// The stages that one waveform goes through.
#[derive(Debug)]
pub(crate) struct Chain {
    /// Where a unit step in I and one in Q lead.
    axes: Option<[Complex32; 2]>,
    /// The I/Q offset of each port.
    leakage: Option<Vec<f32>>,
    /// In turns a sample.
    shift: f64,
    /// How much the shift rises from one sample to the next.
    drift: f64,
    phase_noise: Option<PhaseNoise>,
    amplifier: Option<Amplifier>,
    noise: Option<Noise>,
}

/// One thread's working memory for a [`Chain`].
#[derive(Default)]
pub(crate) struct ChainScratch(PhaseNoiseScratch);

impl Chain {
    /// `mean_powers` gives the signal's power on each port; only an I/Q offset asks for it.
    pub fn new(keys: &Impairments, references: &References, mean_powers: impl FnOnce() -> Vec<f64>) -> Self {
        let (rate_hz, seed) = (references.sample_rate_hz, keys.seed.unwrap_or(0));
        let axes = keys.gain_imbalance_db.or(keys.quadrature_error_deg).map(|_| {
            let gain = power_ratio(keys.gain_imbalance_db.unwrap_or(0.0)).sqrt();
            let angle = (90.0 + keys.quadrature_error_deg.unwrap_or(0.0)).to_radians();
            // The mean power stays, and with it the meaning of every other figure.
            let scale = (2.0 / (1.0 + gain * gain)).sqrt();
            [Complex64::from(scale), Complex64::from_polar(scale * gain, angle)]
                .map(|axis| Complex32::new(axis.re as f32, axis.im as f32))
        });
        Self {
            axes,
            leakage: keys.iq_offset_db.map(|db| {
                mean_powers().iter().map(|power| (power * power_ratio(db)).sqrt() as f32).collect()
            }),
            shift: (references.oscillator_hz + keys.frequency_offset_hz.unwrap_or(0.0)) / rate_hz,
            drift: keys.frequency_drift_hz_per_s.unwrap_or(0.0) / (rate_hz * rate_hz),
            phase_noise: keys.phase_noise_dbc_hz.as_ref().map(|mask| PhaseNoise::new(mask, rate_hz, seed)),
            amplifier: keys.amplifier.as_ref().map(|keys| {
                Amplifier::new(
                    references.full_power * power_ratio(keys.backoff_db),
                    keys.smoothness,
                    keys.am_pm_deg,
                )
            }),
            noise: keys.snr_db.map(|db| Noise::new(references.noise_power_at_0_db / power_ratio(db), seed)),
        }
    }

    /// Adds the faults of the transmitter to `samples`: `len` of each port, one port after the other, from sample number `first` on.
    pub fn apply(&self, first: i64, len: usize, samples: &mut [Complex32], scratch: &mut ChainScratch) {
        // The ports share one oscillator.
        let jitter = self.phase_noise.as_ref().map(|noise| noise.phasors(first, len, &mut scratch.0));
        for (port, samples) in samples.chunks_exact_mut(len).enumerate() {
            if let Some([i, q]) = self.axes {
                samples.iter_mut().for_each(|sample| *sample = i * sample.re + q * sample.im);
            }
            if let Some(leakage) = &self.leakage {
                samples.iter_mut().for_each(|sample| sample.re += leakage[port]);
            }
            if self.shift != 0.0 {
                vector::rotate(samples, Ramp::new(1.0, self.shift * first as f64, self.shift));
            }
            if self.drift != 0.0 {
                chirp(samples, first as f64, self.drift);
            }
            if let Some(jitter) = jitter {
                samples.iter_mut().zip(jitter).for_each(|(sample, phasor)| *sample *= phasor);
            }
            if let Some(amplifier) = &self.amplifier {
                amplifier.apply(samples);
            }
        }
    }

    /// Adds the receiver's noise to samples that lie as in [`apply`](Self::apply).
    pub fn add_noise(&self, first: i64, len: usize, samples: &mut [Complex32]) {
        if let Some(noise) = &self.noise {
            samples
                .chunks_exact_mut(len)
                .enumerate()
                .for_each(|(port, samples)| noise.add(port, first, samples));
        }
    }
}

/// Turns sample n by `drift` n² / 2 turns. The first of `samples` has the number `first`.
fn chirp(samples: &mut [Complex32], first: f64, drift: f64) {
    let phasor = |turns: f64| Complex64::cis(std::f64::consts::TAU * turns.fract());
    let mut turn = phasor(drift * first * first / 2.0);
    let mut step = phasor(drift * (first + 0.5));
    let bend = phasor(drift);
    for sample in samples {
        *sample *= Complex32::new(turn.re as f32, turn.im as f32);
        turn *= step;
        step *= bend;
    }
}
