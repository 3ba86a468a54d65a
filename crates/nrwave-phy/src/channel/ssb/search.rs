//! Finding the synchronisation signals (TS 38.211 7.4.2) at any time and frequency.
//!
//! One wide FFT serves all frequencies. For each whole subcarrier of offset, a *row* of its bins is filtered
//! with each PSS and transformed back. That grid is as coarse as a correlation allows, so a peak may lie
//! 8 dB above its nearest point: points above a low threshold are interpolated before the real one applies.

use std::ops::RangeInclusive;

use super::sequence::{self, SYNC_LEN};
use crate::Complex32;
use crate::dsp::{Fft, FftScratch, phasor, vector};
use crate::id::CellId;

/// The bins of a row, which span the PSS, and the bins from one row to the next.
const ROW: usize = 1024;
const ROW_STEP: usize = 8;
/// The instants at each end of a window whose correlation would wrap round.
const EDGE: usize = 72;
/// The most rows that share one estimate of the power.
const SPAN: usize = 24;
/// The power is summed over tiles of this many instants.
const TILE: usize = 8;
const LOW_THRESHOLD: f32 = 5.3;
/// Where between the grid's points a peak is looked for, and the unit-energy sinc that interpolates there.
const BETWEEN: f32 = 0.4;
const SINC: [f32; 3] = [-0.231, 0.810, 0.540];
/// A tone is a bin with this many times the mean power of its neighbourhood.
const TONE: f32 = 20.0;

/// A peak of the correlation with a PSS.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PssPeak {
    /// Where the symbol's cyclic prefix starts, in samples of the window.
    pub sample: f64,
    /// The frequency of the block's subcarrier 120, in cycles a sample.
    pub frequency: f64,
    /// The cell identity modulo 3.
    pub sector: usize,
    /// The correlation's power over that of the samples: 1 on average for noise, and at most about 128.
    pub strength: f32,
}

/// A search for the PSS at one subcarrier spacing, at any sample rate.
#[derive(Clone)]
pub struct PssSearch {
    symbol_len: f64,
    wide: Fft,
    narrow: Fft,
    /// The conjugate spectrum of each PSS, at unit energy and centred on instant 0.
    filters: [Vec<Complex32>; 3],
    /// The phase that a row gains on the one below, at each instant.
    row_turns: Vec<Complex32>,
    /// The first bin of the first row, and the number of rows.
    spans: Vec<(usize, usize)>,
}

/// The working memory of a [`PssSearch`]. It grows on first use.
#[derive(Clone, Debug, Default)]
pub struct PssScratch {
    transformed: Vec<Complex32>,
    /// The spectrum from its lowest frequency up, between two rows of zeros.
    bins: Vec<Complex32>,
    filtered: Vec<Complex32>,
    rows: [Vec<Complex32>; 3],
    floor: Vec<f32>,
    above: Vec<usize>,
    fft: FftScratch,
}

impl PssSearch {
    /// A search for blocks whose useful symbol is `symbol_len` samples long and whose subcarrier 120 lies in one
    /// of `frequencies`: rising ranges in cycles a sample.
    ///
    /// # Panics
    /// If `symbol_len` is under 128, which does not hold a PSS.
    pub fn new(symbol_len: f64, frequencies: &[RangeInclusive<f64>]) -> Self {
        assert!(symbol_len >= 128.0, "the sample rate does not hold a PSS");
        let is_smooth = |&len: &usize| {
            let divide_out = |rest: usize, prime: usize| {
                std::iter::successors(Some(rest), |rest| (rest % prime == 0).then(|| rest / prime)).last()
            };
            [2, 3, 5, 7].into_iter().try_fold(len, divide_out) == Some(1)
        };
        let size = (ROW..=(ROW_STEP as f64 * symbol_len) as usize).rev().find(is_smooth).unwrap_or(ROW);
        let mut spans = Vec::new();
        for range in frequencies {
            // The PSS is centred one subcarrier below the block.
            let [low, high] = [range.start(), range.end()]
                .map(|frequency| (frequency.clamp(-0.5, 0.5) - 1.0 / symbol_len) * size as f64);
            let rows = ((high - low) / ROW_STEP as f64).ceil() as usize + 1;
            let middle = (low + high) / 2.0 + (size / 2 + ROW / 2) as f64;
            let first = middle.round() as usize - (rows - 1) * ROW_STEP / 2;
            // Spans share a row, so that no peak falls between two.
            for row in (0..(rows - 1).max(1)).step_by(SPAN - 1) {
                spans.push((first + row * ROW_STEP, SPAN.min(rows - row)));
            }
        }
        Self {
            symbol_len,
            wide: Fft::forward(size),
            narrow: Fft::inverse(ROW),
            filters: [0, 1, 2].map(|sector| filter(sector, symbol_len * ROW as f64 / size as f64)),
            row_turns: (0..ROW).map(|at| phasor((ROW_STEP * at) as f64 / ROW as f64)).collect(),
            spans,
        }
    }

    /// The number of samples that [`search`](Self::search) takes.
    pub fn window(&self) -> usize {
        self.wide.size()
    }

    /// The samples from one window to the next.
    pub fn hop(&self) -> usize {
        self.window() * (ROW - 2 * EDGE) / ROW
    }

    /// The strength that noise exceeds about `alarms` times in a window.
    pub fn threshold(&self, alarms: f64) -> f32 {
        // Three sectors, and interpolation makes about three trials of each point.
        let trials = 9 * (ROW - 2 * EDGE) * self.spans.iter().map(|span| span.1).sum::<usize>();
        (128.0 * (1.0 - (alarms / trials as f64).powf(1.0 / 127.0))).max(8.0) as f32
    }

    /// Appends the peaks above `threshold` in one window, for symbols that start in the first
    /// [`hop`](Self::hop) of it, give or take a prefix.
    ///
    /// # Panics
    /// If `samples` is not a [`window`](Self::window) long.
    pub fn search(
        &self,
        samples: &[Complex32],
        threshold: f32,
        peaks: &mut Vec<PssPeak>,
        scratch: &mut PssScratch,
    ) {
        if !self.transform(samples, scratch) {
            return;
        }
        for &(first, count) in &self.spans {
            self.measure_floor([first, first + (count - 1) * ROW_STEP], scratch);
            let PssScratch { bins, filtered, rows, floor, above, fft, .. } = scratch;
            for (sector, filter) in self.filters.iter().enumerate() {
                rows[2].fill(Complex32::ZERO);
                for next in 0..=count {
                    rows.rotate_left(1);
                    if next < count {
                        vector::product(&bins[first + next * ROW_STEP..][..ROW], filter, filtered);
                        self.narrow.process(filtered, &mut rows[2], fft);
                    } else {
                        rows[2].fill(Complex32::ZERO);
                    }
                    let Some(row) = next.checked_sub(1) else { continue };
                    vector::find_above(&rows[1][EDGE..ROW - EDGE], &floor[EDGE..ROW - EDGE], above);
                    for at in above.iter().map(|index| index + EDGE) {
                        let Some((power, later, higher)) = self.interpolate(rows, at) else { continue };
                        let strength = power / floor[at] * LOW_THRESHOLD;
                        if strength > threshold {
                            let bin = (first + row * ROW_STEP) as f64 + f64::from(higher) * ROW_STEP as f64;
                            peaks.push(self.peak(at as f64 + f64::from(later), bin, sector, strength));
                        }
                    }
                }
            }
        }
    }

    fn peak(&self, instant: f64, first_bin: f64, sector: usize, strength: f32) -> PssPeak {
        let size = self.window() as f64;
        PssPeak {
            sample: instant * size / ROW as f64 - self.symbol_len * (0.5 + 9.0 / 128.0),
            frequency: (first_bin - (self.window() / 2 + ROW / 2) as f64) / size + 1.0 / self.symbol_len,
            sector,
            strength,
        }
    }

    /// Fills `scratch.bins`, unless the window is silent.
    fn transform(&self, samples: &[Complex32], scratch: &mut PssScratch) -> bool {
        let PssScratch { transformed, bins, filtered, rows, floor, fft, .. } = scratch;
        let (size, peak) = (self.window(), vector::energy_and_peak(samples).1);
        if !peak.is_normal() {
            return false;
        }
        transformed.resize(size, Complex32::ZERO);
        rows.iter_mut().chain([filtered]).for_each(|row| row.resize(ROW, Complex32::ZERO));
        floor.resize(ROW, 0.0);
        self.wide.process(samples, transformed, fft);
        transformed[0] = Complex32::ZERO;
        bins.clear();
        bins.resize(size + 2 * ROW, Complex32::ZERO);
        let (positive, negative) = transformed.split_at(size - size / 2);
        let (lower, upper) = bins[ROW..][..size].split_at_mut(size / 2);
        vector::scale(negative, peak.sqrt().recip().into(), lower);
        vector::scale(positive, peak.sqrt().recip().into(), upper);
        bins[ROW..][..size].chunks_mut(128).for_each(remove_tones);
        true
    }

    /// Sets the low threshold of each instant from the power of one symbol, in the stronger of two rows.
    fn measure_floor(&self, firsts: [usize; 2], scratch: &mut PssScratch) {
        const REACH: usize = 64 / TILE;
        let PssScratch { bins, filtered, floor, fft, .. } = scratch;
        let mut powers = [0f32; ROW / TILE];
        for first in firsts {
            self.narrow.process(&bins[first..][..ROW], filtered, fft);
            let tiles: [f32; ROW / TILE] = std::array::from_fn(|tile| {
                filtered[tile * TILE..][..TILE].iter().map(|x| x.norm_sqr()).sum()
            });
            for (power, tiles) in powers[REACH..].iter_mut().zip(tiles.windows(2 * REACH + 1)) {
                *power = power.max(tiles.iter().sum::<f32>() / (tiles.len() * TILE) as f32);
            }
        }
        // Rounding errors next to a burst are no signal.
        let least = 1e-9 * powers.iter().copied().fold(1e-9, f32::max);
        for (floor, power) in floor.chunks_mut(TILE).zip(powers) {
            floor.fill(LOW_THRESHOLD * power.max(least));
        }
    }

    /// If `at` in the middle row tops its neighbours: the power of the peak near it, and how much later and
    /// higher that lies.
    fn interpolate(&self, rows: &[Vec<Complex32>; 3], at: usize) -> Option<(f32, f32, f32)> {
        let own = rows[1][at].norm_sqr();
        if [rows[0][at], rows[2][at], rows[1][at - 1], rows[1][at + 1]].iter().any(|x| x.norm_sqr() > own) {
            return None;
        }
        let around = |[below, middle, above]: [Complex32; 3]| {
            let towards = |near, far| far * SINC[0] + middle * SINC[1] + near * SINC[2];
            [towards(below, above), middle, towards(above, below)]
        };
        let [early, now, late] = [at - 1, at, at + 1].map(|at| {
            let turn = self.row_turns[at];
            around([rows[0][at] * turn.conj(), rows[1][at], rows[2][at] * turn])
        });
        let mut best = (0.0, 0.0, 0.0);
        for (index, higher) in [-BETWEEN, 0.0, BETWEEN].into_iter().enumerate() {
            // A row starts at its lowest bin, which turns every other instant round.
            let values = around([-early[index], now[index], -late[index]]);
            for (value, later) in values.into_iter().zip([-BETWEEN, 0.0, BETWEEN]) {
                if value.norm_sqr() > best.0 {
                    best = (value.norm_sqr(), later, higher);
                }
            }
        }
        Some(best)
    }
}

/// The filter for the PSS of `sector` whose useful part is `len` instants long.
fn filter(sector: usize, len: f64) -> Vec<Complex32> {
    let values = sequence::pss_of_sector(sector).map(Complex32::from);
    let mut symbol = vec![Complex32::ZERO; ROW];
    for instant in -(len / 2.0) as isize..=(len / 2.0) as isize {
        let (turns, mut waves) = (instant as f64 / len + 0.5, values);
        vector::rotate(&mut waves, vector::Ramp::new(1.0, -((SYNC_LEN / 2) as f64) * turns, turns));
        symbol[instant.rem_euclid(ROW as isize) as usize] = waves.iter().sum();
    }
    let mut spectrum = vec![Complex32::ZERO; ROW];
    Fft::forward(ROW).process(&symbol, &mut spectrum, &mut FftScratch::default());
    spectrum.rotate_left(ROW / 2);
    let rms = vector::energy_and_peak(&symbol).0.sqrt() as f32;
    spectrum.iter().map(|bin| bin.conj() / rms).collect()
}

/// A tone would raise the power that peaks are compared with.
fn remove_tones(bins: &mut [Complex32]) {
    for _ in 0..4 {
        let (energy, peak) = vector::energy_and_peak(bins);
        let mean = energy as f32 / bins.len() as f32;
        if peak <= TONE * mean {
            return;
        }
        bins.iter_mut().filter(|bin| bin.norm_sqr() > 2.0 * mean).for_each(|bin| *bin = Complex32::ZERO);
    }
}

/// The cell of `sector` whose SSS correlates best with `values`, and the strength of that correlation: about 6
/// for noise, and at most 127. `values` are the SSS's subcarriers times the conjugate channel, at any common phase.
pub fn detect_sss(sector: usize, values: &[Complex32; SYNC_LEN]) -> (CellId, f32) {
    let (group, power) = sequence::best_sss(sector % 3, values);
    let strength = power / vector::energy_and_peak(values).0 as f32;
    let cell_id = CellId::new((3 * group + sector % 3) as u32).expect("one of 336 groups");
    (cell_id, if strength.is_finite() { strength } else { 0.0 })
}
