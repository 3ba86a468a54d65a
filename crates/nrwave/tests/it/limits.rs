//! The limits that `explain` shows for a declaration.

use serde_json::json;

use crate::support::{Folder, assert_contains};

const N1: &str = "explain NR-FR1-TM1.1 --bandwidth 20 --band n1 --center-frequency 2140M";

#[test]
fn explain_shows_the_limits_of_the_declaration() {
    let folder = Folder::new();
    let line = format!("{N1} --bs-class medium-range --category a --rated-power 35dBm");
    assert_contains(
        &folder.ok(&line),
        &["TS 38.141-1 in n1", "32.3 to 37.7 dBm", "eutra_upper1", "-16.5 to -23.5 dBm in 100 kHz", "6.6.5"],
    );
    let limits = &folder.json(&line)["limits"];
    let power = json!({ "name": "output power", "min": 32.3, "max": 37.7, "source": "TS 38.141-1 6.2.5, table 6.2.5-1", "unit": "dBm" });
    assert_eq!(
        [&limits["figures"][0], &limits["bands"], &limits["missing"]],
        [&power, &json!(["n1"]), &json!([])]
    );
    assert_eq!([&limits["mask"][5]["to_hz"], &limits["mask"][5]["limit_dbm"][1]], [40e6, -25.0]);

    let device = folder.ok("explain UL-RMC-FR1-DFT-QPSK --bandwidth 20 --band n78 --power-class 2");
    assert_contains(&device, &["TS 38.101-1 in n78", "23 to 28 dBm", "at least 31 dB", "130 ns"]);
}

#[test]
fn what_is_missing_is_named_and_a_contradiction_is_refused() {
    let folder = Folder::new();
    assert_contains(&folder.ok("explain NR-FR1-TM2 --bandwidth 5"), &["give --rated-power", "give --band"]);
    for (options, words) in [
        ("--carrier-frequency 2200M", ["--band", "2.17 GHz"]),
        ("--bs-class local-area --rated-power 30", ["--rated-power", "24 dBm"]),
        ("--rated-power nan", ["--rated-power", "43dBm"]),
        ("--power-class 2", ["--power-class", "downlink"]),
        ("--category C", ["--category", "A, B"]),
    ] {
        folder.assert_refused(&format!("{N1} {options}"), &words);
    }
}
