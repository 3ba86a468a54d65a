//! What one eAxC has shown in one direction.

use super::framing::{Choice, Survey};
use super::index::Piece;
use super::sequence::Sequence;
use crate::fronthaul::message::Framing;
use crate::fronthaul::{Direction, IqFormat, PacketFormat, Stream};

/// The messages of a PRACH lie off the carrier's grid, and may have a compression of their own.
#[derive(Clone, Copy)]
pub(super) enum Content {
    Grid,
    Prach,
}

/// Which slots, symbols and blocks the sections on the carrier's grid have used.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Usage {
    /// Sets of slotId and symbolId.
    pub slots: u64,
    pub symbols: u64,
    /// The number after the highest block.
    pub blocks: usize,
    /// The time stamps' steps from a symbol to the next of its slot, and their number.
    pub steps_ns: f64,
    pub steps: u64,
}

impl Usage {
    pub fn joined(self, other: Self) -> Self {
        Self {
            slots: self.slots | other.slots,
            symbols: self.symbols | other.symbols,
            blocks: self.blocks.max(other.blocks),
            steps_ns: self.steps_ns + other.steps_ns,
            steps: self.steps + other.steps,
        }
    }
}

pub(super) struct StreamState {
    pub counts: Stream,
    /// Both for each `Content`.
    surveys: [Survey; 2],
    pub choices: [Option<Choice>; 2],
    pub user: Sequence,
    pub control: Sequence,
    pub usage: Usage,
    /// The set of every slotId of either plane.
    pub all_slots: u64,
    /// The first and the last of its pieces.
    pub ends: Option<[Piece; 2]>,
    /// Whether any of them lies off the carrier's grid.
    pub has_placed: bool,
    /// The sections that only their missing C-plane could have placed or scaled.
    pub unplaced: u64,
    /// The time of the latest symbol, and its time stamp.
    latest: (u64, i64),
}

impl StreamState {
    pub fn new(eaxc: u16, direction: Direction, stated: &PacketFormat) -> Self {
        Self {
            counts: Stream::new(eaxc, direction),
            surveys: [Survey::new(stated), Survey::new(stated)],
            choices: [None; 2],
            user: Sequence::default(),
            control: Sequence::default(),
            usage: Usage::default(),
            all_slots: 0,
            ends: None,
            has_placed: false,
            unplaced: 0,
            latest: (0, 0),
        }
    }

    pub fn survey(&mut self, content: Content) -> &mut Survey {
        &mut self.surveys[content as usize]
    }

    /// The framing of a message with this `body`. A stream that the survey of the file's start has missed is judged
    /// by its first message.
    pub fn framing(&mut self, content: Content, body: &[u8]) -> Option<Framing> {
        let (survey, choice) = (&mut self.surveys[content as usize], &mut self.choices[content as usize]);
        if choice.is_none() {
            *choice = survey.choice().or_else(|| {
                survey.add(body);
                survey.choice()
            });
        }
        choice.map(|own| own.framing)
    }

    pub fn note_time_stamp(&mut self, time: u64, stamp_ns: i64) {
        if time == self.latest.0 + 1 {
            self.usage.steps_ns += stamp_ns.saturating_sub(self.latest.1) as f64;
            self.usage.steps += 1;
        }
        if time > self.latest.0 {
            self.latest = (time, stamp_ns);
        }
    }

    /// Pieces come in the order of their times.
    pub fn note_piece(&mut self, piece: Piece) {
        let IqFormat { method, width } = piece.format;
        if self.ends.is_none() || self.usage.blocks == 0 && piece.placement.is_none() {
            self.counts.compression = Some(method);
            self.counts.iq_width = Some(width);
            let choice = self.choices[usize::from(piece.is_prach)];
            self.counts.dynamic_compression = choice.is_some_and(|own| own.framing == Framing::Dynamic);
        }
        self.ends.get_or_insert([piece; 2])[1] = piece;
        self.has_placed |= piece.placement.is_some();
        if piece.placement.is_none() {
            self.usage.slots |= 1 << Piece::slot(piece.time);
            self.usage.symbols |= 1 << Piece::symbol(piece.time);
            self.usage.blocks = self.usage.blocks.max(piece.section.span().end);
        }
    }
}
