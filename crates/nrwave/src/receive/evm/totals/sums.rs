//! The sums over the intervals of one port.

use std::collections::BTreeMap;
use std::sync::Arc;

use nrwave_phy::modulation::Constellation;
use num_complex::Complex64;

use crate::Complex32;
use crate::plan::{CarrierPlan, Channel};
use crate::receive::evm::annex_h::IntervalEqualizer;
use crate::receive::evm::channel_trace::ChannelTrace;
use crate::receive::evm::errors::Peak;
use crate::receive::evm::in_band::InBand;
use crate::receive::evm::slot_errors::{ChannelErrors, Mean, SlotErrors, percent};
use crate::receive::figures::{
    EvmMethod, EvmPeak, EvmReference, IntervalPoint, Ripple, keep_highest, keep_largest,
};
use crate::receive::pilots::widen;
use crate::receive::source::Timebase;

/// The constellation's points for each channel, at most about this many.
pub(crate) const CONSTELLATION_POINTS: usize = 8000;
/// The trace of intervals ends after this many.
const TRACED_INTERVALS: usize = 6000;

/// How the slots of one interval, or of a part of one, were demodulated.
#[derive(Clone, Copy)]
pub(crate) struct IntervalFit<'a> {
    pub timebase: &'a Timebase,
    /// Whether they span a whole interval.
    pub is_whole: bool,
    pub frequency_error_hz: f64,
    pub clock_error_ppm: Option<f64>,
    /// That of annex H, if it was used.
    pub equalizer: Option<&'a IntervalEqualizer>,
}

/// EVM squared in one interval, at the worse end of the window.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub data: f64,
    /// What wrong decisions may hide of that.
    pub hidden: f64,
    pub dmrs: Option<f64>,
    pub reference: EvmReference,
    pub timing: usize,
}

impl Reading {
    fn of<'a>(results: impl Iterator<Item = &'a ChannelErrors>, own_share: f64) -> Option<Self> {
        let mut data = [Mean::default(); 2];
        let mut dmrs = [Mean::default(); 2];
        let (mut reference, mut hidden) = (None, Mean::default());
        for result in results {
            // The equalizer follows the noise of its own pilots, which lowers their error and raises the data's.
            let share = if result.method == EvmMethod::Standard { own_share } else { 0.0 };
            let correction = (1.0 + share) / (1.0 - share).max(0.1);
            for timing in 0..2 {
                data[timing].add_sum(result.sums[timing], result.weight);
                dmrs[timing].add_sum(result.dmrs_sums[timing] * correction, result.dmrs_weight);
            }
            hidden.add_sum(result.hidden * result.weight, result.weight);
            reference = reference.max(Some(result.reference));
        }
        let timing = usize::from(data[1].sum > data[0].sum);
        // An error too large for f32 must not vanish from the result.
        let finite = |square: f64| if square.is_finite() { square } else { f32::MAX.into() };
        Some(Self {
            data: finite(data[timing].get()?),
            dmrs: dmrs.iter().filter_map(|dmrs| dmrs.get()).map(finite).reduce(f64::max),
            hidden: hidden.get()?,
            reference: reference?,
            timing,
        })
    }
}

/// The EVM of one channel, or of the measured channels of one modulation, over the intervals.
#[derive(Clone, Debug, Default)]
pub(super) struct Evm {
    pub data: Mean,
    pub dmrs: Mean,
    pub worst: f64,
    /// Decisions, if any slot needed them.
    pub reference: Option<EvmReference>,
    /// That of the interval that was added last.
    pub latest: Option<Reading>,
}

impl Evm {
    fn add(&mut self, reading: Option<Reading>, weight: f64) {
        self.latest = reading;
        let Some(reading) = reading else { return };
        self.data.add_sum(reading.data * weight, weight);
        reading.dmrs.inspect(|dmrs| self.dmrs.add_sum(dmrs * weight, weight));
        self.worst = self.worst.max(reading.data);
        self.reference = self.reference.max(Some(reading.reference));
    }
}

pub(super) struct ChannelTotals {
    pub channel: Arc<Channel>,
    pub modulation: Constellation,
    pub method: EvmMethod,
    pub evm: Evm,
    pub peak: Option<EvmPeak>,
    pub points: Vec<[f32; 2]>,
}

#[derive(Default)]
pub(crate) struct Totals {
    pub intervals: usize,
    pub slots: usize,
    /// By identity.
    pub(super) channels: BTreeMap<usize, ChannelTotals>,
    pub(super) modulations: BTreeMap<Constellation, Evm>,
    pub(super) frequency: Mean,
    pub(super) worst_frequency: Option<f64>,
    pub(super) clock: Mean,
    pub(super) symbol_power: Mean,
    pub(super) image: Mean<Complex64>,
    /// A base station's leakage power, and a device's over the power of its worst slot.
    pub(super) leakage: Mean,
    pub(super) worst_leakage: Option<f64>,
    pub(super) ripple: Ripple,
    /// Of all slots and of the latest interval, and the least margin of a whole one (TS 38.101-1 6.4.2.3).
    pub(super) in_band: InBand,
    latest_in_band: InBand,
    pub(super) least_in_band_margin_db: Option<f64>,
    /// The channel's power gain.
    pub(super) response: Vec<Mean>,
    pub(super) by_subcarrier: Vec<Mean>,
    pub(super) by_symbol: Vec<Mean>,
    /// These two are of the traced interval. The first has a correlation for each symbol of a frame.
    pub(super) symbol_turns: Vec<Complex32>,
    pub(super) channel: ChannelTrace,
    pub(super) by_interval: Vec<IntervalPoint>,
    /// Working memory: a sum and a count for each subcarrier.
    gains: [Vec<f32>; 2],
}

impl Totals {
    /// Adds `slots` as one interval, which counts in the means by their number.
    pub fn add<'a>(
        &mut self,
        plan: &CarrierPlan,
        fit: &IntervalFit,
        slots: impl Iterator<Item = &'a SlotErrors> + Clone,
    ) {
        let Some(first) = slots.clone().next() else { return };
        let clock = plan.clock();
        let count = slots.clone().count();
        let weight = count as f64;
        self.intervals += 1;
        self.slots += count;
        self.frequency.add_sum(fit.frequency_error_hz * weight, weight);
        keep_largest(&mut self.worst_frequency, Some(fit.frequency_error_hz));
        fit.clock_error_ppm.inspect(|ppm| self.clock.add_sum(ppm * weight, weight));

        let worst = self.add_evm(plan, fit, slots.clone(), weight);
        if self.by_interval.len() < TRACED_INTERVALS {
            self.by_interval.reserve_exact(TRACED_INTERVALS - self.by_interval.len());
            self.by_interval.push(IntervalPoint {
                start_sample: fit.timebase.slot_sample(clock, first.slot),
                evm_percent: worst.map(|worst| percent(worst.data)),
                frequency_error_hz: fit.frequency_error_hz,
            });
        }

        let timing = worst.map_or(0, |worst| worst.timing);
        self.by_subcarrier.resize(plan.carrier.subcarriers(), Mean::default());
        self.by_symbol.resize(plan.slots_per_frame() as usize * clock.symbols_per_slot(), Mean::default());
        for slot in slots.clone() {
            add_ratios(
                &mut self.by_subcarrier,
                &slot.by_subcarrier.errors[timing],
                &slot.by_subcarrier.ideal,
            );
            let symbols =
                self.by_symbol.chunks_mut(clock.symbols_per_slot()).nth(plan.slot(slot.slot).slot_in_frame);
            add_ratios(symbols.unwrap_or_default(), &slot.by_symbol.errors[timing], &slot.by_symbol.ideal);
            for (channel, point) in &slot.constellation {
                self.channels.entry(*channel).and_modify(|own| own.points.push([point.re, point.im]));
            }
            self.symbol_power.merge(slot.symbol_power);
            self.image.merge(slot.image);
        }
        self.trace(plan, fit, slots.clone().filter(|slot| !slot.constellation.is_empty()));
        self.response.resize(plan.carrier.subcarriers(), Mean::default());
        match fit.equalizer {
            Some(equalizer) => self.add_station(equalizer, slots),
            None => self.add_device(fit, slots),
        }
    }

    /// Keeps what the traced `slots` show, in place of what an earlier part of an interval did.
    fn trace<'a>(
        &mut self,
        plan: &CarrierPlan,
        fit: &IntervalFit,
        slots: impl Iterator<Item = &'a SlotErrors> + Clone,
    ) {
        if slots.clone().next().is_none() {
            return;
        }
        let symbols = plan.clock().symbols_per_slot();
        self.symbol_turns.clear();
        self.symbol_turns.resize(self.by_symbol.len(), Complex32::ZERO);
        for slot in slots.clone() {
            let first = plan.slot(slot.slot).slot_in_frame * symbols;
            self.symbol_turns[first..first + symbols]
                .copy_from_slice(&slot.correlations.by_symbol[..symbols]);
        }
        let all = slots.map(|slot| &slot.correlations);
        self.channel = match fit.equalizer {
            Some(equalizer) => ChannelTrace::of_station(equalizer.channel(), all),
            None => ChannelTrace::of_device(all),
        };
    }

    /// Returns the reading of the interval's worst modulation.
    fn add_evm<'a>(
        &mut self,
        plan: &CarrierPlan,
        fit: &IntervalFit,
        slots: impl Iterator<Item = &'a SlotErrors> + Clone,
        weight: f64,
    ) -> Option<Reading> {
        let clock = plan.clock();
        for (slot, result) in
            slots.clone().flat_map(|slot| slot.channels.iter().map(|result| (slot.slot, result)))
        {
            let ChannelErrors { ref channel, modulation, method, .. } = *result;
            let new = || ChannelTotals {
                channel: channel.clone(),
                modulation,
                method,
                evm: Evm::default(),
                peak: None,
                points: Vec::new(),
            };
            let own = self.channels.entry(channel.id).or_insert_with(new);
            for Peak { power, symbol, subcarrier } in result.peaks {
                let percent = percent(power.into());
                if own.peak.as_ref().is_none_or(|largest| percent > largest.percent) {
                    let sample =
                        fit.timebase.sample_at(clock.symbol_start(clock.symbol(slot, symbol)) as f64).round()
                            as i64;
                    own.peak = Some(EvmPeak {
                        percent,
                        slot: plan.slot(slot).slot_in_frame,
                        symbol,
                        subcarrier,
                        sample,
                    });
                }
            }
            if channel.measured {
                self.modulations.entry(modulation).or_default();
            }
        }
        let own_share = fit.equalizer.map_or(0.0, IntervalEqualizer::own_share);
        let results = || slots.clone().flat_map(|slot| &slot.channels);
        for (&id, own) in &mut self.channels {
            own.evm.add(Reading::of(results().filter(|result| result.channel.id == id), own_share), weight);
        }
        for (&modulation, evm) in &mut self.modulations {
            let counted =
                results().filter(|result| result.channel.measured && result.modulation == modulation);
            evm.add(Reading::of(counted, own_share), weight);
        }
        self.modulations.values().filter_map(|evm| evm.latest).max_by(|a, b| a.data.total_cmp(&b.data))
    }

    fn add_station<'a>(
        &mut self,
        equalizer: &IntervalEqualizer,
        slots: impl Iterator<Item = &'a SlotErrors>,
    ) {
        // The leakage's phase is arbitrary in each interval, so intervals add in power.
        let mut leakage = Mean::default();
        slots.for_each(|slot| leakage.merge(slot.leakage));
        leakage.get().inspect(|amplitude| self.leakage.add(amplitude.norm_sqr()));
        for (mean, &gain) in
            self.response.iter_mut().zip(equalizer.channel()).filter(|(_, gain)| gain.l1_norm() > 0.0)
        {
            mean.add(widen(gain).norm_sqr());
        }
    }

    fn add_device<'a>(&mut self, fit: &IntervalFit, slots: impl Iterator<Item = &'a SlotErrors>) {
        self.latest_in_band.clear();
        for values in &mut self.gains {
            values.clear();
            values.resize(self.response.len(), 0.0);
        }
        let [sums, counts] = &mut self.gains;
        for slot in slots {
            // It is set against the modulated signal alone (TS 38.101-1 6.4.2.2).
            let ratio = |(leakage, all): (f64, f64)| leakage / (all - leakage).max(f64::EPSILON * all);
            keep_highest(
                &mut self.worst_leakage,
                slot.leakage_power().zip(slot.power.meter.mean()).map(ratio),
            );
            self.ripple.keep_worst(&slot.response.ripple);
            slot.response.add_to(sums, counts);
            self.latest_in_band.merge(&slot.in_band);
        }
        self.in_band.merge(&self.latest_in_band);
        let margin_db = self.latest_in_band.margin_db().filter(|_| fit.is_whole);
        self.least_in_band_margin_db =
            margin_db.into_iter().chain(self.least_in_band_margin_db).reduce(f64::min);
        add_ratios(&mut self.response, sums, counts);
    }

    /// Whether the interval that was added last is over an EVM limit of `plan`.
    pub fn latest_exceeds_limit(&self, plan: &CarrierPlan) -> bool {
        let exceeds = |(&modulation, evm): (_, &Evm)| {
            evm.latest.is_some_and(|latest| percent(latest.data) > plan.evm_limit(modulation))
        };
        self.modulations.iter().any(exceeds)
    }
}

fn add_ratios(means: &mut [Mean], sums: &[f32], weights: &[f32]) {
    means
        .iter_mut()
        .zip(sums.iter().zip(weights))
        .for_each(|(mean, (&sum, &weight))| mean.add_sum(sum.into(), weight.into()));
}
