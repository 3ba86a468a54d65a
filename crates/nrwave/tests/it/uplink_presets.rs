//! The uplink reference channels against the numbers that TS 38.104 annex A and TS 38.101-1 A.2 print.

use std::collections::HashMap;

use nrwave::Scenario;
use nrwave::scenario::{Duplex, SignalOptions};

use crate::downlink_rmc::{explained, numbers, rows};
use crate::support::{Folder, assert_contains};

/// Each cell of `row` that the scenario does not reproduce, as `preset blocks quantity printed ours`.
fn differences(row: &HashMap<String, String>, scenario: &Scenario, bits: &str) -> Vec<String> {
    assert_eq!(scenario.warnings(), [""; 0], "{row:?}");
    let value = explained(scenario);
    let frc = |name: &str| value("pusch.frc", name);
    let explained = scenario.explain();
    let slots = explained.iter().find(|row| row.name == "slots of a transport block");
    let slots: usize = slots.map_or(1, |row| row.value.parse().unwrap());
    let ours = [
        ("blocks", numbers(&frc("CRBs")).len().to_string()),
        ("payload", frc("transport block size")),
        ("crc", frc("transport block CRC bits")),
        ("base_graph", frc("LDPC base graph")),
        ("code_blocks", frc("code blocks")),
        (bits, (slots * frc("bits in a slot").parse::<usize>().unwrap()).to_string()),
    ];
    let differing =
        ours.into_iter().filter(|(name, ours)| row.get(*name).is_some_and(|printed| printed != ours));
    differing
        .map(|(name, ours)| format!("{} {} {name} {} {ours}", row["preset"], row["blocks"], row[name]))
        .collect()
}

/// The listed misprints of the presets whose names have this `prefix`, in the same form.
fn misprints(prefix: &str) -> Vec<String> {
    let lines = rows("uplink-misprints.tsv").into_iter().map(|row| {
        ["preset", "blocks", "quantity", "printed", "correct"].map(|key| row[key].clone()).join(" ")
    });
    lines.filter(|line| line.starts_with(prefix)).collect()
}

#[test]
fn every_base_station_channel_has_its_printed_numbers_apart_from_the_misprints() {
    let (rows, mut found) = (rows("uplink-frc.tsv"), Vec::new());
    for row in &rows {
        let mut scenario = Scenario::load(row["preset"].to_lowercase(), &SignalOptions::default()).unwrap();
        assert_eq!(scenario.signal().scs_khz.to_string(), row["scs_khz"]);
        assert_contains(&explained(&scenario)("pusch.frc", "MCS"), &[&row["modulation"]]);
        if row["bits_with_ptrs"] != "-" {
            found.extend(differences(row, &scenario, "bits_with_ptrs"));
            scenario =
                Scenario::from_toml(scenario.to_toml().split("[pusch.frc.ptrs]").next().unwrap()).unwrap();
        }
        found.extend(differences(row, &scenario, "bits"));
    }
    found.dedup();
    assert_eq!(found, misprints("G-"));
    let listed =
        nrwave::preset::presets().into_iter().map(|preset| preset.name).filter(|name| name.starts_with("G-"));
    assert!(listed.eq(rows.iter().map(|row| row["preset"].clone())));
}

#[test]
fn every_device_channel_has_its_printed_numbers_apart_from_the_misprints() {
    let mut found = Vec::new();
    for row in rows("uplink-rmc.tsv") {
        let mut options = SignalOptions::default();
        options.set = vec![format!("pusch.frc.num_rb={}", row["blocks"])];
        let scenario = Scenario::load(&row["preset"], &options).unwrap();
        assert!(explained(&scenario)("pusch.frc", "MCS").starts_with(&format!("{}:", row["mcs"])), "{row:?}");
        found.extend(differences(&row, &scenario, "bits"));
    }
    assert_eq!(found, misprints("UL-"));
}

#[test]
fn tdd_uses_the_whole_uplink_slots() {
    // TS 38.101-1 table A.2.1-1, and TS 38.104 tables 8.2.1.1-1 and 8.2.13.1-1.
    for (name, khz, slots) in [
        ("UL-RMC-FR1-DFT-QPSK", 15, "4, 9"),
        ("UL-RMC-FR1-CP-QPSK", 30, "8-9, 18-19"),
        ("UL-RMC-FR1-DFT-PI2BPSK", 60, "16-19, 36-39"),
        ("G-FR1-A3-8", 15, "4, 9"),
        ("G-FR1-A3B-5", 15, "8-9"),
    ] {
        let mut options = SignalOptions::default();
        (options.scs_khz, options.duplex) = (Some(khz), Some(Duplex::Tdd));
        assert_eq!(
            numbers(&explained(&Scenario::load(name, &options).unwrap())("pusch.frc", "slots")),
            numbers(slots)
        );
    }
}

#[test]
fn a_wider_carrier_has_the_channel_in_its_middle_and_other_options_are_refused() {
    let mut options = SignalOptions::default();
    options.bandwidth_mhz = Some(20);
    assert_eq!(explained(&Scenario::load("G-FR1-A3-8", &options).unwrap())("pusch.frc", "CRBs"), "40-64");
    let folder = Folder::new();
    folder.assert_refused("explain G-FR1-A3-9 --bandwidth 5", &["--bandwidth", "A.3-2"]);
    folder.assert_refused("explain G-FR1-A3-9 --scs 30", &["--scs", "use 15"]);
    assert_contains(&folder.ok("list"), &["G-FR1-A3-8 15/5", "UL-RMC-FR1-DFT-PI2BPSK"]);
}
