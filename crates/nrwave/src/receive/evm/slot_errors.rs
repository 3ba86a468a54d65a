//! What is measured in one slot of one port, whichever the equalizer.

use std::f64::consts::TAU;
use std::ops::{AddAssign, Div};
use std::sync::Arc;

use nrwave_phy::dsp::vector;
use nrwave_phy::grid::Grid;
use nrwave_phy::modulation::Constellation;
use num_complex::Complex64;

use super::channel_trace::Correlations;
use super::errors::{ErrorSums, Peak, Profile};
use super::in_band::InBand;
use super::picture::Picture;
use super::response::Response;
use crate::Complex32;
use crate::measure::PowerStatistics;
use crate::plan::{Channel, MAX_SYMBOLS, PdschAllocation, SlotPlan, SymbolSet};
use crate::receive::figures::{EvmMethod, EvmReference};

/// A channel's slope is taken over so many subcarriers, which shows a delay of more than a prefix.
pub(super) const SLOPE_LAG: usize = 4;

/// One layer of one channel in one slot. Pairs hold the early and the late timing.
#[derive(Clone, Debug)]
pub(super) struct ChannelErrors {
    pub channel: Arc<Channel>,
    pub modulation: Constellation,
    pub method: EvmMethod,
    pub reference: EvmReference,
    /// Sums of EVM squared, and their weight: resource blocks in annex H, and a share of the slot in annex F.
    pub sums: [f64; 2],
    pub weight: f64,
    /// The EVM squared that wrong decisions in single symbols or subcarriers may hide.
    pub hidden: f64,
    pub peaks: [Peak; 2],
    /// The same of the DM-RS.
    pub dmrs_sums: [f64; 2],
    pub dmrs_weight: f64,
}

/// A weighted sum.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Mean<T = f64> {
    pub sum: T,
    pub weight: f64,
}

impl<T: Copy + AddAssign + Div<f64, Output = T>> Mean<T> {
    pub fn add(&mut self, value: T) {
        self.add_sum(value, 1.0);
    }

    pub fn add_sum(&mut self, sum: T, weight: f64) {
        self.sum += sum;
        self.weight += weight;
    }

    pub fn merge(&mut self, other: Self) {
        self.add_sum(other.sum, other.weight);
    }

    pub fn get(self) -> Option<T> {
        (self.weight > 0.0).then(|| self.sum / self.weight)
    }
}

/// An EVM in per cent, from its square.
pub(super) fn percent(square: f64) -> f64 {
    100.0 * square.sqrt()
}

#[derive(Default)]
pub(crate) struct SlotErrors {
    pub slot: i64,
    pub power: PowerStatistics,
    /// A channel that this port should have was not on it.
    pub is_missing: bool,
    /// Whoever wants one puts an empty one here.
    pub picture: Option<Picture>,
    /// The power of the symbols that carry only PDSCH data (TS 38.141-1 H.5).
    pub(super) symbol_power: Mean,
    pub(super) channels: Vec<ChannelErrors>,
    /// Of the measured channels.
    pub(super) by_subcarrier: Profile<Vec<f32>>,
    pub(super) by_symbol: Profile<[f32; MAX_SYMBOLS]>,
    /// Each point with its channel, at the channel's unit level.
    pub(super) constellation: Vec<(usize, Complex32)>,
    pub(super) correlations: Correlations,
    /// The correlation of the error with the signal's mirror image, over that image's power.
    pub(super) image: Mean<Complex64>,
    /// The amplitude of the carrier leakage.
    pub(super) leakage: Mean<Complex64>,
    /// Of a device alone.
    pub(super) response: Response,
    pub(super) in_band: InBand,
    /// The sum of the channel's gains times the conjugates of those `SLOPE_LAG` below.
    pub(super) slope: Complex64,
}

impl SlotErrors {
    /// Starts on `slot`, but leaves `power` and `picture` alone.
    pub fn reset(&mut self, slot: i64, subcarriers: usize) {
        self.slot = slot;
        self.is_missing = false;
        self.symbol_power = Mean::default();
        self.by_symbol = Profile::default();
        self.image = Mean::default();
        self.leakage = Mean::default();
        self.channels.clear();
        // It serves any slot in turn, so it starts with room for a crowded one.
        self.channels.reserve(16);
        self.constellation.clear();
        self.correlations.clear();
        self.response.clear();
        self.in_band.clear();
        self.slope = Complex64::ZERO;
        for sums in self.by_subcarrier.errors.iter_mut().chain([&mut self.by_subcarrier.ideal]) {
            sums.clear();
            sums.resize(subcarriers, 0.0);
        }
    }

    /// The error power of each channel, at its better timing.
    pub fn error_powers(&self) -> impl Iterator<Item = f64> {
        self.channels.iter().map(|own| own.sums[0].min(own.sums[1]) / own.weight)
    }

    /// The EVM squared of the channel with this `id` at its worse timing, and what that was measured against.
    pub fn evm_of(&self, id: usize) -> Option<(f64, EvmReference)> {
        let own = self.channels.iter().find(|own| own.channel.id == id)?;
        Some((own.sums[0].max(own.sums[1]) / own.weight, own.reference))
    }

    /// Whether wrong decisions in a part of the channel with this `id` may hide more than its EVM shows.
    pub fn may_hide_errors(&self, id: usize) -> bool {
        self.channels
            .iter()
            .any(|own| own.channel.id == id && own.hidden > own.sums[0].max(own.sums[1]) / own.weight)
    }

    /// Counts each channel under the one that `class` gives it.
    pub fn relabel(&mut self, mut class: impl FnMut(&Channel) -> Arc<Channel>) {
        for (id, _) in &mut self.constellation {
            *id = self
                .channels
                .iter()
                .find(|own| own.channel.id == *id)
                .map_or(usize::MAX, |own| class(&own.channel).id);
        }
        self.channels.iter_mut().for_each(|own| own.channel = class(&own.channel));
    }

    pub fn leakage_power(&self) -> Option<f64> {
        self.leakage.get().map(|amplitude| amplitude.norm_sqr())
    }

    /// How late a device's `slots` are on their port, in useful symbols.
    pub fn delay<'a>(slots: impl Iterator<Item = &'a Self>) -> Option<f64> {
        let slope: Complex64 = slots.map(|slot| slot.slope).sum();
        slope.norm_sqr().is_normal().then(|| -slope.arg() / TAU / SLOPE_LAG as f64)
    }

    /// Whether the true data of the channel with this `id` showed.
    pub fn has_true_data(&self, id: usize) -> bool {
        self.channels.iter().any(|own| own.channel.id == id && own.reference != EvmReference::Decisions)
    }

    /// The identity of each measured channel, and where its ideal data came from.
    pub fn measured_references(&self) -> impl Iterator<Item = (usize, EvmReference)> {
        self.channels.iter().filter(|own| own.channel.measured).map(|own| (own.channel.id, own.reference))
    }

    /// Adds the symbols of `plan` that carry a PDSCH and no PDCCH, reference signal or SS/PBCH block.
    pub fn add_symbol_power(&mut self, plan: &SlotPlan, grid: &Grid, port: usize) {
        let mut shared = SymbolSet::default();
        let mut others =
            plan.pdcch.iter().fold(plan.with_signals, |set, pdcch| set | SymbolSet::of(pdcch.layout.data()));
        for PdschAllocation { layout, .. } in &plan.pdsch {
            shared = shared | layout.symbols().collect();
            others = others | layout.dmrs_symbols().collect() | SymbolSet::of(layout.ptrs());
        }
        (shared - others)
            .iter()
            .for_each(|symbol| self.symbol_power.add(vector::energy_and_peak(grid.symbol(port, symbol)).0));
    }

    pub(super) fn add_channel(&mut self, errors: ChannelErrors) -> &mut ChannelErrors {
        if let Some(picture) = &mut self.picture {
            picture.add_evm(&errors.channel, errors.sums[0].max(errors.sums[1]) / errors.weight);
        }
        self.channels.push_mut(errors)
    }

    pub(super) fn add_profiles(&mut self, sums: &ErrorSums) {
        let add = |totals: &mut [f32], terms: &[f32]| {
            totals.iter_mut().zip(terms).for_each(|(total, term)| *total += term)
        };
        let span = || sums.span.clone();
        add(&mut self.by_subcarrier.ideal[span()], &sums.by_subcarrier.ideal[span()]);
        add(&mut self.by_symbol.ideal, &sums.by_symbol.ideal);
        for timing in 0..2 {
            add(&mut self.by_subcarrier.errors[timing][span()], &sums.by_subcarrier.errors[timing][span()]);
            add(&mut self.by_symbol.errors[timing], &sums.by_symbol.errors[timing]);
        }
    }
}
