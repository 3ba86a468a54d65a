//! Levels in dBm, the output power and the OFF power.

use super::*;

const N1: &str = "NR-FR1-TM1.1 --bandwidth 5 --scs 15 --duplex fdd --center-frequency 2140M";
const N78: &str = "NR-FR1-TM1.1 --bandwidth 10 --scs 30 --duplex tdd --center-frequency 3500M";
const N257: &str = "NR-FR2-TM1.1 --bandwidth 50 --scs 120 --duplex tdd --center-frequency 28G";

/// The first pause of a signal that is exactly 0 there, in seconds.
fn pause(bench: &Bench) -> Range<f64> {
    let (samples, rate_hz) = (&bench.capture.samples, bench.capture.rate_hz);
    let is_silent = |x: &Complex64| *x == Complex64::ZERO;
    let on = samples.iter().position(|x| !is_silent(x)).unwrap();
    let start = on + samples[on..].windows(8).position(|run| run.iter().all(is_silent)).unwrap();
    let end = start + samples[start..].iter().position(|x| !is_silent(x)).unwrap();
    start as f64 / rate_hz..end as f64 / rate_hz
}

#[test]
fn a_base_stations_power_is_judged_against_the_rated_one() {
    // TS 38.141-1 table 6.2.5-1 and TS 38.141-2 table 6.2.5-1.
    for (signal, rate_hz, tolerance_db) in [(N1, 7.68e6, 2.7), (N78, 15.36e6, 3.0), (N257, 61.44e6, 5.1)] {
        let bench = Bench::new(signal, rate_hz, "--duration 10ms");
        let dbm = bench.power_dbfs() + 58.0;
        for sign in [-1.0, 1.0] {
            for (step_db, verdict) in SIDES {
                let rated_dbm = dbm + sign * (tolerance_db + step_db);
                let more =
                    format!("--full-scale-dbm -2 --attenuation 60 --rated-power {rated_dbm} --check power");
                let json = bench.judged(&more, verdict);
                assert_figure(&json, "/power_dbm", dbm, 0.01);
                assert_figure(&json, "/composite/power_dbm", dbm, 0.01);
                assert_figure(&json, "/ofdm_symbol_power_dbm", 43.0, 0.02);
            }
        }
    }
}

#[test]
fn the_power_must_hold_in_each_frame() {
    let device = "UL-RMC-FR1-DFT-QPSK --bandwidth 5 --scs 15 --duplex fdd --center-frequency 1950M";
    for (signal, rate_hz, more, dbm, bounds_db) in [
        (N1, 7.68e6, "--rated-power 43", 43.0, [-2.7, 2.7]),
        (N78, 15.36e6, "--rated-power 43", 43.0, [-3.0, 3.0]),
        (device, 7.68e6, "--band n1", 23.0, [-3.0, 2.0]),
    ] {
        let bench = Bench::new(signal, rate_hz, "--duration 30ms");
        let more = format!("{more} --full-scale-dbm {} --check power", dbm - bench.power_dbfs());
        for ((step_db, verdict), (frame, bound_db)) in
            SIDES.into_iter().flat_map(|side| [(side, (1, bounds_db[0])), (side, (2, bounds_db[1]))])
        {
            let db = bound_db + step_db * f64::signum(bound_db);
            let gain = |time: f64| if (time / 10e-3) as usize == frame { amplitude(db) } else { 1.0 };
            let json = bench.changed(|all| all.map(|time, x| x * gain(time))).judged(&more, verdict);
            assert_figure(limit(&json, "Output power"), "/value", dbm + db, 0.03);
            assert_figure(
                &json,
                "/power_dbm",
                dbm + 10.0 * ((2.0 + amplitude(2.0 * db)) / 3.0).log10(),
                0.03,
            );
        }
    }
}

#[test]
fn a_removed_offset_that_could_break_the_off_power_leaves_it_undecided() {
    let bench = Bench::new(N78, 15.36e6, "--duration 10ms");
    let more = "--full-scale-dbm 58 --check off-power --remove-dc";
    // The limit is -72.5 dBm in 10 MHz.
    bench.with_tone(0.0, -80.0 - 58.0).judged(more, "pass");
    let leaking = bench.with_tone(0.0, -60.0 - 58.0);
    assert_finding(&leaking.judged(more, "inconclusive"), "undecided_check", "--remove-dc");
    leaking.with_tone(1e6, -50.0 - 58.0).judged(more, "fail");
}

#[test]
fn a_file_in_volts_has_its_makers_level() {
    let folder = Folder::new();
    // 1 V RMS into 50 ohms is 20 mW, and 1 V peak is 10 mW.
    for (file, full_scale_dbm) in [("x.iq.tar", 13.01), ("x.mat", 10.0)] {
        folder.ok(&format!("generate {N1} -o {file}"));
        let json = folder.json(&format!("analyze {file} --attenuation 30"));
        assert_figure(&json, "/ofdm_symbol_power_dbm", full_scale_dbm + 30.0 - 15.0, 0.01);
        assert_figure(
            &folder.json(&format!("analyze {file} --full-scale-dbm 0")),
            "/ofdm_symbol_power_dbm",
            -15.0,
            0.01,
        );
    }
}

#[test]
fn a_declaration_that_is_missing_or_contradicts_another_names_its_option() {
    let bench = Bench::new(N78, 15.36e6, "--duration 10ms");
    for check in ["power", "mask", "off-power", "all"] {
        let json = bench.judged(&format!("--check {check} --rated-power 43"), "inconclusive");
        assert_finding(&json, "undecided_check", "--full-scale-dbm");
        assert!(["power_dbm", "mask", "off_power_dbm_per_mhz"].iter().all(|key| json[key].is_null()));
    }
    for (more, option) in [
        ("--check power", "--rated-power"),
        ("--check mask --bs-class medium-range", "--rated-power"),
        ("--bs-class local-area --rated-power 25", "--rated-power"),
        ("--band n1", "--band"),
        ("--power-class 2", "--power-class"),
        ("--attenuation 1e9", "--attenuation"),
    ] {
        bench.assert_refused(&format!("--full-scale-dbm 58 {more}"), &[option]);
    }
}

#[test]
fn a_devices_power_has_its_classs_bounds_less_the_reduction() {
    // TS 38.101-1 6.2.4: the class's power, less table 6.2.2-1 or -2 for a full allocation, less the larger of the
    // tolerances in tables 6.2.1-1 and 6.2.4-1.
    for (signal, class, least_dbm, most_dbm) in [
        ("UL-RMC-FR1-DFT-QPSK", "3", 23.0 - 1.0 - 2.0, 25.0),
        ("UL-RMC-FR1-CP-256QAM", "3", 23.0 - 6.5 - 5.0, 25.0),
        ("UL-RMC-FR1-DFT-QPSK", "2", 26.0 - 1.0 - 3.0, 28.0),
    ] {
        let signal = format!("{signal} --bandwidth 5 --scs 15 --duplex fdd --center-frequency 1950M");
        let bench = Bench::new(&signal, 7.68e6, "--duration 10ms");
        for (step_db, verdict) in SIDES {
            for dbm in [least_dbm - step_db, most_dbm + step_db] {
                let level = dbm - bench.power_dbfs();
                let more = format!("--band n1 --power-class {class} --full-scale-dbm {level} --check power");
                assert_figure(&bench.judged(&more, verdict), "/power_dbm", dbm, 0.01);
            }
        }
    }
}

#[test]
fn the_off_power_is_that_of_the_worst_window() {
    // TS 38.141-1 6.4.2.5 and TS 38.141-2 6.5.2.5.
    for (signal, rate_hz, mhz, window_s, most_dbm_per_mhz) in
        [(N78, 15.36e6, 10f64, 35e-6, -82.5), (N257, 61.44e6, 50.0, 8.75e-6, -33.1)]
    {
        let bench = Bench::new(signal, rate_hz, "--duration 10ms");
        let off = pause(&bench);
        let middle_s = off.start.midpoint(off.end);
        for (step_db, verdict) in SIDES {
            let dbfs = most_dbm_per_mhz + step_db + 10.0 * mhz.log10() - 58.0;
            // A burst of a quarter of the window may be 6 dB stronger.
            for bench in [
                bench.with_tone(-0.4e6 * mhz, dbfs),
                bench.with_burst(1e6, dbfs + 6.02, middle_s..middle_s + window_s / 4.0),
            ] {
                let json = bench.judged("--full-scale-dbm 58 --check off-power", verdict);
                assert_figure(&json, "/off_power_dbm_per_mhz", most_dbm_per_mhz + step_db, 0.08);
            }
        }
    }
}

#[test]
fn a_transient_may_last_ten_microseconds() {
    let bench = Bench::new(N78, 15.36e6, "--duration 10ms");
    let Range { start, end } = pause(&bench);
    for (length_s, verdict) in [(9.8e-6, "pass"), (10.2e-6, "fail")] {
        for seconds in [start..start + length_s, end - length_s..end] {
            bench.with_burst(1e6, -15.0, seconds).judged("--full-scale-dbm 58 --check off-power", verdict);
        }
    }
    // The filter is as wide as the channel.
    bench.with_tone(6.5e6, -115.0).judged("--full-scale-dbm 58 --check off-power", "pass");
}

#[test]
fn the_off_power_needs_a_whole_off_period() {
    let more = "--full-scale-dbm 58 --check off-power";
    let tdd = Bench::new(N78, 15.36e6, "--duration 10ms");
    for milliseconds in [3.0, 4.5] {
        let json =
            tdd.changed(|all| all.cut(0..(15_360.0 * milliseconds) as usize)).judged(more, "inconclusive");
        assert_finding(&json, "undecided_check", "whole OFF period");
    }
    assert_finding(&Bench::new(N1, 7.68e6, "").judged(more, "inconclusive"), "undecided_check", "TDD");
}

#[test]
fn a_device_keeps_to_its_time_mask() {
    let signal = "UL-RMC-FR1-DFT-QPSK --bandwidth 10 --scs 30 --duplex tdd --center-frequency 3500M";
    let bench = Bench::new(signal, 15.36e6, "--duration 20ms");
    let more = "--full-scale-dbm 38 --check off-power";
    // TS 38.101-1 table 6.3.2-1, and the 10 us of figure 6.3.3.2-1.
    for (step_db, verdict) in SIDES {
        let json = bench.with_tone(3e6, -50.0 + step_db - 38.0).judged(more, verdict);
        assert_figure(&json, "/composite/ports/0/off_power_dbm", -50.0 + step_db, 0.02);
    }
    let Range { start, end } = pause(&bench);
    for (length_s, verdict) in [(9.8e-6, "pass"), (10.2e-6, "fail")] {
        for seconds in [start..start + length_s, end - length_s..end] {
            bench.with_burst(1e6, -15.0, seconds).judged(more, verdict);
        }
    }
}

#[test]
fn all_counts_each_test_that_applies() {
    for (signal, has_off_power) in [(N1, false), (N78, true)] {
        let json =
            Bench::clean(signal, 61.44e6, 10.0).analyze("--full-scale-dbm 48 --rated-power 33 --check all");
        assert_eq!(json["verdict"], "pass", "{:#}", json["warnings"]);
        for name in ["Output power", "Frequency error", "Occupied bandwidth", "ACLR upper2", "Mask margin"] {
            assert_eq!(limit(&json, name)["in_verdict"], true, "{name}");
        }
        assert_eq!(json["limits"].to_string().contains("OFF power"), has_off_power);
    }
}

#[test]
fn a_compressing_amplifier_is_named_whether_the_evm_passes_or_not() {
    for (model, verdict) in
        [("NR-FR1-TM1.1", "pass"), ("NR-FR1-TM3.1a", "fail"), ("DL-RMC-FR1-256QAM", "fail")]
    {
        let signal = format!("{model} --bandwidth 10 --scs 30 --duplex fdd");
        let bench = Bench::new(&signal, 30.72e6, "--duration 10ms --set impairments.amplifier.backoff_db=5");
        let json = bench.judged("", verdict);
        assert_finding(&json, "compression", "amplifier");
        assert_eq!(json["evm_method"], "standard");
        assert!(json["gain_imbalance_db"].is_number(), "{model}");

        let noisy = Bench::new(&signal, 30.72e6, "--duration 10ms --set impairments.snr_db=20").analyze("");
        assert!(!noisy["findings"].to_string().contains("compression"), "{model}");
    }
}
