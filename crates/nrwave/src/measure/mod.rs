//! Measurements on samples that need no demodulation.

mod power;

pub(crate) use power::PowerMeter;
