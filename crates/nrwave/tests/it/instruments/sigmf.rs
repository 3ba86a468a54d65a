//! All of a SigMF recording's metadata: through a conversion, by segment, and with annotations added.

use nrwave::iq::{Annotation, AnnotationFile};
use serde_json::{Value, json};
use sha2::{Digest, Sha512};

use super::*;

fn sha512(bytes: &[u8]) -> String {
    Sha512::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Holds the pair `x`: 3000 samples at 1 MS/s, whose I counts them, retuned at 1000 and with 50 lost at 2000.
fn example() -> (Folder, Value) {
    let data = floats(&(0..3000).flat_map(|n| [n as f32, -1.0]).collect::<Vec<_>>());
    let meta = json!({
        "global": {
            "core:datatype": "cf32_le", "core:version": "1.0.0", "core:sample_rate": 1_000_000,
            "core:author": "A. Person", "core:license": "https://example.org/l", "core:recorder": "other",
            "core:sha512": sha512(&data), "acme:serial": u64::MAX, "acme:tree": {"a": [1, null, 2.5]},
            "core:extensions": [{"name": "acme", "version": "1.0.0", "optional": true}],
        },
        "captures": [
            {"core:sample_start": 0, "core:frequency": 1e9, "core:datetime": "2026-12-31T23:59:59.9999Z"},
            {"core:sample_start": 1000, "core:frequency": 2e9, "acme:gain": 7},
            {"core:sample_start": 2000, "core:frequency": 2e9, "core:global_index": 2050},
        ],
        "annotations": [
            {"core:sample_start": 10, "core:sample_count": 20, "core:label": "early"},
            {"core:sample_start": 100, "core:label": "to the first capture's end"},
            {"core:sample_start": 400, "core:sample_count": 200, "core:label": "cut", "acme:snr": 3},
            {"core:sample_start": 1200, "core:sample_count": 1500, "core:freq_lower_edge": 2.0001e9,
             "core:freq_upper_edge": 2.0002e9},
        ],
        "acme:more": [1, 2],
    });
    let folder = Folder::new();
    folder.write("x.sigmf-data", data);
    folder.write("x.sigmf-meta", meta.to_string());
    (folder, meta)
}

fn meta_of(folder: &Folder, name: &str) -> Value {
    serde_json::from_slice(&folder.read(&format!("{name}.sigmf-meta"))).unwrap()
}

/// The values of some `core:` keys in each entry of a list.
fn table(entries: &Value, keys: &[&str]) -> Value {
    let row = |entry: &Value| keys.iter().map(|key| entry[format!("core:{key}")].clone()).collect::<Value>();
    entries.as_array().unwrap().iter().map(row).collect()
}

fn open_in(folder: &Folder, name: &str, change: impl FnOnce(&mut ReadOptions)) -> Result<Recording<'static>> {
    Recording::open(folder.path(name), &options(change))
}

#[test]
fn every_field_survives_an_archive_and_a_rewrite() {
    let (folder, mut meta) = example();
    for line in ["x.sigmf-meta y.sigmf", "y.sigmf z.sigmf-data", "z.sigmf-meta z.sigmf-meta"] {
        let conversion = folder.json(&format!("convert {line}"));
        assert_eq!(json!([conversion["notes"], conversion["warnings"]]), json!([[], []]));
    }
    assert_eq!(meta_of(&folder, "z"), meta);
    folder.ok("convert z.sigmf-meta z.sigmf-meta --datatype cf64_be");
    meta["global"]["core:datatype"] = json!("cf64_be");
    meta["global"]["core:sha512"] = json!(sha512(&folder.read("z.sigmf-data")));
    assert_eq!(meta_of(&folder, "z"), meta);

    let conversion = folder.json("convert x.sigmf-meta x.iq.tar");
    let lost =
        ["3 segments", "4 annotation(s)", "core:author", "core:recorder", "acme:gain", "core:datetime"];
    assert_contains(&conversion["notes"].to_string(), &lost);
    assert_contains(&conversion["warnings"].to_string(), &["from sample 1000 at 2 GHz"]);
}

#[test]
fn captures_and_annotations_move_and_scale() {
    let (folder, _) = example();
    let conversion = folder.json("convert x.sigmf-meta y.sigmf-meta --start 500 --length 2000 --resample 2M");
    assert_contains(&conversion["notes"].to_string(), &["1 annotation(s) lie outside"]);
    let meta = meta_of(&folder, "y");
    assert_eq!(
        table(&meta["captures"], &["sample_start", "frequency", "global_index", "datetime"]),
        json!([
            [0, 1e9, 1000, "2027-01-01T00:00:00.000400000Z"],
            [1000, 2e9, null, null],
            [3000, 2e9, 4100, null]
        ])
    );
    assert_eq!(
        table(&meta["annotations"], &["sample_start", "sample_count", "freq_lower_edge"]),
        json!([[0, null, null], [0, 200, null], [1400, 2600, 2.0001e9]])
    );

    let line = "convert x.sigmf-meta y.sigmf-meta --start 1100 --length 500";
    assert_eq!(folder.json(line)["center_frequency_hz"], 2e9);
    assert_eq!(
        meta_of(&folder, "y")["captures"],
        json!([{"core:sample_start": 0, "core:frequency": 2e9, "acme:gain": 7}])
    );

    folder.ok("convert x.sigmf-meta y.sigmf-meta --center-frequency 28G --swap-iq");
    let meta = meta_of(&folder, "y");
    assert_eq!(table(&meta["captures"], &["frequency"]), json!([[28e9], [29e9], [29e9]]));
    assert_eq!(
        table(&meta["annotations"], &["freq_lower_edge", "freq_upper_edge"])[3],
        json!([28.9998e9, 28.9999e9])
    );
    assert_eq!(folder.samples("y.sigmf-data")[7], Complex32::new(-1.0, 7.0));
}

#[test]
fn indices_go_on_from_an_offset() {
    let folder = Folder::new();
    let meta = json!({
        "global": {"core:datatype": "ci8", "core:sample_rate": 1, "core:offset": 1000},
        "captures": [{"core:sample_start": 1000, "core:frequency": 5}, {"core:sample_start": 1006, "core:frequency": 0}],
        "annotations": [{"core:sample_start": 1003, "core:sample_count": 2}],
    });
    folder.write("x.sigmf-meta", meta.to_string());
    folder.write("x.sigmf-data", [1; 20]);
    assert_eq!(folder.json("convert x.sigmf-meta y.cs8 --start 6")["center_frequency_hz"], Value::Null);
    folder.ok("convert x.sigmf-meta y.sigmf-meta --start 4");
    let meta = meta_of(&folder, "y");
    assert_eq!(meta["global"]["core:offset"], 1004);
    assert_eq!(table(&meta["captures"], &["sample_start", "frequency"]), json!([[1004, 5], [1006, 0]]));
    assert_eq!(table(&meta["annotations"], &["sample_start", "sample_count"]), json!([[1004, 1]]));
}

#[test]
fn each_capture_may_have_a_header() {
    let folder = Folder::new();
    let capture = |start, bytes| json!({"core:sample_start": start, "core:header_bytes": bytes});
    let meta = json!({
        "global": {"core:datatype": "ci8", "core:sample_rate": 1, "core:num_channels": 2, "core:dataset": "x.dat"},
        "captures": [capture(0, 3), capture(1, 1), capture(3, 2), capture(9, 5)],
    });
    folder.write("x.sigmf-meta", meta.to_string());
    folder.write("x.dat", [99, 99, 99, 1, 2, 3, 4, 99, 5, 6, 7, 8, 9, 10, 11, 12, 99, 99, 13, 14, 15, 16]);
    let recording = open_in(&folder, "x.sigmf-meta", |read| read.start = "2".parse().ok()).unwrap();
    assert_eq!(
        (parts(&recording, 1), recording.segments().len()),
        ([11.0, 12.0, 15.0, 16.0].map(|n| n / 128.0).into(), 1)
    );
    folder.ok("convert x.sigmf-meta y.sigmf-meta --datatype ci8");
    assert_eq!(folder.read("y.sigmf-data"), Vec::from_iter(1..=16));
    assert_eq!(
        parts(&open_in(&folder, "y.sigmf-meta", |_| {}).unwrap(), 0)[..4],
        [1.0, 2.0, 5.0, 6.0].map(|n| n / 128.0)
    );
}

#[test]
fn a_segment_is_a_recording_with_its_own_centre() {
    let (folder, _) = example();
    let recording = open_in(&folder, "x.sigmf-meta", |read| read.start = "900".parse().ok()).unwrap();
    let segments =
        recording.segments().iter().map(|own| (own.samples.clone(), own.center_frequency_hz.unwrap()));
    assert_eq!(Vec::from_iter(segments), [(0..100, 1e9), (100..1100, 2e9), (1100..2100, 2e9)]);
    assert_contains(&recording.warnings()[0], &["3 capture segments", "--start"]);

    let second = recording.segment(1).unwrap();
    assert_eq!(
        (second.len(), labels(&second), second.warnings().len()),
        (1000, [Some(1e6), Some(2e9), None], 0)
    );
    let mut ends = [Complex32::I; 2];
    for (start, expected) in [(-1, [0.0, 1000.0]), (999, [1999.0, 0.0])] {
        second.read(0, start, &mut ends).unwrap();
        assert_eq!(ends.map(|sample| sample.re), expected);
    }
    assert!(recording.segment(3).is_none());
}

#[test]
fn the_checksum_is_verified_for_a_whole_conversion_and_on_request() {
    let (folder, _) = example();
    assert!(open_in(&folder, "x.sigmf-meta", |read| read.verify_checksum = true).is_ok());
    let mut data = folder.read("x.sigmf-data");
    data[9] ^= 1;
    folder.write("x.sigmf-data", data);
    for line in [
        "convert x.sigmf-meta y.cf32",
        "convert x.sigmf-meta x.sigmf-meta",
        "convert x.sigmf-meta x.sigmf-data --start 1",
        "scan x.sigmf-meta --verify-checksum",
    ] {
        folder.assert_refused(line, &["x.sigmf-data", "core:sha512"]);
    }
    folder.ok("convert x.sigmf-meta y.cf32 --start 2");
    let unprotected = open_in(&folder, "y.cf32", |read| read.verify_checksum = true).unwrap();
    assert_contains(&unprotected.warnings()[0], &["y.cf32 states no checksum"]);
}

fn found() -> [Annotation; 1] {
    [Annotation {
        samples: 1..3,
        edges_hz: Some([-10.0, 30.0]),
        label: "Cell \"7\"".into(),
        comment: "SSB".into(),
    }]
}

#[test]
fn annotations_join_all_the_fields_and_the_same_data() {
    let (folder, mut meta) = example();
    let recording = open_in(&folder, "x.sigmf-meta", |read| read.swap_iq = true).unwrap();
    let second = recording.segment(1).unwrap();
    std::fs::create_dir(folder.path("out")).unwrap();
    drop(AnnotationFile::create(&second, folder.path("y.sigmf-meta")).unwrap());
    assert_eq!(folder.files().len(), 3);
    let added = json!({
        "core:sample_start": 1001, "core:sample_count": 2, "core:freq_lower_edge": 2e9 - 30.0,
        "core:freq_upper_edge": 2e9 + 10.0, "core:label": "Cell \"7\"", "core:comment": "SSB",
        "core:generator": concat!("nrwave ", env!("CARGO_PKG_VERSION")),
    });
    meta["annotations"].as_array_mut().unwrap().insert(3, added);
    for name in ["y", "y", "out/y"] {
        AnnotationFile::create(&second, folder.path(&format!("{name}.sigmf-meta")))
            .unwrap()
            .finish(&found())
            .unwrap();
        assert_eq!(meta_of(&folder, name), meta);
        assert!(open_in(&folder, &format!("{name}.sigmf-meta"), |read| read.verify_checksum = true).is_ok());
    }
    folder.write("z.sigmf-data", "other");
    for (name, cause) in [
        ("x.sigmf-meta", "would replace"),
        ("z.sigmf-meta", "another recording's"),
        ("y.json", "end the name"),
    ] {
        assert_refused(AnnotationFile::create(&second, folder.path(name)), &[name, cause]);
    }
}

#[test]
fn annotations_point_into_any_file_whose_samples_are_plain() {
    let (folder, _) = example();
    let labelled =
        |read: &mut ReadOptions| (read.sample_rate_hz, read.center_frequency_hz) = (Some(1e6), Some(1e9));
    for (name, is_plain) in [
        ("a.cs16", true),
        ("a.npy", true),
        ("a.iq.tar", true),
        ("a.sigmf", true),
        ("a.mat", false),
        ("a.csv", false),
    ] {
        folder.ok(&format!("convert x.sigmf-meta {name} --length 9 --normalize"));
        let recording = open_in(&folder, name, labelled).unwrap();
        let path = folder.path(&format!("{name}-found.sigmf-meta"));
        let file = AnnotationFile::create(&recording, &path);
        if !is_plain {
            assert_refused(file, &[name, "convert it"]);
            continue;
        }
        file.unwrap().finish(&found()).unwrap();
        let annotated = Recording::open(path, &options(|read| read.verify_checksum = true)).unwrap();
        assert_eq!(
            (parts(&annotated, 0), labels(&annotated)),
            (parts(&recording, 0), labels(&recording)),
            "{name}"
        );
        let meta = meta_of(&folder, &format!("{name}-found"));
        assert_eq!(
            table(&meta["annotations"], &["sample_start", "freq_upper_edge"])[0],
            json!([1, 1e9 + 30.0])
        );
    }
}

/// Holds the pair `x`: two ports of 3000 samples at 1 MS/s.
fn pair_with(mut global: Value, captures: Value, annotations: Value) -> Folder {
    global["core:datatype"] = json!("ci8");
    global["core:sample_rate"] = json!(1e6);
    global["core:num_channels"] = json!(2);
    let folder = Folder::new();
    let meta = json!({"global": global, "captures": captures, "annotations": annotations});
    folder.write("x.sigmf-meta", meta.to_string());
    folder.write("x.sigmf-data", [1; 12_000]);
    folder
}

fn segments_of(folder: &Folder, name: &str) -> usize {
    open_in(folder, name, |_| {}).unwrap().segments().len()
}

#[test]
fn annotations_replace_only_earlier_annotations() {
    let (folder, meta) = example();
    std::fs::hard_link(folder.path("x.sigmf-data"), folder.path("x.cf32")).unwrap();
    for input in ["x.sigmf-data --format cf32", "x.cf32"] {
        let line = format!("scan {input} --sample-rate 23.04M --annotate x.sigmf-meta");
        folder.assert_refused(&line, &["x.sigmf-meta", "would replace", "another name"]);
    }
    assert_eq!(meta_of(&folder, "x"), meta);

    folder.ok("convert x.sigmf-meta x.npy");
    for name in ["x.cf32", "x.npy"] {
        let recording = open_in(&folder, name, |read| read.sample_rate_hz = Some(1e6)).unwrap();
        let path = folder.path(&format!("{name}-found.sigmf-meta"));
        for _ in 0..2 {
            AnnotationFile::create(&recording, &path).unwrap().finish(&found()).unwrap();
        }
        let mut edited = meta_of(&folder, &format!("{name}-found"));
        edited["annotations"][0]["core:generator"] = json!("a viewer");
        std::fs::write(&path, edited.to_string()).unwrap();
        assert_refused(AnnotationFile::create(&recording, &path), &["would replace"]);
    }
}

#[test]
fn a_selection_gains_no_gap() {
    for (first, last, expected) in [(None, 2000, [1500, 2000]), (Some(70), 2070, [1570, 2070])] {
        let captures = json!([
            {"core:sample_start": 0, "core:global_index": first},
            {"core:sample_start": 1000},
            {"core:sample_start": 2000, "core:global_index": last},
        ]);
        let folder = pair_with(json!({}), captures, json!([]));
        folder.ok("convert x.sigmf-meta y.sigmf-meta --start 1500");
        assert_eq!(
            table(&meta_of(&folder, "y")["captures"], &["global_index"]),
            json!(expected.map(|n| [n]))
        );
        assert_eq!(segments_of(&folder, "y.sigmf-meta"), 1);
    }
}

#[test]
fn a_pause_between_time_stamps_starts_a_segment() {
    // The first capture lasts 2 ms.
    for (first, second, segments) in [
        ("00", "07", 2),
        ("07", "00", 2),
        ("00.000", "00.050", 2),
        ("00", "00", 1),
        ("00", "01", 1),
        ("00.000", "01.000", 1),
        ("00.1", "00.2", 1),
        ("00.100000", "00.105000", 1),
        ("00", "soon", 1),
    ] {
        let capture = |start, seconds| json!({"core:sample_start": start, "core:datetime": format!("2026-01-01T00:00:{seconds}Z")});
        let folder = pair_with(json!({}), json!([capture(0, first), capture(2000, second)]), json!([]));
        assert_eq!(segments_of(&folder, "x.sigmf-meta"), segments, "{first}, {second}");
    }
}

#[test]
fn edges_are_mirrored_and_cut_as_offsets_or_as_radio_frequencies() {
    for zero in [0.0, 3.5e9] {
        let mark = |[lower, upper]: [f64; 2]| json!({"core:sample_start": 0, "core:freq_lower_edge": zero + lower, "core:freq_upper_edge": zero + upper});
        let captures = json!([{"core:sample_start": 0, "core:frequency": 3.5e9}]);
        let folder = pair_with(json!({}), captures, json!([[-1e5, 3e5], [3e5, 4e5]].map(mark)));
        folder.ok("convert x.sigmf-meta y.sigmf-meta --swap-iq");
        assert_eq!(meta_of(&folder, "y")["annotations"], json!([[-3e5, 1e5], [-4e5, -3e5]].map(mark)));
        let conversion = folder.json("convert x.sigmf-meta y.sigmf-meta --resample 500k");
        assert_contains(&conversion["notes"].to_string(), &["1 annotation(s) lie outside"]);
        assert_eq!(meta_of(&folder, "y")["annotations"], json!([mark([-1e5, 2.5e5])]));
    }
}

#[test]
fn the_offset_and_the_channel_follow_the_selection() {
    let global = json!({"core:offset": 1_000_000, "spatial:channel_index": 2});
    let folder = pair_with(global, json!([{"core:sample_start": 0}]), json!([]));
    folder.ok("convert x.sigmf-meta y.sigmf-meta --start 2000 --port 1");
    let meta = meta_of(&folder, "y");
    assert_eq!(meta["global"]["core:offset"], 1_002_000);
    assert_eq!(meta["global"]["spatial:channel_index"], 3);
    assert_eq!(meta["captures"], json!([{"core:sample_start": 0}]));
}
