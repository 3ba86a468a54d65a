//! The mapper against the formulas of TS 38.211 5.1, and decisions against a full search.

use nrwave_phy::Complex32;
use nrwave_phy::modulation::Modulation::{Qam16, Qam64, Qam256, Qam1024, Qpsk};
use nrwave_phy::modulation::{Mapper, Modulation};
use nrwave_phy::simd::for_each_level;
use num_complex::Complex64;
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::{assert_close, check_levels, noise, random_bits, widen};

pub const MODULATIONS: [Modulation; 5] = [Qpsk, Qam16, Qam64, Qam256, Qam1024];

pub fn point(b: &[bool]) -> Complex64 {
    let axis = |first: usize| {
        let s = |i: usize| 1.0 - 2.0 * f64::from(b[first + i]);
        match b.len() {
            2 => s(0) / 2f64.sqrt(),
            4 => s(0) * (2.0 - s(2)) / 10f64.sqrt(),
            6 => s(0) * (4.0 - s(2) * (2.0 - s(4))) / 42f64.sqrt(),
            8 => s(0) * (8.0 - s(2) * (4.0 - s(4) * (2.0 - s(6)))) / 170f64.sqrt(),
            _ => s(0) * (16.0 - s(2) * (8.0 - s(4) * (4.0 - s(6) * (2.0 - s(8))))) / 682f64.sqrt(),
        }
    };
    Complex64::new(axis(0), axis(1))
}

/// The bits of every point, one point after another.
fn every_point(order: usize) -> Vec<bool> {
    (0..1 << order).flat_map(|value| (0..order).map(move |bit| value >> bit & 1 == 1)).collect()
}

#[test]
fn every_point_is_right_and_decides_to_itself() {
    for_each_level(|| {
        for (modulation, order) in MODULATIONS.into_iter().zip([2, 4, 6, 8, 10]) {
            let (mapper, bits) = (Mapper::new(modulation, 1.0), every_point(order));
            let mut symbols = vec![Complex32::ZERO; 1 << order];
            mapper.map(&bits.iter().copied().collect(), 0, &mut symbols);
            assert_close(&symbols, &bits.chunks(order).map(point).collect::<Vec<_>>(), 2e-7);
            let mut decided = symbols.clone();
            mapper.decide(&mut decided);
            assert_eq!(decided, symbols);
        }
    });
}

#[test]
fn any_stretch_is_mapped() {
    let cases = (select(&MODULATIONS), 0.01..100.0, 0..70usize, 0..100usize, any::<u64>());
    check_levels(200, cases, |(modulation, amplitude, first, len, seed)| {
        let order = modulation.bits_per_symbol();
        let bits = random_bits(seed, (first + len) * order);
        let mut symbols = noise(seed, len);
        Mapper::new(modulation, amplitude).map(&bits.iter().copied().collect(), first, &mut symbols);
        let expected: Vec<_> = bits.chunks(order).skip(first).map(|b| point(b) * amplitude).collect();
        assert_close(&symbols, &expected, 3e-7 * amplitude);
    });
}

#[test]
fn decisions_are_the_nearest_points() {
    let cases = (select(&MODULATIONS), 0.3..1.5f64, 0..50usize, any::<u64>());
    check_levels(60, cases, |(modulation, amplitude, len, seed)| {
        let order = modulation.bits_per_symbol();
        let points: Vec<Complex64> = every_point(order).chunks(order).map(|b| point(b) * amplitude).collect();
        let mut symbols = noise(seed, len);
        let nearest = |symbol: Complex64| {
            *points
                .iter()
                .min_by(|a, b| (*a - symbol).norm_sqr().total_cmp(&(*b - symbol).norm_sqr()))
                .unwrap()
        };
        let expected: Vec<_> = widen(&symbols).into_iter().map(nearest).collect();
        Mapper::new(modulation, amplitude).decide(&mut symbols);
        assert_close(&symbols, &expected, 3e-7 * amplitude);
    });
}

#[test]
fn wild_values_decide_to_a_corner() {
    for_each_level(|| {
        for (wild, level) in [(1e30, 7.0), (f32::INFINITY, 7.0), (f32::NEG_INFINITY, -7.0), (f32::NAN, -7.0)]
        {
            let mut symbols = [Complex32::new(wild, wild); 9];
            Mapper::new(Qam64, 42f64.sqrt()).decide(&mut symbols);
            assert_eq!(symbols, [Complex32::new(level, level); 9]);
        }
    });
}
