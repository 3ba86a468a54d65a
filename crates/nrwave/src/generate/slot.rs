//! From a slot's plan to its resource grid.

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pdcch::PdcchLayout;
use nrwave_phy::channel::pdsch::PdschLayout;
use nrwave_phy::coding::polar::PolarScratch;
use nrwave_phy::grid::Grid;
use nrwave_phy::transport::SchScratch;

use super::uplink::UplinkTransmitter;
use crate::scenario::keys::Link;
use crate::scenario::{Component, Transmission};

/// Fills the grid of any slot of one component. A slot depends on nothing but its number.
pub(crate) struct SlotTransmitter {
    grid: Grid,
    /// The slot that `grid` holds.
    held: Option<u64>,
    /// Room for an SS/PBCH block that lies partly in another slot.
    straddling: Option<Grid>,
    block: Bits,
    codewords: [Bits; 2],
    scratch: TransmitScratch,
    polar: PolarScratch,
    ldpc: SchScratch,
    uplink: UplinkTransmitter,
}

impl SlotTransmitter {
    pub fn new(component: &Component, ports: usize) -> Self {
        let (block, codewords, scratch, polar, ldpc) = Default::default();
        Self {
            grid: Grid::new(&component.carrier, ports),
            held: None,
            straddling: None,
            block,
            codewords,
            scratch,
            polar,
            ldpc,
            uplink: UplinkTransmitter::default(),
        }
    }

    pub fn grid(&mut self, component: &Component, slot: u64) -> &Grid {
        let plan = component.plan(slot as i64);
        let adds_up = || {
            component.link == Link::Uplink
                || plan.pdsch.iter().any(|sent| component.pdsch[sent.channel].phy.config().precoder.is_some())
        };
        match self.held.replace(slot) {
            Some(held) if held == slot => return &self.grid,
            // The same elements are about to be overwritten.
            Some(held) if component.plan(held as i64).has_same_layout(plan) && !adds_up() => {}
            _ => self.grid.clear(),
        }
        let period = slot / component.period() as u64;
        plan.pdsch.iter().for_each(|sent| self.pdsch(component, sent, period, plan.slot_in_frame));
        plan.pdcch.iter().for_each(|sent| self.pdcch(component, sent, period, plan.slot_in_frame));
        for &index in &plan.csi_rs {
            component.csi_rs[index].transmit(plan.slot_in_frame, &mut self.grid, &mut self.scratch);
        }
        self.ssb(component, slot);
        self.uplink.transmit(component, slot, &mut self.grid);
        &self.grid
    }

    fn pdcch(
        &mut self,
        component: &Component,
        sent: &Transmission<PdcchLayout>,
        period: u64,
        slot_in_frame: usize,
    ) {
        let (channel, bits) = (&component.pdcch[sent.channel], &mut self.codewords[0]);
        match &channel.code {
            None => channel.stream.fill(sent.payload, period, 0, channel.phy.bits(), bits),
            Some(code) => {
                channel.stream.fill(sent.payload, period, 0, code.size(), &mut self.block);
                code.encode(&self.block, channel.rnti, bits, &mut self.polar);
            }
        }
        channel.phy.transmit(&sent.layout, slot_in_frame, bits, &mut self.grid, &mut self.scratch);
    }

    fn pdsch(
        &mut self,
        component: &Component,
        sent: &Transmission<PdschLayout>,
        period: u64,
        slot_in_frame: usize,
    ) {
        let (channel, mut drawn) = (&component.pdsch[sent.channel], 0);
        for (codeword, bits) in self.codewords.iter_mut().enumerate().take(channel.phy.codewords()) {
            let coded_len = channel.phy.bits(&sent.layout, codeword);
            let Some((codes, rv)) = channel.code(sent) else {
                channel.stream.fill(sent.payload, period, drawn, coded_len, bits);
                drawn += coded_len;
                continue;
            };
            channel.stream.fill(sent.payload, period, drawn, codes[codeword].tbs(), &mut self.block);
            codes[codeword].encode(&self.block, rv, coded_len, bits, &mut self.ldpc);
            drawn += self.block.len();
        }
        channel.phy.transmit(
            &sent.layout,
            slot_in_frame,
            &mut self.codewords,
            &mut self.grid,
            &mut self.scratch,
        );
    }

    fn ssb(&mut self, component: &Component, slot: u64) {
        let Some(ssb) = &component.ssb else { return };
        for sent in &component.plan(slot as i64).ssb {
            let payload = ssb.payload(sent, component.frame(slot));
            if let Some(first) = sent.whole_in(self.grid.symbols()) {
                ssb.phy.transmit(&payload, first, ssb.first_subcarrier, &mut self.grid, &mut self.scratch);
                continue;
            }
            let block = self.straddling.get_or_insert_with(|| Grid::new(&component.carrier, 1));
            ssb.phy.transmit(&payload, 0, ssb.first_subcarrier, block, &mut self.scratch);
            for (index, symbol) in sent.symbols_in(self.grid.symbols()) {
                self.grid.symbol_mut(0, symbol).copy_from_slice(block.symbol(0, index));
            }
        }
    }
}
