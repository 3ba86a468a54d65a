//! Captures as others would make them: a transmitter's faults, a radio channel and a receiver's.
//!
//! Nothing here uses the library's signal processing. Delays and resampling treat a capture as one period of
//! a band-limited loop, so the abrupt symbol edges of an unshaped signal ring and add a little EVM.

use std::f64::consts::TAU;
use std::ops::Range;

use nrwave::Complex32;
use nrwave::iq::{Metadata, Recording};
use num_complex::Complex64;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};
use rustfft::FftPlanner;

/// The power of a fully loaded carrier, as the generator sets it by default.
const LEVEL_DBFS: f64 = -15.0;

pub fn amplitude(db: f64) -> f64 {
    10f64.powf(db / 20.0)
}

/// An OFDM modulator: TS 38.211 5.3.1 and 5.4 with the normal prefix.
#[derive(Clone, Copy, Debug)]
pub struct Transmitter {
    pub scs_khz: u32,
    /// A multiple of 128.
    pub fft_size: usize,
    /// The frequency in the phase term; 0 gives none.
    pub phase_term_hz: f64,
    /// The signal is sampled exactly, this fraction of a sample early, so that it arrives as much late.
    pub delay: f64,
}

impl Transmitter {
    /// At the lowest power-of-two rate that `subcarriers` fill to no more than 85 %.
    pub fn new(scs_khz: u32, subcarriers: usize) -> Self {
        let fft_size = (subcarriers * 100).div_ceil(85).next_power_of_two().max(128);
        Self { scs_khz, fft_size, phase_term_hz: 0.0, delay: 0.0 }
    }

    /// The length of the prefix of symbol `l`, counted from the start of a subframe.
    pub fn prefix(&self, l: usize) -> usize {
        let two_to_mu = self.scs_khz as usize / 15;
        self.fft_size / 128 * (9 + if l.is_multiple_of(7 * two_to_mu) { two_to_mu } else { 0 })
    }

    /// Modulates `grid`, which is indexed `[symbol][subcarrier]` from the start of a subframe.
    pub fn send(&self, grid: &[Vec<Complex64>]) -> Capture {
        assert!((0.0..1.0).contains(&self.delay));
        let (size, subcarriers) = (self.fft_size, grid[0].len());
        let scs_hz = f64::from(self.scs_khz) * 1e3;
        let (rate_hz, scale) = (scs_hz * size as f64, amplitude(LEVEL_DBFS) / (subcarriers as f64).sqrt());
        let fft = FftPlanner::new().plan_fft_inverse(size);
        // A late symbol begins between two samples, so its first sample is the next one.
        let late = self.delay.ceil() as usize;
        let mut samples = vec![Complex64::ZERO; late];
        for (l, symbol) in grid.iter().enumerate() {
            let prefix = self.prefix(l);
            let prefix_end = (samples.len() - late) % (size * self.scs_khz as usize) + prefix;
            let term = Complex64::cis(-TAU * (self.phase_term_hz * prefix_end as f64 / rate_hz).fract());
            let mut body = vec![Complex64::ZERO; size];
            for (k, element) in symbol.iter().enumerate() {
                let turns = (k as f64 - subcarriers as f64 / 2.0) * (late as f64 - self.delay) / size as f64;
                body[(size + k - subcarriers / 2) % size] =
                    element * scale * term * Complex64::cis(TAU * turns);
            }
            fft.process(&mut body);
            samples.extend(body[size - prefix..].iter().chain(&body));
        }
        if late > 0 {
            samples.swap_remove(0);
        }
        Capture { samples, rate_hz, occupied_hz: scs_hz * subcarriers as f64 }
    }
}

/// The samples of one port. Each method adds one impairment.
#[derive(Clone)]
pub struct Capture {
    pub samples: Vec<Complex64>,
    pub rate_hz: f64,
    /// The carrier's subcarriers times their spacing.
    pub occupied_hz: f64,
}

impl Capture {
    /// Replaces each sample by a function of its time in seconds and its value.
    pub fn map(mut self, mut change: impl FnMut(f64, Complex64) -> Complex64) -> Self {
        for (n, sample) in self.samples.iter_mut().enumerate() {
            *sample = change(n as f64 / self.rate_hz, *sample);
        }
        self
    }

    pub fn scaled(self, gain: f64) -> Self {
        self.map(|_, sample| sample * gain)
    }

    /// Adds white noise that is `evm_percent` of a 0 dB element's amplitude, at the default level.
    pub fn with_noise(self, evm_percent: f64, seed: u64) -> Self {
        let rms = evm_percent / 100.0 * amplitude(LEVEL_DBFS) * (self.rate_hz / self.occupied_hz).sqrt();
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut normal = || -> f64 { StandardNormal.sample(&mut rng) };
        self.map(|_, sample| sample + Complex64::new(normal(), normal()) * rms / 2f64.sqrt())
    }

    /// Turns the samples by a function of time, in radians.
    pub fn with_phase(self, phase: impl Fn(f64) -> f64) -> Self {
        self.map(|time, sample| sample * Complex64::cis(phase(time)))
    }

    /// Adds Gaussian phase noise of `rms` radians with a first-order low-pass spectrum.
    pub fn with_phase_noise(self, rms: f64, corner_hz: f64, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (memory, mut phase) = ((-TAU * corner_hz / self.rate_hz).exp(), 0.0);
        self.map(|_, sample| {
            let step: f64 = StandardNormal.sample(&mut rng);
            phase = memory * phase + step * rms * (1.0 - memory * memory).sqrt();
            sample * Complex64::cis(phase)
        })
    }

    /// Moves the signal up by `offset_hz`.
    pub fn shifted(self, offset_hz: f64) -> Self {
        self.with_phase(|time| TAU * offset_hz * time)
    }

    /// Gives Q `gain_db` more than I, and puts its axis `quadrature_deg` beyond 90 degrees.
    pub fn with_iq_imbalance(self, gain_db: f64, quadrature_deg: f64) -> Self {
        let q_axis = Complex64::from_polar(amplitude(gain_db), (90.0 + quadrature_deg).to_radians());
        self.map(|_, sample| sample.re + q_axis * sample.im)
    }

    /// Adds carrier leakage, `offset_db` above a fully loaded carrier at the default level.
    pub fn with_iq_offset(self, offset_db: f64) -> Self {
        self.map(|_, sample| sample + Complex64::from_polar(amplitude(LEVEL_DBFS + offset_db), 1.0))
    }

    /// Adds echoes, each a delay in whole samples (negative: early) and a gain.
    pub fn with_echoes(mut self, echoes: &[(isize, Complex64)]) -> Self {
        let direct = self.samples.clone();
        for &(delay, gain) in echoes {
            let first = (-delay).rem_euclid(direct.len() as isize) as usize;
            for (sample, earlier) in self.samples.iter_mut().zip(direct[first..].iter().chain(&direct)) {
                *sample += gain * earlier;
            }
        }
        self
    }

    /// Delays the loop by any number of samples.
    pub fn delayed(self, samples: f64) -> Self {
        let len = self.samples.len();
        self.through_spectrum(len, |cycles_per_sample| Complex64::cis(-TAU * cycles_per_sample * samples))
    }

    /// Samples the loop at another rate, which must give a whole number of samples.
    pub fn resampled(self, rate_hz: f64) -> Self {
        let len = self.samples.len() as f64 * rate_hz / self.rate_hz;
        assert!((len - len.round()).abs() < 1e-6, "{len} samples");
        Self { rate_hz, ..self.through_spectrum(len.round() as usize, |_| Complex64::ONE) }
    }

    /// Runs the transmitter's clock fast by the nearest value to `ppm` that keeps the loop whole, and returns it.
    pub fn with_clock_error(self, ppm: f64) -> (Self, f64) {
        let nominal = self.samples.len() as f64;
        let len = (nominal / (1.0 + ppm * 1e-6)).round();
        (self.through_spectrum(len as usize, |_| Complex64::ONE), (nominal / len - 1.0) * 1e6)
    }

    fn through_spectrum(mut self, len: usize, response: impl Fn(f64) -> Complex64) -> Self {
        let (mut planner, old_len) = (FftPlanner::new(), self.samples.len());
        planner.plan_fft_forward(old_len).process(&mut self.samples);
        let mut samples = vec![Complex64::ZERO; len];
        let half = (len.min(old_len) as isize - 1) / 2;
        for bin in -half..=half {
            let at = |len: usize| bin.rem_euclid(len as isize) as usize;
            samples[at(len)] =
                self.samples[at(old_len)] * response(bin as f64 / old_len as f64) / old_len as f64;
        }
        planner.plan_fft_inverse(len).process(&mut samples);
        Self { samples, ..self }
    }

    /// A stretch of the loop, which may run past its end.
    pub fn cut(&self, range: Range<usize>) -> Self {
        Self { samples: range.map(|n| self.samples[n % self.samples.len()]).collect(), ..*self }
    }

    /// Puts silence before and after the signal.
    pub fn padded(mut self, before: usize, after: usize) -> Self {
        self.samples.splice(..0, vec![Complex64::ZERO; before]);
        self.samples.resize(self.samples.len() + after, Complex64::ZERO);
        self
    }

    /// The content of a `cf32` file.
    pub fn bytes(&self) -> Vec<u8> {
        self.samples.iter().flat_map(|x| [x.re, x.im]).flat_map(|part| (part as f32).to_le_bytes()).collect()
    }
}

/// A recording with a capture on each port. Its metadata holds the sample rate alone.
pub fn recording(ports: &[&Capture]) -> Recording<'static> {
    let interleaved = (0..ports[0].samples.len()).flat_map(|n| ports.iter().map(move |port| port.samples[n]));
    let samples: Vec<_> = interleaved.map(|x| Complex32::new(x.re as f32, x.im as f32)).collect();
    let mut metadata = Metadata::default();
    metadata.sample_rate_hz = Some(ports[0].rate_hz);
    Recording::from_samples(samples, ports.len(), metadata).unwrap()
}
