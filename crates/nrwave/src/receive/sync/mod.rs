//! Synchronisation without an SS/PBCH block: from the cyclic prefix to the best fit of each interval.

pub(crate) mod acquire;
mod blocks;
mod data_fit;
mod delay;
mod fitter;
mod input;
mod numbering;
mod outline;
mod phase_term;
mod presence;
mod probe;
mod sparse_fitter;
mod steadiness;
mod track;
mod trial;
mod two_windows;

pub(crate) use fitter::TimebaseFitter;
pub(crate) use input::CarrierInput;
pub(crate) use probe::{Products, prefix_products};
pub(crate) use track::{
    Advance, DenseTracker, Fit, Follow, Follower, MIXED_SHARE, PacketTracker, Span, SparseTracker, Track,
};
