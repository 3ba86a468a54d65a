//! Measuring the level of equalized data against the level that their DM-RS implied.

use fearless_simd::prelude::*;

use super::receiver::Codeword;
use crate::modulation::Modulation;
use crate::simd::{unrolled, vectorized};

/// Decisions are made on about this many symbols.
const SAMPLES: usize = 1024;
/// A level within this many standard deviations of 1 is taken to be 1.
const DEVIATIONS: f64 = 4.0;
/// The variance of a QAM symbol's power, at most.
const POWER_VARIANCE: f64 = 0.4;
/// The most levels tried on each side of the one that the mean power suggests.
const MOST_STEPS: f64 = 40.0;

/// The symbols that are looked at, and zeros after them.
struct Sample {
    count: usize,
    axes: [[f32; 2 * SAMPLES]; 2],
    /// Faded symbols count less, but good ones all count the same.
    weights: [f32; 2 * SAMPLES],
}

impl Sample {
    /// Fills itself from `codeword`, and returns the weighted sum of the noise's power.
    fn take(&mut self, codeword: &Codeword) -> f64 {
        // An odd stride visits all layers and subcarriers of a block.
        let stride = (codeword.symbols.len() / SAMPLES) | 1;
        let stride = stride + 2 * usize::from(stride.is_multiple_of(3));
        let (mut noise, all) = (0.0, codeword.symbols.iter().zip(&codeword.sinr).step_by(stride));
        for (index, (symbol, &sinr)) in all.filter(|&(_, &sinr)| sinr > 0.0).enumerate() {
            let inverse = (sinr + 10.0).recip();
            (self.axes[0][index], self.axes[1][index], self.weights[index]) =
                (symbol.re, symbol.im, sinr * inverse);
            (self.count, noise) = (index + 1, noise + f64::from(inverse));
        }
        noise
    }

    /// The weighted sums, over both axes, of 1, the axis squared, the error squared of its nearest point at `level`,
    /// that error times that point, and the point squared.
    fn sums(&self, modulation: Modulation, level: f64) -> [f64; 5] {
        vectorized!(simd => self.sum_lanes(simd, modulation, level as f32))
    }

    #[inline(always)]
    fn sum_lanes<S: Simd>(&self, simd: S, modulation: Modulation, level: f32) -> [f64; 5] {
        let (unit, outermost) = (modulation.half_distance() as f32, (modulation.levels() - 1) as f32);
        let (lanes, mut sums) = (S::f32s::LEN, [S::f32s::splat(simd, 0.0); 5]);
        for axes in &self.axes {
            for (axis, weight) in axes
                .chunks_exact(lanes)
                .zip(self.weights.chunks_exact(lanes))
                .take(self.count.div_ceil(lanes))
            {
                let (axis, weight) = (S::f32s::from_slice(simd, axis), S::f32s::from_slice(simd, weight));
                let point =
                    (axis * (0.5 / (unit * level))).floor().mul_add(2.0, 1.0).max(-outermost).min(outermost)
                        * unit;
                let error = axis.mul_sub(level.recip(), point);
                sums[0] += weight;
                unrolled!(i < 4 => sums[i + 1] = weight.mul_add([axis * axis, error * error, error * point, point * point][i], sums[i + 1]));
            }
        }
        let mut totals = [0.0; 5];
        unrolled!(i < 5 => totals[i] = sums[i].as_slice().iter().map(|&sum| f64::from(sum)).sum());
        totals
    }
}

/// The RMS value of `codeword`'s constellation; exactly 1 if noise could explain the difference. The
/// channel came from `pilots` pilots, and the noise from `spare` of them.
pub(super) fn measure(codeword: &Codeword, modulation: Modulation, (pilots, spare): (usize, usize)) -> f64 {
    let mut sample = Sample { count: 0, axes: [[0.0; _]; 2], weights: [0.0; _] };
    let (noise, [both_axes, power, ..]) = (sample.take(codeword), sample.sums(modulation, 1.0));
    let total = both_axes / 2.0;
    let (count, noise, power) = (sample.count as f64, noise / total, (power - noise) / total);
    if !(power > 1e-6 && power < 1e6) {
        return 1.0;
    }
    let own = if modulation == Modulation::Qpsk { 0.0 } else { POWER_VARIANCE };
    let (pilots, spare) = (pilots as f64, spare.max(1) as f64);
    let variance = (own * power * power + 2.0 * noise * power + noise * noise) / count
        + 2.0 * noise * power * power / pilots
        + noise * noise / spare;
    // The estimate's own noise biases the power by a part of the noise.
    let tolerance = DEVIATIONS * variance.sqrt() + 0.3 * noise;
    let is_plausible = (power - 1.0).abs() <= tolerance + 1e-3;
    let by_power = if is_plausible { 1.0 } else { power.sqrt() };

    // The error of decisions at `level`, and the level that fits those decisions.
    let (unit, outermost) = (modulation.half_distance(), (modulation.levels() - 1) as f64);
    let decide = |level: f64| {
        let [.., error, product, energy] = sample.sums(modulation, level);
        // Only the correction is summed in `f32`, whose rounding would else be a floor on the EVM.
        (error / total, f64::from(level as f32) * (1.0 + product / energy))
    };
    // Half the error that symbols anywhere between the points would have.
    let sure = unit * unit / 3.0;
    if noise > sure * power {
        return by_power;
    }
    let mut best = decide(by_power);
    if best.0 > sure / 2.0 {
        let step = 0.25 / outermost;
        let steps = (tolerance / power / 2.0 / step).ceil().min(MOST_STEPS) as i32;
        let tried = (-steps..=steps).map(|index| decide(power.sqrt() * (step * f64::from(index)).exp()));
        best = tried.fold(best, |best, other| if other.0 < best.0 { other } else { best });
    }
    let (error, level) = decide(best.1);
    let deviation = (error / 2.0 * (1.0 / count + 1.0 / pilots)).sqrt();
    match level {
        _ if error > sure => by_power,
        _ if (level - 1.0).abs() <= DEVIATIONS * deviation + 2e-5 => 1.0,
        level => level,
    }
}
