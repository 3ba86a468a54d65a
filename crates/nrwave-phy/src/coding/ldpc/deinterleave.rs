//! The reverse of the bit interleaver (TS 38.212 5.4.2.2), on soft bits.

use fearless_simd::prelude::*;

use crate::modulation::{Constellation, Modulation};
use crate::simd::{unrolled, vectorized};

/// Deals `symbols` into Q_m `rows`.
pub(super) fn deinterleave(modulation: Constellation, symbols: &[i8], rows: &mut [i8]) {
    let Constellation::Qam(modulation) = modulation else { return rows.copy_from_slice(symbols) };
    vectorized!(simd => match modulation {
        Modulation::Qpsk => unzip::<_, 2>(simd, symbols, rows),
        Modulation::Qam16 => unzip::<_, 4>(simd, symbols, rows),
        Modulation::Qam64 => unzip::<_, 6>(simd, symbols, rows),
        Modulation::Qam256 => unzip::<_, 8>(simd, symbols, rows),
        Modulation::Qam1024 => unzip::<_, 10>(simd, symbols, rows),
    });
}

/// In Q vectors of L lanes, dealing moves value n to n / Q modulo Q L - 1, which is also L n. Taking the even values
/// and then the odd ones halves n, and zipping the two halves doubles it.
#[inline(always)]
fn unzip<S: Simd, const Q: usize>(simd: S, symbols: &[i8], rows: &mut [i8]) {
    let (lanes, len) = (S::i8s::LEN, symbols.len() / Q);
    if len < lanes {
        return symbols.iter().enumerate().for_each(|(n, &llr)| rows[n % Q * len + n / Q] = llr);
    }
    for step in 0..len.div_ceil(lanes) {
        // The last step overlaps the one before it.
        let start = (step * lanes).min(len - lanes);
        let (symbols, mut vectors) = (&symbols[Q * start..][..Q * lanes], [S::i8s::splat(simd, 0); Q]);
        unrolled!(i < Q => vectors[i] = S::i8s::from_slice(simd, &symbols[i * lanes..][..lanes]));
        if Q.is_power_of_two() {
            unrolled!(_round < Q.ilog2() as usize => {
                let before = vectors;
                unrolled!(i < Q / 2 => (vectors[i], vectors[Q / 2 + i]) = before[2 * i].deinterleave(before[2 * i + 1]));
            });
        } else {
            unrolled!(_round < S::i8s::LEN.ilog2() as usize => vectors = super::interleave::zipped::<S, _, Q>(vectors));
        }
        unrolled!(row < Q => vectors[row].store_slice(&mut rows[row * len + start..][..lanes]));
    }
}
