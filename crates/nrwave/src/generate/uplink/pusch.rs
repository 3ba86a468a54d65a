//! A PUSCH's part of a slot's resource grid.

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pusch::{PuschLayout, PuschPayload, PuschScratch};
use nrwave_phy::grid::Grid;

use crate::scenario::Transmission;
use crate::scenario::uplink::pusch::{Occasion, PuschChannel};

#[derive(Default)]
pub(super) struct PuschTransmitter {
    payload: PuschPayload,
    codewords: [Bits; 2],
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
        let (Occasion { phy, codes, rv, .. }, mut drawn) = (channel.occasion(sent), 0);
        channel.uci(slot_in_frame, &mut self.payload.uci);
        for (codeword, bits) in self.codewords.iter_mut().enumerate().take(phy.codewords()) {
            let Some(code) = codes.get(codeword) else {
                channel.stream.fill(
                    sent.payload,
                    period,
                    drawn,
                    phy.codeword_bits(&sent.layout, codeword),
                    bits,
                );
                drawn += bits.len();
                continue;
            };
            channel.stream.fill(sent.payload, period, drawn, code.tbs(), &mut self.payload.block);
            code.encode(&self.payload, *rv, bits, &mut self.coding);
            drawn += code.tbs();
        }
        phy.transmit_codewords(&sent.layout, slot_in_frame, &mut self.codewords, grid, &mut self.scratch);
    }
}
