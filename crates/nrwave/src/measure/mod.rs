//! Measurements on samples that need no demodulation.

mod distribution;
mod power;

pub(crate) use distribution::PowerDistribution;
pub(crate) use power::PowerMeter;
