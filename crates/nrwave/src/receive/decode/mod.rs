//! From a slot's grid to its blocks, and back to the grid that was sent.

mod blocks;
mod channel;
mod counts;
mod harq;
mod slot;

pub(crate) use blocks::{Remark, SlotBlocks};
pub(crate) use channel::ChannelDecoder;
pub(crate) use counts::{BlockCounts, DecodedBlock};
pub(crate) use harq::{HarqProcess, HarqProcesses};
pub(crate) use slot::{ReceivedSlot, SlotDecoder};
