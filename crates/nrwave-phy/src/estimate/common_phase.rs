//! The phase that all subcarriers of a symbol share, from phase-tracking pilots.

use super::basis::TIME_ORDERS;
use super::pattern::{GROUPS, SYMBOLS};
use super::{ChannelEstimate, PilotPattern};
use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::grid::{ElementMap, Grid};

impl ChannelEstimate {
    /// As [`estimate`](Self::estimate), and follows the common phase with the further pilots that `layer`
    /// alone has on the elements `tracking`.
    pub(crate) fn estimate_tracking(
        &mut self,
        pattern: &PilotPattern,
        (layer, tracking): (usize, &ElementMap),
        sent: &Grid,
        received: &Grid,
    ) {
        self.phases = Default::default();
        if self.adopt_known(pattern) {
            return;
        }
        self.fit(pattern, sent, received, 1);
        // Each symbol's correlation with the slot's mean channel, and its signal-to-noise ratio.
        let mut seen = [(Complex32::ZERO, 0f32); SYMBOLS];
        let mut observe = |layers: &mut dyn Iterator<Item = usize>, port: usize, symbol: usize, k: usize| {
            let expected: Complex32 = layers
                .map(|layer| self.unrotated(port, layer, symbol, k) * sent.symbol(layer, symbol)[k])
                .sum();
            if self.is_measured(k / SUBCARRIERS_PER_BLOCK) && self.noise[port] > 0.0 {
                let whiten = self.noise[port].sqrt().recip() as f32;
                seen[symbol].0 += received.symbol(port, symbol)[k] * whiten * (expected * whiten).conj();
                seen[symbol].1 += (expected * whiten).norm_sqr();
            }
        };
        for port in 0..self.ports {
            for (blocks, group) in
                pattern.pieces().flat_map(|blocks| (0..GROUPS).map(move |group| (blocks.clone(), group)))
            {
                pattern.for_each_pilot(group, blocks, |symbol, k| {
                    observe(&mut pattern.layers_of(group), port, symbol, k)
                });
            }
            tracking
                .positions()
                .for_each(|(symbol, k)| observe(&mut std::iter::once(layer), port, symbol, k));
        }
        self.phases = smooth_phases(&seen);
        self.fit(pattern, sent, received, TIME_ORDERS);
    }
}

/// The phases of the symbols that were `seen`, shrunk by their noise and interpolated between them.
pub(crate) fn smooth_phases(seen: &[(Complex32, f32); SYMBOLS]) -> [f32; SYMBOLS] {
    let known = || (0..SYMBOLS).filter(|&symbol| seen[symbol].1 > 0.0);
    let noise = |symbol: usize| 0.5 / seen[symbol].1;
    let excess: f32 = known().map(|symbol| seen[symbol].0.arg().powi(2) - noise(symbol)).sum();
    let variance = (excess / known().count() as f32).max(0.0);
    let phase = |symbol: usize| seen[symbol].0.arg() * variance / (variance + noise(symbol));
    std::array::from_fn(|symbol| {
        match (known().rfind(|&low| low <= symbol), known().find(|&high| high > symbol)) {
            (Some(low), Some(high)) => {
                let step = Complex32::cis(phase(high) - phase(low)).arg();
                phase(low) + step * (symbol - low) as f32 / (high - low) as f32
            }
            (low, high) => low.or(high).map_or(0.0, phase),
        }
    })
}
