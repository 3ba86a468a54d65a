//! Measuring the level of equalized data against the level that their DM-RS implied.

use super::receiver::Codeword;
use crate::Complex32;
use crate::modulation::Modulation;

/// Decisions are made on about this many symbols.
const SAMPLES: usize = 1024;
/// A level within this many standard deviations of 1 is taken to be 1.
const DEVIATIONS: f64 = 4.0;
/// The variance of a QAM symbol's power, at most.
const POWER_VARIANCE: f64 = 0.4;
/// The most levels tried on each side of the one that the mean power suggests.
const MOST_STEPS: f64 = 40.0;

/// The RMS value of `codeword`'s constellation; exactly 1 if noise could explain the difference. The
/// channel came from `pilots` pilots, and the noise from `spare` of them.
pub(super) fn measure(codeword: &Codeword, modulation: Modulation, (pilots, spare): (usize, usize)) -> f64 {
    // An odd stride visits all layers and subcarriers of a block.
    let stride = (codeword.symbols.len() / SAMPLES) | 1;
    let stride = stride + 2 * usize::from(stride.is_multiple_of(3));
    let all = || codeword.symbols.iter().zip(&codeword.sinr).step_by(stride).filter(|&(_, &sinr)| sinr > 0.0);
    // Faded symbols count less, but good ones all count the same.
    let weight = |sinr: f32| f64::from(sinr / (sinr + 10.0));
    let (mut total, mut power, mut noise) = (0.0, 0.0, 0.0);
    for (symbol, &sinr) in all() {
        total += weight(sinr);
        power += weight(sinr) * f64::from(symbol.norm_sqr());
        noise += weight(sinr) / f64::from(sinr);
    }
    let (count, noise, power) = (all().count() as f64, noise / total, (power - noise) / total);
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
        let (mut error, mut product, mut energy) = (0.0, 0.0, 0.0);
        for (&Complex32 { re, im }, &sinr) in all() {
            for axis in [re, im].map(f64::from) {
                let point =
                    unit * (2.0 * (axis / (2.0 * unit * level)).floor() + 1.0).clamp(-outermost, outermost);
                error += weight(sinr) * (axis / level - point).powi(2);
                (product, energy) =
                    (product + weight(sinr) * axis * point, energy + weight(sinr) * point * point);
            }
        }
        (error / total, product / energy)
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
