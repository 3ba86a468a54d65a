//! Files as they come off a switch.

use serde_json::{Value, json};

use super::literal::{Packet, read_pcap, write_pcap};
use super::{NARROW, analysis, analysis_of, error_percent, example, generated, kinds, usual_gain};
use crate::support::{Folder, assert_contains};

/// A folder with a clean file of 20 ms, whose symbols take two packets each, and its grid.
struct Bench {
    folder: Folder,
    packets: Vec<Packet>,
}

impl Bench {
    fn new() -> Self {
        let folder = Folder::new();
        folder.ok(&format!("generate NR-FR1-TM3.1 {NARROW} --duration 20ms --mtu 200 -o clean.pcap"));
        folder.ok("convert clean.pcap clean.npy --grid");
        Self { packets: read_pcap(&folder.read("clean.pcap")), folder }
    }

    /// The packets, lost, repeated, late and damaged ones of a file that must hold the clean grid.
    #[track_caller]
    fn counts_of_whole(&self, packets: &[Packet]) -> [u64; 5] {
        self.folder.write("a.pcap", write_pcap(packets));
        let converted = self.folder.json("convert a.pcap a.npy --grid");
        assert!(self.folder.read("a.npy") == self.folder.read("clean.npy"), "{converted}");
        counts(&converted)
    }

    fn analysis(&self, packets: &[Packet]) -> Value {
        analysis_of(&self.folder, packets, "--compression bfp")
    }

    /// The place of the U-plane's packet with this number.
    fn user(&self, number: usize) -> usize {
        (0..).filter(|&index| self.packets[index].message().is_user).nth(number).unwrap()
    }

    fn edited(&self, edit: impl Fn(&mut Vec<u8>)) -> Vec<Packet> {
        let mut packets = self.packets.clone();
        packets.iter_mut().for_each(|packet| edit(&mut packet.frame));
        packets
    }
}

fn counts(result: &Value) -> [u64; 5] {
    let stream = &result["fronthaul"]["streams"][0];
    ["packets", "lost_packets", "repeated_packets", "late_packets", "damaged_packets"]
        .map(|key| stream[key].as_u64().unwrap())
}

const CLEAN: [u64; 5] = [1120, 0, 0, 0, 0];

fn ecpri(frame: &[u8]) -> &[u8] {
    &frame[14..18 + usize::from(u16::from_be_bytes([frame[16], frame[17]]))]
}

fn in_udp(frame: &mut Vec<u8>, is_version_6: bool) {
    let [udp, ip] = [8, 28].map(|more| (ecpri(frame).len() as u16 + more).to_be_bytes());
    let network = match is_version_6 {
        true => [&[0x86, 0xdd, 0x60, 0, 0, 0, udp[0], udp[1], 17, 64][..], &[1; 32]].concat(),
        false => vec![8, 0, 0x45, 0, ip[0], ip[1], 0, 0, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2],
    };
    *frame = [&frame[..12], &network, &[0x30, 0x39, 0x30, 0x3a, udp[0], udp[1], 0, 0], ecpri(frame)].concat();
}

#[test]
fn tags_udp_padding_and_other_traffic_change_nothing() {
    let bench = Bench::new();
    type Edit<'a> = &'a dyn Fn(&mut Vec<u8>);
    let edits: [Edit; 6] = [
        &|frame| drop(frame.splice(12..12, [0x81, 0, 0, 5])),
        &|frame| drop(frame.splice(12..12, [0x88, 0xa8, 0, 9, 0x81, 0, 0, 5])),
        &|frame| frame.extend([0xde, 0xad, 0xbe, 0xef]),
        &|frame| in_udp(frame, false),
        &|frame| in_udp(frame, true),
        // The frame number wraps, and slotId counts slots of 60 kHz.
        &|frame| (frame[23], frame[25]) = (frame[23].wrapping_sub(1), frame[25] & 63 | (frame[25] & 64) << 1),
    ];
    for edit in edits {
        assert_eq!(bench.counts_of_whole(&bench.edited(edit)), CLEAN);
    }
    let ptp = [&[1; 12][..], &[0x88, 0xf7], &[0x10; 46]].concat();
    let mixed = bench.packets.iter().flat_map(|own| [own.clone(), Packet { frame: ptp.clone(), ..*own }]);
    assert_eq!(bench.counts_of_whole(&mixed.collect::<Vec<_>>()), CLEAN);

    let concatenated = bench.packets.chunks(2).map(|pair| {
        let mut frame = [&pair[0].frame[..14], ecpri(&pair[0].frame)].concat();
        frame[14] |= 1;
        frame.resize(14 + (frame.len() - 14).next_multiple_of(4), 0);
        frame.extend(ecpri(&pair[1].frame));
        Packet { frame, ..pair[0] }
    });
    assert_eq!(bench.counts_of_whole(&concatenated.collect::<Vec<_>>()), CLEAN);
}

#[test]
fn every_other_block_and_several_sections_are_read() {
    let bench = Bench::new();
    let interleaved = bench.edited(|frame| {
        if frame[15] != 0 {
            return;
        }
        let (old, mut new) = (frame.split_off(26), Vec::new());
        for parity in 0..2 {
            let blocks = old[4..].chunks_exact(28).skip(parity).step_by(2);
            new.extend([old[0], old[1] | 8, old[2] + parity as u8, blocks.len() as u8]);
            new.extend(blocks.flatten());
        }
        frame[16..18].copy_from_slice(&(new.len() as u16 + 8).to_be_bytes());
        frame.extend(new);
    });
    assert_eq!(bench.counts_of_whole(&interleaved), CLEAN);
}

#[test]
fn fragments_of_the_transport_are_joined_in_any_order() {
    let bench = Bench::new();
    let fragments = |packet: &Packet| {
        let payload = &ecpri(&packet.frame)[8..];
        let parts =
            payload.chunks(if packet.message().is_user { payload.len().div_ceil(3) } else { payload.len() });
        let count = parts.len();
        let fragment = |(index, part): (usize, &[u8])| {
            let mut frame = [&packet.frame[..22], part].concat();
            frame[16..18].copy_from_slice(&(part.len() as u16 + 4).to_be_bytes());
            frame[21] = u8::from(index + 1 == count) << 7 | index as u8;
            Packet { frame, ..*packet }
        };
        parts.enumerate().map(fragment).collect::<Vec<_>>()
    };
    let mut packets: Vec<_> = bench.packets.iter().flat_map(fragments).collect();
    assert_eq!(bench.counts_of_whole(&packets), [3360, 0, 0, 0, 0]);
    let backwards: Vec<_> = bench.packets.iter().flat_map(|own| fragments(own).into_iter().rev()).collect();
    assert_eq!(bench.counts_of_whole(&backwards), [3360, 0, 0, 0, 0]);
    packets.insert(505, packets[500].clone());
    assert_eq!(bench.counts_of_whole(&packets), [3361, 0, 1, 0, 0]);
    packets.remove(900);
    let result = bench.analysis(&packets);
    assert_eq!((&result["verdict"], counts(&result)[1]), (&json!("inconclusive"), 1));
}

#[test]
fn late_and_repeated_packets_are_counted_and_do_no_harm() {
    let bench = Bench::new();
    let mut packets = bench.packets.clone();
    // Within a symbol, across the counter's wrap, and by more than half of the counter.
    for (number, by) in [(0, 1), (100, 1), (254, 5), (600, 200)] {
        packets[bench.user(number)..=bench.user(number + by)].rotate_left(1);
    }
    packets.insert(bench.user(990), packets[bench.user(900)].clone());
    packets.insert(bench.user(50), packets[bench.user(50)].clone());
    assert_eq!(bench.counts_of_whole(&packets), [1122, 0, 2, 4, 0]);
    let result = bench.analysis(&packets);
    assert_eq!((&result["verdict"], kinds(&result)), (&json!("pass"), vec!["packet_order"; 2]));
}

#[test]
fn a_lost_snapped_or_damaged_packet_rules_out_a_pass() {
    let bench = Bench::new();
    let index = bench.user(301);
    let changed = |change: &dyn Fn(&mut Vec<Packet>)| {
        let mut packets = bench.packets.clone();
        change(&mut packets);
        let result = bench.analysis(&packets);
        assert!(result["verdict"] == "inconclusive" && kinds(&result).contains(&"lost_packets"), "{result}");
        assert!(result["evm_percent"]["64QAM"].as_f64().unwrap() < 0.5);
        counts(&result)
    };
    assert_eq!(changed(&|all| drop(all.remove(index))), [1119, 1, 0, 0, 0]);
    assert_eq!(changed(&|all| drop(all.drain(index..bench.user(501)))), [920, 200, 0, 0, 0]);
    assert_eq!(changed(&|all| all[index].frame.truncate(64)), [1120, 0, 0, 0, 1]);
    assert_eq!(changed(&|all| all[index].frame[29] = 99), [1120, 0, 0, 0, 1]);
    assert_eq!(changed(&|all| all[index].frame[23] = 77), [1120, 0, 0, 0, 1]);
}

#[test]
fn cut_ends_a_loop_and_no_c_plane_still_pass() {
    let bench = Bench::new();
    let file = write_pcap(&bench.packets[bench.user(9)..]);
    bench.folder.write("cut.pcap", &file[..file.len() - 10]);
    let cut = analysis(&bench.folder, "cut.pcap --compression bfp");
    assert_eq!((&cut["verdict"], kinds(&cut)), (&json!("pass"), vec!["file"]));
    assert_eq!((&cut["slots"], &cut["fronthaul"]["damaged_packets"]), (&json!(20), &json!(1)));

    let users: Vec<_> = bench.packets.iter().filter(|own| own.message().is_user).cloned().collect();
    let result = bench.analysis(&users);
    assert_eq!((&result["verdict"], kinds(&result)), (&json!("pass"), vec!["no_control_plane"]));
    assert_eq!(result["fronthaul"]["streams"][0]["sections_without_control"], 1120);

    let frame: Vec<_> = bench.packets.iter().filter(|own| own.message().slot[0] == 0).cloned().collect();
    let result = bench.analysis(&[&frame[..]; 3].concat());
    assert_eq!(
        (&result["verdict"], kinds(&result), &result["intervals"]),
        (&json!("pass"), vec!["file"], &json!(3))
    );
    assert_eq!(counts(&result), [1680, 0, 0, 0, 0]);
}

#[test]
fn the_packets_settle_their_format() {
    let folder = Folder::new();
    for (method, width, more, is_assumed) in [
        ("none", 16, "", false),
        ("bfp", 9, "", true),
        ("bfp", 14, "--dynamic-compression", false),
        ("block-scaling", 8, "", true),
        ("mu-law", 11, "--mtu 100", true),
        ("mu-law", 16, "--dynamic-compression", false),
        ("modulation", 3, "", false),
    ] {
        let signal =
            format!("NR-FR1-TM3.1 {NARROW} --duration 1ms --compression {method} --iq-width {width} {more}");
        let made = folder.json(&format!("generate {signal} -o a.pcapng --grid sent.npy"));
        let read = folder.json("convert a.pcapng read.npy --grid");
        let stream = &read["fronthaul"]["streams"][0];
        assert_eq!((&stream["compression"], &stream["iq_width"]), (&json!(method), &json!(width)));
        assert_eq!(read["warnings"].to_string().contains("assumed"), is_assumed, "{read}");
        assert!((stream["level_dbfs"].as_f64().unwrap() + 15.0).abs() < 0.15, "{read}");
        let error =
            error_percent(&folder.grid("read.npy").values, &folder.grid("sent.npy").values, usual_gain());
        assert!((error / made["fronthaul"]["compression_evm_percent"].as_f64().unwrap() - 1.0).abs() < 0.01);
    }
    folder.assert_refused("convert a.pcapng a.cf32 --compression bfp --iq-width 12", &["do not fit"]);
    folder.assert_refused("convert a.pcapng a.cf32 --eaxc 3", &["0 in the downlink", "--eaxc"]);
    folder.assert_refused("convert a.pcapng a.cf32 --scs 15", &["2 slot(s)", "--scs"]);
    folder.assert_refused("convert a.pcapng b.pcap", &["generate"]);
}

#[test]
fn a_count_of_0_means_the_whole_of_any_carrier() {
    let folder = Folder::new();
    for (carrier, blocks, method, width) in
        [("20 --scs 30", 51, "bfp", 9), ("5 --scs 15", 25, "none", 16), ("10 --scs 30", 24, "mu-law", 8)]
    {
        let signal = format!(
            "NR-FR1-TM3.1 --bandwidth {carrier} --duration 1ms --compression {method} --iq-width {width}"
        );
        let mut packets = generated(&folder, &signal);
        packets.iter_mut().filter(|own| own.message().is_user).for_each(|own| own.frame[29] = 0);
        folder.write("a.pcap", write_pcap(&packets));
        let link = &folder.json("convert a.pcap a.npy --grid")["fronthaul"];
        let stream = &link["streams"][0];
        assert_eq!(
            json!([link["num_rb"], stream["compression"], stream["iq_width"]]),
            json!([blocks, method, width])
        );
    }
}

#[test]
fn a_part_of_a_carrier_is_not_taken_for_a_narrower_one() {
    let folder = Folder::new();
    let converted = |packets: &[Packet], options: &str| {
        folder.write("a.pcap", write_pcap(packets));
        folder.json(&format!("convert a.pcap a.cf32 --compression bfp {options}"))
    };
    let mut packets = generated(&folder, "NR-FR1-TM1.1 --bandwidth 10 --scs 15 --duration 1ms");
    for packet in packets.iter_mut().filter(|own| own.message().is_user) {
        packet.frame[29] = 25;
        *packet = packet.with_body(&packet.message().body[..4 + 25 * 28]);
    }
    assert_eq!(converted(&packets, "")["fronthaul"]["num_rb"], 52);

    let uplink = generated(&folder, &format!("UL-RMC-FR1-CP-QPSK {NARROW} --duration 1ms"));
    assert_contains(
        &converted(&uplink, "")["warnings"].to_string(),
        &["assumed to have 5 MHz", "--bandwidth"],
    );
    // The preamble starts 9.18 MHz below the centre.
    let carrier = "carrier = { bandwidth_mhz = 20, scs_khz = 30, cell_id = 1 }";
    folder.write(
        "a.toml",
        format!("version = 1\nlink = \"uplink\"\n{carrier}\nprach.a = {{ configuration_index = 27 }}"),
    );
    let alone = converted(&generated(&folder, "a.toml --duration 2ms"), "--eaxc 1");
    assert_eq!(alone["sample_rate_hz"], 30.72e6);
}

#[test]
fn modulation_compression_is_never_read_without_its_scalers() {
    let folder = Folder::new();
    let mut packets =
        generated(&folder, &format!("NR-FR1-TM3.1 {NARROW} --duration 1ms --compression modulation"));
    let users: Vec<_> = packets.iter().filter(|own| own.message().is_user).cloned().collect();
    let warnings = analysis_of(&folder, &users, "")["warnings"].to_string();
    assert_contains(&warnings, &["assumed to be none, 3 bits"]);

    for packet in packets.iter_mut().filter(|own| !own.message().is_user) {
        let mut at = 30;
        for _ in 0..packet.frame[26] {
            packet.frame[at + 8] = 23;
            at += 8 + 4 * usize::from(packet.frame[at + 9]);
        }
    }
    folder.write("a.pcap", write_pcap(&packets));
    for options in ["", "--compression modulation"] {
        folder.assert_refused(&format!("analyze a.pcap {options}"), &["section extension 4 or 5"]);
    }
}

#[test]
fn a_prach_needs_no_filter_and_extension_15_places_a_section() {
    let folder = Folder::new();
    let carrier = "version = 1\nduration_ms = 2\ncarrier = { bandwidth_mhz = 10, scs_khz = 15, cell_id = 1 }";
    let assert_same = |packets: &[Packet]| {
        folder.write("a.pcap", write_pcap(packets));
        ["made", "a"].iter().for_each(|name| {
            drop(folder.ok(&format!("convert {name}.pcap {name}.cf32 --center-frequency 2G")))
        });
        assert!(folder.read("a.cf32") == folder.read("made.cf32"));
    };
    folder.write("a.toml", format!("link = \"uplink\"\n{carrier}\nprach.a = {{ configuration_index = 27 }}"));
    for options in ["", "--prach-eaxc 0"] {
        let mut packets = generated(&folder, &format!("a.toml {options}"));
        packets.iter_mut().for_each(|own| own.frame[22] &= 0xf0);
        assert_same(&packets);
    }

    // Tables 7.4.5-1 and 7.7.15.1-1.
    folder.write("a.toml", format!("{carrier}\nssb = {{ case = \"C\" }}"));
    let mut packets = generated(&folder, "a.toml");
    let mut changed = 0;
    for packet in packets.iter_mut().filter(|own| !own.message().is_user && own.frame[27] == 3) {
        let body = packet.message().body;
        let (structure, prefix, section, offset) = (&body[4..5], &body[5..7], &body[8..14], &body[16..19]);
        *packet = packet
            .with_body(&[&[1, 5, 0, 0], section, &[0x80, 0, 15, 2], structure, offset, prefix].concat());
        changed += 1;
    }
    assert!(changed > 0);
    assert_same(&packets);
}

#[test]
fn packets_become_the_samples_that_generate_makes() {
    let folder = Folder::new();
    let carrier = "version = 1\nduration_ms = 2\ncarrier = { bandwidth_mhz = 10, scs_khz = 15, cell_id = 1 }";
    folder.write("blocks.toml", format!("{carrier}\nssb = {{ case = \"C\" }}"));
    for (name, index) in [("long", 27), ("b4", 210), ("c2", 255)] {
        let prach = format!("prach.a = {{ configuration_index = {index} }}");
        folder.write(
            &format!("{name}.toml"),
            format!("link = \"uplink\"\n{}\n{prach}", carrier.replace("= 2", "= 10")),
        );
    }
    let layers = format!("NR-FR1-TM1.1 {NARROW} --layers 2 --duration 1ms");
    for signal in [
        &*layers,
        "NR-FR2-TM2 --bandwidth 50 --duration 0.25ms",
        "blocks.toml",
        "long.toml",
        "b4.toml",
        "c2.toml",
    ] {
        let at = "--center-frequency 3500.015M";
        folder.ok(&format!("generate {signal} {at} -o sent.cf32"));
        folder.ok(&format!("generate {signal} -o a.pcap --iq-width 16"));
        folder.ok(&format!("convert a.pcap read.cf32 {at}"));
        let error = error_percent(&folder.samples("read.cf32"), &folder.samples("sent.cf32"), 1.0);
        assert!(error < 0.01, "{signal}: {error}");
    }
}

#[test]
fn a_scan_finds_the_cell_and_sib1() {
    let folder = Folder::new();
    folder.ok(&format!("generate {} -o a.pcap --duration 10ms", example("broadcast-cell")));
    let scan = folder.json("scan a.pcap --scs 30");
    assert!(scan["cells"][0]["cell_id"] == 301 && scan["cells"][0]["sib1"].is_object(), "{scan}");
}
