//! TS 38.101-1 and -2.

use std::ops::Range;

use super::*;

fn device(declared: &str, center_mhz: f64, mhz: u32, khz: u32) -> Requirements {
    try_new(Transmitter::Device, declared, center_mhz, &[(mhz, khz, 0.0)]).unwrap()
}

/// `signal` is `DFT` or `CP`, and a modulation.
fn allocation(signal: &str, blocks: Range<usize>) -> Allocation {
    let (waveform, modulation) = signal.split_once(' ').unwrap();
    Allocation {
        is_transform_precoded: waveform == "DFT",
        modulation: modulation.parse().unwrap(),
        has_low_papr_dmrs: false,
        blocks,
        gap_blocks: 0,
    }
}

#[test]
fn fr1_power_is_the_class_less_the_reduction_and_the_tolerance() {
    // 20 MHz at 15 kHz has 106 blocks, of which 53 are inner from block 26 to 27.
    for (declared, center_mhz, signal, blocks, min_dbm, max_dbm) in [
        ("n1", 1950.0, "DFT QPSK", 26..79, 23.0 - 2.0, 25.0),
        ("n1", 1950.0, "DFT QPSK", 27..80, 23.0 - 2.0, 25.0),
        ("n1", 1950.0, "DFT QPSK", 25..78, 23.0 - 1.0 - 2.0, 25.0),
        ("n1", 1950.0, "DFT QPSK", 28..81, 23.0 - 1.0 - 2.0, 25.0),
        ("n1", 1950.0, "CP QPSK", 0..106, 23.0 - 3.0 - 2.5, 25.0),
        ("n1", 1950.0, "CP 64QAM", 0..106, 23.0 - 3.5 - 3.5, 25.0),
        ("n1", 1950.0, "CP 256QAM", 40..50, 23.0 - 6.5 - 5.0, 25.0),
        ("n78", 3500.0, "DFT QPSK", 40..50, 23.0 - 3.0, 25.0),
        ("n78 pc2", 3500.0, "DFT QPSK", 104..106, 26.0 - 3.5 - 3.0, 28.0),
        ("n78 pc2", 3500.0, "DFT QPSK", 103..106, 26.0 - 1.0 - 3.0, 28.0),
        ("n78 pc1.5", 3500.0, "DFT 16QAM", 0..4, 29.0 - 6.5 - 3.0, 31.0),
        ("pc1", 3500.0, "DFT QPSK", 0..6, 31.0 - 6.0 - 3.0, 33.0),
        ("pc1", 3500.0, "DFT QPSK", 0..7, 31.0 - 1.0 - 3.0, 33.0),
        // Within 4 MHz of the band's edge, and just beyond.
        ("n3", 1720.0, "DFT QPSK", 9..19, 23.0 - 1.5 - 2.0, 25.0),
        ("n3", 1720.0, "DFT QPSK", 10..20, 23.0 - 2.0, 25.0),
        ("pc5", 5180.0, "DFT 16QAM", 0..106, 20.0 - 2.0 - 4.0, 20.0 + 2.5),
    ] {
        let limit = device(declared, center_mhz, 20, 15)
            .device_power_dbm(&allocation(signal, blocks.clone()))
            .unwrap();
        assert_eq!(
            [limit.min, limit.max],
            [Some(min_dbm), Some(max_dbm)],
            "{declared}, {signal}, {blocks:?}"
        );
    }
    let least_dbm = |own: Requirements, allocation| own.device_power_dbm(&allocation).ok()?.min;
    assert_near(
        least_dbm(device("n40", 2350.0, 100, 30), allocation("DFT QPSK", 100..150)),
        23.0 - 1.0 - 2.0,
    );
    assert_near(least_dbm(device("pc1", 3500.0, 100, 30), allocation("DFT QPSK", 1..13)), 31.0 - 8.5 - 3.0);
    let gapped = |gap_blocks| Allocation { gap_blocks, ..allocation("CP QPSK", 0..100) };
    assert_near(least_dbm(device("n1", 1950.0, 20, 15), gapped(20)), 23.0 - 3.0 - 1.0 - 3.5);
    assert_eq!(least_dbm(device("n1", 1950.0, 20, 15), gapped(26)), None);
}

#[test]
fn fr2_power_is_the_least_peak_eirp_less_the_reduction_and_its_tolerance() {
    for (declared, mhz, signal, blocks, min_dbm, max_dbm) in [
        // The reference waveform of 6.2.2.0.
        ("n257", 100, "DFT QPSK", 23..43, 22.4, 43.0),
        ("n260 pc1", 100, "DFT QPSK", 23..43, 38.0, 55.0),
        ("n263", 100, "DFT QPSK", 23..43, 14.1, 43.0),
        ("n257", 100, "DFT QPSK", 0..64, 22.4 - 2.0 - 1.5, 43.0),
        ("n257", 100, "DFT QPSK", 5..6, 22.4 - 2.5 - 2.0, 43.0),
        ("n259", 400, "CP 64QAM", 0..264, 18.7 - 9.0 - 5.0, 43.0),
        ("n257 pc1", 100, "DFT QPSK", 10..30, 40.0 - 3.0 - 2.0, 55.0),
        ("n257 pc1", 100, "DFT QPSK", 30..31, 40.0 - 14.4 - 7.0, 55.0),
        ("n259 pc5", 200, "DFT 256QAM", 0..128, 27.7 - 9.5 - 5.0, 43.0),
    ] {
        let limit = device(declared, 0.0, mhz, 120).device_power_dbm(&allocation(signal, blocks)).unwrap();
        assert_near(limit.min, min_dbm);
        assert_near(limit.max, max_dbm);
    }
    let refusal = device("", 28e3, 100, 120).device_power_dbm(&allocation("CP 256QAM", 0..66)).unwrap_err();
    assert!(refusal.to_string().contains("--power-class"));
}

#[test]
fn neighbours_and_off_power() {
    for (own, width_mhz, min_db, absolute_dbm, off_dbm, transient_s) in [
        (device("", 3500.0, 20, 30), 19.095, 30.0, -50.0, -50.0, 10e-6),
        (device("pc2", 3500.0, 100, 60), 98.31, 31.0, -50.0, -50.0, 10e-6),
        (device("pc1", 793.0, 10, 15), 9.375, 37.0, -50.0, -50.0, 10e-6),
        (device("pc5", 5180.0, 20, 30), 19.095, 27.0, -47.0, -50.0, 5e-6),
        (device("", 28e3, 50, 120), 47.58, 17.0, -35.0, -30.0, 5e-6),
        (device("", 39e3, 400, 120), 380.28, 16.0, -35.0, -30.0, 5e-6),
        (device("", 60e3, 400, 120), 381.12, 15.0, -35.0, -30.0, 5e-6),
    ] {
        let first = neighbour(&own, "lower1").unwrap();
        let filter = Filter { center_hz: -own.carriers()[0].bandwidth.hz(), width_hz: hertz(width_mhz) };
        assert_eq!((first.filter, first.references[0].width_hz), (filter, filter.width_hz));
        assert_eq!([first.min_db, first.max_dbm], [Some(min_db), Some(absolute_dbm)]);
        assert_eq!(neighbour(&own, "lower2").unwrap().min_db, None);
        let off = own.off_power().unwrap();
        assert_eq!(
            [off.max_dbm, off.filter.width_hz, off.transient_s],
            [off_dbm, filter.width_hz, transient_s]
        );
        assert_eq!(own.layer_alignment_ns(0).unwrap().max, Some(130.0));
    }
}

#[test]
fn masks_keep_the_filter_within_each_row() {
    let narrow = device("", 0.0, 5, 15);
    assert_mask(&narrow, &[[2.525, -13.0, 0.05], [7.0, -10.0, 1.0], [-8.0, -13.0, 1.0], [12.0, -25.0, 1.0]]);
    assert_eq!([2.52, 3.7, 12.01].map(|mhz| mask_at(&narrow.mask().unwrap(), mhz)), [None; 3]);
    assert_mask(&device("", 0.0, 45, 15), &[[23.0, -13.0, 0.45], [67.0, -13.0, 1.0], [72.0, -25.0, 1.0]]);
    assert_mask(&device("", 0.0, 50, 30), &[[25.015, -24.0, 0.03], [-79.5, -25.0, 1.0]]);
    assert_mask(&device("", 28e3, 200, 120), &[[119.5, -5.0, 1.0], [120.5, -13.0, 1.0], [499.5, -13.0, 1.0]]);
    let points = [
        [20.5, 10.0 - 20.0 * 0.5 - 10.0, 0.1],
        [30.0, 10.0 - 20.0 - 8.0 / 19.0 * 9.0, 1.0],
        [50.0, 10.0 - 16.0 - 24.0 / 40.0 * 30.0, 1.0],
        [62.0, -30.0, 1.0],
    ];
    assert_mask(&device("", 5190.0, 40, 30), &points);
}

#[test]
fn limits_within_the_channel_follow_the_output_power() {
    let fr1 = device("", 3500.0, 20, 30);
    let limits = ["pi/2-BPSK", "QPSK", "16QAM", "64QAM", "256QAM"].map(|name| evm(&fr1, name).unwrap());
    assert_eq!(limits, [30.0, 17.5, 12.5, 8.0, 3.5]);
    assert_eq!(evm(&device("", 0.0, 400, 480), "256QAM"), None);
    assert_near(fr1.frequency_error_hz(0).unwrap().max, 350.0);

    let leakage = |own: &Requirements, dbm: f64| own.leakage(0).unwrap().max_dbc(Some(dbm));
    let expected = [Some(-28.0), Some(-25.0), Some(-25.0), Some(-20.0), Some(-10.0), None];
    assert_eq!([10.1, 10.0, 0.0, -30.0, -40.0, -40.1].map(|dbm| leakage(&fr1, dbm)), expected);
    assert_eq!(fr1.leakage(0).unwrap().max_dbc(None), Some(-28.0));
    for (declared, step_dbm, least_dbm, image_step_dbm) in [
        ("n257 pc1", 17.0, 4.0, 27.0),
        ("n263 pc1", 13.4, 0.4, 23.4),
        ("n257 pc2", 6.0, -13.0, 16.0),
        ("n257 pc7", 0.0, -13.0, 10.0),
        ("n263", -1.9, -14.9, 8.1),
        ("n260 pc4", 11.0, -13.0, 21.0),
        ("n258 pc6", 7.0, -6.0, 17.0),
    ] {
        let own = device(declared, 0.0, 100, 120);
        let limits = [step_dbm + 0.1, step_dbm, least_dbm, least_dbm - 0.1].map(|dbm| leakage(&own, dbm));
        assert_eq!(limits, [Some(-25.0), Some(-20.0), Some(-20.0), None], "{declared}");
        let in_band = own.in_band(0).unwrap();
        assert_eq!([0.1, 0.0].map(|db| in_band.image_db(Some(image_step_dbm + db))), [-25.0, -20.0]);
    }

    let in_band = fr1.in_band(0).unwrap();
    assert_eq!(
        [in_band.floor_db, in_band.image_db(None), in_band.image_db(Some(10.0))],
        [-30.0, -28.0, -25.0]
    );
    assert_near(in_band.general_db(10, 3, 17.5, None), 20.0 * 0.175f64.log10() - 3.0 - 5.0 * 2.0 / 10.0);
    assert_near(in_band.general_db(10, 40, 17.5, Some(20.0)), -25.0 - decibels(51.0 / 10.0));
    assert_near(in_band.general_db(10, 40, 17.5, Some(-30.0)), -57.0 + decibels(2.0) + 40.0);
    let in_band = device("", 28e3, 100, 120).in_band(0).unwrap();
    assert_near(in_band.general_db(10, 1, 8.0, None), 20.0 * 0.08f64.log10());
    assert_near(in_band.general_db(10, 50, 8.0, Some(-20.0)), -55.1 + 30.0);
}

#[test]
fn flatness_has_two_ranges() {
    for (own, inner_hz, expected_db) in [
        (device("n1", 1930.0, 20, 15), -7e6..=10e6, [4.0, 8.0, 5.0, 7.0]),
        (device("n78", 3790.0, 20, 15), -10e6..=7e6, [4.0, 8.0, 5.0, 7.0]),
        (device("", 3790.0, 20, 15), -10e6..=10e6, [4.0, 8.0, 5.0, 7.0]),
        (device("", 28e3, 100, 120), -30e6..=30e6, [6.0, 9.0, 7.0, 8.0]),
    ] {
        let own = own.flatness(0).unwrap();
        assert_eq!(own.inner_hz, inner_hz);
        assert_eq!(
            [own.inner_db, own.outer_db, own.inner_over_outer_db, own.outer_over_inner_db],
            expected_db
        );
    }
}
