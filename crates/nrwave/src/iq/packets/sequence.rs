//! Lost, repeated and late messages, from the sequence numbers of one plane of one stream (5.1.3.2.8).

use std::collections::VecDeque;

/// The counter wraps here.
const NUMBERS: usize = 256;
/// A number that is at least this far ahead of the next one may as well be behind it.
const HALF: u8 = 128;
/// So many numbers are remembered. That is 20 ms of 100 MHz in packets of 1500 bytes.
const REMEMBERED: usize = 16 * NUMBERS;

/// What became of a sequence number.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Unknown,
    /// It was left out between messages of these times.
    Missing([u64; 2]),
    /// It came, on a message with this mark.
    Seen(Mark),
}

/// Enough of a message to tell it from any other with its number.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Mark {
    /// That of its symbol, as a [`Piece`](super::index::Piece)'s.
    pub time: u64,
    pub digest: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    Next,
    Late,
    Repeated,
}

pub(super) struct Sequence {
    /// From the highest number backwards.
    fates: VecDeque<Fate>,
    /// The highest number so far, and the time of its symbol.
    highest: Option<(u8, u64)>,
    /// Whether the sender counts at all, which its second message shows.
    counts: Option<bool>,
    /// The lap of the capture's timeline that all this belongs to.
    lap: u32,
    /// A burst counts modulo 256.
    pub lost: u64,
}

impl Default for Sequence {
    fn default() -> Self {
        Self { fates: VecDeque::with_capacity(REMEMBERED), highest: None, counts: None, lap: 0, lost: 0 }
    }
}

impl Sequence {
    /// A file that is played in a loop starts its numbers again with each `lap`.
    pub fn add(&mut self, number: u8, mark: Mark, lap: u32) -> Order {
        if lap > self.lap {
            self.highest = None;
            self.lap = lap;
        }
        let Some((highest, latest)) = self.highest else {
            self.fates.clear();
            self.fates.resize(NUMBERS, Fate::Unknown);
            return self.advance(number, mark);
        };
        let age = usize::from(highest.wrapping_sub(number));
        let mut ages = (age..self.fates.len()).step_by(NUMBERS);
        if ages.clone().any(|age| self.fates[age] == Fate::Seen(mark)) {
            return Order::Repeated;
        }
        let skipped = number.wrapping_sub(highest).wrapping_sub(1);
        let counts = *self.counts.get_or_insert(age != 0);
        if age == 0 && (mark.time == latest || mark.time > latest && !counts) {
            self.fates[0] = Fate::Seen(mark);
            return Order::Next;
        }
        let is_awaited = |&age: &usize| matches!(self.fates[age], Fate::Missing([after, before]) if (after..=before).contains(&mark.time));
        let is_behind = match self.fates[age] {
            Fate::Missing(_) => skipped >= HALF || mark.time < latest,
            _ => skipped >= HALF && mark.time <= latest,
        };
        if let Some(age) = ages.find(is_awaited).filter(|_| mark.time < latest).or(is_behind.then_some(age)) {
            let fate = std::mem::replace(&mut self.fates[age], Fate::Seen(mark));
            self.lost -= u64::from(matches!(fate, Fate::Missing(_)));
            return Order::Late;
        }
        (0..skipped).for_each(|_| self.remember(Fate::Missing([latest, mark.time])));
        self.lost += u64::from(skipped);
        self.advance(number, mark)
    }

    fn advance(&mut self, number: u8, mark: Mark) -> Order {
        self.remember(Fate::Seen(mark));
        self.highest = Some((number, mark.time));
        Order::Next
    }

    fn remember(&mut self, fate: Fate) {
        self.fates.truncate(REMEMBERED - 1);
        self.fates.push_front(fate);
    }

    /// Takes in a message whose time is far from that of the others, so that only its number counts.
    pub fn add_stray(&mut self, number: u8) {
        let Some((highest, _)) = self.highest else { return };
        let fate = &mut self.fates[usize::from(highest.wrapping_sub(number))];
        if matches!(fate, Fate::Missing(_)) {
            *fate = Fate::Unknown;
            self.lost -= 1;
        }
    }
}
