//! Rohde & Schwarz waveforms.

use super::*;

/// The integers (32767, 0) and (125, -32767); 125 is a closing brace.
const WAVEFORM: &[u8] = b"{WAVEFORM-9:#\xff\x7f\0\0}\0\x01\x80}";
const CHECKSUM: u32 = 0xa50f_74ff ^ 0x0000_7fff ^ 0x8001_007d;

fn file(tags: &str) -> Vec<u8> {
    [tags.as_bytes(), WAVEFORM].concat()
}

#[test]
fn tags_come_in_any_order_and_spelling() {
    let start = format!("\u{feff}{{TYPE: SMU-WV, {CHECKSUM}}}\r\n{{NEW-TAG:-}}{{NEW-10: #{{CLOCK:1}}}}");
    let bytes = [&file(&start)[..], b"{SAMPLES: 2}{CLOCK:1e+008}{COMMENT:a: b}\r\n\0"].concat();
    let recording = open("X.WV", &bytes).unwrap();
    assert_eq!(parts(&recording, 0), [1.0, 0.0, 125.0 / 32767.0, -1.0]);
    assert_eq!(recording.metadata(), &metadata(1e8, None, "a: b"));
    assert!(recording.warnings().is_empty());
}

#[test]
fn segments_are_joined_and_have_a_rate_only_if_they_agree() {
    for (mode, clocks, rate) in [
        ("UNCHANGED", "1e6,1e6", Some(1e6)),
        ("UNCHANGED", "1e6,2e6", None),
        ("HIGHEST", "1e6,2e6", Some(2e6)),
    ] {
        let tags = format!(
            "{{TYPE:SMU-MWV,0}}{{CLOCK:2e6}}{{MWV_SEGMENT_LENGTH:1,1}}{{MWV_SEGMENT_CLOCK_MODE:{mode}}}\
             {{MWV_SEGMENT_CLOCK:{clocks}}}"
        );
        let recording = open("x.wv", &file(&tags)).unwrap();
        assert_eq!((recording.len(), recording.metadata().sample_rate_hz), (2, rate));
        assert_contains(&recording.warnings()[0], &["x.wv has 2 segments (1, 1 samples)"]);
    }
}

#[test]
fn broken_files_are_refused() {
    for (tags, cause) in [
        ("{CLOCK:1}", "not an R&S waveform"),
        ("{TYPE:SMU-DL}", "SMU-DL"),
        ("{TYPE:SMU-WV,1}", "checksum"),
        ("{TYPE:SMU-WV}{CLOCK:0}", "sample rate"),
        ("{TYPE:SMU-WV}{CLOCK:fast}", "CLOCK"),
        ("{TYPE:SMU-WV}{SAMPLES:1152921504606846976}", "claims 1152921504606846976 samples but holds 2"),
        ("{TYPE:SMU-WV}{WAVEFORM-4611686018427387905:#}", "cut short"),
        ("{TYPE:SMU-WV}{WAVEFORM-99999999999999999999999:#}", "cut short"),
        ("{TYPE:SMU-WV}{WWAVEFORM-1:#}", "encrypted"),
        (&format!("{{TYPE:SMU-WV}}{}", "{A:}".repeat(100_000)), "100000 tags"),
    ] {
        assert_refused(open("x.wv", &file(tags)), &["x.wv", cause]);
    }
    let whole = file("{TYPE:SMU-WV}{CLOCK:1}");
    (0..whole.len()).for_each(|cut| assert_refused(open("x.wv", &whole[..cut]), &["x.wv"]));
}

#[test]
fn the_header_describes_the_integers_written() {
    let written = |samples: &[Complex32], description| {
        let (bytes, warnings) = write("x.wv", "ci16_le", 1, samples, &metadata(1e6, None, description));
        (String::from_utf8_lossy(&bytes).into_owned(), bytes, warnings)
    };
    // The second sample is clipped, so the powers are 1 and 1 + (125 / 32767)^2.
    let (text, bytes, warnings) = written(&[1.0.into(), Complex32::new(0.003_81, -7.0)], "}{CLOCK:5}\nµ");
    assert!(
        text.starts_with(&format!("{{TYPE:SMU-WV,{CHECKSUM}}}{{LEVEL OFFS:-0.000032,-0.000063}}")),
        "{text}"
    );
    assert_contains(&text, &["{CLOCK:1000000.0}{SAMPLES:2}{COMMENT:)(CLOCK:5) ?}"]);
    assert_eq!(&bytes[0x4000..], WAVEFORM);
    assert_contains(&warnings, &["1 of 2 samples were clipped"]);

    let (text, _, warnings) = written(&[Complex32::new(1.0, -1.0), Complex32::ZERO], "");
    assert_contains(&text, &["{LEVEL OFFS:0.000000,-3.010300}"]);
    assert_contains(&warnings, &["x.wv", "3.01 dB above full scale"]);
    assert_contains(&written(&[Complex32::ZERO], "").0, &["{LEVEL OFFS:0.000000,0.000000}"]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_file_is_read_or_named(damage in damage()) {
        let tags = "{TYPE:SMU-MWV,0}{SAMPLES:2}{MWV_SEGMENT_LENGTH:1,1}{MWV_SEGMENT_CLOCK:1,1}{EMPTYTAG-2:# }";
        assert_read_or_named("x.wv", &damaged(&file(tags), &damage));
    }
}
