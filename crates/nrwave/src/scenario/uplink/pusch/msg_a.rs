//! The PUSCH of the two-step random access, which follows its preamble (TS 38.213 8.1A).

use std::ops::Range;

use nrwave_phy::ConfigError;
use nrwave_phy::channel::prach::{UNITS_PER_FRAME, symbols_touched};
use nrwave_phy::channel::pusch::{Grant, GrantRnti, PuschScheduling};
use nrwave_phy::id::Rnti;
use nrwave_phy::transport::McsTable;

use super::allocation::Allocation;
use crate::scenario::context::{Context, look_up};
use crate::scenario::keys::{MsgAKeys, PuschHopping, PuschKeys};
use crate::scenario::uplink::PrachChannel;

const CLAUSE: &str = "TS 38.213 8.1A";
const RESOURCE: &str = "for MsgA; TS 38.331 MsgA-PUSCH-Resource";
/// msgA-PUSCH-TimeDomainOffset is 32 at most, and three more slots of occasions may follow.
const MOST_OFFSET: usize = 35;
/// From this many blocks on, the second hop may also lie a quarter below the first (table 8.3-1).
const WIDE_BWP_BLOCKS: usize = 50;

pub(super) struct MsgA<'a> {
    keys: &'a MsgAKeys,
    /// The table that sends its preamble, unless the PUSCH is sent alone.
    prach: Option<&'a PrachChannel>,
    pub preamble_index: usize,
}

/// One preamble of the schedule.
struct Sent {
    rnti: Rnti,
    /// The carrier's slots that have a part of the preamble or of its PRACH slot.
    slots: Range<usize>,
    /// The symbol of the schedule that follows it.
    end: usize,
}

/// The slot of each PUSCH, with its RA-RNTI.
pub(super) type Starts = Vec<(usize, Rnti)>;

impl<'a> MsgA<'a> {
    /// Refuses the keys of `channel` that MsgA cannot have. The physical layer checks those of its DM-RS.
    pub fn new(
        keys: &'a MsgAKeys,
        channel: &PuschKeys,
        all: &'a [PrachChannel],
        context: &Context,
    ) -> Result<Self, ConfigError> {
        let named = |name: &str| {
            look_up("msg_a.prach", "prach", name, &context.keys.prach)?;
            Ok(all.iter().find(|prach| prach.name == name))
        };
        let prach = keys.prach.as_deref().map_or(Ok(None), named)?;
        let Some(preamble_index) = prach.map(|prach| prach.preamble).or(keys.preamble_index) else {
            let message =
                "name the [prach] table of its preamble, or give preamble_index (TS 38.211 6.3.1.1)";
            return Err(ConfigError::new("msg_a.prach", message));
        };
        let scheduling = &channel.scheduling;
        let has_grant = scheduling.dci_format.is_some()
            || scheduling.rnti_type.is_some()
            || scheduling.search_space.is_some();
        let is_hopping = channel.frequency_hopping.is_some();
        let follows = "follows from msg_a.prach (TS 38.213 8.1A, TS 38.211 6.3.1.1)";
        let faults = [
            ("msg_a.preamble_index", prach.is_some() && keys.preamble_index.is_some(), follows),
            ("rnti", prach.is_some() && channel.rnti.is_some(), follows),
            ("slots", prach.is_some() && channel.slots.is_some(), follows),
            (
                "msg_a.slot_offset",
                prach.is_none() && keys.slot_offset.is_some(),
                "needs msg_a.prach (TS 38.213 8.1A)",
            ),
            (
                "msg_a.guard_symbols",
                !is_hopping && keys.guard_symbols > 0,
                "lies between two hops (TS 38.213 8.1A)",
            ),
            ("scheduling", has_grant, "is for a PUSCH with a grant, which MsgA has not (TS 38.213 8.1A)"),
            (
                "modulation",
                channel.modulation.is_some(),
                "is for uncoded data, and MsgA has an mcs (TS 38.213 8.1A)",
            ),
            ("rv", channel.rv.as_ref().is_some_and(|rv| rv.0 != [0]), "is 0 for MsgA (TS 38.213 8.1A)"),
            ("uci", channel.uci.is_some(), "has no place in MsgA (TS 38.213 8.1A)"),
            ("rbg_bitmap", channel.rbg_bitmap.is_some(), "cannot give the blocks of MsgA (TS 38.213 8.1A)"),
            (
                "x_overhead",
                channel.x_overhead.is_some_and(|own| own > 0),
                "is 0 for MsgA (TS 38.214 6.1.4.2)",
            ),
            ("tp_pi2bpsk", channel.tp_pi2bpsk, "does not apply to MsgA (TS 38.214 6.1.4.1)"),
            (
                "mcs_table",
                McsTable::from(channel.mcs_table.unwrap_or_default()) != McsTable::Qam64,
                "is qam64 for MsgA (TS 38.214 6.1.4.1)",
            ),
            (
                "frequency_hopping",
                channel.frequency_hopping.is_some_and(|kind| kind != PuschHopping::IntraSlot),
                "is intra-slot for MsgA (TS 38.213 8.1A)",
            ),
        ];
        if let Some((key, _, fault)) = faults.into_iter().find(|&(_, is_faulty, _)| is_faulty) {
            return Err(ConfigError::new(key, format!("leave it out; it {fault}")));
        }
        ConfigError::check_range("mcs", channel.mcs.unwrap_or(0), 0..=15, RESOURCE)?;
        Ok(Self { keys, prach, preamble_index })
    }

    pub fn scheduling() -> Result<PuschScheduling, ConfigError> {
        PuschScheduling::new(Grant::MsgA, GrantRnti::Ra, false)
    }

    /// The RA-RNTI of its first preamble, if the scenario sends that.
    pub fn first_rnti(&self, context: &Context) -> Option<Rnti> {
        preambles(self.prach?, context).first().map(|sent| sent.rnti)
    }

    pub fn check_blocks(&self, channel: &PuschKeys, allocation: &Allocation) -> Result<(), ConfigError> {
        if channel.interlaces.is_none() {
            ConfigError::check_range("num_rb", allocation.cycle[0].len(), 1..=32, RESOURCE)?;
        }
        let size = allocation.bwp.num_rb();
        let third = (size >= WIDE_BWP_BLOCKS).then_some(size - size / 4);
        let offsets = Vec::from_iter([size / 2, size / 4].into_iter().chain(third));
        match allocation.hopping_offsets().find(|offset| !offsets.contains(offset)) {
            None => Ok(()),
            Some(offset) => {
                let message = format!(
                    "the second hop lies {offset} blocks on, around the bandwidth part, and MsgA has one of {offsets:?} ({CLAUSE}, table 8.3-1)"
                );
                Err(ConfigError::new("second_hop_rb", message))
            }
        }
    }

    /// The slot offset, and the PUSCHs on `symbols` that follow the preambles; `None` if there is no `[prach]` table.
    pub fn starts(
        &self,
        symbols: Range<usize>,
        context: &Context,
    ) -> Result<Option<(usize, Starts)>, ConfigError> {
        let Some(prach) = self.prach else { return Ok(None) };
        let (all, period) = (preambles(prach, context), context.schedule.period());
        let fault =
            |offset: usize| all.iter().find_map(|sent| fault(sent, offset, &symbols, &all, prach, context));
        let source = "TS 38.331 msgA-PUSCH-TimeDomainOffset, nrofSlotsMsgA-PUSCH";
        let offset = match self.keys.slot_offset {
            Some(offset) => ConfigError::check_range("msg_a.slot_offset", offset, 1..=MOST_OFFSET, source)?,
            None => (1..=MOST_OFFSET).find(|&offset| fault(offset).is_none()).unwrap_or(1),
        };
        if let Some(fault) = fault(offset) {
            let message = format!(
                "{offset} slot(s) after its PRACH slot the PUSCH {fault}; change this, its symbols or the slots of {} ({CLAUSE})",
                prach.table
            );
            return Err(ConfigError::new("msg_a.slot_offset", message));
        }
        let mut starts =
            Vec::from_iter(all.iter().map(|sent| ((sent.slots.start + offset) % period, sent.rnti)));
        starts.sort_by_key(|&(slot, _)| slot);
        if starts.array_windows().any(|[one, next]| one.0 == next.0) {
            let message =
                format!("two of its preambles would share one PUSCH; give it fewer slots ({CLAUSE})");
            return Err(ConfigError::new("msg_a.prach", message));
        }
        Ok(Some((offset, starts)))
    }
}

fn preambles(prach: &PrachChannel, context: &Context) -> Vec<Sent> {
    let clock = context.carrier.clock();
    let frames = context.schedule.period() / clock.numerology().slots_per_frame();
    let of_frame = |frame: i64| {
        prach.occasions(frame).iter().map(move |occasion| {
            let (origin, slot) = (frame * UNITS_PER_FRAME, prach.phy.slot_time(occasion));
            let until = |end: i64| symbols_touched(clock, origin + slot.start..origin + end);
            let (whole, per_slot) = (until(slot.end.max(occasion.end)), clock.symbols_per_slot());
            Sent {
                rnti: prach.phy.ra_rnti(occasion),
                slots: whole.start as usize / per_slot..(whole.end as usize).div_ceil(per_slot),
                end: until(occasion.end).end as usize,
            }
        })
    };
    (0..frames as i64).flat_map(of_frame).collect()
}

/// Why no PUSCH occasion lies on `symbols`, `offset` slots after the preamble that was `sent`.
fn fault(
    sent: &Sent,
    offset: usize,
    symbols: &Range<usize>,
    all: &[Sent],
    prach: &PrachChannel,
    context: &Context,
) -> Option<String> {
    let (clock, period) = (context.carrier.clock(), context.schedule.period());
    let (slot, per_slot) = (sent.slots.start + offset, clock.symbols_per_slot());
    let (start, end) = (slot * per_slot + symbols.start, slot * per_slot + symbols.end);
    let least_distance = match clock.numerology().khz() {
        15 | 30 => 2,
        60 | 120 => 4,
        480 => 16,
        _ => 32,
    };
    let gap = prach.phy.gap_after_downlink();
    let gap = if gap > 0 { symbols_touched(clock, 0..gap).count() } else { 0 };
    let all_allow = |start: usize, flexible: bool| {
        (start..end)
            .all(|symbol| context.first_uplink_symbol(symbol / per_slot, flexible) <= symbol % per_slot)
    };
    if all.iter().flat_map(|other| other.slots.clone()).any(|taken| taken % period == slot % period) {
        Some("shares a slot with a preamble".to_owned())
    } else if start < sent.end + least_distance {
        Some(format!("starts less than {least_distance} symbols after the preamble"))
    } else if !all_allow(start, false) && !all_allow(start.saturating_sub(gap), true) {
        Some("is on downlink symbols, or too soon after them".to_owned())
    } else {
        None
    }
}
