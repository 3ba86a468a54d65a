//! The PUSCH against outside vectors and a literal model, and its receiver.

mod literal;
mod vectors;

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::Crb;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pusch::{Pusch, PuschCode, PuschLayout, PuschPayload, PuschScratch};
use nrwave_phy::grid::Grid;

fn blocks(first: usize, count: usize) -> Vec<Crb> {
    (first..first + count).map(Crb).collect()
}

fn encode(code: &PuschCode, payload: &PuschPayload, rv: usize) -> Bits {
    let mut codeword = Bits::new();
    code.encode(payload, rv, &mut codeword, &mut PuschScratch::default());
    codeword
}

fn transmit(pusch: &Pusch, layout: &PuschLayout, slot: usize, mut codeword: Bits) -> Grid {
    let mut grid = Grid::new(pusch.carrier(), pusch.ports());
    pusch.transmit(layout, slot, &mut codeword, &mut grid, &mut TransmitScratch::default());
    grid
}
