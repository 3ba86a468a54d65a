//! Receiving and decoding one channel from a grid with a port for each antenna.

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::Carrier;
use nrwave_phy::channel::Receiver;
use nrwave_phy::channel::pucch::{PucchOutcome, PucchReceiver};
use nrwave_phy::channel::pusch::{PuschPayload, PuschScratch, PuschStatus};
use nrwave_phy::coding::polar::PolarScratch;
use nrwave_phy::estimate::DmrsBundle;
use nrwave_phy::grid::Grid;
use nrwave_phy::transport::{BchPayload, SchScratch};

use super::harq::HarqProcess;
use crate::plan::{Harq, PbchAllocation, PdcchAllocation, PdschAllocation, PucchAllocation, PuschAllocation};

/// One thread's receivers, which hold what they received last.
pub(crate) struct ChannelDecoder {
    pub receiver: Receiver,
    /// The content of each codeword of a PUSCH.
    pub payloads: [PuschPayload; 2],
    pub pucch: PucchReceiver,
    dci: Bits,
    pub(super) ldpc: SchScratch,
    pub(super) polar: PolarScratch,
    pub(super) multiplex: PuschScratch,
}

impl ChannelDecoder {
    pub fn new(carrier: &Carrier) -> Self {
        Self {
            receiver: Receiver::new(carrier),
            payloads: Default::default(),
            pucch: PucchReceiver::default(),
            dci: Bits::new(),
            ldpc: SchScratch::default(),
            polar: PolarScratch::default(),
            multiplex: PuschScratch::default(),
        }
    }

    /// Adds each codeword to its process. Returns whether all are good by now.
    pub fn pdsch(
        &mut self,
        pdsch: &PdschAllocation,
        slot_in_frame: usize,
        grid: &Grid,
        processes: &mut [HarqProcess],
    ) -> bool {
        pdsch.phy.receive(&pdsch.layout, slot_in_frame, grid, &mut self.receiver);
        for (codeword, (code, process)) in pdsch.codes.iter().zip(&mut *processes).enumerate() {
            let llrs = self.receiver.llrs(codeword);
            if process.block().is_none() {
                process.decode(llrs, |soft, block| {
                    code.decode(llrs, pdsch.harq.rv, soft, block, &mut self.ldpc)
                });
            }
        }
        processes[..pdsch.codes.len()].iter().all(|process| process.block().is_some())
    }

    /// Adds each codeword's transport block to its process, and leaves its content in `payloads`. Returns the status of
    /// each, which is empty for one that it does not have or that is uncoded.
    pub fn pusch(
        &mut self,
        pusch: &PuschAllocation,
        slot_in_frame: usize,
        grid: &Grid,
        processes: &mut [HarqProcess; 2],
    ) -> [PuschStatus; 2] {
        let (code, bundle) = (pusch.codes.first(), bundle_of(pusch.harq, &mut processes[0].bundle));
        pusch.phy.receive_bundled(&pusch.layout, code, bundle, slot_in_frame, grid, &mut self.receiver);
        let mut statuses = [PuschStatus::default(); 2];
        for (codeword, (code, process)) in pusch.codes.iter().zip(processes).enumerate() {
            let llrs = self.receiver.llrs(codeword);
            let (payload, status) = (&mut self.payloads[codeword], &mut statuses[codeword]);
            process.decode(llrs, |soft, block| {
                *status = code.decode(llrs, pusch.harq.rv, soft, payload, &mut self.multiplex);
                block.clone_from(&payload.block);
                status.block != Some(false)
            });
            status.block = status.block.map(|_| process.block().is_some());
        }
        statuses
    }

    /// The DCI, if its CRC is good.
    pub fn pdcch(&mut self, pdcch: &PdcchAllocation, slot_in_frame: usize, grid: &Grid) -> Option<&Bits> {
        pdcch.phy.receive(&pdcch.layout, slot_in_frame, grid, &mut self.receiver);
        let is_good =
            pdcch.code.as_ref()?.decode(self.receiver.llrs(0), pdcch.rnti, &mut self.dci, &mut self.polar);
        is_good.then_some(&self.dci)
    }

    pub fn pbch(&mut self, pbch: &PbchAllocation, grid: &Grid) -> Option<BchPayload> {
        pbch.phy.receive(&pbch.layout, pbch.candidate, pbch.half_frame, grid, &mut self.receiver);
        pbch.phy.code().decode(self.receiver.llrs(0), pbch.candidate % 8, &mut self.polar)
    }

    pub fn pucch(&mut self, pucch: &PucchAllocation, slot_in_frame: usize, grid: &Grid) -> &PucchOutcome {
        pucch.phy.receive(slot_in_frame, grid, &mut self.pucch)
    }

    /// The same together with the earlier repetitions in `process`, if it has any.
    pub fn repeated_pucch(
        &mut self,
        pucch: &PucchAllocation,
        slot_in_frame: usize,
        grid: &Grid,
        process: &mut HarqProcess,
    ) -> &PucchOutcome {
        if !pucch.harq.may_repeat {
            return self.pucch(pucch, slot_in_frame, grid);
        }
        let bundle = bundle_of(pucch.harq, &mut process.bundle);
        pucch.phy.receive_repetition(&mut process.repetitions, bundle, slot_in_frame, grid, &mut self.pucch)
    }
}

/// The `memory` of a transmission's DM-RS bundle, if it is in one.
fn bundle_of(harq: Harq, memory: &mut DmrsBundle) -> Option<&mut DmrsBundle> {
    if harq.bundled? == 0 {
        memory.clear();
    }
    Some(memory)
}
