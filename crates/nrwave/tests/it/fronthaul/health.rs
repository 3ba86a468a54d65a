//! Faults of a link or of its senders that the sequence numbers do not show.

use serde_json::{Value, json};

use super::literal::{Packet, write_pcap};
use super::{NARROW, analysis_of, example, generated, kinds};
use crate::support::{Folder, assert_contains};

const BFP: &str = "--compression bfp";
const UPLINK: &str = "--signal UL-RMC-FR1-CP-QPSK --bandwidth 5 --compression bfp";

fn downlink(folder: &Folder, more: &str) -> Vec<Packet> {
    generated(folder, &format!("NR-FR1-TM3.1 {NARROW} {more}"))
}

fn is_user(packet: &Packet) -> bool {
    packet.message().is_user
}

fn millisecond(packet: &Packet) -> i64 {
    let [frame, subframe, _] = packet.message().slot;
    10 * frame + subframe
}

/// Those that `is_sent`, numbered so that none seems lost.
fn renumbered(packets: &[Packet], is_sent: impl Fn(&Packet) -> bool) -> Vec<Packet> {
    let mut counts = std::collections::BTreeMap::<_, u8>::new();
    let mut sent: Vec<_> = packets.iter().filter(|own| is_sent(own)).cloned().collect();
    for packet in &mut sent {
        let count = counts.entry((packet.message().eaxc, is_user(packet))).or_default();
        packet.frame[20] = *count;
        *count = count.wrapping_add(1);
    }
    sent
}

/// The same so many `frames` later by their numbers, and `milliseconds` by their stamps.
fn later(packets: &[Packet], frames: u8, milliseconds: i64) -> Vec<Packet> {
    let mut all = packets.to_vec();
    for packet in &mut all {
        packet.frame[23] = packet.frame[23].wrapping_add(frames);
        packet.time_ns += 1_000_000 * milliseconds;
    }
    all
}

fn count(result: &Value, key: &str) -> u64 {
    result["fronthaul"]["streams"][0][key].as_u64().unwrap()
}

/// Checks that the first gap starts at `milliseconds`, and that what is measured is clean.
#[track_caller]
fn assert_gap(result: &Value, milliseconds: f64) {
    let gap = result["findings"].as_array().unwrap().iter().find(|own| own["kind"] == "gap");
    let at = gap.and_then(|own| own["time_s"].as_f64()).unwrap_or(f64::MAX);
    assert!(
        result["verdict"] == "inconclusive" && (1e3 * at - milliseconds).abs() < 1e-6,
        "{}",
        result["findings"]
    );
    assert!(result["evm_percent"].as_object().unwrap().values().all(|own| own.as_f64().unwrap_or(0.0) < 0.5));
}

#[test]
fn two_senders_on_one_eaxc_are_not_mixed() {
    let folder = Folder::new();
    let one = downlink(&folder, "");
    let merged = |more: &str| {
        let mut all = [one.clone(), downlink(&folder, more)].concat();
        all.sort_by_key(|own| own.time_ns);
        all
    };
    folder.write("a.pcap", write_pcap(&merged("--level -25 --ru-mac 02:00:00:00:00:03 --vlan 7")));
    folder.assert_refused(
        "analyze a.pcap",
        &["eAxC 0", "to 02:00:00:00:00:02, and", ":03 on VLAN 7", "tshark"],
    );

    let result = analysis_of(&folder, &merged("--level -25"), BFP);
    assert_eq!((&result["verdict"], count(&result, "overlapping_sections")), (&json!("inconclusive"), 280));
    // A mirror port shows each packet on its way in, and on its way out.
    let result = analysis_of(&folder, &merged("--vlan 7"), BFP);
    assert_eq!((&result["verdict"], count(&result, "repeated_packets")), (&json!("pass"), 280));
}

#[test]
fn requests_that_get_no_data_rule_out_a_pass() {
    let folder = Folder::new();
    let all = generated(&folder, &format!("UL-RMC-FR1-CP-QPSK {NARROW} --duplex fdd --duration 20ms"));
    let without = |is_absent: &dyn Fn(&Packet) -> bool| {
        let result = analysis_of(&folder, &renumbered(&all, |own| !is_user(own) || !is_absent(own)), UPLINK);
        assert_eq!(count(&result, "lost_packets"), 0);
        result
    };
    assert_gap(&without(&|own| millisecond(own) >= 12), 12.0);
    assert_gap(&without(&|own| own.message().slot == [0, 5, 1] && own.message().symbol == 5), 5.5);
    let late = without(&|own| millisecond(own) < 8);
    assert_gap(&late, 0.5);
    assert_eq!((&late["signal"]["duplex"], &late["slots"]), (&json!("fdd"), &json!(24)));
    assert!(count(&late, "sections_without_data") == 16 && kinds(&late).contains(&"no_user_plane"));
    // The capture may end before the answers to its last requests.
    let cut = without(&|own| millisecond(own) == 19);
    assert_eq!((&cut["verdict"], kinds(&cut)), (&json!("pass"), vec![]));

    let layers = generated(&folder, &format!("NR-FR1-TM1.1 {NARROW} --layers 2"));
    let mute = renumbered(&layers, |own| !is_user(own) || own.message().eaxc == 0);
    let result = analysis_of(&folder, &mute, "--signal NR-FR1-TM1.1");
    assert_eq!(result["verdict"], "inconclusive");
    assert_contains(&result["warnings"].to_string(), &["eAxC 1 has C-plane sections, but no data"]);
}

#[test]
fn empty_blocks_may_be_left_out_though_they_are_described() {
    let folder = Folder::new();
    // A device on one of two ports, a sounding signal that hops, and the empty blocks beside a PSS.
    for signal in ["pusch", "random-access", "tdd-cell"].map(example) {
        let mut packets = generated(&folder, &format!("{signal} --duration 5ms"));
        for packet in packets.iter_mut().filter(|own| is_user(own) && own.message().filter == 0) {
            let used = packet.message().body[4..].chunks(28).zip(0..).filter(|(block, _)| *block != [0; 28]);
            let sections: Vec<_> = used.map(|(block, number)| [&[0, 0, number, 1], block].concat()).collect();
            *packet = packet.with_body(&sections.concat());
        }
        let sent = renumbered(&packets, |own| !own.message().body.is_empty());
        let result = analysis_of(&folder, &sent, &format!("--signal {signal}"));
        assert_eq!(result["verdict"], "pass", "{}", result["warnings"]);
    }
}

#[test]
fn an_outage_is_no_loop_and_a_seam_hides_no_loss() {
    let folder = Folder::new();
    let lap = downlink(&folder, "");
    // 1.5 s is a step back in the frame number, and 2.56 s is none.
    for (frames, milliseconds) in [(151, 1510), (1, 2570)] {
        folder.write("a.pcap", write_pcap(&[lap.clone(), later(&lap, frames, milliseconds)].concat()));
        let read = folder.json(&format!("convert a.pcap a.cf32 --start {milliseconds}ms"));
        assert_eq!(read["samples"].as_f64().unwrap() / read["sample_rate_hz"].as_f64().unwrap(), 0.01);
    }
    assert_gap(&analysis_of(&folder, &[lap.clone(), later(&lap, 0, 20)].concat(), BFP), 10.0);
    let seam = [&lap[..lap.len() - 3], &later(&lap, 0, 10)].concat();
    assert_gap(&analysis_of(&folder, &seam, BFP), 9.5);
}

#[test]
fn the_counter_may_go_round_within_a_fault() {
    let folder = Folder::new();
    // Each block has a packet, so the counter goes round in less than 1 ms.
    let all = downlink(&folder, "--mtu 68");
    let users: Vec<usize> = (0..all.len()).filter(|&index| is_user(&all[index])).collect();
    let counts = |packets: &[Packet]| {
        folder.write("a.pcap", write_pcap(packets));
        let read = folder.json("convert a.pcap a.npy --grid");
        ["lost_packets", "late_packets", "repeated_packets", "overlapping_sections"]
            .map(|key| count(&read, key))
    };
    for by in [255, 256, 420, 700] {
        let mut packets = all.clone();
        packets[users[1000]..=users[1000 + by]].rotate_left(1);
        assert_eq!(counts(&packets), [0, 1, 0, 0], "{by}");
        packets.insert(users[1000], all[users[1000]].clone());
        assert_eq!(counts(&packets), [0, 0, 1, 0], "{by}");
    }
    let losing = |lost: usize| {
        let is_kept = |index: &usize| !users[1000..1000 + lost].contains(index);
        (0..all.len()).filter(is_kept).map(|index| all[index].clone()).collect::<Vec<_>>()
    };
    assert_eq!(counts(&losing(255)), [255, 0, 0, 0]);
    assert_gap(&analysis_of(&folder, &losing(256), BFP), 3.0);

    let mut uncounted = all.clone();
    uncounted.iter_mut().for_each(|own| own.frame[20] = 0);
    assert_eq!(counts(&uncounted), [0; 4]);
}

#[test]
fn the_c_plane_has_its_own_damage_and_a_units_reports_their_own_counter() {
    let folder = Folder::new();
    let mut all = downlink(&folder, "");
    let controls: Vec<usize> = (0..all.len()).filter(|&index| !is_user(&all[index])).collect();
    let mut report = all[controls[12]].with_body(&[0, 8, 0, 0]);
    report.frame[20] = 77;
    all[controls[9]].frame.truncate(30);
    all.insert(controls[12], report);
    let result = analysis_of(&folder, &all, BFP);
    let counts = ["damaged_control_packets", "lost_control_packets", "sections_without_control"];
    assert_eq!((&result["verdict"], counts.map(|key| count(&result, key))), (&json!("pass"), [1, 0, 14]));
}
