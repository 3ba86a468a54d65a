//! The messages of one carrier, a subframe at a time.

use nrwave_phy::carrier::SymbolClock;
use nrwave_phy::ofdm::default_fft_size;

use super::burst::{Burst, Encoder, Row};
use super::constellations::{Constellations, Symbol};
use super::frames::Messages;
use super::header_subframe;
use super::preambles::{Resource, Target};
use crate::fronthaul::Compression;
use crate::fronthaul::message::{Description, Header, Placement, Section, TIME_UNITS_PER_SECOND};
use crate::generate::SlotTransmitter;
use crate::scenario::keys::Link;
use crate::scenario::{Component, SymbolSet};
use crate::{Complex32, Result};

/// The sections of SS/PBCH blocks with a grid of their own count down from here. 4095 has another meaning (7.5.3.1).
const LAST_SECTION_ID: u16 = 4094;

pub(super) struct CarrierPacker<'a> {
    component: &'a Component,
    duration_s: f64,
    /// That of each port.
    eaxc: &'a [u16],
    /// That of the sections of type 3, which must not overlap the carrier's own (8.3.3.11).
    placed_eaxc: u16,
    preambles: Vec<Resource<'a>>,
    gain: f32,
    /// The slots of a subframe that slotId counts (7.2.3.3): at first those of the carrier's widest spacing.
    pub reference_slots: usize,
}

/// One thread's working memory.
pub(super) struct Scratch {
    /// Of the carrier, and of its companion.
    transmitters: Vec<SlotTransmitter>,
    constellations: Constellations,
    /// Those of the burst so far, and of the next symbol.
    descriptions: [Vec<Description>; 2],
    preamble: Vec<Complex32>,
}

impl<'a> CarrierPacker<'a> {
    /// `gain` is the amplitude of an element at 0 dB.
    pub fn new(component: &'a Component, slots: u64, eaxc: &'a [u16], placed_eaxc: u16, gain: f32) -> Self {
        let preambles = Resource::all(component);
        let others = component.companion.iter().map(|own| slots_per_subframe(own));
        let others = others.chain(preambles.iter().map(Resource::slots_per_subframe));
        Self {
            component,
            duration_s: slots as f64 / slots_per_subframe(component) as f64 / 1e3,
            eaxc,
            placed_eaxc,
            reference_slots: others.fold(slots_per_subframe(component), usize::max),
            preambles,
            gain,
        }
    }

    pub fn duration_s(&self) -> f64 {
        self.duration_s
    }

    /// `None` without any section of type 3.
    pub fn placed_eaxc(&self) -> Option<u16> {
        (self.component.companion.is_some() || !self.preambles.is_empty()).then_some(self.placed_eaxc)
    }

    /// The carrier, and its companion, each with its ports.
    fn grids(&self) -> impl Iterator<Item = (&'a Component, usize)> {
        [(self.component, self.eaxc.len())]
            .into_iter()
            .chain(self.component.companion.as_deref().map(|own| (own, 1)))
    }

    pub fn scratch(&self) -> Scratch {
        Scratch {
            transmitters: self.grids().map(|(own, ports)| SlotTransmitter::new(own, ports)).collect(),
            constellations: Constellations::default(),
            descriptions: Default::default(),
            preamble: Vec::new(),
        }
    }

    pub fn add(
        &self,
        encoder: &Encoder,
        subframe: i64,
        scratch: &mut Scratch,
        messages: &mut Messages,
    ) -> Result<()> {
        let number = header_subframe(10 * self.component.frame(0) as i64 + subframe);
        for (index, (component, ports)) in self.grids().enumerate() {
            let count = slots_per_subframe(component) as i64;
            let end = (1e3 * self.duration_s * count as f64).round() as i64;
            for slot in subframe * count..end.min((subframe + 1) * count) {
                let header = Header {
                    direction: component.link.into(),
                    filter: 0,
                    subframe: number,
                    slot: (slot % count * self.reference_slots as i64 / count) as u8,
                    symbol: 0,
                };
                for port in 0..ports {
                    let slot = PortSlot { component, is_companion: index > 0, number: slot, port, header };
                    self.add_slot(encoder, &slot, scratch, messages)?;
                }
            }
        }
        let Self { placed_eaxc: eaxc, gain, reference_slots, .. } = *self;
        let target = Target { eaxc, gain, subframe, number, reference_slots };
        for resource in &self.preambles {
            resource.add(encoder, &target, self.duration_s, &mut scratch.preamble, messages);
        }
        Ok(())
    }

    /// Symbols in a row with the same sections share their C-plane message.
    fn add_slot(
        &self,
        encoder: &Encoder,
        slot: &PortSlot,
        scratch: &mut Scratch,
        messages: &mut Messages,
    ) -> Result<()> {
        let PortSlot { component, port, .. } = *slot;
        let Scratch { transmitters, constellations, descriptions: [current, next], .. } = scratch;
        let (clock, symbols) = (component.carrier.clock(), slot.symbols());
        let grid = transmitters[usize::from(slot.is_companion)].grid(component, slot.number as u64);
        let seconds =
            |index: usize| clock.symbol_start(clock.symbol(slot.number, index)) as f64 / clock.tick_rate_hz();
        let mut describe = |index: usize, all: &mut Vec<Description>| {
            all.clear();
            if !symbols.contains(index) {
                return Ok(());
            }
            if encoder.format.method != Compression::Modulation {
                let section =
                    Section { blocks: component.carrier.blocks().num_rb() as u16, ..Section::default() };
                all.push(Description { section, ..Description::default() });
                return Ok(());
            }
            let (plan, elements) = (component.plan(slot.number), grid.symbol(port, index));
            constellations.describe(
                &Symbol { component, plan, port, index, elements },
                encoder.format.width,
                self.gain,
                all,
            )
        };
        let (mut first, mut sections) = (0, 0);
        describe(0, current)?;
        for index in 1..=clock.symbols_per_slot() {
            describe(index, next)?;
            // Section type 3 has one cpLength for all of its symbols.
            let prefix = |index: usize| clock.prefix(clock.symbol(slot.number, index));
            if next == current && !(slot.is_companion && prefix(index) != prefix(first)) {
                continue;
            }
            for description in current.iter_mut() {
                description.section.id =
                    if slot.is_companion { LAST_SECTION_ID - sections } else { sections };
                description.symbols = (index - first) as u8;
                description.placement = slot.is_companion.then(|| self.placement(slot, first));
                sections += 1;
            }
            if !current.is_empty() {
                let header = Header { symbol: first as u8, ..slot.header };
                let eaxc = if slot.is_companion { self.placed_eaxc } else { self.eaxc[port] };
                let burst =
                    Burst { eaxc, header, start_s: seconds(first), descriptions: current, gain: self.gain };
                let row = |index: usize| Row {
                    elements: grid.symbol(port, first + index),
                    seconds: seconds(first + index)..seconds(first + index + 1),
                };
                encoder.add(&burst, row, messages);
            }
            std::mem::swap(current, next);
            first = index;
        }
        Ok(())
    }

    /// That of a companion's symbols from `first` on.
    fn placement(&self, slot: &PortSlot, first: usize) -> Placement {
        let carrier = &slot.component.carrier;
        let (clock, spacing_hz): (SymbolClock, _) = (carrier.clock(), carrier.numerology().spacing_hz());
        let units = |ticks: i64| (ticks as f64 / clock.tick_rate_hz() * TIME_UNITS_PER_SECOND).round() as u16;
        let symbol = clock.symbol(slot.number, first);
        let above = 2.0 * (slot.component.offset_hz - self.component.offset_hz) / spacing_hz;
        Placement {
            time_offset: units(clock.symbol_start(symbol) - clock.slot_start(slot.number)),
            frame_structure: Placement::frame_structure(default_fft_size(carrier), spacing_hz),
            prefix: units(clock.prefix(symbol)),
            frequency_offset: above.round() as i32 - carrier.subcarriers() as i32,
        }
    }
}

struct PortSlot<'a> {
    component: &'a Component,
    is_companion: bool,
    number: i64,
    port: usize,
    header: Header,
}

impl PortSlot<'_> {
    /// Those that carry anything, and on the carrier all that the TDD pattern gives to its direction.
    fn symbols(&self) -> SymbolSet {
        let Component { tdd, link, carrier, .. } = self.component;
        let (plan, all) = (self.component.plan(self.number), carrier.clock().symbols_per_slot());
        let place = |period: usize| {
            (self.component.frame(0) as usize * carrier.numerology().slots_per_frame() + self.number as usize)
                % period
        };
        let own = match (tdd, link) {
            _ if self.is_companion => 0..0,
            (None, _) => 0..all,
            (Some(tdd), Link::Downlink) => 0..tdd.downlink_symbols(place(tdd.period_slots())),
            (Some(tdd), Link::Uplink) => all - tdd.uplink_symbols(place(tdd.period_slots()))..all,
        };
        own.collect::<SymbolSet>() | plan.occupied()
    }
}

fn slots_per_subframe(component: &Component) -> usize {
    component.carrier.numerology().slots_per_subframe()
}
