//! `[prach]` tables against outside vectors and the literal model, and their analysis.

use std::f64::consts::TAU;

use nrwave::analyze::{Analysis, AnalyzeOptions, Check, ExpectedSignal, Verdict};
use nrwave::generate::{GenerateOptions, Shaping};
use nrwave::{Complex32, Generator, Scenario};
use nrwave_testdata::{Vectors, key};
use num_complex::Complex64;

use crate::channel::{Capture, recording};
use crate::literal::prach::Preamble;
use crate::measuring::{assert_near, assert_warns, evm, generated, has_finding, measure_as};
use crate::support::{Folder, assert_contains, text};
use crate::sweep::one_in;

fn scenario(top: &str, carrier: &str, tables: &str) -> String {
    format!("version = 1\nlink = 'uplink'\n{top}\ncarrier = {{ cell_id = 1, {carrier} }}\n{tables}")
}

/// The samples of a carrier whose subcarriers have the amplitude 1 at 0 dB.
fn samples(text: &str, blocks: usize, rate_hz: f64, shaping: Shaping) -> Vec<Complex64> {
    let mut options = GenerateOptions::default();
    (options.sample_rate_hz, options.level_dbfs) = (Some(rate_hz), 10.0 * (12.0 * blocks as f64).log10());
    options.shaping = shaping;
    let samples = Generator::new(&Scenario::from_toml(text).unwrap(), &options).unwrap().samples().unwrap();
    samples.iter().map(widen).collect()
}

fn widen(value: &Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn the_outside_vectors_match() {
    let vectors = Vectors::open("prach");
    for case in vectors.cases() {
        let number = |name: &str| case[name].as_f64().unwrap();
        let keys = "duplex configuration_index prach_scs_khz l_ra root_sequence_index zero_correlation_zone \
            preamble_index msg1_frequency_start msg1_fdm frequency_index time_index";
        let keys: String = keys.split(' ').map(|name| format!("{name} = {}\n", case[name])).collect();
        let carrier = format!("bandwidth_mhz = {}, scs_khz = {}", case["bandwidth_mhz"], case["scs_khz"]);
        let table = format!("[prach.a]\n{keys}slots = [{}]", case["slot"]);
        // The cases do not say which frame they are from.
        let in_frame = |frame: usize| {
            let text = scenario(&format!("duration_ms = 11\nstart_frame = {frame}"), &carrier, &table);
            samples(&text, number("carrier_rb") as usize, number("sample_rate_hz"), Shaping::None)
        };
        let all =
            (0..16).map(in_frame).find(|all| all[..307_200].iter().any(|sample| sample.re != 0.0)).unwrap();
        let start = (number("slot") * 30_720.0 * 15.0 / number("prach_scs_khz")) as usize;
        let gain = number("waveform_gain") * (139.0 * number("scs_khz") / number("prach_scs_khz")).sqrt();
        let expected = vectors.complex(&key(case, "waveform"));
        let expected: Vec<_> = expected.rows().flatten().map(widen).collect();
        let worst =
            expected.iter().zip(&all[start..]).map(|(a, b)| (a - b * gain).norm()).fold(0.0, f64::max);
        let peak = expected.iter().map(|sample| sample.norm()).fold(0.0, f64::max);
        assert!(worst < 2e-5 * peak, "{case}: {worst} of {peak}");
    }
}

/// Format 0 in subframe 4 of a 5 MHz carrier, with the test preamble of TS 38.104 table A.6-1.
const FORMAT_0: Preamble = Preamble {
    l_ra: 839,
    u: 1,
    c_v: 32 * 13,
    delta_f_ra: 1250.0,
    delta_f: 15e3,
    k_1: -150.0,
    k_bar: 7.0,
    n_cp: 3168.0,
    n_u: 24576.0,
    t_start: 4.0 * 30720.0,
};
const FORMAT_0_KEYS: &str =
    "configuration_index = 17\nroot_sequence_index = 22\nzero_correlation_zone = 1\npreamble_index = 32";
const FIVE_MHZ: &str = "bandwidth_mhz = 5, scs_khz = 15";

#[test]
fn long_and_wide_preambles_match_the_literal_model_at_any_rate_and_delay() {
    let first = Preamble { u: 129, c_v: 0, ..FORMAT_0 };
    let short = Preamble { u: 1, c_v: 0, k_bar: 2.0, ..FORMAT_0 };
    let cases = [
        (
            "bandwidth_mhz = 5, scs_khz = 15, center_frequency_mhz = 1950.0123",
            25,
            7.68e6,
            FORMAT_0_KEYS,
            FORMAT_0,
        ),
        (
            "bandwidth_mhz = 5, scs_khz = 30, offset_to_carrier = 9",
            11,
            5e6,
            "configuration_index = 44\nmsg1_fdm = 2\nfrequency_index = 1\nmsg1_frequency_start = 2\npreamble_index = 1",
            Preamble {
                u: 710,
                delta_f: 30e3,
                k_1: -66.0 + 24.0 + 36.0,
                k_bar: 1.0,
                n_cp: 21024.0,
                n_u: 49152.0,
                t_start: 30720.0,
                ..first
            },
        ),
        (
            "bandwidth_mhz = 10, scs_khz = 60",
            11,
            11.11e6,
            "duplex = 'tdd'\nconfiguration_index = 39",
            Preamble {
                delta_f: 60e3,
                k_1: -66.0,
                k_bar: 133.0,
                n_cp: 4688.0,
                n_u: 98304.0,
                t_start: 6.5 * 30720.0,
                ..first
            },
        ),
        // Root 3 has d_u = 280, so with N_CS = 36 its type A shifts are 0, 36 and so on.
        (
            FIVE_MHZ,
            25,
            7.68e6,
            "configuration_index = 76\nroot_sequence_index = 384\nrestricted_set = 'typeA'\npreamble_index = 2",
            Preamble { u: 3, c_v: 72, delta_f_ra: 5e3, k_bar: 12.0, ..first },
        ),
        // Format C2 from symbol 0 of the second slot, in the second RB set.
        (
            "bandwidth_mhz = 40, scs_khz = 30",
            106,
            46.08e6,
            "configuration_index = 240\nl_ra = 571\nmsg1_fdm = 2\nfrequency_index = 1\nroot_sequence_index = 3\nslots = [9]",
            Preamble {
                l_ra: 571,
                u: 569,
                delta_f_ra: 30e3,
                delta_f: 30e3,
                k_1: -636.0 + 56.0 * 12.0,
                n_cp: 1024.0 + 16.0,
                n_u: 4096.0,
                t_start: 4.5 * 30720.0,
                ..short
            },
        ),
    ];
    for (carrier, blocks, rate_hz, keys, preamble) in cases {
        let tables = format!("impairments.delay_ns = 321\n[prach.a]\n{keys}\ndelay_us = 2\npower_db = -6");
        let actual = samples(&scenario("", carrier, &tables), blocks, rate_hz, Shaping::None);
        let gain = 10f64.powf(-0.3) * (preamble.delta_f_ra / preamble.delta_f / preamble.l_ra as f64).sqrt();
        let (signal, rms) = (preamble.signal(), gain * preamble.l_ra as f64);
        let edges = [0.0, preamble.n_cp + preamble.n_u]
            .map(|t| (((preamble.t_start + t) / 30.72e6 + 2.321e-6) * rate_hz) as usize);
        for n in (0..actual.len())
            .step_by(211)
            .chain(edges.into_iter().flat_map(|edge| edge - 1..(edge + 3).min(actual.len())))
        {
            let expected = gain * signal(n as f64 / rate_hz - 2.321e-6);
            assert!(
                (actual[n] - expected).norm() < 2e-5 * rms,
                "{keys}\nsample {n}: {} for {expected}",
                actual[n]
            );
        }
    }
}

#[test]
fn shaping_changes_only_the_ends_of_a_preamble() {
    let text = scenario("", FIVE_MHZ, &format!("[prach.a]\n{FORMAT_0_KEYS}\nmsg1_frequency_start = 9"));
    let exact = samples(&text, 25, 15.36e6, Shaping::None);
    for shaping in [Shaping::Window, Shaping::Filter] {
        let shaped = samples(&text, 25, 15.36e6, shaping);
        let error = |n: usize| (shaped[n] - exact[n]).norm() / (839f64 / 12.0).sqrt();
        assert!((61_440 + 215..75_312 - 215).all(|n| error(n) < 1e-3) && error(61_440) > 0.1, "{shaping}");
    }
}

#[test]
fn analysis_gives_each_preamble_with_its_timing_advance() {
    let folder = Folder::new();
    let tables = format!(
        "[prach.near]\n{FORMAT_0_KEYS}\n[prach.far]\n{}\ndelay_us = 7.3\npower_db = -10",
        FORMAT_0_KEYS.replace("32", "5")
    );
    folder.write(
        "s.toml",
        scenario(
            "duration_ms = 20\nimpairments = { snr_db = 10, frequency_offset_hz = 40 }",
            FIVE_MHZ,
            &tables,
        ),
    );
    let warnings = text(folder.run("generate s.toml -o s.cf32 --grid g.npy --sample-rate 9M", 0).stderr);
    assert_contains(&warnings, &["leaves out the PRACH (prach.near)"]);
    // Two preambles in one occasion have no EVM, so there is nothing to pass.
    let output = folder.run("analyze s.cf32 --sample-rate 9M --signal s.toml --report r.html --json", 1);
    let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(result["verdict"] == "inconclusive" && result["evm_percent"].is_null(), "{result}");
    let found = result["preambles"].as_array().unwrap();
    assert_eq!(found.len(), 4, "{result}");
    for (n, preamble) in found.iter().enumerate() {
        let (table, index, delay_s, steps, snr_db) =
            [("near", 32, 0.0, 0, 10.0), ("far", 5, 7.3e-6, 14, 0.0)][n % 2];
        let number = |name: &str| preamble[name].as_f64().unwrap();
        assert!(
            preamble["name"] == table
                && preamble["preamble_index"] == index
                && preamble["timing_advance_steps"] == steps,
            "{preamble}"
        );
        assert!(
            (number("timing_advance_s") - delay_s).abs() < 1e-7 && (number("snr_db") - snr_db).abs() < 0.7,
            "{preamble}"
        );
        assert!(
            (number("sample") - 9e6 * (0.004 + 0.01 * (n / 2) as f64 + delay_s)).abs() < 1.0,
            "{preamble}"
        );
    }
    let missed =
        folder.run("analyze s.cf32 --sample-rate 9M --signal s.toml --set prach.far.preamble_index=6", 1);
    assert_contains(&text(missed.stdout), &["Preamble 5", "(not expected)", "FAIL"]);
    assert_contains(&text(missed.stderr), &["prach.far: 2 of 2 preambles were not found"]);
}

#[test]
fn the_evm_is_that_of_the_noise() {
    let folder = Folder::new();
    for (carrier, keys) in [
        (FIVE_MHZ, "configuration_index = 27\nroot_sequence_index = 7\ndelay_us = 90"),
        (
            "frequency_range = 'FR2-1', bandwidth_mhz = 50, scs_khz = 120",
            "configuration_index = 125\npreamble_index = 9",
        ),
    ] {
        for (impairments, low, high) in [("", 0.0, 0.01), ("impairments.snr_db = 30", 3.05, 3.3)] {
            folder.write("s.toml", scenario(impairments, carrier, &format!("[prach.a]\n{keys}")));
            folder.ok("generate s.toml -o s.sigmf-meta --shaping window");
            let evm = folder.json("analyze s.sigmf-meta")["evm_percent"]["PRACH"].as_f64().unwrap();
            assert!((low..high).contains(&evm), "{keys} {impairments}: {evm}");
        }
    }
}

#[test]
fn a_waveform_that_misses_or_cuts_a_preamble_says_so() {
    for (top, index, phrase) in
        [("", 0, "prach.a is not in the waveform"), ("duration_ms = 2", 44, "cuts off")]
    {
        let scenario =
            Scenario::from_toml(&scenario(top, FIVE_MHZ, &format!("prach.a.configuration_index = {index}")));
        let warnings =
            Generator::new(&scenario.unwrap(), &GenerateOptions::default()).unwrap().summary().warnings;
        assert!(warnings.len() == 1 && warnings[0].contains(phrase), "{warnings:?}");
    }
}

#[test]
fn forbidden_settings_and_clashes_are_refused_by_key() {
    let tdd = "[tdd]\nperiod_ms = 5\ndownlink_slots = 3\ndownlink_symbols = 10\nuplink_slots = 1";
    for (index, keys, phrases) in [
        (256, "", ["prach.a.configuration_index", "0 to 255"]),
        (17, "l_ra = 139", ["prach.a.l_ra", "839"]),
        (87, "prach_scs_khz = 60", ["prach.a.prach_scs_khz", "15 or 30"]),
        (87, "l_ra = 571\nprach_scs_khz = 15", ["prach.a.prach_scs_khz", "6.3.3.2-1"]),
        (87, "restricted_set = 'typeA'", ["prach.a.restricted_set", "formats 0 to 3"]),
        (87, "root_sequence_index = 138", ["prach.a.root_sequence_index", "0 to 137"]),
        (87, "time_index = 6", ["prach.a.time_index", "0 to 5"]),
        (
            17,
            "restricted_set = 'typeB'\nzero_correlation_zone = 13",
            ["prach.a.zero_correlation_zone", "0 to 12"],
        ),
        (17, "msg1_fdm = 4\nmsg1_frequency_start = 2", ["prach.a.msg1_frequency_start", "0 to 1"]),
        (17, "preamble_index = 64", ["prach.a.preamble_index", "0 to 63"]),
        (17, "slots = [3]", ["prach.a.slots", "use 4"]),
        (8, tdd, ["prach.a.configuration_index", "TS 38.213 8.1"]),
        (44, "[srs.b]\nslots = [2]", ["prach.a", "overlaps srs.b in slot 2"]),
        (17, "[prach.b]\nconfiguration_index = 17\nroot_sequence_index = 1", ["prach.b", "overlaps prach.a"]),
    ] {
        let text = scenario("", FIVE_MHZ, &format!("[prach.a]\nconfiguration_index = {index}\n{keys}"));
        assert_contains(&Scenario::from_toml(&text).unwrap_err().to_string(), &phrases);
    }
}

#[test]
fn other_channels_give_the_timing_the_frequency_and_the_frame() {
    let folder = Folder::new();
    // Format 0 in subframe 4 of the odd frames. The capture starts within frame 1, and so holds those of 1 and 3.
    let tables = "impairments = { snr_db = 30, frequency_offset_hz = 2100, clock_offset_ppm = 5 }\n\
        pusch.a = { rnti = 1, mcs = 4, slots = [0, 1, 2, 6, 7, 8, 9] }\n\
        prach.b = { configuration_index = 13, zero_correlation_zone = 9, preamble_index = 20, delay_us = 12.5 }";
    folder.write("s.toml", scenario("duration_ms = 40", FIVE_MHZ, tables));
    folder.ok("generate s.toml -o s.cf32");
    folder.write("late.cf32", &folder.read("s.cf32")[8 * 80_001..]);
    let result = folder.json("analyze late.cf32 --sample-rate 7.68M --signal s.toml");
    let found = result["preambles"].as_array().unwrap();
    assert_eq!(found.len(), 2, "{result}");
    for (preamble, start_s) in found.iter().zip([0.014_012_5, 0.034_012_5]) {
        assert!(preamble["preamble_index"] == 20 && preamble["timing_advance_steps"] == 24, "{preamble}");
        let expected = start_s * 7.68e6 / (1.0 + 5e-6) - 80_001.0;
        assert!((preamble["sample"].as_f64().unwrap() - expected).abs() < 0.2, "{preamble}");
    }
}

/// Long and short formats, with roots whose side peaks lie next to the peak and far from it.
const KINDS: [(&str, &str); 6] = [
    (FIVE_MHZ, "configuration_index = 17\nroot_sequence_index = 22\nzero_correlation_zone = 8"),
    (
        FIVE_MHZ,
        "configuration_index = 22\nroot_sequence_index = 300\nzero_correlation_zone = 4\npreamble_index = 9",
    ),
    (FIVE_MHZ, "configuration_index = 41\nzero_correlation_zone = 6\npreamble_index = 3\ndelay_us = 11"),
    (
        FIVE_MHZ,
        "configuration_index = 76\nroot_sequence_index = 384\nrestricted_set = 'typeA'\npreamble_index = 2",
    ),
    (
        FIVE_MHZ,
        "configuration_index = 103\nroot_sequence_index = 50\nzero_correlation_zone = 7\ntime_index = 2",
    ),
    (
        "bandwidth_mhz = 10, scs_khz = 30",
        "configuration_index = 214\nzero_correlation_zone = 11\npreamble_index = 40",
    ),
];

/// 40 ms of one table alone on a carrier.
fn alone((carrier, keys): (&str, &str)) -> (Scenario, Capture) {
    let (scenario, mut ports) =
        generated(&scenario("duration_ms = 40", carrier, &format!("[prach.a]\n{keys}")));
    (scenario, ports.remove(0))
}

fn starts(analysis: &Analysis) -> Vec<f64> {
    analysis.preambles.iter().flatten().map(|preamble| preamble.sample).collect()
}

#[test]
fn phase_noise_is_error_and_no_second_preamble() {
    for (turn, kind) in KINDS.into_iter().enumerate() {
        let (scenario, sent) = alone(kind);
        let spacing_hz = if kind == KINDS[3] {
            5e3
        } else if KINDS[..3].contains(&kind) {
            1250.0
        } else {
            sent.rate_hz / 512.0
        };
        let noisy = sent.with_noise(1.0, 1);
        for degrees in one_in(3, turn, [17f64, 21.0, 30.0]) {
            let rms = degrees.to_radians();
            let wobble =
                noisy.clone().with_phase(|time| rms * 2f64.sqrt() * (TAU * 7.0 * spacing_hz * time).sin());
            for capture in [wobble, noisy.clone().with_phase_noise(rms, 5.0 * spacing_hz, 2)] {
                let analysis = measure_as(&scenario, &[&capture]);
                let case = (kind, degrees, &analysis.warnings);
                // What is not left in the carrier is error. The fit takes the slowest part of the noise.
                let expected = 100.0 * (rms * rms).exp_m1().sqrt();
                assert_near(evm(&analysis), 0.93 * expected, 0.15 * expected, case);
                assert_eq!(analysis.verdict, Verdict::Fail, "{case:?}");
                assert!(degrees > 21.0 || !has_finding(&analysis, "unexpected_preambles"), "{case:?}");
            }
        }
    }
}

#[test]
fn preambles_alone_are_found_at_any_start_and_frequency_and_with_swapped_parts() {
    for (turn, kind) in KINDS.into_iter().enumerate() {
        let (scenario, sent) = alone(kind);
        let (len, all) = (sent.samples.len(), starts(&measure_as(&scenario, &[&sent])));
        // The last of these cuts into a preamble.
        let cuts = [(0, 0), (5, 0), (0, 777), (0, len / 3), (len / 7, 0), (all[0] as usize + 900, 0)];
        for (n, (cut, pad)) in one_in(3, turn, cuts.into_iter().enumerate()) {
            let (is_swapped, offset_hz) = (n % 2 == 0, [0.0, 130.0, -2600.0, 31_000.0, 0.0, 0.0][n]);
            let capture = sent.cut(cut..len).padded(pad, 0).shifted(offset_hz).with_noise(2.0, 1);
            let capture = capture.map(|_, x| if is_swapped { Complex64::new(x.im, x.re) } else { x });
            let analysis = measure_as(&scenario, &[&capture]);
            let case = (kind, n, &analysis.warnings);
            assert!(
                analysis.verdict == Verdict::Pass && has_finding(&analysis, "swapped_iq") == is_swapped,
                "{case:?}"
            );
            assert_near(evm(&analysis), 2.0, 0.2, case);
            let expected = all
                .iter()
                .filter(|&&start| start + 0.5 >= cut as f64)
                .map(|start| start - cut as f64 + pad as f64);
            assert_eq!(starts(&analysis).len(), expected.clone().count(), "{case:?}");
            expected.zip(starts(&analysis)).for_each(|(sent, found)| assert_near(found, sent, 1.0, case));
        }
    }
}

#[test]
fn a_free_start_hides_no_wrong_missing_or_bad_preamble() {
    let (scenario, sent) = alone(KINDS[1]);
    let late = |capture: Capture| measure_as(&scenario, &[&capture.padded(12_345, 0).with_noise(2.0, 1)]);
    for index in ["8", "10"] {
        let (_, other) = alone((FIVE_MHZ, &KINDS[1].1.replace("index = 9", &format!("index = {index}"))));
        assert_eq!(measure_as(&scenario, &[&other]).verdict, Verdict::Fail);
        assert_ne!(late(other).verdict, Verdict::Pass);
    }
    let silent = |ms: std::ops::Range<f64>| {
        late(sent.clone().map(|time, x| if ms.contains(&(1e3 * time)) { 0.0 * x } else { x }))
    };
    assert_warns(&silent(13.0..16.0), "1 of 12 preambles were not found");
    let stopped = silent(25.5..40.0);
    assert!(stopped.verdict == Verdict::Inconclusive && has_finding(&stopped, "early_end"));
    // Two of twelve at 25 % are a whole measurement (TS 38.101-1 F.6), though the mean of all is 10 %.
    let mut noise = sent.clone().scaled(0.0).with_noise(25.0, 3).samples.into_iter();
    let bad = late(
        sent.clone()
            .map(|time, x| x + noise.next().filter(|_| (0.01..0.016).contains(&time)).unwrap_or_default()),
    );
    assert_near(bad.figures.worst_evm_percent.as_ref().map(|worst| worst["PRACH"]), 25.0, 1.5, &bad.warnings);
    assert!(evm(&bad) < 11.0 && bad.verdict == Verdict::Fail);
    // Each port that has the preambles counts.
    let ports = [2.0, 25.0].map(|percent| sent.clone().with_noise(percent, 4));
    assert_near(evm(&measure_as(&scenario, &[&ports[0], &ports[1]])), 25.0, 1.0, "the worse port");
}

#[test]
fn the_clock_of_preambles_alone_is_followed() {
    let keys = format!("impairments.clock_offset_ppm = 15\n[prach.a]\n{}", KINDS[4].1);
    let (scenario, sent) = generated(&scenario("duration_ms = 100", FIVE_MHZ, &keys));
    let analysis = measure_as(&scenario, &[&sent[0].clone().padded(999, 0)]);
    assert_eq!(analysis.verdict, Verdict::Pass, "{:?}", analysis.warnings);
}

#[test]
fn swapped_parts_are_undone_beside_other_channels() {
    let tables =
        format!("pusch.a = {{ rnti = 1, mcs = 4, slots = [0, 1, 2, 6, 7] }}\n[prach.b]\n{FORMAT_0_KEYS}");
    let (scenario, sent) = generated(&scenario("", FIVE_MHZ, &tables));
    let analysis = measure_as(&scenario, &[&sent[0].clone().with_noise(2.0, 1).map(|_, x| x.conj())]);
    assert!(
        analysis.verdict == Verdict::Pass && has_finding(&analysis, "swapped_iq"),
        "{:?}",
        analysis.warnings
    );
    assert_near(analysis.figures.evm_percent.unwrap()["PRACH"], 2.0, 0.2, "the preamble");
}

#[test]
fn preambles_alone_get_the_checks_of_any_signal() {
    let (scenario, sent) = alone((FIVE_MHZ, "configuration_index = 100"));
    let mut options = AnalyzeOptions::default();
    options.signal = ExpectedSignal::Scenario(Box::new(scenario));
    options.frequencies.center_hz = Some(3.5e9);
    options.checks = vec![Check::Frequency];
    let analysis = nrwave::analyze(&recording(&[&sent]), &options).unwrap();
    assert_warns(
        &analysis,
        "--check frequency cannot be decided: this signal does not show its frequency error",
    );
    for (capture, phrase) in [
        (Capture { rate_hz: 1e6, ..sent.clone() }, "its rate is"),
        (Capture { rate_hz: 1e11, ..sent.clone() }, "its rate is"),
        (sent.clone().scaled(1e20), "only peaks of"),
        (sent.cut(0..76_800).padded(100, 900_000).scaled(1e-20), "only peaks of"),
    ] {
        assert_contains(
            &nrwave::analyze(&recording(&[&capture]), &options).unwrap_err().to_string(),
            &[phrase],
        );
    }
}

#[test]
fn a_frequency_error_is_no_evm_and_no_other_preamble() {
    for (kind, spacing_hz) in [(KINDS[0], 1250.0), (KINDS[1], 1250.0), (KINDS[4], 15e3), (KINDS[5], 30e3)] {
        let (scenario, sent) = alone(kind);
        for subcarriers in [-0.5, 0.1, 0.45, 1.5] {
            let capture =
                sent.cut(0..sent.samples.len() / 4).shifted(subcarriers * spacing_hz).with_noise(2.0, 1);
            let analysis = measure_as(&scenario, &[&capture]);
            assert_eq!(analysis.verdict, Verdict::Pass, "{kind:?}, {subcarriers}: {:?}", analysis.warnings);
            assert_near(evm(&analysis), 2.0, 0.2, (kind, subcarriers));
        }
    }
}

#[test]
fn a_slow_chirp_may_be_off_the_frequency_of_the_other_channels() {
    let tables = format!("[prach.b]\n{}", KINDS[0].1);
    let (_, preambles) = generated(&scenario("", FIVE_MHZ, &tables));
    let (scenario, both) = generated(&scenario(
        "",
        FIVE_MHZ,
        &format!("pusch.a = {{ rnti = 1, mcs = 4, slots = [0, 1, 7] }}\n{tables}"),
    ));
    for offset_hz in [130.0, -370.0] {
        let mut change = preambles[0]
            .clone()
            .map(|time, x| x * Complex64::cis(TAU * offset_hz * time) - x)
            .samples
            .into_iter();
        let capture = both[0].clone().map(|_, x| x + change.next().unwrap()).with_noise(2.0, 1);
        assert_near(
            measure_as(&scenario, &[&capture]).figures.evm_percent.unwrap()["PRACH"],
            2.0,
            0.2,
            offset_hz,
        );
    }
}
