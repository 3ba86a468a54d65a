//! Results as text for a terminal.

pub(crate) mod analysis;
pub(crate) mod scan;
pub(crate) mod simulation;
mod table;

pub(crate) use table::table;
