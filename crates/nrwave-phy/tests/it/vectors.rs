//! Vectors that others made.

use nrwave_phy::Complex32;
use nrwave_phy::modulation::Mapper;
use nrwave_phy::ofdm::{Modulator, ModulatorScratch};
use nrwave_phy::simd::for_each_level;
use nrwave_testdata::{Vectors, key};

use crate::modulation::MODULATIONS;
use crate::support::{assert_close, carrier, clock, widen};

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn modulation() {
    let vectors = Vectors::open("modulation");
    for modulation in MODULATIONS {
        let case = vectors.cases().iter().find(|case| case["modulation"] == modulation.name()).unwrap();
        let bits = vectors.bits(&key(case, "bits")).iter().map(|&bit| bit == 1).collect();
        let expected = widen(&vectors.complex(&key(case, "symbols")));
        for_each_level(|| {
            let mut symbols = vec![Complex32::ZERO; expected.len()];
            Mapper::new(modulation, 1.0).map(&bits, 0, &mut symbols);
            assert_close(&symbols, &expected, 2e-5);
        });
    }
}

#[test]
#[ignore = "needs NRWAVE_TEST_DATA"]
fn ofdm() {
    let vectors = Vectors::open("ofdm");
    for case in vectors.cases() {
        let number = |name: &str| case[name].as_f64().unwrap();
        let carrier = carrier(clock(number("scs_khz") as u32), 0, number("carrier_rb") as usize);
        let (grid, rate) = (vectors.complex(&key(case, "grid")), number("sample_rate_hz"));
        let expected = widen(&vectors.complex(&key(case, "waveform")));
        let peak = expected.iter().map(|sample| sample.norm()).fold(0.0, f64::max);
        for_each_level(|| {
            let modulator = Modulator::new(&carrier, rate).unwrap();
            let modulator = modulator.with_gain(carrier.numerology().spacing_hz() / rate);
            let modulator = modulator.with_phase_term(number("center_frequency_hz"));
            let mut samples = vec![Complex32::ZERO; expected.len()];
            let mut scratch = ModulatorScratch::default();
            for (symbol, subcarriers) in (0..).zip(grid.rows()) {
                modulator.modulate(symbol, subcarriers, 0, &mut samples, &mut scratch);
            }
            assert_close(&samples, &expected, 2e-6 * peak);
        });
    }
}
