//! Measuring one slot with its interval's equalizer.

mod device;
mod equalized;
mod hop_equalizer;

pub(in crate::analyze) use device::DeviceLayer;
pub(in crate::analyze) use equalized::{Equalized, Truth};
pub(in crate::analyze) use hop_equalizer::HopEqualizer;
use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pdsch::{Pdsch, PdschLayout};
use nrwave_phy::dsp::{phasor, vector};
use nrwave_phy::grid::{ElementMap, Grid};
use nrwave_phy::ofdm::phase_term;
use nrwave_phy::sequence::Pn;
use num_complex::Complex64;

use super::common_phase::CommonPhase;
use super::equalizer::Equalizer;
use super::errors::{ErrorSums, Peak, Profile, SYMBOLS};
use super::ideal;
use crate::analyze::EvmReference;
use crate::analyze::pilots::{widen, window_middle};
use crate::analyze::tracker::Tracker;
use crate::front_end::Stretch;
use crate::measure::{PowerDistribution, PowerMeter};
use crate::scenario::{Component, Transmission};
use crate::{Complex32, Result};

/// Data that differ from a PN sequence by this much error power are not that sequence; unrelated data give 2.
const UNRELATED: f32 = 0.5;

/// What all slots of an interval are measured with.
pub(super) struct Interval<'a> {
    pub tracker: &'a Tracker<'a>,
    pub layer: usize,
    pub equalizer: &'a Equalizer,
    pub common_phase: &'a CommonPhase,
    /// A first estimate of the carrier leakage, which keeps decisions on the centre subcarrier right.
    pub leakage: Complex32,
    /// How many points to keep of a channel as wide as the carrier.
    pub constellation_points: usize,
    pub wants_distribution: bool,
}

/// One thread's working memory.
pub(in crate::analyze) struct SlotScratch {
    /// The equalized slot: the early timing as port 0, the late one as port 1.
    received: Grid,
    ideal: Grid,
    /// The slot of the period that `ideal` last held.
    last_slot: Option<i64>,
    sums: ErrorSums,
    row: Vec<Complex32>,
    bits: Bits,
    transmit: TransmitScratch,
}

impl SlotScratch {
    pub fn new(component: &Component) -> Self {
        let carrier = &component.carrier;
        Self {
            received: Grid::new(carrier, 2),
            ideal: Grid::new(carrier, component.ports()),
            last_slot: None,
            sums: ErrorSums::new(carrier.subcarriers()),
            row: vec![Complex32::ZERO; carrier.subcarriers()],
            bits: Bits::new(),
            transmit: TransmitScratch::default(),
        }
    }

    /// Compares `layer` with the PN sequence that its data follow, if there is one.
    fn compare_with_payload(
        &mut self,
        phy: &Pdsch,
        layout: &PdschLayout,
        layer: usize,
    ) -> Option<EvmReference> {
        let (pn, state) = ideal::find_payload(phy, layout, layer, &self.received, &mut self.bits)?;
        let codeword = phy.codeword_of(layer);
        state.fill(phy.bits(layout, codeword), &mut self.bits);
        phy.write_codeword(layout, codeword, &mut self.bits, &mut self.ideal, &mut self.transmit);
        self.sums.compare(
            layout.data(),
            phy.mapper(codeword).amplitude(),
            &self.received,
            &self.ideal,
            layer,
        );
        (self.sums.least_error() < UNRELATED).then_some(match pn {
            _ if state.is_constant() => EvmReference::Constant,
            Pn::Pn9 => EvmReference::Pn9,
            _ => EvmReference::Pn23,
        })
    }
}

/// One channel in one slot. Pairs hold the early and the late timing.
#[derive(Clone, Debug)]
pub(super) struct ChannelResult {
    /// The index among the PDSCHs followed by the PDCCHs.
    pub channel: usize,
    pub reference: EvmReference,
    /// The sum over `blocks` resource blocks of EVM squared.
    pub block_sums: [f64; 2],
    pub blocks: usize,
    pub peaks: [Peak; 2],
    /// The error power on `dmrs_elements` elements of the DM-RS, over the data's mean power.
    pub dmrs_errors: [f64; 2],
    pub dmrs_elements: usize,
}

#[derive(Debug, Default)]
pub(in crate::analyze) struct SlotResult {
    pub slot: i64,
    pub power: PowerMeter,
    pub distribution: PowerDistribution,
    /// The sum and the number of the powers of the symbols that carry only PDSCH data (TS 38.141-1 H.5).
    pub symbol_power: (f64, usize),
    pub(super) channels: Vec<ChannelResult>,
    /// Of the measured PDSCHs.
    pub(super) by_subcarrier: Profile<Vec<f32>>,
    pub(super) by_symbol: Profile<[f32; SYMBOLS]>,
    /// Each point with its channel, at the channel's unit level.
    pub constellation: Vec<(usize, Complex32)>,
    /// The correlation of the error with the signal's mirror image, and that image's power.
    pub image: (Complex64, f64),
    /// The sum and the number of the symbols' errors on the centre subcarrier.
    pub leakage: (Complex64, usize),
}

impl SlotResult {
    /// Starts on `slot`: loads its symbols into `stretch` and measures their power.
    pub fn measure_power(
        &mut self,
        tracker: &Tracker,
        slot: i64,
        wants_distribution: bool,
        stretch: &mut Stretch,
    ) -> Result<()> {
        (self.slot, self.power) = (slot, PowerMeter::default());
        self.distribution.clear();
        let (front_end, plan) = (tracker.front_end, tracker.component.plan(slot));
        let number = |symbol: usize| front_end.clock.symbol(slot, symbol);
        if plan.occupied_symbols() != 0 {
            front_end.load_slot(&tracker.timebase, slot, plan.occupied_span(), stretch)?;
        }
        for symbol in plan.occupied() {
            let samples = front_end.symbol_samples(stretch, &tracker.timebase, number(symbol));
            self.power.add(samples);
            if wants_distribution {
                self.distribution.add(samples);
            }
        }
        Ok(())
    }

    pub fn reset(&mut self, subcarriers: usize) {
        (self.symbol_power, self.by_symbol, self.image, self.leakage) = Default::default();
        self.channels.clear();
        // A result serves any slot in turn, so it starts with room for a crowded one.
        self.channels.reserve(16);
        self.constellation.clear();
        for sums in self.by_subcarrier.errors.iter_mut().chain([&mut self.by_subcarrier.ideal]) {
            sums.clear();
            sums.resize(subcarriers, 0.0);
        }
    }

    /// The error power of each channel, at its better timing.
    pub fn error_powers(&self) -> impl Iterator<Item = f64> {
        self.channels.iter().map(|own| own.block_sums[0].min(own.block_sums[1]) / own.blocks as f64)
    }

    fn add_profiles(&mut self, sums: &ErrorSums) {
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

impl Interval<'_> {
    pub fn measure(
        &self,
        slot: i64,
        stretch: &mut Stretch,
        scratch: &mut SlotScratch,
        result: &mut SlotResult,
    ) -> Result<()> {
        let (component, plan) = (self.tracker.component, self.tracker.component.plan(slot));
        result.reset(component.carrier.subcarriers());
        result.measure_power(self.tracker, slot, self.wants_distribution, stretch)?;
        let centers = self.demodulate(slot, stretch, scratch, result);

        if !scratch.last_slot.replace(slot).is_some_and(|last| component.plan(last).has_same_layout(plan)) {
            scratch.ideal.clear();
        }
        for sent in plan.pdcch.iter().filter(|_| self.layer == 0) {
            let phy = &component.pdcch[sent.channel].phy;
            phy.write_references(&sent.layout, plan.slot_in_frame, &mut scratch.ideal, &mut scratch.transmit);
            self.compare_with_decisions(slot, sent.layout.data(), phy.mapper(), scratch);
            let channel = self.recorder().record(
                component.pdsch.len() + sent.channel,
                EvmReference::Decisions,
                sent.layout.data(),
                phy.mapper().amplitude(),
                scratch,
                result,
            );
            result.channels.push(channel);
        }
        for sent in plan.pdsch.iter().filter(|sent| self.layer < component.pdsch[sent.channel].phy.layers()) {
            self.measure_pdsch(slot, sent, scratch, result);
        }
        self.measure_modulator(slot, &centers, scratch, result);
        Ok(())
    }

    /// Equalizes the slot at both ends of the window. Returns each symbol's unequalized centre subcarrier.
    fn demodulate(
        &self,
        slot: i64,
        stretch: &mut Stretch,
        SlotScratch { received, row, .. }: &mut SlotScratch,
        result: &mut SlotResult,
    ) -> [Complex32; SYMBOLS] {
        let Tracker { front_end, timebase, component, .. } = self.tracker;
        let (shift, mut centers) = (self.tracker.half_window(), [Complex32::ZERO; SYMBOLS]);
        for symbol in component.plan(slot).occupied() {
            let number = front_end.clock.symbol(slot, symbol);
            let turn = phasor(-self.common_phase.at(window_middle(front_end.clock, number)));
            for (timing, shift) in [-shift, shift].into_iter().enumerate() {
                front_end.demodulate(stretch, timebase, number, shift, row);
                vector::scaled_product(
                    row,
                    &self.equalizer.inverse,
                    turn,
                    received.symbol_mut(timing, symbol),
                );
                centers[symbol] += row[row.len() / 2] * turn / 2.0;
                if timing == 0 && self.has_only_data(slot, symbol) {
                    let (sum, count) = result.symbol_power;
                    result.symbol_power = (sum + vector::energy_and_peak(row).0, count + 1);
                }
            }
        }
        centers
    }

    /// Whether `symbol` carries a PDSCH and no PDCCH, reference signal or SS/PBCH block (TS 38.141-1 H.5).
    fn has_only_data(&self, slot: i64, symbol: usize) -> bool {
        let plan = self.tracker.component.plan(slot);
        plan.pdsch.iter().any(|sent| sent.layout.symbols().contains(&symbol))
            && !plan.pdsch.iter().any(|sent| sent.layout.dmrs_symbols().any(|dmrs| dmrs == symbol))
            && !self.tracker.pilots.of(slot).iter().any(|row| row.symbol == symbol)
            && !self.has_other_signals(slot, symbol)
    }

    /// Whether `symbol` has an SS/PBCH block or a CSI-RS, which the ideal grid lacks.
    fn has_other_signals(&self, slot: i64, symbol: usize) -> bool {
        let (component, plan) = (self.tracker.component, self.tracker.component.plan(slot));
        let mut signals =
            plan.csi_rs.iter().map(|&index| component.csi_rs[index].elements()).chain(plan.ssb_elements());
        signals.any(|elements| elements.runs().iter().any(|run| run.symbol() == symbol))
    }

    fn measure_pdsch(
        &self,
        slot: i64,
        sent: &Transmission<PdschLayout>,
        scratch: &mut SlotScratch,
        result: &mut SlotResult,
    ) {
        let (channel, layout) = (&self.tracker.component.pdsch[sent.channel], &*sent.layout);
        let phy = &channel.phy;
        let codeword = phy.codeword_of(self.layer);
        let mapper = phy.mapper(codeword);
        phy.write_references(
            layout,
            self.tracker.component.plan(slot).slot_in_frame,
            &mut scratch.ideal,
            &mut scratch.transmit,
        );

        let reference =
            scratch.compare_with_payload(phy, layout, self.layer).unwrap_or(EvmReference::Decisions);
        if reference == EvmReference::Decisions {
            self.compare_with_decisions(slot, layout.data(), mapper, scratch);
        }
        if channel.measured {
            result.add_profiles(&scratch.sums);
        }
        let mut measured = self.recorder().record(
            sent.channel,
            reference,
            layout.data(),
            mapper.amplitude(),
            scratch,
            result,
        );

        let (mask, first_block) =
            (phy.config().dmrs.mask(self.layer), self.tracker.component.carrier.blocks().start().0);
        let weights: [f32; SUBCARRIERS_PER_BLOCK] =
            std::array::from_fn(|k| f32::from(mask >> k & 1) / mapper.amplitude().powi(2));
        for symbol in layout.dmrs_symbols() {
            let ideal = scratch.ideal.symbol(self.layer, symbol).as_chunks::<SUBCARRIERS_PER_BLOCK>().0;
            for (timing, total) in measured.dmrs_errors.iter_mut().enumerate() {
                let received = scratch.received.symbol(timing, symbol).as_chunks::<SUBCARRIERS_PER_BLOCK>().0;
                let mut sums = [0.0; SUBCARRIERS_PER_BLOCK];
                for block in layout.blocks().iter().map(|crb| crb.0 - first_block) {
                    (0..SUBCARRIERS_PER_BLOCK)
                        .for_each(|k| sums[k] += (received[block][k] - ideal[block][k]).norm_sqr());
                }
                *total += f64::from(sums.iter().zip(weights).map(|(sum, weight)| sum * weight).sum::<f32>());
            }
            measured.dmrs_elements += layout.blocks().len() * mask.count_ones() as usize;
        }
        result.channels.push(measured);
    }

    fn compare_with_decisions(
        &self,
        slot: i64,
        map: &ElementMap,
        mapper: &nrwave_phy::modulation::Mapper,
        scratch: &mut SlotScratch,
    ) {
        let leakage = |symbol: usize| self.leakage * self.phase_term(slot, symbol).conj();
        ideal::decide(
            map,
            mapper,
            &scratch.received,
            leakage,
            &mut scratch.ideal,
            self.layer,
            &mut scratch.row,
        );
        scratch.sums.compare(map, mapper.amplitude(), &scratch.received, &scratch.ideal, self.layer);
    }

    fn recorder(&self) -> Recorder {
        Recorder { layer: self.layer, constellation_points: self.constellation_points }
    }

    /// Correlates the error with what an I/Q modulator's faults add: a constant, and the conjugate of the
    /// signal. Both arise after the phase term.
    fn measure_modulator(
        &self,
        slot: i64,
        centers: &[Complex32; SYMBOLS],
        scratch: &mut SlotScratch,
        result: &mut SlotResult,
    ) {
        let center = scratch.ideal.subcarriers() / 2;
        for symbol in self
            .tracker
            .component
            .plan(slot)
            .occupied()
            .filter(|&symbol| !self.has_other_signals(slot, symbol))
        {
            let (ideal, term) = (scratch.ideal.symbol(self.layer, symbol), self.phase_term(slot, symbol));
            let image =
                vector::correlate_image(&scratch.received.symbol(0, symbol)[1..], &ideal[1..], &ideal[1..]);
            result.image.0 += widen(image * term * term);
            result.image.1 += f64::from(scratch.sums.weighted_power(ideal, &self.equalizer.image_weights));
            result.leakage.0 +=
                widen((centers[symbol] - self.equalizer.channel[center] * ideal[center]) * term);
            result.leakage.1 += 1;
        }
    }

    fn phase_term(&self, slot: i64, symbol: usize) -> Complex32 {
        let clock = self.tracker.front_end.clock;
        phasor(phase_term(clock, self.tracker.timebase.phase_term_hz, clock.symbol(slot, symbol)))
    }
}

struct Recorder {
    layer: usize,
    constellation_points: usize,
}

impl Recorder {
    /// Sums up the comparison that `scratch` holds, and keeps some points for the constellation.
    fn record(
        &self,
        channel: usize,
        reference: EvmReference,
        map: &ElementMap,
        amplitude: f32,
        scratch: &SlotScratch,
        result: &mut SlotResult,
    ) -> ChannelResult {
        let mut peaks = scratch.sums.peaks;
        for (timing, peak) in peaks.iter_mut().enumerate() {
            ErrorSums::locate(
                peak,
                map,
                scratch.received.symbol(timing, peak.symbol),
                scratch.ideal.symbol(self.layer, peak.symbol),
            );
        }
        if let Some(stride) = map.elements().checked_div(self.constellation_points) {
            // An odd stride visits every subcarrier of a block in turn.
            let stride = stride | 1;
            let points = map
                .positions()
                .skip(result.slot as usize % stride)
                .step_by(stride)
                .zip([0, 1].into_iter().cycle());
            let point = |((symbol, k), timing): ((usize, usize), usize)| {
                (channel, scratch.received.symbol(timing, symbol)[k] / amplitude)
            };
            result.constellation.extend(points.map(point));
        }
        let (block_sums, blocks) = scratch.sums.block_sums();
        ChannelResult {
            channel,
            reference,
            block_sums,
            blocks,
            peaks,
            dmrs_errors: [0.0; 2],
            dmrs_elements: 0,
        }
    }
}
