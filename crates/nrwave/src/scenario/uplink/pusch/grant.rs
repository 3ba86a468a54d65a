//! What a DCI must say of a PUSCH.

use nrwave_phy::ConfigError;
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

    pub fn hopping_offsets(&self) -> impl Iterator<Item = usize> {
        self.allocation.hopping_offsets()
    }

    /// Refuses what no DCI is derived for.
    pub fn check_grantable(&self) -> Result<(), ConfigError> {
        let ports_key = if self.phy.layers() > 4 { "layers" } else { "codebook_type" };
        let Some(key) = self.timing.spreading_key().or((self.phy.ports() > 4).then_some(ports_key)) else {
            return Ok(());
        };
        let message = "the DCI fields for this are not supported; give the PDCCH dci_bits in place of pusch (TS 38.212 7.3.1.1.2)";
        Err(ConfigError::new(key, message))
    }

    /// The grant of `sent`, but for its slot offset and its HARQ process.
    pub fn grant(&self, slot_in_frame: usize, sent: &Transmission<PuschLayout>) -> PuschGrant {
        let mut grant = PuschGrant::default();
        grant.config = self.phy.config().clone();
        grant.symbols = sent.layout.symbols();
        grant.blocks = self.allocation.cycle[slot_in_frame % self.allocation.cycle.len()].clone();
        grant.second_hop = self.allocation.second_hop.clone().map(|(kind, blocks)| (kind.into(), blocks));
        let occasion = self.occasion(sent);
        grant.coding = occasion.codes.first().map(|code| *code.coding());
        grant.groups = occasion.codes.first().and_then(|code| code.sch()?.groups());
        grant.rv = occasion.rv;
        grant
    }
}
