//! What is measured in one slot, and the memory to do it, whichever the equalizer.

mod device;
mod equalized;
mod hop_equalizer;
mod interval;

pub(in crate::analyze) use device::DeviceLayer;
pub(in crate::analyze) use equalized::{Equalized, Truth};
pub(in crate::analyze) use hop_equalizer::HopEqualizer;
pub(super) use interval::Interval;
use nrwave_phy::bits::Bits;
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::channel::pdsch::{Pdsch, PdschLayout};
use nrwave_phy::grid::{ElementMap, Grid};
use num_complex::Complex64;

use super::errors::{ErrorSums, Peak, Profile, SYMBOLS};
use super::ideal;
use crate::analyze::EvmReference;
use crate::analyze::tracker::Snapshot;
use crate::front_end::Stretch;
use crate::measure::{PowerDistribution, PowerMeter};
use crate::scenario::Component;
use crate::{Complex32, Result};

/// Data that differ from a PN sequence by this much error power are not that sequence; unrelated data give 2.
const UNRELATED: f32 = 0.5;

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
        (self.sums.least_error() < UNRELATED).then(|| EvmReference::of_payload(pn, state))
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
        snapshot: &Snapshot,
        slot: i64,
        wants_distribution: bool,
        stretch: &mut Stretch,
    ) -> Result<()> {
        (self.slot, self.power) = (slot, PowerMeter::default());
        self.distribution.clear();
        let (front_end, plan) = (snapshot.front_end, snapshot.component.plan(slot));
        let number = |symbol: usize| front_end.clock.symbol(slot, symbol);
        if plan.occupied_symbols() != 0 {
            front_end.load_slot(&snapshot.timebase, slot, plan.occupied_span(), stretch)?;
        }
        for symbol in plan.occupied_indices() {
            let samples = front_end.symbol_samples(stretch, &snapshot.timebase, number(symbol));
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
