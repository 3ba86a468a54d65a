//! What a DCI must say of a PUSCH.

use nrwave_phy::carrier::BlockRange;
use nrwave_phy::channel::dci::PuschGrant;
use nrwave_phy::channel::pusch::{PuschLayout, PuschScheduling};

use super::PuschChannel;
use crate::scenario::schedule::Transmission;

impl PuschChannel {
    pub fn scheduling(&self) -> PuschScheduling {
        self.scheduling
    }

    pub fn bwp(&self) -> BlockRange {
        self.allocation.bwp
    }

    /// How far the second hop lies from each first one, around the bandwidth part (TS 38.214 6.3.1).
    pub fn hopping_offsets(&self) -> impl Iterator<Item = usize> {
        let size = self.bwp().num_rb();
        let firsts = &self.allocation.cycle;
        let seconds = self.allocation.second_hop.iter().map(|(_, blocks)| blocks[0].0);
        seconds.flat_map(move |second| firsts.iter().map(move |first| (second + size - first[0].0) % size))
    }

    /// The grant of `sent`, but for its slot offset and its HARQ process.
    pub fn grant(&self, slot_in_frame: usize, sent: &Transmission<PuschLayout>) -> PuschGrant {
        let mut grant = PuschGrant::default();
        grant.config = self.phy.config().clone();
        grant.symbols = sent.layout.symbols();
        grant.blocks = self.allocation.cycle[slot_in_frame % self.allocation.cycle.len()].clone();
        grant.second_hop = self.allocation.second_hop.clone().map(|(kind, blocks)| (kind.into(), blocks));
        grant.coding = self.code.as_ref().map(|code| *code.coding());
        grant.rv = self.versions[sent.attempt];
        grant
    }
}
