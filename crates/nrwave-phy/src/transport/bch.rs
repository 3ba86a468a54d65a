//! The master information block (TS 38.331 6.2.2) and the broadcast channel (TS 38.212 7.1).

use crate::ConfigError;
use crate::bits::Bits;
use crate::coding::crc::Crc;
use crate::coding::polar::{Link, PolarCode, PolarScratch};
use crate::id::CellId;
use crate::sequence::Gold;

/// G(j) of table 7.1.1-1.
const PATTERN: [u8; 32] = [
    16, 23, 18, 17, 8, 30, 10, 6, 24, 7, 0, 5, 3, 2, 1, 4, 9, 11, 12, 13, 14, 15, 19, 20, 21, 22, 25, 26, 27,
    28, 29, 31,
];

// The low byte of the payload has four bits of the SFN, the half frame and three more bits.
const SFN_SHIFT: u32 = 4;
const HALF_FRAME: u32 = 1 << 3;
const K_SSB_HIGH: u32 = 1 << 2;

/// The master information block, with the bits of the frame number and of k_SSB that travel beside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mib {
    /// The system frame number, sent modulo 1024.
    pub sfn: usize,
    /// Whether subCarrierSpacingCommon is 30 or 120 kHz, rather than 15 or 60.
    pub scs_common_is_higher: bool,
    /// k_SSB as broadcast: 0 to 31, or 0 to 15 with 64 candidates.
    pub k_ssb: usize,
    /// dmrs-TypeA-Position: 2 or 3.
    pub type_a_position: usize,
    /// controlResourceSetZero in the high four bits, and searchSpaceZero in the low.
    pub pdcch_config_sib1: u8,
    /// Whether the cell is barred.
    pub cell_barred: bool,
    /// Whether reselection on the same frequency is allowed.
    pub intra_freq_reselection: bool,
    /// The last bit, which has no meaning yet.
    pub spare: bool,
}

impl Default for Mib {
    /// Frame 0 of a cell that is not barred and allows reselection, with the DM-RS at position 2.
    fn default() -> Self {
        Self::from_message(0b100)
    }
}

impl Mib {
    /// The 24 bits of the BCCH-BCH message.
    pub fn message(&self) -> u32 {
        ((self.sfn >> 4 & 63) as u32) << 17
            | u32::from(self.scs_common_is_higher) << 16
            | ((self.k_ssb & 15) as u32) << 12
            | u32::from(self.type_a_position == 3) << 11
            | u32::from(self.pdcch_config_sib1) << 3
            | u32::from(!self.cell_barred) << 2
            | u32::from(!self.intra_freq_reselection) << 1
            | u32::from(self.spare)
    }

    /// The MIB in a BCCH-BCH message, without the bits that travel beside it.
    pub fn from_message(message: u32) -> Self {
        let field = |shift: u32, mask: u32| (message >> shift & mask) as usize;
        Self {
            sfn: field(17, 63) << 4,
            scs_common_is_higher: field(16, 1) == 1,
            k_ssb: field(12, 15),
            type_a_position: 2 + field(11, 1),
            pdcch_config_sib1: field(3, 255) as u8,
            cell_barred: field(2, 1) == 0,
            intra_freq_reselection: field(1, 1) == 0,
            spare: field(0, 1) == 1,
        }
    }
}

/// All that one SS/PBCH block tells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BchPayload {
    /// The master information block.
    pub mib: Mib,
    /// Whether the block is in the second half of its frame.
    pub half_frame: bool,
    /// The block's index among the candidates of the half frame.
    pub candidate: usize,
}

impl BchPayload {
    /// The payload of the block `candidate`.
    pub fn new(mib: Mib, half_frame: bool, candidate: usize) -> Self {
        Self { mib, half_frame, candidate }
    }
}

/// The code of one cell's broadcast channel.
///
/// ```
/// use nrwave_phy::{bits::Bits, coding::polar::PolarScratch, id::CellId, transport::{BchCode, BchPayload}};
///
/// let code = BchCode::new(CellId::new(301)?, 64)?;
/// let mut payload = BchPayload::new(Default::default(), false, 43);
/// payload.mib.sfn = 518;
/// let (mut coded, mut scratch) = (Bits::new(), PolarScratch::default());
/// code.encode(&payload, &mut coded, &mut scratch);
///
/// let llrs: Vec<i8> = coded.iter().map(|bit| if bit { -20 } else { 20 }).collect();
/// assert_eq!(code.decode(&llrs, 43 % 8, &mut scratch), Some(payload));
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct BchCode {
    l_max: usize,
    /// The payload's bits that hold the candidate's index divided by 8.
    candidate_mask: u32,
    /// The scrambling of 7.1.2 for each v, in the order that the payload has before interleaving.
    scrambling: [u32; 4],
    polar: PolarCode,
}

impl BchCode {
    /// The number of coded bits.
    pub const CODED_LEN: usize = 864;

    /// The code of a cell with `l_max` candidates in a half frame: 4, 8, 10, 20 or 64.
    pub fn new(cell_id: CellId, l_max: usize) -> Result<Self, ConfigError> {
        ConfigError::check_among("l_max", l_max, &[4, 8, 10, 20, 64], "TS 38.213 4.1")?;
        let candidate_mask = l_max.div_ceil(8).next_power_of_two() as u32 - 1;
        let clear = interleave(0b110 << SFN_SHIFT | HALF_FRAME | candidate_mask);
        let mut sequence = Bits::new();
        Gold::new(cell_id.get().into()).fill(4 * 32, &mut sequence);
        // Each v takes up the sequence where the one before left it.
        let mut sequence = sequence.iter();
        let scrambling = std::array::from_fn(|_| {
            let scrambled = (0..32).rev().filter(|shift| clear >> shift & 1 == 0);
            deinterleave(scrambled.zip(&mut sequence).map(|(shift, bit)| u32::from(bit) << shift).sum())
        });
        let polar = PolarCode::new(Link::Downlink, 32 + 24, Self::CODED_LEN)?;
        Ok(Self { l_max, candidate_mask, scrambling, polar })
    }

    /// Checks that the channel has room for each value of `payload`.
    pub fn check(&self, payload: &BchPayload) -> Result<(), ConfigError> {
        let highest = if self.carries_k_ssb() { 31 } else { 15 };
        ConfigError::check_range("k_ssb", payload.mib.k_ssb, 0..=highest, "TS 38.211 7.4.3.1")?;
        ConfigError::check_among("type_a_position", payload.mib.type_a_position, &[2, 3], "TS 38.331 MIB")?;
        ConfigError::check_range("candidate", payload.candidate, 0..=self.l_max - 1, "TS 38.213 4.1")
            .map(drop)
    }

    /// Replaces `coded` by the coded bits of a `payload` that passes [`check`](Self::check).
    pub fn encode(&self, payload: &BchPayload, coded: &mut Bits, scratch: &mut PolarScratch) {
        let BchPayload { mib, half_frame, candidate } = payload;
        let bits = mib.message() << 8
            | ((mib.sfn & 15) as u32) << SFN_SHIFT
            | if *half_frame { HALF_FRAME } else { 0 }
            | if self.carries_k_ssb() && mib.k_ssb & 16 != 0 { K_SSB_HIGH } else { 0 }
            | (candidate / 8) as u32 & self.candidate_mask;
        let build = |block: &mut Bits| {
            block.push(interleave(self.scramble(bits)).into(), 32);
            Crc::Crc24C.attach(block);
        };
        self.polar.encode_with(build, coded, scratch);
    }

    /// The payload in 864 descrambled `llrs`, positive for 0, if it is a MIB with a good CRC.
    ///
    /// `low_candidate_bits` is the index of the DM-RS sequence, of which two bits count with 4
    /// candidates and three with more.
    pub fn decode(
        &self,
        llrs: &[i8],
        low_candidate_bits: usize,
        scratch: &mut PolarScratch,
    ) -> Option<BchPayload> {
        let block = self.polar.decode(llrs, |block| Crc::Crc24C.check(block), scratch)?;
        let bits = self.scramble(deinterleave(block.field(0, 32) as u32));
        let mut mib = Mib::from_message(bits >> 8);
        mib.sfn |= (bits >> SFN_SHIFT & 15) as usize;
        if self.carries_k_ssb() && bits & K_SSB_HIGH != 0 {
            mib.k_ssb |= 16;
        }
        let candidate = 8 * (bits & self.candidate_mask) as usize + low_candidate_bits % self.l_max.min(8);
        // A first bit of 1 announces a message of some later release.
        (bits >> 31 == 0 && candidate < self.l_max).then_some(BchPayload {
            mib,
            half_frame: bits & HALF_FRAME != 0,
            candidate,
        })
    }

    fn carries_k_ssb(&self) -> bool {
        self.candidate_mask & K_SSB_HIGH == 0
    }

    /// Scrambles or descrambles: the two bits that choose the sequence stay clear.
    fn scramble(&self, bits: u32) -> u32 {
        bits ^ self.scrambling[(bits >> (SFN_SHIFT + 1) & 3) as usize]
    }
}

/// The shift of each bit of the payload before and after interleaving (7.1.1).
fn shifts() -> impl Iterator<Item = (u8, u8)> {
    // The frame number, the half frame with the three last bits, and then the rest.
    let order = (1..7).chain(24..32).chain(0..1).chain(7..24);
    order.zip(PATTERN).map(|(from, to)| (31 - from, 31 - to))
}

fn interleave(bits: u32) -> u32 {
    shifts().map(|(from, to)| (bits >> from & 1) << to).sum()
}

fn deinterleave(bits: u32) -> u32 {
    shifts().map(|(to, from)| (bits >> from & 1) << to).sum()
}
