//! The `[csi_rs]` and `[reserved]` tables.

use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::Crb;
use nrwave_phy::reference::{CsiRs, CsiRsConfig};

use super::beam::Beam;
use super::context::{Context, ObstacleKind};
use super::keys::{CsiRsKeys, ReservedKeys};
use super::payload::parse_bits;
use super::symbols::SymbolSet;
use crate::text::ranges;

/// A CSI-RS that is not of zero power.
#[derive(Debug)]
pub(crate) struct CsiRsChannel {
    pub name: String,
    pub phy: CsiRs,
    pub beam: Beam,
}

/// The period in slots, if the keys give one (TS 38.331 CSI-ResourcePeriodicityAndOffset).
pub(super) fn csi_rs_period(keys: &CsiRsKeys) -> Result<Option<usize>, ConfigError> {
    let periods = [4, 5, 8, 10, 16, 20, 32, 40, 64, 80, 160, 320, 640];
    let timing = (keys.period_slots, keys.slots.as_deref(), keys.offset_slots);
    check_period(timing, &periods, "TS 38.331 CSI-ResourcePeriodicityAndOffset")
}

/// The period, if there is one, from the keys `period_slots`, `slots` and `offset_slots`.
pub(super) fn check_period(
    timing: (Option<usize>, Option<&[usize]>, Option<usize>),
    allowed: &[usize],
    source: &str,
) -> Result<Option<usize>, ConfigError> {
    match timing {
        (None, _, None) => Ok(None),
        (Some(period), None, offset) => {
            ConfigError::check_among("period_slots", period, allowed, source)?;
            ConfigError::check_range(
                "offset_slots",
                offset.unwrap_or(0),
                0..=period - 1,
                "within the period",
            )?;
            Ok(Some(period))
        }
        _ => Err(ConfigError::new(
            "period_slots",
            "give either slots, or period_slots with an optional offset_slots",
        )),
    }
}

/// Enters a CSI-RS into the schedule, and adds it to `sent` unless it has zero power.
pub(super) fn add_csi_rs(
    name: &str,
    keys: &CsiRsKeys,
    sent: &mut Vec<CsiRsChannel>,
    context: &mut Context,
) -> Result<(), ConfigError> {
    let (blocks, mut config) = (context.blocks(keys.start_crb, keys.num_rb)?, CsiRsConfig::default());
    (config.row, config.subcarriers) = (keys.row, keys.subcarriers.0.clone());
    (config.symbol, config.symbol2) = (keys.symbol, keys.symbol2);
    (config.density, config.odd_blocks) = (keys.density, keys.odd_blocks);
    (config.start_crb, config.num_rb) = (blocks.start(), blocks.num_rb());
    config.scrambling_id = keys.scrambling_id.unwrap_or(context.carrier.cell_id().get());
    config.power_db = keys.power_db;
    let csi_rs = CsiRs::new(&context.carrier, config)?;

    let (table, elements) = (format!("csi_rs.{name}"), Arc::new(csi_rs.elements().clone()));
    let (period, first_slot) = (csi_rs_period(keys)?, context.schedule.first_slot());
    let is_due = |slot: usize| {
        period.is_none_or(|period| (first_slot + slot) % period == keys.offset_slots.unwrap_or(0))
    };
    let symbols = || SymbolSet::of(&elements).iter();
    let fit = |context: &Context, slot: usize| {
        let room = context.downlink_symbols(slot, period.is_some() || keys.slots.is_some());
        match symbols().all(|symbol| symbol < room) {
            false if period.is_some() => Err(ConfigError::new(
                "offset_slots",
                format!("slot {slot} is uplink in the TDD pattern (TS 38.213 11.1)"),
            )),
            fits => Ok(fits.then_some(())),
        }
    };
    let slots = context.fitting_slots(keys.slots.as_deref(), is_due, fit)?;

    let kind = if keys.zero_power { ObstacleKind::Empty } else { ObstacleKind::CsiRs };
    let (obstacle, path) = (context.obstacle(&table, kind, elements.clone()), context.path(&table).into());
    for &(slot, ()) in &slots {
        context.obstacles[slot].push(obstacle.clone());
        if !keys.zero_power {
            context.schedule.claim(slot, &path, &elements)?.csi_rs.push(sent.len());
        }
    }
    let clause = "TS 38.211 7.4.1.5.3";
    context.note(&table, "slots", ranges(slots.iter().map(|&(slot, ())| slot)), clause);
    context.note(
        &table,
        "ports",
        if keys.zero_power { "zero power".to_owned() } else { csi_rs.ports().to_string() },
        clause,
    );
    context.note(&table, "symbols", ranges(symbols()), clause);
    context.note(&table, "elements in a slot", elements.elements(), clause);
    if keys.zero_power && keys.precoder.is_some() {
        return Err(ConfigError::new(
            "precoder",
            "with zero_power nothing is sent; leave out one (TS 38.211 7.4.1.5.1)",
        ));
    }
    let beam = Beam::new(keys.precoder.as_ref(), csi_rs.ports())?;
    beam.note(&table, "beam", context);
    sent.extend((!keys.zero_power).then(|| CsiRsChannel { name: name.to_owned(), phy: csi_rs, beam }));
    Ok(())
}

/// Enters a rate-matching pattern (TS 38.214 5.1.4.1) into the schedule.
pub(super) fn add_reserved(
    name: &str,
    keys: &ReservedKeys,
    context: &mut Context,
) -> Result<(), ConfigError> {
    let range = context.blocks(keys.start_crb, keys.num_rb)?;
    let mut blocks: Vec<Crb> = (range.start().0..range.end().0).map(Crb).collect();
    if let Some(bitmap) = &keys.resource_blocks {
        let bitmap = parse_bits("resource_blocks", bitmap)?;
        if keys.num_rb.is_some() || bitmap.len() > blocks.len() {
            return Err(ConfigError::new(
                "resource_blocks",
                format!("write at most {} digits, and give no num_rb", blocks.len()),
            ));
        }
        blocks.truncate(bitmap.len());
        blocks.retain(|block| bitmap.get(block.0 - range.start().0));
    }
    if keys.symbols.is_empty() {
        return Err(ConfigError::new("symbols", "the list is empty; name at least one (TS 38.214 5.1.4.1)"));
    }
    for &symbol in &keys.symbols {
        ConfigError::check_range(
            "symbols",
            symbol,
            0..=context.carrier.clock().symbols_per_slot() - 1,
            "TS 38.211 4.3.2",
        )?;
    }
    let (table, elements) =
        (format!("reserved.{name}"), context.whole_blocks(keys.symbols.iter().map(|&l| l..l + 1), &blocks));
    context.note(&table, "CRBs", ranges(blocks.iter().map(|block| block.0)), "TS 38.214 5.1.4.1");
    let obstacle = context.obstacle(&table, ObstacleKind::Empty, elements);
    for (slot, ()) in context.fitting_slots(keys.slots.as_deref(), |_| true, |_, _| Ok(Some(())))? {
        context.obstacles[slot].push(obstacle.clone());
    }
    Ok(())
}
