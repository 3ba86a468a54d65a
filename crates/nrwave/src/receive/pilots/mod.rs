//! The reference signals that a receiver can expect in each slot, and what it saw of them.

mod expected;
mod observed;
mod template;

pub(crate) use expected::{PilotKind, PilotRow, Pilots, cover_spacing};
pub(crate) use observed::{Neighbours, Observation, Observed, Seen, compared, narrow, widen, window_middle};
pub(crate) use template::{Template, TemplateRow};
