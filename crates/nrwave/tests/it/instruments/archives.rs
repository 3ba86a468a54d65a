//! Compressed SigMF and `.npz`, and what would inflate without end.

use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use zip::CompressionMethod::{Deflated, Stored};
use zip::write::SimpleFileOptions;

use super::*;

const META: &[u8] = br#"{"global": {"core:datatype": "ci8", "core:sample_rate": 1e6}}"#;

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Its data claims `size` bytes, and has two.
fn tar(size: u64) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, size, content) in
        [("x/x.sigmf-meta", META.len() as u64, META), ("x/x.sigmf-data", size, &[64, 32])]
    {
        let mut header = tar::Header::new_gnu();
        header.set_size(size);
        archive.append_data(&mut header, name, content).unwrap();
    }
    archive.into_inner().unwrap()
}

fn zip(method: zip::CompressionMethod, members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        archive.start_file(*name, SimpleFileOptions::default().compression_method(method)).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn npy(descr: &str, shape: &str, values: &[f32]) -> Vec<u8> {
    let text = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': {shape}}}\n");
    [b"\x93NUMPY\x01\0", &[text.len() as u8, 0][..], text.as_bytes(), &floats(values)].concat()
}

#[test]
fn a_compressed_archive_is_read_whole_or_refused() {
    let members =
        [("x/x.sigmf-meta", META), ("__MACOSX/x/._x.sigmf-meta", b"?"), ("x/x.sigmf-data", &[64, 32])];
    for (name, file) in [
        ("x.sigmf.gz", gzip(&tar(2))),
        ("x.SIGMF.ZIP", zip(Deflated, &members)),
        ("x.sigmf", zip(Stored, &members)),
    ] {
        let recording = open(name, &file).unwrap();
        assert_eq!((parts(&recording, 0), labels(&recording)[0]), (vec![0.5, 0.25], Some(1e6)));
        (1..file.len()).step_by(7).for_each(|cut| assert_refused(open(name, &file[..cut]), &[name]));
    }
    let mut wrong_crc = gzip(&tar(2));
    let crc = wrong_crc.len() - 8;
    wrong_crc[crc] ^= 1;
    assert_refused(open("x.sigmf.gz", &wrong_crc), &["x.sigmf.gz", "damaged"]);
}

#[test]
fn bombs_are_refused_by_what_they_claim() {
    assert_refused(open("x.sigmf.gz", &gzip(&tar(1 << 30))), &["x.sigmf.gz", "would inflate", "50 times"]);
    assert_refused(open("x.sigmf.gz", &gzip(&tar(1 << 40))), &["x.sigmf.gz", "64 GiB"]);
    // A gzip file may be many streams in a row.
    let zeros = gzip(&[0; 1 << 20]).repeat(300);
    assert_refused(open("x.sigmf.gz", &zeros), &["x.sigmf.gz", "no tar archive"]);
    assert_refused(open("x.sigmf.gz", &[gzip(&tar(2)), zeros].concat()), &["x.sigmf.gz", "damaged"]);

    let claiming = |size: u32| {
        let mut file = zip(Deflated, &[("x.npy", &npy("<c8", "(2,)", &[0.0; 4000]))]);
        let entry = file.windows(4).rposition(|mark| mark == b"PK\x01\x02").unwrap();
        file[entry + 24..][..4].copy_from_slice(&size.to_le_bytes());
        open("x.npz", &file)
    };
    assert_refused(claiming(1 << 31), &["x.npz", "would inflate"]);
    assert_refused(claiming(2000), &["x.npz", "damaged"]);
}

#[test]
fn an_npz_has_variables_as_a_mat_file_does() {
    let values = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    let (signal, rate) = (npy("<c8", "(3,)", &values), npy("<f4", "()", &[1e6]));
    let (i, q) = (npy("<f4", "(3,)", &[1.0, 3.0, 5.0]), npy("<f4", "(3,)", &[2.0, 4.0, 6.0]));
    for method in [Stored, Deflated] {
        for arrays in [&[("arr_0.npy", &signal[..])][..], &[("Q.npy", &q), ("i.npy", &i)]] {
            let file = zip(method, &[arrays, &[("sample_rate.npy", &rate), ("notes.txt", b"?")]].concat());
            let recording = open("x.npz", &file).unwrap();
            assert_eq!((parts(&recording, 0), labels(&recording)[0]), (values.to_vec(), Some(1e6)));
        }
        let two = zip(method, &[("a.npy", &npy("<c8", "(2,)", &[0.0; 4])), ("rx.b.npy", &signal)]);
        assert_refused(open("x.npz", &two), &["x.npz", "--variable"]);
        let named = open_with("x.npz", &two, &options(|read| read.variable = Some("rx.b".into())));
        assert_eq!(parts(&named.unwrap(), 0), values);
    }
    let matrix =
        open_with("x.npy", &npy("<f4", "(3, 2)", &values), &options(|read| read.columns = vec![1, 2]));
    assert_eq!(parts(&matrix.unwrap(), 0), values);

    let mut changed = zip(Stored, &[("x.npy", &npy("<c8", "(500,)", &[1.0; 1000]))]);
    changed[2000] ^= 1;
    assert!(open("x.npz", &changed).is_ok());
    assert_refused(open_with("x.npz", &changed, &options(|read| read.verify_checksum = true)), &["damaged"]);
}
