//! What decoding one slot has shown.

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::bits::Bits;

use crate::plan::{Channel, Sharing};

pub(super) struct Block {
    pub channel: Arc<Channel>,
    /// The slot within its frame in which it was first sent.
    pub slot: usize,
    pub bits: usize,
    /// Where its bytes are, if its CRC is good.
    pub bytes: Option<Range<usize>>,
}

pub(super) struct UciValue {
    pub channel: usize,
    pub part: &'static str,
    /// Where its digits are, if its CRC is good.
    pub digits: Option<Range<usize>>,
}

/// Something about a channel in one slot that is no block.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Remark {
    /// The level of its DM-RS over its data, in dB.
    DmrsLevel(f64),
    LackingPilots,
    /// A PUCCH shares its elements with another.
    Shared,
    /// So many layers of several users lie on its elements, and the capture has fewer ports.
    Crowded(usize),
    /// Why it cannot be told from the other users on its elements.
    Inseparable(&'static str),
    /// An uncoded PUCCH or one repetition, which no count of failures tells of, was not heard.
    Unheard,
}

impl Remark {
    pub const ALIKE_CHANNELS: Self = Self::Inseparable(
        "their channels are so alike on these ports that separating them raises its EVM to the limit; capture more ports, or use other precoders",
    );

    /// That of a channel whose `sharing` is not separable.
    pub fn of_sharing(sharing: &Sharing) -> Self {
        sharing.obstacle.map_or(Self::Crowded(sharing.layers), Self::Inseparable)
    }
}

#[derive(Default)]
pub(crate) struct SlotBlocks {
    pub(super) blocks: Vec<Block>,
    pub(super) bytes: Vec<u8>,
    pub(super) uci: Vec<UciValue>,
    pub(super) digits: String,
    /// Each with its channel.
    pub remarks: Vec<(usize, Remark)>,
}

impl SlotBlocks {
    pub fn clear(&mut self) {
        self.blocks.clear();
        self.bytes.clear();
        self.uci.clear();
        self.digits.clear();
        self.remarks.clear();
    }

    pub(super) fn add_block(
        &mut self,
        channel: &Arc<Channel>,
        slot: usize,
        bits: usize,
        good: Option<&Bits>,
    ) {
        let bytes = good.map(|block| {
            let start = self.bytes.len();
            block.append_bytes_to(&mut self.bytes);
            self.bytes.resize(start + bits.div_ceil(8), 0);
            start..self.bytes.len()
        });
        self.blocks.push(Block { channel: channel.clone(), slot, bits, bytes });
    }

    pub(super) fn add_uci(&mut self, channel: usize, part: &'static str, good: Option<&Bits>) {
        let start = self.digits.len();
        self.digits.extend(good.iter().flat_map(|bits| bits.iter()).map(|bit| if bit { '1' } else { '0' }));
        self.uci.push(UciValue { channel, part, digits: good.map(|_| start..self.digits.len()) });
    }

    /// The blocks of `channel`, the latest first, each with its bits as 0 and 1 if they are good.
    pub fn latest_of(&self, channel: &Arc<Channel>) -> impl Iterator<Item = Option<String>> {
        let own = self.blocks.iter().rev().filter(|block| Arc::ptr_eq(&block.channel, channel));
        own.map(|block| {
            let bits = Bits::from_bytes(&self.bytes[block.bytes.clone()?]);
            Some(bits.iter().take(block.bits).map(|bit| if bit { '1' } else { '0' }).collect())
        })
    }

    pub fn failures(&self) -> usize {
        self.blocks.iter().filter(|block| block.bytes.is_none()).count()
    }

    pub fn unheard(&self) -> usize {
        self.remarks.iter().filter(|(_, remark)| matches!(remark, Remark::Unheard)).count()
    }
}
