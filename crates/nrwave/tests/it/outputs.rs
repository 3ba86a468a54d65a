//! What `generate` writes: files, streams, the summary and warnings.

use std::io::Read;
use std::process::Stdio;

use nrwave::Scenario;
use serde_json::{Value, json};

use crate::support::{Folder, assert_contains, text};

const SIGNAL: &str = "NR-FR1-TM3.1 --bandwidth 5 --duplex tdd --cell-id 77 --center-frequency 3500.01M";

#[test]
fn every_output_holds_the_same_samples() {
    let folder = Folder::new();
    for output in ["x.cf32", "pair.sigmf-meta", "archive.sigmf", "x.bin --format cf32"] {
        folder.ok(&format!("generate {SIGNAL} -o {output}"));
    }
    assert_eq!(folder.files(), ["archive.sigmf", "pair.sigmf-data", "pair.sigmf-meta", "x.bin", "x.cf32"]);
    let (samples, streamed) = (folder.read("x.cf32"), folder.run(&format!("generate {SIGNAL} -o -"), 0));
    assert_eq!(samples.len(), 153_600 * 8);
    assert!(streamed.stdout == samples && folder.read("x.bin") == samples);
    assert!(folder.read("pair.sigmf-data") == samples);
    assert_contains(&text(streamed.stderr), &["PAPR", "standard output"]);

    let (archive, mut names) = (folder.read("archive.sigmf"), Vec::new());
    for entry in tar::Archive::new(&archive[..]).entries().unwrap() {
        let (mut entry, mut content) = (entry.unwrap(), Vec::new());
        entry.read_to_end(&mut content).unwrap();
        if let Some(extension) = entry.path().unwrap().extension().and_then(|extension| extension.to_str()) {
            assert!(
                content == folder.read(&format!("pair.{extension}")),
                "the archive's {extension} differs"
            );
            names.push(extension.to_owned());
        }
    }
    names.sort();
    assert_eq!(names, ["sigmf-data", "sigmf-meta"]);
}

#[test]
fn sigmf_metadata_name_the_signal_and_can_make_it_again() {
    let folder = Folder::new();
    folder.ok("generate NR-FR1-TM1.1 --bandwidth 5 --layers 2 --cell-id 77 --center-frequency 3500.01M -o x.sigmf-meta");
    let meta: Value = serde_json::from_slice(&folder.read("x.sigmf-meta")).unwrap();
    let global = &meta["global"];
    assert_eq!(global["core:datatype"], "cf32_le");
    assert_eq!(global["core:sample_rate"], 7.68e6);
    assert_eq!(global["core:num_channels"], 2);
    assert_eq!(global["core:description"], "NR-FR1-TM1.1, 5 MHz, 30 kHz, FDD, cell 77, at 3.50001 GHz");
    assert_eq!(global["core:extensions"][0]["name"], "nrwave");
    assert_eq!(meta["captures"], json!([{ "core:sample_start": 0, "core:frequency": 3500.01e6 }]));

    let scenario = global["nrwave:scenario"].as_str().unwrap();
    assert_eq!(Scenario::from_toml(scenario).unwrap().signal().name, "NR-FR1-TM1.1");
    folder.write("again.toml", scenario);
    folder.ok("generate again.toml -o again.cf32");
    assert!(folder.read("again.cf32") == folder.read("x.sigmf-data"));
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let folder = Folder::new();
    // An hour of this signal is past the limit on files, which does not apply to a stream.
    for options in ["-o - --threads 1", "-o - --threads 3", "--grid -"] {
        let mut command = folder.command(&format!("generate NR-FR1-TM3.1 --duration 3600s {options}"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 4096]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), text(output.stderr).as_str()), (Some(0), ""), "{options}");
    }
    for line in ["list", "explain NR-FR1-TM2 --toml"] {
        let (_, writer) = std::io::pipe().unwrap();
        let output = folder.command(line).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), text(output.stderr).as_str()), (Some(0), ""), "{line}");
    }
}

#[test]
fn a_closed_pipe_does_not_lose_the_other_output() {
    for (outputs, file) in [("-o - --grid x.npy", "x.npy"), ("-o x.cf32 --grid -", "x.cf32")] {
        let (folder, (_, writer)) = (Folder::new(), std::io::pipe().unwrap());
        let output = folder.command(&format!("generate {SIGNAL} {outputs}")).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), text(output.stderr).as_str()), (Some(0), ""), "{outputs}");
        assert_eq!(folder.files(), [file]);
    }
}

#[test]
fn the_summary_states_what_was_made() {
    let folder = Folder::new();
    let line = format!("generate {SIGNAL} --payload zeros --level -18 -o x.cf32");
    let mut summary = folder.json(&line);
    let [power, papr] = ["power_dbfs", "papr_db"].map(|key| summary[key].take().as_f64().unwrap());
    let expected = json!({
        "version": 1,
        "signal": {
            "name": "NR-FR1-TM3.1", "bandwidth_mhz": 5, "scs_khz": 30, "duplex": "tdd", "cell_id": 77,
            "carrier_frequency_hz": 3500.01e6,
        },
        "carriers": 1, "ports": 1, "sample_rate_hz": 7.68e6, "samples": 153_600, "duration_ms": 20.0,
        "payloads": ["zeros"], "shaping": "none", "level_dbfs": -18.0, "power_dbfs": null, "papr_db": null,
        "warnings": [],
    });
    assert_eq!(summary, expected);

    let table = folder.ok(&line).split_whitespace().collect::<Vec<_>>().join(" ");
    assert_contains(
        &table,
        &[
            "Sample rate 7.68 MS/s",
            "Length 20 ms, 153600 samples",
            "Duplex tdd",
            "Payload zeros",
            "Shaping none",
            &format!("Level -18 dBFS fully loaded; measured {power:.2} dBFS"),
            &format!("PAPR {papr:.2} dB"),
            "Wrote x.cf32",
        ],
    );
}

#[test]
fn presets_have_their_default_carrier_length_and_rate() {
    let folder = Folder::new();
    for (signal, bandwidth_mhz, scs_khz, duplex, duration_ms, rate_hz) in [
        ("nr-fr1-tm2", 100, 30, "fdd", 10.0, 122.88e6),
        ("NR-FR1-TM2A --duplex TDD --bandwidth 20MHz --scs 15kHz", 20, 15, "tdd", 20.0, 30.72e6),
        ("NR-FR2-TM2", 100, 120, "tdd", 20.0, 122.88e6),
        ("NR-FR2-TM2 --bandwidth 400 --scs 480", 400, 480, "tdd", 5.0, 491.52e6),
        ("NR-FR2-TM2 --bandwidth 2000 --scs 960", 2000, 960, "tdd", 2.5, 3932.16e6),
    ] {
        let summary = folder.json(&format!("generate {signal} --grid grid.npy"));
        let carrier = ["bandwidth_mhz", "scs_khz", "duplex", "cell_id"].map(|key| &summary["signal"][key]);
        assert_eq!(json!(carrier), json!([bandwidth_mhz, scs_khz, duplex, 1]), "{signal}");
        let waveform = ["duration_ms", "sample_rate_hz", "payloads"].map(|key| &summary[key]);
        assert_eq!(json!(waveform), json!([duration_ms, rate_hz, ["pn23"]]), "{signal}");
    }
}

#[test]
fn doubtful_requests_get_a_warning() {
    let folder = Folder::new();
    let line = |options: &str| format!("generate NR-FR1-TM3.1 --bandwidth 5 -o x.cf32 {options}");
    for (options, phrase) in [
        ("--level 0", "will clip"),
        ("--duration 0.7ms", "rounded up to whole slots: 1 ms"),
        ("--center-frequency 3500", "3.5 kHz is very low"),
        ("--phase-compensation 3.5", "3.5 Hz is very low"),
        ("--carriers 2 --set component.cc1.offset_mhz=1", "component.cc1 and component.cc2 overlap"),
    ] {
        assert_contains(&text(folder.run(&line(options), 0).stderr), &["warning: ", phrase]);
        assert_contains(folder.json(&line(options))["warnings"][0].as_str().unwrap(), &[phrase]);
    }
    for options in ["", "--center-frequency 0 --carriers 3 --level -20", "--center-frequency 700M"] {
        assert_eq!(text(folder.run(&line(options), 0).stderr), "", "{options}");
    }
}
