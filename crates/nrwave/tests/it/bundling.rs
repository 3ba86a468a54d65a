//! DM-RS bundling (TS 38.214 6.1.7).

use nrwave::simulate::SimulateOptions;
use nrwave::{Complex32, Scenario};

use crate::support::{Folder, analysis_of, assert_scenario_refused, grid_of};

const CARRIER: &str =
    "version = 1\nlink = 'uplink'\ncarrier = { bandwidth_mhz = 5, scs_khz = 30, cell_id = 7 }\n";
const PUSCH: &str =
    "[pusch.a]\nrnti = 5\nmcs = 0\nnum_rb = 2\ndmrs.additional_position = 0\nrepetitions = 8\n";
const PUCCH: &str = "[pucch.a]\nformat = 3\nrnti = 5\nuci_size = 16\nrepetitions = 8\n";

fn error_rate(table: &str, channel: &str, snr_db: f64) -> f64 {
    let mut options = SimulateOptions::default();
    (options.slots, options.harq, options.snr_db) = (24, 1, vec![snr_db]);
    options.channel = channel.parse().unwrap();
    let scenario = Scenario::from_toml(&format!("{CARRIER}{table}")).unwrap();
    nrwave::simulate(&scenario, &options).unwrap().points[0].block_error_rate
}

#[test]
fn a_bundle_is_received_where_its_single_slots_are_lost() {
    for (table, snr_db) in [(PUSCH, -11.0), (PUCCH, -15.0)] {
        let [single, bundled] =
            ["", "dmrs_bundling_slots = 8"].map(|key| error_rate(&format!("{table}{key}"), "AWGN", snr_db));
        assert!(single > 0.5 && bundled < 0.25, "{table}: {single}, {bundled}");
    }
}

#[test]
fn a_channel_that_changes_within_a_bundle_is_not_averaged() {
    for table in [PUSCH.replace("mcs = 0", "mcs = 20"), PUCCH.replace("16", "200")] {
        let [single, bundled] = ["", "dmrs_bundling_slots = 8"]
            .map(|key| error_rate(&format!("{table}{key}"), "TDLA30-500", 25.0));
        assert!(single < 0.1 && bundled == single, "{table}: {single}, {bundled}");
    }
}

#[test]
fn the_analyzer_gives_the_same_blocks_and_evm() {
    for table in [PUSCH, PUCCH] {
        let [single, bundled] = ["", "dmrs_bundling_slots = 4"].map(|key| {
            analysis_of(&format!(
                "{CARRIER}impairments = {{ snr_db = 25, frequency_offset_hz = 130 }}\n{table}{key}"
            ))
        });
        assert!(bundled["channels"][0]["blocks"] == 2 && bundled["channels"][0]["crc_failures"] == 0);
        assert!(single["verdict"] == "pass" && bundled["verdict"] == "pass", "{}", bundled["warnings"]);
        assert_eq!(single["evm_by_channel"], bundled["evm_by_channel"]);
    }
}

#[test]
fn bundles_end_with_their_window_a_hop_or_the_downlink() {
    let tdd = "tdd = { period_ms = 5, downlink_slots = 5, downlink_symbols = 3, uplink_slots = 4 }\n";
    let hops = "frequency_hopping = 'inter-slot'\nsecond_hop_rb = 5\n";
    for (pattern, table, keys, starts) in [
        ("", PUSCH, "slots = [1]\ndmrs_bundling_slots = 3", "1, 4, 7"),
        ("", PUSCH, &format!("slots = [1]\n{hops}dmrs_bundling_slots = 8\nhopping_interval = 4"), "1, 4, 8"),
        (tdd, PUSCH, "slots = [6]\navailable_slot_counting = true\ndmrs_bundling_slots = 32", "6, 16"),
        ("", PUCCH, "slots = [2]\ndmrs_bundling_slots = 5", "2, 7"),
        (tdd, PUCCH, "slots = [6]\ndmrs_bundling_slots = 2", "6, 8, 16, 18"),
    ] {
        let folder = Folder::new();
        folder.write("s.toml", format!("{CARRIER}{pattern}{table}{keys}"));
        let text = folder.ok("explain s.toml");
        let line = text.lines().find_map(|line| line.split_once("DM-RS bundles start in slots")).unwrap().1;
        assert_eq!(line.split("TS").next().unwrap().trim_matches([' ', ':', '(', '[']), starts, "{keys}");
    }
}

/// TS 38.214 6.3.1: N_FH is the interval, or else the window.
#[test]
fn a_pusch_hops_by_the_slots_number_over_its_interval() {
    for (keys, n_fh) in
        [("", 1), ("dmrs_bundling_slots = 3", 3), ("dmrs_bundling_slots = 3\nhopping_interval = 4", 4)]
    {
        let grid = grid_of(&format!(
            "{CARRIER}{PUSCH}slots = [5]\nfrequency_hopping = 'inter-slot'\nsecond_hop_rb = 7\n{keys}"
        ));
        for slot in 5..13 {
            let row = &grid.elements[14 * slot * grid.subcarriers..][..grid.subcarriers];
            let first = row.iter().position(|&value| value != Complex32::ZERO);
            assert_eq!(first, Some([0, 7 * 12][slot / n_fh % 2]), "{keys}: slot {slot}");
        }
    }
}

#[test]
fn forbidden_settings_are_refused_by_key() {
    let tdd = "tdd = { period_ms = 5, downlink_slots = 5, uplink_slots = 5 }\n";
    let hops = "dmrs_bundling_slots = 2\nfrequency_hopping = 'inter-slot'\nsecond_hop_rb = 5";
    let msg3 = "scheduling = { dci_format = 'rar', rnti_type = 'TC-RNTI' }";
    for (text, phrases) in [
        (
            format!("{PUSCH}dmrs_bundling_slots = 33"),
            ["a.dmrs_bundling_slots", "pusch-TimeDomainWindowLength"],
        ),
        (
            format!("{PUCCH}dmrs_bundling_slots = 9"),
            ["a.dmrs_bundling_slots", "pucch-TimeDomainWindowLength"],
        ),
        (PUSCH.replace("repetitions", "dmrs_bundling_slots"), ["a.dmrs_bundling_slots", "needs repetitions"]),
        (PUCCH.replace("repetitions", "dmrs_bundling_slots"), ["a.dmrs_bundling_slots", "needs repetitions"]),
        (format!("{PUSCH}dmrs_bundling_slots = 2\n{msg3}"), ["a.dmrs_bundling_slots", "Msg3"]),
        (format!("{PUSCH}hopping_interval = 2"), ["a.hopping_interval", "6.3.1"]),
        (
            format!("{tdd}{PUSCH}{hops}\nhopping_interval = 8"),
            ["a.hopping_interval", "FrequencyHoppingInterval"],
        ),
    ] {
        assert_scenario_refused(&format!("{CARRIER}{text}"), &phrases);
    }
}
