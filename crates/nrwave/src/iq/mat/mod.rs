//! MATLAB `.mat` files (MathWorks, "MAT-File Format"), in their three containers.

mod array;
mod element;
mod hdf5;
mod level4;
mod level5;
mod write;

use std::path::Path;

use super::contents::Contents;
use super::input::Input;
use super::{ReadOptions, variables};
use crate::Result;
use element::Order;
use level5::{HEADER_BYTES, LEVEL_5};
pub(super) use write::create;

const VERSION_7_3: u16 = 0x0200;

pub(super) fn open(path: &Path, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<Contents> {
    let input = Input::open(path)?;
    let header = input.head(HEADER_BYTES)?;
    if level4::starts(&header) {
        return variables::open(&mut level4::File::list(input)?, options, warnings);
    }
    let (version, order) = match header.get(HEADER_BYTES as usize - 4..) {
        Some(&[low, high, b'I', b'M']) => (u16::from_le_bytes([low, high]), Order::Little),
        Some(&[high, low, b'M', b'I']) => (u16::from_le_bytes([low, high]), Order::Big),
        _ => (0, Order::Little),
    };
    match version {
        LEVEL_5 => variables::open(&mut level5::File::list(input, order)?, options, warnings),
        VERSION_7_3 => variables::open(&mut hdf5::File::list(input)?, options, warnings),
        _ => Err(input.malformed("it is not a MAT file, or it is cut short")),
    }
}
