//! Combining the transmissions of one transport block.

use std::sync::Arc;

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::pucch::PucchRepetitions;
use nrwave_phy::estimate::DmrsBundle;
use nrwave_phy::transport::{CodeBlockGroups, SchCode, SoftBuffer};

use super::blocks::SlotBlocks;
use crate::plan::{Channel, Harq};

/// A transport block that may be sent again.
struct Open {
    channel: Arc<Channel>,
    first_slot: usize,
    has_first_attempt: bool,
    /// Whether the last part of some grant was seen.
    has_end: bool,
    last_attempt: usize,
}

/// One codeword of one shared channel, or the UCI of a PUCCH.
#[derive(Default)]
pub(crate) struct HarqProcess {
    open: Option<Open>,
    soft: SoftBuffer,
    /// In place of that, for a PUCCH.
    pub(super) repetitions: PucchRepetitions,
    pub(super) bundle: DmrsBundle,
    block: Bits,
    is_good: bool,
}

impl HarqProcess {
    /// Prepares for a transmission. Unless it repeats the open block, that block is closed.
    pub(super) fn expect(
        &mut self,
        channel: &Arc<Channel>,
        harq: Harq,
        slot_in_frame: usize,
        blocks: &mut SlotBlocks,
    ) {
        if self.open.as_ref().is_some_and(|open| open.last_attempt + 1 != harq.attempt) {
            self.close(blocks);
        }
        let new = || Open {
            channel: channel.clone(),
            first_slot: slot_in_frame,
            has_first_attempt: harq.attempt == 0,
            has_end: false,
            last_attempt: 0,
        };
        let open = self.open.get_or_insert_with(new);
        open.last_attempt = harq.attempt;
        open.has_end |= !harq.continues;
    }

    /// Adds a transmission with a `decoder` that says whether the block is good.
    pub(super) fn decode(&mut self, llrs: &[i8], decoder: impl FnOnce(&mut SoftBuffer, &mut Bits) -> bool) {
        // Silence must not pass for the block of zeros, whose CRC is good.
        self.is_good =
            decoder(&mut self.soft, &mut self.block) && (self.is_good || llrs.iter().any(|&llr| llr != 0));
    }

    /// Takes what a PUCCH's repetitions have given so far as a block of `size` bits.
    pub(super) fn take_uci(&mut self, size: usize, good: Option<&Bits>) {
        self.is_good = good.is_some();
        match good {
            Some(bits) => self.block.clone_from(bits),
            None => self.block.reset(size),
        }
    }

    /// The block, if its CRC is good by now.
    pub fn block(&self) -> Option<&Bits> {
        self.is_good.then_some(&self.block)
    }

    /// The block as the decoder left it.
    pub fn best_guess(&self) -> &Bits {
        &self.block
    }

    /// The code block groups of `code` that are still missing.
    pub fn missing_groups(&self, code: &SchCode) -> Option<CodeBlockGroups> {
        code.missing_groups(&self.soft)
    }

    /// Notes the open block's result. One whose first transmission is not whole in the capture need not be decodable.
    pub(super) fn close(&mut self, blocks: &mut SlotBlocks) {
        if let Some(open) =
            self.open.take().filter(|open| open.has_first_attempt && open.has_end || self.is_good)
        {
            blocks.add_block(&open.channel, open.first_slot, self.block.len(), self.block());
        }
        self.clear();
    }

    /// Keeps the open block from counting unless it becomes good.
    pub(super) fn excuse(&mut self) {
        self.open.iter_mut().for_each(|open| open.has_first_attempt = false);
    }

    /// Forgets the block.
    pub fn clear(&mut self) {
        self.soft.clear();
        self.repetitions.clear();
        self.bundle.clear();
        self.is_good = false;
    }
}

/// The processes of each of a carrier's channels. They must see its slots in order.
#[derive(Default)]
pub(crate) struct HarqProcesses(Vec<[HarqProcess; 2]>);

impl HarqProcesses {
    pub(super) fn of(&mut self, channel: &Channel) -> &mut [HarqProcess; 2] {
        self.0.resize_with(self.0.len().max(channel.id + 1), Default::default);
        &mut self.0[channel.id]
    }

    /// Notes the blocks that could still have been sent again.
    pub fn close(&mut self, blocks: &mut SlotBlocks) {
        self.0.iter_mut().flatten().for_each(|process| process.close(blocks));
    }
}

#[cfg(test)]
mod tests {
    use nrwave_phy::id::Rnti;

    use super::*;
    use crate::plan::ChannelKind;

    /// The first slot of each block, and whether it is good. Each transmission is an attempt, and whether its CRC holds.
    fn blocks(transmissions: &[(usize, bool)], llr: i8) -> Vec<(usize, bool)> {
        let channel = Arc::new(Channel::found(ChannelKind::Pdsch, Rnti(1)));
        let mut process = HarqProcess::default();
        let mut blocks = SlotBlocks::default();
        for (slot, &(attempt, is_good)) in transmissions.iter().enumerate() {
            process.expect(
                &channel,
                Harq { attempt, may_repeat: true, ..Harq::default() },
                slot,
                &mut blocks,
            );
            process.decode(&[llr], |_, _| is_good);
        }
        process.close(&mut blocks);
        blocks.blocks.iter().map(|block| (block.slot, block.bytes.is_some())).collect()
    }

    #[test]
    fn a_block_counts_once_and_fails_only_if_it_was_seen_from_its_start() {
        assert_eq!(blocks(&[(0, false), (1, true), (0, false), (1, false)], 9), [(0, true), (2, false)]);
        assert_eq!(blocks(&[(1, false), (0, true), (2, true)], 9), [(1, true), (2, true)]);
    }

    #[test]
    fn silence_is_no_good_block() {
        assert_eq!(blocks(&[(0, true)], 0), [(0, false)]);
    }
}
