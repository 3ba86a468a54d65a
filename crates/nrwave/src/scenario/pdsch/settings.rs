//! From a PDSCH's keys to the settings of its DM-RS, PT-RS and precoder.

use nrwave_phy::ConfigError;
use nrwave_phy::channel::pdsch::Precoder;
use nrwave_phy::id::RntiType;
use nrwave_phy::reference::{DmrsConfig, DmrsType, PtrsConfig};

use crate::scenario::keys::{Matrix, PdschKeys};

/// All but the identities and the reference point, which depend on the scheduling.
pub(super) fn dmrs(channel: &PdschKeys) -> Result<DmrsConfig, ConfigError> {
    let (keys, mut config) = (&channel.dmrs, DmrsConfig::default());
    let layers = channel.layers.or(keys.ports.as_ref().map(Vec::len)).unwrap_or(1);
    let key = if channel.layers.is_some() { "layers" } else { "dmrs.ports" };
    ConfigError::check_range(key, layers, 1..=8, "TS 38.211 7.3.1.3")?;
    config.ports = keys.ports.clone().unwrap_or_else(|| (1000..1000 + layers).collect());
    if config.ports.len() != layers {
        return Err(ConfigError::new(
            "dmrs.ports",
            format!("give one port for each of the {layers} layers (TS 38.211 7.3.1.4)"),
        ));
    }
    let is_type2 =
        ConfigError::check_range("dmrs.type", keys.config_type.unwrap_or(1), 1..=2, "TS 38.211 7.4.1.1.2")?
            == 2;
    config.config_type = if is_type2 { DmrsType::Type2 } else { DmrsType::Type1 };
    config.enhanced =
        keys.enhanced.unwrap_or(config.ports.iter().any(|&port| port >= if is_type2 { 1012 } else { 1008 }));
    config.type_a_position = keys.type_a_position.unwrap_or(config.type_a_position);
    config.length = keys.length.unwrap_or(config.length);
    config.additional_position = keys.additional_position.unwrap_or(if config.length == 2 { 1 } else { 2 });
    config.cdm_groups_without_data = keys.cdm_groups_without_data.unwrap_or(config.cdm_groups_without_data);
    config.n_scid = ConfigError::check_range("dmrs.n_scid", keys.n_scid, 0..=1, "TS 38.211 7.4.1.1.1")? == 1;
    config.low_papr = keys.low_papr;
    config.power_db = keys.power_db;
    Ok(config)
}

/// Whether a UE would assume this DM-RS with DCI 1_0, 4_0 or 4_1 (TS 38.214 5.1.6.2).
pub(super) fn suits_fallback(dmrs: &DmrsConfig, symbols: usize) -> bool {
    let groups = if symbols == 2 { 1 } else { 2 };
    dmrs.ports == [1000]
        && (dmrs.config_type, dmrs.length, dmrs.additional_position, dmrs.cdm_groups_without_data)
            == (DmrsType::Type1, 1, 2, groups)
}

pub(super) fn ptrs(channel: &PdschKeys, rnti_type: RntiType) -> Result<Option<PtrsConfig>, ConfigError> {
    let Some(keys) = &channel.ptrs else { return Ok(None) };
    if matches!(rnti_type, RntiType::Si | RntiType::P | RntiType::Ra | RntiType::MsgB) {
        return Err(ConfigError::new("ptrs", "this RNTI type has no PT-RS (TS 38.214 5.1.6.3)"));
    }
    let mut config = PtrsConfig::default();
    config.time_density = keys.time_density.unwrap_or(config.time_density);
    config.frequency_density = keys.frequency_density.unwrap_or(config.frequency_density);
    config.element_offset = keys.element_offset;
    config.epre_ratio = keys.epre_ratio;
    Ok(Some(config))
}

pub(super) fn precoder(keys: &PdschKeys) -> Result<Option<Precoder>, ConfigError> {
    let (key, matrices) = match (&keys.precoder, &keys.precoder_cycle) {
        (None, None) => return Ok(None),
        (Some(matrix), None) => ("precoder", std::slice::from_ref(matrix)),
        (None, Some(matrices)) => ("precoder_cycle", matrices.as_slice()),
        _ => return Err(ConfigError::new("precoder", "give either this or precoder_cycle")),
    };
    let values =
        |matrix: &Matrix| matrix.iter().map(|row| row.iter().map(|weight| weight.0).collect()).collect();
    Precoder::new(&matrices.iter().map(values).collect::<Vec<_>>())
        .map(Some)
        .map_err(|error| error.within(key))
}
