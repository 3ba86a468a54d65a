//! The signal's delay: roughly from neighbouring pilots, and exactly as the peak of the channel's
//! impulse response (TS 38.141-1 H.4).

use std::f64::consts::TAU;
use std::ops::Range;

use nrwave_phy::carrier::{SUBCARRIERS_PER_BLOCK, SymbolClock};
use nrwave_phy::dsp::vector::{add_power, energy_and_peak};
use nrwave_phy::dsp::{Fft, FftScratch};
use num_complex::Complex64;

use crate::Complex32;
use crate::receive::pilots::{Neighbours, Observed, PilotKind, widen};
use crate::receive::source::USEFUL_TICKS;

/// A drift of the delay is believed from this many times its variance.
const SURE_DRIFT: f64 = 16.0;
/// An impulse response has a peak if that holds this share of the power. Bundles with phases of their own give none.
const LEAST_PEAK_SHARE: f64 = 0.1;

/// The working memory of [`coarse`]: the weighted sums of each part of the band, under its first subcarrier.
pub(crate) type Lines = Vec<(u16, [f64; 5])>;

/// The delay in ticks at the pilots' middle, and the clock error if its drift is beyond doubt.
/// It is unambiguous within 16 ticks.
pub(crate) fn coarse(observed: Observed, lines: &mut Lines) -> (f64, f64) {
    // Each part of the band may have a group delay of its own, so each is a line with its own intercept.
    let (middle, mut all) = (observed.middle(), Neighbours::default());
    for seen in observed.rows() {
        for segment in &seen.row.segments {
            let (neighbours, key) = (
                Neighbours::of(seen.row, seen.ratios, std::slice::from_ref(segment)),
                seen.row.subcarriers[segment.start],
            );
            let index = lines.iter().position(|line| line.0 == key).unwrap_or_else(|| {
                lines.push((key, [0.0; 5]));
                lines.len() - 1
            });
            let (t, delay) = (seen.tick - middle, neighbours.delay());
            for (sum, term) in lines[index].1.iter_mut().zip([1.0, t, delay, t * t, t * delay]) {
                *sum += neighbours.strength() * term;
            }
            all = all.plus(neighbours);
        }
    }
    let (mut spread, mut slope, mut weight, mut delay) = (0.0, 0.0, 0.0, 0.0);
    for (_, [w, t, d, tt, td]) in lines.drain(..).filter(|(_, sums)| sums[0] > 0.0) {
        (spread, slope, weight, delay) =
            (spread + tt - t * t / w, slope + td - t * d / w, weight + w, delay + d);
    }
    let pair_variance = observed.noise() * (USEFUL_TICKS / 4.0 / TAU).powi(2);
    let variance = pair_variance * weight / all.pairs as f64 / spread;
    let drift = slope / spread;
    let is_sure = spread > weight && drift * drift > SURE_DRIFT * variance;
    (delay / weight, if is_sure { -drift } else { 0.0 })
}

/// Finds the peak of the impulse response. Separate parts of the band add up in power, since their
/// phases need not be related.
pub(crate) struct PeakFinder {
    fft: Fft,
    scratch: FftScratch,
    /// The sum over time of the shared channels' pilots, then of the control channels'.
    channels: [Vec<Complex32>; 2],
    parts: Vec<(usize, Range<usize>)>,
    input: Vec<Complex32>,
    output: Vec<Complex32>,
    profile: Vec<f32>,
}

impl PeakFinder {
    const MOST_PARTS: usize = 8;

    pub fn new(subcarriers: usize) -> Self {
        let size = 4 * subcarriers.next_power_of_two();
        let zeros = |len| vec![Complex32::ZERO; len];
        let (fft, channels) = (Fft::inverse(size), [zeros(subcarriers), zeros(subcarriers)]);
        Self {
            fft,
            scratch: FftScratch::default(),
            channels,
            parts: Vec::new(),
            input: zeros(size),
            output: zeros(size),
            profile: vec![0.0; size],
        }
    }

    /// The delay in ticks, within a prefix either way, if there is a peak.
    pub fn delay(&mut self, observed: Observed) -> Option<f64> {
        self.gather(observed);
        self.profile.fill(0.0);
        let mut highest_possible = 0.0;
        for (channel, part) in &self.parts {
            self.input.fill(Complex32::ZERO);
            self.input[..part.len()].copy_from_slice(&self.channels[*channel][part.clone()]);
            let pilots = self.input[..part.len()].iter().filter(|value| **value != Complex32::ZERO).count();
            highest_possible += pilots as f64 * energy_and_peak(&self.input[..part.len()]).0;
            self.fft.process(&self.input, &mut self.output, &mut self.scratch);
            add_power(&self.output, &mut self.profile);
        }
        let size = self.profile.len() as i64;
        let reach = 9 * size / SymbolClock::USEFUL_TICKS;
        let power = |lag: &i64| self.profile[lag.rem_euclid(size) as usize];
        let peak = (-reach..=reach).min_by(|a, b| power(b).total_cmp(&power(a))).unwrap_or(0);
        // Radians a subcarrier.
        let (mut slope, step) = (TAU * peak as f64 / size as f64, TAU / size as f64);
        for _ in 0..3 {
            slope += self.newton_step(slope).clamp(-4.0 * step, 4.0 * step);
        }
        (f64::from(power(&peak)) > LEAST_PEAK_SHARE * highest_possible).then_some(slope / TAU * USEFUL_TICKS)
    }

    fn gather(&mut self, observed: Observed) {
        self.parts.clear();
        for (index, (channel, kind)) in
            self.channels.iter_mut().zip([PilotKind::Shared, PilotKind::Control]).enumerate()
        {
            channel.fill(Complex32::ZERO);
            for seen in observed.rows_of(kind) {
                seen.row
                    .subcarriers
                    .iter()
                    .zip(seen.ratios)
                    .for_each(|(&k, ratio)| channel[usize::from(k)] += ratio);
            }
            let blocks = channel.as_chunks::<SUBCARRIERS_PER_BLOCK>().0;
            let is_used = |block: &[Complex32; SUBCARRIERS_PER_BLOCK]| {
                block.iter().any(|&value| value != Complex32::ZERO)
            };
            let mut start = 0;
            for stretch in blocks.chunk_by(|a, b| is_used(a) == is_used(b)) {
                let end = start + stretch.len() * SUBCARRIERS_PER_BLOCK;
                self.parts.extend(is_used(&stretch[0]).then_some((index, start..end)));
                start = end;
            }
        }
        self.parts.sort_by_key(|(_, part)| std::cmp::Reverse(part.len()));
        self.parts.truncate(Self::MOST_PARTS);
        // Half weight on the outermost pilots makes another layer's alternating cover cancel at any small delay.
        for (channel, part) in self.parts.iter().filter(|(_, part)| part.len() > 3 * SUBCARRIERS_PER_BLOCK) {
            let mut pilots =
                self.channels[*channel][part.clone()].iter_mut().filter(|value| **value != Complex32::ZERO);
            pilots.next().into_iter().chain(pilots.next_back()).for_each(|value| *value /= 2.0);
        }
    }

    /// The step towards the maximum of the sum of |A(slope)|^2, with A = sum of H(k) exp(j k slope).
    fn newton_step(&self, slope: f64) -> f64 {
        let (mut first, mut second) = (0.0, 0.0);
        for (channel, part) in &self.parts {
            let start = -(part.len() as f64) / 2.0;
            let (mut turn, step) = (Complex64::cis(slope * start), Complex64::cis(slope));
            let mut moments = [Complex64::ZERO; 3];
            for (value, index) in self.channels[*channel][part.clone()].iter().zip(0..) {
                let (term, k) = (widen(*value) * turn, start + f64::from(index));
                moments = [moments[0] + term, moments[1] + term * k, moments[2] + term * (k * k)];
                turn *= step;
            }
            first -= (moments[1] * moments[0].conj()).im;
            second += moments[1].norm_sqr() - (moments[2] * moments[0].conj()).re;
        }
        if second < 0.0 { -first / second } else { 0.0 }
    }
}
