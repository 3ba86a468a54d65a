//! Placing SS/PBCH blocks that have a grid of their own by their carrier's timing.
//!
//! A search of their own would rest on a few prefixes, which the carrier's other symbols drown.

use super::decode::Track;
use super::search::Lock;
use crate::front_end::{FrontEnd, Timebase};
use crate::scenario::Component;

/// The timebase of `companion` that goes with the `timebase` of its `carrier`.
pub(super) fn timebase(timebase: &Timebase, carrier: &Component, companion: &Component) -> Timebase {
    let ticks = companion.carrier.clock().tick_rate_hz() / carrier.carrier.clock().tick_rate_hz();
    Timebase {
        anchor_tick: timebase.anchor_tick * ticks,
        samples_per_tick: timebase.samples_per_tick / ticks,
        frequency_hz: timebase.frequency_hz + companion.offset_hz - carrier.offset_hz,
        phase_term_hz: companion.phase_term_hz.unwrap_or(0.0),
        ..*timebase
    }
}

/// Where a companion must be, given where its carrier was found.
pub(super) struct Guide {
    mirrored: bool,
    locks: Vec<Lock>,
}

impl Guide {
    pub fn new(track: &Track, carrier: &Component, companion: &Component) -> Self {
        let locks = track.stretches.iter().map(|(slots, fit)| {
            let [start, end] = [slots.start, slots.end]
                .map(|slot| fit.sample_at(track.front_end.clock.slot_start(slot) as f64));
            Lock { timebase: timebase(fit, carrier, companion), samples: start..end }
        });
        Self { mirrored: track.front_end.mirrored, locks: locks.collect() }
    }

    /// The first lock from sample `from` on, and the one of `front_ends` that it holds for.
    pub fn lock<'f>(&self, front_ends: &[&'f FrontEnd<'f>], from: f64) -> Option<(&'f FrontEnd<'f>, Lock)> {
        let front_end = front_ends.iter().find(|front_end| front_end.mirrored == self.mirrored)?;
        let lock = self.locks.iter().find(|lock| lock.samples.end > from)?;
        Some((front_end, lock.clone()))
    }
}
