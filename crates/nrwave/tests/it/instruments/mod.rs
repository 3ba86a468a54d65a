//! The files of instruments and MATLAB. The inputs are put together here, byte by byte, from the formats' manuals.

mod archives;
mod command;
mod iq_tar;
mod levels;
mod mat;
mod sdr;
mod sigmf;
mod text;
mod wv;

use std::fs;

use nrwave::iq::{Metadata, ReadOptions, Recording, WriteOptions, Writer};
use nrwave::{Complex32, Result};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use crate::convert::floats;
use crate::support::{Folder, assert_contains};

fn open_with(name: &str, bytes: &[u8], options: &ReadOptions) -> Result<Recording<'static>> {
    let folder = Folder::new();
    folder.write(name, bytes);
    Recording::open(folder.path(name), options)
}

fn open(name: &str, bytes: &[u8]) -> Result<Recording<'static>> {
    open_with(name, bytes, &ReadOptions::default())
}

fn read(recording: &Recording, port: usize) -> Result<Vec<Complex32>> {
    let mut samples = vec![Complex32::I; recording.len() as usize];
    recording.read(port, 0, &mut samples)?;
    Ok(samples)
}

/// The samples of a port as I, Q, I, Q.
fn parts(recording: &Recording, port: usize) -> Vec<f32> {
    read(recording, port).unwrap().iter().flat_map(|sample| [sample.re, sample.im]).collect()
}

fn metadata(rate: f64, center: Option<f64>, description: &str) -> Metadata {
    let mut metadata = Metadata::default();
    (metadata.sample_rate_hz, metadata.center_frequency_hz) = (Some(rate), center);
    metadata.description = Some(description.into());
    metadata
}

/// The file that we write, in blocks that end between ports, and the warnings.
fn write(
    name: &str,
    datatype: &str,
    ports: usize,
    samples: &[Complex32],
    metadata: &Metadata,
) -> (Vec<u8>, String) {
    let (folder, mut options) = (Folder::new(), WriteOptions::default());
    options.datatype = Some(datatype.parse().unwrap());
    let len = (samples.len() / ports) as u64;
    let mut writer = Writer::create(folder.path(name), ports, len, metadata, &options).unwrap();
    samples.chunks(samples.len() / 2 + 1).for_each(|block| writer.write(block).unwrap());
    let warnings = writer.finish().unwrap().concat();
    (folder.read(name), warnings)
}

fn options(change: impl FnOnce(&mut ReadOptions)) -> ReadOptions {
    let mut options = ReadOptions::default();
    change(&mut options);
    options
}

/// The rate, the centre and the level to a hundredth of a decibel.
fn labels(recording: &Recording) -> [Option<f64>; 3] {
    let metadata = recording.metadata();
    let level = metadata.full_scale_dbm.map(|dbm| (dbm * 100.0).round() / 100.0);
    [metadata.sample_rate_hz, metadata.center_frequency_hz, level]
}

#[track_caller]
fn assert_refused<T>(result: Result<T>, phrases: &[&str]) {
    assert_contains(&result.err().expect("an error").to_string(), phrases);
}

fn seeded() -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

/// Bytes to overwrite, with a leaning to those that mean something in a header.
fn damage() -> impl Strategy<Value = Vec<(Index, u8)>> {
    let marks = proptest::sample::select(b"\0\x01\x02\x0e\x0f\x7f\xff{}<>:#,-e09".as_slice());
    proptest::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), marks]), 1..4)
}

fn damaged(bytes: &[u8], damage: &[(Index, u8)]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    damage.iter().for_each(|(index, byte)| *index.get_mut(&mut bytes) = *byte);
    bytes
}

#[track_caller]
fn assert_read_or_named(name: &str, bytes: &[u8]) {
    if let Err(error) = open(name, bytes).and_then(|file| read(&file, file.ports() - 1)) {
        assert_contains(&error.to_string(), &[name]);
    }
}

/// File name, datatype, most ports and rounding error.
const WRITTEN: [(&str, &str, usize, f32); 8] = [
    ("x.wv", "ci16_le", 1, 1.0 / 65000.0),
    ("x.iq.tar", "cf32_le", 4, 0.0),
    ("x.IQ.TAR", "cf64_le", 4, 0.0),
    ("x.iq.tar", "ci8", 4, 1.0 / 256.0),
    ("x.iq.tar", "ci16_le", 4, 1.0 / 65536.0),
    ("x.iq.tar", "ci32_le", 4, 1e-9),
    ("x.mat", "cf32_le", 4, 0.0),
    ("x.MAT", "cf64_le", 4, 0.0),
];

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn written_files_read_back(
        (name, datatype, most_ports, tolerance) in proptest::sample::select(WRITTEN.as_slice()),
        ports in 1..5usize,
        values in proptest::collection::vec((-0.99..0.99f32, -0.99..0.99f32), 8..80),
        rate in 1..4_000_000_000_000u64,
        center in proptest::option::of(-1e11..1e11),
        description in proptest::collection::vec(any::<char>(), 0..2000),
    ) {
        let ports = ports.min(most_ports);
        let samples: Vec<_> = values[values.len() % ports..].iter().map(|&(i, q)| Complex32::new(i, q)).collect();
        let metadata = metadata(rate as f64 / 1000.0, center, &String::from_iter(description));
        let file = open(name, &write(name, datatype, ports, &samples, &metadata).0).unwrap();
        prop_assert_eq!((file.ports(), file.len() as usize), (ports, samples.len() / ports));
        prop_assert_eq!(file.metadata().sample_rate_hz, metadata.sample_rate_hz);
        prop_assert_eq!(file.metadata().center_frequency_hz, center.filter(|_| name != "x.wv"));
        for port in 0..ports {
            for (read, written) in read(&file, port).unwrap().iter().zip(samples[port..].iter().step_by(ports)) {
                prop_assert!((read.re - written.re).abs().max((read.im - written.im).abs()) <= tolerance);
            }
        }
    }
}

#[test]
fn what_a_format_cannot_hold_is_refused_before_anything_is_written() {
    let (folder, with_rate) = (Folder::new(), metadata(1e6, None, ""));
    for (name, ports, len, metadata, cause) in [
        ("x.wv", 2, 1, &with_rate, "one port"),
        ("x.mat", 1, 1 << 28, &with_rate, "2 GiB"),
        ("x.mat", 1, 1 << 40, &with_rate, "2 GiB"),
        ("x.wv", 1, 1, &Metadata::default(), "--sample-rate"),
        ("x.iq.tar", 1, 1, &Metadata::default(), "--sample-rate"),
        ("x.mat", 1, 1, &Metadata::default(), "--sample-rate"),
    ] {
        let writer = Writer::create(folder.path(name), ports, len, metadata, &WriteOptions::default());
        assert_refused(writer, &[name, cause]);
    }
    assert!(folder.files().is_empty());
}

#[test]
fn a_pipe_gets_the_bytes_that_a_file_does() {
    let folder = Folder::new();
    for format in ["wv", "iq.tar", "mat"] {
        let generate = "generate NR-FR1-TM3.1 --bandwidth 5 --scs 15";
        folder.ok(&format!("{generate} -o x.{format}"));
        let piped = folder.run(&format!("{generate} -o - --format {format}"), 0).stdout;
        assert!(piped == folder.read(&format!("x.{format}")), "{format}");
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn outside_files_give_their_answers() {
    let folder = nrwave_testdata::data_path("formats");
    let answers: serde_json::Value =
        serde_json::from_slice(&fs::read(folder.join("answers.json")).unwrap()).unwrap();
    let answers = answers.as_object().unwrap();
    assert!(answers.len() >= 15);
    for (name, answer) in answers {
        let file = Recording::open(folder.join(name), &ReadOptions::default()).unwrap();
        assert_eq!(file.metadata().sample_rate_hz, answer["sample_rate_hz"].as_f64(), "{name}");
        assert_eq!(file.metadata().center_frequency_hz, answer["center_frequency_hz"].as_f64(), "{name}");
        assert_eq!(
            [file.ports() as u64, file.len()],
            [&answer["channels"], &answer["samples"]].map(|count| count.as_u64().unwrap()),
            "{name}"
        );
        let ports: Vec<Vec<[f64; 2]>> = serde_json::from_value(answer["first_samples"].clone()).unwrap();
        for (port, expected) in ports.iter().enumerate() {
            for (&read, expected) in parts(&file, port).iter().zip(expected.as_flattened()) {
                assert!(
                    (f64::from(read) - expected).abs() <= 2e-7 * expected.abs(),
                    "{name}: {read} for {expected}"
                );
            }
        }
    }
}
