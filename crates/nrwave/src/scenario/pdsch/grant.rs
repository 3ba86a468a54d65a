//! What a DCI must say of a PDSCH.

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::BlockRange;
use nrwave_phy::channel::dci::{PdschCodeword, PdschGrant};
use nrwave_phy::channel::pdcch::Coreset;
use nrwave_phy::channel::pdsch::PdschLayout;
use nrwave_phy::channel::scheduling::PdschScheduling;
use nrwave_phy::id::RntiType;

use super::PdschChannel;
use crate::scenario::schedule::Transmission;

impl PdschChannel {
    pub fn scheduling(&self) -> PdschScheduling {
        self.scheduling
    }

    pub fn coreset(&self) -> Option<&Coreset> {
        self.coreset.as_ref()
    }

    pub fn bwp(&self) -> BlockRange {
        self.allocation.part
    }

    /// The grant of `sent`, but for its slot offset and its HARQ process.
    pub fn grant(
        &self,
        slot_in_frame: usize,
        sent: &Transmission<PdschLayout>,
    ) -> Result<PdschGrant, ConfigError> {
        let mut grant = PdschGrant::default();
        grant.config = self.phy.config().clone();
        grant.symbols = sent.layout.symbols();
        grant.blocks = self.allocation.cycle[slot_in_frame % self.allocation.cycle.len()].clone();
        grant.vrb_interleaved = self.allocation.mapping.value.bundle_size().is_some();
        let Some((coding, (codes, rv))) = self.coding.as_ref().zip(self.code(sent)) else { return Ok(grant) };
        grant.overhead = coding.overhead;
        grant.scaling = coding.scaling;
        for (index, code) in codes.iter().enumerate() {
            let mut codeword = PdschCodeword::default();
            codeword.transport_block = index;
            codeword.mcs = Some(coding.mcs[index]);
            codeword.rv = rv;
            codeword.groups = code.groups();
            grant.codewords.push(codeword);
            if grant.block_size(&self.phy, &sent.layout, index).is_some_and(|size| size.tbs == code.tbs()) {
                continue;
            }
            // On other symbols than the first time, only an MCS index for retransmissions keeps the block's size.
            let rnti_type = self.scheduling.rnti_type();
            if !rnti_type.is_unicast() && rnti_type != RntiType::Tc {
                let message = format!(
                    "slot {slot_in_frame} would repeat a block of another size, which this RNTI type cannot say; give all slots one shape (TS 38.214 5.1.3.2)"
                );
                return Err(ConfigError::new("rv", message));
            }
            grant.codewords[index].mcs = None;
        }
        Ok(grant)
    }
}
