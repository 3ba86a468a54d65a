//! Bands and rasters against the formulas and the numbers of TS 38.104 5.

use nrwave_phy::carrier::ChannelBandwidth;
use nrwave_phy::carrier::FrequencyRange;
use nrwave_phy::channel::ssb::SsbCase;
use nrwave_phy::raster::{Band, arfcn_to_hz, gscn_to_hz, hz_to_arfcn, hz_to_gscn, sync_raster};

fn band(name: &str) -> Band {
    name.parse().unwrap()
}

fn gscns(name: &str, case: SsbCase) -> Vec<u32> {
    band(name).sync_entries().filter(|entry| entry.case == case).map(|entry| entry.gscn).collect()
}

/// Tables 5.4.2.3-1 and 5.4.2.3-2 give the channel numbers of the edges in table 5.2-1 and 5.2-2.
#[test]
fn band_edges_have_the_channel_numbers_of_the_standard() {
    for (name, first, last) in
        [("n1", 422_000, 434_000), ("n71", 123_400, 130_400), ("n77", 620_000, 680_000)]
    {
        let edges = band(name).downlink_hz().unwrap();
        assert_eq!((hz_to_arfcn(*edges.start()), hz_to_arfcn(*edges.end())), (Ok(first), Ok(last)));
    }
    assert_eq!(band("n1").uplink_hz(), Some(arfcn_to_hz(384_000).unwrap()..=arfcn_to_hz(396_000).unwrap()));
    for (arfcn, hz) in [(0, 0.0), (599_999, 2_999_995e3), (600_000, 3e9), (2_016_667, 24_250_080e3)] {
        assert_eq!((arfcn_to_hz(arfcn), hz_to_arfcn(hz)), (Ok(hz), Ok(arfcn)));
    }
    assert_eq!(arfcn_to_hz(2_054_166), Ok(26_500_020e3));
    assert_eq!(arfcn_to_hz(3_279_165), Ok(99_999_960e3));
}

#[test]
fn what_is_off_a_raster_is_refused() {
    assert!(hz_to_arfcn(3.5e9).unwrap_err().message().contains("use 3499.995 or 3500.01 MHz"));
    for hz in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -5e3, 100.1e9] {
        assert!(hz_to_arfcn(hz).is_err() && hz_to_gscn(hz).is_none(), "{hz}");
        assert_eq!(sync_raster(hz..=hz).count(), 0);
    }
    assert!(arfcn_to_hz(3_279_166).is_err());
    assert!([0, 1, 31635, 41636, 41639, u32::MAX].iter().all(|&gscn| gscn_to_hz(gscn).is_err()));
    assert_eq!(hz_to_gscn(881.051e6), None);
}

#[test]
fn every_gscn_follows_the_formulas() {
    let triplets = |last: i64| (1..=last).flat_map(|n| [1, 3, 5].map(|m| (n, m, 3 * n + (m - 3) / 2)));
    let global = triplets(2499)
        .map(|(n, m, gscn)| (gscn, n * 1200 + m * 50))
        .chain((0..=14756).map(|n| (7499 + n, 3_000_000 + n * 1440)))
        .chain((0..=4383).map(|n| (22256 + n, 24_250_080 + n * 17280)));
    let narrow = triplets(1665).map(|(n, m, gscn)| (26638 + gscn, n * 600 + m * 50 + 300));
    let in_hz = |(gscn, khz): (i64, i64)| (gscn as u32, khz as f64 * 1e3);

    assert!(sync_raster(0.0..=100e9).eq(global.clone().map(in_hz)));
    for (gscn, hz) in global.chain(narrow).chain([(41637, 920_730), (41638, 921_450)]).map(in_hz) {
        // No band uses 31243, which shares its frequency.
        let usual = if gscn == 31243 { 41638 } else { gscn };
        assert_eq!((gscn_to_hz(gscn), hz_to_gscn(hz)), (Ok(hz), Some(usual)));
    }
}

/// The carrier has 24 resource blocks, and the block takes 20. Its subcarriers must be the carrier's, or
/// halfway between.
#[test]
fn one_block_position_fits_10_mhz_of_n5() {
    let fitting: Vec<_> = band("n5")
        .sync_entries()
        .filter(|entry| entry.case == SsbCase::B && (entry.frequency_hz - 881.5e6).abs() <= 720e3)
        .filter(|entry| (entry.frequency_hz - 881.5e6) % 15e3 == 0.0)
        .map(|entry| (entry.gscn, entry.frequency_hz))
        .collect();
    assert_eq!(fitting, [(2203, 881.05e6)]);
    assert!(sync_raster(880.95e6..=881.05e6).eq([(2202, 880.95e6), (2203, 881.05e6)]));
}

#[test]
fn every_block_lies_in_its_band() {
    for band in Band::all() {
        assert_eq!(band.to_string().to_uppercase().parse(), Ok(band));
        assert_eq!(band.downlink_hz().is_some(), band.sync_entries().next().is_some(), "{band}");
        for entry in band.sync_entries() {
            let half_width =
                if entry.punctured { 72.0 } else { 120.0 } * entry.case.numerology().spacing_hz();
            let edges = band.downlink_hz().unwrap();
            let inside =
                [-half_width, half_width].map(|offset| edges.contains(&(entry.frequency_hz + offset)));
            assert_eq!(inside, [true; 2], "{band}: {entry:?}");
        }
    }
}

#[test]
fn the_notes_apply() {
    let shared: Vec<_> = Band::all().filter(|band| band.is_shared_spectrum()).map(Band::number).collect();
    assert_eq!(shared, [46, 96, 102]);
    assert_eq!(["n46", "n96", "n102"].map(|name| gscns(name, SsbCase::C).len()), [32, 59, 25]);
    assert_eq!(gscns("n34", SsbCase::A), [5032, 5043, 5054]);
    assert_eq!(gscns("n79", SsbCase::C), Vec::from_iter(8475..=8884));
    assert_eq!(gscns("n263", SsbCase::D)[12..15], [24228, 24231, 24237]);
    assert_eq!(gscns("n263", SsbCase::D).last(), Some(&24957));
    assert_eq!(gscns("n263", SsbCase::F).last(), Some(&24930));
    let whole = band("n100").sync_entries().filter(|entry| !entry.punctured).map(|entry| entry.gscn);
    assert!(whole.eq([2303, 2304, 2305, 2306, 2307, 41638]));
}

#[test]
fn bands_know_their_kind() {
    assert_eq!(["1", "n78", "n75"].map(|name| band(name).is_paired()), [true, false, false]);
    assert_eq!(
        ["n104", "n80", "n258", "n263"].map(|name| band(name).frequency_range()),
        [FrequencyRange::Fr1, FrequencyRange::Fr1, FrequencyRange::Fr2_1, FrequencyRange::Fr2_2]
    );
    assert!("n4".parse::<Band>().unwrap_err().message().contains("n1, n2, n3, n5"));
}

fn carrier(band: Band, mhz: u32, khz: u32) -> ChannelBandwidth {
    ChannelBandwidth::new(band.frequency_range(), khz, mhz).unwrap()
}

#[test]
fn carriers_have_the_nominal_spacings() {
    // Worked out from TS 38.104 5.4.1.1 and 5.4.1.2, with the guard bands of 5.3.3.
    for (name, widths_mhz, khz, adjacent_hz, aggregated_hz) in [
        ("n1", [20, 20], 15, 20e6, 19.8e6),
        ("n1", [5, 20], 15, 12.5e6, 12e6),
        ("n41", [20, 20], 15, 19.995e6, 19.98e6),
        ("n78", [20, 20], 30, 20.01e6, 19.98e6),
        ("n78", [100, 100], 30, 99.99e6, 99.96e6),
        ("n78", [100, 60], 30, 80.01e6, 79.8e6),
        ("n257", [100, 100], 120, 99.96e6, 99.96e6),
        ("n257", [50, 200], 60, 124.98e6, 121.92e6),
        ("n263", [400, 400], 120, 403.2e6, 403.2e6),
        ("n263", [400, 2000], 960, 1209.6e6, 1209.6e6),
    ] {
        let band: Band = name.parse().unwrap();
        let [first, second] = widths_mhz.map(|mhz| carrier(band, mhz, khz));
        let spacings = [band.adjacent_spacing_hz(first, second), band.aggregated_spacing_hz(first, second)];
        assert_eq!(spacings, [adjacent_hz, aggregated_hz], "{name}, {widths_mhz:?}");
    }
    let [narrow, wide] = [("n78", 20, 30), ("n257", 400, 120)].map(|(name, mhz, khz)| {
        let own = carrier(name.parse().unwrap(), mhz, khz);
        nrwave_phy::raster::nominal_spacings_hz(own, own)
    });
    assert_eq!(narrow, [19.8e6, 19.98e6, 19.995e6, 20e6, 20.01e6]);
    assert_eq!(wide, [399.96e6, 403.2e6]);
}

#[test]
fn channels_lie_on_the_bands_raster() {
    // The first and the last NR-ARFCN at which the carrier is within the band, and their number.
    for (name, mhz, khz, expected) in [
        ("n1", 20, 15, [424_000, 432_000, 401]),
        ("n41", 100, 30, [509_202, 528_000, 3134]),
        ("n78", 100, 30, [623_334, 650_000, 13_334]),
        ("n78", 10, 15, [620_334, 653_000, 32_667]),
        ("n46", 20, 30, [744_000, 793_668, 32]),
        ("n102", 80, 30, [799_000, 825_668, 6]),
        ("n106", 3, 15, [187_600, 187_600, 1]),
        ("n261", 100, 120, [2_071_667, 2_084_165, 6250]),
        ("n263", 400, 480, [2_566_603, 2_788_363, 34]),
    ] {
        let band: Band = name.parse().unwrap();
        assert!(band.bandwidths().any(|entry| entry == carrier(band, mhz, khz)), "{name}");
        let channels = band.channels_hz(carrier(band, mhz, khz), &band.downlink_hz().unwrap());
        let arfcn = |index: usize| nrwave_phy::raster::hz_to_arfcn(channels[index]).unwrap();
        assert_eq!([arfcn(0), arfcn(channels.len() - 1), channels.len() as u32], expected, "{name}");
    }
}
