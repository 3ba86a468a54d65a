//! Virtual resource blocks and their groups (TS 38.211 4.4.4.5, TS 38.214 5.1.2.2).

use std::ops::Range;

use crate::ConfigError;
use crate::carrier::BlockRange;

/// A virtual resource block, counted within a bandwidth part.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Vrb(pub usize);

/// The resource block groups of allocation type 0 (TS 38.214 5.1.2.2.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ResourceBlockGroups {
    part: BlockRange,
    size: usize,
}

impl ResourceBlockGroups {
    /// The groups of a bandwidth part under rbg-Size `configuration` 1, 2 or 3.
    pub fn new(part: BlockRange, configuration: usize) -> Result<Self, ConfigError> {
        ConfigError::check_range("rbg_size_config", configuration, 1..=3, "TS 38.214 table 5.1.2.2.1-1")?;
        let sizes = match part.num_rb() {
            ..=36 => [2, 4, 8],
            37..=72 => [4, 8, 16],
            73..=144 => [8, 16, 32],
            _ => [16, 16, 32],
        };
        Ok(Self { part, size: sizes[configuration - 1] })
    }

    /// The nominal size P.
    pub fn size(self) -> usize {
        self.size
    }

    /// The number of groups. The first and the last may be short.
    pub fn count(self) -> usize {
        (self.part.num_rb() + self.part.start().0 % self.size).div_ceil(self.size)
    }

    /// The virtual blocks of `group`.
    pub fn blocks(self, group: usize) -> impl ExactSizeIterator<Item = Vrb> {
        let edge = |group: usize| {
            (group * self.size).saturating_sub(self.part.start().0 % self.size).min(self.part.num_rb())
        };
        Range { start: edge(group), end: edge(group + 1) }.map(Vrb)
    }
}
