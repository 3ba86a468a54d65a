//! Halving the sample rate of a signal that fills little of it.

use std::f64::consts::TAU;

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8};

use super::block::{self, BLOCK};
use super::window::low_pass;
use crate::Complex32;
use crate::simd::{unrolled, vectorized};

/// The two filters: how many blocks each reaches either way, and its passband in cycles an input sample.
const SHORT: (usize, f64) = (2, 0.142);
const LONG: (usize, f64) = (4, 0.2);

/// A half-band filter that keeps every other sample, for a fraction of an [`Interpolator`](super::Interpolator)'s work.
/// The gain's error and the aliases in its passband are at least 99 dB down.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Halver {
    blocks: usize,
    /// Those at an odd distance from the middle, from the outermost in. At an even one they are 0.
    taps: [f32; LONG.0 * BLOCK / 2],
}

impl Halver {
    /// The output is a whole number of such blocks.
    pub const BLOCK: usize = BLOCK;

    /// For a signal up to `passband` cycles an input sample; `None` if that is too wide.
    pub fn new(passband: f64) -> Option<Self> {
        let (blocks, widest) = [SHORT, LONG].into_iter().find(|&(_, widest)| passband <= widest)?;
        // The window's main lobe just fits between the passband and the filter's cut-off.
        let reach = (blocks * BLOCK) as f64;
        let response = low_pass(0.25, reach, TAU * reach * (0.25 - widest));
        Some(Self {
            blocks,
            taps: std::array::from_fn(|tap| response(reach - 1.0 - 2.0 * tap as f64) as f32),
        })
    }

    /// How many input samples it needs on each side.
    pub fn margin(&self) -> usize {
        self.blocks * BLOCK
    }

    /// Sets `output[n]` to the filtered `input[margin + 2 n]`.
    ///
    /// # Panics
    /// If `output` is not whole blocks, or `input` is not twice as long with a [`margin`](Self::margin) at each end.
    pub fn process(&self, input: &[Complex32], output: &mut [Complex32]) {
        assert!(output.len().is_multiple_of(BLOCK) && input.len() == 2 * (output.len() + self.margin()));
        let (input, output) = (input.as_chunks().0, output.as_chunks_mut().0);
        vectorized!(simd => match self.blocks == SHORT.0 {
            true => self.run::<_, { SHORT.0 }>(simd, input, output),
            false => self.run::<_, { LONG.0 }>(simd, input, output),
        });
    }

    #[inline(always)]
    fn run<S: Simd, const BLOCKS: usize>(
        &self,
        simd: S,
        input: &[[Complex32; 2 * BLOCK]],
        output: &mut [[Complex32; BLOCK]],
    ) {
        let (taps, zero, mut outputs) = (self.taps, f32x16::splat(simd, 0.0), output.iter_mut());
        let (mut even, mut odd) = dealt(simd, &input[0]);
        // The odd samples of one step reach so many blocks of the output. These are their sums, the latest first.
        let mut sums = [zero; BLOCKS];
        for (step, pair) in input[1..].iter().enumerate() {
            let next = dealt(simd, pair);
            let (shifted, mut terms) = (block::shifted(odd, next.1), [zero; BLOCKS]);
            terms[BLOCKS / 2] = even * 0.5;
            unrolled!(shift < BLOCK => unrolled!(age < BLOCKS => {
                let tap = age * BLOCK + shift;
                terms[age] = shifted[shift].mul_add(taps[tap.min(BLOCKS * BLOCK - 1 - tap)], terms[age]);
            }));
            unrolled!(age < BLOCKS => if age > 0 {
                terms[age] += sums[age - 1];
            });
            ((even, odd), sums) = (next, terms);
            if step + 1 >= BLOCKS
                && let Some(output) = outputs.next()
            {
                block::store(sums[BLOCKS - 1], output);
            }
        }
    }
}

/// The even samples of two blocks, and the odd ones.
#[inline(always)]
fn dealt<S: Simd>(simd: S, pair: &[Complex32; 2 * BLOCK]) -> (f32x16<S>, f32x16<S>) {
    let blocks = pair.as_chunks().0;
    let (low, high): (f64x8<S>, f64x8<S>) =
        (block::load(simd, &blocks[0]).bitcast(), block::load(simd, &blocks[1]).bitcast());
    let (even, odd) = low.deinterleave(high);
    (even.bitcast(), odd.bitcast())
}
