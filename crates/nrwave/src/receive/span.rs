//! Receiving the slots of a span, on all threads.

use super::decode::{HarqProcesses, SlotBlocks};
use super::evm::SlotErrors;
use super::evm::picture::{Grain, Picture};
use super::slot::{Setting, SlotOutcome, SlotReceiver};
use super::source::{GridSource, OfdmGrids, PacketGrids, Timebase};
use super::sync::Span;
use crate::Result;
use crate::measure::PowerStatistics;
use crate::plan::CarrierPlan;
use crate::threads::{Pool, Workers};

/// What a pass over a span is for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pass {
    /// Its blocks count, and combine with those of the span before.
    Main,
    /// It is another look at the same slots.
    Again,
}

/// One thread's sources of either kind.
#[derive(Default)]
struct Grids<'a> {
    samples: OfdmGrids<'a>,
    packets: PacketGrids<'a>,
}

impl<'a> Grids<'a> {
    /// The source of a slot of `span`, which may have its `own` timebase.
    fn tune(&mut self, span: &Span<'a>, own: Option<Timebase>, plan: &CarrierPlan) -> &mut dyn GridSource {
        if span.sources[0].packets.is_some() {
            self.packets.tune(&span.sources, span.timebases(own));
            return &mut self.packets;
        }
        self.samples.tune(&span.sources, span.timebases(own), plan.half_window);
        &mut self.samples
    }
}

pub(crate) struct SpanReceiver<'a> {
    workers: Workers<(Grids<'a>, SlotReceiver)>,
    outcomes: Vec<SlotOutcome>,
    /// `None` unless blocks are sent again.
    harq: Option<HarqProcesses>,
    /// For each port, that of the pictures which a main pass makes, if any.
    pub grains: Vec<Option<Grain>>,
}

impl<'a> SpanReceiver<'a> {
    pub fn new(plan: &CarrierPlan, ports: usize, pool: &Pool) -> Self {
        Self {
            workers: pool.workers(|| (Grids::default(), SlotReceiver::new(plan, ports))),
            outcomes: Vec::new(),
            harq: plan.repeats_blocks().then(HarqProcesses::default),
            grains: vec![None; ports],
        }
    }

    /// The outcome of each of the span's visits. `powers` is what each port has added up so far.
    pub fn receive(
        &mut self,
        span: &Span<'a>,
        setting: &Setting,
        powers: &[PowerStatistics],
        pass: Pass,
    ) -> Result<&[SlotOutcome]> {
        let count = span.visits.len();
        self.outcomes.resize_with(count.max(self.outcomes.len()), SlotOutcome::default);
        let receive = |(grids, receiver): &mut (Grids<'a>, SlotReceiver),
                       index: usize,
                       outcome: &mut SlotOutcome,
                       harq: Option<&mut HarqProcesses>| {
            let (slot, own) = span.visits[index];
            let grids = grids.tune(span, own, setting.plan);
            outcome.ports.resize_with(powers.len(), SlotErrors::default);
            outcome.ports.iter_mut().zip(powers).for_each(|(errors, whole)| errors.power.restart(whole));
            for (errors, grain) in outcome.ports.iter_mut().zip(&self.grains).filter(|_| pass == Pass::Main) {
                errors.picture = grain.map(|grain| Picture::new(&setting.plan.carrier, grain));
            }
            receiver.receive(setting, slot, grids, harq, outcome)?;
            receiver.finish_pictures(setting.plan.clock(), grids, outcome)
        };
        let outcomes = &mut self.outcomes[..count];
        match &mut self.harq {
            None => self
                .workers
                .for_each(outcomes, |workspace, index, outcome| receive(workspace, index, outcome, None))?,
            Some(kept) => {
                let mut fresh = HarqProcesses::default();
                let harq = if pass == Pass::Main { kept } else { &mut fresh };
                for (index, outcome) in outcomes.iter_mut().enumerate() {
                    receive(&mut self.workers.own(), index, outcome, Some(harq))?;
                }
            }
        }
        Ok(outcomes)
    }

    /// Hands over the pictures of the `span` that was received last, in order and each with its port.
    pub fn take_pictures(&mut self, span: &Span, mut take: impl FnMut(usize, Picture)) {
        for (&(slot, own), outcome) in span.visits.iter().zip(&mut self.outcomes) {
            for (port, (errors, timebase)) in outcome.ports.iter_mut().zip(span.timebases(own)).enumerate() {
                if let Some(picture) = errors.picture.take() {
                    take(port, picture.placed(slot, &timebase, span.sources[port].sample_rate_hz));
                }
            }
        }
    }

    /// The blocks that could still have been sent again.
    pub fn close(&mut self) -> SlotBlocks {
        let mut blocks = SlotBlocks::default();
        self.harq.iter_mut().for_each(|harq| harq.close(&mut blocks));
        blocks
    }
}
