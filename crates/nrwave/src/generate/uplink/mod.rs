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

        let per_frame = component.carrier.numerology().slots_per_frame();
        let since_frame_0 = (component.frame(slot) % 1024) as usize * per_frame + plan.slot_in_frame;
        for &index in &plan.srs {
            component.uplink.srs[index].phy.transmit(since_frame_0, grid, &mut self.srs);
        }

        self.pucch.transmit(component, plan, period, grid);
    }
}
