//! What the `[pdsch]` and `[pusch]` tables have in common.

use indexmap::IndexSet;
use nrwave_phy::ConfigError;
use nrwave_phy::channel::pdsch::{ResourceBlockGroups, Vrb};
use nrwave_phy::modulation::Modulation;
use nrwave_phy::reference::{DmrsConfig, DmrsType};
use nrwave_phy::transport::{McsTable, SchCode};

use super::context::Context;
use super::document::REQUIRED;
use super::keys::{DmrsKeys, Link, Numbers};

/// A receiver may skip a first transmission above this code rate (TS 38.214 5.1.3).
pub(super) const MAX_CODE_RATE: f64 = 0.95;

/// A DM-RS: all but the identities and the reference point, which depend on the scheduling.
pub(super) fn dmrs(keys: &DmrsKeys, layers: Option<usize>, link: Link) -> Result<DmrsConfig, ConfigError> {
    let [layer_mapping, port_mapping, sequence, pattern] = match link {
        Link::Downlink => {
            ["TS 38.211 7.3.1.3", "TS 38.211 7.3.1.4", "TS 38.211 7.4.1.1.1", "TS 38.211 7.4.1.1.2"]
        }
        Link::Uplink => {
            ["TS 38.211 6.3.1.3", "TS 38.211 6.4.1.1.3", "TS 38.211 6.4.1.1.1", "TS 38.211 6.4.1.1.3"]
        }
    };
    let mut config = DmrsConfig::default();
    let key = if layers.is_some() { "layers" } else { "dmrs.ports" };
    let layers = layers.or(keys.ports.as_ref().map(Vec::len)).unwrap_or(1);
    ConfigError::check_range(key, layers, 1..=8, layer_mapping)?;
    config.ports = keys.ports.clone().unwrap_or_else(|| (1000..1000 + layers).collect());
    if config.ports.len() != layers {
        return Err(ConfigError::new(
            "dmrs.ports",
            format!("give one port for each of the {layers} layers ({port_mapping})"),
        ));
    }
    let is_type2 = ConfigError::check_range("dmrs.type", keys.config_type.unwrap_or(1), 1..=2, pattern)? == 2;
    config.config_type = if is_type2 { DmrsType::Type2 } else { DmrsType::Type1 };
    config.enhanced =
        keys.enhanced.unwrap_or(config.ports.iter().any(|&port| port >= if is_type2 { 1012 } else { 1008 }));
    config.type_a_position = keys.type_a_position.unwrap_or(config.type_a_position);
    config.length = keys.length.unwrap_or(config.length);
    config.additional_position = keys.additional_position.unwrap_or(if config.length == 2 { 1 } else { 2 });
    config.cdm_groups_without_data = keys.cdm_groups_without_data.unwrap_or(config.cdm_groups_without_data);
    config.n_scid = ConfigError::check_range("dmrs.n_scid", keys.n_scid, 0..=1, sequence)? == 1;
    config.low_papr = keys.low_papr;
    config.power_db = keys.power_db;
    Ok(config)
}

/// Whether data are coded, and how they are modulated.
pub(super) enum Data<M> {
    Uncoded(M),
    /// With this MCS index.
    Coded(usize),
}

impl<M> Data<M> {
    /// `coded_only` lists the keys that need an MCS, each with whether it is given.
    pub fn new(
        modulation: Option<M>,
        mcs: Option<usize>,
        coded_only: &[(&str, bool)],
    ) -> Result<Self, ConfigError> {
        match (modulation, mcs, coded_only.iter().find(|(_, given)| *given)) {
            (Some(modulation), None, None) => Ok(Self::Uncoded(modulation)),
            (Some(_), None, Some((key, _))) => {
                Err(ConfigError::new(*key, "it applies to coded data; give mcs in place of modulation"))
            }
            (None, Some(index), _) => Ok(Self::Coded(index)),
            (None, None, _) => {
                Err(ConfigError::new("modulation", format!("{REQUIRED}, or mcs for coded data")))
            }
            (Some(_), Some(_), _) => Err(modulation_with_mcs()),
        }
    }
}

pub(super) fn modulation_with_mcs() -> ConfigError {
    ConfigError::new("modulation", "give either modulation, for uncoded data, or mcs, for coded data")
}

/// The redundancy versions of a block's transmissions.
pub(super) fn versions(rv: Option<&Numbers>) -> Result<Vec<usize>, ConfigError> {
    let versions = rv.map_or(vec![0], |versions| versions.0.clone());
    ConfigError::check_range("rv", versions.len(), 1..=32, "the number of transmissions")?;
    versions.into_iter().map(|rv| ConfigError::check_range("rv", rv, 0..=3, "TS 38.212 5.4.2.1")).collect()
}

/// The modulation and the widest bandwidth part that size the limited buffer (TS 38.212 5.4.2.1).
pub(super) fn buffer_limits(table: McsTable, context: &Context) -> (Modulation, usize) {
    (
        table.highest(),
        context.bwps.values().map(|bwp| bwp.num_rb()).max().unwrap_or(context.carrier.blocks().num_rb()),
    )
}

/// The blocks of allocation type 0, whose `clause` an error cites.
pub(super) fn blocks_of_groups(
    bitmap: &str,
    groups: ResourceBlockGroups,
    clause: &str,
) -> Result<Vec<Vrb>, ConfigError> {
    let (count, size) = (groups.count(), groups.size());
    if bitmap.len() != count || !bitmap.contains('1') || bitmap.contains(|digit| !matches!(digit, '0' | '1'))
    {
        let message = format!(
            "write a 0 or 1 for each of the {count} groups of {size} blocks, with at least one 1 ({clause})"
        );
        return Err(ConfigError::new("rbg_bitmap", message));
    }
    Ok(bitmap.match_indices('1').flat_map(|(group, _)| groups.blocks(group)).collect())
}

/// The first block of each step of the cycle, and the key that gave them.
pub(super) fn start_blocks(
    start: Option<usize>,
    cycle: Option<&[usize]>,
) -> Result<(&'static str, Vec<usize>), ConfigError> {
    match (cycle, start) {
        (None, start) => Ok(("start_rb", vec![start.unwrap_or(0)])),
        (Some(starts), None) if (1..=640).contains(&starts.len()) => Ok(("start_rb_cycle", starts.to_vec())),
        _ => Err(ConfigError::new("start_rb_cycle", "give a list of 1 to 640 blocks, and no start_rb")),
    }
}

/// What there is to explain of the `codes` of a channel's shapes, as name, value and clause.
pub(super) fn code_notes(codes: &[&SchCode], link: Link) -> [(&'static str, String, &'static str); 6] {
    let [size, crc, graph] = match link {
        Link::Downlink => ["TS 38.214 5.1.3.2", "TS 38.212 7.2.1", "TS 38.212 7.2.2"],
        Link::Uplink => ["TS 38.214 6.1.4.2", "TS 38.212 6.2.1", "TS 38.212 6.2.2"],
    };
    let of_codes = |value: fn(&SchCode) -> usize| each(codes, |code| value(code).to_string());
    [
        ("transport block size", of_codes(SchCode::tbs), size),
        ("transport block CRC bits", of_codes(|code| code.crc().len()), crc),
        ("LDPC base graph", of_codes(|code| code.base_graph().into()), graph),
        ("code blocks", of_codes(SchCode::code_blocks), "TS 38.212 5.2.2"),
        ("lifting size", of_codes(SchCode::lifting_size), "TS 38.212 5.2.2"),
        ("circular buffer", of_codes(SchCode::buffer_len), "TS 38.212 5.4.2.1"),
    ]
}

/// The value of each of `items`, without repeats.
pub(super) fn each<T>(items: &[T], value: impl Fn(&T) -> String) -> String {
    Vec::from_iter(items.iter().map(value).collect::<IndexSet<_>>()).join(" | ")
}
