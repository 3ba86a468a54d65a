//! From a PUSCH's keys to the settings of its identities, DM-RS, PT-RS and codebook.

use std::ops::Range;

use nrwave_phy::ConfigError;
use nrwave_phy::channel::pusch::{Codebook, Pusch, PuschConfig, PuschLayout, PuschPtrs, PuschScheduling};
use nrwave_phy::channel::scheduling::Choice;
use nrwave_phy::modulation::Constellation;
use nrwave_phy::reference::DmrsType;
use nrwave_phy::transport::UplinkMcs;

use crate::scenario::context::Context;
use crate::scenario::keys::{Link, PuschKeys, PuschPtrsKeys};
use crate::scenario::shared_channel;

/// A value's name, the choice made, and its clause.
type Explained = (&'static str, Choice<u16>, &'static str);

/// The settings but for the RNTI, and the choices to explain. `modulations` and `mcs` are those of each codeword.
pub(super) fn config(
    keys: &PuschKeys,
    modulations: [Constellation; 2],
    mcs: Option<[UplinkMcs; 2]>,
    grant: PuschScheduling,
    context: &Context,
) -> Result<(PuschConfig, Vec<Explained>), ConfigError> {
    let mut config = PuschConfig::default();
    (config.mapping_type, config.power_db) = (keys.mapping_type.into(), keys.power_db);
    (config.modulation, config.transform_precoding) = (modulations[0], keys.transform_precoding);
    let mut dmrs = keys.dmrs.shared();
    dmrs.ports = dmrs.ports.or_else(|| default_ports(keys));
    config.dmrs = shared_channel::dmrs(&dmrs, keys.layers, Link::Uplink)?;
    let layers = config.dmrs.ports.len();
    config.modulation2 = (layers > 4 || keys.modulation2.is_some()).then_some(modulations[1]);
    config.codebook = codebook(keys, layers)?;
    // One PT-RS port goes with the codeword of the higher MCS (TS 38.214 6.2.3.1).
    let is_second_higher =
        mcs.map_or(modulations[1] > modulations[0], |[first, second]| second.index() > first.index());
    let ptrs_layers = match layers {
        ..=4 => 0..layers,
        _ if is_second_higher => layers / 2..layers,
        _ => 0..layers / 2,
    };
    config.ptrs = keys
        .ptrs
        .as_ref()
        .map(|ptrs| self::ptrs(ptrs, keys.transform_precoding, keys.dmrs.n_pusch_id, grant, ptrs_layers))
        .transpose()?;
    (config.group_hopping, config.sequence_hopping) = (keys.dmrs.group_hopping, keys.dmrs.sequence_hopping);
    for (key, hops) in
        [("dmrs.group_hopping", config.group_hopping), ("dmrs.sequence_hopping", config.sequence_hopping)]
    {
        if hops && !keys.transform_precoding {
            return Err(ConfigError::new(key, "it needs transform_precoding = true (TS 38.211 6.4.1.1.1.2)"));
        }
    }
    if config.sequence_hopping && grant.is_msg3() {
        return Err(ConfigError::new(
            "dmrs.sequence_hopping",
            "the sequence of Msg3 does not hop (TS 38.211 6.4.1.1.1.2)",
        ));
    }
    let choices = choose_identities(keys, grant, &mut config, context)?;
    Ok((config, choices))
}

/// The DM-RS ports of 5 to 8 layers, as TS 38.212 7.3.1.1.2 lists them first for two or three CDM groups.
fn default_ports(keys: &PuschKeys) -> Option<Vec<usize>> {
    let further: &[usize] = match keys.layers? {
        ..=6 if keys.dmrs.cdm_groups_without_data == Some(3) => return None,
        5 => &[0],
        6 => &[0, 2],
        7 => &[0, 1, 2],
        8 => &[0, 1, 2, 3],
        _ => return None,
    };
    // A second symbol doubles the ports, and so does the enhanced type.
    let per_cover = if keys.dmrs.config_type == Some(2) { 6 } else { 4 };
    let first = 1000 + per_cover * if keys.dmrs.length == Some(2) { 1 } else { 2 };
    Some((1000..1004).chain(further.iter().map(|port| first + port)).collect())
}

fn choose_identities(
    keys: &PuschKeys,
    grant: PuschScheduling,
    config: &mut PuschConfig,
    context: &Context,
) -> Result<Vec<Explained>, ConfigError> {
    let (scrambling, sequence) = ("TS 38.211 6.3.1.1", "TS 38.211 6.4.1.1.1");
    ConfigError::check_range(
        "data_scrambling_id",
        keys.data_scrambling_id.unwrap_or(0),
        0..=1023,
        scrambling,
    )?;
    ConfigError::check_range(
        "dmrs.n_pusch_id",
        keys.dmrs.n_pusch_id.unwrap_or(0),
        0..=1007,
        "TS 38.331 DMRS-UplinkConfig",
    )?;
    let (cell_id, dmrs) = (context.carrier.cell_id(), &mut config.dmrs);
    let n_id = grant.data_scrambling_id(keys.data_scrambling_id, cell_id);
    let dmrs_ids = grant.dmrs_ids([keys.dmrs.scrambling_id0, keys.dmrs.scrambling_id1], cell_id);
    let asks_for_type_2 = dmrs.low_papr && config.modulation == Constellation::Pi2Bpsk;
    let n_scid = grant.n_scid(dmrs.n_scid);
    let n_pusch_id = grant.n_pusch_id(keys.dmrs.n_pusch_id, asks_for_type_2, cell_id);
    (config.scrambling_id, config.n_pusch_id) = (n_id.value, n_pusch_id.value);
    (dmrs.scrambling_ids, dmrs.n_scid) = (dmrs_ids.map(|id| id.value), n_scid.value);
    if config.transform_precoding {
        dmrs.low_papr = asks_for_type_2 && grant.allows_pi2_bpsk_dmrs();
    }

    let mut choices = vec![("scrambling n_ID", n_id, scrambling)];
    if config.transform_precoding && !dmrs.low_papr {
        choices.push(("DM-RS n_ID", n_pusch_id, sequence));
    } else {
        choices.push(("DM-RS n_SCID", Choice::new(n_scid.value.into(), n_scid.reason), sequence));
        choices.push(("DM-RS N_ID", dmrs_ids[usize::from(n_scid.value)], sequence));
    }
    if dmrs.low_papr && !config.transform_precoding {
        choices.push(("DM-RS N_ID in CDM group 1", dmrs_ids[usize::from(!n_scid.value)], sequence));
    }
    Ok(choices)
}

fn codebook(keys: &PuschKeys, layers: usize) -> Result<Option<Codebook>, ConfigError> {
    match (keys.tpmi, keys.antenna_ports) {
        (Some(tpmi), ports) => {
            let fewest = if keys.codebook_type.is_some() { 8 } else { layers.next_power_of_two().max(2) };
            let mut codebook = Codebook::new(ports.unwrap_or(fewest), tpmi);
            codebook.codebook_type = keys.codebook_type.map(Into::into);
            Ok(Some(codebook))
        }
        (None, _) if keys.codebook_type.is_some() => {
            Err(ConfigError::new("tpmi", "codebook_type needs this key (TS 38.211 6.3.1.5)"))
        }
        (None, Some(ports)) if ports != layers => {
            let message = format!(
                "{ports} is not allowed without a codebook; give tpmi, or use {layers}, one for each layer (TS 38.211 6.3.1.5)"
            );
            Err(ConfigError::new("antenna_ports", message))
        }
        (None, _) => Ok(None),
    }
}

/// A lone port may be on one of `allowed` layers.
fn ptrs(
    keys: &PuschPtrsKeys,
    transform_precoding: bool,
    n_pusch_id: Option<u16>,
    grant: PuschScheduling,
    allowed: Range<usize>,
) -> Result<PuschPtrs, ConfigError> {
    if grant.is_msg3() {
        return Err(ConfigError::new(
            "ptrs",
            "a RAR or a TC-RNTI schedules no PT-RS; leave it out (TS 38.214 6.2.3)",
        ));
    }
    // Each key that belongs to one waveform: whether it is given, and whether it is for transform precoding.
    let particular = [
        ("ptrs.frequency_density", keys.frequency_density.is_some(), false),
        ("ptrs.element_offset", keys.element_offset.is_some(), false),
        ("ptrs.layers", keys.layers.is_some(), false),
        ("ptrs.ptrs_power", keys.ptrs_power.is_some(), false),
        ("ptrs.groups", keys.groups.is_some(), true),
        ("ptrs.samples_per_group", keys.samples_per_group.is_some(), true),
    ];
    if let Some((key, _, needed)) =
        particular.into_iter().find(|&(_, given, needed)| given && needed != transform_precoding)
    {
        return Err(ConfigError::new(
            key,
            format!("it needs transform_precoding = {needed} (TS 38.211 6.4.1.2.2)"),
        ));
    }
    let mut config = PuschPtrs::default();
    let pattern = &mut config.pattern;
    pattern.time_density = keys.time_density.unwrap_or(pattern.time_density);
    pattern.frequency_density = keys.frequency_density.unwrap_or(pattern.frequency_density);
    pattern.element_offset = keys.element_offset.unwrap_or(pattern.element_offset);
    config.layers = keys.layers.as_ref().map_or(vec![allowed.start], |layers| layers.0.clone());
    if let [layer] = config.layers[..] {
        let source = "the layers of the codeword with the higher MCS; TS 38.214 6.2.3.1";
        ConfigError::check_range("ptrs.layers", layer, allowed.start..=allowed.end - 1, source)?;
    }
    config.power = keys.ptrs_power.unwrap_or(config.power);
    config.groups = keys.groups.unwrap_or(config.groups);
    config.n_pusch_id = n_pusch_id;
    config.samples_per_group = keys.samples_per_group.unwrap_or(if config.groups == 8 { 4 } else { 2 });
    Ok(config)
}

/// Whether a UE would send this DM-RS when DCI 0_0 or a RAR schedules it (TS 38.214 6.2.2).
pub(super) fn suits_fallback(phy: &Pusch, layout: &PuschLayout) -> bool {
    let (config, dmrs) = (phy.config(), &phy.config().dmrs);
    let groups = if layout.symbols().len() <= 2 && !config.transform_precoding { 1 } else { 2 };
    // With hopping, every additional position but 0 is alike.
    let has_positions =
        dmrs.additional_position == 2 || layout.hops().len() == 2 && dmrs.additional_position > 0;
    dmrs.ports == [1000]
        && has_positions
        && (dmrs.config_type, dmrs.length, dmrs.cdm_groups_without_data) == (DmrsType::Type1, 1, groups)
}
