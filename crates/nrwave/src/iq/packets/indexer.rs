//! The one pass over a file that counts its messages, couples the planes (7.8.1) and lists the sections.

use std::collections::{BTreeMap, VecDeque};
use std::ops::ControlFlow;

use super::container::{Ending, for_each_frame};
use super::index::{Index, IndexWriter, Piece};
use super::sequence::{Mark, Order, Sequence};
use super::stream::{Content, StreamState};
use super::timeline::{OPEN_SUBFRAMES, Place, Timeline};
use super::transport::{Arrival, Message, Receiver};
use crate::Result;
use crate::fronthaul::message::{Description, Plane};
use crate::fronthaul::{Compression, Direction, PacketFormat, Scales};
use crate::iq::input::Input;

/// The compression of each stream is found from so much of the file's start.
const SURVEYED_BYTES: u64 = 1 << 22;
const SYMBOLS_IN_SLOT: u8 = 14;
const MOST_STREAMS: usize = 512;
/// With more sections than this in the open subframes, the oldest is closed early.
const MOST_OPEN_SECTIONS: usize = 1 << 19;
/// A section is compared with so many descriptions. They share its sectionId, or the planes are coupled without one.
const MOST_COMPARED: usize = 1024;

/// All that a file holds.
pub(super) struct Link {
    pub index: Index,
    pub streams: Vec<StreamState>,
    pub other_packets: u64,
    pub damaged_packets: u64,
    pub laps: u32,
    pub ending: Option<Ending>,
}

/// A description, after its stream, its slotId, whether it is a PRACH's, and its sectionId.
type Control = ((u16, u8, bool, u16), Description);

/// The sections of a subframe, which wait for late ones.
#[derive(Default)]
struct Subframe {
    number: i64,
    controls: Vec<Control>,
    pieces: Vec<Piece>,
}

struct Indexer<'a> {
    input: &'a Input,
    stated: &'a PacketFormat,
    writer: IndexWriter<'a>,
    streams: Vec<StreamState>,
    numbers: BTreeMap<(u16, Direction), u16>,
    /// The C-plane of each eAxC, in case that one counter serves both directions (table 5.1.3.2.8-2).
    shared: BTreeMap<u16, Sequence>,
    /// In order, and memory for more.
    open: VecDeque<Subframe>,
    spare: Vec<Subframe>,
    open_sections: usize,
    /// The last subframe that was closed.
    closed: i64,
}

impl Link {
    pub fn read(input: &Input, stated: &PacketFormat) -> Result<Self> {
        let mut indexer = Indexer {
            input,
            stated,
            writer: IndexWriter::new(input)?,
            streams: Vec::new(),
            numbers: BTreeMap::new(),
            shared: BTreeMap::new(),
            open: VecDeque::new(),
            spare: Vec::new(),
            open_sections: 0,
            closed: -1,
        };
        let mut receiver = Receiver::default();
        for_each_frame(input, |frame| {
            receiver.receive(&frame, |arrival| indexer.survey(arrival))?;
            Ok(if frame.bytes.offset < SURVEYED_BYTES {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })?;

        let (mut receiver, mut timeline) = (Receiver::default(), Timeline::default());
        let ending = for_each_frame(input, |frame| {
            let take = |arrival: Arrival| match arrival {
                Arrival::Message(own) => {
                    timeline.add(&own, &mut |own: &Message, place| indexer.add(own, place))
                }
                Arrival::RepeatedFragment(transport, header) => {
                    let own = |stream: &&mut StreamState| {
                        stream.counts.eaxc == transport.eaxc
                            && header.is_none_or(|header| header.direction == stream.counts.direction)
                    };
                    if let Some(stream) =
                        indexer.streams.iter_mut().find(own).filter(|_| transport.plane == Plane::User)
                    {
                        stream.counts.packets += 1;
                        stream.counts.repeated_packets += 1;
                    }
                    Ok(())
                }
            };
            receiver.receive(&frame, take).map(ControlFlow::Continue)
        })?;
        timeline.finish(&mut |own: &Message, place| indexer.add(own, place))?;
        while !indexer.open.is_empty() {
            indexer.close_oldest()?;
        }

        let Indexer { writer, mut streams, shared, .. } = indexer;
        for StreamState { counts, user, control, .. } in &mut streams {
            counts.lost_packets = user.lost;
            counts.lost_control_packets =
                shared.get(&counts.eaxc).map_or(0, |both| both.lost.min(control.lost));
        }
        Ok(Self {
            index: writer.finish()?,
            streams,
            other_packets: receiver.other_packets,
            damaged_packets: receiver.damaged_packets + u64::from(ending.is_some()),
            laps: timeline.laps,
            ending,
        })
    }
}

fn content(message: &Message) -> Content {
    if message.header.is_prach() { Content::Prach } else { Content::Grid }
}

impl Indexer<'_> {
    fn stream_of(&mut self, message: &Message) -> Result<u16> {
        let (eaxc, direction) = (message.transport.eaxc, message.header.direction);
        let number = *self.numbers.entry((eaxc, direction)).or_insert(self.streams.len() as u16);
        if usize::from(number) == MOST_STREAMS {
            let cause =
                format!("it has more than {MOST_STREAMS} eAxCs and directions; filter it by their addresses");
            return Err(self.input.malformed(cause));
        } else if usize::from(number) == self.streams.len() {
            self.streams.push(StreamState::new(eaxc, direction, self.stated));
        }
        Ok(number)
    }

    fn survey(&mut self, arrival: Arrival) -> Result<()> {
        let Arrival::Message(message @ Message { is_snapped: false, .. }) = arrival else { return Ok(()) };
        let number = self.stream_of(&message)?;
        let survey = self.streams[usize::from(number)].survey(content(&message));
        match message.transport.plane {
            Plane::User => survey.add(message.body),
            Plane::Control => {
                Description::parse_all(message.header, message.body, |own| {
                    survey.has_scales |= own.scales.is_some()
                });
            }
        }
        Ok(())
    }

    fn add(&mut self, message: &Message, place: Option<Place>) -> Result<()> {
        let number = self.stream_of(message)?;
        let Message { transport, header, body, packets, .. } = *message;
        let is_user = transport.plane == Plane::User;
        let stream = &mut self.streams[usize::from(number)];
        *(if is_user { &mut stream.counts.packets } else { &mut stream.counts.control_packets }) += packets;
        let sequence = if is_user { &mut stream.user } else { &mut stream.control };
        let Some(Place { subframe, lap }) = place.filter(|own| own.subframe > self.closed) else {
            sequence.add_stray(transport.sequence);
            stream.counts.damaged_packets += if is_user { packets } else { 0 };
            return Ok(());
        };
        let first_bytes =
            body.iter().take(6).fold(body.len() as u64, |all, &byte| all << 8 | u64::from(byte));
        let mark = Mark { time: Piece::time_of(subframe, header), content: first_bytes };
        let order = sequence.add(transport.sequence, mark, lap);
        if !is_user {
            self.shared.entry(transport.eaxc).or_default().add(transport.sequence, mark, lap);
        } else if order == Order::Late {
            stream.counts.late_packets += packets;
        } else if order == Order::Repeated {
            stream.counts.repeated_packets += packets;
        }
        if order == Order::Repeated {
            return Ok(());
        }

        let index = self.open.partition_point(|own| own.number < subframe);
        if self.open.get(index).is_none_or(|own| own.number != subframe) {
            self.open.insert(index, Subframe { number: subframe, ..self.spare.pop().unwrap_or_default() });
        }
        let sections = |own: &Subframe| own.pieces.len() + own.controls.len();
        let before = sections(&self.open[index]);
        if is_user {
            self.add_data(message, number, index)?
        } else {
            self.add_control(message, number, index)
        }
        self.open_sections += sections(&self.open[index]) - before;
        while let Some((oldest, newest)) = self.open.front().zip(self.open.back())
            && (oldest.number + OPEN_SUBFRAMES < newest.number || self.open_sections > MOST_OPEN_SECTIONS)
        {
            self.close_oldest()?;
        }
        Ok(())
    }

    fn add_control(&mut self, message: &Message, number: u16, index: usize) {
        let (header, stream) = (message.header, &mut self.streams[usize::from(number)]);
        Description::parse_all(header, message.body, |own| {
            stream.all_slots |= 1 << header.slot;
            stream.survey(content(message)).has_scales |= own.scales.is_some();
            self.open[index].controls.push(((number, header.slot, header.is_prach(), own.section.id), own));
        });
    }

    fn add_data(&mut self, message: &Message, number: u16, index: usize) -> Result<()> {
        let (stream, subframe) = (&mut self.streams[usize::from(number)], &mut self.open[index]);
        let Message { header, body, .. } = *message;
        let is_sound = !message.is_snapped && (header.is_prach() || header.symbol < SYMBOLS_IN_SLOT);
        let framing = is_sound.then(|| stream.framing(content(message), body)).flatten();
        let Some(framing) = framing.filter(|framing| framing.parse_all(body, drop).is_some()) else {
            stream.counts.damaged_packets += message.packets;
            return Ok(());
        };
        let time = Piece::time_of(subframe.number, header);
        let start = message.offset.map_or_else(|| self.writer.keep(body), Ok)?;
        stream.all_slots |= 1 << header.slot;
        if !header.is_prach() {
            stream.note_time_stamp(time, message.time_ns);
        }
        framing.parse_all(body, |own| {
            subframe.pieces.push(Piece {
                time,
                offset: start + own.bytes.start as u64,
                is_joined: message.offset.is_none(),
                stream: number,
                section: own.section,
                format: own.format,
                scales: Scales::default(),
                is_prach: header.is_prach(),
                placement: None,
                repetition: 0,
                repetitions: 0,
            });
        });
        Ok(())
    }

    fn close_oldest(&mut self) -> Result<()> {
        let Some(mut subframe) = self.open.pop_front() else { return Ok(()) };
        self.closed = subframe.number;
        self.open_sections -= subframe.pieces.len() + subframe.controls.len();
        subframe.controls.sort_unstable_by_key(|(key, own)| (*key, own.first_symbol));
        subframe.pieces.sort_unstable_by_key(|piece| (piece.time, piece.stream, piece.offset));
        for mut piece in subframe.pieces.drain(..) {
            let stream = &mut self.streams[usize::from(piece.stream)];
            let is_described = couple(&mut piece, &subframe.controls);
            stream.counts.sections_without_control += u64::from(!is_described);
            let lacks_scales = piece.format.method == Compression::Modulation && !is_described;
            if lacks_scales || piece.is_prach && piece.placement.is_none() {
                stream.unplaced += 1;
                continue;
            }
            stream.note_piece(piece);
            self.writer.add(piece)?;
        }
        subframe.controls.clear();
        self.spare.push(subframe);
        Ok(())
    }
}

/// Gives `piece` what the descriptions of its slot say of it, and returns whether there are any.
fn couple(piece: &mut Piece, controls: &[Control]) -> bool {
    let key = (piece.stream, Piece::slot(piece.time), piece.is_prach, piece.section.id);
    let (symbol, blocks) = (Piece::symbol(piece.time), piece.section.span());
    let same =
        controls[controls.partition_point(|(own, _)| *own < key)..].iter().take_while(|(own, _)| *own == key);
    let describes = |own: &&Description| {
        let has_symbol = symbol.checked_sub(own.first_symbol).is_some_and(|index| index < own.symbols);
        let span = own.section.span();
        own.is_scattered || has_symbol && span.start < blocks.end && blocks.start < span.end
    };
    let mut is_described = false;
    for own in same.take(MOST_COMPARED).map(|(_, own)| own).filter(describes) {
        // One piece has one set of scales, so each description must hold for all of its blocks.
        let span = own.section.span();
        if own.scales.is_some() && !own.is_scattered && (blocks.start < span.start || span.end < blocks.end) {
            return false;
        }
        is_described = true;
        piece.placement = own.placement;
        piece.repetition = symbol.saturating_sub(own.first_symbol).min(15);
        piece.repetitions = own.symbols;
        for (word, own) in
            piece.scales.0.iter_mut().zip(own.scales.unwrap_or_default().0).filter(|(_, own)| *own != 0)
        {
            *word = own;
        }
    }
    is_described
}
