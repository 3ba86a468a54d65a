//! Measurements on samples that need no demodulation.

mod clipping;
mod distribution;
mod power;
mod power_spectrum;
mod spectrum;

pub use distribution::CcdfPoint;
pub(crate) use distribution::PowerDistribution;
pub(crate) use power::PowerMeter;
pub use power_spectrum::{AclrBand, PowerSpectrum};
pub(crate) use spectrum::Spectrum;
