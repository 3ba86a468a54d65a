//! Finding a known signal's frame in a capture.

mod dense;
pub(crate) mod frame;
pub(crate) mod prefix;
mod sparse;

pub(super) use dense::DenseAcquirer;
pub(super) use sparse::{Lock, SparseAcquirer};
