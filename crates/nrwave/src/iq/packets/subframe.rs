//! The sections of one subframe, and the coupling of their planes (7.8.1).

use std::ops::Range;

use super::index::{IndexWriter, Piece};
use super::stream::StreamState;
use crate::Result;
use crate::fronthaul::message::{Description, Header, MAX_BLOCKS};
use crate::fronthaul::{Compression, Direction};

/// A section is compared with so many descriptions. They share its sectionId, or the planes are coupled without one.
const MOST_COMPARED: usize = 1024;

/// What a section shares with its descriptions.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    stream: u16,
    slot: u8,
    has_prach_filter: bool,
    section: u16,
}

struct Request {
    key: Key,
    description: Description,
    /// The blocks that have come for it, in all its symbols.
    answered: usize,
}

struct Data {
    piece: Piece,
    /// The same for a copy of it.
    digest: u64,
}

/// What the descriptions say of a section.
#[derive(Clone, Copy, PartialEq)]
enum Coupling {
    Absent,
    Whole,
    /// Its scalers are not the same in all its blocks, or not known.
    Unscaled,
}

/// Its sections wait for late ones.
#[derive(Default)]
pub(super) struct Subframe {
    pub number: i64,
    requests: Vec<Request>,
    data: Vec<Data>,
}

impl Subframe {
    pub fn sections(&self) -> usize {
        self.requests.len() + self.data.len()
    }

    pub fn add_description(&mut self, stream: u16, header: Header, description: Description) {
        let key = Key {
            stream,
            slot: header.slot,
            has_prach_filter: header.is_prach(),
            section: description.section.id,
        };
        self.requests.push(Request { key, description, answered: 0 });
    }

    pub fn add_piece(&mut self, piece: Piece, digest: u64) {
        self.data.push(Data { piece, digest });
    }

    /// Moves its pieces to the `writer`, and leaves it empty. If it `is_due`, the file goes on for long enough to hold
    /// all its data.
    pub fn close(
        &mut self,
        is_due: bool,
        streams: &mut [StreamState],
        writer: &mut IndexWriter,
    ) -> Result<()> {
        self.requests.sort_unstable_by_key(|own| (own.key, own.description.first_symbol));
        self.data.retain_mut(|Data { piece, .. }| {
            let stream = &mut streams[usize::from(piece.stream)];
            let coupling = couple(piece, &mut self.requests);
            if coupling == Coupling::Absent {
                stream.note_undescribed(self.number);
            }
            let lacks_scales = piece.format.method == Compression::Modulation && coupling != Coupling::Whole;
            let is_usable = !(lacks_scales || piece.is_prach && piece.placement.is_none());
            stream.unplaced += u64::from(!is_usable);
            is_usable
        });
        self.write_pieces(streams, writer)?;
        for Request { key, description, answered } in self.requests.drain(..) {
            let stream = &mut streams[usize::from(key.stream)];
            if description.is_empty || key.has_prach_filter || description.placement.is_some() {
                continue;
            }
            if answered > 0 {
                stream.note_answer(&description, answered);
            } else if is_due {
                stream.note_silence(Piece::time(self.number, key.slot, 0));
            } else {
                stream.may_lack_blocks = true;
            }
        }
        Ok(())
    }

    /// Leaves out copies, and counts the sections that overlap others (8.3.3.11).
    fn write_pieces(&mut self, streams: &mut [StreamState], writer: &mut IndexWriter) -> Result<()> {
        let symbol = |Data { piece, .. }: &Data| (piece.time, piece.stream, piece.placement);
        self.data.sort_unstable_by_key(|own| (symbol(own), own.piece.offset));
        for all in self.data.chunk_by(|a, b| symbol(a) == symbol(b)) {
            let mut digests = [None; MAX_BLOCKS];
            for &Data { mut piece, digest } in all {
                if digests[piece.section.span().start] == Some(digest) {
                    continue;
                }
                let stream = &mut streams[usize::from(piece.stream)];
                let own = digests[piece.section.span()].iter_mut().step_by(piece.section.step());
                let taken = own.filter_map(|own| own.replace(digest)).count();
                stream.counts.overlapping_sections += u64::from(taken > 0);
                stream.note_format(&piece);
                piece.is_prach |= stream.counts.direction == Direction::Uplink
                    && piece.placement.is_some_and(|own| own.shows_prach());
                stream.note_piece(piece);
                writer.add(piece)?;
            }
        }
        self.data.clear();
        Ok(())
    }
}

/// Gives `piece` what the descriptions of its slot say of it.
fn couple(piece: &mut Piece, requests: &mut [Request]) -> Coupling {
    let (slot, symbol, blocks) = (Piece::slot(piece.time), Piece::symbol(piece.time), piece.section.span());
    let key = Key { stream: piece.stream, slot, has_prach_filter: piece.is_prach, section: piece.section.id };
    let first = requests.partition_point(|own| own.key < key);
    let same = requests[first..].iter_mut().take_while(|own| own.key == key).take(MOST_COMPARED);
    let (mut is_described, mut is_scaled) = (false, true);
    for Request { description: own, answered, .. } in same.filter(|own| !own.description.is_empty) {
        let has_symbol = symbol.checked_sub(own.first_symbol).is_some_and(|index| index < own.symbols);
        let common = if own.is_scattered { blocks.clone() } else { common(own.section.span(), &blocks) };
        if common.is_empty() || !(has_symbol || own.is_scattered) {
            continue;
        }
        is_described = true;
        *answered += common.len().div_ceil(piece.section.step());
        piece.placement = own.placement;
        piece.repetition = symbol.saturating_sub(own.first_symbol).min(15);
        piece.repetitions = own.symbols;
        // One piece has one set of scales, so each description must hold for all of its blocks, and all must agree.
        is_scaled &= own.scales.is_some() && common == blocks;
        for (word, own) in
            piece.scales.0.iter_mut().zip(own.scales.unwrap_or_default().0).filter(|(_, own)| *own != 0)
        {
            is_scaled &= [0, own].contains(word);
            *word = own;
        }
    }
    match (is_described, is_scaled) {
        (false, _) => Coupling::Absent,
        (true, true) => Coupling::Whole,
        (true, false) => Coupling::Unscaled,
    }
}

fn common(a: Range<usize>, b: &Range<usize>) -> Range<usize> {
    a.start.max(b.start)..a.end.min(b.end)
}
