//! Seeded Gaussian numbers that can be drawn from any position, and the white noise made of them.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

use crate::Complex32;

/// Noise starts a new stream this often, so that no stretch has to draw what came before it.
const BLOCK: i64 = 1024;

/// What random numbers are for. Each use has its own, so adding one impairment changes no other.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Noise = 1,
    PhaseNoise = 2,
    Fading = 3,
    Payload = 4,
    Feedback = 5,
}

/// The random numbers of one `block` of one `lane`, such as a port.
pub(crate) fn stream(seed: u64, purpose: Purpose, lane: usize, block: i64) -> ChaCha8Rng {
    ChaCha8Rng::from_seed(bytemuck::cast(
        [seed, purpose as u64, lane as u64, block as u64].map(u64::to_le_bytes),
    ))
}

/// A [`stream`] of complex Gaussians. I and Q each have a variance of 1.
pub(super) fn gaussians(
    seed: u64,
    purpose: Purpose,
    lane: usize,
    block: i64,
) -> impl Iterator<Item = Complex32> {
    let mut random = stream(seed, purpose, lane, block);
    std::iter::repeat_with(move || {
        Complex32::new(StandardNormal.sample(&mut random), StandardNormal.sample(&mut random))
    })
}

/// White Gaussian noise, independent on each port.
#[derive(Debug)]
pub(super) struct Noise {
    /// Of I, and of Q.
    deviation: f32,
    seed: u64,
}

impl Noise {
    pub fn new(power: f64, seed: u64) -> Self {
        Self { deviation: (power / 2.0).sqrt() as f32, seed }
    }

    /// Adds the noise of `port` from sample number `first` on.
    pub fn add(&self, port: usize, first: i64, mut samples: &mut [Complex32]) {
        let (mut block, mut skip) = (first.div_euclid(BLOCK), first.rem_euclid(BLOCK) as usize);
        while !samples.is_empty() {
            let (now, later) = samples.split_at_mut(samples.len().min(BLOCK as usize - skip));
            let noise = gaussians(self.seed, Purpose::Noise, port, block).skip(skip);
            now.iter_mut().zip(noise).for_each(|(sample, noise)| *sample += noise * self.deviation);
            (samples, block, skip) = (later, block + 1, 0);
        }
    }
}
