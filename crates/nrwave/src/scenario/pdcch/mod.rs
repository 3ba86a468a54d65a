//! The `[coreset]` and `[pdcch]` tables.

use std::collections::HashSet;
use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{Crb, FrequencyRange};
use nrwave_phy::channel::pdcch::{Coreset, CoresetConfig, Interleaving, Pdcch, PdcchConfig, PdcchLayout};
use nrwave_phy::channel::scheduling::{SearchSpace, check_search_space, pdcch_scrambling};
use nrwave_phy::id::{Rnti, RntiType};
use nrwave_phy::reference::MappingType;
use nrwave_phy::transport::{Dci10, Dci10Format, DciCode};

use super::context::{Context, ObstacleKind, look_up};
use super::keys::{CoresetKeys, DciKeys, Granularity, PdcchKeys};
use super::payload::{Stream, parse_bits, payload_keys};
use super::schedule::{Entered, Shape, Timetable, check_apart};
use crate::text::ranges;

#[derive(Debug)]
pub(crate) struct PdcchChannel {
    pub name: String,
    pub phy: Pdcch,
    pub rnti: Rnti,
    /// Without one, the stream goes straight to the scrambler.
    pub code: Option<DciCode>,
    pub stream: Stream,
}

/// The first block of each of the CORESET's groups of six (TS 38.213 10.1).
fn groups(keys: &CoresetKeys, context: &Context) -> Result<Vec<Crb>, ConfigError> {
    match (&keys.frequency_resources, keys.start_crb, keys.num_rb) {
        (Some(bitmap), None, None) => {
            let (bitmap, bwp) =
                (parse_bits("frequency_resources", bitmap)?, context.bwp(keys.bwp.as_deref())?);
            let first = bwp.start().0.next_multiple_of(6);
            let groups: Vec<Crb> = (0..bitmap.len())
                .filter(|&group| bitmap.get(group))
                .map(|group| Crb(first + 6 * group))
                .collect();
            if groups.last().is_none_or(|last| last.0 + 6 > bwp.end().0) {
                let room = bwp.end().0.saturating_sub(first) / 6;
                let message = format!(
                    "set one or more of the first {room} digits: the bandwidth part holds that many groups of 6 blocks from CRB {first} (TS 38.213 10.1)"
                );
                return Err(ConfigError::new("frequency_resources", message));
            }
            Ok(groups)
        }
        (None, Some(start_crb), Some(num_rb)) => {
            let blocks = context.blocks(Some(start_crb), Some(num_rb))?;
            if !num_rb.is_multiple_of(6) {
                return Err(ConfigError::new(
                    "num_rb",
                    format!("{num_rb} is not a multiple of 6 (TS 38.213 10.1)"),
                ));
            }
            Ok((blocks.start().0..blocks.end().0).step_by(6).map(Crb).collect())
        }
        (resources, start_crb, _) => {
            let key = if resources.is_some() {
                "frequency_resources"
            } else if start_crb.is_none() {
                "start_crb"
            } else {
                "num_rb"
            };
            Err(ConfigError::new(key, "give either start_crb and num_rb, or frequency_resources"))
        }
    }
}

/// CORESET 0 comes from a table, and has none of the settings of the others.
fn check_coreset_zero(keys: &CoresetKeys, num_rb: usize, context: &Context) -> Result<(), ConfigError> {
    let settings = [
        ("interleaving", keys.interleaving.is_some()),
        ("dmrs_scrambling_id", keys.dmrs_scrambling_id.is_some()),
        ("precoder_granularity", keys.precoder_granularity == Granularity::AllContiguous),
    ];
    if let Some((key, _)) = settings.into_iter().find(|&(_, given)| given) {
        let message = "this is fixed in CORESET 0; leave it out, or use another id (TS 38.211 7.3.2.2)";
        return Err(ConfigError::new(key, message));
    }
    let sizes: &[usize] = if context.bandwidth.mhz() == 3 { &[12] } else { &[24, 48, 96] };
    let key = if keys.num_rb.is_some() { "num_rb" } else { "frequency_resources" };
    ConfigError::check_among(key, num_rb, sizes, "blocks of CORESET 0; TS 38.213 13").map(drop)
}

pub(super) fn check_coreset(
    name: &str,
    keys: &CoresetKeys,
    context: &mut Context,
) -> Result<Coreset, ConfigError> {
    if let Some((other, _)) = context
        .keys
        .coreset
        .iter()
        .take_while(|(other, _)| *other != name)
        .find(|(_, other)| other.id == keys.id)
    {
        return Err(ConfigError::new(
            "id",
            format!("coreset.{other} has ID {} too; each CORESET needs its own", keys.id),
        ));
    }
    ConfigError::check_range("pool_index", keys.pool_index, 0..=1, "TS 38.331 ControlResourceSet")?;
    keys.mbs.as_ref().map(|name| look_up("mbs", "mbs", name, &context.mbs)).transpose()?;
    let mut config = CoresetConfig::default();
    config.id = keys.id;
    config.groups = groups(keys, context)?;
    config.duration = keys.duration;
    config.dmrs_scrambling_id = keys.dmrs_scrambling_id;
    config.wideband_dmrs = keys.precoder_granularity == Granularity::AllContiguous;
    config.interleaving = keys
        .interleaving
        .as_ref()
        .map(|keys| Interleaving::new(keys.reg_bundle_size, keys.interleaver_size, keys.shift_index));
    if keys.id == 0 {
        check_coreset_zero(keys, 6 * config.groups.len(), context)?;
        config.interleaving = Some(Interleaving::new(6, 2, None));
    }
    let coreset = Coreset::new(&context.carrier, config)?;
    if context
        .named_bwp(keys.bwp.as_deref())?
        .is_some_and(|bwp| !coreset.blocks().all(|block| bwp.contains(block)))
    {
        return Err(ConfigError::new(
            "bwp",
            "the CORESET must lie within this bandwidth part (TS 38.213 10.1)",
        ));
    }
    let at_position_2 = context.keys.pdsch.iter().find(|(_, pdsch)| {
        MappingType::from(pdsch.mapping_type) == MappingType::A
            && pdsch.dmrs.type_a_position.unwrap_or(2) == 2
    });
    if let Some((pdsch, _)) = at_position_2.filter(|_| keys.duration == 3 && keys.id != 0) {
        let message = format!(
            "3 symbols need pdsch.{pdsch}.dmrs.type_a_position = 3; set that, or use 1 or 2 (TS 38.211 7.3.2.2)"
        );
        return Err(ConfigError::new("duration", message));
    }
    let table = format!("coreset.{name}");
    context.note(&table, "CRBs", ranges(coreset.blocks().map(|block| block.0)), "TS 38.213 10.1");
    context.note(&table, "CCEs", coreset.cces(), "TS 38.211 7.3.2.2");
    context.note(&table, "DM-RS N_ID", coreset.dmrs_id(), "TS 38.211 7.4.1.3.1");
    context.note(&table, "DM-RS counts from CRB", coreset.reference_block().0, "TS 38.211 7.4.1.3.2");
    Ok(coreset)
}

impl PdcchChannel {
    pub(super) fn new(
        index: usize,
        name: &str,
        keys: &PdcchKeys,
        context: &mut Context,
    ) -> Result<Self, ConfigError> {
        let coreset = look_up("coreset", "coreset", &keys.coreset, &context.coresets)?.clone();
        let (rnti, rnti_type, space) =
            (Rnti(keys.rnti), RntiType::from(keys.rnti_type), SearchSpace::from(keys.search_space));
        check_search_space(rnti_type, space)?;
        context.named_bwp(keys.bwp.as_deref())?;
        let c_rnti = keys.c_rnti.map_or(rnti, Rnti);
        if rnti_type == RntiType::C && c_rnti != rnti {
            let message = "it differs from rnti, which is the C-RNTI too; leave it out, or change rnti_type (TS 38.213 10.1)";
            return Err(ConfigError::new("c_rnti", message));
        }
        let resource = context.keys.coreset[&keys.coreset].mbs.as_ref().map(|name| context.mbs[name]);
        let configured = coreset.config().dmrs_scrambling_id;
        let [n_id, n_rnti] = pdcch_scrambling(
            c_rnti,
            rnti_type,
            space,
            configured,
            resource.is_some(),
            context.carrier.cell_id(),
        );
        let mut config = PdcchConfig::default();
        (config.aggregation_level, config.start_symbol, config.power_db) =
            (keys.aggregation_level, keys.start_symbol, keys.power_db);
        (config.scrambling_id, config.scrambling_rnti) = (n_id.value, n_rnti.value);
        let phy = Pdcch::new(&context.carrier, &coreset, config)?;
        let (stream, code) = content(keys, phy.bits(), context)?;

        let (table, symbols) =
            (format!("pdcch.{name}"), keys.start_symbol..keys.start_symbol + coreset.duration());
        let first_cce = |slot_in_frame: usize| match (keys.first_cce, keys.candidate, keys.num_candidates) {
            (Some(cce), None, None) => Ok(cce),
            (None, Some(candidate), count) => {
                let hashed = (space == SearchSpace::Ue).then_some(c_rnti);
                coreset.candidate_cce(
                    keys.aggregation_level,
                    candidate,
                    count.unwrap_or(1),
                    hashed,
                    slot_in_frame,
                )
            }
            _ => Err(ConfigError::new("first_cce", "give either this, or candidate and num_candidates")),
        };
        let variant = |context: &Context, slot: usize| {
            let cce = first_cce(context.schedule.plan(slot as i64).slot_in_frame)?;
            Ok((symbols.end <= context.downlink_symbols(slot, keys.slots.is_some())).then_some(cce))
        };
        let first_block = context.carrier.blocks().start().0;
        let blocks = |layout: &PdcchLayout| -> Vec<Crb> {
            let runs = layout.data().runs().iter().filter(|run| run.symbol() == symbols.start);
            runs.flat_map(|run| run.blocks()).map(|block| Crb(first_block + block)).collect()
        };
        let mut cces = Vec::new();
        let shape = |_: &Context, _, &cce: &usize| {
            let layout = phy.layout(cce)?;
            if resource.is_some_and(|resource| {
                rnti_type.is_mbs() && !blocks(&layout).iter().all(|&block| resource.contains(block))
            }) {
                return Err(ConfigError::new(
                    "coreset",
                    format!(
                        "an MBS PDCCH must lie within its common MBS frequency resource; move coreset.{} (TS 38.211 4.4.6)",
                        keys.coreset
                    ),
                ));
            }
            cces.push(cce);
            let bits = code.as_ref().map_or(phy.bits(), DciCode::size);
            Ok(Shape { elements: Arc::new(layout.data().clone()), layout: Arc::new(layout), bits })
        };
        let timetable = Timetable {
            table: &table,
            channel: index,
            slots: keys.slots.as_deref(),
            skip_ssb_slots: keys.skip_ssb_slots,
            stream: &stream,
            attempts: 1,
        };
        let Entered { shapes, uses } = timetable.enter(context, variant, shape, |plan| &mut plan.pdcch)?;

        // A PDSCH avoids the PDCCH with its DM-RS, which may fill the CORESET (TS 38.214 5.1.4.1).
        let obstacles = shapes.iter().map(|shape| {
            let avoided = if coreset.config().wideband_dmrs {
                coreset.blocks().collect()
            } else {
                blocks(&shape.layout)
            };
            context.obstacle(
                &table,
                ObstacleKind::Pdcch(keys.rnti),
                context.whole_blocks([symbols.clone()], &avoided),
            )
        });
        let obstacles: Vec<_> = obstacles.collect();
        // The schedule knows only the data elements, but the DM-RS too must be clear of other sequences.
        let sequence = |coreset: &Coreset| (coreset.dmrs_id(), coreset.reference_block());
        let differs = |other: &PdcchKeys| {
            context.coresets.get(&other.coreset).is_some_and(|other| sequence(other) != sequence(&coreset))
        };
        let rivals = context.keys.pdcch.iter().filter(|(_, other)| differs(other));
        let rivals: HashSet<_> = rivals.map(|(name, _)| context.path(&format!("pdcch.{name}"))).collect();
        for &(slot, shape) in &uses {
            let slot_in_frame = context.schedule.plan(slot as i64).slot_in_frame;
            for other in context.obstacles[slot].iter().filter(|other| {
                matches!(other.kind, ObstacleKind::Ssb | ObstacleKind::CsiRs) || rivals.contains(&other.table)
            }) {
                check_apart(&obstacles[shape].elements, &other.table, &other.elements, slot_in_frame)?;
            }
            context.obstacles[slot].push(obstacles[shape].clone());
        }

        let needs_c_rnti = space == SearchSpace::Ue && (configured.is_some() || keys.candidate.is_some());
        if needs_c_rnti && rnti_type != RntiType::C && keys.c_rnti.is_none() {
            context.warn(&table, "rnti stands in for the UE's C-RNTI, which scrambles and places it; give c_rnti (TS 38.211 7.3.2.3)");
        }
        if let [shape] = shapes.as_slice() {
            context.note(&table, "first CCE", cces[0], "TS 38.213 10.1");
            context.note(
                &table,
                "CRBs",
                ranges(blocks(&shape.layout).iter().map(|block| block.0)),
                "TS 38.211 7.3.2.2",
            );
        } else {
            let in_frame =
                uses.iter().take_while(|(slot, _)| *slot < context.carrier.numerology().slots_per_frame());
            let list: Vec<String> = in_frame.map(|&(_, shape)| cces[shape].to_string()).collect();
            context.note(&table, "first CCE, slot by slot", list.join(", "), "TS 38.213 10.1");
        }
        context.note_choice(&table, "scrambling n_ID", n_id, "TS 38.211 7.3.2.3");
        context.note_choice(&table, "scrambling n_RNTI", n_rnti, "TS 38.211 7.3.2.3");
        context.note(&table, "scrambling c_init", phy.scrambling_seed(), "TS 38.211 7.3.2.3");
        code.iter().for_each(|code| context.note(&table, "DCI size", code.size(), "TS 38.212 7.3.1"));
        context.note(&table, "bits in a slot", phy.bits(), "TS 38.211 7.3.2.5");
        Ok(Self { name: name.to_owned(), phy, rnti, code, stream })
    }
}

/// The stream of DCIs and their code, or the uncoded stream.
fn content(
    keys: &PdcchKeys,
    coded_len: usize,
    context: &Context,
) -> Result<(Stream, Option<DciCode>), ConfigError> {
    let payload = payload_keys!(keys);
    let has_payload = payload.payload.is_some() || payload.bits.or(payload.hex).or(payload.file).is_some();
    let (key, dci) = match (&keys.dci, &keys.dci_bits, keys.dci_size) {
        (None, None, size) => {
            let stream = Stream::new(&payload, context.carrier.numerology().slots_per_frame())?;
            return Ok((stream, size.map(|size| DciCode::new(size, coded_len)).transpose()?));
        }
        (Some(fields), None, None) if !has_payload => {
            ("dci", dci_format(keys, context)?.pack(&fields.into()).map_err(|error| error.within("dci"))?)
        }
        (None, Some(bits), None) if !has_payload => ("dci_bits", parse_bits("dci_bits", bits)?),
        _ => {
            return Err(ConfigError::new(
                "dci",
                "give only one of dci, dci_bits, and a payload with or without dci_size",
            ));
        }
    };
    let code = DciCode::new(dci.len(), coded_len).map_err(|error| ConfigError::new(key, error.message()))?;
    Ok((Stream::pattern(&dci), Some(code)))
}

/// The layout of DCI 1_0 in this search space (TS 38.212 7.3.1.0, 7.3.1.2.1).
fn dci_format(keys: &PdcchKeys, context: &Context) -> Result<Dci10Format, ConfigError> {
    let is_common = SearchSpace::from(keys.search_space) != SearchSpace::Ue;
    let bwp_size = match context.initial_size().filter(|_| is_common) {
        Some(size) => size,
        None => context.bwp(keys.bwp.as_deref())?.num_rb(),
    };
    let wide = match context.bandwidth.range() {
        FrequencyRange::Fr1 => context.keys.carrier.shared_spectrum,
        FrequencyRange::Fr2_1 => false,
        _ => is_common,
    };
    Ok(Dci10Format::new(keys.rnti_type.into(), bwp_size, wide))
}

impl From<&DciKeys> for Dci10 {
    fn from(keys: &DciKeys) -> Self {
        let mut dci = Self::default();
        macro_rules! copy {
            ($($field:ident)+) => { $(dci.$field = keys.$field;)+ };
        }
        copy!(start_rb num_rb time_domain_assignment vrb_interleaved mcs new_data_indicator rv harq_process);
        copy!(downlink_assignment_index tpc_command pucch_resource harq_feedback_timing channel_access);
        copy!(system_information_indicator short_messages_indicator short_messages tb_scaling sfn_lsbs);
        dci
    }
}
