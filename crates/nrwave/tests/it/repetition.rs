//! A PUCCH's repetitions (TS 38.213 9.2.6).

use nrwave::Scenario;
use nrwave::simulate::SimulateOptions;

use crate::support::{Folder, analysis_of, assert_scenario_refused};

const CARRIER: &str =
    "version = 1\nlink = 'uplink'\ncarrier = { bandwidth_mhz = 5, scs_khz = 30, cell_id = 7 }\n";
const HOPPING: &str = "inter_slot_hopping = true, second_hop_rb = 10";

#[test]
fn a_listed_slot_starts_a_uci_in_each_frame_that_can_hold_it() {
    let tdd = "tdd = { period_ms = 5, downlink_slots = 7, downlink_symbols = 6, uplink_slots = 2, uplink_symbols = 2 }\n";
    // With flexible symbols a frame holds four repetitions and more. The last slot's reach into the next frame.
    for (tdd, keys, per_40_ms) in [
        (tdd, "repetitions = 4, slots = [7]", 4),
        (tdd, "repetitions = 8, slots = [7]", 2),
        ("", "repetitions = 2, slots = [19]", 2),
        ("", "repetitions = 2, slots = [5, 19]", 6),
    ] {
        let text =
            format!("duration_ms = 40\n{CARRIER}{tdd}pucch.a = {{ format = 1, start_symbol = 10, {keys} }}");
        assert_eq!(analysis_of(&text)["channels"][0]["blocks"], per_40_ms, "{keys}");
    }
}

#[test]
fn each_uci_counts_once() {
    let keys = format!("format = 3, rnti = 5, uci_size = 16, repetitions = 4, {HOPPING}");
    let analysis = analysis_of(&format!("{CARRIER}impairments.snr_db = 30\npucch.a = {{ {keys} }}"));
    let channel = &analysis["channels"][0];
    assert!(
        analysis["verdict"] == "pass" && channel["blocks"] == 5 && channel["crc_failures"] == 0,
        "{channel}"
    );
    assert!(channel["uci"].as_array().unwrap().iter().all(|value| value["count"].as_u64().unwrap() % 4 == 0));
}

#[test]
fn a_noisy_signal_passes_unless_repetitions_are_missing() {
    let folder = Folder::new();
    let keys = "format = 3, rnti = 5, uci = '1100101011001010', slots = [0, 10], repetitions = 8";
    folder.write("s.toml", format!("{CARRIER}impairments.snr_db = 25\npucch.a = {{ {keys} }}"));
    for (sent, is_whole) in [(8, true), (4, false)] {
        folder.ok(&format!("generate s.toml -o s.sigmf-meta --set pucch.a.repetitions={sent}"));
        let output = folder.command("analyze s.sigmf-meta --signal s.toml --json").output().unwrap();
        let analysis: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(analysis["verdict"] == "pass", is_whole, "{}", analysis["warnings"]);
    }
}

#[test]
fn repetitions_are_combined() {
    for (format, snr_db) in
        [("format = 1, uci_size = 2", -17.0), ("format = 3, rnti = 5, uci_size = 16", -10.0)]
    {
        let [once, often] = [1, 8].map(|count| {
            let text = format!("{CARRIER}pucch.a = {{ {format}, repetitions = {count} }}");
            let mut options = SimulateOptions::default();
            (options.slots, options.snr_db) = (30, vec![snr_db]);
            nrwave::simulate(&Scenario::from_toml(&text).unwrap(), &options).unwrap().points[0]
                .block_error_rate
        });
        assert!(once > 0.4 && often < 0.15, "{format}: {once}, {often}");
    }
}

#[test]
fn forbidden_settings_are_refused_by_key() {
    for (keys, phrases) in [
        ("repetitions = 3", ["a.repetitions", "nrofSlots"]),
        ("repetitions = 2, inter_slot_hopping = true", ["a.second_hop_rb", "9.2.6"]),
        ("repetitions = 2, slots = [4, 5]", ["a.slots", "slot 5"]),
    ] {
        assert_scenario_refused(&format!("{CARRIER}pucch.a = {{ format = 1, {keys} }}"), &phrases);
    }
}
