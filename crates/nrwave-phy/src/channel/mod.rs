//! The physical channels (TS 38.211 7.3).

mod data_level;
pub mod dci;
mod mapping;
mod others;
pub mod pdcch;
pub mod pdsch;
pub mod prach;
pub mod pucch;
pub mod pusch;
mod receiver;
pub mod scheduling;
mod sounding;
pub mod ssb;

#[doc(hidden)]
pub use others::Separation;
pub use receiver::Receiver;

pub use crate::transmit::TransmitScratch;
use crate::transmit::amplitude;

/// The numbers of the bits set in `set`, lowest first.
fn members(set: u16) -> impl Iterator<Item = usize> {
    (0..16).filter(move |bit| set >> bit & 1 == 1)
}
