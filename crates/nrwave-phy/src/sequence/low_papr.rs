//! The low-PAPR sequences of the uplink (TS 38.211 5.2.2, 5.2.3).

use std::f64::consts::TAU;

use super::Gold;
use super::low_papr_tables::{TYPE_1, TYPE_2};
use crate::Complex32;
use crate::dsp::{Fft, FftScratch, phasor};
use crate::modulation::pi2_bpsk::axis;

/// The number of sequence groups.
const GROUPS: usize = 30;

/// Whether a low-PAPR sequence of either type has `len` values: 6, 12, 18, 24, 30, or 36 and more.
pub fn is_low_papr_len(len: usize) -> bool {
    len >= 36 || len > 0 && len.is_multiple_of(6)
}

/// Fills `out` with sequence `v` of group `u` modulo 30, cyclically shifted by `alpha` radians (5.2.2).
/// Sequences shorter than 72 have one base sequence, and ignore `v`.
///
/// ```
/// use nrwave_phy::{Complex32, sequence::low_papr};
///
/// let mut sequence = [Complex32::ZERO; 12];
/// low_papr(6, 0, 0.0, &mut sequence);
/// assert!((sequence[0].arg() - std::f32::consts::FRAC_PI_4).abs() < 1e-6);
/// ```
///
/// # Panics
/// If [`is_low_papr_len`] refuses the length.
pub fn low_papr(u: usize, v: usize, alpha: f64, out: &mut [Complex32]) {
    let (u, len) = (u % GROUPS, out.len());
    assert!(is_low_papr_len(len), "no low-PAPR sequence has {len} values");
    let shifted = |n: usize, turns: f64| phasor(turns + alpha / TAU * n as f64);
    if len < 30 {
        for (n, (value, digit)) in out.iter_mut().zip(TYPE_1[len / 6 - 1][u].bytes()).enumerate() {
            *value = shifted(n, (2.0 * f64::from(digit - b'0') - 3.0) / 8.0);
        }
        return;
    }
    // The sequence of length 30 is one of length 31 without its first value.
    let (period, root, first) = if len == 30 {
        (31, u + 1, 1)
    } else {
        let is_prime = |n: &usize| (2..=n.isqrt()).all(|divisor| !n.is_multiple_of(divisor));
        let period = (31..len).rev().find(is_prime).unwrap_or(31);
        let doubled = 2 * period * (u + 1) / 31;
        let (nearest, v) = (doubled.div_ceil(2), usize::from(v > 0 && len >= 72));
        (period, if doubled.is_multiple_of(2) { nearest + v } else { nearest - v }, 0)
    };
    for (n, value) in out.iter_mut().enumerate() {
        let m = (first + n) % period;
        *value = shifted(n, -((m * (m + 1) / 2 % period * root % period) as f64) / period as f64);
    }
}

/// Fills `out` with a sequence of type 2 (5.2.3): that of group `u` modulo 30 if it is shorter than 30, and
/// that of `c_init` otherwise. `dft` is the forward transform of its length.
///
/// # Panics
/// If [`is_low_papr_len`] refuses the length, or `dft` has another.
pub fn low_papr_type2(u: usize, c_init: u32, out: &mut [Complex32], dft: &Fft, scratch: &mut FftScratch) {
    let len = out.len();
    assert!(is_low_papr_len(len), "no low-PAPR sequence has {len} values");
    let scale = (len as f32).sqrt().recip();
    let pi2_bpsk = |i: usize, bit: bool| axis(i) * if bit { -scale } else { scale };
    let fill = |values: &mut [Complex32]| {
        if len >= 30 {
            for (index, values) in (0..).zip(values.chunks_mut(64)) {
                let word = Gold::new(c_init).skip(64 * index).word();
                values
                    .iter_mut()
                    .enumerate()
                    .for_each(|(i, value)| *value = pi2_bpsk(i, word << i >> 63 == 1));
            }
            return;
        }
        for (i, (value, digit)) in values.iter_mut().zip(TYPE_2[len / 6 - 1][u % GROUPS].bytes()).enumerate()
        {
            *value = match len {
                6 => scale * phasor((2.0 * f64::from(digit - b'0') - 7.0) / 16.0),
                _ => pi2_bpsk(i, digit == b'1'),
            };
        }
    };
    dft.process_filled(fill, out, scratch);
}
