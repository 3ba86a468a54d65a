//! The PRACH as section type 3 (4.4.3, 7.2.3).

use std::f64::consts::TAU;

use nrwave_phy::carrier::{Numerology, SUBCARRIERS_PER_BLOCK, SymbolClock};
use nrwave_phy::channel::prach::{PrachOccasion, UNITS_PER_FRAME, seconds};

use super::burst::{Burst, Encoder, Row};
use super::frames::Messages;
use crate::Complex32;
use crate::fronthaul::Direction;
use crate::fronthaul::message::{Description, Header, Placement, Section, TIME_UNITS_PER_SECOND};
use crate::scenario::Component;
use crate::scenario::uplink::PrachChannel;

/// Above those of the carrier's own sections in an uplink.
const FIRST_SECTION_ID: usize = 2048;

/// The tables of a carrier that send on the same subcarriers. Their preambles add up in a common occasion.
pub(super) struct Resource<'a> {
    /// Each with its elements, from the lower guard on.
    channels: Vec<(&'a PrachChannel, Vec<Complex32>)>,
    index: usize,
    spacing_hz: f64,
    /// That whose symbols the messages count.
    clock: SymbolClock,
    filter: u8,
    placement: Placement,
}

/// Where a carrier's preambles go.
pub(super) struct Target {
    pub eaxc: u16,
    pub gain: f32,
    /// The subframe of the waveform, and its number in a header.
    pub subframe: i64,
    pub number: u16,
    /// The slots of a subframe that slotId counts.
    pub reference_slots: usize,
}

impl<'a> Resource<'a> {
    pub fn all(component: &'a Component) -> Vec<Self> {
        let carrier = &component.carrier;
        let mut all: Vec<Self> = Vec::new();
        for channel in &component.uplink.prach {
            let (phy, spacing_hz) = (&channel.phy, channel.phy.spacing_hz());
            let below = 12 * (phy.blocks().start().0 - carrier.blocks().start().0) as i64
                - carrier.subcarriers() as i64 / 2;
            // The first element is the first guard tone (7.2.3.2), which lies k-bar below the sequence.
            let guard =
                ((phy.lowest_hz() - below as f64 * carrier.numerology().spacing_hz()) / spacing_hz).round();
            let mut elements = vec![Complex32::ZERO; guard as usize];
            elements.extend(phy.sequence(channel.preamble).iter().zip(0..).map(|(value, k)| {
                let turns = -(phy.lowest_hz() + f64::from(k) * spacing_hz) * channel.delay_s;
                value * Complex32::from_polar(channel.amplitude as f32, (TAU * turns.fract()) as f32)
            }));
            elements.resize(elements.len().next_multiple_of(SUBCARRIERS_PER_BLOCK), Complex32::ZERO);
            let placement = Placement {
                frame_structure: Placement::frame_structure(elements.len().next_power_of_two(), spacing_hz),
                frequency_offset: (2.0 * (phy.lowest_hz() / spacing_hz - guard)).round() as i32,
                ..Placement::default()
            };
            // Table 7.5.2.3-1.
            let filter = match phy.sequence_len() {
                839 if spacing_hz < 5e3 => 1,
                839 => 2,
                1151 => 6,
                571 => 7,
                _ => 3,
            };
            if let Some(same) = all.iter_mut().find(|own| own.placement == placement && own.filter == filter)
            {
                same.channels.push((channel, elements));
                continue;
            }
            let numerology = Numerology::from_khz((spacing_hz as u32 / 1000).max(15));
            let clock = SymbolClock::normal(numerology.unwrap_or(carrier.numerology()));
            all.push(Self {
                channels: vec![(channel, elements)],
                index: all.len(),
                spacing_hz,
                clock,
                filter,
                placement,
            });
        }
        all
    }

    pub fn slots_per_subframe(&self) -> usize {
        self.clock.numerology().slots_per_subframe()
    }

    /// Adds the occasions that start in the target's subframe, before `end_s`. `sum` is working memory.
    pub fn add(
        &self,
        encoder: &Encoder,
        target: &Target,
        end_s: f64,
        sum: &mut Vec<Complex32>,
        messages: &mut Messages,
    ) {
        let frame = target.subframe / 10;
        let starts_here = |occasion: &&PrachOccasion| {
            10 * occasion.start / UNITS_PER_FRAME == target.subframe % 10
                && seconds(frame * UNITS_PER_FRAME + occasion.start) < end_s
        };
        for (index, (channel, elements)) in self.channels.iter().enumerate() {
            for occasion in channel.occasions(frame).iter().filter(starts_here) {
                let shares = |(other, _): &&(&PrachChannel, _)| other.occasions(frame).contains(occasion);
                if self.channels[..index].iter().any(|other| shares(&other)) {
                    continue;
                }
                sum.clone_from(elements);
                for (_, other) in self.channels[index + 1..].iter().filter(shares) {
                    sum.iter_mut().zip(other).for_each(|(sum, element)| *sum += element);
                }
                self.add_occasion(encoder, target, occasion, sum, messages);
            }
        }
    }

    /// The messages point to the end of the prefix, with a cpLength of 0, as all formats may.
    fn add_occasion(
        &self,
        encoder: &Encoder,
        target: &Target,
        occasion: &PrachOccasion,
        elements: &[Complex32],
        messages: &mut Messages,
    ) {
        let (clock, start_s) = (self.clock, seconds(occasion.useful_start));
        let symbol =
            clock.symbol_at(occasion.useful_start * 10 * clock.ticks_per_subframe() / UNITS_PER_FRAME);
        let slot = symbol as usize / clock.symbols_per_slot();
        let offset_s = start_s - clock.slot_start(slot as i64) as f64 / clock.tick_rate_hz();
        let later = slot / self.slots_per_subframe() - target.subframe as usize % 10;
        let header = Header {
            direction: Direction::Uplink,
            filter: self.filter,
            subframe: super::header_subframe(i64::from(target.number) + later as i64),
            slot: (slot % self.slots_per_subframe() * target.reference_slots / self.slots_per_subframe())
                as u8,
            symbol: (symbol as usize % clock.symbols_per_slot()) as u8,
        };
        let section = Section {
            id: (FIRST_SECTION_ID + (16 * self.index + usize::from(header.symbol)) % FIRST_SECTION_ID) as u16,
            blocks: (elements.len() / SUBCARRIERS_PER_BLOCK) as u16,
            ..Section::default()
        };
        let time_offset = (offset_s * TIME_UNITS_PER_SECOND).round() as u16;
        let description = Description {
            section,
            first_symbol: header.symbol,
            symbols: (seconds(occasion.end - occasion.useful_start) * self.spacing_hz).round() as u8,
            placement: Some(Placement { time_offset, ..self.placement }),
            ..Description::default()
        };
        let frame_s = (target.subframe / 10) as f64 / 100.0;
        let at = |index: usize| frame_s + start_s + index as f64 / self.spacing_hz;
        let start_s = frame_s + clock.symbol_start(symbol) as f64 / clock.tick_rate_hz();
        let burst =
            Burst { eaxc: target.eaxc, header, start_s, descriptions: &[description], gain: target.gain };
        encoder.add(&burst, |index| Row { elements, seconds: at(index)..at(index + 1) }, messages);
    }
}
