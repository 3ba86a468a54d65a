//! What the base graphs' tables are made of.

/// A column of a base graph's row, and its shift V for each set of lifting sizes.
pub(super) type Entry = (u8, [u16; 8]);
