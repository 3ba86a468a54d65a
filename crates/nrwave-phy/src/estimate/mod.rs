//! Channel estimation from the pilots of one slot, for any channel in either direction.
//!
//! The delay that all pilots share is taken out. Each bundle is then expanded in polynomials of time and
//! frequency, and each order is weighted by how far it stands above the noise in the whole transmission:
//! a Wiener filter that learns the channel's statistics. Nothing is smoothed across bundles.

mod basis;
mod common_phase;
mod known;
pub(crate) mod lanes;
mod pattern;

use std::ops::Range;

pub(crate) use common_phase::smooth_phases;
pub use known::KnownChannel;
pub(crate) use pattern::{LAYERS, PilotPattern, SYMBOLS};

use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::dsp::phasor;
use crate::grid::Grid;
use crate::simd::vectorized;
use basis::{Basis, FREQUENCY_ORDERS, ORDERS, Pilot, Shape, TIME_ORDERS, polynomials};
use lanes::{BlockLanes, Reals, reals};
use pattern::{GROUPS, WIDEST};

/// The bases are forgotten when there are more than this.
const MOST_BASES: usize = 128;
/// The noise over the pilots' power: the least that `f32` can show, and a guess for when no pilot is left to show it.
const LEAST_NOISE: f64 = 1e-12;
const UNSEEN_NOISE: f64 = 1e-3;
/// Blocks without pilots take the mean channel of the others, if it holds this share of their power.
const FLAT_SHARE: f32 = 0.8;

/// The pilots of one CDM group in one piece.
#[derive(Clone, Debug)]
struct Fit {
    blocks: Range<usize>,
    group: usize,
    basis: usize,
    /// Where its values start in `ratios` and `amplitudes`, port after port.
    first_ratio: usize,
    first_amplitude: usize,
}

/// The channel from each layer to each receive port, and the memory to estimate it.
#[derive(Clone, Debug, Default)]
pub struct ChannelEstimate {
    ports: usize,
    layers: usize,
    bases: Vec<Basis>,
    shape: Shape,
    fits: Vec<Fit>,
    positions: Vec<(usize, usize, Complex32)>,
    /// Received over sent pilots, and the modes in them.
    ratios: Vec<Complex32>,
    amplitudes: Vec<Complex32>,
    pilot_power: f64,
    /// The turns from one subcarrier to the next that the common delay causes.
    slope: f64,
    noise: Vec<f64>,
    pilots: usize,
    spare_pilots: usize,
    /// The polynomials of frequency for each width of a piece, as `[width][block][order]`.
    across: Vec<Vec<[Reals; FREQUENCY_ORDERS]>>,
    /// The factors of the polynomials of time, as `[block][time order][port][layer]`.
    responses: Vec<BlockLanes>,
    time_orders: usize,
    along: [[f32; TIME_ORDERS]; SYMBOLS],
    is_measured: Vec<bool>,
    /// Each symbol's common phase, in radians.
    phases: [f32; SYMBOLS],
    /// If set, `responses` has each symbol in the place of a time order.
    pub(crate) known: Option<KnownChannel>,
    precoding: Vec<BlockLanes>,
}

impl ChannelEstimate {
    /// Estimates from `received`, which has a port for each antenna, and `sent`, which holds the pilots with
    /// a port for each layer. All pilots must have the same magnitude.
    ///
    /// # Panics
    /// If `pattern` does not fit the grids.
    pub(crate) fn estimate(&mut self, pattern: &PilotPattern, sent: &Grid, received: &Grid) {
        self.phases = Default::default();
        if !self.adopt_known(pattern, sent) {
            self.fit(pattern, sent, received, TIME_ORDERS);
        }
    }

    /// The number of receive ports.
    pub fn ports(&self) -> usize {
        self.ports
    }

    /// The number of layers.
    pub fn layers(&self) -> usize {
        self.layers
    }

    /// The power of the noise on one element of each port.
    pub fn noise(&self) -> &[f64] {
        &self.noise
    }

    /// Gives every port the mean noise, which is the better guess where few pilots show it.
    pub(crate) fn pool_noise(&mut self) {
        let mean = self.noise.iter().sum::<f64>() / self.ports as f64;
        self.noise.fill(mean);
    }

    /// Whether the grid's `block` has pilots in its bundle. If not, its channel is a guess, or 0.
    pub fn is_measured(&self, block: usize) -> bool {
        self.is_measured.get(block) == Some(&true)
    }

    /// The channel on one element of the transmission.
    pub fn at(&self, port: usize, layer: usize, symbol: usize, subcarrier: usize) -> Complex32 {
        let block = self.block(subcarrier / SUBCARRIERS_PER_BLOCK, symbol, port, layer);
        block.at(subcarrier % SUBCARRIERS_PER_BLOCK) * self.rotation(symbol)
    }

    /// The channel of a block, without the symbol's [`rotation`](Self::rotation).
    #[inline(always)]
    pub(crate) fn block(&self, block: usize, symbol: usize, port: usize, layer: usize) -> BlockLanes {
        let response = |order: usize| self.responses[self.index(block, order, port, layer)];
        if self.time_orders == SYMBOLS {
            return response(symbol);
        }
        let mut sum = response(0);
        for order in 1..self.time_orders {
            sum = sum + response(order).scaled(&[self.along[symbol][order]; _]);
        }
        sum
    }

    pub(crate) fn rotation(&self, symbol: usize) -> Complex32 {
        Complex32::cis(self.phases[symbol])
    }

    /// Whether [`block`](Self::block) is the same for all symbols.
    pub(crate) fn is_static(&self) -> bool {
        self.time_orders == 1
    }

    /// The pilots on each port, and how many of them the noise was measured from.
    pub(crate) fn pilots(&self) -> (usize, usize) {
        (self.pilots, self.spare_pilots)
    }

    #[inline(always)]
    fn index(&self, block: usize, order: usize, port: usize, layer: usize) -> usize {
        ((block * self.time_orders + order) * self.ports + port) * self.layers + layer
    }

    fn fit(&mut self, pattern: &PilotPattern, sent: &Grid, received: &Grid, time_orders: usize) {
        (self.ports, self.layers) = (received.ports(), pattern.groups.len());
        self.gather(pattern, sent, received);
        self.slope = self.common_slope(pattern.period);
        vectorized!(_ => self.split());
        let mut gains = self.gains();
        gains[time_orders * FREQUENCY_ORDERS..].fill(0.0);
        self.time_orders = 1 + gains.iter().rposition(|&gain| gain > 0.0).unwrap_or(0) / FREQUENCY_ORDERS;
        for (index, symbol) in pattern.symbols.clone().enumerate() {
            self.along[symbol] = polynomials(index, pattern.symbols.len()).map(|value| value as f32);
        }
        if self.across.is_empty() {
            let block = |width: usize, block: usize| {
                let at = |k: usize| {
                    polynomials::<FREQUENCY_ORDERS>(
                        block * SUBCARRIERS_PER_BLOCK + k,
                        width * SUBCARRIERS_PER_BLOCK,
                    )
                };
                std::array::from_fn(|order| reals(|k| at(k)[order] as f32))
            };
            self.across =
                (0..=WIDEST).map(|width| (0..width).map(|index| block(width, index)).collect()).collect();
        }
        let blocks = received.subcarriers() / SUBCARRIERS_PER_BLOCK;
        self.responses.resize(self.index(blocks, 0, 0, 0).max(self.responses.len()), BlockLanes::default());
        self.is_measured.clear();
        self.is_measured.resize(blocks, false);
        vectorized!(_ => self.synthesize(pattern, &gains));
        self.fill_unmeasured(pattern);
    }

    /// Collects the ratios of received to sent pilots, and the basis of each piece.
    fn gather(&mut self, pattern: &PilotPattern, sent: &Grid, received: &Grid) {
        if self.bases.len() > MOST_BASES {
            self.bases.clear();
        }
        self.fits.clear();
        self.ratios.clear();
        let (mut modes, undo) = (0, self.phases.map(|phase| Complex32::cis(-phase)));
        for blocks in pattern.pieces() {
            for (group, layers) in (0..GROUPS).map(|group| (group, pattern.layers_of(group))) {
                let Some(first) = layers.clone().next() else { continue };
                let shape = &mut self.shape;
                (shape.blocks, shape.symbols, shape.layers) =
                    (blocks.len(), pattern.symbols.len(), layers.clone().count());
                shape.pilots.clear();
                self.positions.clear();
                pattern.for_each_pilot(group, blocks.clone(), |symbol, k| {
                    let pilot = sent.symbol(first, symbol)[k];
                    let cover = |layer: usize| quarter_turns(sent.symbol(layer, symbol)[k] * pilot.conj());
                    shape.pilots.push(Pilot {
                        symbol: (symbol - pattern.symbols.start) as u8,
                        subcarrier: (k - blocks.start * SUBCARRIERS_PER_BLOCK) as u8,
                        covers: layers
                            .clone()
                            .enumerate()
                            .skip(1)
                            .map(|(index, layer)| cover(layer) << (2 * index))
                            .sum(),
                    });
                    self.positions.push((symbol, k, pilot.inv() * undo[symbol]));
                    self.pilot_power = pilot.norm_sqr().into();
                });
                let basis = self.bases.iter().position(|basis| basis.shape == *shape).unwrap_or_else(|| {
                    self.bases.push(Basis::new(shape));
                    self.bases.len() - 1
                });
                let (first_ratio, first_amplitude) = (self.ratios.len(), modes);
                self.fits.push(Fit { blocks: blocks.clone(), group, basis, first_ratio, first_amplitude });
                modes += self.ports * self.bases[basis].terms.len();
                for port in 0..self.ports {
                    let ratios = self
                        .positions
                        .iter()
                        .map(|&(symbol, k, inverse)| received.symbol(port, symbol)[k] * inverse);
                    self.ratios.extend(ratios);
                }
            }
        }
        self.amplitudes.clear();
        self.amplitudes.resize(modes, Complex32::ZERO);
    }

    /// The slope of the phase within bundles, or 0 if noise could explain it.
    fn common_slope(&self, period: usize) -> f64 {
        let (mut sum, mut energy, mut pairs) = (num_complex::Complex64::ZERO, 0.0, 0.0);
        for fit in &self.fits {
            let pilots = &self.bases[fit.basis].shape.pilots;
            let place = |pilot: &Pilot| usize::from(pilot.symbol) << 8 | usize::from(pilot.subcarrier);
            let mut high = 0;
            for (low, pilot) in pilots.iter().enumerate() {
                high +=
                    pilots[high..].iter().take_while(|other| place(other) < place(pilot) + period).count();
                if pilots.get(high).is_some_and(|other| place(other) == place(pilot) + period) {
                    for ratios in self.ratios[fit.first_ratio..].chunks(pilots.len()).take(self.ports) {
                        let product = ratios[high] * ratios[low].conj();
                        sum += num_complex::Complex64::new(product.re.into(), product.im.into());
                        energy += f64::from(ratios[high].norm_sqr() + ratios[low].norm_sqr()) / 2.0;
                    }
                    pairs += 1.0;
                }
            }
        }
        let variance = (energy * energy / sum.norm_sqr() - 1.0) / (2.0 * pairs);
        let is_clear = variance < 0.1 && sum.arg().powi(2) > 4.0 * variance;
        if is_clear { sum.arg() / std::f64::consts::TAU / period as f64 } else { 0.0 }
    }

    /// Splits the ratios into modes and noise.
    #[inline(always)]
    fn split(&mut self) {
        let undo: [Complex32; WIDEST * SUBCARRIERS_PER_BLOCK] =
            std::array::from_fn(|k| phasor(-self.slope * k as f64));
        self.noise.clear();
        self.noise.resize(self.ports, 0.0);
        (self.pilots, self.spare_pilots) = (0, 0);
        for fit in &self.fits {
            let basis = &self.bases[fit.basis];
            let (pilots, modes) = (basis.shape.pilots.len(), basis.terms.len());
            if modes == 0 {
                continue;
            }
            for (port, noise) in self.noise.iter_mut().enumerate() {
                let ratios = &mut self.ratios[fit.first_ratio + port * pilots..][..pilots];
                ratios
                    .iter_mut()
                    .zip(&basis.shape.pilots)
                    .for_each(|(ratio, pilot)| *ratio *= undo[usize::from(pilot.subcarrier)]);
                basis.split(ratios, &mut self.amplitudes[fit.first_amplitude + port * modes..][..modes]);
                *noise += f64::from(ratios.iter().map(Complex32::norm_sqr).sum::<f32>());
            }
            (self.pilots, self.spare_pilots) = (self.pilots + pilots, self.spare_pilots + pilots - modes);
        }
        let energy: f64 = self.amplitudes.iter().map(|mode| f64::from(mode.norm_sqr())).sum();
        let power = energy / self.pilots.max(1) as f64;
        for noise in &mut self.noise {
            let seen =
                if self.spare_pilots > 0 { *noise / self.spare_pilots as f64 } else { UNSEEN_NOISE * power };
            *noise = self.pilot_power * seen.max(LEAST_NOISE * power);
        }
    }

    /// The Wiener gain of each order, or 0 where noise could explain its power.
    fn gains(&self) -> [f32; ORDERS] {
        let mut totals = [(0.0, 0.0); ORDERS];
        for fit in &self.fits {
            let terms = &self.bases[fit.basis].terms;
            for (port, noise) in self.noise.iter().enumerate() {
                let (amplitudes, weight) =
                    (&self.amplitudes[fit.first_amplitude + port * terms.len()..], self.pilot_power / noise);
                for (term, amplitude) in terms.iter().zip(amplitudes) {
                    let (sum, count) = &mut totals[term.order];
                    (*sum, *count) = (*sum + f64::from(amplitude.norm_sqr()) * weight, *count + 1.0);
                }
            }
        }
        let mut gains = totals.map(|(sum, count): (f64, f64)| {
            let deviation = (1.0 / count + 1.0 / (self.ports * self.spare_pilots) as f64).sqrt();
            if sum / count > 1.0 + 3.0 * deviation { (1.0 - count / sum) as f32 } else { 0.0 }
        });
        gains[0] = 1.0;
        gains
    }

    /// Evaluates the weighted modes on every subcarrier.
    #[inline(always)]
    fn synthesize(&mut self, pattern: &PilotPattern, gains: &[f32; ORDERS]) {
        let turn = |block: usize| {
            BlockLanes::from_fn(|k| phasor(self.slope * (block * SUBCARRIERS_PER_BLOCK + k) as f64))
        };
        let delay: [BlockLanes; WIDEST] = std::array::from_fn(turn);
        for piece in self.fits.chunk_by(|a, b| a.blocks == b.blocks) {
            let is_measured = piece.iter().all(|fit| !self.bases[fit.basis].terms.is_empty());
            self.is_measured[piece[0].blocks.clone()].fill(is_measured);
        }
        let used =
            (0..ORDERS).filter(|&order| gains[order] > 0.0).map(|order| order % FREQUENCY_ORDERS + 1).max();
        for fit in &self.fits {
            let basis = &self.bases[fit.basis];
            for port in 0..self.ports {
                let mut factors = [[Complex32::ZERO; ORDERS]; LAYERS];
                let amplitudes = &self.amplitudes[fit.first_amplitude + port * basis.terms.len()..];
                for ((own, weights), amplitude) in basis.terms.iter().zip(&basis.weights).zip(amplitudes) {
                    if gains[own.order] > 0.0 {
                        for (term, weight) in basis.terms.iter().zip(weights) {
                            factors[term.layer][term.order] += amplitude * gains[own.order] * weight;
                        }
                    }
                }
                for (factors, layer) in factors.iter().zip(pattern.layers_of(fit.group)) {
                    for (order, factors) in
                        factors.chunks(FREQUENCY_ORDERS).enumerate().take(self.time_orders)
                    {
                        for (offset, across) in self.across[fit.blocks.len()].iter().enumerate() {
                            let mut sum = BlockLanes::default();
                            for (factor, polynomial) in factors.iter().zip(across).take(used.unwrap_or(1)) {
                                sum = sum + BlockLanes::from_fn(|k| factor * polynomial[k]);
                            }
                            let index = self.index(fit.blocks.start + offset, order, port, layer);
                            self.responses[index] = sum * delay[offset];
                        }
                    }
                }
            }
        }
    }

    /// Guesses the channel of pieces without pilots if all others have about the same, and erases them otherwise.
    fn fill_unmeasured(&mut self, pattern: &PilotPattern) {
        let blocks = || pattern.pieces().flatten();
        let count = blocks().filter(|&block| self.is_measured[block]).count();
        if count == blocks().count() {
            return;
        }
        let slope = self.slope;
        let delay = |block: usize| {
            BlockLanes::from_fn(|k| phasor(slope * (block * SUBCARRIERS_PER_BLOCK + k) as f64))
        };
        for (port, layer) in
            (0..self.ports).flat_map(|port| (0..pattern.groups.len()).map(move |layer| (port, layer)))
        {
            let (mut sum, mut energy) = (Complex32::ZERO, 0.0);
            for block in blocks().filter(|&block| self.is_measured[block]) {
                let flat = self.responses[self.index(block, 0, port, layer)] * delay(block).conj();
                (0..SUBCARRIERS_PER_BLOCK)
                    .for_each(|k| (sum, energy) = (sum + flat.at(k), energy + flat.at(k).norm_sqr()));
            }
            let elements = (count * SUBCARRIERS_PER_BLOCK) as f32;
            let is_flat = sum.norm_sqr() > FLAT_SHARE * energy * elements;
            let mean = BlockLanes::from_fn(|_| if is_flat { sum / elements } else { Complex32::ZERO });
            for block in blocks().filter(|&block| !self.is_measured[block]) {
                for order in 0..self.time_orders {
                    let index = self.index(block, order, port, layer);
                    self.responses[index] =
                        if order == 0 { mean * delay(block) } else { BlockLanes::default() };
                }
            }
        }
    }
}

/// The nearest number of quarter turns.
fn quarter_turns(value: Complex32) -> u16 {
    if value.re.abs() > value.im.abs() {
        2 * u16::from(value.re < 0.0)
    } else {
        1 + 2 * u16::from(value.im < 0.0)
    }
}
