//! Compressed files. What they claim to hold is judged before it is inflated, into a temporary file.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::ops::Range;
use std::path::PathBuf;

use flate2::bufread::MultiGzDecoder;
use lzma_rust2::XzReader;
use zip::{CompressionMethod, ZipArchive};

use super::input::{Allowance, Input, Limited, MAX_SPOOLED_GIB, Reader};
use crate::Result;

pub(super) const GZIP: &[u8] = b"\x1f\x8b\x08";
pub(super) const XZ: &[u8] = b"\xfd7zXZ\0";
pub(super) const ZIP: &[u8] = b"PK\x03\x04";

/// A file may inflate to this size, or else by the next factor. Noise hardly compresses, and zlib
/// reaches 1000 to 1 on zeros.
const FREELY_INFLATED_BYTES: u64 = 1 << 28;
const MAX_INFLATION: u64 = 50;
/// `xz -9` needs 65 MiB to unpack.
const MAX_XZ_MEMORY_KIB: u32 = 80 << 10;
const COPIED_BYTES: usize = 1 << 16;

/// Refuses to let `input` inflate to `size` bytes, unless a recording could.
pub(super) fn check_inflation(input: &Input, size: u64) -> Result<()> {
    excess(input, size).map_or(Ok(()), |cause| Err(input.malformed(cause)))
}

fn excess(input: &Input, size: u64) -> Option<String> {
    let limit = if size > MAX_SPOOLED_GIB << 30 {
        format!("past the limit of {MAX_SPOOLED_GIB} GiB")
    } else if size > FREELY_INFLATED_BYTES.max(MAX_INFLATION * input.size) {
        format!("more than {MAX_INFLATION} times")
    } else {
        return None;
    };
    Some(format!(
        "it would inflate from {} to {size} bytes, {limit}; if that is right, store it uncompressed \
         (in MATLAB, with -v6 or -nocompression)",
        input.size
    ))
}

/// Marks a decoder's errors as the file's, so that they are not taken for the temporary file's.
fn damaged<E>(_: E) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "its compressed data is damaged or cut short")
}

/// A copy of what `decoder` gives, which must be one of `sizes`. Reading on to the end verifies its checksum.
pub(super) fn inflate(input: &Input, decoder: impl Read, sizes: Range<u64>) -> Result<Input> {
    check_inflation(input, sizes.start)?;
    let copy = Input::temporary(&input.path, |file| {
        Copying { source: decoder.take(sizes.end), file, failure: None }.run(|_| Ok(()))
    })?;
    if !sizes.contains(&copy.size) {
        return Err(input.malformed("it is damaged: it inflates to another size than it claims"));
    }
    Ok(copy)
}

/// A stream that writes whatever is read from it to a file.
struct Copying<'a, R> {
    source: R,
    file: &'a mut File,
    /// The file's error, which the reader may hide.
    failure: Option<io::Error>,
}

impl<R: Read> Read for Copying<'_, R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(bytes)?;
        self.failure = self.file.write_all(&bytes[..count]).err();
        if self.failure.is_some() { Err(ErrorKind::Other.into()) } else { Ok(count) }
    }
}

impl<R: Read> Copying<'_, R> {
    /// Lets `look` read from the start, and copies the rest too.
    fn run(mut self, look: impl FnOnce(&mut dyn Read) -> io::Result<()>) -> io::Result<()> {
        let mut stream = BufReader::with_capacity(COPIED_BYTES, &mut self);
        let result = look(&mut stream).and_then(|()| io::copy(&mut stream, &mut io::sink()).map_err(damaged));
        self.failure.map_or(result.map(drop), Err)
    }
}

/// A copy of the tar archive that `input` is a gzip or xz stream of; any other file as it is.
pub(super) fn inflate_tar(input: Input) -> Result<Input> {
    let head = input.head(XZ.len() as u64)?;
    let packed = BufReader::with_capacity(COPIED_BYTES, input.reader(0));
    let decoder: Box<dyn Read> = if head.starts_with(GZIP) {
        Box::new(MultiGzDecoder::new(packed))
    } else if head.starts_with(XZ) {
        Box::new(XzReader::new_mem_limit(packed, true, MAX_XZ_MEMORY_KIB))
    } else {
        return Ok(input);
    };
    // These streams state no size that can be trusted, but each member does so before its data.
    let allowance = Allowance::for_headers();
    let admit_members = |stream: &mut dyn Read| {
        let refusal = |cause| io::Error::new(ErrorKind::InvalidData, cause);
        let broken = |_| refusal("it holds no tar archive, or is damaged or cut short".to_owned());
        let mut archive = tar::Archive::new(stream);
        let mut claimed = 0u64;
        for entry in archive.entries().map_err(broken)? {
            let size = entry.map_err(broken)?.size();
            claimed = claimed.saturating_add(size);
            excess(&input, claimed).map_or(Ok(()), |cause| Err(refusal(cause)))?;
            allowance.add(size);
        }
        if claimed == 0 { Err(refusal("it holds no tar archive".to_owned())) } else { Ok(()) }
    };
    Input::temporary(&input.path, |file| {
        Copying { source: allowance.limit(decoder), file, failure: None }.run(admit_members)
    })
}

/// A file in a zip archive.
pub(super) struct ZipMember {
    pub name: PathBuf,
    /// Its size once inflated.
    pub size: u64,
    pub is_compressed: bool,
    index: usize,
}

pub(super) struct Zip<'a> {
    pub input: Input,
    pub members: Vec<ZipMember>,
    archive: ZipArchive<Limited<'a, Reader>>,
}

impl<'a> Zip<'a> {
    /// Lists the files within the `allowance`, which is then lifted.
    pub fn open(input: Input, allowance: &'a Allowance) -> Result<Self> {
        let broken = |_| input.malformed("it is not a zip archive, or it is damaged or cut short");
        let mut archive = ZipArchive::new(allowance.limit(input.reader(0))).map_err(broken)?;
        allowance.add(u64::MAX);
        let mut members = Vec::new();
        for index in 0..archive.len() {
            let file = archive.by_index_raw(index).map_err(broken)?;
            let name = PathBuf::from(String::from_utf8_lossy(file.name_raw()).into_owned());
            let is_compressed = file.compression() != CompressionMethod::Stored;
            if !file.is_dir() && !super::archive::is_companion(&name) {
                members.push(ZipMember { name, size: file.size(), is_compressed, index });
            }
        }
        Ok(Self { input, members, archive })
    }

    /// The first `size` bytes of a member, or all that there are.
    pub fn head(&mut self, member: usize, size: u64) -> Result<Vec<u8>> {
        let mut head = Vec::new();
        let file = self.archive.by_index(self.members[member].index).map_err(unreadable(&self.input))?;
        let read = file.take(size).read_to_end(&mut head);
        read.map(|_| head).map_err(|error| self.input.malformed(damaged(error).to_string()))
    }

    /// The file and the place that hold a member. One that is stored as it is stays in place, unless its
    /// checksum is to be verified.
    pub fn extract(&mut self, member: usize, verify_checksum: bool) -> Result<(Input, Range<u64>)> {
        let ZipMember { name, size, is_compressed, index } = &self.members[member];
        let input = &self.input;
        let file = self.archive.by_index(*index).map_err(unreadable(input))?;
        if *is_compressed || verify_checksum {
            return Ok((inflate(input, file, *size..size.saturating_add(1))?, 0..*size));
        }
        match file.data_start().filter(|start| *size <= input.size.saturating_sub(*start)) {
            Some(start) => Ok((input.clone(), start..start + size)),
            None => Err(input.malformed(format!("it is cut short: {name:?} claims {size} bytes"))),
        }
    }
}

fn unreadable(input: &Input) -> impl Fn(zip::result::ZipError) -> crate::Error {
    |error| input.malformed(format!("{error}; unpack it first"))
}
