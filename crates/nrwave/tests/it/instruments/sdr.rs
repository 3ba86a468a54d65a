//! Raw files, WAV, SDRangel's and Tektronix's streams, and formats that are only named.

use super::*;

const HALF_AND_QUARTER: [f32; 2] = [0.5, -0.25];

fn chunk(name: &[u8; 4], size: u32, data: &[u8]) -> Vec<u8> {
    [name, &size.to_le_bytes()[..], data, &vec![0; data.len() % 2]].concat()
}

fn fmt_chunk(code: u16, channels: u16, bits: u16) -> Vec<u8> {
    let frame = channels * bits / 8;
    let words = [code, channels, 0x4240, 0x000f, 0, 0, frame, bits];
    chunk(b"fmt ", 16, words.map(u16::to_le_bytes).as_flattened())
}

/// At 1 MS/s.
fn wav(code: u16, channels: u16, bits: u16, chunks: &[Vec<u8>]) -> Vec<u8> {
    let body = [b"WAVE".to_vec(), fmt_chunk(code, channels, bits), chunks.concat()].concat();
    chunk(b"RIFF", body.len() as u32, &body)
}

fn data(bytes: &[u8]) -> Vec<u8> {
    chunk(b"data", bytes.len() as u32, bytes)
}

const INT16: [u8; 4] = [0, 0x40, 0, 0xe0];

#[test]
fn wav_channels_are_i_and_q_in_every_number_type() {
    let doubles = [0.5f64, -0.25].map(f64::to_le_bytes).concat();
    for (code, bits, sample) in [
        (1, 8, &[0xc0, 0x60][..]),
        (1, 16, &INT16),
        (1, 24, &[0, 0, 0x40, 0, 0, 0xe0]),
        (1, 32, &[0, 0, 0, 0x40, 0, 0, 0, 0xe0]),
        (3, 32, &floats(&HALF_AND_QUARTER)),
        (3, 64, &doubles),
    ] {
        let chunks = [chunk(b"JUNK", 3, b"abc"), data(&sample.repeat(4)), chunk(b"LIST", 4, b"INFO")];
        let recording = open("x.WAV", &wav(code, 4, bits, &chunks)).unwrap();
        assert_eq!((recording.ports(), parts(&recording, 1)), (2, HALF_AND_QUARTER.repeat(2)), "{bits}");
        assert_eq!((labels(&recording), recording.warnings()), ([Some(1e6), None, None], &[][..]));
    }
    assert_contains(
        &open("x.wav", &wav(1, 1, 16, &[data(&INT16)])).unwrap().warnings()[0],
        &["real samples"],
    );
    assert_refused(open("x.wav", &wav(7, 2, 8, &[data(&INT16)])), &["x.wav", "neither PCM"]);
}

#[test]
fn a_wavs_length_comes_from_rf64_or_from_the_file() {
    let sizes = [0u64, 8, 2].map(u64::to_le_bytes).concat();
    let chunks = [chunk(b"ds64", 28, &[sizes, vec![0; 4]].concat()), fmt_chunk(1, 2, 16)];
    let rf64 =
        [b"RF64\xff\xff\xff\xffWAVE".to_vec(), chunks.concat(), chunk(b"data", u32::MAX, &INT16.repeat(2))];
    let recording = open("x.wav", &rf64.concat()).unwrap();
    assert_eq!((parts(&recording, 0), recording.warnings().len()), (HALF_AND_QUARTER.repeat(2), 0));

    for (stated, len, warning) in [(0, 9, "to its end"), (u32::MAX, 9, "to its end"), (4, 1, "left out")] {
        let recording = open("x.wav", &wav(1, 2, 16, &[chunk(b"data", stated, &INT16.repeat(9))])).unwrap();
        assert_eq!(recording.len(), len);
        assert_contains(&recording.warnings()[0], &["x.wav", warning]);
    }
    assert_refused(open("x.wav", &wav(1, 2, 16, &[chunk(b"data", 8, &INT16)])), &["x.wav", "cut short"]);
}

#[test]
fn a_wavs_centre_comes_from_its_chunk_or_its_name() {
    let binary = [&[7; 32][..], &806_000_123u32.to_le_bytes(), &[0; 32]].concat();
    let xml = r#"<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="5200000000"/>"#;
    let xml: Vec<u8> = xml.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (name, auxi, center) in [
        ("HDSDR_20240101_120000Z_806000kHz_RF.wav", &binary[..], Some(806_000_123.0)),
        ("x.wav", &xml, Some(5.2e9)),
        ("SDRSharp_20240101_120000Z_5900000000Hz_IQ.wav", &binary, Some(5.9e9)),
        ("baseband_7000000Hz_12-00-00_01-01-2024.wav", &[], Some(7e6)),
        ("cell_20MHz.wav", &[], None),
    ] {
        let file = wav(1, 2, 16, &[chunk(b"auxi", auxi.len() as u32, auxi), data(&INT16)]);
        assert_eq!(labels(&open(name, &file).unwrap())[1], center, "{name}");
    }
}

fn sdriq(bits: u32, samples: &[u8]) -> Vec<u8> {
    let mut header = [&2_000_000u32.to_le_bytes()[..], &28_000_000_001u64.to_le_bytes(), &[9; 8]].concat();
    header.extend([bits, 0].map(u32::to_le_bytes).concat());
    let mut crc = flate2::Crc::new();
    crc.update(&header);
    [&header[..], &crc.sum().to_le_bytes(), samples].concat()
}

#[test]
fn sdriq_has_16_or_24_bits_and_a_crc() {
    for mut file in [sdriq(16, &INT16), sdriq(24, &[0, 0, 0x40, 0, 0, 0, 0xe0, 0xff])] {
        let recording = open("x.sdriq", &file).unwrap();
        assert_eq!(parts(&recording, 0), HALF_AND_QUARTER);
        assert_eq!(labels(&recording), [Some(2e6), Some(28_000_000_001.0), None]);
        (0..36).for_each(|cut| assert_refused(open("x.sdriq", &file[..cut]), &["x.sdriq"]));
        file[1] ^= 1;
        assert_refused(open("x.sdriq", &file), &["x.sdriq", "CRC"]);
    }
    assert_refused(open("x.sdriq", &sdriq(8, &INT16)), &["x.sdriq", "8 bits"]);
}

fn siq_header(lines: &str) -> Vec<u8> {
    let text =
        format!("RSASIQHT:256,1\r\nCenterFrequency:100000000.00\r\nSampleRate:56000000.00\r\n{lines}\r\n");
    format!("{text:256}").into_bytes()
}

#[test]
fn siq_holds_peak_volts_in_one_file_or_two() {
    for (lines, data) in [
        ("NumberFormat:IQ-Int16\nDataScale:2.5E-001\nDataEndian:Little", &[2, 0, 0xff, 0xff][..]),
        (
            "NumberFormat:IQ-Int32\nDataScale:0.25\nDataEndian:Big\nNumberSamples:1",
            &[0, 0, 0, 2, 0xff, 0xff, 0xff, 0xff],
        ),
        ("numberformat: iq-single\nDataScale:1\nAcqStatus:0x00040000", &floats(&HALF_AND_QUARTER)),
    ] {
        let folder = Folder::new();
        folder.write("x.siq", [&siq_header(lines), data].concat());
        folder.write("y.siqh", siq_header(lines));
        folder.write("y.siqd", data);
        for name in ["x.siq", "y.siqh", "y.siqd"] {
            let recording = Recording::open(folder.path(name), &ReadOptions::default()).unwrap();
            assert_eq!((parts(&recording, 0), recording.warnings().len()), (HALF_AND_QUARTER.to_vec(), 0));
            assert_eq!(labels(&recording), [Some(56e6), Some(1e8), Some(10.0)]);
        }
    }
    let with = |line: &str| {
        open(
            "x.siq",
            &[&siq_header(&format!("{line}\nNumberFormat:IQ-Int16\nDataScale:1"))[..], &INT16].concat(),
        )
    };
    assert_contains(
        &with("AcqStatus:0x00090000").unwrap().warnings().concat(),
        &["over its range", "were lost"],
    );
    for (line, cause) in [
        ("NumberSamples:2", "claims 2 samples but holds 1"),
        ("NumberFormat:IQ-Int8", "IQ-Int8"),
        ("DataScale:0", "DataScale"),
        ("DataEndian:Middle", "DataEndian"),
    ] {
        assert_refused(with(line), &["x.siq", cause]);
    }
    assert_refused(open("x.siqh", &siq_header("NumberFormat:IQ-Int16\nDataScale:1")), &["x.siqd", "missing"]);
}

/// I and Q of a slow signal with no pattern.
fn wandering() -> Vec<f32> {
    let part =
        |n: usize| [0.11, 0.23, 0.37].map(|step| (step * n as f32 + 9.0 * step).sin() / 9.0).iter().sum();
    (0..4000).flat_map(|n| [part(n), part(3 * n / 2 + 977)]).collect()
}

#[test]
fn iqw_has_all_i_first_and_warns_of_pairs() {
    let recording = open("x.iqw", &floats(&[1.0, 2.0, 3.0, 4.0])).unwrap();
    assert_eq!((parts(&recording, 0), labels(&recording)[2]), (vec![1.0, 3.0, 2.0, 4.0], Some(13.01)));
    assert_refused(open("x.iqw", &floats(&[1.0; 3])), &["x.iqw", "cut short"]);

    let paired = wandering();
    let in_blocks: Vec<f32> =
        paired.iter().step_by(2).chain(paired[1..].iter().step_by(2)).copied().collect();
    assert!(open("x.iqw", &floats(&in_blocks)).unwrap().warnings().is_empty());
    assert_contains(&open("x.iqw", &floats(&paired)).unwrap().warnings()[0], &["x.iqw", "--format cf32"]);
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn an_iqw_of_rohde_schwarz_has_the_samples_of_its_iq_tar() {
    let [iqw, iq_tar] = ["FromFSW_1ch_asiqw.iqw", "FromFSW_1ch_WithPreview.iq.tar"].map(|name| {
        Recording::open(nrwave_testdata::data_path("formats").join(name), &ReadOptions::default()).unwrap()
    });
    assert_eq!((parts(&iqw, 0), labels(&iqw)[2]), (parts(&iq_tar, 0), labels(&iq_tar)[2]));
    assert!(iqw.warnings().is_empty());
}

#[test]
fn wide_and_big_endian_raw_files_hold_the_literal_bytes() {
    let samples = [Complex32::new(0.5, -0.25)];
    for (name, datatype, bytes) in [
        ("x.bin", "ci16_be", &[0x40, 0, 0xe0, 0][..]),
        ("x.sc32", "ci32_le", &[0, 0, 0, 0x40, 0, 0, 0, 0xe0]),
        ("x.cf64", "cf64_le", &[0.5f64, -0.25].map(f64::to_le_bytes).concat()),
    ] {
        assert_eq!(write(name, datatype, 1, &samples, &Metadata::default()).0, bytes);
        assert_eq!(parts(&open(name, bytes).unwrap(), 0), HALF_AND_QUARTER);
    }
}

#[test]
fn a_bin_file_is_keysights_only_if_it_looks_so() {
    let integers = |to_bytes: fn(i16) -> [u8; 2]| -> Vec<u8> {
        wandering().iter().flat_map(|part| to_bytes((part * 32768.0) as i16)).collect()
    };
    assert!(open("x.bin", &integers(i16::to_be_bytes)).unwrap().warnings().is_empty());
    for other in [integers(i16::to_le_bytes), floats(&wandering())] {
        assert_refused(open("x.bin", &other), &["x.bin", "big-endian", "--format"]);
        assert!(open_with("x.bin", &other, &options(|read| read.format = "bin".parse().ok())).is_ok());
    }
    let bytes: Vec<u8> = wandering().iter().map(|part| (part * 128.0 + 128.0) as u8).collect();
    assert_contains(&open("x.bin", &bytes).unwrap().warnings()[0], &["x.bin", "cu8"]);
}

#[test]
fn other_files_are_named_with_a_way_to_convert_them() {
    let padded = |start: &[u8]| [start, &[0x81; 600]].concat();
    for (name, start, phrases) in [
        ("x.cs16", &b"\x1f\x8b\x08\0"[..], &["gzip", "unpack"][..]),
        ("x.cs16.gz", b"\x1f\x8b\x08\0", &["gzip", "unpack"]),
        ("x.npy", b"\x28\xb5\x2f\xfd", &["Zstandard"]),
        ("x.tmp", b"BLUEEEEIEEEI", &["BLUE", "sigmf_convert"]),
        ("x.cf32", b"BLUEIEEEIEEE", &["BLUE"]),
        ("x.vrt", b"\x18", &["VITA 49", "raw file"]),
        ("x.TIQ", b"<?xml", &[".tiq", "SignalVu"]),
        ("x.mat", b"\x89HDF\r\n", &["HDF5", "h5py"]),
        ("x.dat", b"RIFF\0\0\0\0WAVEfmt ", &["WAV", "--format"]),
    ] {
        assert_refused(open(name, &padded(start)), &[&[name], phrases].concat());
    }
}

#[test]
fn padding_is_refused_with_the_selection_that_leaves_it_out() {
    let mut values = vec![1.0; 2 * 50_000];
    values[..2 * 553].fill(f32::NAN);
    values[2 * 30_000..].fill(f32::INFINITY);
    let recording = open("x.cf32", &floats(&values)).unwrap();
    assert_refused(
        recording.read(0, 500, &mut [Complex32::ZERO]),
        &["sample 0 ", "552 after", "--start 553 "],
    );
    let rest =
        open_with("x.cf32", &floats(&values), &options(|read| read.start = "553".parse().ok())).unwrap();
    assert_refused(rest.read(0, 49_000, &mut [Complex32::ZERO]), &["sample 30000 ", "--length 29447 "]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_file_is_read_or_named(damage in damage()) {
        let siq = [siq_header("NumberFormat:IQ-Int16\nDataScale:1\nNumberSamples:1"), INT16.to_vec()].concat();
        assert_read_or_named("x.siq", &damaged(&siq, &damage));
        assert_read_or_named("x.wav", &damaged(&wav(1, 2, 24, &[data(&[1; 12])]), &damage));
    }
}
