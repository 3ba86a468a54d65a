//! What one eAxC has shown in one direction.

use super::framing::{Choice, Survey};
use super::index::Piece;
use super::route::Route;
use super::sequence::Sequence;
use super::transport::Message;
use crate::fronthaul::message::{Description, Framing, MAX_BLOCKS, Plane};
use crate::fronthaul::{Direction, IqFormat, PacketFormat, Stream};

/// A capture may start after the C-plane of so many subframes has passed.
const MOST_LEAD_SUBFRAMES: i64 = 2;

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
    /// The number after the highest block, of the data or of the descriptions that they answer.
    pub blocks: usize,
    /// How far the sections off the grid reach from the carrier's centre.
    pub reach_hz: f64,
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
            reach_hz: self.reach_hz.max(other.reach_hz),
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
    /// The first subframe that its C-plane describes.
    pub first_described: i64,
    /// The times of the first and the last slot whose C-plane got no data.
    pub silence: Option<[u64; 2]>,
    /// Whether its planes differ, so that the C-plane does not prove that all has come.
    pub may_lack_blocks: bool,
    /// The first two of its U-plane.
    pub routes: [Option<Route>; 2],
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
            first_described: i64::MAX,
            silence: None,
            may_lack_blocks: false,
            routes: [None; 2],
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

    pub fn note_route(&mut self, route: Route) {
        if *self.routes[0].get_or_insert(route) != route {
            self.routes[1].get_or_insert(route);
        }
    }

    pub fn note_damage(&mut self, message: &Message) {
        match message.transport.plane {
            Plane::User => self.counts.damaged_packets += message.packets,
            Plane::Control => self.counts.damaged_control_packets += message.packets,
        }
    }

    /// Takes in a section of `subframe` that no C-plane describes.
    pub fn note_undescribed(&mut self, subframe: i64) {
        let is_cut_off = self.first_described - subframe <= MOST_LEAD_SUBFRAMES
            && self.first_described >= subframe
            && self
                .ends
                .is_none_or(|[first, _]| Piece::subframe(first.time) + MOST_LEAD_SUBFRAMES > subframe);
        self.counts.sections_without_control += u64::from(!is_cut_off);
        self.may_lack_blocks = true;
    }

    /// Takes in a `description` for which so many `blocks` have come.
    pub fn note_answer(&mut self, description: &Description, blocks: usize) {
        let Description { section, symbols, is_scattered, .. } = *description;
        if section.blocks > 0 && section.span().end <= MAX_BLOCKS && !is_scattered && self.usage.blocks > 0 {
            self.usage.blocks = self.usage.blocks.max(section.span().end);
        }
        let wanted = if section.blocks == 0 { self.usage.blocks } else { section.blocks.into() };
        self.may_lack_blocks |= is_scattered || blocks < wanted * usize::from(symbols);
    }

    /// Takes in a description that got no data, of the slot at `time`.
    pub fn note_silence(&mut self, time: u64) {
        self.silence.get_or_insert([time; 2])[1] = time;
        self.counts.sections_without_data += 1;
        self.may_lack_blocks = true;
    }

    /// Whether anything is known to be lost, or of no use.
    pub fn has_losses(&self) -> bool {
        let Stream { lost_packets, damaged_packets, overlapping_sections, .. } = self.counts;
        lost_packets + damaged_packets + overlapping_sections + self.unplaced > 0
    }

    /// Whether it has only what lies off the carrier's grid, such as a PRACH.
    pub fn has_no_grid(&self) -> bool {
        self.usage.blocks == 0 && (self.has_placed || self.choices[Content::Prach as usize].is_some())
    }

    /// The grid's first piece gives the format, or else the first of all.
    pub fn note_format(&mut self, piece: &Piece) {
        let IqFormat { method, width } = piece.format;
        if self.ends.is_none() || self.usage.blocks == 0 && piece.placement.is_none() {
            self.counts.compression = Some(method);
            self.counts.iq_width = Some(width);
            let choice = self.choices[usize::from(piece.is_prach)];
            self.counts.dynamic_compression = choice.is_some_and(|own| own.framing == Framing::Dynamic);
        }
    }

    /// Pieces come in the order of their times.
    pub fn note_piece(&mut self, piece: Piece) {
        self.ends.get_or_insert([piece; 2])[1] = piece;
        if let Some(placement) = piece.placement {
            self.has_placed = true;
            self.usage.reach_hz = self.usage.reach_hz.max(placement.reach_hz(piece.section));
        } else {
            self.usage.slots |= 1 << Piece::slot(piece.time);
            self.usage.symbols |= 1 << Piece::symbol(piece.time);
            self.usage.blocks = self.usage.blocks.max(piece.section.span().end);
        }
    }
}
