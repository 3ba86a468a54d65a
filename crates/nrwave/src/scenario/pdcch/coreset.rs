//! The `[coreset]` tables.

use nrwave_phy::ConfigError;
use nrwave_phy::carrier::Crb;
use nrwave_phy::channel::pdcch::{Coreset, CoresetConfig, Interleaving};
use nrwave_phy::reference::MappingType;

use crate::scenario::context::{Context, look_up};
use crate::scenario::keys::{CoresetKeys, Granularity};
use crate::scenario::payload::parse_bits;
use crate::text::ranges;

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

pub(in crate::scenario) fn check_coreset(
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
