//! From codewords to the grid: scrambling, modulation, layers and reference signals (TS 38.211
//! 7.3.1.1 to 7.3.1.5, 7.4.1.1, 7.4.1.2).

use super::{Pdsch, PdschLayout};
use crate::Complex32;
use crate::bits::Bits;
use crate::carrier::{Crb, SUBCARRIERS_PER_BLOCK};
use crate::channel::TransmitScratch;
use crate::grid::{Grid, Run};
use crate::reference::qpsk_at;
use crate::sequence::Gold;

impl Pdsch {
    /// Scrambles `codewords` in place and writes the PDSCH with its reference signals to `grid`,
    /// layer i to port i unless there is a precoder. With one, its elements must be zero beforehand.
    ///
    /// # Panics
    /// If `grid` has too few ports or belongs to another carrier.
    pub fn transmit(
        &self,
        layout: &PdschLayout,
        slot_in_frame: usize,
        codewords: &mut [Bits],
        grid: &mut Grid,
        scratch: &mut TransmitScratch,
    ) {
        for (codeword, bits) in codewords.iter_mut().enumerate().take(self.codewords()) {
            self.write_codeword(layout, codeword, bits, grid, scratch);
        }
        self.write_references(layout, slot_in_frame, grid, scratch);
        self.config.precoder.iter().for_each(|precoder| self.precode(precoder, layout, grid));
    }

    /// Scrambles one codeword in place and writes it to its layers.
    pub fn write_codeword(
        &self,
        layout: &PdschLayout,
        codeword: usize,
        bits: &mut Bits,
        grid: &mut Grid,
        scratch: &mut TransmitScratch,
    ) {
        Gold::new(self.scrambling_seed(codeword)).scramble(bits);
        let (mapper, layers) = (&self.mappers[codeword], self.layers_of(codeword));
        let mut done = 0;
        for runs in layout.data.runs().chunk_by(|a, b| a.symbol() == b.symbol()) {
            let count = layers.len() * runs.iter().map(|run| run.elements()).sum::<usize>();
            match runs {
                [run] if layers.len() == 1 && run.mask() == Run::FULL => {
                    mapper.map(bits, done, &mut grid.symbol_mut(layers.start, run.symbol())[run.span()]);
                }
                _ => {
                    scratch.symbols.resize(count.max(scratch.symbols.len()), Complex32::ZERO);
                    mapper.map(bits, done, &mut scratch.symbols[..count]);
                    for (offset, layer) in layers.clone().enumerate() {
                        let row = grid.symbol_mut(layer, runs[0].symbol());
                        let mut symbols =
                            scratch.symbols[..count].chunks_exact(layers.len()).map(|all| all[offset]);
                        runs.iter().for_each(|run| run.scatter(&mut symbols, row));
                    }
                }
            }
            done += count;
        }
    }

    /// Writes the DM-RS and the PT-RS alone, without precoding.
    pub fn write_references(
        &self,
        layout: &PdschLayout,
        slot_in_frame: usize,
        grid: &mut Grid,
        scratch: &mut TransmitScratch,
    ) {
        let dmrs = &self.config.dmrs;
        let sequence_bits = dmrs.sequence_bits(Crb(layout.blocks[layout.blocks.len() - 1].0 + 1));
        let mut current_seed = None;
        for (index, (symbol, blocks)) in layout.dmrs_blocks().enumerate() {
            for layer in 0..self.layers() {
                let seed = dmrs.seed(layer, self.carrier.clock().symbol_in_frame(slot_in_frame, symbol));
                if current_seed.replace(seed) != Some(seed) {
                    Gold::new(seed).fill(sequence_bits, &mut scratch.sequence);
                }
                for stretch in blocks.chunk_by(|low, high| low.0 + 1 == high.0) {
                    let start = self.carrier.grid_block(stretch[0]) * SUBCARRIERS_PER_BLOCK;
                    let elements =
                        &mut grid.symbol_mut(layer, symbol)[start..][..stretch.len() * SUBCARRIERS_PER_BLOCK];
                    let second = index % dmrs.length == 1;
                    dmrs.write(layer, second, &scratch.sequence, self.dmrs_amplitude, stretch[0], elements);
                }
                if index == 0 && self.ptrs_layer() == Some(layer) {
                    self.write_ptrs(layout, &scratch.sequence, grid);
                }
            }
        }
    }

    /// The PT-RS repeats the first DM-RS symbol's sequence, without its cover (TS 38.211 7.4.1.2.1).
    fn write_ptrs(&self, layout: &PdschLayout, sequence: &Bits, grid: &mut Grid) {
        let Some(ptrs) = self.ptrs else { return };
        for run in layout.ptrs.runs() {
            for block in run.blocks() {
                let index = self
                    .config
                    .dmrs
                    .sequence_index(Crb(self.carrier.blocks().start().0 + block), ptrs.subcarrier);
                grid.symbol_mut(ptrs.layer, run.symbol())[block * SUBCARRIERS_PER_BLOCK + ptrs.subcarrier] =
                    qpsk_at(sequence, index, ptrs.amplitude);
            }
        }
    }
}
