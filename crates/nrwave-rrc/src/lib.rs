//! Decodes the SIB1 of a 5G NR cell (3GPP TS 38.331).
//!
//! It reads all of Release 15's SIB1, what Releases 16 and 17 append to it, and those extension groups that
//! name networks or override a field of [`Sib1`]. Other extensions, of any release, are skipped.
//!
//! ```
//! let hex = "64800c0208008040000a848d1580069084d0180000232035b6248420\
//!            000232d506b6c6449f0058c4cd7fe024e8041603b009192da08a";
//! let bytes: Vec<u8> = (0..hex.len()).step_by(2).flat_map(|at| u8::from_str_radix(&hex[at..at + 2], 16)).collect();
//!
//! let sib1 = nrwave_rrc::decode_sib1(&bytes)?;
//! assert_eq!(sib1.plmns[0].to_string(), "001-01");
//! assert_eq!(sib1.bands, [78]);
//! assert_eq!(sib1.downlink.unwrap().to_string(), "20 MHz, 51 RB at 30 kHz");
//! assert_eq!(sib1.tdd.unwrap().to_string(), "DDDDDDDSUU (5 ms, S = 6D 4U)");
//! assert_eq!(sib1.message.get("ue-TimersAndConstants/t311").unwrap(), "ms3000");
//! # Ok::<(), nrwave_rrc::Error>(())
//! ```

mod asn1;
mod message;
mod sib1;
mod summary;
mod tree;

pub use sib1::{CarrierInfo, Plmn, PrachInfo, Sib1, SsbInfo, TddInfo, TddPatternInfo};
pub use tree::FieldTree;

/// Why bytes gave no SIB1.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// They hold another BCCH-DL-SCH message.
    #[error("the message is no SIB1, but other system information (TS 38.331 6.2.1)")]
    OtherMessage,
    /// They end, or hold a forbidden value, before the cell's identity is complete.
    #[error("the SIB1 is cut short or holds a forbidden value in {field} (TS 38.331 6.2.2)")]
    #[non_exhaustive]
    Malformed {
        /// The top-level field at fault.
        field: &'static str,
    },
}

/// Decodes a BCCH-DL-SCH-Message that holds a SIB1. Padding may follow it, as in a transport block.
///
/// A fault after the cell's identity is no error: see [`Sib1::malformed_from`].
pub fn decode_sib1(bytes: &[u8]) -> Result<Sib1, Error> {
    message::decode(bytes)
}
