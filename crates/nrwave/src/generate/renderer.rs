//! The samples of one component, for any stretch of the waveform.
//!
//! A component is modulated, filtered and shifted as a burst with silence on both sides. Whatever a
//! window, a filter or a delay puts past one end of the file is then added at the other, so a loop is
//! an endless train of bursts, with the spectrum of one.

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::Complex32;
use nrwave_phy::carrier::SymbolClock;
use nrwave_phy::channel::prach::PrachScratch;
use nrwave_phy::dsp::vector::{self, Ramp};
use nrwave_phy::ofdm::{Modulator, ModulatorScratch};

use super::Shaping;
use super::filter::{ChannelFilter, FilterScratch};
use super::slot::SlotTransmitter;
use super::uplink::prach::{self, Preambles};
use crate::scenario::Component;
use crate::text::amplitude_ratio;
use crate::{Error, Result};

/// What the renderers of a waveform share.
pub(super) struct Sampling {
    /// The sample rate as the transmitter's own clock measures it.
    pub rate_hz: f64,
    pub level_dbfs: f64,
    pub shaping: Shaping,
    /// The offset that lands on 0 Hz.
    pub origin_hz: f64,
    /// The delay of each port, in samples.
    pub delays: Vec<f64>,
}

/// One component's share of the waveform. It keeps no state, so stretches can be made in any order.
#[derive(Debug)]
pub(super) struct CarrierRenderer {
    pub component: Arc<Component>,
    /// Without delay: it gives the waveform's timing.
    modulator: Modulator,
    /// The SS/PBCH blocks, if they have a grid of their own. They are on the first port.
    companion: Option<Box<CarrierRenderer>>,
    preambles: Preambles,
    groups: Vec<PortGroup>,
    filter: Option<ChannelFilter>,
    slots: u64,
    /// The amplitude of a resource element at 0 dB.
    gain: f64,
    /// The frequency offset in turns a sample.
    shift: f64,
}

/// Adjoining ports with the same delay.
#[derive(Debug)]
struct PortGroup {
    ports: Range<usize>,
    /// In samples.
    delay: f64,
    modulator: Modulator,
}

/// One thread's working memory for a [`CarrierRenderer`].
pub(super) struct RendererScratch {
    transmitter: SlotTransmitter,
    modulator: ModulatorScratch,
    preambles: PrachScratch,
    companion: Option<Box<(RendererScratch, Vec<Complex32>)>>,
}

/// One thread's working memory for all renderers.
#[derive(Default)]
pub(super) struct SharedScratch {
    /// What the filter needs before a stretch, and after it.
    margins: [Vec<Complex32>; 2],
    filter: FilterScratch,
    wrapped: Vec<Complex32>,
}

impl CarrierRenderer {
    pub fn new(component: &Arc<Component>, slots: u64, sampling: &Sampling) -> Result<Self> {
        let gain = amplitude_ratio(sampling.level_dbfs) / (component.carrier.subcarriers() as f64).sqrt();
        // The window takes the part of the prefix that the EVM measurement never looks at.
        let clock = component.carrier.clock();
        let spare_prefix =
            clock.short_prefix() as f64 / SymbolClock::USEFUL_TICKS as f64 - component.evm_window();
        let overlap = if sampling.shaping == Shaping::Window { spare_prefix } else { 0.0 };
        let companion = component.companion.as_ref().map(|blocks| {
            let per_subframe =
                |component: &Component| component.carrier.numerology().slots_per_subframe() as u64;
            let sampling =
                Sampling { origin_hz: component.offset_hz, delays: sampling.delays.clone(), ..*sampling };
            Self::unfiltered(
                blocks,
                slots * per_subframe(blocks) / per_subframe(component),
                &sampling,
                gain,
                overlap,
            )
            .map(Box::new)
        });
        let unfiltered = Self::unfiltered(component, slots, sampling, gain, overlap)?;
        let has_other_edges = component.companion.is_some() || !component.uplink.prach.is_empty();
        // Interpolated symbols have faint images, which the filter removes too.
        let is_interpolated = unfiltered.groups.iter().any(|group| group.modulator.interpolates());
        let symbol_len =
            unfiltered.modulator.sample_at(SymbolClock::USEFUL_TICKS + clock.short_prefix()) as usize;
        let symbol_len = (!has_other_edges && !is_interpolated).then_some(symbol_len);
        let filter = || ChannelFilter::new(component.bandwidth, sampling.rate_hz, symbol_len);
        let filter = (sampling.shaping == Shaping::Filter).then(filter).flatten();
        Ok(Self { companion: companion.transpose()?, filter, ..unfiltered })
    }

    fn unfiltered(
        component: &Arc<Component>,
        slots: u64,
        sampling: &Sampling,
        gain: f64,
        overlap: f64,
    ) -> Result<Self> {
        let modulator = Modulator::new(&component.carrier, sampling.rate_hz)
            .map_err(|error| Error::invalid(error.to_string()))?
            .with_gain(gain)
            .with_phase_term(component.phase_term_hz.unwrap_or(0.0));
        let mut next_port = 0;
        let groups = sampling.delays.chunk_by(|a, b| a == b).map(|alike| {
            let (ports, delay) = (next_port..next_port + alike.len(), alike[0]);
            next_port = ports.end;
            PortGroup { ports, delay, modulator: modulator.clone().with_overlap(overlap).with_delay(delay) }
        });
        Ok(Self {
            component: component.clone(),
            groups: groups.collect(),
            modulator,
            companion: None,
            preambles: Preambles::new(component, slots, sampling.rate_hz, gain, overlap),
            filter: None,
            slots,
            gain,
            shift: (component.offset_hz - sampling.origin_hz) / sampling.rate_hz,
        })
    }

    pub fn scratch(&self, ports: usize) -> RendererScratch {
        RendererScratch {
            transmitter: SlotTransmitter::new(&self.component, ports),
            modulator: ModulatorScratch::default(),
            preambles: PrachScratch::default(),
            companion: self
                .companion
                .as_ref()
                .map(|renderer| Box::new((renderer.scratch(ports), Vec::new()))),
        }
    }

    pub fn slots(&self) -> u64 {
        self.slots
    }

    /// The waveform's length in symbols.
    pub fn symbols(&self) -> i64 {
        self.component.carrier.clock().symbol(self.slots as i64, 0)
    }

    /// The first sample of `symbol`, before any delay.
    pub fn symbol_start(&self, symbol: i64) -> i64 {
        self.modulator.sample_at(self.component.carrier.clock().symbol_start(symbol))
    }

    /// The waveform's length in samples.
    pub fn len(&self) -> i64 {
        self.symbol_start(self.symbols())
    }

    /// The power that a resource element at 0 dB adds to the samples.
    pub fn element_power(&self) -> f64 {
        self.gain * self.gain
    }

    /// The mean power of each port over the symbols that carry something, from one period of the grid.
    pub fn mean_powers(&self, ports: usize) -> Vec<f64> {
        let mut transmitter = SlotTransmitter::new(&self.component, ports);
        let (mut energies, mut symbols) = (vec![0.0; ports], 0);
        for slot in 0..self.slots.min(self.component.period() as u64) {
            symbols += self.component.plan(slot as i64).occupied().len();
            let grid = transmitter.grid(&self.component, slot);
            for (port, energy) in energies.iter_mut().enumerate() {
                *energy += vector::energy_and_peak(grid.port(port)).0;
            }
        }
        energies[0] += prach::energy(&self.component, self.slots.min(self.component.period() as u64));
        if let Some(renderer) = &self.companion {
            let blocks = (0..renderer.slots.min(renderer.component.period() as u64))
                .map(|slot| renderer.component.plan(slot as i64).occupied().len());
            let duration = self.component.carrier.numerology().spacing_hz()
                / renderer.component.carrier.numerology().spacing_hz();
            let length = blocks.sum::<usize>() as f64 * duration;
            for (energy, power) in energies.iter_mut().zip(renderer.mean_powers(ports)) {
                *energy += power / self.element_power() * length;
            }
        }
        energies.iter().map(|energy| energy * self.element_power() / symbols.max(1) as f64).collect()
    }

    /// The slot of `symbol` and its index there, if it carries anything.
    fn occupied(&self, symbol: i64) -> Option<(u64, usize)> {
        let per_slot = self.component.carrier.clock().symbols_per_slot() as i64;
        let (slot, index) = (symbol / per_slot, (symbol % per_slot) as usize);
        self.component.plan(slot).occupied().contains(index).then_some((slot as u64, index))
    }

    /// The parts of `samples` in which the first port has symbols that carry something.
    pub fn occupied_samples(&self, samples: Range<i64>) -> impl Iterator<Item = Range<i64>> {
        let (modulator, clock) = (&self.groups[0].modulator, self.component.carrier.clock());
        let start = move |symbol: i64| modulator.sample_at(clock.symbol_start(symbol));
        self.laps(samples, start(0)..start(self.symbols())).flat_map(move |(lap, part)| {
            self.symbols_in(modulator, part.clone())
                .filter(|&symbol| self.occupied(symbol).is_some())
                .map(move |symbol| start(symbol).max(part.start) - lap..start(symbol + 1).min(part.end) - lap)
                .filter(|part| !part.is_empty())
        })
    }

    fn symbols_in(&self, modulator: &Modulator, samples: Range<i64>) -> Range<i64> {
        let symbols = modulator.symbols_in(samples);
        symbols.start.max(0)..symbols.end.min(self.symbols())
    }

    /// The parts of `burst` that wrap onto `samples`, each after how far it lies from its place in the file.
    fn laps(&self, samples: Range<i64>, burst: Range<i64>) -> impl Iterator<Item = (i64, Range<i64>)> {
        let len = self.len();
        ((burst.start - samples.end).div_euclid(len) + 1..=(burst.end - 1 - samples.start).div_euclid(len))
            .map(move |count| count * len)
            .map(move |lap| (lap, (samples.start + lap).max(burst.start)..(samples.end + lap).min(burst.end)))
    }

    /// Fills `output`, one port after the other, with `samples`.
    pub fn render(
        &self,
        samples: Range<i64>,
        output: &mut [Complex32],
        own: &mut RendererScratch,
        shared: &mut SharedScratch,
    ) {
        let len = (samples.end - samples.start) as usize;
        let reach = self.filter.as_ref().map_or(0, ChannelFilter::reach) as i64;
        let mut wrapped = std::mem::take(&mut shared.wrapped);
        for group in &self.groups {
            let output = &mut output[group.ports.start * len..group.ports.end * len];
            self.burst(group, samples.clone(), output, own, shared);
            let burst = group.modulator.extent(0).start - reach
                ..group.modulator.extent(self.symbols() - 1).end + reach;
            for (lap, part) in self.laps(samples.clone(), burst).filter(|&(lap, _)| lap != 0) {
                let (at, count) =
                    ((part.start - lap - samples.start) as usize, (part.end - part.start) as usize);
                wrapped.resize(count * group.ports.len(), Complex32::ZERO);
                self.burst(group, part, &mut wrapped, own, shared);
                for (port, wrapped) in output.chunks_exact_mut(len).zip(wrapped.chunks_exact(count)) {
                    port[at..].iter_mut().zip(wrapped).for_each(|(sum, sample)| *sum += sample);
                }
            }
        }
        shared.wrapped = wrapped;
    }

    /// Fills `output` with `samples` of the burst, for each of the group's ports.
    fn burst(
        &self,
        group: &PortGroup,
        samples: Range<i64>,
        output: &mut [Complex32],
        own: &mut RendererScratch,
        shared: &mut SharedScratch,
    ) {
        let len = (samples.end - samples.start) as usize;
        self.modulate(group, samples.clone(), output, own);
        if let Some(filter) = &self.filter {
            let margin = filter.margin();
            let around = samples.start - margin as i64..samples.end + margin as i64;
            // The one after comes last, so that its slot's grid is at hand for the next stretch.
            for (part, margins) in
                [around.start..samples.start, samples.end..around.end].into_iter().zip(&mut shared.margins)
            {
                margins.resize(margin * group.ports.len(), Complex32::ZERO);
                self.modulate(group, part, margins, own);
            }
            for (port, output) in output.chunks_exact_mut(len).enumerate() {
                let margins = shared.margins.each_ref().map(|all| &all[port * margin..][..margin]);
                let symbols = group.modulator.symbols_in(around.clone());
                let edges = symbols.map(|symbol| group.modulator.extent(symbol).start - samples.start);
                filter.process(output, margins, edges, &mut shared.filter);
            }
        }
        if self.shift != 0.0 {
            let ramp = Ramp::new(1.0, self.shift * (samples.start as f64 - group.delay), self.shift);
            output.chunks_exact_mut(len).for_each(|port| vector::rotate(port, ramp));
        }
    }

    fn modulate(
        &self,
        group: &PortGroup,
        samples: Range<i64>,
        output: &mut [Complex32],
        own: &mut RendererScratch,
    ) {
        let len = (samples.end - samples.start) as usize;
        let within = |sample: i64| (sample.clamp(samples.start, samples.end) - samples.start) as usize;
        let clear = |output: &mut [Complex32], part: Range<usize>| {
            output.chunks_exact_mut(len).for_each(|port| port[part.clone()].fill(Complex32::ZERO));
        };
        let mut done = 0;
        for symbol in self.symbols_in(&group.modulator, samples.clone()) {
            let extent = group.modulator.extent(symbol);
            let part = within(extent.start)..within(extent.end);
            let Some((slot, index)) = self.occupied(symbol).filter(|_| !part.is_empty()) else { continue };
            // Overlapping symbols add to what is there; others overwrite it.
            clear(output, done..if group.modulator.overlaps() { part.end } else { part.start });
            done = part.end;
            let grid = own.transmitter.grid(&self.component, slot);
            for (port, output) in group.ports.clone().zip(output.chunks_exact_mut(len)) {
                let subcarriers = grid.symbol(port, index);
                group.modulator.modulate(symbol, subcarriers, samples.start, output, &mut own.modulator);
            }
        }
        clear(output, done..len);
        if group.ports.start == 0 {
            self.preambles.add(
                &self.component,
                group.delay,
                samples.start,
                &mut output[..len],
                &mut own.preambles,
            );
        }
        let companion =
            self.companion.as_ref().filter(|renderer| group.ports.start < renderer.component.ports());
        if let Some((renderer, scratch)) = companion.zip(own.companion.as_mut()) {
            let (scratch, blocks) = &mut **scratch;
            let alike = renderer
                .groups
                .iter()
                .find(|alike| alike.ports == group.ports)
                .expect("it has the same delays");
            blocks.resize(group.ports.len() * len, Complex32::ZERO);
            renderer.burst(alike, samples, blocks, scratch, &mut SharedScratch::default());
            output.iter_mut().zip(blocks).for_each(|(sum, sample)| *sum += *sample);
        }
    }
}
