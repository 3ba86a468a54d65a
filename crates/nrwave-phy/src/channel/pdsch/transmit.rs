//! From codewords to the grid: scrambling, modulation, layers and reference signals (TS 38.211
//! 7.3.1.1 to 7.3.1.5, 7.4.1.1, 7.4.1.2).

use super::{Pdsch, PdschLayout};
use crate::bits::Bits;
use crate::carrier::Crb;
use crate::channel::{TransmitScratch, mapping};
use crate::grid::Grid;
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
        if let Some(precoder) = &self.config.precoder {
            let bundle_of = |block| self.bundle_of(Crb(self.carrier.blocks().start().0 + block));
            precoder.apply(&layout.footprint, &bundle_of, grid);
        }
    }

    /// Scrambles one codeword in place and writes it to its layers.
    #[doc(hidden)]
    pub fn write_codeword(
        &self,
        layout: &PdschLayout,
        codeword: usize,
        bits: &mut Bits,
        grid: &mut Grid,
        scratch: &mut TransmitScratch,
    ) {
        Gold::new(self.scrambling_seed(codeword)).scramble(bits);
        let modulate = |first, symbols: &mut _| self.mappers[codeword].map(bits, first, symbols);
        mapping::map_layers(&layout.data, self.layers_of(codeword), modulate, grid, &mut scratch.symbols);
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
                let second = index % dmrs.length == 1;
                mapping::for_each_stretch(
                    &self.carrier,
                    blocks,
                    grid.symbol_mut(layer, symbol),
                    |first, elements| {
                        dmrs.write(layer, second, &scratch.sequence, self.dmrs_amplitude, first, elements);
                    },
                );
                if let Some(ptrs) = self.ptrs.filter(|ptrs| index == 0 && ptrs.layer == layer) {
                    ptrs.write(&self.carrier, dmrs, &layout.ptrs, &scratch.sequence, grid);
                }
            }
        }
    }
}
