//! The DM-RS sequence (TS 38.211 7.4.1.1.1, 7.4.1.3.1), and its seed from received pilots.
//!
//! Each bit of a Gold sequence is a linear function of its seed. The turn from one pilot to another near it loses the
//! channel, and gives two linear equations in the bits of both.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2};
use std::ops::Range;
use std::sync::LazyLock;

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::reference::dmrs_seed;
use nrwave_phy::sequence::Gold;

use crate::Complex32;

const SEED_BITS: usize = 31;
/// In an equation, the bit that holds its constant.
const CONSTANT: u32 = 1 << SEED_BITS;
/// The seed has 2 N_ID + n_SCID in so many low bits, and the symbol's number in the rest.
const IDENTITY_BITS: u32 = 17;
/// The values of those bits, and the lowest of them, which have a physical cell identity (TS 38.211 7.4.2.1).
pub(super) const ALL_IDENTITIES: u32 = 1 << IDENTITY_BITS;
pub(super) const CELL_IDENTITIES: u32 = 2 * 1008;
/// The end of the furthest carrier (TS 38.331 SCS-SpecificCarrier).
const MOST_BLOCKS: usize = 2199 + 275;

/// For each bit of the sequence, the bits of the seed that it sums, and its constant.
static TERMS: LazyLock<Vec<u32>> = LazyLock::new(|| {
    let len = SUBCARRIERS_PER_BLOCK * MOST_BLOCKS;
    let (mut terms, mut bits) = (vec![0; SEED_BITS], Bits::new());
    for position in 0..SEED_BITS {
        Gold::new(1 << position).fill(SEED_BITS, &mut bits);
        Gold::new(0).scramble(&mut bits);
        terms.iter_mut().zip(bits.iter()).for_each(|(term, bit)| *term |= u32::from(bit) << position);
    }
    // The recurrence of x2 (TS 38.211 5.2.1).
    for n in 0..len - SEED_BITS {
        terms.push(terms[n + 3] ^ terms[n + 2] ^ terms[n + 1] ^ terms[n]);
    }
    Gold::new(0).fill(len, &mut bits);
    terms.iter().zip(bits.iter()).map(|(term, bit)| term | u32::from(bit) << SEED_BITS).collect()
});

/// Where a DM-RS lies in frequency.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Comb {
    Type1,
    Type2,
    /// That of a PDCCH.
    Control,
}

impl Comb {
    pub const ALL: [Self; 3] = [Self::Type1, Self::Control, Self::Type2];
    pub const SHARED: [Self; 2] = [Self::Type1, Self::Type2];

    pub fn per_block(self) -> usize {
        match self {
            Self::Type1 => 6,
            Self::Type2 => 4,
            Self::Control => 3,
        }
    }

    /// The CDM groups.
    pub fn groups(self) -> usize {
        match self {
            Self::Type1 => 2,
            Self::Type2 => 3,
            Self::Control => 1,
        }
    }

    pub fn subcarrier(self, pilot: usize, group: usize) -> usize {
        match self {
            Self::Type1 => 2 * pilot + group,
            Self::Type2 => pilot / 2 * 6 + pilot % 2 + 2 * group,
            Self::Control => 4 * pilot + 1,
        }
    }

    /// The sum of the values that a `block` has on the subcarriers of CDM `group`.
    pub fn sum(self, block: &[f32], group: usize) -> f32 {
        (0..self.per_block()).map(|pilot| block[self.subcarrier(pilot, group)]).sum()
    }

    /// A CDM group may hold either of two ports or both, but a PDCCH has one.
    pub fn cover_choices(self) -> usize {
        if self == Self::Control { 1 } else { 3 }
    }

    /// Pilots this many apart have the same cover on every port.
    pub fn lag(self) -> usize {
        if self == Self::Control { 1 } else { 2 }
    }

    /// The subcarriers between those.
    pub fn period(self) -> usize {
        if self == Self::Type2 { 6 } else { 4 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Identity {
    pub id: u16,
    pub n_scid: bool,
    /// The common resource block from which the sequence counts: 0, or the first of CORESET 0.
    pub reference: usize,
}

impl Identity {
    pub fn new(id: u16) -> Self {
        Self { id, n_scid: false, reference: 0 }
    }

    pub fn may_be_cell_id(self) -> bool {
        2 * u32::from(self.id) < CELL_IDENTITIES
    }

    /// The CDM groups of `comb` that it may be on. What counts from CORESET 0 has DCI 1_0's DM-RS (TS 38.214 5.1.6.2).
    pub fn groups(self, comb: Comb) -> usize {
        match comb {
            Comb::Control => usize::from(!self.n_scid),
            Comb::Type1 if self.reference > 0 => 1,
            Comb::Type2 if self.reference > 0 => 0,
            Comb::Type1 | Comb::Type2 => comb.groups(),
        }
    }

    pub fn seed(self, symbol_in_frame: usize) -> u32 {
        dmrs_seed(symbol_in_frame, self.id) + u32::from(self.n_scid)
    }

    pub fn of_seed(seed: u32) -> Self {
        Self { id: (seed >> 1) as u16, n_scid: seed & 1 == 1, reference: 0 }
    }

    /// The symbol in which `seed` is that of a DM-RS, if a frame of `symbols` has it.
    pub fn symbol_of(seed: u32, symbols: usize) -> Option<usize> {
        let odd = seed & ((1 << IDENTITY_BITS) - 1) | 1;
        // Each step of Newton's method doubles the three right bits that an odd number has as its own inverse.
        let inverse = (0..3).fold(odd, |x, _| x.wrapping_mul(2u32.wrapping_sub(odd.wrapping_mul(x))));
        let count = (seed >> IDENTITY_BITS).wrapping_mul(inverse) % (CONSTANT >> IDENTITY_BITS);
        (count as usize).checked_sub(1).filter(|&symbol| symbol < symbols)
    }
}

/// The conjugates of the values r(m) for `pilots`.
pub(crate) fn conjugates(seed: u32, pilots: Range<usize>) -> impl Iterator<Item = Complex32> {
    let axis = move |term: u32| match (term & (seed | CONSTANT)).count_ones() % 2 {
        0 => FRAC_1_SQRT_2,
        _ => -FRAC_1_SQRT_2,
    };
    TERMS[2 * pilots.start..2 * pilots.end]
        .chunks(2)
        .map(move |pair| Complex32::new(axis(pair[0]), -axis(pair[1])))
}

/// How much some products of pilots resemble QPSK.
#[derive(Clone, Copy, Default)]
pub(crate) struct Resemblance {
    fourfold: Complex32,
    energy: f32,
    count: f32,
}

impl Resemblance {
    pub fn of(product: Complex32) -> Self {
        let energy = product.norm_sqr();
        let size = energy.sqrt();
        let unit = if energy.is_normal() { product / size } else { Complex32::ZERO };
        let square = unit * unit;
        Self { fourfold: square * square * size, energy, count: 1.0 }
    }

    pub fn plus(self, other: &Self) -> Self {
        Self {
            fourfold: self.fourfold + other.fourfold,
            energy: self.energy + other.energy,
            count: self.count + other.count,
        }
    }

    /// From 0 to 1.
    pub fn value(self) -> f32 {
        self.fourfold.norm() / (self.energy * self.count).sqrt().max(f32::MIN_POSITIVE)
    }

    /// What takes the turn of a small delay out of each product.
    pub fn undelay(self) -> Complex32 {
        Complex32::cis(-self.fourfold.arg() / 4.0)
    }
}

/// The turn from one pilot to a later one.
#[derive(Clone, Copy)]
pub(crate) struct Turn {
    from: usize,
    to: usize,
    quarters: u32,
}

impl Turn {
    pub fn new(from: usize, to: usize, product: Complex32) -> Self {
        Self { from, to, quarters: ((product.arg() / FRAC_PI_2).round() as i32).rem_euclid(4) as u32 }
    }

    /// Whether the sequence of `seed` has it, with the pilots counted from number `first`.
    pub fn holds(self, first: usize, seed: u32) -> bool {
        let sum = |[a, b]: [usize; 2]| {
            ((TERMS[2 * first + a] ^ TERMS[2 * first + b]) & (seed | CONSTANT)).count_ones() % 2
        };
        self.sums().into_iter().all(|(bits, wanted)| sum(bits) == wanted)
    }

    /// Two pairs of the sequence's bits, each with its sum. A quarter turn takes (I, Q) to (-Q, I).
    fn sums(self) -> [([usize; 2], u32); 2] {
        let (i, later_i) = (2 * self.from, 2 * self.to);
        let half = self.quarters / 2;
        match self.quarters % 2 {
            0 => [([i, later_i], half), ([i + 1, later_i + 1], half)],
            _ => [([i + 1, later_i], 1 - half), ([i, later_i + 1], half)],
        }
    }
}

/// Linear equations in a seed, each under its lowest unknown.
pub(crate) struct Equations([u32; SEED_BITS]);

impl Equations {
    /// Those of `turns`, whose pilots count from number `first`. `None` if they contradict each other.
    pub fn of(turns: &[Turn], first: usize) -> Option<Self> {
        let (mut rows, terms) = ([0; SEED_BITS], &TERMS[2 * first..]);
        for ([a, b], sum) in turns.iter().flat_map(|turn| turn.sums()) {
            let mut row = terms[a] ^ terms[b] ^ sum << SEED_BITS;
            while row != 0 {
                let pivot = rows.get_mut(row.trailing_zeros() as usize)?;
                row = if *pivot == 0 { std::mem::replace(pivot, row) } else { row ^ *pivot };
            }
        }
        Some(Self(rows))
    }

    /// How many bits of the seed they leave open.
    pub fn freedom(&self) -> usize {
        self.0.iter().filter(|&&row| row == 0).count()
    }

    /// `open` has the bits that no equation settles, and the constant if that counts.
    fn completed(&self, open: u32) -> u32 {
        let settle =
            |seed: u32, (position, row): (usize, &u32)| seed | ((row & seed).count_ones() % 2) << position;
        self.0.iter().enumerate().rev().fold(open, settle) & !CONSTANT
    }

    pub fn seeds(&self) -> impl Iterator<Item = u32> + use<> {
        let open = (0..SEED_BITS).filter(|&position| self.0[position] == 0);
        let steps: Vec<u32> = open.map(|position| self.completed(1 << position)).collect();
        let mut seed = self.completed(CONSTANT);
        (1..=1u32 << steps.len()).map(move |count| {
            let next = seed ^ steps.get(count.trailing_zeros() as usize).unwrap_or(&0);
            std::mem::replace(&mut seed, next)
        })
    }
}

/// The numbers below `end` from which the at most 32 pilots of `turns` may count, whatever the seed.
///
/// The sums in which the seed cancels are the same at every place, and leave a function of the place alone.
pub(crate) fn places(turns: &[Turn], end: usize) -> Vec<usize> {
    #[derive(Clone, Copy, Default)]
    struct Row {
        unknowns: u32,
        bits: u64,
        sum: u32,
    }
    let (mut rows, mut checks) = ([Row::default(); SEED_BITS], Vec::new());
    for ([a, b], sum) in turns.iter().flat_map(|turn| turn.sums()) {
        let mut row = Row { unknowns: (TERMS[a] ^ TERMS[b]) & !CONSTANT, bits: 1 << a | 1 << b, sum };
        loop {
            match rows.get_mut(row.unknowns.trailing_zeros() as usize) {
                None => break checks.push(row),
                Some(pivot) if pivot.unknowns == 0 => break *pivot = row,
                Some(pivot) => {
                    row.unknowns ^= pivot.unknowns;
                    row.bits ^= pivot.bits;
                    row.sum ^= pivot.sum;
                }
            }
        }
    }
    static CONSTANTS: LazyLock<Vec<u64>> = LazyLock::new(|| {
        let push = |word: &mut u64, term: &u32| {
            *word = *word << 1 | u64::from(term >> SEED_BITS);
            Some(*word)
        };
        let backwards: Vec<u64> = TERMS.iter().rev().scan(0, push).collect();
        backwards.into_iter().rev().step_by(2).collect()
    });
    let mut places: Vec<usize> = (0..end).collect();
    let constants = &CONSTANTS[..end];
    for check in checks {
        places.retain(|&place| (constants[place] & check.bits).count_ones() % 2 == check.sum);
    }
    places
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turned_pilots_give_their_place_identity_and_symbol() {
        // TS 38.211 7.4.1.1.1 for N_ID 40001, n_SCID 1, and symbol 3 of slot 17.
        let seed = (((1u64 << 17) * (14 * 17 + 3 + 1) * (2 * 40001 + 1) + 2 * 40001 + 1) % (1 << 31)) as u32;
        let mut bits = Bits::new();
        Gold::new(seed).fill(2000, &mut bits);
        let axis = |bit: usize| 1.0 - 2.0 * f32::from(bits.get(bit));
        let pilot = |m: usize| Complex32::new(axis(2 * m), axis(2 * m + 1));
        let turns: Vec<Turn> =
            (0..30).map(|n| Turn::new(n, n + 2, pilot(713 + n + 2) * pilot(713 + n).conj())).collect();

        assert_eq!(places(&turns, 2000), [713]);
        assert_eq!(Equations::of(&turns, 713).unwrap().seeds().collect::<Vec<_>>(), [seed]);
        assert!(Equations::of(&turns[..10], 713).unwrap().seeds().any(|own| own == seed));
        assert_eq!(Identity::of_seed(seed), Identity { id: 40001, n_scid: true, reference: 0 });
        assert_eq!(Identity::symbol_of(seed, 280), Some(14 * 17 + 3));
    }
}
