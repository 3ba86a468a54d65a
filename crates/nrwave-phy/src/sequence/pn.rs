//! The PN9 and PN23 test payloads (TS 38.141-1 4.9.2.3), and finding one's place in them.

use super::lfsr::Lfsr;
use crate::bits::Bits;

type Pn9 = Lfsr<9, 0b1_0001>;
type Pn23 = Lfsr<23, 0b10_0001>;

/// A maximum-length sequence that starts with its seed of ones and is not inverted.
///
/// ```
/// use nrwave_phy::{bits::Bits, sequence::Pn};
///
/// let mut bits = Bits::new();
/// Pn::Pn23.at(0).fill(64, &mut bits);
/// assert_eq!(bits.field(0, 64), 0xFFFFFE00_007C001F);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pn {
    /// `b[n] = b[n-5] xor b[n-9]`
    Pn9,
    /// `b[n] = b[n-18] xor b[n-23]`
    Pn23,
}

/// A place in a [`Pn`] sequence or in its inverse. It can also stand for all zeros or all ones,
/// which obey the same recurrence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PnState {
    pn: Pn,
    register: u32,
    inverted: bool,
}

impl Pn {
    fn degree(self) -> usize {
        match self {
            Self::Pn9 => 9,
            Self::Pn23 => 23,
        }
    }

    /// The sequence from bit `position` on.
    pub fn at(self, position: u64) -> PnState {
        let ones = (1 << self.degree()) - 1;
        let steps = position % u64::from(ones);
        let register = match self {
            Self::Pn9 => Pn9::advance(ones, Pn9::jump(steps)),
            Self::Pn23 => Pn23::advance(ones, Pn23::jump(steps)),
        };
        PnState { pn: self, register, inverted: false }
    }

    /// The place whose sequence has each of the `known` bits, given as (index, value) in rising
    /// order. `None` if they contradict one another, or fewer than `checks` of them confirm the
    /// rest, so that random bits pass with a chance of 2^-`checks` at most.
    #[doc(hidden)]
    pub fn locate(self, known: impl IntoIterator<Item = (usize, bool)>, checks: usize) -> Option<PnState> {
        // Gaussian elimination. A row is: the register's bits, the inversion, and above them the value.
        let unknowns = self.degree() + 1;
        let mut pivots = [0u32; 24];
        let (mut mask, mut position, mut confirmed) = (1, 0, 0);
        for (index, value) in known {
            for _ in position..index {
                mask = if self == Self::Pn9 { Pn9::times_x(mask) } else { Pn23::times_x(mask) };
            }
            position = index;
            let mut row = mask | 1 << self.degree() | u32::from(value) << unknowns;
            for (column, pivot) in pivots[..unknowns].iter().enumerate() {
                row ^= (row >> column & 1) * pivot;
            }
            match row.trailing_zeros() as usize {
                32 => confirmed += 1,
                column if column == unknowns => return None,
                column => pivots[column] = row,
            }
        }
        if confirmed < checks || pivots[..unknowns].contains(&0) {
            return None;
        }
        let solution = (0..unknowns).rev().fold(1 << unknowns, |solved: u32, column| {
            solved | ((pivots[column] & solved).count_ones() & 1) << column
        });
        let register = solution & ((1 << self.degree()) - 1);
        Some(PnState { pn: self, register, inverted: solution >> self.degree() & 1 == 1 })
    }
}

impl PnState {
    /// Replaces `bits` by the next `len` bits.
    pub fn fill(self, len: usize, bits: &mut Bits) {
        bits.reset(len);
        bits.edit_words(|words| match self.pn {
            Pn::Pn9 => Pn9::xor_into(self.register, words),
            Pn::Pn23 => Pn23::xor_into(self.register, words),
        });
        if self.inverted {
            bits.invert();
        }
    }

    /// Whether every bit is the same.
    #[doc(hidden)]
    pub fn is_constant(self) -> bool {
        self.register == 0
    }
}
