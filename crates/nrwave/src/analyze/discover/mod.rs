//! Analyzing a signal that nobody described.
//!
//! The `search` takes the `site` of the carrier from its `broadcast` or from a `sighting` of its pilots, and the `choice`
//! compares several. A `walk` then takes batches of slots through the planner of `receive::discover` and the one receiver,
//! and the `tally` adds up what they give.

mod broadcast;
mod choice;
mod listing;
mod numbering;
mod pictures;
mod scenario;
mod search;
mod sighting;
mod site;
mod tally;
mod tuning;
mod walk;
mod workspace;

#[cfg(feature = "viewer")]
pub(super) use walk::Bookmark;
pub(super) use walk::Discovery;
