//! Where each section's blocks lie. The list is kept in a temporary file, so that memory does not grow.

use std::cell::RefCell;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;

use crate::Result;
use crate::fronthaul::compression::Block;
use crate::fronthaul::message::{Header, Placement, Section};
use crate::fronthaul::{Compression, IqFormat, Scales};
use crate::iq::input::Input;

/// So many pieces are read at once, and at first as many lie between two fences.
const CHUNK: usize = 32;
/// With so many fences, every other one is dropped.
const MOST_FENCES: usize = 1 << 18;

thread_local! {
    static BYTES: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// A piece as it is stored.
type Record = [u64; 7];

/// One section of the U-plane.
#[derive(Clone, Copy, Debug)]
pub(super) struct Piece {
    /// See [`Piece::time`].
    pub time: u64,
    /// Where its blocks start.
    pub offset: u64,
    /// It came in fragments, so that is within the file of joined messages.
    pub is_joined: bool,
    pub stream: u16,
    pub section: Section,
    pub format: IqFormat,
    pub scales: Scales,
    pub is_prach: bool,
    /// `None` on the carrier's grid.
    pub placement: Option<Placement>,
    /// Its place among the symbols of its C-plane section, and their number.
    pub repetition: u8,
    pub repetitions: u8,
}

impl Piece {
    /// A number that rises with the subframe, slotId and symbolId.
    pub fn time(subframe: i64, slot: u8, symbol: u8) -> u64 {
        (subframe as u64) << 12 | u64::from(slot) << 6 | u64::from(symbol)
    }

    pub fn time_of(subframe: i64, header: Header) -> u64 {
        Self::time(subframe, header.slot, header.symbol)
    }

    pub fn subframe(time: u64) -> i64 {
        (time >> 12) as i64
    }

    pub fn slot(time: u64) -> u8 {
        (time >> 6 & 63) as u8
    }

    pub fn symbol(time: u64) -> u8 {
        (time & 63) as u8
    }

    fn to_record(self) -> Record {
        let Placement { time_offset, frame_structure, prefix, frequency_offset } =
            self.placement.unwrap_or_default();
        let flags = [self.is_joined, self.is_prach, self.placement.is_some(), self.section.is_every_other];
        let flags = flags.into_iter().rev().fold(0, |all, flag| all << 1 | u8::from(flag));
        let small = u16::from_le_bytes([self.format.header(), flags]);
        let blocks = bytemuck::cast([self.stream, self.section.first_block, self.section.blocks, small]);
        let repetitions = u16::from_le_bytes([self.repetition << 4 | self.repetitions, frame_structure]);
        let scales: [u64; 3] = bytemuck::cast(self.scales.0);
        // The frequency offset has 24 bits, of which the highest share a word with the file's offset.
        let place = bytemuck::cast([time_offset, prefix, repetitions, frequency_offset as u16]);
        let offset = self.offset << 8 | u64::from((frequency_offset >> 16) as u8);
        [self.time, offset, blocks, place, scales[0], scales[1], scales[2]]
    }

    fn from_record([time, offset, blocks, place, scales @ ..]: Record) -> Self {
        let [stream, first_block, blocks, small]: [u16; 4] = bytemuck::cast(blocks);
        let [time_offset, prefix, repetitions, low]: [u16; 4] = bytemuck::cast(place);
        let ([header, flags], [repetitions, frame_structure]) =
            (small.to_le_bytes(), repetitions.to_le_bytes());
        let [is_joined, is_prach, is_placed, is_every_other] =
            std::array::from_fn(|bit| flags >> bit & 1 == 1);
        let frequency_offset = i32::from(offset as i8) << 16 | i32::from(low);
        Self {
            time,
            offset: offset >> 8,
            is_joined,
            stream,
            section: Section { id: 0, first_block, blocks, is_every_other },
            format: IqFormat::from_header(header).unwrap_or(IqFormat { method: Compression::None, width: 1 }),
            scales: Scales(bytemuck::cast(scales)),
            is_prach,
            placement: is_placed.then_some(Placement {
                time_offset,
                frame_structure,
                prefix,
                frequency_offset,
            }),
            repetition: repetitions >> 4,
            repetitions: repetitions & 15,
        }
    }
}

/// A temporary file that grows.
struct Spool {
    file: BufWriter<File>,
    size: u64,
}

impl Spool {
    fn new(input: &Input) -> Result<Self> {
        let file = tempfile::tempfile().map_err(|error| input.temporary_error(error))?;
        Ok(Self { file: BufWriter::with_capacity(1 << 16, file), size: 0 })
    }

    fn append(&mut self, input: &Input, bytes: &[u8]) -> Result<()> {
        self.size += bytes.len() as u64;
        self.file.write_all(bytes).map_err(|error| input.temporary_error(error))
    }

    fn finish(self, input: &Input) -> Result<Input> {
        let file = self.file.into_inner().map_err(|error| input.temporary_error(error.into_error()))?;
        Ok(input.beside(file, self.size))
    }
}

pub(super) struct IndexWriter<'a> {
    input: &'a Input,
    records: Spool,
    joined: Spool,
    fences: Vec<u64>,
    stride: u64,
}

impl<'a> IndexWriter<'a> {
    pub fn new(input: &'a Input) -> Result<Self> {
        let (records, joined) = (Spool::new(input)?, Spool::new(input)?);
        Ok(Self { input, records, joined, fences: Vec::new(), stride: CHUNK as u64 })
    }

    /// Keeps a message that came in fragments, and returns its offset.
    pub fn keep(&mut self, bytes: &[u8]) -> Result<u64> {
        let offset = self.joined.size;
        self.joined.append(self.input, bytes).map(|()| offset)
    }

    /// Pieces come in the order of their times.
    pub fn add(&mut self, piece: Piece) -> Result<()> {
        if self.fences.len() == MOST_FENCES {
            self.fences = self.fences.iter().step_by(2).copied().collect();
            self.stride *= 2;
        }
        if self.records.size / size_of::<Record>() as u64 == self.fences.len() as u64 * self.stride {
            self.fences.push(piece.time);
        }
        self.records.append(self.input, bytemuck::bytes_of(&piece.to_record()))
    }

    pub fn finish(self) -> Result<Index> {
        let Self { input, records, joined, fences, stride } = self;
        Ok(Index {
            input: input.clone(),
            records: records.finish(input)?,
            joined: joined.finish(input)?,
            fences,
            stride,
        })
    }
}

pub(super) struct Index {
    pub input: Input,
    records: Input,
    joined: Input,
    /// The time of every `stride`th piece.
    fences: Vec<u64>,
    stride: u64,
}

impl Index {
    /// Visits the pieces of these `times`, in order.
    pub fn for_each(&self, times: Range<u64>, mut visit: impl FnMut(Piece) -> Result<()>) -> Result<()> {
        let count = self.records.size / size_of::<Record>() as u64;
        let first =
            self.fences.partition_point(|&time| time < times.start).saturating_sub(1) as u64 * self.stride;
        let mut chunk = [Record::default(); CHUNK];
        for start in (first..count).step_by(CHUNK) {
            let chunk = &mut chunk[..(count - start).min(CHUNK as u64) as usize];
            self.records.read_at(start * size_of::<Record>() as u64, bytemuck::cast_slice_mut(chunk))?;
            for record in chunk.iter().filter(|[time, ..]| times.contains(time)) {
                visit(Piece::from_record(*record))?;
            }
            if chunk.last().is_some_and(|[time, ..]| *time >= times.end) {
                break;
            }
        }
        Ok(())
    }

    /// Writes a piece's elements to their places among `blocks`, so that full scale becomes `gain`.
    pub fn read(&self, piece: &Piece, gain: f32, blocks: &mut [Block]) -> Result<()> {
        let Piece { section, format, .. } = *piece;
        BYTES.with_borrow_mut(|bytes| {
            let size = usize::from(section.blocks) * format.block_bytes();
            bytes.resize(size.max(bytes.len()), 0);
            (if piece.is_joined { &self.joined } else { &self.input })
                .read_at(piece.offset, &mut bytes[..size])?;
            let blocks = blocks.iter_mut().skip(section.first_block.into()).step_by(section.step());
            format.decompress(&bytes[..size], gain, &piece.scales, blocks);
            Ok(())
        })
    }
}
