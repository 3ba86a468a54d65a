//! Adding up slots into intervals and intervals into results (TS 38.141-1 H.7.1 and H.7.2).

mod figures;

use std::collections::BTreeMap;

use nrwave_phy::modulation::{Constellation, Modulation};
use num_complex::Complex64;

use super::equalizer::Equalizer;
use super::errors::SYMBOLS;
use super::slot::{ChannelResult, SlotResult};
use crate::analyze::tracker::Snapshot;
use crate::analyze::{EvmPeak, EvmReference, IntervalPoint};
use crate::front_end::Timebase;
use crate::measure::{PowerDistribution, PowerMeter};
use crate::scenario::Component;

/// The constellation's points for each channel, at most about this many.
pub(in crate::analyze) const CONSTELLATION_POINTS: usize = 8000;
/// The distribution of power is taken from about this many samples, enough for one in a million.
const DISTRIBUTION_SAMPLES: u64 = 10_000_000;
/// The trace of intervals ends after this many.
const TRACED_INTERVALS: usize = 6000;
/// A clock error that is less certain than this is not reported.
const MAX_CLOCK_UNCERTAINTY: f64 = 3e-6;

#[derive(Clone, Copy, Debug, Default)]
struct Mean {
    sum: f64,
    weight: f64,
}

impl Mean {
    fn add(&mut self, value: f64) {
        self.add_sum(value, 1.0);
    }

    fn add_sum(&mut self, sum: f64, weight: f64) {
        (self.sum, self.weight) = (self.sum + sum, self.weight + weight);
    }

    fn get(self) -> Option<f64> {
        (self.weight > 0.0).then(|| self.sum / self.weight)
    }

    /// The root of a mean of squares, in per cent.
    fn percent(self) -> Option<f64> {
        self.get().map(|square| 100.0 * square.sqrt())
    }
}

/// The EVM of one channel, or of the measured channels of one modulation, over the intervals.
#[derive(Clone, Debug, Default)]
struct Evm {
    data: Mean,
    dmrs: Mean,
    worst: f64,
    /// Decisions, if any slot needed them.
    reference: Option<EvmReference>,
}

impl Evm {
    /// Adds an interval's `results` at their worse timing. Returns that timing and EVM squared.
    fn add<'a>(
        &mut self,
        results: impl Iterator<Item = &'a ChannelResult>,
        own_share: f64,
    ) -> Option<(usize, f64)> {
        let (mut data, mut dmrs) = ([Mean::default(); 2], [Mean::default(); 2]);
        for result in results {
            for timing in 0..2 {
                data[timing].add_sum(result.block_sums[timing], result.blocks as f64);
                dmrs[timing].add_sum(result.dmrs_errors[timing], result.dmrs_elements as f64);
            }
            self.reference = self.reference.max(Some(result.reference));
        }
        let timing = usize::from(data[1].sum > data[0].sum);
        // An error too large for f32 must not vanish from the result.
        let square =
            data[timing].get().map(|square| if square.is_finite() { square } else { f32::MAX.into() })?;
        self.data.add(square);
        self.worst = self.worst.max(square);
        // The equalizer follows the noise of its own pilots, which lowers their error and raises the data's.
        let correction = (1.0 + own_share) / (1.0 - own_share).max(0.1);
        dmrs.iter()
            .filter_map(|dmrs| dmrs.get())
            .reduce(f64::max)
            .inspect(|square| self.dmrs.add(square * correction));
        Some((timing, square))
    }
}

struct Channel {
    name: String,
    kind: &'static str,
    modulation: Constellation,
    measured: bool,
    evm: Evm,
    peak: Option<EvmPeak>,
    points: Vec<[f32; 2]>,
}

/// Everything measured on one layer so far.
pub(in crate::analyze) struct Totals {
    pub intervals: usize,
    pub slots: usize,
    channels: Vec<Channel>,
    modulations: BTreeMap<Constellation, Evm>,
    frequency: Mean,
    worst_frequency: f64,
    clock: Mean,
    power: PowerMeter,
    distribution: PowerDistribution,
    symbol_power: Mean,
    image: (Complex64, f64),
    leakage: Mean,
    response: Vec<Mean>,
    by_subcarrier: Vec<Mean>,
    by_symbol: Vec<Mean>,
    by_interval: Vec<IntervalPoint>,
    symbols_per_slot: usize,
}

impl Totals {
    pub fn new(component: &Component, layer: usize) -> Self {
        let channel = |name: &str, kind, modulation, measured| Channel {
            name: name.to_owned(),
            kind,
            modulation,
            measured,
            evm: Evm::default(),
            peak: None,
            points: Vec::new(),
        };
        let pdsch = component.pdsch.iter().map(|pdsch| {
            channel(
                &pdsch.name,
                "PDSCH",
                pdsch.phy.config().modulation[pdsch.phy.codeword_of(layer)].into(),
                pdsch.measured,
            )
        });
        let pdcch =
            component.pdcch.iter().map(|pdcch| channel(&pdcch.name, "PDCCH", Modulation::Qpsk.into(), false));
        let pbch = component.ssb.iter().map(|_| channel("ssb", "PBCH", Modulation::Qpsk.into(), false));
        let uplink = &component.uplink;
        let pusch = uplink
            .pusch
            .iter()
            .map(|own| channel(&own.name, "PUSCH", own.phy.config().modulation, own.measured));
        let pucch = uplink
            .pucch
            .iter()
            .map(|own| channel(&own.name, "PUCCH", Modulation::Qpsk.into(), uplink.measures_pucch()));
        let (carrier, symbols_per_slot) = (&component.carrier, component.carrier.clock().symbols_per_slot());
        Self {
            intervals: 0,
            slots: 0,
            channels: pdsch.chain(pdcch).chain(pbch).chain(pusch).chain(pucch).collect(),
            modulations: BTreeMap::new(),
            frequency: Mean::default(),
            worst_frequency: 0.0,
            clock: Mean::default(),
            power: PowerMeter::default(),
            distribution: PowerDistribution::default(),
            symbol_power: Mean::default(),
            image: Default::default(),
            leakage: Mean::default(),
            response: vec![Mean::default(); carrier.subcarriers()],
            by_subcarrier: vec![Mean::default(); carrier.subcarriers()],
            by_symbol: vec![Mean::default(); carrier.numerology().slots_per_frame() * symbols_per_slot],
            by_interval: Vec::new(),
            symbols_per_slot,
        }
    }

    pub fn wants_distribution(&self) -> bool {
        self.distribution.samples() < DISTRIBUTION_SAMPLES
    }

    pub fn has_clock_error(&self) -> bool {
        self.clock.get().is_some()
    }

    /// The mean power of the symbols that carry signal.
    pub fn mean_power(&self) -> Option<f64> {
        self.power.mean()
    }

    pub(super) fn add_power(&mut self, slot: &SlotResult) {
        self.power.merge(&slot.power);
        self.distribution.merge(&slot.distribution);
    }

    pub(super) fn add_interval(&mut self, snapshot: &Snapshot, equalizer: &Equalizer, slots: &[SlotResult]) {
        let (front_end, fitted) = (snapshot.front_end, &snapshot.fitted);
        self.add_errors(snapshot.component, fitted, equalizer.own_share, slots);

        let frequency_error_hz = fitted.frequency_hz - snapshot.component.offset_hz;
        self.frequency.add(frequency_error_hz);
        if frequency_error_hz.abs() > self.worst_frequency.abs() {
            self.worst_frequency = frequency_error_hz;
        }
        if snapshot.clock_uncertainty < MAX_CLOCK_UNCERTAINTY {
            self.clock.add(1e6 * front_end.clock_error(fitted));
        }

        let mut leakage = (Complex64::ZERO, 0);
        for slot in slots {
            self.add_power(slot);
            self.symbol_power.add_sum(slot.symbol_power.0, slot.symbol_power.1 as f64);
            self.image = (self.image.0 + slot.image.0, self.image.1 + slot.image.1);
            leakage = (leakage.0 + slot.leakage.0, leakage.1 + slot.leakage.1);
        }
        // The leakage's phase is arbitrary in each interval, so intervals add in power.
        if leakage.1 > 0 {
            self.leakage.add((leakage.0 / leakage.1 as f64).norm_sqr());
        }
        for (mean, channel) in
            self.response.iter_mut().zip(&equalizer.channel).filter(|(_, channel)| channel.l1_norm() > 0.0)
        {
            mean.add(f64::from(channel.re).powi(2) + f64::from(channel.im).powi(2));
        }
    }

    /// Adds an interval of an uplink, whose `slots` each have their own frequency error and leakage. `clock_error` is a
    /// fraction with its standard deviation.
    pub fn add_device_interval(
        &mut self,
        component: &Component,
        fitted: &Timebase,
        slots: &[SlotResult],
        errors_hz: &[f64],
        clock_error: Option<(f64, f64)>,
    ) {
        let mean = |all: &[f64]| all.iter().sum::<f64>() / all.len() as f64;
        self.add_errors(
            component,
            &Timebase { frequency_hz: component.offset_hz + mean(errors_hz), ..*fitted },
            0.0,
            slots,
        );
        errors_hz.iter().for_each(|&hz| self.frequency.add(hz));
        // The limit holds for the mean over 1 ms of slots (TS 38.101-1 6.4.1).
        let means = errors_hz
            .chunks_exact(component.carrier.numerology().slots_per_subframe().min(errors_hz.len()))
            .map(mean);
        self.worst_frequency =
            means.fold(self.worst_frequency, |worst, hz| if hz.abs() > worst.abs() { hz } else { worst });
        if let Some((error, _)) = clock_error.filter(|&(_, deviation)| deviation < MAX_CLOCK_UNCERTAINTY) {
            self.clock.add(1e6 * error);
        }
        for slot in slots {
            self.add_power(slot);
            self.image = (self.image.0 + slot.image.0, self.image.1 + slot.image.1);
            self.leakage.add_sum(slot.leakage.0.norm_sqr(), slot.leakage.1 as f64);
        }
    }

    /// Adds a sum of gains, and their number, for each subcarrier.
    pub fn add_response(&mut self, sums: &[f32], counts: &[f32]) {
        for (mean, (&sum, &count)) in self.response.iter_mut().zip(sums.iter().zip(counts)) {
            mean.add_sum(sum.into(), count.into());
        }
    }

    /// Adds the error vectors of `slots` as one interval.
    pub fn add_errors(
        &mut self,
        component: &Component,
        fitted: &Timebase,
        own_share: f64,
        slots: &[SlotResult],
    ) {
        let (clock, frequency_error_hz) =
            (component.carrier.clock(), fitted.frequency_hz - component.offset_hz);
        let sample_of = |slot: i64, symbol: usize| {
            fitted.sample_at(clock.symbol_start(clock.symbol(slot, symbol)) as f64)
        };
        let worst = self.add_evm(component, own_share, slots, sample_of);
        let timing = worst.map_or(0, |(timing, _)| timing);
        if self.by_interval.len() < TRACED_INTERVALS {
            let (start_sample, evm_percent) =
                (sample_of(slots[0].slot, 0), worst.map(|(_, square)| 100.0 * square.sqrt()));
            self.by_interval.push(IntervalPoint { start_sample, evm_percent, frequency_error_hz });
        }
        for slot in slots {
            let add = |means: &mut [Mean], errors: &[f32], ideal: &[f32]| {
                means
                    .iter_mut()
                    .zip(errors.iter().zip(ideal))
                    .for_each(|(mean, (&error, &ideal))| mean.add_sum(error.into(), ideal.into()));
            };
            add(&mut self.by_subcarrier, &slot.by_subcarrier.errors[timing], &slot.by_subcarrier.ideal);
            let first = component.plan(slot.slot).slot_in_frame * self.symbols_per_slot;
            add(
                &mut self.by_symbol[first..][..self.symbols_per_slot.min(SYMBOLS)],
                &slot.by_symbol.errors[timing],
                &slot.by_symbol.ideal,
            );
            slot.constellation
                .iter()
                .for_each(|&(channel, point)| self.channels[channel].points.push([point.re, point.im]));
        }
        self.intervals += 1;
        self.slots += slots.len();
    }

    /// Returns the timing and EVM squared of the interval's worst modulation.
    fn add_evm(
        &mut self,
        component: &Component,
        own_share: f64,
        slots: &[SlotResult],
        sample_of: impl Fn(i64, usize) -> f64,
    ) -> Option<(usize, f64)> {
        let results =
            || slots.iter().flat_map(|slot| slot.channels.iter().map(move |result| (slot.slot, result)));
        for (index, channel) in self.channels.iter_mut().enumerate() {
            let own = || results().filter(|(_, result)| result.channel == index);
            channel.evm.add(own().map(|(_, result)| result), own_share);
            for (slot, peak) in own().flat_map(|(slot, result)| result.peaks.map(|peak| (slot, peak))) {
                let percent = 100.0 * f64::from(peak.power).sqrt();
                if channel.peak.as_ref().is_none_or(|largest| percent > largest.percent) {
                    let (symbol, subcarrier, sample) =
                        (peak.symbol, peak.subcarrier, sample_of(slot, peak.symbol).round() as i64);
                    channel.peak = Some(EvmPeak {
                        percent,
                        slot: component.plan(slot).slot_in_frame,
                        symbol,
                        subcarrier,
                        sample,
                    });
                }
            }
            if channel.measured {
                self.modulations.entry(channel.modulation).or_default();
            }
        }
        let by_modulation = self.modulations.iter_mut().filter_map(|(&modulation, evm)| {
            let counts = |result: &&ChannelResult| {
                self.channels[result.channel].measured
                    && self.channels[result.channel].modulation == modulation
            };
            evm.add(results().map(|(_, result)| result).filter(counts), own_share)
        });
        by_modulation.max_by(|a, b| a.1.total_cmp(&b.1))
    }
}
