//! Fitting a channel to those elements of an SS/PBCH block that are known.
//!
//! The channel is a few paths, found one after the other. From symbol to symbol it turns by an unknown step: the
//! phase term of TS 38.211 5.4, which a scanner cannot rely on knowing, and what is left of the frequency error.

use std::f32::consts::TAU;

use nrwave_phy::dsp::vector::{self, Ramp};
use nrwave_phy::dsp::{Fft, FftScratch, phasor};

use crate::Complex32;

/// A block's symbols and subcarriers.
pub(super) const SYMBOLS: usize = 4;
pub(super) const WIDTH: usize = 240;
/// The samples of a useful symbol and of its prefix, at the rate at which blocks are received.
pub(super) const USEFUL: usize = 512;
pub(super) const PREFIX: usize = 36;

const MOST_PATHS: usize = 24;
/// A further path counts if it takes this many times one element's noise out of the error.
const LEAST_PATH: f32 = 7.0;

pub(super) type Row = [Complex32; WIDTH];
pub(super) type Elements = [Row; SYMBOLS];
pub(super) const EMPTY: Elements = [[Complex32::ZERO; WIDTH]; SYMBOLS];

/// A block's channel.
#[derive(Clone)]
pub(super) struct Fit {
    /// In the first symbol.
    pub channel: Row,
    /// Turns from one symbol to the next.
    pub step: f64,
    /// How late the strongest path is, in samples.
    pub delay: f64,
    /// The mean power of what the fit leaves of a known element.
    pub noise: f32,
    /// The power that the strongest path explains, over that noise.
    pub strength: f32,
}

impl Fit {
    /// The channel in `symbol`.
    pub fn row(&self, symbol: usize) -> Row {
        let mut row = self.channel;
        vector::scale(&self.channel, phasor(self.step * symbol as f64), &mut row);
        row
    }
}

/// Transforms between subcarriers and samples, and fits with them.
pub(super) struct Fitter {
    inverse: Fft,
    bins: [Complex32; USEFUL],
    samples: [Complex32; USEFUL],
    scratch: FftScratch,
}

/// The delays that are searched, as indices into a transform. One more at each end serves interpolation.
const DELAYS: usize = 2 * PREFIX + 3;

impl Fitter {
    pub fn new() -> Self {
        let zeros = [Complex32::ZERO; USEFUL];
        Self { inverse: Fft::inverse(USEFUL), bins: zeros, samples: zeros, scratch: FftScratch::default() }
    }

    /// The useful samples of a symbol.
    pub fn modulate(&mut self, row: &Row) -> &[Complex32; USEFUL] {
        self.bins[..WIDTH / 2].copy_from_slice(&row[WIDTH / 2..]);
        self.bins[USEFUL - WIDTH / 2..].copy_from_slice(&row[..WIDTH / 2]);
        self.inverse.process(&self.bins, &mut self.samples, &mut self.scratch);
        &self.samples
    }

    /// The impulse response, from a prefix and one sample early to as much late.
    fn response(&mut self, row: &Row) -> [Complex32; DELAYS] {
        let samples = self.modulate(row);
        std::array::from_fn(|index| samples[(index + USEFUL - DELAYS / 2) % USEFUL])
    }

    /// Fits `received` where `sent` is not 0. There its magnitude must be 1.
    pub fn fit(&mut self, received: &Elements, sent: &Elements) -> Fit {
        let (mut ratios, mut counts) = (EMPTY, [0f32; WIDTH]);
        let mut responses = [[Complex32::ZERO; DELAYS]; SYMBOLS];
        let is_used = sent.each_ref().map(|row| row.iter().any(|&value| value != Complex32::ZERO));
        for symbol in (0..SYMBOLS).filter(|&symbol| is_used[symbol]) {
            for (k, count) in counts.iter_mut().enumerate() {
                ratios[symbol][k] = received[symbol][k] * sent[symbol][k].conj();
                *count += sent[symbol][k].norm_sqr();
            }
            responses[symbol] = self.response(&ratios[symbol]);
        }
        let step = if is_used.iter().filter(|&&used| used).count() > 1 { step(&responses) } else { 0.0 };
        let mut rest = EMPTY[0];
        for (symbol, ratios) in ratios.iter().enumerate().filter(|&(symbol, _)| is_used[symbol]) {
            let undo = phasor(-step * symbol as f64);
            rest.iter_mut().zip(ratios).for_each(|(sum, ratio)| *sum += ratio * undo);
        }

        let count = counts.iter().sum::<f32>();
        let energy = vector::energy_and_peak(ratios.as_flattened()).0 as f32;
        let mut fit = Fit { channel: EMPTY[0], step, delay: 0.0, noise: energy / count, strength: 0.0 };
        let mut strongest = 0.0;
        for index in 0..MOST_PATHS {
            let delay = peak(&self.response(&rest).map(|value| value.norm_sqr())) - (DELAYS / 2) as f64;
            let (mut path, slope) = ([Complex32::ONE; WIDTH], -delay / USEFUL as f64);
            vector::rotate(&mut path, Ramp::new(1.0, -slope * (WIDTH / 2) as f64, slope));
            let gain = vector::correlate(&rest, &path) / count;
            if index == 0 {
                (fit.delay, strongest) = (delay, gain.norm_sqr() * count);
            } else if gain.norm_sqr() * count <= LEAST_PATH * fit.noise {
                break;
            }
            for k in 0..WIDTH {
                fit.channel[k] += gain * path[k];
                rest[k] -= gain * path[k] * counts[k];
            }
            fit.noise = (fit.noise - gain.norm_sqr()).max(1e-6 * energy / count);
        }
        fit.strength = if fit.noise > 0.0 { strongest / fit.noise } else { 0.0 };
        fit
    }
}

/// Where `values` are highest, between their ends, by a parabola through the best three.
fn peak(values: &[f32]) -> f64 {
    let best = (1..values.len() - 1).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(1);
    let [before, at, after] = [best - 1, best, best + 1].map(|index| f64::from(values[index]).sqrt());
    let offset = (after - before) / (2.0 * (2.0 * at - before - after));
    best as f64 + if offset.abs() <= 0.5 { offset } else { 0.0 }
}

/// The step, in turns, that makes the symbols' responses add up best where they are strong.
fn step(responses: &[[Complex32; DELAYS]; SYMBOLS]) -> f64 {
    const TRIED: usize = 32;
    let powers: [f32; DELAYS] =
        std::array::from_fn(|at| responses.iter().map(|row| row[at].norm_sqr()).sum());
    let most = powers.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
    let lags = [1, 2, 3].map(|lag| {
        let products = |at: usize| {
            let sum: Complex32 =
                (lag..SYMBOLS).map(|l| responses[l][at] * responses[l - lag][at].conj()).sum();
            sum * (powers[at] / most).powi(2)
        };
        (lag as f32, (0..DELAYS).map(products).sum::<Complex32>())
    });
    let turned = |angle: f32| lags.map(|(lag, sum)| (lag, sum * Complex32::cis(-lag * angle)));
    let scored = (0..TRIED)
        .map(|index| TAU * index as f32 / TRIED as f32)
        .map(|angle| (turned(angle).iter().map(|(_, sum)| sum.re).sum::<f32>(), angle));
    let angle = scored.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, angle)| angle);
    let newton = |angle: f32| {
        let slope: f32 = turned(angle).iter().map(|(lag, sum)| lag * sum.im).sum();
        let curvature: f32 = turned(angle).iter().map(|(lag, sum)| lag * lag * sum.re).sum();
        if curvature > 0.0 { angle + slope / curvature } else { angle }
    };
    f64::from(newton(newton(angle)) / TAU)
}
