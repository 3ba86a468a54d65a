//! The part of a capture that the page shows, with close-ups of as much of it as is kept at once.

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use serde::Deserialize;

use super::channels::Numbers;
use super::overview::Column;
use super::run::{Run, Subject};
use crate::analyze::Verdict;
use crate::analyze::closeup::{Closeup, Lens};
use crate::receive::evm::picture::Picture;
use crate::{Error, Result};

/// Times that differ by less than this share of a slot are the same.
const SLOT_TOLERANCE: f64 = 1e-3;

/// Where the user looks, and what they have chosen there.
#[derive(Deserialize)]
pub(super) struct Scope {
    carrier: usize,
    port: usize,
    pub time_s: Extent,
    /// Where the detail lies if the time is too long to have it all. Default: at the largest error of a capture
    /// that has failed, or else where the signal starts.
    anchor_s: Option<f64>,
    pub block: Option<usize>,
    channel: Option<usize>,
}

/// Two numbers in rising order.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "[f64; 2]")]
pub(super) struct Extent {
    pub start: f64,
    pub end: f64,
}

impl TryFrom<[f64; 2]> for Extent {
    type Error = &'static str;

    fn try_from([start, end]: [f64; 2]) -> Result<Self, Self::Error> {
        let is_rising = end > start && (end - start).is_normal();
        is_rising.then_some(Self { start, end }).ok_or("a range must rise")
    }
}

impl Extent {
    pub fn width(self) -> f64 {
        self.end - self.start
    }

    pub fn overlaps(self, other: &Range<f64>) -> bool {
        other.start < self.end && self.start < other.end
    }
}

impl Scope {
    pub fn has_channel(&self, channel: usize) -> bool {
        self.channel.is_none_or(|own| own == channel)
    }

    /// Those of the chosen block, or all of so many.
    pub fn subcarriers(&self, all: usize) -> Range<usize> {
        let edge = |block: usize| block.saturating_mul(SUBCARRIERS_PER_BLOCK).min(all);
        self.block.map_or(0..all, |block| edge(block)..edge(block.saturating_add(1)))
    }
}

/// A picture, with the numbers of its channels.
pub(super) struct Slot<'a> {
    pub picture: &'a Picture,
    pub numbers: Numbers,
}

pub(super) struct Scene<'a> {
    run: &'a Run,
    subject: Subject,
    pub scope: &'a Scope,
    pub lens: Lens,
    /// In order of time.
    pub closeups: Vec<Arc<Closeup>>,
    /// The part of the scope's time that they cover.
    pub focus_s: Range<f64>,
}

impl<'a> Scene<'a> {
    pub fn new(run: &'a Run, scope: &'a Scope) -> Result<Self> {
        let subject = Subject { carrier: scope.carrier, port: scope.port };
        let known = run.known();
        let lens =
            known.lenses.iter().flatten().nth(scope.carrier).filter(|_| scope.port < known.recording.ports());
        let lens = lens.cloned().ok_or_else(|| Error::invalid("there is no such carrier or port"))?;
        let duration_s = known.recording.len() as f64 / known.recording.sample_rate_hz()?;
        let first = known.overviews.get(&subject).and_then(|own| own.columns.first());
        let first_s = first.map(|own| own.time_s.start + lens.slot_s() / 2.0);
        let failed =
            known.analysis.as_deref().filter(|own| known.is_complete && own.verdict == Verdict::Fail);
        let worst_s = failed.and_then(|analysis| {
            let port = analysis.carriers.get(scope.carrier)?.ports.get(scope.port)?;
            Some(port.figures.evm_peak.as_ref()?.sample as f64 / analysis.capture.sample_rate_hz)
        });
        let anchor_s = scope.anchor_s.or(worst_s).or(first_s).unwrap_or(0.0);
        drop(known);

        let (interval_s, tolerance_s) = (lens.interval_s(), SLOT_TOLERANCE * lens.slot_s());
        let interval_at = |seconds: f64| (seconds.min(duration_s - tolerance_s) / interval_s) as usize;
        let first = interval_at(scope.time_s.start + tolerance_s);
        let last = interval_at(scope.time_s.end - tolerance_s).max(first);
        let is_all = last - first < Run::most_closeups(&lens);
        let anchored = interval_at(anchor_s).clamp(first, last);
        let intervals = if is_all { first..last + 1 } else { anchored..anchored + 1 };
        let start_s = scope.time_s.start.max(intervals.start as f64 * interval_s);
        let end_s = scope.time_s.end.min(intervals.end as f64 * interval_s);

        let closeup = |interval| run.closeup(&lens, subject, interval);
        let mut closeups = intervals.clone().map(closeup).collect::<Result<Vec<_>>>()?;
        // The last slot of the interval before may reach into this one.
        let needed_s = if is_all { start_s } else { anchor_s.max(start_s) };
        let is_reached = needed_s < intervals.start as f64 * interval_s + lens.slot_s()
            && closeups[0].pictures.first().is_none_or(|own| own.time_s().start > needed_s + tolerance_s);
        if is_reached && intervals.start > 0 {
            closeups.insert(0, closeup(intervals.start - 1)?);
        }
        Ok(Self { run, subject, scope, lens, closeups, focus_s: start_s..end_s })
    }

    /// Those that reach into the focus, in order.
    pub fn slots(&self) -> Vec<Slot<'_>> {
        let (slot_s, focus_s) = (self.lens.slot_s(), &self.focus_s);
        let inner = Extent {
            start: focus_s.start + SLOT_TOLERANCE * slot_s,
            end: focus_s.end - SLOT_TOLERANCE * slot_s,
        };
        let all = self.closeups.iter().flat_map(|closeup| &closeup.pictures);
        let mut pictures: Vec<&Picture> = all.filter(|own| inner.overlaps(&own.time_s())).rev().collect();
        // Two intervals may both have the slot at their edge. The later one has measured it as part of a whole.
        pictures.dedup_by(|earlier, later| later.time_s().start - earlier.time_s().start < slot_s / 2.0);
        let mut known = self.run.known();
        pictures
            .into_iter()
            .rev()
            .map(|picture| Slot { picture, numbers: known.channels.numbers(picture) })
            .collect()
    }

    /// Visits the overview's columns in the scope's time, each with a part of its own time that `slots` leave open.
    pub fn for_each_column(&self, slots: &[Slot], mut visit: impl FnMut(Range<f64>, &Column)) {
        let tolerance_s = SLOT_TOLERANCE * self.lens.slot_s();
        let start_s =
            slots.first().map_or(f64::MAX, |slot| slot.picture.time_s().start).min(self.focus_s.start);
        let end_s = slots.last().map_or(f64::MIN, |slot| slot.picture.time_s().end).max(self.focus_s.end);
        let known = self.run.known();
        let columns = known.overviews.get(&self.subject).into_iter().flat_map(|own| &own.columns);
        for column in columns.filter(|own| self.scope.time_s.overlaps(&own.time_s)) {
            let Range { start, end } = column.time_s;
            // A close-up begins only with its first signal, and leaves out any empty slots before that.
            let is_left_out = end - start < self.lens.slot_s() + tolerance_s
                && !slots.iter().any(|slot| slot.picture.time_s().contains(&start.midpoint(end)));
            let parts = if is_left_out {
                [start..end, end..end]
            } else {
                [start..end.min(start_s), start.max(end_s)..end]
            };
            for part in parts {
                if part.end - part.start > tolerance_s && self.scope.time_s.overlaps(&part) {
                    visit(part, column);
                }
            }
        }
    }
}
