//! π/2-BPSK (TS 38.211 5.1.1). The first symbol of every slice has an even number in its sequence.

use std::f32::consts::FRAC_1_SQRT_2;

use crate::Complex32;
use crate::LLR_STEPS_PER_NAT;
use crate::bits::Bits;

/// The name that scenarios and results use.
pub(crate) const NAME: &str = "pi/2-BPSK";

/// Symbol number `index` of a bit 0.
pub(crate) fn axis(index: usize) -> Complex32 {
    Complex32::new(if index.is_multiple_of(2) { FRAC_1_SQRT_2 } else { -FRAC_1_SQRT_2 }, FRAC_1_SQRT_2)
}

/// The part of `symbol` that lies along its axis.
pub(crate) fn project(index: usize, symbol: Complex32) -> f32 {
    (symbol * axis(index).conj()).re
}

/// Fills `symbols`, at the magnitude `amplitude`, with the bits of `bits` from number `first` on.
///
/// ```
/// use nrwave_phy::{Complex32, bits::Bits, modulation::pi2_bpsk};
///
/// let mut symbols = [Complex32::ZERO; 2];
/// pi2_bpsk::map(&Bits::from_bytes(&[0b1000_0000]), 0, 2f32.sqrt(), &mut symbols);
/// assert!((symbols[0] - Complex32::new(-1.0, -1.0)).norm() < 1e-6);
/// assert!((symbols[1] - Complex32::new(-1.0, 1.0)).norm() < 1e-6);
/// ```
pub fn map(bits: &Bits, first: usize, amplitude: f32, symbols: &mut [Complex32]) {
    let points = [0, 1].map(|index| [axis(index) * amplitude, axis(index) * -amplitude]);
    for (chunk, symbols) in symbols.chunks_mut(64).enumerate() {
        let word = bits.word_at(first + 64 * chunk);
        for (index, symbol) in symbols.iter_mut().enumerate() {
            *symbol = points[index % 2][(word >> (63 - index) & 1) as usize];
        }
    }
}

/// Moves each of `symbols` to the nearer of its two points of the magnitude `amplitude`.
pub fn decide(amplitude: f32, symbols: &mut [Complex32]) {
    for (index, symbol) in symbols.iter_mut().enumerate() {
        *symbol = axis(index) * amplitude.copysign(project(index, *symbol));
    }
}

/// Replaces `llrs` by the soft bits of `symbols`, as [`crate::llr::demap`] does.
pub fn demap(symbols: &[Complex32], sinr: &[f32], llrs: &mut Vec<i8>) {
    llrs.clear();
    llrs.extend(symbols.iter().zip(sinr).enumerate().map(|(index, (&symbol, sinr))| {
        let steps = 4.0 * LLR_STEPS_PER_NAT * sinr.max(0.0) * project(index, symbol);
        (steps.round() as i8).max(-i8::MAX)
    }));
}
