//! Analyzing a signal that nobody described.
//!
//! The `site` of the carrier comes from its `broadcast` or from a `sighting` of its pilots. A `walk` then takes batches of
//! slots through the planner of `receive::discover` and the one receiver, and the `tally` adds up what they give.

mod broadcast;
mod numbering;
mod pictures;
mod scenario;
mod sighting;
mod site;
mod tally;
mod tuning;
mod walk;

#[cfg(feature = "viewer")]
pub(super) use walk::Bookmark;
pub(super) use walk::Discovery;
