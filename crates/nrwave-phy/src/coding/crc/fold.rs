//! Shortens a message without changing its CRC, by carry-less multiplication. It is eight times as fast as the tables.

/// D^512 and D^576 modulo a generator polynomial.
pub(super) type Factors = [u64; 2];

/// Those of the polynomial with the `powers` of D, highest first.
pub(super) const fn factors(powers: &[u32]) -> Factors {
    let (mut generator, mut term) = (0, 0);
    while term < powers.len() {
        generator |= 1 << powers[term];
        term += 1;
    }
    let (mut factors, mut power) = ([0, 1], 0);
    while power < 576 {
        if power == 512 {
            factors[0] = factors[1];
        }
        factors[1] = (factors[1] << 1) ^ ((factors[1] >> (powers[0] - 1)) * generator);
        power += 1;
    }
    factors
}

/// Eight words that leave the same remainder as all but the last few `words`, and those few. `None` if the message is
/// short, or the machine has no AVX-512.
pub(super) fn to_eight_words(factors: Factors, words: &[u64]) -> Option<([u64; 8], &[u64])> {
    #[cfg(target_arch = "x86_64")]
    if let (Some(simd), (vectors @ [_, _, ..], rest)) = (crate::simd::level().as_avx512(), words.as_chunks())
    {
        return Some((fold(simd, factors, vectors), rest));
    }
    let _ = (factors, words);
    None
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    /// Each pair of words is a polynomial, which moves on by a vector's length and joins the pair there.
    fn fold(simd: Avx512, factors: Factors, vectors: &[[u64; 8]]) -> [u64; 8] {
        use std::arch::x86_64::{_mm512_clmulepi64_epi128 as multiply, _mm512_shuffle_epi32};

        use fearless_simd::prelude::*;
        use fearless_simd::u64x8;

        let vector = |raw| -> u64x8<_> { SimdInto::simd_into(raw, simd) };
        // A product has its high word second, and the message has it first.
        let swapped = |words: u64x8<_>| vector(_mm512_shuffle_epi32::<0x4E>(words.into()));
        let (factors, mut sum) =
            (u64x8::from_fn(simd, |word| factors[word % 2]).into(), u64x8::splat(simd, 0));
        for words in vectors {
            let (low, high) = (multiply::<0x00>(sum.into(), factors), multiply::<0x11>(sum.into(), factors));
            sum = vector(low) ^ vector(high) ^ swapped(u64x8::from_slice(simd, words));
        }
        swapped(sum).into()
    }
);
