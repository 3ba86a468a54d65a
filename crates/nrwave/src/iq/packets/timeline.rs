//! From the frame numbers of messages, which wrap, to one count of subframes.
//!
//! A message far from the others may be damaged, or very late, or the first after a pause or in the next lap of a
//! looped file. It is held until those that follow show which.

use std::collections::VecDeque;

use super::transport::Message;
use crate::Result;
use crate::fronthaul::Direction;
use crate::fronthaul::message::{Plane, SUBFRAMES_IN_CYCLE};

/// A message within so many subframes of the newest needs no proof. It is under half a frame, so that a file of one
/// frame can be seen to loop.
const NEAR: i64 = 4;
/// A message that is late by up to so many subframes is still used.
pub(super) const OPEN_SUBFRAMES: i64 = 20;
/// The link has moved if so many messages are held. It has not, if it goes on for that many subframes.
const MOST_HELD: usize = 8;
const PROOF_SUBFRAMES: i64 = 2;
/// A pause of more subframes than the longest period of SS/PBCH blocks must show in the time stamps.
const LONGEST_PAUSE: i64 = 160;
/// An outage of more subframes than this is not laid out at its length, but as a new lap.
const LONGEST_OUTAGE: i64 = 60_000;
/// The clock of a capture gains or loses at most one subframe in so many.
const SUBFRAMES_TO_SLIP: i64 = 5000;

/// Where a message belongs.
#[derive(Clone, Copy)]
pub(super) struct Place {
    /// Counted so that whole frames start at multiples of ten.
    pub subframe: i64,
    /// How often the frame number has started again before it.
    pub lap: u32,
}

struct Held {
    message: Message<'static>,
    body: Vec<u8>,
    /// The newest subframe when it came.
    since: i64,
}

#[derive(Default)]
pub(super) struct Timeline {
    /// The latest subframe so far, and its time stamp.
    newest: Option<(i64, i64)>,
    /// The latest subframe of each plane, direction and PRACH, which may lag the others steadily.
    latest: [i64; 8],
    /// What the current lap and the one before it add to their numbers.
    shifts: [i64; 2],
    pub laps: u32,
    held: VecDeque<Held>,
    spare: Vec<Vec<u8>>,
}

/// Takes each message, with `None` for one that has no place.
pub(super) trait Visit: FnMut(&Message, Option<Place>) -> Result<()> {}

impl<T: FnMut(&Message, Option<Place>) -> Result<()>> Visit for T {}

impl Timeline {
    pub fn add(&mut self, message: &Message, visit: &mut impl Visit) -> Result<()> {
        // One cycle keeps what comes before the first message positive.
        let first = (SUBFRAMES_IN_CYCLE + i64::from(message.header.subframe), message.time_ns);
        let (since, _) = *self.newest.get_or_insert(first);
        if let Some(place) = self.enter(message) {
            visit(message, Some(place))?;
        } else {
            let mut body = self.spare.pop().unwrap_or_default();
            body.clear();
            body.extend_from_slice(message.body);
            self.held.push_back(Held { message: Message { body: &[], ..*message }, body, since });
        }
        if self.held.len() >= MOST_HELD {
            self.jump(visit)?;
        }
        let newest = self.newest();
        while let Some(held) = self.held.pop_front_if(|held| newest >= held.since + PROOF_SUBFRAMES) {
            self.release(held, visit)?;
        }
        Ok(())
    }

    /// Settles those that are still held.
    pub fn finish(&mut self, visit: &mut impl Visit) -> Result<()> {
        while let Some(first) = self.held.front() {
            if (0..=LONGEST_PAUSE).contains(&self.distance(&first.message, self.shifts[0])) {
                self.jump(visit)?;
            } else if let Some(held) = self.held.pop_front() {
                self.release(held, visit)?;
            }
        }
        Ok(())
    }

    fn newest(&self) -> i64 {
        self.newest.map_or(0, |(subframe, _)| subframe)
    }

    /// How far `message` lies after the newest subframe, in the lap with this `shift`.
    fn distance(&self, message: &Message, shift: i64) -> i64 {
        let half = SUBFRAMES_IN_CYCLE / 2;
        (i64::from(message.header.subframe) + shift - self.newest() + half).rem_euclid(SUBFRAMES_IN_CYCLE)
            - half
    }

    /// The subframes from the newest to `message` by their time stamps.
    fn elapsed(&self, message: &Message) -> i64 {
        self.newest.map_or(0, |(_, time_ns)| message.time_ns.saturating_sub(time_ns) / 1_000_000)
    }

    /// The distance of a `message` whose time stamp shows that the frame number has gone round since the newest.
    fn outage(&self, message: &Message) -> Option<i64> {
        let elapsed =
            Some(self.elapsed(message)).filter(|own| (LONGEST_PAUSE..=LONGEST_OUTAGE).contains(own))?;
        let distance = self.distance(message, self.shifts[0]);
        let cycles = (elapsed - distance + SUBFRAMES_IN_CYCLE / 2) / SUBFRAMES_IN_CYCLE;
        let whole = distance + cycles * SUBFRAMES_IN_CYCLE;
        (cycles > 0 && (elapsed - whole).abs() <= NEAR + elapsed / SUBFRAMES_TO_SLIP).then_some(whole)
    }

    /// The place of a message that is near the others.
    fn enter(&mut self, message: &Message) -> Option<Place> {
        if self.outage(message).is_some() {
            return None;
        }
        let distances = self.shifts.map(|shift| self.distance(message, shift));
        let Message { transport, header, .. } = message;
        let traits =
            [transport.plane == Plane::User, header.direction == Direction::Uplink, header.is_prach()];
        let kind = traits.into_iter().fold(0, |kind, bit| 2 * kind + usize::from(bit));
        let lags = self.held.is_empty()
            && (-OPEN_SUBFRAMES..0).contains(&distances[0])
            && self.newest() + distances[0] >= self.latest[kind];
        let age = if lags { 0 } else { distances.iter().position(|distance| distance.abs() <= NEAR)? };
        let subframe = self.newest() + distances[age];
        self.latest[kind] = self.latest[kind].max(subframe);
        if distances[age] > 0 {
            self.newest = Some((subframe, message.time_ns));
        }
        Some(Place { subframe, lap: self.laps - age as u32 })
    }

    /// Gives up on a message that the link has not followed.
    fn release(&mut self, held: Held, visit: &mut impl Visit) -> Result<()> {
        let distance = self.distance(&held.message, self.shifts[0]);
        let place = Place { subframe: self.newest() + distance, lap: self.laps };
        let place = self.enter(&held.message).or((-OPEN_SUBFRAMES..=0).contains(&distance).then_some(place));
        self.deliver(held, place, visit)
    }

    fn deliver(&mut self, held: Held, place: Option<Place>, visit: &mut impl Visit) -> Result<()> {
        visit(&Message { body: &held.body, ..held.message }, place)?;
        self.spare.push(held.body);
        Ok(())
    }

    /// Moves on to the first message that is held.
    fn jump(&mut self, visit: &mut impl Visit) -> Result<()> {
        let Some(Held { message, .. }) = self.held.front() else { return Ok(()) };
        let (distance, elapsed) = (self.distance(message, self.shifts[0]), self.elapsed(message));
        let mut step = distance;
        if let Some(whole) = self.outage(message) {
            step = whole;
        } else if distance < -NEAR || distance > LONGEST_PAUSE.max(elapsed.saturating_mul(2)) {
            // A new lap follows on in the next frame. One empty frame stands for any hole in the time stamps.
            step = (distance - 1).rem_euclid(10) + 1;
            step += if elapsed > step + NEAR { 10 } else { 0 };
            self.shifts = [self.shifts[0] + step - distance, self.shifts[0]];
            self.laps = self.laps.saturating_add(1);
        }
        self.newest = Some((self.newest() + step.max(0), message.time_ns));
        for _ in 0..self.held.len() {
            let Some(held) = self.held.pop_front() else { break };
            match self.enter(&held.message) {
                Some(place) => self.deliver(held, Some(place), visit)?,
                None => self.held.push_back(Held { since: self.newest(), ..held }),
            }
        }
        Ok(())
    }
}
