//! The physical channels (TS 38.211 7.3).

mod data_level;
mod mapping;
pub mod pdcch;
pub mod pdsch;
pub mod prach;
pub mod pucch;
pub mod pusch;
mod receiver;
pub mod scheduling;
pub mod ssb;

pub use receiver::Receiver;

use crate::bits::Bits;
use crate::coding::polar::PolarScratch;
use crate::{Complex32, ConfigError};

/// Working memory for any channel's transmitter. It grows on first use.
#[derive(Clone, Debug, Default)]
pub struct TransmitScratch {
    pub(crate) sequence: Bits,
    transform: pusch::TransformScratch,
    pub(crate) symbols: Vec<Complex32>,
    polar: PolarScratch,
}

/// The amplitude of a level in dB, which must be within what `f32` samples can sensibly hold.
pub(crate) fn amplitude(key: &str, power_db: f64) -> Result<f64, ConfigError> {
    ConfigError::check_range(key, power_db, -100.0..=100.0, "in dB").map(|db| 10f64.powf(db / 20.0))
}

/// The numbers of the bits set in `set`, lowest first.
fn members(set: u16) -> impl Iterator<Item = usize> {
    (0..16).filter(move |bit| set >> bit & 1 == 1)
}
