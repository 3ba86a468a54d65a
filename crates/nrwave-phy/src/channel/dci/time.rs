//! The table that a time domain resource assignment points into (TS 38.214 5.1.2.1.1, 6.1.2.1.1).

use std::ops::Range;

use super::config::{DciConfig, PartConfig};
use crate::carrier::{CyclicPrefix, SymbolClock};
use crate::channel::pdsch::{DefaultAllocation, TimeAllocation};
use crate::channel::scheduling::PdschScheduling;
use crate::id::RntiType;
use crate::reference::MappingType::{self, A, B};
use crate::transport::bits_for;

const DEFAULT_ROWS: usize = 16;

/// A table's rows; `None` for one that is reserved.
pub(super) type Table = Vec<Option<TimeAllocation>>;

/// The list that RRC gave, which is empty if a default table applies.
fn configured(part: &PartConfig, is_dedicated: bool) -> &[TimeAllocation] {
    match is_dedicated && !part.time_allocations.is_empty() {
        true => &part.time_allocations,
        false => &part.common_time_allocations,
    }
}

/// The field's bits in format 0_1 or 1_1.
pub(super) fn field_bits(part: &PartConfig) -> usize {
    let rows = configured(part, true).len();
    bits_for(if rows == 0 { DEFAULT_ROWS } else { rows })
}

/// Table 5.1.2.1.1-1. `in_coreset0` says that the DCI is in a common search space of CORESET 0.
pub(super) fn downlink(
    clock: SymbolClock,
    config: &DciConfig,
    scheduling: PdschScheduling,
    in_coreset0: bool,
) -> Table {
    let rnti_type = scheduling.rnti_type();
    let rows = configured(&config.downlink.part, rnti_type.is_unicast() && !in_coreset0);
    if !rows.is_empty() && !scheduling.is_sib1() {
        return rows.iter().cloned().map(Some).collect();
    }
    let is_broadcast = matches!(rnti_type, RntiType::Si | RntiType::P);
    let table = if is_broadcast { config.downlink.default_allocation } else { DefaultAllocation::A };
    let prefix = if scheduling.is_sib1() { CyclicPrefix::Normal } else { clock.cyclic_prefix() };
    (0..DEFAULT_ROWS).map(|row| table.row_with(prefix, row, config.type_a_position)).collect()
}

/// Tables 6.1.2.1.1-1 and -1A.
pub(super) fn uplink(clock: SymbolClock, part: &PartConfig, in_coreset0: bool) -> Table {
    let rows = configured(part, !in_coreset0);
    if !rows.is_empty() {
        return rows.iter().cloned().map(Some).collect();
    }
    // Table 6.1.2.1.1-4.
    let j = match clock.numerology().khz() {
        15 | 30 => 1,
        60 => 2,
        480 => 11,
        960 => 21,
        _ => 3,
    };
    let table = if clock.cyclic_prefix() == CyclicPrefix::Normal { PUSCH_NORMAL } else { PUSCH_EXTENDED };
    table
        .into_iter()
        .map(|(mapping, later, symbols)| Some(TimeAllocation::new(mapping, j + later, symbols)))
        .collect()
}

/// The mapping type, K2 - j, and the symbols.
type PuschRow = (MappingType, usize, Range<usize>);

/// Table 6.1.2.1.1-2, for the normal prefix.
#[rustfmt::skip]
const PUSCH_NORMAL: [PuschRow; 16] = [
    (A, 0, 0..14), (A, 0, 0..12), (A, 0, 0..10), (B, 0, 2..12), (B, 0, 4..14), (B, 0, 4..12),
    (B, 0, 4..10), (A, 1, 0..14), (A, 1, 0..12), (A, 1, 0..10), (A, 2, 0..14), (A, 2, 0..12),
    (A, 2, 0..10), (B, 0, 8..14), (A, 3, 0..14), (A, 3, 0..10),
];

/// Table 6.1.2.1.1-3, for the extended prefix.
#[rustfmt::skip]
const PUSCH_EXTENDED: [PuschRow; 16] = [
    (A, 0, 0..8), (A, 0, 0..12), (A, 0, 0..10), (B, 0, 2..12), (B, 0, 4..8), (B, 0, 4..12),
    (B, 0, 4..10), (A, 1, 0..8), (A, 1, 0..12), (A, 1, 0..10), (A, 2, 0..6), (A, 2, 0..12),
    (A, 2, 0..10), (B, 0, 8..12), (A, 3, 0..8), (A, 3, 0..10),
];
