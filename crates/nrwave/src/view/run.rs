//! A capture under one set of options: the analysis of all of it, and close-ups on demand.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use super::channels::Channels;
use super::overview::Overview;
use crate::analyze::closeup::{Closeup, Lens};
use crate::analyze::{Analysis, AnalyzeOptions, Interval, Observer, with_session};
use crate::iq::Recording;
use crate::receive::evm::picture::{Grain, Picture};
use crate::receive::sync::Advance;
use crate::threads::{self, Pool, catching, lock};
use crate::{Interrupt, Result};

/// How long the analysis waits before it looks again whether the page's questions are answered.
const PAUSE: Duration = Duration::from_millis(5);
/// Results on the way come at most this often, and take at most one part in so many of the time.
const LEAST_REST: Duration = Duration::from_secs(1);
const REST_FACTOR: u32 = 10;
/// The close-ups that are kept have about so many elements, some 60 MB. Their number has these bounds.
const KEPT_ELEMENTS: f64 = 3e6;
const KEPT_CLOSEUPS: std::ops::RangeInclusive<usize> = 2..=4;

/// One carrier on one port.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Deserialize)]
pub(super) struct Subject {
    pub carrier: usize,
    pub port: usize,
}

/// What is known so far.
pub(super) struct Known {
    pub recording: Arc<Recording<'static>>,
    /// One for each carrier; `None` until the signal is chosen.
    pub lenses: Option<Vec<Lens>>,
    pub channels: Channels,
    pub overviews: BTreeMap<Subject, Overview>,
    pub progress: f64,
    /// That of what has been measured, and how many there have been.
    pub analysis: Option<Arc<Analysis>>,
    pub revision: usize,
    pub is_complete: bool,
    pub error: Option<String>,
}

struct Kept {
    subject: Subject,
    interval: usize,
    closeup: Arc<Closeup>,
}

pub(super) struct Run {
    pub number: u64,
    interrupt: Interrupt,
    pool: Pool,
    /// The page's questions that are being answered. They go first.
    questions: AtomicUsize,
    known: Mutex<Known>,
    /// The latest last.
    closeups: Mutex<VecDeque<Kept>>,
}

impl Run {
    pub fn new(number: u64, recording: Arc<Recording<'static>>, pool: &Pool) -> Arc<Self> {
        let known = Known {
            recording,
            lenses: None,
            channels: Channels::default(),
            overviews: BTreeMap::new(),
            progress: 0.0,
            analysis: None,
            revision: 0,
            is_complete: false,
            error: None,
        };
        Arc::new(Self {
            number,
            interrupt: Interrupt::default(),
            pool: pool.clone(),
            questions: AtomicUsize::new(0),
            known: Mutex::new(known),
            closeups: Mutex::default(),
        })
    }

    /// That of a stream's `interval`, which has been measured.
    pub fn of_interval(number: u64, interval: Interval, pool: &Pool) -> Result<Arc<Self>> {
        let run = Self::new(number, Arc::new(interval.recording()?), pool);
        run.adopt(interval.lenses);
        run.publish(interval.analysis, true);
        Ok(run)
    }

    pub fn known(&self) -> MutexGuard<'_, Known> {
        lock(&self.known)
    }

    pub fn recording(&self) -> Arc<Recording<'static>> {
        self.known().recording.clone()
    }

    pub fn pool(&self) -> &Pool {
        &self.pool
    }

    /// Analyzes the whole capture, on a thread of its own.
    pub fn start(self: &Arc<Self>, options: AnalyzeOptions) -> Result<()> {
        let run = self.clone();
        let work = move || {
            let outcome = catching(|| run.interrupt.guard(|| run.analyze(&options)));
            run.known().error = outcome.err().map(|error| error.to_string());
        };
        threads::spawn(work).map(drop)
    }

    pub fn stop(&self) {
        self.interrupt.trigger();
    }

    /// Keeps the analysis waiting while `work` runs.
    pub fn urgently<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Answered<'a>(&'a AtomicUsize);
        impl Drop for Answered<'_> {
            fn drop(&mut self) {
                self.0.fetch_sub(1, Ordering::Relaxed);
            }
        }
        self.questions.fetch_add(1, Ordering::Relaxed);
        let _answered = Answered(&self.questions);
        work()
    }

    fn analyze(&self, options: &AnalyzeOptions) -> Result<()> {
        with_session(&self.recording(), options, |session, recording| {
            // Packets read as the signal that is expected.
            if let Some(fitted) = recording.stretch(0..recording.len()).filter(|own| own.packets().is_some())
            {
                self.known().recording = Arc::new(fitted);
            }
            self.adopt(session.lenses());
            let mut due = Instant::now();
            while session.step(&mut &*self)? != Advance::Ended {
                while self.questions.load(Ordering::Relaxed) > 0 {
                    std::thread::sleep(PAUSE);
                }
                // Until the signal has shown, a result would read all of the capture.
                if Instant::now() >= due && !self.known().overviews.is_empty() {
                    let start = Instant::now();
                    self.publish(session.snapshot()?, false);
                    due = Instant::now() + LEAST_REST.max(REST_FACTOR * start.elapsed());
                }
            }
            self.publish(session.snapshot()?, true);
            Ok(())
        })
    }

    /// Takes the signal that was chosen.
    fn adopt(&self, lenses: Vec<Lens>) {
        let mut known = self.known();
        for name in lenses.iter().flat_map(Lens::channels) {
            known.channels.number(name);
        }
        known.lenses = Some(lenses);
    }

    fn publish(&self, analysis: Analysis, is_complete: bool) {
        let mut known = self.known();
        known.analysis = Some(Arc::new(analysis));
        known.revision += 1;
        known.is_complete = is_complete;
    }

    /// How many close-ups through `lens` are kept.
    pub fn most_closeups(lens: &Lens) -> usize {
        let symbols = lens.carrier().clock().symbols_per_slot() as f64 * lens.interval_s() / lens.slot_s();
        let count = KEPT_ELEMENTS / (symbols * lens.carrier().subcarriers() as f64);
        (count as usize).clamp(*KEPT_CLOSEUPS.start(), *KEPT_CLOSEUPS.end())
    }

    /// Whoever asks for the same one meanwhile waits, and shares it.
    pub fn closeup(&self, lens: &Lens, subject: Subject, interval: usize) -> Result<Arc<Closeup>> {
        let mut all = lock(&self.closeups);
        let index = all.iter().position(|kept| (kept.subject, kept.interval) == (subject, interval));
        let closeup = match index.and_then(|index| all.remove(index)) {
            Some(kept) => kept.closeup,
            None => {
                let surplus = (all.len() + 1).saturating_sub(Self::most_closeups(lens));
                all.drain(..surplus);
                // The analysis ends where the recording retunes.
                let whole = self.recording();
                let tuned = whole.until_retune().map(|(tuned, _)| tuned);
                Arc::new(lens.look(tuned.as_ref().unwrap_or(&whole), subject.port, interval, &self.pool)?)
            }
        };
        all.push_back(Kept { subject, interval, closeup: closeup.clone() });
        Ok(closeup)
    }
}

impl Observer for &Run {
    fn grain(&self, _: usize) -> Option<Grain> {
        Some(Grain::Blocks)
    }

    fn picture(&mut self, carrier: usize, port: usize, picture: Picture) {
        let known = &mut *self.known();
        let subjects = known.lenses.as_ref().map_or(1, Vec::len) * known.recording.ports();
        let numbers = known.channels.numbers(&picture);
        known.overviews.entry(Subject { carrier, port }).or_default().add(&picture, &numbers, subjects);
    }

    fn progress(&mut self, done: f64) {
        self.known().progress = done;
    }
}
