//! Measuring one layer of a channel that a receiver has equalized with the slot's own estimate.

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pdsch::{Pdsch, PdschLayout};
use nrwave_phy::dsp::vector;
use nrwave_phy::estimate::ChannelEstimate;
use nrwave_phy::grid::{ElementMap, Grid};
use nrwave_phy::modulation::Mapper;

use super::{Recorder, SlotResult, SlotScratch, ideal};
use crate::Complex32;
use crate::analyze::EvmReference;

/// What is known of the data that were sent.
#[derive(Clone, Copy)]
pub(in crate::analyze) enum Truth<'a> {
    /// They were decoded, and written to [`SlotScratch::ideal`].
    Decoded,
    /// They are uncoded, and may be a PN sequence.
    Uncoded(&'a Pdsch, &'a PdschLayout),
    Unknown,
}

/// One layer of one channel in one slot.
pub(in crate::analyze) struct Equalized<'a> {
    pub channel: usize,
    pub layer: usize,
    pub measured: bool,
    pub map: &'a ElementMap,
    pub mapper: &'a Mapper,
    pub truth: Truth<'a>,
    /// The layers at unit power, at the early and the late timing.
    pub edges: &'a [Grid; 2],
    pub estimate: &'a ChannelEstimate,
    /// The error power that the noise on the pilots implies.
    pub noise: f64,
    pub constellation_points: usize,
}

impl SlotScratch {
    /// Where to write the true data, with a port for each layer.
    pub fn ideal(&mut self) -> (&mut Grid, &mut TransmitScratch) {
        (&mut self.ideal, &mut self.transmit)
    }

    pub fn measure(&mut self, equalized: &Equalized, result: &mut SlotResult) {
        let &Equalized { channel, layer, map, mapper, constellation_points, .. } = equalized;
        for (timing, edge) in equalized.edges.iter().enumerate() {
            for run in map.runs() {
                let row = &mut self.received.symbol_mut(timing, run.symbol())[run.span()];
                vector::scale(&edge.symbol(layer, run.symbol())[run.span()], mapper.amplitude().into(), row);
            }
        }
        let known = match equalized.truth {
            Truth::Decoded => Some(EvmReference::Decoded),
            Truth::Uncoded(phy, layout) => self.compare_with_payload(phy, layout, layer),
            Truth::Unknown => None,
        };
        if known.is_none() {
            ideal::decide(
                map,
                mapper,
                &self.received,
                |_| Complex32::ZERO,
                &mut self.ideal,
                layer,
                &mut self.row,
            );
        }
        // A block without ideal power does not count, and one without pilots must not.
        for run in map.runs() {
            for block in run.blocks().filter(|&block| !equalized.estimate.is_measured(block)) {
                let clear = |row: &mut [Complex32]| {
                    row.as_chunks_mut::<SUBCARRIERS_PER_BLOCK>().0[block].fill(Complex32::ZERO)
                };
                clear(self.ideal.symbol_mut(layer, run.symbol()));
                (0..2).for_each(|timing| clear(self.received.symbol_mut(timing, run.symbol())));
            }
        }
        self.sums.compare(map, mapper.amplitude(), &self.received, &self.ideal, layer);
        if equalized.measured {
            result.add_profiles(&self.sums);
        }
        let (recorder, reference) =
            (Recorder { layer, constellation_points }, known.unwrap_or(EvmReference::Decisions));
        let mut measured = recorder.record(channel, reference, map, mapper.amplitude(), self, result);
        (measured.dmrs_errors, measured.dmrs_elements) =
            ([equalized.noise * measured.blocks as f64; 2], measured.blocks);
        result.channels.push(measured);
    }
}
