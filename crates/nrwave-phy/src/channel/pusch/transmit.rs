//! From the codeword to the grid: scrambling, modulation, layers, reference signals and the codebook (TS 38.211
//! 6.3.1, 6.4.1.1, 6.4.1.2).

use super::{Pusch, PuschHop, PuschLayout};
use crate::Complex32;
use crate::bits::Bits;
use crate::carrier::Crb;
use crate::channel::{TransmitScratch, mapping};
use crate::grid::Grid;
use crate::modulation::{Constellation, pi2_bpsk};
use crate::reference::DmrsType;
use crate::sequence::Gold;

impl Pusch {
    /// Scrambles `codeword` in place and writes the PUSCH with its reference signals to the antenna ports of `grid`.
    /// With a codebook, its elements must be zero beforehand.
    ///
    /// # Panics
    /// If `grid` has too few ports or belongs to another carrier, or if there are two codewords.
    pub fn transmit(
        &self,
        layout: &PuschLayout,
        slot_in_frame: usize,
        codeword: &mut Bits,
        grid: &mut Grid,
        scratch: &mut TransmitScratch,
    ) {
        self.transmit_codewords(layout, slot_in_frame, std::slice::from_mut(codeword), grid, scratch);
    }

    /// As [`transmit`](Self::transmit), for one or two `codewords`.
    ///
    /// # Panics
    /// If there are too few of them or of the ports of `grid`, or if that belongs to another carrier.
    pub fn transmit_codewords(
        &self,
        layout: &PuschLayout,
        slot_in_frame: usize,
        codewords: &mut [Bits],
        grid: &mut Grid,
        scratch: &mut TransmitScratch,
    ) {
        for (codeword, bits) in codewords[..self.codewords()].iter_mut().enumerate() {
            self.write_codeword(layout, slot_in_frame, codeword, bits, grid, scratch);
        }
        self.write_references(layout, slot_in_frame, grid, scratch);
        if let Some(precoding) = &self.precoding {
            precoding.precoder.apply(layout.footprint(), &|_| 0, grid);
        }
    }

    /// Scrambles the `bits` of `codeword` in place and writes its data elements, layer i to port i of `layers`.
    #[doc(hidden)]
    pub fn write_codeword(
        &self,
        layout: &PuschLayout,
        slot_in_frame: usize,
        codeword: usize,
        bits: &mut Bits,
        layers: &mut Grid,
        scratch: &mut TransmitScratch,
    ) {
        Gold::new(self.codeword_seed(codeword)).scramble(bits);
        let modulate = |first: usize, symbols: &mut [Complex32]| match self.modulation(codeword) {
            Constellation::Pi2Bpsk => pi2_bpsk::map(bits, first, self.amplitude(), symbols),
            Constellation::Qam(_) => self.mappers[codeword].map(bits, first, symbols),
        };
        self.write_data(layout, slot_in_frame, codeword, modulate, layers, scratch);
    }

    /// As [`write_codeword`](Self::write_codeword), with the points nearest to `symbols`: the codeword's, at unit
    /// mean power, as [`Receiver::symbols`](crate::channel::Receiver::symbols) has them.
    ///
    /// # Panics
    /// If there are too few `symbols`.
    #[doc(hidden)]
    pub fn write_decisions(
        &self,
        layout: &PuschLayout,
        slot_in_frame: usize,
        codeword: usize,
        symbols: &[Complex32],
        layers: &mut Grid,
        scratch: &mut TransmitScratch,
    ) {
        let decide = |first: usize, points: &mut [Complex32]| {
            let (received, amplitude) = (&symbols[first..][..points.len()], self.amplitude());
            points.iter_mut().zip(received).for_each(|(point, symbol)| *point = symbol * amplitude);
            match self.modulation(codeword) {
                Constellation::Pi2Bpsk => pi2_bpsk::decide(amplitude, points),
                Constellation::Qam(_) => self.mappers[codeword].decide(points),
            }
        };
        self.write_data(layout, slot_in_frame, codeword, decide, layers, scratch);
    }

    fn write_data(
        &self,
        layout: &PuschLayout,
        slot_in_frame: usize,
        codeword: usize,
        modulate: impl FnMut(usize, &mut [Complex32]),
        layers: &mut Grid,
        scratch: &mut TransmitScratch,
    ) {
        match &layout.transform {
            Some(transform) => {
                self.spread((layout, transform), slot_in_frame, modulate, layers, &mut scratch.transform)
            }
            None => mapping::map_layers(
                layout.data(),
                self.layers_of(codeword),
                modulate,
                layers,
                &mut scratch.symbols,
            ),
        }
    }

    /// Writes the DM-RS and the PT-RS alone, layer i to port i of `layers`. With transform precoding the
    /// PT-RS is part of the data's elements instead.
    pub fn write_references(
        &self,
        layout: &PuschLayout,
        slot_in_frame: usize,
        layers: &mut Grid,
        scratch: &mut TransmitScratch,
    ) {
        match &layout.transform {
            Some(transform) => {
                self.write_low_papr_dmrs((layout, transform), slot_in_frame, layers, &mut scratch.transform)
            }
            None => layout
                .hops()
                .iter()
                .for_each(|hop| self.write_hop(hop, slot_in_frame, layers, &mut scratch.sequence)),
        }
    }

    fn write_hop(&self, hop: &PuschHop, slot_in_frame: usize, layers: &mut Grid, sequence: &mut Bits) {
        let (dmrs, blocks) = (&self.config.dmrs, hop.blocks());
        let sequence_bits = dmrs.sequence_bits(Crb(blocks[blocks.len() - 1].0 + 1));
        let mut current_seed = None;
        for (index, symbol) in hop.dmrs_symbols().enumerate() {
            for layer in 0..self.layers() {
                let seed = dmrs.seed(layer, self.carrier.clock().symbol_in_frame(slot_in_frame, symbol));
                if current_seed.replace(seed) != Some(seed) {
                    Gold::new(seed).fill(sequence_bits, sequence);
                }
                mapping::for_each_stretch(
                    &self.carrier,
                    blocks,
                    layers.symbol_mut(layer, symbol),
                    |first, elements| {
                        dmrs.write(
                            layer,
                            index % dmrs.length == 1,
                            sequence,
                            self.dmrs_amplitude,
                            first,
                            elements,
                        );
                        self.turn_long_cover(layer, elements);
                    },
                );
                for ptrs in self.ptrs.iter().filter(|ptrs| index == 0 && ptrs.layer == layer) {
                    ptrs.write(&self.carrier, dmrs, hop.ptrs(), sequence, layers);
                }
            }
        }
    }

    /// The uplink's covers of length 4 are the downlink's times 1, j, 1, j (TS 38.211 tables 6.4.1.1.3-1 and -2).
    fn turn_long_cover(&self, layer: usize, elements: &mut [Complex32]) {
        let (dmrs, group) = (&self.config.dmrs, self.config.dmrs.cdm_group(layer));
        let (first_port, first_odd, step) =
            if dmrs.config_type == DmrsType::Type1 { (1008, 2 + group, 4) } else { (1012, 1 + 2 * group, 6) };
        if dmrs.ports[layer] >= first_port {
            elements[first_odd..].iter_mut().step_by(step).for_each(|element| *element *= Complex32::I);
        }
    }
}
