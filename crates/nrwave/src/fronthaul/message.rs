//! The headers of C-plane and U-plane messages, to and from bytes.

use std::ops::Range;

use super::compression::{IqFormat, Scales};
use crate::text::named_enum;

pub(crate) const ETHER_TYPE: u16 = 0xaefe;
/// The most resource blocks of any carrier (TS 38.211 4.4.2).
pub(crate) const MAX_BLOCKS: usize = 275;
/// The most that numPrb can state; 0 stands for a whole carrier (7.5.3.6).
pub(crate) const MAX_COUNTED_BLOCKS: usize = 255;
/// frameId counts 256 frames.
pub(crate) const SUBFRAMES_IN_CYCLE: i64 = 2560;
/// T_s, the unit of timeOffset and cpLength.
pub(crate) const TIME_UNITS_PER_SECOND: f64 = 30.72e6;
const ECPRI_VERSION: u8 = 1;
const PAYLOAD_VERSION: u8 = 1;
const ALL_ELEMENTS: u16 = 0xfff;
/// The bits of a mask, a csf and a scaler in section extension 5.
const SCALE_SET_BITS: usize = 28;

named_enum! {
    /// Which way the I/Q data go.
    #[derive(PartialOrd, Ord)]
    pub enum Direction {
        /// From the distributed unit to the radio unit.
        Downlink = "downlink",
        /// From the radio unit to the distributed unit.
        Uplink = "uplink",
    }
}

/// The value is ecpriMessage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Plane {
    User = 0,
    Control = 2,
}

/// The eCPRI header (5.1.3.2).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transport {
    pub plane: Plane,
    pub eaxc: u16,
    pub sequence: u8,
    /// Of a fragment (5.5.3).
    pub subsequence: u8,
    pub is_last: bool,
}

impl Transport {
    pub const BYTES: usize = 8;
    /// Those that ecpriPayload does not count.
    const COMMON_BYTES: usize = 4;

    /// The size of the eCPRI message that `bytes` start with, and whether another follows it.
    pub fn extent(bytes: &[u8]) -> Option<(usize, bool)> {
        let &[first, _, high, low] = bytes.first_chunk()?;
        let size = Self::COMMON_BYTES + usize::from(u16::from_be_bytes([high, low]));
        (first >> 4 == ECPRI_VERSION).then_some((size, first & 1 == 1))
    }

    /// `None` for a message of neither plane.
    pub fn parse(bytes: &[u8; Self::BYTES]) -> Option<Self> {
        Some(Self {
            plane: [Plane::User, Plane::Control].into_iter().find(|&plane| plane as u8 == bytes[1])?,
            eaxc: u16::from_be_bytes([bytes[4], bytes[5]]),
            sequence: bytes[6],
            subsequence: bytes[7] & 0x7f,
            is_last: bytes[7] >> 7 == 1,
        })
    }

    /// For a message of `size` bytes after this header.
    pub fn to_bytes(self, size: usize) -> [u8; Self::BYTES] {
        let [size, eaxc] =
            [(size + Self::BYTES - Self::COMMON_BYTES) as u16, self.eaxc].map(u16::to_be_bytes);
        let fragment = u8::from(self.is_last) << 7 | self.subsequence;
        [ECPRI_VERSION << 4, self.plane as u8, size[0], size[1], eaxc[0], eaxc[1], self.sequence, fragment]
    }
}

/// How each message of either plane starts (7.5.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub direction: Direction,
    pub filter: u8,
    /// Ten times frameId, plus subframeId.
    pub subframe: u16,
    pub slot: u8,
    pub symbol: u8,
}

impl Header {
    pub const BYTES: usize = 4;

    /// With the rest of `message`.
    pub fn parse(message: &[u8]) -> Option<(Self, &[u8])> {
        let (&[first, frame, high, low], rest) = message.split_first_chunk()?;
        let header = Self {
            direction: if first >> 7 == 1 { Direction::Downlink } else { Direction::Uplink },
            filter: first & 15,
            subframe: 10 * u16::from(frame) + u16::from(high >> 4),
            slot: (high & 15) << 2 | low >> 6,
            symbol: low & 63,
        };
        (first >> 4 & 7 == PAYLOAD_VERSION && high >> 4 < 10).then_some((header, rest))
    }

    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        [
            u8::from(self.direction == Direction::Downlink) << 7 | PAYLOAD_VERSION << 4 | self.filter,
            (self.subframe / 10) as u8,
            ((self.subframe % 10) as u8) << 4 | self.slot >> 2,
            (self.slot & 3) << 6 | self.symbol,
        ]
    }

    /// By table 7.5.2.3-1.
    pub fn is_prach(self) -> bool {
        (1..=7).contains(&self.filter)
    }
}

/// How each section of either plane starts (7.5.3).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Section {
    pub id: u16,
    pub first_block: u16,
    /// 0 if they are all of the carrier's, and their number is not known.
    pub blocks: u16,
    pub is_every_other: bool,
}

impl Section {
    pub const BYTES: usize = 4;

    /// With its symInc.
    fn parse(bytes: [u8; Self::BYTES]) -> (Self, bool) {
        let word = u32::from_be_bytes(bytes);
        let whole = Self { id: (word >> 20) as u16, ..Self::default() };
        let part = Self {
            first_block: (word >> 8 & 0x3ff) as u16,
            blocks: bytes[3].into(),
            is_every_other: word >> 19 & 1 == 1,
            ..whole
        };
        (if part.blocks == 0 { whole } else { part }, word >> 18 & 1 == 1)
    }

    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        let count = u8::try_from(self.blocks).unwrap_or(0);
        let place = u32::from(self.is_every_other) << 11 | u32::from(self.first_block);
        (u32::from(self.id) << 20 | place << 8 | u32::from(count)).to_be_bytes()
    }

    pub fn step(self) -> usize {
        1 + usize::from(self.is_every_other)
    }

    /// From its first block to its last.
    pub fn span(self) -> Range<usize> {
        let first = usize::from(self.first_block);
        match usize::from(self.blocks) {
            0 => 0..MAX_BLOCKS,
            blocks => first..first + (blocks - 1) * self.step() + 1,
        }
    }
}

/// Where section type 3 puts blocks that are not on the carrier's grid (7.4.5).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Placement {
    /// From the slot's start, in T_s.
    pub time_offset: u16,
    /// The FFT size and the spacing, coded as in 7.5.2.13.
    pub frame_structure: u8,
    pub prefix: u16,
    /// From the carrier's centre to the first element of block 0, in half subcarriers.
    pub frequency_offset: i32,
}

impl Placement {
    /// The spacings of table 7.5.2.13-3 that are no numerology's.
    const LONG_SPACINGS: [(u8, f64); 2] = [(12, 1250.0), (14, 5000.0)];
    const MAX_MU: u8 = 6;

    /// The code of an FFT of `size`, a power of two, at `spacing_hz`.
    pub fn frame_structure(size: usize, spacing_hz: f64) -> u8 {
        let long = Self::LONG_SPACINGS.iter().find(|(_, hz)| *hz == spacing_hz);
        (size.ilog2() as u8) << 4 | long.map_or((spacing_hz / 15e3).log2().round() as u8, |(code, _)| *code)
    }

    /// `None` for a spacing that NR lacks.
    pub fn spacing_hz(self) -> Option<f64> {
        match self.frame_structure & 15 {
            mu @ ..=Self::MAX_MU => Some(15e3 * f64::from(1 << mu)),
            code => Self::LONG_SPACINGS.iter().find(|(own, _)| *own == code).map(|(_, hz)| *hz),
        }
    }

    /// Whether an uplink's section can only be a PRACH, which needs no filter of its own (7.5.2.3, 7.5.2.14).
    pub fn shows_prach(self) -> bool {
        self.prefix == 0 || self.spacing_hz().is_some_and(|hz| hz < 15e3)
    }

    /// How far the outer edge of `section` lies from the carrier's centre.
    pub fn reach_hz(self, section: Section) -> f64 {
        let edge = |block: usize| (f64::from(self.frequency_offset) / 2.0 + 12.0 * block as f64).abs();
        edge(section.span().start).max(edge(section.span().end)) * self.spacing_hz().unwrap_or(0.0)
    }
}

/// One section of a C-plane message.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Description {
    pub section: Section,
    pub first_symbol: u8,
    pub symbols: u8,
    /// `None` for section type 1.
    pub placement: Option<Placement>,
    /// From section extension 4 or 5.
    pub scales: Option<Scales>,
    /// An extension lists its blocks or symbols, so the fields above do not tell them (7.7.6, 7.7.12, 7.7.13, 7.7.19).
    pub is_scattered: bool,
    /// Its scalers are in section extension 23, which is not read.
    pub has_scale_patterns: bool,
    /// Its reMask is 0, so that it only updates a beam, and no data follow (7.5.3.5).
    pub is_empty: bool,
}

impl Description {
    /// Whether it is one of modulation compression.
    pub fn has_scales(&self) -> bool {
        self.scales.is_some() || self.has_scale_patterns
    }

    /// Whether the C-plane message with this `body` is a radio unit's report, of section type 8 to 10 (7.3.1).
    pub fn is_report(body: &[u8]) -> bool {
        matches!(body.get(1), Some(8..=10))
    }

    /// Appends the fields that follow the [`Header`], for no sections as yet. `compression` is udCompHdr.
    pub fn start_message(&self, compression: u8, bytes: &mut Vec<u8>) {
        let Some(placement) = self.placement else { return bytes.extend([0, 1, compression, 0]) };
        let [offset, prefix] = [placement.time_offset, placement.prefix].map(u16::to_be_bytes);
        bytes.extend([
            0,
            3,
            offset[0],
            offset[1],
            placement.frame_structure,
            prefix[0],
            prefix[1],
            compression,
        ]);
    }

    /// Appends it, with beam 0.
    pub fn write(&self, bytes: &mut Vec<u8>) {
        let used = self.scales.map(|scales| scales.mask(|word| word != 0)).filter(|&mask| mask != 0);
        bytes.extend(self.section.to_bytes());
        bytes.extend((used.unwrap_or(ALL_ELEMENTS) << 4 | u16::from(self.symbols)).to_be_bytes());
        bytes.extend([u8::from(self.scales.is_some()) << 7, 0]);
        bytes.extend(self.placement.iter().flat_map(|own| (own.frequency_offset << 8).to_be_bytes()));
        self.scales.inspect(|scales| write_scales(scales, bytes));
    }

    /// Visits the sections of section type 1, 3 or 5 in what follows a C-plane message's `header`. `None` if it is
    /// damaged.
    pub fn parse_all(header: Header, body: &[u8], mut visit: impl FnMut(Self)) -> Option<()> {
        let (&[count, section_type], mut rest) = body.split_first_chunk()?;
        let placement = match section_type {
            1 | 5 => take::<2>(&mut rest).map(|_| None)?,
            3 => {
                let bytes = take::<6>(&mut rest)?;
                Some(Placement {
                    time_offset: u16::from_be_bytes([bytes[0], bytes[1]]),
                    frame_structure: bytes[2],
                    prefix: u16::from_be_bytes([bytes[3], bytes[4]]),
                    frequency_offset: 0,
                })
            }
            _ => return Some(()),
        };
        let mut own = Self { first_symbol: header.symbol, symbols: 1, ..Self::default() };
        for _ in 0..count {
            let (section, moves_on) = Section::parse(take(&mut rest)?);
            let [high, low, flags, _] = take(&mut rest)?;
            let first_symbol = own.first_symbol.saturating_add(if moves_on { own.symbols } else { 0 });
            let mask = u16::from_be_bytes([high, low]) >> 4;
            own = Self {
                section,
                first_symbol,
                symbols: low & 15,
                placement,
                is_empty: mask == 0,
                ..Self::default()
            };
            if let Some(placement) = &mut own.placement {
                placement.frequency_offset = i32::from_be_bytes(take(&mut rest)?) >> 8;
            }
            let mut has_extension = flags >> 7 == 1;
            while has_extension {
                has_extension = own.parse_extension(mask, &mut rest)?;
            }
            visit(own);
        }
        Some(())
    }

    /// Takes one extension (7.6.2) of a section with this reMask, and returns whether another follows.
    fn parse_extension(&mut self, mask: u16, rest: &mut &[u8]) -> Option<bool> {
        let &[first, second, third, fourth] = rest.first_chunk()?;
        let kind = first & 0x7f;
        let words =
            if matches!(kind, 11 | 19 | 20) { u16::from_be_bytes([second, third]) } else { second.into() };
        let fields = rest.split_off(..4 * usize::from(words))?.get(2..)?;
        match kind {
            4 => self.scales.get_or_insert_default().set(mask, u16::from_be_bytes([third, fourth])),
            5 => {
                for bit in (0..8 * fields.len() / SCALE_SET_BITS).map(|set| set * SCALE_SET_BITS) {
                    let set = u32::from_be_bytes(*fields[bit / 8..].first_chunk()?) << (bit % 8) >> 4;
                    self.scales.get_or_insert_default().set((set >> 16) as u16, set as u16);
                }
            }
            6 | 12 | 13 | 19 => self.is_scattered = true,
            15 => {
                let &[frame_structure, high, middle, low, prefix @ ..] = fields.first_chunk::<6>()?;
                self.placement = Some(Placement {
                    time_offset: 0,
                    frame_structure,
                    prefix: u16::from_be_bytes(prefix),
                    frequency_offset: i32::from_be_bytes([high, middle, low, 0]) >> 8,
                });
            }
            23 => self.has_scale_patterns = true,
            _ => {}
        }
        Some(first >> 7 == 1)
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

/// Appends section extension 4 for one scale, and 5 for several.
fn write_scales(scales: &Scales, bytes: &mut Vec<u8>) {
    let is_new = |&(k, word): &(usize, &u16)| *word != 0 && !scales.0[..k].contains(word);
    let words = || scales.0.iter().enumerate().filter(is_new).map(|(_, &word)| word);
    if words().count() <= 1 {
        bytes.extend([4, 1]);
        return bytes.extend(words().next().unwrap_or(0).to_be_bytes());
    }
    let (start, size) = (bytes.len(), (16 + SCALE_SET_BITS * words().count()).div_ceil(32));
    bytes.extend([5, size as u8]);
    bytes.resize(start + 4 * size, 0);
    for (word, bit) in words().zip((0..).step_by(SCALE_SET_BITS)) {
        let set = (u32::from(scales.mask(|own| own == word)) << 16 | u32::from(word)) << 4 >> (bit % 8);
        bytes[start + 2 + bit / 8..].iter_mut().zip(set.to_be_bytes()).for_each(|(byte, bits)| *byte |= bits);
    }
}

/// Where a stream's format is stated (8.1.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Framing {
    Static(IqFormat),
    /// In a udCompHdr and a reserved byte after each section's header.
    Dynamic,
}

/// One section of a U-plane message.
#[derive(Clone, Debug)]
pub(crate) struct DataSection {
    pub section: Section,
    /// Whether numPrbu was 0, so that the size alone tells the blocks.
    pub is_whole_carrier: bool,
    pub format: IqFormat,
    /// Its blocks, within what follows the message's header.
    pub bytes: Range<usize>,
}

impl Framing {
    /// Visits the sections of a U-plane message's `body` (8.3.2). `None` unless they fill it exactly.
    pub fn parse_all(self, body: &[u8], mut visit: impl FnMut(DataSection)) -> Option<()> {
        let mut rest = body;
        loop {
            let (mut section, _) = Section::parse(take(&mut rest)?);
            let format = match self {
                Self::Static(format) => format,
                Self::Dynamic => IqFormat::from_header(take::<2>(&mut rest)?[0])?,
            };
            let is_whole_carrier = section.blocks == 0;
            if is_whole_carrier {
                section.blocks =
                    u16::try_from(rest.len() / format.block_bytes()).ok().filter(|&own| own > 0)?;
            }
            let start = body.len() - rest.len();
            let size = rest.split_off(..usize::from(section.blocks) * format.block_bytes())?.len();
            if section.span().end > MAX_BLOCKS {
                return None;
            }
            visit(DataSection { section, is_whole_carrier, format, bytes: start..start + size });
            if rest.is_empty() {
                return Some(());
            }
        }
    }
}
