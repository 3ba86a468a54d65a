//! The `[srs]` tables.

use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::reference::{Srs, SrsConfig};

use crate::scenario::context::Context;
use crate::scenario::keys::SrsKeys;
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
    check_period(timing, Srs::PERIODS, "TS 38.331 SRS-PeriodicityAndOffset")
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
    context.note(table, "sequence length", 12 * srs.num_rb() / srs.config().comb, clause);
    context.note(table, "places in frequency", srs.hops(), clause);
    let starts = list(srs.symbols().map(|symbol| srs.start_crb(slot, symbol).0));
    context.note(table, "first CRBs in its first slot", starts, clause);
    context.note(table, "comb offset of each port", list(ports().map(|port| port.0)), clause);
    context.note(table, "cyclic shift of each port", list(ports().map(|port| port.1)), "TS 38.211 6.4.1.4.2");
}
