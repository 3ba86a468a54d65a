//! Propagation channels by name.

use std::str::FromStr;

use super::cluster_tables::{self, ClusterTable};
use super::given::MOST_DOPPLER_HZ;
use super::model::{Kind, Path, PropagationModel};
use super::profiles::{self, Profile};
use super::train::TRAINS;
use crate::ConfigError;

const MOST_SPREAD_NS: f64 = 10_000.0;

#[derive(Clone, Copy)]
enum Table {
    Rayleigh(Profile),
    /// The first tap is a line of sight.
    Rician(Profile),
    Clusters(&'static ClusterTable),
}

/// Each name with its table, and the table's unit of delay in nanoseconds unless the name gives it.
const MODELS: [(&str, Table, Option<f64>); 18] = [
    ("TDLA10", Table::Rayleigh(profiles::TDLA10), Some(1.0)),
    ("TDLA30", Table::Rayleigh(profiles::TDLA30), Some(1.0)),
    ("TDLB100", Table::Rayleigh(profiles::TDLB100), Some(1.0)),
    ("TDLC300", Table::Rayleigh(profiles::TDLC300), Some(1.0)),
    // Table G.2.1.2-4 repeats the powers of TDLA30 by mistake, so this is the model that it simplifies.
    ("TDLD10", Table::Rician(profiles::TDL_D), Some(10.0)),
    ("TDLD30", Table::Rician(profiles::TDLD30), Some(1.0)),
    ("NTN-TDLA100", Table::Rayleigh(profiles::NTN_TDLA100), Some(1.0)),
    ("NTN-TDLC5", Table::Rician(profiles::NTN_TDLC5), Some(1.0)),
    ("TDL-A", Table::Rayleigh(profiles::TDL_A), None),
    ("TDL-B", Table::Rayleigh(profiles::TDL_B), None),
    ("TDL-C", Table::Rayleigh(profiles::TDL_C), None),
    ("TDL-D", Table::Rician(profiles::TDL_D), None),
    ("TDL-E", Table::Rician(profiles::TDL_E), None),
    ("CDL-A", Table::Clusters(&cluster_tables::CDL_A), None),
    ("CDL-B", Table::Clusters(&cluster_tables::CDL_B), None),
    ("CDL-C", Table::Clusters(&cluster_tables::CDL_C), None),
    ("CDL-D", Table::Clusters(&cluster_tables::CDL_D), None),
    ("CDL-E", Table::Clusters(&cluster_tables::CDL_E), None),
];

const KNOWN: &str = "use AWGN; one of TS 38.104 annex G (TDLA30-5, TDLA30-10, TDLB100-400, TDLC300-100, TDLC300-600, \
    TDLC300-1200, TDLA30-75, TDLA30-300, TDLA10-650, TDLA30-650, TDLD10-200, TDLD30-200) or TS 38.101-5 (NTN-TDLA100-200, \
    NTN-TDLC5-200), or any of these with another Doppler shift; a train (HST1-NR350, HST3-NR350, HST1-NR500, HST3-NR500, \
    HST4-NR350); or TDL-A to TDL-E or CDL-A to CDL-E of TR 38.901 with the delay spread in ns and the Doppler shift in Hz, \
    like TDL-C100-50 or CDL-C300-5";

impl FromStr for PropagationModel {
    type Err = ConfigError;

    /// Takes any letter case.
    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let name = text.trim().to_uppercase();
        if name == "AWGN" {
            return Ok(Self::default());
        }
        let unknown = || ConfigError::new("", format!("{text:?} is no known channel; {KNOWN}"));
        let model = train(&name).map(Ok).or_else(|| delay_line(&name)).ok_or_else(unknown)??;
        ConfigError::check_range("", model.doppler_hz(), 0.0..=MOST_DOPPLER_HZ, "the Doppler shift in Hz")?;
        Ok(model)
    }
}

fn train(name: &str) -> Option<PropagationModel> {
    let (train, rest) =
        TRAINS.iter().find_map(|&(prefix, train)| Some((train, name.strip_prefix(prefix)?)))?;
    let follows_spacing = rest.is_empty();
    let doppler_hz =
        if follows_spacing { train.doppler_hz[0] } else { rest.strip_prefix('-')?.parse().ok()? };
    Some(PropagationModel::unfaded(name, Kind::Train { train, follows_spacing }, doppler_hz))
}

fn delay_line(name: &str) -> Option<Result<PropagationModel, ConfigError>> {
    let &(prefix, table, unit_ns) = MODELS.iter().find(|(prefix, ..)| name.starts_with(prefix))?;
    let (spread, doppler) = name[prefix.len()..].split_once('-')?;
    let unit_ns = match unit_ns {
        Some(unit_ns) => spread.is_empty().then_some(unit_ns)?,
        None => spread.parse().ok()?,
    };
    let doppler_hz = doppler.parse().ok()?;
    let taps = Kind::Taps { is_satellite: prefix.starts_with("NTN") };
    let (kind, paths) = match table {
        Table::Rayleigh(profile) => (taps, paths(profile.iter().copied(), unit_ns, false)),
        Table::Rician(profile) => (taps, paths(profile.iter().copied(), unit_ns, true)),
        Table::Clusters(table) => {
            let profile = table.rows.iter().map(|row| (row[0], row[1]));
            (Kind::Clusters(table), paths(profile, unit_ns, table.has_direct))
        }
    };
    let checked = ConfigError::check_range("", unit_ns, 0.0..=MOST_SPREAD_NS, "the delay spread in ns");
    Some(checked.map(|_| PropagationModel::new(name, kind, paths.into(), doppler_hz)))
}

/// From a `profile` of delays and powers in dB.
fn paths(profile: impl Iterator<Item = (f64, f64)> + Clone, unit_ns: f64, has_direct: bool) -> Vec<Path> {
    let ratio = |db: f64| 10f64.powf(db / 10.0);
    let total: f64 = profile.clone().map(|(_, db)| ratio(db)).sum();
    let paths = profile.enumerate().map(|(index, (delay, db))| Path {
        delay_s: 1e-9 * unit_ns * delay,
        power: ratio(db) / total,
        is_direct: has_direct && index == 0,
    });
    paths.collect()
}
