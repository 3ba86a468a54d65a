//! The options of O-RAN fronthaul packets.

use clap::Args;

use super::options::whole_number_of;
use crate::fronthaul::{Compression, Direction, MacAddress, PacketFormat, PacketOptions};
use crate::text::parse_duration;

const METHODS: &str = "none|bfp|block-scaling|mu-law|modulation";

fn parse_eaxc(text: &str) -> Result<u16, &'static str> {
    let text = text.trim();
    let number =
        text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u16::from_str_radix(digits, 16));
    number.map_err(|_| "write numbers of 0 to 65535, like 0,1 or 0x0100")
}

fn parse_advance(text: &str) -> Result<f64, String> {
    let is_zero = text.trim().trim_end_matches(char::is_alphabetic).parse() == Ok(0.0);
    if is_zero { Ok(0.0) } else { parse_duration(text).map_err(|error| error.to_string()) }
}

#[derive(Args)]
#[command(next_help_heading = "Fronthaul (.pcap, .pcapng)")]
pub(super) struct WriteArguments {
    /// How I and Q are compressed [default: bfp]
    #[arg(long, value_name = METHODS)]
    compression: Option<Compression>,
    /// The bits of each I and each Q, 1 to 16 [default: 9, or with modulation the fewest that do]
    #[arg(long, value_name = "N")]
    iq_width: Option<u8>,
    /// State the compression in each section, as udCompHdr
    #[arg(long)]
    dynamic_compression: bool,
    /// The most bytes after the Ethernet header and its tag [default: 9000]
    #[arg(long, value_name = "N")]
    mtu: Option<usize>,
    /// Tag the frames with this VLAN
    #[arg(long, value_name = "N")]
    vlan: Option<u16>,
    /// The eAxC of each port, carrier after carrier [default: counted from 0]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = parse_eaxc)]
    eaxc: Vec<u16>,
    /// The eAxC of each carrier's PRACH, or SS/PBCH blocks off its grid [default: counted on from the ports]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = parse_eaxc)]
    prach_eaxc: Vec<u16>,
    /// The radio unit's widest spacing, whose slots slotId counts [default: the signal's widest]
    #[arg(long, value_name = "KHZ", value_parser = |text: &str| whole_number_of(text, "khz"))]
    slot_scs: Option<u32>,
    /// The distributed unit's address [default: 02:00:00:00:00:01]
    #[arg(long, value_name = "ADDRESS")]
    du_mac: Option<MacAddress>,
    /// The radio unit's address [default: 02:00:00:00:00:02]
    #[arg(long, value_name = "ADDRESS")]
    ru_mac: Option<MacAddress>,
    /// How long downlink data precede their symbol, and uplink data follow it [default: 250us]
    #[arg(long, value_name = "TIME", value_parser = parse_advance, allow_hyphen_values = true)]
    advance: Option<f64>,
    /// How long the C-plane precedes its first symbol [default: 125us more]
    #[arg(long, value_name = "TIME", value_parser = parse_advance, allow_hyphen_values = true)]
    control_advance: Option<f64>,
    /// Write only the C-plane, which asks a radio unit for its uplink
    #[arg(long)]
    control_only: bool,
}

impl WriteArguments {
    pub fn options(&self) -> PacketOptions {
        let usual = PacketOptions::default();
        PacketOptions {
            compression: self.compression.unwrap_or(usual.compression),
            iq_width: self.iq_width,
            dynamic_compression: self.dynamic_compression,
            mtu: self.mtu.unwrap_or(usual.mtu),
            vlan: self.vlan,
            eaxc: self.eaxc.clone(),
            prach_eaxc: self.prach_eaxc.clone(),
            slot_scs_khz: self.slot_scs,
            du_mac: self.du_mac.unwrap_or(usual.du_mac),
            ru_mac: self.ru_mac.unwrap_or(usual.ru_mac),
            advance_s: self.advance.unwrap_or(usual.advance_s),
            control_advance_s: self.control_advance,
            control_only: self.control_only,
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Fronthaul (.pcap, .pcapng)")]
pub(super) struct ReadArguments {
    /// The compression of streams that do not state it [default: what the packets show]
    #[arg(long, value_name = METHODS)]
    compression: Option<Compression>,
    /// Likewise, the bits of each I and each Q
    #[arg(long, value_name = "N")]
    iq_width: Option<u8>,
    /// The eAxC of each port [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = parse_eaxc)]
    eaxc: Vec<u16>,
    /// The direction to read [default: the signal's, or the downlink if there is one]
    #[arg(long, value_name = "downlink|uplink")]
    direction: Option<Direction>,
}

impl ReadArguments {
    pub fn format(&self) -> PacketFormat {
        let Self { compression, iq_width, direction, .. } = *self;
        PacketFormat { compression, iq_width, direction, eaxc: self.eaxc.clone(), ..PacketFormat::default() }
    }
}

/// For a command without a signal's options.
#[derive(Args)]
#[command(next_help_heading = "Fronthaul (.pcap, .pcapng)")]
pub(super) struct BandwidthArgument {
    /// The carrier's bandwidth in MHz [default: what the packets show]
    #[arg(long, value_name = "MHZ", value_parser = |text: &str| whole_number_of(text, "mhz"))]
    pub bandwidth: Option<u32>,
}
