//! Combining transmissions by their DCIs' own HARQ process and new-data bit (TS 38.321 5.3.2.2).

use nrwave_phy::bits::Bits;
use nrwave_phy::id::Rnti;
use nrwave_phy::transport::{SchCode, SchScratch, SoftBuffer};

use super::grant::Outcome;
use super::shape::Shape;

/// The most processes that are kept. That used longest ago makes room, if possible one that waits for nothing.
const MOST_PROCESSES: usize = 64;

struct Process {
    rnti: Rnti,
    number: usize,
    new_data: bool,
    /// The size of its block and the code rate of the first transmission, which chooses the base graph.
    size: Option<(usize, f64)>,
    soft: SoftBuffer,
    is_waiting: bool,
}

/// They must see the slots in order.
#[derive(Default)]
pub(crate) struct Retransmissions {
    processes: Vec<Process>,
    scratch: SchScratch,
}

impl Retransmissions {
    /// Adds a transmission to its process, and completes its `outcome` with what came before.
    pub fn add(&mut self, shape: &Shape, outcome: &mut Outcome) {
        let (Some((number, new_data)), Some(modulation)) = (outcome.coding.process, shape.modulation) else {
            return;
        };
        let index = self.processes.iter().position(|own| own.rnti == shape.rnti && own.number == number);
        let stated =
            outcome.code.as_ref().zip(outcome.coding.mcs).map(|(code, mcs)| (code.tbs(), mcs.code_rate()));
        let is_repeated = |own: &Process| {
            own.new_data == new_data
                && stated.is_none_or(|stated| own.size.is_some_and(|size| size.0 == stated.0))
        };
        let earlier = index.map(|index| self.processes.remove(index)).filter(is_repeated);
        let mut process = earlier.unwrap_or(Process {
            rnti: shape.rnti,
            number,
            new_data,
            size: stated,
            soft: SoftBuffer::default(),
            is_waiting: false,
        });
        if let (Err(llrs), Some((tbs, rate))) = (&outcome.block, process.size) {
            outcome.code =
                SchCode::new(tbs, rate, modulation, shape.layers(), outcome.coding.limited_buffer_tbs).ok();
            let mut block = Bits::new();
            let decodes = |code: &SchCode| {
                code.decode(llrs, outcome.coding.rv, &mut process.soft, &mut block, &mut self.scratch)
            };
            if llrs.iter().any(|&llr| llr != 0) && outcome.code.as_ref().is_some_and(decodes) {
                outcome.block = Ok(block);
            }
        }
        // The capture may have missed a whole block, so the same bit need not mean the same block again.
        process.is_waiting = outcome.block.is_err();
        if !process.is_waiting {
            process.soft = SoftBuffer::default();
        }
        self.processes.insert(0, process);
        if self.processes.len() > MOST_PROCESSES {
            let done = self.processes.iter().rposition(|own| !own.is_waiting);
            self.processes.remove(done.unwrap_or(MOST_PROCESSES));
        }
    }
}
