//! Linear-feedback shift registers that advance a word at a time and can jump ahead.

use fearless_simd::prelude::*;
use fearless_simd::u64x8;

use crate::simd::{unrolled, vectorized};

/// The recurrence `b[n + DEGREE] = xor of b[n + i]` over the bits `i` set in `TAPS`.
///
/// A state holds `b[n]` in bit 0 up to `b[n + DEGREE - 1]` in bit `DEGREE - 1`.
pub(super) struct Lfsr<const DEGREE: usize, const TAPS: u32>;

/// The words of the widest vector.
const VECTOR: usize = 8;
/// A power of two above any degree.
const RING: usize = 32;

impl<const DEGREE: usize, const TAPS: u32> Lfsr<DEGREE, TAPS> {
    /// How many new bits depend on the current state alone.
    const STRIDE: usize = DEGREE - TAPS.ilog2() as usize;

    /// Multiplies a polynomial by x, modulo the characteristic polynomial. Read as a mask on the
    /// state at 0, x^n selects the bits whose sum is `b[n]`.
    pub const fn times_x(mask: u32) -> u32 {
        let carry = mask >> (DEGREE - 1);
        (mask << 1) & ((1 << DEGREE) - 1) ^ (carry * TAPS)
    }

    const fn product(a: u32, b: u32) -> u32 {
        let (mut sum, mut bit) = (0, DEGREE);
        while bit > 0 {
            bit -= 1;
            sum = Self::times_x(sum) ^ ((a >> bit & 1) * b);
        }
        sum
    }

    /// x^`steps`.
    pub const fn jump(steps: u64) -> u32 {
        let (mut mask, mut bit) = (1, 64 - steps.leading_zeros());
        while bit > 0 {
            bit -= 1;
            mask = Self::product(mask, mask);
            if steps >> bit & 1 == 1 {
                mask = Self::times_x(mask);
            }
        }
        mask
    }

    /// The state after the number of steps that `jump` stands for.
    pub const fn advance(state: u32, mut jump: u32) -> u32 {
        let (mut next, mut bit) = (0, 0);
        while bit < DEGREE {
            next |= ((state & jump).count_ones() & 1) << bit;
            jump = Self::times_x(jump);
            bit += 1;
        }
        next
    }

    #[inline(always)]
    fn feedback(term: impl Fn(usize) -> u64) -> u64 {
        (0..=TAPS.ilog2() as usize).filter(|tap| TAPS >> tap & 1 == 1).fold(0, |sum, tap| sum ^ term(tap))
    }

    /// The next 64 bits, first bit most significant.
    fn next_word(state: &mut u32) -> u64 {
        let (mut word, mut filled) = (0, 0);
        while filled < 64 {
            let count = Self::STRIDE.min(64 - filled);
            let (bits, low) = (u64::from(*state), (1 << count) - 1);
            word |= (bits & low) << filled;
            *state = ((bits | (Self::feedback(|tap| bits >> tap) & low) << DEGREE) >> count) as u32;
            filled += count;
        }
        word.reverse_bits()
    }

    /// Adds the sequence that starts with `state` to `words`.
    ///
    /// Squaring the characteristic polynomial six times spaces its taps 64 bits apart, so whole
    /// words obey the same recurrence as the bits. Three more times, and whole vectors do.
    pub fn xor_into(mut state: u32, words: &mut [u64]) {
        if words.len() <= DEGREE {
            return words.iter_mut().for_each(|word| *word ^= Self::next_word(&mut state));
        }
        let mut ring = [[0; VECTOR]; RING];
        let (head, rest) = words.split_at_mut(words.len().min(DEGREE * VECTOR));
        let history = &mut ring.as_flattened_mut()[..head.len()];
        history[..DEGREE].fill_with(|| Self::next_word(&mut state));
        for n in DEGREE..history.len() {
            history[n] = Self::feedback(|tap| history[n - DEGREE + tap]);
        }
        head.iter_mut().zip(history).for_each(|(word, own)| *word ^= *own);
        vectorized!(simd => Self::xor_vectors(simd, &mut ring, rest));
    }

    /// Goes on from the `DEGREE` vectors at the start of `ring`.
    #[inline(always)]
    fn xor_vectors<S: Simd>(simd: S, ring: &mut [[u64; VECTOR]; RING], words: &mut [u64]) {
        for (n, words) in words.chunks_mut(VECTOR).enumerate() {
            let mut next = u64x8::splat(simd, 0);
            unrolled!(tap < TAPS.ilog2() as usize + 1 => if TAPS >> tap & 1 == 1 {
                next ^= u64x8::from_slice(simd, &ring[(n + tap) % RING]);
            });
            let kept = &mut ring[(n + DEGREE) % RING];
            next.store_slice(kept);
            match words.len() {
                VECTOR => (u64x8::from_slice(simd, words) ^ next).store_slice(words),
                _ => words.iter_mut().zip(kept).for_each(|(word, own)| *word ^= *own),
            }
        }
    }
}
