//! Cyclic redundancy checks (TS 38.212 5.1).

mod fold;

use crate::bits::Bits;

/// One of the six generator polynomials. The register starts at zero and is not inverted.
///
/// ```
/// use nrwave_phy::{bits::Bits, coding::crc::Crc};
///
/// let mut bits = Bits::from_bytes(b"123456789");
/// assert_eq!(Crc::Crc16.checksum(&bits), 0x31C3);
/// Crc::Crc16.attach(&mut bits);
/// assert!(Crc::Crc16.check(&bits));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Crc {
    /// For transport blocks of more than 3824 bits.
    Crc24A,
    /// For the code blocks of a segmented transport block.
    Crc24B,
    /// For the BCH and DCI.
    Crc24C,
    /// For transport blocks of up to 3824 bits.
    Crc16,
    /// For UCI of 20 bits or more.
    Crc11,
    /// For UCI of 12 to 19 bits.
    Crc6,
}

/// The powers of D in each polynomial.
const POWERS: [&[u32]; 6] = [
    &[24, 23, 18, 17, 14, 11, 10, 7, 6, 5, 4, 3, 1, 0],
    &[24, 23, 6, 5, 1, 0],
    &[24, 23, 21, 20, 17, 15, 13, 12, 8, 4, 2, 1, 0],
    &[16, 12, 5, 0],
    &[11, 10, 9, 5, 0],
    &[6, 5, 0],
];

/// Entry `[n][byte]` is the remainder of `byte` followed by `n` zero bytes, at the top of 32 bits.
type Slices = [[u32; 256]; 16];

static SLICES: [Slices; 6] = [
    slices(POWERS[0]),
    slices(POWERS[1]),
    slices(POWERS[2]),
    slices(POWERS[3]),
    slices(POWERS[4]),
    slices(POWERS[5]),
];

static FOLDS: [fold::Factors; 6] = {
    let (mut all, mut index) = ([[0; 2]; 6], 0);
    while index < all.len() {
        all[index] = fold::factors(POWERS[index]);
        index += 1;
    }
    all
};

const fn slices(powers: &[u32]) -> Slices {
    let (mut taps, mut term) = (0, 1);
    while term < powers.len() {
        taps |= 1 << (32 - powers[0] + powers[term]);
        term += 1;
    }
    let (mut table, mut byte) = ([[0; 256]; 16], 0);
    while byte < 256 {
        let (mut register, mut step) = ((byte as u32) << 24, 0);
        while step < 128 {
            register = (register << 1) ^ ((register >> 31) * taps);
            table[step / 8][byte] = register;
            step += 1;
        }
        byte += 1;
    }
    table
}

/// The remainder of `word`, from eight consecutive slices.
#[inline(always)]
fn divide(slices: &[[u32; 256]], word: u64) -> u32 {
    slices.iter().zip(word.to_le_bytes()).fold(0, |sum, (slice, byte)| sum ^ slice[usize::from(byte)])
}

impl Crc {
    /// The number of parity bits, L.
    #[expect(clippy::len_without_is_empty, reason = "no CRC is empty")]
    pub const fn len(self) -> usize {
        POWERS[self as usize][0] as usize
    }

    /// The parity bits of `bits`, the first most significant.
    pub fn checksum(self, bits: &Bits) -> u32 {
        let (near, far) = SLICES[self as usize].split_at(8);
        let add_pairs = |register: u32, words: &[u64]| {
            words.as_chunks::<2>().0.iter().fold(register, |register: u32, &[first, second]| {
                divide(near, second) ^ divide(far, first ^ u64::from(register) << 32)
            })
        };
        let words = &bits.words()[..bits.len() / 128 * 2];
        let mut register = match fold::to_eight_words(FOLDS[self as usize], words) {
            Some((folded, rest)) => add_pairs(add_pairs(0, &folded), rest),
            None => add_pairs(0, words),
        };
        for start in (64 * words.len()..bits.len()).step_by(64) {
            let count = (bits.len() - start).min(64) as u32;
            let word = bits.word_at(start) ^ u64::from(register) << 32;
            register = divide(near, word >> (64 - count)) ^ register.unbounded_shl(count);
        }
        register >> (32 - self.len())
    }

    /// Appends the parity bits.
    pub fn attach(self, bits: &mut Bits) {
        bits.push(self.checksum(bits).into(), self.len());
    }

    /// Whether `bits` ends with the parity of what comes before. All zeros pass.
    pub fn check(self, bits: &Bits) -> bool {
        bits.len() >= self.len() && self.checksum(bits) == 0
    }
}
