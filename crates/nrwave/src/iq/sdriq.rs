//! SDRangel's `.sdriq` (the read-me of its File input plugin): 32 bytes of header, then integers I and Q.

use std::path::Path;

use super::contents::Contents;
use super::decode::{Encoding, Scalar};
use super::input::Input;
use super::stored::StoredSamples;
use super::{Datatype, Metadata};
use crate::Result;

const HEADER_BYTES: u64 = 32;
/// The positions of the header's little-endian fields. The CRC-32 covers all before it.
const RATE: usize = 0;
const CENTER: usize = 4;
const SAMPLE_BITS: usize = 20;
const CRC: usize = 28;

pub(super) fn open(path: &Path, warnings: &mut Vec<String>) -> Result<Contents> {
    let input = Input::open(path)?;
    if input.size < HEADER_BYTES {
        return Err(input.malformed("it is cut short within its header"));
    }
    let header = input.head(HEADER_BYTES)?;
    let word = |position: usize| u32::from_le_bytes(std::array::from_fn(|index| header[position + index]));
    let mut crc = flate2::Crc::new();
    crc.update(&header[..CRC]);
    if crc.sum() != word(CRC) {
        return Err(input.malformed(
            "its header fails its CRC, so it is damaged or no .sdriq file; SDRangel's rescuesdriq mends one",
        ));
    }
    let encoding = match word(SAMPLE_BITS) {
        16 => Datatype::complex(Scalar::I16).encoding(),
        // In the low bits of 32.
        24 => Encoding { scalar: Scalar::I32, scale: 1.0 / (1 << 23) as f32, ..Encoding::CF32_LE },
        bits => return Err(input.malformed(format!("its samples have {bits} bits, not 16 or 24"))),
    };
    let center_hz = u64::from(word(CENTER)) | u64::from(word(CENTER + 4)) << 32;
    let metadata = Metadata {
        sample_rate_hz: Some(word(RATE).into()),
        center_frequency_hz: Some(center_hz as f64),
        ..Metadata::default()
    };
    let extent = HEADER_BYTES..input.size;
    Ok(Contents::new(StoredSamples::interleaved(input, extent, encoding, 1, warnings)?, metadata))
}
