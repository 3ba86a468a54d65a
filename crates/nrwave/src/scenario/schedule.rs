//! What each slot holds: the channels' layouts and their places in the payload streams.

use std::collections::HashSet;
use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::Carrier;
use nrwave_phy::channel::pdcch::PdcchLayout;
use nrwave_phy::channel::pdsch::PdschLayout;
use nrwave_phy::channel::pucch::PucchLayout;
use nrwave_phy::channel::pusch::PuschLayout;
use nrwave_phy::grid::ElementMap;

use super::context::{Context, ObstacleKind};
use super::payload::{Place, Stream};
use crate::text::ranges;

/// The content of one slot. It drives the transmitter and the receiver alike.
#[derive(Debug, Default)]
pub(crate) struct ScheduledSlot {
    pub slot_in_frame: usize,
    pub ssb: Vec<SsbTransmission>,
    /// Indices among the component's CSI-RS that are not of zero power.
    pub csi_rs: Vec<usize>,
    pub pdcch: Vec<Transmission<PdcchLayout>>,
    pub pdsch: Vec<Transmission<PdschLayout>>,
    pub pucch: Vec<Transmission<PucchLayout>>,
    pub pusch: Vec<Transmission<PuschLayout>>,
    /// Indices among the uplink's SRS.
    pub srs: Vec<usize>,

    /// The elements taken so far, each with its channel's table.
    claims: Vec<(Arc<str>, Arc<ElementMap>)>,
    occupied_symbols: u16,
}

impl ScheduledSlot {
    /// The symbols that carry anything, symbol l in bit l.
    pub fn occupied_symbols(&self) -> u16 {
        self.occupied_symbols
    }

    /// Whether both slots fill the same elements with the same channels.
    pub fn has_same_layout(&self, other: &Self) -> bool {
        self.claims.len() == other.claims.len()
            && self.claims.iter().zip(&other.claims).all(|((_, a), (_, b))| Arc::ptr_eq(a, b))
    }

    /// The elements of each channel and signal, with its table.
    pub fn claims(&self) -> impl Iterator<Item = (&str, &ElementMap)> {
        self.claims.iter().map(|(table, elements)| (&**table, &**elements))
    }

    /// The blocks and symbols that SS/PBCH blocks touch, on this grid or on their own.
    pub fn ssb_elements(&self) -> impl Iterator<Item = &ElementMap> {
        let is_ssb = |table: &str| {
            table == "ssb" || table.starts_with("component.") && table.split('.').skip(2).eq(["ssb"])
        };
        self.claims.iter().filter(move |(table, _)| is_ssb(table)).map(|(_, elements)| &**elements)
    }
}

/// One SS/PBCH block in one slot.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SsbTransmission {
    pub candidate: usize,
    pub half_frame: bool,
    /// Within the slot. In case E a block can start in the slot before, and this is negative.
    pub first_symbol: isize,
}

impl SsbTransmission {
    /// The symbols of a block.
    pub const SYMBOLS: usize = 4;

    /// The first symbol, if the whole block lies in this slot of `per_slot` symbols.
    pub fn whole_in(&self, per_slot: usize) -> Option<usize> {
        usize::try_from(self.first_symbol).ok().filter(|first| first + Self::SYMBOLS <= per_slot)
    }

    /// The block's symbols that lie in this slot, each as (index in the block, index in the slot).
    pub fn symbols_in(&self, per_slot: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let first = self.first_symbol;
        (0..Self::SYMBOLS).filter_map(move |index| {
            Some((index, index.checked_add_signed(first).filter(|&symbol| symbol < per_slot)?))
        })
    }
}

/// One channel in one slot.
#[derive(Debug)]
pub(crate) struct Transmission<L> {
    /// The channel's index among the component's channels of its kind.
    pub channel: usize,
    pub layout: Arc<L>,
    pub payload: Place,
    /// 0 for a new block; otherwise the block was sent this many times before.
    pub attempt: usize,
    /// The channel's shape when the block was new, which set its size.
    pub first_shape: usize,
}

/// The plans of the slots of one period, which is whole frames from the waveform's start.
#[derive(Debug)]
pub(super) struct Schedule {
    first_slot: usize,
    plans: Vec<ScheduledSlot>,
    /// Pairs of maps, by their addresses, that are known to have no element in common, or may share them.
    apart: HashSet<[usize; 2]>,
    /// Pairs of tables, the earlier first, that may have the same elements.
    sharing: HashSet<[Arc<str>; 2]>,
}

impl Schedule {
    pub fn new(carrier: &Carrier, start_frame: usize, frames: usize) -> Self {
        let per_frame = carrier.numerology().slots_per_frame();
        let plan = |slot| ScheduledSlot { slot_in_frame: slot % per_frame, ..ScheduledSlot::default() };
        Self {
            first_slot: start_frame * per_frame,
            plans: (0..frames * per_frame).map(plan).collect(),
            apart: HashSet::new(),
            sharing: HashSet::new(),
        }
    }

    /// The first slot's number, counted from system frame 0.
    pub fn first_slot(&self) -> usize {
        self.first_slot
    }

    pub fn period(&self) -> usize {
        self.plans.len()
    }

    pub fn plan(&self, slot: i64) -> &ScheduledSlot {
        &self.plans[slot.rem_euclid(self.plans.len() as i64) as usize]
    }

    /// Lets the claims of `table` overlap those of the `earlier` tables, from which a receiver can separate it.
    pub fn allow_sharing<'a>(&mut self, table: &Arc<str>, earlier: impl Iterator<Item = &'a Arc<str>>) {
        self.sharing.extend(earlier.map(|other| [other.clone(), table.clone()]));
    }

    /// Gives `elements` of `slot` to `table`, unless another has any of them, and returns the slot's plan.
    pub fn claim(
        &mut self,
        slot: usize,
        table: &Arc<str>,
        elements: &Arc<ElementMap>,
    ) -> Result<&mut ScheduledSlot, ConfigError> {
        let plan = &mut self.plans[slot];
        for (other, taken) in plan.claims.iter().filter(|(other, _)| other != table) {
            let is_new = self.apart.insert([taken, elements].map(|map| Arc::as_ptr(map).addr()));
            if is_new && !self.sharing.contains(&[other.clone(), table.clone()]) {
                check_apart(elements, other, taken, plan.slot_in_frame)?;
            }
        }
        plan.claims.push((table.clone(), elements.clone()));
        plan.occupied_symbols |= elements.runs().iter().fold(0, |set, run| set | 1 << run.symbol());
        Ok(plan)
    }
}

/// Refuses `elements` if the table `other` has `taken` any of them.
pub(super) fn check_apart(
    elements: &ElementMap,
    other: &str,
    taken: &ElementMap,
    slot_in_frame: usize,
) -> Result<(), ConfigError> {
    let Some((symbol, block)) = elements.first_overlap(taken) else { return Ok(()) };
    let place = format!("slot {slot_in_frame}, symbol {symbol}, block {block} of the carrier");
    Err(ConfigError::new("", format!("it overlaps {other} in {place}; move one of them")))
}

/// The keys that say when a channel is sent and what it carries.
pub(super) struct Timetable<'a> {
    /// The channel's table, such as `pdsch.ue1`.
    pub table: &'a str,
    pub channel: usize,
    pub slots: Option<&'a [usize]>,
    pub skip_ssb_slots: bool,
    pub stream: &'a Stream,
    /// How often each block is sent. A frame always starts with a new one.
    pub attempts: usize,
}

/// One of the shapes that a channel takes.
pub(super) struct Shape<L> {
    pub layout: Arc<L>,
    /// Every element that no other channel may use.
    pub elements: Arc<ElementMap>,
    /// The payload bits that a new block draws.
    pub bits: usize,
}

/// The shapes that a channel takes, and for each slot that carries it, (slot, shape).
pub(super) struct Entered<L> {
    pub shapes: Vec<Shape<L>>,
    pub uses: Vec<(usize, usize)>,
}

impl Timetable<'_> {
    /// Enters the channel into the schedule.
    ///
    /// `variant` tells slots of different shapes apart, and gives `None` where the channel does not
    /// fit the slot's direction. `shape` builds each variant once, given the first slot that has it.
    pub fn enter<V: PartialEq, L>(
        &self,
        context: &mut Context,
        variant: impl Fn(&Context, usize) -> Result<Option<V>, ConfigError>,
        mut shape: impl FnMut(&Context, usize, &V) -> Result<Shape<L>, ConfigError>,
        list: fn(&mut ScheduledSlot) -> &mut Vec<Transmission<L>>,
    ) -> Result<Entered<L>, ConfigError> {
        let per_frame = context.carrier.numerology().slots_per_frame();
        let (mut variants, mut shapes, mut uses) = (Vec::new(), Vec::new(), Vec::new());
        let has_ssb =
            |slot: usize| context.obstacles[slot].iter().any(|obstacle| obstacle.kind == ObstacleKind::Ssb);
        let is_due = |slot: usize| !(self.skip_ssb_slots && has_ssb(slot));
        for (slot, variant) in context.fitting_slots(self.slots, is_due, variant)? {
            let index = variants.iter().position(|known| *known == variant).unwrap_or(variants.len());
            if index == variants.len() {
                shapes.push(shape(context, slot, &variant)?);
                variants.push(variant);
            }
            uses.push((slot, index));
        }

        let table: Arc<str> = context.path(self.table).into();
        let frames = uses.chunk_by(|a, b| a.0 / per_frame == b.0 / per_frame);
        let blocks: Vec<&[(usize, usize)]> = frames.flat_map(|frame| frame.chunks(self.attempts)).collect();
        let firsts: Vec<_> =
            blocks.iter().map(|block| (block[0].0, block[0].1, shapes[block[0].1].bits)).collect();
        for (block, payload) in blocks.iter().zip(self.stream.places(&firsts, per_frame)) {
            for (attempt, &(slot, index)) in block.iter().enumerate() {
                let (channel, layout, first_shape) = (self.channel, shapes[index].layout.clone(), block[0].1);
                let plan = context.schedule.claim(slot, &table, &shapes[index].elements)?;
                list(plan).push(Transmission { channel, layout, payload, attempt, first_shape });
            }
        }
        let slots = uses.iter().map(|&(slot, _)| slot);
        context.note(
            self.table,
            "slots",
            ranges(slots),
            if context.tdd.is_some() { "TS 38.213 11.1" } else { "" },
        );
        Ok(Entered { shapes, uses })
    }
}
