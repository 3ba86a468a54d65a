//! RRC messages as a pcap file that Wireshark decodes with no settings changed.
//!
//! Each packet is an "exported PDU": tags that name a dissector, and then the message.

/// The magic number of a file whose times are in nanoseconds.
const MAGIC: u32 = 0xa1b2_3c4d;
const VERSION: [u16; 2] = [2, 4];
const LONGEST_PACKET: u32 = 1 << 18;
const LINKTYPE_WIRESHARK_UPPER_PDU: u32 = 252;
const TAG_DISSECTOR_NAME: u16 = 12;
const TAG_END: [u8; 4] = [0; 4];

/// The class of a message in TS 38.331 6.2.1.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Channel {
    /// BCCH-BCH-Message: the MIB.
    Bch,
    /// BCCH-DL-SCH-Message: SIB1.
    DlSch,
}

pub(crate) struct Message {
    /// From the capture's start.
    pub time_s: f64,
    pub channel: Channel,
    pub bytes: Vec<u8>,
}

impl Message {
    fn packet(&self) -> Vec<u8> {
        let mut name = match self.channel {
            Channel::Bch => b"nr-rrc.bcch.bch".to_vec(),
            Channel::DlSch => b"nr-rrc.bcch.dl.sch".to_vec(),
        };
        name.resize(name.len().next_multiple_of(4), 0);
        let tag = [TAG_DISSECTOR_NAME, name.len() as u16].map(u16::to_be_bytes);
        [tag.as_flattened(), &name, &TAG_END, &self.bytes].concat()
    }
}

/// The whole file, with the messages in order of time.
pub(crate) fn to_pcap(messages: impl IntoIterator<Item = Message>) -> Vec<u8> {
    let mut messages: Vec<_> = messages.into_iter().collect();
    messages.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));

    let mut file = MAGIC.to_le_bytes().to_vec();
    file.extend(VERSION.map(u16::to_le_bytes).as_flattened());
    file.extend([0, 0, LONGEST_PACKET, LINKTYPE_WIRESHARK_UPPER_PDU].map(u32::to_le_bytes).as_flattened());
    for message in messages {
        let (packet, nanoseconds) = (message.packet(), (message.time_s * 1e9).round() as u64);
        let (seconds, rest, length) =
            (nanoseconds / 1_000_000_000, nanoseconds % 1_000_000_000, packet.len() as u64);
        file.extend([seconds, rest, length, length].map(|field| (field as u32).to_le_bytes()).as_flattened());
        file.extend(packet);
    }
    file
}
