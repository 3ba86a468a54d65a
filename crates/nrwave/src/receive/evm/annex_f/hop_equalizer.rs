//! The equalizer of TS 38.101-1 F.4: for each subcarrier, the least-squares fit over the symbols of one hop.

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::vector::{self, Gains};
use nrwave_phy::grid::{ElementMap, Run};

use super::bursts::Burst;
use super::separator::Separator;
use crate::Complex32;
use crate::plan::{MAX_SYMBOLS, SymbolSet};
use crate::receive::evm::ends::{self, SlotGains};
use crate::receive::source::SlotGrid;

/// With fewer symbols, an equalizer for each subcarrier would take most of the error for the channel.
pub(super) const LEAST_SYMBOLS: usize = 4;

/// One layer of a burst, in `port` of `grid`.
pub(super) struct DeviceLayer<'a> {
    pub burst: Burst<'a>,
    pub layer: usize,
    pub grid: &'a SlotGrid,
    pub port: usize,
    /// What separated it from other layers.
    pub separator: Option<&'a Separator>,
}

/// The subcarriers of one frequency hop, and its symbols without a transient.
pub(super) struct Hop {
    pub symbols: SymbolSet,
    pub span: Range<usize>,
}

impl DeviceLayer<'_> {
    pub fn dmrs(&self) -> &ElementMap {
        &self.burst.dmrs[self.layer]
    }

    pub fn sent(&self, symbol: usize) -> &[Complex32] {
        self.burst.ideal.symbol(self.layer, symbol)
    }

    pub fn hops(&self) -> impl Iterator<Item = Hop> + use<> {
        let mut spans: [Range<usize>; MAX_SYMBOLS] = Default::default();
        for runs in [self.dmrs(), self.burst.data].into_iter().flat_map(|map| map.by_symbol()) {
            spans[runs[0].symbol()] = Run::joint_span(runs);
        }
        self.burst.transients.iter().for_each(|symbol| spans[symbol] = 0..0);
        (0..MAX_SYMBOLS).filter_map(move |first| {
            let symbols: SymbolSet =
                (0..MAX_SYMBOLS).filter(|&symbol| spans[symbol] == spans[first]).collect();
            (!spans[first].is_empty() && symbols.span().start == first)
                .then(|| Hop { symbols, span: spans[first].clone() })
        })
    }
}

#[derive(Default)]
pub(super) struct HopEqualizer {
    /// Of the hop that was fitted last.
    pub channel: Vec<Complex32>,
    /// Each hop's is kept under the number of its first symbol.
    inverses: [Vec<Complex32>; MAX_SYMBOLS],
    energy: Vec<f32>,
}

/// The sums for a straight line through the symbols' common phases, weighted by energy.
#[derive(Default)]
pub(super) struct Turning {
    /// Of the phase in radians times the time, and of the time squared.
    pub product: f64,
    pub square: f64,
    /// The error energy that a turn of one radian a second would add, and that which there is.
    spread: f64,
    error: f64,
}

impl Turning {
    /// The largest correction, in radians a second, that changes the error energy by no more than `share` of itself.
    pub fn rate_within(&self, share: f64) -> f64 {
        let allowed = share * self.error;
        allowed
            / (self.product.abs() + (self.product.powi(2) + self.spread * allowed).sqrt())
                .max(f64::MIN_POSITIVE)
    }
}

impl HopEqualizer {
    pub fn fit(&mut self, layer: &DeviceLayer, hop: &Hop) {
        let Hop { symbols, ref span } = *hop;
        let width = layer.grid.center.subcarriers();
        let first = symbols.span().start;
        self.inverses[first].resize(width, Complex32::ZERO);
        self.channel.clear();
        self.channel.resize(width, Complex32::ZERO);
        self.energy.clear();
        self.energy.resize(width, 0.0);
        let (sums, energy) = (&mut self.channel[span.clone()], &mut self.energy[span.clone()]);
        for symbol in symbols.iter() {
            let wanted = &layer.sent(symbol)[span.clone()];
            vector::add_correlation(
                &layer.grid.center.symbol(layer.port, symbol)[span.clone()],
                wanted,
                sums,
            );
            vector::add_power(wanted, energy);
        }
        if symbols.len() < LEAST_SYMBOLS {
            for (sums, energy) in
                sums.chunks_mut(SUBCARRIERS_PER_BLOCK).zip(energy.chunks_mut(SUBCARRIERS_PER_BLOCK))
            {
                sums.fill(sums.iter().sum());
                energy.fill(energy.iter().sum());
            }
        }
        vector::divide_and_invert(sums, energy, &mut self.inverses[first][span.clone()]);
    }

    /// Those of `layer`, whose hops have been fitted. Outside them they are 0.
    pub fn gains(&self, layer: &DeviceLayer) -> SlotGains<'_> {
        let mut gains = ends::flat(0.0);
        for Hop { symbols, .. } in layer.hops() {
            let own = Gains { each: &self.inverses[symbols.span().start], common: Complex32::ONE };
            symbols.iter().for_each(|symbol| gains[symbol] = own);
        }
        gains
    }

    /// How `layer`'s phase turns. `time` gives a symbol's, and `useful_s` the length of its useful part.
    pub fn turning(&mut self, layer: &DeviceLayer, time: impl Fn(usize) -> f64, useful_s: f64) -> Turning {
        let mut sums = Turning::default();
        for hop in layer.hops() {
            self.fit(layer, &hop);
            let Hop { symbols, span } = hop;
            let middle = symbols.iter().map(&time).sum::<f64>() / symbols.len() as f64;
            for symbol in symbols.iter() {
                let [seen, wanted] = [layer.grid.center.symbol(layer.port, symbol), layer.sent(symbol)]
                    .map(|row| &row[span.clone()]);
                let (turn, weight, error) =
                    vector::correlate_product(seen, &self.channel[span.clone()], wanted);
                let (weight, time) = (f64::from(weight), time(symbol) - middle);
                sums.product += weight * time * f64::from(turn.arg());
                sums.square += weight * time * time;
                sums.spread += weight * (time * time + useful_s * useful_s / 12.0);
                sums.error += f64::from(error);
            }
        }
        sums
    }
}
