//! A stream that is measured without pause, while the page takes its latest interval whenever it is ready for one.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, MutexGuard};

use super::run::Subject;
use super::trend::Trend;
use crate::analyze::{AnalyzeOptions, Finding, FollowOptions, Interval, StreamSummary, Verdict, follow};
use crate::iq::Stream;
use crate::threads::{self, catching, lock};
use crate::{Error, Result};

/// What has been measured with the latest options.
#[derive(Default)]
pub(super) struct Measured {
    /// `None` once the page has taken it.
    pub latest: Option<Interval>,
    pub summary: Option<StreamSummary>,
    /// That of the first finding with the summary's verdict, unless it is a pass.
    pub culprit: Option<Interval>,
    pub trends: BTreeMap<Subject, Trend>,
    pub is_holding: bool,
    pub has_ended: bool,
    pub error: Option<String>,
}

impl Measured {
    fn add(&mut self, interval: Interval, summary: &StreamSummary) {
        let analysis = &interval.analysis;
        for whole in &analysis.composite.ports {
            for carrier in 0..analysis.carriers.len().max(1) {
                let mut ports = analysis.carriers.get(carrier).into_iter().flat_map(|own| &own.ports);
                let own = ports.find(|own| own.port == whole.port);
                let trend = self.trends.entry(Subject { carrier, port: whole.port }).or_default();
                trend.add(interval.place.start_s, own.map(|own| &own.figures), whole.power.power_dbfs);
                if self.is_holding {
                    trend.hold(own.and_then(|own| own.traces.as_ref()), whole.traces.as_ref());
                }
            }
        }
        let is_cause =
            |own: &&Finding| summary.verdict > Verdict::Pass && summary.verdict == own.effect.into();
        match summary.findings.iter().find(is_cause) {
            None => self.culprit = None,
            Some(own) if own.time_s >= Some(interval.place.start_s) => self.culprit = Some(interval.clone()),
            Some(_) => {}
        }
        self.summary = Some(summary.clone());
        self.latest = Some(interval);
    }
}

pub(super) struct Live {
    measured: Arc<Mutex<Measured>>,
    changes: Sender<AnalyzeOptions>,
}

impl Live {
    pub fn start(stream: Stream, options: AnalyzeOptions, how: FollowOptions) -> Result<Self> {
        how.frames()?;
        stream.set_live(how.live)?;
        let (changes, changed) = mpsc::channel();
        let live = Self { measured: Arc::default(), changes };
        let measured = live.measured.clone();
        let work = move || measure(stream, options, &how, &measured, &changed);
        threads::spawn(work)?;
        Ok(live)
    }

    pub fn measured(&self) -> MutexGuard<'_, Measured> {
        lock(&self.measured)
    }

    /// Forgets what was measured. They apply after the interval at hand.
    pub fn change(&self, options: AnalyzeOptions) -> Result<()> {
        let mut measured = self.measured();
        if measured.has_ended || self.changes.send(options).is_err() {
            return Err(Error::invalid("the stream has ended, so there is nothing left to measure"));
        }
        *measured = Measured { is_holding: measured.is_holding, ..Measured::default() };
        Ok(())
    }

    pub fn hold(&self, is_holding: bool) {
        let mut measured = self.measured();
        measured.is_holding = is_holding;
        measured.trends.values_mut().for_each(Trend::release);
    }
}

/// Runs until the stream ends. After an error it waits for other options. It looks for them with `measured` locked, so
/// nothing that older options gave is added after a change.
fn measure(
    mut stream: Stream,
    mut options: AnalyzeOptions,
    how: &FollowOptions,
    measured: &Mutex<Measured>,
    changed: &Receiver<AnalyzeOptions>,
) {
    loop {
        let mut next = None;
        let each = |interval, summary: &StreamSummary| {
            let mut measured = lock(measured);
            next = changed.try_iter().last();
            if next.is_some() {
                return Ok(ControlFlow::Break(()));
            }
            measured.add(interval, summary);
            Ok(ControlFlow::Continue(()))
        };
        let outcome = catching(|| follow(&mut stream, &options, how, each));
        let mut measured = lock(measured);
        options = match (changed.try_iter().last().or(next), outcome) {
            (Some(next), _) => next,
            (None, Ok(summary)) => {
                measured.summary = Some(summary);
                measured.has_ended = true;
                return;
            }
            (None, Err(error)) => {
                measured.summary.iter_mut().for_each(|summary| summary.break_off(&error));
                measured.error = Some(error.to_string());
                drop(measured);
                let Ok(next) = changed.recv() else { return };
                next
            }
        };
    }
}
