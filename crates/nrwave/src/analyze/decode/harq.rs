//! Combining the transmissions of one transport block.

use nrwave_phy::bits::Bits;
use nrwave_phy::transport::{SchCode, SchScratch, SoftBuffer};

use super::ledger::Notes;
use crate::scenario::Transmission;

/// A transport block that may be sent again.
#[derive(Clone, Copy)]
struct Open {
    channel: usize,
    first_slot: i64,
    has_first_attempt: bool,
    last_attempt: usize,
}

/// One codeword of one PDSCH.
#[derive(Default)]
pub(in crate::analyze) struct Process {
    open: Option<Open>,
    soft: SoftBuffer,
    block: Bits,
    is_good: bool,
}

impl Process {
    /// Prepares for `sent`. Unless it repeats the open block, that block is closed.
    pub fn expect<L>(&mut self, sent: &Transmission<L>, slot: i64, notes: &mut Notes) {
        if self.open.is_some_and(|open| open.last_attempt + 1 != sent.attempt) {
            self.close(notes);
        }
        let new = Open {
            channel: sent.channel,
            first_slot: slot,
            has_first_attempt: sent.attempt == 0,
            last_attempt: 0,
        };
        self.open.get_or_insert(new).last_attempt = sent.attempt;
    }

    /// Adds a transmission, and returns the block if its CRC is good by now.
    pub fn decode(
        &mut self,
        code: &SchCode,
        llrs: &[i8],
        rv: usize,
        scratch: &mut SchScratch,
    ) -> Option<&Bits> {
        let is_good = self.is_good;
        self.decode_with(llrs, |soft, block| is_good || code.decode(llrs, rv, soft, block, scratch))
    }

    /// As [`decode`](Self::decode), with a `decoder` that says whether the block is good.
    pub fn decode_with(
        &mut self,
        llrs: &[i8],
        decoder: impl FnOnce(&mut SoftBuffer, &mut Bits) -> bool,
    ) -> Option<&Bits> {
        // Silence must not pass for the block of zeros, whose CRC is good.
        self.is_good =
            decoder(&mut self.soft, &mut self.block) && (self.is_good || llrs.iter().any(|&llr| llr != 0));
        self.is_good.then_some(&self.block)
    }

    /// Notes the open block's result. One that was first sent before the capture began need not be decodable.
    pub fn close(&mut self, notes: &mut Notes) {
        if let Some(open) = self.open.take().filter(|open| open.has_first_attempt || self.is_good) {
            notes.add_block(
                open.channel,
                open.first_slot,
                self.block.len(),
                self.is_good.then_some(&self.block),
            );
        }
        self.soft.clear();
        self.is_good = false;
    }
}
