//! `nrwave convert`: formats, metadata, selection, level and rate.

use std::f64::consts::TAU;

use nrwave::Complex32;
use nrwave::convert::ConvertOptions;
use nrwave::iq::{Metadata, ReadOptions, Recording};
use serde_json::json;

use crate::support::{Folder, assert_contains, text};

const NARROW: &str = "NR-FR1-TM3.1 --bandwidth 5 --scs 15";

pub fn floats(parts: &[f32]) -> Vec<u8> {
    parts.iter().flat_map(|part| part.to_le_bytes()).collect()
}

fn tone(cycles_per_sample: f64, n: usize) -> Complex32 {
    let (sin, cos) = (TAU * cycles_per_sample * n as f64).sin_cos();
    Complex32::new(cos as f32, sin as f32)
}

#[test]
fn files_hold_the_literal_bytes() {
    let folder = Folder::new();
    folder.write("in.CFILE", floats(&[0.5, -1.0, 0.0, -0.25]));
    for (output, file, bytes) in [
        ("x.sc16", "x.sc16", &[0, 0x40, 0, 0x80, 0, 0, 0, 0xe0][..]),
        ("x.cs8", "x.cs8", &[0x40, 0x80, 0, 0xe0]),
        ("x.CU8", "x.CU8", &[0xc0, 0, 0x80, 0x60]),
        ("x.csv", "x.csv", b"0.5,-1.0\n0.0,-0.25\n"),
        ("y.csv --ports 2", "y.csv", b"# I0,Q0,I1,Q1\n0.5,-1.0,0.0,-0.25\n"),
        ("x.bin --format cs8", "x.bin", &[0x40, 0x80, 0, 0xe0]),
        ("x.sigmf-meta --datatype cu16_be", "x.sigmf-data", &[0xc0, 0, 0, 0, 0x80, 0, 0x60, 0]),
    ] {
        folder.ok(&format!("convert in.CFILE {output} --sample-rate 1M"));
        assert_eq!(folder.read(file), bytes, "{output}");
        folder.ok(&format!("convert {file} back.cf32 {}", if file == "x.bin" { "--format cs8" } else { "" }));
        assert_eq!(folder.read("back.cf32"), folder.read("in.CFILE"), "{output}");
    }
}

#[test]
fn every_format_is_generated_measured_and_converted() {
    let folder = Folder::new();
    let signal = format!("{NARROW} --center-frequency 3.5G");
    folder.ok(&format!("generate {signal} -o exact.cf32"));
    let exact = folder.samples("exact.cf32");
    for (name, step, rate, center) in [
        ("x.cs16", 1.0 / 32768.0, false, false),
        ("x.cs8", 1.0 / 128.0, false, false),
        ("x.cu8", 1.0 / 128.0, false, false),
        ("x.npy", 0.0, false, false),
        ("x.csv", 0.0, false, false),
        ("x.wv", 1.0 / 32767.0, true, false),
        ("x.iq.tar", 0.0, true, true),
        ("x.mat", 0.0, true, true),
        ("x.sigmf", 0.0, true, true),
    ] {
        let made = folder.json(&format!("generate {signal} -o {name} --report x.html"));
        assert_eq!(made["verdict"], "pass", "{name}");
        assert_eq!(made["evm_percent"]["64QAM"].as_f64().unwrap() > 1.0, step > 1e-3, "{name}");
        let read = folder.json(&format!("convert {name} back.cf32"));
        assert_eq!(read["sample_rate_hz"], json!(rate.then_some(7.68e6)), "{name}");
        assert_eq!(read["center_frequency_hz"], json!(center.then_some(3.5e9)), "{name}");
        assert_eq!(read["notes"].to_string().contains("centre frequency (3.5 GHz)"), center, "{name}");
        let back = folder.samples("back.cf32");
        assert_eq!(back.len(), exact.len());
        assert!(exact.iter().zip(back).all(|(exact, back)| (exact - back).norm() <= 0.71 * step), "{name}");
    }
}

#[test]
fn a_port_a_start_and_a_length_are_selected() {
    let folder = Folder::new();
    folder.write("in.cf32", floats(&(0..60u8).map(f32::from).collect::<Vec<_>>()));
    for name in ["x.npy", "x.csv", "x.mat", "x.iq.tar", "x.sigmf"] {
        folder.ok(&format!("convert in.cf32 {name} --ports 3 --sample-rate 1k"));
        folder.ok(&format!("convert {name} all.cf32 --start 1"));
        assert_eq!(folder.read("all.cf32"), folder.read("in.cf32")[24..], "{name}");
        folder.ok(&format!("convert {name} part.cf32 --sample-rate 1k --port 2 --start 4ms --length 2"));
        assert_eq!(folder.read("part.cf32"), floats(&[28.0, 29.0, 34.0, 35.0]), "{name}");
    }
    let short = folder.json("convert x.sigmf part.cf32 --start 8 --length 1s");
    assert_contains(&short["warnings"].to_string(), &["x.sigmf ends after 2 of the 1000"]);
    for (options, phrase) in [
        ("x.sigmf y.cf32 --port 3", "ports 0 to 2"),
        ("x.sigmf y.cf32 --start 10", "has 10 samples"),
        ("x.sigmf y.cf32 --start -1ms", "--start"),
        ("x.sigmf y.cf32 --length 0", "--length"),
        ("x.sigmf y.cf32 --variable v", "no MAT file"),
        ("x.sigmf y.cf32 --format cs16", "--input-format or --output-format"),
        ("x.sigmf y.cs16 --datatype ci8", "written as ci16_le"),
        ("x.sigmf y.sigmf --datatype rf32_le", "has a Q part"),
        ("x.sigmf y.cf32 --resample 0", "--resample"),
        ("x.sigmf y.cf32 --gain nan", "gain"),
        ("x.sigmf missing/y.cf32", "missing does not exist"),
        ("in.cf32 y.cf32 --start 1ms", "--sample-rate"),
        ("in.cf32 y.sigmf", "--sample-rate"),
    ] {
        folder.assert_refused(&format!("convert {options}"), &[phrase]);
    }
}

#[test]
fn analyze_measures_the_selection() {
    let folder = Folder::new();
    folder.ok(&format!("generate {NARROW} --duration 30ms -o x.sigmf"));
    let analysis = folder.json("analyze x.sigmf --port 0 --start 800 --length 20ms");
    assert_eq!(analysis["capture"]["samples"], 153_600);
    assert!((analysis["frame_start_sample"].as_f64().unwrap() - 76_000.0).abs() < 0.01);
}

#[test]
fn the_scenario_travels_while_it_is_true() {
    let folder = Folder::new();
    folder.ok("generate NR-FR1-TM1.1 --bandwidth 5 --scs 15 --layers 2 -o x.sigmf");
    for (options, is_kept) in [
        ("--datatype ci16_le --normalize", true),
        ("--resample 5M", true),
        ("--resample 4M", false),
        ("--port 1", false),
        ("--center-frequency 2G", false),
    ] {
        let notes = folder.json(&format!("convert x.sigmf y.sigmf-meta {options}"))["notes"].to_string();
        assert_eq!(text(folder.read("y.sigmf-meta")).contains("nrwave:scenario"), is_kept, "{options}");
        assert_eq!(notes.contains("scenario is left out"), !is_kept, "{options}");
        if is_kept {
            let evm = folder.json("analyze y.sigmf-meta")["evm_percent"]["QPSK"].as_f64().unwrap();
            assert!(evm < 1.0, "{options}: {evm}");
        }
    }
}

#[test]
fn clipping_is_counted_and_normalising_cures_it() {
    let folder = Folder::new();
    folder.write("in.cf32", floats(&[2.0, 0.0, 0.5, -1.5, 1.0, -1.0]));
    for name in ["x.cs16", "x.cu8", "x.wv"] {
        let output = folder.run(&format!("convert in.cf32 {name} --sample-rate 1M"), 0);
        assert_contains(
            &text(output.stderr),
            &[name, "2 of 3 samples were clipped", "6.02 dB", "--normalize"],
        );
    }
    assert_eq!(folder.json("convert in.cf32 x.cs16 --normalize")["warnings"], json!([]));
    assert_eq!(folder.read("x.cs16"), [32767, 0, 8192, -24576, 16384, -16384].map(i16::to_le_bytes).concat());
    assert_contains(&folder.json("convert in.cf32 x.cs8 --gain -60")["warnings"].to_string(), &["is 0"]);

    let loud = format!("generate {NARROW} --level 0 -o x.cs16");
    assert_contains(&folder.json(&loud)["warnings"].to_string(), &["were clipped"]);
    let made = folder.json(&format!("{loud} --normalize"));
    let peak_dbfs = made["power_dbfs"].as_f64().unwrap() + made["papr_db"].as_f64().unwrap();
    assert!(made["warnings"] == json!([]) && peak_dbfs.abs() < 1e-3, "{made}");
    assert!(folder.json("convert x.cs16 x.cf32")["peak_dbfs"].as_f64().unwrap().abs() < 1e-3);
}

#[test]
fn resampling_keeps_tones_in_place_and_rejects_aliases_by_90_db() {
    let folder = Folder::new();
    for ratio in [3.7, 1.001, 0.75, 0.26, 0.2, 1.0 / 130.3] {
        let (lower, len) = (f64::min(ratio, 1.0), if ratio < 0.1 { 300_000 } else { 80_000 });
        for (share, is_kept) in [(0.1, true), (-0.44, true), (0.485, true), (0.501, false), (-1.9, false)] {
            if f64::abs(share * lower) >= 0.5 {
                continue;
            }
            let (mut metadata, mut options) = (Metadata::default(), ConvertOptions::default());
            (metadata.sample_rate_hz, options.resample_hz) = (Some(1e6), Some(1e6 * ratio));
            let samples: Vec<_> = (0..len).map(|n| tone(share * lower, n)).collect();
            let recording = Recording::from_samples(samples, 1, metadata).unwrap();
            let conversion = nrwave::convert(&recording, folder.path("x.cf32"), &options).unwrap();
            assert_eq!(conversion.warnings.is_empty(), is_kept, "{ratio}, {share}");

            let (samples, edge) = (folder.samples("x.cf32"), (400.0 * ratio / lower) as usize);
            assert_eq!(samples.len() as f64, (len as f64 * ratio).round());
            let expected = |n| if is_kept { tone(share * lower / ratio, n) } else { Complex32::ZERO };
            let worst =
                (edge..samples.len() - edge).map(|n| (samples[n] - expected(n)).norm()).fold(0.0, f32::max);
            assert!(20.0 * worst.log10() < -90.0, "{ratio}, {share}: {worst}");
        }
    }
}

#[test]
fn a_file_converts_onto_itself_alike_on_any_number_of_threads() {
    let folder = Folder::new();
    for (name, threads) in [("a.sigmf-meta", 1), ("b.sigmf-data", 3)] {
        folder.ok(&format!("generate {NARROW} --duration 20ms -o {name}"));
        folder.ok(&format!(
            "convert {name} {name} --resample 10M --datatype ci16_le --normalize --threads {threads}"
        ));
    }
    assert_eq!(folder.read("a.sigmf-data"), folder.read("b.sigmf-data"));
    assert_eq!(Recording::open(folder.path("a.sigmf-meta"), &ReadOptions::default()).unwrap().len(), 200_000);
    assert_eq!(folder.json("analyze a.sigmf-meta")["verdict"], "pass");
    assert_eq!(folder.files().len(), 4);
}
