//! Where an unknown carrier lies, in time and in frequency.

use nrwave_phy::carrier::{Carrier, ChannelBandwidth, Crb, SUBCARRIERS_PER_BLOCK, TddPattern};
use nrwave_phy::id::CellId;

use super::broadcast::{Broadcast, Bursts};
use crate::fronthaul::Direction;
use crate::iq::PacketView;
use crate::plan::SymbolSet;
use crate::receive::discover::sequence::Identity;
use crate::receive::discover::{Cell, Coreset0, Learnt, SlotContext};
use crate::receive::source::{Timebase, USEFUL_TICKS};

/// Every subcarrier lies a multiple of this from an SS/PBCH block's.
const LEAST_SPACING_HZ: f64 = 15e3;
/// 25600 and 13792 times T_c.
const FR1_ADVANCE_S: f64 = 25600.0 / (480e3 * 4096.0);
const FR2_ADVANCE_S: f64 = 13792.0 / (480e3 * 4096.0);

#[derive(Clone)]
pub(super) struct Site {
    pub cell: Cell,
    /// Tuned to the middle of the cell's searched blocks.
    pub timebase: Timebase,
    /// Where that middle belongs above the capture's 0 Hz, if anything says so.
    pub nominal_hz: Option<f64>,
    /// The standard's widths that the options and the frequency allow, the narrowest first.
    pub bandwidths: Vec<ChannelBandwidth>,
    /// The searched blocks have the carrier's own middle.
    pub is_centered: bool,
    pub has_point_a: bool,
    pub has_cell_id: bool,
    /// The symbol of a DM-RS that does not tell its number.
    pub unnumbered: Option<i64>,
    pub tdd: Option<TddPattern>,
    /// SIB1 was read, and states no such pattern.
    pub is_paired: bool,
    pub is_uplink: bool,
    pub port: usize,
    /// I and Q are swapped.
    pub is_mirrored: bool,
    pub bursts: Option<Bursts>,
}

impl Site {
    /// The same on the grid that `packets` hold, which state their slots and the carrier's blocks.
    pub fn on_packets(mut self, packets: PacketView) -> Option<Self> {
        let (own, searched) = (packets.layout().carrier, self.cell.carrier);
        let num_rb = own.blocks().num_rb();
        let is_placed = searched.clock() == own.clock() && self.unnumbered.is_none();
        let start = if is_placed { (self.block_at(0.0) - num_rb as f64 / 2.0).round() as usize } else { 0 };
        self.cell.carrier = Carrier::new(own.clock(), Crb(start), num_rb, searched.cell_id()).ok()?;
        self.cell.own_blocks = Some(start..start + num_rb);
        self.bandwidths = packets.layout().bandwidth.map_or(self.bandwidths, |own| vec![own]);
        self.timebase = Timebase::of_packets(packets);
        self.is_uplink |= packets.direction() == Direction::Uplink;
        Some(Self { nominal_hz: Some(0.0), is_centered: true, has_point_a: true, unnumbered: None, ..self })
    }

    /// Takes in what a cell's blocks say.
    pub fn add(&mut self, broadcast: &Broadcast, center_hz: Option<f64>) {
        let (cell, clock) = (&broadcast.cell, self.cell.carrier.clock());
        let blocks = self.cell.carrier.blocks();
        let carrier = CellId::new(cell.cell_id.into())
            .and_then(|id| Carrier::new(clock, blocks.start(), blocks.num_rb(), id));
        self.cell.carrier = carrier.unwrap_or(self.cell.carrier);
        let identities =
            [false, true].map(|n_scid| Identity { n_scid, ..Identity::new(cell.cell_id) }).to_vec();
        self.cell.learnt.absorb(&Learnt { identities, ..Learnt::default() });
        self.has_cell_id = true;
        self.is_mirrored = broadcast.is_mirrored;
        self.cell.learnt.is_downlink = true;
        self.cell.type_a_position = cell.mib.type_a_position;
        self.tdd = broadcast.tdd(clock);
        self.is_paired = broadcast.sib1().is_some_and(|sib1| sib1.tdd.is_none());
        self.bursts = broadcast.bursts(clock, &self.timebase);
        if let Some((ssb_hz, center_hz)) =
            cell.ssb_frequency_hz.zip(center_hz).filter(|_| self.nominal_hz.is_none())
        {
            let steps = ((self.timebase.frequency_hz - cell.ssb_offset_hz) / LEAST_SPACING_HZ).round();
            self.nominal_hz = Some(ssb_hz - center_hz + steps * LEAST_SPACING_HZ);
        }
        let coreset = cell.coreset0.as_ref().filter(|own| own.scs_khz == clock.numerology().khz());
        if let Some((coreset, hz)) = coreset.zip(broadcast.coreset0_hz()) {
            let start = self.block_at(hz).round();
            if start >= 0.0 {
                self.cell.coreset0 = Some(Coreset0 { start_crb: start as usize, num_rb: coreset.num_rb });
                let identities = vec![Identity { reference: start as usize, ..Identity::new(cell.cell_id) }];
                self.cell.learnt.absorb(&Learnt { identities, ..Learnt::default() });
            }
        }
        // A frequency error must not move them.
        if let Some(bursts) = &mut self.bursts {
            bursts.hz =
                bursts.hz.start - self.timebase.frequency_hz..bursts.hz.end - self.timebase.frequency_hz;
        }
    }

    pub fn block_hz(&self) -> f64 {
        SUBCARRIERS_PER_BLOCK as f64 * self.cell.carrier.numerology().spacing_hz()
    }

    /// The middle of the searched blocks, in blocks from point A.
    pub fn middle_block(&self) -> f64 {
        let blocks = self.cell.carrier.blocks();
        (blocks.start().0 + blocks.end().0) as f64 / 2.0
    }

    fn block_at(&self, hz: f64) -> f64 {
        self.middle_block() + (hz - self.timebase.frequency_hz) / self.block_hz()
    }

    /// N_TA,offset (TS 38.133 table 7.1.2-2), for a slot that a base station's SIB1 gives wholly to the uplink.
    pub fn timing_advance_ticks(&self, context: &SlotContext) -> Option<f64> {
        let clock = self.cell.carrier.clock();
        let seconds = if self.bandwidths[0].range().is_fr2() { FR2_ADVANCE_S } else { FR1_ADVANCE_S };
        (self.tdd.is_some() && context.uplink.len() == clock.symbols_per_slot())
            .then(|| seconds * clock.tick_rate_hz())
    }

    /// Whether SIB1 gives `symbol` of a frame to the uplink.
    pub fn is_devices(&self, symbol: i64) -> bool {
        let per_slot = self.cell.carrier.clock().symbols_per_slot() as i64;
        !self.is_uplink
            && self.context(symbol.div_euclid(per_slot)).uplink.contains(symbol.rem_euclid(per_slot) as usize)
    }

    pub fn context(&self, slot: i64) -> SlotContext {
        let clock = self.cell.carrier.clock();
        let symbols = clock.symbols_per_slot();
        let by_pattern =
            |tdd: TddPattern| tdd.uplink_symbols(slot.rem_euclid(tdd.period_slots() as i64) as usize);
        let uplink = if self.is_uplink { symbols } else { self.tdd.map_or(0, by_pattern) };
        let mut context = SlotContext {
            slot_in_frame: slot.rem_euclid(clock.numerology().slots_per_frame() as i64) as usize,
            uplink: (symbols - uplink..symbols).collect(),
            ..SlotContext::default()
        };
        if let Some(Bursts { ticks, period_ticks, hz }) = &self.bursts {
            // A block's symbols may be a quarter of the carrier's, and its timing is a few ticks off.
            let margin = USEFUL_TICKS / 8.0;
            let overlaps = |symbol: &usize| {
                let [start, end] =
                    [0, 1].map(|more| clock.symbol_start(clock.symbol(slot, *symbol) + more) as f64);
                ticks.iter().any(|own| {
                    (end - margin - own.start).rem_euclid(*period_ticks)
                        < own.end - own.start + end - start - 2.0 * margin
                })
            };
            context.ssb_symbols = (0..symbols).filter(overlaps).collect::<SymbolSet>();
            // A quarter of the narrowest subcarrier allows for the errors of both frequencies.
            let [low, high] = [hz.start + LEAST_SPACING_HZ / 4.0, hz.end - LEAST_SPACING_HZ / 4.0]
                .map(|hz| self.middle_block() + hz / self.block_hz());
            context.ssb_blocks = low.floor() as usize..high.ceil() as usize;
        }
        context
    }
}
