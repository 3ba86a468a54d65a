//! `scan` through the faults of a real receiver, and what it says of them.

use std::f64::consts::TAU;

use nrwave::iq::{ReadOptions, Recording};
use nrwave::phy::bits::Bits;
use nrwave::phy::channel::ssb::{Ssb, SsbConfig};
use nrwave::phy::coding::crc::Crc;
use nrwave::phy::coding::polar::{Link, PolarCode};
use nrwave::phy::id::CellId;
use nrwave::scan::{Scan, ScanOptions};
use num_complex::Complex64;
use serde_json::{Value, json};

use crate::channel::{Capture, Transmitter, amplitude, recording};
use crate::measuring::assert_near;
use crate::support::{Folder, assert_contains};

const EXAMPLE: &str = include_str!("../../../../examples/broadcast-cell.toml");
const RATE_HZ: f64 = 23.04e6;
const CENTER_HZ: f64 = 3500.85e6;
/// The block's subcarrier 120 above the centre.
const BLOCK_HZ: f64 = -1.17e6;
/// A symbol of the block has 240 of the 612 subcarriers that share -15 dBFS.
const BLOCK_DBFS: f64 = -19.07;
/// Two symbols of 768 samples, with prefixes of 66 and 54.
const BLOCK_SAMPLE: i64 = 1656;
/// The samples of the first millisecond, which holds the block and SIB1.
const LEN: usize = 23_040;

fn example_with(options: &str) -> Capture {
    let folder = Folder::new();
    folder.write("cell.toml", EXAMPLE);
    folder.ok(&format!("generate cell.toml --duration 1ms --sample-rate {RATE_HZ} -o x.cf32 {options}"));
    let samples = folder.samples("x.cf32").iter().map(|x| Complex64::new(x.re.into(), x.im.into())).collect();
    Capture { samples, rate_hz: RATE_HZ, occupied_hz: 612.0 * 30e3 }
}

/// The example cell at 20 dB.
fn cell() -> Capture {
    example_with("").with_noise(10.0, 1)
}

fn noise() -> Capture {
    example_with("").scaled(0.0).with_noise(10.0, 2)
}

/// Adds a tone that is `db` above the block.
fn with_tone(capture: Capture, hz: f64, db: f64) -> Capture {
    capture.map(|time, x| x + Complex64::from_polar(amplitude(BLOCK_DBFS + db), 1.0 + TAU * hz * time))
}

fn swapped(capture: Capture) -> Capture {
    capture.map(|_, x| Complex64::new(x.im, x.re))
}

fn scan(ports: &[&Capture]) -> Scan {
    let mut options = ScanOptions::default();
    options.center_frequency_hz = Some(CENTER_HZ);
    options.threads = Some(1);
    nrwave::scan(&recording(ports), &options).unwrap()
}

fn kinds(scan: &Scan) -> Vec<&str> {
    scan.findings.iter().map(|finding| finding.kind.as_str()).collect()
}

#[track_caller]
fn assert_whole_cell(scan: &Scan) {
    let [cell] = &scan.cells[..] else { panic!("{:?}", scan.warnings) };
    assert_eq!(
        (cell.cell_id, cell.gscn, cell.sib1.is_some()),
        (301, Some(7846), true),
        "{:?}",
        scan.warnings
    );
    assert_near(cell.quality.sinr_db, 20.0, 1.0, &scan.warnings);
}

#[test]
fn an_offset_and_spurs_are_removed_and_named() {
    let clean = scan(&[&cell()]);
    assert_whole_cell(&clean);
    assert_eq!(clean.findings, []);

    let found = scan(&[&with_tone(cell(), 0.0, 20.0)]);
    assert_whole_cell(&found);
    assert_eq!(
        (kinds(&found), found.warnings[0].as_str()),
        (vec!["dc_offset"], "a DC offset of 0.9 dBFS was removed")
    );

    // In the PDCCH, in the PDSCH, and in the PSS.
    let spurs = with_tone(with_tone(with_tone(cell(), 6.012_345e6, 20.0), -8.1e6, 10.0), -1.5e6, 0.0);
    let found = scan(&[&spurs]);
    assert_whole_cell(&found);
    assert_eq!(kinds(&found), ["spur"]);
    assert_contains(&found.warnings[0], &["6.0123 MHz (0.9 dBFS)", "-8.1 MHz (-9.1 dBFS)", "-1.5 MHz"]);
}

#[test]
fn a_tone_20_db_above_the_block_costs_under_2_db() {
    const TRIALS: u64 = 16;
    let sent = example_with("");
    let count = |snr_db: f64, tone_hz: fn(f64) -> Option<f64>| {
        let is_found = |&seed: &u64| {
            let noisy = sent.cut(0..LEN / 2).with_noise(100.0 * amplitude(-snr_db), seed);
            let capture = match tone_hz(seed as f64 / TRIALS as f64) {
                Some(hz) => with_tone(noisy, hz, 20.0),
                None => noisy,
            };
            scan(&[&capture]).cells.len() == 1
        };
        (0..TRIALS).filter(is_found).count()
    };
    let clean = count(-8.0, |_| None);
    assert!((4..15).contains(&clean), "{clean} blocks is not the edge of the sensitivity");
    let offset = count(-6.0, |_| Some(0.0));
    let spur = count(-6.0, |share| Some(BLOCK_HZ + 3.7e6 * (share - 0.5)));
    assert!(offset > clean && spur > clean, "{offset} and {spur} against {clean}");
}

#[test]
fn a_spur_may_drift_and_an_offset_may_change() {
    let drifting = |time: f64| TAU * (-0.9e6 * time + 1e5 * time * time);
    let capture = cell()
        .map(|time, x| x + Complex64::from_polar(amplitude(BLOCK_DBFS + 10.0), drifting(time)))
        .map(|time, x| x + amplitude(BLOCK_DBFS + 10.0) * (1.0 + 200.0 * time));
    let found = scan(&[&capture]);
    assert_whole_cell(&found);
    assert_eq!(kinds(&found), ["dc_offset", "spur"]);
}

#[test]
fn swapped_i_and_q_are_tried_or_given() {
    let capture = swapped(with_tone(cell(), 2e6, 10.0).shifted(3e3));
    let found = scan(&[&capture]);
    assert_whole_cell(&found);
    assert_near(found.cells[0].frequency_error_hz, 3e3, 50.0, "swapped");
    assert_eq!(kinds(&found), ["swapped_iq", "spur"]);
    assert_contains(&found.warnings[1], &[" 2.003 MHz"]);

    let folder = Folder::new();
    folder.write("x.cf32", swapped(cell()).bytes());
    let given = folder.json(&format!("scan x.cf32 --sample-rate {RATE_HZ} --swap-iq"));
    assert_eq!((&given["cells"][0]["cell_id"], &given["findings"]), (&json!(301), &json!([])));
}

#[test]
fn the_image_of_a_swapped_block_is_not_taken_for_it() {
    // Three steps down the raster, the block no longer overlaps its mirror image.
    let capture = example_with("").shifted(-4.32e6).map(|_, x| x + 0.1 * x.conj()).with_noise(10.0, 8);
    for (capture, is_swapped) in [(capture.clone(), false), (swapped(capture), true)] {
        let found = scan(&[&capture]);
        assert_near(found.cells[0].quality.sinr_db, 20.0, 1.0, &found.warnings);
        assert_eq!((found.cells.len(), kinds(&found).contains(&"swapped_iq")), (1, is_swapped));
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn recorded_cells_are_the_same_with_i_and_q_swapped() {
    for name in ["amarisoft-n78", "oai-n78", "singtel-n1-ssb", "srsran-n78-20MHz", "srsran4g-n78-10ms"] {
        let path = nrwave_testdata::data_path("cells").join(format!("{name}.sigmf-meta"));
        let [straight, swapped] = [false, true].map(|swap_iq| {
            let mut options = ReadOptions::default();
            options.swap_iq = swap_iq;
            nrwave::scan(&Recording::open(&path, &options).unwrap(), &ScanOptions::default()).unwrap()
        });
        let (own, other) = (&straight.cells[0], &swapped.cells[0]);
        assert_eq!((own.cell_id, own.sib1.is_some()), (other.cell_id, other.sib1.is_some()), "{name}");
        assert_near(other.quality.sinr_db, own.quality.sinr_db.unwrap(), 0.1, name);
        assert_eq!([&straight, &swapped].map(|scan| kinds(scan).contains(&"swapped_iq")), [false, true]);
    }
}

#[test]
fn every_port_is_scanned() {
    let found = scan(&[&with_tone(noise(), 0.0, 0.0), &cell().with_noise(100.0, 3), &cell()]);
    assert_whole_cell(&found);
    let (blocks, sib1) = (&found.cells[0].blocks, found.cells[0].sib1.as_ref().unwrap());
    assert_eq!((blocks.len(), blocks[0].port, sib1.transmission.port), (1, 2, 2));
    assert_eq!((kinds(&found), found.findings[1].port), (vec!["ports", "dc_offset"], Some(0)));

    let without_grant = cell().cut(0..LEN / 2).padded(0, LEN / 2);
    let found = scan(&[&without_grant, &cell().with_noise(30.0, 4)]);
    assert_eq!(
        (found.cells[0].blocks[0].port, found.cells[0].sib1.as_ref().unwrap().transmission.port),
        (0, 1)
    );
}

/// Writes `x.sigmf-meta`, with a capture segment for each part and its centre.
fn retuning(parts: &[(Capture, f64)]) -> Folder {
    let folder = Folder::new();
    let captures = (0..).step_by(LEN).zip(parts);
    let captures = captures.map(|(start, (_, hz))| json!({"core:sample_start": start, "core:frequency": hz}));
    let global = json!({"core:datatype": "cf32_le", "core:sample_rate": RATE_HZ, "core:author": "A. Person"});
    let annotations = json!([{"core:sample_start": 7, "core:label": "mine"}]);
    let meta = json!({"global": global, "captures": Vec::from_iter(captures), "annotations": annotations});
    folder.write("x.sigmf-meta", meta.to_string());
    folder.write("x.sigmf-data", Vec::from_iter(parts.iter().flat_map(|(part, _)| part.bytes())));
    folder
}

#[test]
fn a_retuning_recording_is_scanned_by_segment() {
    let parts = [(noise(), CENTER_HZ - 20e6), (cell(), CENTER_HZ), (cell().shifted(-1e6), CENTER_HZ + 1e6)];
    let found = retuning(&parts).json("scan x.sigmf-meta --report x.html");
    let [cell] = &found["cells"].as_array().unwrap()[..] else { panic!("{found}") };
    assert_eq!((&cell["gscn"], &cell["sib1"]["transmission"]["slot"]), (&json!(7846), &json!(1)));
    assert_near(cell["ssb_offset_hz"].as_f64(), 20e6 + BLOCK_HZ, 50.0, "from the first centre");
    let samples: Vec<_> = cell["blocks"].as_array().unwrap().iter().map(|block| &block["sample"]).collect();
    assert_eq!(json!(samples), json!([1, 2].map(|segment| segment * LEN as i64 + BLOCK_SAMPLE)));
    assert_eq!(found["findings"][0]["kind"], "segments");
    assert_eq!(found["warnings"], json!([found["findings"][0]["message"]]));
}

#[test]
fn annotations_mark_the_block_and_sib1_where_the_file_has_them() {
    for sign in [1.0, -1.0] {
        let own = if sign < 0.0 { swapped(cell()) } else { cell() };
        let folder = retuning(&[(noise(), CENTER_HZ - 20e6), (own, CENTER_HZ)]);
        let before = folder.read("x.sigmf-meta");
        folder.assert_refused("scan x.sigmf-meta --annotate x.sigmf-meta", &["would replace"]);
        folder.ok("scan x.sigmf-meta --start 5000 --annotate found.sigmf-meta");
        assert!(folder.read("x.sigmf-meta") == before);
        assert!(folder.read("found.sigmf-data") == folder.read("x.sigmf-data"));

        let meta: Value = serde_json::from_slice(&folder.read("found.sigmf-meta")).unwrap();
        let [mine, block, sib1] = &meta["annotations"].as_array().unwrap()[..] else { panic!("{meta}") };
        assert_eq!(
            (&meta["global"]["core:author"], &mine["core:label"]),
            (&json!("A. Person"), &json!("mine"))
        );
        // The PDSCH has symbols 2 to 13 of the second slot, and the carrier's lowest 8 of 51 resource blocks.
        for (mark, label, start, symbols, edges_hz) in [
            (block, "Cell 301 SSB 0", BLOCK_SAMPLE, 4.0, [BLOCK_HZ - 3.6e6, BLOCK_HZ + 3.6e6]),
            (sib1, "Cell 301 SIB1", LEN as i64 / 2 + BLOCK_SAMPLE, 12.0, [-9.18e6, -6.3e6]),
        ] {
            assert_eq!(mark["core:label"], label);
            assert_near(mark["core:sample_start"].as_f64(), (LEN as i64 + start) as f64, 2.0, label);
            assert_near(mark["core:sample_count"].as_f64(), symbols * 822.0, 2.0, label);
            let mut edges_hz = edges_hz.map(|hz| CENTER_HZ + sign * (hz - 15e3));
            edges_hz.sort_by(f64::total_cmp);
            assert_near(mark["core:freq_lower_edge"].as_f64(), edges_hz[0], 100.0, label);
            assert_near(mark["core:freq_upper_edge"].as_f64(), edges_hz[1], 100.0, label);
        }
    }
}

#[test]
fn a_missing_sib1_has_its_reason() {
    let without_grant = cell().cut(0..LEN / 2).padded(0, LEN).with_noise(10.0, 5);
    let parity = |rv| example_with(&format!("--set pdcch.sib1.dci.rv={rv} --set pdsch.sib1.rv={rv}"));
    for (capture, reason) in [
        (without_grant, "no grant"),
        (parity(1).with_noise(10.0, 6), "only with redundancy version 1"),
        // At this low code rate, version 2 wraps round the buffer, and decodes down to 0 dB.
        (parity(2).with_noise(140.0, 6), "only with redundancy version 2"),
        (cell().cut(1000..6000), "no occasion"),
        (example_with("--set ssb.mib.k_ssb=31"), "k_SSB 31"),
    ] {
        let found = scan(&[&capture]);
        assert_eq!((kinds(&found), found.cells[0].sib1.is_none()), (vec!["no_sib1"], true), "{reason}");
        assert_contains(&found.warnings[0], &["cell 301", reason]);
    }
}

#[test]
fn a_good_pbch_with_another_message_is_not_called_damaged() {
    let folder = Folder::new();
    folder.write("cell.toml", EXAMPLE);
    folder.ok("generate cell.toml --duration 1ms --grid grid.npy");
    let values = folder.grid("grid.npy").values;
    let row =
        |row: &[nrwave::Complex32]| row.iter().map(|x| Complex64::new(x.re.into(), x.im.into())).collect();
    let mut grid: Vec<Vec<Complex64>> = values.chunks(612).map(row).collect();

    // The code is linear, so this sets the message's first bit, which goes to G(14) = 1 (TS 38.212 7.1.1).
    let (mut change, mut block) = (Bits::new(), Bits::new());
    block.push(1 << 30, 32);
    Crc::Crc24C.attach(&mut block);
    PolarCode::new(Link::Downlink, 56, 864).unwrap().encode(&block, &mut change);
    let signs: Vec<f64> = change.iter().map(|bit| if bit { -1.0 } else { 1.0 }).collect();
    let mut config = SsbConfig::default();
    config.l_max = 8;
    let ssb = Ssb::new(CellId::new(301).unwrap(), config).unwrap();
    for ((symbol, k), signs) in ssb.data_positions().zip(signs.chunks(2)) {
        let element = &mut grid[2 + symbol][12 * 12 + 3 + k];
        *element = Complex64::new(signs[0] * element.re, signs[1] * element.im);
    }
    let found = scan(&[&Transmitter::new(30, 612).send(&grid).with_noise(10.0, 7)]);
    assert_eq!((found.cells.len(), kinds(&found)), (0, vec!["no_mib"]));
    assert_contains(&found.warnings[0], &["cell 301", "good CRC"]);
}
