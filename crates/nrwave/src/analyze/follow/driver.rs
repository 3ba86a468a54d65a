//! Taking sessions through a stream.
//!
//! A session lasts as long as its signal: it keeps its lock from one interval to the next, so each slot is measured once
//! and no break can hide between two intervals. Samples without a known signal are analyzed as a capture of their own.

use std::ops::ControlFlow;

use super::interval::{Interval, IntervalPlace};
use super::outline::Outline;
use super::ring::{Ring, View};
use super::summary::{StreamSummary, Tally};
use super::supply::Supply;
use crate::analyze::options::AnalyzeOptions;
use crate::analyze::refusals;
use crate::analyze::result::Analysis;
use crate::analyze::session::Session;
use crate::analyze::signal::Signal;
use crate::iq::Stream;
use crate::receive::finding::{Cause, Effect, Times};
use crate::receive::source::{Samples, WithoutDc};
use crate::receive::sync::Advance;
use crate::text::listed;
use crate::{Interrupt, Result};

pub(super) const FRAME_S: f64 = 10e-3;
/// A signal is looked for in so many frames: the longest period of a TDD pattern, and the usual one of SS/PBCH blocks.
const SEARCHED_FRAMES: i64 = 2;
/// A receiver that lacks samples is shown this part of a frame more.
const STEPS_PER_FRAME: i64 = 10;
/// The share by which a clock error may shorten a frame, many times over.
const CLOCK_SLACK: f64 = 1e-3;

/// After a finding of these kinds, the signal is chosen anew for the next interval.
const DOUBTS: [&str; 4] = ["not_found", "other_signal", "ambiguous_signal", "early_end"];

pub(super) type Sink<'a> = &'a mut dyn FnMut(Interval, &StreamSummary) -> Result<ControlFlow<()>>;

pub(super) struct Driver<'a> {
    ring: &'a Ring,
    supply: Supply<'a>,
    options: &'a AnalyzeOptions,
    /// The samples of a frame, and the frames of an interval.
    frame: f64,
    frames: i64,
    sink: Sink<'a>,
    is_wanted: bool,
    tally: Tally,
    /// The latest signal in words, and whether its session has lost it in the interval at hand.
    signal: Option<String>,
    is_lost: bool,
}

/// Why a session has ended.
enum Parting {
    Done,
    /// Its signal began too late in the samples that it was recognised from.
    TooLate,
}

impl<'a> Driver<'a> {
    pub fn new(
        stream: &'a mut Stream,
        ring: &'a Ring,
        options: &'a AnalyzeOptions,
        frames: i64,
        stop: Interrupt,
        sink: Sink<'a>,
    ) -> Self {
        let frame = FRAME_S * stream.sample_rate_hz();
        let [one, interval] = [1, frames].map(|count| ((count as f64 * frame).round() as i64).max(1));
        let supply = Supply::new(stream, ring, stop, one, interval);
        let tally = Tally::new();
        Self {
            ring,
            supply,
            options,
            frame,
            frames,
            sink,
            is_wanted: true,
            tally,
            signal: None,
            is_lost: false,
        }
    }

    pub fn run(mut self) -> Result<StreamSummary> {
        let first = self.supply.start;
        while self.seek()?.is_some() {
            self.show_as_capture()?;
            if let Parting::TooLate = self.with_session(Self::run_session)? {
                self.supply.show_closed(self.samples(1), self.least(1))?;
                self.with_session(Self::run_closed)?;
            }
        }
        self.tally.skip(self.supply.skipped());
        let stream = &self.supply.stream;
        let warnings = stream.outcome()?.into_iter().map(|warning| Cause::File { warning });
        let is_suspect = stream.may_have_overflowed() && self.tally.has("lost_samples");
        let remark = "the source had to wait for the analysis; if it is a radio, which loses samples by that, give --live";
        let measured = (self.supply.start - first) as u64;
        let seconds = |samples: u64| samples as f64 / stream.sample_rate_hz();
        let partly = |total| Cause::PartlyFollowed { measured_s: seconds(measured), total_s: seconds(total) };
        let unfinished = stream.total().filter(|&total| measured < total).map(partly);
        Ok(self
            .tally
            .summary(warnings.chain(is_suspect.then_some(Cause::Option { remark })).chain(unfinished)))
    }

    /// The samples of so many frames.
    fn samples(&self, frames: i64) -> i64 {
        ((frames as f64 * self.frame).round() as i64).max(1)
    }

    /// The fewest that they can have.
    fn least(&self, frames: i64) -> i64 {
        self.samples(frames) - (CLOCK_SLACK * self.frame * frames as f64) as i64
    }

    fn seek(&mut self) -> Result<Option<bool>> {
        if self.is_wanted { self.supply.seek(self.least(1)) } else { Ok(None) }
    }

    fn show_as_capture(&mut self) -> Result<()> {
        self.supply.show_closed(self.samples(self.frames.max(SEARCHED_FRAMES)), self.least(1))
    }

    /// Chooses the signal from the ring's capture.
    fn with_session(&mut self, run: fn(&mut Self, &mut Session) -> Result<Parting>) -> Result<Parting> {
        let ring = self.ring;
        let without_dc = self.options.remove_dc.then(|| WithoutDc::new(ring)).transpose()?;
        let samples = without_dc.as_ref().map_or(ring as &dyn Samples, |samples| samples);
        let mut session = Session::new(samples, self.supply.stream.metadata(), &[], self.options)?;
        self.tally.start_anew();
        run(self, &mut session)
    }

    /// Measures the ring's capture as an interval.
    fn run_closed(&mut self, session: &mut Session) -> Result<Parting> {
        while session.step(&mut ())? != Advance::Ended {}
        let mut analysis = session.snapshot()?;
        self.name_change(&mut analysis, session.signal_mut().is_some());
        let power = Outline::new(self.ring, &analysis)?.power;
        self.deliver(session, analysis, power).map(|()| Parting::Done)
    }

    /// Goes on while the signal stays the same. An interval that denies it is left to the next session.
    fn run_session(&mut self, session: &mut Session) -> Result<Parting> {
        let mut first: Option<Outline> = None;
        let mut had_gap = false;
        loop {
            let Some(signal) = session.signal_mut() else { return self.run_closed(session) };
            let is_late = self.track(signal)?;
            if is_late && first.is_none() {
                return Ok(Parting::TooLate);
            }
            let mut analysis = session.snapshot()?;
            let outline = Outline::new(self.ring, &analysis)?;
            if let Some(first) = &first {
                // What is left of a signal that stops can look like another, such as one in TDD.
                if analysis.has("early_end") {
                    analysis.remove("other_signal");
                }
                self.is_lost = analysis.has("not_found") || analysis.has("other_signal");
                let has_break = analysis.findings.iter().any(|own| own.effect == Effect::Inconclusive);
                if self.is_lost || !has_break && !outline.resembles(first) {
                    return Ok(Parting::Done);
                }
            }
            // Gaps that recur may be the pauses of TDD.
            let has_gaps = std::mem::replace(&mut had_gap, analysis.has("gap")) && had_gap;
            let is_changed = self.name_change(&mut analysis, true);
            // Slots of the signal before have been measured as the new one's.
            let is_mixed = is_changed && analysis.has("other_modulation");
            if is_mixed {
                analysis.void_evm();
            }
            let is_doubtful = has_gaps || is_mixed || DOUBTS.iter().any(|kind| analysis.has(kind));
            let len = analysis.capture.samples as i64;
            self.deliver(session, analysis, outline.power)?;
            first.get_or_insert(outline);
            match if is_doubtful { None } else { self.seek()? } {
                None => return Ok(Parting::Done),
                Some(true) => session.move_on(len),
                Some(false) => {
                    self.tally.start_anew();
                    self.show_as_capture()?;
                    session.lock_anew()?;
                }
            }
        }
    }

    /// Takes `signal` through an interval, and leaves that as the ring's capture. Returns whether it was found only after
    /// a time that should have shown it.
    fn track(&mut self, signal: &mut Signal) -> Result<bool> {
        signal.sample_spectrum();
        let own_frames = signal.frames_to_judge(!self.options.checks.is_empty());
        let frames = (self.frames + own_frames - 1) / own_frames * own_frames;
        // A signal that breaks off is given some time to go on, so that the break gets its true name.
        let (due, overdue) = (self.least(frames) as f64, self.least(frames + 1) as f64);
        // Less than could be judged is no interval, and joins the one before.
        let least_rest = self.least(own_frames);
        self.supply.show_open(self.least(frames) + least_rest)?;
        refusals::check_level(self.ring)?;
        let start = self.step(signal, due, overdue)?;
        let mut len = signal.done_until().round().min(self.ring.held().end as f64) as i64;
        let available = self.supply.reach(len + least_rest)?;
        if available < len + least_rest {
            self.supply.show_open(len + least_rest)?;
            self.step(signal, f64::INFINITY, f64::INFINITY)?;
            len = available;
        }
        self.ring.show(View { held: 0..len, is_closed: true, ..self.ring.view() });
        Ok(start.is_some_and(|start| start > self.samples(own_frames) as f64))
    }

    /// Returns the sample at which the first span began.
    fn step(&mut self, signal: &mut Signal, due: f64, overdue: f64) -> Result<Option<f64>> {
        let mut start = None;
        while let Some(index) = signal.short_of(due, overdue) {
            let from = signal.carriers[index].position();
            match signal.step(index, &mut ())? {
                Advance::Span => {
                    start.get_or_insert(from);
                    signal.carriers[index].settle(&mut ())?;
                }
                Advance::Starved => {
                    self.supply.show_open(self.ring.held().end + self.samples(1) / STEPS_PER_FRAME + 1)?
                }
                Advance::Searched | Advance::Ended => {}
            }
        }
        Ok(start)
    }

    /// Adds what has become of the signal of the intervals before, and returns whether it is another.
    fn name_change(&mut self, analysis: &mut Analysis, is_known: bool) -> bool {
        let is_lost = std::mem::take(&mut self.is_lost);
        if !analysis.has_signal() {
            if is_lost {
                analysis.add(Cause::EarlyEnd { at: Times::at(0.0) });
            }
            return false;
        }
        let carriers: Vec<String> = analysis.carriers.iter().map(|own| own.signal.to_string()).collect();
        let now = if is_known { listed(&carriers) } else { unknown_name(analysis) };
        // An unknown signal need not show its cell ID in every interval.
        let extends = |long: &str, short: &str| !is_known && long.starts_with(&format!("{short},"));
        let now = self.signal.clone().filter(|before| extends(before, &now)).unwrap_or(now);
        match self.signal.replace(now.clone()) {
            Some(before) if before != now && !extends(&now, &before) => {
                analysis.add(Cause::SignalChange { before, now });
                return true;
            }
            _ if is_lost => analysis.add(Cause::FoundAnew),
            _ => {}
        }
        false
    }

    fn deliver(&mut self, session: &Session, mut analysis: Analysis, power: f64) -> Result<()> {
        let (start, len) = (self.supply.start, analysis.capture.samples as i64);
        let place = IntervalPlace {
            number: self.tally.intervals(),
            start_sample: start as u64,
            start_s: start as f64 / analysis.capture.sample_rate_hz,
            skipped_before: self.supply.skipped(),
        };
        self.tally.add(session, place, &mut analysis, power);
        let (blocks, metadata) =
            (self.ring.blocks(start..start + len), self.supply.stream.metadata().clone());
        let interval = Interval {
            place,
            analysis,
            blocks,
            metadata,
            #[cfg(feature = "viewer")]
            lenses: session.lenses(),
        };
        self.supply.move_on(len);
        self.is_wanted = (self.sink)(interval, &self.tally.summary([]))?.is_continue();
        Ok(())
    }
}

/// By what does not vary with its traffic, as the width and the identities of the DM-RS do.
fn unknown_name(analysis: &Analysis) -> String {
    let Some(signal) = &analysis.signal else { return "an unknown one".to_owned() };
    let assumption = Cause::AssumedCellId { id: signal.cell_id }.finding();
    let has_cell_id =
        signal.has_cell_id && analysis.findings.iter().all(|own| own.subject != assumption.subject);
    let cell = if has_cell_id { format!(", cell {}", signal.cell_id) } else { String::new() };
    format!("an unknown one at {} kHz{cell}", signal.scs_khz)
}
