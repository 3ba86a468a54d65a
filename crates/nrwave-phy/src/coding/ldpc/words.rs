//! Moving packed bits between any two positions.

use std::ops::Range;

use fearless_simd::prelude::*;

use crate::bits::Bits;
use crate::simd::vectorized;

/// A vector of the bits from `start` on. `words` must reach one word past them.
#[inline(always)]
pub(super) fn window<S: Simd, V: SimdInt<S, Element = u64>>(simd: S, words: &[u64], start: usize) -> V {
    let (words, shift) = (&words[start / 64..][..V::LEN + 1], (start % 64) as u32);
    V::from_slice(simd, &words[..V::LEN]) << shift | V::from_slice(simd, &words[1..]) >> 1 >> (63 - shift)
}

/// Copies `range` of `source` to position `at` of `target`.
pub(crate) fn copy_bits(source: &Bits, range: Range<usize>, target: &mut Bits, at: usize) {
    let head = range.len().min(at.wrapping_neg() % 64);
    let (start, len) = (range.start + head, range.len() - head);
    let merge = |word: &mut u64, bits: u64, mask: u64| *word = *word & !mask | bits & mask;
    target.edit_words(|words| {
        if head > 0 {
            merge(
                &mut words[at / 64],
                source.word_at(range.start) >> (at % 64),
                !(u64::MAX >> head) >> (at % 64),
            );
        }
        let (whole, tail) = words[at.div_ceil(64)..].split_at_mut(len / 64);
        vectorized!(simd => copy_words(simd, source, start, whole));
        if len % 64 > 0 {
            merge(&mut tail[0], source.word_at(start + len / 64 * 64), !(u64::MAX >> (len % 64)));
        }
    });
}

#[inline(always)]
fn copy_words<S: Simd>(simd: S, source: &Bits, start: usize, target: &mut [u64]) {
    // The last word goes alone, since a window would reach past it.
    let (lanes, all_but_last) = (S::u64s::LEN, target.len().saturating_sub(1));
    let in_vectors = if all_but_last < lanes { 0 } else { all_but_last };
    for vector in 0..in_vectors.div_ceil(lanes) {
        // The last vector overlaps the one before it.
        let word = (vector * lanes).min(in_vectors - lanes);
        window::<S, S::u64s>(simd, source.words(), start + 64 * word)
            .store_slice(&mut target[word..][..lanes]);
    }
    for (index, word) in target.iter_mut().enumerate().skip(in_vectors) {
        *word = source.word_at(start + 64 * index);
    }
}
