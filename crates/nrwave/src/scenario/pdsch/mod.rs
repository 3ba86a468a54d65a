//! The `[pdsch]` tables.

mod allocation;
mod coding;
mod settings;

use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexSet;
use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{BlockRange, Crb};
use nrwave_phy::channel::pdcch::Coreset;
use nrwave_phy::channel::pdsch::{Pdsch, PdschConfig, PdschLayout};
use nrwave_phy::channel::scheduling::{Choice, PdschIdentities, PdschScheduling};
use nrwave_phy::id::Rnti;
use nrwave_phy::transport::SchCode;

use super::context::{Context, Obstacle, ObstacleKind, look_up};
use super::keys::{CoresetKeys, Link, MbsKeys, PdschKeys};
use super::payload::{Stream, payload_keys};
use super::schedule::{Shape, Timetable, Transmission, check_apart};
use super::shared_channel::{self, MAX_CODE_RATE, each};
use crate::text::ranges;
use allocation::Allocation;
use coding::Coding;

#[derive(Debug)]
pub(crate) struct PdschChannel {
    pub name: String,
    pub phy: Pdsch,
    pub stream: Stream,
    /// Whether it counts in the EVM result.
    pub measured: bool,
    /// For each of its shapes the code of each codeword, and the redundancy versions; empty if it is uncoded.
    codes: Vec<Vec<SchCode>>,
    versions: Vec<usize>,
}

/// The DCI that schedules a PDSCH, with the tables that it refers to.
struct Scheduled<'a> {
    dci: PdschScheduling,
    /// With linked search spaces, the lower-numbered one.
    coreset: Option<(&'a Coreset, &'a CoresetKeys)>,
    /// For an MBS RNTI only.
    mbs: Option<(BlockRange, &'a MbsKeys)>,
}

impl<'a> Scheduled<'a> {
    fn new(channel: &PdschKeys, context: &'a Context) -> Result<Self, ConfigError> {
        let keys = &channel.scheduling;
        let dci =
            PdschScheduling::new(keys.dci_format.into(), keys.rnti_type.into(), keys.search_space.into());
        let dci = dci.map_err(|error| error.within("scheduling"))?;
        let mut coresets = Vec::new();
        for (key, name) in
            [("scheduling.coreset", &keys.coreset), ("scheduling.linked_coreset", &keys.linked_coreset)]
        {
            let Some(name) = name else { continue };
            coresets.push((look_up(key, "coreset", name, &context.coresets)?, &context.keys.coreset[name]));
        }
        let mbs = channel
            .mbs
            .as_ref()
            .map(|name| Ok((*look_up("mbs", "mbs", name, &context.mbs)?, &context.keys.mbs[name])));
        let coreset = coresets.into_iter().min_by_key(|(_, keys)| keys.id);
        Ok(Self { dci, coreset, mbs: mbs.transpose()?.filter(|_| dci.rnti_type().is_mbs()) })
    }

    /// Sets the identities and the DM-RS's reference point in `config`, and returns the choices to explain.
    fn choose(
        &self,
        keys: &PdschKeys,
        config: &mut PdschConfig,
        context: &Context,
    ) -> Result<Vec<Explained>, ConfigError> {
        for (key, id) in [
            ("data_scrambling_id", keys.data_scrambling_id),
            ("data_scrambling_id2", keys.data_scrambling_id2),
        ] {
            ConfigError::check_range(key, id.unwrap_or(0), 0..=1023, "TS 38.211 7.3.1.1")?;
        }
        let mut ids = PdschIdentities::default();
        (ids.data, ids.data2, ids.dmrs) = (
            keys.data_scrambling_id,
            keys.data_scrambling_id2,
            [keys.dmrs.scrambling_id0, keys.dmrs.scrambling_id1],
        );
        if let Some((_, mbs)) = self.mbs {
            (ids.mbs_data, ids.mbs_dmrs) =
                (mbs.data_scrambling_id, [mbs.dmrs_scrambling_id0, mbs.dmrs_scrambling_id1]);
        }
        let has_pool =
            |index: usize| context.keys.coreset.values().any(|coreset| coreset.pool_index == index);
        let pool = (has_pool(0) && has_pool(1)).then(|| self.coreset.map(|(_, keys)| keys.pool_index));
        let cell_id = context.carrier.cell_id();
        let n_id =
            self.dci.data_scrambling_id(&ids, pool, cell_id).map_err(|error| error.within("scheduling"))?;
        let (dmrs_ids, n_scid) = (self.dci.dmrs_ids(&ids, cell_id), self.dci.n_scid(config.dmrs.n_scid));
        let reference = match self.coreset {
            Some((coreset, _)) if self.dci.is_sib1() && coreset.config().id == 0 => {
                Choice::new(coreset.reference_block().0, "CORESET 0's first, for SIB1")
            }
            _ => Choice::new(0, "point A"),
        };
        (config.scrambling_id, config.dmrs.reference_block) = (n_id.value, Crb(reference.value));
        (config.dmrs.scrambling_ids, config.dmrs.n_scid) = (dmrs_ids.map(|id| id.value), n_scid.value);

        fn number<T: Into<usize>>(Choice { value, reason, .. }: Choice<T>) -> Choice<usize> {
            Choice::new(value.into(), reason)
        }
        let sequence = "TS 38.211 7.4.1.1.1";
        let mut choices = vec![
            ("scrambling n_ID", number(n_id), "TS 38.211 7.3.1.1"),
            ("DM-RS n_SCID", number(n_scid), sequence),
            ("DM-RS N_ID", number(dmrs_ids[usize::from(n_scid.value)]), sequence),
            ("DM-RS counts from CRB", reference, "TS 38.211 7.4.1.1.2"),
        ];
        if config.dmrs.low_papr {
            choices.insert(
                3,
                ("DM-RS N_ID in CDM group 1", number(dmrs_ids[usize::from(!n_scid.value)]), sequence),
            );
        }
        Ok(choices)
    }
}

/// A value's name, the choice made, and its clause.
type Explained = (&'static str, Choice<usize>, &'static str);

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
            codes.extend(coding.as_ref().map(|coding| coding.codes(&phy, &layout)).transpose()?);
            let uncoded = || (0..phy.codewords()).map(|codeword| phy.bits(&layout, codeword)).sum();
            let bits = codes.last().map_or_else(uncoded, |codes| codes.iter().map(SchCode::tbs).sum());
            Ok(Shape { elements: Arc::new(layout.footprint().clone()), layout: Arc::new(layout), bits })
        };
        let versions = coding.as_ref().map_or(Vec::new(), |coding| coding.versions.clone());
        let timetable = Timetable {
            table: &table,
            channel: index,
            slots: keys.slots.as_deref(),
            skip_ssb_slots: keys.skip_ssb_slots,
            stream: &stream,
            attempts: versions.len().max(1),
        };
        let shapes = timetable.enter(context, variant, shape, |plan| &mut plan.pdsch)?.shapes;

        let channel = Self {
            name: name.to_owned(),
            phy,
            stream,
            measured: keys.measured.unwrap_or(true),
            codes,
            versions,
        };
        let layouts: Vec<&PdschLayout> = shapes.iter().map(|shape| &*shape.layout).collect();
        avoided.extend(keys.rate_match_coresets.iter().map(|name| context.path(&format!("coreset.{name}"))));
        channel.note_mapping(&table, &allocation, &layouts, avoided, context);
        choices
            .into_iter()
            .for_each(|(name, choice, clause)| context.note_choice(&table, name, choice, clause));
        channel.note_bits(&table, coding.as_ref(), &layouts, context);
        if dci.is_fallback() && keys.prg_size.is_some_and(|size| size.0 != Some(2)) {
            context.warn(&table, "prg_size is passed over: with this DCI format it is 2 (TS 38.214 5.1.2.3)");
        }
        if dci.is_fallback() && !settings::suits_fallback(&channel.phy.config().dmrs, symbols.len()) {
            context.warn(&table, "with this DCI format a UE assumes another DM-RS: the default one, on one layer (TS 38.214 5.1.6.2)");
        }
        Ok(channel)
    }

    /// The code of each codeword of `sent` and its redundancy version, or `None` for uncoded data.
    pub fn code(&self, sent: &Transmission<PdschLayout>) -> Option<(&[SchCode], usize)> {
        Some((self.codes.get(sent.first_shape)?, self.versions[sent.attempt]))
    }

    pub fn is_coded(&self) -> bool {
        !self.codes.is_empty()
    }

    fn note_mapping(
        &self,
        table: &str,
        allocation: &Allocation,
        layouts: &[&PdschLayout],
        avoided: IndexSet<String>,
        context: &mut Context,
    ) {
        let (config, mapping) = (self.phy.config(), allocation.mapping);
        let level =
            format!("{} at {:.3} dB, {} layer(s)", config.modulation[0], config.power_db, self.phy.layers());
        context.note(table, "modulation", level, "TS 38.211 7.3.1.2");
        let value = mapping
            .value
            .bundle_size()
            .map_or("not interleaved".to_owned(), |size| format!("interleaved in bundles of {size}"));
        context.note_choice(
            table,
            "VRB-to-PRB mapping",
            Choice::new(value, mapping.reason),
            "TS 38.211 7.3.1.6",
        );
        context.note(
            table,
            "CRBs",
            each(&allocation.cycle, |blocks| ranges(blocks.iter().map(|block| block.0))),
            "TS 38.211 7.3.1.6",
        );
        context.note(
            table,
            "PRB bundle",
            config.prg_size.map_or("wideband".to_owned(), |size| format!("{size} blocks")),
            "TS 38.214 5.1.2.3",
        );
        context.note(table, "symbols", each(layouts, |layout| ranges(layout.symbols())), "TS 38.214 5.1.2.1");
        if !avoided.is_empty() {
            context.note(table, "rate-matched around", Vec::from_iter(avoided).join(", "), "TS 38.214 5.1.4");
        }
        context.note(
            table,
            "DM-RS symbols",
            each(layouts, |layout| ranges(layout.dmrs_symbols())),
            "TS 38.211 7.4.1.1.2",
        );
        context.note(
            table,
            "DM-RS above the data",
            format!("{} dB", config.dmrs.boost_db()),
            "TS 38.214 table 4.1-1",
        );
        if layouts
            .iter()
            .any(|layout| layout.dmrs_blocks().any(|(_, blocks)| blocks.len() < layout.blocks().len()))
        {
            context.warn(table, "some of its DM-RS falls on reserved blocks and is not sent there; a UE need not handle that (TS 38.214 5.1.4)");
        }
        if config.ptrs.is_some() {
            let symbols = |layout: &&PdschLayout| match layout.ptrs().runs() {
                [] => "none".to_owned(),
                runs => ranges(runs.chunk_by(|a, b| a.symbol() == b.symbol()).map(|runs| runs[0].symbol())),
            };
            context.note(table, "PT-RS symbols", each(layouts, symbols), "TS 38.211 7.4.1.2.2");
        }
    }

    fn note_bits(
        &self,
        table: &str,
        coding: Option<&Coding>,
        layouts: &[&PdschLayout],
        context: &mut Context,
    ) {
        for codeword in 0..self.phy.codewords() {
            let suffix =
                if self.phy.codewords() > 1 { format!(", codeword {codeword}") } else { String::new() };
            let mut note = |name: &str, value: String, clause| {
                context.note(table, &format!("{name}{suffix}"), value, clause)
            };
            note("scrambling c_init", self.phy.scrambling_seed(codeword).to_string(), "TS 38.211 7.3.1.1");
            note(
                "bits in a slot",
                each(layouts, |layout| self.phy.bits(layout, codeword).to_string()),
                "TS 38.211 7.3.1.5",
            );
            let Some(mcs) = coding.map(|coding| coding.mcs[codeword]) else { continue };
            note(
                "MCS",
                format!("{}: {}, rate {}/1024", mcs.index(), mcs.modulation(), 1024.0 * mcs.code_rate()),
                "TS 38.214 5.1.3.1",
            );
            let codes: Vec<&SchCode> = self.codes.iter().map(|codes| &codes[codeword]).collect();
            for (name, value, clause) in shared_channel::code_notes(&codes, Link::Downlink) {
                note(name, value, clause);
            }
            let rates =
                self.codes.iter().zip(layouts).map(|(codes, layout)| {
                    codes[codeword].tbs() as f64 / self.phy.bits(layout, codeword) as f64
                });
            if let Some(rate) = rates.reduce(f64::max).filter(|&rate| rate > MAX_CODE_RATE) {
                context.warn(table, format!("its code rate reaches {rate:.2}; a UE need not decode above {MAX_CODE_RATE} (TS 38.214 5.1.3)"));
            }
        }
    }
}

/// Adds why a PDSCH does not simply avoid `obstacle`.
fn with_cure(overlap: &ConfigError, obstacle: &Obstacle) -> ConfigError {
    let cure = match obstacle.kind {
        ObstacleKind::Pdcch(_) => ", or list the CORESET in rate_match_coresets (TS 38.214 5.1.4.1)",
        _ => ": with this RNTI type a PDSCH is not rate-matched around it (TS 38.214 5.1.4)",
    };
    ConfigError::new("", format!("{}{cure}", overlap.message()))
}
