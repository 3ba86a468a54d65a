//! Searching a capture for the frame of a known signal.

use std::ops::Range;

use super::Workspace;
use super::companion::{self, Guide};
use super::pilots::{Observation, Pilots};
use super::sync::frame::{Found, FrameFinder, SEARCH_SLOTS};
use crate::front_end::{FrontEnd, Timebase};
use crate::scenario::Component;
use crate::threads::Workers;
use crate::{Complex32, Result};

/// A search ends after this many stretches that hold symbols but not the signal's pilots.
const MOST_FAILED_SEARCHES: usize = 8;

/// A lock on the frame, and the samples in which it was found.
#[derive(Clone, Debug)]
pub(super) struct Lock {
    pub timebase: Timebase,
    pub samples: Range<f64>,
}

/// Searches a capture for one component.
pub(super) struct Searcher<'a> {
    pub component: &'a Component,
    pub finder: FrameFinder,
    /// It takes the place of a search.
    pub guide: Option<Guide>,
    pub workers: &'a Workers<Workspace>,
}

impl Searcher<'_> {
    /// The first lock from sample `from` on, and the one of `front_ends` that gave it.
    pub fn search<'f>(
        &self,
        front_ends: &[&'f FrontEnd<'f>],
        from: f64,
    ) -> Result<Option<(&'f FrontEnd<'f>, Lock)>> {
        if let Some(guide) = &self.guide {
            return Ok(guide.lock(front_ends, from));
        }
        let (first, mut failures) = (front_ends[0], 0);
        let slot_len = first.clock.slot_start(1) as f64 * first.nominal_samples_per_tick();
        let mut start = from;
        while start + 0.9 * slot_len < first.capture_len() && failures < MOST_FAILED_SEARCHES {
            let samples = start..(start + SEARCH_SLOTS as f64 * slot_len).min(first.capture_len());
            let mut has_symbols = false;
            for &front_end in front_ends {
                let found = self.finder.find(
                    front_end,
                    samples.clone(),
                    self.component.offset_hz,
                    &mut self.workers.own().stretch,
                )?;
                match found {
                    Found::Frame(mut timebase) => {
                        timebase.phase_term_hz = self.component.phase_term_hz.unwrap_or(0.0);
                        self.choose_frame(front_end, &mut timebase, samples.start)?;
                        return Ok(Some((front_end, Lock { timebase, samples })));
                    }
                    Found::Symbols => has_symbols = true,
                    Found::Nothing => {}
                }
            }
            failures += usize::from(has_symbols);
            start += (SEARCH_SLOTS - 2) as f64 * slot_len;
        }
        Ok(None)
    }

    /// Where the plans repeat only after several frames, moves `timebase` to the frame that best explains
    /// the SS/PBCH blocks and CSI-RS that are, or are not, in the period from sample `from` on.
    fn choose_frame(&self, front_end: &FrontEnd, timebase: &mut Timebase, from: f64) -> Result<()> {
        let (clock, period) = (front_end.clock, self.component.period() as i64);
        let per_frame = clock.numerology().slots_per_frame() as i64;
        if period == per_frame {
            return Ok(());
        }
        let beacons = Pilots::beacons(self.component);
        let blocks = match self.component.companion.as_deref() {
            Some(blocks) => Some((blocks, front_end.for_carrier(&blocks.carrier)?, Pilots::beacons(blocks))),
            None => None,
        };
        let mut best = (f64::MIN, *timebase);
        for skipped in (0..period).step_by(per_frame as usize) {
            let candidate = Timebase {
                anchor_tick: timebase.anchor_tick + clock.slot_start(skipped) as f64,
                ..*timebase
            };
            let mut score = self.score(front_end, &candidate, &beacons, from)?;
            if let Some((blocks, front_end, beacons)) = &blocks {
                let own = companion::timebase(&candidate, self.component, blocks);
                score += self.score(front_end, &own, beacons, from)?;
            }
            best = if score > best.0 { (score, candidate) } else { best };
        }
        *timebase = best.1;
        Ok(())
    }

    /// Rises with the `beacons` that one period from sample `from` on has, and falls with those that it lacks.
    fn score(&self, front_end: &FrontEnd, timebase: &Timebase, beacons: &Pilots, from: f64) -> Result<f64> {
        let (clock, stretch) = (front_end.clock, &mut self.workers.own().stretch);
        let (mut observation, mut row) =
            (Observation::default(), vec![Complex32::ZERO; front_end.subcarriers]);
        let slot_at = |sample: f64| clock.slot_at(timebase.tick_at(sample) as i64 + clock.short_prefix());
        let mut score = 0.0;
        for slot in (slot_at(from)..slot_at(front_end.capture_len())).take(beacons.period()) {
            observation.take(front_end, timebase, beacons, slot, stretch, &mut row)?;
            score +=
                observation.neighbours.pairs as f64 * (observation.neighbours.coherence().powi(2) - 0.15);
        }
        Ok(score)
    }
}
