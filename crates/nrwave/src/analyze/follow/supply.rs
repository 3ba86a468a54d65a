//! Filling the ring from a stream, as far as the interval at hand needs it.

use super::ring::{Ring, View};
use crate::iq::{Halt, Stream};
use crate::{Error, Interrupt, Result};

/// The ring holds at most 2 GiB.
const MOST_VALUES: i64 = 1 << 28;

/// Its counts are in samples, and start from the interval at hand unless they are called the stream's.
pub(super) struct Supply<'a> {
    pub stream: &'a mut Stream,
    ring: &'a Ring,
    stop: Interrupt,
    /// The stream's number of the interval's first sample, and that of the one after the last that was measured.
    pub start: i64,
    measured_until: i64,
    /// The stream's number of the first sample that has not arrived, and what keeps it from following on.
    end: i64,
    halt: Option<Halt>,
    /// The samples before the interval that the receiver has already seen and may read again.
    behind: i64,
    frame: i64,
    interval: i64,
}

impl<'a> Supply<'a> {
    /// `stop` ends the stream. Skips are multiples of `interval`.
    pub fn new(stream: &'a mut Stream, ring: &'a Ring, stop: Interrupt, frame: i64, interval: i64) -> Self {
        let start = stream.position() as i64;
        Self {
            stream,
            ring,
            stop,
            start,
            measured_until: start,
            end: start,
            halt: None,
            behind: 0,
            frame,
            interval,
        }
    }

    /// Waits for `wanted` samples, and returns how many of them there will be.
    pub fn reach(&mut self, wanted: i64) -> Result<i64> {
        if wanted.saturating_mul(self.stream.ports() as i64) > MOST_VALUES {
            return Err(Error::invalid(format!(
                "an interval needs {wanted} samples of each port at once, which is past the limit of 2 GiB; \
                 check --sample-rate, or shorten --interval or the signal's period"
            )));
        }
        let missing = self.start + wanted - self.end;
        if missing > 0 && self.halt.is_none() {
            let ports = self.stream.ports();
            self.halt = self.stream.take(missing as usize, &self.stop, |first, values| {
                self.end = (first + (values.len() / ports) as u64) as i64;
                self.ring.push(first as i64, values);
            });
        }
        Ok((self.end - self.start).clamp(0, wanted))
    }

    /// Shows the receiver `wanted` samples of a capture that goes on, or else all that are left.
    pub fn show_open(&mut self, wanted: i64) -> Result<()> {
        let len = self.reach(wanted)?;
        let held = -self.behind..len;
        self.ring.show(View { origin: self.start, readable: held.clone(), held, is_closed: len < wanted });
        Ok(())
    }

    /// Shows it a capture of `wanted` samples with nothing around it, or all that are left unless `least_rest` follow.
    pub fn show_closed(&mut self, wanted: i64, least_rest: i64) -> Result<()> {
        let len = self.reach(wanted + least_rest)?;
        let held = 0..if len < wanted + least_rest { len } else { wanted };
        self.behind = 0;
        self.ring.show(View { origin: self.start, readable: held.clone(), held, is_closed: true });
        Ok(())
    }

    /// The whole intervals between the last that was measured and the one at hand.
    pub fn skipped(&self) -> u64 {
        ((self.start - self.measured_until) as u64).div_ceil(self.interval as u64)
    }

    /// Goes past an interval of `len` samples that has been measured.
    pub fn move_on(&mut self, len: i64) {
        self.start += len;
        self.measured_until = self.start;
        // An OFF period is measured only once the signal has been seen after it.
        self.behind = (self.behind + len).min(self.frame);
        self.ring.forget_before(self.start - self.behind, |block| self.stream.recycle(block));
    }

    /// Goes past breaks, and past what they leave of less than `least` samples. Returns whether the samples at hand
    /// follow on from the last interval, or `None` at the stream's end.
    pub fn seek(&mut self, least: i64) -> Result<Option<bool>> {
        let mut follows_on = true;
        loop {
            let len = self.reach(least)?;
            let is_by_skip = self.skipped() > 0 || matches!(self.halt, Some(Halt::Break { dropped: 1.. }));
            if len == least || len > 0 && !is_by_skip {
                return Ok(Some(follows_on));
            }
            let Some(Halt::Break { dropped }) = self.halt else {
                self.start = self.end;
                return Ok(None);
            };
            self.halt = None;
            self.end += dropped as i64;
            self.start = self.end;
            self.start = self.measured_until + self.skipped() as i64 * self.interval;
            self.ring.forget_before(self.end, drop);
            follows_on = false;
        }
    }
}
