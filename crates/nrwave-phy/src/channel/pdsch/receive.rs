//! From a received grid to the soft bits of the PDSCH's codewords.

use super::{Pdsch, PdschLayout};
use crate::carrier::Crb;
use crate::channel::others::Pilots;
use crate::channel::{Receiver, data_level, mapping};
use crate::grid::Grid;
use crate::sequence::Gold;

impl Pdsch {
    /// Receives one transmission from `received`, which has a port for each antenna, into `receiver`.
    /// The precoding may be any, and may change from one PRB bundle to the next (TS 38.214 5.1.2.3).
    ///
    /// # Panics
    /// If `received` or `receiver` belongs to another carrier.
    pub fn receive(
        &self,
        layout: &PdschLayout,
        slot_in_frame: usize,
        received: &Grid,
        receiver: &mut Receiver,
    ) {
        self.estimate(layout, slot_in_frame, received, receiver);
        let layers = || (0..self.codewords()).map(|codeword| self.layers_of(codeword));
        receiver.collect([layout.data()], received, layers());
        let level = match receiver.estimate.known {
            Some(_) => 1.0,
            None => data_level::measure(
                &receiver.codewords[0],
                self.config.modulation[0],
                receiver.estimate.pilots(),
            ),
        };
        receiver.dmrs_ratio_db = self.config.dmrs.boost_db() - 20.0 * level.log10();
        if level != 1.0 {
            receiver.amplitude *= level as f32;
            receiver.collect([layout.data()], received, layers());
        }
        for codeword in 0..self.codewords() {
            receiver.demap(
                codeword,
                self.config.modulation[codeword],
                Gold::new(self.scrambling_seed(codeword)),
            );
        }
    }

    /// The first stage of [`receive`](Self::receive) alone.
    #[doc(hidden)]
    pub fn estimate(
        &self,
        layout: &PdschLayout,
        slot_in_frame: usize,
        received: &Grid,
        receiver: &mut Receiver,
    ) {
        let layers = receiver.others.join(&self.config.dmrs);
        receiver.begin(layers, self.mappers[0].amplitude());
        self.write_references(layout, slot_in_frame, &mut receiver.pilots, &mut receiver.transmit);
        let Receiver { pattern, pilots, estimate, others, .. } = receiver;
        others.write(self.pilots(layout), self.dmrs_amplitude, pilots);
        mapping::start_pattern(pattern, &self.carrier, &others.joint, layout.symbols(), layout.dmrs_blocks());
        for &block in layout.blocks() {
            pattern.add_block(
                self.carrier.grid_block(block),
                self.bundle_of(block) + others.bundles_below(block),
            );
        }
        // The data of other users lie on the PT-RS.
        match self.ptrs_layer().filter(|_| others.is_empty()) {
            Some(layer) => estimate.estimate_tracking(pattern, (layer, layout.ptrs()), pilots, received),
            None => estimate.estimate(pattern, pilots, received),
        }
    }

    /// Tells `receiver` that this transmission shares elements with those that it receives from now on. They must have
    /// other ports of a DM-RS of the same type on the same symbols, and within a CDM group the same sequence.
    #[doc(hidden)]
    pub fn announce(&self, layout: &PdschLayout, slot_in_frame: usize, receiver: &mut Receiver) {
        receiver.begin(self.layers(), self.mappers[0].amplitude());
        self.write_references(layout, slot_in_frame, &mut receiver.pilots, &mut receiver.transmit);
        receiver
            .others
            .add(self.pilots(layout), &receiver.pilots, layout.blocks(), |block| self.bundle_of(block));
    }

    fn pilots<'a>(&'a self, layout: &'a PdschLayout) -> Pilots<'a, impl Iterator<Item = (usize, &'a [Crb])>> {
        Pilots { dmrs: &self.config.dmrs, is_uplink: false, places: layout.dmrs_blocks() }
    }
}
