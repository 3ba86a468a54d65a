//! The `[srs]` tables.

use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::reference::{Srs, SrsConfig, SrsOffsetHopping};

use crate::scenario::SYSTEM_FRAMES;
use crate::scenario::context::Context;
use crate::scenario::keys::SrsKeys;
use crate::scenario::payload::parse_bits;
use crate::scenario::signals::check_period;
use crate::text::ranges;

#[derive(Debug)]
pub(crate) struct SrsChannel {
    /// The table's full path.
    pub table: Arc<str>,
    pub phy: Srs,
}

/// The period in slots, if the keys give one.
pub(super) fn period(keys: &SrsKeys) -> Result<Option<usize>, ConfigError> {
    let timing = (keys.period_slots, keys.slots.as_deref(), keys.offset_slots);
    check_period(timing, &SrsConfig::periods(keys.positioning), "TS 38.331 SRS-PeriodicityAndOffset")
}

/// The hopping of the table `key`.
fn hopping(key: &str, id: u16, subset: Option<&str>) -> Result<SrsOffsetHopping, ConfigError> {
    let mut hopping = SrsOffsetHopping::default();
    hopping.id = id;
    hopping.subset =
        subset.map(|digits| parse_bits("subset", digits)).transpose().map_err(|error| error.within(key))?;
    Ok(hopping)
}

impl SrsChannel {
    /// Enters an SRS into the schedule, which already has the `earlier` ones.
    pub(super) fn new(
        name: &str,
        keys: &SrsKeys,
        earlier: &[Self],
        context: &mut Context,
    ) -> Result<Self, ConfigError> {
        let period = period(keys)?.map(|period| (period, keys.offset_slots.unwrap_or(0)));
        let mut config = SrsConfig::default();
        (config.ports, config.comb) = (keys.ports.unwrap_or(1), keys.comb.unwrap_or(2));
        (config.comb_offset, config.cyclic_shift) = (keys.comb_offset, keys.cyclic_shift);
        (config.num_symbols, config.start_position) = (keys.num_symbols.unwrap_or(1), keys.start_position);
        (config.repetition_factor, config.period) = (keys.repetition_factor, period);
        (config.c_srs, config.b_srs, config.b_hop) = (keys.c_srs, keys.b_srs, keys.b_hop);
        config.freq_domain_position = keys.freq_domain_position;
        config.freq_domain_shift = keys.freq_domain_shift;
        (config.hopping, config.power_db) = (keys.group_or_sequence_hopping.into(), keys.power_db);
        config.sequence_id = keys.sequence_id.unwrap_or(context.carrier.cell_id().get());
        config.ports_tdm = keys.ports_tdm;
        config.positioning = keys.positioning;
        config.freq_scaling_factor = keys.freq_scaling_factor.unwrap_or(1);
        config.start_rb_index = keys.start_rb_index;
        config.start_rb_hopping = keys.start_rb_hopping;
        if let Some(own) = &keys.comb_offset_hopping {
            config.comb_offset_hopping = Some(hopping("comb_offset_hopping", own.id, own.subset.as_deref())?);
            config.hopping_with_repetition = own.with_repetition;
        }
        if let Some(own) = &keys.cyclic_shift_hopping {
            config.cyclic_shift_hopping =
                Some(hopping("cyclic_shift_hopping", own.id, own.subset.as_deref())?);
            config.hopping_finer_granularity = own.finer_granularity;
        }
        let cycle = SYSTEM_FRAMES * context.carrier.numerology().slots_per_frame();
        if keys.period_slots.is_some_and(|period| period > cycle) {
            let message = format!(
                "it is longer than the {cycle} slots of all system frames; lower it (TS 38.211 6.4.1.4.4)"
            );
            return Err(ConfigError::new("period_slots", message));
        }
        let phy = Srs::new(&context.carrier, context.bwp(keys.bwp.as_deref())?, config)?;

        let first_slot = context.schedule.first_slot();
        let is_due =
            |slot: usize| period.is_none_or(|(period, offset)| (first_slot + slot) % period == offset);
        // A periodic SRS is not sent where it meets downlink symbols (TS 38.213 11.1).
        let fit = |context: &Context, slot: usize| {
            let first = context.first_uplink_symbol(slot, period.is_some() || keys.slots.is_some());
            Ok((first <= phy.symbols().start).then_some(()))
        };
        let slots =
            context.fitting_slots(keys.slots.as_deref(), is_due, fit).map_err(|error| match period {
                Some(_) => ConfigError::new(
                    "offset_slots",
                    "the SRS always falls on downlink symbols of the TDD pattern; move it (TS 38.213 11.1)",
                ),
                None => error,
            })?;

        let table = format!("srs.{name}");
        let (path, elements) = (context.path(&table).into(), Arc::new(phy.elements().clone()));
        let orthogonal = earlier.iter().filter(|other| other.phy.is_orthogonal_to(&phy));
        context.schedule.allow_sharing(&path, orthogonal.map(|other| &other.table));
        for &(slot, ()) in &slots {
            context.schedule.claim(slot, &path, &elements)?.srs.push(earlier.len());
        }
        context.note(&table, "slots", ranges(slots.iter().map(|&(slot, ())| slot)), "TS 38.211 6.4.1.4.4");
        note(&table, &phy, first_slot + slots[0].0, context);
        Ok(Self { table: path, phy })
    }
}

/// `slot` is the first that has the SRS, counted from system frame 0.
fn note(table: &str, srs: &Srs, slot: usize, context: &mut Context) {
    fn list(values: impl Iterator<Item = usize>) -> String {
        values.map(|value| value.to_string()).collect::<Vec<_>>().join(", ")
    }
    let (clause, ports) = ("TS 38.211 6.4.1.4.3", || srs.combs_and_shifts().iter());
    context.note(table, "symbols", ranges(srs.symbols()), "TS 38.211 6.4.1.4.1");
    let width = format!("{} (c-SRS {}, b-SRS {})", srs.num_rb(), srs.c_srs(), srs.config().b_srs);
    context.note(table, "blocks in a symbol", width, "TS 38.211 table 6.4.1.4.3-1");
    context.note(table, "sequence length", srs.sequence_len(), clause);
    context.note(table, "places in frequency", srs.places(), clause);
    let starts = list(srs.symbols().map(|symbol| srs.start_crb(slot, symbol).0));
    context.note(table, "first CRBs in its first slot", starts, clause);
    context.note(table, "comb offset of each port", list(ports().map(|port| port.0)), clause);
    context.note(table, "cyclic shift of each port", list(ports().map(|port| port.1)), "TS 38.211 6.4.1.4.2");
    let config = srs.config();
    let changes = [
        (config.ports_tdm, "ports 0, 1, 4 and 5 take turns with 2, 3, 6 and 7"),
        (config.positioning, "the comb is staggered"),
        (config.comb_offset_hopping.is_some(), "the comb offset hops"),
        (config.cyclic_shift_hopping.is_some(), "the cyclic shift hops"),
    ];
    let changes = Vec::from_iter(changes.into_iter().filter_map(|(applies, text)| applies.then_some(text)));
    if !changes.is_empty() {
        context.note(table, "from symbol to symbol", changes.join("; "), "TS 38.211 6.4.1.4.2, 6.4.1.4.3");
    }
}
