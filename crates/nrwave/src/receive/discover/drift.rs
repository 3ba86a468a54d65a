//! What a slot's pilots and data show of an error in the timing, the frequency, the clock or the phase term.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use nrwave_phy::carrier::{Carrier, SUBCARRIERS_PER_BLOCK};
use num_complex::Complex64;

use super::sequence::Comb;
use crate::Complex32;
use crate::receive::pilots::widen;
use crate::receive::source::USEFUL_TICKS;

/// The most that one distance of pilots counts for the phase term, and one of data, whose phases are far less exact.
const MOST_PILOT_NATS: f64 = 300.0;
const MOST_DATA_NATS: f64 = 20.0;

/// The channel that one port's pilots show: for each symbol, each subcarrier with its value.
pub(super) struct Ratios {
    comb: Comb,
    symbols: Vec<(usize, Vec<(usize, Complex32)>)>,
}

impl Ratios {
    pub fn new(comb: Comb, symbols: impl Iterator<Item = (usize, Vec<(usize, Complex32)>)>) -> Self {
        Self { comb, symbols: symbols.collect() }
    }
}

/// A sum of turns, and the variance that it has by chance.
#[derive(Clone, Copy, Debug, Default)]
struct Turns {
    sum: Complex64,
    chance: f64,
}

/// The normal equations for a phase that grows by (a + b k) radians in a tick, k subcarriers above the middle.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Growth {
    /// The weights times 1, k and k squared.
    pub weights: [f64; 3],
    /// The weighted rates times 1 and k.
    pub rates: [f64; 2],
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Drift {
    /// The turn from a subcarrier to the next, weighted by the pilots' power.
    slope: f64,
    weight: f64,
    /// For each distance in ticks, the turns of the pilots, and the fourfold ones of the data.
    pilots: BTreeMap<i64, Turns>,
    data: BTreeMap<i64, Turns>,
    pub growth: Growth,
}

fn distance(carrier: &Carrier, from: usize, to: usize) -> i64 {
    carrier.clock().useful_start(to as i64) - carrier.clock().useful_start(from as i64)
}

impl Drift {
    /// `noise` is the power of a pilot's error.
    pub(super) fn add_pilots(&mut self, carrier: &Carrier, ratios: &Ratios, noise: f32) {
        let comb = ratios.comb;
        for (index, (from, earlier)) in ratios.symbols.iter().enumerate() {
            let pairs = earlier.iter().zip(earlier.iter().skip(comb.lag()));
            let near = pairs.filter(|(low, high)| low.0 + comb.period() == high.0);
            let sum: Complex64 = near.map(|(low, high)| widen(high.1 * low.1.conj())).sum();
            self.slope += sum.norm() * sum.arg() / TAU / comb.period() as f64;
            self.weight += sum.norm();
            for (to, later) in &ratios.symbols[index + 1..] {
                for block in later.chunks(comb.per_block()) {
                    let Ok(first) = earlier.binary_search_by_key(&block[0].0, |own| own.0) else { continue };
                    let turns = self.pilots.entry(distance(carrier, *from, *to)).or_default();
                    let products = block.iter().zip(&earlier[first..]).map(|(a, b)| widen(a.1 * b.1.conj()));
                    let sum: Complex64 = products.inspect(|&product| turns.add(product)).sum();
                    let (middle, weight) =
                        (block[0].0 + SUBCARRIERS_PER_BLOCK / 2, sum.norm() / f64::from(noise));
                    // A pair of symbols shares its noise with the other pairs.
                    let share = 2.0 / ratios.symbols.len() as f64;
                    self.add_phase(carrier, [*from, *to], middle, sum.arg(), share * weight);
                }
            }
        }
    }

    /// A data symbol in the second of `symbols` that pilots in the first have equalized. The fourth power of every
    /// constellation has a negative mean.
    pub(super) fn add_unknown(&mut self, carrier: &Carrier, symbols: [usize; 2], value: Complex32) {
        self.data.entry(distance(carrier, symbols[0], symbols[1])).or_default().add(-widen(value).powu(4));
    }

    /// The phase that `subcarrier` gains between two `symbols`, and the inverse of its variance.
    pub(super) fn add_phase(
        &mut self,
        carrier: &Carrier,
        symbols: [usize; 2],
        subcarrier: usize,
        radians: f64,
        weight: f64,
    ) {
        let ticks = distance(carrier, symbols[0], symbols[1]) as f64;
        let k = subcarrier as f64 - (carrier.subcarriers() / 2) as f64;
        let (weight, rate) = (weight * ticks * ticks, weight * ticks * radians);
        if rate.is_finite() {
            self.growth
                .add(&Growth { weights: [weight, weight * k, weight * k * k], rates: [rate, rate * k] });
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.slope += other.slope;
        self.weight += other.weight;
        self.growth.add(&other.growth);
        for (own, other) in [(&mut self.pilots, &other.pilots), (&mut self.data, &other.data)] {
            for (&distance, turns) in other {
                let own = own.entry(distance).or_default();
                own.sum += turns.sum;
                own.chance += turns.chance;
            }
        }
    }

    /// The ticks by which the signal is late; `None` without pilots.
    pub fn delay(&self) -> Option<f64> {
        (self.weight > 0.0).then(|| -self.slope / self.weight * USEFUL_TICKS)
    }

    /// The log-likelihood that the phase gains so many turns in a tick, as a function of them.
    pub fn likelihood(&self) -> impl Fn(f64) -> f64 + use<> {
        let terms = |all: &BTreeMap<i64, Turns>, fold: i64, most: f64| -> Vec<[f64; 3]> {
            let term = |(&distance, own): (&i64, &Turns)| {
                // Chance alone seldom gives more than 2.
                let weight = (own.sum.norm_sqr() / own.chance - 2.0).min(most);
                (weight > 0.0).then(|| [2.0 * weight, own.sum.arg(), TAU * (fold * distance) as f64])
            };
            all.iter().filter_map(term).collect()
        };
        let all = [terms(&self.pilots, 1, MOST_PILOT_NATS), terms(&self.data, 4, MOST_DATA_NATS)].concat();
        move |turns| all.iter().map(|[nats, phase, radians]| nats * (phase - radians * turns).cos()).sum()
    }
}

impl Turns {
    fn add(&mut self, product: Complex64) {
        self.sum += product;
        self.chance += product.norm_sqr();
    }
}

impl Growth {
    fn add(&mut self, other: &Self) {
        self.weights.iter_mut().zip(other.weights).for_each(|(own, other)| *own += other);
        self.rates.iter_mut().zip(other.rates).for_each(|(own, other)| *own += other);
    }

    /// The likeliest a and b, of which these `deviations` are expected, and the nats that they gain.
    pub fn solve(&self, deviations: [f64; 2]) -> ([f64; 2], f64) {
        let ([plain, mixed, squared], rates) = (self.weights, self.rates);
        let (plain, squared) = (plain + deviations[0].powi(-2), squared + deviations[1].powi(-2));
        let determinant = plain * squared - mixed * mixed;
        let a = (squared * rates[0] - mixed * rates[1]) / determinant;
        let b = (plain * rates[1] - mixed * rates[0]) / determinant;
        ([a, b], (a * rates[0] + b * rates[1]) / 2.0)
    }
}
