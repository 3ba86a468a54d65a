//! One layer of a device's transmission, measured by the method of TS 38.101-1 annex F.

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::{FftScratch, TransformPrecoder, vector};
use nrwave_phy::grid::{ElementMap, Grid, Run};

use super::{Recorder, SYMBOLS, SlotResult, SlotScratch};
use crate::Complex32;
use crate::analyze::EvmReference;
use crate::analyze::pilots::widen;

/// With fewer symbols, an equalizer for each subcarrier would take most of the error for the channel.
const LEAST_SYMBOLS: u32 = 4;

/// One layer of one channel in one slot.
pub(in crate::analyze) struct DeviceLayer<'a> {
    pub channel: usize,
    pub measured: bool,
    pub reference: EvmReference,
    pub data: &'a ElementMap,
    pub dmrs: &'a ElementMap,
    /// What was sent, and its port: the data at the RMS value `amplitude`, the reference signals, and 0 elsewhere.
    pub ideal: (&'a Grid, usize),
    pub amplitude: f32,
    /// What was received at the EVM window's middle, early and late end, and its port.
    pub timings: (&'a [Grid; 3], usize),
    pub transform: Option<&'a TransformPrecoder>,
    /// Twice the phase term of each symbol, by which a modulator's mirror image turns; `None` for several layers.
    pub image_turns: Option<&'a [Complex32; SYMBOLS]>,
    pub constellation_points: usize,
}

/// The equalizer of F.4: for each subcarrier, the least-squares fit over the reference and data symbols of one hop.
#[derive(Default)]
pub(in crate::analyze) struct HopEqualizer {
    channel: Vec<Complex32>,
    inverse: Vec<Complex32>,
    energy: Vec<f32>,
    row: Vec<Complex32>,
    transformed: Vec<Complex32>,
    fft: FftScratch,
}

fn members(set: u16) -> impl Iterator<Item = usize> + Clone {
    (0..SYMBOLS).filter(move |symbol| set >> symbol & 1 == 1)
}

/// The symbols and the subcarriers of each frequency hop.
fn hops(data: &ElementMap, dmrs: &ElementMap) -> impl Iterator<Item = (u16, Range<usize>)> + use<> {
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
    fn fit(&mut self, layer: &DeviceLayer, symbols: u16, span: Range<usize>) {
        let ((ideal, sent), (timings, port)) = (layer.ideal, layer.timings);
        for row in [&mut self.channel, &mut self.inverse] {
            row.clear();
            row.resize(ideal.subcarriers(), Complex32::ZERO);
        }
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
        vector::divide_and_invert(sums, energy, &mut self.inverse[span]);
    }

    /// The sums for a straight line through the symbols' common phases: phase in radians times time, and time squared.
    /// `time` gives a symbol's.
    pub fn turning(&mut self, layer: &DeviceLayer, time: impl Fn(usize) -> f64) -> [f64; 2] {
        let (((ideal, sent), (timings, port)), mut sums) = ((layer.ideal, layer.timings), [0.0; 2]);
        for (symbols, span) in hops(layer.data, layer.dmrs) {
            self.fit(layer, symbols, span.clone());
            let middle = members(symbols).map(&time).sum::<f64>() / f64::from(symbols.count_ones());
            for symbol in members(symbols) {
                let [seen, wanted] = [timings[0].symbol(port, symbol), ideal.symbol(sent, symbol)]
                    .map(|row| &row[span.clone()]);
                let (turn, weight) = vector::correlate_product(seen, &self.channel[span.clone()], wanted);
                let (weight, time) = (f64::from(weight), time(symbol) - middle);
                sums = [sums[0] + weight * time * f64::from(turn.arg()), sums[1] + weight * time * time];
            }
        }
        sums
    }

    /// Undoes the transform precoding of the elements of `data` in one port of `grid`.
    fn untransform(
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

impl SlotScratch {
    /// Measures `layer`. If it counts, it tells `response` each subcarrier with the power of its channel.
    pub fn measure_device(
        &mut self,
        layer: &DeviceLayer,
        equalizer: &mut HopEqualizer,
        mut response: impl FnMut(usize, f32),
        result: &mut SlotResult,
    ) {
        let ((ideal, sent), (timings, port)) = (layer.ideal, layer.timings);
        for (symbols, span) in hops(layer.data, layer.dmrs) {
            equalizer.fit(layer, symbols, span.clone());
            for symbol in members(symbols) {
                self.ideal.symbol_mut(0, symbol)[span.clone()]
                    .copy_from_slice(&ideal.symbol(sent, symbol)[span.clone()]);
                for (timing, grid) in timings[1..].iter().enumerate() {
                    let row = &mut self.received.symbol_mut(timing, symbol)[span.clone()];
                    vector::product(
                        &grid.symbol(port, symbol)[span.clone()],
                        &equalizer.inverse[span.clone()],
                        row,
                    );
                }
            }
            let gains = span.clone().map(|k| (k, equalizer.channel[k].norm_sqr()));
            gains
                .filter(|&(_, power)| layer.measured && power > 0.0)
                .for_each(|(k, power)| response(k, power));
            if let Some(turns) =
                layer.image_turns.filter(|_| layer.measured && symbols.count_ones() >= LEAST_SYMBOLS)
            {
                self.add_device_image(layer.data, symbols, span, turns, result);
            }
        }
        let ratios = |scratch: &Self| {
            let total = |sums: &[f32; SYMBOLS]| f64::from(sums.iter().sum::<f32>());
            scratch
                .sums
                .by_symbol
                .errors
                .each_ref()
                .map(|errors| total(errors) / total(&scratch.sums.by_symbol.ideal))
        };
        self.sums.compare(layer.dmrs, layer.amplitude, &self.received, &self.ideal, 0);
        let dmrs_errors = ratios(self);
        self.sums.compare(layer.data, layer.amplitude, &self.received, &self.ideal, 0);
        let errors = ratios(self);
        if layer.measured {
            result.add_profiles(&self.sums);
        }
        // The transform keeps the error's power, but not its peak or the constellation.
        if let Some(transform) = layer.transform {
            (0..2)
                .for_each(|timing| equalizer.untransform(transform, layer.data, &mut self.received, timing));
            equalizer.untransform(transform, layer.data, &mut self.ideal, 0);
            self.sums.compare(layer.data, layer.amplitude, &self.received, &self.ideal, 0);
        }
        let recorder = Recorder { layer: 0, constellation_points: layer.constellation_points };
        let mut measured =
            recorder.record(layer.channel, layer.reference, layer.data, layer.amplitude, self, result);
        // Each slot counts the same (F.6).
        (measured.block_sums, measured.blocks) = (errors, 1);
        if layer.dmrs.elements() > 0 {
            (measured.dmrs_errors, measured.dmrs_elements) = (dmrs_errors, 1);
        }
        result.channels.push(measured);
    }

    /// The mirror image shows in the error where a hop overlaps its own reflection.
    fn add_device_image(
        &self,
        data: &ElementMap,
        symbols: u16,
        span: Range<usize>,
        turns: &[Complex32; SYMBOLS],
        result: &mut SlotResult,
    ) {
        let width = self.ideal.subcarriers();
        let low = span.start.max(width + 1 - span.end);
        let (both, count) = (low..(width + 1 - low).max(low), f64::from(symbols.count_ones()));
        let is_whole = |symbol: &usize| {
            data.runs()
                .iter()
                .any(|run| run.symbol() == *symbol && run.span() == span && run.elements() == span.len())
        };
        for symbol in members(symbols).filter(is_whole).filter(|_| both.len() > SUBCARRIERS_PER_BLOCK) {
            let wanted = &self.ideal.symbol(0, symbol)[both.clone()];
            let image =
                vector::correlate_image(&self.received.symbol(0, symbol)[both.clone()], wanted, wanted)
                    * turns[symbol];
            result.image.0 += widen(image);
            // The equalizer has taken one symbol's share of it.
            result.image.1 += vector::energy_and_peak(wanted).0 * (1.0 - 1.0 / count);
        }
    }
}
