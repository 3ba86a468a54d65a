//! The `[prs]` tables.

use std::collections::HashMap;
use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::Numerology;
use nrwave_phy::grid::{ElementMap, Reserved};
use nrwave_phy::reference::{Prs, PrsConfig, PrsTiming};

use super::SYSTEM_FRAMES;
use super::beam::Beam;
use super::context::{Context, ObstacleKind};
use super::keys::PrsKeys;
use super::payload::parse_bits;
use super::schedule::PrsTransmission;
use crate::text::ranges;

/// The widest resource, and the step of its width (TS 38.214 5.1.6.5).
const MOST_BLOCKS: usize = 272;
const BLOCK_STEP: usize = 4;

#[derive(Debug)]
pub(crate) struct PrsChannel {
    /// The table's full path.
    pub table: Arc<str>,
    pub beam: Beam,
    sequence_id: u16,
}

fn timing(keys: &PrsKeys, numerology: Numerology) -> Result<Option<PrsTiming>, ConfigError> {
    let Some(period) = keys.period_slots.filter(|_| keys.slots.is_none()) else {
        let periodic = [
            ("period_slots", keys.period_slots.is_some()),
            ("offset_slots", keys.offset_slots.is_some()),
            ("resource_offset_slots", keys.resource_offset_slots.is_some()),
            ("repetition_factor", keys.repetition_factor.is_some()),
            ("time_gap", keys.time_gap.is_some()),
            ("muting1", keys.muting1.is_some()),
            ("muting_repetition_factor", keys.muting_repetition_factor.is_some()),
            ("muting2", keys.muting2.is_some()),
        ];
        let message = "give either slots, or period_slots with its offsets, repetition and muting (TS 38.211 7.4.1.7.4)";
        return periodic
            .iter()
            .find(|given| given.1)
            .map_or(Ok(None), |given| Err(ConfigError::new(given.0, message)));
    };
    let mut timing = PrsTiming::new(period);
    timing.offset_slots = keys.offset_slots.unwrap_or(0);
    timing.resource_offset_slots = keys.resource_offset_slots.unwrap_or(0);
    timing.repetition_factor = keys.repetition_factor.unwrap_or(1);
    timing.time_gap = keys.time_gap.unwrap_or(1);
    timing.muting1 = keys.muting1.as_ref().map(|digits| parse_bits("muting1", digits)).transpose()?;
    timing.muting_repetition_factor = keys.muting_repetition_factor.unwrap_or(1);
    timing.muting2 = keys.muting2.as_ref().map(|digits| parse_bits("muting2", digits)).transpose()?;
    timing.check(numerology).map(|()| Some(timing))
}

/// The slots after which it repeats, if it has a period. The frame number's wrap cuts short a muting pattern of 6 digits.
pub(super) fn period(keys: &PrsKeys, numerology: Numerology) -> Result<Option<usize>, ConfigError> {
    let all = SYSTEM_FRAMES * numerology.slots_per_frame();
    let cycle = timing(keys, numerology)?.map(|timing| timing.cycle_slots());
    Ok(cycle.map(|cycle| if all.is_multiple_of(cycle) { cycle } else { all }))
}

fn resource(keys: &PrsKeys, context: &Context) -> Result<Prs, ConfigError> {
    let blocks = context.blocks(keys.start_crb, keys.num_rb)?;
    let mut config = PrsConfig::default();
    config.sequence_id = keys.sequence_id.unwrap_or(context.carrier.cell_id().get());
    config.comb = keys.comb.unwrap_or(2);
    config.re_offset = keys.re_offset;
    config.start_symbol = keys.start_symbol;
    config.num_symbols = keys.num_symbols.unwrap_or(config.comb);
    config.start_crb = blocks.start();
    config.num_rb = keys.num_rb.unwrap_or(blocks.num_rb().min(MOST_BLOCKS) / BLOCK_STEP * BLOCK_STEP);
    config.power_db = keys.power_db;
    Prs::new(&context.carrier, config)
}

impl PrsChannel {
    /// Enters a PRS into the schedule, which already has the SS/PBCH blocks and the `earlier` ones.
    pub(super) fn new(
        name: &str,
        keys: &PrsKeys,
        earlier: &[Self],
        context: &mut Context,
    ) -> Result<Self, ConfigError> {
        let whole = resource(keys, context)?;
        let PrsConfig { sequence_id, start_symbol, num_symbols, start_crb, num_rb, .. } = *whole.config();
        let symbols = start_symbol..start_symbol + num_symbols;
        let timing = timing(keys, context.carrier.numerology())?;
        let slots = due_slots(keys, timing.as_ref(), symbols.end, context)?;

        let table = format!("prs.{name}");
        let path: Arc<str> = context.path(&table).into();
        // A receiver tells transmission points apart by their sequences.
        let others = earlier.iter().filter(|other| other.sequence_id != sequence_id);
        context.schedule.allow_sharing(&path, others.map(|other| &other.table));
        let mut shapes: HashMap<Vec<usize>, (Arc<Prs>, Arc<_>)> = HashMap::new();
        for &slot in &slots {
            let blocks = context.obstacles[slot].iter().filter(|obstacle| obstacle.kind == ObstacleKind::Ssb);
            let blocks = Vec::from_iter(blocks.map(|obstacle| &*obstacle.elements));
            let taken = blocks.iter().flat_map(|map| map.runs()).map(|run| run.symbol()).collect();
            let shape = || {
                let phy = whole.avoiding(&joined(&blocks, context));
                let obstacle = context.obstacle(&table, ObstacleKind::Prs, Arc::new(phy.elements().clone()));
                (Arc::new(phy), obstacle)
            };
            let (phy, obstacle) = shapes.entry(taken).or_insert_with(shape).clone();
            if phy.elements().elements() > 0 {
                let plan = context.schedule.claim(slot, &path, &obstacle.elements)?;
                plan.prs.push(PrsTransmission { index: earlier.len(), phy });
                context.obstacles[slot].push(obstacle);
            }
        }
        if shapes.values().all(|(phy, _)| phy.elements().elements() == 0) {
            let message = "SS/PBCH blocks take all its symbols; move it (TS 38.211 7.4.1.7.3)";
            return Err(ConfigError::new("start_symbol", message));
        }

        let cycle = timing
            .map_or(0, |timing| timing.cycle_slots())
            .max(context.carrier.numerology().slots_per_frame());
        let clause = "TS 38.211 7.4.1.7.3";
        context.note(
            &table,
            "slots",
            ranges(slots.into_iter().filter(|&slot| slot < cycle)),
            "TS 38.211 7.4.1.7.4",
        );
        context.note(&table, "symbols", ranges(symbols), clause);
        context.note(&table, "CRBs", ranges(start_crb.0..start_crb.0 + num_rb), clause);
        let firsts = whole.elements().runs().iter().map(|run| run.mask().trailing_zeros().to_string());
        context.note(&table, "first subcarrier of each symbol", Vec::from_iter(firsts).join(", "), clause);
        if shapes.values().any(|(phy, _)| phy.elements() != whole.elements()) {
            context.note(&table, "left out", "the symbols that have an SS/PBCH block", clause);
        }
        let beam = Beam::new(keys.precoder.as_ref(), 1)?;
        beam.note(&table, "beam", context);
        Ok(Self { table: path, beam, sequence_id })
    }
}

fn joined(maps: &[&ElementMap], context: &Context) -> ElementMap {
    let mut all = Reserved::new(&context.carrier);
    maps.iter().for_each(|map| all.add_elements(map));
    all.to_map()
}

/// The slots of the schedule in which a resource is sent that ends before the symbol `end`.
fn due_slots(
    keys: &PrsKeys,
    timing: Option<&PrsTiming>,
    end: usize,
    context: &Context,
) -> Result<Vec<usize>, ConfigError> {
    let all = SYSTEM_FRAMES * context.carrier.numerology().slots_per_frame();
    let is_due = |slot: usize| {
        timing.is_none_or(|timing| timing.is_sent((context.schedule.first_slot() + slot) % all))
    };
    if let Some(timing) = timing.filter(|_| !(0..context.schedule.period()).any(is_due)) {
        let key = if timing.muting2.as_ref().is_some_and(|bits| bits.iter().all(|bit| !bit)) {
            "muting2"
        } else {
            "muting1"
        };
        return Err(ConfigError::new(
            key,
            "every slot is muted; write a 1, or remove the table (TS 38.211 7.4.1.7.4)",
        ));
    }
    let fit = |context: &Context, slot: usize| {
        let fits = end <= context.downlink_symbols(slot, timing.is_some() || keys.slots.is_some());
        if !fits && timing.is_some() {
            return Err(ConfigError::new(
                "offset_slots",
                format!("slot {slot} is uplink in the TDD pattern (TS 38.213 11.1)"),
            ));
        }
        Ok(fits.then_some(()))
    };
    Ok(context
        .fitting_slots(keys.slots.as_deref(), is_due, fit)?
        .into_iter()
        .map(|(slot, ())| slot)
        .collect())
}
