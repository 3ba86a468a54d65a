//! The functions of frequency that the channel of one piece is made of, for echoes of each reach.

use std::f64::consts::TAU;
use std::sync::OnceLock;

use num_complex::Complex64;

use super::pattern::WIDEST;
use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::dsp::rows::Rows;

/// The most functions, and the most that are polynomials.
pub(super) const FREQUENCY_ORDERS: usize = 12;
const POLYNOMIALS: usize = 8;

/// The echoes at the ends of a reach are taken to be so much weaker than those at the common delay.
const FALL_DB: f64 = 20.0;
/// The echoes that stand for each side of a reach.
const ECHOES: usize = 32;
/// Functions are added until they leave no more than this power of any echo: -60 dB, well below what 1024QAM needs.
const LEAST_POWER: f64 = 1e-6;

/// How far from the common delay the echoes lie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Reach {
    /// Within a fifth of the normal prefix or so, where polynomials do with the fewest orders.
    #[default]
    Near,
    /// About a normal prefix to either side.
    Around,
    /// Up to two thirds of the extended prefix later.
    VeryLate,
    /// Up to a little more than the normal prefix later, as those of TDLC300 are at 30 kHz.
    Late,
}

impl Reach {
    /// The earliest and the latest delay, in useful symbols. The normal prefix is 0.07 of one.
    fn limits(self) -> [f64; 2] {
        match self {
            Self::Near => [0.0; 2],
            Self::Around => [-0.065, 0.065],
            Self::VeryLate => [-0.03, 0.17],
            Self::Late => [-0.012, 0.08],
        }
    }

    /// The others that are worth a try, the likeliest last. Pilots that repeat after `period` subcarriers confuse delays
    /// that are 1 / `period` apart.
    pub fn far(period: usize, has_extended_prefix: bool) -> impl Iterator<Item = Self> {
        [Self::Around, Self::VeryLate, Self::Late].into_iter().filter(move |&reach| {
            let [earliest, latest] = reach.limits();
            (latest - earliest) * period as f64 <= 1.0 && (reach != Self::VeryLate || has_extended_prefix)
        })
    }

    /// Its functions on a piece of so many `blocks`.
    pub fn functions(self, blocks: usize) -> &'static Functions {
        static ALL: [[OnceLock<Functions>; WIDEST + 1]; 4] =
            [const { [const { OnceLock::new() }; WIDEST + 1] }; 4];
        ALL[self as usize][blocks].get_or_init(|| {
            let width = blocks * SUBCARRIERS_PER_BLOCK;
            let all = match self {
                Self::Near => polynomial_rows(POLYNOMIALS.min(2 * blocks + 1), width),
                _ => echo_rows(self.limits(), width),
            };
            let value =
                |order: usize, k: usize| Complex32::new(all[order][k].re as f32, all[order][k].im as f32);
            Functions { count: all.len(), values: Rows::from_fn(all.len(), width, value) }
        })
    }
}

/// In falling importance, and the first is 1 everywhere.
#[derive(Debug)]
pub(super) struct Functions {
    pub count: usize,
    /// As `[order][subcarrier]`.
    pub values: Rows,
}

impl Functions {
    pub fn at(&self, order: usize, subcarrier: usize) -> Complex64 {
        let value = self.values.at(order, subcarrier);
        Complex64::new(value.re.into(), value.im.into())
    }
}

/// The first `N` Chebyshev polynomials at point `index` of `count`.
pub(super) fn polynomials<const N: usize>(index: usize, count: usize) -> [f64; N] {
    let x = (2 * index + 1) as f64 / count as f64 - 1.0;
    let mut pair = (1.0, x);
    [(); N].map(|()| {
        let value = pair.0;
        pair = (pair.1, 2.0 * x * pair.1 - pair.0);
        value
    })
}

fn polynomial_rows(count: usize, width: usize) -> Vec<Vec<Complex64>> {
    let row = |order: usize| (0..width).map(|k| polynomials::<POLYNOMIALS>(k, width)[order].into()).collect();
    (0..count).map(row).collect()
}

/// Orthonormal functions, each of which is what those before it leave of the echo that they fit the worst.
fn echo_rows(limits: [f64; 2], width: usize) -> Vec<Vec<Complex64>> {
    let echo = |limit: f64, step: usize| -> Vec<Complex64> {
        let share = step as f64 / ECHOES as f64;
        let amplitude = 10f64.powf(-FALL_DB / 20.0 * share);
        (0..width).map(|k| Complex64::from_polar(amplitude, -TAU * limit * share * k as f64)).collect()
    };
    let product = |a: &[Complex64], b: &[Complex64]| {
        a.iter().zip(b).map(|(a, b)| a * b.conj()).sum::<Complex64>() / width as f64
    };
    let mut rests: Vec<_> = (0..=ECHOES).flat_map(|step| limits.map(|limit| echo(limit, step))).collect();
    let mut rows = Vec::new();
    while rows.len() < FREQUENCY_ORDERS {
        let powers = rests.iter().map(|rest| (product(rest, rest).re, rest));
        let worst = powers.max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((power, rest)) = worst.filter(|worst| worst.0 > LEAST_POWER) else { break };
        let row: Vec<_> = rest.iter().map(|value| value / power.sqrt()).collect();
        for rest in &mut rests {
            let share = product(rest, &row);
            rest.iter_mut().zip(&row).for_each(|(own, other)| *own -= share * other);
        }
        rows.push(row);
    }
    rows
}
