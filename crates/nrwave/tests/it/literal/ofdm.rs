//! One sample of the OFDM signal as a direct sum: TS 38.211 5.3.1 and 5.4.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::SYMBOLS_PER_SLOT;

/// 1 / T_c, 4.1.
const TC_PER_SECOND: i128 = 480_000 * 4096;
const KAPPA: i128 = 64;

/// exp(j 2 pi numerator / denominator), with the whole turns removed exactly.
fn turn(numerator: i128, denominator: i128) -> Complex64 {
    Complex64::cis(TAU * numerator.rem_euclid(denominator) as f64 / denominator as f64)
}

/// The unscaled baseband signal at time `n / sample_rate_hz`, with the normal prefix and k_0 = 0.
///
/// `grid` is indexed `[symbol][subcarrier]` from slot 0 of a frame; past its end the signal is zero.
/// `carrier_hz` is the f_0 of the phase term, so 0 gives none.
pub fn ofdm_sample(
    grid: &[Vec<Complex64>],
    scs_khz: u32,
    carrier_hz: f64,
    sample_rate_hz: u64,
    n: u64,
) -> Complex64 {
    let two_to_mu = i128::from(scs_khz / 15);
    let n_u = 2048 * KAPPA / two_to_mu;
    let n_cp = |l: i128| 144 * KAPPA / two_to_mu + if l == 0 || l == 7 * two_to_mu { 16 * KAPPA } else { 0 };

    // In units of T_c / rate, both the samples and the symbols' edges fall on integers.
    let rate = i128::from(sample_rate_hz);
    let subframe_length = TC_PER_SECOND / 1000 * rate;
    let subframe = i128::from(n) * TC_PER_SECOND / subframe_length;
    let t = i128::from(n) * TC_PER_SECOND % subframe_length;

    // The symbol of the subframe that holds t, and its start in units of T_c.
    let (mut l, mut t_start) = (0, 0);
    while t >= (t_start + n_u + n_cp(l)) * rate {
        t_start += n_u + n_cp(l);
        l += 1;
    }
    let prefix_end = t_start + n_cp(l);
    let Some(a) = grid.get((subframe * two_to_mu * SYMBOLS_PER_SLOT as i128 + l) as usize) else {
        return Complex64::new(0.0, 0.0);
    };

    // 5.3.1, where the subcarrier spacing is 1 / (N_u T_c).
    let half = a.len() as i128 / 2;
    let s: Complex64 =
        a.iter().zip(0..).map(|(a, k)| a * turn((k - half) * (t - prefix_end * rate), n_u * rate)).sum();

    // 5.4 without its exp(j 2 pi f_0 t). The whole hertz of f_0 stay in integers, to keep the precision.
    let whole = turn(-(carrier_hz.trunc() as i128) * prefix_end, TC_PER_SECOND);
    let fraction = Complex64::cis(-TAU * carrier_hz.fract() * prefix_end as f64 / TC_PER_SECOND as f64);
    s * whole * fraction
}
