//! One preamble, by TS 38.211 5.3.2 and 6.3.3.1. The caller looks its numbers up in the tables.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

/// Lengths and `t_start` are in units of kappa T_c.
#[derive(Clone, Copy, Debug)]
pub struct Preamble {
    pub l_ra: usize,
    pub u: usize,
    pub c_v: usize,
    pub delta_f_ra: f64,
    pub delta_f: f64,
    pub k_1: f64,
    pub k_bar: f64,
    pub n_cp: f64,
    pub n_u: f64,
    pub t_start: f64,
}

impl Preamble {
    /// s(t) with beta = 1, for t in seconds.
    pub fn signal(self) -> impl Fn(f64) -> Complex64 {
        let Self { l_ra, u, c_v, delta_f_ra, delta_f, k_1, k_bar, n_cp, n_u, t_start } = self;
        let x_u = |i: usize| Complex64::cis(-PI * (u * i * (i + 1)) as f64 / l_ra as f64);
        let x: Vec<Complex64> = (0..l_ra).map(|n| x_u((n + c_v) % l_ra)).collect();
        let y =
            |n: usize| (0..l_ra).map(|m| x[m] * Complex64::cis(-TAU * (m * n) as f64 / l_ra as f64)).sum();
        let (a, kappa_t_c): (Vec<Complex64>, _) = ((0..l_ra).map(y).collect(), 64.0 / (480e3 * 4096.0));
        move |t| {
            if !(t_start..t_start + n_u + n_cp).contains(&(t / kappa_t_c + 1e-6)) {
                return Complex64::ZERO;
            }
            let hz = |k: usize| (k as f64 + delta_f / delta_f_ra * k_1 + k_bar) * delta_f_ra;
            (0..l_ra).map(|k| a[k] * Complex64::cis(TAU * hz(k) * (t - (n_cp + t_start) * kappa_t_c))).sum()
        }
    }
}
