//! Giving a slot that was planned to the receiver.

use nrwave_phy::dsp::vector;

use super::site::Site;
use super::tally::Visit;
use crate::Result;
use crate::plan::{CarrierPlan, PortPlan};
use crate::receive::discover::Planner;
use crate::receive::evm::annex_f::DeviceState;
use crate::receive::slot::{Method, Setting, SlotReceiver};
use crate::receive::source::HeldGrid;
use crate::scenario::keys::Link;

/// One thread's working memory.
pub(super) struct Workspace {
    pub held: HeldGrid,
    pub planner: Planner,
    pub receiver: SlotReceiver,
}

impl Workspace {
    /// Measures the slot that was read and planned.
    pub fn measure(&mut self, site: &Site, visit: &mut Visit, constellation_points: usize) -> Result<()> {
        let (grid, carrier) = (&self.held.grid, &site.cell.carrier);
        let count = grid.ports();
        visit.add_powers(carrier, grid);
        // A device's lone layer is measured where it is strongest.
        let energy = |port: usize| {
            vector::energy_and_peak(grid.port(port)).0 * if port == site.port { 4.0 } else { 1.0 }
        };
        let best = (0..grid.ports()).max_by(|&a, &b| energy(a).total_cmp(&energy(b))).unwrap_or(0);
        for (index, link) in [Link::Downlink, Link::Uplink].into_iter().enumerate() {
            let channels = visit.found.channels.clone();
            let plan = CarrierPlan::found(
                carrier,
                site.bandwidths[0],
                link,
                channels,
                vec![std::mem::take(&mut visit.found.plans[index])],
            );
            let holds = |port: usize| match link == Link::Uplink && plan.layers() == 1 {
                true => (port == best).then_some(PortPlan::default()),
                false => (link == Link::Downlink || port < plan.layers()).then_some(PortPlan {
                    layer: port,
                    has_control: port == site.port,
                    number: None,
                }),
            };
            let ports: Vec<Option<PortPlan>> = (0..count).map(holds).collect();
            let device = DeviceState::default();
            let method = if link == Link::Downlink { Method::PerSlot } else { Method::AnnexF(&device) };
            let setting = Setting { plan: &plan, method, ports: &ports, constellation_points };
            visit.pictures.swap(&mut visit.outcomes[index]);
            self.receiver.receive(&setting, visit.slot, &mut self.held, None, &mut visit.outcomes[index])?;
            visit.pictures.swap(&mut visit.outcomes[index]);
        }
        Ok(())
    }
}
