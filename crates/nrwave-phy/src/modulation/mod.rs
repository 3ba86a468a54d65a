//! The modulation mapper (TS 38.211 5.1) and hard decisions.

mod constellation;
pub mod pi2_bpsk;

use std::fmt;

pub use constellation::Constellation;
use fearless_simd::prelude::*;

use crate::Complex32;
use crate::bits::Bits;
use crate::simd::vectorized;

/// A square QAM constellation of unit mean power.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Modulation {
    /// 2 bits a symbol.
    Qpsk,
    /// 4 bits a symbol.
    Qam16,
    /// 6 bits a symbol.
    Qam64,
    /// 8 bits a symbol.
    Qam256,
    /// 10 bits a symbol.
    Qam1024,
}

impl Modulation {
    /// The modulation order Q_m.
    pub fn bits_per_symbol(self) -> usize {
        2 * self as usize + 2
    }

    /// The name that the standard uses, such as `64QAM`.
    pub fn name(self) -> &'static str {
        ["QPSK", "16QAM", "64QAM", "256QAM", "1024QAM"][self as usize]
    }

    /// The number of levels on each axis.
    pub fn levels(self) -> usize {
        1 << (self.bits_per_symbol() / 2)
    }

    /// Half the distance between neighbouring points.
    pub fn half_distance(self) -> f64 {
        (1.5 / (self.levels().pow(2) - 1) as f64).sqrt()
    }

    /// The level of one axis from every other bit of `bits`, the first of them at `top`.
    fn level(bits: usize, top: usize) -> f64 {
        (top % 2..=top).step_by(2).enumerate().fold(0.0, |inner, (depth, bit)| {
            (1.0 - 2.0 * (bits >> bit & 1) as f64) * (f64::from(1 << depth) - inner)
        })
    }
}

impl std::str::FromStr for Modulation {
    type Err = crate::ConfigError;

    /// Takes the standard's name in any letter case.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let all = [Self::Qpsk, Self::Qam16, Self::Qam64, Self::Qam256, Self::Qam1024];
        all.into_iter().find(|modulation| modulation.name().eq_ignore_ascii_case(text.trim())).ok_or_else(
            || {
                crate::ConfigError::new(
                    "",
                    format!("{text:?} is not known; use {}", crate::error::alternatives(&all)),
                )
            },
        )
    }
}

impl fmt::Display for Modulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Maps bits to the points of one constellation at one amplitude.
///
/// ```
/// use nrwave_phy::{Complex32, bits::Bits, modulation::{Mapper, Modulation}};
///
/// let mut symbols = [Complex32::ZERO; 2];
/// Mapper::new(Modulation::Qam16, 10f64.sqrt()).map(&Bits::from_bytes(&[0b0000_1011]), 0, &mut symbols);
/// assert_eq!(symbols, [Complex32::new(1.0, 1.0), Complex32::new(-3.0, 3.0)]);
/// ```
#[derive(Clone, Debug)]
pub struct Mapper {
    modulation: Modulation,
    half_distance: f32,
    points: Vec<Complex32>,
}

impl Mapper {
    /// A mapper whose symbols have the RMS value `amplitude`.
    pub fn new(modulation: Modulation, amplitude: f64) -> Self {
        let (order, unit) = (modulation.bits_per_symbol(), amplitude * modulation.half_distance());
        let axis = |bits, top| Modulation::level(bits, top) as f32 * unit as f32;
        let point = |bits| Complex32::new(axis(bits, order - 1), axis(bits, order - 2));
        Self { modulation, half_distance: unit as f32, points: (0..1 << order).map(point).collect() }
    }

    /// The constellation.
    pub fn modulation(&self) -> Modulation {
        self.modulation
    }

    /// The RMS value of the symbols.
    pub fn amplitude(&self) -> f32 {
        self.half_distance / self.modulation.half_distance() as f32
    }

    /// Fills `symbols` with the symbols of `bits`, from symbol number `first` on.
    pub fn map(&self, bits: &Bits, first: usize, symbols: &mut [Complex32]) {
        vectorized!(simd => match self.modulation {
            Modulation::Qpsk => self.map_words::<_, 2, 12>(simd, bits, first, symbols),
            Modulation::Qam16 => self.map_words::<_, 4, 12>(simd, bits, first, symbols),
            Modulation::Qam64 => self.map_words::<_, 6, 10>(simd, bits, first, symbols),
            Modulation::Qam256 => self.map_words::<_, 8, 8>(simd, bits, first, symbols),
            Modulation::Qam1024 => self.map_words::<_, 10, 6>(simd, bits, first, symbols),
        });
    }

    #[inline(always)]
    fn map_words<S: Simd, const Q: usize, const GROUP: usize>(
        &self,
        simd: S,
        bits: &Bits,
        first: usize,
        out: &mut [Complex32],
    ) {
        // Only the widest registers beat the table, and only while one word fills them.
        let computed = if S::u64s::LEN == 8 && Q <= 8 { out.len() / 8 * 8 } else { 0 };
        let (head, out) = out.split_at_mut(computed);
        self.compute::<S, Q>(simd, bits, first, head);
        let points = &self.points[..1 << Q];
        let point = |word: u64, i: usize| points[(word >> (64 - Q * (i + 1))) as usize & ((1 << Q) - 1)];
        let (groups, rest) = out.as_chunks_mut::<GROUP>();
        let mut position = (first + computed) * Q;
        for group in groups {
            let word = bits.word_at(position);
            group.iter_mut().enumerate().for_each(|(i, symbol)| *symbol = point(word, i));
            position += GROUP * Q;
        }
        let word = bits.word_at(position);
        rest.iter_mut().enumerate().for_each(|(i, symbol)| *symbol = point(word, i));
    }

    /// Evaluates the nested formula of TS 38.211 5.1 from the inside out, for whole registers.
    #[inline(always)]
    fn compute<S: Simd, const Q: usize>(&self, simd: S, bits: &Bits, first: usize, out: &mut [Complex32]) {
        let (count, unit) = (S::u64s::LEN, self.half_distance);
        let offsets = S::u64s::from_fn(simd, |symbol| (symbol * Q) as u64);
        for (index, out) in out.chunks_exact_mut(count).enumerate() {
            let symbols = S::u64s::splat(simd, bits.word_at((first + index * count) * Q)) << offsets;
            // Each axis gets a lane whose top bit is its first, so that a bit can flip a sign.
            let axes: S::u32s = ((symbols >> 32) | ((symbols << 1) & (u64::MAX << 32))).bitcast();
            let mut level = S::f32s::splat(simd, 0.0);
            for depth in 0..Q as u32 / 2 {
                let sign = (axes << (Q as u32 - 2 - 2 * depth)) & (1 << 31);
                let magnitude = S::f32s::splat(simd, (1 << depth) as f32) - level;
                level = S::f32s::from_bits(magnitude.to_bits() ^ sign);
            }
            (level * unit).store_slice(bytemuck::cast_slice_mut(out));
        }
    }

    /// Moves each of `symbols` to the nearest point.
    pub fn decide(&self, symbols: &mut [Complex32]) {
        vectorized!(simd => self.decide_axes(simd, bytemuck::cast_slice_mut(symbols)));
    }

    #[inline(always)]
    fn decide_axes<S: Simd>(&self, simd: S, axes: &mut [f32]) {
        let (unit, outermost) = (self.half_distance, (self.modulation.levels() - 1) as f32);
        let scale = 0.5 / unit;
        let mut registers = axes.chunks_exact_mut(S::f32s::LEN);
        for axes in &mut registers {
            let level = (S::f32s::from_slice(simd, axes) * scale).floor().mul_add(2.0, 1.0);
            (level.max_precise(-outermost).min(outermost) * unit).store_slice(axes);
        }
        for axis in registers.into_remainder() {
            *axis = (2.0 * (*axis * scale).floor() + 1.0).max(-outermost).min(outermost) * unit;
        }
    }
}
