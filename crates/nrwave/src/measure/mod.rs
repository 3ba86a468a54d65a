//! The power of samples.

mod distribution;
mod figures;
mod power;

pub use distribution::CcdfPoint;
pub use figures::{MaskResult, MaskSegment, MaskTrace, Neighbour, PowerTrace};
pub(crate) use power::{PowerMeter, PowerStatistics, level_db};
