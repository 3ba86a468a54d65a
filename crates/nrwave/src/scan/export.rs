//! The decoded messages, for Wireshark.
//!
//! Each packet is an "exported PDU": tags that name a dissector, and then the message.

use std::time::Duration;

use pcap_file::DataLink;

use super::{Cell, Scan};
use crate::pcap::Writer;

const TAG_DISSECTOR_NAME: u16 = 12;
const TAG_END: [u8; 4] = [0; 4];
/// The dissectors of BCCH-BCH-Message and BCCH-DL-SCH-Message (TS 38.331 6.2.1).
const MIB: &str = "nr-rrc.bcch.bch";
const SIB1: &str = "nr-rrc.bcch.dl.sch";

fn exported(dissector: &str, hex: &str) -> Vec<u8> {
    let mut name = dissector.as_bytes().to_vec();
    name.resize(name.len().next_multiple_of(4), 0);
    let tag = [TAG_DISSECTOR_NAME, name.len() as u16].map(u16::to_be_bytes);
    let mut packet = [tag.as_flattened(), &name, &TAG_END].concat();
    packet
        .extend((0..hex.len()).step_by(2).filter_map(|at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok()));
    packet
}

impl Scan {
    /// Every block's MIB and each cell's SIB1 as a pcap file, which Wireshark shows as NR RRC. Times count
    /// from the capture's start.
    pub fn to_pcap(&self) -> Vec<u8> {
        let of_cell = |cell: &Cell| -> Vec<_> {
            let mibs = cell.blocks.iter().map(|block| (block.sample as f64, exported(MIB, &block.mib_hex)));
            let sib1 = cell.sib1.iter().map(|sib1| (sib1.transmission.sample, exported(SIB1, &sib1.hex)));
            mibs.chain(sib1).collect()
        };
        let mut packets: Vec<_> = self.cells.iter().flat_map(of_cell).collect();
        packets.sort_by(|a, b| a.0.total_cmp(&b.0));
        let time =
            |sample: f64| Duration::from_nanos((1e9 * sample / self.capture.sample_rate_hz).round() as u64);
        let mut file = Vec::new();
        Writer::pcap(&mut file, DataLink::WIRESHARK_UPPER_PDU)
            .and_then(|mut writer| {
                packets.iter().try_for_each(|(sample, own)| writer.write(time(*sample), own))
            })
            .map_or(Vec::new(), |()| file)
    }
}
