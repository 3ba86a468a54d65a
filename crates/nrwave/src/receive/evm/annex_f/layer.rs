//! Measuring one layer of one burst.

use nrwave_phy::carrier::{Carrier, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::dsp::vector;

use super::bursts::DeviceSlot;
use super::hop_equalizer::{DeviceLayer, Hop, HopEqualizer, LEAST_SYMBOLS};
use super::samples::Samples;
use crate::Complex32;
use crate::plan::{MAX_SYMBOLS, SymbolSet};
use crate::receive::evm::compare::{Comparator, EqualizedLayer};
use crate::receive::evm::ends::{self, Ends};
use crate::receive::evm::picture::Data;
use crate::receive::evm::slot_errors::{SLOPE_LAG, SlotErrors};
use crate::receive::figures::EvmMethod;
use crate::receive::pilots::widen;

pub(super) struct LayerMeter {
    pub equalizer: HopEqualizer,
    samples: Samples,
}

impl LayerMeter {
    pub fn new(carrier: &Carrier) -> Self {
        Self { equalizer: HopEqualizer::default(), samples: Samples::new(carrier) }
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
        }

        let gains = self.equalizer.gains(layer);
        let mut ends = Ends { grids: &layer.grid.ends, port: layer.port, gains: &gains };
        // The image lies about the leakage, and is looked for only about the centre.
        let has_image = burst.channel.measured && layer.separator.is_none() && slot.state.leakage_offset == 0;
        for hop in layer.hops().filter(|hop| has_image && hop.symbols.len() >= LEAST_SYMBOLS) {
            add_image(layer, ends, &hop, image_turns, result);
        }

        let (sums, mut ideal) = (&mut comparator.sums, burst.ideal);
        sums.skipped_symbols = burst.transients;
        sums.compare(layer.dmrs(), burst.amplitude, ends, ideal, layer.layer);
        let dmrs_errors = sums.ratios();
        sums.compare(burst.data, burst.amplitude, ends, ideal, layer.layer);
        let errors = sums.ratios();
        if burst.channel.measured {
            result.add_profiles(sums);
        }
        if let Some(picture) = &mut result.picture {
            let timing = usize::from(errors[1] > errors[0]);
            picture.add_errors(
                Data { map: burst.data, amplitude: burst.amplitude, ends, timing },
                sums,
                ideal,
                layer.layer,
            );
        }
        // The transform keeps the error's power, but not its peak or the constellation.
        let flat = ends::flat(1.0);
        if let Some(transform) = burst.transform {
            self.samples.undo(transform, burst.data, ends, ideal);
            (ends, ideal) = (Ends { grids: &self.samples.ends, port: 0, gains: &flat }, &self.samples.ideal);
            sums.compare(burst.data, burst.amplitude, ends, ideal, 0);
        }
        let equalized = EqualizedLayer {
            channel: burst.channel,
            layer: layer.layer,
            method: EvmMethod::Standard,
            map: burst.data,
            amplitude: burst.amplitude,
            ends,
            constellation_points: slot.constellation_points,
        };
        // Each slot counts the same (F.6).
        let mut measured = comparator.record(&equalized, burst.reference, ideal, result);
        measured.sums = errors.map(|error| error * burst.share);
        measured.weight = burst.share;
        if !(SymbolSet::of(layer.dmrs()) - burst.transients).is_empty() {
            measured.dmrs_sums = dmrs_errors;
            measured.dmrs_weight = 1.0;
        }
        result.add_channel(measured);
    }
}

/// The mirror image shows in the error where a hop overlaps its own reflection.
fn add_image(
    layer: &DeviceLayer,
    ends: Ends,
    hop: &Hop,
    turns: &[Complex32; MAX_SYMBOLS],
    result: &mut SlotErrors,
) {
    let width = layer.grid.center.subcarriers();
    let low = hop.span.start.max(width + 1 - hop.span.end);
    let both = low..(width + 1 - low).max(low);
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
        let (image, energy) = ends.image(symbol, both.clone(), layer.sent(symbol));
        // The equalizer has taken one symbol's share of it.
        let left = 1.0 - 1.0 / hop.symbols.len() as f64;
        result.image.add_sum(widen(image * turns[symbol]), f64::from(energy) * left);
    }
}
