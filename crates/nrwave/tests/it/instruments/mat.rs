//! MATLAB files, with the habits of MATLAB itself that SciPy's files lack.

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;

use super::*;

const COMPLEX_DOUBLE: u32 = 0x806;

#[derive(Clone, Copy, Debug, Default)]
struct Mat {
    big_endian: bool,
    compressed: bool,
}

impl Mat {
    fn all() -> [Self; 4] {
        [0, 1, 2, 3].map(|bits| Self { big_endian: bits & 1 > 0, compressed: bits & 2 > 0 })
    }

    fn bytes<const N: usize>(self, little_endian: impl IntoIterator<Item = [u8; N]>) -> Vec<u8> {
        let ordered =
            |bytes: [u8; N]| (0..N).map(move |n| bytes[if self.big_endian { N - 1 - n } else { n }]);
        little_endian.into_iter().flat_map(ordered).collect()
    }

    fn words(self, words: &[u32]) -> Vec<u8> {
        self.bytes(words.iter().map(|word| word.to_le_bytes()))
    }

    fn element(self, kind: u32, data: &[u8]) -> Vec<u8> {
        let size = data.len() as u32;
        let mut bytes =
            if matches!(size, 1..=4) { self.words(&[size << 16 | kind]) } else { self.words(&[kind, size]) };
        bytes.extend(data);
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes
    }

    /// In the smallest type that holds them.
    fn numbers(self, values: &[f64]) -> Vec<u8> {
        let values = || values.iter().copied();
        if values().all(|value| f64::from(value as u8) == value) {
            self.element(2, &self.bytes(values().map(|value| [value as u8])))
        } else if values().all(|value| f64::from(value as i32) == value) {
            self.element(5, &self.bytes(values().map(|value| (value as i32).to_le_bytes())))
        } else {
            self.element(9, &self.bytes(values().map(f64::to_le_bytes)))
        }
    }

    fn array(self, name: &str, flags: u32, dimensions: &[u32], content: &[Vec<u8>]) -> Vec<u8> {
        let flags = self.element(6, &self.words(&[flags, 0]));
        let head = [flags, self.element(5, &self.words(dimensions)), self.element(1, name.as_bytes())];
        self.element(14, &[&head, content].concat().concat())
    }

    fn scalar(self, name: &str, value: f64) -> Vec<u8> {
        self.array(name, 6, &[1, 1], &[self.numbers(&[value])])
    }

    fn real(self, name: &str, dimensions: &[u32], values: &[f64]) -> Vec<u8> {
        self.array(name, 6, dimensions, &[self.numbers(values)])
    }

    /// The values 200 - 0.5j, 1 + 4j, 2 + 5j and 3 + 6j.
    fn signal(self, name: &str, dimensions: &[u32]) -> Vec<u8> {
        let parts = [[200.0, 1.0, 2.0, 3.0], [-0.5, 4.0, 5.0, 6.0]].map(|part| self.numbers(&part));
        self.array(name, COMPLEX_DOUBLE, dimensions, &parts)
    }

    fn structure(self, name: &str, fields: &[(&str, Vec<u8>)]) -> Vec<u8> {
        let names: String = fields.iter().map(|(name, _)| format!("{name:\0<32}")).collect();
        let values = fields.iter().flat_map(|(_, value)| value.clone()).collect();
        self.array(
            name,
            2,
            &[1, 1],
            &[self.element(5, &self.words(&[32])), self.element(1, names.as_bytes()), values],
        )
    }

    fn file(self, variables: &[Vec<u8>]) -> Vec<u8> {
        let mut file = format!("{:124}", "MATLAB 5.0 MAT-file").into_bytes();
        file.extend(self.bytes([[0, 1], *b"IM"]));
        for variable in variables {
            if self.compressed {
                let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
                encoder.write_all(variable).unwrap();
                let stream = encoder.finish().unwrap();
                file.extend([self.words(&[15, stream.len() as u32]), stream].concat());
            } else {
                file.extend(variable);
            }
        }
        file
    }

    fn open(self, variables: &[Vec<u8>], variable: Option<&str>) -> Result<Recording<'static>> {
        let mut options = ReadOptions::default();
        options.variable = variable.map(String::from);
        open_with("x.mat", &self.file(variables), &options)
    }

    fn app_struct(self) -> Vec<u8> {
        let config = self.structure("", &[("Fs", self.scalar("", 1.0)), ("grid", self.signal("", &[4, 1]))]);
        let (rate, empty) = (self.scalar("", 30.72e6), self.element(14, &[]));
        self.structure(
            "waveStruct",
            &[
                ("config", config),
                ("impairments", empty),
                ("waveform", self.signal("", &[2, 2])),
                ("Fs", rate),
            ],
        )
    }
}

const SIGNAL: [f32; 8] = [200.0, -0.5, 1.0, 4.0, 2.0, 5.0, 3.0, 6.0];

#[test]
fn the_vsa_layout_is_read_among_other_variables() {
    for mat in Mat::all() {
        let object = [mat.element(6, &mat.words(&[17, 0])), mat.element(1, b"note"), mat.element(1, b"MCOS")];
        let variables = [
            mat.signal("other", &[4, 1]),
            mat.element(14, &object.concat()),
            mat.signal("Y", &[4, 1]),
            mat.array("Empty", 6, &[0, 0], &[mat.numbers(&[])]),
            mat.scalar("XDelta", 1.0 / 122.88e6),
            mat.scalar("XDomain", 2.0),
            mat.scalar("InputCenter", 2e9),
        ];
        let recording = mat.open(&variables, None).unwrap();
        assert_eq!(parts(&recording, 0), SIGNAL);
        let metadata = recording.metadata();
        assert_eq!([metadata.sample_rate_hz, metadata.center_frequency_hz], [Some(122.88e6), Some(2e9)]);
        assert!(recording.warnings().is_empty());
    }
}

#[test]
fn the_apps_struct_has_a_column_for_each_antenna() {
    for mat in Mat::all() {
        let recording = mat.open(&[mat.app_struct()], None).unwrap();
        assert_eq!([parts(&recording, 0), parts(&recording, 1)].concat(), SIGNAL);
        assert_eq!((recording.ports(), recording.sample_rate_hz().unwrap()), (2, 30.72e6));
        assert_eq!(parts(&mat.open(&[mat.app_struct()], Some("waveStruct.config.grid")).unwrap(), 0), SIGNAL);
    }
}

#[test]
fn a_vector_is_read_if_it_is_alone_or_named() {
    for mat in Mat::all() {
        let variables = [mat.scalar("n", 200.0), mat.signal("x", &[1, 4]), mat.signal("Y", &[4, 1])];
        assert_eq!(parts(&mat.open(&variables[..2], None).unwrap(), 0), SIGNAL);
        assert_eq!(parts(&mat.open(&variables, Some("x")).unwrap(), 0), SIGNAL);
        let real = mat.open(&variables, Some("n")).unwrap();
        assert_eq!(parts(&real, 0), [200.0, 0.0]);
        assert_contains(&real.warnings()[0], &["x.mat holds real samples"]);
        assert_refused(mat.open(&variables, None), &["x.mat", r#""x", "Y""#, "--variable"]);
        assert_refused(mat.open(&variables, Some("z")), &["x.mat", r#"no "z", only "n", "x", "Y""#]);
        assert_refused(mat.open(&variables, Some("x.y")), &["x.mat", "no fields"]);
    }
}

#[test]
fn i_and_q_are_one_port() {
    for mat in Mat::all() {
        let (i, q) = ([200.0, 1.0, 2.0, 3.0], [-0.5, 4.0, 5.0, 6.0]);
        let variables = [mat.real("q", &[1, 4], &q), mat.scalar("i", 7.0), mat.real("I", &[4, 1], &i)];
        let recording = mat.open(&[&variables[..], &[mat.scalar("fs", 1e6)]].concat(), None).unwrap();
        assert_eq!((parts(&recording, 0), recording.ports()), (SIGNAL.to_vec(), 1));
        assert_eq!((labels(&recording), recording.warnings()), ([Some(1e6), None, None], &[][..]));

        let fields = [("re", mat.real("", &[2, 2], &i)), ("im", mat.real("", &[2, 2], &q))];
        let recording = mat.open(&[mat.structure("rx", &fields)], Some("rx.re, rx.IM")).unwrap();
        assert_eq!([parts(&recording, 0), parts(&recording, 1)].concat(), SIGNAL);

        let both = mat.file(&[mat.real("iq", &[4, 2], &[q, i].concat())]);
        let recording = open_with("x.mat", &both, &options(|read| read.columns = vec![2, 1])).unwrap();
        assert_eq!(parts(&recording, 0), SIGNAL);
        assert_refused(open("x.mat", &both), &["x.mat", "--columns 1,2"]);
        let unequal = [mat.real("I", &[4, 1], &i), mat.real("Q", &[3, 1], &q[..3])];
        assert_refused(mat.open(&unequal, None), &["x.mat", "differ in length"]);
    }
}

#[test]
fn keysights_channels_are_ports_in_peak_volts() {
    let mat = Mat::default();
    let other = mat.array("Y2", COMPLEX_DOUBLE, &[4, 1], &[mat.numbers(&[1.0; 4]), mat.numbers(&[2.0; 4])]);
    let mut variables = vec![other, mat.signal("Y1", &[4, 1]), mat.scalar("XDelta", 1e-6)];
    variables.extend([mat.scalar("InputCenter", 0.0), mat.scalar("InputRefImped2", 500.0)]);
    let recording = mat.open(&variables, None).unwrap();
    assert_eq!((parts(&recording, 0), parts(&recording, 1)), (SIGNAL.to_vec(), [1.0, 2.0].repeat(4)));
    assert_eq!(labels(&recording), [Some(1e6), None, Some(10.0)]);
    assert_contains(&recording.warnings()[0], &["x.mat", "impedance"]);
    let second = open_with("x.mat", &mat.file(&variables), &options(|read| read.port = Some(1))).unwrap();
    assert_eq!((labels(&second)[2], second.warnings().len()), (Some(0.0), 0));

    // Release 0.1.0 wrote a column for each port.
    let recording = mat.open(&[mat.signal("Y", &[2, 2]), mat.scalar("XDelta", 1e-6)], None).unwrap();
    assert_eq!([parts(&recording, 0), parts(&recording, 1)].concat(), SIGNAL);
    let scaled = [mat.signal("Y", &[4, 1]), mat.scalar("XDelta", 1e-6), mat.scalar("YScale", 0.5)];
    assert_eq!(parts(&mat.open(&scaled, None).unwrap(), 0), SIGNAL.map(|part| part / 2.0));
}

#[test]
fn rohde_schwarzs_channels_have_two_columns_in_rms_volts() {
    let mat = Mat::default();
    let file = |format: &str, dimensions: &[u32], values: &[f64], second_rate| {
        let format = mat.array("Format", 4, &[1, format.len() as u32], &[mat.element(16, format.as_bytes())]);
        let mut variables =
            vec![format, mat.scalar("Ch1_CFrequency_Hz", 2e9), mat.scalar("Ch1_Samples", 3.0)];
        for (channel, rate) in [(1, 1e6), (2, second_rate)] {
            variables.push(mat.real(&format!("Ch{channel}_Data"), dimensions, values));
            variables.push(mat.scalar(&format!("Ch{channel}_Clock_Hz"), rate));
        }
        variables
    };
    let tall = file("complex", &[3, 2], &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 1e6);
    let wide = file("complex", &[2, 3], &[1.0, 4.0, 2.0, 5.0, 3.0, 6.0], 1e6);
    for variables in [tall, wide] {
        let recording = mat.open(&variables, None).unwrap();
        assert_eq!((recording.ports(), parts(&recording, 1)), (2, vec![1.0, 4.0, 2.0, 5.0, 3.0, 6.0]));
        assert_eq!(labels(&recording), [Some(1e6), Some(2e9), Some(13.01)]);
    }
    let polar = file("Polar", &[3, 2], &[2.0, 2.0, 2.0, 0.0, 1.0, 2.0], 2e6);
    assert_refused(mat.open(&polar, None), &["x.mat", "differ in sample rate", "--port"]);
    let second = mat.open(&polar, Some("Ch2_Data")).unwrap();
    assert_eq!(read(&second, 0).unwrap(), [0.0, 1.0, 2.0].map(|phase| Complex32::from_polar(2.0, phase)));
    assert_eq!(labels(&second), [Some(2e6), None, Some(13.01)]);
    assert_refused(mat.open(&file("real", &[2, 1], &[1.0; 2], 1e6), None), &["claims 3 samples but holds 2"]);
}

#[test]
fn level_4_is_read_in_either_byte_order() {
    for (mat, code) in [(Mat::default(), 0), (Mat { big_endian: true, compressed: false }, 1000)] {
        let rate = [mat.words(&[code, 1, 1, 0, 3]), b"Fs\0".to_vec(), mat.bytes([1e6f64.to_le_bytes()])];
        let values = [1i16, 2, -3, 4].map(i16::to_le_bytes);
        let samples = [mat.words(&[code + 30, 2, 1, 1, 2]), b"x\0".to_vec(), mat.bytes(values)];
        let file = [rate, samples].concat().concat();
        let recording = open("x.mat", &file).unwrap();
        assert_eq!((parts(&recording, 0), labels(&recording)[0]), (vec![1.0, -3.0, 2.0, 4.0], Some(1e6)));
        (0..file.len()).for_each(|cut| assert_refused(open("x.mat", &file[..cut]), &["x.mat"]));
    }
}

#[test]
fn broken_files_are_refused() {
    for mat in Mat::all() {
        let samples = || mat.signal("Y", &[4, 1]);
        let in_hertz = mat.array("XUnit", 4, &[1, 2], &[mat.element(4, &mat.bytes([*b"H\0", *b"z\0"]))]);
        let wide = [mat.numbers(&[0.0; 200]), mat.numbers(&[0.0; 200])];
        for (variables, cause) in [
            (vec![], "no variables"),
            (vec![mat.scalar("n", 1.0)], "no complex vector"),
            (vec![samples(), mat.scalar("XDelta", 1e3), mat.scalar("XDomain", 1.0)], "spectrum"),
            (vec![samples(), mat.scalar("XDelta", 1e3), in_hertz], "spectrum"),
            (vec![samples(), mat.scalar("XDelta", 0.0)], "XDelta"),
            (vec![samples(), mat.scalar("Fs", 0.0)], "sample rate"),
            (vec![mat.signal("x", &[1 << 30, 1 << 30])], "claims 1152921504606846976 samples but holds 4"),
            (vec![mat.signal("x", &[2, 2, 2])], "dimensions"),
            (vec![mat.array("x", COMPLEX_DOUBLE, &[2, 100], &wide)], "transpose"),
            (vec![mat.array("x", COMPLEX_DOUBLE, &[200, 1], &wide[..1])], "incomplete"),
        ] {
            assert_refused(mat.open(&variables, None), &["x.mat", cause]);
        }
        let whole = mat.file(&[mat.app_struct()]);
        (0..whole.len()).for_each(|cut| assert_refused(open("x.mat", &whole[..cut]), &["x.mat"]));
    }
    let hdf5 = [format!("{:124}", "MATLAB 7.3 MAT-file").as_bytes(), b"\0\x02IM"].concat();
    assert_refused(open("x.mat", &hdf5), &["x.mat", "7.3", "'-v7'"]);
}

#[test]
fn a_stream_must_inflate_to_what_it_claims_and_within_reason() {
    let mat = Mat { compressed: true, ..Mat::default() };
    let signal = mat.signal("x", &[4, 1]);
    let endless = [&signal[..], &[0; 1 << 16]].concat();
    let claiming = |size: u32| [&mat.words(&[14, size]), &endless[8..]].concat();
    assert_refused(mat.open(&[claiming(u32::MAX)], None), &["x.mat", "would inflate", "-v6"]);
    assert_refused(mat.open(&[claiming(1 << 20)], None), &["x.mat", "another size"]);
    let mut wrong_checksum = mat.file(&[claiming(endless.len() as u32 - 8)]);
    *wrong_checksum.last_mut().unwrap() ^= 1;
    assert_refused(open("x.mat", &wrong_checksum), &["x.mat", "compressed data is damaged"]);
    assert_refused(mat.open(&[endless], None), &["x.mat", "another size"]);
}

#[test]
fn deep_nesting_is_never_followed() {
    let mat = Mat::default();
    let level = mat.structure("", &[("waveform", Vec::new())]);
    let depth = 50_000;
    let enclosing = |below| [&mat.words(&[14, (below * level.len() - 8) as u32]), &level[8..]].concat();
    let nest = (1..=depth).rev().flat_map(enclosing).collect();
    assert_refused(mat.open(&[mat.structure("waveStruct", &[("waveform", nest)])], None), &["x.mat"]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_file_is_read_or_named(damage in damage(), mat in proptest::sample::select(Mat::all().to_vec())) {
        for variable in [mat.app_struct(), mat.signal("x", &[2, 2])] {
            assert_read_or_named("x.mat", &mat.file(&[damaged(&variable, &damage)]));
            assert_read_or_named("x.mat", &damaged(&mat.file(&[variable]), &damage));
        }
    }
}

#[test]
fn a_complex_array_beside_a_longer_i_and_q_needs_a_name() {
    let mat = Mat::default();
    let beside = |len: u32| {
        let part = |name| mat.real(name, &[len, 1], &vec![1.0; len as usize]);
        [part("I"), part("Q"), mat.signal("H", &[4, 1])]
    };
    assert_refused(mat.open(&beside(9), None), &["x.mat", "--variable I,Q", "--variable H"]);
    assert_eq!(mat.open(&beside(9), Some("I,Q")).unwrap().len(), 9);
    assert_eq!(parts(&mat.open(&beside(4), None).unwrap(), 0), SIGNAL);
}

#[test]
fn a_conversion_in_place_deletes_no_variable() {
    let (mat, folder) = (Mat::default(), Folder::new());
    let own = [mat.signal("rx", &[4, 1]), mat.scalar("Fs", 1e6)];
    let bits = mat.real("bits", &[2, 1], &[0.0, 1.0]);
    for (variables, name) in
        [([&own[..], &[bits]].concat(), "\"bits\""), (vec![mat.app_struct()], "\"config\"")]
    {
        folder.write("x.mat", mat.file(&variables));
        folder.assert_refused("convert x.mat x.mat --length 2", &[name, "a name of its own"]);
        assert_eq!(folder.read("x.mat"), mat.file(&variables));
        folder.ok("convert x.mat y.mat");
    }
    folder.write("x.mat", mat.file(&own));
    for length in [3, 2] {
        assert_eq!(
            folder.json(&format!("convert x.mat x.mat --length {length} --gain 1"))["samples"],
            length
        );
    }
}
