//! The slots in which a PUCCH repeats its UCI, and its hops between them (TS 38.213 9.2.6).

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{SymbolClock, TddPattern};

use crate::scenario::context::Context;
use crate::scenario::keys::PucchKeys;

const CLAUSE: &str = "TS 38.213 9.2.6";

/// The slots that repeat each UCI.
pub(super) fn count(keys: &PucchKeys) -> Result<usize, ConfigError> {
    let count = ConfigError::check_among(
        "repetitions",
        keys.repetitions.unwrap_or(1),
        &[1, 2, 4, 8],
        "TS 38.331 nrofSlots",
    )?;
    let source = "TS 38.331 pucch-FrequencyHoppingInterval";
    ConfigError::check_among(
        "hopping_interval",
        keys.hopping_interval.unwrap_or(1),
        &[1, 2, 4, 5, 10],
        source,
    )?;
    let has_ack = keys.harq_ack.as_ref().is_some_and(|bits| !bits.is_empty())
        || keys.uci_size.is_some_and(|size| size > 0);
    let rules = [
        ("inter_slot_hopping", keys.inter_slot_hopping && count == 1, "it needs repetitions"),
        (
            "second_hop_rb",
            keys.inter_slot_hopping && keys.second_hop_rb.is_none(),
            "inter_slot_hopping needs it",
        ),
        (
            "hopping_interval",
            keys.hopping_interval.is_some() && !keys.inter_slot_hopping,
            "it needs inter_slot_hopping",
        ),
        (
            "positive_sr",
            count > 1 && has_ack && keys.positive_sr == Some(true),
            "repetitions carry one type of UCI; leave out this or the HARQ-ACK",
        ),
    ];
    let broken = rules.iter().find(|rule| rule.1);
    broken.map_or(Ok(count), |(key, _, message)| Err(ConfigError::new(*key, format!("{message} ({CLAUSE})"))))
}

/// The fewest frames whose uplink slots hold all repetitions of one UCI. Each such round starts with a new UCI.
pub(super) fn round_frames(
    keys: &PucchKeys,
    clock: SymbolClock,
    tdd: Option<TddPattern>,
) -> Result<usize, ConfigError> {
    let (count, per_frame) = (count(keys)?, clock.numerology().slots_per_frame());
    let Some(tdd) = tdd else { return Ok(1) };
    let has_room = |slot: &usize| keys.start_symbol >= clock.symbols_per_slot() - tdd.uplink_symbols(*slot);
    // A pattern lasts at most two frames.
    let in_two_frames = (0..2 * per_frame).filter(has_room).count();
    Ok(if count == 1 || in_two_frames == 0 {
        1
    } else {
        (2 * count).div_ceil(in_two_frames).next_power_of_two()
    })
}

/// For each UCI of the schedule, the slots that carry it, each with its hop: 0, or 1 for `second_hop_rb`.
pub(super) fn blocks(keys: &PucchKeys, context: &Context) -> Result<Vec<Vec<(usize, usize)>>, ConfigError> {
    let (count, listed) = (count(keys)?, keys.slots.as_deref());
    let per_frame = context.carrier.numerology().slots_per_frame();
    let round = round_frames(keys, context.carrier.clock(), context.tdd)? * per_frame;
    let fits = |slot: usize| keys.start_symbol >= context.first_uplink_symbol(slot, listed.is_some());
    let is_due = |slot: usize| listed.is_none() || slot % round < per_frame;
    let mut blocks: Vec<Vec<(usize, usize)>> = Vec::new();
    for (first, ()) in context.fitting_slots(listed, is_due, |_, slot| Ok(fits(slot).then_some(())))? {
        // Slots count towards the hop whether they are used or not.
        let hop = |slot: usize| {
            usize::from(keys.inter_slot_hopping) * (slot - first) / keys.hopping_interval.unwrap_or(1) % 2
        };
        let slots = (first..(first / round + 1) * round).filter(|&slot| fits(slot)).take(count);
        let block = Vec::from_iter(slots.map(|slot| (slot, hop(slot))));
        let is_taken = blocks.last().is_some_and(|last| last[count - 1].0 >= first);
        let fault = match (is_taken, block.len() < count) {
            (false, false) => {
                blocks.push(block);
                continue;
            }
            (true, _) => format!("still repeats the UCI before; list only the first slot of each ({CLAUSE})"),
            (_, true) => format!(
                "leaves no room for {count} repetitions before its frame ends; start earlier (nrwave's limit)"
            ),
        };
        if listed.is_some() {
            return Err(ConfigError::new("slots", format!("slot {} {fault}", first % per_frame)));
        }
    }
    if blocks.is_empty() {
        return Err(ConfigError::new(
            "repetitions",
            format!("the TDD pattern has too few slots for them ({CLAUSE})"),
        ));
    }
    Ok(blocks)
}
