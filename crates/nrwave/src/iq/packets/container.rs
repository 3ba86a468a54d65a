//! The frames of a pcap or pcapng file, with their places in it.

use std::borrow::Cow;
use std::ops::ControlFlow;

use pcap_file::DataLink;
use pcap_file::pcap::{PcapParseError, PcapParser, PcapTsResolution};
use pcap_file::pcapng::{Block, PcapNgParseError, PcapNgParser};

use crate::iq::input::Input;
use crate::{Interrupt, Result};

/// So much is read at once. A longer record is taken for damage.
const WINDOW_BYTES: u64 = 1 << 20;
/// A pcapng's parser keeps each interface.
const MOST_INTERFACES: usize = 1024;

pub(super) struct Frame<'a> {
    pub link: DataLink,
    pub time_ns: i64,
    pub bytes: Located<'a>,
}

/// Bytes, and where the file has them.
#[derive(Clone, Copy)]
pub(super) struct Located<'a> {
    pub bytes: &'a [u8],
    pub offset: u64,
}

impl<'a> Located<'a> {
    /// `part` is a slice of these bytes.
    pub fn part(self, part: &'a [u8]) -> Self {
        Self { bytes: part, offset: self.offset + (part.as_ptr().addr() - self.bytes.as_ptr().addr()) as u64 }
    }
}

/// Why the frames end before the file does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ending {
    /// The file ends within a record.
    Cut,
    /// The record at this byte cannot be read, nor can what follows be found.
    Damaged(u64),
}

enum Parser {
    Pcap(PcapParser),
    Pcapng(PcapNgParser),
}

/// One record of the file.
struct Record<'a> {
    rest: &'a [u8],
    frame: Option<Frame<'a>>,
}

impl Parser {
    fn new(head: &[u8]) -> Option<(&[u8], Self)> {
        let pcap = PcapParser::new(head).ok().map(|(rest, parser)| (rest, Self::Pcap(parser)));
        pcap.or_else(|| PcapNgParser::new(head).ok().map(|(rest, parser)| (rest, Self::Pcapng(parser))))
    }

    fn next<'a>(&mut self, at: Located<'a>) -> Result<Record<'a>, Ending> {
        let damaged = Ending::Damaged(at.offset);
        let frame = |link, time_ns, data| match data {
            Cow::Borrowed(bytes) => Some(Frame { link, time_ns, bytes: at.part(bytes) }),
            Cow::Owned(_) => None,
        };
        match self {
            Self::Pcap(parser) => match parser.next_raw_packet(at.bytes) {
                Ok((rest, packet)) => {
                    let header = parser.header();
                    let unit_ns = if header.ts_resolution == PcapTsResolution::NanoSecond { 1 } else { 1000 };
                    let time_ns =
                        1_000_000_000 * i64::from(packet.ts_sec) + unit_ns * i64::from(packet.ts_frac);
                    Ok(Record { rest, frame: frame(header.datalink, time_ns, packet.data) })
                }
                Err(PcapParseError::IncompleteBuffer(needed, _)) if needed as u64 <= WINDOW_BYTES => {
                    Err(Ending::Cut)
                }
                Err(_) => Err(damaged),
            },
            Self::Pcapng(parser) if parser.interfaces().len() > MOST_INTERFACES => Err(damaged),
            Self::Pcapng(parser) => match parser.next_block(at.bytes) {
                Ok((rest, block)) => {
                    let link =
                        |interface: u32| parser.interfaces().get(interface as usize).map(|own| own.linktype);
                    let frame = match block {
                        Block::EnhancedPacket(packet) => link(packet.interface_id).and_then(|link| {
                            frame(link, i64::try_from(packet.timestamp.as_nanos()).unwrap_or(0), packet.data)
                        }),
                        Block::SimplePacket(packet) => link(0).and_then(|link| frame(link, 0, packet.data)),
                        _ => None,
                    };
                    Ok(Record { rest, frame })
                }
                Err(PcapNgParseError::IncompleteBuffer(needed, _)) if needed as u64 <= WINDOW_BYTES => {
                    Err(Ending::Cut)
                }
                Err(_) => Err(damaged),
            },
        }
    }
}

/// Visits the frames in order, until `visit` has had enough.
pub(super) fn for_each_frame(
    input: &Input,
    mut visit: impl FnMut(Frame) -> Result<ControlFlow<()>>,
) -> Result<Option<Ending>> {
    let interrupt = Interrupt::current();
    let mut window = input.head(WINDOW_BYTES)?;
    let (rest, mut parser) = Parser::new(&window)
        .ok_or_else(|| input.malformed("it starts like neither a pcap nor a pcapng file"))?;
    let mut position = (window.len() - rest.len()) as u64;
    while position < input.size {
        interrupt.check()?;
        window.truncate((input.size - position).min(WINDOW_BYTES) as usize);
        input.read_at(position, &mut window)?;
        let is_last = position + window.len() as u64 == input.size;
        let mut rest = Located { bytes: &window, offset: position };
        while !rest.bytes.is_empty() {
            let record = match parser.next(rest) {
                Ok(record) => record,
                Err(Ending::Cut) if !is_last && rest.offset > position => break,
                Err(Ending::Cut) if !is_last => return Ok(Some(Ending::Damaged(position))),
                Err(ending) => return Ok(Some(ending)),
            };
            if record.frame.map(&mut visit).transpose()?.is_some_and(|flow| flow.is_break()) {
                return Ok(None);
            }
            rest = rest.part(record.rest);
        }
        position = rest.offset;
    }
    Ok(None)
}
