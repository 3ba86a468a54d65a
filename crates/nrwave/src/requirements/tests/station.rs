//! TS 38.141-1 and -2.

use super::*;

fn station(declared: &str, center_mhz: f64, carriers: &[(u32, u32, f64)]) -> Requirements {
    try_new(Transmitter::BaseStation, declared, center_mhz, carriers).unwrap()
}

fn fr1(declared: &str, center_mhz: f64) -> Requirements {
    station(declared, center_mhz, &[(20, 30, 0.0)])
}

fn fr2(declared: &str, center_mhz: f64) -> Requirements {
    station(declared, center_mhz, &[(100, 120, 0.0)])
}

fn sum_dbm(first: f64, second: f64) -> f64 {
    decibels(10f64.powf(first / 10.0) + 10f64.powf(second / 10.0))
}

#[test]
fn power_and_off_power_follow_the_frequency() {
    for (own, tolerance_db, off_dbm_per_mhz, window_s, transient_s) in [
        (fr1("43dBm", 2600.0), 2.7, -83.0, 35e-6, 10e-6),
        (fr1("43dBm", 3500.0), 3.0, -82.5, 35e-6, 10e-6),
        (fr1("43dBm", 0.0), 2.7, -83.0, 35e-6, 10e-6),
        (fr2("43dBm", 28e3), 5.1, -33.1, 8.75e-6, 3e-6),
        (fr2("43dBm", 39e3), 5.4, -32.7, 8.75e-6, 3e-6),
        (fr2("43dBm n262", 0.0), 5.6, -32.4, 8.75e-6, 3e-6),
        (fr2("43dBm", 60e3), 6.4, -30.4, 8.75e-6, 3e-6),
    ] {
        let power = own.output_power_dbm(0).unwrap();
        assert_near(power.min, 43.0 - tolerance_db);
        assert_near(power.max, 43.0 + tolerance_db);
        let off = own.off_power().unwrap();
        assert_eq!(
            [off.max_dbm_per_mhz, off.window_s, off.transient_s],
            [off_dbm_per_mhz, window_s, transient_s]
        );
    }
    let off = station("", 3500.0, &[(20, 30, -5.0), (10, 15, 10.0)]).off_power().unwrap();
    assert_eq!((off.filter, off.window_s), (Filter { center_hz: 0.0, width_hz: 30e6 }, 70e-6));
    assert!(fr1("", 3500.0).output_power_dbm(0).unwrap_err().to_string().contains("--rated-power"));
}

/// It is one block's share, less the tolerance of 0.4 dB. The standard's own entries stray from that by up to 0.4 dB.
#[test]
fn the_dynamic_range_is_that_of_one_block() {
    for bandwidth in ChannelBandwidth::all() {
        let carriers = [Carrier { bandwidth, offset_hz: 0.0 }];
        let band =
            Band::all().find(|band| band.frequency_range() == bandwidth.range() && band.number() >= 77);
        let declaration = Declaration { band, ..Declaration::default() };
        let own = Requirements::new(&declaration, Transmitter::BaseStation, &carriers, None).unwrap();
        let expected_db = decibels(bandwidth.num_rb() as f64) - 0.4;
        assert!((own.dynamic_range_db(0).unwrap().min.unwrap() - expected_db).abs() < 0.41, "{bandwidth:?}");
    }
    for (mhz, khz, db) in [(5, 15, 13.5), (35, 30, 19.6), (100, 30, 23.9), (100, 60, 20.9), (400, 960, 14.7)]
    {
        assert_near(station("", 0.0, &[(mhz, khz, 0.0)]).dynamic_range_db(0).unwrap().min, db);
    }
}

#[test]
fn quality_limits() {
    assert_near(station("", 700.0, &[(5, 15, 0.0)]).frequency_error_hz(0).unwrap().max, 47.0);
    assert_near(fr1("local-area", 3500.0).frequency_error_hz(0).unwrap().min, -362.0);
    assert_eq!(fr1("n78", 0.0).frequency_error_hz(0).unwrap().max, None);
    assert_eq!(fr2("", 3500.0).frequency_error_hz(0).unwrap().max, None);
    let limits =
        ["QPSK", "16QAM", "64QAM", "256QAM", "1024QAM"].map(|name| evm(&fr1("", 0.0), name).unwrap());
    assert_eq!(limits, [18.5, 13.5, 9.0, 4.5, 3.5]);
    assert_eq!([4190.0, 4300.0].map(|mhz| evm(&fr1("", mhz), "1024QAM")), [Some(3.5), Some(3.8)]);
    assert_eq!([28e3, 60e3, 3500.0].map(|mhz| evm(&fr2("", mhz), "256QAM")), [Some(4.5), None, Some(4.5)]);
    assert_eq!(
        fr1("", 0.0).evm_percent(0, "QPSK".parse().unwrap()).unwrap().source.clause(),
        "TS 38.141-1 6.5.3.5"
    );
}

#[test]
fn carriers_form_sub_blocks_in_any_order() {
    for (carriers, expected_ns) in [
        ([(20, 30, 20.01), (20, 30, 80.0), (20, 30, 0.0)], [Some(90.0), Some(285.0), Some(3025.0)]),
        ([(100, 120, 99.96), (100, 120, 300.0), (100, 120, 0.0)], [Some(90.0), Some(155.0), Some(285.0)]),
        ([(400, 480, 403.2), (400, 480, 1209.6), (400, 480, 0.0)], [Some(57.5), Some(57.5), None]),
    ] {
        let own = station("", 0.0, &carriers);
        let limits =
            [own.layer_alignment_ns(0), own.carrier_alignment_ns([0, 2]), own.carrier_alignment_ns([0, 1])];
        assert_eq!(limits.map(|limit| limit?.max), expected_ns);
        let [_, alone, _, pair] = &own.occupied_bandwidths()[..] else { panic!("{:?}", own.sub_blocks()) };
        assert_eq!([&pair.carriers[..], &alone.carriers[..]], [&[2, 0][..], &[1]]);
        assert_near(pair.max_hz / 1e6, carriers[0].2 + f64::from(carriers[0].0));
        assert_eq!(
            [pair.span.width_hz, alone.span.width_hz],
            [2.0 * pair.max_hz, 2e6 * f64::from(carriers[1].0)]
        );
    }
}

#[test]
fn outer_neighbours() {
    let own = station("n1", 2140.0, &[(10, 60, -15.0), (30, 15, 5.0)]);
    for (name, center_mhz, width_mhz, own_mhz, min_db) in [
        ("lower1", -25.0, 9.36, 7.92, 44.2),
        ("lower2", -35.0, 9.36, 7.92, 44.2),
        ("upper2", 65.0, 28.8, 28.8, 43.8),
        ("eutra_lower1", -22.5, 4.5, 7.92, 44.2),
        ("eutra_upper2", 27.5, 4.5, 28.8, 43.8),
    ] {
        let channel = neighbour(&own, name).unwrap();
        assert_eq!(channel.filter, Filter { center_hz: hertz(center_mhz), width_hz: hertz(width_mhz) });
        assert_eq!((channel.references[0].width_hz, channel.min_db), (hertz(own_mhz), Some(min_db)));
        assert_near(channel.max_dbm, -15.0 + decibels(width_mhz));
    }
    for (own, expected_db, density_dbm) in [
        (fr1("A", 3400.0), [Some(44.2), Some(44.2), None], -13.0),
        // Band n48 fits too, and E-UTRA has it.
        (fr1("medium-range", 3600.0), [Some(44.2), Some(44.2), Some(44.2)], -25.0),
        (fr1("local-area", 5500.0), [Some(35.0), Some(40.0), None], -32.0),
        (fr1("", 6800.0), [Some(37.2), Some(37.2), None], -15.0),
        (fr1("local-area", 6800.0), [Some(37.2), Some(40.0), None], -32.0),
        (fr2("", 28e3), [Some(25.7), None, None], -10.3),
        (fr2("local-area", 39e3), [Some(23.4), None, None], -17.3),
        (fr2("", 47.5e3), [Some(23.2), None, None], -10.1),
        (fr2("medium-range", 60e3), [Some(19.4), None, None], -15.3),
    ] {
        assert_eq!(
            ["upper1", "lower2", "eutra_upper1"].map(|name| neighbour(&own, name)?.min_db),
            expected_db
        );
        let first = neighbour(&own, "upper1").unwrap();
        assert_near(first.max_dbm, density_dbm + decibels(first.filter.width_hz / 1e6));
    }
}

#[test]
fn the_gap_chooses_between_aclr_and_caclr() {
    // The carriers below and above, the gap, and the references of the two neighbours above the lower carrier.
    for (low, high, gap_mhz, expected) in [
        (20, 20, 4.9, [0, 0]),
        (20, 20, 4.99, [2, 0]),
        (20, 20, 10.0, [2, 0]),
        (20, 20, 14.9, [2, 2]),
        (20, 20, 15.0, [1, 2]),
        (20, 20, 20.0, [1, 1]),
        (20, 40, 10.0, [2, 2]),
        (20, 40, 45.0, [1, 2]),
        (20, 40, 50.0, [1, 1]),
        (40, 20, 19.0, [0, 0]),
        (40, 20, 29.0, [2, 0]),
        (40, 20, 40.0, [1, 2]),
        (40, 40, 40.0, [2, 0]),
        (40, 40, 60.0, [1, 2]),
        (40, 40, 80.0, [1, 1]),
    ] {
        let carriers = [(low, 30, -f64::from(low) / 2.0), (high, 30, gap_mhz + f64::from(high) / 2.0)];
        let own = station("n78", 3500.0, &carriers);
        let channels = ["gap1_upper1", "gap1_upper2"].map(|name| neighbour(&own, name));
        let counts =
            channels.each_ref().map(|channel| channel.as_ref().map_or(0, |own| own.references.len()));
        assert_eq!(counts, expected, "{low}, {high}, {gap_mhz}");
        let (step_hz, width_hz, min_db) = if low == 20 { (5e6, 4.5e6, 44.2) } else { (20e6, 19.08e6, 43.8) };
        for (channel, steps) in channels.into_iter().zip([0.5, 1.5]).filter_map(|(own, at)| Some((own?, at)))
        {
            assert_eq!(
                (channel.filter, channel.min_db),
                (Filter { center_hz: steps * step_hz, width_hz }, Some(min_db))
            );
        }
    }
    let cumulative =
        neighbour(&station("", 3500.0, &[(20, 30, -15.0), (20, 30, 15.0)]), "gap1_lower1").unwrap();
    assert_eq!(cumulative.filter.center_hz, 2.5e6);
    assert_eq!(cumulative.references, [15e6, -15e6].map(|center_hz| Filter { center_hz, width_hz: 19.08e6 }));
    let shared =
        neighbour(&station("local-area", 5500.0, &[(20, 30, -40.0), (20, 30, 40.0)]), "gap1_upper2").unwrap();
    assert_eq!((shared.filter.center_hz, shared.references.len(), shared.min_db), (0.0, 2, Some(40.0)));
    let wide =
        neighbour(&station("", 28e3, &[(200, 120, -200.0), (100, 120, 200.0)]), "gap1_upper1").unwrap();
    assert_eq!((wide.filter, wide.references.len()), (Filter { center_hz: 0.0, width_hz: 190.08e6 }, 1));
}

#[test]
fn fr1_masks() {
    // The limit at the edge, and the last one with its bandwidth. The slope is 7/5 dB per MHz.
    for (declared, center_mhz, first_dbm, last_dbm, last_mhz) in [
        ("A", 780.0, -5.5, -13.0, 0.1),
        ("B", 780.0, -5.5, -16.0, 0.1),
        ("A", 2140.0, -5.5, -13.0, 1.0),
        ("B", 2140.0, -5.5, -15.0, 1.0),
        ("A", 3500.0, -5.2, -13.0, 1.0),
        ("B", 4700.0, -5.2, -15.0, 1.0),
        ("medium-range 38dBm", 2140.0, -13.5, -25.0, 0.1),
        ("medium-range 33dBm", 3500.0, -18.2, -27.0, 0.1),
        ("medium-range 31dBm", 2140.0, -20.5, -29.0, 0.1),
        ("medium-range 20dBm", 3500.0, -20.2, -29.0, 0.1),
        ("local-area", 780.0, -28.5, -37.0, 0.1),
        ("local-area", 3500.0, -28.2, -37.0, 0.1),
    ] {
        for sign in [-1.0, 1.0] {
            let at = |offset_mhz: f64| sign * (10.0 + offset_mhz);
            let points = [
                [at(0.05), first_dbm, 0.1],
                [at(3.0), first_dbm - 7.0 / 5.0 * (3.0 - 0.05), 0.1],
                [at(10.0), first_dbm - 7.0, 0.1],
                [at(10.5), last_dbm, last_mhz],
            ];
            assert_mask(&fr1(declared, center_mhz), &points);
        }
    }
    assert_mask(&fr1("", 6800.0), &[[20.05, -8.7, 0.1], [49.0, -12.2, 0.1], [50.5, -15.0, 1.0]]);
    assert_mask(&fr1("n104 medium-range 35dBm", 6800.0), &[[-20.05, -19.7, 0.1], [-51.0, -25.0, 0.1]]);
    assert_mask(
        &station("", 780.0, &[(3, 15, 0.0)]),
        &[[3.05, -8.5, 0.1], [6.0, -13.5, 0.1], [8.0, -16.0, 0.1]],
    );
}

#[test]
fn the_mask_ends_beyond_the_band() {
    for (declared, center_mhz, expected_mhz) in [
        ("n1", 2130.0, [-30.0, 50.0]),
        ("n41", 2600.0, [-114.0, 100.0]),
        ("n78", 3500.0, [-240.0, 340.0]),
        ("", 3500.0, [-240.0, 740.0]),
        ("n96 local-area 20dBm", 6025.0, [-150.0, 1150.0]),
        ("n1", 0.0, [-60.0, 60.0]),
    ] {
        let segments = fr1(declared, center_mhz).mask().unwrap().segments;
        assert_eq!(
            [segments[0].from_hz, segments.last().unwrap().to_hz],
            expected_mhz.map(hertz),
            "{declared}"
        );
    }
    // At the band's bottom, the last row does not apply below the carrier (note 3).
    let mask = fr1("n1", 2120.0).mask().unwrap();
    assert_eq!(
        (mask.segments.len(), mask.segments[0].from_hz, mask.least_reach_hz),
        (5, -20e6, [-15.1e6, 21e6])
    );
}

#[test]
fn shared_spectrum_masks_follow_the_rated_power() {
    let density = 36.0 - decibels(400.0);
    let points = [
        [20.55, density - 20.0 * 0.5 + 2.2, 0.1],
        [30.0, density - 17.8 - 8.0 / 19.0 * (10.0 - 1.05), 0.1],
        [50.0, density - 25.8 - 12.0 / 20.0 * (30.0 - 20.05), 0.1],
        [100.0, density - 37.8, 0.1],
        [400.0, density - 39.8, 0.1],
        [500.0, density - 44.8, 0.1],
    ];
    assert_mask(&station("medium-range 36dBm", 5190.0, &[(40, 30, 0.0)]), &points);
    let points = [[7.0, 20.0 - 27.3 - 16.0 / 9.0 * 1.45, 0.1], [20.0, -37.3, 0.1], [120.0, -40.0, 0.1]];
    assert_mask(&station("local-area 20dBm", 5730.0, &[(10, 30, 0.0)]), &points);
}

#[test]
fn fr2_masks_follow_the_total_power_and_the_sub_block() {
    assert_mask(&fr2("26dBm", 28e3), &[[60.0, -6.3, 1.0], [61.0, -17.0, 1.0], [255.0, -7.0, 10.0]]);
    assert_mask(&fr2("A 10dBm", 39e3), &[[-51.0, -9.3, 1.0], [-1000.0, -20.0, 1.0]]);
    assert_mask(&fr2("50dBm", 60e3), &[[51.0, -0.3, 1.0], [70.0, -13.0, 1.0], [-6000.0, -5.0, 10.0]]);
    let total = 22.0 + decibels(2.0);
    let points = [[480.0, total - 32.3, 1.0], [1700.0, total - 43.0, 1.0], [1705.0, total - 33.0, 10.0]];
    assert_mask(&station("22dBm", 28e3, &[(400, 120, -200.0), (400, 120, 200.0)]), &points);
}

#[test]
fn limits_add_up_in_a_gap() {
    let slope = |offset_mhz: f64| -5.2 - 1.4 * (offset_mhz - 0.05);
    let apart = |gap_mhz: f64| [(20, 30, -10.0), (20, 30, gap_mhz + 10.0)];
    let points = [[1.0, sum_dbm(slope(1.0), -12.2), 0.1], [4.0, slope(4.0) + decibels(2.0), 0.1]];
    assert_mask(&station("", 3500.0, &apart(8.0)), &points);
    // The far side's 1 MHz is scaled to the near side's 100 kHz, and the middle is not summed.
    let points =
        [[2.0, sum_dbm(slope(2.0), -25.0), 0.1], [53.0, sum_dbm(-12.2, -25.0), 0.1], [30.0, -15.0, 1.0]];
    assert_mask(&station("", 3500.0, &apart(60.0)), &points);
    let points = [[200.0, 30.0 - decibels(200.0) - 37.8, 0.1]];
    assert_mask(&station("medium-range 30dBm", 5200.0, &apart(420.0)), &points);
    // FR2 has no such exception.
    let points = [[5.0, sum_dbm(-2.3, -15.0), 1.0], [240.0, -5.0 + decibels(2.0), 10.0]];
    assert_mask(&station("40dBm", 28e3, &[(100, 120, -50.0), (100, 120, 550.0)]), &points);
}

#[test]
fn a_mask_that_needs_more_names_the_option() {
    for (own, option) in [
        (fr1("", 0.0), "--band"),
        (fr1("", 3100.0), "--center-frequency"),
        (fr1("medium-range", 3500.0), "--rated-power"),
        (fr1("local-area", 5500.0), "--rated-power"),
        (fr2("", 28e3), "--rated-power"),
        (fr1("", 5500.0), "--bs-class"),
        (fr1("A", 6800.0), "--category"),
    ] {
        let message = own.mask().unwrap_err().to_string();
        assert!(message.contains(option), "{message}");
    }
}
