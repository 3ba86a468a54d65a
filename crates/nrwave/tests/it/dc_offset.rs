//! `analyze` with a receiver's DC offset or a retuning, and its annotations.

use nrwave::analyze::{Analysis, Verdict};
use serde_json::{Value, json};

use crate::channel::{Capture, recording};
use crate::literal::Request;
use crate::measuring::{assert_near, assert_warns, evm, interval, measure, options, transmit};
use crate::support::{Folder, assert_contains};

fn measure_without_dc(request: &Request, capture: &Capture) -> Analysis {
    let mut options = options(request);
    options.remove_dc = true;
    nrwave::analyze(&recording(&[capture]), &options).unwrap()
}

fn names_dc(analysis: &Analysis) -> bool {
    analysis.findings.iter().any(|finding| finding.kind == "dc_offset")
}

#[test]
fn an_offset_is_named_and_removed_on_request() {
    let request = interval("NR-FR1-TM3.1", (10, 30));
    let clean = transmit(&request).shifted(47e3).with_noise(2.0, 1);
    let usual = measure(&request, &clean);
    assert!(!names_dc(&usual), "{:?}", usual.warnings);
    let unchanged = measure_without_dc(&request, &clean);
    assert_warns(&unchanged, "changed nothing");
    assert_eq!(evm(&unchanged), evm(&usual));

    let capture = clean.with_iq_offset(-20.0);
    let spoilt = measure(&request, &capture);
    assert_eq!(spoilt.verdict, Verdict::Fail);
    assert_warns(&spoilt, "raises the EVM; if it is the receiver's, --remove-dc");
    let cured = measure_without_dc(&request, &capture);
    assert_eq!(cured.verdict, Verdict::Pass);
    assert_near(evm(&cured), evm(&usual), 0.1, "cured");
    assert_warns(&cured, "dBFS was removed");
}

#[test]
fn removal_does_not_hide_the_transmitters_leakage() {
    let request = interval("NR-FR1-TM3.1", (10, 30));
    let leaking = transmit(&request).with_iq_offset(-20.0).with_noise(1.0, 2);
    for error_hz in [0.0, 30.0, 70.0, 150.0, 400.0, 5e3] {
        let analysis = measure_without_dc(&request, &leaking.clone().shifted(error_hz));
        assert_near(analysis.figures.iq_offset_db, -20.0, 0.5, (error_hz, &analysis.warnings));
    }
    assert_warns(&measure_without_dc(&request, &leaking), "the transmitter's own leakage");
}

#[test]
fn an_offset_is_named_where_nothing_is_found() {
    let request = interval("NR-FR1-TM3.1", (5, 30));
    let capture = transmit(&request).scaled(0.0).with_noise(10.0, 3).with_iq_offset(0.0);
    assert_warns(&measure(&request, &capture), "a DC offset of -15.0 dBFS");
}

#[test]
fn only_what_precedes_a_retuning_is_measured_and_annotated() {
    let folder = Folder::new();
    folder.ok("generate NR-FR1-TM3.1 --bandwidth 5 --duration 12ms --center-frequency 3.5G -o x.sigmf-meta");
    let mut meta: Value = serde_json::from_slice(&folder.read("x.sigmf-meta")).unwrap();
    let second = json!({"core:sample_start": 84_480, "core:frequency": 3.6e9});
    meta["captures"].as_array_mut().unwrap().push(second);
    folder.write("x.sigmf-meta", meta.to_string());
    folder.assert_refused("analyze x.sigmf-meta --annotate x.sigmf-meta", &["would replace"]);

    let output = folder.run("analyze x.sigmf-meta --annotate found.sigmf-meta --json", 1);
    let analysis: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(analysis["verdict"], "inconclusive");
    assert_contains(&analysis["warnings"].to_string(), &["retunes to 3.6 GHz at 11.000 ms", "--start 84480"]);

    let found: Value = serde_json::from_slice(&folder.read("found.sigmf-meta")).unwrap();
    let labelled = |label: &str| {
        let mut all = found["annotations"].as_array().unwrap().iter();
        all.find(|own| own["core:label"] == label).unwrap_or_else(|| panic!("no {label} in {found}"))
    };
    let carrier = labelled("NR-FR1-TM3.1");
    assert_eq!((&carrier["core:sample_start"], &carrier["core:sample_count"]), (&json!(0), &json!(84_480)));
    // 11 resource blocks of 360 kHz, whose subcarrier 66 is the centre.
    assert_near(carrier["core:freq_lower_edge"].as_f64(), 3.5e9 - 66.5 * 30e3, 1.0, "lower");
    assert_near(carrier["core:freq_upper_edge"].as_f64(), 3.5e9 + 65.5 * 30e3, 1.0, "upper");
    assert_near(labelled("retune")["core:sample_start"].as_f64(), 84_480.0, 1.0, "retune");
}
