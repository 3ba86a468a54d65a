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
use nrwave_phy::reference::Prs;

use super::payload::Place;
use super::symbols::SymbolSet;

/// The content of one slot. It drives the transmitter and the receiver alike.
#[derive(Debug, Default)]
pub(crate) struct ScheduledSlot {
    pub slot_in_frame: usize,
    pub ssb: Vec<SsbTransmission>,
    /// Indices among the component's CSI-RS that are not of zero power.
    pub csi_rs: Vec<usize>,
    pub prs: Vec<PrsTransmission>,
    pub pdcch: Vec<Transmission<PdcchLayout>>,
    pub pdsch: Vec<Transmission<PdschLayout>>,
    pub pucch: Vec<Transmission<PucchLayout>>,
    pub pusch: Vec<Transmission<PuschLayout>>,
    /// Indices among the uplink's SRS.
    pub srs: Vec<usize>,

    /// The elements taken so far, each with its channel's table.
    claims: Vec<(Arc<str>, Arc<ElementMap>)>,
    occupied: SymbolSet,
}

impl ScheduledSlot {
    /// The symbols that carry anything.
    pub fn occupied(&self) -> SymbolSet {
        self.occupied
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

/// One PRS in one slot.
#[derive(Debug)]
pub(crate) struct PrsTransmission {
    /// Among the component's.
    pub index: usize,
    /// Without the symbols of the slot's SS/PBCH blocks.
    pub phy: Arc<Prs>,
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
    /// Its place among the channel's transmissions in the schedule.
    pub number: usize,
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
        plan.occupied = plan.occupied | SymbolSet::of(elements);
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
