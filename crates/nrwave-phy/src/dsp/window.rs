//! Kaiser windows and the low-pass filters made with them.

use std::f64::consts::PI;

fn bessel_i0(x: f64) -> f64 {
    let terms = (1..200).scan(1.0, |term, k| {
        *term *= (x / f64::from(2 * k)).powi(2);
        Some(*term)
    });
    1.0 + terms.take_while(|&term| term > 1e-17).sum::<f64>()
}

/// The Kaiser window as a function of a position from -1 to 1. It is 1 in the middle and 0 outside.
pub fn kaiser(beta: f64) -> impl Fn(f64) -> f64 + Copy {
    let peak = bessel_i0(beta);
    move |position| {
        if position.abs() > 1.0 { 0.0 } else { bessel_i0(beta * (1.0 - position * position).sqrt()) / peak }
    }
}

/// The response, as a function of time in samples, of a low-pass filter of unit gain that is 6 dB
/// down at `cutoff` cycles a sample and reaches `half_length` samples either way.
pub fn low_pass(cutoff: f64, half_length: f64, beta: f64) -> impl Fn(f64) -> f64 + Copy {
    let window = kaiser(beta);
    move |time| {
        let ideal = if time == 0.0 { 2.0 * cutoff } else { (2.0 * PI * cutoff * time).sin() / (PI * time) };
        ideal * window(time / half_length)
    }
}
