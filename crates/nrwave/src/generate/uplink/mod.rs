//! The uplink's part of a slot's resource grid.

mod pucch;
mod pusch;

pub(super) mod prach;

use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::grid::Grid;

use crate::scenario::Component;

/// Working memory for the transmitters of all uplink channels.
#[derive(Default)]
pub(super) struct UplinkTransmitter {
    pucch: pucch::PucchTransmitter,
    pusch: pusch::PuschTransmitter,
    srs: TransmitScratch,
}

impl UplinkTransmitter {
    /// Writes PUSCH number `index` of slot number `slot` of the waveform to `grid`, where its elements are empty.
    pub fn pusch(&mut self, component: &Component, slot: u64, index: usize, grid: &mut Grid) {
        let (plan, period) = (component.plan(slot as i64), slot / component.period() as u64);
        let sent = &plan.pusch[index];
        self.pusch.transmit(&component.uplink.pusch[sent.channel], sent, period, plan.slot_in_frame, grid);
    }

    /// Adds the slot's SRS and PUCCHs.
    pub fn transmit(&mut self, component: &Component, slot: u64, grid: &mut Grid) {
        let (plan, period) = (component.plan(slot as i64), slot / component.period() as u64);
        for &index in &plan.srs {
            component.uplink.srs[index].phy.transmit(component.slot_since_frame_0(slot), grid, &mut self.srs);
        }

        self.pucch.transmit(component, plan, period, grid);
    }
}
