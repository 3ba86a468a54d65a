//! Watching an analysis as it goes.

use super::found::Allocation;
use crate::Result;
use crate::receive::decode::DecodedBlock;
use crate::receive::evm::picture::{Grain, Picture};

/// Borrows results as they are finished, in the capture's order within each carrier.
pub(crate) trait Observer: Send {
    fn block(&mut self, _: &DecodedBlock) -> Result<()> {
        Ok(())
    }

    /// That of the pictures which it wants of `port`, if any.
    fn grain(&self, _port: usize) -> Option<Grain> {
        None
    }

    fn picture(&mut self, _carrier: usize, _port: usize, _: Picture) {}

    /// One of a signal that nobody described.
    fn allocation(&mut self, _: &Allocation) -> Result<()> {
        Ok(())
    }

    /// The share of the capture that is done, if its length is known.
    fn progress(&mut self, _: f64) {}
}

impl Observer for () {}
