//! Going through a capture, an interval at a time, and finding the signal again where it breaks off.

mod dense;
mod follower;
mod layers;
mod packets;
mod span;
mod sparse;

pub(crate) use dense::DenseTracker;
pub(crate) use follower::{Advance, Follow, Follower};
pub(crate) use layers::MIXED_SHARE;
pub(crate) use packets::PacketTracker;
pub(crate) use span::{Span, Track};
pub(crate) use sparse::{Fit, SparseTracker};
