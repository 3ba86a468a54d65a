//! Where carriers lie: nominal spacings, RF channels and test configurations.

use crate::support::Folder;
use crate::waveform::{Lines, Waveform, db};

/// Each carrier's bandwidth in MHz, its spacing in kHz, and its frequency in MHz, or its offset if it has none.
fn carriers(arguments: &str) -> Vec<(i64, i64, f64)> {
    let scenario: toml::Value =
        toml::from_str(&Folder::new().ok(&format!("explain {arguments} --toml"))).unwrap();
    let components: Vec<&toml::Value> =
        scenario.get("component").map_or(vec![&scenario], |all| all.as_table().unwrap().values().collect());
    let describe = |component: &toml::Value| {
        let carrier = &component["carrier"];
        let mhz = carrier.get("center_frequency_mhz").or(component.get("offset_mhz")).unwrap();
        let whole = |key: &str| carrier[key].as_integer().unwrap();
        (whole("bandwidth_mhz"), whole("scs_khz"), mhz.to_string().parse().unwrap())
    };
    components.into_iter().map(describe).collect()
}

#[test]
fn a_band_gives_its_nominal_spacing() {
    for (arguments, half_mhz) in [
        ("NR-FR1-TM2 --bandwidth 20", 10.0),
        ("NR-FR1-TM2 --bandwidth 20 --band n1", 10.0),
        ("NR-FR1-TM2 --bandwidth 20 --band n78", 9.99),
        ("NR-FR1-TM2 --band n78", 49.995),
        ("UL-RMC-FR1-CP-QPSK --bandwidth 20 --scs 15 --band n41", 9.9975),
        ("NR-FR2-TM2 --band n257", 49.98),
        ("NR-FR2-TM2 --bandwidth 400 --band n263", 201.6),
        ("NR-FR2-TM2 --bandwidth 400 --scs 480", 201.6),
    ] {
        let offsets: Vec<f64> =
            carriers(&format!("{arguments} --carriers 2")).iter().map(|own| own.2).collect();
        assert_eq!(offsets, [-half_mhz, half_mhz], "{arguments}");
    }
    let in_n263 = carriers("NR-FR2-TM2 --bandwidth 400 --carriers 2 --center-frequency 60G");
    assert_eq!(in_n263, [(400, 120, 59_798.4), (400, 120, 60_201.6)]);
}

#[test]
fn rf_channels_lie_on_the_raster_within_the_band() {
    for (arguments, expected_mhz) in [
        ("NR-FR1-TM2 --bandwidth 20 --band n1", [2120.0, 2140.0, 2160.0]),
        ("UL-RMC-FR1-CP-QPSK --bandwidth 20 --band n1", [1930.0, 1950.0, 1970.0]),
        // NR-ARFCNs 623334, 636666 and 650000.
        ("NR-FR1-TM2 --band n78", [3350.01, 3549.99, 3750.0]),
    ] {
        let at = |channel: &str| carriers(&format!("{arguments} --rf-channel {channel}"))[0].2;
        assert_eq!(["bottom", "middle", "top"].map(at), expected_mhz, "{arguments}");
    }
    let duplex = |band: &str| {
        let line = format!("explain NR-FR1-TM2 --bandwidth 10 --band {band} --rf-channel top");
        Folder::new().json(&line)["signal"]["duplex"].clone()
    };
    assert_eq!(["n78", "n1", "n75"].map(duplex), ["tdd", "fdd", "fdd"]);
}

#[test]
fn nrtc1_and_nrtc3_start_at_the_edges_of_the_rf_bandwidth() {
    for (options, mhz, khz, expected_mhz) in [
        // What is left over lies above the lowest carrier.
        ("NRTC1 --band n1 --rf-bandwidth 22 --rf-channel top", 5, 15, &[2150.5, 2157.5, 2162.5, 2167.5][..]),
        ("NRTC1 --band n1 --rf-bandwidth 60 --carriers 3", 5, 15, &[2112.5, 2162.5, 2167.5]),
        ("NRTC1 --band n78 --rf-bandwidth 60 --rf-channel bottom", 20, 15, &[3310.005, 3330.015, 3350.01]),
        ("NRTC1 --band n78 --rf-bandwidth 200 --bandwidth 100 --rf-channel top", 100, 30, &[3650.01, 3750.0]),
        ("NRTC1 --band n96 --rf-bandwidth 60 --rf-channel top", 20, 15, &[7075.02, 7095.0, 7114.98]),
        ("NRTC1 --band n258 --rf-bandwidth 200 --rf-channel bottom", 100, 60, &[24300.0, 24400.02]),
        ("NRTC1 --band n263 --rf-bandwidth 804 --rf-channel bottom", 400, 120, &[57246.24, 57649.44]),
        ("NRTC3 --band n3 --rf-bandwidth 45", 5, 15, &[1822.5, 1862.5]),
        ("NRTC3 --band n3 --rf-bandwidth 45 --scs 30", 10, 30, &[1825.0, 1860.0]),
        ("NRTC3 --band n40 --rf-bandwidth 100", 20, 15, &[2310.0, 2390.0]),
    ] {
        let range = if khz < 60 { 1 } else { 2 };
        let expected: Vec<_> = expected_mhz.iter().map(|&at| (mhz, khz, at)).collect();
        assert_eq!(
            carriers(&format!("NR-FR{range}-TM2 --test-configuration {options}")),
            expected,
            "{options}"
        );
    }
}

#[test]
fn nrtc2_has_the_narrowest_carriers_outside_and_the_fewest_within() {
    for (options, expected) in [
        ("--band n78 --rf-bandwidth 100", &[(10, 15), (80, 30), (10, 15)][..]),
        ("--band n78 --rf-bandwidth 245 --scs 30", &[(10, 30), (100, 30), (25, 30), (100, 30), (10, 30)]),
        ("--band n78 --rf-bandwidth 130 --carriers 2", &[(30, 15), (100, 30)]),
        ("--band n1 --rf-bandwidth 40 --bandwidth 20", &[(20, 15), (20, 15)]),
    ] {
        let found = carriers(&format!("NR-FR1-TM2 --test-configuration NRTC2 {options}"));
        assert_eq!(found.iter().map(|own| (own.0, own.1)).collect::<Vec<_>>(), expected, "{options}");
    }
    // TS 38.104 5.4.1.2: floor((5 + 20 - 2 |0.2425 - 0.4525|) / 0.6) x 0.3 = 12 MHz apart.
    let options = "--test-configuration NRTC2 --band n1 --rf-bandwidth 25 --carriers 2 --rf-channel bottom";
    assert_eq!(carriers(&format!("NR-FR1-TM2 {options}")), [(5, 15, 2112.5), (20, 15, 2124.5)]);
}

#[test]
fn aggregated_carriers_have_one_spectral_density() {
    let options =
        "--test-configuration NRTC2 --band n1 --rf-bandwidth 15 --carriers 2 --duration 4ms --level -20";
    for model in ["TM1.1", "TM3.3"] {
        let waveform = Waveform::new(&format!("NR-FR1-{model} {options}"));
        let lines = Lines::new(waveform.samples(), waveform.rate_hz);
        // 25 and 52 blocks, with the boundary between them near -2.5 MHz.
        let [narrow, wide] = [-7.5e6..=-2.5e6, -2.4e6..=7.5e6].map(|band| db(lines.power(band)));
        assert!(
            (wide + 20.0).abs() < 0.2 && (narrow - wide - db(25.0 / 52.0)).abs() < 0.2,
            "{narrow}, {wide}"
        );
    }
}

#[test]
fn what_cannot_be_placed_names_its_option() {
    let folder = Folder::new();
    folder.write("x.toml", folder.ok("explain NR-FR1-TM2 --bandwidth 10 --toml"));
    for (arguments, words) in [
        ("NR-FR1-TM2 --rf-channel top", ["--band", "--rf-channel"]),
        ("NR-FR1-TM2 --rf-channel top --band n1", ["--bandwidth", "45 or 50"]),
        ("NR-FR1-TM2 --rf-channel top --band n80", ["--band", "no downlink"]),
        ("NR-FR1-TM2 --rf-channel top --band n1 --bandwidth 40 --carriers 2", ["--band", "40 + 40"]),
        ("NR-FR1-TM2 --carriers 2 --band n257", ["--band", "FR2-1"]),
        ("NR-FR2-TM2 --carriers 2 --band n257 --scs 480 --bandwidth 400", ["--band", "FR2-2"]),
        ("NR-FR1-TM2 --rf-bandwidth 40", ["--rf-bandwidth", "--test-configuration"]),
        ("NR-FR1-TM2 --test-configuration NRTC1 --band n1", ["--rf-bandwidth", "NRTC1"]),
        ("NR-FR1-TM2 --test-configuration NRTC1 --band n1 --rf-bandwidth 61", ["--rf-bandwidth", "60"]),
        (
            "NR-FR1-TM2 --test-configuration NRTC1 --band n1 --rf-bandwidth 9",
            ["--rf-bandwidth", "two carriers"],
        ),
        (
            "NR-FR1-TM2 --test-configuration NRTC2 --band n1 --rf-bandwidth 12",
            ["--rf-bandwidth", "sum to 12"],
        ),
        ("NR-FR1-TM2 --test-configuration NRTC3 --band n1 --rf-bandwidth 10", ["--rf-bandwidth", "no gap"]),
        ("NR-FR2-TM2 --test-configuration NRTC3 --band n263 --rf-bandwidth 2000", ["NRTC3", "FR2-2"]),
        ("DL-RMC-FR1-QPSK --test-configuration NRTC1", ["--test-configuration", "test model"]),
        ("x.toml --rf-channel top --band n1", ["--rf-channel", "presets only"]),
    ] {
        folder.assert_refused(&format!("generate {arguments} -o x.cf32"), &words);
    }
}
