//! An input file that many threads can read at any position.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::format::half;
use crate::output::{self, Kind, is_standard_stream};
use crate::{Error, Interrupt, Result};

/// Ends a stream that would never end by itself.
pub(super) const MAX_SPOOLED_GIB: u64 = 64;
/// Bounds the time and memory that a container's own structure takes.
const MAX_HEADER_BYTES: u64 = 1 << 22;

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
#[derive(Clone)]
pub(super) struct Input {
    file: Arc<File>,
    /// The name for messages.
    pub path: PathBuf,
    /// The size in bytes.
    pub size: u64,
    /// Whether the bytes are in a temporary file, and not at `path`.
    pub is_copy: bool,
}

impl Input {
    /// Opens `path`, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_start(path, u64::MAX)
    }

    /// As [`open`](Self::open), but a stream is left after `needed` bytes.
    pub fn open_start(path: &Path, needed: u64) -> Result<Self> {
        output::protect(path)?;
        if is_standard_stream(path) {
            let (stdin, path) = (io::stdin().lock(), Path::new("standard input"));
            if stdin.is_terminal() {
                return Err(Error::malformed(path, "this is a terminal; pipe samples in or name a file"));
            }
            return Self::spool(stdin.take(needed), path);
        }
        let open = || File::open(path).map_err(Error::io(path));
        match Kind::of(path).map_err(Error::io(path))? {
            Kind::File => Self::new(open()?, path, false),
            Kind::Pipe => Self::spool(open()?.take(needed), path),
            Kind::Folder => Err(Error::malformed(path, "this is a folder; name a recording in it")),
            Kind::Device => Err(Error::malformed(path, "this is a device; save its samples to a file first")),
        }
    }

    /// Opens the file of `path`'s pair that has `extension`.
    pub fn open_half(path: &Path, extension: &str) -> Result<Self> {
        path.metadata().map_err(Error::io(path))?;
        let spellings = [
            half(path, extension),
            path.with_extension(extension),
            path.with_extension(extension.to_uppercase()),
        ];
        let found = spellings.iter().find(|spelling| spelling.exists()).ok_or_else(|| {
            Error::malformed(
                path,
                format!("the other half of the pair, {}, is missing", spellings[0].display()),
            )
        })?;
        Self::open(found)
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
        Interrupt::current().check()?;
        let file = file.map_err(|error| match error.kind() {
            io::ErrorKind::InvalidData => Error::malformed(path, error.to_string()),
            _ => temporary_error(path, error),
        })?;
        Self::new(file, path, true)
    }

    /// A temporary `file` of this `size`, made from this one.
    pub fn beside(&self, file: File, size: u64) -> Self {
        Self { file: Arc::new(file), path: self.path.clone(), size, is_copy: true }
    }

    /// That of such a file.
    pub fn temporary_error(&self, error: io::Error) -> Error {
        temporary_error(&self.path, error)
    }

    fn new(file: File, path: &Path, is_copy: bool) -> Result<Self> {
        match file.metadata().map_err(Error::io(path))?.len() {
            0 => Err(Error::malformed(path, "it is empty")),
            size => Ok(Self { file: Arc::new(file), path: path.to_owned(), size, is_copy }),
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

    /// The number of samples to read, of a file whose header has `claimed` some and whose data has `held` some.
    pub fn settle_count(&self, claimed: u64, held: u64, warnings: &mut Vec<String>) -> Result<u64> {
        let conflict = format!("claims {claimed} samples but holds {held}");
        if claimed > held || claimed == 0 {
            return Err(self.malformed(format!("it {conflict}")));
        } else if claimed < held {
            warnings.push(format!("{} {conflict}; the rest is left out", self.path.display()));
        }
        Ok(claimed)
    }

    /// Hands the bytes `extent` to `visit`, in blocks of whole words.
    pub fn for_each_block(&self, extent: Range<u64>, mut visit: impl FnMut(&[u8])) -> Result<()> {
        const BLOCK_BYTES: usize = 1 << 18;
        let interrupt = Interrupt::current();
        let mut block = vec![0; BLOCK_BYTES];
        for offset in extent.clone().step_by(BLOCK_BYTES) {
            interrupt.check()?;
            let block = &mut block[..(extent.end - offset).min(BLOCK_BYTES as u64) as usize];
            self.read_at(offset, block)?;
            visit(block);
        }
        Ok(())
    }

    /// A stream of the bytes from `position` on.
    pub fn reader(&self, position: u64) -> Reader {
        Reader { input: self.clone(), position, interrupt: Interrupt::current() }
    }

    /// Fills `bytes` from `offset` on.
    pub fn read_at(&self, mut offset: u64, mut bytes: &mut [u8]) -> Result<()> {
        while !bytes.is_empty() {
            #[cfg(unix)]
            let count = std::os::unix::fs::FileExt::read_at(&*self.file, bytes, offset);
            #[cfg(windows)]
            let count = std::os::windows::fs::FileExt::seek_read(&*self.file, bytes, offset);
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

fn temporary_error(path: &Path, error: io::Error) -> Error {
    let cause = format!("cannot copy it to {}: {error}", std::env::temp_dir().display());
    Error::io(path)(io::Error::new(error.kind(), cause))
}

/// A file with a position of its own, which an interrupt ends.
pub(super) struct Reader {
    input: Input,
    position: u64,
    interrupt: Interrupt,
}

impl Read for Reader {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.interrupt.check().map_err(io::Error::other)?;
        let count = self.input.size.saturating_sub(self.position).min(bytes.len() as u64);
        self.input.read_at(self.position, &mut bytes[..count as usize]).map_err(io::Error::other)?;
        self.position += count;
        Ok(count as usize)
    }
}

impl Seek for Reader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.input.size.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

/// The bytes that a container's library may still read. Those that it skips are free.
pub(super) struct Allowance(Cell<u64>);

impl Allowance {
    pub fn for_headers() -> Self {
        Self(Cell::new(MAX_HEADER_BYTES))
    }

    pub fn add(&self, bytes: u64) {
        self.0.set(self.0.get().saturating_add(bytes));
    }

    pub fn limit<R>(&self, reader: R) -> Limited<'_, R> {
        Limited { reader, allowance: self }
    }
}

pub(super) struct Limited<'a, R> {
    reader: R,
    allowance: &'a Allowance,
}

impl<R: Read> Read for Limited<'_, R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let left = self.allowance.0.get();
        if left == 0 {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        let count = (&mut self.reader).take(left).read(bytes)?;
        self.allowance.0.set(left - count as u64);
        Ok(count)
    }
}

impl<R: Seek> Seek for Limited<'_, R> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.reader.seek(position)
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
