//! The samples that a receiver reads.

use std::ops::Range;
use std::path::Path;

use crate::iq::{PacketView, Recording};
use crate::{Complex32, Result};

/// So many samples are read at a time, which stay in the cache.
pub(crate) const READ_SAMPLES: usize = 1 << 14;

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

    /// The fronthaul packets that stand behind the samples. A receiver takes its grids from them.
    fn packets(&self) -> Option<PacketView<'_>> {
        None
    }

    /// The offset that was taken out of `port`, for the figures that must allow for it.
    fn removed_dc(&self, _port: usize) -> Option<DcOffset> {
        None
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct DcOffset {
    pub value: Complex32,
    /// The mean power of all else.
    pub other_power: f64,
    /// The time that it was measured over.
    pub seconds: f64,
}

/// A change to other samples, which reads as samples itself.
pub(crate) trait Repair: Sync {
    fn source(&self) -> &dyn Samples;

    /// Changes `samples` of `port`, which are all held and begin with number `start`.
    fn repair(&self, port: usize, start: i64, samples: &mut [Complex32]) -> Result<()>;

    /// The one that it takes out of `port`.
    fn dc_offset(&self, _port: usize) -> Option<DcOffset> {
        None
    }
}

impl<R: Repair> Samples for R {
    fn path(&self) -> &Path {
        self.source().path()
    }

    fn ports(&self) -> usize {
        self.source().ports()
    }

    fn sample_rate_hz(&self) -> Result<f64> {
        self.source().sample_rate_hz()
    }

    fn held(&self) -> Range<i64> {
        self.source().held()
    }

    fn total(&self) -> Option<u64> {
        self.source().total()
    }

    fn read(&self, port: usize, start: i64, out: &mut [Complex32]) -> Result<()> {
        self.source().read(port, start, out)?;
        let held = self.held();
        let [from, to] = [held.start, held.end].map(|at| at.saturating_sub(start).clamp(0, out.len() as i64));
        self.repair(port, start + from, &mut out[from as usize..to as usize])
    }

    fn removed_dc(&self, port: usize) -> Option<DcOffset> {
        self.dc_offset(port)
    }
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

    fn packets(&self) -> Option<PacketView<'_>> {
        self.packets()
    }
}
