//! Captures in which nothing may be found.

use std::f64::consts::TAU;

use nrwave::iq::{Metadata, Recording};
use nrwave::phy::dsp::{Fft, FftScratch};
use nrwave::{Complex32, analyze};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::{recording, samples, searching};

const RATE_HZ: f64 = 7.68e6;

fn noise(count: usize, amplitude: f32) -> impl Iterator<Item = Complex32> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    (0..count)
        .map(move |_| Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) * amplitude)
}

/// 5 MHz of LTE's symbols (TS 36.211 6.12), full of QPSK as if it were all pilots. Their timing is that of NR at 15 kHz.
fn lte(symbols: usize) -> Vec<Complex32> {
    let (mut rng, fft, mut samples) = (ChaCha8Rng::seed_from_u64(2), Fft::inverse(512), Vec::new());
    for symbol in 0..symbols {
        let (mut bins, mut useful) = ([Complex32::ZERO; 512], [Complex32::ZERO; 512]);
        for bin in (1..=150).chain(362..512) {
            bins[bin] = Complex32::cis(TAU as f32 * (rng.random_range(0..4) as f32 + 0.5) / 4.0) / 64.0;
        }
        fft.process(&bins, &mut useful, &mut FftScratch::default());
        samples.extend_from_slice(&useful[512 - if symbol % 7 == 0 { 40 } else { 36 }..]);
        samples.extend(useful);
    }
    samples
}

fn allocations(samples: Vec<Complex32>) -> (bool, usize) {
    let mut metadata = Metadata::default();
    metadata.sample_rate_hz = Some(RATE_HZ);
    let analysis = analyze(&Recording::from_samples(samples, 1, metadata).unwrap(), &searching()).unwrap();
    (analysis.signal.is_some(), analysis.allocations.len())
}

/// One slot of NR, so that the search locks, and then `rest`.
fn after_a_slot(rest: impl IntoIterator<Item = Complex32>) -> Vec<Complex32> {
    let slot = recording(
        "version = 1\nduration_ms = 1\ncarrier = { bandwidth_mhz = 5, scs_khz = 15, cell_id = 3 }\n\
         pdsch.a = { rnti = 1, modulation = 'QPSK' }",
    );
    samples(&slot).into_iter().chain(rest).collect()
}

#[test]
fn noise_and_lte_hold_nothing() {
    for samples in [
        noise(40_000, 0.1).collect(),
        lte(14 * 3),
        vec![Complex32::ZERO; 20_000],
        Vec::from_iter(noise(9, 0.1)),
    ] {
        assert_eq!(allocations(samples.clone()), (false, 0));
        assert_eq!(allocations(after_a_slot(samples)), (true, 1));
    }
}
