//! What a receiver expects in each slot: self-contained allocations, which a scenario or a grant supplies.

mod carrier;
mod channel;
mod planner;
mod sharing;
mod slot;

pub(crate) use carrier::{CarrierPlan, InBandLimits, PortPlan};
pub(crate) use channel::{Channel, ChannelKind};
pub(crate) use sharing::{MOST_LAYERS, Sharing};
pub(crate) use slot::{
    Harq, PbchAllocation, PdcchAllocation, PdschAllocation, PucchAllocation, PuschAllocation, Resource,
    SlotPlan, Sounding,
};

pub(crate) use crate::scenario::{MAX_SYMBOLS, SymbolSet};

/// An uplink of 11 blocks with the channels of `tables`.
#[cfg(test)]
pub(crate) fn uplink_for_tests(tables: &str) -> (crate::Scenario, std::sync::Arc<CarrierPlan>) {
    let carrier = "carrier = { bandwidth_mhz = 5, scs_khz = 30, cell_id = 1 }";
    let scenario =
        crate::Scenario::from_toml(&format!("version = 1\nlink = 'uplink'\n{carrier}\n{tables}")).unwrap();
    let plan = CarrierPlan::first_of(&scenario).unwrap();
    (scenario, plan)
}
