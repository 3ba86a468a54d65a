//! What is told of packets.

use serde::Serialize;

use super::compression::Compression;
use super::message::Direction;

/// The packets that were written.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PacketSummary {
    /// The method.
    pub compression: Compression,
    /// The bits of each I and each Q.
    pub iq_width: u8,
    /// Whether each section states both.
    pub dynamic_compression: bool,
    /// The RMS error that compression adds, over the RMS of all elements; `None` without any.
    pub compression_evm_percent: Option<f64>,
    /// The eAxC of each port, carrier after carrier.
    pub eaxc: Vec<u16>,
    /// That of each carrier with a PRACH, or with SS/PBCH blocks off its grid.
    pub prach_eaxc: Vec<u16>,
    /// The highest sum of all elements of a symbol, on all ports of a carrier; `None` without any.
    pub total_level_dbfs: Option<f64>,
    /// Those of the U-plane.
    pub packets: u64,
    /// Those of the C-plane.
    pub control_packets: u64,
    /// The mean rate of the Ethernet frames.
    pub bits_per_second: f64,
    /// How long downlink data precede their symbol, and uplink data follow its start.
    pub advance_s: f64,
    /// How long a C-plane message precedes its first symbol.
    pub control_advance_s: f64,
}

/// The link that a file of packets shows, whatever part of it is read.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Fronthaul {
    /// Each eAxC and direction with I/Q data.
    pub streams: Vec<Stream>,
    /// The subcarrier spacing of the ports that are read.
    pub scs_khz: u32,
    /// Their resource blocks.
    pub num_rb: usize,
    /// The packets of other protocols.
    pub other_packets: u64,
    /// Those that are too damaged to show their stream, or that the file's end cuts off.
    pub damaged_packets: u64,
}

/// One eAxC in one direction. Counts are of the U-plane unless they say otherwise.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stream {
    /// All 16 bits.
    pub eaxc: u16,
    /// That of the data.
    pub direction: Direction,
    /// The port that it is read as, if any.
    pub port: Option<usize>,
    /// That of its first section; `None` if none could be read.
    pub compression: Option<Compression>,
    /// Likewise, the bits of each I and each Q.
    pub iq_width: Option<u8>,
    /// Whether each section states both.
    pub dynamic_compression: bool,
    /// The mean power of a subcarrier in the blocks that are not empty, over its first 20 subframes with data.
    /// Full scale is that of the O-RAN specification.
    pub level_dbfs: Option<f64>,
    /// Those in the file.
    pub packets: u64,
    /// The sequence numbers that never came, or came only in part. They wrap, so a burst counts modulo 256.
    pub lost_packets: u64,
    /// Those that came again.
    pub repeated_packets: u64,
    /// Those that came after a later one.
    pub late_packets: u64,
    /// Those that are snapped or cannot be read.
    pub damaged_packets: u64,
    /// Those of the C-plane in the file.
    pub control_packets: u64,
    /// The C-plane's sequence numbers that never came.
    pub lost_control_packets: u64,
    /// The C-plane's packets that are snapped or cannot be read.
    pub damaged_control_packets: u64,
    /// The sections that no C-plane message describes.
    pub sections_without_control: u64,
    /// The C-plane's sections on the carrier's grid that got no data, though the file goes on.
    pub sections_without_data: u64,
    /// The sections with other data for blocks that had come already.
    pub overlapping_sections: u64,
}

impl Stream {
    pub(crate) fn new(eaxc: u16, direction: Direction) -> Self {
        Self {
            eaxc,
            direction,
            port: None,
            compression: None,
            iq_width: None,
            dynamic_compression: false,
            level_dbfs: None,
            packets: 0,
            lost_packets: 0,
            repeated_packets: 0,
            late_packets: 0,
            damaged_packets: 0,
            control_packets: 0,
            lost_control_packets: 0,
            damaged_control_packets: 0,
            sections_without_control: 0,
            sections_without_data: 0,
            overlapping_sections: 0,
        }
    }
}
