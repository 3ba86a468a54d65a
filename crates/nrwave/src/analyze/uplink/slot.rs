//! One slot of an uplink, in the steps of TS 38.101-1 F.4: decode it, fit its frequency to what was sent, remove the
//! carrier leakage, and measure.

mod steps;

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::sync::Arc;

use nrwave_phy::carrier::{SUBCARRIERS_PER_BLOCK, SymbolClock};
use nrwave_phy::dsp::{TransformPrecoder, phasor, vector};
use nrwave_phy::grid::{ElementMap, Grid};
use nrwave_phy::ofdm::phase_term;
use num_complex::Complex64;
pub(super) use steps::Steps;

use super::LIVE_SHARE;
use super::channels::Receivers;
use super::in_band::InBand;
use super::layers::{MOST, Separator, inverse_gram, narrow};
use crate::analyze::EvmReference;
use crate::analyze::evm::{DeviceLayer, HopEqualizer, SlotResult, SlotScratch};
use crate::analyze::limits::device_evm_limit;
use crate::analyze::pilots::widen;
use crate::front_end::{FrontEnd, Stretch, Timebase};
use crate::scenario::Component;
use crate::{Complex32, Result};

/// The widest carrier (TS 38.211 4.4.2).
const MAX_BLOCKS: usize = 275;

/// What all slots share.
pub(super) struct Setting<'a> {
    pub component: &'a Component,
    pub front_ends: Vec<FrontEnd<'a>>,
    /// Whether each port has enough of the signal to be measured by itself.
    pub is_live: Vec<bool>,
    /// For each PUSCH layout, by its address: the DM-RS of each hop and layer.
    dmrs: HashMap<usize, Vec<Vec<ElementMap>>>,
    /// Half the EVM window, in ticks.
    half_window: f64,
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
        let window = component.evm_window() * SymbolClock::USEFUL_TICKS as f64;
        Self { component, front_ends, is_live, dmrs, half_window: window / 2.0 }
    }
}

/// One slot on one port, or of several layers the one with the port's number.
#[derive(Default)]
pub(super) struct PortSlot {
    pub errors: SlotResult,
    /// For each subcarrier, the sum and the number of its equalizers' gains.
    pub response: Vec<[f32; 2]>,
    pub in_band: InBand,
    /// Those of one hop, each with its subcarrier.
    gains: Vec<(usize, f32)>,
}

/// Why a PUCCH has no EVM in a slot.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Omission {
    Shared,
    /// It is uncoded, so no count of failures tells of it.
    Unheard,
}

/// One hop of one channel, whose content is known by now.
#[derive(Clone, Copy)]
struct Burst<'a> {
    channel: usize,
    measured: bool,
    reference: EvmReference,
    /// An index into the ideal grids.
    ideal: usize,
    data: &'a ElementMap,
    /// For each layer.
    dmrs: &'a [ElementMap],
    cover: usize,
    amplitude: f32,
    transform: Option<&'a TransformPrecoder>,
    evm_limit: f64,
    /// The set of the ports that have a lone layer.
    ports: u16,
}

impl Burst<'_> {
    /// Keeps the live ports whose blocks agree well with `ideal`, as noise does not.
    fn find_ports(&mut self, ideal: &Grid, received: &Grid, is_live: &[bool]) {
        let mut powers = [0.0; u16::BITS as usize];
        for (port, power) in
            powers.iter_mut().enumerate().take(is_live.len()).filter(|&(port, _)| is_live[port])
        {
            let mut sums = [Complex32::ZERO; MAX_BLOCKS];
            for run in self.data.runs() {
                let (seen, sent) = (received.symbol(port, run.symbol()), ideal.symbol(0, run.symbol()));
                run.subcarriers().for_each(|k| sums[k / SUBCARRIERS_PER_BLOCK] += seen[k] * sent[k].conj());
            }
            *power = vector::energy_and_peak(&sums).0;
        }
        let least = LIVE_SHARE * powers.iter().copied().fold(0.0, f64::max);
        self.ports = powers.iter().rev().fold(0, |set, &power| set << 1 | u16::from(power > least));
    }

    fn symbols(&self) -> u16 {
        self.data.runs().iter().chain(self.dmrs[0].runs()).fold(0, |set, run| set | 1 << run.symbol())
    }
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
    pub ports: Vec<PortSlot>,
    /// Each with the index of its PUCCH.
    pub omissions: Vec<(usize, Omission)>,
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
        self.load_and_receive(slot, &timebase)?;
        let terms: [Complex32; 14] = std::array::from_fn(|symbol| {
            phasor(phase_term(clock, timebase.phase_term_hz, clock.symbol(slot, symbol)))
        });
        (0..self.ports.len()).for_each(|port| self.remove_leakage(slot, port, &terms));

        let time =
            |symbol: usize| clock.useful_start(clock.symbol(slot, symbol)) as f64 / clock.tick_rate_hz();
        let (mut turning, origin) = ([0.0; 2], time(0));
        self.for_each_layer(1, None, 0, |layer, _, _, equalizer, _, _| {
            let [product, square] = equalizer.turning(layer, |symbol| time(symbol) - origin);
            turning = [turning[0] + product, turning[1] + square];
        });
        let error_hz = turning[0] / turning[1] / TAU;
        if error_hz.is_finite() {
            for (front_end, stretch) in self.setting.front_ends.iter().zip(&mut self.stretches) {
                front_end.retune(&timebase, error_hz, stretch);
            }
            timebase.frequency_hz += error_hz;
        }

        for port in &mut self.ports {
            port.errors.reset(component.carrier.subcarriers());
            port.response.clear();
            port.response.resize(component.carrier.subcarriers(), [0.0; 2]);
            port.in_band.clear();
        }
        self.demodulate(slot, &timebase, 3, wants_distribution);
        (0..self.ports.len()).for_each(|port| self.remove_leakage(slot, port, &terms));
        let ports = self.ports.len();
        self.for_each_layer(
            3,
            Some(&terms.map(|term| term * term)),
            points,
            |layer, separator, port, equalizer, scratch, out| {
                let PortSlot { errors, response, gains, .. } = out;
                let gain =
                    |k: usize| separator.map_or(1.0, |separator| separator.gain(port, k, ports) as f32);
                gains.clear();
                scratch.measure_device(layer, equalizer, |k, power| gains.push((k, power * gain(k))), errors);
                // Flatness is within one allocation; precoders and power control set the levels of several apart.
                let mean = gains.iter().map(|&(_, power)| power).sum::<f32>() / gains.len() as f32;
                for &(k, power) in gains.iter().filter(|_| mean.is_normal()) {
                    response[k] = [response[k][0] + power / mean, response[k][1] + 1.0];
                }
            },
        );
        let symbols = self.bursts.iter().fold(0, |set, burst| set | burst.symbols());
        let limit = self.bursts.iter().map(|burst| burst.evm_limit).fold(f64::MAX, f64::min);
        for (index, port) in
            self.ports.iter_mut().enumerate().filter(|(index, _)| self.setting.is_live[*index])
        {
            port.in_band.add(component.plan(slot), symbols, &self.grids[0], index, limit);
        }
        Ok(timebase.frequency_hz)
    }

    fn load_and_receive(&mut self, slot: i64, timebase: &Timebase) -> Result<()> {
        let symbols = self.setting.component.plan(slot).occupied_span();
        for (front_end, stretch) in self.setting.front_ends.iter().zip(&mut self.stretches) {
            front_end.load_slot(timebase, slot, symbols.clone(), stretch)?;
        }
        self.demodulate(slot, timebase, 1, false);
        self.receive(slot);
        Ok(())
    }

    /// Fills the first `timings` grids from the loaded slot. With all three, it measures the power too.
    fn demodulate(&mut self, slot: i64, timebase: &Timebase, timings: usize, wants_distribution: bool) {
        let (component, half) = (self.setting.component, self.setting.half_window);
        for (port, (front_end, stretch)) in
            self.setting.front_ends.iter().zip(&mut self.stretches).enumerate()
        {
            let errors = &mut self.ports[port].errors;
            (errors.slot, errors.power) = (slot, Default::default());
            errors.distribution.clear();
            for index in component.plan(slot).occupied() {
                let symbol = front_end.clock.symbol(slot, index);
                for (grid, shift) in self.grids.iter_mut().zip([0.0, -half, half]).take(timings) {
                    front_end.demodulate(stretch, timebase, symbol, shift, grid.symbol_mut(port, index));
                }
                let samples = front_end.symbol_samples(stretch, timebase, symbol);
                if timings > 1 {
                    errors.power.add(samples);
                }
                if wants_distribution {
                    errors.distribution.add(samples);
                }
            }
        }
    }

    /// Decodes the slot's channels, and lists those that can be measured.
    fn receive(&mut self, slot: i64) {
        let (setting, component) = (self.setting, self.setting.component);
        let (plan, uplink) = (component.plan(slot), &component.uplink);
        let count = plan.pusch.len() + plan.pucch.len();
        self.ideals
            .resize_with(self.ideals.len().max(count), || Grid::new(&component.carrier, component.layers()));
        self.ideals[..count].iter_mut().for_each(Grid::clear);
        self.bursts.clear();
        self.omissions.clear();
        for (ideal, sent) in plan.pusch.iter().enumerate() {
            let (channel, phy) = (&uplink.pusch[sent.channel], &uplink.pusch[sent.channel].phy);
            if phy.layers() > self.ports.len() {
                continue;
            }
            let reference =
                self.receivers.pusch(component, slot, sent, &self.grids[0], &mut self.ideals[ideal]);
            let hops = sent.layout.hops().iter().zip(&setting.dmrs[&Arc::as_ptr(&sent.layout).addr()]);
            self.bursts.extend(hops.map(|(hop, dmrs)| Burst {
                channel: sent.channel,
                measured: channel.measured,
                reference,
                ideal,
                data: hop.data(),
                dmrs,
                cover: if phy.config().dmrs.enhanced { 4 } else { 2 },
                amplitude: phy.amplitude(),
                transform: sent.layout.transform_precoder(),
                evm_limit: device_evm_limit(phy.config().modulation),
                ports: 1,
            }));
        }
        for (sent, ideal) in plan.pucch.iter().zip(plan.pusch.len()..) {
            let phy = &uplink.pucch[sent.channel].phy;
            let reference =
                self.receivers.pucch(component, slot, sent, &self.grids[0], &mut self.ideals[ideal]);
            let overlaps = |other: &crate::scenario::Transmission<_>| {
                other.channel != sent.channel
                    && uplink.pucch[other.channel]
                        .phy
                        .layout()
                        .elements()
                        .first_overlap(phy.layout().elements())
                        .is_some()
            };
            let is_shared = plan.pucch.iter().any(overlaps);
            if reference.is_none() && !uplink.pucch[sent.channel].is_coded() {
                self.omissions.push((sent.channel, Omission::Unheard));
            } else if is_shared {
                self.omissions.push((sent.channel, Omission::Shared));
            }
            self.bursts.extend(reference.filter(|_| !is_shared).map(|reference| Burst {
                channel: uplink.pusch.len() + sent.channel,
                measured: uplink.measures_pucch(),
                reference,
                ideal,
                data: phy.layout().data(),
                dmrs: std::slice::from_ref(phy.layout().dmrs()),
                cover: 1,
                amplitude: phy.amplitude(),
                transform: phy.transform_precoder(),
                evm_limit: device_evm_limit(nrwave_phy::modulation::Modulation::Qpsk.into()),
                ports: 1,
            }));
        }
        for burst in self.bursts.iter_mut().filter(|burst| burst.dmrs.len() == 1 && self.ports.len() > 1) {
            burst.find_ports(&self.ideals[burst.ideal], &self.grids[0], &setting.is_live);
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

    /// Fits the centre subcarrier with the layers that are sent on it and a constant, and takes that away.
    fn remove_leakage(&mut self, slot: i64, port: usize, terms: &[Complex32; 14]) {
        let (plan, center) = (self.setting.component.plan(slot), self.grids[0].subcarriers() / 2);
        let covering = |map: &ElementMap| {
            map.runs()
                .iter()
                .filter(|run| run.span().contains(&center))
                .fold(0u16, |set, run| set | 1 << run.symbol())
        };
        let free =
            plan.claims().fold(plan.occupied_symbols(), |set, (_, elements)| set & !covering(elements));
        let own = |burst: &Burst| covering(burst.data) | covering(&burst.dmrs[0]);
        let burst =
            self.bursts.iter().filter(|_| free.count_ones() < 4).max_by_key(|burst| own(burst).count_ones());
        let burst = burst.filter(|burst| own(burst).count_ones() as usize >= burst.dmrs.len() + 3);
        let (layers, used) = burst.map_or((0, free), |burst| (burst.dmrs.len(), free | own(burst)));
        let symbols = || (0..terms.len()).filter(|symbol| used >> symbol & 1 == 1);
        let row = |symbol: usize| -> [Complex64; MOST] {
            std::array::from_fn(|column| match burst {
                _ if column == 0 => widen(terms[symbol].conj()),
                Some(burst) if column <= layers => {
                    widen(self.ideals[burst.ideal].symbol(column - 1, symbol)[center])
                }
                _ => Complex64::ZERO,
            })
        };
        let Some(inverse) = inverse_gram(symbols().map(row), layers + 1) else { return };
        let weight = |symbol: usize| {
            inverse[0].iter().zip(row(symbol)).map(|(entry, value)| entry * value.conj()).sum::<Complex64>()
        };
        let leakage: Complex64 =
            symbols().map(|symbol| weight(symbol) * widen(self.grids[0].symbol(port, symbol)[center])).sum();
        self.ports[port].errors.leakage = (leakage, 1);
        for grid in &mut self.grids {
            (0..grid.symbols()).for_each(|symbol| {
                grid.symbol_mut(port, symbol)[center] -= narrow(leakage) * terms[symbol].conj()
            });
        }
    }
}
