//! The one pass over a file that counts its messages and lists their sections.

use std::collections::{BTreeMap, VecDeque};
use std::ops::ControlFlow;

use super::container::{Ending, for_each_frame};
use super::index::{Index, IndexWriter, Piece};
use super::sequence::{Mark, Order, Sequence};
use super::stream::{Content, StreamState};
use super::subframe::Subframe;
use super::timeline::{OPEN_SUBFRAMES, Place, Timeline};
use super::transport::{Arrival, Message, Receiver};
use crate::Result;
use crate::fronthaul::message::{Description, Plane};
use crate::fronthaul::{Direction, PacketFormat, Scales};
use crate::iq::input::Input;

/// The compression of each stream is found from so much of the file's start.
const SURVEYED_BYTES: u64 = 1 << 22;
const SYMBOLS_IN_SLOT: u8 = 14;
const MOST_STREAMS: usize = 512;
/// With more sections than this in the open subframes, the oldest is closed early.
const MOST_OPEN_SECTIONS: usize = 1 << 19;

/// All that a file holds.
pub(super) struct Link {
    pub index: Index,
    pub streams: Vec<StreamState>,
    pub other_packets: u64,
    pub damaged_packets: u64,
    pub laps: u32,
    pub ending: Option<Ending>,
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
    /// The latest subframe of any message, and the most that the U-plane has lagged behind that.
    newest: i64,
    lag: i64,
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
            newest: 0,
            lag: 0,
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
                    survey.has_scales |= own.has_scales()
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
        // Those have a counter of their own (table 5.1.3.2.8-1).
        if !is_user && Description::is_report(body) {
            return Ok(());
        }
        let sequence = if is_user { &mut stream.user } else { &mut stream.control };
        let Some(Place { subframe, lap }) = place.filter(|own| own.subframe > self.closed) else {
            sequence.add_stray(transport.sequence);
            stream.note_damage(message);
            return Ok(());
        };
        let mark = Mark { time: Piece::time_of(subframe, header), digest: message.digest() };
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

        self.newest = self.newest.max(subframe);
        if is_user && order == Order::Next {
            self.lag = self.lag.max(self.newest - subframe);
        }
        let index = self.open.partition_point(|own| own.number < subframe);
        if self.open.get(index).is_none_or(|own| own.number != subframe) {
            self.open.insert(index, self.spare.pop().unwrap_or_default());
            self.open[index].number = subframe;
        }
        let before = self.open[index].sections();
        if is_user {
            self.add_data(message, mark, number, index)?
        } else {
            self.add_control(message, number, index)
        }
        self.open_sections += self.open[index].sections() - before;
        while let Some((oldest, newest)) = self.open.front().zip(self.open.back())
            && (oldest.number + OPEN_SUBFRAMES < newest.number || self.open_sections > MOST_OPEN_SECTIONS)
        {
            self.close_oldest()?;
        }
        Ok(())
    }

    fn add_control(&mut self, message: &Message, number: u16, index: usize) {
        let (stream, subframe) = (&mut self.streams[usize::from(number)], &mut self.open[index]);
        let parsed = Description::parse_all(message.header, message.body, |own| {
            stream.all_slots |= 1 << message.header.slot;
            stream.survey(content(message)).has_scales |= own.has_scales();
            stream.first_described = stream.first_described.min(subframe.number);
            subframe.add_description(number, message.header, own);
        });
        if parsed.is_none() || message.is_snapped {
            stream.note_damage(message);
        }
    }

    fn add_data(&mut self, message: &Message, mark: Mark, number: u16, index: usize) -> Result<()> {
        let (stream, subframe) = (&mut self.streams[usize::from(number)], &mut self.open[index]);
        let Message { header, body, .. } = *message;
        let is_sound = !message.is_snapped && (header.is_prach() || header.symbol < SYMBOLS_IN_SLOT);
        let framing = is_sound.then(|| stream.framing(content(message), body)).flatten();
        let Some(framing) = framing.filter(|framing| framing.parse_all(body, drop).is_some()) else {
            stream.note_damage(message);
            return Ok(());
        };
        let Mark { time, digest } = mark;
        let start = message.offset.map_or_else(|| self.writer.keep(body), Ok)?;
        stream.all_slots |= 1 << header.slot;
        stream.note_route(message.route);
        if !header.is_prach() {
            stream.note_time_stamp(time, message.time_ns);
        }
        framing.parse_all(body, |own| {
            let piece = Piece {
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
            };
            subframe.add_piece(piece, digest.wrapping_add(own.bytes.start as u64));
        });
        Ok(())
    }

    fn close_oldest(&mut self) -> Result<()> {
        let Some(mut subframe) = self.open.pop_front() else { return Ok(()) };
        self.closed = subframe.number;
        self.open_sections -= subframe.sections();
        let is_due = subframe.number + self.lag + 1 < self.newest;
        subframe.close(is_due, &mut self.streams, &mut self.writer)?;
        self.spare.push(subframe);
        Ok(())
    }
}
