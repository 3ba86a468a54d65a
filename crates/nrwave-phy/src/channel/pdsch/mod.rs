//! The physical downlink shared channel (TS 38.211 7.3.1) with its DM-RS and PT-RS.

mod allocation;
mod config;
mod default_allocation;
mod layout;
mod precoder;
mod receive;
mod transmit;
mod vrb_mapping;

pub use allocation::{ResourceBlockGroups, Vrb};
pub use config::{Pdsch, PdschConfig};
pub use default_allocation::{DefaultAllocation, TimeAllocation};
pub use layout::PdschLayout;
pub use precoder::Precoder;
pub use vrb_mapping::{VrbContext, VrbMapping};
