//! What is measured on the samples themselves: the spectrum, and the PRACH.

mod clipping;
mod emissions;
mod prach;
mod spectrum;

pub(crate) use emissions::Emissions;
pub(crate) use prach::PrachReceiver;
pub(crate) use spectrum::{Spectrum, SpectrumMeter};
