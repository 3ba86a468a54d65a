//! `list`, `explain`, scenario files and `--set`.

use serde_json::json;

use crate::literal::configurations;
use crate::support::{Folder, assert_contains};

/// The least that a scenario needs.
pub const SCENARIO: &str = r#"version = 1
duration_ms = 1

[carrier]
bandwidth_mhz = 5
scs_khz = 15
cell_id = 42

[pdsch.ue1]
rnti = 1
modulation = "QPSK"
"#;

fn generated(folder: &Folder, signal: &str) -> Vec<u8> {
    folder.run(&format!("generate {signal} -o -"), 0).stdout
}

#[test]
fn list_gives_every_test_model_with_the_carriers_of_the_standard() {
    let folder = Folder::new();
    let (list, table) = (folder.json("list"), folder.ok("list"));
    assert_eq!(list["version"], 1);
    for (range, count) in [("NR-FR1-TM", 10), ("NR-FR2-TM", 5)] {
        let presets = list["presets"].as_array().unwrap().iter();
        let presets: Vec<_> =
            presets.filter(|preset| preset["name"].as_str().unwrap().starts_with(range)).collect();
        assert_eq!(presets.len(), count);
        for preset in presets {
            let carriers = preset["spacings"].as_array().unwrap().iter().flat_map(|spacing| {
                spacing["bandwidths_mhz"].as_array().unwrap().iter().map(|mhz| [mhz, &spacing["scs_khz"]])
            });
            assert_eq!(json!(carriers.collect::<Vec<_>>()), json!(configurations(range == "NR-FR2-TM")));
            assert_contains(&table, &[preset["name"].as_str().unwrap()]);
        }
    }
    assert_contains(&table, &["--scs 960", "--bandwidth 400 800 1600 2000"]);
}

#[test]
fn explain_gives_derived_values_with_their_clauses() {
    let folder = Folder::new();
    let line = "explain NR-FR1-TM3.2 --bandwidth 5 --duplex tdd --cell-id 7";
    let (result, text) = (folder.json(line), folder.ok(line));
    for [table, name, value, clause] in [
        ["carrier", "resource blocks", "11 (3.96 MHz)", "TS 38.104 5.3.2"],
        ["tdd", "slots", "DDDDDDDSUU", "TS 38.213 11.1"],
        ["pdsch.ue1", "CRBs", "4-5, 8-9", "TS 38.211 7.3.1.6"],
        ["pdsch.ue1", "DM-RS symbols", "2, 11 | 2", "TS 38.211 7.4.1.1.2"],
        ["pdsch.ue1", "scrambling c_init", "32775", "TS 38.211 7.3.1.1"],
    ] {
        let row = json!({ "table": table, "name": name, "value": value, "clause": clause });
        assert!(result["derived"].as_array().unwrap().contains(&row), "{row} is not in {result:#}");
        assert_contains(&text, &[table, name, value, clause]);
    }
}

#[test]
fn explain_toml_generates_the_same_samples() {
    let folder = Folder::new();
    let models =
        nrwave::preset::presets().into_iter().filter(|preset| preset.name.contains("-TM")).map(|preset| {
            let carriers = &preset.spacings[0];
            format!("{} --scs {} --bandwidth {}", preset.name, carriers.scs_khz, carriers.bandwidths_mhz[0])
        });
    let with_options = [
        "NR-FR1-TM1.1 --bandwidth 5 --duplex tdd --layers 2 --payload pn23-matlab --cell-id 1007",
        "NR-FR1-TM3.3 --bandwidth 5 --carriers 3 --center-frequency 3500012345.678 --carrier-frequency 3.501G",
        "NR-FR1-TM1.2 --bandwidth 5 --phase-compensation 1234567891.5 --set pdsch.ue1.rnti=5",
        "NR-FR2-TM2 --bandwidth 400 --scs 960 --modulation 16QAM --center-frequency 60.1234567G",
    ];
    for signal in models.chain(with_options.map(String::from)) {
        folder.write("x.toml", folder.ok(&format!("explain {signal} --toml")));
        assert!(generated(&folder, "x.toml") == generated(&folder, &signal), "{signal}");
    }
}

#[test]
fn options_and_set_do_what_editing_the_file_does() {
    let folder = Folder::new();
    let base = format!("{SCENARIO}rbg_bitmap = \"1111111111111\"\n");
    folder.write("base.toml", &base);
    for (options, old, new) in [
        ("--set pdsch.ue1.rnti=0x4601", "rnti = 1", "rnti = 17921"),
        ("--set pdsch.ue1.modulation=64qam", "QPSK", "64QAM"),
        ("--set pdsch.ue1.dmrs.ports=[1002]", "rnti = 1", "rnti = 1\ndmrs = { ports = [1002] }"),
        ("--set pdsch.ue1.rbg_bitmap=1000000000001", "1111111111111", "1000000000001"),
        ("--set pdsch.ue1.rbg_bitmap=0000000000011", "1111111111111", "0000000000011"),
        ("--payload pn9", "rnti = 1", "rnti = 1\npayload = \"pn9\""),
        ("--cell-id 3 --set carrier.cell_id=5", "cell_id = 42", "cell_id = 5"),
        ("--duration 2ms", "duration_ms = 1", "duration_ms = 2"),
    ] {
        folder.write("edited.toml", base.replace(old, new));
        let edited = generated(&folder, "edited.toml");
        assert!(edited == generated(&folder, &format!("base.toml {options}")), "{options}");
        assert!(edited != generated(&folder, "base.toml"), "{options} changes nothing");
    }
}

#[test]
fn the_payload_option_reaches_a_block_that_has_uci_beside_it() {
    let folder = Folder::new();
    let base = "version = 1\nlink = 'uplink'\nduration_ms = 1\ncarrier = { bandwidth_mhz = 5, scs_khz = 15, cell_id = 1 }\n\
        [pusch.ue]\nrnti = 1\nmcs = 4\nuci.harq_ack = '10'\n";
    folder.write("base.toml", base);
    folder.write("edited.toml", format!("{base}payload = 'pn9'"));
    assert!(generated(&folder, "edited.toml") == generated(&folder, "base.toml --payload pn9"));
    assert!(generated(&folder, "edited.toml") != generated(&folder, "base.toml"));
}

#[test]
fn files_from_windows_read_the_same() {
    let folder = Folder::new();
    folder.write("plain.toml", SCENARIO);
    let windows = format!("\u{feff}{}", SCENARIO.replace('\n', "\r\n"));
    for content in [windows.encode_utf16().flat_map(u16::to_le_bytes).collect(), windows.into_bytes()] {
        folder.write("windows.TOML", content);
        assert!(generated(&folder, "windows.TOML") == generated(&folder, "plain.toml"));
    }
}

#[test]
fn the_references_example_generates() {
    let (folder, page) = (Folder::new(), include_str!("../../../../docs/scenarios.md"));
    folder.write("cell.toml", page.split("```toml").nth(1).unwrap().split("```").next().unwrap());
    let summary = folder.json("generate cell.toml -o cell.sigmf");
    assert_eq!((&summary["signal"]["name"], &summary["warnings"]), (&json!("cell"), &json!([])));
}
