//! O-RAN 7.2x fronthaul: the options and results of writing and reading its packets.
//!
//! [`Generator::write_packets`](crate::Generator::write_packets) writes them, and a
//! [`Recording`](crate::iq::Recording) reads them. Clause numbers are those of O-RAN.WG4.TS.CUS, version 17.

pub(crate) mod compression;
pub(crate) mod message;
mod options;
mod result;

pub use compression::Compression;
#[doc(hidden)]
pub use compression::{IqFormat, Loss, Scales};
pub use message::Direction;
pub use options::{MacAddress, PacketFormat, PacketOptions};
pub use result::{Fronthaul, PacketSummary, Stream};
