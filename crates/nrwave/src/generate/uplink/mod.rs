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
    /// Adds the channels of slot number `slot` of the waveform to `grid`, which is empty.
    pub fn transmit(&mut self, component: &Component, slot: u64, grid: &mut Grid) {
        let (plan, period) = (component.plan(slot as i64), slot / component.period() as u64);
        for sent in &plan.pusch {
            self.pusch.transmit(
                &component.uplink.pusch[sent.channel],
                sent,
                period,
                plan.slot_in_frame,
                grid,
            );
        }

        for &index in &plan.srs {
            component.uplink.srs[index].phy.transmit(component.slot_since_frame_0(slot), grid, &mut self.srs);
        }

        self.pucch.transmit(component, plan, period, grid);
    }
}
