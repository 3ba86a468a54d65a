//! Files of samples with no header.

use std::path::Path;

use super::decode::StoredSamples;
use super::input::Input;
use super::{Format, Metadata};
use crate::Result;

/// Position, bytes and meaning of the marks of other files, which would pass for finite floats.
const SIGNATURES: [(usize, &[u8], &str); 4] = [
    (0, b"\x93NUMPY", "a NumPy file"),
    (0, b"{TYPE:", "an R&S waveform"),
    (0, b"MATLAB ", "a MATLAB file"),
    (257, b"ustar", "a tar archive"),
];

/// Unless the user has `stated` the format, a file that is plainly something else is refused.
pub(super) fn open(
    path: &Path,
    format: Format,
    stated: bool,
    ports: usize,
    warnings: &mut Vec<String>,
) -> Result<(StoredSamples, Metadata)> {
    let input = Input::open(path)?;
    if !stated {
        let mut head = vec![0; input.size.min(512) as usize];
        input.read_at(0, &mut head)?;
        if let Some(kind) = recognize(&head) {
            return Err(input.malformed(format!("it looks like {kind}, not raw samples; give its --format")));
        }
    }
    let (extent, encoding) = (0..input.size, format.datatype(None)?.encoding());
    Ok((StoredSamples::interleaved(input, extent, encoding, ports, warnings)?, Metadata::default()))
}

fn recognize(head: &[u8]) -> Option<&'static str> {
    let is_text =
        head.contains(&b'\n') && head.iter().all(|b| b.is_ascii_graphic() || b.is_ascii_whitespace());
    SIGNATURES
        .iter()
        .find(|(position, mark, _)| head.get(*position..).is_some_and(|rest| rest.starts_with(mark)))
        .map(|&(_, _, kind)| kind)
        .or(is_text.then_some("text"))
}
