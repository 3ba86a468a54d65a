//! Reading a PDCCH whose DCI has any size, for any RNTI.
//!
//! The CRC, its mask, the polar code and the scrambler (TS 38.212 7.3, TS 38.211 7.3.2.3) are all linear in the DCI and
//! the RNTI. So elimination tells at once whether clean bits are a codeword of some size, and for which RNTI.

use std::ops::RangeInclusive;
use std::sync::OnceLock;

use nrwave_phy::bits::Bits;
use nrwave_phy::coding::crc::Crc;
use nrwave_phy::coding::polar::{Link, PolarCode, PolarScratch};
use nrwave_phy::id::Rnti;
use nrwave_phy::sequence::Gold;
use nrwave_phy::transport::DciCode;

const SIZES: RangeInclusive<usize> = 12..=140;
const CRC_BITS: usize = 24;
const RNTI_BITS: usize = 16;
pub(crate) const CCE_BITS: usize = 108;
/// The longest mother code. Further bits repeat it.
const WORDS: usize = 512 / 64;
/// A DCI needs this many bits of evidence beyond its own and its RNTI's.
const SPARE_BITS: usize = 22;
/// A longer DCI that ends in the right bits has the same codeword, which is unlikely if it is longer by more than this.
const RIVAL_SIZES: usize = 8;
/// Only the lowest bits of the RNTI reach the scrambler's seed, from this bit on.
const SCRAMBLING_SHIFT: usize = 16;

type Word = [u64; WORDS];

/// One way in which bits are a codeword.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reading {
    pub size: usize,
    pub rnti: Rnti,
    /// The RNTI scrambles the bits too, as in a UE-specific search space with an identity of its own.
    pub is_scrambled: bool,
}

/// The codewords of one size and level.
struct Space {
    origin: Word,
    /// Each with the bits of the RNTI that it inverts.
    rows: Vec<(Word, u16)>,
    /// For each bit, the row that starts with it.
    leaders: [Option<u8>; 64 * WORDS],
}

fn word(bits: &Bits) -> Word {
    std::array::from_fn(|index| if 64 * index < bits.len() { bits.field(64 * index, 64) } else { 0 })
}

fn sum(a: Word, b: &Word) -> Word {
    std::array::from_fn(|index| a[index] ^ b[index])
}

impl Space {
    fn new(level: usize, size: usize, is_scrambled: bool) -> Option<Self> {
        let code = DciCode::new(size, level * CCE_BITS)
            .ok()
            .filter(|_| size + RNTI_BITS + SPARE_BITS <= level * CCE_BITS)?;
        let (mut coded, mut scratch) = (Bits::new(), PolarScratch::default());
        let mut encode = |dci: &Bits, rnti: u16| {
            code.encode(dci, Rnti(rnti), &mut coded, &mut scratch);
            if is_scrambled {
                Gold::new(u32::from(rnti) << SCRAMBLING_SHIFT).scramble(&mut coded);
                Gold::new(0).scramble(&mut coded);
            }
            word(&coded)
        };
        let mut space = Self { origin: encode(&Bits::new(), 0), rows: Vec::new(), leaders: [None; _] };
        for index in 0..size + RNTI_BITS {
            let mut dci = Bits::zeros(index.min(size));
            dci.push(1, usize::from(index < size));
            let rnti = index.checked_sub(size).map_or(0, |bit| 1 << bit);
            let (rest, inverted, leader) = space.reduce(encode(&dci, rnti));
            if let Some(leader) = leader {
                space.leaders[leader] = Some(space.rows.len() as u8);
                space.rows.push((rest, rnti ^ inverted));
            }
        }
        Some(space)
    }

    /// What is left of `bits` when no row starts where that does, the RNTI of the rest, and that start.
    fn reduce(&self, bits: Word) -> (Word, u16, Option<usize>) {
        let (mut rest, mut rnti, mut index) = (sum(bits, &self.origin), 0, 0);
        while index < WORDS {
            if rest[index] == 0 {
                index += 1;
                continue;
            }
            let start = 64 * index + rest[index].leading_zeros() as usize;
            let Some(row) = self.leaders[start] else { return (rest, rnti, Some(start)) };
            let (row, inverted) = &self.rows[usize::from(row)];
            rest = sum(rest, row);
            rnti ^= inverted;
        }
        (rest, rnti, None)
    }
}

/// The ways in which the descrambled `bits` of a candidate, none of them wrong, are a DCI; the shortest first.
pub(crate) fn readings(bits: &Bits, may_be_scrambled: bool) -> Vec<Reading> {
    let (level, bits) = (bits.len() / CCE_BITS, word(bits));
    let Some(first) = SIZES.into_iter().find_map(|size| reading(level, bits, size, may_be_scrambled)) else {
        return Vec::new();
    };
    let rivals = (first.size + 1..=first.size + RIVAL_SIZES)
        .filter_map(|size| reading(level, bits, size, may_be_scrambled));
    [first].into_iter().chain(rivals).collect()
}

/// Whether those have one of `sizes`, which is far quicker to tell.
pub(crate) fn has_size(bits: &Bits, sizes: &[usize], may_be_scrambled: bool) -> bool {
    let (level, bits) = (bits.len() / CCE_BITS, word(bits));
    sizes.iter().any(|&size| reading(level, bits, size, may_be_scrambled).is_some())
}

fn reading(level: usize, bits: Word, size: usize, may_be_scrambled: bool) -> Option<Reading> {
    /// Without and with the RNTI in the scrambler.
    type Pair = [OnceLock<Option<Box<Space>>>; 2];
    static SPACES: [[Pair; *SIZES.end() + 1]; 5] =
        [const { [const { [const { OnceLock::new() }; _] }; _] }; _];
    let pair = SPACES[level.ilog2() as usize].get(size)?;
    let read = |is_scrambled: bool| {
        let space = pair[usize::from(is_scrambled)]
            .get_or_init(|| Space::new(level, size, is_scrambled).map(Box::new));
        let (_, rnti, leader) = space.as_ref()?.reduce(bits);
        leader.is_none().then_some(Reading { size, rnti: Rnti(rnti), is_scrambled })
    };
    read(false).or_else(|| may_be_scrambled.then(|| read(true))?)
}

/// The RNTI for which `llrs`, which may have errors, hold a DCI of `size` bits.
pub(crate) fn rnti_of(llrs: &[i8], size: usize, scratch: &mut PolarScratch) -> Option<Rnti> {
    let mut rnti = None;
    let is_valid = |block: &Bits| {
        let mut covered: Bits = std::iter::repeat_n(true, CRC_BITS).collect();
        covered.extend_from(block, 0..size);
        rnti = u16::try_from(block.field(size, CRC_BITS) ^ u64::from(Crc::Crc24C.checksum(&covered))).ok();
        rnti.is_some()
    };
    PolarCode::new(Link::Downlink, size + CRC_BITS, llrs.len()).ok()?.decode(llrs, is_valid, scratch)?;
    rnti.map(Rnti)
}

/// Whether `llrs` agree with the `coded` bits of a DCI of `size` bits in each CCE, and in all too well for chance.
pub(crate) fn confirms(llrs: &[i8], coded: &Bits, size: usize) -> bool {
    let wrong: Vec<bool> =
        llrs.iter().zip(coded.iter()).map(|(&llr, bit)| llr == 0 || (llr < 0) != bit).collect();
    let share =
        |wrong: &[bool]| wrong.iter().filter(|&&is_wrong| is_wrong).count() as f64 / wrong.len() as f64;
    let entropy = [share(&wrong), 1.0 - share(&wrong)].map(|p| if p > 0.0 { -p * p.log2() } else { 0.0 });
    let evidence = llrs.len() as f64 * (1.0 - entropy[0] - entropy[1]);
    evidence >= (size + RNTI_BITS + SPARE_BITS) as f64 && wrong.chunks(CCE_BITS).all(|cce| share(cce) < 0.3)
}
