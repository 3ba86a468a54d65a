//! An input file that many threads can read at any position.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use crate::output::is_standard_stream;
use crate::{Error, Result};

/// Ends a stream that would never end by itself.
const MAX_SPOOLED_GIB: u64 = 64;

pub(super) const BYTE_ORDER_MARK: &str = "\u{feff}";

/// How to read the units of a text that starts with the byte-order mark of UTF-16.
pub(super) fn utf16_order(head: &[u8]) -> Option<fn([u8; 2]) -> u16> {
    match head {
        [0xff, 0xfe, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] => Some(u16::from_be_bytes),
        _ => None,
    }
}

/// A file that is not empty.
pub(super) struct Input {
    pub file: File,
    /// The name for messages.
    pub path: PathBuf,
    /// The size in bytes.
    pub size: u64,
}

impl Input {
    /// Opens `path`, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_start(path, u64::MAX)
    }

    /// As [`open`](Self::open), but a stream is left after `needed` bytes.
    pub fn open_start(path: &Path, needed: u64) -> Result<Self> {
        if is_standard_stream(path) {
            let (stdin, path) = (io::stdin().lock(), Path::new("standard input"));
            if stdin.is_terminal() {
                return Err(Error::malformed(path, "this is a terminal; pipe samples in or name a file"));
            }
            return Self::spool(stdin.take(needed), path);
        }
        let kind = fs::metadata(path).map_err(Error::io(path))?.file_type();
        if kind.is_dir() {
            return Err(Error::malformed(path, "this is a folder; name a recording in it"));
        }
        #[cfg(unix)]
        if std::os::unix::fs::FileTypeExt::is_char_device(&kind) {
            return Err(Error::malformed(path, "this is a device; save its samples to a file first"));
        }
        let file = File::open(path).map_err(Error::io(path))?;
        if kind.is_file() { Self::new(file, path) } else { Self::spool(file.take(needed), path) }
    }

    /// Copies a stream that cannot seek to an unnamed temporary file.
    pub fn spool(stream: impl Read, path: &Path) -> Result<Self> {
        let limit = MAX_SPOOLED_GIB << 30;
        let input = Self::temporary(path, |file| io::copy(&mut stream.take(limit + 1), file).map(drop))?;
        if input.size > limit {
            return Err(
                input.malformed(format!("a stream may hold {MAX_SPOOLED_GIB} GiB; save it to a file"))
            );
        }
        Ok(input)
    }

    /// An unnamed temporary file that stands for `path`. If `fill` finds `InvalidData`, that is its fault.
    pub fn temporary(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<Self> {
        let file = tempfile::tempfile().and_then(|mut file| fill(&mut file).map(|()| file));
        let file = file.map_err(|error| match error.kind() {
            io::ErrorKind::InvalidData => Error::malformed(path, error.to_string()),
            kind => {
                let cause = format!("cannot copy it to {}: {error}", std::env::temp_dir().display());
                Error::io(path)(io::Error::new(kind, cause))
            }
        })?;
        Self::new(file, path)
    }

    fn new(file: File, path: &Path) -> Result<Self> {
        match file.metadata().map_err(Error::io(path))?.len() {
            0 => Err(Error::malformed(path, "it is empty")),
            size => Ok(Self { file, path: path.to_owned(), size }),
        }
    }

    pub fn malformed(&self, cause: impl Into<String>) -> Error {
        Error::malformed(&self.path, cause)
    }

    /// The first `size` bytes, or all that there are.
    pub fn head(&self, size: u64) -> Result<Vec<u8>> {
        let mut head = vec![0; self.size.min(size) as usize];
        self.read_at(0, &mut head).map(|()| head)
    }

    /// Fills `bytes` from `offset` on.
    pub fn read_at(&self, mut offset: u64, mut bytes: &mut [u8]) -> Result<()> {
        while !bytes.is_empty() {
            #[cfg(unix)]
            let count = std::os::unix::fs::FileExt::read_at(&self.file, bytes, offset);
            #[cfg(windows)]
            let count = std::os::windows::fs::FileExt::seek_read(&self.file, bytes, offset);
            match count {
                Ok(0) => return Err(self.malformed("it was cut short while being read")),
                Ok(count) => {
                    bytes = &mut bytes[count..];
                    offset += count as u64;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::io(&self.path)(error)),
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::iq::assert_refused;

    #[test]
    fn a_spooled_stream_reads_at_any_position() {
        let input = Input::spool(&b"abcdef"[..], Path::new("pipe")).unwrap();
        let mut bytes = [0; 2];
        input.read_at(3, &mut bytes).unwrap();
        assert_eq!((&bytes, input.size), (b"de", 6));
        assert_refused(input.read_at(5, &mut bytes), &["pipe", "cut short"]);
        assert_refused(Input::spool(io::empty(), Path::new("pipe")), &["pipe", "empty"]);
    }
}
