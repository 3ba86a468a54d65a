//! The default time allocations of a PDSCH with the normal prefix (TS 38.214 5.1.2.1.1).

use std::ops::Range;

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

/// When a PDSCH is sent.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimeAllocation {
    /// Where the DM-RS starts.
    pub mapping_type: MappingType,
    /// K0: the slots from the PDCCH's to the PDSCH's.
    pub slot_offset: usize,
    /// The symbols within that slot.
    pub symbols: Range<usize>,
}

impl DefaultAllocation {
    /// The row that a DCI's `time_domain_assignment` names, or `None` if it is reserved.
    pub fn row(self, time_domain_assignment: usize, type_a_position: usize) -> Option<TimeAllocation> {
        let (mapping_type, k0, places) = (*TABLES[self as usize].get(time_domain_assignment)?)?;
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
