//! The PUCCHs of a slot.

use nrwave_phy::channel::pucch::{PucchScratch, Uci};
use nrwave_phy::grid::Grid;

use crate::scenario::{Component, ScheduledSlot};

#[derive(Default)]
pub(super) struct PucchTransmitter {
    uci: Uci,
    scratch: PucchScratch,
}

impl PucchTransmitter {
    /// Adds the PUCCHs of `plan`, in period number `period` of the schedule, to `grid`.
    pub fn transmit(&mut self, component: &Component, plan: &ScheduledSlot, period: u64, grid: &mut Grid) {
        for sent in &plan.pucch {
            let channel = &component.uplink.pucch[sent.channel];
            channel.uci(sent, period, &mut self.uci);
            channel.placed(sent).transmit(&self.uci, plan.slot_in_frame, grid, &mut self.scratch);
        }
    }
}
