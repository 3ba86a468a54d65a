//! A base station's EVM, with one equalizer for each interval (TS 38.141-1 annex H, TS 38.141-2 annex L).

mod common_phase;
mod equalizer;
mod levels;
mod meter;

pub(crate) use levels::wrong_level;
pub(crate) use meter::{IntervalEqualizer, PortSlot};
