//! The bit interleaver of TS 38.212 5.4.2.2: Q_m rows are written, and columns are read.

use fearless_simd::prelude::*;

use super::words::{copy_bits, window};
use crate::bits::Bits;
use crate::modulation::{Constellation, Modulation};
use crate::simd::vectorized;

/// The bits by which the interleaver reads past its input.
pub(super) const OVERHANG: usize = 9 * 64;

/// Interleaves the first `len` bits of `rows`, which has [`OVERHANG`] more.
pub(super) fn interleave(modulation: Constellation, rows: &Bits, len: usize, symbols: &mut Bits) {
    symbols.reset(len);
    let Constellation::Qam(modulation) = modulation else { return copy_bits(rows, 0..len, symbols, 0) };
    let (rows, row_len) = (rows.words(), len / modulation.bits_per_symbol());
    symbols.edit_words(|words| match modulation {
        Modulation::Qpsk => vectorized!(simd => weave::<_, 2>(simd, rows, row_len, words)),
        Modulation::Qam16 => vectorized!(simd => weave::<_, 4>(simd, rows, row_len, words)),
        Modulation::Qam64 => vectorized!(simd => weave::<_, 6>(simd, rows, row_len, words)),
        Modulation::Qam256 => vectorized!(simd => weave::<_, 8>(simd, rows, row_len, words)),
        Modulation::Qam1024 => vectorized!(simd => weave::<_, 10>(simd, rows, row_len, words)),
    });
}

/// Each lane takes one word from each of the `Q` rows, and makes `Q` words of them.
#[inline(always)]
fn weave<S: Simd, const Q: usize>(simd: S, rows: &[u64], row_len: usize, symbols: &mut [u64]) {
    let (lanes, zero) = (S::u64s::LEN, S::u64s::splat(simd, 0));
    for (index, chunk) in symbols.chunks_mut(Q * lanes).enumerate() {
        let mut woven = [zero; Q];
        for row in 0..Q {
            let bits: S::u64s = window(simd, rows, row * row_len + 64 * lanes * index);
            for (word, woven) in woven.iter_mut().enumerate() {
                let first = (64 * word + Q - 1 - row) / Q;
                *woven |= spread::<S, Q>(bits << first as u32) >> (first * Q + row - 64 * word) as u32;
            }
        }
        let (groups, rest) = chunk.as_chunks_mut::<Q>();
        for (lane, group) in groups.iter_mut().enumerate() {
            *group = std::array::from_fn(|word| woven[word][lane]);
        }
        rest.iter_mut().zip(&woven).for_each(|(word, woven)| *word = woven[groups.len()]);
    }
}

/// Moves bit `n` of each word, counted from the top, to `n * Q`.
#[inline(always)]
fn spread<S: Simd, const Q: usize>(bits: S::u64s) -> S::u64s {
    let masks = const { spread_masks(Q) };
    let mut bits = bits & masks[5];
    for step in (0..5).rev() {
        if Q << step < 64 {
            bits = (bits | bits >> ((Q as u32 - 1) << step)) & masks[step];
        }
    }
    bits
}

/// Entry `step` marks where the bits are while they move in groups of 2^`step`.
const fn spread_masks(stride: usize) -> [u64; 6] {
    let (mut masks, mut bit) = ([0; 6], 0);
    while bit * stride < 64 {
        let mut step = 0;
        while step < masks.len() {
            masks[step] |= 1 << 63 >> ((bit >> step << step) * stride + bit % (1 << step));
            step += 1;
        }
        bit += 1;
    }
    masks
}

/// Undoes the interleaver on soft bits. Dealing into `a` rows and then into `b` is dealing into `a * b`.
pub(super) fn deinterleave(
    modulation: Constellation,
    symbols: &[i8],
    rows: &mut Vec<i8>,
    spare: &mut Vec<i8>,
) {
    rows.resize(symbols.len(), 0);
    if modulation == Constellation::Pi2Bpsk {
        return rows.copy_from_slice(symbols);
    }
    spare.resize(symbols.len(), 0);
    vectorized!(simd => deal_two(simd, symbols, rows));
    let mut ways = modulation.bits_per_symbol() / 2;
    while ways > 1 {
        std::mem::swap(rows, spare);
        ways /= vectorized!(simd => match ways {
            3 => deal::<3>(spare, rows),
            5 => deal::<5>(spare, rows),
            _ => deal_two(simd, spare, rows),
        });
    }
}

/// Deals `values` into `WAYS` rows, and returns `WAYS`.
#[inline(always)]
fn deal<const WAYS: usize>(values: &[i8], rows: &mut [i8]) -> usize {
    let groups = values.as_chunks::<WAYS>().0;
    for way in 0..WAYS {
        for (value, group) in rows[way * groups.len()..].iter_mut().zip(groups) {
            *value = group[way];
        }
    }
    WAYS
}

/// [`deal`] for two rows.
#[inline(always)]
fn deal_two<S: Simd>(simd: S, values: &[i8], rows: &mut [i8]) -> usize {
    let (lanes, len) = (S::i8s::LEN, values.len() / 2);
    if len < lanes {
        return deal::<2>(values, rows);
    }
    for start in (0..len).step_by(lanes) {
        // The last vector overlaps the one before it.
        let start = start.min(len - lanes);
        let (low, high) = values[2 * start..][..2 * lanes].split_at(lanes);
        let (even, odd) = S::i8s::from_slice(simd, low).deinterleave(S::i8s::from_slice(simd, high));
        even.store_slice(&mut rows[start..][..lanes]);
        odd.store_slice(&mut rows[len + start..][..lanes]);
    }
    2
}
