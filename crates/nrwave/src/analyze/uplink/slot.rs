//! One slot of an uplink, in the steps of TS 38.101-1 F.4: decode it, fit its frequency to what was sent, remove the
//! carrier leakage, and measure.

mod bursts;
mod leakage;
mod response;
mod steps;

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use bursts::Burst;
use nrwave_phy::dsp::phasor;
use nrwave_phy::grid::{ElementMap, Grid};
use nrwave_phy::ofdm::phase_term;
use response::Response;
pub(super) use steps::Steps;

use super::channels::Receivers;
use super::in_band::InBand;
use super::layers::Separator;
use crate::analyze::EvmReference;
use crate::analyze::decode::Notes;
use crate::analyze::evm::{DeviceLayer, HopEqualizer, SlotResult, SlotScratch};
use crate::front_end::{FrontEnd, Stretch, Timebase};
use crate::scenario::Component;
use crate::{Complex32, Result};

/// This share of the error power changes the EVM by a ten-thousandth of itself.
const NEGLIGIBLE: f64 = 2e-4;

/// What all slots share.
pub(super) struct Setting<'a> {
    pub component: &'a Component,
    pub front_ends: Vec<FrontEnd<'a>>,
    /// Whether each port has enough of the signal to be measured by itself.
    pub is_live: Vec<bool>,
    /// For each PUSCH layout, by its address: the DM-RS of each hop and layer.
    dmrs: HashMap<usize, Vec<Vec<ElementMap>>>,
}

impl<'a> Setting<'a> {
    pub fn new(component: &'a Component, front_ends: Vec<FrontEnd<'a>>, is_live: Vec<bool>) -> Self {
        let mut dmrs = HashMap::new();
        for sent in (0..component.period()).flat_map(|slot| &component.plan(slot as i64).pusch) {
            let phy = &component.uplink.pusch[sent.channel].phy;
            let of_hop = |hop| (0..phy.layers()).map(|layer| phy.dmrs_map(hop, layer)).collect();
            dmrs.entry(Arc::as_ptr(&sent.layout).addr())
                .or_insert_with(|| sent.layout.hops().iter().map(of_hop).collect());
        }
        Self { component, front_ends, is_live, dmrs }
    }
}

/// One slot on one port, or of several layers the one with the port's number.
#[derive(Default)]
pub(super) struct PortSlot {
    pub errors: SlotResult,
    pub response: Response,
    pub in_band: InBand,
}

/// Why a PUCCH has no EVM in a slot.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Omission {
    Shared,
    /// It is uncoded, so no count of failures tells of it.
    Unheard,
}

/// What one slot has shown.
#[derive(Default)]
pub(super) struct Outcome {
    pub ports: Vec<PortSlot>,
    pub notes: Notes,
    /// Each with the index of its PUCCH.
    pub omissions: Vec<(usize, Omission)>,
    pub frequency_hz: f64,
}

/// One thread's working memory.
pub(super) struct SlotMeter<'a> {
    setting: &'a Setting<'a>,
    pub receivers: Receivers,
    /// The slot, on each port.
    stretches: Vec<Stretch>,
    /// The capture's ports and the separated layers, at the EVM window's middle, early and late end.
    grids: [Grid; 3],
    layers: [Grid; 3],
    ideals: Vec<Grid>,
    bursts: Vec<Burst<'a>>,
    separator: Separator,
    equalizer: HopEqualizer,
    scratch: SlotScratch,
    ports: Vec<PortSlot>,
    omissions: Vec<(usize, Omission)>,
}

impl<'a> SlotMeter<'a> {
    pub fn new(setting: &'a Setting<'a>) -> Self {
        let (component, ports) = (setting.component, setting.front_ends.len());
        Self {
            setting,
            receivers: Receivers::new(component),
            stretches: (0..ports).map(|_| Stretch::default()).collect(),
            grids: [(); 3].map(|()| Grid::new(&component.carrier, ports)),
            layers: [(); 3].map(|()| Grid::new(&component.carrier, component.layers())),
            ideals: Vec::new(),
            bursts: Vec::new(),
            separator: Separator::default(),
            equalizer: HopEqualizer::default(),
            scratch: SlotScratch::new(component),
            ports: (0..ports).map(|_| PortSlot::default()).collect(),
            omissions: Vec::new(),
        }
    }

    /// The error power of each channel on each port, in the slot that was measured last.
    pub fn error_powers(&self) -> impl Iterator<Item = f64> {
        self.ports.iter().flat_map(|port| port.errors.error_powers())
    }

    /// How many of that slot's blocks failed or had no known data. It forgets the blocks.
    pub fn take_losses(&mut self) -> usize {
        let notes = std::mem::replace(&mut self.receivers, Receivers::new(self.setting.component)).notes;
        notes.failures()
            + self.bursts.iter().filter(|burst| burst.reference == EvmReference::Decisions).count()
    }

    /// As [`measure`](Self::measure), with the results in `outcome`.
    pub fn measure_into(
        &mut self,
        (slot, timebase): (i64, Timebase),
        points: usize,
        wants_distribution: bool,
        outcome: &mut Outcome,
    ) -> Result<()> {
        outcome.ports.resize_with(self.ports.len(), PortSlot::default);
        self.exchange(outcome);
        let measured = self.measure(slot, timebase, points, wants_distribution);
        self.exchange(outcome);
        measured.map(|hz| outcome.frequency_hz = hz)
    }

    fn exchange(&mut self, outcome: &mut Outcome) {
        std::mem::swap(&mut self.ports, &mut outcome.ports);
        std::mem::swap(&mut self.receivers.notes, &mut outcome.notes);
        std::mem::swap(&mut self.omissions, &mut outcome.omissions);
    }

    /// Leaves the results in `ports` and in the receivers' notes. Returns the slot's frequency.
    pub fn measure(
        &mut self,
        slot: i64,
        mut timebase: Timebase,
        points: usize,
        wants_distribution: bool,
    ) -> Result<f64> {
        let component = self.setting.component;
        let clock = component.carrier.clock();
        timebase.retime(clock.slot_start(slot) as f64, 0.0, 0.0);
        for port in &mut self.ports {
            port.errors.reset(component.carrier.subcarriers());
            port.response.reset(component.carrier.subcarriers());
            port.in_band.clear();
        }
        self.load_and_receive(slot, &timebase)?;
        let terms: [Complex32; 14] = std::array::from_fn(|symbol| {
            phasor(phase_term(clock, timebase.phase_term_hz, clock.symbol(slot, symbol)))
        });
        self.fit_leakage(slot, &terms);
        self.remove_leakage(0..1, &terms);

        let (error_hz, is_negligible) = self.fit_frequency(slot);
        let frequency_hz = timebase.frequency_hz + error_hz;
        if is_negligible {
            self.demodulate(slot, &timebase, 1..3, wants_distribution);
            self.remove_leakage(1..3, &terms);
        } else {
            for (front_end, stretch) in self.setting.front_ends.iter().zip(&mut self.stretches) {
                front_end.retune(&timebase, error_hz, stretch);
            }
            self.demodulate(slot, &Timebase { frequency_hz, ..timebase }, 0..3, wants_distribution);
            self.fit_leakage(slot, &terms);
            self.remove_leakage(0..3, &terms);
        }
        let ports = self.ports.len();
        self.for_each_layer(
            3,
            Some(&terms.map(|term| term * term)),
            points,
            |layer, separator, port, equalizer, scratch, out| {
                let gain = separator.map(|separator| move |k: usize| separator.gain(port, k, ports) as f32);
                let keep = |span, channel: &[Complex32]| out.response.add_hop(span, channel, gain);
                scratch.measure_device(layer, equalizer, keep, &mut out.errors);
                out.response.close_allocation();
            },
        );
        let symbols = self.bursts.iter().fold(0, |set, burst| set | burst.symbols());
        let limit = self.bursts.iter().map(|burst| burst.evm_limit).fold(f64::MAX, f64::min);
        for (index, port) in
            self.ports.iter_mut().enumerate().filter(|(index, _)| self.setting.is_live[*index])
        {
            port.in_band.add(component.plan(slot), symbols, &self.grids[0], index, limit);
        }
        Ok(frequency_hz)
    }

    /// The frequency error that is left in the middle grid, and whether it is too small to change the EVM of any layer.
    fn fit_frequency(&mut self, slot: i64) -> (f64, bool) {
        let clock = self.setting.component.carrier.clock();
        let tick = |symbol: usize| clock.useful_start(clock.symbol(slot, symbol));
        let time = |symbol: usize| (tick(symbol) - tick(0)) as f64 / clock.tick_rate_hz();
        let (mut product, mut square, mut tolerated) = (0.0, 0.0, f64::INFINITY);
        self.for_each_layer(1, None, 0, |layer, _, _, equalizer, _, _| {
            let own = equalizer.turning(layer, time, clock.numerology().spacing_hz().recip());
            (product, square) = (product + own.product, square + own.square);
            tolerated = tolerated.min(own.rate_within(NEGLIGIBLE));
        });
        let radians_per_s = Some(product / square).filter(|rate| rate.is_finite()).unwrap_or(0.0);
        (radians_per_s / TAU, radians_per_s.abs() <= tolerated)
    }

    fn load_and_receive(&mut self, slot: i64, timebase: &Timebase) -> Result<()> {
        let symbols = self.setting.component.plan(slot).occupied_span();
        for (front_end, stretch) in self.setting.front_ends.iter().zip(&mut self.stretches) {
            front_end.load_slot(timebase, slot, symbols.clone(), stretch)?;
        }
        self.demodulate(slot, timebase, 0..1, false);
        self.receive(slot);
        Ok(())
    }

    /// Fills the grids of `timings` from the loaded slot. With the late one, it measures the power too.
    fn demodulate(
        &mut self,
        slot: i64,
        timebase: &Timebase,
        timings: Range<usize>,
        wants_distribution: bool,
    ) {
        let (component, half) = (self.setting.component, self.setting.component.half_window());
        for (port, (front_end, stretch)) in
            self.setting.front_ends.iter().zip(&mut self.stretches).enumerate()
        {
            let errors = &mut self.ports[port].errors;
            (errors.slot, errors.power) = (slot, Default::default());
            errors.distribution.clear();
            for index in component.plan(slot).occupied_indices() {
                let symbol = front_end.clock.symbol(slot, index);
                for (grid, shift) in
                    self.grids.iter_mut().zip([0.0, -half, half]).take(timings.end).skip(timings.start)
                {
                    front_end.demodulate(stretch, timebase, symbol, shift, grid.symbol_mut(port, index));
                }
                let samples = front_end.symbol_samples(stretch, timebase, symbol);
                if timings.end == 3 {
                    errors.power.add(samples);
                }
                if wants_distribution {
                    errors.distribution.add(samples);
                }
            }
        }
    }

    /// Visits a lone layer on each live port, and several layers one by one once the first `timings` are separated.
    fn for_each_layer(
        &mut self,
        timings: usize,
        image_turns: Option<&[Complex32; 14]>,
        constellation_points: usize,
        mut visit: impl FnMut(
            &DeviceLayer,
            Option<&Separator>,
            usize,
            &mut HopEqualizer,
            &mut SlotScratch,
            &mut PortSlot,
        ),
    ) {
        for burst in &self.bursts {
            let (ideal, layers) = (&self.ideals[burst.ideal], burst.dmrs.len());
            if layers > 1 {
                self.separator.fit(burst.dmrs, burst.cover, ideal, &self.grids[0]);
                for (received, separated) in self.grids.iter().zip(&mut self.layers).take(timings) {
                    for symbol in (0..received.symbols()).filter(|symbol| burst.symbols() >> symbol & 1 == 1)
                    {
                        for layer in 0..layers {
                            self.separator.separate(
                                layer,
                                received,
                                symbol,
                                separated.symbol_mut(layer, symbol),
                            );
                        }
                    }
                }
            }
            let is_measured =
                |port: &usize| if layers > 1 { *port < layers } else { burst.ports >> port & 1 == 1 };
            for port in (0..self.ports.len()).filter(is_measured) {
                let layer = DeviceLayer {
                    channel: burst.channel,
                    measured: burst.measured,
                    reference: burst.reference,
                    data: burst.data,
                    dmrs: &burst.dmrs[port % layers],
                    ideal: (ideal, port % layers),
                    amplitude: burst.amplitude,
                    timings: (if layers > 1 { &self.layers } else { &self.grids }, port),
                    transform: burst.transform,
                    image_turns: image_turns.filter(|_| layers == 1),
                    constellation_points,
                };
                let separator = (layers > 1).then_some(&self.separator);
                visit(&layer, separator, port, &mut self.equalizer, &mut self.scratch, &mut self.ports[port]);
            }
        }
    }
}
