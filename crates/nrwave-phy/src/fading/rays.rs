//! Paths that are sums of plane waves.

use super::panel::MOST_PAIRS;
use crate::Complex32;
use crate::dsp::{phasor, vector};

/// One wave.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Ray {
    pub path: usize,
    pub doppler_hz: f64,
}

/// Waves in the order of their paths.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Rays {
    pub rays: Vec<Ray>,
    /// The gains at time 0, as `[ray][receiver][transmitter]`.
    pub matrices: Vec<Complex32>,
}

impl Rays {
    /// Fills `gains`, as `[pair][path]`.
    pub fn gains(&self, time_s: f64, gains: &mut [Complex32]) {
        let pairs = self.matrices.len() / self.rays.len();
        let paths = gains.len() / pairs;
        let mut sums = [Complex32::ZERO; MOST_PAIRS];
        let sums = &mut sums[..pairs];
        let mut matrices = self.matrices.chunks(pairs);
        for rays in self.rays.chunk_by(|one, next| one.path == next.path) {
            sums.fill(Complex32::ZERO);
            for (ray, matrix) in rays.iter().zip(&mut matrices) {
                vector::add_scaled(matrix, phasor(ray.doppler_hz * time_s), sums);
            }
            for (gain, sum) in gains[rays[0].path..].iter_mut().step_by(paths).zip(&*sums) {
                *gain = *sum;
            }
        }
    }
}
