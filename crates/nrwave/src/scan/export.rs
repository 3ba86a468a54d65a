//! The decoded messages, for Wireshark.

use super::{Cell, Scan};
use crate::pcap::{Channel, Message, to_pcap};

impl Scan {
    /// Every block's MIB and each cell's SIB1 as a pcap file, which Wireshark shows as NR RRC. Times count
    /// from the capture's start.
    pub fn to_pcap(&self) -> Vec<u8> {
        let message = |channel, sample: f64, hex: &str| {
            let bytes =
                (0..hex.len()).step_by(2).filter_map(|at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok());
            Message { time_s: sample / self.capture.sample_rate_hz, channel, bytes: bytes.collect() }
        };
        let of_cell = |cell: &Cell| -> Vec<_> {
            let mibs =
                cell.blocks.iter().map(|block| message(Channel::Bch, block.sample as f64, &block.mib_hex));
            let sib1 =
                cell.sib1.iter().map(|sib1| message(Channel::DlSch, sib1.transmission.sample, &sib1.hex));
            mibs.chain(sib1).collect()
        };
        to_pcap(self.cells.iter().flat_map(of_cell))
    }
}
