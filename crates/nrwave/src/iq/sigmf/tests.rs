use std::fs;

use proptest::prelude::*;

use super::*;
use crate::Complex32;
use crate::iq::{Metadata, Recording, WriteOptions, Writer, assert_refused, seeded};

fn open_path(path: &Path) -> Result<Recording<'static>> {
    Recording::open(path, &ReadOptions::default())
}

/// Opens a pair whose `global` object has the given content.
fn open_with(global: &str, captures: &str, data: &[u8]) -> Result<Recording<'static>> {
    let folder = tempfile::tempdir().unwrap();
    let meta = format!("\u{feff}{{\"global\": {{{global}}},\r\n\"captures\": [{captures}]}}");
    fs::write(folder.path().join("x.SIGMF-META"), meta).unwrap();
    fs::write(folder.path().join("x.sigmf-data"), data).unwrap();
    open_path(&folder.path().join("x.SIGMF-META"))
}

fn samples<const N: usize>(recording: &Recording, port: usize) -> [Complex32; N] {
    let mut out = [Complex32::ZERO; N];
    recording.read(port, 0, &mut out).unwrap();
    out
}

/// Writes two samples on each of two ports.
fn write_example(path: &Path) -> Metadata {
    let metadata = Metadata {
        sample_rate_hz: Some(30.72e6),
        center_frequency_hz: Some(3.5e9 + 0.1),
        description: Some("a \"test\" µ".into()),
        scenario: Some("[carrier]\nscs_khz = 30\n".into()),
        full_scale_dbm: Some(-7.5),
    };
    let mut writer = Writer::create(path, 2, 2, &metadata, &WriteOptions::default()).unwrap();
    writer.write(&[1.0, 2.0, 3.0, 4.0].map(Complex32::from)).unwrap();
    writer.finish().unwrap();
    metadata
}

#[test]
fn every_datatype_decodes() {
    // -1 and 0.5, most significant byte first.
    let cases: [(&str, &[u8], &[u8]); 8] = [
        ("f32", &[0xbf, 0x80, 0, 0], &[0x3f, 0, 0, 0]),
        ("f64", &[0xbf, 0xf0, 0, 0, 0, 0, 0, 0], &[0x3f, 0xe0, 0, 0, 0, 0, 0, 0]),
        ("i8", &[0x80], &[0x40]),
        ("i16", &[0x80, 0], &[0x40, 0]),
        ("i32", &[0x80, 0, 0, 0], &[0x40, 0, 0, 0]),
        ("u8", &[0], &[0xc0]),
        ("u16", &[0, 0], &[0xc0, 0]),
        ("u32", &[0, 0, 0, 0], &[0xc0, 0, 0, 0]),
    ];
    for (number, low, half) in cases {
        let little_endian = [half, low].concat().into_iter().rev().collect();
        for (order, data) in [("_be", [low, half].concat()), ("_le", little_endian)] {
            let order = if low.len() == 1 { "" } else { order };
            let open =
                |domain| open_with(&format!(r#""core:datatype": "{domain}{number}{order}""#), "", &data);
            assert_eq!(samples(&open('c').unwrap(), 0), [Complex32::new(-1.0, 0.5)], "{number}{order}");
            assert_eq!(samples(&open('r').unwrap(), 0), [-1.0, 0.5].map(Complex32::from), "{number}{order}");
        }
    }
}

#[test]
fn pairs_and_archives_keep_samples_and_metadata() {
    let folder = tempfile::tempdir().unwrap();
    for (written, read) in
        [("a.1.sigmf-meta", "a.1.sigmf-data"), ("B.SIGMF-DATA", "B.SIGMF-META"), ("c.sigmf", "c.sigmf")]
    {
        let metadata = write_example(&folder.path().join(written));
        let recording = open_path(&folder.path().join(read)).unwrap();
        assert_eq!((recording.metadata(), recording.ports(), recording.len()), (&metadata, 2, 2));
        assert_eq!(samples(&recording, 1), [2.0, 4.0].map(Complex32::from));
        assert!(recording.warnings().is_empty());
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 5);
}

#[test]
fn given_values_override_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("x.sigmf");
    write_example(&path);
    for (rate, warnings) in [(30.72e6, 0), (1e6, 1)] {
        let options = ReadOptions {
            sample_rate_hz: Some(rate),
            center_frequency_hz: Some(2e9),
            ..ReadOptions::default()
        };
        let recording = Recording::open(&path, &options).unwrap();
        assert_eq!((recording.sample_rate_hz().unwrap(), recording.warnings().len()), (rate, warnings));
        assert_eq!(recording.metadata().center_frequency_hz, Some(2e9));
    }
}

#[test]
fn header_and_trailing_bytes_are_skipped() {
    let global = r#""core:datatype": "ci8", "core:trailing_bytes": 3.0"#;
    let recording = open_with(global, r#"{"core:header_bytes": 1}, {}"#, &[9, 64, 32, 9, 9, 9]).unwrap();
    assert_eq!(samples(&recording, 0), [Complex32::new(0.5, 0.25), Complex32::ZERO]);
    assert!(recording.warnings().is_empty());
}

#[test]
fn segments_past_the_end_warn() {
    for (offset, count) in [(0, 1), (100, 0)] {
        let global = format!(r#""core:datatype": "ci8", "core:offset": {offset}"#);
        let recording = open_with(&global, r#"{"core:sample_start": 100}"#, &[0; 8]).unwrap();
        assert_eq!(recording.warnings().iter().filter(|text| text.contains("cut short")).count(), count);
    }
}

#[test]
fn bad_metadata_is_refused() {
    for (rest, captures, cause) in [
        (r#""ci16""#, "", "core:datatype"),
        (r#""ci8" oops"#, "", "not valid SigMF"),
        (r#""ci8", "core:sample_rate": 0"#, "", "sample rate"),
        (r#""ci8", "core:num_channels": 0"#, "", "channels"),
        (r#""ci8", "core:num_channels": 4000000000"#, "", "channels"),
        (r#""ci8", "core:dataset": "../x.sigmf-data""#, "", "no folder"),
        (r#""ci8""#, r#"{"core:header_bytes": 18446744073709551615}"#, "too short"),
        (r#""ci8", "core:extensions": [{"name": "acme", "optional": false}]"#, "", "extension \"acme\""),
    ] {
        assert_refused(open_with(&format!(r#""core:datatype": {rest}"#), captures, &[0; 8]), &["x.", cause]);
    }
}

#[test]
fn half_a_pair_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    for (kept, lost) in [("x.sigmf-meta", "x.sigmf-data"), ("x.sigmf-data", "x.sigmf-meta")] {
        write_example(&folder.path().join(kept));
        fs::remove_file(folder.path().join(lost)).unwrap();
        assert_refused(open_path(&folder.path().join(kept)), &[kept, lost, "missing"]);
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_archive_is_read_or_named(cut in 0..6000usize, position in 0..3000usize, byte: u8) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("x.sigmf");
        write_example(&path);
        let mut bytes = fs::read(&path).unwrap();
        bytes[position] = byte;
        bytes.truncate(cut);
        fs::write(&path, bytes).unwrap();
        if let Err(error) = open_path(&path).and_then(|file| file.read(0, -1, &mut [Complex32::ZERO; 9])) {
            prop_assert!(error.to_string().contains("x.sigmf"));
        }
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn the_sigmf_logo_reads_as_in_its_own_library() {
    let folder = Path::new(&std::env::var_os("NRWAVE_TEST_DATA").unwrap()).join("formats");
    for name in ["logo.sigmf", "sigmf_logo.sigmf-meta", "sigmf_logo.sigmf-data"] {
        let logo = open_path(&folder.join(name)).unwrap();
        assert_eq!((logo.sample_rate_hz().unwrap(), logo.ports(), logo.len()), (48e3, 2, 288_000));
        assert_eq!(samples(&logo, 0), [-1.0, 2.0, -2.0].map(|n| Complex32::from(n / 32768.0)));
        assert_eq!(samples(&logo, 1), [Complex32::ZERO; 3]);
    }
}
