//! From a slot's plan to its resource grid.

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pdcch::PdcchLayout;
use nrwave_phy::channel::pdsch::PdschLayout;
use nrwave_phy::coding::polar::PolarScratch;
use nrwave_phy::grid::Grid;
use nrwave_phy::transport::SchScratch;

use super::overlay::Overlay;
use super::uplink::UplinkTransmitter;
use crate::scenario::keys::Link;
use crate::scenario::{Component, PrsTransmission, Transmission};

/// Fills the grid of any slot of one component. A slot depends on nothing but its number.
pub(crate) struct SlotTransmitter {
    grid: Grid,
    /// The slot that `grid` holds.
    held: Option<u64>,
    /// Room for an SS/PBCH block that lies partly in another slot.
    straddling: Option<Grid>,
    overlay: Overlay,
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
            overlay: Overlay::default(),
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
                || component.has_shared_elements
                || !plan.prs.is_empty()
                || component.beams().any(|beam| beam.precoder().is_some())
                || plan.pdsch.iter().any(|sent| component.pdsch[sent.channel].phy.config().precoder.is_some())
        };
        match self.held.replace(slot) {
            Some(held) if held == slot => return &self.grid,
            // The same elements are about to be overwritten.
            Some(held) if component.plan(held as i64).has_same_layout(plan) && !adds_up() => {}
            _ => self.grid.clear(),
        }
        for (index, user) in component.users(plan).enumerate() {
            if !component.has_shared_elements
                || !component.users(plan).take(index).any(|earlier| user.meets(&earlier))
            {
                self.user(component, slot, index);
                continue;
            }
            let empty = self.overlay.lend(&self.grid);
            let sum = std::mem::replace(&mut self.grid, empty);
            self.user(component, slot, index);
            let own = std::mem::replace(&mut self.grid, sum);
            self.overlay.add(own, user.footprint, &mut self.grid);
        }
        let period = slot / component.period() as u64;
        plan.pdcch.iter().for_each(|sent| self.pdcch(component, sent, period, plan.slot_in_frame));
        for csi_rs in plan.csi_rs.iter().map(|&index| &component.csi_rs[index]) {
            csi_rs.phy.transmit(plan.slot_in_frame, &mut self.grid, &mut self.scratch);
            csi_rs.beam.apply(csi_rs.phy.elements(), &mut self.grid);
        }
        for PrsTransmission { index, phy } in &plan.prs {
            let mut own = self.overlay.lend(&self.grid);
            phy.transmit(plan.slot_in_frame, &mut own, &mut self.scratch);
            component.prs[*index].beam.apply(phy.elements(), &mut own);
            self.overlay.add(own, phy.elements(), &mut self.grid);
        }
        self.ssb(component, slot);
        self.uplink.transmit(component, slot, &mut self.grid);
        &self.grid
    }

    /// The grid of only one of the slot's [users](Component::users).
    pub fn user_alone(&mut self, component: &Component, slot: u64, index: usize) -> &Grid {
        self.held = None;
        self.grid.clear();
        self.user(component, slot, index);
        &self.grid
    }

    fn user(&mut self, component: &Component, slot: u64, index: usize) {
        let plan = component.plan(slot as i64);
        match plan.pdsch.get(index) {
            Some(sent) => self.pdsch(component, sent, slot / component.period() as u64, plan.slot_in_frame),
            None => self.uplink.pusch(component, slot, index, &mut self.grid),
        }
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
        for elements in [sent.layout.data(), sent.layout.dmrs()] {
            channel.beam.apply(elements, &mut self.grid);
        }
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
            let per_slot = self.grid.symbols();
            if let Some(first) = sent.whole_in(per_slot) {
                ssb.phy.transmit(&payload, first, ssb.first_subcarrier, &mut self.grid, &mut self.scratch);
            } else {
                let block = self.straddling.get_or_insert_with(|| Grid::new(&component.carrier, 1));
                ssb.phy.transmit(&payload, 0, ssb.first_subcarrier, block, &mut self.scratch);
                for (index, symbol) in sent.symbols_in(per_slot) {
                    self.grid.symbol_mut(0, symbol).copy_from_slice(block.symbol(0, index));
                }
            }
            let weights =
                ssb.beams.get(&sent.candidate).and_then(|beam| beam.precoder()).map(|own| own.matrix(0));
            // Port 0 holds the block until the others have it.
            for (port, weight) in weights.unwrap_or_default().iter().enumerate().rev() {
                for (_, symbol) in sent.symbols_in(per_slot) {
                    for k in (ssb.first_subcarrier..).take(ssb.phy.subcarriers()) {
                        self.grid.symbol_mut(port, symbol)[k] = self.grid.symbol(0, symbol)[k] * weight;
                    }
                }
            }
        }
    }
}
