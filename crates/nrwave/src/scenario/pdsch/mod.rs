//! The `[pdsch]` tables.

mod allocation;
mod coding;
mod grant;
mod notes;
mod scheduling;
mod settings;

use std::ops::Range;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use nrwave_phy::ConfigError;
use nrwave_phy::carrier::Crb;
use nrwave_phy::channel::pdcch::Coreset;
use nrwave_phy::channel::pdsch::{Pdsch, PdschConfig, PdschLayout};
use nrwave_phy::channel::scheduling::{DciFormat, PdschScheduling};
use nrwave_phy::id::{Rnti, RntiType};
use nrwave_phy::transport::{Mcs, McsTable, SchCode};

use super::context::{Context, Obstacle, ObstacleKind};
use super::keys::{Link, PdschKeys};
use super::payload::{Stream, payload_keys};
use super::schedule::{Transmission, check_apart};
use super::timetable::{Entered, Shape, Timetable};
use super::{shared_channel, users};
use allocation::Allocation;
use coding::Coding;
use scheduling::Scheduled;

#[derive(Debug)]
pub(crate) struct PdschChannel {
    pub name: String,
    pub phy: Pdsch,
    pub stream: Stream,
    /// Whether it counts in the EVM result.
    pub measured: bool,
    /// For each of its shapes the code of each codeword; empty if it is uncoded.
    codes: Vec<Arc<Vec<SchCode>>>,
    /// The same of the retransmissions that name their code block groups, by the block's first shape and the attempt.
    resent: IndexMap<(usize, usize), Arc<Vec<SchCode>>>,
    coding: Option<Coding>,
    allocation: Allocation,
    scheduling: PdschScheduling,
    /// That of its DCI, if it is known.
    coreset: Option<Coreset>,
}

/// What makes one slot's layout differ from another's.
#[derive(PartialEq)]
struct Variant<'a> {
    symbols: Range<usize>,
    blocks: &'a [Crb],
    obstacles: Vec<Arc<Obstacle>>,
}

impl PdschChannel {
    pub(super) fn new(
        index: usize,
        name: &str,
        keys: &PdschKeys,
        context: &mut Context,
    ) -> Result<Self, ConfigError> {
        let (table, per_frame) = (format!("pdsch.{name}"), context.carrier.numerology().slots_per_frame());
        let scheduled = Scheduled::new(keys, context)?;
        let (dci, mut config) = (scheduled.dci, PdschConfig::default());
        (config.rnti, config.mapping_type, config.power_db) =
            (Rnti(keys.rnti), keys.mapping_type.into(), keys.power_db);
        (config.dmrs, config.ptrs) = (
            shared_channel::dmrs(&keys.dmrs, keys.layers, Link::Downlink)?,
            settings::ptrs(keys, dci.rnti_type())?,
        );
        config.precoder = settings::precoder(keys)?;
        config.prg_size = keys.prg_size.filter(|_| !dci.is_fallback()).map_or(Some(2), |size| size.0);
        let allocation = Allocation::new(keys, &scheduled, config.prg_size, context)?;
        let coreset = scheduled.coreset.map(|(coreset, _)| coreset.clone());
        let choices = scheduled.choose(keys, &mut config, context)?;
        let (modulation, coding) = coding::check(keys, &scheduled, config.dmrs.ports.len(), context)?;
        config.modulation = modulation;
        config.ptrs_codeword =
            coding.as_ref().map(|coding| usize::from(coding.mcs[1].index() > coding.mcs[0].index()));
        let phy = Pdsch::new(&context.carrier, config).map_err(|error| match keys.precoder_cycle {
            Some(_) if error.key() == "precoder" => ConfigError::new("precoder_cycle", error.message()),
            _ => error,
        })?;
        let stream = Stream::new(&payload_keys!(keys), per_frame)?;

        let per_slot = context.carrier.clock().symbols_per_slot();
        let symbols = keys.start_symbol
            ..keys.num_symbols.map_or(per_slot, |count| keys.start_symbol.saturating_add(count));
        let cycle = &allocation.cycle;
        let fits = |end: usize| phy.layout(symbols.start..end, &cycle[0][..1]).map(drop);
        fits(symbols.end)?;
        let variant = |context: &Context, slot: usize| {
            let room = context.downlink_symbols(slot, keys.slots.is_some() && keys.num_symbols.is_some());
            let is_sent = symbols.end <= room || (keys.num_symbols.is_none() && fits(room).is_ok());
            let (blocks, obstacles) =
                (&cycle[slot % per_frame % cycle.len()], context.obstacles[slot].clone());
            Ok(is_sent.then(|| Variant { symbols: symbols.start..symbols.end.min(room), blocks, obstacles }))
        };
        let coresets = allocation::reserved_coresets(keys, context)?;
        let (mut codes, mut avoided) = (Vec::new(), IndexSet::new());
        let shape = |context: &Context, slot: usize, variant: &Variant| {
            let (known, unknown): (Vec<_>, Vec<_>) =
                variant.obstacles.iter().partition(|obstacle| allocation::avoids(keys, dci, obstacle));
            let reserved = allocation::with_obstacles(
                coresets.clone(),
                known.iter().copied(),
                context.carrier.blocks().start(),
            );
            let layout = phy.layout_around(variant.symbols.clone(), variant.blocks, &reserved)?;
            for obstacle in unknown.iter().filter(|obstacle| obstacle.kind != ObstacleKind::Empty) {
                check_apart(layout.footprint(), &obstacle.table, &obstacle.elements, slot % per_frame)
                    .map_err(|error| with_cure(&error, obstacle))?;
            }
            if layout.data().elements() == 0 {
                return Err(ConfigError::new(
                    "",
                    format!(
                        "rate matching leaves no element for data in slot {}; change its slots or its blocks",
                        slot % per_frame
                    ),
                ));
            }
            let whole = context.whole_blocks([variant.symbols.clone()], variant.blocks);
            avoided.extend(
                known
                    .iter()
                    .filter(|obstacle| whole.first_overlap(&obstacle.elements).is_some())
                    .map(|obstacle| obstacle.table.clone()),
            );
            codes
                .extend(coding.as_ref().map(|coding| coding.codes(&phy, &layout)).transpose()?.map(Arc::new));
            let uncoded = || (0..phy.codewords()).map(|codeword| phy.bits(&layout, codeword)).sum();
            let bits = codes.last().map_or_else(uncoded, |codes| codes.iter().map(SchCode::tbs).sum());
            Ok(Shape { elements: Arc::new(layout.footprint().clone()), layout: Arc::new(layout), bits })
        };
        users::admit("pdsch", &context.keys.pdsch, index, context);
        let timetable = Timetable {
            table: &table,
            channel: index,
            slots: keys.slots.as_deref(),
            skip_ssb_slots: keys.skip_ssb_slots,
            stream: &stream,
            attempts: coding.as_ref().map_or(1, |coding| coding.versions.len()),
        };
        let Entered { shapes, uses } = timetable.enter(context, variant, shape, |plan| &mut plan.pdsch)?;
        let mut resent = IndexMap::new();
        for sent in uses.iter().filter_map(|&(slot, _)| context.schedule.plan(slot as i64).pdsch.last()) {
            let groups = coding.as_ref().and_then(|coding| coding.groups.as_ref()?.resent(sent.attempt));
            let key = (sent.first_shape, sent.attempt);
            if let Some(groups) = groups.filter(|_| !resent.contains_key(&key)) {
                let each = codes[sent.first_shape].iter().zip(groups);
                let own = each.map(|(code, &groups)| code.clone().with_groups(groups));
                resent.insert(key, Arc::new(own.collect::<Result<_, _>>()?));
            }
        }

        let channel = Self {
            name: name.to_owned(),
            phy,
            stream,
            measured: keys.measured.unwrap_or(true),
            codes,
            resent,
            coding,
            allocation,
            scheduling: dci,
            coreset,
        };
        let layouts: Vec<&PdschLayout> = shapes.iter().map(|shape| &*shape.layout).collect();
        avoided.extend(keys.rate_match_coresets.iter().map(|name| context.path(&format!("coreset.{name}"))));
        channel.note_mapping(&table, &layouts, avoided, context);
        choices
            .into_iter()
            .for_each(|(name, choice, clause)| context.note_choice(&table, name, choice, clause));
        channel.note_bits(&table, &layouts, context);
        if dci.is_fallback() && keys.prg_size.is_some_and(|size| size.0 != Some(2)) {
            context.warn(&table, "prg_size is passed over: with this DCI format it is 2 (TS 38.214 5.1.2.3)");
        }
        if dci.is_fallback() && !settings::suits_fallback(&channel.phy.config().dmrs, symbols.len()) {
            context.warn(&table, "with this DCI format a UE assumes another DM-RS: the default one, on one layer (TS 38.214 5.1.6.2)");
        }
        let has_no_ptrs = dci.format() == DciFormat::F4_0 || dci.rnti_type() == RntiType::Tc;
        if has_no_ptrs && keys.ptrs.is_some() {
            context.warn(
                &table,
                "with DCI 4_0 or a TC-RNTI a UE assumes no PT-RS; leave ptrs out (TS 38.214 5.1.6.3)",
            );
        }
        Ok(channel)
    }

    /// The code of each codeword of `sent` and its redundancy version, or `None` for uncoded data.
    pub fn code(&self, sent: &Transmission<PdschLayout>) -> Option<(&Arc<Vec<SchCode>>, usize)> {
        let codes = self.resent.get(&(sent.first_shape, sent.attempt)).or(self.whole_codes(sent))?;
        Some((codes, self.coding.as_ref()?.versions[sent.attempt]))
    }

    /// Those codes with all code block groups.
    pub fn whole_codes(&self, sent: &Transmission<PdschLayout>) -> Option<&Arc<Vec<SchCode>>> {
        self.codes.get(sent.first_shape)
    }

    pub fn is_coded(&self) -> bool {
        !self.codes.is_empty()
    }

    pub fn mcs_table(&self) -> Option<McsTable> {
        self.coding.as_ref().map(|coding| coding.mcs[0].table())
    }

    /// The channel and its codes in `layout`, with `mcs` on its first `layers` and without a precoder.
    pub fn adapted(
        &self,
        layout: &PdschLayout,
        mcs: Mcs,
        layers: usize,
    ) -> Result<(Pdsch, Vec<SchCode>), ConfigError> {
        let mut config = self.phy.config().clone();
        config.dmrs.ports.truncate(layers);
        config.modulation = [mcs.modulation(); 2];
        config.precoder = None;
        let phy = Pdsch::new(self.phy.carrier(), config)?;
        let mut coding =
            self.coding.clone().ok_or_else(|| ConfigError::new("mcs", "the channel is uncoded"))?;
        coding.mcs = [mcs; 2];
        coding.codes(&phy, layout).map(|codes| (phy, codes))
    }
}

/// Adds why a PDSCH does not simply avoid `obstacle`.
fn with_cure(overlap: &ConfigError, obstacle: &Obstacle) -> ConfigError {
    let cure = match obstacle.kind {
        ObstacleKind::Pdcch(_) => ", or list the CORESET in rate_match_coresets (TS 38.214 5.1.4.1)",
        ObstacleKind::Prs => ", or leave its symbols free with a [reserved] table (TS 38.214 5.1.4.1)",
        _ => ": with this RNTI type a PDSCH is not rate-matched around it (TS 38.214 5.1.4)",
    };
    ConfigError::new("", format!("{}{cure}", overlap.message()))
}
