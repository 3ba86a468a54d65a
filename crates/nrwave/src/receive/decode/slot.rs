//! Decoding the channels of one slot over all ports, and rebuilding what they sent.

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::Carrier;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pucch::{PucchOutcome, PucchScratch};
use nrwave_phy::channel::pusch::{PuschStatus, UciConfig};
use nrwave_phy::grid::{ElementMap, Grid};
use nrwave_phy::sequence::{Pn, PnState};

use super::blocks::{Remark, SlotBlocks};
use super::channel::ChannelDecoder;
use super::harq::{HarqProcess, HarqProcesses};
use crate::plan::{
    Channel, ChannelKind, PbchAllocation, PdcchAllocation, PdschAllocation, PucchAllocation, PuschAllocation,
    SlotPlan,
};
use crate::receive::figures::EvmReference;
use crate::text::amplitude_ratio;

/// The bits of a MIB.
const MIB_BITS: usize = 24;
/// A PN sequence is looked for in so many soft bits, by so many sure ones, of which some must confirm it.
const SEARCHED_BITS: usize = 600;
const SURE_BITS: usize = 80;
const CONFIRMING_BITS: usize = 20;

/// A channel whose layers are in one of the ideal grids.
#[derive(Clone, Copy)]
pub(crate) struct ReceivedChannel {
    pub channel: usize,
    pub plane: usize,
    pub reference: EvmReference,
    /// The amplitude of its DM-RS over what that should be beside its data.
    pub dmrs_gain: f32,
}

/// What the channels of a slot sent, as far as decoding shows.
#[derive(Default)]
pub(crate) struct ReceivedSlot {
    /// Each with a port for each layer. A downlink's channels share the first unless they overlap; an uplink's
    /// allocations have one each.
    pub ideals: Vec<Grid>,
    pub channels: Vec<ReceivedChannel>,
    /// That of the plan which the first was last cleared for.
    shape: Option<usize>,
}

impl ReceivedSlot {
    pub fn of(&self, channel: &Channel) -> Option<ReceivedChannel> {
        self.channels.iter().find(|received| received.channel == channel.id).copied()
    }

    /// What an uplink has in one of its planes.
    pub fn in_plane(&self, plane: usize) -> Option<ReceivedChannel> {
        self.channels.iter().find(|received| received.plane == plane).copied()
    }

    fn add(&mut self, channel: &Channel, plane: usize, reference: EvmReference, excess_db: f64) -> f32 {
        let dmrs_gain = amplitude_ratio(excess_db) as f32;
        self.channels.push(ReceivedChannel { channel: channel.id, plane, reference, dmrs_gain });
        dmrs_gain
    }
}

/// One thread's working memory.
pub(crate) struct SlotDecoder {
    carrier: Carrier,
    layers: usize,
    decoder: ChannelDecoder,
    /// For blocks that are not sent again.
    own: [HarqProcess; 2],
    bits: Bits,
    dci: Bits,
    transmit: TransmitScratch,
    pucch: PucchScratch,
    pub received: ReceivedSlot,
}

impl SlotDecoder {
    pub fn new(carrier: &Carrier, layers: usize) -> Self {
        Self {
            carrier: *carrier,
            layers,
            decoder: ChannelDecoder::new(carrier),
            own: Default::default(),
            bits: Bits::new(),
            dci: Bits::new(),
            transmit: TransmitScratch::default(),
            pucch: PucchScratch::default(),
            received: ReceivedSlot::default(),
        }
    }

    /// Fills `received` and adds to `blocks`. Without `harq`, each transmission stands alone.
    pub fn decode(
        &mut self,
        plan: &SlotPlan,
        grid: &Grid,
        mut harq: Option<&mut HarqProcesses>,
        blocks: &mut SlotBlocks,
    ) {
        self.begin(plan);
        let slot = plan.slot_in_frame;
        plan.pbch.iter().for_each(|pbch| self.pbch(pbch, slot, grid, blocks));
        plan.pdcch.iter().for_each(|pdcch| self.pdcch(pdcch, slot, grid, blocks));
        let mut own = std::mem::take(&mut self.own);
        for (index, pdsch) in plan.pdsch.iter().enumerate() {
            if !self.admits(plan, index, &pdsch.channel, grid, blocks) || !pdsch.channel.is_coded {
                continue;
            }
            let kept = harq.as_mut().filter(|_| pdsch.harq.may_repeat).map(|all| all.of(&pdsch.channel));
            let processes = kept.unwrap_or(&mut own);
            self.pdsch(pdsch, slot, grid, plan.plane_of_pdsch(index), processes, blocks);
            if self.is_masked(plan, index, [pdsch.layout.data()], &pdsch.channel) {
                processes.iter_mut().for_each(HarqProcess::excuse);
            }
            own.iter_mut().for_each(|process| process.close(blocks));
        }
        for (plane, pusch) in plan.pusch.iter().enumerate() {
            if !self.admits(plan, plane, &pusch.channel, grid, blocks) {
                continue;
            }
            let kept = harq.as_mut().filter(|_| pusch.harq.may_repeat).map(|all| all.of(&pusch.channel));
            let processes = kept.unwrap_or(&mut own);
            self.pusch(pusch, slot, grid, plane, processes, blocks);
            if self.is_masked(plan, plane, pusch.layout.hops().iter().map(|hop| hop.data()), &pusch.channel) {
                processes.iter_mut().for_each(HarqProcess::excuse);
                self.received.channels.retain(|own| own.plane != plane);
                blocks.remarks.push((pusch.channel.id, Remark::ALIKE_CHANNELS));
            }
            own.iter_mut().for_each(|process| process.close(blocks));
        }
        self.decoder.receiver.forget_others();
        for (pucch, plane) in plan.pucch.iter().zip(plan.pusch.len()..) {
            let kept = harq.as_mut().filter(|_| pucch.harq.may_repeat).map(|all| all.of(&pucch.channel));
            self.pucch(pucch, slot, grid, plane, &mut kept.unwrap_or(&mut own)[0], blocks);
            own[0].close(blocks);
        }
        self.own = own;
    }

    /// Whether the ports of `grid` can separate PDSCH or PUSCH number `index`. If so, the receiver is ready for it.
    fn admits(
        &mut self,
        plan: &SlotPlan,
        index: usize,
        channel: &Channel,
        grid: &Grid,
        blocks: &mut SlotBlocks,
    ) -> bool {
        if let Some(sharing) = plan.sharing(index).filter(|sharing| !sharing.is_separable_on(grid.ports())) {
            blocks.remarks.push((channel.id, Remark::of_sharing(sharing)));
            return false;
        }
        if channel.is_coded || channel.kind == ChannelKind::Pusch {
            plan.announce_others(index, &mut self.decoder.receiver);
        }
        channel.layers() <= grid.ports()
    }

    /// Whether the other users would decide the result of PDSCH or PUSCH number `index`, which was received last.
    fn is_masked<'a>(
        &self,
        plan: &SlotPlan,
        index: usize,
        data: impl IntoIterator<Item = &'a ElementMap>,
        channel: &Channel,
    ) -> bool {
        plan.sharing(index)
            .is_some_and(|own| own.decides(self.decoder.receiver.separation(data, channel.layers())))
    }

    fn begin(&mut self, plan: &SlotPlan) {
        let received = &mut self.received;
        let users = if plan.sharing.is_empty() || plan.pdsch.is_empty() { 0 } else { 1 + plan.pdsch.len() };
        let planes = users + plan.pusch.len() + plan.pucch.len();
        received
            .ideals
            .resize_with(received.ideals.len().max(planes).max(1), || Grid::new(&self.carrier, self.layers));
        // A downlink overwrites the same elements as long as its shape stays.
        let is_same =
            std::mem::replace(&mut received.shape, plan.shape).is_some_and(|last| Some(last) == plan.shape);
        received.ideals[..planes.max(usize::from(!is_same))].iter_mut().for_each(Grid::clear);
        received.channels.clear();
    }

    fn pbch(&mut self, pbch: &PbchAllocation, slot: usize, grid: &Grid, blocks: &mut SlotBlocks) {
        let payload = self.decoder.pbch(pbch, grid);
        self.bits.reset(0);
        self.bits.push(payload.as_ref().map_or(0, |payload| payload.mib.message().into()), MIB_BITS);
        blocks.add_block(&pbch.channel, slot, MIB_BITS, payload.is_some().then_some(&self.bits));
        // A slot's blocks share their channel, so each has a place in the list even if it fails.
        let reference = payload.map_or(EvmReference::Decisions, |payload| {
            let ideal = &mut self.received.ideals[0];
            pbch.phy.transmit(&payload, pbch.first_symbol, pbch.first_subcarrier, ideal, &mut self.transmit);
            EvmReference::Decoded
        });
        self.received.add(&pbch.channel, 0, reference, 0.0);
    }

    fn pdcch(&mut self, pdcch: &PdcchAllocation, slot: usize, grid: &Grid, blocks: &mut SlotBlocks) {
        let Some(code) = &pdcch.code else { return };
        let dci = self.decoder.pdcch(pdcch, slot, grid);
        blocks.add_block(&pdcch.channel, slot, code.size(), dci);
        let Some(dci) = dci else { return };
        self.dci.clone_from(dci);
        code.encode(&self.dci, pdcch.rnti, &mut self.bits, &mut self.decoder.polar);
        pdcch.phy.transmit(
            &pdcch.layout,
            slot,
            &mut self.bits,
            &mut self.received.ideals[0],
            &mut self.transmit,
        );
        self.received.add(&pdcch.channel, 0, EvmReference::Decoded, 0.0);
    }

    fn pdsch(
        &mut self,
        pdsch: &PdschAllocation,
        slot: usize,
        grid: &Grid,
        plane: usize,
        processes: &mut [HarqProcess; 2],
        blocks: &mut SlotBlocks,
    ) {
        let PdschAllocation { channel, phy, layout, codes, harq } = pdsch;
        processes[..codes.len()].iter_mut().for_each(|process| process.expect(channel, *harq, slot, blocks));
        let is_intact = self.decoder.pdsch(pdsch, slot, grid, processes);
        let estimate = self.decoder.receiver.estimate();
        if !layout.data().runs().iter().flat_map(|run| run.blocks()).all(|block| estimate.is_measured(block))
        {
            blocks.remarks.push((channel.id, Remark::LackingPilots));
        }
        if !is_intact {
            return;
        }
        for (codeword, (code, block)) in
            codes.iter().zip(processes.iter().filter_map(HarqProcess::block)).enumerate()
        {
            code.encode(block, harq.rv, phy.bits(layout, codeword), &mut self.bits, &mut self.decoder.ldpc);
            phy.write_codeword(
                layout,
                codeword,
                &mut self.bits,
                &mut self.received.ideals[plane],
                &mut self.transmit,
            );
        }
        let level_db = self.decoder.receiver.dmrs_ratio_db();
        blocks.remarks.push((channel.id, Remark::DmrsLevel(level_db)));
        let gain =
            self.received.add(channel, plane, EvmReference::Decoded, level_db - phy.config().dmrs.boost_db());
        // A base station's equalizer follows the DM-RS, so there the data take the excess.
        for layer in (0..phy.layers()).filter(|_| gain != 1.0) {
            layout
                .data()
                .positions()
                .for_each(|(symbol, k)| self.received.ideals[plane].symbol_mut(layer, symbol)[k] /= gain);
        }
    }

    /// Rebuilds each codeword from its true data if they show, and else from the nearest points.
    fn pusch(
        &mut self,
        pusch: &PuschAllocation,
        slot: usize,
        grid: &Grid,
        plane: usize,
        processes: &mut [HarqProcess; 2],
        blocks: &mut SlotBlocks,
    ) {
        let PuschAllocation { channel, phy, layout, codes, .. } = pusch;
        for (_, process) in codes.iter().zip(&mut *processes).filter(|(code, _)| code.sch().is_some()) {
            process.expect(channel, pusch.harq, slot, blocks);
        }
        let statuses = self.decoder.pusch(pusch, slot, grid, processes);
        let level_db = self.decoder.receiver.dmrs_ratio_db();
        if statuses.into_iter().all(PuschStatus::is_good) {
            blocks.remarks.push((channel.id, Remark::DmrsLevel(level_db)));
        }
        let mut reference = EvmReference::Constant;
        for codeword in 0..phy.codewords() {
            let known =
                self.true_data(pusch, slot, codeword, statuses[codeword], &mut processes[codeword], blocks);
            let (ideal, scratch) = (&mut self.received.ideals[plane], &mut self.transmit);
            let symbols = self.decoder.receiver.symbols(codeword);
            match known {
                Some(_) => phy.write_codeword(layout, slot, codeword, &mut self.bits, ideal, scratch),
                None => phy.write_decisions(layout, slot, codeword, symbols, ideal, scratch),
            }
            reference = reference.max(known.unwrap_or(EvmReference::Decisions));
        }
        let gain = self.received.add(channel, plane, reference, level_db - phy.config().dmrs.boost_db());
        let ideal = &mut self.received.ideals[plane];
        phy.write_references(layout, slot, ideal, &mut self.transmit);
        for (layer, map) in pusch.dmrs.iter().flat_map(|hop| hop.iter().enumerate()).filter(|_| gain != 1.0) {
            map.positions().for_each(|(symbol, k)| ideal.symbol_mut(layer, symbol)[k] *= gain);
        }
    }

    /// Notes the UCI of a `codeword` that was just received. If its true data show, `bits` becomes that codeword.
    fn true_data(
        &mut self,
        pusch: &PuschAllocation,
        slot: usize,
        codeword: usize,
        status: PuschStatus,
        process: &mut HarqProcess,
        blocks: &mut SlotBlocks,
    ) -> Option<EvmReference> {
        let ChannelDecoder { receiver, payloads, multiplex, .. } = &mut self.decoder;
        let (channel, payload) = (&pusch.channel, &payloads[codeword]);
        let Some(code) = pusch.codes.get(codeword) else {
            return find_payload(receiver.llrs(codeword), &mut self.bits);
        };
        for ((name, bits), is_good) in
            UciConfig::NAMES.into_iter().zip(payload.uci.iter()).zip(status.uci.iter())
        {
            is_good.inspect(|&is_good| blocks.add_uci(channel.id, name, is_good.then_some(bits)));
        }
        let is_good = status.is_good() && process.block().is_some();
        if code.sch().is_none() {
            process.clear();
            blocks.add_block(channel, slot, payload.uci.csi1.len(), is_good.then_some(&payload.uci.csi1));
        }
        is_good.then(|| {
            code.encode(payload, pusch.harq.rv, &mut self.bits, multiplex);
            EvmReference::Decoded
        })
    }

    fn pucch(
        &mut self,
        pucch: &PucchAllocation,
        slot: usize,
        grid: &Grid,
        plane: usize,
        process: &mut HarqProcess,
        blocks: &mut SlotBlocks,
    ) {
        let PucchAllocation { channel, phy, harq, .. } = pucch;
        let holds = |outcome: &PucchOutcome| {
            channel.is_coded && outcome.detected != pucch.is_silent && outcome.crc != Some(false)
        };
        // A UCI counts once, from all its repetitions. What a slot has sent shows in that slot alone.
        if channel.is_coded && harq.may_repeat {
            process.expect(channel, *harq, slot, blocks);
            let outcome = self.decoder.repeated_pucch(pucch, slot, grid, process);
            process.take_uci(phy.uci_size(), holds(outcome).then_some(&outcome.uci.bits));
        }
        let outcome = self.decoder.pucch(pucch, slot, grid);
        phy.rebuild(outcome, slot, &mut self.received.ideals[plane], &mut self.pucch);
        let uci = &outcome.uci;
        let is_good = holds(outcome);
        if channel.is_coded && !harq.may_repeat {
            blocks.add_block(channel, slot, phy.uci_size(), is_good.then_some(&uci.bits));
        }
        if outcome.detected && is_good {
            self.bits.reset(0);
            self.bits.push(uci.positive_sr.into(), usize::from(uci.positive_sr));
            let parts =
                [("uci", &uci.bits), ("second_part", &uci.second_part), ("scheduling_request", &self.bits)];
            for (name, bits) in parts.into_iter().filter(|(_, bits)| !bits.is_empty()) {
                blocks.add_uci(channel.id, name, Some(bits));
            }
        }
        let counts_alone = channel.is_coded && (!harq.may_repeat || pucch.is_silent);
        if !outcome.detected && !counts_alone {
            blocks.remarks.push((channel.id, Remark::Unheard));
        } else if pucch.is_shared {
            blocks.remarks.push((channel.id, Remark::Shared));
        } else if outcome.detected {
            self.received.add(
                channel,
                plane,
                if is_good { EvmReference::Decoded } else { EvmReference::Decisions },
                0.0,
            );
        }
    }
}

impl EvmReference {
    /// That of data which follow `pn` from `state` on.
    pub(crate) fn of_payload(pn: Pn, state: PnState) -> Self {
        match pn {
            _ if state.is_constant() => Self::Constant,
            Pn::Pn9 => Self::Pn9,
            _ => Self::Pn23,
        }
    }
}

/// Whether `llrs` follow a PN sequence, or are constant. If so, `bits` becomes that sequence.
fn find_payload(llrs: &[i8], bits: &mut Bits) -> Option<EvmReference> {
    // The band's edge may be too poor, so a second attempt starts well inside.
    let attempts = [0, llrs.len() / 24].into_iter().flat_map(|skip| [(skip, Pn::Pn23), (skip, Pn::Pn9)]);
    attempts.into_iter().find_map(|(skip, pn)| {
        let near = || llrs.iter().enumerate().skip(skip).take(SEARCHED_BITS);
        let typical =
            near().map(|(_, llr)| usize::from(llr.unsigned_abs())).sum::<usize>() / near().count().max(1);
        let sure = near().filter(|(_, llr)| usize::from(llr.unsigned_abs()) >= typical.max(1));
        let state = pn.locate(sure.map(|(index, &llr)| (index, llr < 0)).take(SURE_BITS), CONFIRMING_BITS)?;
        state.fill(llrs.len(), bits);
        // Unrelated bits would be wrong half of the time.
        let wrong = llrs.iter().zip(bits.iter()).filter(|&(&llr, bit)| (llr < 0) != bit).count();
        (4 * wrong < llrs.len()).then(|| EvmReference::of_payload(pn, state))
    })
}
