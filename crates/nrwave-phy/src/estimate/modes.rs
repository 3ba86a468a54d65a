//! From the pilots to the modes of each piece, and the noise.

use std::ops::Range;

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::basis::{Basis, ORDERS, Pilot, Shape};
use super::functions::Reach;
use super::pattern::GROUPS;
use super::strengths::{Strength, Strengths};
use super::{ChannelEstimate, PIECE_ROOM, PilotPattern};
use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::dsp::lanes::{Lanes, MAX_LANES};
use crate::grid::Grid;

/// The bases are forgotten when there are more than this.
const MOST_BASES: usize = 256;
/// The noise over the pilots' power: the least that `f32` can show, and a guess for when no pilot is left to show it.
const LEAST_NOISE: f64 = 1e-12;
const UNSEEN_NOISE: f64 = 1e-3;

/// The pilots of one CDM group in one piece.
#[derive(Clone, Debug)]
pub(super) struct Fit {
    pub blocks: Range<usize>,
    pub group: usize,
    pub basis: usize,
    /// Where its values start in `ratios` and `amplitudes`, port after port.
    first_ratio: usize,
    pub first_amplitude: usize,
}

impl ChannelEstimate {
    /// Collects the ratios of received to sent pilots, and the basis of each piece.
    pub(super) fn gather(&mut self, pattern: &PilotPattern, sent: &Grid, received: &Grid) {
        if self.bases.len() > MOST_BASES {
            self.bases.clear();
        }
        self.fits.clear();
        self.ratios.clear();
        let (undo, width) = (self.phases.map(|phase| Complex32::cis(-phase)), sent.subcarriers());
        let (undo, mut latest) = (&undo[pattern.symbols.start..], [None; GROUPS]);
        for blocks in pattern.pieces() {
            for (group, latest) in latest.iter_mut().enumerate() {
                let Some(first) = pattern.layers_of(group).next() else { continue };
                let corner = pattern.symbols.start * width + blocks.start * SUBCARRIERS_PER_BLOCK;
                let place = |pilot: &Pilot| usize::from(pilot.symbol) * width + usize::from(pilot.subcarrier);
                // Most pieces are like the one before.
                let is_alike = |&basis: &usize| {
                    let before = self.fits.iter().rfind(|fit| fit.group == group);
                    let has_its_covers =
                        |pilot: &Pilot| pilot.covers == covers(pattern, group, sent, corner + place(pilot));
                    let shape = &self.bases[basis].shape;
                    before.is_some_and(|fit| pattern.has_same_pilots(group, &fit.blocks, &blocks))
                        && (shape.layers == 1 || shape.pilots.iter().all(has_its_covers))
                };
                let basis =
                    latest.filter(is_alike).unwrap_or_else(|| self.find_basis(pattern, group, &blocks, sent));
                *latest = Some(basis);

                let first_ratio = self.ratios.len();
                self.fits.push(Fit { blocks: blocks.clone(), group, basis, first_ratio, first_amplitude: 0 });
                let (pilots, known) = (&self.bases[basis].shape.pilots, &sent.port(first)[corner..]);
                for heard in (0..self.ports).map(|port| &received.port(port)[corner..]) {
                    self.ratios.extend(pilots.iter().map(|pilot| {
                        let known = known[place(pilot)];
                        heard[place(pilot)]
                            * (known.conj() * known.norm_sqr().recip() * undo[usize::from(pilot.symbol)])
                    }));
                }
                if let Some(pilot) = pilots.last() {
                    self.pilot_power = known[place(pilot)].norm_sqr().into();
                }
            }
        }
        self.ratios.extend([Complex32::ZERO; MAX_LANES]);
    }

    /// Gives each piece the basis of its pilots that has this `reach`.
    pub(super) fn set_reach(&mut self, reach: Reach) {
        // For each group, the last basis and what took its place.
        let mut latest = [None::<[usize; 2]>; GROUPS];
        for fit in &mut self.fits {
            let own = match latest[fit.group] {
                Some([before, after]) if before == fit.basis => after,
                _ => {
                    self.shape.copy(&self.bases[fit.basis].shape);
                    basis_of(&mut self.bases, &self.shape, reach)
                }
            };
            latest[fit.group] = Some([fit.basis, own]);
            fit.basis = own;
        }
    }

    /// The index of the basis for the pilots of `group` in `blocks`.
    fn find_basis(
        &mut self,
        pattern: &PilotPattern,
        group: usize,
        blocks: &Range<usize>,
        sent: &Grid,
    ) -> usize {
        let shape = &mut self.shape;
        (shape.blocks, shape.symbols, shape.layers, shape.period) =
            (blocks.len(), pattern.symbols.len(), pattern.layers_of(group).count(), pattern.period);
        shape.pilots.clear();
        pattern.for_each_pilot(group, blocks.clone(), |symbol, k| {
            shape.pilots.push(Pilot {
                symbol: (symbol - pattern.symbols.start) as u8,
                subcarrier: (k - blocks.start * SUBCARRIERS_PER_BLOCK) as u8,
                covers: covers(pattern, group, sent, symbol * sent.subcarriers() + k),
            });
        });
        basis_of(&mut self.bases, shape, Reach::Near)
    }

    /// The slope of the phase within bundles, or 0 if noise could explain it.
    #[inline(always)]
    pub(super) fn common_slope<S: Simd>(&self, simd: S, period: usize) -> f64 {
        let (mut sum, mut energy, mut pairs) = (Complex64::ZERO, 0.0, 0.0);
        for fit in &self.fits {
            let basis = &self.bases[fit.basis];
            for port in 0..self.ports {
                let (own_sum, own_energy) = basis
                    .neighbour_sums(simd, &self.ratios[fit.first_ratio + port * basis.shape.pilots.len()..]);
                sum += Complex64::new(own_sum.re.into(), own_sum.im.into());
                energy += f64::from(own_energy);
            }
            pairs += f64::from(basis.pairs);
        }
        let variance = (energy * energy / sum.norm_sqr() - 1.0) / (2.0 * pairs);
        let is_clear = variance < 0.1 && sum.arg().powi(2) > 4.0 * variance;
        if is_clear { sum.arg() / std::f64::consts::TAU / period as f64 } else { 0.0 }
    }

    /// Takes the common `delay` out of the ratios, and splits them into modes and noise.
    #[inline(always)]
    pub(super) fn split<S: Simd>(&mut self, simd: S, delay: &[Complex32; PIECE_ROOM]) {
        self.noise.clear();
        self.noise.resize(self.ports, 0.0);
        (self.pilots, self.spare_pilots) = (0, 0);
        let mut modes = 0;
        for fit in &mut self.fits {
            fit.first_amplitude = modes;
            modes += self.ports * self.bases[fit.basis].terms.len();
        }
        self.amplitudes.resize(modes + MAX_LANES, Complex32::ZERO);
        let mut undone = None;
        for fit in &self.fits {
            let basis = &self.bases[fit.basis];
            let (pilots, modes) = (basis.shape.pilots.len(), basis.terms.len());
            if modes == 0 {
                continue;
            }
            if undone.replace(fit.basis) != Some(fit.basis) {
                self.undelay.clear();
                self.undelay.extend(
                    basis.shape.pilots.iter().map(|pilot| delay[usize::from(pilot.subcarrier)].conj()),
                );
                self.undelay.resize(pilots.next_multiple_of(Lanes::<S>::LEN), Complex32::ZERO);
                self.turned.resize(self.undelay.len(), Complex32::ZERO);
            }
            for (port, noise) in self.noise.iter_mut().enumerate() {
                let ratios = &self.ratios[fit.first_ratio + port * pilots..];
                for at in (0..pilots).step_by(Lanes::<S>::LEN) {
                    Lanes::load(simd, &ratios[at..])
                        .times(Lanes::load(simd, &self.undelay[at..]))
                        .store(&mut self.turned[at..]);
                }
                self.turned[pilots..].fill(Complex32::ZERO);
                *noise += f64::from(basis.split(
                    simd,
                    &self.turned,
                    &mut self.amplitudes[fit.first_amplitude + port * modes..],
                ));
            }
            (self.pilots, self.spare_pilots) = (self.pilots + pilots, self.spare_pilots + pilots - modes);
        }
        let modes = &self.amplitudes[..self.amplitudes.len() - MAX_LANES];
        let power =
            modes.iter().map(|mode| f64::from(mode.norm_sqr())).sum::<f64>() / self.pilots.max(1) as f64;
        for noise in &mut self.noise {
            let seen =
                if self.spare_pilots > 0 { *noise / self.spare_pilots as f64 } else { UNSEEN_NOISE * power };
            *noise = self.pilot_power * seen.max(LEAST_NOISE * power);
        }
    }

    /// How far the modes of each order stand above the noise.
    pub(super) fn strengths(&self) -> Strengths {
        let mut orders = [Strength::default(); ORDERS];
        for fit in &self.fits {
            let terms = &self.bases[fit.basis].terms;
            for (port, noise) in self.noise.iter().enumerate() {
                let (amplitudes, weight) =
                    (&self.amplitudes[fit.first_amplitude + port * terms.len()..], self.pilot_power / noise);
                for (term, amplitude) in terms.iter().zip(amplitudes) {
                    orders[term.order].sum += f64::from(amplitude.norm_sqr()) * weight;
                    orders[term.order].count += 1.0;
                }
            }
        }
        Strengths::new(orders, self.ports * self.spare_pilots)
    }
}

/// The index of a basis among `bases`, to which it is added if need be.
fn basis_of(bases: &mut Vec<Basis>, shape: &Shape, reach: Reach) -> usize {
    bases.iter().position(|basis| basis.reach == reach && basis.shape == *shape).unwrap_or_else(|| {
        bases.push(Basis::new(shape, reach));
        bases.len() - 1
    })
}

/// The [`Pilot::covers`] of `group` on one `element` of a port.
fn covers(pattern: &PilotPattern, group: usize, sent: &Grid, element: usize) -> u16 {
    let mut pilots = pattern.layers_of(group).map(|layer| sent.port(layer)[element]);
    let first = pilots.next().unwrap_or_default();
    pilots.zip(1..).map(|(pilot, index)| quarter_turns(pilot * first.conj()) << (2 * index)).sum()
}

/// The nearest number of quarter turns.
fn quarter_turns(value: Complex32) -> u16 {
    if value.re.abs() > value.im.abs() {
        2 * u16::from(value.re < 0.0)
    } else {
        1 + 2 * u16::from(value.im < 0.0)
    }
}
