//! Measuring packets.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use serde_json::{Value, json};

use super::literal::{Bits, decompress, read_pcap, write_pcap};
use super::{NARROW, analysis, analysis_of, example, generated, kinds};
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

#[test]
fn an_option_or_the_signal_picks_the_direction() {
    let folder = Folder::new();
    let signals = ["NR-FR1-TM3.1 --level -15", "UL-RMC-FR1-CP-QPSK --level -30"];
    let mut both = signals.map(|own| generated(&folder, &format!("{own} {NARROW}"))).concat();
    both.sort_by_key(|own| own.time_ns);
    let uplink = "--signal UL-RMC-FR1-CP-QPSK";
    for (options, dbfs) in [("", -15.0), (uplink, -30.0), (&format!("{uplink} --direction uplink"), -30.0)] {
        let result = analysis_of(&folder, &both, options);
        assert!(
            result["verdict"] == "pass" && (result["power_dbfs"].as_f64().unwrap() - dbfs).abs() < 0.5,
            "{options}"
        );
        assert_eq!(
            result["warnings"].to_string().contains("both directions"),
            !options.contains("--direction")
        );
    }
    let read = folder.json("convert a.pcap a.npy --grid --direction uplink");
    let ports = read["fronthaul"]["streams"]
        .as_array()
        .unwrap()
        .iter()
        .map(|own| json!([own["direction"], own["port"]]));
    assert!(ports.eq([json!(["downlink", null]), json!(["uplink", 0])]));
    folder.ok("convert made.pcap made.npy --grid");
    assert!(folder.read("a.npy") == folder.read("made.npy"));
    folder
        .assert_refused(&format!("analyze a.pcap {uplink} --direction downlink"), &["belongs to the uplink"]);
}

#[test]
fn a_devices_frequency_error_is_named_and_does_not_fail_it() {
    let (folder, signal) = (Folder::new(), "UL-RMC-FR1-CP-256QAM");
    let mut packets = generated(&folder, &format!("{signal} {NARROW} --compression none --iq-width 16"));
    // What an FFT makes of a tone that is 700 Hz above its subcarrier.
    let share = 700.0 / 30e3;
    let leak = |apart: f64| {
        Complex64::cis(PI * (share + apart)) * (PI * (share + apart)).sin() / (PI * (share + apart))
    };
    let leaks: Vec<_> = (-131..132).map(|apart| leak(apart.into())).collect();
    for packet in packets.iter_mut().filter(|own| own.message().is_user) {
        let message = packet.message();
        let mut bits = Bits(&message.body[4..], 0);
        let axes: Vec<f64> = (0..11).flat_map(|_| decompress("none", 16, &mut bits)).collect();
        let units = 15360 * (2 * message.slot[1] + message.slot[2]) + 1096 * message.symbol;
        let turn = Complex64::from_polar(32768.0, TAU * 700.0 * units as f64 / 30.72e6);
        let bin = |k: usize| -> Complex64 {
            axes.chunks(2)
                .zip(&leaks[131 - k..])
                .map(|(own, leak)| Complex64::new(own[0], own[1]) * leak * turn)
                .sum()
        };
        let words = (0..132)
            .map(bin)
            .flat_map(|own| [own.re, own.im])
            .flat_map(|own| (own.round() as i16).to_be_bytes());
        *packet = packet.with_body(&message.body[..4].iter().copied().chain(words).collect::<Vec<_>>());
    }
    let result = analysis_of(&folder, &packets, &format!("--signal {signal}"));
    assert!(
        result["verdict"] == "inconclusive" && result["frequency_error_hz"].is_null(),
        "{}",
        result["warnings"]
    );
    assert!((3.7..4.4).contains(&result["evm_percent"]["256QAM"].as_f64().unwrap()));
    assert_contains(
        &result["warnings"].to_string(),
        &["Hz off its frequency", "about 4.2", "only by the frequency error"],
    );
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
    assert!(result["papr_db"].is_null());
    assert!(!kinds(&result).contains(&"file") && result["capture"]["ports"] == 1, "{}", result["warnings"]);

    let mut packets = read_pcap(&folder.read("a.pcap"));
    packets.retain(|packet| packet.message().is_user);
    folder.write("a.pcap", write_pcap(&packets));
    let result = analysis(&folder, &format!("a.pcap --signal {signal}"));
    assert!(kinds(&result).contains(&"no_control_plane") && !kinds(&result).contains(&"lost_packets"));
    let pusch = result["channels"].as_array().unwrap().iter().find(|own| own["kind"] == "PUSCH").unwrap();
    assert_eq!([&pusch["blocks"], &pusch["crc_failures"]], [16, 0]);
}
