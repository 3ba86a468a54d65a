//! The tags of a waveform file: `{NAME:text}`, or `{NAME-length:#bytes}` whose length counts the `#`.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read};
use std::ops::Range;

use crate::iq::input::{Input, Reader};
use crate::{Error, Result};

/// With the next, bounds the time and memory that reading the tags takes.
const MAX_TEXT_BYTES: u64 = 1 << 24;
const MAX_TAGS: usize = 100_000;
const MAX_NAME_BYTES: u64 = 256;

/// A file's tags by name. Of tags with one name, the last counts.
#[derive(Default)]
pub(super) struct Tags {
    pub text: HashMap<String, String>,
    /// Where the content lies in the file.
    pub binary: HashMap<String, Range<u64>>,
}

impl Tags {
    pub fn read(input: &Input) -> Result<Self> {
        let mut scanner = Scanner { input, reader: BufReader::new(input.reader(0)), position: 0, skipped: 0 };
        let start = scanner.peek()?;
        let mark = if start.starts_with("\u{feff}".as_bytes()) { 3 } else { 0 };
        if !start[mark..].trim_ascii_start().starts_with(b"{TYPE:") {
            return Err(input.malformed("it is not an R&S waveform, which starts with a TYPE tag"));
        }
        scanner.skip(mark as u64)?;

        let mut tags = Self::default();
        for _ in 0..MAX_TAGS {
            scanner.skip_blanks()?;
            if scanner.peek()?.is_empty() {
                return Ok(tags);
            }
            scanner.expect(b'{')?;
            let name = scanner.text_until(b':', MAX_NAME_BYTES)?;
            let is_length = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
            if let Some((name, length)) = name.rsplit_once('-').filter(|(_, length)| is_length(length)) {
                tags.binary.insert(name.into(), scanner.binary(name, length.parse().unwrap_or(u64::MAX))?);
            } else {
                tags.text.insert(name, scanner.text_until(b'}', MAX_TEXT_BYTES)?);
            }
        }
        Err(input.malformed(format!("it has {MAX_TAGS} tags or more")))
    }
}

struct Scanner<'a> {
    input: &'a Input,
    reader: BufReader<Reader>,
    position: u64,
    /// The bytes of binary content passed over.
    skipped: u64,
}

impl Scanner<'_> {
    /// Some of the next bytes; none at the end of the file.
    fn peek(&mut self) -> Result<&[u8]> {
        if self.position - self.skipped > MAX_TEXT_BYTES {
            return Err(self.input.malformed(format!("its tags hold over {} MiB", MAX_TEXT_BYTES >> 20)));
        }
        self.reader.fill_buf().map_err(Error::io(&self.input.path))
    }

    fn skip(&mut self, count: u64) -> Result<()> {
        self.position += count;
        self.reader.seek_relative(count as i64).map_err(Error::io(&self.input.path))
    }

    fn skip_blanks(&mut self) -> Result<()> {
        loop {
            match self.peek()?.iter().take_while(|byte| byte.is_ascii_whitespace() || **byte == 0).count() {
                0 => return Ok(()),
                count => self.skip(count as u64)?,
            }
        }
    }

    fn expect(&mut self, byte: u8) -> Result<()> {
        if self.peek()?.first() == Some(&byte) { self.skip(1) } else { Err(self.lacks(byte)) }
    }

    fn text_until(&mut self, end: u8, limit: u64) -> Result<String> {
        let mut text = Vec::new();
        (&mut self.reader).take(limit).read_until(end, &mut text).map_err(Error::io(&self.input.path))?;
        self.position += text.len() as u64;
        let text = text.strip_suffix(&[end]).ok_or_else(|| self.lacks(end))?;
        Ok(String::from_utf8_lossy(text).trim().into())
    }

    /// Passes over the rest of a binary tag, whose content may hold braces.
    fn binary(&mut self, name: &str, length: u64) -> Result<Range<u64>> {
        self.skip_blanks()?;
        self.expect(b'#')?;
        let (start, size) = (self.position, length.saturating_sub(1));
        if size > self.input.size.saturating_sub(start) {
            return Err(self.input.malformed(format!("it is cut short: {name:?} claims {size} bytes")));
        }
        self.skip(size)?;
        self.skipped += size;
        self.expect(b'}')?;
        Ok(start..start + size)
    }

    fn lacks(&self, byte: u8) -> Error {
        let (byte, position) = (char::from(byte), self.position);
        self.input
            .malformed(format!("it is damaged or cut short: a tag lacks its {byte:?} at byte {position}"))
    }
}
