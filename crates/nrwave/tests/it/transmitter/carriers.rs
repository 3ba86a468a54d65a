//! Several carriers.

use super::spectrum::assert_aclr;
use super::*;

const N78: &str = "--center-frequency 3500M";

/// TM1.1 on carriers of so many megahertz at these offsets, each with its cell's identity. It is left to be recognised.
fn carriers(all: &[(u32, f64, u32)], rate_hz: f64) -> Bench {
    let alone = |&(mhz, offset_hz, id): &(u32, f64, u32)| {
        let place = 3500e6 + offset_hz;
        let signal = format!(
            "NR-FR1-TM1.1 --bandwidth {mhz} --scs 30 --duplex fdd --cell-id {id} {N78} --carrier-frequency {place}"
        );
        Bench::clean(&signal, rate_hz, 2.0)
    };
    all.iter().map(alone).reduce(|sum, next| sum.plus(&next)).unwrap().described(N78)
}

impl Bench {
    fn plus(&self, other: &Self) -> Self {
        let mut others = other.capture.samples.iter();
        self.changed(|all| all.map(|_, x| x + others.next().unwrap()))
    }
}

#[track_caller]
fn assert_recognised(all: &[(u32, f64, u32)], rate_hz: f64) -> Value {
    let json = carriers(all, rate_hz).changed(|all| all.shifted(321.0).with_noise(1.0, 1)).judged("", "pass");
    let found = json["carriers"].as_array().unwrap().iter().map(|own| {
        assert_figure(own, "/frequency_error_hz", 321.0, 3.0);
        let number = |key: &str| own["signal"][key].as_u64().unwrap() as u32;
        (number("bandwidth_mhz"), own["offset_hz"].as_f64().unwrap(), number("cell_id"))
    });
    assert_eq!(found.collect::<Vec<_>>(), all);
    json
}

#[test]
fn carriers_on_the_raster_are_recognised_with_any_identities() {
    assert_recognised(&[(20, -9.99e6, 1), (20, 9.99e6, 2)], 61.44e6);
    assert_recognised(&[(20, -10e6, 7), (20, 10e6, 7)], 61.44e6);
    assert_recognised(&[(100, -49.995e6, 500), (100, 49.995e6, 3)], 245.76e6);
}

#[test]
fn carriers_with_gaps_or_of_different_widths_are_recognised() {
    assert_recognised(&[(10, -20.01e6, 1), (10, 20.01e6, 2)], 61.44e6);
    assert_recognised(&[(10, -19.98e6, 1), (20, -4.98e6, 2), (5, 19.98e6, 3)], 61.44e6);
}

#[test]
fn a_carrier_off_the_centre_is_recognised_but_its_frequency_cannot_pass() {
    let alone = [(10, 12.3e6, 9)];
    assert_finding(&assert_recognised(&alone, 61.44e6), "assumption", "+12.3 MHz");
    let bench = carriers(&alone, 61.44e6);
    assert_finding(
        &bench.judged("--check frequency", "inconclusive"),
        "undecided_check",
        "--carrier-frequency",
    );
    bench.judged("--check frequency --carrier-frequency 3512.3M", "pass");
}

#[test]
fn the_others_do_not_pass_without_a_carrier_that_is_too_bad_to_recognise() {
    for good in [&[(10, -5e6, 1)][..], &[(10, -10e6, 1), (10, 10e6, 3)]] {
        let place_hz = if good.len() == 1 { 5e6 } else { 0.0 };
        // Played backwards, it is no NR. Its width is a carrier's, or none's.
        for rate_hz in [30.72e6, 38.4e6] {
            let mut bad = carriers(&[(10, 0.0, 2)], rate_hz).capture.cut(0..61_440);
            bad.samples.reverse();
            let capture = Capture { rate_hz: 30.72e6, ..bad }.shifted(place_hz);
            let bench = carriers(good, 30.72e6).plus(&Bench { capture, options: String::new() });
            assert_finding(&bench.judged("", "inconclusive"), "other_signal", "too bad to be recognised");
            bench.judged(&format!("--carriers {}", good.len()), "pass");
        }
    }
    // A receiver's DC offset is no carrier.
    carriers(&[(10, -7.5e6, 1)], 30.72e6).with_tone(0.0, -15.0).judged("", "pass");
}

#[test]
fn a_test_configuration_is_measured_by_its_name_or_unaided() {
    for name in ["NRTC1", "NRTC2", "NRTC3"] {
        let signal = format!(
            "NR-FR1-TM1.1 --band n1 --test-configuration {name} --rf-bandwidth 20 --rf-channel bottom"
        );
        let bench = Bench::clean(&signal, 30.72e6, 2.0);
        let named = bench.judged("--check frequency,tae", "pass");
        let place = format!("--center-frequency {}", named["capture"]["center_frequency_hz"]);
        let unaided = bench.described(&place).judged("--check frequency,tae", "pass");
        let places = |json: &Value| {
            Value::from_iter(json["carriers"].as_array().unwrap().iter().map(|own| own["offset_hz"].clone()))
        };
        assert_eq!(places(&named), places(&unaided), "{name}");
    }
}

#[test]
fn the_time_between_carriers_is_judged() {
    // TS 38.141-1 6.5.4.5: contiguous, and not.
    for (offset_hz, most_ns) in [(5e6, 285.0), (9.99e6, 3025.0)] {
        let [low, high] = [(10, -offset_hz, 1), (10, offset_hz, 2)].map(|own| carriers(&[own], 30.72e6));
        for (ns, verdict) in [(most_ns - 3.0, "pass"), (most_ns + 3.0, "fail"), (-most_ns - 3.0, "fail")] {
            let late = high.changed(|all| all.delayed(ns * 30.72e-3));
            assert_figure(
                &low.plus(&late).judged("--check tae", verdict),
                "/carrier_time_alignment_error_ns",
                f64::abs(ns),
                1.0,
            );
        }
    }
}

#[test]
fn a_gap_has_its_own_ratios() {
    // Table 6.6.3.5.2-3 in a gap of 20 MHz, and table 6.6.3.5.2-4 against both carriers in one of 10 MHz.
    let wide = carriers(&[(10, -15e6, 1), (10, 15e6, 2)], 92.16e6);
    assert_aclr(&wide, "", "ACLR gap1_upper1", -7.5e6, 44.2);
    assert_aclr(&wide, "", "ACLR gap1_lower2", 2.5e6, 44.2);
    let narrow = carriers(&[(10, -10e6, 1), (10, 10e6, 2)], 92.16e6);
    for (step_db, verdict) in SIDES {
        let json = narrow.with_tone(2.5e6, -15.0 + 3.01 - 44.2 + step_db).judged("--check aclr", verdict);
        assert_figure(limit(&json, "CACLR gap1_lower1"), "/value", 44.2 - step_db, 0.1);
    }
}

#[test]
fn the_mask_in_a_gap_is_the_sum_of_both_sides() {
    // Both edges lie 7.5 MHz away, where each allows -12.2 dBm (table 6.6.4.5.3.1-3).
    let bench = carriers(&[(10, -12.5e6, 1), (10, 12.5e6, 2)], 61.44e6);
    for (step_db, verdict) in SIDES {
        let dbm = -12.2 + 3.01 + step_db;
        let json = bench.with_tone(0.5e6, dbm - 50.0).judged("--full-scale-dbm 50 --check mask", verdict);
        assert_figure(&json, "/mask/margin_db", -step_db, 0.05);
    }
}

#[test]
fn contiguous_carriers_have_an_aggregated_bandwidth() {
    let bench = carriers(&[(10, -5e6, 1), (10, 5e6, 2)], 46.08e6);
    let name = "Aggregated occupied bandwidth";
    assert_figure(limit(&bench.judged("--check obw", "pass"), name), "/value", 18.64 - 0.01 * 17.28, 0.03);
    // Beyond either carrier's own span.
    for (step_db, verdict) in SIDES {
        let json = bench.with_tone(17e6, -15.0 + 3.01 - 22.99 + step_db).judged("--check obw", verdict);
        assert_eq!(limit(&json, name)["verdict"], verdict);
    }
}

#[test]
fn a_limited_sum_has_its_own_peaks_beside_its_carriers() {
    let bench = carriers(&[(10, -5e6, 1), (10, 5e6, 2)], 61.44e6);
    let most = amplitude(bench.power_dbfs() + 7.6);
    let limited = bench.changed(|all| all.map(|_, x| x * (most / x.norm()).min(1.0)));
    let json = limited.analyze("");
    assert_figure(&json, "/composite/power_dbfs", limited.power_dbfs(), 0.01);
    for key in ["papr_db", "ccdf_db/0.1%", "ccdf_db/0.01%"] {
        assert_figure(&json, &format!("/composite/{key}"), 20.0 * most.log10() - limited.power_dbfs(), 0.05);
    }
    assert_figure(&json, "/carriers/1/power_dbfs", -15.0, 0.1);
    assert!(json["carriers"][1]["papr_db"].as_f64().unwrap() > 8.5);
}
