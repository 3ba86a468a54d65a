//! A PUCCH's repetitions (TS 38.213 9.2.6).

use nrwave::simulate::SimulateOptions;
use nrwave::{Complex32, Scenario};

use crate::support::{analysis_of, assert_same, assert_scenario_refused, grid_of};

const CARRIER: &str =
    "version = 1\nlink = 'uplink'\ncarrier = { bandwidth_mhz = 5, scs_khz = 30, cell_id = 7 }\n";
const HOPPING: &str = "inter_slot_hopping = true, second_hop_rb = 10";

#[test]
fn repetitions_skip_downlink_slots_and_hop_by_their_distance_from_the_first() {
    let tdd = "tdd = { period_ms = 2.5, downlink_slots = 3, uplink_slots = 2 }\n";
    for (pattern, first, count, interval) in [("", 3, 8, 1), ("", 0, 8, 4), (tdd, 4, 4, 1), (tdd, 3, 8, 5)] {
        for format in ["format = 1, harq_ack = '10'", "format = 3, rnti = 5, uci = '1100101'"] {
            let grid = |keys: String| {
                grid_of(&format!("{CARRIER}{pattern}pucch.a = {{ {format}, {keys} }}")).elements
            };
            let alone = [0, 10].map(|block| grid(format!("start_rb = {block}")));
            let mut expected = vec![Complex32::ZERO; alone[0].len()];
            for slot in (first..20).filter(|slot| pattern.is_empty() || slot % 5 >= 3).take(count) {
                let span = slot * 14 * 132..(slot + 1) * 14 * 132;
                expected[span.clone()].copy_from_slice(&alone[(slot - first) / interval % 2][span]);
            }
            let keys =
                format!("slots = [{first}], repetitions = {count}, {HOPPING}, hopping_interval = {interval}");
            assert_same(&grid(keys), &expected);
        }
    }
}

#[test]
fn later_repetitions_use_flexible_symbols() {
    let tdd = "tdd = { period_ms = 5, downlink_slots = 7, downlink_symbols = 6, uplink_slots = 2, uplink_symbols = 4 }\n";
    let grid = |tdd: &str, keys: &str| {
        grid_of(&format!(
            "{CARRIER}{tdd}pucch.a = {{ format = 1, harq_ack = '10', start_symbol = 6, {keys} }}"
        ))
        .elements
    };
    let [even, odd] = ["slots = [8, 18]", "slots = [9, 17], start_rb = 10"].map(|keys| grid("", keys));
    let expected = Vec::from_iter(even.iter().zip(odd).map(|(even, odd)| even + odd));
    for slots in ["", "slots = [8],"] {
        assert_same(&grid(tdd, &format!("{slots} repetitions = 4, {HOPPING}")), &expected);
    }
}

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
