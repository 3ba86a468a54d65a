//! Files of samples with no header.

use std::path::Path;

use super::decode::StoredSamples;
use super::input::{BYTE_ORDER_MARK, Input};
use super::{Format, Metadata, ReadOptions};
use crate::Result;

/// Position, bytes and meaning of the marks of other files, which would pass for samples.
const SIGNATURES: [(usize, &[u8], &str); 9] = [
    (0, b"\x93NUMPY", "a NumPy file"),
    (0, b"{TYPE:", "an R&S waveform"),
    (0, b"MATLAB ", "a MATLAB file"),
    (257, b"ustar", "a tar archive"),
    (0, b"PK\x03\x04", "a zip archive"),
    (0, b"\x89HDF\r\n", "an HDF5 file"),
    (0, b"\x89PNG\r\n", "a picture"),
    (0, b"%PDF-", "a PDF file"),
    (8, b"WAVEfmt ", "a WAV file"),
];

/// Unless the options state the format, a file that is plainly something else is refused.
pub(super) fn open(
    path: &Path,
    format: Format,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<(StoredSamples, Metadata)> {
    let (ports, encoding) = (options.ports.unwrap_or(1), format.datatype(None)?.encoding());
    // A receiver's stream never ends by itself.
    let needed = options.end().unwrap_or(u64::MAX).saturating_mul((ports * encoding.bytes()) as u64);
    let input = Input::open_start(path, needed)?;
    if options.format.is_none()
        && let Some(kind) = recognize(&input.head(512)?)
    {
        return Err(input.malformed(format!("it looks like {kind}, not raw samples; give its --format")));
    }
    let extent = 0..input.size;
    Ok((StoredSamples::interleaved(input, extent, encoding, ports, warnings)?, Metadata::default()))
}

fn recognize(head: &[u8]) -> Option<&'static str> {
    let text = head.strip_prefix(BYTE_ORDER_MARK.as_bytes()).unwrap_or(head);
    let has_breaks = text.contains(&b'\n') || (text.len() >= 12 && text.contains(&b' '));
    let is_text = has_breaks && text.iter().all(|b| b.is_ascii_graphic() || b.is_ascii_whitespace());
    SIGNATURES
        .iter()
        .find(|(position, mark, _)| head.get(*position..).is_some_and(|rest| rest.starts_with(mark)))
        .map(|&(_, _, kind)| kind)
        .or(is_text.then_some("text"))
}
