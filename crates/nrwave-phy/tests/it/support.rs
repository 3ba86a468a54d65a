//! What the tests share: seeded properties, test signals and comparisons.

use nrwave_phy::Complex32;
use nrwave_phy::carrier::{Carrier, Crb, Numerology, SymbolClock};
use nrwave_phy::id::CellId;
use num_complex::Complex64;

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
