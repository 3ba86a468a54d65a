//! From a slot's plan to its resource grid.

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::grid::Grid;

use crate::scenario::Component;

/// Fills the grid of any slot of one component. A slot depends on nothing but its number.
#[derive(Debug)]
pub(crate) struct SlotTransmitter {
    grid: Grid,
    /// The slot that `grid` holds.
    held: Option<u64>,
    codewords: [Bits; 2],
    scratch: TransmitScratch,
}

impl SlotTransmitter {
    pub fn new(component: &Component, ports: usize) -> Self {
        let grid = Grid::new(&component.carrier, ports);
        Self { grid, held: None, codewords: Default::default(), scratch: TransmitScratch::default() }
    }

    pub fn grid(&mut self, component: &Component, slot: u64) -> &Grid {
        let plan = component.plan(slot as i64);
        let Self { grid, codewords, scratch, .. } = self;
        match self.held.replace(slot) {
            Some(held) if held == slot => return grid,
            // The same elements are about to be overwritten.
            Some(held) if component.plan(held as i64).has_same_layout(plan) => {}
            _ => grid.clear(),
        }
        let period = slot / component.period() as u64;
        for sent in &plan.pdcch {
            let phy = &component.pdcch[sent.channel].phy;
            sent.payload.fill(period, 0, phy.bits(), &mut codewords[0]);
            phy.transmit(&sent.layout, plan.slot_in_frame, &mut codewords[0], grid, scratch);
        }
        for sent in &plan.pdsch {
            let phy = &component.pdsch[sent.channel].phy;
            let mut drawn = 0;
            for (codeword, bits) in codewords.iter_mut().enumerate().take(phy.codewords()) {
                sent.payload.fill(period, drawn, phy.bits(&sent.layout, codeword), bits);
                drawn += bits.len();
            }
            phy.transmit(&sent.layout, plan.slot_in_frame, codewords, grid, scratch);
        }
        grid
    }
}
