//! The slots in which a PUCCH repeats its UCI, and its hops between them (TS 38.213 9.2.6).

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{SymbolClock, TddPattern};
use nrwave_phy::channel::pucch::Pucch;

use super::TDD_FRAMES;
use super::bundling::{Part, Windows};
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
    if let Some(slots) = keys.dmrs_bundling_slots {
        ConfigError::check_range(
            "dmrs_bundling_slots",
            slots,
            2..=8,
            "TS 38.331 pucch-TimeDomainWindowLength",
        )?;
    }
    let has_ack = keys.harq_ack.as_ref().is_some_and(|bits| !bits.is_empty())
        || keys.uci_size.is_some_and(|size| size > 0);
    let rules = [
        ("dmrs_bundling_slots", keys.dmrs_bundling_slots.is_some() && count == 1, "it needs repetitions"),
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
            "hopping_interval",
            keys.hopping_interval == Some(1) && keys.dmrs_bundling_slots.is_some(),
            "with DM-RS bundling it is 2, 4, 5 or 10",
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

/// The `count` slots from `first` on that have room, be it on flexible symbols. `first` must be such a slot.
fn repeating(first: usize, count: usize, has_room: impl Fn(usize) -> bool) -> impl Iterator<Item = usize> {
    (first..).filter(move |&slot| has_room(slot)).take(count)
}

/// The fewest frames, a power of two, that hold one UCI, or all that `slots` lists for a frame. Each such round starts
/// with a new UCI. `first_slot` is the schedule's, counted from system frame 0.
pub(super) fn round_frames(
    keys: &PucchKeys,
    clock: SymbolClock,
    tdd: Option<TddPattern>,
    first_slot: usize,
) -> Result<usize, ConfigError> {
    let (count, per_frame, start) = (count(keys)?, clock.numerology().slots_per_frame(), keys.start_symbol);
    let has_room = |slot: usize| tdd.is_none_or(|tdd| start >= tdd.downlink_symbols(first_slot + slot));
    let can_start = |&slot: &usize| match &keys.slots {
        Some(listed) => listed.contains(&(slot % per_frame)) && has_room(slot),
        None => {
            tdd.is_none_or(|tdd| start >= clock.symbols_per_slot() - tdd.uplink_symbols(first_slot + slot))
        }
    };
    let span = |first: usize| (first, repeating(first, count, has_room).last().unwrap_or(first));
    let spans = Vec::from_iter((0..TDD_FRAMES * per_frame).filter(can_start).map(span));
    let holds = |round: usize| {
        let is_within = |&(first, last): &(usize, usize)| first / round == last / round;
        match keys.slots {
            Some(_) => spans.iter().filter(|(first, _)| first % round < per_frame).all(is_within),
            None => spans.is_empty() || spans.iter().any(is_within),
        }
    };
    let mut frames = 1;
    while !holds(frames * per_frame) {
        frames *= 2;
    }
    Ok(frames)
}

/// For each UCI of the schedule, the slots that carry it, each with its hop: 0, or 1 for `second_hop_rb`.
pub(super) fn blocks(keys: &PucchKeys, context: &Context) -> Result<Vec<Vec<(usize, usize)>>, ConfigError> {
    let (count, listed) = (count(keys)?, keys.slots.as_deref());
    let per_frame = context.carrier.numerology().slots_per_frame();
    let round =
        round_frames(keys, context.carrier.clock(), context.tdd, context.schedule.first_slot())? * per_frame;
    let fits = |slot: usize, insists: bool| keys.start_symbol >= context.first_uplink_symbol(slot, insists);
    let can_start = |_: &Context, slot: usize| Ok(fits(slot, listed.is_some()).then_some(()));
    let interval = keys.hopping_interval.or(keys.dmrs_bundling_slots).unwrap_or(1);
    let mut blocks: Vec<Vec<(usize, usize)>> = Vec::new();
    for (first, ()) in context.fitting_slots(listed, |_| true, can_start)? {
        if let Some(before) = blocks.last().filter(|before| before[count - 1].0 >= first) {
            if listed.is_some() && before[0].0 / per_frame == first / per_frame {
                let fault = "still repeats the UCI before; list only the first slot of each";
                return Err(ConfigError::new(
                    "slots",
                    format!("slot {} {fault} ({CLAUSE})", first % per_frame),
                ));
            }
            continue;
        }
        // Slots count towards the hop whether they are used or not.
        let hop = |slot: usize| usize::from(keys.inter_slot_hopping) * (slot - first) / interval % 2;
        let block =
            Vec::from_iter(repeating(first, count, |slot| fits(slot, true)).map(|slot| (slot, hop(slot))));
        if block[count - 1].0 / round == first / round {
            blocks.push(block);
        }
    }
    Ok(blocks)
}

/// With DM-RS bundling: for each slot of the `blocks` in turn, the slots before it that have its phase.
pub(super) fn bundled(
    keys: &PucchKeys,
    phy: &Pucch,
    blocks: &[Vec<(usize, usize)>],
    context: &Context,
) -> Vec<usize> {
    let Some(slots) = keys.dmrs_bundling_slots else { return Vec::new() };
    let windows = Windows {
        slots,
        skips_idle_slots: true,
        symbols_per_slot: context.carrier.clock().symbols_per_slot(),
        tdd: context.tdd,
        first_slot: context.schedule.first_slot(),
    };
    let config = phy.config();
    let part = |&(slot, hop): &(usize, usize)| Part {
        slot,
        symbols: config.start_symbol..config.start_symbol + config.num_symbols,
        blocks: config.second_hop_rb.is_none().then_some(hop),
    };
    blocks.iter().flat_map(|block| windows.places(&Vec::from_iter(block.iter().map(part)))).collect()
}
