//! The default time allocations of a PDSCH (TS 38.214 5.1.2.1.1).

use std::ops::Range;

use crate::carrier::CyclicPrefix;
use crate::reference::MappingType::{self, A, B};

/// The table that applies before any is configured.
///
/// ```
/// use nrwave_phy::channel::pdsch::DefaultAllocation;
///
/// assert_eq!(DefaultAllocation::A.row(0, 3).unwrap().symbols, 3..14);
/// assert_eq!(DefaultAllocation::B.row(15, 2), None);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DefaultAllocation {
    /// Table 5.1.2.1.1-2.
    A,
    /// Table 5.1.2.1.1-4.
    B,
    /// Table 5.1.2.1.1-5.
    C,
}

/// When a PDSCH or a PUSCH is sent.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimeAllocation {
    /// Where the DM-RS starts.
    pub mapping_type: MappingType,
    /// K0 or K2: the slots from the PDCCH's to the channel's.
    pub slot_offset: usize,
    /// The symbols within that slot.
    pub symbols: Range<usize>,
}

impl TimeAllocation {
    /// A row of a table.
    pub fn new(mapping_type: MappingType, slot_offset: usize, symbols: Range<usize>) -> Self {
        Self { mapping_type, slot_offset, symbols }
    }
}

impl DefaultAllocation {
    /// The row that a DCI's `time_domain_assignment` names with the normal prefix, or `None` if it is reserved.
    pub fn row(self, time_domain_assignment: usize, type_a_position: usize) -> Option<TimeAllocation> {
        self.row_with(CyclicPrefix::Normal, time_domain_assignment, type_a_position)
    }

    pub(crate) fn row_with(
        self,
        prefix: CyclicPrefix,
        row: usize,
        type_a_position: usize,
    ) -> Option<TimeAllocation> {
        let table = if (self, prefix) == (Self::A, CyclicPrefix::Extended) {
            &EXTENDED_A
        } else {
            &TABLES[self as usize]
        };
        let (mapping_type, k0, places) = (*table.get(row)?)?;
        let [start, len] = places.get(type_a_position.checked_sub(2)?)?.map(usize::from);
        Some(TimeAllocation { mapping_type, slot_offset: k0.into(), symbols: start..start + len })
    }
}

/// The mapping type, K0, and S and L with dmrs-TypeA-Position 2 and 3.
type Row = Option<(MappingType, u8, [[u8; 2]; 2])>;

#[rustfmt::skip]
const TABLES: [[Row; 16]; 3] = [
    [
        Some((A, 0, [[2, 12], [3, 11]])), Some((A, 0, [[2, 10], [3, 9]])),
        Some((A, 0, [[2, 9], [3, 8]])), Some((A, 0, [[2, 7], [3, 6]])),
        Some((A, 0, [[2, 5], [3, 4]])), Some((B, 0, [[9, 4], [10, 4]])),
        Some((B, 0, [[4, 4], [6, 4]])), Some((B, 0, [[5, 7], [5, 7]])),
        Some((B, 0, [[5, 2], [5, 2]])), Some((B, 0, [[9, 2], [9, 2]])),
        Some((B, 0, [[12, 2], [12, 2]])), Some((A, 0, [[1, 13], [1, 13]])),
        Some((A, 0, [[1, 6], [1, 6]])), Some((A, 0, [[2, 4], [2, 4]])),
        Some((B, 0, [[4, 7], [4, 7]])), Some((B, 0, [[8, 4], [8, 4]])),
    ],
    [
        Some((B, 0, [[2, 2], [2, 2]])), Some((B, 0, [[4, 2], [4, 2]])),
        Some((B, 0, [[6, 2], [6, 2]])), Some((B, 0, [[8, 2], [8, 2]])),
        Some((B, 0, [[10, 2], [10, 2]])), Some((B, 1, [[2, 2], [2, 2]])),
        Some((B, 1, [[4, 2], [4, 2]])), Some((B, 0, [[2, 4], [2, 4]])),
        Some((B, 0, [[4, 4], [4, 4]])), Some((B, 0, [[6, 4], [6, 4]])),
        Some((B, 0, [[8, 4], [8, 4]])), Some((B, 0, [[10, 4], [10, 4]])),
        Some((B, 0, [[2, 7], [2, 7]])), Some((A, 0, [[2, 12], [3, 11]])),
        Some((B, 1, [[2, 4], [2, 4]])), None,
    ],
    [
        Some((B, 0, [[2, 2], [2, 2]])), Some((B, 0, [[4, 2], [4, 2]])),
        Some((B, 0, [[6, 2], [6, 2]])), Some((B, 0, [[8, 2], [8, 2]])),
        Some((B, 0, [[10, 2], [10, 2]])), Some((B, 0, [[11, 2], [11, 2]])),
        None, Some((B, 0, [[2, 4], [2, 4]])),
        Some((B, 0, [[4, 4], [4, 4]])), Some((B, 0, [[6, 4], [6, 4]])),
        Some((B, 0, [[8, 4], [8, 4]])), Some((B, 0, [[10, 4], [10, 4]])),
        Some((B, 0, [[2, 7], [2, 7]])), Some((A, 0, [[2, 12], [3, 11]])),
        Some((A, 0, [[0, 6], [0, 6]])), Some((A, 0, [[2, 6], [2, 6]])),
    ],
];

/// Table 5.1.2.1.1-3.
#[rustfmt::skip]
const EXTENDED_A: [Row; 16] = [
    Some((A, 0, [[2, 6], [3, 5]])), Some((A, 0, [[2, 10], [3, 9]])),
    Some((A, 0, [[2, 9], [3, 8]])), Some((A, 0, [[2, 7], [3, 6]])),
    Some((A, 0, [[2, 5], [3, 4]])), Some((B, 0, [[6, 4], [8, 2]])),
    Some((B, 0, [[4, 4], [6, 4]])), Some((B, 0, [[5, 6], [5, 6]])),
    Some((B, 0, [[5, 2], [5, 2]])), Some((B, 0, [[9, 2], [9, 2]])),
    Some((B, 0, [[10, 2], [10, 2]])), Some((A, 0, [[1, 11], [1, 11]])),
    Some((A, 0, [[1, 6], [1, 6]])), Some((A, 0, [[2, 4], [2, 4]])),
    Some((B, 0, [[4, 6], [4, 6]])), Some((B, 0, [[8, 4], [8, 4]])),
];
