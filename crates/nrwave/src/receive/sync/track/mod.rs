//! Going through a capture, an interval at a time, and finding the signal again where it breaks off.

mod dense;
mod follower;
mod span;
mod sparse;

pub(crate) use dense::{DenseTracker, MIXED_SHARE};
pub(crate) use follower::{Advance, Follower};
pub(crate) use span::{Span, Track};
pub(crate) use sparse::{Fit, SparseTracker};
