//! The header of a file and its variables, each of which may be a zlib stream.

use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom};

use flate2::bufread::ZlibDecoder;

use super::array::{Array, HEAD_BYTES, MAX_ARRAYS, damaged, element_before};
use super::element::{COMPRESSED, Element, Order, TAG_BYTES};
use crate::iq::input::Input;
use crate::{Error, Result};

pub(super) const HEADER_BYTES: usize = 128;
pub(super) const LEVEL_5: u16 = 0x0100;
const VERSION_7_3: u16 = 0x0200;

/// A variable may inflate to this size, or else by the next factor. Noise hardly compresses, and zlib
/// reaches 1000 to 1 on zeros.
const FREELY_INFLATED_BYTES: u64 = 1 << 28;
const MAX_INFLATION: u64 = 50;

pub(super) struct File {
    pub input: Input,
    pub order: Order,
    pub variables: Vec<Array>,
    /// For each variable, its zlib stream and the size that this claims to inflate to.
    streams: Vec<Option<(Element, u64)>>,
}

impl File {
    pub fn list(input: Input) -> Result<Self> {
        let order = read_header(&input)?;
        let (mut variables, mut streams) = (Vec::new(), Vec::new());
        let mut position = HEADER_BYTES as u64;
        while position < input.size {
            if variables.len() == MAX_ARRAYS {
                return Err(input.malformed(format!("it has over {MAX_ARRAYS} variables; save fewer")));
            }
            let element = element_before(input.size, &input, position, order)?;
            position = element.next;
            if element.kind == COMPRESSED {
                let (array, size) = read_compressed_head(&input, &element)?;
                variables.push(array);
                streams.push(Some((element, size)));
            } else {
                variables.push(Array::read(&input, &element)?);
                streams.push(None);
            }
        }
        Ok(Self { input, order, variables, streams })
    }

    /// The file in which the positions of variable `index` count: this one, or else an inflated copy.
    pub fn into_input_of(self, index: usize) -> Result<Input> {
        let Some((stream, size)) = &self.streams[index] else { return Ok(self.input) };
        let (input, name, packed) = (&self.input, &self.variables[index].name, stream.size());
        if *size > FREELY_INFLATED_BYTES.max(MAX_INFLATION * packed) {
            return Err(input.malformed(format!(
                "{name:?} would inflate from {packed} to {size} bytes, more than {MAX_INFLATION} times; \
                 if that is right, save it uncompressed with -v6"
            )));
        }
        // Reading past the end makes zlib verify its checksum, and shows a stream that goes on.
        let padded = size.next_multiple_of(8);
        let inflated = Input::spool(inflate(input, stream)?.take(padded + 1), &input.path);
        let inflated = inflated.map_err(blame_stream)?;
        if !(*size..=padded).contains(&inflated.size) {
            return Err(
                input.malformed(format!("it is damaged: {name:?} inflates to another size than it claims"))
            );
        }
        Ok(inflated)
    }
}

fn read_header(input: &Input) -> Result<Order> {
    let mut header = [0; HEADER_BYTES];
    input.read_at(0, &mut header[..input.size.min(HEADER_BYTES as u64) as usize])?;
    let (version, order) = match header {
        [.., low, high, b'I', b'M'] => (u16::from_le_bytes([low, high]), Order::Little),
        [.., high, low, b'M', b'I'] => (u16::from_le_bytes([low, high]), Order::Big),
        _ => (0, Order::Little),
    };
    let kind = match version {
        LEVEL_5 => return Ok(order),
        VERSION_7_3 => "it is a MAT file of version 7.3 (HDF5), which cannot be read",
        _ => "it is not a MAT file of level 5, or it is cut short",
    };
    Err(input.malformed(format!("{kind}; in MATLAB, save it with save('name.mat', '-v7')")))
}

fn inflate<'a>(input: &'a Input, stream: &Element) -> Result<impl Read + use<'a>> {
    let mut file = &input.file;
    file.seek(SeekFrom::Start(stream.data.start)).map_err(Error::io(&input.path))?;
    Ok(ZlibDecoder::new(BufReader::new(file.take(stream.size()))))
}

/// A compressed variable, and its inflated size.
fn read_compressed_head(input: &Input, stream: &Element) -> Result<(Array, u64)> {
    let mut head = Vec::new();
    let read = inflate(input, stream)?.take(TAG_BYTES + HEAD_BYTES).read_to_end(&mut head);
    read.map_err(Error::io(&input.path)).map_err(blame_stream)?;
    let (tag, head) = head.split_first_chunk().ok_or_else(|| damaged(input))?;
    let matrix = Element::new(*tag, 0, stream.order);
    let head = &head[..head.len().min(matrix.size() as usize)];
    Ok((Array::parse(&matrix, head).ok_or_else(|| damaged(input))?, matrix.data.end))
}

/// Tells the inflater's errors from the operating system's.
fn blame_stream(error: Error) -> Error {
    let is_inflaters = |error: &io::Error| {
        matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::InvalidData | ErrorKind::UnexpectedEof)
    };
    match error {
        Error::Io { path, source } if is_inflaters(&source) => {
            Error::malformed(&path, "its compressed data is damaged or cut short")
        }
        error => error,
    }
}
