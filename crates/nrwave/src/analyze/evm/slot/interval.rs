//! Measuring a base station's slot with its interval's equalizer (TS 38.141-1 annex H).

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::channel::pdsch::PdschLayout;
use nrwave_phy::dsp::{phasor, vector};
use nrwave_phy::grid::ElementMap;
use nrwave_phy::ofdm::phase_term;

use super::{Recorder, SYMBOLS, SlotResult, SlotScratch, ideal};
use crate::analyze::EvmReference;
use crate::analyze::evm::common_phase::CommonPhase;
use crate::analyze::evm::equalizer::Equalizer;
use crate::analyze::pilots::{widen, window_middle};
use crate::analyze::tracker::Snapshot;
use crate::front_end::Stretch;
use crate::scenario::Transmission;
use crate::{Complex32, Result};

/// What all slots of an interval are measured with.
pub(in crate::analyze::evm) struct Interval<'a> {
    pub snapshot: &'a Snapshot<'a>,
    pub layer: usize,
    pub equalizer: &'a Equalizer,
    pub common_phase: &'a CommonPhase,
    /// A first estimate of the carrier leakage, which keeps decisions on the centre subcarrier right.
    pub leakage: Complex32,
    /// How many points to keep of a channel as wide as the carrier.
    pub constellation_points: usize,
    pub wants_distribution: bool,
}

impl Interval<'_> {
    pub fn measure(
        &self,
        slot: i64,
        stretch: &mut Stretch,
        scratch: &mut SlotScratch,
        result: &mut SlotResult,
    ) -> Result<()> {
        let (component, plan) = (self.snapshot.component, self.snapshot.component.plan(slot));
        result.reset(component.carrier.subcarriers());
        result.measure_power(self.snapshot, slot, self.wants_distribution, stretch)?;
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
        let Snapshot { front_end, timebase, component, .. } = self.snapshot;
        let (shift, mut centers) = (component.half_window(), [Complex32::ZERO; SYMBOLS]);
        for symbol in component.plan(slot).occupied_indices() {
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
        let plan = self.snapshot.component.plan(slot);
        plan.pdsch.iter().any(|sent| sent.layout.symbols().contains(&symbol))
            && !plan.pdsch.iter().any(|sent| sent.layout.dmrs_symbols().any(|dmrs| dmrs == symbol))
            && !self.snapshot.pilots.of(slot).iter().any(|row| row.symbol == symbol)
            && !self.has_other_signals(slot, symbol)
    }

    /// Whether `symbol` has an SS/PBCH block or a CSI-RS, which the ideal grid lacks.
    fn has_other_signals(&self, slot: i64, symbol: usize) -> bool {
        let (component, plan) = (self.snapshot.component, self.snapshot.component.plan(slot));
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
        let (channel, layout) = (&self.snapshot.component.pdsch[sent.channel], &*sent.layout);
        let phy = &channel.phy;
        let codeword = phy.codeword_of(self.layer);
        let mapper = phy.mapper(codeword);
        phy.write_references(
            layout,
            self.snapshot.component.plan(slot).slot_in_frame,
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
            (phy.config().dmrs.mask(self.layer), self.snapshot.component.carrier.blocks().start().0);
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
            .snapshot
            .component
            .plan(slot)
            .occupied_indices()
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
        let clock = self.snapshot.front_end.clock;
        phasor(phase_term(clock, self.snapshot.timebase.phase_term_hz, clock.symbol(slot, symbol)))
    }
}
