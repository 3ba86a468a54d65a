//! Messages that wait for their time, and the Ethernet frames that carry them.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;
use std::time::Duration;

use etherparse::{EtherType, Ethernet2Header, SingleVlanHeader, VlanId, VlanPcp};

use crate::fronthaul::message::{ETHER_TYPE, Header, Plane, Transport};
use crate::fronthaul::{Direction, Loss, PacketOptions};
use crate::pcap::Writer;

/// The time stamp of the waveform's start. Its first messages come before that.
const START_NS: i64 = 1_000_000_000;
/// The shortest frame of IEEE 802.3, without its checksum.
const LEAST_FRAME_BYTES: usize = 60;

#[derive(Clone)]
struct Entry {
    /// From the waveform's start.
    time_ns: i64,
    plane: Plane,
    direction: Direction,
    eaxc: u16,
    bytes: Range<usize>,
}

/// Messages without their eCPRI headers.
#[derive(Default)]
pub(super) struct Messages {
    entries: Vec<Entry>,
    pub bytes: Vec<u8>,
    pub loss: Loss,
    /// The highest energy of one symbol of one eAxC.
    pub loudest: f64,
}

impl Messages {
    pub fn clear(&mut self) {
        self.entries.clear();
        self.bytes.clear();
        self.loss = Loss::default();
        self.loudest = 0.0;
    }

    /// Starts a message. Whatever is then added to `bytes` belongs to it, until `close`.
    pub fn open(&mut self, time_s: f64, plane: Plane, eaxc: u16, header: Header) {
        let (time_ns, start) = ((1e9 * time_s).round() as i64, self.bytes.len());
        self.entries.push(Entry { time_ns, plane, direction: header.direction, eaxc, bytes: start..start });
        self.bytes.extend(header.to_bytes());
    }

    /// The size that the open message has on the wire.
    pub fn size(&self) -> usize {
        Transport::BYTES + self.bytes.len() - self.entries.last().map_or(0, |open| open.bytes.start)
    }

    pub fn close(&mut self) {
        if let Some(open) = self.entries.last_mut() {
            open.bytes.end = self.bytes.len();
        }
    }

    fn push(&mut self, entry: &Entry, message: &[u8]) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(message);
        self.entries.push(Entry { bytes: start..self.bytes.len(), ..*entry });
    }
}

/// Writes messages in the order of their times, and numbers them.
pub(super) struct FrameWriter<W: Write> {
    output: Writer<W>,
    /// The Ethernet headers of frames to the radio unit, and from it.
    headers: [Vec<u8>; 2],
    sequences: BTreeMap<(u16, Plane), u8>,
    /// Those that a later batch may still precede, and memory to sort them in.
    waiting: Messages,
    spare: Messages,
    frame: Vec<u8>,
    pub user_packets: u64,
    pub control_packets: u64,
    pub frame_bytes: u64,
}

impl<W: Write> FrameWriter<W> {
    pub fn new(output: Writer<W>, options: &PacketOptions) -> Self {
        let header = |source, destination| {
            // 7 is the default priority of both planes (table 5.3-1).
            let tag = options.vlan.and_then(|id| VlanId::try_new(id).ok()).map(|vlan_id| SingleVlanHeader {
                pcp: VlanPcp::try_new(7).unwrap_or_default(),
                drop_eligible_indicator: false,
                vlan_id,
                ether_type: EtherType(ETHER_TYPE),
            });
            let ether_type = if tag.is_some() { EtherType::VLAN_TAGGED_FRAME } else { EtherType(ETHER_TYPE) };
            let ethernet = Ethernet2Header { source, destination, ether_type }.to_bytes();
            ethernet.into_iter().chain(tag.iter().flat_map(SingleVlanHeader::to_bytes)).collect()
        };
        Self {
            output,
            headers: [header(options.du_mac.0, options.ru_mac.0), header(options.ru_mac.0, options.du_mac.0)],
            sequences: BTreeMap::new(),
            waiting: Messages::default(),
            spare: Messages::default(),
            frame: Vec::new(),
            user_packets: 0,
            control_packets: 0,
            frame_bytes: 0,
        }
    }

    /// Takes in a `batch`. No later one has a message before `until_s`.
    pub fn add(&mut self, batch: &mut Messages, until_s: f64) -> io::Result<()> {
        let until_ns = (1e9 * until_s).floor() as i64;
        let mut earlier = std::mem::replace(&mut self.waiting, std::mem::take(&mut self.spare));
        for messages in [&mut earlier, &mut *batch] {
            messages.entries.sort_unstable_by_key(|entry| (entry.time_ns, entry.bytes.start));
        }
        let sources = [&earlier, &*batch];
        let mut queues = sources.map(|messages| messages.entries.iter().peekable());
        let first = |queues: &mut [std::iter::Peekable<std::slice::Iter<Entry>>; 2]| {
            (0..2).filter_map(|index| Some((queues[index].peek()?.time_ns, index))).min()
        };
        while let Some((_, index)) = first(&mut queues)
            && let Some(entry) = queues[index].next()
        {
            let message = &sources[index].bytes[entry.bytes.clone()];
            if entry.time_ns < until_ns {
                self.write(entry, message)?
            } else {
                self.waiting.push(entry, message)
            }
        }
        earlier.clear();
        self.spare = earlier;
        Ok(())
    }

    fn write(&mut self, entry: &Entry, message: &[u8]) -> io::Result<()> {
        let Entry { plane, eaxc, .. } = *entry;
        let next = self.sequences.entry((eaxc, plane)).or_default();
        let transport = Transport { plane, eaxc, sequence: *next, subsequence: 0, is_last: true };
        *next = next.wrapping_add(1);
        let is_from_radio = plane == Plane::User && entry.direction == Direction::Uplink;
        self.frame.clone_from(&self.headers[usize::from(is_from_radio)]);
        self.frame.extend(transport.to_bytes(message.len()));
        self.frame.extend_from_slice(message);
        self.frame.resize(self.frame.len().max(LEAST_FRAME_BYTES), 0);
        *(if plane == Plane::User { &mut self.user_packets } else { &mut self.control_packets }) += 1;
        self.frame_bytes += self.frame.len() as u64;
        self.output.write(Duration::from_nanos((START_NS + entry.time_ns) as u64), &self.frame)
    }
}
