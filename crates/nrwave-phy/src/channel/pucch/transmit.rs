//! From UCI to the elements of a PUCCH. They are added to port 0 of the grid, since users may share them.

use super::coding::CodingScratch;
use super::folded::comb;
use super::sequence::Message;
use super::{Pucch, PucchOutcome, Uci};
use crate::Complex32;
use crate::bits::Bits;
use crate::dsp::FftScratch;
use crate::grid::{ElementMap, Grid};
use crate::modulation::pi2_bpsk;

/// Working memory for any PUCCH's transmitter. It grows on first use.
#[derive(Clone, Debug, Default)]
pub struct PucchScratch {
    pub(super) coding: CodingScratch,
    pub(super) sequence: Bits,
    pub(super) references: Vec<Complex32>,
    pub(super) values: Vec<Complex32>,
    /// One symbol before and after the transform.
    pub(super) samples: Vec<Complex32>,
    pub(super) spectrum: Vec<Complex32>,
    pub(super) fft: FftScratch,
    pub(super) bits: Bits,
}

impl Pucch {
    /// Adds the PUCCH and its DM-RS to `grid`. Each part of `uci` is padded with zeros or cut to its size.
    /// A negative scheduling request alone sends nothing (TS 38.213 9.2.4).
    pub fn transmit(&self, uci: &Uci, slot_in_frame: usize, grid: &mut Grid, scratch: &mut PucchScratch) {
        if self.config.format >= 2 {
            let mut bits = std::mem::take(&mut scratch.bits);
            self.coding.encode(uci, &mut bits, &mut scratch.coding);
            self.add_bits(&bits, slot_in_frame, grid, scratch);
            scratch.bits = bits;
        } else if self.uci_size() > 0 || uci.positive_sr {
            let ack = uci.bits.field(0, self.uci_size());
            let (shift, symbol) = self.shift_and_symbol(Message { ack, positive_sr: uci.positive_sr });
            scratch.values.clear();
            for place in self.layout.symbols().filter(|&(_, symbol)| !self.layout.has_dmrs(symbol)) {
                let shift = self.config.initial_cyclic_shift + shift;
                self.push_sequence(slot_in_frame, place, shift, &mut scratch.values);
            }
            add(self.layout.data(), &scratch.values, symbol * self.amplitude, grid);
            self.write_references(slot_in_frame, grid, scratch);
        }
    }

    /// Adds the ideal elements of what was received: of the decoded UCI, or else of the decided bits.
    /// Silence adds nothing.
    #[doc(hidden)]
    pub fn rebuild(
        &self,
        outcome: &PucchOutcome,
        slot_in_frame: usize,
        grid: &mut Grid,
        scratch: &mut PucchScratch,
    ) {
        match (outcome.detected, self.config.format) {
            (false, _) => {}
            (true, 0 | 1) => self.transmit(&outcome.uci, slot_in_frame, grid, scratch),
            (true, _) => self.add_bits(&outcome.scrambled, slot_in_frame, grid, scratch),
        }
    }

    /// Adds the DM-RS alone.
    pub fn write_references(&self, slot_in_frame: usize, grid: &mut Grid, scratch: &mut PucchScratch) {
        self.find_references(slot_in_frame, scratch);
        add(self.layout.dmrs(), &scratch.references, self.amplitude.into(), grid);
    }

    fn add_bits(&self, scrambled: &Bits, slot_in_frame: usize, grid: &mut Grid, scratch: &mut PucchScratch) {
        self.modulate(scrambled, scratch);
        self.folded.unfold(&scratch.values, self.amplitude, grid);
        self.write_references(slot_in_frame, grid, scratch);
    }

    /// Replaces `scratch.values` by the folded data of formats 2 to 4, at unit power.
    pub(super) fn modulate(&self, scrambled: &Bits, scratch: &mut PucchScratch) {
        let PucchScratch { values, samples, spectrum, fft, .. } = scratch;
        values.resize(self.folded.data.elements(), Complex32::ZERO);
        if self.config.pi2_bpsk {
            pi2_bpsk::map(scrambled, 0, 1.0, values);
        } else {
            self.qpsk.map(scrambled, 0, values);
        }
        let Some(precoder) = &self.precoder else { return };
        let spreading = self.config.spreading();
        spectrum.resize(precoder.size(), Complex32::ZERO);
        for values in values.chunks_mut(precoder.size() / spreading) {
            // On the comb, all repetitions of a block have the same transform as the first.
            samples.clear();
            samples.extend(values.iter().map(|value| value * (spreading as f32).sqrt()));
            samples.resize(precoder.size(), Complex32::ZERO);
            precoder.forward(samples, spectrum, fft);
            let teeth = spectrum[comb(&self.config)..].iter().step_by(spreading);
            values.iter_mut().zip(teeth).for_each(|(value, tooth)| *value = *tooth);
        }
    }
}

fn add(map: &ElementMap, values: &[Complex32], factor: Complex32, grid: &mut Grid) {
    map.positions().zip(values).for_each(|((l, k), value)| grid.symbol_mut(0, l)[k] += value * factor);
}
