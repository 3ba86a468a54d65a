//! Measuring one port of a slot with its interval's equalizer.

use nrwave_phy::carrier::{Carrier, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::dsp::phasor;
use nrwave_phy::dsp::vector::Gains;
use nrwave_phy::grid::Grid;
use nrwave_phy::ofdm::phase_term;
use num_complex::Complex64;

use super::common_phase::CommonPhase;
use super::equalizer::Equalizer;
use crate::Complex32;
use crate::plan::{MAX_SYMBOLS, PdcchAllocation, PdschAllocation, PortPlan, SlotPlan, SymbolSet};
use crate::receive::decode::ReceivedSlot;
use crate::receive::evm::compare::{Comparator, EqualizedLayer, Truth};
use crate::receive::evm::ends::{Ends, SlotGains};
use crate::receive::evm::slot_errors::{ChannelErrors, Mean, SlotErrors};
use crate::receive::figures::EvmMethod;
use crate::receive::pilots::{Observed, PilotKind, narrow, widen, window_middle};

/// From fewer symbols than this, an estimate of the leakage would add more noise than it takes away.
const LEAST_LEAKAGE_SYMBOLS: f64 = 8.0;

/// One port in one slot.
pub(crate) struct PortSlot<'a> {
    pub plan: &'a SlotPlan,
    pub port: usize,
    pub holds: PortPlan,
    pub phase_terms: [Complex32; MAX_SYMBOLS],
    pub constellation_points: usize,
}

/// What the pilots of one interval give for measuring its slots.
pub(crate) struct IntervalEqualizer {
    equalizer: Equalizer,
    common_phase: CommonPhase,
    /// A first estimate of the carrier leakage: equalized, before the phase term is undone.
    leakage: Complex32,
    carrier: Carrier,
}

impl IntervalEqualizer {
    pub fn new(carrier: &Carrier) -> Self {
        let equalizer = Equalizer::new(carrier.subcarriers());
        Self { equalizer, common_phase: CommonPhase::default(), leakage: Complex32::ZERO, carrier: *carrier }
    }

    /// `observed` was demodulated with the phase term of `phase_term_hz`. Only FR2 removes the common phase.
    pub fn estimate(&mut self, observed: Observed, is_fr2: bool, phase_term_hz: f64) {
        self.equalizer.estimate(observed);
        if is_fr2 {
            self.common_phase.estimate(observed, &self.equalizer);
        }
        let center = observed.subcarriers / 2;
        let mut leakage = Mean::<Complex64>::default();
        for seen in observed.rows_of(PilotKind::Shared) {
            let Ok(index) = seen.row.subcarriers.binary_search(&(center as u16)) else { continue };
            let error = (seen.ratios[index] * self.equalizer.inverse[center] - 1.0) / seen.row.inverse[index];
            leakage.add(widen(error * phasor(phase_term(observed.clock, phase_term_hz, seen.symbol))));
        }
        self.leakage =
            leakage.get().filter(|_| leakage.weight >= LEAST_LEAKAGE_SYMBOLS).map_or(Complex32::ZERO, narrow);
    }

    /// The channel on each subcarrier; 0 where nothing was sent.
    pub fn channel(&self) -> &[Complex32] {
        &self.equalizer.channel
    }

    /// The mean share that a pilot has in its own coefficient.
    pub fn own_share(&self) -> f64 {
        self.equalizer.own_share
    }

    /// Measures those of the port's channels in both `ends` that have no beam of their own.
    pub fn measure(
        &self,
        slot: &PortSlot,
        ends: &[Grid; 2],
        received: &mut ReceivedSlot,
        comparator: &mut Comparator,
        result: &mut SlotErrors,
    ) {
        let PortSlot { plan, port, holds: PortPlan { layer, has_control, .. }, constellation_points, .. } =
            *slot;
        let ends = Ends { grids: ends, port, gains: &self.gains(result.slot) };
        let leakage = slot.phase_terms.map(|term| self.leakage * term.conj());
        let lacks_pilots =
            |block: usize| self.equalizer.inverse[block * SUBCARRIERS_PER_BLOCK] == Complex32::ZERO;
        let method = EvmMethod::Standard;
        for PdcchAllocation { channel, phy, layout, .. } in &plan.pdcch {
            if has_control && !channel.has_own_beam {
                let ideal = &mut received.ideals[0];
                phy.write_references(layout, plan.slot_in_frame, ideal, &mut comparator.transmit);
                let (map, amplitude) = (layout.data(), phy.mapper().amplitude());
                let equalized =
                    EqualizedLayer { channel, layer, method, map, amplitude, ends, constellation_points };
                comparator.measure(
                    &equalized,
                    Truth::Unknown(phy.mapper()),
                    lacks_pilots,
                    &leakage,
                    ideal,
                    result,
                );
            }
        }
        for pdsch in plan.pdsch.iter().filter(|pdsch| layer < pdsch.phy.layers()) {
            let (truth, amplitude) = Truth::of_pdsch(pdsch, layer, received);
            let PdschAllocation { channel, phy, layout, .. } = pdsch;
            let ideal = &mut received.ideals[0];
            phy.write_references(layout, plan.slot_in_frame, ideal, &mut comparator.transmit);
            let equalized = EqualizedLayer {
                channel,
                layer,
                method,
                map: layout.data(),
                amplitude,
                ends,
                constellation_points,
            };
            if let Some(errors) = comparator.measure(&equalized, truth, lacks_pilots, &leakage, ideal, result)
            {
                self.add_dmrs(pdsch, &equalized, ideal, &mut comparator.row, errors);
            }
        }
        self.add_modulator(slot, ends, &received.ideals[0], result);
    }

    /// Those of slot `number`.
    fn gains(&self, number: i64) -> SlotGains<'_> {
        let clock = self.carrier.clock();
        std::array::from_fn(|symbol| {
            let turns = self.common_phase.at(window_middle(clock, clock.symbol(number, 0) + symbol as i64));
            Gains { each: &self.equalizer.inverse, common: phasor(-turns) }
        })
    }

    /// The error on the DM-RS, over the data's mean power.
    fn add_dmrs(
        &self,
        pdsch: &PdschAllocation,
        layer: &EqualizedLayer,
        ideal: &Grid,
        row: &mut [Complex32],
        errors: &mut ChannelErrors,
    ) {
        let mask = pdsch.phy.config().dmrs.mask(layer.layer);
        let weights: [f32; SUBCARRIERS_PER_BLOCK] =
            std::array::from_fn(|k| f32::from(mask >> k & 1) / layer.amplitude.powi(2));
        let first_block = self.carrier.blocks().start().0;
        for (symbol, blocks) in pdsch.layout.dmrs_blocks() {
            let Some((low, high)) = blocks.first().zip(blocks.last()) else { continue };
            let [start, end] = [low.0, high.0 + 1].map(|crb| (crb - first_block) * SUBCARRIERS_PER_BLOCK);
            let ideal = ideal.symbol(layer.layer, symbol).as_chunks::<SUBCARRIERS_PER_BLOCK>().0;
            for (timing, total) in errors.dmrs_sums.iter_mut().enumerate() {
                layer.ends.equalize(timing, symbol, start..end, row);
                let received = row.as_chunks::<SUBCARRIERS_PER_BLOCK>().0;
                let mut sums = [0.0; SUBCARRIERS_PER_BLOCK];
                for block in blocks.iter().map(|crb| crb.0 - first_block) {
                    (0..SUBCARRIERS_PER_BLOCK)
                        .for_each(|k| sums[k] += (received[block][k] - ideal[block][k]).norm_sqr());
                }
                *total += f64::from(sums.iter().zip(weights).map(|(sum, weight)| sum * weight).sum::<f32>());
            }
            errors.dmrs_weight += (blocks.len() * mask.count_ones() as usize) as f64;
        }
    }

    /// Correlates the error with what an I/Q modulator's faults add: a constant, and the conjugate of the signal. Both
    /// arise after the phase term. The ideal grid lacks the SS/PBCH blocks and CSI-RS, so their symbols are left out.
    fn add_modulator(&self, slot: &PortSlot, ends: Ends, ideal: &Grid, result: &mut SlotErrors) {
        let center = ideal.subcarriers() / 2;
        let own_beams = slot.plan.pdcch.iter().filter(|pdcch| pdcch.channel.has_own_beam);
        let others =
            own_beams.fold(slot.plan.with_signals, |set, pdcch| set | SymbolSet::of(pdcch.layout.data()));
        for symbol in (slot.plan.occupied - others).iter() {
            let ideal = ideal.symbol(slot.holds.layer, symbol);
            let term = slot.phase_terms[symbol];
            let (image, power) = ends.image(symbol, 1..ideal.len(), ideal);
            let seen =
                (ends.raw(0, symbol)[center] + ends.raw(1, symbol)[center]) * ends.gains[symbol].common / 2.0;
            result.image.add_sum(widen(image * term * term), power.into());
            result.leakage.add(widen((seen - self.equalizer.channel[center] * ideal[center]) * term));
        }
    }
}
