//! The coding of uplink control information (TS 38.212 6.3.1.2 to 6.3.1.5, 6.3.2.2 to 6.3.2.5).

use crate::ConfigError;
use crate::bits::Bits;
use crate::coding::crc::Crc;
use crate::coding::polar::{Link, PolarCode, PolarScratch};
use crate::coding::small_block::{CodedBit, SmallBlockCode};

/// The longest output of the polar code's rate matching (5.4.1.3).
const MAX_POLAR_LEN: usize = 8192;

/// A coded bit of one or two bits of UCI that the scrambler fills in (TS 38.211 6.3.1.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placeholder {
    /// Sent as 1.
    X,
    /// Sent as a copy of the scrambled bit before it.
    Y,
}

/// Working memory for any [`UciCode`]. It grows on first use.
#[derive(Clone, Debug, Default)]
pub struct UciScratch {
    polar: PolarScratch,
    coded_block: Bits,
}

/// The code for UCI of one size: a small-block code up to 11 bits, else one or two polar blocks with CRCs.
///
/// ```
/// use nrwave_phy::{bits::Bits, transport::{UciCode, UciScratch}};
///
/// let (code, uci) = (UciCode::new(24, 96, 2)?, Bits::from_bytes(b"CSI"));
/// let (mut coded, mut decoded, mut scratch) = (Bits::new(), Bits::new(), UciScratch::default());
/// code.encode(&uci, &mut coded, &mut scratch);
///
/// let llrs: Vec<i8> = coded.iter().map(|bit| if bit { -20 } else { 20 }).collect();
/// assert!(code.decode(&llrs, &mut decoded, &mut scratch));
/// assert_eq!(decoded, uci);
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct UciCode {
    size: usize,
    coded_len: usize,
    bits_per_symbol: usize,
    kind: Kind,
}

#[derive(Clone, Debug)]
enum Kind {
    Small(SmallBlockCode),
    Polar { code: PolarCode, crc: Crc, blocks: usize },
}

impl UciCode {
    /// The largest size (5.2.1).
    pub const MAX_SIZE: usize = 1706;

    /// The length L of the CRC of each block of `size` bits of UCI (6.3.1.2).
    pub fn crc_len(size: usize) -> usize {
        crc_for(size).map_or(0, Crc::len)
    }

    /// The code that turns `size` bits into `coded_len`, for symbols of `bits_per_symbol` bits.
    /// Errors have the key `uci`.
    pub fn new(size: usize, coded_len: usize, bits_per_symbol: usize) -> Result<Self, ConfigError> {
        ConfigError::check_range("uci", size, 1..=Self::MAX_SIZE, "bits of UCI; TS 38.212 5.2.1")?;
        let blocks = if size >= 360 && coded_len >= 1088 || size >= 1013 { 2 } else { 1 };
        let block_len = size.div_ceil(blocks) + Self::crc_len(size);
        let needed = blocks * (block_len + if (12..20).contains(&size) { 3 } else { 0 });
        if coded_len < needed {
            let message = format!(
                "{size} bits need at least {needed} coded bits, but have {coded_len}; use fewer bits or more \
                 resources (TS 38.212 6.3.1.2, 6.3.1.4)"
            );
            return Err(ConfigError::new("uci", message));
        }
        let kind = match crc_for(size) {
            None => Kind::Small(SmallBlockCode::new(size, bits_per_symbol, coded_len)?),
            Some(_) if coded_len / blocks > MAX_POLAR_LEN => {
                let message = format!(
                    "a code block would have {} coded bits, and may have {MAX_POLAR_LEN}; use fewer resources \
                     (TS 38.212 5.4.1.3)",
                    coded_len / blocks
                );
                return Err(ConfigError::new("uci", message));
            }
            Some(crc) => Kind::Polar {
                code: PolarCode::new(Link::Uplink, block_len, coded_len / blocks)?,
                crc,
                blocks,
            },
        };
        Ok(Self { size, coded_len, bits_per_symbol, kind })
    }

    /// The number of UCI bits.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The number of coded bits.
    pub fn coded_len(&self) -> usize {
        self.coded_len
    }

    /// The number of code blocks.
    pub fn blocks(&self) -> usize {
        if let Kind::Polar { blocks, .. } = self.kind { blocks } else { 1 }
    }

    /// Whether a CRC protects the bits, as it does 12 or more.
    pub fn has_crc(&self) -> bool {
        matches!(self.kind, Kind::Polar { .. })
    }

    /// The placeholder that coded bit `index` is, if any. Only one or two bits of UCI have some (5.3.3).
    pub fn placeholder(&self, index: usize) -> Option<Placeholder> {
        match self.size {
            3.. => None,
            _ if index % self.bits_per_symbol >= 2 => Some(Placeholder::X),
            1 if index % self.bits_per_symbol == 1 => Some(Placeholder::Y),
            _ => None,
        }
    }

    /// Replaces `coded` by the coded bits of `uci`, which is padded with zeros or cut to the size.
    /// A placeholder x is written as 1, and y as the bit before it.
    pub fn encode(&self, uci: &Bits, coded: &mut Bits, scratch: &mut UciScratch) {
        coded.reset(0);
        match &self.kind {
            Kind::Small(code) => code.encode(uci).for_each(|bit| {
                let bit = match bit {
                    CodedBit::Bit(bit) => bit,
                    CodedBit::X => true,
                    CodedBit::Y => uci.get(0),
                };
                coded.push(bit.into(), 1);
            }),
            Kind::Polar { code, crc, blocks } => {
                for index in 0..*blocks {
                    let (fillers, bits) = self.segment(index);
                    let build = |block: &mut Bits| {
                        block.push(0, fillers);
                        block.extend_from(uci, bits);
                        crc.attach(block);
                    };
                    code.encode_with(build, &mut scratch.coded_block, &mut scratch.polar);
                    coded.extend_from(&scratch.coded_block, 0..code.coded_len());
                }
                coded.push(0, self.coded_len % blocks);
            }
        }
    }

    /// Whether `llrs`, positive for 0, decode. The bits replace `uci`, which is left empty if not.
    ///
    /// Without a CRC nearly any input decodes. The values of x are ignored, and those of y must have been
    /// descrambled like the bit before.
    pub fn decode(&self, llrs: &[i8], uci: &mut Bits, scratch: &mut UciScratch) -> bool {
        let (code, crc) = match &self.kind {
            Kind::Small(code) => return code.decode(llrs, uci),
            Kind::Polar { code, crc, .. } => (code, crc),
        };
        uci.reset(0);
        let decoded = llrs.len() == self.coded_len
            && llrs.chunks_exact(code.coded_len()).enumerate().all(|(index, llrs)| {
                let (fillers, bits) = self.segment(index);
                let check = |block: &Bits| crc.check(block) && block.field(0, fillers) == 0;
                let block = code.decode(llrs, check, &mut scratch.polar);
                block.inspect(|block| uci.extend_from(block, fillers..fillers + bits.len())).is_some()
            });
        if !decoded {
            uci.reset(0);
        }
        decoded
    }

    /// The zeros that code block `index` starts with, and the bits of the UCI that follow (5.2.1).
    fn segment(&self, index: usize) -> (usize, std::ops::Range<usize>) {
        let len = self.size.div_ceil(self.blocks());
        let first = self.size - (self.blocks() - 1) * len;
        if index == 0 { (len - first, 0..first) } else { (0, first..self.size) }
    }
}

fn crc_for(size: usize) -> Option<Crc> {
    match size {
        ..=11 => None,
        12..=19 => Some(Crc::Crc6),
        _ => Some(Crc::Crc11),
    }
}
