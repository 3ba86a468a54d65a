//! `campaign`: which captures a clause uses, its verdict, stepped captures, bad plans and the files.

use std::f64::consts::TAU;

use nrwave::Complex32;
use nrwave::campaign::{CampaignOptions, ClauseVerdict, Plan, PlannedCapture};
use rustfft::FftPlanner;
use serde_json::{Value, json};

use crate::report::{as_xml, texts};
use crate::support::{Folder, assert_contains, text};

const CARRIER: &str = "--bandwidth 5 --scs 15 --shaping filter";
/// The generator's full load lies at -15 dBFS, which is then the rated power.
const HEAD: &str = "version = 1\nband = 'n1'\nrated_power_dbm = 38\nfull_scale_dbm = 53\n";

/// Writes `NAME.sigmf-meta`, with a test model at a frequency in MHz.
fn generate(folder: &Folder, name: &str, model: &str, mhz: f64, options: &str) {
    let signal = format!("NR-FR1-TM{model} {CARRIER} --center-frequency {mhz}M");
    folder.ok(&format!("generate {signal} {options} -o {name}.sigmf-meta"));
}

/// The table of the capture `NAME.sigmf-meta`, with more `keys`.
fn capture(name: &str, keys: &str) -> String {
    format!("[capture.{name}]\nfile = '{name}.sigmf-meta'\n{keys}\n")
}

#[track_caller]
fn run(folder: &Folder, plan: &[&str], verdict: &str) -> Value {
    folder.write("plan.toml", plan.concat());
    let output = folder.command("campaign plan.toml --json --report r.html --csv r.csv").output().unwrap();
    let errors = text(output.stderr);
    let result: Value = serde_json::from_slice(&output.stdout).expect(&errors);
    assert_eq!(result["verdict"], verdict, "{errors}");
    assert_eq!(output.status.code(), Some(i32::from(verdict != "pass")));
    result
}

fn clause<'a>(result: &'a Value, number: &str) -> &'a Value {
    result["tests"].as_array().unwrap().iter().find(|test| test["clause"] == number).expect(number)
}

#[track_caller]
fn assert_clause(result: &Value, number: &str, verdict: &str, captures: &[&str]) {
    let test = clause(result, number);
    assert_eq!((&test["verdict"], &test["captures"]), (&json!(verdict), &json!(captures)), "{test:#}");
}

#[track_caller]
fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    assert!(
        value.as_f64().is_some_and(|value| (value - expected).abs() <= tolerance),
        "{value} is not {expected}"
    );
}

fn warnings(result: &Value) -> String {
    result["warnings"].to_string()
}

#[test]
fn a_clause_uses_its_own_models_and_what_is_untested_must_be_skipped() {
    let folder = Folder::new();
    generate(&folder, "full", "3.1", 2140.0, "");
    generate(&folder, "low", "2", 2140.0, "");
    let captures = capture("full", "") + &capture("low", "");
    let result = run(&folder, &[HEAD, &captures], "inconclusive");
    for number in ["6.3.2", "6.3.3", "6.5.2", "6.5.3"] {
        assert_clause(&result, number, "pass", &["full", "low"]);
    }
    for number in ["6.2", "6.4.1", "6.5.4", "6.6.2", "6.6.3", "6.6.4", "6.6.5", "6.7"] {
        assert_clause(&result, number, "not tested", &[]);
        assert_eq!(clause(&result, number)["applies"], !["6.4.1", "6.5.4"].contains(&number));
    }
    // One block of 25, against table 6.3.3.5-1.
    assert_near(&clause(&result, "6.3.3")["value"], 10.0 * 25f64.log10(), 0.2);
    assert_eq!(clause(&result, "6.3.3")["min"], 13.5);
    assert_contains(&clause(&result, "6.5.3")["missing"].to_string(), &["TM2b at the bottom and top of"]);

    let skip = "skip = ['6.2', '6.6', '6.7']\n";
    assert_contains(
        &warnings(&run(&folder, &[HEAD, skip, &captures], "pass")),
        &["6.5.3 (", "a part of its procedure"],
    );
    let strict = run(&folder, &[HEAD, skip, "strict = true\n", &captures], "inconclusive");
    assert_clause(&strict, "6.5.3", "inconclusive", &["full", "low"]);
    assert_clause(&strict, "6.3.3", "pass", &["full", "low"]);

    // The range is that between the true powers, and skipping excuses no failure.
    let range_db = clause(&result, "6.3.3")["value"].as_f64().unwrap();
    for (margin_db, verdict) in [(0.05, "pass"), (-0.05, "fail")] {
        let low = capture("low", &format!("attenuation = {}", range_db - 13.5 - margin_db));
        let result = run(&folder, &[HEAD, "skip = ['6']\n", &capture("full", ""), &low], verdict);
        assert_near(&clause(&result, "6.3.3")["margin"], margin_db, 1e-6);
    }
    for apart in [
        "connector = 'B'",
        "except = ['6.3.3']",
        "center_frequency_hz = 2112.5e6\nphase_compensation = 2140e6",
    ] {
        let result = run(&folder, &[HEAD, &capture("full", ""), &capture("low", apart)], "inconclusive");
        assert_clause(&result, "6.3.3", "not tested", &[]);
    }
}

#[test]
fn the_least_power_needs_the_densest_modulation_that_was_captured() {
    let folder = Folder::new();
    generate(&folder, "full", "3.1a", 2140.0, "");
    for (model, verdict) in [("2", "inconclusive"), ("2a", "pass")] {
        generate(&folder, "low", model, 2140.0, "");
        let plan = [HEAD, "skip = ['6']\nstrict = true\n", &capture("full", ""), &capture("low", "")];
        let result = run(&folder, &plan, "pass");
        assert_clause(&result, "6.3.3", verdict, &["full", "low"]);
        let missing = clause(&result, "6.3.3")["missing"].to_string();
        assert_eq!(missing.contains("TM2a or TM2b"), model == "2", "{missing}");
    }
}

#[test]
fn rf_channels_and_ports_are_kept_apart() {
    let folder = Folder::new();
    let mut plan = format!("{HEAD}only = ['6.2', '6.5.4']\n");
    for (name, mhz) in [("b", 2112.5), ("m", 2140.0), ("t", 2167.5)] {
        generate(&folder, name, "1.1", mhz, "--layers 2 --set impairments.delay_ns=[0,40]");
        plan += &capture(name, "");
    }
    // Port 1 is 3 dB low on the top channel.
    let mut samples = folder.samples("t.sigmf-data");
    samples.iter_mut().skip(1).step_by(2).for_each(|sample| *sample *= 0.5f32.sqrt());
    folder.write("t.sigmf-data", bytemuck::cast_slice(&samples));
    let result = run(&folder, &[&plan], "fail");
    let all = clause(&result, "6.2")["measurements"].as_array().unwrap();
    let places: Vec<_> =
        all.iter().map(|own| json!([own["rf_channel"], own["port"], own["verdict"]])).collect();
    let expected = ["bottom", "middle", "top"].map(|channel| {
        [0, 1].map(|port| json!([channel, port, if (channel, port) == ("top", 1) { "fail" } else { "pass" }]))
    });
    assert_eq!(places, expected.concat());
    assert_near(&clause(&result, "6.2")["value"], all[3]["value"].as_f64().unwrap() - 3.01, 0.05);
    assert_eq!(clause(&result, "6.2")["missing"], json!([]));
    assert_near(&clause(&result, "6.5.4")["value"], 40.0, 1.0);

    samples.iter_mut().skip(1).step_by(2).for_each(|sample| *sample = Complex32::ZERO);
    folder.write("t.sigmf-data", bytemuck::cast_slice(&samples));
    assert_clause(&run(&folder, &[&plan], "inconclusive"), "6.2", "inconclusive", &["b", "m", "t"]);
}

#[test]
fn a_bad_capture_is_named_and_spoils_only_its_own_tests() {
    let folder = Folder::new();
    generate(&folder, "full", "3.1", 2140.0, "--duration 30ms");
    generate(&folder, "plain", "1.1", 2140.0, "");
    folder.write("bad.sigmf-meta", "abc");
    let head = format!("{HEAD}skip = ['6']\n{}{}", capture("full", ""), capture("plain", "only = ['6.2']"));
    run(&folder, &[&head], "pass");
    for (name, keys, power) in
        [("bad", "", "pass"), ("gone", "", "pass"), ("bad", "signal = 'nr-fr1-tm1.1'", "inconclusive")]
    {
        let result = run(&folder, &[&head, &capture(name, keys)], "inconclusive");
        assert_contains(&warnings(&result), &[&format!("capture {name} cannot be used: {name}.sigmf-")]);
        assert_eq!(clause(&result, "6.2")["verdict"], power);
        assert_clause(&result, "6.5.3", "pass", &["full"]);
    }
    // The digest of "abc" is the example of FIPS 180.
    let digest = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    let alone = run(&folder, &[HEAD, &capture("bad", "")], "inconclusive");
    assert_eq!(alone["captures"][0]["files"], json!([{ "name": "bad.sigmf-meta", "sha256": digest }]));
    assert_contains(&text(folder.read("r.html")), &[digest]);

    let mut samples = folder.samples("full.sigmf-data");
    samples.drain(76_800..77_000);
    folder.write("full.sigmf-data", bytemuck::cast_slice(&samples));
    let result = run(&folder, &[&head.replace("['6']", "['6.3.3', '6.6', '6.7']")], "inconclusive");
    assert_clause(&result, "6.5.2", "inconclusive", &["full"]);
    assert_contains(&clause(&result, "6.5.2")["note"].to_string(), &["full: ", "dropped"]);
    assert_clause(&result, "6.2", "pass", &["plain"]);
}

/// Writes what a receiver at 15.36 MS/s, tuned `mhz` beside 10 ms of `wide` at 61.44 MS/s, would capture.
fn tune(folder: &Folder, name: &str, wide: &[Complex32], mhz: i64, gain: f32) -> String {
    let (mut planner, mut bins) = (FftPlanner::new(), wide.to_vec());
    planner.plan_fft_forward(bins.len()).process(&mut bins);
    let (all, count) = (bins.len() as i64, bins.len() as i64 / 4);
    let bin = |k: i64| bins[((k + count / 2) % count - count / 2 + 10_000 * mhz).rem_euclid(all) as usize];
    let mut samples: Vec<_> = (0..count).map(|k| bin(k) * gain / all as f32).collect();
    planner.plan_fft_inverse(samples.len()).process(&mut samples);
    folder.write(&format!("{name}.cf32"), bytemuck::cast_slice(&samples));
    format!(
        "[capture.{name}]\nfile = '{name}.cf32'\nsample_rate = '15.36M'\ncenter_frequency_hz = {}e6\n",
        2140 + mhz
    )
}

#[test]
fn a_capture_that_joins_another_hides_nothing_of_its_own() {
    let folder = Folder::new();
    generate(&folder, "wide", "1.1", 2140.0, "--sample-rate 61.44M");
    let clean = folder.samples("wide.sigmf-data");
    // 50 dB under the carrier, in the channel below, which the first capture is nearer to.
    let spur = |n: usize| Complex32::from_polar(5.62e-4, (-TAU * (n as f64 * 3.5 / 61.44).fract()) as f32);
    let spoilt: Vec<_> = clean.iter().zip(0..).map(|(x, n)| x + spur(n)).collect();
    let [main, other] = [tune(&folder, "main", &clean, -1, 1.0), tune(&folder, "other", &spoilt, 0, 1.0)];
    let result =
        run(&folder, &[HEAD, "skip = ['6']\n", &main, "carrier_frequency_hz = 2140e6\n", &other], "pass");
    let values = clause(&result, "6.6.3")["measurements"].as_array().unwrap().iter();
    assert_near(&json!(values.filter_map(|own| own["value"].as_f64()).reduce(f64::min)), 50.0, 0.3);
}

#[test]
fn stepped_captures_complete_the_aclr_and_the_mask() {
    let folder = Folder::new();
    generate(&folder, "wide", "1.1", 2140.0, "--sample-rate 61.44M");
    // A tone of -60 dBFS, which is -7 dBm, in the second channel above.
    let tone = |n: usize| Complex32::from_polar(1e-3, (TAU * (n as f64 * 10.2 / 61.44).fract()) as f32);
    let wide: Vec<_> = folder.samples("wide.sigmf-data").iter().zip(0..).map(|(x, n)| x + tone(n)).collect();
    let head =
        format!("{HEAD}skip = ['6.3', '6.5', '6.6.5', '6.7']\n{}", tune(&folder, "main", &wide, 0, 1.0));
    let alone = run(&folder, &[&head], "inconclusive");
    assert_clause(&alone, "6.6.3", "inconclusive", &["main"]);
    assert_clause(&alone, "6.6.4", "inconclusive", &["main"]);

    // The upper one is taken with 20 dB more gain.
    let (below, above) = (tune(&folder, "below", &wide, -7, 1.0), tune(&folder, "above", &wide, 7, 10.0));
    let (level, joins) = ("full_scale_dbm = 33\n", "joins = 'main'\n");
    for said in ["", joins] {
        let result = run(&folder, &[&head, &below, said, &above, level, said], "fail");
        assert_eq!(warnings(&result).contains("taken to continue the spectrum of main"), said.is_empty());
        let aclr = clause(&result, "6.6.3");
        assert_clause(&result, "6.6.3", "pass", &["main", "below", "above"]);
        assert_near(&aclr["value"], clause(&result, "6.2")["value"].as_f64().unwrap() + 7.0, 0.1);
        // Category B allows -12.5 dBm in 100 kHz there.
        assert_clause(&result, "6.6.4", "fail", &["main", "below", "above"]);
        assert_near(&clause(&result, "6.6.4")["value"], -5.5, 0.1);
    }
    // A receiver's DC offset of -40 dBFS is 13 dBm, where the sloping limit is -11.8 dBm.
    let offset: Vec<_> = folder.samples("below.cf32").iter().map(|sample| sample + 0.01).collect();
    folder.write("below.cf32", bytemuck::cast_slice(&offset));
    for (key, margin_db) in [("", -24.8), ("remove_dc = true\n", -5.5)] {
        let result = run(&folder, &[&head, &below, joins, key, &above, level, joins], "fail");
        assert_near(&clause(&result, "6.6.4")["value"], margin_db, 0.2);
    }
    tune(&folder, "below", &wide, -7, 1.0);
    let wrong_level = run(&folder, &[&head, &below, joins, &above, joins], "inconclusive");
    assert_contains(
        &clause(&wrong_level, "6.6.3")["note"].to_string(),
        &["main and above differ by 20.0 dB"],
    );
    assert_contains(
        &warnings(&run(&folder, &[&head, &below, &above], "inconclusive")),
        &["above cannot be used"],
    );
    let lost = run(&folder, &[&head, &below, joins, &capture("gone", joins)], "inconclusive");
    assert_eq!(
        [&clause(&lost, "6.2")["verdict"], &clause(&lost, "6.6.2")["verdict"]],
        ["pass", "inconclusive"]
    );
}

#[test]
fn captures_that_both_hold_the_carrier_are_joined() {
    let folder = Folder::new();
    for (name, mhz) in [("below", 2135.0), ("above", 2145.0)] {
        generate(&folder, name, "1.1", mhz, "--carrier-frequency 2140M --sample-rate 23.04M");
    }
    let head = format!("{HEAD}skip = ['6.3', '6.5', '6.6.5', '6.7']\n{}", capture("below", ""));
    let result = run(&folder, &[&head, &capture("above", "")], "pass");
    for number in ["6.2", "6.6.2", "6.6.3", "6.6.4"] {
        assert_clause(&result, number, "pass", &["below", "above"]);
    }
    let apart = run(&folder, &[&head, &capture("above", "connector = 2")], "inconclusive");
    assert_clause(&apart, "6.6.3", "inconclusive", &["below", "above"]);
}

#[test]
fn a_device_and_a_station_in_fr2_have_their_own_clauses() {
    let folder = Folder::new();
    folder.ok(
        "generate UL-RMC-FR1-DFT-256QAM --bandwidth 5 --scs 15 --center-frequency 1950M -o ue.sigmf-meta",
    );
    let device =
        run(&folder, &["version = 1\nband = 1\nfull_scale_dbm = 33\n", &capture("ue", "")], "inconclusive");
    assert_eq!(device["standard"], "TS 38.101-1");
    assert_clause(&device, "6.4.2.1", "pass", &["ue"]);
    // 18 dBm is enough with 256QAM, but does not show the power of the class.
    assert_clause(&device, "6.2.2", "pass", &["ue"]);
    assert_clause(&device, "6.2.1", "not tested", &[]);

    let signal = "NR-FR2-TM1.1 --bandwidth 50 --duration 1.25ms --center-frequency 28G";
    folder.ok(&format!("generate {signal} -o beam.sigmf-meta"));
    let head = "version = 1\nrated_power_dbm = 43\nfull_scale_dbm = 58\nonly = ['6.2', '6.3']\n";
    let station = run(&folder, &[head, &capture("beam", "")], "inconclusive");
    assert_clause(&station, "6.2", "pass", &["beam"]);
    assert_clause(&station, "6.3", "inconclusive", &["beam"]);
    assert_contains(&clause(&station, "6.3")["note"].to_string(), &["sphere"]);

    folder.write("plan.toml", format!("version = 1\n{}{}", capture("ue", ""), capture("beam", "")));
    folder.assert_refused("campaign plan.toml", &["TS 38.101-1", "TS 38.141-2"]);
}

#[test]
fn a_wrong_plan_is_refused_with_its_key() {
    let folder = Folder::new();
    generate(&folder, "a", "1.1", 2140.0, "");
    let cases: [(&str, &str, &[&str]); 12] = [
        ("", "", &["version", "required"]),
        ("version = 2\nband = 5.5", "", &["reads version 1, not 2"]),
        ("version = 1\nratedpower = 4", "", &["line 2", "did you mean rated_power_dbm"]),
        ("version = 1\nskips = []", "", &["did you mean skip"]),
        ("version = 1", "band = 'n4'", &["line 4", "capture.a.band", "no band"]),
        ("version = 1\nband = 'n78'", "", &["capture a: band: n78", "center_frequency_hz"]),
        (
            "version = 1\nbs_class = 'local-area'",
            "rated_power_dbm = 43",
            &["rated_power_dbm: 43", "bs_class"],
        ),
        ("version = 1\nfull_scale_dbm = nan", "", &["full_scale_dbm"]),
        ("version = 1\nskip = ['6.9']", "", &["skip: \"6.9\"", "6.6.5"]),
        ("version = 1", "joins = 'a'", &["capture.a.joins"]),
        ("version = 1", "scs = 15\nscs_khz = 30", &["keep one"]),
        ("version = 1", "[capture.b]", &["capture.b.file", "required"]),
    ];
    for (head, keys, phrases) in cases {
        folder.write("plan.toml", format!("{head}\n{}", capture("a", keys)));
        folder.assert_refused("campaign plan.toml --report r.html --csv r.csv", phrases);
    }
    folder.write("plan.toml", "version = 1");
    folder.assert_refused("campaign plan.toml", &["[capture.NAME]"]);
    folder.write("plan.toml", format!("version = 1\n{}", capture("a", "")));
    for name in ["plan.toml", "a.sigmf-meta", "a.sigmf-data", "r.html --report r.html"] {
        folder.assert_refused(&format!("campaign plan.toml --csv {name}"), &["would replace"]);
    }
}

#[test]
fn text_from_a_plan_stays_text() {
    let folder = Folder::new();
    generate(&folder, "a", "3.1", 2140.0, "");
    let name = "=1+1,\"<script>&amp;";
    let plan = format!(
        "{HEAD}[device]\n{name:?} = {name:?}\n[capture.{name:?}]\nfile = 'a.sigmf-meta'\nconnector = {name:?}"
    );
    assert_eq!(run(&folder, &[&plan], "inconclusive")["device"][name], name);
    let xml = as_xml(&text(folder.read("r.html")));
    for tag in ["dt", "dd", "td"] {
        assert!(texts(&xml, tag).contains(&name.to_owned()), "{tag}");
    }
    let csv = text(folder.read("r.csv"));
    assert_contains(
        &csv,
        &[
            ",middle,2140000000,\"'=1+1,\"\"<script>&amp;\",0,",
            "\n6.7,Transmitter intermodulation,not tested,,",
        ],
    );
    for line in csv.lines() {
        let unquoted: String = line.split('"').step_by(2).collect();
        assert_eq!(unquoted.matches(',').count(), 17, "{line}");
    }
}

#[test]
fn a_program_builds_a_plan() {
    let folder = Folder::new();
    generate(&folder, "a", "3.1", 2140.0, "--set impairments.snr_db=20");
    let mut capture = PlannedCapture::default();
    capture.file = folder.path("a.sigmf-meta");
    let mut plan = Plan::default();
    plan.captures.push(capture);
    let result = nrwave::campaign(&plan, &CampaignOptions::default()).unwrap();
    let evm = result.tests.iter().find(|test| test.clause == "6.5.3").unwrap();
    assert_eq!((evm.verdict, evm.max), (ClauseVerdict::Fail, Some(9.0)));
    assert_near(&json!(evm.value), 10.0, 0.3);
}

#[cfg(unix)]
#[test]
fn the_example_passes_every_procedure_in_full() {
    let folder = Folder::new();
    folder.write("plan.toml", include_str!("../../../../examples/sign-off/plan.toml"));
    folder.write("generate.sh", include_str!("../../../../examples/sign-off/generate.sh"));
    let mut script = std::process::Command::new("sh");
    assert!(
        script
            .arg(folder.path("generate.sh"))
            .env("NRWAVE", crate::support::program())
            .status()
            .unwrap()
            .success()
    );
    let result = folder.json("campaign plan.toml --report r.html");
    let tests = result["tests"].as_array().unwrap();
    assert_eq!(
        (tests.iter().filter(|test| test["verdict"] == "pass").count(), &result["warnings"]),
        (11, &json!([]))
    );

    let html = text(folder.read("r.html"));
    let xml = as_xml(&html);
    assert_eq!(texts(&xml, "strong"), ["PASS"]);
    assert_contains(
        &texts(&xml, "b").join("|"),
        &["Emission mask", "Worst OFF period", "Spectrum", "EVM against subcarrier"],
    );
    assert_contains(&texts(&xml, "dd").join("|"), &["Example radio unit", "2027-01-04", "n78"]);
    // Both files of each capture, and the plan.
    assert_eq!(texts(&xml, "code").len(), 2 * 14 + 1);
    assert!(!html.contains(folder.path("").to_str().unwrap()));
}
