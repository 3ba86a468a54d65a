use proptest::prelude::*;

use crate::iq::{ReadOptions, all_samples, assert_refused, open_bytes, seeded};
use crate::{Complex32, Result};

fn read(text: impl AsRef<[u8]>) -> Result<Vec<Complex32>> {
    all_samples(&open_bytes("x.CSV", text.as_ref(), &ReadOptions::default())?)
}

#[test]
fn every_spelling_gives_the_same_samples() {
    for text in [
        "0.5,-1\n-2.5e-1,+3",
        "\u{feff}I,Q\r\n0.5,-1\r\n-0.25,3\r\n\r\n",
        "Capture of 3 May, 2026\n\nReal (V);Imag (V);\n0,5;-1;\n;;\n\u{2212}0,25;3,000;\n",
        "My capture 2024\n0.5,-1\n-0.25,3",
        "5G NR, port 1\n0.5,-1\n-0.25,3",
        "sep=;\n0,5;-1\r-0,25;3\r\x1a",
        "\"0,5\",\"-1\"\n\"-0,25\",\"3\"\n",
        "% from MATLAB\n   5.0e-01  -1.0e+00\n  -2.5e-01   3.0e+00\n# end\n",
        "#Q\tI\n# volts\n-1\t0,5\n3\t-0,25\n",
        ",time,In-phase,Quadrature\n0,12:00:00,0.5,-1\n1,12:00:01,-0.25,3\n",
        "im,re\n[V],[V]\n-1,0.5\n3,-0.25\n",
        ",0,1\n0,0.5,-1\n1,-0.25,3\n",
        ",a,b\n,0.5,-1\n,-0.25,3\n",
    ] {
        let expected = [Complex32::new(0.5, -1.0), Complex32::new(-0.25, 3.0)];
        assert_eq!(read(text).unwrap(), expected, "{text}");
        let units = || format!("\u{feff}{text}").encode_utf16().collect::<Vec<_>>().into_iter();
        for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_eq!(read(units().flat_map(to_bytes).collect::<Vec<_>>()).unwrap(), expected, "{text}");
        }
    }
}

#[test]
fn several_ports_need_titles_or_the_option() {
    let expected = [Complex32::new(1.0, 2.0), Complex32::new(3.0, 4.0)];
    assert_eq!(read("I1,I2,Q1,Q2\n1,3,2,4").unwrap(), expected);
    let options = ReadOptions { ports: Some(2), ..ReadOptions::default() };
    assert_eq!(all_samples(&open_bytes("x.csv", b"1,2,3,4", &options).unwrap()).unwrap(), expected);
}

#[test]
fn what_is_broken_or_ambiguous_is_refused_with_its_line() {
    for (text, cause) in [
        ("0,5,0,25\n", "line 1: it has 4 column(s)"),
        ("I,Q\n0,5,0,25\n", "line 2: it has 4 column(s), but the title row has 2"),
        ("0,51\n0,05\n", "line 2: \"05\" seems to follow a decimal comma"),
        ("0.5\n0.25\n", "line 1: it has 1 column(s)"),
        ("1;2\n1,234;-12,000\n", "line 2: ',' may mark decimals or group thousands"),
        ("1.234;5\n", "line 1: '.' may mark"),
        ("0,5;1\r\n0.5;1\r\n", "line 2: \"0.5\" has another decimal mark"),
        ("1,2\n\n3", "line 3: it has 1 column(s)"),
        (",2,0\n3,4,0", "line 2: its column 1 has a value"),
        ("1,2\n,4", "line 2: \"\" is not a number"),
        ("1,2\nI,Q\n1,2", "line 2: \"I\" is not a number"),
        ("O.5,2\n1,2", "line 1: \"O.5,2\" is neither"),
        ("1,2\n#DIV/0!,2\n1,2", "line 2: \"#DIV/0!\" is not a number"),
        ("#N/A,#N/A\n1,2", "line 1: \"#N/A,#N/A\" is neither"),
        ("I,Q\nn/a,n/a\n(1),2\n1,2", "line 2: \"n/a,n/a\" is neither"),
        ("nan,nan\n1,2", "line 1: \"nan\" is not finite; --start 1 "),
        ("1,2\n1e39,0", "line 2: \"1e39\" is not finite"),
        ("Frequency (Hz),Level (dBm)\n1e9,-80", "spectrum"),
        ("freq,re,im\n1e9,1,0", "spectrum"),
        ("Magnitude,Phase\n1,0", "not I/Q samples"),
        ("XDomain,1\nY\n1,0", "line 1: it holds a spectrum"),
        ("I,Q\n", "no samples"),
        ("\0\0\u{80}?", "not text"),
        (&"text\n".repeat(2000), "line 1001"),
        (&"1,".repeat(40_000), "longer than 64 KiB"),
    ] {
        assert_refused(read(text), &["x.CSV", cause]);
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_finite_numbers_are_read_exactly(
        parts in prop::collection::vec(any::<[f32; 2]>(), 1..20),
        separator in ",|, |;|\t| +",
        end in "\n|\r\n|\r",
        title: bool,
        decimal_comma: bool,
    ) {
        let mut text = if title { format!("I{separator}Q{end}") } else { String::new() };
        text.extend(parts.iter().map(|[i, q]| format!("{i:e}{separator}{q:.9e}{end}")));
        if decimal_comma && matches!(&*separator, ";" | "\t") {
            text = text.replace('.', ",");
        }
        prop_assert_eq!(read(text).unwrap(), bytemuck::cast_slice::<_, Complex32>(&parts));
    }

    #[test]
    fn any_text_is_read_or_named(text in "([-0-9.,;\"\t\n\r eIQ#\u{2212}é]|1,2\n){0,30}") {
        match read(&text) {
            Ok(samples) => prop_assert!(3 * samples.len() <= text.len()),
            Err(error) => prop_assert!(error.to_string().contains("x.CSV")),
        }
    }
}
