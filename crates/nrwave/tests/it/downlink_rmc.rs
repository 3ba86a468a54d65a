//! The downlink reference channels against the numbers that TS 38.101-1 and -2 print in annex A.3.

use std::collections::{BTreeSet, HashMap};

use nrwave::Scenario;
use nrwave::scenario::SignalOptions;

use crate::support::Folder;

/// The rows of a file in tests/data, by the names in its first line.
pub fn rows(file: &str) -> Vec<HashMap<String, String>> {
    let text = std::fs::read_to_string(format!("{}/tests/data/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let cells = |line: &str| line.split('\t').map(str::to_owned).collect::<Vec<_>>();
    let names = cells(text.lines().next().unwrap());
    text.lines().skip(1).map(|line| names.iter().cloned().zip(cells(line)).collect()).collect()
}

/// What `explain` says, by table and name.
pub fn explained(scenario: &Scenario) -> impl Fn(&str, &str) -> String + use<> {
    let derived = scenario.explain();
    move |table, name| {
        let row = derived.iter().find(|row| row.table == table && row.name == name);
        row.unwrap_or_else(|| panic!("{table} has no {name}")).value.clone()
    }
}

/// The numbers of a text such as `0-2, 5`.
pub fn numbers(ranges: &str) -> Vec<usize> {
    let range = |text: &str| {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        first.parse::<usize>().unwrap()..=last.parse().unwrap()
    };
    ranges.split(", ").flat_map(range).collect()
}

fn load(name: &str, scs_khz: u32, mhz: u32, duplex: &str, layers: usize) -> nrwave::Result<Scenario> {
    let mut options = SignalOptions::default();
    (options.scs_khz, options.bandwidth_mhz) = (Some(scs_khz), Some(mhz));
    (options.duplex, options.layers) = (duplex.parse().ok(), Some(layers));
    Scenario::load(name, &options)
}

#[test]
fn every_column_has_its_printed_numbers_apart_from_the_listed_misprints() {
    let mut differences = BTreeSet::new();
    for row in rows("downlink-rmc.tsv") {
        let number = |key: &str| row[key].parse::<u32>().unwrap();
        let (khz, layers) = (number("scs_khz"), number("layers") as usize);
        let scenario = load(&row["preset"], khz, number("bandwidth_mhz"), &row["duplex"], layers).unwrap();
        assert_eq!(scenario.warnings(), [""; 0], "{row:?}");
        let value = explained(&scenario);
        let frc = |name: &str| value("pdsch.frc", name);

        let (slots, per_frame) = (numbers(&frc("slots")), 10 * khz as usize / 15);
        assert_eq!(numbers(&value("pdcch.grant", "slots")), slots, "{row:?}");
        let printed_span = if row["preset"].contains("FR2") { 2 * per_frame } else { per_frame };
        let in_span: Vec<usize> = slots.iter().copied().filter(|&slot| slot < printed_span).collect();
        assert_eq!(in_span, numbers(&row["slots"]), "{row:?}");
        let mut counts: Vec<String> = slots
            .chunk_by(|a, b| a / per_frame == b / per_frame)
            .map(|frame| frame.len().to_string())
            .collect();
        counts.dedup();

        // In FR2 one slot also holds the tracking signal, which the tables do not count.
        let bits = frc("bits in a slot").split(" | ").next().unwrap().to_owned();
        for (quantity, ours) in [
            ("blocks", numbers(&frc("CRBs")).len().to_string()),
            ("slots_per_frame", counts.join("/")),
            ("mcs", frc("MCS").split(':').next().unwrap().to_owned()),
            ("payload", frc("transport block size")),
            ("crc", frc("transport block CRC bits")),
            ("base_graph", frc("LDPC base graph")),
            ("code_blocks", frc("code blocks")),
            ("bits", bits),
        ] {
            if row[quantity] != ours {
                let [table, mhz, printed] = ["table", "bandwidth_mhz", quantity].map(|key| row[key].clone());
                differences.insert([table, mhz, quantity.to_owned(), printed, ours]);
            }
        }
    }
    let misprints: BTreeSet<_> = rows("downlink-rmc-misprints.tsv")
        .iter()
        .map(|row| ["table", "bandwidth_mhz", "quantity", "printed", "correct"].map(|key| row[key].clone()))
        .collect();
    assert_eq!(Vec::from_iter(differences.symmetric_difference(&misprints)), Vec::<&[String; 5]>::new());
}

#[test]
fn the_list_holds_exactly_the_printed_columns() {
    let printed: BTreeSet<_> = rows("downlink-rmc.tsv")
        .iter()
        .map(|row| format!("{} {} {}", row["preset"], row["scs_khz"], row["bandwidth_mhz"]))
        .collect();
    let mut listed = BTreeSet::new();
    for preset in nrwave::preset::presets().iter().filter(|preset| preset.name.starts_with("DL-RMC")) {
        for spacing in &preset.spacings {
            let column = |mhz| format!("{} {} {mhz}", preset.name, spacing.scs_khz);
            listed.extend(spacing.bandwidths_mhz.iter().map(column));
        }
    }
    assert_eq!(listed, printed);
}

#[test]
fn the_tracking_signal_lies_where_table_a_3_1_1_puts_it() {
    for (name, khz, places) in [
        ("DL-RMC-FR1-QPSK", 15, "0:6 0:10 1:6 1:10"),
        ("DL-RMC-FR1-QPSK", 30, "1:6 1:10 2:6 2:10"),
        ("DL-RMC-FR1-QPSK", 60, "2:6 2:10 3:6 3:10"),
        ("DL-RMC-FR2-QPSK", 60, "40:8 40:12"),
        ("DL-RMC-FR2-QPSK", 120, "80:8 80:12"),
    ] {
        let value = explained(&load(name, khz, 50, "tdd", 1).unwrap());
        for (place, number) in places.split(' ').zip(1..) {
            let table = format!("csi_rs.tracking{number}");
            assert_eq!(format!("{}:{}", value(&table, "slots"), value(&table, "symbols")), place);
        }
    }
    // 32 blocks of 108 elements, less 6 each in the slot that has the tracking signal.
    let value = explained(&load("DL-RMC-FR2-QPSK", 120, 50, "tdd", 1).unwrap());
    assert_eq!(value("pdsch.frc", "bits in a slot"), "6912 | 6528");
}

#[test]
fn defaults_are_those_of_test_models_or_the_nearest_column() {
    let folder = Folder::new();
    for (signal, mhz, khz, duplex) in [
        ("dl-rmc-fr1-64qam", 100, 30, "fdd"),
        ("DL-RMC-FR1-QPSK --scs 15", 50, 15, "fdd"),
        ("DL-RMC-FR2-256QAM", 100, 120, "tdd"),
        ("DL-RMC-FR2-QPSK --scs 960", 400, 960, "tdd"),
    ] {
        folder.write("x.toml", folder.ok(&format!("explain {signal} --toml")));
        let info = Scenario::from_file(folder.path("x.toml")).unwrap().signal();
        assert_eq!((info.bandwidth_mhz, info.scs_khz, info.duplex.to_string().as_str()), (mhz, khz, duplex));
    }
}

#[test]
fn options_without_a_column_are_refused() {
    let folder = Folder::new();
    for (signal, option) in [
        ("DL-RMC-FR1-QPSK --bandwidth 70", "--bandwidth"),
        ("DL-RMC-FR1-64QAM --bandwidth 90", "--bandwidth"),
        ("DL-RMC-FR1-QPSK --scs 120", "--scs"),
        ("DL-RMC-FR1-QPSK --modulation 16QAM", "--modulation"),
        ("DL-RMC-FR1-QPSK --layers 2", "--layers"),
        ("DL-RMC-FR2-QPSK --scs 480 --layers 2", "--layers"),
        ("DL-RMC-FR2-QPSK --duplex fdd", "--duplex"),
    ] {
        folder.assert_refused(&format!("generate {signal} -o x.cf32"), &[option, "TS 38.101"]);
    }
}

#[test]
fn set_changes_the_block_count() {
    let mut options = SignalOptions::default();
    options.set = vec!["pdsch.frc.num_rb=51".to_owned()];
    let value = explained(&Scenario::load("DL-RMC-FR1-64QAM", &options).unwrap());
    // As in the 20 MHz column of table A.3.2.3-2.
    assert_eq!(value("pdsch.frc", "transport block size"), "25104");
}

#[test]
fn explain_toml_generates_the_same_samples() {
    let folder = Folder::new();
    for signal in [
        "DL-RMC-FR1-QPSK --bandwidth 5 --carriers 2 --cell-id 7 --payload pn9",
        "DL-RMC-FR1-1024QAM --bandwidth 10 --scs 60 --duplex tdd",
        "DL-RMC-FR2-64QAM --bandwidth 50",
        "DL-RMC-FR2-QPSK --bandwidth 50 --layers 2 --duration 1ms",
        "DL-RMC-FR2-256QAM --scs 960 --duration 250us",
    ] {
        let (described, duration) = signal.split_at(signal.find(" --duration").unwrap_or(signal.len()));
        folder.write("x.toml", folder.ok(&format!("explain {described} --toml")));
        let [file, preset] = [&format!("x.toml{duration}"), signal]
            .map(|signal| folder.run(&format!("generate {signal} -o -"), 0).stdout);
        assert!(!file.is_empty() && file == preset, "{signal}");
    }
}

#[test]
fn analyze_measures_a_named_channel_without_recognition() {
    let (folder, signal) = (Folder::new(), "DL-RMC-FR1-64QAM --bandwidth 5 --scs 15");
    folder.ok(&format!("generate {signal} -o x.cf32"));
    let result = folder.json(&format!("analyze x.cf32 --sample-rate 7.68M --signal {signal}"));
    assert_eq!(result["signal"]["name"], "DL-RMC-FR1-64QAM");
    assert!(result["evm_percent"]["64QAM"].as_f64().unwrap() < 0.01, "{result:#}");
}
