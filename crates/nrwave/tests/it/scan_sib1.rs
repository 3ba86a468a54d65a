//! `scan` from the MIB on: CORESET 0, the DCI and the transport block of SIB1.

use std::f64::consts::TAU;
use std::fs;

use nrwave::Complex32;
use nrwave::iq::{ReadOptions, Recording};
use nrwave_testdata::data_path;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};
use serde_json::{Value, json};

use crate::support::{Folder, assert_contains};
use crate::sweep::one_in;

const EXAMPLE: &str = include_str!("../../../../examples/broadcast-cell.toml");

fn payload_hex() -> &'static str {
    EXAMPLE.split("payload_hex = \"").nth(1).unwrap().split('"').next().unwrap()
}

/// A cell with its CORESET 0 and its SIB1 placed by hand, from the tables of the standard.
#[derive(Clone, Copy)]
struct Cell {
    /// The table that the MIB refers to, and pdcch-ConfigSIB1.
    mib: (&'static str, u8),
    /// The frequency range, megahertz, spacing and blocks.
    carrier: (&'static str, u32, u32, u32),
    /// The case, candidate, offsetToPointA, k_SSB and frequency in megahertz.
    ssb: (&'static str, u32, u32, u32, f64),
    /// The first block, blocks and symbols.
    coreset: (u32, u32, u32),
    /// The first symbol, aggregation level and first CCE.
    pdcch: (u32, u32, u32),
    /// The row from 0, and its mapping type, K0, S and L.
    time: (u32, &'static str, u32, u32, u32),
    /// The first block, blocks, MCS and whether they are interleaved.
    pdsch: (u32, u32, u32, bool),
    /// The slot, redundancy version and system information indicator of each transmission.
    sent: &'static [(u32, u32, u32)],
    dci_bits: Option<&'static str>,
    duration_ms: u32,
}

const N78: Cell = Cell {
    mib: ("13-4", 0xA0),
    carrier: ("FR1", 20, 30, 51),
    ssb: ("C", 0, 26, 4, 3499.68),
    coreset: (1, 48, 1),
    pdcch: (0, 4, 4),
    time: (0, "A", 0, 2, 12),
    pdsch: (3, 8, 3, false),
    sent: &[(1, 0, 0)],
    dci_bits: None,
    duration_ms: 1,
};

/// At 15 kHz, with the long prefix between the PDSCH's two DM-RS symbols.
const N3: Cell = Cell {
    mib: ("13-1", 0x82),
    carrier: ("FR1", 10, 15, 52),
    ssb: ("A", 0, 14, 4, 1842.05),
    coreset: (2, 48, 2),
    pdcch: (0, 8, 8),
    time: (7, "B", 0, 5, 7),
    pdsch: (5, 16, 3, true),
    sent: &[(2, 0, 0)],
    duration_ms: 3,
    ..N78
};

const N257: Cell = Cell {
    mib: ("13-8", 0x40),
    carrier: ("FR2-1", 100, 120, 66),
    ssb: ("D", 2, 4, 3, 27706.08),
    coreset: (23, 24, 2),
    pdcch: (2, 8, 0),
    time: (1, "B", 0, 4, 2),
    pdsch: (0, 24, 8, false),
    ..N78
};

impl Cell {
    fn center_hz(&self) -> f64 {
        let ((range, mhz, scs, blocks), (case, _, offset, k_ssb, ssb_mhz)) = (self.carrier, self.ssb);
        let own = [15, 30, 30, 120, 240, 480, 960]["ABCDEFG".find(case).unwrap()];
        let start = if range == "FR1" { 180 * offset + 15 * k_ssb } else { 720 * offset + scs * k_ssb };
        let ssb_khz = start + if mhz == 3 { 72 } else { 120 } * own;
        (1e6 * ssb_mhz).round() + 1e3 * (f64::from(6 * blocks * scs) - f64::from(ssb_khz))
    }

    fn is_shared(&self) -> bool {
        matches!(self.mib.0, "13-1A" | "13-4A")
    }

    fn scenario(&self) -> String {
        let Self { mib: (_, config), carrier: (range, mhz, scs, _), duration_ms, .. } = *self;
        let ((case, candidate, offset, k_ssb, _), (start_crb, num_rb, duration)) = (self.ssb, self.coreset);
        let (center_mhz, shared) = (self.center_hz() / 1e6, self.is_shared());
        let (row, mapping, k0, start, len) = self.time;
        let position = if (row, start) == (0, 3) { 3 } else { 2 };
        let mut text = format!(
            "version = 1
             duration_ms = {duration_ms}
             carrier = {{ frequency_range = '{range}', bandwidth_mhz = {mhz}, scs_khz = {scs}, cell_id = 777, \
                          center_frequency_mhz = {center_mhz:?}, shared_spectrum = {shared} }}
             ssb = {{ case = '{case}', candidates = [{candidate}], offset_to_point_a = {offset}, k_ssb = {k_ssb}, \
                      mib = {{ pdcch_config_sib1 = {config}, type_a_position = {position} }} }}
             coreset.zero = {{ id = 0, start_crb = {start_crb}, num_rb = {num_rb}, duration = {duration} }}\n"
        );
        let ((symbol, level, cce), (first, blocks, mcs, interleaved)) = (self.pdcch, self.pdsch);
        let (groups, common) =
            (if len == 2 { 1 } else { 2 }, "rnti_type = 'SI-RNTI', search_space = 'type0', coreset = 'zero'");
        for &(slot, rv, other) in self.sent {
            let fields = format!(
                "dci = {{ start_rb = {first}, num_rb = {blocks}, time_domain_assignment = {row}, mcs = {mcs}, rv = {rv}, \
                          vrb_interleaved = {interleaved}, system_information_indicator = {other} }}"
            );
            let dci = self.dci_bits.map_or(fields, |bits| format!("dci_bits = '{}'", bits.replace(' ', "")));
            let (later, hex) = (slot + k0, if other == 0 { payload_hex() } else { "5a" });
            text += &format!(
                "pdcch.s{slot} = {{ rnti = 0xFFFF, {common}, slots = [{slot}], start_symbol = {symbol}, \
                                    aggregation_level = {level}, first_cce = {cce}, {dci} }}
                 pdsch.s{slot} = {{ rnti = 0xFFFF, scheduling = {{ dci_format = '1_0', {common} }}, slots = [{later}], \
                                    mapping_type = '{mapping}', start_symbol = {start}, num_symbols = {len}, \
                                    start_rb = {first}, num_rb = {blocks}, vrb_interleaved = {interleaved}, mcs = {mcs}, \
                                    dmrs = {{ type_a_position = {position}, cdm_groups_without_data = {groups} }}, \
                                    rv = {rv}, payload_hex = '{hex}' }}\n"
            );
        }
        text
    }

    /// Writes the cell to `cell.sigmf` of a new folder.
    fn generate(&self, options: &str) -> Folder {
        let folder = Folder::new();
        folder.write("cell.toml", self.scenario());
        folder.ok(&format!("generate cell.toml -o cell.sigmf {options}"));
        folder
    }

    fn scan(&self, options: &str) -> Value {
        self.generate(options)
            .json(&format!("scan cell.sigmf {}", if self.is_shared() { "--shared-spectrum" } else { "" }))
    }
}

/// Checks that `scan` holds our SIB1, and returns the transmission that carried it.
#[track_caller]
fn transmission(scan: &Value) -> &Value {
    let sib1 = &scan["cells"][0]["sib1"];
    let hex = sib1["hex"].as_str().unwrap_or_else(|| panic!("no SIB1 in {scan}"));
    let digits = sib1["transmission"]["pdsch"]["tbs"].as_u64().unwrap() as usize / 4;
    assert_eq!(hex, &payload_hex().repeat(8)[..digits]);
    &sib1["transmission"]
}

fn write_samples(folder: &Folder, name: &str, samples: &[Complex32]) {
    folder.write(name, Vec::from_iter(samples.iter().flat_map(|x| [x.re, x.im]).flat_map(f32::to_le_bytes)));
}

fn read_samples(path: std::path::PathBuf) -> (Vec<Complex32>, f64, f64) {
    let recording = Recording::open(path, &ReadOptions::default()).unwrap();
    let mut samples = vec![Complex32::ZERO; recording.len() as usize];
    recording.read(0, 0, &mut samples).unwrap();
    (samples, recording.sample_rate_hz().unwrap(), recording.metadata().center_frequency_hz.unwrap())
}

/// `samples`, moved up by `cycles` a sample, with noise of the power `noise`.
fn impaired(samples: &[Complex32], cycles: f64, noise: f32) -> Vec<Complex32> {
    let mut random = ChaCha8Rng::seed_from_u64(6);
    let mut part = || (noise / 2.0).sqrt() * Distribution::<f32>::sample(&StandardNormal, &mut random);
    let turn = |n: usize| Complex32::cis((TAU * (cycles * n as f64).fract()) as f32);
    samples.iter().enumerate().map(|(n, x)| x * turn(n) + Complex32::new(part(), part())).collect()
}

#[test]
fn the_example_is_decoded() {
    let folder = Folder::new();
    folder.write("cell.toml", EXAMPLE);
    folder.ok("generate cell.toml -o cell.sigmf");
    let scan = folder.json("scan cell.sigmf");
    let found = transmission(&scan);
    assert_eq!((&found["slot"], &found["sfn"], &found["pdsch"]["tbs"]), (&json!(1), &json!(0), &json!(432)));
    assert!((found["sample"].as_f64().unwrap() - 15360.0).abs() < 1.0, "{found}");
    assert_eq!((&scan["cells"][0]["gscn"], &scan["warnings"]), (&json!(7846), &json!([])));
}

#[test]
#[rustfmt::skip]
fn each_kind_of_coreset_0_is_found() {
    let fr1 = |mhz, scs, blocks| ("FR1", mhz, scs, blocks);
    let cells = [
        N3,
        Cell { mib: ("13-0", 0x00), carrier: fr1(3, 15, 15), ssb: ("A", 0, 1, 0, 780.35), coreset: (1, 12, 2), pdcch: (0, 4, 0), duration_ms: 2, ..N78 },
        // The DCI is sized for the 20 blocks that puncturing leaves.
        Cell { mib: ("13-0", 0xA0), carrier: fr1(5, 15, 25), ssb: ("A", 0, 0, 0, 921.65), coreset: (0, 24, 2), pdcch: (0, 8, 0), duration_ms: 2,
               dci_bits: Some("10001111 0000 0 00011 00 0 000000000000000"), ..N78 },
        Cell { mib: ("13-2", 0x02), ssb: ("A", 0, 30, 7, 1842.05), coreset: (10, 24, 2), sent: &[(5, 3, 0)], duration_ms: 3, ..N78 },
        Cell { mib: ("13-3", 0x6C), carrier: fr1(20, 15, 106), ssb: ("C", 0, 33, 2, 3499.68), coreset: (5, 96, 1), pdcch: (1, 16, 0), sent: &[(2, 0, 0)], duration_ms: 3, ..N78 },
        Cell { mib: ("13-4", 0x70), ssb: ("B", 1, 8, 10, 880.85), coreset: (2, 24, 3), time: (0, "A", 0, 3, 11), sent: &[(2, 0, 0)], duration_ms: 2, ..N78 },
        Cell { mib: ("13-4A", 0x50), ssb: ("C", 13, 4, 6, 5155.68), coreset: (1, 48, 2), sent: &[(14, 0, 0)], duration_ms: 8, ..N78 },
        Cell { mib: ("13-6", 0x50), ssb: ("C", 0, 58, 0, 4435.68), ..N78 },
        Cell { mib: ("13-6", 0x50), ssb: ("C", 0, 58, 0, 3499.68), ..N78 },
        Cell { mib: ("13-7", 0x90), carrier: ("FR2-1", 100, 60, 132), ssb: ("D", 2, 52, 0, 27706.08), coreset: (3, 48, 1), pdcch: (6, 8, 0), time: (3, "B", 0, 8, 2), sent: &[(0, 0, 0)], ..N257 },
        N257,
        Cell { mib: ("13-8", 0x11), carrier: ("FR2-1", 50, 120, 32), ssb: ("D", 1, 12, 5, 27706.08), coreset: (2, 24, 2), pdcch: (7, 4, 4), time: (9, "B", 0, 9, 2), ..N257 },
        Cell { mib: ("13-10", 0x50), ssb: ("E", 4, 50, 0, 27706.08), coreset: (0, 24, 1), pdcch: (12, 4, 0), time: (5, "B", 1, 2, 2), sent: &[(0, 0, 0)], ..N257 },
        Cell { mib: ("13-10A", 0xC0), carrier: ("FR2-2", 400, 480, 66), ssb: ("F", 1, 16, 0, 58015.2), coreset: (22, 24, 2), pdcch: (9, 8, 0), time: (5, "B", 0, 11, 2), sent: &[(0, 0, 0)], ..N257 },
    ];
    for cell in cells {
        let scan = cell.scan("--set impairments.snr_db=15 --set impairments.frequency_offset_hz=2500");
        let found = transmission(&scan);
        assert_eq!(scan["cells"][0]["coreset0"]["table"], cell.mib.0);
        let (pdcch, (symbol, level, cce)) = (&found["pdcch"], cell.pdcch);
        let place = json!([found["slot"], pdcch["start_symbol"], pdcch["aggregation_level"], pdcch["first_cce"]]);
        assert_eq!(place, json!([cell.sent[0].0, symbol, level, cce]), "table {}", cell.mib.0);
    }
}

#[test]
fn any_phase_term_is_found_at_0_db() {
    let cells = [N3, N78, Cell { time: (6, "B", 0, 4, 4), pdsch: (0, 40, 2, false), ..N3 }];
    let terms = ["off", "1000.0031M", "2345.6789M", "3000.777M"];
    for (turn, cell) in cells.into_iter().enumerate() {
        for (seed, term) in one_in(2, turn, terms.into_iter().enumerate()) {
            let options = format!(
                "--set impairments.snr_db=0 --set impairments.seed={seed} --phase-compensation {term}"
            );
            let scan = cell.scan(&format!("{options} --sample-rate 25M"));
            let sinr_db = transmission(&scan)["pdsch"]["sinr_db"].as_f64().unwrap();
            assert!(sinr_db.abs() < 2.0, "{sinr_db} dB");
        }
    }
}

#[test]
fn repeats_are_combined_and_other_system_information_is_passed_over() {
    let cell = |sent| Cell { pdsch: (3, 8, 9, false), sent, duration_ms: 3, ..N78 };
    let options = "--set impairments.snr_db=1 --phase-compensation off";
    let alone = cell(&[(1, 0, 0)]).scan(options);
    assert_eq!(alone["cells"][0]["sib1"], Value::Null);
    assert_contains(&alone["warnings"].to_string(), &["cell 777: no SIB1", "failed the CRC"]);
    let scan = cell(&[(1, 0, 0), (2, 0, 1), (3, 2, 0)]).scan(options);
    assert_eq!(transmission(&scan)["pdsch"]["combined_rvs"], json!([0, 2]));
    assert_eq!(transmission(&cell(&[(1, 0, 1), (2, 3, 0)]).scan(""))["pdsch"]["combined_rvs"], json!([3]));
}

#[test]
fn sib1_is_found_before_the_block_and_under_another_cell() {
    let cell = Cell { ssb: ("C", 5, 26, 4, 3499.68), duration_ms: 2, ..N78 };
    let (own, rate, center) = read_samples(cell.generate("").path("cell.sigmf"));
    let folder =
        Cell { mib: ("13-4", 0xA4), ..cell }.generate("--set carrier.cell_id=12 --phase-compensation off");
    let other = read_samples(folder.path("cell.sigmf")).0;
    write_samples(
        &folder,
        "both.cf32",
        &Vec::from_iter(own.iter().zip(other).map(|(own, other)| own + 0.8 * other)),
    );
    let scan = folder.json(&format!("scan both.cf32 --sample-rate {rate} --center-frequency {center}"));
    assert_eq!(transmission(&scan)["slot"], 1);
}

#[test]
fn without_a_block_the_slot_and_the_frequency_are_found_anew() {
    for (cell, skip_ms, error_hz) in [(N3, 1.37, -21_000.0), (N78, 0.4, 44_000.0)] {
        let folder = cell.generate("");
        folder.write("cells.json", folder.ok("scan cell.sigmf --json"));
        folder.ok("generate cell.toml -o noisy.sigmf --set impairments.snr_db=3");
        let (samples, rate, center) = read_samples(folder.path("noisy.sigmf"));
        let skipped = (skip_ms * rate / 1e3) as usize;
        write_samples(&folder, "part.cf32", &impaired(&samples[skipped..], error_hz / rate, 0.0));
        let scan = folder.json(&format!(
            "scan part.cf32 --sample-rate {rate} --center-frequency {center} --cell-from cells.json"
        ));
        let (found, slot) = (transmission(&scan), cell.sent[0].0);
        assert_eq!((&found["slot"], &found["sfn"]), (&json!(slot), &Value::Null));
        let start = f64::from(slot) * rate * 15.0 / f64::from(1000 * cell.carrier.2) - skipped as f64;
        assert!((found["sample"].as_f64().unwrap() - start).abs() < 8.0, "{found}");
        assert!((found["frequency_error_hz"].as_f64().unwrap() - error_hz).abs() < 100.0, "{found}");
    }
}

#[test]
fn what_cannot_be_decoded_gives_a_warning() {
    let warning = |scan: Value, phrase: &str| {
        assert_eq!((&scan["cells"][0]["cell_id"], &scan["cells"][0]["sib1"]), (&json!(777), &Value::Null));
        assert_contains(&scan["warnings"].to_string(), &[phrase]);
    };
    warning(Cell { mib: ("13-1", 0xF0), ..N3 }.scan(""), "15 is reserved in table 13-1");
    warning(
        Cell { dci_bits: Some("00101010011 0000 0 11100 00 0 000000000000000"), ..N78 }.scan(""),
        "does not allow",
    );
    let folder = N78.generate("");
    warning(folder.json("scan cell.sigmf --length 0.58ms"), "the capture ends");
    warning(Cell { mib: ("13-1", 0xC0), ..N3 }.scan(""), "past the captured band");
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn real_cells_give_their_sib1() {
    let answers: Value = serde_json::from_slice(&fs::read(data_path("cells/answers.json")).unwrap()).unwrap();
    let mut count = 0;
    for (name, answer) in
        answers.as_object().unwrap().iter().filter(|(_, answer)| answer["sib1_file"].is_string())
    {
        let (folder, known) = (Folder::new(), &answer["decoded_here"]);
        let hex = known.get("sib1_hex").unwrap_or(&answer["stated_by_source"]["sib1_hex"]);
        let path = |key: &str| data_path(format!("cells/{}", answer[key].as_str().unwrap()));
        let (samples, rate, center) = read_samples(path("ssb_file"));
        write_samples(&folder, "block.cf32", &samples);
        folder.write(
            "cells.json",
            folder.ok(&format!("scan block.cf32 --sample-rate {rate} --center-frequency {center} --json")),
        );
        let from = if answer["ssb_file"] == answer["sib1_file"] { "" } else { "--cell-from cells.json" };

        let (samples, rate, center) = read_samples(path("sib1_file"));
        let power = samples.iter().map(Complex32::norm_sqr).sum::<f32>() / samples.len() as f32;
        // As recorded; with noise at half the mean power and an error; and so from another centre.
        for (error_hz, shift_hz, noise) in
            [(0.0, 0.0, 0.0), (-17e3, 0.0, power / 2.0), (9e3, 412_345.0, power / 2.0)]
        {
            write_samples(&folder, "x.cf32", &impaired(&samples, (error_hz + shift_hz) / rate, noise));
            let scan = folder.json(&format!(
                "scan x.cf32 --sample-rate {rate} --center-frequency {} {from}",
                center - shift_hz
            ));
            let (sib1, pdcch) = (&scan["cells"][0]["sib1"], &known["pdcch"]);
            assert_eq!(&sib1["hex"], hex, "{name}, {error_hz} Hz: {scan}");
            let found = &sib1["transmission"];
            assert_eq!(
                (&found["slot"], &found["dci"]["bits"]),
                (&pdcch["slot_in_frame"], &known["dci"]["bits"])
            );
            for (part, keys) in
                [("pdcch", ["aggregation_level", "first_cce"]), ("pdsch", ["dmrs_symbols", "tbs"])]
            {
                keys.iter().for_each(|key| assert_eq!(found[part][key], known[part][key], "{name}: {key}"));
            }
        }
        count += 1;
    }
    assert_eq!(count, 6);
}

#[test]
fn only_the_occasions_of_the_beams_that_were_heard_count() {
    // Row 0 of table 13-11 gives block i the slots i and i + 1 of even frames.
    let silent = Cell { sent: &[], duration_ms: 12, ..N78 };
    let folder = silent.generate("--set ssb.period_ms=10 --set impairments.snr_db=30");
    for (part, reason) in [
        ("--length 0.6ms", "no grant"),
        ("--start 9.9ms --length 0.6ms", "no occasion"),
        ("--start 0.6ms --length 10ms", "no occasion"),
    ] {
        assert_contains(&folder.json(&format!("scan cell.sigmf {part}"))["warnings"].to_string(), &[reason]);
    }
}
