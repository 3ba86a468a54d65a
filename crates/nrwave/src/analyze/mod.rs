//! The analyzer: from a capture to figures and a verdict.

// `identify` chooses the scenario. A `session` then steps each `carrier` through the capture, whose `meter` adds up
// what the receiver gives for each `port`. The `judge` sets the figures against their limits.

mod alignment;
mod carrier;
#[cfg(feature = "viewer")]
pub(crate) mod closeup;
mod composite;
mod dc;
mod discover;
mod follow;
mod found;
mod identify;
mod judge;
mod meter;
mod observer;
mod options;
mod port;
mod refusals;
mod result;
mod session;
mod signal;
pub(crate) mod stepped;

pub use follow::{FollowOptions, Interval, IntervalPlace, StreamSummary, follow};
pub use found::*;
pub(crate) use observer::Observer;
pub use options::{AnalyzeOptions, Check, ExpectedSignal};
pub use result::*;
use session::Session;

use crate::Result;
use crate::iq::Recording;
pub use crate::measure::{CcdfPoint, MaskResult, MaskSegment, MaskTrace, Neighbour, PowerTrace};
pub use crate::named_values::{NamedValues, NamedValuesIter};
#[cfg(feature = "cli")]
pub(crate) use crate::receive::decode::DecodedBlock;
pub use crate::receive::figures::{
    Aclr, AclrBand, Arrival, ChannelEvm, CodedChannel, ConstellationTrace, DecodedUci, EvmMethod, EvmPeak,
    EvmReference, Figures, FoundPreamble, ImpulseResponse, IntervalPoint, PowerSpectrum, Traces,
};
use crate::receive::finding::{Cause, Times};
pub use crate::receive::finding::{Effect, Finding};
pub use crate::receive::rf::{Emissions, OccupiedBand};
use crate::receive::source::{Samples, WithoutDc};
use crate::receive::sync::Advance;
pub use crate::requirements::{BaseStationClass, Category, PowerClass};
use crate::text::with_prefix;

/// Measures a capture by the method of TS 38.141, or an uplink by that of TS 38.101.
///
/// A capture without the signal is no error: it gives no figures and the verdict `Inconclusive`. The
/// [crate's page](crate) has an example.
pub fn analyze(recording: &Recording, options: &AnalyzeOptions) -> Result<Analysis> {
    analyze_observed(recording, options, &mut ())
}

/// As [`analyze`], telling `observer` what is done.
pub(crate) fn analyze_observed(
    recording: &Recording,
    options: &AnalyzeOptions,
    observer: &mut dyn Observer,
) -> Result<Analysis> {
    with_session(recording, options, |session, _| {
        while session.step(observer)? != Advance::Ended {}
        session.snapshot()
    })
}

/// Gives `work` the session of an analysis that has not begun, and the recording as that reads it.
pub(crate) fn with_session<'a, T>(
    recording: &Recording<'a>,
    options: &AnalyzeOptions,
    work: impl FnOnce(&mut Session, &Recording<'a>) -> Result<T>,
) -> Result<T> {
    let packets = identify::fitted_packets(recording, options)?;
    let recording = packets.as_ref().unwrap_or(recording);
    let (tuned, retune) = until_retune(recording)?.unzip();
    let recording = tuned.as_ref().unwrap_or(recording);
    let without_dc = options.remove_dc.then(|| WithoutDc::new(recording)).transpose()?;
    let samples = without_dc.as_ref().map_or(recording as &dyn Samples, |samples| samples);
    let mut session = Session::new(samples, recording.metadata(), recording.warnings(), options)?;
    session.findings.extend(retune);
    work(&mut session, recording)
}

/// If `recording` retunes: the part before that, which alone can be measured, and why.
fn until_retune<'a>(recording: &Recording<'a>) -> Result<Option<(Recording<'a>, Cause)>> {
    let Some((tuned, next)) = recording.until_retune() else { return Ok(None) };
    let cause = Cause::Retune {
        at: Times::at(next.samples.start as f64 / recording.sample_rate_hz()?),
        center: next
            .center_frequency_hz
            .map(|hz| format!(" to {}", with_prefix(hz, "Hz")))
            .unwrap_or_default(),
        start: recording.stored_number(next.samples.start),
    };
    Ok(Some((tuned, cause)))
}
