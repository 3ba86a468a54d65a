//! The containers pcap and pcapng.

use std::io::{self, Write};
use std::time::Duration;

use pcap_file::pcap::{PcapHeader, PcapPacket, PcapTsResolution, PcapWriteError, PcapWriter};
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::{PcapNgWriteError, PcapNgWriter};
use pcap_file::{DataLink, Endianness};

/// The longest packet that Wireshark reads.
const SNAP_BYTES: u32 = 1 << 18;

/// Writes little-endian files whose times are in nanoseconds.
pub(crate) enum Writer<W: Write> {
    Pcap(PcapWriter<W>),
    Pcapng(PcapNgWriter<W>),
}

impl<W: Write> Writer<W> {
    pub fn pcap(output: W, datalink: DataLink) -> io::Result<Self> {
        let header = PcapHeader {
            snaplen: SNAP_BYTES,
            datalink,
            ts_resolution: PcapTsResolution::NanoSecond,
            endianness: Endianness::Little,
            ..PcapHeader::default()
        };
        PcapWriter::with_header(output, header).map(Self::Pcap).map_err(from_pcap)
    }

    pub fn pcapng(output: W, linktype: DataLink) -> io::Result<Self> {
        let mut writer = PcapNgWriter::with_endianness(output, Endianness::Little).map_err(from_pcapng)?;
        let options = vec![InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO)];
        let interface = InterfaceDescriptionBlock { linktype, snaplen: SNAP_BYTES, options };
        writer.write_pcapng_block(interface).map_err(from_pcapng)?;
        Ok(Self::Pcapng(writer))
    }

    pub fn write(&mut self, timestamp: Duration, data: &[u8]) -> io::Result<()> {
        let original_len = data.len() as u32;
        match self {
            Self::Pcap(writer) => {
                let packet = PcapPacket::new(timestamp, original_len, data).map_err(io::Error::other)?;
                writer.write_packet(&packet).map(drop).map_err(from_pcap)
            }
            Self::Pcapng(writer) => {
                let packet =
                    EnhancedPacketBlock { timestamp, original_len, data: data.into(), ..Default::default() };
                writer.write_pcapng_block(packet).map(drop).map_err(from_pcapng)
            }
        }
    }
}

/// A closed pipe or a full disk must keep its kind.
fn from_pcap(error: PcapWriteError) -> io::Error {
    match error {
        PcapWriteError::Io(error) | PcapWriteError::FieldWriteFailed(_, error) => error,
        other => io::Error::other(other),
    }
}

fn from_pcapng(error: PcapNgWriteError) -> io::Error {
    match error {
        PcapNgWriteError::Io(error) => error,
        other => io::Error::other(other),
    }
}
