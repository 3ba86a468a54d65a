//! The power of samples.

mod distribution;
mod power;

pub use distribution::CcdfPoint;
pub(crate) use power::{PowerMeter, PowerStatistics};
