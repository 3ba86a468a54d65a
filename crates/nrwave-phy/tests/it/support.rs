//! What the tests share: seeded properties, test signals and comparisons.

use nrwave_phy::Complex32;
use nrwave_phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
use nrwave_phy::id::CellId;
use nrwave_phy::simd::for_each_level;
use num_complex::Complex64;
use proptest::prelude::*;
use proptest::test_runner::{RngAlgorithm, RngSeed, TestRng, TestRunner};

/// Runs `test` on `cases` values of `strategy`, the same ones every time.
pub fn check<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value)) {
    let config = ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(38211),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..ProptestConfig::default()
    };
    let result = TestRunner::new(config).run(&strategy, |value| {
        test(value);
        Ok(())
    });
    result.unwrap_or_else(|error| panic!("{error}"));
}

/// [`check`] with each instruction set.
pub fn check_levels<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value)) {
    for_each_level(|| check(cases, &strategy, &test));
}

fn random_words(seed: u64) -> impl Iterator<Item = u64> {
    let mut rng = TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4));
    std::iter::repeat_with(move || rng.next_u64())
}

pub fn random_bits(seed: u64, len: usize) -> Vec<bool> {
    random_words(seed).map(|word| word & 1 == 1).take(len).collect()
}

/// Values whose parts are uniform from -1 to 1.
pub fn noise(seed: u64, len: usize) -> Vec<Complex32> {
    let part = |bits: u64| bits as i32 as f32 / i32::MAX as f32;
    random_words(seed).map(|word| Complex32::new(part(word), part(word >> 32))).take(len).collect()
}

/// exp(j 2 pi `turns`).
pub fn turn(turns: f64) -> Complex64 {
    Complex64::cis(std::f64::consts::TAU * turns.fract())
}

pub fn clock(khz: u32) -> SymbolClock {
    SymbolClock::normal(Numerology::from_khz(khz).unwrap())
}

pub fn carrier(clock: SymbolClock, first_block: usize, num_rb: usize) -> Carrier {
    Carrier::new(clock, Crb(first_block), num_rb, CellId::new(301).unwrap()).unwrap()
}

pub fn widen(values: &[Complex32]) -> Vec<Complex64> {
    values.iter().map(|value| Complex64::new(value.re.into(), value.im.into())).collect()
}

#[track_caller]
pub fn assert_close(actual: &[Complex32], expected: &[Complex64], tolerance: f64) {
    assert_eq!(actual.len(), expected.len());
    for (n, (actual, expected)) in widen(actual).iter().zip(expected).enumerate() {
        let error = (actual - expected).norm();
        assert!(error <= tolerance, "value {n} is {actual}, not {expected}: {error:e} > {tolerance:e}");
    }
}
