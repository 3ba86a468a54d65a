//! The `[pusch]` tables.

mod allocation;
mod coding;
mod grant;
mod notes;
mod settings;

use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::bits::Bits;
use nrwave_phy::channel::pusch::{Pusch, PuschCode, PuschLayout, PuschScheduling, UciParts};

use crate::scenario::context::{Context, check_each};
use crate::scenario::keys::{GrantSpace, PuschKeys};
use crate::scenario::payload::{Stream, payload_keys};
use crate::scenario::schedule::Transmission;
use crate::scenario::shared_channel;
use crate::scenario::timetable::{Shape, Timetable};
use allocation::Allocation;
use coding::UciSource;

#[derive(Debug)]
pub(crate) struct PuschChannel {
    pub name: String,
    pub phy: Pusch,
    pub stream: Stream,
    /// Whether it counts in the EVM result.
    pub measured: bool,
    /// All its layouts have the same size, and so the same code.
    code: Option<PuschCode>,
    versions: Vec<usize>,
    uci: UciSource,
    allocation: Allocation,
    scheduling: PuschScheduling,
}

impl PuschChannel {
    /// Checks the carrier's `[pusch]` tables and enters them into the schedule.
    pub(super) fn all(context: &mut Context) -> Result<Vec<Self>, ConfigError> {
        let channels = check_each("pusch", &context.keys.pusch, |index, name, keys| {
            Self::new(index, name, keys, context)
        });
        Ok(channels?.into_values().collect())
    }

    fn new(index: usize, name: &str, keys: &PuschKeys, context: &mut Context) -> Result<Self, ConfigError> {
        let (table, per_frame) = (format!("pusch.{name}"), context.carrier.numerology().slots_per_frame());
        let format = keys.scheduling.dci_format.unwrap_or_default().into();
        let rnti_type = keys.scheduling.rnti_type.unwrap_or_default().into();
        let grant =
            PuschScheduling::new(format, rnti_type, keys.scheduling.search_space == Some(GrantSpace::Common))
                .map_err(|error| error.within("scheduling"))?;
        let (modulation, mcs) = coding::modulation(keys, grant)?;
        let (config, choices) = settings::config(keys, modulation, grant, context)?;
        let phy = Pusch::new(&context.carrier, config)?;
        let stream = Stream::new(&payload_keys!(keys), per_frame)?;
        let versions = shared_channel::versions(keys.rv.as_ref())?;

        let per_slot = context.carrier.clock().symbols_per_slot();
        let symbols = keys.start_symbol
            ..keys.num_symbols.map_or(per_slot, |count| keys.start_symbol.saturating_add(count));
        let allocation = Allocation::new(keys, grant, context)?;
        let first = allocation.in_slot(0).layout(&phy, symbols.clone())?;
        let uci = UciSource::new(keys)?;
        let code = mcs.map(|mcs| coding::code(keys, mcs, &uci, (&phy, &first), context)).transpose()?;
        let bits = code.as_ref().map_or(phy.bits(&first), PuschCode::tbs);

        let variant = |context: &Context, slot: usize| {
            let fits = symbols.start >= context.first_uplink_symbol(slot, keys.slots.is_some());
            Ok(fits.then(|| allocation.in_slot(slot % per_frame)))
        };
        let shape = |_: &Context, _, blocks: &allocation::Blocks| {
            let layout = blocks.layout(&phy, symbols.clone())?;
            Ok(Shape { elements: Arc::new(layout.footprint().clone()), layout: Arc::new(layout), bits })
        };
        let timetable = Timetable {
            table: &table,
            channel: index,
            slots: keys.slots.as_deref(),
            skip_ssb_slots: false,
            stream: &stream,
            attempts: versions.len(),
        };
        let shapes = timetable.enter(context, variant, shape, |plan| &mut plan.pusch)?.shapes;

        let measured = keys.measured.unwrap_or(true);
        let channel = Self {
            name: name.to_owned(),
            phy,
            stream,
            measured,
            code,
            versions,
            uci,
            allocation,
            scheduling: grant,
        };
        let layouts: Vec<&PuschLayout> = shapes.iter().map(|shape| &*shape.layout).collect();
        channel.note_mapping(&table, &layouts, context);
        choices
            .into_iter()
            .for_each(|(name, choice, clause)| context.note_choice(&table, name, choice, clause));
        channel.note_bits(&table, &first, context);
        if grant.is_fallback() && !settings::suits_fallback(&channel.phy, &first) {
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

    /// The code of `sent` and its redundancy version, or `None` for uncoded data.
    pub fn code(&self, sent: &Transmission<PuschLayout>) -> Option<(&PuschCode, usize)> {
        Some((self.code.as_ref()?, self.versions[sent.attempt]))
    }

    /// Whether it carries more than UCI.
    pub fn has_data(&self) -> bool {
        self.code.as_ref().is_none_or(|code| code.sch().is_some())
    }

    pub fn is_coded(&self) -> bool {
        self.code.is_some()
    }

    /// Replaces `parts` by the HARQ-ACK, CSI part 1 and CSI part 2 that it sends in a slot.
    pub fn uci(&self, slot_in_frame: usize, parts: &mut UciParts<Bits>) {
        self.uci.fill(slot_in_frame, parts);
    }
}
