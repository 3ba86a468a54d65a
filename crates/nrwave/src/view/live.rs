//! A stream that is measured without pause, while the page takes its latest interval whenever it is ready for one.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, MutexGuard};

use super::run::Subject;
use super::trend::Trend;
use crate::analyze::{AnalyzeOptions, FollowOptions, Interval, StreamSummary, follow};
use crate::iq::Stream;
use crate::threads::lock;
use crate::{Error, Result};

/// What has been measured with the latest options.
#[derive(Default)]
pub(super) struct Measured {
    /// `None` once the page has taken it.
    pub latest: Option<Interval>,
    pub summary: Option<StreamSummary>,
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
        std::thread::Builder::new().spawn(work).map_err(Error::other)?;
        Ok(live)
    }

    pub fn measured(&self) -> MutexGuard<'_, Measured> {
        lock(&self.measured)
    }

    /// They apply after the interval at hand.
    pub fn change(&self, options: AnalyzeOptions) -> Result<()> {
        self.measured().error = None;
        let ended = |_| Error::invalid("the stream has ended, so there is nothing left to measure");
        self.changes.send(options).map_err(ended)
    }

    pub fn hold(&self, is_holding: bool) {
        let mut measured = self.measured();
        measured.is_holding = is_holding;
        measured.trends.values_mut().for_each(Trend::release);
    }
}

/// Runs until the stream ends. After an error it waits for other options.
fn measure(
    mut stream: Stream,
    mut options: AnalyzeOptions,
    how: &FollowOptions,
    measured: &Mutex<Measured>,
    changed: &Receiver<AnalyzeOptions>,
) {
    loop {
        let mut next = None;
        let outcome = follow(&mut stream, &options, how, |interval, summary| {
            lock(measured).add(interval, summary);
            next = changed.try_iter().last();
            Ok(if next.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        });
        match outcome {
            Ok(summary) => lock(measured).summary = Some(summary),
            Err(error) => {
                lock(measured).error = Some(error.to_string());
                next = next.or_else(|| changed.recv().ok());
            }
        }
        let mut measured = lock(measured);
        let Some(next) = next else {
            measured.has_ended = true;
            return;
        };
        options = next;
        *measured = Measured { is_holding: measured.is_holding, ..Measured::default() };
    }
}
