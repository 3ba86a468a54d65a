//! From a received grid to the soft bits of one PDCCH candidate.

use super::{Pdcch, PdcchLayout};
use crate::channel::Receiver;
use crate::grid::Grid;
use crate::sequence::Gold;

impl Pdcch {
    /// Receives one candidate from `received`, which has a port for each antenna, as codeword 0 of `receiver`.
    /// The precoding may change from one REG bundle to the next, unless the DM-RS is wideband (TS 38.211 7.3.2.2).
    ///
    /// # Panics
    /// If `received` or `receiver` belongs to another carrier.
    pub fn receive(
        &self,
        layout: &PdcchLayout,
        slot_in_frame: usize,
        received: &Grid,
        receiver: &mut Receiver,
    ) {
        self.estimate(layout, slot_in_frame, received, receiver);
        receiver.collect([&layout.data], received, std::iter::once(0..1));
        receiver.demap(0, self.mapper.modulation(), Gold::new(self.scrambling_seed()));
    }

    /// The first stage of [`receive`](Self::receive) alone.
    #[doc(hidden)]
    pub fn estimate(
        &self,
        layout: &PdcchLayout,
        slot_in_frame: usize,
        received: &Grid,
        receiver: &mut Receiver,
    ) {
        receiver.begin(1, self.mapper.amplitude());
        self.write_references(layout, slot_in_frame, &mut receiver.pilots, &mut receiver.transmit);
        let (coreset, first) = (self.coreset.config(), self.config.start_symbol);
        let width =
            coreset.interleaving.map_or(6, |interleaving| interleaving.reg_bundle_size) / coreset.duration;
        let bundle_of = |block: usize| {
            let crb = self.carrier.blocks().start().0 + block;
            let group = coreset.groups.partition_point(|group| group.0 <= crb) - 1;
            if coreset.wideband_dmrs { 0 } else { (6 * group + crb - coreset.groups[group].0) / width }
        };
        receiver.pattern.reset(first..first + coreset.duration, [0], 4);
        receiver.pattern.add_map(&layout.dmrs, bundle_of);
        receiver.estimate.estimate(&receiver.pattern, &receiver.pilots, received);
    }
}
