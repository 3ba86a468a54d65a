//! Polynomials of time times functions of frequency, made orthonormal on the pilots of one piece.
//!
//! The modes come in rising order, so leaving out the higher ones gives the least-squares fit of the
//! lower ones. All layers of a CDM group are fitted at once, so a sloping channel does not mix them.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::functions::{FREQUENCY_ORDERS, Functions, Reach, polynomials};
use super::pattern::{SYMBOLS, WIDEST};
use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::dsp::lanes::{Lanes, MAX_LANES};
use crate::dsp::rows::Rows;

/// The most polynomials of time, and their products with the functions of frequency.
pub(super) const TIME_ORDERS: usize = 3;
pub(super) const ORDERS: usize = FREQUENCY_ORDERS * TIME_ORDERS;

/// A mode with this much more power between and beyond the pilots than on them would mostly add noise.
const MOST_AMPLIFICATION: f64 = 8.0;

/// One pilot, relative to its piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pilot {
    pub symbol: u8,
    pub subcarrier: u8,
    /// For each layer of the group, two bits: its quarter turns from the first layer's pilot.
    pub covers: u16,
}

/// All that a [`Basis`] depends on, beside its reach.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Shape {
    pub blocks: usize,
    pub symbols: usize,
    pub layers: usize,
    /// The subcarriers after which pilots and covers repeat.
    pub period: usize,
    pub pilots: Vec<Pilot>,
}

impl Shape {
    /// Becomes `other`, in its own memory.
    pub fn copy(&mut self, other: &Self) {
        let mut pilots = std::mem::take(&mut self.pilots);
        pilots.clone_from(&other.pilots);
        *self = Self { pilots, ..*other };
    }
}

/// One product for one of the group's layers. `order` is time order x `FREQUENCY_ORDERS` + frequency order.
#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    pub layer: usize,
    pub order: usize,
}

/// The pairs of pilots that lie one period apart, and `distance` apart in the list of pilots.
#[derive(Clone, Debug)]
struct Neighbours {
    distance: usize,
    /// 1 for the lower pilot of each pair, and else 0, in whole registers.
    is_lower: Vec<f32>,
}

#[derive(Clone, Debug)]
pub(super) struct Basis {
    pub shape: Shape,
    pub reach: Reach,
    pub across: &'static Functions,
    /// The term that each mode brings in. Empty if the pilots cannot tell the layers apart.
    pub terms: Vec<Term>,
    /// The modes' values as `[mode][pilot]`, and their conjugates as `[pilot][mode]`.
    values: Rows,
    conjugates: Rows,
    neighbours: Vec<Neighbours>,
    /// The number of pairs in `neighbours`.
    pub pairs: f32,
    /// For each mode, the weights of the terms up to its own.
    pub weights: Vec<Vec<Complex32>>,
}

/// The means over `count` points of the products of two of `orders` functions, the second one conjugated.
fn products(orders: usize, count: usize, value: impl Fn(usize, usize) -> Complex64) -> Vec<Vec<Complex64>> {
    let mean = |a: usize, b: usize| {
        (0..count).map(|index| value(a, index) * value(b, index).conj()).sum::<Complex64>() / count as f64
    };
    (0..orders).map(|a| (0..orders).map(|b| mean(a, b)).collect()).collect()
}

impl Term {
    fn orders(self) -> (usize, usize) {
        (self.order / FREQUENCY_ORDERS, self.order % FREQUENCY_ORDERS)
    }

    fn at(self, pilot: Pilot, shape: &Shape, across: &Functions) -> Complex64 {
        let (time, frequency) = self.orders();
        let time = polynomials::<TIME_ORDERS>(pilot.symbol.into(), shape.symbols)[time];
        let frequency = across.at(frequency, pilot.subcarrier.into());
        Complex64::I.powu((pilot.covers >> (2 * self.layer) & 3).into()) * time * frequency
    }
}

impl Basis {
    pub fn new(shape: &Shape, reach: Reach) -> Self {
        assert!(shape.blocks <= WIDEST && shape.symbols <= SYMBOLS);
        let count = shape.pilots.len();
        let across = reach.functions(shape.blocks);
        let along =
            |order: usize, symbol: usize| polynomials::<TIME_ORDERS>(symbol, shape.symbols)[order].into();
        let in_time = products(TIME_ORDERS, shape.symbols, along);
        let in_frequency =
            products(across.count, shape.blocks * SUBCARRIERS_PER_BLOCK, |order, k| across.at(order, k));
        let mean_power = |terms: &[Term], weights: &[Complex64]| {
            let all = || terms.iter().zip(weights);
            let pairs =
                all().flat_map(|a| all().filter(move |b| a.0.layer == b.0.layer).map(move |b| (a, b)));
            let product = |((a, x), (b, y)): ((&Term, &Complex64), (&Term, &Complex64))| {
                let (a, b) = (a.orders(), b.orders());
                in_time[a.0][b.0].re * (in_frequency[a.1][b.1] * x * y.conj()).re
            };
            pairs.map(product).sum::<f64>()
        };
        let mut orders: Vec<usize> =
            (0..ORDERS).filter(|order| order % FREQUENCY_ORDERS < across.count).collect();
        orders.sort_by_key(|order| order % FREQUENCY_ORDERS + 2 * (order / FREQUENCY_ORDERS));

        let (mut terms, mut modes) = (Vec::new(), Vec::<(Vec<Complex64>, Vec<Complex64>)>::new());
        for order in orders {
            // A quarter of the pilots is left to show the noise.
            if order > 0 && 4 * (terms.len() + shape.layers) > 3 * count {
                break;
            }
            for term in (0..shape.layers).map(|layer| Term { layer, order }) {
                let mut values: Vec<Complex64> =
                    shape.pilots.iter().map(|&pilot| term.at(pilot, shape, across)).collect();
                let mut weights = vec![Complex64::ZERO; terms.len()];
                weights.push(Complex64::ONE);
                for (lower, lower_weights) in &modes {
                    let share: Complex64 =
                        values.iter().zip(lower).map(|(own, other)| own * other.conj()).sum();
                    values.iter_mut().zip(lower).for_each(|(own, other)| *own -= share * other);
                    weights.iter_mut().zip(lower_weights).for_each(|(own, other)| *own -= share * other);
                }
                let energy: f64 = values.iter().map(Complex64::norm_sqr).sum();
                terms.push(term);
                let is_new = energy > 1e-6;
                if is_new && mean_power(&terms, &weights) * (count as f64) < MOST_AMPLIFICATION * energy {
                    values.iter_mut().chain(&mut weights).for_each(|value| *value /= energy.sqrt());
                    modes.push((values, weights));
                } else {
                    terms.pop();
                }
            }
            if terms.len() < shape.layers {
                (terms, modes) = Default::default();
                break;
            }
        }
        let neighbours = neighbours(shape);
        let narrow = |value: &Complex64| Complex32::new(value.re as f32, value.im as f32);
        Self {
            shape: shape.clone(),
            reach,
            across,
            terms,
            values: Rows::from_fn(modes.len(), count, |mode, pilot| narrow(&modes[mode].0[pilot])),
            conjugates: Rows::from_fn(count, modes.len(), |pilot, mode| narrow(&modes[mode].0[pilot]).conj()),
            pairs: neighbours.iter().flat_map(|own| &own.is_lower).sum(),
            neighbours,
            weights: modes.iter().map(|mode| mode.1.iter().map(narrow).collect()).collect(),
        }
    }

    /// Over the pilots one period apart: the sum of the higher ratio times the lower one's conjugate, and that of
    /// their mean power. A register may overhang the pilots' `ratios`.
    #[inline(always)]
    pub fn neighbour_sums<S: Simd>(&self, simd: S, ratios: &[Complex32]) -> (Complex32, f32) {
        let (zero, lanes) = (S::f32s::splat(simd, 0.0), Lanes::<S>::LEN);
        let (mut sum, mut energy) = (Lanes::splat(simd, Complex32::ZERO), zero);
        for Neighbours { distance, is_lower } in &self.neighbours {
            for first in (0..self.shape.pilots.len() - distance).step_by(lanes) {
                let weights = S::f32s::from_slice(simd, &is_lower[first..][..lanes]);
                let (low, high) =
                    (Lanes::load(simd, &ratios[first..]), Lanes::load(simd, &ratios[first + distance..]));
                sum = sum.plus_scaled(high.times(low.conj()), weights);
                energy = weights.mul_add(low.power() + high.power(), energy);
            }
        }
        (sum.sum(), energy.reduce_sum() / 2.0)
    }

    /// Sets `amplitudes` to the modes in `ratios`, and returns the energy of the rest. `ratios` end in zeros up to a
    /// whole register, and a register may overhang the modes' `amplitudes`.
    #[inline(always)]
    pub fn split<S: Simd>(&self, simd: S, ratios: &[Complex32], amplitudes: &mut [Complex32]) -> f32 {
        let (pilots, modes, lanes) = (self.shape.pilots.len(), self.terms.len(), Lanes::<S>::LEN);
        for first in (0..modes).step_by(lanes) {
            combination(simd, &self.conjugates, first, &ratios[..pilots]).store(&mut amplitudes[first..]);
        }
        let mut energy = S::f32s::splat(simd, 0.0);
        for first in (0..pilots).step_by(lanes) {
            let fitted = combination(simd, &self.values, first, &amplitudes[..modes]);
            energy += Lanes::load(simd, &ratios[first..]).minus(fitted).power();
        }
        energy.reduce_sum()
    }
}

fn neighbours(shape: &Shape) -> Vec<Neighbours> {
    let (place, mut all) =
        (|pilot: &Pilot| usize::from(pilot.symbol) << 8 | usize::from(pilot.subcarrier), Vec::new());
    for (low, pilot) in shape.pilots.iter().enumerate() {
        let Ok(distance) = shape.pilots[low..].binary_search_by_key(&(place(pilot) + shape.period), place)
        else {
            continue;
        };
        let index = all.iter().position(|own: &Neighbours| own.distance == distance).unwrap_or_else(|| {
            all.push(Neighbours {
                distance,
                is_lower: vec![0.0; shape.pilots.len().next_multiple_of(MAX_LANES)],
            });
            all.len() - 1
        });
        all[index].is_lower[low] = 1.0;
    }
    all
}

/// A register from `first` on of the sum of `rows`, each times its factor.
#[inline(always)]
fn combination<S: Simd>(simd: S, rows: &Rows, first: usize, factors: &[Complex32]) -> Lanes<S> {
    // With two sums, no addition waits for another of the same row.
    let [mut by_re, mut by_im] = [Lanes::splat(simd, Complex32::ZERO); 2];
    for (row, factor) in factors.iter().enumerate() {
        let values = rows.load(simd, row, first);
        by_re = by_re.plus_scaled(values, S::f32s::splat(simd, factor.re));
        by_im = by_im.plus_scaled(values, S::f32s::splat(simd, factor.im));
    }
    Lanes { re: by_re.re - by_im.im, im: by_re.im + by_im.re }
}
