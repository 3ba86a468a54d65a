//! From a PDSCH's keys to the settings of its PT-RS and precoder.

use nrwave_phy::ConfigError;
use nrwave_phy::channel::pdsch::Precoder;
use nrwave_phy::id::RntiType;
use nrwave_phy::reference::{DmrsConfig, DmrsType, PtrsConfig};

use crate::scenario::beam::weights;
use crate::scenario::keys::PdschKeys;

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
    Precoder::new(&matrices.iter().map(weights).collect::<Vec<_>>())
        .map(Some)
        .map_err(|error| error.within(key))
}
