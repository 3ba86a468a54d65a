//! The Gold and low-PAPR sequences of TS 38.211 5.2, and the PN test payloads.

mod gold;
mod lfsr;
mod low_papr;
mod low_papr_tables;
mod pn;

pub use gold::Gold;
pub use low_papr::{is_low_papr_len, low_papr, low_papr_type2};
pub use pn::{Pn, PnState};
