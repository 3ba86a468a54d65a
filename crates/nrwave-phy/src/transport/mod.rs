//! Transport channels: from a block of payload to coded bits, and back (TS 38.212 clauses 6 and 7).

mod mcs;
mod tbs;

pub use mcs::{Mcs, McsTable};
pub use tbs::{limited_buffer_tbs, transport_block_size};
