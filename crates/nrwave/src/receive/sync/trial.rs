//! Trying a timebase of an uplink by decoding and measuring a few slots with it.

use super::input::CarrierInput;
use super::sparse_fitter::SparseFitter;
use crate::Result;
use crate::plan::PortPlan;
use crate::receive::decode::HarqProcesses;
use crate::receive::evm::SlotErrors;
use crate::receive::evm::annex_f::{DeviceState, Steps, strongest_tone};
use crate::receive::figures::EvmReference;
use crate::receive::slot::{Method, Setting, SlotOutcome, SlotReceiver};
use crate::receive::source::{OfdmGrids, Timebase};

/// The slots of a trial: enough for a block in each redundancy version.
pub(super) const SLOTS: usize = 4;
/// Below this error power, rounding decides which trial is better.
const NO_ERROR: f64 = 1e-6;
/// Noise does not change the error power by this factor.
const CLEAR_FACTOR: f64 = 4.0;
/// The slots in which a tone is looked for.
const TONE_SLOTS: usize = 2;
/// A tone is not moved to below this power over the signal's, where it adds 0.3 % of EVM.
const WEAKEST_TONE: f64 = 1e-5;
/// The decoded slots must confirm this share of its power, or it is not on a subcarrier or no tone.
const CONFIRMED_SHARE: f64 = 0.7;

/// A slot and its timebase.
pub(super) type Visit = (i64, Timebase);

/// How some slots fare.
#[derive(Clone, Copy, Default)]
pub(super) struct Trial {
    /// The blocks that failed, were not heard or had no known data.
    pub losses: usize,
    /// Whether the true data of any channel showed.
    pub has_data: bool,
    /// The mean error power.
    pub error: f64,
    /// The power of the carrier leakage, summed over the slots and ports.
    leakage: f64,
}

impl Trial {
    pub fn is_better_than(self, other: Self) -> bool {
        (self.losses, self.error) < (other.losses, other.error)
    }

    pub fn has_far_less_error_than(self, other: Self) -> bool {
        other.error > NO_ERROR.max(CLEAR_FACTOR * self.error)
    }

    pub fn is_far_better_than(self, other: Self) -> bool {
        self.losses <= other.losses && self.has_far_less_error_than(other)
    }
}

pub(super) struct Tester<'a> {
    input: CarrierInput<'a>,
    ports: Vec<Option<PortPlan>>,
    pub device: DeviceState,
    grids: OfdmGrids<'a>,
    receiver: SlotReceiver,
    outcome: SlotOutcome,
}

impl<'a> Tester<'a> {
    pub fn new(fitter: &SparseFitter<'a>, leakage_offset: isize) -> Self {
        let input = fitter.input.clone();
        let ports = 0..input.sources.len();
        Self {
            ports: ports.map(|port| fitter.ports.contains(&port).then(PortPlan::default)).collect(),
            device: DeviceState { leakage_offset, power_steps: Vec::new() },
            grids: OfdmGrids::default(),
            receiver: SlotReceiver::new(&input.plan, input.sources.len()),
            outcome: SlotOutcome::default(),
            input,
        }
    }

    /// Tunes to each of `visits` and hands it to `work`.
    fn visit(
        &mut self,
        visits: impl Iterator<Item = Visit>,
        mut work: impl FnMut(&mut SlotReceiver, &Setting, i64, &mut OfdmGrids, &mut SlotOutcome) -> Result<()>,
    ) -> Result<()> {
        let CarrierInput { plan, sources, .. } = &self.input;
        let method = Method::AnnexF(&self.device);
        let setting = Setting { plan, method, ports: &self.ports, constellation_points: 0 };
        for (slot, timebase) in visits {
            self.grids.tune(sources, std::iter::repeat_n(timebase, sources.len()), plan.half_window);
            work(&mut self.receiver, &setting, slot, &mut self.grids, &mut self.outcome)?;
        }
        Ok(())
    }

    /// Tries the first few of `visits`.
    pub fn run(&mut self, visits: impl Iterator<Item = Visit>) -> Result<Trial> {
        self.run_all(visits.take(SLOTS))
    }

    pub fn run_all(&mut self, visits: impl Iterator<Item = Visit>) -> Result<Trial> {
        let (mut trial, mut errors, mut harq) = (Trial::default(), Vec::new(), HarqProcesses::default());
        self.visit(visits, |receiver, setting, slot, grids, outcome| {
            receiver.receive(setting, slot, grids, Some(&mut harq), outcome)?;
            errors.extend(outcome.ports.iter().flat_map(SlotErrors::error_powers));
            // Where the data are turned so far that a port seems to lack them, all is error.
            errors.extend(outcome.ports.iter().filter(|port| port.is_missing).map(|_| 1.0));
            trial.leakage += outcome.ports.iter().filter_map(SlotErrors::leakage_power).sum::<f64>();
            trial.losses += outcome.blocks.failures() + outcome.blocks.unheard();
            trial.losses += receiver.references().filter(|&own| own == EvmReference::Decisions).count();
            trial.has_data |= receiver.references().any(|own| own != EvmReference::Decisions);
            Ok(())
        })?;
        trial.error = match errors.len() {
            0 => trial.losses.min(1) as f64,
            count => errors.iter().sum::<f64>() / count as f64,
        };
        Ok(trial)
    }

    /// The steps of the common phase from symbol to symbol, against the decoded data unless `is_blind`.
    pub fn steps(&mut self, visits: impl Iterator<Item = Visit>, is_blind: bool) -> Result<Steps> {
        let mut steps = Steps::new();
        self.visit(visits.take(2 * SLOTS), |receiver, setting, slot, grids, _| {
            receiver.add_steps(setting, slot, grids, is_blind, &mut steps)
        })?;
        Ok(steps)
    }

    /// Moves the carrier leakage off the centre if a tone stands out on another subcarrier, as a device may put it on
    /// any (txDirectCurrentLocation, TS 38.331).
    pub fn locate_leakage(&mut self, visits: &[Visit]) -> Result<()> {
        let visits = || visits.iter().copied().take(TONE_SLOTS);
        let (mut tones, mut power) = (vec![0.0; self.input.plan.carrier.subcarriers()], 0.0);
        self.visit(visits(), |receiver, setting, slot, grids, _| {
            receiver.add_tones(setting, slot, grids, &mut tones).map(|own| power += own)
        })?;
        let center = tones.len() / 2;
        let peak =
            strongest_tone(&tones).filter(|&peak| peak != center && tones[peak] > WEAKEST_TONE * power);
        let Some(peak) = peak else { return Ok(()) };
        self.device.leakage_offset = peak as isize - center as isize;
        if self.run(visits())?.leakage < CONFIRMED_SHARE * tones[peak] {
            self.device.leakage_offset = 0;
        }
        Ok(())
    }
}
