//! What is measured on the samples themselves: the spectrum, the power over time, and the PRACH.

mod clipping;
mod emissions;
mod gate;
mod intervals;
mod joined;
mod mask;
mod meter;
mod off_power;
mod on_period;
mod prach;
mod sliding;
mod spectrum;
mod square_filter;
mod timetable;
mod window;

pub(crate) use emissions::EmissionTests;
pub use emissions::{Emissions, OccupiedBand};
pub(crate) use intervals::IntervalPowers;
pub(crate) use joined::{JoinedSpectrum, Piece};
pub(crate) use meter::RfMeter;
pub(crate) use off_power::OffPowerMeter;
pub(crate) use on_period::{OnPeriodMeter, power_trace};
pub(crate) use prach::PrachReceiver;
pub(crate) use spectrum::Spectrum;
pub(crate) use timetable::Timetable;
pub(crate) use window::kaiser_weights;
