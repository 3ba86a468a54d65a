//! The modulator against the sum of TS 38.211 5.3.1 with the phase term of 5.4.

use std::f64::consts::PI;
use std::ops::Range;

use nrwave_phy::Complex32;
use nrwave_phy::carrier::SymbolClock;
use nrwave_phy::ofdm::{Modulator, ModulatorScratch};
use nrwave_phy::simd::for_each_level;
use num_complex::Complex64;
use proptest::prelude::*;
use proptest::sample::select;

use crate::fft::smooth_lengths;
use crate::support::{assert_close, carrier, check, clock, noise, turn, widen};
use crate::timing::{TC_PER_SECOND, Times, clocks, times};

const GAIN: f64 = 0.25;

#[derive(Clone, Copy, Debug)]
struct Signal {
    clock: SymbolClock,
    num_rb: usize,
    rate_hz: f64,
    frequency_hz: f64,
    overlap: f64,
}

impl Signal {
    fn subcarriers(self, symbol: i64) -> Vec<Complex32> {
        noise(symbol as u64, 12 * self.num_rb)
    }

    /// Adds `symbol` to `samples`, whose first has the number `first`.
    fn add_literally(self, symbol: i64, first: i64, samples: &mut [Complex64]) {
        let Times { subframe, start, prefix, useful } = times(self.clock, symbol);
        let a = widen(&self.subcarriers(symbol));
        let phase_term = turn(-self.frequency_hz * (start + prefix) as f64 / TC_PER_SECOND);
        let (len, fade) = ((prefix + useful) as f64, self.overlap * useful as f64);
        let rise = |t: f64| match fade {
            0.0 => f64::from(t > -1e-5),
            _ => 0.5 - 0.5 * (PI * (t / fade + 0.5).clamp(0.0, 1.0)).cos(),
        };
        for (sample, n) in samples.iter_mut().zip(first..) {
            // In T_c, from the symbol's start.
            let t = n as f64 * TC_PER_SECOND / self.rate_hz - (subframe + start) as f64;
            let weight = rise(t) - rise(t - len);
            if weight > 0.0 {
                let cycles = self.clock.numerology().spacing_hz() * (t - prefix as f64) / TC_PER_SECOND;
                let step = turn(cycles);
                let sum = a.iter().rfold(Complex64::ZERO, |sum, a| sum * step + a);
                *sample += GAIN * weight * phase_term * sum * turn(-(a.len() as f64) / 2.0 * cycles);
            }
        }
    }

    /// Compares the samples of `symbols`, made in pieces of `piece`, to `tolerance` of their RMS value.
    fn assert_modulated(self, symbols: Range<i64>, piece: usize, tolerance: f64) {
        let sample = |symbol| {
            let times = times(self.clock, symbol);
            ((times.subframe + times.start) as f64 * self.rate_hz / TC_PER_SECOND).ceil() as i64
        };
        let first = sample(symbols.start);
        let mut expected = vec![Complex64::ZERO; (sample(symbols.end) - first) as usize];
        (symbols.start - 1..=symbols.end).for_each(|symbol| self.add_literally(symbol, first, &mut expected));
        let rms = GAIN * (8.0 * self.num_rb as f64).sqrt();
        let mut scratch = ModulatorScratch::default();
        for_each_level(|| {
            let modulator = Modulator::new(&carrier(self.clock, 7, self.num_rb), self.rate_hz).unwrap();
            let modulator =
                modulator.with_gain(GAIN).with_phase_term(self.frequency_hz).with_overlap(self.overlap);
            // Without an overlap, every sample must be overwritten.
            let stale = if self.overlap == 0.0 { f32::NAN } else { 0.0 };
            let mut samples = vec![Complex32::from(stale); expected.len()];
            for (output, first) in samples.chunks_mut(piece).zip((first..).step_by(piece)) {
                for symbol in modulator.symbols_in(first..first + output.len() as i64) {
                    modulator.modulate(symbol, &self.subcarriers(symbol), first, output, &mut scratch);
                }
            }
            assert_close(&samples, &expected, tolerance * rms);
        });
    }
}

/// Signals at the rates that `rate` gives for a spacing and a number of subcarriers.
fn check_signals(rate: impl Fn(f64, usize, f64) -> f64, tolerance: f64) {
    let overlap = prop_oneof![3 => Just(0.0), 2 => 0.0..0.1, 1 => 0.1..1.0, 1 => Just(1.0)];
    let signal = (select(clocks()), 1..25usize, 0.0..1.0, 0..10_000_000u32, overlap).prop_map(
        |(clock, num_rb, choice, raster, overlap)| {
            let rate_hz = rate(clock.numerology().spacing_hz(), 12 * num_rb, choice);
            Signal { clock, num_rb, rate_hz, frequency_hz: 5e3 * f64::from(raster), overlap }
        },
    );
    let (first, piece) = (prop_oneof![-2..1i64, -1000..1000i64], prop_oneof![100..1500usize, Just(1 << 20)]);
    check(40, (signal, first, piece), |(signal, first, piece)| {
        signal.assert_modulated(first..first + 3, piece, tolerance);
    });
}

#[test]
fn multiples_of_128_spacings() {
    check_signals(
        |spacing, width, choice| 128.0 * spacing * (width.div_ceil(128) as f64 + (8.0 * choice).floor()),
        2e-6,
    );
}

#[test]
fn arbitrary_rates_are_right_to_100_db() {
    check_signals(|spacing, width, choice| spacing * width as f64 * (1.0 + 5.0 * choice), 1e-5);
}

#[test]
fn wide_carriers_and_extreme_rates() {
    for (num_rb, rate_hz, tolerance) in [
        (273, 122.88e6, 2e-6),
        (273, 100e6, 1e-5),
        (273, 98.28e6, 1e-5),
        (32, 11.52e6, 2e-6),
        (1, 15.36e6, 2e-6),
        (42, 15.36e6, 2e-6),
        (85, 30.72e6, 2e-6),
        (133, 61.44e6, 2e-6),
        (273, 245.76e6, 2e-6),
        (24, 491.52e6, 2e-6),
        (1, 3932.16e6, 1e-5),
    ] {
        let signal = Signal { clock: clock(30), num_rb, rate_hz, frequency_hz: 3500.015e6, overlap: 0.0 };
        signal.assert_modulated(14..15, 1 << 20, tolerance);
    }
}

#[test]
fn each_length_of_our_own_fft() {
    for len in smooth_lengths(128..=65536).filter(|len| len % 128 == 0) {
        // The band ends within a register and on one's edge, and fills the shorter transforms.
        for num_rb in [3, 8].into_iter().chain((len <= 1536).then_some(len / 12)) {
            let rate_hz = 30e3 * len as f64;
            let signal = Signal { clock: clock(30), num_rb, rate_hz, frequency_hz: 3500.015e6, overlap: 0.0 };
            signal.assert_modulated(1..2, 1 << 20, 2e-6);
        }
    }
}

#[test]
fn extents_tile_hours_of_samples() {
    check(
        200,
        (select(clocks()), 12_000..2_000_000i64, -20_000_000..20_000_000i64),
        |(clock, khz, subframe)| {
            let modulator = Modulator::new(&carrier(clock, 0, 1), 1e3 * khz as f64).unwrap();
            let symbol = clock.symbol(subframe << clock.numerology().mu(), 0);
            assert_eq!(
                [modulator.extent(symbol - 1).end, modulator.extent(symbol).start],
                [subframe * khz; 2]
            );
        },
    );
}

#[test]
fn a_rate_below_the_carriers_width_is_refused() {
    for rate_hz in [98.27e6, 0.0, f64::NAN, f64::INFINITY] {
        assert!(Modulator::new(&carrier(clock(30), 0, 273), rate_hz).is_err());
    }
}
