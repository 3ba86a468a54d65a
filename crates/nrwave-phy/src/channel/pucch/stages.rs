//! The receiver of formats 2 to 4 stage by stage, for a caller who replaces one.

use super::{Pucch, PucchOutcome, PucchReceiver, PucchScratch};
use crate::bits::Bits;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::channel::Receiver;
use crate::estimate::KnownChannel;
use crate::grid::Grid;

#[doc(hidden)]
impl PucchReceiver {
    /// The channel on the air, which while it is set takes the place of the estimate.
    pub fn known_channel(&mut self) -> &mut Option<KnownChannel> {
        &mut self.known
    }

    /// What holds the [equalized](Pucch::equalize) symbols, as codeword 0.
    pub fn equalized(&self) -> &Receiver {
        &self.receiver
    }
}

#[doc(hidden)]
impl Pucch {
    /// The sequence that scrambles the coded bits.
    pub fn scrambling(&self) -> &Bits {
        &self.coding.scrambling
    }

    /// Replaces `coded` by the bits that were last [sent](Self::transmit) with `scratch`, before scrambling.
    pub fn write_coded_bits(&self, scratch: &PucchScratch, coded: &mut Bits) {
        coded.reset(0);
        coded.extend_from(&scratch.bits, 0..self.bits());
        coded.edit_words(|words| {
            words.iter_mut().zip(self.scrambling().words()).for_each(|(word, c)| *word ^= c)
        });
    }

    /// Writes the channel that was last estimated to `response`, and gives each antenna's noise.
    pub fn write_estimate(&self, receiver: &PucchReceiver, response: &mut Grid) -> Vec<f64> {
        let estimate = receiver.receiver.estimate();
        for (port, place) in
            (0..estimate.ports()).flat_map(|port| self.places().map(move |place| (port, place)))
        {
            let row = &mut response.symbol_mut(port, place.symbol)[place.first..][..SUBCARRIERS_PER_BLOCK];
            for (value, k) in row.iter_mut().zip(place.folded_first..) {
                *value = estimate.at(port, 0, place.row, k) / self.amplitude;
            }
        }
        estimate.noise().iter().map(|noise| noise * self.config.spreading() as f64).collect()
    }

    /// Decodes descrambled soft bits. They cannot show whether anything was sent.
    pub fn decode_llrs<'a>(&self, llrs: &[i8], receiver: &'a mut PucchReceiver) -> &'a PucchOutcome {
        receiver.outcome.forget_uci();
        let PucchOutcome { llrs: own, uci, scrambled, crc, detected } = &mut receiver.outcome;
        let signed = llrs.iter().zip(self.scrambling().iter());
        own.clear();
        own.extend(signed.map(|(llr, is_inverted)| if is_inverted { llr.saturating_neg() } else { *llr }));
        *crc = self.coding.decode(own, uci, scrambled, &mut receiver.scratch.coding).crc;
        *detected = llrs.iter().any(|&llr| llr != 0);
        &receiver.outcome
    }

    /// Gives the estimator the known channel, if there is one, as the folded grid has it.
    pub(super) fn fold_known(&self, receiver: &mut PucchReceiver) {
        let folded = &mut receiver.receiver.estimate.known;
        let Some(known) = &receiver.known else { return *folded = None };
        let folded = folded.get_or_insert_with(|| KnownChannel::new(receiver.folded.clone(), Vec::new()));
        folded.response.set_ports(known.noise.len());
        folded.noise.clear();
        folded.noise.extend(known.noise.iter().map(|noise| noise / self.config.spreading() as f64));
        for (port, place) in
            (0..known.noise.len()).flat_map(|port| self.places().map(move |place| (port, place)))
        {
            let values = &known.response.symbol(port, place.symbol)[place.first..][..SUBCARRIERS_PER_BLOCK];
            let row = &mut folded.response.symbol_mut(port, place.row)[place.folded_first..];
            row.iter_mut().zip(values).for_each(|(own, value)| *own = value * self.amplitude);
        }
    }

    fn places(&self) -> impl Iterator<Item = Place> {
        self.layout.symbols().flat_map(|(index, symbol)| {
            let hop = &self.layout.hops[index];
            (index * hop.blocks.len()..).zip(&hop.blocks).map(move |(folded, block)| Place {
                symbol,
                first: SUBCARRIERS_PER_BLOCK * block.index,
                row: symbol - hop.symbols.start,
                folded_first: SUBCARRIERS_PER_BLOCK * folded,
            })
        })
    }
}

/// The symbol and the first subcarrier of one block, on the air and in the folded grid.
struct Place {
    symbol: usize,
    first: usize,
    row: usize,
    folded_first: usize,
}
