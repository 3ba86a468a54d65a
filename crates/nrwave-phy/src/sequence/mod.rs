//! Pseudo-random sequences: the Gold sequence of TS 38.211 5.2.1 and the PN test payloads.

mod gold;
mod lfsr;
mod pn;

pub use gold::Gold;
pub use pn::{Pn, PnState};
