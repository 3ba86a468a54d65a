//! The `[pdcch]` tables.

mod content;
mod coreset;

use std::collections::HashSet;
use std::sync::Arc;

pub(super) use coreset::check_coreset;
use nrwave_phy::ConfigError;
use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::Crb;
use nrwave_phy::channel::pdcch::{Coreset, Pdcch, PdcchConfig, PdcchLayout};
use nrwave_phy::channel::scheduling::{SearchSpace, check_search_space, pdcch_scrambling};
use nrwave_phy::id::{Rnti, RntiType};
use nrwave_phy::transport::DciCode;

use super::beam::Beam;
use super::context::{Context, ObstacleKind, look_up};
use super::keys::PdcchKeys;
use super::payload::Stream;
use super::schedule::check_apart;
use super::timetable::{Entered, Shape, Timetable};
use crate::text::ranges;

#[derive(Debug)]
pub(crate) struct PdcchChannel {
    pub name: String,
    pub phy: Pdcch,
    pub rnti: Rnti,
    /// Without one, the stream goes straight to the scrambler.
    pub code: Option<DciCode>,
    pub stream: Stream,
    pub beam: Beam,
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
        let beam = beam(keys, &coreset, context)?;
        let series = keys.series.as_deref();
        if keys.names_channel() && series.is_none() {
            // In the carrier's first check it takes no slot; see `grants`.
            return Ok(Self {
                name: name.to_owned(),
                phy,
                rnti,
                code: None,
                stream: Stream::pattern(&Bits::zeros(1)),
                beam,
            });
        }
        let (stream, code) = content::content(keys, phy.bits(), context)?;
        series.map(|series| content::check_slots(keys, series, context)).transpose()?;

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
            let fits = || symbols.end <= context.downlink_symbols(slot, keys.slots.is_some());
            Ok(series.map_or_else(fits, |series| series.is_due(slot)).then_some(cce))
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
            slots: keys.slots.as_deref().filter(|_| series.is_none()),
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
                matches!(other.kind, ObstacleKind::Ssb | ObstacleKind::CsiRs | ObstacleKind::Prs)
                    || rivals.contains(&other.table)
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
        series.into_iter().for_each(|series| content::note_fields(&table, keys, series, context));
        context.note(&table, "bits in a slot", phy.bits(), "TS 38.211 7.3.2.5");
        beam.note(&table, "beam", context);
        Ok(Self { name: name.to_owned(), phy, rnti, code, stream, beam })
    }
}

/// PDCCHs whose DM-RS fills their CORESET share it, and so its precoder.
fn beam(keys: &PdcchKeys, coreset: &Coreset, context: &Context) -> Result<Beam, ConfigError> {
    let beam = Beam::new(keys.precoder.as_ref(), 1)?;
    let differs = |other: &PdcchKeys| {
        let may_meet = match (&keys.slots, &other.slots) {
            (Some(own), Some(theirs)) => own.iter().any(|slot| theirs.contains(slot)),
            _ => true,
        };
        let is_beside = other.coreset == keys.coreset && other.start_symbol == keys.start_symbol;
        may_meet && is_beside && Beam::new(other.precoder.as_ref(), 1).is_ok_and(|other| other != beam)
    };
    match context.keys.pdcch.iter().find(|(_, other)| coreset.config().wideband_dmrs && differs(other)) {
        Some((name, _)) => Err(ConfigError::new(
            "precoder",
            format!(
                "with allContiguousRBs it shares its DM-RS with pdcch.{name}; give both the same (TS 38.211 7.3.2.2)"
            ),
        )),
        None => Ok(beam),
    }
}
