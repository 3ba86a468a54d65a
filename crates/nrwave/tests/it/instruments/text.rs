//! The CSV of instruments, chosen columns, and complex numbers as text.

use super::*;

const EXPECTED: [f32; 4] = [0.5, -1.0, -0.25, 3.0];

fn csv(text: &str) -> Result<Recording<'static>> {
    open("x.csv", text.as_bytes())
}

fn with_columns(text: &str, columns: &[usize]) -> Result<Recording<'static>> {
    open_with("x.txt", text.as_bytes(), &options(|read| read.columns = columns.to_vec()))
}

/// A text with semicolons and decimal commas, as it is, and as other programs and people would save it.
fn spellings(text: &str) -> [String; 6] {
    let with_points = text.replace(',', ".");
    [
        text.to_owned(),
        text.to_uppercase().replace('\n', "\r\n"),
        format!("\u{feff}My capture\n\n{}", text.to_lowercase().replace('\n', ";;\r")),
        with_points.replace(';', ","),
        with_points.replace(';', ", "),
        with_points.replace(';', "\t"),
    ]
}

#[test]
fn instruments_headers_give_rate_centre_and_level() {
    let rows = "0,5;-1\n-2,5e-1;3\n";
    let keysight = "InputZoom;TRUE\nInputCenter;3500000000\nInputRange;1,58\nXDelta;4,340277778E-08\n\
                    XDomain;2\nYUnit;V\nFreqValidMax;3510000000\nTimeString;Sat Sep 12 10:32:05 2026\n";
    let rohde_schwarz = "saved by Rohde & Schwarz MOSAIK DataImportExport;\nDataImportExport_MandatoryData;\n\
                         Comment;1;2\nFormat;complex\nNumberOfChannels;1\nCh1_ChannelName;Power Q\nCh1_Samples;2\n\
                         Ch1_Clock[Hz];2,304E+007\nCh1_CenterFrequency[Hz];3,5E+009\nDataImportExport_OptionalData;\n\
                         7;8\nDataImportExport_EndHeaderSection;\nPower Q_I;Power Q_Q\n";
    let tektronix = "SamplingFrequency;23040000\nNumberSamples;2\nDateTime;2026-01-01T10:00:00\n\
                     Frequency;3500000000\nAcquisitionBandwidth;20000000\n";
    for (header, level) in [
        (&format!("{keysight}Y\n")[..], Some(10.0)),
        (keysight, Some(10.0)),
        (rohde_schwarz, Some(13.01)),
        (tektronix, Some(10.0)),
        ("# sample_rate = 23,04 MHz\nCenter frequency;3,5;GHz\nI;Q\n", None),
    ] {
        for text in spellings(&format!("{header}{rows}")) {
            let recording = csv(&text).unwrap_or_else(|error| panic!("{error}\n{text}"));
            assert_eq!(parts(&recording, 0), EXPECTED, "{text}");
            assert_eq!(
                (labels(&recording), recording.warnings()),
                ([Some(23.04e6), Some(3.5e9), level], &[][..]),
                "{text}"
            );
        }
    }
}

#[test]
fn a_header_says_what_the_numbers_are() {
    let header =
        |format: &str| format!("Format;{format}\nNumberOfChannels;2\nCh1_Clock[Hz];1\nCh2_Clock[Hz];1\n");
    let polar = csv(&(header("polar") + "A_I;A_Q;B_I;B_Q\n1;0;2;0,5\n")).unwrap();
    assert_eq!(read(&polar, 1).unwrap(), [Complex32::from_polar(2.0, 0.5)]);
    assert_eq!(parts(&csv(&(header("real") + "1;2\n3;4\n")).unwrap(), 1), [2.0, 0.0, 4.0, 0.0]);

    let channels = csv("XDelta,1e-6\nInputCenter,0\nYScale,0.5\nY1\n1,2\n3,4\nY2\n1,-2\n-0.5,6\n").unwrap();
    assert_eq!((channels.ports(), parts(&channels, 1)), (2, EXPECTED.to_vec()));
    assert_eq!(labels(&channels), [Some(1e6), None, Some(10.0)]);
    for (text, cause) in [
        ("XDelta,1e-6\nY1\n1,2\n3,4\nY2\n1,2\n", "differ in length"),
        ("Ch1_Clock[Hz];1\nCh1_Samples;3\n1;2\n", "claims 3 samples but holds 1"),
        ("XDelta,fast\nY\n1,2\n", "XDelta"),
        ("XDelta,1\nXUnit,Hz\nY\n1,2\n", "spectrum"),
        ("SampleRate,1e6\nMagnitude,Phase\n1,2\n", "not I/Q samples"),
        ("XDelta,1\nY\nO.5,2\n1,2\n", "line 3"),
    ] {
        assert_refused(csv(text), &["x.csv", cause]);
    }
}

#[test]
fn complex_numbers_are_read_as_each_program_prints_them() {
    for text in [
        "0.5-1i\n-0.25+3i\n",
        "samples\r\n (5.0e-01-1.0e+00j)\r\n (-2.5e-01+3.0e+00j)\r\n",
        "   0.5000 - 1.0000i\n  -0.2500 + 3.0000i\n",
        "0.5 -1I\n-0.25 +3I\n",
        "0,5-1i\n\u{2212}0,25+3J\n",
        "\"0.5 - 1.0im\"\n\"-0.25 + 3.0im\"\n",
        ",0\n0,(0.5+-1j)\n1,(-0.25+3j)\n",
        "(0.5,-1)\n(-0.25,3)\n",
    ] {
        assert_eq!(
            parts(&csv(text).unwrap_or_else(|error| panic!("{error}\n{text}")), 0),
            EXPECTED,
            "{text}"
        );
    }
    assert_eq!(parts(&csv("0\n2i\n1\n").unwrap(), 0), [0.0, 0.0, 0.0, 2.0, 1.0, 0.0]);
    for text in spellings("1+1i;0,5-1i\n2;-0,25+3i\n") {
        assert_eq!(parts(&csv(&text).unwrap(), 1), EXPECTED, "{text}");
    }
    for (text, cause) in [
        ("1+2i,3+4i,5+6i\n", "row of its own"),
        ("1+2i,3\n1+2i,3+4i\n", "--columns"),
        ("1+2i\n3+x\n", "line 2"),
        ("Frequency,S21\n1e9,1+2i\n", "spectrum"),
    ] {
        assert_refused(csv(text), &["x.csv", cause]);
    }
}

#[test]
fn columns_are_picked_from_1() {
    for text in spellings("Frequency;a;b;note\n7;-1;0,5;ok\n8;3;-0,25;ok\n") {
        assert_eq!(parts(&with_columns(&text, &[3, 2]).unwrap(), 0), EXPECTED, "{text}");
    }
    assert_eq!(parts(&with_columns("a,0.5-1i\nb,-0.25+3i\n", &[2]).unwrap(), 0), EXPECTED);
    assert_eq!(with_columns("1,2,3,4,5\n", &[1, 2, 5, 4]).unwrap().ports(), 2);
    assert_refused(with_columns("1,2\n", &[1, 3]), &["x.txt", "line 1", "cannot pick 3"]);
    assert_refused(with_columns("1,2\n", &[0, 1]), &["--columns", "from 1"]);
    assert_refused(with_columns("1,2\n3,4\n", &[1]), &["x.txt", "not I and Q"]);
    assert_refused(open_with("x.cf32", &[0; 8], &options(|read| read.columns = vec![1, 2])), &["--columns"]);
}

#[test]
fn of_three_untitled_columns_only_a_constant_one_is_left_out_unasked() {
    let text = |first: fn(i32) -> i32| {
        (0..20).map(|n| format!("{},{},{}\n", first(n), n % 3, n % 5)).collect::<String>()
    };
    let recording = csv(&text(|_| 7)).unwrap();
    assert_eq!(parts(&recording, 0)[6..10], [0.0, 3.0, 1.0, 4.0]);
    assert_contains(&recording.warnings()[0], &["x.csv", "--columns 2,3"]);
    assert_refused(csv(&text(|n| n)), &["x.csv", "--columns 2,3"]);
    assert_refused(csv(&text(|n| n % 2)), &["x.csv", "3 column(s)", "--columns"]);
}

#[test]
fn rows_of_nan_can_be_skipped() {
    let text = b"NaN,NaN\nnan,0\n0.5,-1\n-0.25,3\n";
    assert_refused(open("x.csv", text), &["x.csv", "line 1", "--start 2 "]);
    let from =
        |start: &str| open_with("x.csv", text, &options(|read| read.start = start.parse().ok())).unwrap();
    assert_eq!(parts(&from("2"), 0), EXPECTED);
    assert_refused(read(&from("1"), 0), &["x.csv", "--start 2 "]);
}

#[test]
fn rows_of_empty_cells_between_samples_are_nan() {
    for separator in [",", ";", "\t"] {
        let text = "I,Q\n1,2\n,\n,\n0.5,-1\n\n-0.25,3\n,\n".replace(',', separator);
        assert_refused(csv(&text), &["x.csv", "line 3", "empty", "--start 3 "]);
        let from = |start: &str| {
            open_with("x.csv", text.as_bytes(), &options(|read| read.start = start.parse().ok())).unwrap()
        };
        assert_eq!(parts(&from("3"), 0), EXPECTED);
        assert_refused(read(&from("0"), 0), &["sample 1 is not finite"]);
    }
    assert_refused(csv("1+2j\n\"\"\n3+4j\n"), &["line 2", "empty"]);
    assert_eq!(csv("XDelta,1\nY1\n1,2\n,\nY2\n3,4\n").unwrap().len(), 1);
}

#[test]
fn what_may_not_be_i_and_q_is_not_read_in_silence() {
    let trace: String = (0..20).map(|n| format!("{n}e-6,{}\n", n % 3)).collect();
    assert_refused(csv(&trace), &["x.csv", "only rises", "--columns"]);
    assert_eq!(with_columns(&trace, &[1, 2]).unwrap().len(), 20);
    assert_eq!(csv(&format!("I,Q\n{trace}")).unwrap().len(), 20);
    for titles in ["r,theta", "rho,Phi", "A,arg (deg)"] {
        assert_refused(csv(&format!("{titles}\n1,2\n")), &["not I/Q samples"]);
    }
    // The sample 0 + 1j is written just so.
    assert_contains(&csv("0,1\n0.5,-1\n").unwrap().warnings()[0], &["pandas", "--start 1"]);
    assert!(csv("I,Q\n0,1\n0.5,-1\n").unwrap().warnings().is_empty());
}

#[test]
fn titles_pair_i_with_the_q_of_the_same_name() {
    for titles in ["I1,I2,Q2,Q1", "a_re,b_re,b_im,a_im"] {
        let recording = csv(&format!("{titles}\n1,3,4,2\n")).unwrap();
        assert_eq!([parts(&recording, 0), parts(&recording, 1)], [[1.0, 2.0], [3.0, 4.0]], "{titles}");
    }
}

#[test]
fn settings_are_not_taken_for_the_titles_of_a_spectrum() {
    for (header, rate, center) in [
        ("# fs=30.72e6, center_freq=3.5e9", Some(30.72e6), Some(3.5e9)),
        ("% gain: 3; Fs: 30,72 MHz", Some(30.72e6), None),
        ("Sample Rate (MHz),30.72", Some(30.72e6), None),
        ("Fs [kS/s],30720\ncenter_freq_ghz,3.5", Some(30.72e6), Some(3.5e9)),
        ("# freq=3.5 GHz, gain=3 dB", None, None),
        ("Analysis bandwidth (MHz),20", None, None),
    ] {
        let recording = csv(&format!("{header}\n0.5,-1\n-0.25,3\n")).unwrap();
        assert_eq!(
            (parts(&recording, 0), labels(&recording)),
            (EXPECTED.to_vec(), [rate, center, None]),
            "{header}"
        );
    }
}
