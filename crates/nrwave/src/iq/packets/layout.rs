//! The carrier that the packets belong to. Only the management plane states it, so it is inferred.

use nrwave_phy::carrier::{Carrier, ChannelBandwidth, Crb, CyclicPrefix, Numerology, SymbolClock};
use nrwave_phy::id::CellId;

use super::stream::Usage;
use crate::fronthaul::{Direction, PacketFormat};
use crate::{Error, Result};

/// The time stamps bear out a spacing if their steps are within this share of its symbols.
const STEP_TOLERANCE: f64 = 0.05;
/// The set of the symbols of a slot with the extended prefix.
const TWELVE_SYMBOLS: u64 = 0xfff;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub carrier: Carrier,
    /// `None` for a width that no channel has.
    pub bandwidth: Option<ChannelBandwidth>,
    /// What slotId adds for each slot, since it counts those of the radio unit's widest spacing (7.2.3.3).
    pub(super) slot_step: usize,
    /// Whether another carrier fits the packets as well.
    pub(super) is_assumed: bool,
}

/// What the streams that are read have shown.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    pub usage: Usage,
    /// The set of every slotId, on the grid or off it.
    pub all_slots: u64,
    pub direction: Direction,
}

impl Evidence {
    /// The step of slotId at this spacing, if the packets can have it.
    fn slot_step(self, numerology: Numerology) -> Option<usize> {
        let reference = ((u64::BITS - self.all_slots.leading_zeros()) as usize).next_power_of_two();
        let step = (reference / numerology.slots_per_subframe()).max(1);
        (0..u64::BITS as usize).all(|id| self.usage.slots >> id & 1 == 0 || id % step == 0).then_some(step)
    }

    fn is_paced_like(self, numerology: Numerology) -> bool {
        let symbols =
            if self.usage.symbols == TWELVE_SYMBOLS { 12 } else { 14 } * numerology.slots_per_subframe();
        let step_ms = self.usage.steps_ns / self.usage.steps as f64 / 1e6;
        (step_ms * symbols as f64 - 1.0).abs() < STEP_TOLERANCE
    }

    /// The layout of a `carrier` that is known, if the packets fit into it.
    pub fn on(self, carrier: Carrier, bandwidth: Option<ChannelBandwidth>) -> Option<Layout> {
        let fits = self.usage.blocks <= carrier.blocks().num_rb()
            && self.usage.symbols >> carrier.clock().symbols_per_slot() == 0;
        let slot_step = self.slot_step(carrier.numerology()).filter(|_| fits)?;
        Some(Layout { carrier, bandwidth, slot_step, is_assumed: false })
    }

    /// The narrowest carrier that holds the packets, of the spacing that suits them best.
    pub fn infer(self, stated: &PacketFormat) -> Result<Layout> {
        let blocks = self.usage.blocks;
        let is_stated = |own: &ChannelBandwidth| {
            stated.scs_khz.is_none_or(|khz| khz == own.numerology().khz())
                && stated.bandwidth_mhz.is_none_or(|mhz| mhz == own.mhz())
        };
        let layout = |numerology: Numerology, num_rb: usize, bandwidth| {
            let extended = SymbolClock::new(numerology, CyclicPrefix::Extended).ok();
            let clock = extended.filter(|_| self.usage.symbols == TWELVE_SYMBOLS);
            let clock = clock.unwrap_or(SymbolClock::normal(numerology));
            self.on(Carrier::new(clock, Crb(0), num_rb, CellId::new(0).ok()?).ok()?, bandwidth)
        };
        let channels = || ChannelBandwidth::all().filter(is_stated);
        let mut all: Vec<Layout> =
            channels().filter_map(|own| layout(own.numerology(), own.num_rb(), Some(own))).collect();
        if all.is_empty() && stated.bandwidth_mhz.is_none() {
            all.extend(channels().filter_map(|own| layout(own.numerology(), blocks, None)));
        }
        let misfit = |own: &Layout| {
            // Sections of type 3 lie within the channel too (7.5.3.11).
            let is_narrow = own.bandwidth.is_some_and(|own| own.hz() < 2.0 * self.usage.reach_hz);
            (
                is_narrow,
                own.carrier.blocks().num_rb() != blocks,
                !self.is_paced_like(own.carrier.numerology()),
            )
        };
        let best =
            all.iter().min_by_key(|own| (misfit(own), own.carrier.numerology(), own.carrier.subcarriers()));
        let Some(&best) = best else {
            let slots = u64::BITS - self.usage.slots.leading_zeros();
            return Err(Error::invalid(format!(
                "the packets have {blocks} resource blocks and {slots} slot(s) in a subframe, which no carrier of this \
                 --scs and --bandwidth holds; `nrwave list` shows the carriers"
            )));
        };
        let is_rival = |own: &Layout| misfit(own) == misfit(&best) && own.carrier != best.carrier;
        let is_extended = best.carrier.clock().cyclic_prefix() == CyclicPrefix::Extended;
        // A device may be given only the lowest blocks, and as many as a narrower channel has.
        let is_wider = |own: &Layout| {
            own.carrier.clock() == best.carrier.clock()
                && own.carrier.subcarriers() > best.carrier.subcarriers()
        };
        let may_be_part = self.direction == Direction::Uplink && all.iter().any(is_wider);
        Ok(Layout { is_assumed: is_extended || may_be_part || all.iter().any(is_rival), ..best })
    }
}
