//! Bad input to `generate` and `explain`: exit status 2, a message with the cause, and no output file.

use std::path::Path;

use nrwave::generate::GenerateOptions;
use nrwave::scenario::SignalOptions;
use nrwave::{Generator, Scenario};

use crate::scenarios::SCENARIO;
use crate::support::Folder;
use crate::sweep::one_in;

/// Checks each of `cases`, (arguments, phrases of the message), after the arguments `common`.
#[track_caller]
fn assert_each_refused(folder: &Folder, common: &str, cases: &[(&str, &[&str])]) {
    for (arguments, phrases) in cases {
        folder.assert_refused(&format!("{common} {arguments}"), phrases);
    }
}

#[test]
fn a_preset_is_held_to_what_the_standard_offers() {
    for command in ["generate -o x.sigmf-meta --grid x.npy", "explain"] {
        assert_each_refused(
            &Folder::new(),
            command,
            &[
                ("NR-FR1-TM31", &["did you mean NR-FR1-TM3.1?"]),
                ("fr2-tm2a", &["did you mean NR-FR2-TM2a?"]),
                ("banana", &["neither a preset nor a file", "nrwave list"]),
                ("NR-FR1-TM2 --scs 15", &["100 MHz", "3, 5, 10, 15, 20, 25, 30, 35, 40, 45 or 50 MHz"]),
                ("NR-FR2-TM2 --scs 480 --bandwidth 2000", &["--bandwidth", "400, 800 or 1600 MHz"]),
                ("NR-FR1-TM2 --bandwidth 1.4", &["--bandwidth", "whole number"]),
                ("NR-FR1-TM2 --scs 120", &["--scs", "15, 30 or 60"]),
                ("NR-FR2-TM2 --scs 240", &["--scs", "60, 120, 480 or 960"]),
                ("NR-FR1-TM3.1 --modulation QPSK", &["--modulation", "use 64QAM"]),
                ("NR-FR2-TM3.1 --modulation 256QAM", &["QPSK, 16QAM or 64QAM"]),
                ("NR-FR1-TM3.1 --layers 2", &["--layers", "only 1"]),
                ("NR-FR1-TM1.1 --layers 3", &["--layers", "1 to 2"]),
                ("NR-FR1-TM2 --cell-id 1008", &["cell_id", "0 to 1007"]),
                ("NR-FR1-TM2 --cell-id 1007 --carriers 2", &["cc2", "0 to 1007"]),
                ("NR-FR1-TM2 --carriers 17", &["--carriers", "1 to 16"]),
                ("NR-FR1-TM2 --payload random", &["pn23, pn23-matlab"]),
                ("NR-FR1-TM2 --duplex half", &["fdd, tdd"]),
            ],
        );
    }
}

#[test]
fn bad_options_name_their_cure() {
    assert_each_refused(
        &Folder::new(),
        "generate NR-FR1-TM3.1 -o x.cf32",
        &[
            ("--duration 10", &["--duration", "unit"]),
            ("--sample-rate 61.44M", &["--sample-rate", "at least 98.28 MS/s"]),
            ("--sample-rate fast", &["--sample-rate", "122.88M"]),
            ("--level nan", &["--level", "-200 to 100"]),
            ("--level -15dBm", &["--level", "full scale"]),
            ("--threads 0", &["--threads", "1 to 1024"]),
            ("--center-frequency -1G", &["--center-frequency", "0 to 1000 GHz"]),
            ("--center-frequency 3.5G --carrier-frequency 9G", &["nearer to the centre"]),
            ("--phase-compensation on", &["auto, off or a frequency"]),
            ("--format jpeg", &["jpeg", "cf32"]),
            ("--set rnti", &["KEY=VALUE"]),
            ("--set version.minor=1", &["version is a value"]),
            ("--set pdsch.ue1.rnti=5", &["no table pdsch.ue1", "pdsch.ue0, pdsch.ue2"]),
            ("--carriers 2 --set carrier.cell_id=5", &["no table carrier", "component"]),
        ],
    );
}

#[test]
fn the_limits_on_duration_and_size_refuse_at_once() {
    assert_each_refused(
        &Folder::new(),
        "generate NR-FR1-TM3.1",
        &[
            ("-o x.cf32 --duration 0ms", &["duration", "0.001 to 3600000"]),
            ("-o x.cf32 --duration -1s", &["duration", "0.001 to 3600000"]),
            ("-o - --duration 3600.001s", &["duration", "one hour"]),
            ("-o x.cf32 --duration 1119s", &["x.cf32", "limit of 1 TiB"]),
            ("-o x.sigmf --grid x.npy --duration 1119s", &["x.sigmf", "limit of 1 TiB"]),
            ("--grid x.npy --scs 60 --duration 3600s", &["x.npy", "limit of 1 TiB"]),
            ("-o x.cf32 --sample-rate 7.87G", &["limit is 7.86432 GS/s"]),
        ],
    );
}

#[test]
fn an_unusable_output_leaves_older_files_alone() {
    let folder = Folder::new();
    folder.write("x.cf32", "old");
    folder.write("x.npy", "old");
    assert_each_refused(
        &folder,
        "generate NR-FR1-TM3.1 --bandwidth 5",
        &[
            ("", &["-o FILE"]),
            ("-o x.unknown --grid x.npy", &["x.unknown", "--format"]),
            ("-o missing/x.cf32 --grid x.npy", &["folder missing does not exist"]),
            ("-o x.cf32 --grid missing/x.npy", &["folder missing does not exist"]),
            ("-o . --format cf32", &["folder"]),
            ("-o x.cf32 --grid ./x.cf32", &["different files"]),
            ("-o x.sigmf-meta --grid x.sigmf-data", &["different files"]),
            ("-o - --grid -", &["different files"]),
            ("--carriers 2 --grid -", &["--grid", "each carrier"]),
        ],
    );
    assert_eq!([folder.read("x.cf32"), folder.read("x.npy")], [b"old"; 2]);
}

#[test]
fn a_file_that_is_no_scenario_gets_its_cause() {
    let folder = Folder::new();
    folder.write("good.toml", SCENARIO);
    folder.write("empty.toml", "");
    folder.write("binary.toml", [0x80, 0xff, 0]);
    folder.write("huge.toml", vec![b'#'; (4 << 20) + 1]);
    folder.write("deep.toml", format!("version = {}", "[".repeat(100_000)));
    assert_each_refused(
        &folder,
        "generate -o x.cf32",
        &[
            ("missing.toml", &["missing.toml"]),
            ("empty.toml", &["empty.toml", "required"]),
            ("binary.toml", &["binary.toml", "not text"]),
            ("huge.toml", &["huge.toml", "4 MiB"]),
            ("deep.toml", &["deep.toml, line 1", "not valid TOML"]),
            ("good.toml --layers 2", &["--layers", "--set"]),
        ],
    );
}

#[test]
fn a_mistake_in_a_scenario_gets_its_line_and_its_keys_path() {
    let folder = Folder::new();
    let added = |line: &str| format!("{SCENARIO}{line}");
    let cases: [(String, &[&str]); 14] = [
        (SCENARIO.replace("version = 1", "version = 2"), &["line 1: version", "reads version 1"]),
        (SCENARIO.replace("\"QPSK\"", "QPSK"), &["line 11", "not valid TOML"]),
        (SCENARIO.replace("rnti = 1\n", ""), &["line 9: pdsch.ue1.rnti", "required"]),
        (SCENARIO.replace("rnti = 1", "rnti = 65536"), &["line 10: pdsch.ue1.rnti", "0 to 65535"]),
        (SCENARIO.replace("mhz = 5", "mhz = 100"), &["line 5: carrier.bandwidth_mhz", "45 or 50 MHz"]),
        (
            SCENARIO.replace("42", "42\ncenter_frequency_mhz = -5"),
            &["carrier.center_frequency_mhz", "below 0"],
        ),
        (added("num_rbs = 4"), &["line 12: pdsch.ue1.num_rbs", "did you mean num_rb?"]),
        (added("num_rb = 26"), &["line 12: pdsch.ue1.num_rb", "1 to 25"]),
        (added("slots = [10]"), &["line 12: pdsch.ue1.slots", "0 to 9"]),
        (added("power_db = nan"), &["line 12: pdsch.ue1.power_db", "-100 to 100"]),
        (added("rbg_size_config = 4"), &["line 12: pdsch.ue1.rbg_size_config"]),
        (added("dmrs.ports = []"), &["line 12: pdsch.ue1.dmrs.ports"]),
        (added("bwp = \"main\""), &["line 12: pdsch.ue1.bwp", "no table [bwp.main]"]),
        (
            added("[pdsch.ue2]\nrnti = 2\nmodulation = \"QPSK\""),
            &["line 12: pdsch.ue2", "overlaps pdsch.ue1"],
        ),
    ];
    for (scenario, phrases) in cases {
        folder.write("bad.toml", scenario);
        folder.assert_refused("generate bad.toml -o x.sigmf-meta --grid x.npy", phrases);
    }
}

/// The path of every value in `table`.
fn paths(table: &toml::Table) -> Vec<String> {
    let within = |(key, value): (&String, &toml::Value)| match value.as_table() {
        Some(inner) => paths(inner).iter().map(|path| format!("{key}.{path}")).collect(),
        None => vec![key.clone()],
    };
    table.iter().flat_map(within).collect()
}

#[test]
fn no_value_of_any_key_panics() {
    spoil_each_key(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/every-key.toml"));
}

#[test]
fn no_value_of_any_downlink_key_panics() {
    spoil_each_key(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/every-downlink-key.toml"));
}

#[test]
fn no_value_of_any_pucch_key_panics() {
    spoil_each_key(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/every-pucch-key.toml"));
}

#[test]
fn no_value_of_any_pusch_srs_or_prach_key_panics() {
    spoil_each_key(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/every-uplink-key.toml"));
}

fn spoil_each_key(file: &str) {
    let generate = |set: Vec<String>| {
        let mut options = SignalOptions::default();
        options.set = set;
        let scenario = Scenario::load(Path::new(file), &options)?;
        Generator::new(&scenario, &GenerateOptions::default())?.samples()
    };
    generate(Vec::new()).unwrap();
    let ordinary = ["0", "1", "2", "3", "13", "14", "-1", "0.5", "[0,0]", "[]", "{}", "\"\"", "true"];
    let absurd = ["4294967296", "9223372036854775807", "[9223372036854775807]", "1e308", "nan", "-inf"];
    let keys = paths(&std::fs::read_to_string(file).unwrap().parse().unwrap());
    for (turn, key) in keys.into_iter().enumerate() {
        for value in one_in(3, turn, ordinary).into_iter().chain(absurd) {
            match generate(vec![format!("{key}={value}")]) {
                Ok(samples) => assert!(
                    samples.iter().all(|sample| sample.is_finite())
                        && samples.iter().any(|sample| sample.re != 0.0),
                    "{key}={value}"
                ),
                // An ordinary value may clash with another key, which is then the one that is named.
                Err(error) => assert!(
                    ordinary.contains(&value) || error.to_string().contains(&key),
                    "{key}={value}: {error}"
                ),
            }
        }
    }
}
