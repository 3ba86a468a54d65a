//! Comparing one equalized layer with what was sent.

use std::sync::Arc;

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::grid::{ElementMap, Grid, Run};
use nrwave_phy::modulation::Mapper;

use super::decisions;
use super::ends::Ends;
use super::errors::ErrorSums;
use super::ideal;
use super::picture::Data;
use super::slot_errors::{ChannelErrors, SlotErrors};
use crate::Complex32;
use crate::plan::{Channel, MAX_SYMBOLS, PdschAllocation};
use crate::receive::decode::ReceivedSlot;
use crate::receive::figures::{EvmMethod, EvmReference};

/// Data that differ from a PN sequence by this much error power are not that sequence; unrelated data give 2.
const UNRELATED: f64 = 0.5;
/// They are that sequence all the same if this share of the symbols has it. The others may be turned onto other points.
const RELATED_SYMBOLS: f32 = 0.75;

/// One layer of one channel in one slot, with its equalizer.
#[derive(Clone, Copy)]
pub(super) struct EqualizedLayer<'a> {
    pub channel: &'a Arc<Channel>,
    pub layer: usize,
    pub method: EvmMethod,
    pub map: &'a ElementMap,
    /// The data's RMS value.
    pub amplitude: f32,
    pub ends: Ends<'a>,
    /// How many points to keep for the constellation.
    pub constellation_points: usize,
}

impl<'a> EqualizedLayer<'a> {
    /// Its data at the end of the window where `sums` are worse.
    pub fn at_worse_end(&self, sums: &ErrorSums) -> Data<'a> {
        let [early, late] = sums.ratios();
        Data { map: self.map, amplitude: self.amplitude, ends: self.ends, timing: usize::from(late > early) }
    }
}

/// What is known of the data that a base station sent.
#[derive(Clone, Copy)]
pub(super) enum Truth<'a> {
    /// They are in the ideal grid.
    Decoded,
    /// They are uncoded, and may be a PN sequence.
    Uncoded(&'a PdschAllocation),
    Unknown(&'a Mapper),
}

impl<'a> Truth<'a> {
    /// That of `layer` of a PDSCH, with the data's RMS value on the scale of its DM-RS.
    pub fn of_pdsch(pdsch: &'a PdschAllocation, layer: usize, received: &ReceivedSlot) -> (Self, f32) {
        let mapper = pdsch.phy.mapper(pdsch.phy.codeword_of(layer));
        match received.of(&pdsch.channel) {
            Some(decoded) => (Self::Decoded, mapper.amplitude() / decoded.dmrs_gain),
            None if pdsch.channel.is_coded => (Self::Unknown(mapper), mapper.amplitude()),
            None => (Self::Uncoded(pdsch), mapper.amplitude()),
        }
    }
}

/// One thread's working memory.
pub(crate) struct Comparator {
    pub(super) sums: ErrorSums,
    pub(super) row: Vec<Complex32>,
    pub(super) transmit: TransmitScratch,
    bits: Bits,
}

impl Comparator {
    pub fn new(subcarriers: usize) -> Self {
        Self {
            sums: ErrorSums::new(subcarriers),
            row: vec![Complex32::ZERO; subcarriers],
            transmit: TransmitScratch::default(),
            bits: Bits::new(),
        }
    }

    /// Completes `ideal`, and adds `layer` to `result` unless `is_skipped` leaves none of its blocks. `leakage` is
    /// that on each symbol's centre subcarrier, which must not spoil decisions.
    pub(super) fn measure<'r>(
        &mut self,
        layer: &EqualizedLayer,
        truth: Truth,
        is_skipped: impl Fn(usize) -> bool,
        leakage: &[Complex32; MAX_SYMBOLS],
        ideal: &mut Grid,
        result: &'r mut SlotErrors,
    ) -> Option<&'r mut ChannelErrors> {
        let blocks = Run::joint_span(layer.map.runs())
            .step_by(SUBCARRIERS_PER_BLOCK)
            .map(|k| k / SUBCARRIERS_PER_BLOCK);
        self.sums.skipped.extend(blocks.filter(|&block| is_skipped(block)));
        let decide = |own: &mut Self, mapper: &Mapper, ideal: &mut Grid| {
            ideal::decide(layer.map, mapper, layer.ends, leakage, ideal, layer.layer, &mut own.row);
            own.compare(layer, ideal);
            EvmReference::Decisions
        };
        let reference = match truth {
            Truth::Decoded => {
                self.compare(layer, ideal);
                EvmReference::Decoded
            }
            Truth::Uncoded(pdsch) => ideal::starts(&pdsch.layout)
                .into_iter()
                .find_map(|start| self.compare_with_payload(pdsch, start, layer, ideal))
                .unwrap_or_else(|| decide(self, pdsch.phy.mapper(pdsch.phy.codeword_of(layer.layer)), ideal)),
            Truth::Unknown(mapper) => decide(self, mapper, ideal),
        };
        self.sums.skipped.clear();
        if layer.channel.measured {
            result.add_profiles(&self.sums);
        }
        if let Some(picture) = &mut result.picture {
            picture.add_errors(layer.at_worse_end(&self.sums), &self.sums, ideal, layer.layer);
        }
        let errors = self.record(layer, reference, ideal, result);
        (errors.weight > 0.0).then(|| result.add_channel(errors))
    }

    fn compare(&mut self, layer: &EqualizedLayer, ideal: &Grid) {
        self.sums.compare(layer.map, layer.amplitude, layer.ends, ideal, layer.layer);
    }

    /// Compares `layer` with the PN sequence that its data follow from element `start` on, if there is one.
    fn compare_with_payload(
        &mut self,
        pdsch: &PdschAllocation,
        start: usize,
        layer: &EqualizedLayer,
        ideal: &mut Grid,
    ) -> Option<EvmReference> {
        let PdschAllocation { phy, layout, .. } = pdsch;
        let (pn, state) = ideal::find_payload(phy, layout, layer.layer, layer.ends, start, &mut self.bits)?;
        let codeword = phy.codeword_of(layer.layer);
        state.fill(phy.bits(layout, codeword), &mut self.bits);
        phy.write_codeword(layout, codeword, &mut self.bits, ideal, &mut self.transmit);
        self.compare(layer, ideal);
        let is_related = self.sums.ratios().iter().any(|&error| error < UNRELATED)
            || self.sums.share_of_symbols_under(UNRELATED as f32) >= RELATED_SYMBOLS;
        is_related.then(|| EvmReference::of_payload(pn, state))
    }

    /// Sums up the last comparison, and keeps some points for the constellation.
    pub(super) fn record(
        &mut self,
        layer: &EqualizedLayer,
        reference: EvmReference,
        ideal: &Grid,
        result: &mut SlotErrors,
    ) -> ChannelErrors {
        let EqualizedLayer { channel, map, ends, .. } = *layer;
        if let Some(picture) = &mut result.picture {
            picture.add_points(layer.at_worse_end(&self.sums));
        }
        if let Some(stride) = map.elements().checked_div(layer.constellation_points) {
            // An odd stride visits every subcarrier of a block in turn.
            let stride = stride | 1;
            let places = map.positions().skip(result.slot as usize % stride).step_by(stride);
            let points = places
                .filter(|&(symbol, _)| !self.sums.skipped_symbols.contains(symbol))
                .zip([0, 1].into_iter().cycle())
                .map(|((symbol, k), timing)| ends.at(timing, symbol, k));
            result.constellation.extend(points.map(|point| (channel.id, point / layer.amplitude)));
            for run in map.runs().iter().filter(|run| !self.sums.skipped_symbols.contains(run.symbol())) {
                // The late end of the window has the most room for echoes.
                ends.equalize(1, run.symbol(), run.span(), &mut self.row);
                let (seen, sent) = (&self.row, ideal.symbol(layer.layer, run.symbol()));
                if channel.measured {
                    result.correlations.add_to_symbol(run, seen, sent);
                }
                if layer.method == EvmMethod::Standard {
                    result.correlations.add_to_subcarriers(run, seen, sent);
                }
            }
        }
        let (sums, blocks) = self.sums.block_sums();
        ChannelErrors {
            channel: channel.clone(),
            modulation: channel.modulations[layer.layer],
            method: layer.method,
            reference,
            sums,
            weight: blocks as f64,
            hidden: match reference {
                EvmReference::Decisions => {
                    decisions::hidden(&self.sums, channel.modulations[layer.layer].points())
                }
                _ => 0.0,
            },
            peaks: self.sums.peaks,
            dmrs_sums: [0.0; 2],
            dmrs_weight: 0.0,
        }
    }
}
