//! The length-31 Gold sequence (TS 38.211 5.2.1).

use super::lfsr::Lfsr;
use crate::bits::Bits;

type X1 = Lfsr<31, 0b1001>;
type X2 = Lfsr<31, 0b1111>;

const NC: u64 = 1600;
const X1_START: u32 = X1::advance(1, X1::jump(NC));
const X2_JUMP: u32 = X2::jump(NC);

/// The sequence c(n) for one `c_init`.
///
/// ```
/// use nrwave_phy::{bits::Bits, sequence::Gold};
///
/// let mut bits = Bits::from_bytes(b"NR");
/// Gold::new(1).scramble(&mut bits);
/// assert_ne!(bits.to_bytes(), b"NR");
/// Gold::new(1).scramble(&mut bits);
/// assert_eq!(bits.to_bytes(), b"NR");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gold {
    x1: u32,
    x2: u32,
}

impl Gold {
    /// The sequence for `c_init` modulo 2^31.
    pub fn new(c_init: u32) -> Self {
        Self { x1: X1_START, x2: X2::advance(c_init & 0x7FFF_FFFF, X2_JUMP) }
    }

    /// The same sequence without its first `count` bits.
    #[must_use]
    pub fn skip(self, count: u64) -> Self {
        Self { x1: X1::advance(self.x1, X1::jump(count)), x2: X2::advance(self.x2, X2::jump(count)) }
    }

    /// Adds the sequence to `bits`, modulo 2.
    pub fn scramble(self, bits: &mut Bits) {
        bits.edit_words(|words| {
            X1::xor_into(self.x1, words);
            X2::xor_into(self.x2, words);
        });
    }

    /// The first 64 bits, the first most significant.
    pub(crate) fn word(self) -> u64 {
        let mut words = [0];
        X1::xor_into(self.x1, &mut words);
        X2::xor_into(self.x2, &mut words);
        words[0]
    }

    /// c(`index`), by which a sequence hops within its group.
    pub(crate) fn bit(self, index: usize) -> usize {
        (self.skip(index as u64).word() >> 63) as usize
    }

    /// The sum of 2^m c(8 `index` + m), by which groups and cyclic shifts hop.
    pub(crate) fn byte(self, index: usize) -> usize {
        (self.skip(8 * index as u64).word().reverse_bits() & 0xFF) as usize
    }

    /// Replaces `bits` by the sequence's first `len` bits.
    pub fn fill(self, len: usize, bits: &mut Bits) {
        bits.reset(len);
        self.scramble(bits);
    }
}
