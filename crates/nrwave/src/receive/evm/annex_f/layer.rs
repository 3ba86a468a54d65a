//! Measuring one layer of one burst.

use nrwave_phy::carrier::{Carrier, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::dsp::vector;
use nrwave_phy::grid::Grid;

use super::bursts::DeviceSlot;
use super::hop_equalizer::{DeviceLayer, Hop, HopEqualizer, LEAST_SYMBOLS};
use crate::Complex32;
use crate::plan::{MAX_SYMBOLS, SymbolSet};
use crate::receive::evm::compare::{Comparator, EqualizedLayer};
use crate::receive::evm::errors::Ends;
use crate::receive::evm::picture::Data;
use crate::receive::evm::slot_errors::{SLOPE_LAG, SlotErrors};
use crate::receive::figures::EvmMethod;
use crate::receive::pilots::widen;

pub(super) struct LayerMeter {
    pub equalizer: HopEqualizer,
    /// The equalized layer at both ends of the window, and what was sent.
    ends: [Grid; 2],
    ideal: Grid,
}

impl LayerMeter {
    pub fn new(carrier: &Carrier) -> Self {
        let ideal = Grid::new(carrier, 1);
        Self { equalizer: HopEqualizer::default(), ends: [ideal.clone(), ideal.clone()], ideal }
    }

    /// `image_turns` is twice the phase term of each symbol, by which a modulator's mirror image turns.
    pub fn measure(
        &mut self,
        slot: &DeviceSlot,
        layer: &DeviceLayer,
        image_turns: &[Complex32; MAX_SYMBOLS],
        comparator: &mut Comparator,
        result: &mut SlotErrors,
    ) {
        let burst = &layer.burst;
        for hop in layer.hops() {
            self.equalizer.fit(layer, &hop);
            if !burst.channel.measured {
                continue;
            }
            let traced = &mut result.correlations.device_channel;
            if slot.constellation_points > 0 && layer.separator.is_none() && traced.is_empty() {
                traced.clone_from(&self.equalizer.channel);
            }
            let separated =
                layer.separator.map(|separator| move |k: usize| separator.gain(layer.layer, k) as f32);
            result.response.add_hop(
                hop.span.clone(),
                &self.equalizer.channel,
                separated,
                &slot.carrier.inner_subcarriers,
            );
            if layer.separator.is_some() {
                continue;
            }
            let channel = &self.equalizer.channel[hop.span.clone()];
            result.slope +=
                widen(vector::correlate(&channel[SLOPE_LAG..], &channel[..channel.len() - SLOPE_LAG]));
            // The image lies about the leakage, and is looked for only about the centre.
            if hop.symbols.len() >= LEAST_SYMBOLS && slot.state.leakage_offset == 0 {
                self.add_image(layer, &hop, image_turns, &mut comparator.row, result);
            }
        }

        let sums = &mut comparator.sums;
        sums.skipped_symbols = burst.transients;
        let rows = |timing: usize, symbol: usize| {
            (layer.grid.ends[timing].symbol(layer.port, symbol), Some(self.equalizer.inverse(symbol)))
        };
        sums.compare_rows(layer.dmrs(), burst.amplitude, rows, burst.ideal, layer.layer);
        let dmrs_errors = sums.ratios();
        sums.compare_rows(burst.data, burst.amplitude, rows, burst.ideal, layer.layer);
        let errors = sums.ratios();
        if burst.channel.measured {
            result.add_profiles(sums);
        }

        let needs_all =
            burst.transform.is_some() || slot.constellation_points > 0 || result.picture.is_some();
        self.keep_equalized(
            layer,
            if needs_all { burst.symbols() } else { sums.peaks.iter().map(|peak| peak.symbol).collect() },
        );
        if let Some(picture) = &mut result.picture {
            let ends = Ends { grids: &self.ends, port: 0 };
            let timing = usize::from(errors[1] > errors[0]);
            picture.add_errors(
                Data { map: burst.data, amplitude: burst.amplitude, ends, timing },
                sums,
                &self.ideal,
                0,
            );
        }
        // The transform keeps the error's power, but not its peak or the constellation.
        if let Some(transform) = burst.transform {
            for grid in self.ends.iter_mut().chain([&mut self.ideal]) {
                self.equalizer.untransform(transform, burst.data, grid);
            }
            sums.compare(burst.data, burst.amplitude, Ends { grids: &self.ends, port: 0 }, &self.ideal, 0);
        }
        let equalized = EqualizedLayer {
            channel: burst.channel,
            layer: 0,
            method: EvmMethod::Standard,
            map: burst.data,
            amplitude: burst.amplitude,
            ends: Ends { grids: &self.ends, port: 0 },
            constellation_points: slot.constellation_points,
        };
        // Each slot counts the same (F.6).
        let mut measured = comparator.record(&equalized, burst.reference, &self.ideal, result);
        measured.sums = errors.map(|error| error * burst.share);
        measured.weight = burst.share;
        measured.modulation = burst.channel.modulations[layer.layer];
        if !(SymbolSet::of(layer.dmrs()) - burst.transients).is_empty() {
            measured.dmrs_sums = dmrs_errors;
            measured.dmrs_weight = 1.0;
        }
        result.add_channel(measured);
    }

    /// Fills the `kept` symbols of `ends` and `ideal`. Whole slots would push each other out of the cache.
    fn keep_equalized(&mut self, layer: &DeviceLayer, kept: SymbolSet) {
        for Hop { symbols, span } in layer.hops() {
            for symbol in (symbols & kept).iter() {
                self.ideal.symbol_mut(0, symbol)[span.clone()]
                    .copy_from_slice(&layer.sent(symbol)[span.clone()]);
                for (grid, end) in layer.grid.ends.iter().zip(&mut self.ends) {
                    let [seen, inverse] = [grid.symbol(layer.port, symbol), self.equalizer.inverse(symbol)]
                        .map(|row| &row[span.clone()]);
                    vector::product(seen, inverse, &mut end.symbol_mut(0, symbol)[span.clone()]);
                }
            }
        }
    }

    /// The mirror image shows in the error where a hop overlaps its own reflection.
    fn add_image(
        &self,
        layer: &DeviceLayer,
        hop: &Hop,
        turns: &[Complex32; MAX_SYMBOLS],
        row: &mut [Complex32],
        result: &mut SlotErrors,
    ) {
        let low = hop.span.start.max(row.len() + 1 - hop.span.end);
        let both = low..(row.len() + 1 - low).max(low);
        let whole = layer
            .burst
            .data
            .runs()
            .iter()
            .filter(|run| run.span() == hop.span && run.elements() == hop.span.len());
        for symbol in whole
            .map(|run| run.symbol())
            .filter(|&symbol| hop.symbols.contains(symbol) && both.len() > SUBCARRIERS_PER_BLOCK)
        {
            let rows = [
                layer.grid.ends[0].symbol(layer.port, symbol),
                self.equalizer.inverse(symbol),
                layer.sent(symbol),
            ];
            let [seen, inverse, wanted] = rows.map(|row| &row[both.clone()]);
            let equalized = &mut row[both.clone()];
            vector::product(seen, inverse, equalized);
            let image = vector::correlate_image(equalized, wanted, wanted) * turns[symbol];
            // The equalizer has taken one symbol's share of it.
            let left = 1.0 - 1.0 / hop.symbols.len() as f64;
            result.image.add_sum(widen(image), vector::energy_and_peak(wanted).0 * left);
        }
    }
}
