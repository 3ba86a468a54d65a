//! A device's EVM, leakage, flatness and in-band emissions, slot by slot (TS 38.101-1 annex F).

mod bursts;
mod hop_equalizer;
mod layer;
mod leakage;
mod meter;
mod samples;
mod separator;
mod steps;
mod transients;

pub(crate) use bursts::{DeviceSlot, DeviceState};
pub(crate) use leakage::strongest_tone;
pub(crate) use meter::DeviceMeter;
pub(crate) use steps::{Steps, add_steps};
