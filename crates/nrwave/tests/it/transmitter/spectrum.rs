//! One carrier's occupied bandwidth, adjacent channels and mask.

use super::*;

const N1: &str = "NR-FR1-TM1.1 --bandwidth 10 --scs 15 --duplex fdd --center-frequency 2140M";
const DEVICE: &str = "UL-RMC-FR1-CP-QPSK --bandwidth 10 --scs 15 --duplex fdd --center-frequency 1950M";

/// Checks that a tone at `hz` may reach `most_dbm`, where 0 dBFS is 30 dBm.
#[track_caller]
fn assert_mask(bench: &Bench, more: &str, hz: f64, most_dbm: f64) {
    for (step_db, verdict) in SIDES {
        let more = format!("--full-scale-dbm 30 --check mask {more}");
        let json = bench.with_tone(hz, most_dbm + step_db - 30.0).judged(&more, verdict);
        assert_figure(&json, "/mask/margin_db", -step_db, 0.1);
        assert_figure(&json, "/mask/worst_offset_hz", hz, 0.5e6);
    }
}

/// Checks that a tone at `hz` may come within `least_db` of a carrier at -15 dBFS, in the neighbour of this `name`.
#[track_caller]
pub(super) fn assert_aclr(bench: &Bench, more: &str, name: &str, hz: f64, least_db: f64) {
    for (step_db, verdict) in SIDES {
        let json =
            bench.with_tone(hz, -15.0 - least_db + step_db).judged(&format!("--check aclr {more}"), verdict);
        assert_figure(limit(&json, name), "/value", least_db - step_db, 0.1);
    }
}

#[test]
fn a_base_stations_mask_follows_its_class_and_category() {
    let bench = Bench::clean(N1, 46.08e6, 2.0);
    // TS 38.141-1 6.6.4.5. The first rows fall by 7/5 dB in each megahertz from the channel's edge to the filter's.
    for (more, hz, most_dbm) in [
        ("", 7.5e6, -5.5 - 1.4 * 2.5),
        ("", -12.345e6, -12.5),
        ("", 17.77e6, -15.0),
        ("--category A", -17.77e6, -13.0),
        ("--bs-class medium-range --rated-power 35", 12e6, 35.0 - 58.5),
        ("--bs-class medium-range --rated-power 30", 20e6, -29.0),
        ("--bs-class local-area", -6e6, -28.5 - 1.4),
    ] {
        assert_mask(&bench, more, hz, most_dbm);
    }
}

#[test]
fn the_mask_adds_what_lies_within_one_filter() {
    let bench = Bench::clean(N1, 46.08e6, 2.0);
    // Each tone is 2 dB under the -15 dBm in 1 MHz, and they straddle a whole megahertz.
    for (apart_hz, margin_db, verdict) in [(0.9e6, -1.01, "fail"), (1.1e6, 2.0, "pass")] {
        let both = bench.with_tone(17.6e6, -67.0).with_tone(17.6e6 + apart_hz, -67.0);
        assert_figure(
            &both.judged("--full-scale-dbm 50 --check mask", verdict),
            "/mask/margin_db",
            margin_db,
            0.02,
        );
    }
}

#[test]
fn other_bands_have_their_own_masks() {
    let tm = "NR-FR1-TM1.1 --bandwidth 20 --scs 30 --duplex tdd";
    // Table 6.6.4.5.3.1-4, and table 6.6.4.5.5A-2 from 20 dBm in 20 MHz.
    let n104 = Bench::clean(&format!("{tm} --center-frequency 6800M"), 122.88e6, 1.0);
    assert_mask(&n104, "--band n104", 40e6, -12.2);
    let n46 = Bench::clean(&format!("{tm} --center-frequency 5500M"), 491.52e6, 1.0);
    assert_mask(&n46, "--band n46 --bs-class medium-range --rated-power 30", -50e6, 30.0 - 23.01 - 37.8);
    // TS 38.141-2 table 6.7.4.5.2.2-1.
    let fr2 = Bench::clean("NR-FR2-TM1.1 --bandwidth 50 --scs 120 --center-frequency 28G", 122.88e6, 0.25);
    assert_mask(&fr2, "--category A --rated-power 27", 40e6, 27.0 - 43.0);
    let json = fr2.judged("--full-scale-dbm 50 --category A --rated-power 27 --check mask", "pass");
    assert_finding(&json, "one_direction", "sphere");
}

#[test]
fn a_mask_passes_only_if_its_last_segments_are_reached() {
    let more = "--full-scale-dbm 50 --band n1 --check mask";
    // They start 15.5 MHz from the centre, with a filter of 1 MHz.
    let json = Bench::clean(N1, 32.1e6, 2.0).judged(more, "pass");
    assert_finding(&json, "not_measured", "from +15.55 to +40 MHz");
    let narrow = Bench::clean(N1, 31.9e6, 2.0);
    assert_finding(&narrow.judged(more, "inconclusive"), "undecided_check", "32 MS/s");
    narrow.with_tone(12e6, -60.0).judged(more, "fail");
}

#[test]
fn a_device_has_the_general_mask() {
    // TS 38.101-1 table 6.5.2.2-1.
    let bench = Bench::clean(DEVICE, 46.08e6, 2.0);
    for (hz, most_dbm) in [(5.5e6, -13.0), (-8e6, -10.0), (12e6, -13.0), (-18e6, -25.0)] {
        assert_mask(&bench, "", hz, most_dbm);
    }
    bench.with_tone(21e6, -60.0).judged("--full-scale-dbm 50 --check mask", "pass");
}

#[test]
fn each_neighbour_has_its_ratio() {
    // TS 38.141-1 table 6.6.3.5.2-1. The NR filters leave 0.32 MHz free at each channel's edge, and E-UTRA's 0.25 MHz.
    let bench = Bench::clean(N1, 61.44e6, 2.0);
    for (name, hz) in
        [("lower1", -10e6), ("upper2", 24e6), ("eutra_upper1", 5.29e6), ("eutra_lower2", -14.72e6)]
    {
        assert_aclr(&bench, "", &format!("ACLR {name}"), hz, 44.2);
    }
    let fr2 = Bench::clean("NR-FR2-TM1.1 --bandwidth 50 --scs 120 --center-frequency 28G", 153.6e6, 0.25);
    assert_aclr(&fr2, "", "ACLR upper1", 50e6, 25.7);
    // TS 38.101-1 table 6.5.2.4.1-2.
    let device = Bench::clean(DEVICE, 30.72e6, 2.0);
    assert_aclr(&device, "--band n1", "ACLR upper1", 10e6, 30.0);
    assert_aclr(&device, "--band n1 --power-class 2", "ACLR lower1", -10e6, 31.0);
}

#[test]
fn the_eutra_neighbours_count_in_the_bands_of_eutra() {
    for (frequency, verdict) in [("2140M --band n1", "fail"), ("3500M --band n78", "pass")] {
        let signal =
            format!("NR-FR1-TM1.1 --bandwidth 20 --scs 15 --duplex fdd --center-frequency {frequency}");
        let json =
            Bench::clean(&signal, 122.88e6, 2.0).with_tone(10.3e6, -41.0).judged("--check aclr", verdict);
        assert_figure(&json, "/aclr_db/eutra_upper1", 26.0, 0.1);
        assert!(json["aclr_db"]["upper1"].as_f64().unwrap() > 90.0);
    }
}

#[test]
fn a_weak_neighbour_passes_whatever_its_ratio() {
    // Table 6.6.3.5.2-2: -32 dBm/MHz for local area, in 9.36 MHz. The ratio is 30 dB.
    let bench = Bench::clean(N1, 61.44e6, 2.0).with_tone(20e6, -45.0);
    for (step_db, verdict) in SIDES {
        let dbm = -32.0 + 10.0 * 9.36f64.log10() + step_db;
        let json = bench
            .judged(&format!("--bs-class local-area --full-scale-dbm {} --check aclr", dbm + 45.0), verdict);
        assert_figure(&json, "/composite/ports/0/adjacent_channels/3/power_dbm", dbm, 0.02);
    }
    bench.judged("--bs-class local-area --check aclr", "fail");
}

#[test]
fn what_fills_the_gaps_of_tdd_is_no_leakage() {
    let signal = "NR-FR1-TM1.1 --bandwidth 10 --scs 30 --duplex tdd --center-frequency 3500M";
    let bench = Bench::clean(signal, 61.44e6, 10.0).with_tone(10e6, -75.0);
    for noise_dbfs in [-34.0, -5.0] {
        let silence = bench.capture.clone().scaled(0.0);
        let mut noise = silence.with_noise(100.0 * amplitude(noise_dbfs + 15.0), 1).samples.into_iter();
        // The downlink ends after 7 slots and 6 symbols of each 10.
        let is_off = |time: f64| time % 5e-3 > 3.7146e-3;
        let noisy = bench
            .changed(|all| all.map(|time, x| x + noise.next().filter(|_| is_off(time)).unwrap_or_default()));
        let json = noisy.judged("--check aclr", "pass");
        assert_figure(&json, "/aclr_db/upper1", 60.0, 0.1);
        assert_figure(&json, "/composite/power_dbfs", -15.0, 0.1);
    }
}

#[test]
fn the_edges_of_an_on_period_count_as_its_middle_does() {
    let tdd = "NR-FR1-TM1.1 --bandwidth 10 --scs 30 --duplex tdd --center-frequency 3500M";
    let on_s = 3.7143e-3;
    for (signal, period_s, on_s) in [(tdd, 5e-3, on_s), (N1, 2e-3, 2e-3)] {
        let bench = Bench::clean(signal, 61.44e6, 1e3 * period_s);
        for (start_s, length_s) in
            [(5e-6, 10e-6), (0.0, 35e-6), (20e-6, 20e-6), (on_s - 15e-6, 10e-6), (on_s - 110e-6, 20e-6)]
        {
            // Half a sine has half of its peak's power. Over the ON period, this lies 41 dB under the carrier.
            let peak = amplitude(-15.0 - 41.0) * f64::sqrt(2.0 * on_s / length_s);
            let splatter = |time: f64| {
                let turns = ((time - start_s) / length_s).clamp(0.0, 1.0) / 2.0;
                Complex64::from_polar(peak * (TAU * turns).sin(), TAU * 20e6 * time)
            };
            let json = bench
                .changed(|all| all.map(|time, x| x + splatter(time)))
                .judged("--full-scale-dbm 58 --check aclr,mask", "fail");
            assert_figure(&json, "/aclr_db/upper2", 41.0, 1.0);
            // It has 2 dBm, where -15 dBm are allowed in 1 MHz.
            assert_figure(&json, "/mask/margin_db", -17.0, 1.0);
            assert!(json["aclr_db"]["upper1"].as_f64().unwrap() > 70.0);
        }
    }
}

#[test]
fn the_spectrum_must_hold_in_each_frame() {
    let signal = "NR-FR1-TM1.1 --bandwidth 5 --scs 15 --duplex fdd --center-frequency 2140M";
    let bench = Bench::clean(signal, 30.72e6, 30.0);
    for ((step_db, verdict), seconds) in SIDES.into_iter().zip([0.0..10e-3, 20e-3..30e-3]) {
        let json =
            bench.with_burst(5e6, -15.0 - 44.2 + step_db, seconds.clone()).judged("--check aclr", verdict);
        assert_figure(limit(&json, "ACLR upper1"), "/value", 44.2 - step_db, 0.05);
        // The mean of three frames.
        assert_figure(&json, "/aclr_db/upper1", 44.2 - step_db + 4.77, 0.05);
        let json = bench
            .with_burst(-10e6, -12.5 - 30.0 + step_db, seconds)
            .judged("--full-scale-dbm 30 --check mask", verdict);
        assert_figure(limit(&json, "Mask margin"), "/value", -step_db, 0.05);
    }
}

#[test]
fn the_occupied_bandwidth_leaves_half_a_per_cent_on_each_side() {
    let bench = Bench::clean(N1, 23.04e6, 2.0);
    // A tone of just over 0.5 % of all the power takes the band's edge with it.
    for (step_db, verdict) in SIDES {
        let json = bench.with_tone(6e6, -15.0 - 22.99 + step_db).judged("--check obw", verdict);
        // A weaker one leaves it in the carrier's skirt. The lower edge lies 0.5 % inside the carrier.
        let (upper_hz, tolerance_hz) = if verdict == "pass" { (4.84e6, 0.16e6) } else { (6e6, 0.03e6) };
        assert_figure(&json, "/obw_hz", upper_hz + 0.495 * 9.36e6, tolerance_hz);
    }
}

#[test]
fn the_occupied_bandwidth_cannot_pass_below_the_standards_span() {
    // Table 6.6.2.4.2-1 asks for 20 MHz.
    for (rate_hz, verdict) in [(11.52e6, "inconclusive"), (19.9e6, "inconclusive"), (20e6, "pass")] {
        let json = Bench::clean(N1, rate_hz, 2.0).judged("--check obw", verdict);
        assert_figure(&json, "/obw_hz", 0.99 * 9.36e6, 0.03e6);
    }
}

#[test]
fn a_neighbour_that_the_capture_cuts_is_named() {
    let signal = "NR-FR1-TM1.1 --bandwidth 100 --scs 30 --duplex fdd --center-frequency 3500M";
    let json = Bench::clean(signal, 491.52e6, 0.5).judged("--check aclr", "inconclusive");
    for phrase in ["lower2, upper2 cannot", "499 MS/s", "nrwave campaign"] {
        assert_finding(&json, "undecided_check", phrase);
    }
}
