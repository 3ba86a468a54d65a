//! The `[pdsch]` tables.

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::{BlockRange, Crb};
use nrwave_phy::channel::pdsch::{Pdsch, PdschConfig, PdschLayout, ResourceBlockGroups, Vrb};
use nrwave_phy::id::Rnti;
use nrwave_phy::reference::{DmrsConfig, DmrsType, PtrsConfig};

use super::Payload;
use super::component::{Context, look_up};
use super::keys::{PdschKeys, PtrsKeys};
use super::schedule::{Shape, Timetable};
use crate::text::ranges;

#[derive(Debug)]
pub(crate) struct PdschChannel {
    pub name: String,
    pub phy: Pdsch,
    pub payload: Payload,
    /// Whether it counts in the EVM result.
    pub measured: bool,
}

impl PdschChannel {
    pub(super) fn new(
        index: usize,
        name: &str,
        keys: &PdschKeys,
        context: &mut Context,
    ) -> Result<Self, ConfigError> {
        let cell_id = context.carrier.cell_id().get();
        let mut config = PdschConfig::default();
        config.rnti = Rnti(keys.rnti);
        config.scrambling_id = keys.data_scrambling_id.unwrap_or(cell_id);
        config.modulation = [keys.modulation.into(); 2];
        config.mapping_type = keys.mapping_type.into();
        config.power_db = keys.power_db;
        config.dmrs = dmrs_config(keys, cell_id)?;
        config.ptrs = keys.ptrs.as_ref().map(ptrs_config);
        let phy = Pdsch::new(&context.carrier, config)?;

        let part = bandwidth_part(keys, context)?;
        let cycle: Vec<Vec<Crb>> = allocations(keys, part)?
            .iter()
            .map(|vrbs| vrbs.iter().map(|vrb| Crb(part.start().0 + vrb.0)).collect())
            .collect();
        let (per_slot, per_frame) =
            (context.carrier.clock().symbols_per_slot(), context.carrier.numerology().slots_per_frame());
        let end = keys.num_symbols.map_or(per_slot, |count| keys.start_symbol.saturating_add(count));
        phy.layout(keys.start_symbol..end, &cycle[0])?;

        let variant = |context: &Context, slot: usize| {
            let (available, blocks) =
                (context.downlink_symbols(slot), &cycle[slot % per_frame % cycle.len()]);
            let shortened = keys.start_symbol..available;
            match keys.num_symbols {
                _ if end <= available => Some((keys.start_symbol..end, blocks)),
                None if phy.layout(shortened.clone(), blocks).is_ok() => Some((shortened, blocks)),
                _ => None,
            }
        };
        let shape = |(symbols, blocks): &(Range<usize>, &Vec<Crb>)| {
            let layout = phy.layout(symbols.clone(), blocks)?;
            let bits = (0..phy.codewords()).map(|codeword| phy.bits(&layout, codeword)).sum();
            Ok(Shape { elements: Arc::new(layout.footprint().clone()), layout: Arc::new(layout), bits })
        };
        let table = format!("pdsch.{name}");
        let (slots, restart_slots) = (keys.slots.as_deref(), keys.payload_restart_slots);
        let timetable =
            Timetable { table: &table, channel: index, slots, payload: keys.payload, restart_slots };
        let shapes = timetable.enter(context, variant, shape, |plan| &mut plan.pdsch)?;
        note(&table, &phy, &shapes, context);
        Ok(Self {
            name: name.to_owned(),
            phy,
            payload: keys.payload,
            measured: keys.measured.unwrap_or(true),
        })
    }
}

fn bandwidth_part(keys: &PdschKeys, context: &Context) -> Result<BlockRange, ConfigError> {
    match (&keys.bwp, context.bwps.len()) {
        (Some(name), _) => look_up("bwp", name, &context.bwps).copied(),
        (None, 0) => Ok(context.carrier.blocks()),
        (None, 1) => Ok(context.bwps[0]),
        (None, _) => Err(ConfigError::new("bwp", "there are several bandwidth parts; name one")),
    }
}

/// The virtual blocks of each step of the allocation's cycle (TS 38.214 5.1.2.2).
fn allocations(keys: &PdschKeys, part: BlockRange) -> Result<Vec<Vec<Vrb>>, ConfigError> {
    let groups = ResourceBlockGroups::new(part, keys.rbg_size_config.unwrap_or(1))?;
    if let Some(bitmap) = &keys.rbg_bitmap {
        if keys.start_rb.is_some() || keys.start_rb_cycle.is_some() || keys.num_rb.is_some() {
            return Err(ConfigError::new(
                "rbg_bitmap",
                "give either this or start_rb and num_rb (TS 38.214 5.1.2.2)",
            ));
        }
        if bitmap.len() != groups.count()
            || !bitmap.contains('1')
            || bitmap.contains(|digit| !matches!(digit, '0' | '1'))
        {
            let (count, size) = (groups.count(), groups.size());
            let message = format!(
                "write a 0 or 1 for each of the {count} groups of {size} blocks, with at least one 1 (TS 38.214 5.1.2.2.1)"
            );
            return Err(ConfigError::new("rbg_bitmap", message));
        }
        return Ok(vec![bitmap.match_indices('1').flat_map(|(group, _)| groups.blocks(group)).collect()]);
    }
    let (key, starts) = match (&keys.start_rb_cycle, keys.start_rb) {
        (None, start) => ("start_rb", vec![start.unwrap_or(0)]),
        (Some(starts), None) if (1..=640).contains(&starts.len()) => ("start_rb_cycle", starts.clone()),
        _ => {
            return Err(ConfigError::new(
                "start_rb_cycle",
                "give a list of 1 to 640 blocks, and no start_rb",
            ));
        }
    };
    let source = format!("there are {} blocks to allocate from; TS 38.214 5.1.2.2.2", part.num_rb());
    let contiguous = |start: usize| {
        let left = part.num_rb() - ConfigError::check_range(key, start, 0..=part.num_rb() - 1, &source)?;
        let count = ConfigError::check_range("num_rb", keys.num_rb.unwrap_or(left), 1..=left, &source)?;
        Ok((start..start + count).map(Vrb).collect())
    };
    starts.into_iter().map(contiguous).collect()
}

fn dmrs_config(channel: &PdschKeys, cell_id: u16) -> Result<DmrsConfig, ConfigError> {
    let (keys, mut config) = (&channel.dmrs, DmrsConfig::default());
    let layers = channel.layers.or(keys.ports.as_ref().map(|ports| ports.len().clamp(1, 8))).unwrap_or(1);
    ConfigError::check_range("layers", layers, 1..=8, "TS 38.211 7.3.1.3")?;
    config.ports = keys.ports.clone().unwrap_or_else(|| (1000..1000 + layers).collect());
    if config.ports.len() != layers {
        return Err(ConfigError::new(
            "dmrs.ports",
            format!("give one port for each of the {layers} layer(s) (TS 38.211 7.3.1.4)"),
        ));
    }
    if ConfigError::check_range("dmrs.type", keys.config_type.unwrap_or(1), 1..=2, "TS 38.211 7.4.1.1.2")?
        == 2
    {
        config.config_type = DmrsType::Type2;
    }
    config.type_a_position = keys.type_a_position.unwrap_or(config.type_a_position);
    config.length = keys.length.unwrap_or(config.length);
    config.additional_position = keys.additional_position.unwrap_or(if config.length == 2 { 1 } else { 2 });
    config.cdm_groups_without_data = keys.cdm_groups_without_data.unwrap_or(config.cdm_groups_without_data);
    config.scrambling_ids = [keys.scrambling_id0, keys.scrambling_id1].map(|id| id.unwrap_or(cell_id));
    config.n_scid = ConfigError::check_range("dmrs.n_scid", keys.n_scid, 0..=1, "TS 38.211 7.4.1.1.1")? == 1;
    config.power_db = keys.power_db;
    Ok(config)
}

fn ptrs_config(keys: &PtrsKeys) -> PtrsConfig {
    let mut config = PtrsConfig::default();
    config.time_density = keys.time_density.unwrap_or(config.time_density);
    config.frequency_density = keys.frequency_density.unwrap_or(config.frequency_density);
    config.element_offset = keys.element_offset;
    config.epre_ratio = keys.epre_ratio;
    config
}

fn note(table: &str, phy: &Pdsch, shapes: &[Shape<PdschLayout>], context: &mut Context) {
    // Each shape's value, without repeats.
    let each = |value: &dyn Fn(&Shape<PdschLayout>) -> String| {
        let values: indexmap::IndexSet<String> = shapes.iter().map(value).collect();
        values.into_iter().collect::<Vec<_>>().join(" | ")
    };
    let (config, dmrs) = (phy.config(), &phy.config().dmrs);
    let level = format!("{} at {:.3} dB, {} layer(s)", config.modulation[0], config.power_db, phy.layers());
    context.note(table, "modulation", level, "TS 38.211 7.3.1.2");
    context.note(
        table,
        "CRBs",
        each(&|shape| ranges(shape.layout.blocks().iter().map(|crb| crb.0))),
        "TS 38.211 7.3.1.6",
    );
    context.note(table, "symbols", each(&|shape| ranges(shape.layout.symbols())), "TS 38.214 5.1.2.1");
    for codeword in 0..phy.codewords() {
        context.note(
            table,
            &format!("scrambling c_init, codeword {codeword}"),
            phy.scrambling_seed(codeword),
            "TS 38.211 7.3.1.1",
        );
    }
    context.note(
        table,
        "DM-RS symbols",
        each(&|shape| ranges(shape.layout.dmrs_symbols())),
        "TS 38.211 7.4.1.1.2",
    );
    context.note(table, "DM-RS N_ID", dmrs.scrambling_ids[usize::from(dmrs.n_scid)], "TS 38.211 7.4.1.1.1");
    context.note(table, "DM-RS above the data", format!("{} dB", dmrs.boost_db()), "TS 38.214 table 4.1-1");
    if config.ptrs.is_some() {
        let symbols = |shape: &Shape<PdschLayout>| match shape.layout.ptrs().runs() {
            [] => "none".to_owned(),
            runs => ranges(runs.chunk_by(|a, b| a.symbol() == b.symbol()).map(|runs| runs[0].symbol())),
        };
        context.note(table, "PT-RS symbols", each(&symbols), "TS 38.211 7.4.1.2.2");
    }
    context.note(table, "bits in a slot", each(&|shape| shape.bits.to_string()), "TS 38.211 7.3.1.5");
}
