//! The `[pusch]` tables.

mod allocation;
mod coding;
mod grant;
mod msg_a;
mod notes;
mod occasions;
mod settings;
mod timing;

use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::{SymbolClock, TddPattern};
use nrwave_phy::channel::pusch::{Pusch, PuschLayout, PuschScheduling, UciParts};
use nrwave_phy::id::Rnti;

use super::PrachChannel;
use crate::scenario::context::{Context, check_each};
use crate::scenario::document::REQUIRED;
use crate::scenario::keys::{GrantSpace, PuschKeys};
use crate::scenario::payload::{Stream, payload_keys};
use crate::scenario::schedule::Transmission;
use crate::scenario::timetable::Timetable;
use allocation::Allocation;
use coding::{Coding, UciSource};
use msg_a::MsgA;
pub(crate) use occasions::Occasion;
use occasions::{Granted, Occasions};
use timing::Timing;

#[derive(Debug)]
pub(crate) struct PuschChannel {
    pub name: String,
    /// That of its first occasion. Those of MsgA differ in their RNTI.
    pub phy: Arc<Pusch>,
    pub stream: Stream,
    /// Whether it counts in the EVM result.
    pub measured: bool,
    /// Those of the schedule, in order.
    occasions: Vec<Occasion>,
    uci: UciSource,
    allocation: Allocation,
    timing: Timing,
    scheduling: PuschScheduling,
}

/// The slots after which the transmissions of a table repeat, and those of its invalid symbols.
pub(super) fn periods(
    keys: &PuschKeys,
    clock: SymbolClock,
    tdd: Option<TddPattern>,
    first_slot: usize,
) -> Result<Vec<usize>, ConfigError> {
    let timing = Timing::new(keys, clock, tdd, first_slot)?;
    Ok(timing.pattern_slots().into_iter().chain([timing.stretch(keys.slots.as_deref())?]).collect())
}

fn scheduling(keys: &PuschKeys) -> Result<PuschScheduling, ConfigError> {
    if keys.msg_a.is_some() {
        return MsgA::scheduling();
    }
    let format = keys.scheduling.dci_format.unwrap_or_default().into();
    let rnti_type = keys.scheduling.rnti_type.unwrap_or_default().into();
    PuschScheduling::new(format, rnti_type, keys.scheduling.search_space == Some(GrantSpace::Common))
        .map_err(|error| error.within("scheduling"))
}

impl PuschChannel {
    /// Checks the carrier's `[pusch]` tables and enters them into the schedule, which has the `prach` already.
    pub(super) fn all(prach: &[PrachChannel], context: &mut Context) -> Result<Vec<Self>, ConfigError> {
        let channels = check_each("pusch", &context.keys.pusch, |index, name, keys| {
            crate::scenario::users::admit("pusch", &context.keys.pusch, index, context);
            Self::new(index, name, keys, prach, context)
        });
        Ok(channels?.into_values().collect())
    }

    fn new(
        index: usize,
        name: &str,
        keys: &PuschKeys,
        prach: &[PrachChannel],
        context: &mut Context,
    ) -> Result<Self, ConfigError> {
        let (table, per_frame) = (format!("pusch.{name}"), context.carrier.numerology().slots_per_frame());
        let grant = scheduling(keys)?;
        let msg_a = keys.msg_a.as_ref().map(|own| MsgA::new(own, keys, prach, context)).transpose()?;
        let rnti = keys.rnti.map(Rnti).or(msg_a.as_ref().and_then(|own| own.first_rnti(context)));
        let rnti = rnti.ok_or_else(|| ConfigError::new("rnti", REQUIRED))?;
        let (modulation, mcs) = coding::modulation(keys, grant)?;
        let (mut config, choices) = settings::config(keys, modulation, mcs, grant, context)?;
        (config.rnti, config.preamble_index) = (rnti, msg_a.as_ref().map(|own| own.preamble_index));
        let phy = Arc::new(Pusch::new(&context.carrier, config)?);
        let stream = Stream::new(&payload_keys!(keys), per_frame)?;
        let timing = Timing::new(keys, context.carrier.clock(), context.tdd, context.schedule.first_slot())?;
        timing.check(keys, grant, phy.layers())?;
        let allocation = Allocation::new(keys, grant, timing.is_type_b(), context)?;
        msg_a.as_ref().map_or(Ok(()), |own| own.check_blocks(keys, &allocation))?;
        let nominal = if timing.is_type_b() { 0..timing.symbols.len() } else { timing.symbols.clone() };
        let nominal = allocation.blocks(0, 0, 0).layout(&phy, nominal)?;
        let uci = UciSource::new(keys)?;
        let coding =
            mcs.map(|mcs| Coding::new(keys, mcs, &uci, &timing, grant, &phy, context)).transpose()?;
        let is_shared_spectrum = context.keys.carrier.shared_spectrum;
        match coding.as_ref().and_then(|own| own.fault_of_first_version(grant.grant(), is_shared_spectrum)) {
            Some(fault) if timing.spreading_key().is_some() => return Err(ConfigError::new("rv", fault)),
            // Release 0.1.0 sends a single slot with any version.
            Some(fault) => context.warn(&table, fault),
            None => {}
        }

        let after_preambles =
            msg_a.as_ref().map_or(Ok(None), |own| own.starts(nominal.symbols(), context))?;
        let granted: Vec<Granted> = match &after_preambles {
            Some((_, starts)) => {
                let granted =
                    |&(slot, rnti): &(usize, Rnti)| Ok(Granted { rnti, places: timing.places(slot)? });
                starts.iter().map(granted).collect::<Result<_, _>>()?
            }
            None => {
                let all = timing.transmissions(keys.slots.as_deref(), context)?;
                all.into_iter().map(|places| Granted { rnti, places }).collect()
            }
        };
        let stretch = timing.stretch(keys.slots.as_deref())?;
        let occasions =
            Occasions::new(&granted, stretch, timing.windows, &phy, &allocation, coding.as_ref())?;
        let timetable = Timetable {
            table: &table,
            channel: index,
            slots: keys.slots.as_deref(),
            skip_ssb_slots: false,
            stream: &stream,
            attempts: coding.as_ref().map_or(1, |coding| coding.versions.len()),
        };
        let blocks = Vec::from_iter(occasions.blocks.iter().map(Vec::as_slice));
        timetable.enter_blocks(context, &occasions.shapes, &blocks, |plan| &mut plan.pusch)?;

        let channel = Self {
            name: name.to_owned(),
            phy,
            stream,
            measured: keys.measured.unwrap_or(true),
            occasions: occasions.all,
            uci,
            allocation,
            timing,
            scheduling: grant,
        };
        let layouts: Vec<&PuschLayout> = occasions.shapes.iter().map(|shape| &*shape.layout).collect();
        channel.note_timing(&table, &granted, context);
        channel.note_msg_a(&table, after_preambles.map(|(offset, _)| offset), context);
        channel.note_mapping(&table, &layouts, context);
        choices
            .into_iter()
            .for_each(|(name, choice, clause)| context.note_choice(&table, name, choice, clause));
        channel.note_bits(&table, &layouts, context);
        if grant.is_fallback() && !settings::suits_fallback(&channel.phy, &nominal) {
            context.warn(
                &table,
                "with this grant a UE sends another DM-RS: the default one, on one layer (TS 38.214 6.2.2)",
            );
        }
        if mcs.is_some() && !grant.allows_table(keys.mcs_table.unwrap_or_default().into()) {
            context
                .warn(&table, "with this grant a UE reads the MCS in another mcs_table (TS 38.214 6.1.4.1)");
        }
        Ok(channel)
    }

    /// How `sent` is coded.
    pub fn occasion(&self, sent: &Transmission<PuschLayout>) -> &Occasion {
        &self.occasions[sent.number]
    }

    /// Whether it carries more than UCI.
    pub fn has_data(&self) -> bool {
        self.occasions[0].codes.first().is_none_or(|code| code.sch().is_some())
    }

    pub fn is_coded(&self) -> bool {
        !self.occasions[0].codes.is_empty()
    }

    /// Replaces `parts` by the HARQ-ACK, CSI part 1 and CSI part 2 that it sends in a slot.
    pub fn uci(&self, slot_in_frame: usize, parts: &mut UciParts<Bits>) {
        self.uci.fill(slot_in_frame, parts);
    }
}
