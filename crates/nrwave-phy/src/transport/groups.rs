//! Code block groups (TS 38.214 5.1.7, 6.1.5).

use std::ops::Range;

use crate::ConfigError;

/// How a transport block's code blocks are grouped, and which groups one transmission has.
///
/// ```
/// use nrwave_phy::transport::CodeBlockGroups;
///
/// let groups = CodeBlockGroups::all(4)?.with_indicator(0b0100);
/// assert_eq!(Vec::from_iter(groups.blocks(6)), [0..2, 2..4, 4..5, 5..6]);
/// assert_eq!(Vec::from_iter(groups.sent_blocks(6)), [2, 3]);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CodeBlockGroups {
    most: usize,
    indicator: usize,
}

impl CodeBlockGroups {
    /// All of at `most` so many groups: maxCodeBlockGroupsPerTransportBlock.
    pub fn all(most: usize) -> Result<Self, ConfigError> {
        let source = "TS 38.331 maxCodeBlockGroupsPerTransportBlock";
        ConfigError::check_among("code_block_groups", most, &[2, 4, 6, 8], source)?;
        Ok(Self { most, indicator: (1 << most) - 1 })
    }

    /// Only those that the lowest [`most`](Self::most) bits of a CBGTI name, the highest of them group 0.
    #[must_use]
    pub fn with_indicator(self, indicator: usize) -> Self {
        Self { indicator: indicator & ((1 << self.most) - 1), ..self }
    }

    /// N.
    pub fn most(self) -> usize {
        self.most
    }

    /// The block's N bits of the CBGTI.
    pub fn indicator(self) -> usize {
        self.indicator
    }

    /// The code blocks of each of the M groups, for a transport block of `code_blocks`.
    pub fn blocks(self, code_blocks: usize) -> impl ExactSizeIterator<Item = Range<usize>> {
        let count = self.most.min(code_blocks);
        let start = move |group: usize| group * (code_blocks / count) + group.min(code_blocks % count);
        (0..count).map(move |group| start(group)..start(group + 1))
    }

    /// The code blocks of the groups that are sent.
    pub fn sent_blocks(self, code_blocks: usize) -> impl Iterator<Item = usize> {
        let groups = self.blocks(code_blocks).enumerate();
        groups.filter(move |(group, _)| self.indicator & self.bit(*group) != 0).flat_map(|(_, blocks)| blocks)
    }

    /// Only those with a code block that `is_wanted`.
    pub(super) fn holding(self, code_blocks: usize, is_wanted: impl Fn(usize) -> bool) -> Self {
        let groups = self.blocks(code_blocks).enumerate();
        let wanted = groups.filter(|(_, blocks)| blocks.clone().any(&is_wanted));
        self.with_indicator(wanted.map(|(group, _)| self.bit(group)).sum())
    }

    fn bit(self, group: usize) -> usize {
        1 << (self.most - 1 - group)
    }
}
