//! Reading segments that overlap, without reading their shared samples again.

use crate::receive::source::Samples;
use crate::{Complex32, Result};

/// There is room for so many segments, after which the last moves back to the front.
const ROOM_SEGMENTS: usize = 2;

#[derive(Default)]
pub(super) struct SlidingSamples {
    room: Vec<Complex32>,
    /// The number of the first in `room`, and how many of them are read.
    first: i64,
    held: usize,
}

impl SlidingSamples {
    /// Must come before another port is read, or a stream that has moved on.
    pub fn forget(&mut self) {
        self.held = 0;
    }

    /// `len` samples from number `start` on.
    pub fn read(
        &mut self,
        samples: &dyn Samples,
        port: usize,
        start: i64,
        len: usize,
    ) -> Result<&[Complex32]> {
        self.room.resize(self.room.len().max(ROOM_SEGMENTS * len), Complex32::ZERO);
        if !(self.first..self.first + self.held as i64).contains(&start) {
            (self.first, self.held) = (start, 0);
        }
        let mut at = (start - self.first) as usize;
        if at + len > self.room.len() {
            self.room.copy_within(at..self.held, 0);
            (self.first, self.held, at) = (start, self.held - at, 0);
        }
        if self.held < at + len {
            samples.read(port, self.first + self.held as i64, &mut self.room[self.held..at + len])?;
            self.held = at + len;
        }
        Ok(&self.room[at..at + len])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::fixture::Tape;

    #[test]
    fn any_order_of_segments_gives_their_own_samples() {
        let all: Vec<Complex32> = (0..100u8).map(|n| f32::from(n).into()).collect();
        let (tape, mut sliding) = (Tape::new(all.clone()), SlidingSamples::default());
        for start in [0, 2, 2, 5, 7, 9, 8, 15, 22, 30, 3, 90] {
            assert_eq!(sliding.read(&tape, 0, start as i64, 8).unwrap(), &all[start..start + 8]);
        }
    }
}
