//! Trying a timebase of an uplink by decoding and measuring a few slots with it.

use super::input::CarrierInput;
use super::sparse_fitter::SparseFitter;
use crate::Result;
use crate::plan::PortPlan;
use crate::receive::evm::SlotErrors;
use crate::receive::evm::annex_f::Steps;
use crate::receive::slot::{Method, Setting, SlotOutcome, SlotReceiver};
use crate::receive::source::{OfdmGrids, Timebase};

/// The slots of a trial.
const SLOTS: usize = 4;

/// How some slots fare.
#[derive(Clone, Copy)]
pub(super) struct Trial {
    /// The blocks that failed or had no known data.
    pub losses: usize,
    /// The mean error power.
    pub error: f64,
}

impl Trial {
    pub fn is_better_than(self, other: Self) -> bool {
        (self.losses, self.error) < (other.losses, other.error)
    }

    pub fn is_far_better_than(self, other: Self) -> bool {
        self.losses <= other.losses && self.error < other.error / 4.0
    }
}

pub(super) struct Tester<'a> {
    input: CarrierInput<'a>,
    ports: Vec<Option<PortPlan>>,
    grids: OfdmGrids<'a>,
    receiver: SlotReceiver,
    outcome: SlotOutcome,
}

impl<'a> Tester<'a> {
    pub fn new(fitter: &SparseFitter<'a>) -> Self {
        let input = fitter.input.clone();
        let ports = (0..input.sources.len())
            .map(|port| fitter.ports.contains(&port).then(PortPlan::default))
            .collect();
        let receiver = SlotReceiver::new(&input.plan, input.sources.len());
        Self { input, ports, grids: OfdmGrids::default(), receiver, outcome: SlotOutcome::default() }
    }

    fn tune(&mut self, timebase: Timebase) {
        self.grids.tune(
            &self.input.sources,
            std::iter::repeat_n(timebase, self.ports.len()),
            self.input.plan.half_window,
        );
    }

    pub fn run(&mut self, visits: impl Iterator<Item = (i64, Timebase)>) -> Result<Trial> {
        let (mut losses, mut errors) = (0, Vec::new());
        for (slot, timebase) in visits.take(SLOTS) {
            self.tune(timebase);
            let setting = Setting {
                plan: &self.input.plan,
                method: Method::AnnexF,
                ports: &self.ports,
                constellation_points: 0,
            };
            self.receiver.receive(&setting, slot, &mut self.grids, None, &mut self.outcome)?;
            errors.extend(self.outcome.ports.iter().flat_map(SlotErrors::error_powers));
            losses += self.outcome.blocks.failures() + self.receiver.undecided();
        }
        let error = if errors.is_empty() {
            losses.min(1) as f64
        } else {
            errors.iter().sum::<f64>() / errors.len() as f64
        };
        Ok(Trial { losses, error })
    }

    /// The steps of the common phase from symbol to symbol, against the decoded data unless `is_blind`.
    pub fn steps(&mut self, visits: impl Iterator<Item = (i64, Timebase)>, is_blind: bool) -> Result<Steps> {
        let mut steps = Steps::new();
        for (slot, timebase) in visits.take(2 * SLOTS) {
            self.tune(timebase);
            let setting = Setting {
                plan: &self.input.plan,
                method: Method::AnnexF,
                ports: &self.ports,
                constellation_points: 0,
            };
            self.receiver.add_steps(&setting, slot, &mut self.grids, is_blind, &mut steps)?;
        }
        Ok(steps)
    }
}
