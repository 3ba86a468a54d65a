//! Channel estimation from the pilots of one slot, for any channel in either direction.
//!
//! The delay that all pilots share is taken out. Each bundle is then expanded in polynomials of time and
//! frequency, and each order is weighted by how far it stands above the noise in the whole transmission:
//! a Wiener filter that learns the channel's statistics. Where the polynomials of frequency do not suffice,
//! functions made of late echoes take their place. Nothing is smoothed across bundles.

mod basis;
mod bundle;
mod common_phase;
mod functions;
mod known;
mod modes;
mod pattern;
mod strengths;
mod synthesis;

use std::f64::consts::TAU;

use fearless_simd::prelude::*;
use num_complex::Complex64;

pub use bundle::DmrsBundle;
pub(crate) use common_phase::smooth_phases;
pub use known::KnownChannel;
pub(crate) use pattern::{LAYERS, PilotPattern, SYMBOLS};

use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::dsp::lanes::{Lanes, MAX_LANES};
use crate::dsp::rows::Rows;
use crate::grid::Grid;
use crate::simd::vectorized;
use basis::{Basis, Shape, TIME_ORDERS};
use functions::{FREQUENCY_ORDERS, Reach, polynomials};
use modes::Fit;
use pattern::WIDEST;
use strengths::Strengths;

/// The subcarriers of the widest piece, in whole registers.
const PIECE_ROOM: usize = (WIDEST * SUBCARRIERS_PER_BLOCK).next_multiple_of(MAX_LANES);

/// Another reach must make the pilots likelier than polynomials do by so many nats, which chance seldom does.
const FAR_COST: f64 = 6.0;
/// One block's pilots are too few to tell an echo from another user's DM-RS.
const FEW_PILOTS: usize = 24;

/// The channel from each layer to each receive port, and the memory to estimate it.
#[derive(Clone, Debug, Default)]
pub struct ChannelEstimate {
    ports: usize,
    layers: usize,
    bases: Vec<Basis>,
    shape: Shape,
    fits: Vec<Fit>,
    /// Received over sent pilots, and the modes in them. Each has room for a register to overhang.
    ratios: Vec<Complex32>,
    amplitudes: Vec<Complex32>,
    /// What takes the common delay out of each pilot of one piece, and one port's ratios without it.
    undelay: Vec<Complex32>,
    turned: Vec<Complex32>,
    pilot_power: f64,
    noise: Vec<f64>,
    pilots: usize,
    spare_pilots: usize,
    /// The factors of the polynomials of time, as `[time order][port][layer]`.
    responses: Rows,
    time_orders: usize,
    along: [[f32; TIME_ORDERS]; SYMBOLS],
    is_measured: Vec<bool>,
    /// Each symbol's common phase, in radians.
    phases: [f32; SYMBOLS],
    /// If set, `responses` has each symbol in the place of a time order.
    pub(crate) known: Option<KnownChannel>,
}

impl ChannelEstimate {
    /// Estimates from `received`, which has a port for each antenna, and `sent`, which holds the pilots with
    /// a port for each layer. All pilots must have the same magnitude.
    ///
    /// # Panics
    /// If `pattern` does not fit the grids.
    pub(crate) fn estimate(&mut self, pattern: &PilotPattern, sent: &Grid, received: &Grid) {
        self.phases = Default::default();
        if !self.adopt_known(pattern) {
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
        self.unrotated(port, layer, symbol, subcarrier) * self.rotation(symbol)
    }

    /// The same without the symbol's [`rotation`](Self::rotation).
    fn unrotated(&self, port: usize, layer: usize, symbol: usize, subcarrier: usize) -> Complex32 {
        let response = |order: usize| self.responses.at(self.row(order, port, layer), subcarrier);
        if self.time_orders == SYMBOLS {
            return response(symbol);
        }
        (1..self.time_orders)
            .fold(response(0), |sum, order| sum + response(order) * self.along[symbol][order])
    }

    /// A register of [`unrotated`](Self::unrotated) values from `subcarrier` on.
    #[inline(always)]
    pub(crate) fn lanes<S: Simd>(
        &self,
        simd: S,
        port: usize,
        layer: usize,
        symbol: usize,
        subcarrier: usize,
    ) -> Lanes<S> {
        if self.time_orders == SYMBOLS {
            return self.responses.load(simd, self.row(symbol, port, layer), subcarrier);
        }
        let mut sum = self.responses.load(simd, self.row(0, port, layer), subcarrier);
        for order in 1..self.time_orders {
            let response = self.responses.load(simd, self.row(order, port, layer), subcarrier);
            sum = sum.plus_scaled(response, S::f32s::splat(simd, self.along[symbol][order]));
        }
        sum
    }

    pub(crate) fn rotation(&self, symbol: usize) -> Complex32 {
        Complex32::cis(self.phases[symbol])
    }

    /// Whether [`lanes`](Self::lanes) are the same for all symbols.
    pub(crate) fn is_static(&self) -> bool {
        self.time_orders == 1
    }

    /// The pilots on each port, and how many of them the noise was measured from.
    pub(crate) fn pilots(&self) -> (usize, usize) {
        (self.pilots, self.spare_pilots)
    }

    #[inline(always)]
    fn row(&self, order: usize, port: usize, layer: usize) -> usize {
        (order * self.ports + port) * self.layers + layer
    }

    fn fit(&mut self, pattern: &PilotPattern, sent: &Grid, received: &Grid, time_orders: usize) {
        assert_eq!(
            sent.subcarriers(),
            received.subcarriers(),
            "the grid and the receiver are of different carriers"
        );
        (self.ports, self.layers) = (received.ports(), pattern.groups.len());
        self.gather(pattern, sent, received);
        self.solve(pattern, received, time_orders);
    }

    /// Makes the channel and the noise from the ratios, whose bases have the near reach.
    fn solve(&mut self, pattern: &PilotPattern, received: &Grid, time_orders: usize) -> Strengths {
        // The turns from one subcarrier to the next that the common delay causes.
        let slope = vectorized!(simd => self.common_slope(simd, pattern.period));
        let (mut delay, mut turn, step) =
            ([Complex32::ZERO; PIECE_ROOM], Complex64::ONE, Complex64::cis(TAU * slope));
        for value in &mut delay[..pattern.widest() * SUBCARRIERS_PER_BLOCK] {
            (*value, turn) = (Complex32::new(turn.re as f32, turn.im as f32), turn * step);
        }
        let mut strengths = self.expand(&delay);
        if strengths.are_strained() && self.pilots > FEW_PILOTS {
            let far = Reach::far(pattern.period, received.symbols() < SYMBOLS);
            strengths = self.expand_likeliest(strengths, far, &delay);
        }
        let mut gains = strengths.gains();
        gains[time_orders * FREQUENCY_ORDERS..].fill(0.0);
        self.time_orders = 1 + gains.iter().rposition(|&gain| gain > 0.0).unwrap_or(0) / FREQUENCY_ORDERS;
        for (index, symbol) in pattern.symbols.clone().enumerate() {
            self.along[symbol] = polynomials(index, pattern.symbols.len()).map(|value| value as f32);
        }
        self.responses.reshape(self.row(TIME_ORDERS, 0, 0), received.subcarriers());
        self.is_measured.clear();
        self.is_measured.resize(received.subcarriers() / SUBCARRIERS_PER_BLOCK, false);
        vectorized!(simd => self.synthesize(simd, pattern, &gains, &delay));
        self.fill_unmeasured(pattern, slope);
        strengths
    }

    /// Splits the pilots into the modes of their present bases and noise.
    fn expand(&mut self, delay: &[Complex32; PIECE_ROOM]) -> Strengths {
        vectorized!(simd => self.split(simd, delay));
        self.strengths()
    }

    /// Tries each `far` reach after the near one that gave `strengths`, and keeps the one that explains the pilots best.
    fn expand_likeliest(
        &mut self,
        mut strengths: Strengths,
        far: impl Iterator<Item = Reach>,
        delay: &[Complex32; PIECE_ROOM],
    ) -> Strengths {
        let mut least = self.surprise(&strengths) - FAR_COST;
        let [mut best, mut present] = [Reach::Near; 2];
        for reach in far {
            self.set_reach(reach);
            strengths = self.expand(delay);
            present = reach;
            let surprise = self.surprise(&strengths);
            if surprise < least {
                least = surprise;
                best = reach;
            }
        }
        if best == present {
            return strengths;
        }
        self.set_reach(best);
        self.expand(delay)
    }

    /// The negative log-likelihood of the pilots in nats, but for a constant.
    fn surprise(&self, strengths: &Strengths) -> f64 {
        strengths.surprise() + self.pilots as f64 * self.noise.iter().map(|noise| noise.ln()).sum::<f64>()
    }
}
