//! Multiplying by a phase that grows evenly.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use crate::Complex32;
use crate::dsp::lanes::{Lanes, MAX_LANES};
use crate::dsp::narrow;
use crate::simd::vectorized;

/// Single-precision rotation drifts with each step, so it starts afresh after so many registers.
const BLOCK_REGISTERS: usize = 64;

/// The phasors `gain * exp(j 2 pi (start + n * step))`.
#[derive(Clone, Copy, Debug)]
pub struct Ramp {
    gain: f64,
    start: f64,
    step: f64,
}

impl Ramp {
    /// `start` and `step` are in turns.
    pub fn new(gain: f64, start: f64, step: f64) -> Self {
        Self { gain, start, step }
    }

    /// The same ramp from value `n` on.
    #[must_use]
    pub fn skip(self, n: usize) -> Self {
        Self { start: self.start + n as f64 * self.step, ..self }
    }

    /// The same ramp from `n` values before its start.
    pub(in crate::dsp) fn back(self, n: usize) -> Self {
        Self { start: self.start - n as f64 * self.step, ..self }
    }

    pub(in crate::dsp) fn first(self) -> Complex64 {
        Complex64::from_polar(self.gain, std::f64::consts::TAU * self.start.fract())
    }

    pub(in crate::dsp) fn step(self) -> f64 {
        self.step
    }

    /// The phasors, with the start left out.
    #[inline(always)]
    fn registers<S: Simd>(self, simd: S) -> RampRegisters<S> {
        let step = Complex64::cis(std::f64::consts::TAU * self.step.fract());
        let (mut first, mut value) = ([Complex32::ZERO; MAX_LANES], Complex64::ONE);
        for lane in &mut first[..Lanes::<S>::LEN] {
            *lane = narrow(value * self.gain);
            value *= step;
        }
        let first = Lanes::load(simd, &first);
        let second = first.times(Lanes::splat(simd, narrow(value)));
        RampRegisters {
            first,
            second,
            step: Lanes::splat(simd, narrow(value * value)),
            start: Complex64::cis(std::f64::consts::TAU * self.start.fract()),
            leap: value.powu(BLOCK_REGISTERS as u32),
        }
    }
}

/// The next two registers of a ramp. Each step skips one, so that it need not wait for the last.
#[derive(Clone, Copy)]
struct RampRegisters<S: Simd> {
    first: Lanes<S>,
    second: Lanes<S>,
    step: Lanes<S>,
    /// The phasor with which the next block starts, and its ratio to the one after.
    start: Complex64,
    leap: Complex64,
}

impl<S: Simd> RampRegisters<S> {
    const BLOCK: usize = BLOCK_REGISTERS * Lanes::<S>::LEN;

    #[inline(always)]
    fn next_block(&mut self, simd: S) -> Self {
        let start = Lanes::splat(simd, narrow(self.start));
        self.start *= self.leap;
        Self { first: self.first.times(start), second: self.second.times(start), ..*self }
    }

    #[inline(always)]
    fn advance(&mut self) -> Lanes<S> {
        let current = self.first;
        (self.first, self.second) = (self.second, current.times(self.step));
        current
    }
}

/// `samples[n] *= ramp[n]`.
pub fn rotate(samples: &mut [Complex32], ramp: Ramp) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, samples: &mut [Complex32], ramp: Ramp) {
        let mut registers = ramp.registers(simd);
        for block in samples.chunks_mut(RampRegisters::<S>::BLOCK) {
            let mut turns = registers.next_block(simd);
            for_each_register!(at in block.len(), {
                let values = &mut block[at];
                Lanes::load_padded(simd, values).times(turns.advance()).store_clipped(values);
            });
        }
    }
    vectorized!(simd => run(simd, samples, ramp));
}

/// `output[n] = input[n] * ramp[n]`.
pub(in crate::dsp) fn copy_rotated(input: &[Complex32], ramp: Ramp, output: &mut [Complex32]) {
    #[inline(always)]
    fn run<S: Simd>(simd: S, input: &[Complex32], ramp: Ramp, output: &mut [Complex32]) {
        assert_eq!(input.len(), output.len());
        let (mut registers, block) = (ramp.registers(simd), RampRegisters::<S>::BLOCK);
        for (input, output) in input.chunks(block).zip(output.chunks_mut(block)) {
            let mut turns = registers.next_block(simd);
            for_each_register!(at in output.len(), {
                Lanes::load_padded(simd, &input[at.clone()]).times(turns.advance()).store_clipped(&mut output[at]);
            });
        }
    }
    vectorized!(simd => run(simd, input, ramp, output));
}
