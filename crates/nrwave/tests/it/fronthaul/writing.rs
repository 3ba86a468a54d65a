//! What `generate` writes, read by the literal model.

use std::collections::BTreeMap;

use nrwave::Complex32;

use super::literal::{Message, Packet, read_pcap};
use super::{NARROW, error_percent, example, generated, usual_gain};
use crate::support::Folder;

/// Generates a signal at 30 kHz, and returns the error of its packets' grid and the one that the command reports.
fn errors_percent(signal: &str, method: &str, width: i64, more: &str) -> [f64; 2] {
    let folder = Folder::new();
    let made = folder.json(&format!(
        "generate {signal} -o a.pcap --grid a.npy --compression {method} --iq-width {width} {more}"
    ));
    let (packets, ideal) = (read_pcap(&folder.read("a.pcap")), folder.grid("a.npy"));
    let &[_, symbols, subcarriers] = &ideal.shape[..] else { panic!() };
    let (mut seen, mut controls) = (vec![Complex32::ZERO; ideal.values.len()], Vec::new());
    for message in packets.iter().map(Packet::message) {
        if !message.is_user {
            controls.push(message);
            continue;
        }
        let [frame, subframe, slot] = message.slot;
        let row = message.eaxc as usize * symbols
            + (14 * (20 * frame + 2 * subframe + slot) + message.symbol) as usize;
        for (k, element) in message.elements(method, width, more.contains("dynamic"), &controls) {
            seen[row * subcarriers + k] += element;
        }
    }
    [
        error_percent(&seen, &ideal.values, usual_gain()),
        made["fronthaul"]["compression_evm_percent"].as_f64().unwrap(),
    ]
}

#[test]
fn each_method_holds_the_grid_with_the_error_that_is_reported() {
    let boosted = format!("NR-FR1-TM3.2 {NARROW} --duration 1ms");
    let cases = [
        (&*boosted, "none", 16, "", 0.013),
        (&boosted, "none", 7, "--dynamic-compression", 4.0),
        (&boosted, "bfp", 9, "--mtu 100", 0.4),
        (&boosted, "bfp", 16, "--dynamic-compression", 0.004),
        (&boosted, "block-scaling", 8, "", 0.6),
        (&boosted, "mu-law", 9, "--dynamic-compression --mtu 68", 0.5),
        (&boosted, "modulation", 2, "", 0.03),
        (&boosted, "modulation", 5, "--dynamic-compression --mtu 68", 0.03),
        ("NR-FR1-TM1.1 --layers 2 --duration 0.5ms", "bfp", 9, "", 0.4),
        ("NR-FR1-TM3.1b --duration 0.5ms", "modulation", 5, "", 0.03),
        ("NR-FR1-TM3.1 --duration 0.5ms", "none", 4, "--mtu 3240", 30.0),
        (&format!("{} --duration 1ms", example("broadcast-cell")), "modulation", 4, "--mtu 200", 0.03),
    ];
    for (signal, method, width, more, most) in cases {
        let [seen, reported] = errors_percent(signal, method, width, more);
        assert!(
            seen < most && (reported / seen - 1.0).abs() < 0.01,
            "{signal} {method} {width}: {seen}, {reported}"
        );
    }
}

#[test]
fn plain_integers_have_the_error_of_their_step() {
    // Each axis errs by a twelfth of the squared step. Transform precoding makes the errors uniform.
    let step = 2f64.powi(-9);
    let expected = 100.0 * (2.0 * step * step / 12.0).sqrt() / f64::from(usual_gain());
    let [seen, _] =
        errors_percent("UL-RMC-FR1-DFT-64QAM --bandwidth 10 --scs 30 --duration 1ms", "none", 10, "");
    assert!((seen / expected - 1.0).abs() < 0.05, "{seen}, {expected}");
}

/// The start of a symbol at 30 kHz, in T_s.
fn symbol_start(message: &Message, symbol: i64) -> f64 {
    let [frame, subframe, slot] = message.slot;
    (15360 * (20 * frame + 2 * subframe + slot) + 1096 * symbol + 16 * i64::from(symbol > 0)) as f64
}

#[test]
fn messages_keep_their_advance_order_and_numbers() {
    let folder = Folder::new();
    for (signal, is_downlink) in
        [("NR-FR1-TM1.1 --layers 2 --eaxc 0x100,7", true), ("UL-RMC-FR1-CP-QPSK", false)]
    {
        let options = "--duration 20ms --mtu 200 --advance 100us --control-advance 1.5ms --threads 3";
        folder.ok(&format!("generate {signal} {NARROW} {options} -o a.pcap --ru-mac 0a:0b:0c:0d:0e:0f"));
        let packets = read_pcap(&folder.read("a.pcap"));
        assert!(packets.is_sorted_by_key(|packet| packet.time_ns));
        let mut counts = BTreeMap::new();
        for (packet, message) in packets.iter().map(|packet| (packet, packet.message())) {
            let count = counts.entry((message.eaxc, message.is_user)).or_insert(0);
            assert_eq!((message.sequence, message.is_downlink), (*count % 256, is_downlink));
            *count += 1;
            let is_from_radio = message.is_user && !is_downlink;
            let advance_ns = if is_from_radio {
                -100e3
            } else if message.is_user {
                100e3
            } else {
                1500e3
            };
            let start = symbol_start(&message, message.symbol);
            assert!(
                (packet.time_ns as f64 + advance_ns - 1e9 - start / 30.72e-3).abs() <= 0.5,
                "{message:?}"
            );
            assert_eq!(packet.frame[6 * usize::from(is_from_radio)..][..6], [10, 11, 12, 13, 14, 15]);
            assert!((60..=214).contains(&packet.frame.len()));
        }
        let eaxc: &[i64] = if is_downlink { &[7, 256] } else { &[0] };
        assert!(
            counts.into_iter().eq(eaxc.iter().flat_map(|&own| [((own, false), 40), ((own, true), 2 * 560)]))
        );
    }
}

#[test]
fn an_uplinks_requests_can_stand_alone() {
    let folder = Folder::new();
    folder.ok(&format!(
        "generate UL-RMC-FR1-CP-QPSK {NARROW} -o a.pcap --control-only --control-advance 200us --dynamic-compression --iq-width 12"
    ));
    let packets = read_pcap(&folder.read("a.pcap"));
    assert_eq!(packets.len(), 20);
    for message in packets.iter().map(Packet::message) {
        let [section] = &message.descriptions()[..] else { panic!() };
        assert!(!message.is_user && !message.is_downlink);
        assert_eq!(
            [section.first_block, section.blocks, section.symbols, section.compression],
            [0, 11, 14, 0xc1]
        );
    }
    folder.assert_refused("analyze a.pcap", &["no O-RAN I/Q data", "20 C-plane"]);
}

/// The example of figure 7.2.3.4-1, and format 0 by table 7.5.2.13-3 and TS 38.211 table 6.3.3.2-1.
#[test]
fn a_preamble_is_a_section_of_type_3() {
    let folder = Folder::new();
    let cases = [
        ("configuration_index = 105, duplex = \"tdd\"", 3, [9, 4, 12], [10168, 0x81, 0, -288], 2),
        ("configuration_index = 27", 1, [1, 1, 70], [3168, 0xac, 0, -6912], 1),
    ];
    for (keys, filter, [symbol, symbols, blocks], placement, guard) in cases {
        let carrier = "carrier = { bandwidth_mhz = 10, scs_khz = 30, cell_id = 1 }";
        folder.write("a.toml", format!("version = 1\nlink = \"uplink\"\n{carrier}\nprach.a = {{ {keys} }}"));
        let made = folder.json("generate a.toml -o a.pcap --eaxc 3 --iq-width 16");
        assert_eq!(made["fronthaul"]["prach_eaxc"], serde_json::json!([4]));
        let packets = read_pcap(&folder.read("a.pcap"));
        let own: Vec<_> = packets.iter().map(Packet::message).filter(|message| message.eaxc == 4).collect();
        let [section] = &own[0].descriptions()[..] else { panic!() };
        assert_eq!((own[0].filter, section.placement), (filter, Some(placement)));
        assert_eq!([own[0].symbol, section.symbols, section.blocks], [symbol, symbols, blocks]);
        // The request counts from the start of its symbol, which for a long format is one of 15 kHz (4.4.3).
        let start = symbol_start(&own[0], if filter == 1 { 2 * symbol } else { symbol });
        let request = packets.iter().find(|own| own.message().eaxc == 4).unwrap();
        assert!((request.time_ns as f64 + 375e3 - 1e9 - start / 30.72e-3).abs() <= 0.5);
        let data = own.iter().find(|message| message.is_user).unwrap();
        let elements = data.elements("bfp", 16, false, &own[..1]);
        let used: Vec<_> = elements.iter().filter(|(_, element)| element.norm() > 0.0).collect();
        assert_eq!((used[0].0, used.len()), (guard, if filter == 1 { 839 } else { 139 }));
        assert!(used.iter().all(|(_, element)| (element.norm() / used[0].1.norm() - 1.0).abs() < 1e-3));
    }
}

/// Table 7.2.3.3-1.
#[test]
fn slots_are_numbered_as_those_of_the_units_widest_spacing() {
    let packets = generated(&Folder::new(), &format!("NR-FR1-TM1.1 {NARROW} --duration 1ms --slot-scs 60"));
    let controls = packets.iter().map(Packet::message).filter(|own| !own.is_user);
    assert!(controls.map(|own| own.slot[2]).eq([0, 2]));
}

#[test]
fn the_sum_of_a_symbols_subcarriers_is_held_against_full_scale() {
    let folder = Folder::new();
    let made = |level: i32| {
        folder.json(&format!("generate NR-FR1-TM1.1 {NARROW} --duration 1ms -o a.pcap --level {level}"))
    };
    // QPSK on 132 subcarriers is 21.2 dB above one.
    let loud = made(-15);
    assert!((loud["fronthaul"]["total_level_dbfs"].as_f64().unwrap() - 6.206).abs() < 0.01, "{loud}");
    assert!(loud["warnings"][0].as_str().unwrap().ends_with("--level -22"), "{loud}");
    assert_eq!(made(-22)["warnings"], serde_json::json!([]));
}

#[test]
fn what_packets_cannot_hold_is_refused_or_said() {
    let folder = Folder::new();
    let signal = format!("generate NR-FR1-TM3.1 {NARROW} --duration 1ms");
    for (options, phrase) in [
        ("--iq-width 17", "1 to 16"),
        ("--mtu 20", "68 to"),
        ("--vlan 4095", "0 to 4094"),
        ("--eaxc 1,2", "need 1"),
        ("--advance 1ms --control-advance 0.5ms", "--control-advance"),
        ("--compression modulation --iq-width 2", "need 3 bits"),
        ("--compression modulation --level 3", "lower the level"),
        ("--normalize", "--level"),
        ("--slot-scs 15", "30 kHz up"),
    ] {
        folder.assert_refused(&format!("{signal} -o a.pcap {options}"), &[phrase]);
    }
    folder.assert_refused(&format!("{signal} -o a.cf32 --vlan 5"), &["out.pcap"]);
    folder.assert_refused("generate UL-RMC-FR1-CP-QPSK -o a.pcap --compression modulation", &["downlink"]);
    let warnings =
        folder.json(&format!("{signal} -o a.pcap --level 0 --set impairments.snr_db=20"))["warnings"]
            .to_string();
    assert!(warnings.contains("impairments are left out") && warnings.contains("clipped"), "{warnings}");
    let silent = folder.json(&format!("{signal} -o a.pcap --level -70 --compression none"));
    assert!(silent["warnings"].to_string().contains("an EVM of 100.0 %"), "{silent}");
}
