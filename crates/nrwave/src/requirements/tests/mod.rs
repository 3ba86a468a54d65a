//! The lookups against numbers read from the standard, and against its formulas written out.

use nrwave_phy::modulation::Constellation;

use super::*;
use crate::text::decibels;

mod device;
mod station;

/// `declared` is words such as `n78 A local-area 24dBm pc2`. A carrier is its MHz, its kHz and its offset in MHz.
fn try_new(
    transmitter: Transmitter,
    declared: &str,
    center_mhz: f64,
    carriers: &[(u32, u32, f64)],
) -> Result<Requirements> {
    let mut declaration = Declaration::default();
    for word in declared.split_whitespace() {
        if let Some(dbm) = word.strip_suffix("dBm") {
            declaration.rated_power_dbm = Some(dbm.parse().unwrap());
        } else if let Some(class) = word.strip_prefix("pc") {
            declaration.power_class = Some(class.parse()?);
        } else if word.starts_with('n') {
            declaration.band = Some(word.parse().unwrap());
        } else if word.len() == 1 {
            declaration.category = word.parse()?;
        } else {
            declaration.base_station_class = word.parse()?;
        }
    }
    let carrier = |&(mhz, khz, offset_mhz): &(u32, u32, f64)| {
        let range = match khz {
            ..=60 => FrequencyRange::Fr1,
            120 => FrequencyRange::Fr2_1,
            _ => FrequencyRange::Fr2_2,
        };
        Carrier { bandwidth: ChannelBandwidth::new(range, khz, mhz).unwrap(), offset_hz: hertz(offset_mhz) }
    };
    let carriers: Vec<Carrier> = carriers.iter().map(carrier).collect();
    Requirements::new(&declaration, transmitter, &carriers, Some(hertz(center_mhz)))
}

#[track_caller]
fn assert_near(value: impl Into<Option<f64>>, expected: f64) {
    let value = value.into().expect("no limit");
    assert!((value - expected).abs() < 1e-6, "{value} is not {expected}");
}

/// The strictest limit of a filter centred at `mhz`, with its bandwidth in MHz. The carrier has 10 dBm/MHz.
fn mask_at(mask: &Mask, mhz: f64) -> Option<(f64, f64)> {
    let hz = hertz(mhz);
    let segments = mask.segments.iter().filter(|segment| (segment.from_hz..=segment.to_hz).contains(&hz));
    let limits = segments.map(|segment| (segment.limit_dbm(hz, 10.0), segment.bandwidth_hz / 1e6));
    limits.min_by(|a, b| a.0.total_cmp(&b.0))
}

/// A point is a filter's centre in MHz, the limit there in dBm, and the filter's bandwidth in MHz.
#[track_caller]
fn assert_mask(requirements: &Requirements, points: &[[f64; 3]]) {
    let mask = requirements.mask().unwrap();
    for &[mhz, dbm, bandwidth_mhz] in points {
        let found = mask_at(&mask, mhz);
        let is_right = found.is_some_and(|found| (found.0 - dbm).abs() < 1e-6 && found.1 == bandwidth_mhz);
        assert!(is_right, "at {mhz} MHz: {found:?}, not {dbm} dBm in {bandwidth_mhz} MHz");
    }
}

fn neighbour(requirements: &Requirements, name: &str) -> Option<AdjacentChannel> {
    requirements.adjacent_channels().into_iter().find(|channel| channel.name == name)
}

fn evm(requirements: &Requirements, modulation: &str) -> Option<f64> {
    requirements.evm_percent(0, modulation.parse::<Constellation>().unwrap())?.max
}

#[test]
fn a_contradiction_names_its_option() {
    use Transmitter::{BaseStation, Device};
    for (transmitter, declared, center_mhz, words) in [
        (BaseStation, "n1", 3500.0, ["--band", "2.11 GHz to 2.17 GHz"]),
        (BaseStation, "n1", 1950.0, ["--band", "downlink"]),
        (BaseStation, "n1", 2115.0, ["--band", "2.10582 GHz"]),
        (BaseStation, "n80", 1750.0, ["--band", "no downlink"]),
        (BaseStation, "n257", 0.0, ["--band", "FR2-1"]),
        (BaseStation, "n51", 0.0, ["--band", "too narrow"]),
        (Device, "n75", 0.0, ["--band", "no uplink"]),
        (BaseStation, "medium-range 38.1dBm", 3500.0, ["--rated-power", "38 dBm"]),
        (BaseStation, "local-area 24.1dBm", 0.0, ["--rated-power", "24 dBm"]),
        (BaseStation, "20000dBm", 0.0, ["--rated-power", "100"]),
        (BaseStation, "pc3", 3500.0, ["--power-class", "downlink"]),
        (Device, "23dBm", 3500.0, ["--rated-power", "uplink"]),
        (Device, "n78 pc1", 3500.0, ["--power-class", "n78"]),
        (Device, "pc2", 836.0, ["--power-class", "n5"]),
        (Device, "pc4", 0.0, ["--power-class", "FR1"]),
    ] {
        let message = try_new(transmitter, declared, center_mhz, &[(20, 30, 0.0)]).unwrap_err().to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{declared}: {message}");
    }
    for declared in ["medium-range 38dBm", "local-area 24dBm", "60dBm"] {
        try_new(BaseStation, declared, 3500.0, &[(20, 30, 0.0)]).unwrap();
    }
}

/// A misspelt fact in a table would leave a hole here.
#[test]
fn every_band_has_its_limits_at_its_narrowest_and_widest() {
    for band in Band::all().filter(|band| !band.is_satellite()) {
        let by_width = || band.bandwidths().map(|entry| (entry.mhz(), entry.numerology().khz(), entry));
        let ends = [by_width().min_by_key(|own| own.0), by_width().max_by_key(|own| (own.0, own.1))];
        for (mhz, _, bandwidth) in ends.into_iter().flatten() {
            for transmitter in [Transmitter::BaseStation, Transmitter::Device] {
                let is_station = transmitter == Transmitter::BaseStation;
                let declaration = Declaration {
                    band: Some(band),
                    base_station_class: match band.is_shared_spectrum() {
                        true => BaseStationClass::MediumRange,
                        false => BaseStationClass::WideArea,
                    },
                    rated_power_dbm: is_station.then_some(33.0),
                    ..Declaration::default()
                };
                let carriers = [Carrier { bandwidth, offset_hz: 0.0 }];
                // A few bands have only one link, or carriers that fit only one.
                let Ok(own) = Requirements::new(&declaration, transmitter, &carriers, None) else { continue };
                let case = format!("{band}, {mhz} MHz, {transmitter:?}");
                let first = neighbour(&own, "upper1").expect(&case);
                assert!(first.min_db.and(first.max_dbm).is_some_and(f64::is_finite), "{case}");
                assert!(own.off_power().is_some_and(|off| off.max_dbm.is_finite()), "{case}");
                assert_eq!(
                    own.dynamic_range_db(0).is_some(),
                    is_station && !band.is_shared_spectrum(),
                    "{case}"
                );
                assert_eq!(own.mask().is_ok(), is_station || mhz > 3, "{case}");
                assert_eq!(own.leakage(0).is_none(), is_station, "{case}");
            }
        }
    }
}
