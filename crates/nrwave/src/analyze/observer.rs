//! Watching an analysis as it goes.

use crate::Result;
use crate::receive::decode::DecodedBlock;

/// Borrows results as they are finished, in the capture's order within each carrier.
pub(crate) trait Observer: Send {
    fn block(&mut self, _: &DecodedBlock) -> Result<()> {
        Ok(())
    }

    /// The share of the capture that is done, if its length is known.
    fn progress(&mut self, _: f64) {}
}

impl Observer for () {}
