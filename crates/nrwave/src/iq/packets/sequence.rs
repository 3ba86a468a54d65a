//! Lost, repeated and late messages, from the sequence numbers of one plane of one stream (5.1.3.2.8).

/// A number that is at least this far ahead of the next one may as well be behind it.
const HALF: u8 = 128;

/// What became of a sequence number on the counter's latest lap.
#[derive(Clone, Copy, Default, PartialEq)]
enum Fate {
    #[default]
    Unknown,
    Missing,
    /// It came, on a message with this mark.
    Seen(Mark),
}

/// Enough of a message to tell it from any other with its number.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Mark {
    /// That of its symbol, as a [`Piece`](super::index::Piece)'s.
    pub time: u64,
    /// Its size and its first bytes.
    pub content: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    Next,
    Late,
    Repeated,
}

pub(super) struct Sequence {
    fates: Box<[Fate; 256]>,
    /// The number after the highest so far, and the time of that one's symbol.
    next: Option<(u8, u64)>,
    /// The lap of the capture's timeline that all this belongs to.
    lap: u32,
    pub lost: u64,
}

impl Default for Sequence {
    fn default() -> Self {
        Self { fates: Box::new([Fate::Unknown; 256]), next: None, lap: 0, lost: 0 }
    }
}

impl Sequence {
    /// A file that is played in a loop starts its numbers again with each `lap`.
    pub fn add(&mut self, number: u8, mark: Mark, lap: u32) -> Order {
        if lap > self.lap {
            self.fates.fill(Fate::Unknown);
            (self.next, self.lap) = (None, lap);
        }
        let fate = std::mem::replace(&mut self.fates[usize::from(number)], Fate::Seen(mark));
        let (next, latest) = self.next.unwrap_or((number, mark.time));
        let ahead = number.wrapping_sub(next);
        let is_behind = match fate {
            Fate::Seen(known) if known == mark => return Order::Repeated,
            // A sender that does not count.
            Fate::Seen(_) if ahead == u8::MAX && mark.time >= latest => return Order::Next,
            Fate::Missing => ahead >= HALF || mark.time < latest,
            _ => ahead >= HALF && mark.time <= latest,
        };
        if is_behind {
            self.lost -= u64::from(fate == Fate::Missing);
            return Order::Late;
        }
        (0..ahead).for_each(|step| self.fates[usize::from(next.wrapping_add(step))] = Fate::Missing);
        self.lost += u64::from(ahead);
        self.next = Some((number.wrapping_add(1), mark.time));
        Order::Next
    }

    /// Takes in a message whose time is far from that of the others, so that only its number counts.
    pub fn add_stray(&mut self, number: u8) {
        let fate = &mut self.fates[usize::from(number)];
        if *fate == Fate::Missing {
            *fate = Fate::Unknown;
            self.lost -= 1;
        }
    }
}
