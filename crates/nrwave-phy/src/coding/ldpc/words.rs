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

/// Copies `range` of `source` to position `at` of `target`, where there must be zeros.
pub(crate) fn copy_bits(source: &Bits, range: Range<usize>, target: &mut Bits, at: usize) {
    let head = range.len().min(at.wrapping_neg() % 64);
    let (start, len) = (range.start + head, range.len() - head);
    target.edit_words(|words| {
        if head > 0 {
            words[at / 64] |= source.field(range.start, head) << (64 - at % 64 - head);
        }
        let (whole, tail) = words[at.div_ceil(64)..].split_at_mut(len / 64);
        vectorized!(simd => copy_words(simd, source, start, whole));
        if len % 64 > 0 {
            tail[0] |= source.word_at(start + len / 64 * 64) & !(u64::MAX >> (len % 64));
        }
    });
}

#[inline(always)]
fn copy_words<S: Simd>(simd: S, source: &Bits, mut start: usize, target: &mut [u64]) {
    let lanes = S::u64s::LEN;
    // The last word goes alone, since a window would reach past it.
    let (vectors, rest) = target.split_at_mut(target.len().saturating_sub(1) / lanes * lanes);
    for vector in vectors.chunks_exact_mut(lanes) {
        window::<S, S::u64s>(simd, source.words(), start).store_slice(vector);
        start += 64 * lanes;
    }
    for word in rest {
        *word = source.word_at(start);
        start += 64;
    }
}
