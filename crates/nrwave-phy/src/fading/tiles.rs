//! Many spectra of one length, kept so that a sum over them reads memory in order.

use fearless_simd::prelude::*;

use crate::Complex32;
use crate::dsp::lanes::{Lanes, MAX_LANES};

/// Neighbouring bins of one spectrum.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct Tile {
    re: [f32; MAX_LANES],
    im: [f32; MAX_LANES],
}

impl Tile {
    /// The register that starts at `bin` of the spectrum.
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, bin: usize) -> Lanes<S> {
        let lanes = Self::lanes::<S>(bin);
        Lanes {
            re: S::f32s::from_slice(simd, &self.re[lanes.clone()]),
            im: S::f32s::from_slice(simd, &self.im[lanes]),
        }
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, bin: usize, values: Lanes<S>) {
        values.re.store_slice(&mut self.re[Self::lanes::<S>(bin)]);
        values.im.store_slice(&mut self.im[Self::lanes::<S>(bin)]);
    }

    #[inline(always)]
    fn lanes<S: Simd>(bin: usize) -> std::ops::Range<usize> {
        let first = bin % MAX_LANES / Lanes::<S>::LEN * Lanes::<S>::LEN;
        first..first + Lanes::<S>::LEN
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Tiles {
    spectra: usize,
    /// As `[bin / MAX_LANES][spectrum]`.
    tiles: Vec<Tile>,
}

impl Tiles {
    /// `fill` writes each of the `spectra`, given its number.
    pub fn from_fn(spectra: usize, bins: usize, mut fill: impl FnMut(usize, &mut [Complex32])) -> Self {
        let mut all = Self::default();
        all.reshape(spectra, bins);
        let mut values = vec![Complex32::ZERO; bins];
        for spectrum in 0..spectra {
            fill(spectrum, &mut values);
            for (bin, value) in values.iter().enumerate() {
                let tile = &mut all.at_mut(bin)[spectrum];
                tile.re[bin % MAX_LANES] = value.re;
                tile.im[bin % MAX_LANES] = value.im;
            }
        }
        all
    }

    /// Makes room for values, which may be any.
    pub fn reshape(&mut self, spectra: usize, bins: usize) {
        self.spectra = spectra;
        self.tiles.resize(spectra * bins.div_ceil(MAX_LANES), Tile::default());
    }

    pub fn spectra(&self) -> usize {
        self.spectra
    }

    /// Each spectrum's tile that holds `bin`.
    #[inline(always)]
    pub fn at(&self, bin: usize) -> &[Tile] {
        &self.tiles[bin / MAX_LANES * self.spectra..][..self.spectra]
    }

    #[inline(always)]
    pub fn at_mut(&mut self, bin: usize) -> &mut [Tile] {
        &mut self.tiles[bin / MAX_LANES * self.spectra..][..self.spectra]
    }

    /// The register from `bin` on of the spectra's sum, each with its weight.
    #[inline(always)]
    pub fn weighted_sum<S: Simd>(&self, simd: S, bin: usize, weights: &[Complex32]) -> Lanes<S> {
        let mut sum = Lanes::splat(simd, Complex32::ZERO);
        for (tile, &weight) in self.at(bin).iter().zip(weights) {
            sum = sum.plus(tile.load(simd, bin).times(Lanes::splat(simd, weight)));
        }
        sum
    }
}
