//! The rows of TS 38.213 tables 13-0 to 13-12A, without the reserved ones at their ends.

use FirstSymbol::{Always, OddAfterCoreset, OddAtSeven};

/// The multiplexing pattern, blocks, symbols and offset. A negative offset is that of k_SSB = 0.
pub(super) type CoresetRow = (u8, u8, u8, i8);

/// In the order of [`Coreset0Table`](super::Coreset0Table).
#[rustfmt::skip]
pub(super) const CORESETS: [&[CoresetRow]; 14] = [
    // 13-0
    &[(1, 12, 2, 0), (1, 12, 3, 0), (1, 24, 2, 0), (1, 24, 2, 2), (1, 24, 3, 0), (1, 24, 3, 2),
      (1, 24, 2, 0), (1, 24, 2, 2), (1, 24, 3, 0), (1, 24, 3, 2), (1, 24, 2, 0), (1, 24, 3, 0)],
    // 13-1
    &[(1, 24, 2, 0), (1, 24, 2, 2), (1, 24, 2, 4), (1, 24, 3, 0), (1, 24, 3, 2), (1, 24, 3, 4),
      (1, 48, 1, 12), (1, 48, 1, 16), (1, 48, 2, 12), (1, 48, 2, 16), (1, 48, 3, 12), (1, 48, 3, 16),
      (1, 96, 1, 38), (1, 96, 2, 38), (1, 96, 3, 38)],
    // 13-1A
    &[(1, 96, 1, 10), (1, 96, 1, 12), (1, 96, 1, 14), (1, 96, 1, 16), (1, 96, 2, 10), (1, 96, 2, 12),
      (1, 96, 2, 14), (1, 96, 2, 16)],
    // 13-2
    &[(1, 24, 2, 5), (1, 24, 2, 6), (1, 24, 2, 7), (1, 24, 2, 8), (1, 24, 3, 5), (1, 24, 3, 6),
      (1, 24, 3, 7), (1, 24, 3, 8), (1, 48, 1, 18), (1, 48, 1, 20), (1, 48, 2, 18), (1, 48, 2, 20),
      (1, 48, 3, 18), (1, 48, 3, 20)],
    // 13-3
    &[(1, 48, 1, 2), (1, 48, 1, 6), (1, 48, 2, 2), (1, 48, 2, 6), (1, 48, 3, 2), (1, 48, 3, 6),
      (1, 96, 1, 28), (1, 96, 2, 28), (1, 96, 3, 28)],
    // 13-4
    &[(1, 24, 2, 0), (1, 24, 2, 1), (1, 24, 2, 2), (1, 24, 2, 3), (1, 24, 2, 4), (1, 24, 3, 0),
      (1, 24, 3, 1), (1, 24, 3, 2), (1, 24, 3, 3), (1, 24, 3, 4), (1, 48, 1, 12), (1, 48, 1, 14),
      (1, 48, 1, 16), (1, 48, 2, 12), (1, 48, 2, 14), (1, 48, 2, 16)],
    // 13-4A
    &[(1, 48, 1, 0), (1, 48, 1, 1), (1, 48, 1, 2), (1, 48, 1, 3), (1, 48, 2, 0), (1, 48, 2, 1),
      (1, 48, 2, 2), (1, 48, 2, 3)],
    // 13-5
    &[(1, 48, 1, 4), (1, 48, 2, 4), (1, 48, 3, 4), (1, 96, 1, 0), (1, 96, 1, 56), (1, 96, 2, 0),
      (1, 96, 2, 56), (1, 96, 3, 0), (1, 96, 3, 56)],
    // 13-6
    &[(1, 24, 2, 0), (1, 24, 2, 4), (1, 24, 3, 0), (1, 24, 3, 4), (1, 48, 1, 0), (1, 48, 1, 28),
      (1, 48, 2, 0), (1, 48, 2, 28), (1, 48, 3, 0), (1, 48, 3, 28)],
    // 13-7
    &[(1, 48, 1, 0), (1, 48, 1, 8), (1, 48, 2, 0), (1, 48, 2, 8), (1, 48, 3, 0), (1, 48, 3, 8),
      (1, 96, 1, 28), (1, 96, 2, 28), (2, 48, 1, -41), (2, 48, 1, 49), (2, 96, 1, -41), (2, 96, 1, 97)],
    // 13-8
    &[(1, 24, 2, 0), (1, 24, 2, 4), (1, 48, 1, 14), (1, 48, 2, 14), (3, 24, 2, -20), (3, 24, 2, 24),
      (3, 48, 2, -20), (3, 48, 2, 48)],
    // 13-9
    &[(1, 96, 1, 0), (1, 96, 1, 16), (1, 96, 2, 0), (1, 96, 2, 16)],
    // 13-10
    &[(1, 48, 1, 0), (1, 48, 1, 8), (1, 48, 2, 0), (1, 48, 2, 8), (2, 24, 1, -41), (2, 24, 1, 25),
      (2, 48, 1, -41), (2, 48, 1, 49)],
    // 13-10A
    &[(1, 24, 2, 0), (1, 24, 2, 4), (1, 48, 1, 0), (1, 48, 1, 14), (1, 48, 1, 28), (1, 48, 2, 0),
      (1, 48, 2, 14), (1, 48, 2, 28), (1, 96, 1, 0), (1, 96, 1, 76), (1, 96, 2, 0), (1, 96, 2, 76),
      (3, 24, 2, -20), (3, 24, 2, 24), (3, 48, 2, -20), (3, 48, 2, 48)],
];

/// Where a block's CORESET starts in its slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FirstSymbol {
    Always(u8),
    /// Symbol 0 for even blocks, and for odd ones the symbol after that CORESET.
    OddAfterCoreset,
    /// Symbol 0 for even blocks, and 7 for odd ones.
    OddAtSeven,
}

/// O in whole milliseconds, whether X is added to it, twice M, and the first symbol.
pub(super) type SearchSpaceRow = (u8, bool, u8, FirstSymbol);

/// Table 13-11.
pub(super) const FR1_SEARCH_SPACES: &[SearchSpaceRow] = &[
    (0, false, 2, Always(0)),
    (0, false, 1, OddAfterCoreset),
    (2, false, 2, Always(0)),
    (2, false, 1, OddAfterCoreset),
    (5, false, 2, Always(0)),
    (5, false, 1, OddAfterCoreset),
    (7, false, 2, Always(0)),
    (7, false, 1, OddAfterCoreset),
    (0, false, 4, Always(0)),
    (5, false, 4, Always(0)),
    (0, false, 2, Always(1)),
    (0, false, 2, Always(2)),
    (2, false, 2, Always(1)),
    (2, false, 2, Always(2)),
    (5, false, 2, Always(1)),
    (5, false, 2, Always(2)),
];

/// Table 13-12A, which with X = 2.5 is table 13-12.
pub(super) const FR2_SEARCH_SPACES: &[SearchSpaceRow] = &[
    (0, false, 2, Always(0)),
    (0, false, 1, OddAtSeven),
    (0, true, 2, Always(0)),
    (0, true, 1, OddAtSeven),
    (5, false, 2, Always(0)),
    (5, false, 1, OddAtSeven),
    (0, false, 1, OddAfterCoreset),
    (0, true, 1, OddAfterCoreset),
    (5, false, 1, OddAfterCoreset),
    (5, true, 2, Always(0)),
    (5, true, 1, OddAtSeven),
    (5, true, 1, OddAfterCoreset),
    (0, false, 4, Always(0)),
    (5, false, 4, Always(0)),
];
