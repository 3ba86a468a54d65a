//! Finding a receiver's DC offset and narrow spurs, and taking them out of the samples.
//!
//! A survey of a few Hann windows finds each tone's frequency. The same window then measures its amplitude at knots
//! all through the capture, so a tone may drift, fade or stop. That makes a notch a few kilohertz wide.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use nrwave_phy::dsp::vector::{self, Ramp};
use nrwave_phy::dsp::{Fft, FftScratch};

use super::samples::{Repair, Samples};
use crate::{Complex32, Result};

/// The survey's bins: well under the narrowest subcarrier, so that no OFDM signal looks like a tone.
const BIN_HZ: f64 = 4e3;
/// The samples in a window of the survey. A capture of fewer than `LEAST_WINDOWS` of the shortest is left alone.
const WINDOW_SAMPLES: Range<usize> = 256..65_536;
/// One window's noise is too uneven to judge by, and more than `MOST_WINDOWS` only take time.
const LEAST_WINDOWS: usize = 4;
const MOST_WINDOWS: usize = 32;
/// The bins on each side of a tone that show what it stands out from. They start beyond the window's main lobe.
const NEIGHBOURS: Range<usize> = 3..16;
/// A tone has this many times their power. A weaker one is as strong as a few subcarriers, and does no harm.
const LEAST_PROMINENCE: f32 = 30.0;
/// A tone has this part of the power of all the rest, which the rounding errors of a noiseless signal do not.
const LEAST_SHARE: f64 = 1e-5;
/// A tone has this part of the strongest one's power, which the rounding errors of that do not.
const LEAST_OF_STRONGEST: f64 = 1e-10;
/// The most tones that are removed from a port: the strongest.
const MOST_TONES: usize = 32;
/// The knots that are kept, which cover a quarter of a second of one port.
const KEPT_KNOTS: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tone {
    /// In cycles a sample.
    pub frequency: f64,
    /// The mean, where full scale has 1.
    pub power: f64,
    /// It cannot be told from 0 Hz.
    pub is_dc: bool,
}

type Amplitudes = [Complex32; MOST_TONES];

#[derive(Clone, Copy)]
struct Knot {
    port: usize,
    number: i64,
    amplitudes: Amplitudes,
}

/// The samples of a recording without their tones.
pub(crate) struct WithoutTones<'a> {
    samples: &'a dyn Samples,
    held: Range<i64>,
    /// Of each port, strongest first.
    tones: Vec<Vec<Tone>>,
    /// The knots lie evenly, with the first and the last window at the ends of what is held.
    knots: i64,
    knot_spacing: f64,
    weights: Vec<Complex32>,
    /// A knot depends on the samples alone, so which are kept changes no result.
    kept: Vec<Mutex<Option<Knot>>>,
}

impl<'a> WithoutTones<'a> {
    pub fn new(samples: &'a dyn Samples) -> Result<Self> {
        let held = samples.held();
        let len = (held.end - held.start) as usize;
        let wanted = (samples.sample_rate_hz()? / BIN_HZ).log2().round().exp2() as usize;
        let size = wanted.clamp(WINDOW_SAMPLES.start, WINDOW_SAMPLES.end);
        let size = size.min(1 << (len / LEAST_WINDOWS).max(1).ilog2());
        let tones = if size < WINDOW_SAMPLES.start {
            vec![Vec::new(); samples.ports()]
        } else {
            let (fft, weights) = (Fft::forward(size), hann(size));
            let of_port = |port| survey(samples, port, &fft, &weights).map(|powers| tones_in(&powers));
            (0..samples.ports()).map(of_port).collect::<Result<_>>()?
        };
        let mut own =
            Self { samples, held, tones, knots: 0, knot_spacing: 0.0, weights: Vec::new(), kept: Vec::new() };
        if own.tones.iter().any(|tones| !tones.is_empty()) {
            let room = len - 2 * size;
            own.knots = room.div_ceil(size) as i64 + 1;
            own.knot_spacing = room as f64 / (own.knots - 1) as f64;
            own.weights = hann(2 * size);
            own.kept.resize_with(KEPT_KNOTS, Mutex::default);
        }
        Ok(own)
    }

    pub fn tones(&self, port: usize) -> &[Tone] {
        &self.tones[port]
    }

    /// The amplitude of each tone of `port` at a knot, with the phase that it would have at sample 0.
    fn knot(&self, port: usize, number: i64) -> Result<Amplitudes> {
        let place = &self.kept[(number as usize * self.tones.len() + port) % KEPT_KNOTS];
        let lock = || place.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(knot) = lock().filter(|knot| (knot.port, knot.number) == (port, number)) {
            return Ok(knot.amplitudes);
        }
        let start = self.held.start + (number as f64 * self.knot_spacing).round() as i64;
        let (mut samples, mut pattern) = (self.weights.clone(), self.weights.clone());
        self.samples.read(port, start, &mut samples)?;
        let mut amplitudes = [Complex32::ZERO; MOST_TONES];
        for (amplitude, tone) in amplitudes.iter_mut().zip(&self.tones[port]) {
            pattern.copy_from_slice(&self.weights);
            vector::rotate(&mut pattern, tone.ramp(start));
            *amplitude = vector::correlate(&samples, &pattern);
        }
        *lock() = Some(Knot { port, number, amplitudes });
        Ok(amplitudes)
    }

    /// Takes the tones out of held `samples` from `start` on.
    fn subtract(&self, port: usize, mut start: i64, mut samples: &mut [Complex32]) -> Result<()> {
        const PIECE: usize = 1024;
        let mut wave = [Complex32::ZERO; PIECE];
        let first_knot = self.held.start as f64 + (self.weights.len() - 1) as f64 / 2.0;
        while !samples.is_empty() {
            // Beyond the outer knots, the line through the nearest two goes on.
            let position = (start as f64 - first_knot) / self.knot_spacing;
            let number = (position.floor() as i64).clamp(0, self.knots - 2);
            let fraction = position - number as f64;
            let until_next = ((1.0 - fraction) * self.knot_spacing).ceil() as usize;
            let count = if number == self.knots - 2 { PIECE } else { until_next.clamp(1, PIECE) };
            let (piece, rest) = samples.split_at_mut(count.min(samples.len()));
            let wave = &mut wave[..piece.len()];
            let (before, after) = (self.knot(port, number)?, self.knot(port, number + 1)?);
            for (index, tone) in self.tones[port].iter().enumerate() {
                let change = after[index] - before[index];
                let (first, step) =
                    (before[index] + change * fraction as f32, change / self.knot_spacing as f32);
                wave.iter_mut().zip(0u16..).for_each(|(value, n)| *value = first + step * f32::from(n));
                vector::rotate(wave, tone.ramp(start));
                vector::add_scaled(wave, -Complex32::ONE, piece);
            }
            start += piece.len() as i64;
            samples = rest;
        }
        Ok(())
    }
}

impl Tone {
    fn ramp(&self, start: i64) -> Ramp {
        Ramp::new(1.0, (self.frequency * start as f64).fract(), self.frequency)
    }
}

/// A Hann window whose sum is 1.
fn hann(size: usize) -> Vec<Complex32> {
    let mut weights = vec![Complex32::ONE; size];
    vector::rotate(&mut weights, Ramp::new(1.0, 0.5 / size as f64, 1.0 / size as f64));
    weights.iter_mut().for_each(|weight| *weight = ((1.0 - weight.re) / size as f32).into());
    weights
}

/// The mean power in each bin of windows all over the capture. A tone in the middle of a bin shows its own.
fn survey(samples: &dyn Samples, port: usize, fft: &Fft, weights: &[Complex32]) -> Result<Vec<f32>> {
    let (held, size) = (samples.held(), weights.len());
    let room = (held.end - held.start) as usize - size;
    let count = (room / size + 1).min(MOST_WINDOWS);
    let (mut window, mut bins, mut powers) = (weights.to_vec(), weights.to_vec(), vec![0.0; size]);
    let (gain, mut scratch) = (Complex32::from((count as f32).sqrt().recip()), FftScratch::default());
    for index in 0..count {
        samples.read(port, held.start + (room * index / (count - 1)) as i64, &mut window)?;
        vector::multiply(&mut window, weights, gain);
        fft.process(&window, &mut bins, &mut scratch);
        vector::add_power(&bins, &mut powers);
    }
    Ok(powers)
}

/// The tones in a survey, strongest first.
fn tones_in(powers: &[f32]) -> Vec<Tone> {
    /// The bins' powers add up to this many times that of the samples.
    const NOISE_BINS: f64 = 1.5;
    let size = powers.len();
    let at = |bin: usize| powers[bin & (size - 1)];
    let mut tones = Vec::new();
    let mut rest = powers.to_vec();
    for (bin, &power) in (size..).zip(powers) {
        // Most of the neighbours on each side must be weak, so that neither a band's edge nor a second tone misleads.
        let stands_out = |neighbour: &dyn Fn(usize) -> f32| {
            let strong = NEIGHBOURS.filter(|&distance| LEAST_PROMINENCE * neighbour(distance) >= power);
            2 * strong.count() < NEIGHBOURS.len()
        };
        let (below, above) = (at(bin - 1), at(bin + 1));
        let is_peak = power.is_normal() && power > below && power >= above;
        if !(is_peak
            && stands_out(&|distance| at(bin - distance))
            && stands_out(&|distance| at(bin + distance)))
        {
            continue;
        }
        // With a Hann window, the three amplitudes give a tone's place and power exactly.
        let [below, middle, above] = [below, power, above].map(|power| f64::from(power).sqrt());
        let offset = 2.0 * (above - below) / (below + 2.0 * middle + above);
        let response =
            if offset == 0.0 { 1.0 } else { (PI * offset).sin() / (PI * offset * (1.0 - offset * offset)) };
        let frequency = ((bin as f64 + offset) / size as f64 + 0.5).fract() - 0.5;
        let is_dc = frequency.abs() * (size as f64) < 0.5;
        tones.push(Tone { frequency, power: (middle / response).powi(2), is_dc });
        (bin + 1 - NEIGHBOURS.start..bin + NEIGHBOURS.start).for_each(|bin| rest[bin & (size - 1)] = 0.0);
    }
    let rest: f64 = rest.iter().map(|&power| f64::from(power)).sum();
    let strongest = tones.iter().map(|tone| tone.power).fold(0.0, f64::max);
    let least = (LEAST_SHARE * rest / NOISE_BINS).max(LEAST_OF_STRONGEST * strongest);
    tones.retain(|tone| tone.power > least);
    tones.sort_by(|a, b| b.power.total_cmp(&a.power));
    tones.truncate(MOST_TONES);
    tones
}

impl Repair for WithoutTones<'_> {
    fn source(&self) -> &dyn Samples {
        self.samples
    }

    fn repair(&self, port: usize, start: i64, samples: &mut [Complex32]) -> Result<()> {
        if self.tones[port].is_empty() { Ok(()) } else { self.subtract(port, start, samples) }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::iq::{Metadata, Recording};

    #[test]
    fn tones_are_measured_and_go_whatever_is_read() {
        let sent = [(0.0, 0.5), (-0.123_456, 0.2), (0.499_9, 0.01)];
        let sample = |n: u32| -> Complex32 {
            let wave = |(frequency, amplitude): (f64, f32)| {
                Complex32::from_polar(amplitude, 1.0 + (TAU * (frequency * f64::from(n)).fract()) as f32)
            };
            sent.map(wave).iter().sum()
        };
        let metadata = Metadata { sample_rate_hz: Some(4e6), ..Metadata::default() };
        let recording = Recording::from_samples(Vec::from_iter((0..9001).map(sample)), 1, metadata).unwrap();
        let cleaned = WithoutTones::new(&recording).unwrap();
        for (tone, (frequency, amplitude)) in cleaned.tones(0)[..3].iter().zip(sent) {
            assert!((tone.frequency - frequency).abs() < 1e-6, "{tone:?}");
            assert!((tone.power.sqrt() / f64::from(amplitude) - 1.0).abs() < 1e-3, "{tone:?}");
            assert_eq!(tone.is_dc, frequency == 0.0);
        }
        for (start, len) in [(-700, 11_000), (8990, 30), (3071, 5), (20_000, 3)] {
            let mut rest = vec![Complex32::ONE; len];
            cleaned.read(0, start, &mut rest).unwrap();
            assert!(rest.iter().all(|sample| sample.norm() < 1e-4), "from {start}");
        }
    }
}
