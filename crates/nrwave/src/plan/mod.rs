//! What a receiver expects in each slot: self-contained allocations, which a scenario or a grant supplies.

mod carrier;
mod channel;
mod planner;
mod slot;
mod symbols;

pub(crate) use carrier::{CarrierPlan, PortPlan};
pub(crate) use channel::{Channel, ChannelKind};
pub(crate) use slot::{
    Harq, PbchAllocation, PdcchAllocation, PdschAllocation, PucchAllocation, PuschAllocation, SlotPlan,
};
pub(crate) use symbols::{MAX_SYMBOLS, SymbolSet};
