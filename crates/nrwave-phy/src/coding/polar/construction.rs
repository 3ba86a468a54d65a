//! Where a polar code puts its bits, and which it sends (TS 38.212 5.3.1, 5.4.1).

use std::ops::Range;

use super::Link;
use super::tables::{BY_RELIABILITY, INPUT_PATTERN, SUB_BLOCK_PATTERN};

/// What an input of the transform carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Frozen,
    Information,
    Parity,
}

/// The choice of E bits from the mother code's N (5.4.1.2).
#[derive(Clone, Copy, Debug)]
pub(super) struct Selection {
    mother_len: usize,
    coded_len: usize,
    /// Whether the first bits are left out, rather than the last or none.
    punctured: bool,
}

impl Selection {
    pub(super) fn new(link: Link, block_len: usize, coded_len: usize) -> Self {
        let above = coded_len.next_power_of_two();
        let repeats_a_little = 16 * coded_len <= 9 * above && 16 * block_len < 9 * coded_len;
        let nearest = if repeats_a_little { above / 2 } else { above };
        let longest = if link == Link::Downlink { 512 } else { 1024 };
        let mother_len = nearest.min((8 * block_len).next_power_of_two()).clamp(32, longest);
        Self { mother_len, coded_len, punctured: coded_len < mother_len && 16 * block_len <= 7 * coded_len }
    }

    /// The positions in the mother code that are not sent because they are always 0.
    pub(super) fn shortened(self) -> impl Iterator<Item = usize> {
        self.unsent().filter(move |_| !self.punctured).map(move |n| self.interleaved(n))
    }

    /// J(n) of 5.4.1.1.
    fn interleaved(self, n: usize) -> usize {
        let size = self.mother_len / 32;
        usize::from(SUB_BLOCK_PATTERN[n / size]) * size + n % size
    }

    /// The part of the circular buffer that is left out.
    fn unsent(self) -> Range<usize> {
        if self.punctured { 0..self.mother_len - self.coded_len } else { self.coded_len..self.mother_len }
    }

    /// How many of the first inputs puncturing leaves too weak to use.
    fn weakened(self) -> usize {
        let (n, e) = (self.mother_len, self.coded_len);
        match self.punctured {
            false => 0,
            true if 4 * e >= 3 * n => (3 * n - 2 * e).div_ceil(4),
            true => (9 * n - 4 * e).div_ceil(16),
        }
    }
}

/// The role of each input (5.3.1.2, 5.4.1.1).
pub(super) fn roles(selection: Selection, block_len: usize, parity_bits: usize) -> Vec<Role> {
    let mut usable = vec![true; selection.mother_len];
    usable[..selection.weakened()].fill(false);
    selection.unsent().for_each(|n| usable[selection.interleaved(n)] = false);
    let best_first = BY_RELIABILITY.iter().rev().map(|&n| usize::from(n));
    let chosen: Vec<usize> =
        best_first.filter(|&n| usable.get(n) == Some(&true)).take(block_len + parity_bits).collect();

    let mut roles = vec![Role::Frozen; selection.mother_len];
    chosen.iter().for_each(|&n| roles[n] = Role::Information);
    // 6.3.1.3.1. Row n of G_N has 2^(ones of n) ones, and the first minimum is the most reliable.
    let by_weight = usize::from(parity_bits > 0 && selection.coded_len - block_len + 3 > 192);
    let lightest = chosen.iter().take(block_len).min_by_key(|n| n.count_ones()).filter(|_| by_weight == 1);
    chosen.iter().rev().take(parity_bits - by_weight).chain(lightest).for_each(|&n| roles[n] = Role::Parity);
    roles
}

/// The input that each bit of the block goes to (5.3.1.1).
pub(super) fn inputs(link: Link, roles: &[Role]) -> Vec<u16> {
    let in_order: Vec<u16> =
        (0..roles.len() as u16).filter(|&n| roles[usize::from(n)] == Role::Information).collect();
    if link == Link::Uplink {
        return in_order;
    }
    let unused = INPUT_PATTERN.len() - in_order.len();
    let pattern = INPUT_PATTERN.iter().filter_map(|&k| usize::from(k).checked_sub(unused));
    let mut inputs = vec![0; in_order.len()];
    pattern.zip(in_order).for_each(|(k, n)| inputs[k] = n);
    inputs
}

/// The position in the mother code of each coded bit (5.4.1).
pub(super) fn outputs(link: Link, selection: Selection) -> Vec<u16> {
    let Selection { mother_len, coded_len, punctured } = selection;
    let first = if punctured { mother_len - coded_len } else { 0 };
    let selected = |k: usize| selection.interleaved((first + k) % mother_len) as u16;
    if link == Link::Downlink {
        return (0..coded_len).map(selected).collect();
    }
    // 5.4.1.3: a triangle, written by rows and read by columns.
    let side = (0..).take_while(|side| side * (side + 1) / 2 < coded_len).count();
    let row_start = |row: usize| row * (2 * side + 1 - row) / 2;
    let columns = (0..side).flat_map(|column| (0..side - column).map(move |row| row_start(row) + column));
    columns.filter(|&k| k < coded_len).map(selected).collect()
}
