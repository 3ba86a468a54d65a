//! Adding up slots into intervals, and intervals into results (TS 38.141-1 H.7, TS 38.101-1 F.6).

mod figures;
mod measurements;
mod sums;

pub(crate) use measurements::Measurements;
pub(crate) use sums::{CONSTELLATION_POINTS, IntervalFit, Totals};
