//! The equalizer of TS 38.101-1 F.4: for each subcarrier, the least-squares fit over the symbols of one hop.

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::{FftScratch, TransformPrecoder, vector};
use nrwave_phy::grid::{ElementMap, Grid, Run};

use super::{DeviceLayer, SYMBOLS};
use crate::Complex32;

/// With fewer symbols, an equalizer for each subcarrier would take most of the error for the channel.
pub(super) const LEAST_SYMBOLS: u32 = 4;

#[derive(Default)]
pub(in crate::analyze) struct HopEqualizer {
    /// Of the hop that was fitted last.
    pub(super) channel: Vec<Complex32>,
    /// Each hop's is kept under the number of its first symbol.
    inverses: [Vec<Complex32>; SYMBOLS],
    first_of_hop: [usize; SYMBOLS],
    energy: Vec<f32>,
    row: Vec<Complex32>,
    transformed: Vec<Complex32>,
    fft: FftScratch,
}

/// The sums for a straight line through the symbols' common phases, weighted by energy.
#[derive(Default)]
pub(in crate::analyze) struct Turning {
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

pub(super) fn members(set: u16) -> impl Iterator<Item = usize> + Clone {
    (0..SYMBOLS).filter(move |symbol| set >> symbol & 1 == 1)
}

/// The symbols and the subcarriers of each frequency hop.
pub(super) fn hops(
    data: &ElementMap,
    dmrs: &ElementMap,
) -> impl Iterator<Item = (u16, Range<usize>)> + use<> {
    let mut spans: [Range<usize>; SYMBOLS] = Default::default();
    for runs in [dmrs, data].into_iter().flat_map(|map| map.runs().chunk_by(|a, b| a.symbol() == b.symbol()))
    {
        spans[runs[0].symbol()] = Run::joint_span(runs);
    }
    (0..SYMBOLS).filter_map(move |first| {
        let symbols = (0..SYMBOLS)
            .filter(|&symbol| spans[symbol] == spans[first])
            .fold(0u16, |set, symbol| set | 1 << symbol);
        (!spans[first].is_empty() && symbols.trailing_zeros() as usize == first)
            .then(|| (symbols, spans[first].clone()))
    })
}

impl HopEqualizer {
    pub(super) fn fit(&mut self, layer: &DeviceLayer, symbols: u16, span: Range<usize>) {
        let ((ideal, sent), (timings, port)) = (layer.ideal, layer.timings);
        let first = symbols.trailing_zeros() as usize;
        members(symbols).for_each(|symbol| self.first_of_hop[symbol] = first);
        self.inverses[first].resize(ideal.subcarriers(), Complex32::ZERO);
        self.channel.clear();
        self.channel.resize(ideal.subcarriers(), Complex32::ZERO);
        self.energy.clear();
        self.energy.resize(ideal.subcarriers(), 0.0);
        let (sums, energy) = (&mut self.channel[span.clone()], &mut self.energy[span.clone()]);
        for symbol in members(symbols) {
            let wanted = &ideal.symbol(sent, symbol)[span.clone()];
            vector::add_correlation(&timings[0].symbol(port, symbol)[span.clone()], wanted, sums);
            vector::add_power(wanted, energy);
        }
        if symbols.count_ones() < LEAST_SYMBOLS {
            for (sums, energy) in
                sums.chunks_mut(SUBCARRIERS_PER_BLOCK).zip(energy.chunks_mut(SUBCARRIERS_PER_BLOCK))
            {
                sums.fill(sums.iter().sum());
                energy.fill(energy.iter().sum());
            }
        }
        vector::divide_and_invert(sums, energy, &mut self.inverses[first][span]);
    }

    /// What undoes the channel in `symbol`, on the subcarriers of its hop.
    pub(super) fn inverse(&self, symbol: usize) -> &[Complex32] {
        &self.inverses[self.first_of_hop[symbol]]
    }

    /// How `layer`'s phase turns. `time` gives a symbol's, and `useful_s` the length of its useful part.
    pub fn turning(&mut self, layer: &DeviceLayer, time: impl Fn(usize) -> f64, useful_s: f64) -> Turning {
        let (((ideal, sent), (timings, port)), mut sums) = ((layer.ideal, layer.timings), Turning::default());
        for (symbols, span) in hops(layer.data, layer.dmrs) {
            self.fit(layer, symbols, span.clone());
            let middle = members(symbols).map(&time).sum::<f64>() / f64::from(symbols.count_ones());
            for symbol in members(symbols) {
                let [seen, wanted] = [timings[0].symbol(port, symbol), ideal.symbol(sent, symbol)]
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

    /// Undoes the transform precoding of the elements of `data` in one port of `grid`.
    pub(super) fn untransform(
        &mut self,
        transform: &TransformPrecoder,
        data: &ElementMap,
        grid: &mut Grid,
        port: usize,
    ) {
        self.transformed.resize(transform.size(), Complex32::ZERO);
        for runs in data.runs().chunk_by(|a, b| a.symbol() == b.symbol()) {
            let row = grid.symbol_mut(port, runs[0].symbol());
            self.row.clear();
            runs.iter().for_each(|run| self.row.extend_from_slice(&row[run.span()]));
            if self.row.len() == transform.size() {
                transform.inverse(&self.row, &mut self.transformed, &mut self.fft);
                let mut samples = self.transformed.iter().copied();
                runs.iter().for_each(|run| run.scatter(&mut samples, row));
            }
        }
    }
}
