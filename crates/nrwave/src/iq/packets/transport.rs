//! From frames to whole messages: Ethernet or UDP, eCPRI, and its fragments (5.1, 5.5.3).

use std::collections::VecDeque;
use std::ops::Range;

use etherparse::{EtherType, LaxSlicedPacket, TransportSlice};
use pcap_file::DataLink;

use super::container::{Frame, Located};
use super::route::{Address, Route};
use crate::Result;
use crate::fronthaul::message::{ETHER_TYPE, Header, Plane, Transport};

/// The fragments of so many messages are kept, which is enough for any reordering within a slot.
const MOST_ASSEMBLIES: usize = 256;
/// A message is no longer than ecpriPayload can state.
const MOST_MESSAGE_BYTES: usize = 1 << 16;
/// Fragments whose sequence number is this far from a new one's belong to an earlier lap of the counter.
const STALE_DISTANCE: Range<u8> = 64..192;

/// A message of either plane, as it arrived.
#[derive(Clone, Copy)]
pub(super) struct Message<'a> {
    pub transport: Transport,
    pub header: Header,
    /// What follows the header.
    pub body: &'a [u8],
    /// Where the file has that, unless it came in fragments.
    pub offset: Option<u64>,
    pub time_ns: i64,
    pub route: Route,
    /// The packets that it came in.
    pub packets: u64,
    /// The capture lacks its end.
    pub is_snapped: bool,
}

impl Message<'_> {
    /// A sum of all its bytes, by which a copy is known.
    pub fn digest(&self) -> u64 {
        let (words, rest) = self.body.as_chunks();
        let words = words.iter().map(|&word| u64::from_le_bytes(word));
        let rest = rest.iter().fold(self.body.len() as u64, |all, &byte| all << 8 | u64::from(byte));
        words.fold(rest, u64::wrapping_add)
    }
}

/// What a frame tells of all its messages.
#[derive(Clone, Copy)]
struct Envelope {
    time_ns: i64,
    route: Route,
}

/// The fragments of one message.
#[derive(Default)]
struct Assembly {
    /// The sender, the eAxC, and whether it is of the U-plane. Each such has a counter of its own.
    counter: (Address, u16, bool),
    sequence: u8,
    /// By subsequence number, each with its place in `bytes`.
    fragments: Vec<(u8, Range<usize>)>,
    bytes: Vec<u8>,
    count: Option<usize>,
}

#[derive(Default)]
pub(super) struct Receiver {
    assemblies: VecDeque<Assembly>,
    whole: Vec<u8>,
    pub other_packets: u64,
    pub damaged_packets: u64,
}

/// What a frame gives.
pub(super) enum Arrival<'a> {
    Message(Message<'a>),
    /// A fragment that had come before, and its message's header if that has come.
    RepeatedFragment(Transport, Option<Header>),
}

impl Receiver {
    pub fn receive(&mut self, frame: &Frame, mut visit: impl FnMut(Arrival) -> Result<()>) -> Result<()> {
        let Some((mut rest, route)) = ecpri_payload(frame) else {
            self.other_packets += 1;
            return Ok(());
        };
        let envelope = Envelope { time_ns: frame.time_ns, route };
        loop {
            let extent = Transport::extent(rest.bytes).filter(|&(size, _)| size >= Transport::BYTES);
            let Some(((size, has_next), (head, _))) = extent.zip(rest.bytes.split_first_chunk()) else {
                self.damaged_packets += 1;
                return Ok(());
            };
            let payload = rest.part(&rest.bytes[Transport::BYTES..size.min(rest.bytes.len())]);
            match Transport::parse(head) {
                Some(transport) => {
                    self.take(transport, payload, size > rest.bytes.len(), envelope, &mut visit)?
                }
                None => self.other_packets += 1,
            }
            // Concatenated messages start at multiples of four bytes.
            match rest.bytes.get(size.next_multiple_of(4)..).filter(|_| has_next) {
                Some(next) => rest = rest.part(next),
                None => return Ok(()),
            }
        }
    }

    fn take(
        &mut self,
        transport: Transport,
        payload: Located,
        is_snapped: bool,
        Envelope { time_ns, route }: Envelope,
        visit: &mut impl FnMut(Arrival) -> Result<()>,
    ) -> Result<()> {
        let is_whole = transport.subsequence == 0 && (transport.is_last || is_snapped);
        let (bytes, offset, packets) = if is_whole {
            (payload.bytes, Some(payload.offset + Header::BYTES as u64), 1)
        } else if is_snapped {
            (&[][..], None, 1)
        } else {
            let assembly = assembly_for(&mut self.assemblies, route.source, transport);
            if !assembly.add(transport, payload.bytes) {
                let first = assembly.fragment(0).and_then(Header::parse);
                return visit(Arrival::RepeatedFragment(transport, first.map(|(header, _)| header)));
            }
            if !assembly.join(&mut self.whole) {
                return Ok(());
            }
            (&self.whole[..], None, assembly.fragments.len() as u64)
        };
        let Some((header, body)) = Header::parse(bytes) else {
            self.damaged_packets += packets;
            return Ok(());
        };
        visit(Arrival::Message(Message {
            transport,
            header,
            body,
            offset,
            time_ns,
            route,
            packets,
            is_snapped,
        }))
    }
}

/// The assembly that a fragment belongs to. The oldest one's memory serves for a new one.
fn assembly_for(all: &mut VecDeque<Assembly>, sender: Address, transport: Transport) -> &mut Assembly {
    let (counter, sequence) = ((sender, transport.eaxc, transport.plane == Plane::User), transport.sequence);
    for other in all.iter_mut().filter(|other| other.counter == counter) {
        if STALE_DISTANCE.contains(&sequence.wrapping_sub(other.sequence)) {
            other.clear();
        }
    }
    let index =
        all.iter().rposition(|own| own.sequence == sequence && own.counter == counter).unwrap_or_else(|| {
            let is_full = all.len() == MOST_ASSEMBLIES;
            let mut assembly =
                all.pop_front_if(|oldest| is_full || oldest.fragments.is_empty()).unwrap_or_default();
            assembly.clear();
            all.push_back(Assembly { counter, sequence, ..assembly });
            all.len() - 1
        });
    &mut all[index]
}

impl Assembly {
    fn clear(&mut self) {
        self.fragments.clear();
        self.bytes.clear();
        self.count = None;
    }

    fn fragment(&self, subsequence: u8) -> Option<&[u8]> {
        self.fragments
            .iter()
            .find(|(own, _)| *own == subsequence)
            .map(|(_, place)| &self.bytes[place.clone()])
    }

    /// Returns whether the fragment is new. Other bytes under a known number start another message.
    fn add(&mut self, transport: Transport, bytes: &[u8]) -> bool {
        let known = self.fragment(transport.subsequence);
        if known == Some(bytes) {
            return false;
        }
        if known.is_some() || self.bytes.len() + bytes.len() > MOST_MESSAGE_BYTES {
            self.clear();
        }
        let index = self.fragments.partition_point(|(own, _)| *own < transport.subsequence);
        self.fragments
            .insert(index, (transport.subsequence, self.bytes.len()..self.bytes.len() + bytes.len()));
        self.bytes.extend_from_slice(bytes);
        self.count = self.count.or(transport.is_last.then_some(usize::from(transport.subsequence) + 1));
        true
    }

    /// Puts the message in `whole`, if all of it is there.
    fn join(&self, whole: &mut Vec<u8>) -> bool {
        let highest = self.fragments.last().map(|(subsequence, _)| usize::from(*subsequence) + 1);
        let is_whole = self.count == Some(self.fragments.len()) && self.count == highest;
        whole.clear();
        for (_, place) in self.fragments.iter().filter(|_| is_whole) {
            whole.extend_from_slice(&self.bytes[place.clone()]);
        }
        is_whole
    }
}

/// The eCPRI messages of a frame, with any padding.
fn ecpri_payload<'a>(frame: &Frame<'a>) -> Option<(Located<'a>, Route)> {
    let bytes = frame.bytes.bytes;
    // Linux's own headers, as from the interface "any", have the EtherType at these bytes.
    let cooked = |at: usize, size: usize| {
        let ether_type = EtherType(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?));
        Some(LaxSlicedPacket::from_ether_type(ether_type, bytes.get(size..)?))
    };
    let packet = match frame.link {
        DataLink::ETHERNET => LaxSlicedPacket::from_ethernet(bytes).ok()?,
        DataLink::LINUX_SLL => cooked(14, 16)?,
        DataLink::LINUX_SLL2 => cooked(0, 20)?,
        _ => return None,
    };
    let payload = match &packet.transport {
        // The management plane chooses the port, so only the sizes tell eCPRI from other datagrams.
        Some(TransportSlice::Udp(udp)) => {
            let (size, has_next) = Transport::extent(udp.payload())?;
            let stated = usize::from(udp.length()).checked_sub(udp.header_len())?;
            (size == stated || has_next && size < stated).then_some(udp.payload())?
        }
        _ => packet.ether_payload().filter(|own| own.ether_type.0 == ETHER_TYPE)?.payload,
    };
    Some((frame.bytes.part(payload), Route::of(&packet)))
}
