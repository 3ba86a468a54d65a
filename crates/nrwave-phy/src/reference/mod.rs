//! Reference signals (TS 38.211 6.4.1, 7.4.1).

mod csi_rs;
mod dmrs;
mod prs;
mod ptrs;
mod srs;

pub use csi_rs::{CsiRs, CsiRsConfig};
pub(crate) use dmrs::DmrsClauses;
pub use dmrs::{DmrsConfig, DmrsType, MappingType};
pub use prs::{Prs, PrsConfig, PrsTiming};
pub use ptrs::PtrsConfig;
pub use srs::{Srs, SrsConfig, SrsHopping, SrsOffsetHopping};

use crate::Complex32;
use crate::bits::Bits;

/// The QPSK value r(`n`) of a reference signal whose Gold sequence is `bits`, at RMS `amplitude`.
#[inline]
pub(crate) fn qpsk_at(bits: &Bits, n: usize, amplitude: f32) -> Complex32 {
    qpsk(bits.field(2 * n, 2), amplitude)
}

/// The QPSK value of the two low bits of `pair`.
#[inline]
fn qpsk(pair: u64, amplitude: f32) -> Complex32 {
    let level = (amplitude * std::f32::consts::FRAC_1_SQRT_2).to_bits();
    let signed = |bit: u64| f32::from_bits(level ^ (bit as u32) << 31);
    Complex32::new(signed(pair >> 1), signed(pair))
}

/// The part that the PDSCH's and the PDCCH's DM-RS seeds share (TS 38.211 7.4.1.1.1, 7.4.1.3.1).
/// `symbol_in_frame` is N_symb x n_s + l.
#[doc(hidden)]
pub fn dmrs_seed(symbol_in_frame: usize, n_id: u16) -> u32 {
    let n_id = u32::from(n_id);
    (((symbol_in_frame as u32 + 1).wrapping_mul(2 * n_id + 1)) << 17).wrapping_add(2 * n_id) & 0x7FFF_FFFF
}
