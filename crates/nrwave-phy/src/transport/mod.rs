//! Transport channels: from a block of payload to coded bits, and back (TS 38.212 clauses 6 and 7).

mod bch;
mod dci;
mod dci_1_0;
mod dci_fields;
mod groups;
mod mcs;
mod sch;
mod tbs;
mod uci;

pub use bch::{BchCode, BchPayload, Mib};
pub use dci::DciCode;
pub use dci_1_0::{Dci10, Dci10Format};
pub(crate) use dci_1_0::{ExtraBits, PAGING_ASSIGNMENT, PAGING_MESSAGES};
pub use dci_fields::{Dci, DciField, DciLayout};
pub(crate) use dci_fields::{Riv, bits_for};
pub use groups::CodeBlockGroups;
pub use mcs::{Mcs, McsTable, UplinkMcs};
pub use sch::{SchCode, SchScratch, SoftBuffer};
pub use tbs::{limited_buffer_tbs, transport_block_size};
pub use uci::{Placeholder, UciCode, UciScratch};
