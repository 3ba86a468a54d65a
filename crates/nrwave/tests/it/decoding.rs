//! Decoding coded scenarios through channels that the tests apply, and decoding MATLAB's signals.

use nrwave_testdata::{Vectors, key};
use num_complex::Complex64;
use serde_json::Value;

use crate::channel::{Capture, Transmitter};
use crate::measuring::assert_near;
use crate::support::{Folder, assert_contains, text};

/// Indexed `[symbol][subcarrier]`.
type Port = Vec<Vec<Complex64>>;

/// Four slots of 24 blocks.
const CARRIER: &str =
    "version = 1\nduration_ms = 2\n[carrier]\nbandwidth_mhz = 10\nscs_khz = 30\ncell_id = 301\n";
const CONTROL: &str = "[coreset.c]\nid = 1\nstart_crb = 0\nnum_rb = 24\nduration = 2\n\
    [pdcch.grant]\ncoreset = 'c'\nrnti = 17\naggregation_level = 4\nfirst_cce = 0\ndci_size = 40\n";
const SSB: &str = "[ssb]\ncase = 'C'\nl_max = 8\ncandidates = [0, 3]\noffset_to_point_a = 4\nk_ssb = 0\n";

fn pdsch(keys: &str) -> String {
    format!("[pdsch.ue1]\nrnti = 17\nstart_symbol = 2\npayload_hex = 'c5'\n{keys}\n")
}

fn widen(values: &[nrwave::Complex32]) -> Vec<Complex64> {
    values.iter().map(|value| Complex64::new(value.re.into(), value.im.into())).collect()
}

/// The grid of `scenario`, which is left in `s.toml`.
fn grid(folder: &Folder, scenario: &str, ports: usize) -> Vec<Port> {
    folder.write("s.toml", scenario);
    folder.ok("generate s.toml --grid g.npy -o g.sigmf");
    let rows: Port = folder.grid("g.npy").rows().map(widen).collect();
    rows.chunks(rows.len() / ports).map(<[_]>::to_vec).collect()
}

fn send(port: &Port, scs_khz: u32) -> Capture {
    Transmitter::new(scs_khz, port[0].len()).send(port)
}

/// A phase that is unrelated for each `seed`.
fn any_phase(seed: usize) -> Complex64 {
    Complex64::cis((seed * seed * 37 + seed) as f64)
}

/// Gives each slot and each pair of blocks a phase of its own.
fn precode(port: &mut Port) {
    for (symbol, row) in port.iter_mut().enumerate() {
        row.iter_mut().enumerate().for_each(|(k, element)| *element *= any_phase(symbol / 14 * 100 + k / 24));
    }
}

/// Analyzes `ports` as `s.toml`, with the blocks going to `out`.
#[track_caller]
fn analyze(folder: &Folder, ports: &[Capture], flags: &str, status: i32) -> Value {
    let samples = (0..ports[0].samples.len()).flat_map(|n| ports.iter().map(move |port| port.samples[n]));
    let bytes: Vec<u8> = samples.flat_map(|x| [x.re, x.im]).flat_map(|x| (x as f32).to_le_bytes()).collect();
    folder.write("c.cf32", bytes);
    let (rate, count) = (ports[0].rate_hz, ports.len());
    let line = format!(
        "analyze c.cf32 --sample-rate {rate} --ports {count} --signal s.toml --blocks out --json {flags}"
    );
    serde_json::from_slice(&folder.run(&line, status).stdout).unwrap()
}

#[track_caller]
fn counts(result: &Value, name: &str) -> [u64; 2] {
    let channel = result["channels"].as_array().unwrap().iter().find(|channel| channel["name"] == name);
    ["blocks", "crc_failures"].map(|key| channel.unwrap_or_else(|| panic!("{result}"))[key].as_u64().unwrap())
}

fn evm(result: &Value, modulation: &str) -> f64 {
    result["evm_percent"][modulation].as_f64().unwrap()
}

/// The figure by each slot's own estimate, where the path keeps the standard's from passing.
#[track_caller]
fn per_slot_evm(result: &Value, modulation: &str) -> f64 {
    assert_eq!(result["verdict"], "inconclusive", "{result}");
    result["per_slot_evm_percent"][modulation].as_f64().unwrap_or_else(|| panic!("{result}"))
}

#[track_caller]
fn assert_payload(folder: &Folder, byte: u8) {
    let blocks = folder.read("out/ue1.bin");
    assert!(!blocks.is_empty() && blocks.iter().all(|&own| own == byte));
}

#[test]
fn every_channel_of_a_clean_signal_decodes() {
    let folder = Folder::new();
    let sent = grid(&folder, &format!("{CARRIER}{CONTROL}{SSB}{}", pdsch("mcs = 10")), 1);
    let result = analyze(&folder, &[send(&sent[0], 30)], "--report r.html", 0);
    assert_eq!(["ue1", "grant", "ssb"].map(|name| counts(&result, name)), [[4, 0], [4, 0], [2, 0]]);
    for channel in result["evm_by_channel"].as_array().unwrap() {
        assert!(
            channel["evm_percent"].as_f64().unwrap() < 0.01 && channel["reference"] == "decoded",
            "{channel}"
        );
    }
    assert!(result["flatness_db"].is_number());
    assert_payload(&folder, 0xC5);
    assert_contains(
        &text(folder.read("out/index.csv")),
        &["grant.bin,PDCCH,1,40,good,5\n", "ssb.bin,PBCH,1,24,good,3\n"],
    );
    assert_contains(&text(folder.read("r.html")), &["Decoding", "CRC failures"]);
}

#[test]
fn control_channels_alone_can_pass() {
    let folder = Folder::new();
    let sent = grid(&folder, &format!("{CARRIER}{CONTROL}{SSB}"), 1);
    let result = analyze(&folder, &[send(&sent[0], 30).with_noise(10.0, 1)], "", 0);
    assert_eq!(["grant", "ssb"].map(|name| counts(&result, name)), [[4, 0], [2, 0]]);
}

#[test]
fn noise_and_echoes_read_true_on_any_number_of_threads() {
    let folder = Folder::new();
    let clean = send(&grid(&folder, &format!("{CARRIER}{}", pdsch("mcs = 20")), 1)[0], 30);
    let noisy = [clean.clone().with_noise(8.0, 1)];
    let result = analyze(&folder, &noisy, "--threads 1", 0);
    assert!((7.8..8.4).contains(&evm(&result, "64QAM")), "{result}");
    assert_eq!(result, analyze(&folder, &noisy, "--threads 3", 0));
    let echoed = clean.with_echoes(&[(4, Complex64::new(0.2, 0.3))]).with_noise(3.0, 2);
    assert_eq!(counts(&analyze(&folder, &[echoed], "", 0), "ue1"), [4, 0]);
    assert_payload(&folder, 0xC5);
}

#[track_caller]
fn assert_separated(layers: usize, dmrs: &str) {
    let folder = Folder::new();
    let sent = grid(
        &folder,
        &format!("{CARRIER}{}", pdsch(&format!("mcs = 20\nlayers = {layers}\n{dmrs}"))),
        layers,
    );
    let sent: Vec<Capture> = sent.iter().map(|port| send(port, 30)).collect();
    let mixed = |port: usize| {
        let weight = |layer: usize| {
            let turns = (port * layer) as f64 / layers as f64;
            any_phase(layer) * Complex64::cis(std::f64::consts::TAU * turns) / (layers as f64).sqrt()
        };
        let mut mixed = sent[0].clone();
        for (n, sample) in mixed.samples.iter_mut().enumerate() {
            *sample = (0..layers).map(|layer| weight(layer) * sent[layer].samples[n]).sum();
        }
        mixed.with_noise(2.0, port as u64)
    };
    let ports: Vec<Capture> = (0..layers).map(mixed).collect();
    let result = analyze(&folder, &ports, "", 1);
    assert_eq!(counts(&result, "ue1"), [4 * layers.div_ceil(4) as u64, 0]);
    assert!((1.9..2.3).contains(&per_slot_evm(&result, "64QAM")), "{result}");
    assert_payload(&folder, 0xC5);

    let result = analyze(&folder, &ports[..layers - 1], "", 1);
    assert_eq!((counts(&result, "ue1"), &result["verdict"]), ([0, 0], &"inconclusive".into()));
    assert_contains(&result["warnings"].to_string(), &["cannot separate"]);
}

#[test]
fn mixed_layers_are_separated_given_enough_ports() {
    assert_separated(2, "");
    assert_separated(4, "");
    assert_separated(6, "dmrs = { type = 2, cdm_groups_without_data = 3 }");
}

#[test]
fn eight_mixed_layers_are_separated() {
    assert_separated(8, "dmrs = { length = 2, additional_position = 1 }");
}

#[test]
fn each_bundle_may_have_its_own_phase() {
    let folder = Folder::new();
    let mut sent = grid(&folder, &format!("{CARRIER}{}", pdsch("mcs = 20")), 1);
    precode(&mut sent[0]);
    let result = analyze(&folder, &[send(&sent[0], 30).with_noise(2.0, 1)], "", 1);
    assert!(
        counts(&result, "ue1") == [4, 0] && (1.9..2.2).contains(&per_slot_evm(&result, "64QAM")),
        "{result}"
    );
    assert_contains(&result["warnings"].to_string(), &["by an estimate for each slot"]);
    assert!(!result["warnings"].to_string().contains("timing jumps"), "{result}");
}

#[test]
fn the_bundles_of_sib1_count_from_coreset_0() {
    let folder = Folder::new();
    let carrier = CARRIER.replace("bandwidth_mhz = 10", "bandwidth_mhz = 20");
    let scheduling =
        "{ dci_format = '1_0', rnti_type = 'SI-RNTI', search_space = 'type0', coreset = 'zero' }";
    let channel = pdsch(&format!("mcs = 5\nnum_rb = 24\nscheduling = {scheduling}")).replace("17", "0xFFFF");
    let coreset = "[coreset.zero]\nid = 0\nstart_crb = 11\nnum_rb = 24\nduration = 2\n";
    let mut sent = grid(&folder, &format!("{carrier}{coreset}{channel}"), 1).remove(0);
    sent.iter_mut().for_each(|row| row.rotate_left(11 * 12));
    precode(&mut sent);
    sent.iter_mut().for_each(|row| row.rotate_right(11 * 12));
    let result = analyze(&folder, &[send(&sent, 30).with_noise(2.0, 1)], "", 1);
    assert!(counts(&result, "ue1") == [4, 0] && per_slot_evm(&result, "QPSK") < 2.2, "{result}");
}

#[test]
fn retransmissions_combine_and_failures_fail() {
    let folder = Folder::new();
    let noisy = |keys: &str| {
        let sent = grid(&folder, &format!("{CARRIER}{}", pdsch(keys)), 1);
        analyze(&folder, &[send(&sent[0], 30).with_noise(30.0, 1)], "", 1)
    };
    let result = noisy("mcs = 25\nrv = [0, 2, 3, 1]");
    assert_eq!((counts(&result, "ue1"), &result["verdict"]), ([1, 0], &"fail".into()));
    assert_payload(&folder, 0xC5);
    assert_eq!(counts(&noisy("mcs = 25"), "ue1"), [4, 4]);
    assert!(folder.read("out/ue1.bin").is_empty());

    // Another scrambling identity leaves the EVM perfect.
    let sent = grid(&folder, &format!("{CARRIER}{}", pdsch("mcs = 5\ndata_scrambling_id = 9")), 1);
    folder.write("s.toml", format!("{CARRIER}{}", pdsch("mcs = 5")));
    let result = analyze(&folder, &[send(&sent[0], 30)], "", 1);
    assert!(counts(&result, "ue1") == [4, 4] && evm(&result, "QPSK") < 0.01 && result["verdict"] == "fail");
}

#[test]
fn a_dmrs_at_the_wrong_level_is_measured() {
    let folder = Folder::new();
    let sent = grid(&folder, &format!("{CARRIER}{}", pdsch("mcs = 20\ndmrs = { power_db = -3 }")), 1);
    folder.write("s.toml", format!("{CARRIER}{}", pdsch("mcs = 20")));
    let result = analyze(&folder, &[send(&sent[0], 30)], "", 0);
    assert!(counts(&result, "ue1") == [4, 0] && evm(&result, "64QAM") < 0.01, "{result}");
    assert_contains(&result["warnings"].to_string(), &["is -3.0 dB above its data, but should be 3 dB"]);
}

#[test]
fn a_name_cannot_leave_the_folder_of_blocks() {
    let folder = Folder::new();
    let sent = grid(&folder, &format!("{CARRIER}{}", pdsch("mcs = 5").replace("ue1", "'../x'")), 1);
    analyze(&folder, &[send(&sent[0], 30)], "", 0);
    assert!(!folder.read("out/___x.bin").is_empty() && !folder.path("x.bin").exists());
}

/// The scenario of an outside `case` whose PDSCH has the settings `pdsch`.
fn outside_scenario(case: &Value, pdsch: &Value) -> String {
    let keys = |table: &Value, names: &str| -> String {
        names.split(' ').map(|name| format!("{name} = {}\n", table[name])).collect()
    };
    let dmrs = &pdsch["dmrs"];
    format!(
        "version = 1\n[carrier]\n{}[pdsch.ue1]\n{}{}[pdsch.ue1.dmrs]\n{}scrambling_id0 = {}\n",
        keys(case, "bandwidth_mhz scs_khz cell_id"),
        keys(
            pdsch,
            "rnti data_scrambling_id mapping_type start_rb num_rb start_symbol num_symbols layers mcs_table mcs rv"
        ),
        keys(case, "slots"),
        keys(dmrs, "type type_a_position additional_position length cdm_groups_without_data ports n_scid"),
        dmrs["scrambling_id"],
    )
}

/// The bits of the first `count` that the PDSCH's file holds.
fn decoded_bits(folder: &Folder, count: usize) -> Vec<u8> {
    folder
        .read("out/ue1.bin")
        .iter()
        .flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1))
        .take(count)
        .collect()
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn matlab_grids_decode_to_their_transport_blocks() {
    let vectors = Vectors::open("pdsch");
    for case in vectors.cases() {
        let (folder, number) = (Folder::new(), |name: &str| case[name].as_u64().unwrap() as usize);
        folder.write("s.toml", outside_scenario(case, case));
        let rows: Port = vectors.complex(&key(case, "grid")).rows().map(widen).collect();
        let ports = rows
            .chunks(rows.len() / number("layers"))
            .map(|port| send(&port.to_vec(), number("scs_khz") as u32));
        let result = analyze(&folder, &ports.collect::<Vec<_>>(), "", 0);
        assert!(counts(&result, "ue1") == [1, 0] && evm(&result, "QPSK") < 0.01, "{case}\n{result}");
        assert_eq!(
            decoded_bits(&folder, number("tbs")),
            vectors.bits(&key(case, "transport_block")).to_vec(),
            "{case}"
        );
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn matlab_waveforms_decode_around_the_other_channels() {
    let vectors = Vectors::open("downlink_mixed");
    for case in vectors.cases() {
        let (folder, [pdsch, ssb, pdcch, csi_rs]) =
            (Folder::new(), ["pdsch", "ssb", "pdcch", "csi_rs"].map(|name| &case[name]));
        let keys = |table: &Value, names: &str| -> String {
            names.split(' ').map(|name| format!("{name} = {}\n", table[name])).collect()
        };
        let scenario = format!(
            "{}[ssb]\n{}[coreset.c]\nid = 1\n{}[pdcch.grant]\ncoreset = 'c'\n{}[csi_rs.c]\n{}subcarriers = {}\n",
            outside_scenario(case, pdsch),
            keys(ssb, "case l_max candidates period_ms offset_to_point_a k_ssb"),
            keys(pdcch, "frequency_resources duration dmrs_scrambling_id"),
            keys(pdcch, "slots rnti aggregation_level num_candidates candidate dci_size"),
            keys(csi_rs, "slots row density symbol num_rb scrambling_id"),
            csi_rs["subcarrier"],
        );
        folder.write("s.toml", scenario);
        let (samples, rate_hz) =
            (widen(&vectors.complex(&key(case, "waveform"))), case["sample_rate_hz"].as_f64().unwrap());
        let result = analyze(&folder, &[Capture { samples, rate_hz, occupied_hz: rate_hz }], "", 0);
        assert_eq!(
            ["ue1", "grant", "ssb"].map(|name| counts(&result, name)),
            [[1, 0], [1, 0], [2, 0]],
            "{case}"
        );
        assert_payload(&folder, 0b1001_1001);
    }
}

#[test]
fn blocks_on_a_grid_of_their_own_are_found_beside_a_pdsch() {
    let folder = Folder::new();
    // The capture starts in the frame that has the blocks, or in the one that has none.
    for (ssb, start, blocks) in [
        ("case = 'A'", "0", 2),
        ("case = 'A'", "7ms", 1),
        ("case = 'C'\noffset_to_point_a = 4\nk_ssb = 5", "12ms", 1),
    ] {
        let carrier = CARRIER.replace("duration_ms = 2", "duration_ms = 22");
        folder.write("s.toml", format!("{carrier}[ssb]\n{ssb}\n{}", pdsch("mcs = 4")));
        folder.ok("generate s.toml -o g.sigmf --set impairments.frequency_offset_hz=21000");
        let result = folder.json(&format!("analyze g.sigmf --signal s.toml --start {start}"));
        assert_eq!(
            (counts(&result, "ssb"), counts(&result, "ue1")[1]),
            ([blocks, 0], 0),
            "{ssb} from {start}"
        );
    }
}

#[test]
fn the_frequency_is_fitted_to_the_data_where_the_dmrs_is_alone() {
    let folder = Folder::new();
    let carrier = CARRIER.replace("duration_ms = 2", "duration_ms = 10");
    for slots in ["[1]", "[1, 12]"] {
        let keys = format!("mcs = 20\nslots = {slots}\ndmrs.additional_position = 0");
        let sent = send(&grid(&folder, &format!("{carrier}{}", pdsch(&keys)), 1)[0], 30);
        for seed in 0..3 {
            let result = analyze(&folder, &[sent.clone().shifted(-730.0).with_noise(3.0, seed)], "", 0);
            assert_near(evm(&result, "64QAM"), 3.05, 0.15, (slots, seed));
            assert_near(result["frequency_error_hz"].as_f64(), -730.0, 2.0, (slots, seed));
        }
    }
}
