//! Receiving, decoding and measuring the channels of one slot.

use std::ops::Range;

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::Receiver;
use nrwave_phy::channel::pdcch::PdcchLayout;
use nrwave_phy::channel::pdsch::PdschLayout;
use nrwave_phy::channel::ssb::SsbLayout;
use nrwave_phy::coding::polar::PolarScratch;
use nrwave_phy::grid::{ElementMap, Grid};
use nrwave_phy::modulation::Mapper;
use nrwave_phy::transport::SchScratch;

use super::harq::Process;
use super::ledger::Notes;
use crate::Result;
use crate::analyze::evm::{Equalized, SlotResult, SlotScratch, Truth};
use crate::front_end::{FrontEnd, Stretch, Timebase};
use crate::scenario::{Component, SsbTransmission, Transmission};

/// One slot of the capture, and what all slots of its stretch share.
#[derive(Clone, Copy)]
pub(super) struct Slot<'a> {
    pub number: i64,
    pub component: &'a Component,
    pub front_ends: &'a [FrontEnd<'a>],
    pub timebase: &'a Timebase,
    /// The SS/PBCH block's elements for each first symbol.
    pub ssb_layouts: &'a [SsbLayout],
    pub constellation_points: usize,
}

/// One thread's working memory.
pub(super) struct SlotDecoder {
    stretch: Stretch,
    /// All ports with the FFT window at its centre, and at the EVM window's early and late end.
    grids: [Grid; 3],
    receiver: Receiver,
    edges: [Grid; 2],
    meter: SlotScratch,
    bits: [Bits; 2],
    ldpc: SchScratch,
    polar: PolarScratch,
    /// For each layer.
    pub results: Vec<SlotResult>,
    pub notes: Notes,
}

/// The channel that was last received.
#[derive(Clone, Copy)]
struct Received<'a> {
    channel: usize,
    measured: bool,
    map: &'a ElementMap,
}

impl SlotDecoder {
    pub fn new(component: &Component, ports: usize) -> Self {
        let (carrier, layers) = (&component.carrier, component.layers().min(ports));
        Self {
            stretch: Stretch::default(),
            grids: [(); 3].map(|()| Grid::new(carrier, ports)),
            receiver: Receiver::new(carrier),
            edges: [(); 2].map(|()| Grid::new(carrier, layers)),
            meter: SlotScratch::new(component),
            bits: Default::default(),
            ldpc: SchScratch::default(),
            polar: PolarScratch::default(),
            results: (0..layers).map(|_| SlotResult::default()).collect(),
            notes: Notes::default(),
        }
    }

    /// Demodulates `slot`, and receives its PBCH and PDCCHs.
    pub fn begin(&mut self, slot: Slot) -> Result<()> {
        let (plan, clock) = (slot.component.plan(slot.number), slot.component.carrier.clock());
        for result in &mut self.results {
            result.reset(slot.component.carrier.subcarriers());
            result.slot = slot.number;
        }
        let start = clock.symbol(slot.number, 0);
        // A block that began in the slot before is demodulated on its own.
        for sent in plan.ssb.iter().filter(|sent| sent.first_symbol < 0) {
            let first = start + sent.first_symbol as i64;
            if slot.timebase.sample_at(clock.symbol_start(first) as f64) > -1.0 {
                self.demodulate(slot, first, (1 << SsbTransmission::SYMBOLS) - 1)?;
                self.pbch(slot, sent, 0);
            }
        }
        self.demodulate(slot, start, plan.occupied_symbols())?;
        for sent in &plan.ssb {
            sent.whole_in(clock.symbols_per_slot()).inspect(|&first| self.pbch(slot, sent, first));
        }
        plan.pdcch.iter().for_each(|sent| self.pdcch(slot, sent));
        Ok(())
    }

    /// Fills the grids' rows in the set `rows`, row 0 being symbol number `first`.
    fn demodulate(&mut self, slot: Slot, first: i64, rows: u16) -> Result<()> {
        let span = rows.trailing_zeros()..u16::BITS - rows.leading_zeros();
        let half = slot.component.half_window();
        for (port, front_end) in slot.front_ends.iter().enumerate().filter(|_| rows != 0) {
            let symbols = first + i64::from(span.start)..first + i64::from(span.end);
            front_end.load_symbols(slot.timebase, symbols, &mut self.stretch)?;
            for row in span.clone().filter(|row| rows >> row & 1 == 1) {
                for (grid, shift) in self.grids.iter_mut().zip([0.0, -half, half]) {
                    let (symbol, row) = (first + i64::from(row), grid.symbol_mut(port, row as usize));
                    front_end.demodulate(&mut self.stretch, slot.timebase, symbol, shift, row);
                }
            }
        }
        Ok(())
    }

    fn pbch(&mut self, slot: Slot, sent: &SsbTransmission, first_symbol: usize) {
        let Some(ssb) = &slot.component.ssb else { return };
        let (layout, channel) =
            (&slot.ssb_layouts[first_symbol], slot.component.pdsch.len() + slot.component.pdcch.len());
        ssb.phy.receive(layout, sent.candidate, sent.half_frame, &self.grids[0], &mut self.receiver);
        let payload = ssb.phy.code().decode(self.receiver.llrs(0), sent.candidate % 8, &mut self.polar);
        let message = &mut self.bits[0];
        message.reset(0);
        message.push(payload.as_ref().map_or(0, |payload| payload.mib.message().into()), 24);
        self.notes.add_block(channel, slot.number, 24, payload.is_some().then_some(message));
        let truth = payload.map_or(Truth::Unknown, |payload| {
            let (ideal, scratch) = self.meter.ideal();
            ssb.phy.transmit(&payload, first_symbol, ssb.first_subcarrier, ideal, scratch);
            Truth::Decoded
        });
        self.measure_control(slot, channel, layout.data(), ssb.phy.mapper(), truth);
    }

    fn pdcch(&mut self, slot: Slot, sent: &Transmission<PdcchLayout>) {
        let (pdcch, channel) =
            (&slot.component.pdcch[sent.channel], slot.component.pdsch.len() + sent.channel);
        let slot_in_frame = slot.component.plan(slot.number).slot_in_frame;
        pdcch.phy.receive(&sent.layout, slot_in_frame, &self.grids[0], &mut self.receiver);
        let mut truth = Truth::Unknown;
        if let Some(code) = &pdcch.code {
            let [dci, coded] = &mut self.bits;
            let is_good = code.decode(self.receiver.llrs(0), pdcch.rnti, dci, &mut self.polar);
            self.notes.add_block(channel, slot.number, code.size(), is_good.then_some(dci));
            if is_good {
                let (ideal, scratch) = self.meter.ideal();
                code.encode(dci, pdcch.rnti, coded, &mut self.polar);
                pdcch.phy.transmit(&sent.layout, slot_in_frame, coded, ideal, scratch);
                truth = Truth::Decoded;
            }
        }
        self.measure_control(slot, channel, sent.layout.data(), pdcch.phy.mapper(), truth);
    }

    /// Receives a PDSCH of the slot that was begun, combining it with what `processes` hold of its codewords.
    pub fn pdsch(&mut self, slot: Slot, sent: &Transmission<PdschLayout>, processes: &mut [Process; 2]) {
        let (pdsch, layout) = (&slot.component.pdsch[sent.channel], &*sent.layout);
        let phy = &pdsch.phy;
        if phy.layers() > slot.front_ends.len() {
            return;
        }
        phy.receive(
            layout,
            slot.component.plan(slot.number).slot_in_frame,
            &self.grids[0],
            &mut self.receiver,
        );
        self.equalize_edges(layout.data());
        let mut is_intact = true;
        for (codeword, process) in processes.iter_mut().enumerate().take(phy.codewords()) {
            let truth = pdsch.code(sent).map_or(Truth::Uncoded(phy, layout), |(codes, rv)| {
                let code = &codes[codeword];
                process.expect(sent, slot.number, &mut self.notes);
                let Some(block) = process.decode(code, self.receiver.llrs(codeword), rv, &mut self.ldpc)
                else {
                    is_intact = false;
                    return Truth::Unknown;
                };
                let (ideal, scratch) = self.meter.ideal();
                code.encode(block, rv, phy.bits(layout, codeword), &mut self.bits[0], &mut self.ldpc);
                phy.write_codeword(layout, codeword, &mut self.bits[0], ideal, scratch);
                Truth::Decoded
            });
            let received = Received { channel: sent.channel, measured: pdsch.measured, map: layout.data() };
            self.measure(slot, received, (codeword, phy.layers_of(codeword)), phy.mapper(codeword), truth);
        }
        let estimate = self.receiver.estimate();
        if !layout.data().runs().iter().flat_map(|run| run.blocks()).all(|block| estimate.is_measured(block))
        {
            self.notes.lacking_pilots.push(sent.channel);
        }
        if is_intact {
            self.notes.dmrs_ratios_db.push((sent.channel, self.receiver.dmrs_ratio_db()));
        }
    }

    fn equalize_edges(&mut self, map: &ElementMap) {
        for (grid, layers) in self.grids[1..].iter().zip(&mut self.edges) {
            self.receiver.equalize(map, grid, layers);
        }
    }

    fn measure_control(
        &mut self,
        slot: Slot,
        channel: usize,
        map: &ElementMap,
        mapper: &Mapper,
        truth: Truth,
    ) {
        self.equalize_edges(map);
        self.measure(slot, Received { channel, measured: false, map }, (0, 0..1), mapper, truth);
    }

    fn measure(
        &mut self,
        slot: Slot,
        received: Received,
        (codeword, layers): (usize, Range<usize>),
        mapper: &Mapper,
        truth: Truth,
    ) {
        let Received { channel, measured, map } = received;
        for layer in layers.clone() {
            let sinr = self.receiver.sinr(codeword).iter().skip(layer - layers.start).step_by(layers.len());
            let noises = sinr.filter(|&&sinr| sinr > 0.0).map(|sinr| f64::from(sinr.recip()));
            let (sum, count) = noises.fold((0.0, 0f64), |(sum, count), noise| (sum + noise, count + 1.0));
            let equalized = Equalized {
                channel,
                layer,
                measured,
                map,
                mapper,
                truth,
                edges: &self.edges,
                estimate: self.receiver.estimate(),
                noise: if count > 0.0 { sum / count } else { 1.0 },
                constellation_points: slot.constellation_points,
            };
            self.meter.measure(&equalized, &mut self.results[layer]);
        }
    }
}
