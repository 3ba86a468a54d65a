//! Rohde & Schwarz captures.

use std::f32::consts::FRAC_PI_2;

use super::*;

const NAME: &str = "x.iq.tar";
const USUAL: &str = "<Samples>1</Samples><Clock unit='Hz'>3.2e+007</Clock><Format>complex</Format>\
                     <DataType>int8</DataType><DataFilename>data</DataFilename>";

fn archive(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for &(name, content) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        builder.append_data(&mut header, name, content).unwrap();
    }
    builder.into_inner().unwrap()
}

/// `elements` come before the usual ones, and so override them.
fn xml(elements: &str) -> String {
    format!("\u{feff}<?xml version='1.0'?>\r\n<RS_IQ_TAR_FileFormat>{elements}{USUAL}</RS_IQ_TAR_FileFormat>")
}

fn open_capture(elements: &str, data: &[u8]) -> Result<Recording<'static>> {
    open(NAME, &archive(&[("a/data", data), ("a/style.xslt", b"<"), ("a/A.XML", xml(elements).as_bytes())]))
}

fn in_volts(rate: f64, center: Option<f64>, description: &str) -> Metadata {
    let mut metadata = metadata(rate, center, description);
    metadata.full_scale_dbm = Some(10.0 * (1000.0f64 / 50.0).log10());
    metadata
}

#[test]
fn every_data_type_is_scaled_to_volts() {
    let values = [1i8, -2, 3, -128];
    for (data_type, data) in [
        ("int8", values.map(i8::to_le_bytes).concat()),
        ("int16", values.map(|value| i16::from(value).to_le_bytes()).concat()),
        ("int32", values.map(|value| i32::from(value).to_le_bytes()).concat()),
        ("float32", values.map(|value| f32::from(value).to_le_bytes()).concat()),
        ("float64", values.map(|value| f64::from(value).to_le_bytes()).concat()),
    ] {
        let common = format!(
            "<NumberOfChannels>2</NumberOfChannels><ScalingFactor unit='V'> 0.5 </ScalingFactor>\
             <DataType>{data_type}</DataType>"
        );
        let complex = open_capture(&common, &data).unwrap();
        assert_eq!([parts(&complex, 0), parts(&complex, 1)], [[0.5, -1.0], [1.5, -64.0]]);
        let real =
            open_capture(&format!("{common}<Format>real</Format><Samples>2</Samples>"), &data).unwrap();
        assert_eq!(parts(&real, 1), [-1.0, 0.0, -64.0, 0.0]);
    }
}

#[test]
fn only_the_magnitude_of_polar_data_is_scaled() {
    let elements = "<Format>polar</Format><DataType>float32</DataType><ScalingFactor>3</ScalingFactor>";
    let recording = open_capture(elements, &[2.0, FRAC_PI_2].map(f32::to_le_bytes).concat()).unwrap();
    assert!((read(&recording, 0).unwrap()[0] - Complex32::new(0.0, 6.0)).norm() < 1e-6);
}

#[test]
fn the_centre_is_found_in_either_place() {
    for parent in ["SpectrumAnalyzer", "DataImportExport_MandatoryData"] {
        let elements = format!(
            "<Comment>a &amp; b</Comment><UserData><RohdeSchwarz><{parent}>\
             <CenterFrequency unit='Hz'>3.5e9</CenterFrequency></{parent}></RohdeSchwarz></UserData>"
        );
        assert_eq!(
            open_capture(&elements, &[0; 2]).unwrap().metadata(),
            &in_volts(32e6, Some(3.5e9), "a & b")
        );
    }
}

#[test]
fn a_comment_stays_text() {
    let metadata = in_volts(1e6, None, "</Comment><Samples>9</Samples> & ]]> µ");
    let (bytes, _) = write(NAME, "cf32_le", 1, &[Complex32::I], &metadata);
    assert_eq!(open(NAME, &bytes).unwrap().metadata(), &metadata);
}

#[test]
fn broken_files_are_refused() {
    let attributes: String = (0..20_000).map(|index| format!(" a{index}=''")).collect();
    for (elements, cause) in [
        ("<Samples>1152921504606846976</Samples>", "claims 1152921504606846976 samples but holds 1"),
        ("<Samples>0</Samples>", "claims 0"),
        ("<Samples>-1</Samples>", "Samples"),
        ("<Clock>0</Clock>", "sample rate"),
        ("<Clock unit='MHz'>32</Clock>", "MHz"),
        ("<Format/>", "no Format"),
        ("<DataType>int4</DataType>", "int4"),
        ("<ScalingFactor>NaN</ScalingFactor>", "ScalingFactor"),
        ("<NumberOfChannels>0</NumberOfChannels>", "channels"),
        ("<DataFilename>../other</DataFilename>", "lacks"),
        (&"<a>".repeat(200_000), "not valid"),
        (&format!("<a{attributes}/>"), "too many attributes"),
    ] {
        assert_refused(open_capture(elements, &[0; 2]), &[NAME, cause]);
    }
    let entities = b"<!DOCTYPE a [<!ENTITY b 'c'><!ENTITY d '&b;&b;'>]><a>&d;</a>";
    assert_refused(open(NAME, &archive(&[("a.xml", entities)])), &[NAME, "DTD"]);
    assert_refused(open(NAME, &archive(&[("a.xml", b"<a/>")])), &[NAME, "RS_IQ_TAR_FileFormat"]);
    assert_refused(open(NAME, &archive(&[("data", b"12")])), &[NAME, "one XML file"]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_file_is_read_or_named(damage in damage(), cut: Index) {
        let xml = xml("<NumberOfChannels>2</NumberOfChannels><ScalingFactor>1</ScalingFactor>");
        let pack = |xml: &[u8]| archive(&[("a.xml", xml), ("data", &[1; 4])]);
        assert_read_or_named(NAME, &pack(&damaged(xml.as_bytes(), &damage)));
        let whole = pack(xml.as_bytes());
        assert_read_or_named(NAME, &damaged(&whole, &damage));
        assert_read_or_named(NAME, &whole[..cut.index(whole.len())]);
    }
}
