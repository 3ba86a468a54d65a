//! Whatever a release has offered stays, and whatever it has written opens. See `data/released/README.md`.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::{Folder, text};

const RELEASED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/released");
const SIMULATE: &str = "simulate uplink.toml --channel TDLA30-10 --rx 2 --snr -2,4 --slots 4";
const SIMULATE_WITH_FEEDBACK: &str = "simulate downlink.toml --target pdsch.ue1 --channel CDL-C100-5 --tx 4 --rx 2 \
                                      --adapt cqi --snr -2,4 --slots 4";
const RELEASES: [&str; 2] = ["0.1.0", "0.2.0"];

type Entries = BTreeSet<String>;

/// A folder with the files of `release`.
fn stored(release: &str) -> Folder {
    let folder = Folder::new();
    for file in fs::read_dir(Path::new(RELEASED).join(release)).unwrap().map(Result::unwrap) {
        folder.write(file.file_name().to_str().unwrap(), fs::read(file.path()).unwrap());
    }
    folder
}

fn read_json(folder: &Folder, name: &str) -> Value {
    serde_json::from_slice(&folder.read(name)).unwrap()
}

/// An entry of the `list` is kept if it is `offered`, or the start of one that says more.
fn assert_kept(list: &str, offered: &Entries) {
    let lines: String = offered.iter().map(|entry| format!("{entry}\n")).collect();
    fs::write(Path::new(env!("CARGO_TARGET_TMPDIR")).join(list), lines).unwrap();
    let is_kept = |entry: &str| {
        let mut rests = offered.iter().filter_map(|own| own.strip_prefix(entry));
        rests.any(|rest| rest.is_empty() || rest.starts_with([':', '.', '[']))
    };
    let released = fs::read_to_string(Path::new(RELEASED).join(list)).unwrap();
    let gone: Vec<&str> = released.lines().filter(|entry| !is_kept(entry)).collect();
    assert!(!released.is_empty() && gone.is_empty(), "{list} has released entries that are gone: {gone:#?}");
}

#[test]
fn the_options_are_kept() {
    let (folder, mut offered) = (Folder::new(), Entries::new());
    for command in
        "generate analyze view campaign compare scan simulate convert explain list schema completions"
            .split(' ')
    {
        let help = folder.ok(&format!("{command} -h"));
        let options = help.lines().filter(|line| line.starts_with("  -") || line.starts_with("      --"));
        for usage in options.filter_map(|line| line.trim().split("  ").next()) {
            let kind = if usage.contains('<') { "value" } else { "switch" };
            let flags = usage.split([',', ' ']).filter(|word| word.starts_with('-'));
            offered.extend(flags.map(|flag| format!("{command} {flag}: {kind}")));
        }
    }
    // The words of the other options are those of scenario keys.
    for option in [
        "generate --format",
        "generate --shaping",
        "generate --compression",
        "analyze --direction",
        "analyze --check",
        "generate --rf-channel",
        "generate --test-configuration",
        "analyze --bs-class",
        "analyze --category",
        "analyze --power-class",
        "simulate --precoding",
        "simulate --adapt",
    ] {
        let refusal = text(folder.run(&format!("{option} unknown x"), 2).stderr);
        let words = refusal.split_once("use one of ").or(refusal.split_once("the formats are "));
        let words = words.expect(&refusal).1.lines().next().unwrap();
        offered.extend(words.split(", ").map(|word| format!("{option} = {word}")));
    }
    let list = folder.json("list");
    let presets = list["presets"].as_array().unwrap();
    offered.extend(presets.iter().map(|preset| format!("preset {}", preset["name"].as_str().unwrap())));
    assert_kept("options.txt", &offered);
}

/// Adds each path to a value within `value`, with its type if that shows.
fn add_paths(path: &str, value: &Value, entries: &mut Entries) {
    let suffix = match value {
        // The keys within are those of TS 38.331.
        Value::Object(_) if path.ends_with("decoded.message") => ": object".to_owned(),
        Value::Object(fields) if !fields.is_empty() => {
            return fields
                .iter()
                .for_each(|(key, value)| add_paths(&format!("{path}.{key}"), value, entries));
        }
        Value::Array(items) if !items.is_empty() => {
            return items.iter().for_each(|item| add_paths(&format!("{path}[]"), item, entries));
        }
        // Programs pick a limit by its name.
        Value::String(name) if path.ends_with("limits[].name") => format!(" = {name}"),
        Value::String(_) => ": text".to_owned(),
        Value::Number(_) => ": number".to_owned(),
        Value::Bool(_) => ": boolean".to_owned(),
        _ => String::new(),
    };
    entries.insert(format!("{path}{suffix}"));
}

#[test]
fn the_keys_of_the_outputs_are_kept() {
    let (folder, mut offered) = (stored("0.1.0"), Entries::new());
    folder.write(
        "plan.toml",
        "version = 1\nskip = ['6']\nfull_scale_dbm = 35\nconnector = 'A'\n\
         capture.a = { file = 'uplink.sigmf-meta', only = ['6.4.2.1'] }",
    );
    for line in [
        "campaign plan.toml --csv campaign.csv",
        "generate downlink.toml -o new.sigmf-meta --sample-rate 122.88M --report new.html \
         --set impairments.amplifier.backoff_db=20",
        "analyze new.sigmf-meta --traces --blocks blocks",
        "analyze uplink.sigmf-meta --traces",
        "compare downlink.sigmf-meta downlink.sigmf-meta --traces",
        "generate NR-FR1-TM1.1 --bandwidth 5 --duplex tdd --carriers 2 --center-frequency 2350M --duration 6ms \
         --sample-rate 38.4M --shaping filter -o two.sigmf",
        "analyze two.sigmf --full-scale-dbm 30 --rated-power 15 --check all --traces",
        "scan downlink.sigmf-meta",
        &format!("{SIMULATE} --csv points.csv"),
        "simulate downlink.toml --target pdsch.ue1 --tx 2 --adapt cqi --snr 4 --slots 1",
        "convert uplink.sigmf-meta new.cs16",
        "generate uplink.toml -o new.pcap",
        "analyze new.pcap --signal uplink.toml",
        "convert new.pcap new.npy --grid",
        "explain uplink.toml",
        "list",
    ] {
        add_paths(&format!("{} ", line.split(' ').next().unwrap()), &folder.json(line), &mut offered);
    }
    let searched = folder.run("analyze downlink.sigmf-meta --discover --allocations found.csv --json", 1);
    add_paths("analyze ", &serde_json::from_slice(&searched.stdout).unwrap(), &mut offered);
    let followed = folder.run("analyze uplink.sigmf-meta --follow --json", 0);
    let interval: Value = serde_json::from_slice(&followed.stdout).unwrap();
    add_paths("follow .interval", &interval["interval"], &mut offered);
    add_paths("follow summary ", &serde_json::from_slice(&followed.stderr).unwrap(), &mut offered);
    add_paths("sigmf ", &read_json(&folder, "new.sigmf-meta"), &mut offered);
    for name in ["blocks/index.csv", "points.csv", "campaign.csv", "found.csv"] {
        let content = text(folder.read(name));
        let titles = content.lines().next().unwrap().split(',');
        offered.extend(titles.enumerate().map(|(column, title)| format!("{name} {column} = {title}")));
    }
    // A value that is known somewhere says more than a `null` elsewhere.
    let typed: Entries =
        offered.iter().filter_map(|entry| Some(entry.split_once(": ")?.0.to_owned())).collect();
    assert_kept("outputs.txt", &(&offered - &typed));
}

/// Adds the keys within the table that `schema` describes, or the words that its value may be.
fn add_keys(path: &str, schema: &Value, root: &Value, entries: &mut Entries) {
    let list = |key: &str| schema[key].as_array().into_iter().flatten();
    let target = schema["$ref"].as_str().map(|name| root.pointer(&name[1..]).unwrap());
    for part in target.into_iter().chain(list("anyOf")).chain(list("allOf")) {
        add_keys(path, part, root, entries);
    }
    entries.extend(list("enum").map(|word| format!("{path} = {word}")));
    if schema["additionalProperties"].is_object() {
        add_keys(&format!("{path}.NAME"), &schema["additionalProperties"], root, entries);
    }
    for (key, value) in schema["properties"].as_object().into_iter().flatten() {
        let own = format!("{path}.{key}");
        entries.insert(if list("required").any(|name| name == key) {
            own.clone()
        } else {
            format!("{own}: optional")
        });
        // These repeat the keys of the table around them.
        if !path.ends_with("component.NAME") && !path.ends_with("pattern2") {
            add_keys(&own, value, root, entries);
        }
    }
}

#[test]
fn the_scenario_keys_are_kept() {
    let (schema, mut offered) = (Folder::new().json("schema"), Entries::new());
    add_keys("", &schema, &schema, &mut offered);
    assert_kept("scenario-keys.txt", &offered);
}

#[test]
fn each_release_wrote_its_own_files() {
    for release in RELEASES {
        let folder = stored(release);
        assert_eq!(read_json(&folder, "shard-1.json")["release"], release);
        let meta = read_json(&folder, "uplink.sigmf-meta");
        assert_eq!(meta["global"]["core:recorder"], format!("nrwave {release}"));
    }
}

#[test]
fn stored_scenarios_give_the_stored_samples() {
    for (release, link) in RELEASES.into_iter().flat_map(|own| [(own, "downlink"), (own, "uplink")]) {
        let folder = stored(release);
        let meta = read_json(&folder, &format!("{link}.sigmf-meta"));
        folder.write("embedded.toml", meta["global"]["nrwave:scenario"].as_str().unwrap());
        for scenario in [link, "embedded"] {
            folder.ok(&format!("generate {scenario}.toml -o new.cs8"));
            let (new, old) = (folder.read("new.cs8"), folder.read(&format!("{link}.sigmf-data")));
            // A value may round the other way on another machine.
            let differences = new.iter().zip(&old).map(|(&new, &old)| (new as i8).abs_diff(old as i8));
            assert!(new.len() == old.len() && differences.max() <= Some(1), "{release} {link}: {scenario}");
        }
    }
}

/// Checks that `analysis` passes with so many `blocks` of each channel.
#[track_caller]
fn assert_decoded(analysis: &Value, blocks: &Value) {
    let channels = analysis["channels"].as_array().unwrap().iter();
    let counts: Value = channels.map(|own| (own["name"].as_str().unwrap(), own["blocks"].clone())).collect();
    assert_eq!((&counts, &analysis["verdict"]), (blocks, &json!("pass")));
}

#[test]
fn stored_recordings_open_whole() {
    let (downlink, uplink) = (json!([30.72e6, 3500.85e6, 30720]), json!([7.68e6, 1950.01e6, 15360]));
    let expected = [
        ("0.1.0", "downlink", &downlink, json!({ "ssb": 1, "grant": 1, "sib1": 1, "ue1": 2 })),
        ("0.1.0", "uplink", &uplink, json!({ "ue1": 1, "ue2": 1, "ue3": 1 })),
        ("0.2.0", "downlink", &downlink, json!({ "ssb": 1, "grant": 1, "sib1": 1, "ue1": 1 })),
        ("0.2.0", "uplink", &uplink, json!({ "ue1": 1, "ue2": 1, "ue3": 1 })),
    ];
    for (release, link, capture, blocks) in expected {
        let folder = stored(release);
        let analysis = folder.json(&format!("analyze {link}.sigmf-meta"));
        let labels =
            ["sample_rate_hz", "center_frequency_hz", "samples"].map(|key| &analysis["capture"][key]);
        assert_eq!(&json!(labels), capture);
        assert_decoded(&analysis, &blocks);

        folder.ok(&format!("convert {link}.sigmf-meta new.sigmf-meta"));
        let [old, new] = [link, "new"].map(|name| read_json(&folder, &format!("{name}.sigmf-meta")));
        for key in ["core:description", "nrwave:scenario"] {
            assert_eq!(old["global"][key].as_str().unwrap(), new["global"][key]);
        }
    }
}

#[test]
fn stored_packets_decode() {
    let analysis = stored("0.2.0").json("analyze uplink.pcap --signal uplink.toml");
    assert_decoded(&analysis, &json!({ "ue1": 1, "ue2": 1, "ue3": 1 }));
}

#[test]
fn stored_files_keep_their_ports_and_level() {
    let folder = stored("0.2.0");
    for name in ["level.mat", "level.iq.tar", "level.sigmf"] {
        let conversion = folder.json(&format!("convert {name} new.sigmf-meta"));
        // 1 V into 50 ohms, less the gain of 6 dB.
        assert!((conversion["full_scale_dbm"].as_f64().unwrap() - 7.01).abs() < 0.001, "{name}");
        assert_eq!((&conversion["ports"], &conversion["samples"]), (&json!(2), &json!(8)), "{name}");
    }
}

#[test]
fn a_stored_plan_gives_its_verdicts() {
    let folder = stored("0.2.0");
    let (campaign, earlier) = (folder.json("campaign plan.toml"), read_json(&folder, "campaign.json"));
    assert_eq!(campaign["device"], earlier["device"]);
    for old in earlier["tests"].as_array().unwrap() {
        let new = campaign["tests"].as_array().unwrap().iter().find(|new| new["clause"] == old["clause"]);
        assert_eq!(new.unwrap()["verdict"], old["verdict"], "{}", old["clause"]);
    }
}

#[test]
fn a_stored_scan_names_its_cell() {
    for folder in RELEASES.map(stored) {
        let scan = folder.json("scan downlink.sigmf-meta --start 0.45ms --cell-from scan.json");
        let (cell, earlier) = (&scan["cells"][0], read_json(&folder, "scan.json"));
        assert_eq!((&cell["cell_id"], &cell["blocks"]), (&json!(301), &json!([])));
        assert_eq!(cell["sib1"]["hex"].as_str().unwrap(), earlier["cells"][0]["sib1"]["hex"]);
    }
}

#[test]
fn stored_shards_merge_but_not_with_those_of_another_release() {
    for (release, simulate) in RELEASES.into_iter().zip([SIMULATE, SIMULATE_WITH_FEEDBACK]) {
        let folder = stored(release);
        let merged = folder.json(&format!("{simulate} --merge shard-1.json shard-2.json"));
        let earlier = read_json(&folder, "simulation.json");
        for point in 0..2 {
            let (old, new) = (&earlier["points"][point], &merged["points"][point]);
            for key in ["snr_db", "transmissions", "crc_failures", "throughput_fraction", "lost_blocks"] {
                assert_eq!(old[key].as_f64().unwrap(), new[key], "{release}: {key}");
            }
            assert_eq!(old["cqi_counts"], new["cqi_counts"]);
        }
    }
    let folder = stored("0.1.0");
    folder.write("other.json", text(folder.read("shard-2.json")).replace("0.1.0", "9.0.0"));
    folder.assert_refused(&format!("{SIMULATE} --merge shard-1.json other.json"), &["0.1.0 and 9.0.0"]);
}

#[test]
fn a_later_version_is_refused_as_such() {
    let folder = stored("0.1.0");
    // Nothing else in such a file can be relied on.
    folder.write("later.json", r#"{ "cells": 5, "parts": 5, "version": 2 }"#);
    folder.write("later.toml", "version = 2\ncarrier = 5");
    folder.write("later.sigmf-data", folder.read("uplink.sigmf-data"));
    folder.write(
        "later.sigmf-meta",
        text(folder.read("uplink.sigmf-meta")).replace("version = 1", "version = 2"),
    );
    for line in [
        "scan downlink.sigmf-meta --cell-from later.json",
        &format!("{SIMULATE} --merge later.json"),
        "explain later.toml",
        "analyze later.sigmf-meta",
    ] {
        folder.assert_refused(line, &["later.", "reads version 1, not 2"]);
    }
    assert_eq!(folder.json("analyze later.sigmf-meta --signal uplink.toml")["verdict"], "pass");
}
