//! A base station's EVM with a channel estimate for each slot and PRB bundle.
//!
//! A lone layer is equalized on each port by itself. Several layers or users are separated over all ports.

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::carrier::{Carrier, Crb, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::channel::Receiver;
use nrwave_phy::grid::{ElementMap, Grid};
use nrwave_phy::modulation::Mapper;

use super::compare::{Comparator, EqualizedLayer, Truth};
use super::ends::{self, Ends};
use super::slot_errors::{Mean, SlotErrors};
use crate::Complex32;
use crate::plan::{Channel, MAX_SYMBOLS, PdschAllocation, PortPlan, SlotPlan, SymbolSet};
use crate::receive::decode::{ReceivedSlot, Remark, SlotBlocks};
use crate::receive::figures::{EvmMethod, EvmReference};
use crate::receive::source::{SlotGrid, Window};

/// One slot on all ports.
#[derive(Clone, Copy)]
pub(crate) struct Slot<'a> {
    pub plan: &'a SlotPlan,
    pub grid: &'a SlotGrid,
    /// What each port holds; `None` for one that is not measured.
    pub ports: &'a [Option<PortPlan>],
    /// Whether they are the transmitter's own, so that its precoder tells what each sends.
    pub are_own_ports: bool,
    /// Only the channels with a beam of their own are left to measure.
    pub only_own_beams: bool,
    pub constellation_points: usize,
}

/// Where the results go.
pub(crate) struct Outputs<'a> {
    pub received: &'a mut ReceivedSlot,
    pub comparator: &'a mut Comparator,
    pub ports: &'a mut [SlotErrors],
    pub blocks: &'a mut SlotBlocks,
}

/// One channel's data, and how to receive them.
struct Subject<'a> {
    channel: &'a Arc<Channel>,
    map: &'a ElementMap,
    symbols: Range<usize>,
    /// Its ideal grid.
    plane: usize,
    receive: &'a dyn Fn(&Grid, &mut Receiver),
}

/// One thread's working memory.
pub(crate) struct PerSlotMeter {
    receiver: Receiver,
    /// One port of the slot.
    alone: SlotGrid,
    layers: [Grid; 2],
}

impl PerSlotMeter {
    pub fn new(carrier: &Carrier, layers: usize) -> Self {
        Self {
            receiver: Receiver::new(carrier),
            alone: SlotGrid::new(carrier, 1),
            layers: [(); 2].map(|()| Grid::new(carrier, layers)),
        }
    }

    pub fn measure(&mut self, slot: &Slot, out: &mut Outputs) {
        let number = slot.plan.slot_in_frame;
        for (index, pbch) in slot.plan.pbch.iter().enumerate() {
            let receive = |grid: &Grid, receiver: &mut Receiver| {
                pbch.phy.receive(&pbch.layout, pbch.candidate, pbch.half_frame, grid, receiver)
            };
            let symbols = pbch.first_symbol..SymbolSet::of(pbch.layout.data()).span().end;
            let subject = Subject {
                channel: &pbch.channel,
                map: pbch.layout.data(),
                symbols,
                plane: 0,
                receive: &receive,
            };
            let is_decoded = out.received.channels[index].reference == EvmReference::Decoded;
            self.control(slot, &subject, pbch.beam, pbch.phy.mapper(), is_decoded, out);
        }
        for pdcch in slot.plan.pdcch.iter().filter(|pdcch| pdcch.channel.has_own_beam || !slot.only_own_beams)
        {
            let receive = |grid: &Grid, receiver: &mut Receiver| {
                pdcch.phy.receive(&pdcch.layout, number, grid, receiver)
            };
            let map = pdcch.layout.data();
            let subject = Subject {
                channel: &pdcch.channel,
                map,
                symbols: SymbolSet::of(map).span(),
                plane: 0,
                receive: &receive,
            };
            self.control(
                slot,
                &subject,
                pdcch.beam,
                pdcch.phy.mapper(),
                out.received.of(&pdcch.channel).is_some(),
                out,
            );
        }
        for (index, pdsch) in slot.plan.pdsch.iter().enumerate().filter(|_| !slot.only_own_beams) {
            let ports = slot.ports.len();
            if slot.plan.sharing(index).map_or(pdsch.phy.layers() <= ports, |own| own.is_separable_on(ports))
            {
                slot.plan.announce_others(index, &mut self.receiver);
                self.pdsch(slot, index, out);
            }
        }
        self.receiver.forget_others();
    }

    fn control(
        &mut self,
        slot: &Slot,
        subject: &Subject,
        beam: Option<u32>,
        mapper: &Mapper,
        is_decoded: bool,
        out: &mut Outputs,
    ) {
        let truth = if is_decoded { Truth::Decoded } else { Truth::Unknown(mapper) };
        for port in
            (0..slot.ports.len()).filter(|&port| slot.ports[port].is_some_and(|holds| holds.has(beam)))
        {
            self.equalize(slot, subject, Some(port));
            let layer =
                Layer { port, layer: 0, codeword: 0, layers: 0..1, truth, amplitude: mapper.amplitude() };
            self.compare(slot, subject, layer, |_| false, out);
        }
    }

    fn pdsch(&mut self, slot: &Slot, index: usize, out: &mut Outputs) {
        let (pdsch, sharing) = (&slot.plan.pdsch[index], slot.plan.sharing(index));
        let PdschAllocation { channel, phy, layout, .. } = pdsch;
        let receive = |grid: &Grid, receiver: &mut Receiver| {
            phy.receive(layout, slot.plan.slot_in_frame, grid, receiver)
        };
        let plane = slot.plan.plane_of_pdsch(index);
        let subject =
            Subject { channel, map: layout.data(), symbols: layout.symbols(), plane, receive: &receive };
        let is_alone = phy.layers() == 1 && sharing.is_none();
        let mut is_equalized = false;
        for (port, holds) in slot.ports.iter().enumerate() {
            let Some(holds) = holds else { continue };
            let layer = match sharing {
                Some(_) => holds.layer % phy.layers(),
                None if is_alone && slot.are_own_ports || channel.port.is_some() => 0,
                None => holds.layer,
            };
            if layer >= phy.layers() || channel.port.is_some_and(|own| own != port) {
                continue;
            }
            let (truth, amplitude) = Truth::of_pdsch(pdsch, layer, out.received);
            if is_alone || !std::mem::replace(&mut is_equalized, true) {
                self.equalize(slot, &subject, is_alone.then_some(port));
                if sharing
                    .is_some_and(|own| own.decides(self.receiver.separation([layout.data()], phy.layers())))
                {
                    return out.blocks.remarks.push((channel.id, Remark::ALIKE_CHANNELS));
                }
                let level = Remark::DmrsLevel(self.receiver.dmrs_ratio_db());
                out.blocks.remarks.extend((!channel.is_coded).then_some((channel.id, level)));
            }
            let is_unsent = |block: usize| {
                let bundle = || phy.bundle_of(Crb(phy.carrier().blocks().start().0 + block));
                is_alone && slot.are_own_ports && phy.weight(bundle(), port, 0) == Complex32::ZERO
            };
            let codeword = phy.codeword_of(layer);
            let layer = Layer { port, layer, codeword, layers: phy.layers_of(codeword), truth, amplitude };
            self.compare(slot, &subject, layer, is_unsent, out);
        }
    }

    /// Fills `layers` at an RMS value of 1, from one `port` or from all.
    fn equalize(&mut self, slot: &Slot, subject: &Subject, port: Option<usize>) {
        let mut grid = slot.grid;
        if let Some(port) = port.filter(|_| slot.ports.len() > 1) {
            for window in Window::ALL {
                for symbol in subject.symbols.clone() {
                    self.alone
                        .at_mut(window)
                        .symbol_mut(0, symbol)
                        .copy_from_slice(grid.at(window).symbol(port, symbol));
                }
            }
            grid = &self.alone;
        }
        (subject.receive)(&grid.center, &mut self.receiver);
        for (end, layers) in grid.ends.iter().zip(&mut self.layers) {
            self.receiver.equalize(subject.map, end, layers);
        }
    }

    fn compare(
        &self,
        slot: &Slot,
        subject: &Subject,
        own: Layer,
        is_unsent: impl Fn(usize) -> bool,
        out: &mut Outputs,
    ) {
        let equalized = EqualizedLayer {
            channel: subject.channel,
            layer: own.layer,
            method: EvmMethod::PerSlot,
            map: subject.map,
            amplitude: own.amplitude,
            ends: Ends { grids: &self.layers, port: own.layer, gains: &ends::flat(own.amplitude) },
            constellation_points: slot.constellation_points,
        };
        let is_skipped = |block: usize| !self.receiver.estimate().is_measured(block) || is_unsent(block);
        let (ideal, no_leakage) = (&mut out.received.ideals[subject.plane], [Complex32::ZERO; MAX_SYMBOLS]);
        let result = &mut out.ports[own.port];
        let Some(errors) =
            out.comparator.measure(&equalized, own.truth, is_skipped, &no_leakage, ideal, result)
        else {
            return;
        };
        // The error that the noise on the pilots implies stands for that of the DM-RS.
        let sinr = self
            .receiver
            .sinr(own.codeword)
            .iter()
            .skip(own.layer - own.layers.start)
            .step_by(own.layers.len());
        let mut noise = Mean::default();
        for ((_, k), &sinr) in subject.map.positions().zip(sinr).step_by(SUBCARRIERS_PER_BLOCK - 1) {
            if sinr > 0.0 && !is_unsent(k / SUBCARRIERS_PER_BLOCK) {
                noise.add(f64::from(sinr.recip()));
            }
        }
        errors.dmrs_sums = [noise.get().unwrap_or(1.0) * errors.weight; 2];
        errors.dmrs_weight = errors.weight;
    }
}

/// The layer of a subject that is reported on a port.
struct Layer<'a> {
    port: usize,
    layer: usize,
    /// Its codeword, and all layers of that.
    codeword: usize,
    layers: Range<usize>,
    truth: Truth<'a>,
    amplitude: f32,
}
