//! Signal processing that is not particular to NR.

mod aligned;
mod block;
mod fft;
mod fft_kernel;
mod halve;
mod interpolate;
pub(crate) mod lanes;
#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), allow(unused))]
mod radix;
mod retime;
pub(crate) mod rows;
mod transform_precoder;
#[doc(hidden)]
pub mod vector;
#[doc(hidden)]
pub mod window;

#[doc(hidden)]
pub use aligned::AlignedSamples;
pub use fft::{Fft, FftScratch};
pub use halve::Halver;
pub use interpolate::Interpolator;
pub use retime::Retimer;
pub use transform_precoder::TransformPrecoder;

use crate::Complex32;

/// exp(j 2 pi `turns`). Whole turns are dropped before precision is.
#[doc(hidden)]
pub fn phasor(turns: f64) -> Complex32 {
    let (sin, cos) = (std::f64::consts::TAU * turns.fract()).sin_cos();
    Complex32::new(cos as f32, sin as f32)
}

#[inline(always)]
fn narrow(value: num_complex::Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}
