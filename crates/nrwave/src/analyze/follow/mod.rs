//! Measuring a stream, an interval at a time.

mod driver;
mod interval;
mod mean;
mod outline;
mod ring;
mod summary;
mod supply;

use std::ops::ControlFlow;

use driver::{Driver, FRAME_S};
pub use interval::{Interval, IntervalPlace};
use ring::Ring;
pub use summary::StreamSummary;

use super::options::AnalyzeOptions;
use super::refusals;
use crate::iq::Stream;
use crate::{Error, Interrupt, Result};

/// An interval's samples are all in memory at once.
const MOST_FRAMES: f64 = 1000.0;

/// How a stream is followed.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FollowOptions {
    /// The time that each result covers: a multiple of 10 ms. Default: 10 ms.
    pub interval_s: Option<f64>,
    /// The source cannot wait, so skip intervals when behind. A `zmq+sub://` is always taken so.
    pub live: bool,
}

impl FollowOptions {
    pub(crate) fn frames(&self) -> Result<i64> {
        let frames = self.interval_s.unwrap_or(FRAME_S) / FRAME_S;
        if (1.0..=MOST_FRAMES).contains(&frames.round()) && (frames - frames.round()).abs() < 1e-6 {
            return Ok(frames.round() as i64);
        }
        Err(Error::invalid("--interval: it must be a multiple of 10ms, up to 10s"))
    }
}

/// Measures `stream` as its samples arrive, and gives `each` interval's result, with the summary so far.
///
/// It returns at the stream's end, or when `each` has had enough. An [`Interrupt`] ends the stream, and is no error. A
/// recording that is left before its end cannot pass.
///
/// ```
/// use std::ops::ControlFlow;
/// use nrwave::analyze::{Verdict, follow};
/// use nrwave::iq::Stream;
/// use nrwave::scenario::SignalOptions;
/// use nrwave::{Generator, Scenario};
///
/// let mut options = SignalOptions::default();
/// options.bandwidth_mhz = Some(5);
/// options.duration_s = Some(0.03);
/// let generator = Generator::new(&Scenario::load("NR-FR1-TM3.1", &options)?, &Default::default())?;
///
/// // `Stream::open` reads a pipe or a socket instead.
/// let (feeder, mut stream) = Stream::fed(generator.ports(), generator.metadata())?;
/// std::thread::spawn(move || generator.stream(|samples| feeder.feed(samples)));
/// let summary = follow(&mut stream, &Default::default(), &Default::default(), |interval, _| {
///     println!("{} s: {}", interval.place.start_s, interval.analysis.verdict);
///     Ok(ControlFlow::Continue(()))
/// })?;
/// assert_eq!((summary.intervals, summary.verdict), (3, Verdict::Pass));
/// # Ok::<(), nrwave::Error>(())
/// ```
pub fn follow(
    stream: &mut Stream,
    options: &AnalyzeOptions,
    how: &FollowOptions,
    mut each: impl FnMut(Interval, &StreamSummary) -> Result<ControlFlow<()>>,
) -> Result<StreamSummary> {
    let ring = Ring::new(stream.path(), stream.ports(), stream.sample_rate_hz());
    refusals::check_ports(&ring)?;
    stream.set_live(how.live)?;
    let driver = Driver::new(stream, &ring, options, how.frames()?, Interrupt::current(), &mut each);
    // The samples that have arrived are still measured after an interrupt.
    Interrupt::default().guard(|| driver.run())
}
