//! The lines of a text file, whatever its line ends and its encoding.

use std::io::{self, BufRead, BufReader, Read};

use crate::iq::input::{BYTE_ORDER_MARK, utf16_order};

/// Room for two columns for each of the most ports.
const MAX_LINE_BYTES: usize = 1 << 16;

/// Hands each line and its number, counted from 1, to `visit`. Bytes that are no text become U+FFFD.
pub(super) fn for_each_line(
    stream: impl Read,
    mut visit: impl FnMut(u64, &str) -> io::Result<()>,
) -> io::Result<()> {
    let mut stream = BufReader::with_capacity(MAX_LINE_BYTES, stream);
    let utf16 = utf16_order(stream.fill_buf()?);
    let (mut bytes, mut line, mut number, mut previous) = (stream.bytes(), Vec::new(), 1, 0);
    let mut finish = |line: &mut Vec<u8>, number| {
        let result = visit(number, String::from_utf8_lossy(line).trim_start_matches(BYTE_ORDER_MARK));
        line.clear();
        result
    };
    while let Some(first) = bytes.next().transpose()? {
        let unit = match utf16 {
            Some(from_bytes) => from_bytes([first, bytes.next().transpose()?.unwrap_or(0xdc)]),
            None => first.into(),
        };
        match unit {
            0x0a if previous == 0x0d => {}
            0x0a | 0x0d => {
                finish(&mut line, number)?;
                number += 1;
            }
            0 => return Err(invalid(number, "it is not text; if it holds raw samples, give their --format")),
            _ if line.len() >= MAX_LINE_BYTES => {
                return Err(invalid(number, "it is longer than 64 KiB; put each sample in a row of its own"));
            }
            _ if utf16.is_none() => line.push(first),
            _ => {
                let letter = char::from_u32(unit.into()).unwrap_or(char::REPLACEMENT_CHARACTER);
                line.extend(letter.encode_utf8(&mut [0; 4]).bytes());
            }
        }
        previous = unit;
    }
    finish(&mut line, number)
}

/// A fault in the text of line `number`.
pub(super) fn invalid(number: u64, cause: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("line {number}: {cause}"))
}
