//! A PUSCH's part of a slot's resource grid.

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pusch::{PuschLayout, PuschPayload, PuschScratch};
use nrwave_phy::grid::Grid;

use crate::scenario::Transmission;
use crate::scenario::uplink::pusch::PuschChannel;

#[derive(Default)]
pub(super) struct PuschTransmitter {
    payload: PuschPayload,
    codeword: Bits,
    coding: PuschScratch,
    scratch: TransmitScratch,
}

impl PuschTransmitter {
    pub fn transmit(
        &mut self,
        channel: &PuschChannel,
        sent: &Transmission<PuschLayout>,
        period: u64,
        slot_in_frame: usize,
        grid: &mut Grid,
    ) {
        match channel.code(sent) {
            None => channel.stream.fill(
                sent.payload,
                period,
                0,
                channel.phy.bits(&sent.layout),
                &mut self.codeword,
            ),
            Some((code, rv)) => {
                channel.stream.fill(sent.payload, period, 0, code.tbs(), &mut self.payload.block);
                channel.uci(slot_in_frame, &mut self.payload.uci);
                code.encode(&self.payload, rv, &mut self.codeword, &mut self.coding);
            }
        }
        channel.phy.transmit(&sent.layout, slot_in_frame, &mut self.codeword, grid, &mut self.scratch);
    }
}
