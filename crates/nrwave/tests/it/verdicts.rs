//! What `nrwave analyze` tells a script: its JSON, its verdict and its exit status.

use serde_json::Value;

use crate::channel::{Capture, amplitude};
use crate::literal::Request;
use crate::measuring::{assert_near, interval, transmit};
use crate::support::{Folder, assert_contains, text};

/// Writes `capture` to `x.cf32` and returns the command that measures it.
fn stage(folder: &Folder, request: &Request, capture: &Capture) -> String {
    folder.write("x.cf32", capture.bytes());
    let Request { model, bandwidth_mhz, scs_khz, .. } = request;
    let (rate_hz, duplex) = (capture.rate_hz, if request.tdd { "tdd" } else { "fdd" });
    format!(
        "analyze x.cf32 --sample-rate {rate_hz} --signal {model} --bandwidth {bandwidth_mhz} --scs {scs_khz} \
         --duplex {duplex}"
    )
}

#[track_caller]
fn analyze(request: &Request, capture: &Capture, more: &str, status: i32) -> Value {
    let folder = Folder::new();
    let line = stage(&folder, request, capture);
    serde_json::from_slice(&folder.run(&format!("{line} {more} --json"), status).stdout).unwrap()
}

#[test]
fn the_json_has_the_promised_keys() {
    let request = Request { tdd: true, ..interval("NR-FR1-TM3.1", (10, 30)) };
    let capture = transmit(&request).with_iq_imbalance(0.2, 1.0).with_iq_offset(-45.0);
    let json = analyze(&request, &capture.delayed(1234.5).cut(0..170_000).shifted(-412.3), "", 0);
    assert_eq!(json["version"], 1);
    let signal = serde_json::json!({
        "name": "NR-FR1-TM3.1", "bandwidth_mhz": 10, "scs_khz": 30, "duplex": "tdd", "cell_id": 1
    });
    for (key, value) in signal.as_object().unwrap() {
        assert_eq!(&json["signal"][key], value, "{key}");
    }
    for figures in [&json, &json["carriers"][0], &json["carriers"][0]["ports"][0]] {
        for (key, expected, tolerance) in [
            ("frame_start_sample", 1234.5, 0.01),
            ("frequency_error_hz", -412.3, 0.05),
            ("clock_error_ppm", 0.0, 0.05),
            ("iq_offset_db", -45.0, 0.5),
            ("gain_imbalance_db", 0.2, 0.01),
            ("quadrature_error_deg", 1.0, 0.05),
            ("power_dbfs", -14.9, 0.1),
            ("papr_db", 11.0, 1.5),
        ] {
            assert_near(figures[key].as_f64(), expected, tolerance, key);
        }
        // The image is half of 0.2 dB and half of 1 degree in quadrature, 1.44 %; the offset adds 0.56 %.
        assert_near(figures["evm_percent"]["64QAM"].as_f64(), 1.55, 0.1, "EVM");
    }
    assert_eq!(json["channels"], Value::Array(Vec::new()));
    assert_near(json["obw_hz"].as_f64(), 8.6e6, 0.1e6, "obw_hz");
    for side in ["lower1", "upper1", "lower2", "upper2"] {
        assert_eq!(json["aclr_db"].get(side), Some(&Value::Null), "{side}");
    }
    let findings = json["findings"].as_array().unwrap();
    let column = |key: &str| Value::from_iter(findings.iter().map(|finding| finding[key].clone()));
    assert_eq!(column("kind"), serde_json::json!(["short_capture", "not_measured"]));
    assert_eq!(column("effect"), serde_json::json!(["none", "none"]));
    assert_eq!(column("port"), serde_json::json!([0, null]));
    assert_eq!(column("message"), json["warnings"]);
    assert_contains(json["warnings"][1].as_str().unwrap(), &["no ACLR"]);
    assert_eq!([&json["evm_method"], &json["carriers"][0]["ports"][0]["evm_method"]], ["standard"; 2]);
    assert_near(json["worst_1ms_frequency_error_hz"].as_f64(), -412.3, 1.0, "over 1 ms");
    assert_eq!(json["verdict"], "pass");
}

#[test]
fn a_sigmf_recording_needs_no_options() {
    let folder = Folder::new();
    folder.ok("generate NR-FR2-TM3.1 --bandwidth 50 --center-frequency 28.0001G --duration 10ms -o x.sigmf");
    assert_contains(&folder.ok("analyze x.sigmf"), &["NR-FR2-TM3.1", "EVM 64QAM", "0.000", "Verdict: PASS"]);
}

#[test]
fn the_thread_count_changes_no_figure() {
    let folder = Folder::new();
    for request in [
        Request { tdd: true, slots: 50, ..interval("NR-FR1-TM3.2", (5, 30)) },
        Request { slots: 24, payload: "random", ..interval("NR-FR2-TM3.1", (50, 120)) },
    ] {
        let capture = transmit(&request).resampled(80e6 * f64::from(request.scs_khz) / 120.0).delayed(777.7);
        let line = stage(&folder, &request, &capture.shifted(5000.0).with_noise(2.0, 1));
        let run = |threads: usize| folder.ok(&format!("{line} --json --traces --threads {threads}"));
        let single = run(1);
        for threads in [2, 7] {
            assert!(run(threads) == single, "{request:?} differs on {threads} threads");
        }
    }
}

#[test]
fn the_verdict_turns_at_each_limit() {
    for (model, modulation, boost_db, more, limit) in [
        ("NR-FR1-TM3.3", "QPSK", -6.0, "", 18.5),
        ("NR-FR1-TM3.2", "16QAM", -3.0, "", 13.5),
        ("NR-FR1-TM3.1", "64QAM", 0.0, "", 9.0),
        ("NR-FR1-TM3.1a", "256QAM", 0.0, "", 4.5),
        ("NR-FR1-TM3.1b", "1024QAM", 0.0, "", 3.5),
        ("NR-FR1-TM3.1b", "1024QAM", 0.0, "--center-frequency 4.2G --phase-compensation off", 3.5),
        ("NR-FR1-TM3.1b", "1024QAM", 0.0, "--center-frequency 4.21G --phase-compensation off", 3.8),
    ] {
        let request = interval(model, (10, 30));
        let clean = transmit(&request);
        for (factor, status, verdict) in [(0.98, 0, "pass"), (1.02, 1, "fail")] {
            let capture = clean.clone().with_noise(factor * limit * amplitude(boost_db), 2);
            let json = analyze(&request, &capture, more, status);
            assert_eq!(json["verdict"], verdict, "{model} {more}");
            assert_eq!(json["evm_percent"][modulation].as_f64().unwrap() < limit, status == 0);
            assert_eq!(json["limits"][0]["max"], limit, "{model} {more}");
        }
    }
}

#[test]
fn decisions_never_pass_a_bad_transmitter() {
    for (model, percent) in
        [("NR-FR1-TM3.1", 9.5), ("NR-FR1-TM3.1a", 4.8), ("NR-FR1-TM3.1b", 3.7), ("NR-FR1-TM3.1b", 5.0)]
    {
        let request = Request { payload: "random", ..interval(model, (10, 30)) };
        let json = analyze(&request, &transmit(&request).with_noise(percent, 3), "", 1);
        assert_eq!(json["evm_reference"], "decisions");
        assert_ne!(json["verdict"], "pass");
    }
}

#[test]
fn a_capture_without_the_signal_gives_status_1_and_no_evm() {
    for model in ["NR-FR1-TM3.1", "NR-FR1-TM2"] {
        let request = interval(model, (5, 30));
        let silence = transmit(&request).scaled(0.0);
        for (name, capture) in [
            ("noise", silence.clone().with_noise(100.0, 4)),
            ("brief noise", silence.cut(0..8000).with_noise(100.0, 5)),
            ("a constant", silence.clone().with_iq_offset(0.0)),
            ("a tone", silence.clone().with_iq_offset(0.0).shifted(123_456.0)),
            ("another cell", transmit(&Request { cell_id: 2, ..request })),
            ("silence", silence),
        ] {
            let json = analyze(&request, &capture, "--cell-id 1", 1);
            assert_eq!(json["evm_percent"], Value::Null, "{model} in {name}");
            assert_eq!(json["verdict"], "inconclusive", "{model} in {name}");
            assert!(json["warnings"][0].is_string(), "{model} in {name}");
        }
    }
}

#[test]
fn a_capture_that_cannot_be_measured_is_refused_with_the_cause() {
    let folder = Folder::new();
    let request = interval("NR-FR1-TM3.1", (5, 30));
    let frame = transmit(&request);
    for len in [1, 300, 3000] {
        assert_contains(
            &text(folder.run(&stage(&folder, &request, &frame.cut(0..len)), 1).stderr),
            &["too short"],
        );
    }
    // This one holds a whole slot, in too much noise.
    let drowned = stage(&folder, &request, &frame.cut(0..3840).with_noise(2000.0, 1));
    assert_contains(&text(folder.run(&drowned, 1).stderr), &["was not found", "too noisy"]);
    folder.assert_refused(&stage(&folder, &request, &frame.cut(0..0)), &["x.cf32"]);

    let mut broken = frame.clone();
    broken.samples[40_000].im = f64::NAN;
    folder.assert_refused(&stage(&folder, &request, &broken), &["x.cf32", "40000"]);

    let line = stage(&folder, &request, &frame);
    folder.assert_refused(&line.replace("x.cf32", "missing.cf32"), &["missing.cf32", "(os error 2)"]);
    folder.assert_refused(&line.replace("--sample-rate 7680000", ""), &["--sample-rate"]);
    folder.assert_refused(&line.replace("7680000", "3M"), &["3 MS/s", "needs 3.96 MS/s"]);
    folder.assert_refused(&line.replace("TM3.1", "TM3,1"), &["did you mean NR-FR1-TM3.1"]);
    folder.write("x.sigmf", "not an archive");
    assert_contains(&text(folder.run("analyze x.sigmf", 2).stderr), &["x.sigmf"]);
}
