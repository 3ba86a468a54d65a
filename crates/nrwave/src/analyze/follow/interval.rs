//! One interval's result.

use std::fmt;

use serde::Serialize;

use super::ring::Blocks;
use crate::Result;
use crate::analyze::result::Analysis;
use crate::iq::{Metadata, Recording};

/// What [`follow`](super::follow()) gives for each interval. It keeps that interval's samples in memory.
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct Interval {
    /// Where it lies in the stream.
    #[serde(rename = "interval")]
    pub place: IntervalPlace,
    /// That of this interval alone. Its samples and times count from the interval's start.
    #[serde(flatten)]
    pub analysis: Analysis,
    #[serde(skip)]
    pub(super) blocks: Blocks,
    #[serde(skip)]
    pub(super) metadata: Metadata,
    #[cfg(feature = "viewer")]
    #[serde(skip)]
    pub(crate) lenses: Vec<crate::analyze::closeup::Lens>,
}

/// Where an [`Interval`] lies in its stream.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct IntervalPlace {
    /// Among those that were measured, from 0.
    pub number: u64,
    /// The stream's number of its first sample. Samples that were skipped count too.
    pub start_sample: u64,
    /// The same as a time.
    pub start_s: f64,
    /// The intervals that were skipped since the one before.
    pub skipped_before: u64,
}

impl Interval {
    /// A copy of its samples.
    pub fn recording(&self) -> Result<Recording<'static>> {
        let start = self.place.start_sample as i64;
        let pieces = self.blocks.pieces(start..start + self.analysis.capture.samples as i64);
        let samples = pieces.map(|(_, values)| values).collect::<Vec<_>>().concat();
        Recording::from_samples(samples, self.blocks.ports, self.metadata.clone())
    }
}

impl fmt::Debug for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Interval")
            .field("place", &self.place)
            .field("analysis", &self.analysis)
            .finish_non_exhaustive()
    }
}
