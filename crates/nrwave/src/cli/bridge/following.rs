//! `analyze --follow` on samples that its caller brings.

use std::ops::ControlFlow;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use super::{Call, Views, views, wrong_command};
use crate::analyze::{StreamSummary, follow};
use crate::cli::{Arguments, Command};
use crate::iq::{Feeder, Metadata, Stream};
use crate::{Complex32, Error, Interrupt, Result, threads};

/// How often a wait looks for an interrupt.
const POLL: Duration = Duration::from_millis(50);

/// A stream that is followed on a thread of its own.
pub struct Following {
    /// Both are `None` once it is closed.
    feeder: Option<Feeder>,
    worker: Option<JoinHandle<Result<StreamSummary>>>,
    is_live: bool,
    stop: Interrupt,
    results: Receiver<(Views, StreamSummary)>,
    finished: Vec<Views>,
    summary: Option<StreamSummary>,
}

impl Following {
    /// Starts an `analyze`.
    pub fn new(call: &Call) -> Result<Self> {
        let Arguments { command: Command::Analyze(arguments), common } = call.parse()? else {
            return Err(wrong_command());
        };
        let (options, how) =
            (arguments.analyze_options(&common, call.text.as_deref())?, arguments.stream.options());
        let read = arguments.read.options(None);
        let metadata = Metadata { sample_rate_hz: read.sample_rate_hz, ..Metadata::default() };
        let (feeder, mut stream) = Stream::fed(read.ports.unwrap_or(1), metadata)?;
        let (is_live, stop, (sender, results)) = (how.live, Interrupt::default(), mpsc::channel());
        let each = move |interval, summary: &StreamSummary| {
            let _ = sender.send((views::of_interval(interval), summary.clone()));
            Ok(ControlFlow::Continue(()))
        };
        let guard = stop.clone();
        let work = move || guard.guard(|| follow(&mut stream, &options, &how, each));
        let worker = threads::spawn(work)?;
        let (feeder, worker) = (Some(feeder), Some(worker));
        let mut following =
            Self { feeder, worker, is_live, stop, results, finished: Vec::new(), summary: None };
        following.with_feeder(Feeder::settle).map(|()| following)
    }

    /// Takes samples whose ports alternate. Unless they are live, all is measured that can be.
    pub fn feed(&mut self, samples: &[Complex32]) -> Result<()> {
        let is_live = self.is_live;
        self.with_feeder(|feeder| {
            feeder.feed(samples).and_then(|()| if is_live { Ok(()) } else { feeder.settle() })
        })
    }

    /// Measures all that was fed. The next samples need not follow on.
    pub fn flush(&mut self) -> Result<()> {
        self.with_feeder(|feeder| {
            feeder.cut();
            feeder.settle()
        })
    }

    /// Ends the stream, and measures the rest.
    pub fn close(&mut self) -> Result<()> {
        self.feeder = None;
        loop {
            match self.results.recv_timeout(POLL) {
                Ok(result) => self.keep(result),
                Err(RecvTimeoutError::Timeout) => Interrupt::current().check()?,
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        if let Some(worker) = self.worker.take() {
            let outcome = worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            // A stream that a fault has ended has no verdict.
            self.summary = None;
            self.summary = Some(outcome?);
        }
        Ok(())
    }

    /// The intervals since the last call.
    pub fn take_finished(&mut self) -> Vec<Views> {
        while let Ok(result) = self.results.try_recv() {
            self.keep(result);
        }
        std::mem::take(&mut self.finished)
    }

    /// That of the intervals that were taken.
    pub fn summary(&self) -> Option<Views> {
        self.summary.clone().map(views::of_stream)
    }

    fn keep(&mut self, (interval, summary): (Views, StreamSummary)) {
        self.finished.push(interval);
        self.summary = Some(summary);
    }

    fn with_feeder(&mut self, job: impl FnOnce(&Feeder) -> Result<()>) -> Result<()> {
        let feeder =
            self.feeder.as_ref().ok_or_else(|| Error::invalid("the session is closed; start another"))?;
        match job(feeder) {
            // The worker has given up, and knows why.
            Err(Error::Interrupted) if Interrupt::current().check().is_ok() => self.close(),
            other => other,
        }
    }
}

impl Drop for Following {
    fn drop(&mut self) {
        self.stop.trigger();
    }
}
