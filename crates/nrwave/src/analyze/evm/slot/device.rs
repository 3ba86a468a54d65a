//! One layer of a device's transmission, measured by the method of TS 38.101-1 annex F.

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::dsp::{TransformPrecoder, vector};
use nrwave_phy::grid::{ElementMap, Grid};

use super::hop_equalizer::{HopEqualizer, LEAST_SYMBOLS, hops, members};
use super::{Recorder, SYMBOLS, SlotResult, SlotScratch};
use crate::Complex32;
use crate::analyze::EvmReference;
use crate::analyze::pilots::widen;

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

impl SlotScratch {
    /// Measures `layer`. If it counts, it tells `response` the subcarriers of each hop, and their channel.
    pub fn measure_device(
        &mut self,
        layer: &DeviceLayer,
        equalizer: &mut HopEqualizer,
        mut response: impl FnMut(Range<usize>, &[Complex32]),
        result: &mut SlotResult,
    ) {
        let (timings, port) = layer.timings;
        for (symbols, span) in hops(layer.data, layer.dmrs) {
            equalizer.fit(layer, symbols, span.clone());
            if layer.measured {
                response(span.clone(), &equalizer.channel[span.clone()]);
            }
            if let Some(turns) =
                layer.image_turns.filter(|_| layer.measured && symbols.count_ones() >= LEAST_SYMBOLS)
            {
                self.add_device_image(layer, equalizer, (symbols, span), turns, result);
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
        let rows = |timing: usize, symbol: usize| {
            (timings[1 + timing].symbol(port, symbol), Some(equalizer.inverse(symbol)))
        };
        self.sums.compare_rows(layer.dmrs, layer.amplitude, rows, layer.ideal);
        let dmrs_errors = ratios(self);
        self.sums.compare_rows(layer.data, layer.amplitude, rows, layer.ideal);
        let errors = ratios(self);
        if layer.measured {
            result.add_profiles(&self.sums);
        }
        let peaks = self.sums.peaks.iter().fold(0, |set, peak| set | 1 << peak.symbol);
        let needs_all = layer.transform.is_some() || layer.constellation_points > 0;
        self.keep_equalized(layer, equalizer, if needs_all { u16::MAX } else { peaks });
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

    /// Fills the `kept` symbols of `received` and `ideal`. Whole slots would push each other out of the cache.
    fn keep_equalized(&mut self, layer: &DeviceLayer, equalizer: &HopEqualizer, kept: u16) {
        let ((ideal, sent), (timings, port)) = (layer.ideal, layer.timings);
        for (symbols, span) in hops(layer.data, layer.dmrs) {
            for symbol in members(symbols & kept) {
                self.ideal.symbol_mut(0, symbol)[span.clone()]
                    .copy_from_slice(&ideal.symbol(sent, symbol)[span.clone()]);
                for (timing, grid) in timings[1..].iter().enumerate() {
                    let [seen, inverse] =
                        [grid.symbol(port, symbol), equalizer.inverse(symbol)].map(|row| &row[span.clone()]);
                    vector::product(
                        seen,
                        inverse,
                        &mut self.received.symbol_mut(timing, symbol)[span.clone()],
                    );
                }
            }
        }
    }

    /// The mirror image shows in the error where a hop overlaps its own reflection.
    fn add_device_image(
        &mut self,
        layer: &DeviceLayer,
        equalizer: &HopEqualizer,
        (symbols, span): (u16, Range<usize>),
        turns: &[Complex32; SYMBOLS],
        result: &mut SlotResult,
    ) {
        let ((ideal, sent), (timings, port)) = (layer.ideal, layer.timings);
        let width = self.ideal.subcarriers();
        let low = span.start.max(width + 1 - span.end);
        let (both, count) = (low..(width + 1 - low).max(low), f64::from(symbols.count_ones()));
        let is_whole = |symbol: &usize| {
            layer
                .data
                .runs()
                .iter()
                .any(|run| run.symbol() == *symbol && run.span() == span && run.elements() == span.len())
        };
        for symbol in members(symbols).filter(is_whole).filter(|_| both.len() > SUBCARRIERS_PER_BLOCK) {
            let rows =
                [timings[1].symbol(port, symbol), equalizer.inverse(symbol), ideal.symbol(sent, symbol)];
            let ([seen, inverse, wanted], equalized) =
                (rows.map(|row| &row[both.clone()]), &mut self.row[both.clone()]);
            vector::product(seen, inverse, equalized);
            let image = vector::correlate_image(equalized, wanted, wanted) * turns[symbol];
            result.image.0 += widen(image);
            // The equalizer has taken one symbol's share of it.
            result.image.1 += vector::energy_and_peak(wanted).0 * (1.0 - 1.0 / count);
        }
    }
}
