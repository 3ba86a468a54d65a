//! Measuring packets.

use serde_json::{Value, json};

use super::literal::{read_pcap, write_pcap};
use super::{NARROW, analysis, example, kinds};
use crate::support::{Folder, assert_contains};

#[test]
fn test_models_are_recognised() {
    let folder = Folder::new();
    for (signal, modulation) in [
        ("NR-FR1-TM3.1a --bandwidth 5 --scs 15 --cell-id 777", "256QAM"),
        ("NR-FR1-TM1.1 --bandwidth 5 --scs 30 --layers 2 --eaxc 9,2", "QPSK"),
        ("NR-FR1-TM3.2 --bandwidth 10 --scs 30 --duplex tdd", "16QAM"),
        ("NR-FR1-TM2 --bandwidth 10 --scs 60 --compression modulation", "64QAM"),
    ] {
        let made = folder.json(&format!("generate {signal} -o a.pcap"));
        let result = analysis(&folder, "a.pcap");
        assert_eq!(
            (&result["verdict"], &result["signal"]),
            (&json!("pass"), &made["signal"]),
            "{}",
            result["warnings"]
        );
        assert!(result["evm_percent"][modulation].as_f64().unwrap() < 0.6, "{signal}");
    }
}

#[test]
fn the_evm_is_that_of_the_compression_and_a_grid_shows_no_oscillator() {
    let folder = Folder::new();
    let made = folder.json(&format!(
        "generate NR-FR1-TM3.1 {NARROW} -o a.pcap --compression none --iq-width 7 --report made.html"
    ));
    let result = analysis(&folder, "a.pcap --signal NR-FR1-TM3.1 --check all --report a.html");
    let [added, seen] = [&made["fronthaul"]["compression_evm_percent"], &result["evm_percent"]["64QAM"]]
        .map(|own| own.as_f64().unwrap());
    // The DM-RS is rounded too, and the equalizer follows it.
    assert!((0.8..1.5).contains(&(seen / added)), "{seen}, {added}");
    assert_eq!((&result["verdict"], kinds(&result)), (&json!("pass"), vec![]));
    assert!((result["power_dbfs"].as_f64().unwrap() + 15.0).abs() < 0.2);
    for key in [
        "frequency_error_hz",
        "worst_1ms_frequency_error_hz",
        "clock_error_ppm",
        "papr_db",
        "ccdf_db",
        "obw_hz",
    ] {
        assert!(result[key].is_null() && result["carriers"][0]["ports"][0][key].is_null(), "{key}");
    }
    assert!(result["aclr_db"]["lower1"].is_null());
    for page in ["a.html", "made.html"] {
        assert_contains(&String::from_utf8(folder.read(page)).unwrap(), &["Fronthaul", "none, 7 bits"]);
    }
    assert_eq!(kinds(&analysis(&folder, "a.pcap --check aclr")), ["undecided_check"]);

    folder.ok(&format!("generate NR-FR1-TM3.1a {NARROW} -o a.pcap --iq-width 4"));
    assert_eq!(analysis(&folder, "a.pcap --signal NR-FR1-TM3.1a")["verdict"], "fail");
}

#[test]
fn another_signal_or_a_gap_is_no_pass() {
    let folder = Folder::new();
    folder.ok(&format!("generate NR-FR1-TM1.1 {NARROW} --layers 2 -o a.pcap"));
    for options in ["--signal NR-FR1-TM1.1 --cell-id 2", "--signal NR-FR1-TM3.1a --eaxc 0"] {
        let result = analysis(&folder, &format!("a.pcap {options}"));
        assert!(
            result["verdict"] != "pass" && kinds(&result).contains(&"other_signal"),
            "{}",
            result["warnings"]
        );
    }
    // The sender leaves a slot of one port empty, and loses nothing.
    let mut packets = read_pcap(&folder.read("a.pcap"));
    for packet in packets.iter_mut() {
        let message = packet.message();
        if message.is_user && (message.eaxc, message.slot) == (1, [0, 3, 1]) {
            packet.frame[30..].fill(0);
        }
    }
    folder.write("a.pcap", write_pcap(&packets));
    let result = analysis(&folder, "a.pcap");
    let gap = result["findings"].as_array().unwrap().iter().find(|own| own["kind"] == "gap").unwrap();
    assert!(result["verdict"] == "inconclusive" && (gap["time_s"].as_f64().unwrap() - 3.5e-3).abs() < 1e-9);
}

#[track_caller]
fn assert_decoded(result: &Value) {
    let channels = result["channels"].as_array().unwrap();
    assert!(result["verdict"] == "pass" && !channels.is_empty(), "{}", result["warnings"]);
    assert!(channels.iter().all(|own| own["blocks"] != 0 && own["crc_failures"] == 0), "{channels:?}");
}

#[test]
fn scenarios_are_decoded_whatever_the_frame_number() {
    let folder = Folder::new();
    for name in ["broadcast-cell", "pucch", "random-access"] {
        folder.ok(&format!("generate {} -o a.pcap", example(name)));
        let mut packets = read_pcap(&folder.read("a.pcap"));
        packets.iter_mut().for_each(|packet| packet.frame[23] = packet.frame[23].wrapping_add(255));
        folder.write("a.pcap", write_pcap(&packets));
        assert_decoded(&analysis(&folder, &format!("a.pcap --signal {}", example(name))));
    }
}

#[test]
fn an_uplink_may_lag_its_requests_or_come_without_them() {
    let folder = Folder::new();
    let signal = example("random-access");
    folder.ok(&format!("generate {signal} -o a.pcap --advance 2ms --mtu 200 --prach-eaxc 4"));
    let result = analysis(&folder, &format!("a.pcap --signal {signal}"));
    assert_decoded(&result);
    assert!(!kinds(&result).contains(&"file") && result["capture"]["ports"] == 1, "{}", result["warnings"]);

    let mut packets = read_pcap(&folder.read("a.pcap"));
    packets.retain(|packet| packet.message().is_user);
    folder.write("a.pcap", write_pcap(&packets));
    let result = analysis(&folder, &format!("a.pcap --signal {signal}"));
    assert!(kinds(&result).contains(&"no_control_plane") && !kinds(&result).contains(&"lost_packets"));
    let pusch = result["channels"].as_array().unwrap().iter().find(|own| own["kind"] == "PUSCH").unwrap();
    assert_eq!([&pusch["blocks"], &pusch["crc_failures"]], [16, 0]);
}
