//! The polar code of the broadcast channel and of control information (TS 38.212 5.3.1, 5.4.1).

mod construction;
mod list;
mod tables;

use construction::{Role, Selection};
use list::ListDecoder;

use crate::ConfigError;
use crate::bits::Bits;

/// Room for the longest mother code, first bit most significant.
type Word = [u64; 16];

/// How far a decoded block's evidence must exceed its payload, in bits. See [`is_significant`].
const EVIDENCE_MARGIN: usize = 8;

/// The two sets of parameters with which the standard uses the code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Link {
    /// The BCH and DCI: a mother code of up to 512 bits and input interleaving (7.1.4, 7.3.3).
    Downlink,
    /// UCI: up to 1024 bits, parity checks in short blocks and bit interleaving (6.3.1.3.1, 6.3.1.4.1).
    Uplink,
}

/// Working memory for the polar-coded channels. It grows on first use.
#[derive(Clone, Debug, Default)]
pub struct PolarScratch {
    /// A payload with its CRC.
    block: Bits,
    /// The soft values of the mother code.
    combined: Vec<i32>,
    list: ListDecoder,
}

/// A polar code with its rate matching, for blocks that end in their CRC.
///
/// ```
/// use nrwave_phy::bits::Bits;
/// use nrwave_phy::coding::{crc::Crc, polar::{Link, PolarCode, PolarScratch}};
///
/// let mut block = Bits::from_bytes(b"UCI");
/// Crc::Crc11.attach(&mut block);
/// let code = PolarCode::new(Link::Uplink, block.len(), 120)?;
/// let mut coded = Bits::new();
/// code.encode(&block, &mut coded);
///
/// let mut llrs: Vec<i8> = coded.iter().map(|bit| if bit { -20 } else { 20 }).collect();
/// llrs[5] *= -1;
/// let mut scratch = PolarScratch::default();
/// assert_eq!(code.decode(&llrs, |block| Crc::Crc11.check(block), &mut scratch), Some(&block));
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct PolarCode {
    crc_len: usize,
    selection: Selection,
    /// What each input of the transform carries.
    roles: Vec<Role>,
    /// The input that each bit of the block goes to.
    inputs: Vec<u16>,
    /// The output of the transform that each coded bit comes from.
    outputs: Vec<u16>,
}

impl PolarCode {
    /// The code for blocks of K = `block_len` bits, CRC included, sent as E = `coded_len` bits.
    pub fn new(link: Link, block_len: usize, coded_len: usize) -> Result<Self, ConfigError> {
        let (lengths, source, crc_len, parity_bits) = match (link, block_len) {
            (Link::Downlink, _) => (25..=164, "TS 38.212 5.3.1.1", 24, 0),
            (Link::Uplink, ..=30) => (18..=25, "or 31 to 1023; TS 38.212 6.3.1.3.1", 6, 3),
            (Link::Uplink, _) => (31..=1023, "or 18 to 25; TS 38.212 6.3.1.3.1", 11, 0),
        };
        ConfigError::check_range("block_len", block_len, lengths, source)?;
        let source = "TS 38.212 5.3.1, 5.4.1.3";
        ConfigError::check_range("coded_len", coded_len, block_len + parity_bits..=8192, source)?;
        let selection = Selection::new(link, block_len, coded_len);
        let roles = construction::roles(selection, block_len, parity_bits);
        let inputs = construction::inputs(link, &roles);
        Ok(Self { crc_len, selection, roles, inputs, outputs: construction::outputs(link, selection) })
    }

    /// The length K of a block.
    pub fn block_len(&self) -> usize {
        self.inputs.len()
    }

    /// The length N of the mother code.
    pub fn mother_len(&self) -> usize {
        self.roles.len()
    }

    /// The length E after rate matching.
    pub fn coded_len(&self) -> usize {
        self.outputs.len()
    }

    /// The inputs of the transform that carry parity-check bits, in rising order.
    pub fn parity_positions(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.mother_len()).filter(|&n| self.roles[n] == Role::Parity)
    }

    /// Replaces `coded` by the encoded and rate-matched `block`.
    pub fn encode(&self, block: &Bits, coded: &mut Bits) {
        gather(&self.mother_word(block), &self.outputs, coded);
    }

    /// Replaces `mother` by the encoded `block`, without rate matching (5.3.1).
    pub fn encode_mother(&self, block: &Bits, mother: &mut Bits) {
        let word = self.mother_word(block);
        mother.reset(self.mother_len());
        mother.edit_words(|words| words.copy_from_slice(&word[..words.len()]));
    }

    /// Replaces `coded` by the rate-matched `mother` (5.4.1).
    pub fn rate_match(&self, mother: &Bits, coded: &mut Bits) {
        gather(&std::array::from_fn(|index| mother.word_at(64 * index)), &self.outputs, coded);
    }

    /// The likeliest of a list of 8 blocks that passes `check`, the test of its CRC.
    ///
    /// `llrs` has a value for each coded bit, positive for 0, at any scale. A block that noise or
    /// erasures could as well have produced is refused even if its CRC is right.
    pub fn decode<'a>(
        &self,
        llrs: &[i8],
        mut check: impl FnMut(&Bits) -> bool,
        scratch: &'a mut PolarScratch,
    ) -> Option<&'a Bits> {
        if llrs.len() != self.coded_len() {
            return None;
        }
        let PolarScratch { block, combined, list } = scratch;
        combined.clear();
        combined.resize(self.mother_len(), 0);
        self.outputs.iter().zip(llrs).for_each(|(&n, &llr)| combined[usize::from(n)] += i32::from(llr));
        let needed = self.block_len() - self.crc_len + EVIDENCE_MARGIN;
        let found = list.decode(&self.roles, combined, self.selection.shortened()).any(|codeword| {
            // The transform is its own inverse.
            gather(&transform(codeword), &self.inputs, block);
            check(block) && is_significant(&codeword, combined, needed)
        });
        found.then_some(block)
    }

    /// Lets `build` make a block in `scratch`, and encodes that.
    pub(crate) fn encode_with(
        &self,
        build: impl FnOnce(&mut Bits),
        coded: &mut Bits,
        scratch: &mut PolarScratch,
    ) {
        scratch.block.reset(0);
        build(&mut scratch.block);
        self.encode(&scratch.block, coded);
    }

    fn mother_word(&self, block: &Bits) -> Word {
        let mut word = Word::default();
        self.inputs.iter().enumerate().for_each(|(k, &n)| set(&mut word, n.into(), block.field(k, 1)));
        // Only the blocks with the shortest CRC have parity checks.
        if self.crc_len == 6 {
            // The five-stage ring of 5.3.1.2 sums the bits whose positions are equal modulo 5.
            let mut sums = [0; 5];
            for (n, role) in self.roles.iter().enumerate() {
                match role {
                    Role::Information => sums[n % 5] ^= bit(&word, n),
                    Role::Parity => set(&mut word, n, sums[n % 5]),
                    Role::Frozen => {}
                }
            }
        }
        transform(word)
    }
}

fn bit(word: &Word, n: usize) -> u64 {
    word[n / 64] >> (63 - n % 64) & 1
}

fn set(word: &mut Word, n: usize, bit: u64) {
    word[n / 64] |= bit << (63 - n % 64);
}

/// Replaces `bits` by the bits of `word` at `positions`.
fn gather(word: &Word, positions: &[u16], bits: &mut Bits) {
    bits.reset(0);
    for chunk in positions.chunks(64) {
        bits.push(chunk.iter().fold(0, |value, &n| value << 1 | bit(word, n.into())), chunk.len());
    }
}

/// Multiplies by G_N. Zeros past N stay zeros, so one size serves all.
fn transform(mut word: Word) -> Word {
    for half in [1, 2, 4, 8, 16, 32] {
        let first_halves = !(u64::MAX / ((1 << half) + 1));
        word.iter_mut().for_each(|part| *part ^= *part << half & first_halves);
    }
    for half in [1, 2, 4, 8] {
        (0..word.len()).filter(|index| index & half == 0).for_each(|index| word[index] ^= word[index + half]);
    }
    word
}

/// Whether `llrs` favour `codeword` over random signs by a likelihood ratio of 2^`needed`.
///
/// A CRC alone passes the zeros that an erased input decodes to, and a 6-bit one passes one list of
/// noise in eight. Noise reaches a ratio of 2^(A + m) for any of 2^A payloads with a chance below
/// 2^-m. The scale of the values is unknown, so several are tried.
fn is_significant(codeword: &Word, llrs: &[i32], needed: usize) -> bool {
    let heard = || llrs.iter().enumerate().filter(|&(_, &llr)| llr != 0);
    let mean = heard().map(|(_, llr)| llr.abs()).sum::<i32>() as f32 / heard().count().max(1) as f32;
    (-4..=12).any(|step| {
        let scale = (step as f32 / 2.0).exp2() / mean;
        let evidence = heard().map(|(n, &llr)| {
            let against = scale * if bit(codeword, n) == 1 { llr } else { -llr } as f32;
            1.0 - (1.0 + against.exp()).log2()
        });
        evidence.sum::<f32>() >= needed as f32
    })
}
