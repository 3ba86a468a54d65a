//! The bit interleaver of TS 38.212 5.4.2.2: Q_m rows are written, and columns are read.

use fearless_simd::prelude::*;

use super::words::{copy_bits, window};
use crate::bits::Bits;
use crate::modulation::{Constellation, Modulation};
use crate::simd::{unrolled, vectorized};

/// The bits by which the interleaver reads past its input.
pub(super) const OVERHANG: usize = 9 * 64;

/// Interleaves the first `len` bits of `rows`, which has [`OVERHANG`] more.
pub(super) fn interleave(modulation: Constellation, rows: &Bits, len: usize, symbols: &mut Bits) {
    symbols.resize_for_overwrite(len);
    let Constellation::Qam(modulation) = modulation else { return copy_bits(rows, 0..len, symbols, 0) };
    let (rows, row_len) = (rows.words(), len / modulation.bits_per_symbol());
    symbols.edit_words(|words| match modulation {
        Modulation::Qpsk => vectorized!(simd => transpose::<_, 2>(simd, rows, row_len, words)),
        Modulation::Qam16 => vectorized!(simd => transpose::<_, 4>(simd, rows, row_len, words)),
        Modulation::Qam64 => vectorized!(simd => weave::<_, 6>(simd, rows, row_len, words)),
        Modulation::Qam256 => vectorized!(simd => transpose::<_, 8>(simd, rows, row_len, words)),
        Modulation::Qam1024 => vectorized!(simd => weave::<_, 10>(simd, rows, row_len, words)),
    });
}

/// For a power of two. Three exchanges between the rows complete each byte, which leaves whole bytes to interleave.
#[inline(always)]
fn transpose<S: Simd, const Q: usize>(simd: S, rows: &[u64], row_len: usize, symbols: &mut [u64]) {
    let (lanes, order) = (S::u64s::LEN, Q.ilog2() as usize);
    for (index, chunk) in symbols.chunks_mut(Q * lanes).enumerate() {
        let mut bits = [S::u64s::splat(simd, 0); Q];
        unrolled!(row < Q => bits[row] = window(simd, rows, row * row_len + 64 * lanes * index));
        // A bit of the row's number changes places with bit `stage` of the position within a byte.
        unrolled!(stage < 3 => {
            let (other, distance) = (1 << (stage % order), 1u32 << stage);
            let mask = u64::MAX / ((1 << distance) + 1);
            unrolled!(row < Q => if row & other == 0 {
                let differ = (bits[row] ^ bits[row | other] >> distance) & mask;
                bits[row] ^= differ;
                bits[row | other] ^= differ << distance;
            });
        });
        let mut bytes = [S::u8s::splat(simd, 0); Q];
        unrolled!(i < Q => bytes[i] = bits[(i | i << order) << (3 % order) >> order & (Q - 1)].swap_bytes().bitcast());
        unrolled!(_round < Q.ilog2() as usize => bytes = zipped::<S, _, Q>(bytes));
        unrolled!(i < Q => {
            let words = bytes[i].bitcast::<S::u64s>().swap_bytes();
            match chunk.get_mut(i * lanes..).unwrap_or_default() {
                room if room.len() >= lanes => words.store_slice(&mut room[..lanes]),
                [] => {}
                room => room.copy_from_slice(&{ words }.as_slice()[..room.len()]),
            }
        });
    }
}

/// The values of the first half of `vectors` and of the second, in turn.
#[inline(always)]
pub(super) fn zipped<S: Simd, V: SimdBase<S>, const Q: usize>(vectors: [V; Q]) -> [V; Q] {
    let mut zipped = vectors;
    unrolled!(i < Q / 2 => (zipped[2 * i], zipped[2 * i + 1]) = vectors[i].interleave(vectors[Q / 2 + i]));
    zipped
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
