//! The frequency domain resource assignment (TS 38.214 5.1.2.2, 6.1.2.2).

use super::config::{PartConfig, ResourceAllocation};
use crate::ConfigError;
use crate::carrier::{BlockRange, Carrier, Crb, Numerology, interlace_members};
use crate::channel::pdsch::{ResourceBlockGroups, Vrb};
use crate::transport::Riv;

/// The field of an uplink format.
#[derive(Clone, Debug)]
pub(super) enum FrequencyField {
    Blocks(BlockField),
    Interlaces(InterlaceField),
}

impl FrequencyField {
    pub fn width(&self) -> usize {
        match self {
            Self::Blocks(field) => field.width,
            Self::Interlaces(field) => field.width(),
        }
    }

    /// Drops the most significant bits. Interlaces take too few for that to be needed.
    pub fn truncate(&mut self, bits: usize) {
        if let Self::Blocks(field) = self {
            field.width -= bits;
        }
    }
}

/// Allocation type 0, type 1, or a switch between them.
#[derive(Clone, Debug)]
pub(super) struct BlockField {
    groups: Option<ResourceBlockGroups>,
    riv: Option<Riv>,
    /// K: type 1 counts in steps of so many blocks.
    step: usize,
    width: usize,
}

/// What a [`BlockField`] says.
pub(super) struct Assignment {
    pub blocks: Vec<Vrb>,
    /// The value of the hopping bits; `None` for type 0, which neither hops nor is interleaved.
    pub hop: Option<usize>,
}

impl BlockField {
    /// Type 1, sized for `size` blocks and applied to `active_size`.
    pub fn contiguous(size: usize, active_size: usize) -> Self {
        let step = [8, 4, 2].into_iter().find(|&step| step <= active_size / size).unwrap_or(1);
        Self { groups: None, riv: Some(Riv(size)), step, width: Riv(size).width() }
    }

    pub fn configured(part: &PartConfig) -> Result<Self, ConfigError> {
        let groups = ResourceBlockGroups::new(part.bwp, part.rbg_size_config)?;
        let riv = Riv(part.bwp.num_rb());
        Ok(match part.resource_allocation {
            ResourceAllocation::Type0 => {
                Self { groups: Some(groups), riv: None, step: 1, width: groups.count() }
            }
            ResourceAllocation::Type1 => Self::contiguous(riv.0, riv.0),
            ResourceAllocation::DynamicSwitch => Self {
                groups: Some(groups),
                riv: Some(riv),
                step: 1,
                width: groups.count().max(riv.width()) + 1,
            },
        })
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// The blocks that type 1 is sized for.
    pub fn size(&self) -> usize {
        self.riv.map_or(0, |riv| riv.0)
    }

    /// The bit that says type 1, or 0 if there is no choice.
    fn switch(&self) -> usize {
        if self.groups.is_some() && self.riv.is_some() { 1 << (self.width - 1) } else { 0 }
    }

    /// The bits of type 1 that `hop_bits` leave for its indication value.
    fn riv_bits(&self, riv: Riv, hop_bits: usize) -> Option<usize> {
        riv.width().min(self.width).checked_sub(hop_bits)
    }

    /// `None` for a value that assigns nothing.
    pub fn read(&self, value: usize, hop_bits: usize) -> Option<Assignment> {
        let low_bits = |value: usize, bits: usize| value & ((1 << bits) - 1);
        if let Some(riv) = self.riv.filter(|_| value & self.switch() == self.switch()) {
            let bits = self.riv_bits(riv, hop_bits)?;
            let stretch = riv.stretch(low_bits(value, bits))?;
            let blocks = (self.step * stretch.start..self.step * stretch.end).map(Vrb).collect();
            return Some(Assignment { blocks, hop: Some(low_bits(value >> bits, hop_bits)) });
        }
        let groups = self.groups?;
        let named = (0..groups.count()).filter(|group| value >> (groups.count() - 1 - group) & 1 == 1);
        let blocks: Vec<Vrb> = named.flat_map(|group| groups.blocks(group)).collect();
        (!blocks.is_empty()).then_some(Assignment { blocks, hop: None })
    }

    /// The values that may stand for `blocks`, type 1 first. The caller reads each to find out.
    pub fn candidates(&self, blocks: &[Vrb], hop_bits: usize) -> Vec<usize> {
        let contiguous = || {
            let riv = self.riv?;
            let value = riv.value(blocks.first()?.0 / self.step, blocks.len() / self.step)?;
            let bits = self.riv_bits(riv, hop_bits)?;
            Some((0..1 << hop_bits).map(move |hop| self.switch() | hop << bits | value))
        };
        let bitmap = self.groups.map(|groups| {
            let is_used = |group: usize| groups.blocks(group).any(|block| blocks.contains(&block));
            (0..groups.count()).fold(0, |bitmap, group| bitmap << 1 | usize::from(is_used(group)))
        });
        contiguous().into_iter().flatten().chain(bitmap).collect()
    }

    /// What it can express, for a message.
    pub fn describe(&self) -> String {
        let by_groups = self.groups.map(|groups| format!("groups of {} blocks", groups.size()));
        let contiguous = self.riv.map(|riv| match self.step {
            1 => format!("a stretch among {} blocks", riv.0),
            step => format!("a stretch among {} steps of {step} blocks, after the size alignment", riv.0),
        });
        Vec::from_iter(contiguous.into_iter().chain(by_groups)).join(" or ")
    }
}

/// Allocation type 2.
#[derive(Clone, Debug)]
pub(super) struct InterlaceField {
    numerology: Numerology,
    bwp: BlockRange,
    /// The RB sets of the bandwidth part.
    sets: Vec<BlockRange>,
    /// Y.
    set_bits: usize,
}

/// Table 6.1.2.2.3-1: the interlaces, number m in bit m.
const INTERLACE_PATTERNS: [usize; 8] = [
    0b10_0001,
    0b110_0011,
    0b10_0001 << 1,
    0b1_1110_1111 << 1,
    0b10_0001 << 2,
    0b1110_0111 << 2,
    0b10_0001 << 3,
    0b10_0001 << 4,
];

impl InterlaceField {
    pub fn new(carrier: &Carrier, bwp: BlockRange, names_sets: bool) -> Result<Self, ConfigError> {
        let numerology = carrier.numerology();
        interlace_members(numerology, bwp, 0).map_err(|error| error.within("interlaces"))?;
        let mut sets = carrier.rb_sets();
        sets.retain(|set| set.start() < bwp.end() && bwp.start() < set.end());
        let set_bits = if names_sets { Riv(sets.len()).width() } else { 0 };
        Ok(Self { numerology, bwp, sets, set_bits })
    }

    pub fn width(&self) -> usize {
        self.set_bits + if self.numerology.khz() == 15 { 6 } else { 5 }
    }

    /// `None` for a value that assigns nothing, and where a common search space leaves the RB set open.
    pub fn read(&self, value: usize) -> Option<Vec<Crb>> {
        if self.set_bits == 0 && self.sets.len() != 1 {
            return None;
        }
        let sets = Riv(self.sets.len()).stretch(value & ((1 << self.set_bits) - 1))?;
        let span = self.sets[sets.start].start()..self.sets[sets.end - 1].end();
        let value = value >> self.set_bits;
        let riv = Riv(10);
        let (count, interlaces) = match (self.numerology.khz(), riv.stretch(value)) {
            (15, Some(stretch)) => (10, stretch.map(|interlace| 1 << interlace).sum()),
            (15, None) => (10, *INTERLACE_PATTERNS.get(value - riv.count())?),
            _ => (5, usize::from((value as u8).reverse_bits() >> 3)),
        };
        let all = (self.bwp.start().0..self.bwp.end().0).map(Crb);
        let blocks: Vec<Crb> =
            all.filter(|block| span.contains(block) && interlaces >> (block.0 % count) & 1 == 1).collect();
        (!blocks.is_empty()).then_some(blocks)
    }
}
