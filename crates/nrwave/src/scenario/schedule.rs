//! What each slot holds: the channels' layouts and their places in the payload streams.

use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::Carrier;
use nrwave_phy::channel::pdcch::PdcchLayout;
use nrwave_phy::channel::pdsch::PdschLayout;
use nrwave_phy::grid::ElementMap;
use nrwave_phy::sequence::Pn;

use super::Payload;
use super::component::Context;
use crate::text::ranges;

/// The content of one slot. It drives the transmitter and the receiver alike.
#[derive(Debug, Default)]
pub(crate) struct SlotPlan {
    pub slot_in_frame: usize,
    pub pdcch: Vec<Transmission<PdcchLayout>>,
    pub pdsch: Vec<Transmission<PdschLayout>>,
    /// The elements taken so far, each with its channel's table.
    claims: Vec<(Arc<str>, Arc<ElementMap>)>,
    occupied_symbols: u16,
}

impl SlotPlan {
    /// The symbols that carry anything, symbol l in bit l.
    pub fn occupied_symbols(&self) -> u16 {
        self.occupied_symbols
    }

    /// Whether both slots fill the same elements with the same channels.
    pub fn has_same_layout(&self, other: &Self) -> bool {
        self.claims.len() == other.claims.len()
            && self.claims.iter().zip(&other.claims).all(|((_, a), (_, b))| Arc::ptr_eq(a, b))
    }
}

/// One channel in one slot.
#[derive(Debug)]
pub(crate) struct Transmission<L> {
    /// The channel's index among the component's channels of its kind.
    pub channel: usize,
    pub layout: Arc<L>,
    pub payload: PayloadPlace,
}

/// Where a transmission's bits come from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PayloadPlace {
    sequence: Option<Pn>,
    /// The position in the schedule's first period.
    offset: u64,
    /// How far a stream that never restarts advances in each period.
    per_period: u64,
}

impl PayloadPlace {
    /// Replaces `bits` by `len` bits of this transmission in period number `period`, after `skip` bits.
    pub fn fill(self, period: u64, skip: usize, len: usize, bits: &mut Bits) {
        match self.sequence {
            Some(sequence) => {
                sequence.at(period * self.per_period + self.offset + skip as u64).fill(len, bits)
            }
            None => bits.reset(len),
        }
    }
}

/// The plans of the slots of one period, which is whole frames from the waveform's start.
#[derive(Debug)]
pub(super) struct Schedule {
    first_slot: usize,
    plans: Vec<SlotPlan>,
}

impl Schedule {
    pub fn new(carrier: &Carrier, start_frame: usize, frames: usize) -> Self {
        let per_frame = carrier.numerology().slots_per_frame();
        let plan = |slot| SlotPlan { slot_in_frame: slot % per_frame, ..SlotPlan::default() };
        Self { first_slot: start_frame * per_frame, plans: (0..frames * per_frame).map(plan).collect() }
    }

    /// The first slot's number, counted from system frame 0.
    pub fn first_slot(&self) -> usize {
        self.first_slot
    }

    pub fn period(&self) -> usize {
        self.plans.len()
    }

    pub fn plan(&self, slot: i64) -> &SlotPlan {
        &self.plans[slot.rem_euclid(self.plans.len() as i64) as usize]
    }
}

/// The keys that say when a channel is sent and what it carries.
pub(super) struct Timetable<'a> {
    /// The channel's table, such as `pdsch.ue1`.
    pub table: &'a str,
    pub channel: usize,
    pub slots: Option<&'a [usize]>,
    pub payload: Payload,
    pub restart_slots: Option<usize>,
}

/// One of the shapes that a channel takes.
pub(super) struct Shape<L> {
    pub layout: Arc<L>,
    /// Every element that no other channel may use.
    pub elements: Arc<ElementMap>,
    /// The payload bits that one transmission draws.
    pub bits: usize,
}

impl Timetable<'_> {
    /// Enters the channel into the schedule and returns the shapes that it takes.
    ///
    /// `variant` tells slots of different shapes apart, and gives `None` where the channel does not
    /// fit the slot's direction. `shape` builds each variant once.
    pub fn enter<V: PartialEq, L>(
        &self,
        context: &mut Context,
        variant: impl Fn(&Context, usize) -> Option<V>,
        shape: impl Fn(&V) -> Result<Shape<L>, ConfigError>,
        list: fn(&mut SlotPlan) -> &mut Vec<Transmission<L>>,
    ) -> Result<Vec<Shape<L>>, ConfigError> {
        let per_frame = context.carrier.numerology().slots_per_frame();
        let mut wanted = vec![self.slots.is_none(); per_frame];
        for &slot in self.slots.unwrap_or_default() {
            wanted[ConfigError::check_range(
                "slots",
                slot,
                0..=per_frame - 1,
                "slots of a frame; TS 38.211 4.3.2",
            )?] = true;
        }
        let restart = self.restart_slots.unwrap_or(per_frame);
        ConfigError::check_range("payload_restart_slots", restart, 1..=per_frame, "at most a frame")?;

        let (mut variants, mut shapes, mut uses) = (Vec::new(), Vec::new(), Vec::new());
        for slot in (0..context.schedule.period()).filter(|slot| wanted[slot % per_frame]) {
            let Some(variant) = variant(context, slot) else {
                if self.slots.is_none() {
                    continue;
                }
                let message =
                    format!("the TDD pattern leaves no room for this channel in slot {}", slot % per_frame);
                return Err(ConfigError::new("slots", message));
            };
            let index = variants.iter().position(|known| *known == variant).unwrap_or(variants.len());
            if index == variants.len() {
                shapes.push(shape(&variant)?);
                variants.push(variant);
            }
            uses.push((slot, index));
        }
        if uses.is_empty() {
            return Err(ConfigError::new(
                "slots",
                "no slot can carry this channel; check slots and the TDD pattern",
            ));
        }

        let table: Arc<str> = context.path(self.table).into();
        let places =
            self.payload_places(&uses, &shapes, |slot| (slot / per_frame, slot % per_frame / restart));
        let mut compared = Vec::new();
        for (&(slot, index), payload) in uses.iter().zip(places) {
            let plan = &mut context.schedule.plans[slot];
            let elements = &shapes[index].elements;
            check_free(plan, elements, &mut compared)?;
            plan.claims.push((table.clone(), elements.clone()));
            plan.occupied_symbols |= elements.runs().iter().fold(0, |set, run| set | 1 << run.symbol());
            list(plan).push(Transmission {
                channel: self.channel,
                layout: shapes[index].layout.clone(),
                payload,
            });
        }
        let slots = ranges(uses.iter().map(|&(slot, _)| slot));
        context.note(self.table, "slots", slots, if context.tdd.is_some() { "TS 38.213 11.1" } else { "" });
        Ok(shapes)
    }

    /// The place in the payload of each of `uses`, (slot, shape). The stream restarts when `stretch` changes.
    fn payload_places<L>(
        &self,
        uses: &[(usize, usize)],
        shapes: &[Shape<L>],
        stretch: impl Fn(usize) -> (usize, usize),
    ) -> Vec<PayloadPlace> {
        let sequence = match self.payload {
            Payload::Pn23 | Payload::Pn23Matlab => Some(Pn::Pn23),
            Payload::Pn9 => Some(Pn::Pn9),
            Payload::Zeros => None,
        };
        let endless = self.payload == Payload::Pn23Matlab;
        let (mut drawn, mut current) = (vec![0; shapes.len()], None);
        let mut places = Vec::new();
        for &(slot, shape) in uses {
            if !endless && current.replace(stretch(slot)) != Some(stretch(slot)) {
                drawn.fill(0);
            }
            let position = &mut drawn[if endless { shape } else { 0 }];
            places.push(PayloadPlace { sequence, offset: *position, per_period: 0 });
            *position += shapes[shape].bits as u64;
        }
        if endless {
            places.iter_mut().zip(uses).for_each(|(place, &(_, shape))| place.per_period = drawn[shape]);
        }
        places
    }
}

/// Refuses `elements` if an earlier channel of the slot has any of them. `compared` remembers the
/// pairs of maps that are known to be apart.
fn check_free(
    plan: &SlotPlan,
    elements: &Arc<ElementMap>,
    compared: &mut Vec<[*const ElementMap; 2]>,
) -> Result<(), ConfigError> {
    for (table, taken) in &plan.claims {
        let pair = [Arc::as_ptr(taken), Arc::as_ptr(elements)];
        let Err(position) = compared.binary_search(&pair) else { continue };
        if let Some((symbol, block)) = elements.first_overlap(taken) {
            let place = format!("slot {}, symbol {symbol}, block {block} of the carrier", plan.slot_in_frame);
            return Err(ConfigError::new("", format!("it overlaps {table} in {place}; move one of them")));
        }
        compared.insert(position, pair);
    }
    Ok(())
}
