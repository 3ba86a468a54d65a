//! The samples that a receiver reads.

use std::ops::Range;
use std::path::Path;

use crate::iq::Recording;
use crate::{Complex32, Result};

/// All ports of a recording or a stream, which many threads can read at once.
pub(crate) trait Samples: Sync {
    /// A name for messages.
    fn path(&self) -> &Path;

    fn ports(&self) -> usize;

    /// An error if nothing states it.
    fn sample_rate_hz(&self) -> Result<f64>;

    /// The samples that can be read now. A stream's move on between the steps of its reader.
    fn held(&self) -> Range<i64>;

    /// The number of all samples, once that is known.
    fn total(&self) -> Option<u64>;

    /// Fills `out` with `port`'s samples from number `start` on, and with zeros where none are held.
    fn read(&self, port: usize, start: i64, out: &mut [Complex32]) -> Result<()>;
}

impl Samples for Recording<'_> {
    fn path(&self) -> &Path {
        self.path()
    }

    fn ports(&self) -> usize {
        self.ports()
    }

    fn sample_rate_hz(&self) -> Result<f64> {
        self.sample_rate_hz()
    }

    fn held(&self) -> Range<i64> {
        0..self.len() as i64
    }

    fn total(&self) -> Option<u64> {
        Some(self.len())
    }

    fn read(&self, port: usize, start: i64, out: &mut [Complex32]) -> Result<()> {
        self.read(port, start, out)
    }
}
