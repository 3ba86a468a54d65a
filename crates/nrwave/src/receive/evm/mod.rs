//! The error vector magnitude, by annex H of TS 38.141-1, annex F of TS 38.101-1, or each slot's own estimate.

pub(crate) mod annex_f;
pub(crate) mod annex_h;
mod channel_trace;
mod compare;
pub(crate) mod decisions;
mod ends;
mod errors;
mod ideal;
mod in_band;
pub(crate) mod per_slot;
#[cfg_attr(not(feature = "viewer"), allow(dead_code))]
pub(crate) mod picture;
mod response;
mod slot_errors;
mod totals;
#[cfg_attr(not(feature = "viewer"), allow(dead_code))]
pub(crate) mod transmission;

pub(crate) use compare::Comparator;
pub(crate) use slot_errors::SlotErrors;
pub(crate) use totals::{CONSTELLATION_POINTS, IntervalFit, Measurements, Totals};
