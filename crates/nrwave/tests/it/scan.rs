//! The search for cells, up to the MIB.

use nrwave::generate::GenerateOptions;
use nrwave::iq::{Metadata, ReadOptions, Recording};
use nrwave::scan::{Scan, ScanOptions};
use nrwave::{Complex32, Generator, Scenario};
use num_complex::Complex64;
use serde_json::Value;

use crate::channel::Capture;
use crate::support::{Folder, assert_contains, text};

/// GSCN 7846 in n78, and GSCN 5352 in n1.
const N78_MHZ: f64 = 3499.68;
const N1_MHZ: f64 = 2140.85;

/// A cell with its blocks in the middle of a carrier that lies off the capture's centre. It has no SIB1.
#[derive(Clone)]
struct Sent {
    carrier: String,
    ssb: String,
    mhz: f64,
    offset_mhz: f64,
    duration_ms: f64,
    is_loaded: bool,
}

impl Sent {
    fn new(carrier: &str, ssb: &str, mhz: f64) -> Self {
        Self {
            carrier: carrier.into(),
            ssb: ssb.into(),
            mhz,
            offset_mhz: 1.35,
            duration_ms: 5.0,
            is_loaded: true,
        }
    }

    fn n78(cell_id: u32, ssb: &str) -> Self {
        let carrier = format!("bandwidth_mhz = 10, scs_khz = 30, cell_id = {cell_id}");
        Self::new(&carrier, &format!("case = 'C', mib.k_ssb = 31, {ssb}"), N78_MHZ)
    }

    fn center_hz(&self) -> f64 {
        (1e6 * (self.mhz - self.offset_mhz)).round()
    }

    fn toml(&self) -> String {
        let Self { carrier, ssb, mhz, offset_mhz, duration_ms, .. } = self;
        let load = if self.is_loaded { "pdsch.load = { rnti = 9, modulation = 'QPSK' }" } else { "" };
        format!(
            "version = 1\nstart_frame = 646\nduration_ms = {duration_ms}\noffset_mhz = {offset_mhz}\n\
             carrier = {{ {carrier}, center_frequency_mhz = {mhz} }}\nssb = {{ {ssb} }}\n{load}"
        )
    }

    fn capture(&self, rate_hz: f64) -> Capture {
        let (scenario, mut options) =
            (Scenario::from_toml(&self.toml()).unwrap(), GenerateOptions::default());
        options.sample_rate_hz = Some(rate_hz);
        let samples = Generator::new(&scenario, &options).unwrap().samples().unwrap();
        let blocks =
            scenario.explain().into_iter().find(|derived| derived.name == "resource blocks").unwrap();
        let blocks: f64 = blocks.value.split(' ').next().unwrap().parse().unwrap();
        let occupied_hz = 12e3 * blocks * f64::from(scenario.signal().scs_khz);
        Capture {
            samples: samples.iter().map(|x| Complex64::new(x.re.into(), x.im.into())).collect(),
            rate_hz,
            occupied_hz,
        }
    }
}

fn at_snr(capture: Capture, snr_db: f64, seed: u64) -> Capture {
    capture.with_noise(100.0 * 10f64.powf(-snr_db / 20.0), seed)
}

fn scan_with(capture: &Capture, center_hz: Option<f64>, change: impl FnOnce(&mut ScanOptions)) -> Scan {
    let (mut metadata, mut options) = (Metadata::default(), ScanOptions::default());
    (metadata.sample_rate_hz, metadata.center_frequency_hz) = (Some(capture.rate_hz), center_hz);
    change(&mut options);
    let samples: Vec<_> = capture.samples.iter().map(|x| Complex32::new(x.re as f32, x.im as f32)).collect();
    nrwave::scan(&Recording::from_samples(samples, 1, metadata).unwrap(), &options).unwrap()
}

fn scan(capture: &Capture, sent: &Sent) -> Scan {
    scan_with(capture, Some(sent.center_hz()), |_| {})
}

fn ids(scan: &Scan) -> Vec<u16> {
    scan.cells.iter().map(|cell| cell.cell_id).collect()
}

#[track_caller]
fn assert_near(value: Option<f64>, expected: f64, tolerance: f64) {
    assert!(value.is_some_and(|value| (value - expected).abs() <= tolerance), "{value:?} is not {expected}");
}

#[test]
fn a_cell_is_described_by_arithmetic() {
    let sent =
        Sent { duration_ms: 15.0, ..Sent::n78(301, "candidates = [1, 6], period_ms = 5, pss_power_db = 3") };
    let found = scan(&at_snr(sent.capture(15.36e6).shifted(-1234.0), 20.0, 1), &sent);
    let [cell] = &found.cells[..] else { panic!("{found:?}") };
    assert_eq!((cell.cell_id, cell.gscn, cell.arfcn, cell.ssb_scs_khz), (301, Some(7846), Some(633312), 30));
    assert_eq!((cell.band.as_deref(), cell.ssb_case.as_deref()), (Some("n78"), Some("C")));
    assert_eq!((cell.mib.sfn, cell.mib.k_ssb, cell.mib.hex.as_str()), (646, 31, "51f004"));
    // Symbols 8 and 44 of each half frame; a symbol is 548 samples, and the first of a slot 8 more.
    let blocks: Vec<_> =
        cell.blocks.iter().map(|block| (block.sample, block.index, block.half_frame, block.sfn)).collect();
    let expected = [(0, 0, 646), (76800, 1, 646), (153600, 0, 647)].map(|(start, half, sfn)| {
        [(start + 8 * 548 + 8, 1, half, sfn), (start + 3 * 7680 + 2 * 548 + 8, 6, half, sfn)]
    });
    assert_eq!(blocks, expected.as_flattened());
    assert_near(cell.frequency_error_hz, -1234.0, 15.0);
    assert_eq!(cell.beams.iter().map(|beam| (beam.index, beam.blocks)).collect::<Vec<_>>(), [(1, 3), (6, 3)]);
    // 288 subcarriers share -15 dBFS. The block has 830 elements in 960, and the PSS counts twice.
    assert_near(cell.quality.rsrp_dbfs, -15.0 - 10.0 * 288f64.log10(), 0.1);
    assert_near(cell.quality.rsrq_db, -10.0 * (12.0 * (957.0 / 960.0 + 0.01f64)).log10(), 0.1);
    assert_near(cell.quality.sinr_db, 20.0, 0.4);
}

#[test]
fn every_case_is_found_at_an_odd_rate_and_the_largest_frequency_error() {
    let cases = [
        ("bandwidth_mhz = 5, scs_khz = 15", "A", 3, N1_MHZ, 10e6),
        ("bandwidth_mhz = 10, scs_khz = 30", "B", 2, 881.05, 12.5e6),
        ("bandwidth_mhz = 10, scs_khz = 30", "C", 7, N78_MHZ, 13e6),
        ("frequency_range = 'FR2-1', bandwidth_mhz = 50, scs_khz = 120", "D", 11, 28000.0, 50e6),
        ("frequency_range = 'FR2-1', bandwidth_mhz = 100, scs_khz = 120", "E", 21, 28000.0, 100e6),
        ("frequency_range = 'FR2-2', bandwidth_mhz = 400, scs_khz = 480", "F", 9, 60000.0, 400e6),
        ("frequency_range = 'FR2-2', bandwidth_mhz = 400, scs_khz = 960", "G", 17, 60000.0, 400e6),
    ];
    for ((carrier, case, candidate, mhz, rate_hz), sign) in
        cases.into_iter().zip([1.0, -1.0].into_iter().cycle())
    {
        // The nearest GSCN of TS 38.104 table 5.4.3.1-1.
        let mhz = if mhz > 24e3 {
            (2425008.0 + ((mhz - 24250.08) / 17.28f64).round() * 1728.0) / 100.0
        } else {
            mhz
        };
        let ssb = format!("case = '{case}', candidates = [{candidate}], mib.k_ssb = 15");
        let duration_ms = if mhz > 52e3 {
            0.25
        } else if mhz > 24e3 {
            1.0
        } else {
            2.0
        };
        let sent = Sent {
            duration_ms,
            is_loaded: false,
            ..Sent::new(&format!("{carrier}, cell_id = 1007"), &ssb, mhz)
        };
        let scs_khz = case.parse::<nrwave::phy::channel::ssb::SsbCase>().unwrap().numerology().khz();
        let error_hz = sign * (1.5e3 * f64::from(scs_khz)).max(20.0 * mhz);
        let capture = at_snr(sent.capture(rate_hz).shifted(error_hz), 10.0, 2);
        // No band has case G (TS 38.104 table 5.4.3.3-2).
        let found = scan_with(&capture, Some(sent.center_hz()), |options| {
            options.scs_khz = (case == "G").then_some(960)
        });
        let [cell] = &found.cells[..] else { panic!("case {case}: {found:?}") };
        assert_eq!((cell.cell_id, cell.ssb_scs_khz, cell.blocks.len()), (1007, scs_khz, 1), "case {case}");
        assert_eq!((cell.blocks[0].index, cell.blocks[0].sfn), (candidate, 646), "case {case}");
        assert_near(cell.ssb_frequency_hz, 1e6 * mhz, 0.5);
        assert_near(cell.frequency_error_hz, error_hz, 5.0 * f64::from(scs_khz));
    }
}

#[test]
fn blocks_decode_at_minus_5_db_wherever_they_lie() {
    let sent = Sent { duration_ms: 1.0, ..Sent::n78(77, "candidates = [0]") };
    let clean = sent.capture(15.36e6);
    for seed in 0..40 {
        let (delay, error_hz) = (seed as f64 * 97.31, (seed as f64 - 19.5) * 3.5e3);
        let found = scan(&at_snr(clean.clone().delayed(delay).shifted(error_hz), -5.0, seed), &sent);
        assert_eq!(ids(&found), [77], "seed {seed}");
        assert_near(Some(found.cells[0].blocks[0].sample as f64), 1104.0 + delay, 2.0);
        assert_near(found.cells[0].quality.sinr_db, -5.0, 1.7);
    }
}

#[test]
fn the_weak_blocks_of_a_cell_are_found_from_its_strong_ones() {
    let sent = Sent { duration_ms: 50.0, ..Sent::n78(5, "candidates = [2], period_ms = 5") };
    let faded = sent.capture(15.36e6).map(|time, x| if (0.02..0.025).contains(&time) { 2.0 * x } else { x });
    assert_eq!(scan(&at_snr(faded, -7.0, 3), &sent).cells[0].blocks.len(), 10);
}

#[test]
fn cells_on_one_frequency_are_told_apart() {
    // The same PSS and DM-RS positions, the same PSS, and neither; at the same time, and under the other's data.
    for (weak_id, delay) in [(112, 0.0), (103, 3.0), (101, 0.0), (101, 700.4), (112, 5000.0)] {
        let [strong, weak] =
            [100, weak_id].map(|id| Sent { duration_ms: 1.0, ..Sent::n78(id, "candidates = [0]") });
        for turn in 0..6 {
            let weak = weak.capture(15.36e6).delayed(delay).shifted(300.0).with_phase(|_| f64::from(turn));
            let mut other = weak.samples.iter();
            let both = strong.capture(15.36e6).map(|_, x| x + 0.5 * other.next().unwrap());
            let found = scan(&at_snr(both, 15.0, turn as u64), &strong);
            assert_eq!(ids(&found), [100, weak_id as u16], "delay {delay}, turn {turn}");
            let [strong, weak] = [0, 1].map(|index| found.cells[index].quality);
            assert_near(weak.rsrp_dbfs, strong.rsrp_dbfs.unwrap() - 6.0, 1.3);
            assert_near(weak.sinr_db, -6.2, 1.5);
        }
    }
}

#[test]
fn echoes_a_tone_and_leakage_do_not_hide_a_cell() {
    let sent = Sent { duration_ms: 1.0, offset_mhz: 0.3, ..Sent::n78(640, "candidates = [1]") };
    let echoes =
        [(4, Complex64::new(0.0, 0.8)), (11, Complex64::new(-0.6, 0.2)), (17, Complex64::new(0.3, 0.3))];
    let tone = |time: f64| Complex64::from_polar(0.1, std::f64::consts::TAU * 1.01e6 * time);
    let capture =
        sent.capture(15.36e6).with_echoes(&echoes).with_iq_offset(-5.0).map(|time, x| x + tone(time));
    let found = scan(&at_snr(capture, 0.0, 4), &sent);
    assert_eq!((ids(&found), found.cells[0].blocks.len()), (vec![640], 1));
}

#[test]
fn the_phase_term_need_not_be_known() {
    for term in ["'off'", "3500012345"] {
        let mut sent = Sent { duration_ms: 1.0, ..Sent::n78(9, "candidates = [0]") };
        sent.carrier += &format!(", phase_compensation = {term}");
        let found = scan(&at_snr(sent.capture(15.36e6).shifted(7e3), 10.0, 5), &sent);
        assert_eq!((ids(&found), found.cells[0].gscn), (vec![9], Some(7846)));
        assert_near(found.cells[0].frequency_error_hz, 7e3, 400.0);
    }
}

#[test]
fn a_cell_off_the_raster_needs_the_option_or_an_unknown_centre() {
    let sent = Sent { duration_ms: 1.0, mhz: N78_MHZ + 0.51, ..Sent::n78(333, "candidates = [0]") };
    let capture = at_snr(sent.capture(15.36e6).shifted(-21e3), 15.0, 6);
    assert_contains(&scan(&capture, &sent).warnings[0], &["no cell", "--off-raster"]);
    let found = scan_with(&capture, Some(sent.center_hz()), |options| options.off_raster = true);
    assert_eq!((ids(&found), found.cells[0].gscn, found.cells[0].arfcn), (vec![333], None, Some(633346)));
    assert_near(found.cells[0].frequency_error_hz, -21e3, 100.0);

    let found = scan_with(&capture, None, |_| {});
    assert_eq!((ids(&found), found.cells[0].ssb_frequency_hz), (vec![333], None));
    assert_near(Some(found.cells[0].ssb_offset_hz), 1.35e6 - 21e3, 300.0);
}

#[test]
fn four_candidates_take_the_half_frame_from_the_dmrs() {
    let ssb = "case = 'A', candidates = [1], half_frame = 1, mib.k_ssb = 31";
    let sent =
        Sent { duration_ms: 6.0, ..Sent::new("bandwidth_mhz = 5, scs_khz = 15, cell_id = 2", ssb, N1_MHZ) };
    for center_hz in [Some(sent.center_hz()), None] {
        let found = scan_with(&sent.capture(7.68e6), center_hz, |_| {});
        let block = &found.cells[0].blocks[0];
        assert_eq!((found.cells.len(), block.index, block.half_frame, block.sfn), (1, 1, 1, 646));
    }
}

#[test]
fn shared_spectrum_has_its_own_candidates() {
    let carrier = "bandwidth_mhz = 20, scs_khz = 30, cell_id = 404, shared_spectrum = true";
    let sent = Sent::new(carrier, "case = 'C', candidates = [1, 13, 18], n_qcl = 4", 5155.68);
    for is_told in [true, false] {
        let found = scan_with(&sent.capture(23.04e6), Some(sent.center_hz()), |options| {
            options.shared_spectrum = is_told
        });
        let cell = &found.cells[0];
        assert_eq!((cell.gscn, cell.band.as_deref(), cell.mib.n_qcl), (Some(8996), Some("n46"), Some(4)));
        assert_eq!(
            cell.blocks.iter().map(|block| (block.index, block.sfn)).collect::<Vec<_>>(),
            [(1, 646), (13, 646), (18, 646)]
        );
        assert_eq!(
            cell.beams.iter().map(|beam| (beam.index, beam.blocks)).collect::<Vec<_>>(),
            [(1, 2), (2, 1)]
        );
        assert_eq!(found.warnings.iter().any(|warning| warning.contains("is assumed")), !is_told);
    }
}

#[test]
fn a_3_mhz_channel_has_a_punctured_block() {
    // N = 1450 and M = 1 of TS 38.104 table 5.4.3.1-2, in n26.
    let carrier = "bandwidth_mhz = 3, scs_khz = 15, cell_id = 17";
    let sent = Sent {
        duration_ms: 1.0,
        offset_mhz: 0.0,
        ..Sent::new(carrier, "case = 'A', mib.k_ssb = 31", 870.35)
    };
    let found = scan(&at_snr(sent.capture(3.84e6), 10.0, 7), &sent);
    assert_eq!((ids(&found), found.cells[0].punctured), (vec![17], true));
    assert_near(found.cells[0].quality.sinr_db, 10.0, 1.0);
}

#[test]
fn threads_change_nothing() {
    let sent = Sent { duration_ms: 20.0, ..Sent::n78(8, "candidates = [0, 5], period_ms = 5") };
    let capture = at_snr(sent.capture(15.36e6), -4.0, 8);
    let [one, three] = [1, 3].map(|threads| {
        scan_with(&capture, Some(sent.center_hz()), |options| options.threads = Some(threads))
    });
    assert_eq!(serde_json::to_string(&one).unwrap(), serde_json::to_string(&three).unwrap());
}

#[test]
fn noise_silence_and_broken_blocks_give_no_cell() {
    let sent = Sent { duration_ms: 1.0, ..Sent::n78(50, "candidates = [0]") };
    let clean = sent.capture(15.36e6);
    let silence = clean.clone().scaled(0.0);
    let mut captures = vec![
        silence.clone(),
        silence.clone().with_iq_offset(0.0),
        at_snr(silence.padded(0, 300_000), 0.0, 9),
    ];
    captures.extend([1, 100, 1500, 2500, 3000].map(|len| clean.cut(0..len)));
    captures.extend([1e-30, 1e30].map(|gain| clean.cut(4000..9000).scaled(gain)));
    for (capture, center_hz) in
        captures.iter().flat_map(|capture| [(capture, Some(sent.center_hz())), (capture, None)])
    {
        assert_eq!(ids(&scan_with(capture, center_hz, |_| {})), [0; 0]);
    }
    let mut damaged = at_snr(clean, 20.0, 10);
    for symbol in [1, 3] {
        damaged.samples[1104 + 548 * symbol..][..548].reverse();
    }
    // The PBCH beside the SSS is too little to decode.
    let found = scan(&at_snr(damaged, 0.0, 11), &sent);
    assert_contains(&found.warnings[0], &["cell 50", "damaged"]);
}

#[test]
fn the_command_reports_cells_and_refuses_what_cannot_be() {
    let folder = Folder::new();
    folder.write("cell.toml", Sent { duration_ms: 1.0, ..Sent::n78(301, "candidates = [0]") }.toml());
    folder.ok("generate cell.toml -o cell.sigmf");
    assert_contains(&folder.ok("scan cell.sigmf --band n78"), &["301", "GSCN 7846", "n78", "RSRP"]);
    let json = folder.json("scan cell.sigmf");
    assert_eq!((&json["version"], &json["cells"][0]["blocks"][0]["sample"]), (&1.into(), &1104.into()));
    assert_contains(&text(folder.run("scan cell.sigmf --scs 15", 1).stderr), &["no cell"]);
    folder.assert_refused("scan cell.sigmf --band n1", &["--band", "2.11 GHz"]);
    folder.assert_refused("scan cell.sigmf --band n999", &["n78"]);
    folder.assert_refused("scan cell.sigmf --scs 60", &["--scs", "15, 30"]);
    folder.assert_refused("scan cell.sigmf --scs 240", &["cell.sigmf", "rate"]);
    folder.assert_refused("scan cell.sigmf --center-frequency 3500", &["--center-frequency", "unit"]);
    for (content, cause) in [("{}", "cells"), ("[", "line 1"), (r#"{"cells": []}"#, "0 cells")] {
        folder.write("earlier.json", content);
        folder.assert_refused("scan cell.sigmf --cell-from earlier.json", &["earlier.json", cause]);
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn recorded_cells_give_their_blocks_also_in_noise_and_off_frequency() {
    let answers: Value =
        serde_json::from_slice(&std::fs::read(nrwave_testdata::data_path("cells/answers.json")).unwrap())
            .unwrap();
    for (name, answer) in answers.as_object().unwrap() {
        let value = |key: &str| {
            [&answer["stated_by_source"][key], &answer["decoded_here"][key]]
                .into_iter()
                .find(|value| !value.is_null())
                .unwrap()
        };
        let path = nrwave_testdata::data_path("cells").join(answer["ssb_file"].as_str().unwrap());
        let recording = Recording::open(path, &ReadOptions::default()).unwrap();
        let (center_hz, rate_hz) =
            (recording.metadata().center_frequency_hz, recording.sample_rate_hz().unwrap());
        let mut samples = vec![Complex32::ZERO; recording.len() as usize];
        recording.read(0, 0, &mut samples).unwrap();
        let samples = samples.iter().map(|x| Complex64::new(x.re.into(), x.im.into())).collect();
        let spacing_hz = 1e3 * value("ssb_scs_khz").as_f64().unwrap();
        let capture = Capture { samples, rate_hz, occupied_hz: spacing_hz };
        let rsrp_dbfs = scan_with(&capture, center_hz, |_| {}).cells[0].quality.rsrp_dbfs.unwrap();
        // One subcarrier at the default level is the unit of `at_snr`.
        let noisy = |seed| at_snr(capture.clone(), -15.0 - rsrp_dbfs - 4.0, seed);
        let variants = [
            // The answers' frequencies are rough: the four prefixes of one block scatter by hundreds of hertz.
            (capture.clone(), 0.0, 400.0),
            (noisy(1), 1.5 * spacing_hz, 900.0),
            (noisy(2), -20e-6 * center_hz.unwrap(), 900.0),
        ];
        for (capture, error_hz, tolerance_hz) in variants {
            let found =
                serde_json::to_value(scan_with(&capture.shifted(error_hz), center_hz, |_| {})).unwrap();
            let (cell, block) = (&found["cells"][0], &found["cells"][0]["blocks"][0]);
            assert_eq!(
                cell["ssb_frequency_hz"].as_f64(),
                value("ssb_frequency_hz").as_f64(),
                "{name} {error_hz}"
            );
            let figures = [
                (cell, "cell_id"),
                (cell, "ssb_scs_khz"),
                (block, "sfn"),
                (block, "index"),
                (block, "half_frame"),
            ];
            let fields = ["k_ssb", "scs_common_khz", "coreset0", "search_space0", "cell_barred"]
                .map(|key| (&cell["mib"], key));
            figures
                .into_iter()
                .chain(fields)
                .for_each(|(own, key)| assert_eq!(&own[key], value(key), "{name} {key}"));
            assert_eq!(&cell["mib"]["hex"], value("mib_hex"), "{name}");
            assert_near(block["sample"].as_f64(), value("sample").as_f64().unwrap(), 4.0);
            assert_near(
                cell["frequency_error_hz"].as_f64(),
                value("frequency_error_hz").as_f64().unwrap() + error_hz,
                tolerance_hz,
            );
        }
    }
}
