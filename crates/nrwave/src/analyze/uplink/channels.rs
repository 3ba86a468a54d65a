//! Receiving each kind of uplink channel, and rebuilding what it sent.

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::pucch::{PucchLayout, PucchReceiver, PucchScratch};
use nrwave_phy::channel::pusch::{
    PuschCode, PuschLayout, PuschPayload, PuschScratch, PuschStatus, UciConfig,
};
use nrwave_phy::channel::{Receiver, TransmitScratch};
use nrwave_phy::grid::Grid;
use nrwave_phy::reference::{DmrsType, Srs};
use nrwave_phy::sequence::Pn;

use crate::analyze::EvmReference;
use crate::analyze::decode::{Notes, Process};
use crate::scenario::{Component, SlotPlan, Transmission};

/// Whether a slot has anything to follow.
pub(super) fn any_in(component: &Component, slot: i64) -> bool {
    let plan = component.plan(slot);
    !plan.pusch.is_empty() || !plan.pucch.is_empty() || soundings(component, plan).next().is_some()
}

/// The SRS that stand in for the pilots of a carrier without channels. One that hops from slot to slot cannot, since
/// a capture does not tell the frame number.
fn soundings<'a>(component: &'a Component, plan: &'a SlotPlan) -> impl Iterator<Item = &'a Srs> {
    let uplink = &component.uplink;
    let all = plan.srs.iter().filter(|_| uplink.pusch.is_empty() && uplink.pucch.is_empty());
    all.map(|&index| &uplink.srs[index].phy).filter(|srs| srs.hops() == 1 || srs.config().period.is_none())
}

#[derive(Default)]
pub(super) struct PilotScratch {
    shared: TransmitScratch,
    control: PucchScratch,
}

/// Writes the reference signals of `slot`. For each symbol, it returns the distance at which all layers have the
/// same cover, or 0 for any.
pub(super) fn write_pilots(
    component: &Component,
    slot: i64,
    grid: &mut Grid,
    scratch: &mut PilotScratch,
) -> [usize; 14] {
    let (plan, mut lags) = (component.plan(slot), [0; 14]);
    for sent in &plan.pusch {
        let phy = &component.uplink.pusch[sent.channel].phy;
        phy.write_references(&sent.layout, plan.slot_in_frame, grid, &mut scratch.shared);
        let dmrs = &phy.config().dmrs;
        let lag = match (dmrs.config_type, phy.layers()) {
            (DmrsType::Type1, 1) => 2,
            (DmrsType::Type1, _) => 4 << usize::from(dmrs.enhanced),
            (_, layers) => 6 << usize::from(dmrs.enhanced && layers > 1),
        };
        for symbol in sent.layout.dmrs_symbols() {
            lags[symbol] = lags[symbol].max(lag);
        }
        // The PT-RS is too sparse to show the timing.
        for (symbol, k) in sent.layout.ptrs().positions() {
            grid.symbol_mut(0, symbol)[k] = crate::Complex32::ZERO;
        }
    }
    for sent in &plan.pucch {
        component.uplink.pucch[sent.channel].phy.write_references(
            plan.slot_in_frame,
            grid,
            &mut scratch.control,
        );
    }
    soundings(component, plan).for_each(|srs| srs.transmit(plan.slot_in_frame, grid, &mut scratch.shared));
    lags
}

/// One thread's receivers.
pub(super) struct Receivers {
    shared: Receiver,
    control: PucchReceiver,
    /// For each PUSCH. They stay open only if blocks are sent again, and then see the slots in order.
    processes: Vec<Process>,
    pub combines: bool,
    payload: PuschPayload,
    bits: Bits,
    coding: PuschScratch,
    scratch: PilotScratch,
    pub notes: Notes,
}

impl Receivers {
    pub fn new(component: &Component) -> Self {
        let (payload, bits, coding, scratch, notes) = Default::default();
        Self {
            shared: Receiver::new(&component.carrier),
            control: PucchReceiver::default(),
            processes: component.uplink.pusch.iter().map(|_| Process::default()).collect(),
            combines: false,
            payload,
            bits,
            coding,
            scratch,
            notes,
        }
    }

    /// Notes the transport blocks that could still have been sent again.
    pub fn close(&mut self) {
        self.processes.iter_mut().for_each(|process| process.close(&mut self.notes));
    }

    /// Receives a PUSCH, and writes its layers as they were sent to `ideal`, which is empty.
    pub fn pusch(
        &mut self,
        component: &Component,
        slot: i64,
        sent: &Transmission<PuschLayout>,
        received: &Grid,
        ideal: &mut Grid,
    ) -> EvmReference {
        let (channel, slot_in_frame) =
            (&component.uplink.pusch[sent.channel], component.plan(slot).slot_in_frame);
        let (phy, layout, code) = (&channel.phy, &*sent.layout, channel.code(sent));
        phy.receive(layout, code.map(|(code, _)| code), slot_in_frame, received, &mut self.shared);
        let known = match code {
            Some((code, rv)) => self.decode(slot, sent, code, rv).then_some(EvmReference::Decoded),
            None => find_payload(self.shared.llrs(0), &mut self.bits),
        };
        let scratch = &mut self.scratch.shared;
        phy.write_references(layout, slot_in_frame, ideal, scratch);
        let excess_db = self.shared.dmrs_ratio_db() - phy.config().dmrs.boost_db();
        if excess_db != 0.0 {
            let gain = 10f64.powf(excess_db / 20.0) as f32;
            for (layer, symbol) in
                (0..phy.layers()).flat_map(|layer| layout.dmrs_symbols().map(move |symbol| (layer, symbol)))
            {
                ideal.symbol_mut(layer, symbol).iter_mut().for_each(|pilot| *pilot *= gain);
            }
        }
        match known {
            Some(_) => phy.write_codeword(layout, slot_in_frame, &mut self.bits, ideal, scratch),
            None => phy.write_decisions(layout, slot_in_frame, self.shared.symbols(0), ideal, scratch),
        }
        if known.is_some() || code.is_none() {
            self.notes.dmrs_ratios_db.push((sent.channel, self.shared.dmrs_ratio_db()));
        }
        known.unwrap_or(EvmReference::Decisions)
    }

    /// Whether every part decodes. If so, `bits` is the codeword.
    fn decode(&mut self, slot: i64, sent: &Transmission<PuschLayout>, code: &PuschCode, rv: usize) -> bool {
        let Self { shared, processes, combines, payload, bits, coding, notes, .. } = self;
        let (process, llrs, mut status) =
            (&mut processes[sent.channel], shared.llrs(0), PuschStatus::default());
        if code.sch().is_some() {
            process.expect(sent, slot, notes);
        }
        let block = process.decode_with(llrs, |soft, block| {
            status = code.decode(llrs, rv, soft, payload, coding);
            block.clone_from(&payload.block);
            status.block != Some(false)
        });
        let mut is_good = block.inspect(|block| payload.block.clone_from(block)).is_some();
        for ((name, bits), &is_decoded) in
            UciConfig::NAMES.into_iter().zip(payload.uci.iter()).zip(status.uci.iter())
        {
            is_decoded.inspect(|&is_decoded| notes.add_uci(sent.channel, name, is_decoded.then_some(bits)));
            is_good &= is_decoded != Some(false);
        }
        if code.sch().is_none() {
            process.close(notes);
            notes.add_block(sent.channel, slot, payload.uci.csi1.len(), is_good.then_some(&payload.uci.csi1));
        } else if !*combines {
            process.close(notes);
        }
        if is_good {
            code.encode(payload, rv, bits, coding);
        }
        is_good
    }

    /// Receives a PUCCH, and adds what it sent to `ideal`. `None` is silence.
    pub fn pucch(
        &mut self,
        component: &Component,
        slot: i64,
        sent: &Transmission<PucchLayout>,
        received: &Grid,
        ideal: &mut Grid,
    ) -> Option<EvmReference> {
        let (channel, slot_in_frame) =
            (&component.uplink.pucch[sent.channel], component.plan(slot).slot_in_frame);
        let (phy, index) = (&channel.phy, component.uplink.pusch.len() + sent.channel);
        let outcome = phy.receive(slot_in_frame, received, &mut self.control);
        phy.rebuild(outcome, slot_in_frame, ideal, &mut self.scratch.control);
        if !channel.is_coded() {
            return outcome.detected.then_some(EvmReference::Decisions);
        }
        let (uci, is_good) =
            (&outcome.uci, outcome.detected != channel.is_silent() && outcome.crc != Some(false));
        self.notes.add_block(index, slot, phy.uci_size(), is_good.then_some(&uci.bits));
        if outcome.detected && is_good {
            self.bits.reset(0);
            self.bits.push(uci.positive_sr.into(), usize::from(uci.positive_sr));
            let parts =
                [("uci", &uci.bits), ("second_part", &uci.second_part), ("scheduling_request", &self.bits)];
            for (name, bits) in parts.into_iter().filter(|(_, bits)| !bits.is_empty()) {
                self.notes.add_uci(index, name, Some(bits));
            }
        }
        outcome.detected.then_some(if is_good { EvmReference::Decoded } else { EvmReference::Decisions })
    }
}

/// Whether `llrs` follow a PN sequence, or are constant. If so, `bits` becomes that sequence.
fn find_payload(llrs: &[i8], bits: &mut Bits) -> Option<EvmReference> {
    const SEARCHED: usize = 600;
    // The band's edge may be too poor, so a second attempt starts well inside.
    [0, llrs.len() / 24].into_iter().flat_map(|skip| [(skip, Pn::Pn23), (skip, Pn::Pn9)]).find_map(
        |(skip, pn)| {
            let near = || llrs.iter().enumerate().skip(skip).take(SEARCHED);
            let typical =
                near().map(|(_, llr)| usize::from(llr.unsigned_abs())).sum::<usize>() / near().count().max(1);
            let sure = near().filter(|(_, llr)| usize::from(llr.unsigned_abs()) >= typical.max(1));
            let state = pn.locate(sure.map(|(index, &llr)| (index, llr < 0)).take(80), 20)?;
            state.fill(llrs.len(), bits);
            let wrong = llrs.iter().zip(bits.iter()).filter(|&(&llr, bit)| (llr < 0) != bit).count();
            (4 * wrong < llrs.len()).then(|| EvmReference::of_payload(pn, state))
        },
    )
}
