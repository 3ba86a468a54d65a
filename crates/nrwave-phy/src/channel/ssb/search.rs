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
use crate::simd::vectorized;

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

/// The weights of the 3 x 3 points round a candidate, for each of the 3 x 3 places between them, as
/// `[instant][row][3 * higher + later]`. A row starts at its lowest bin, which turns every other instant round.
const WEIGHTS: [[[f32; 16]; 3]; 3] = {
    let towards = [[SINC[2], SINC[1], SINC[0]], [0.0, 1.0, 0.0], SINC];
    let (mut weights, mut index) = ([[[0.0; 16]; 3]; 3], 0);
    while index < 81 {
        let (instant, row, place) = (index / 27, index / 9 % 3, index % 9);
        let sign = if instant == 1 { 1.0 } else { -1.0 };
        weights[instant][row][place] = sign * towards[place % 3][instant] * towards[place / 3][row];
        index += 1;
    }
    weights
};

/// Values that start on a cache line, so that no register's load crosses two.
#[derive(Clone, Debug)]
#[repr(align(64))]
struct Aligned<T, const LEN: usize>([T; LEN]);

impl<T: Copy + Default, const LEN: usize> Default for Aligned<T, LEN> {
    fn default() -> Self {
        Self([T::default(); LEN])
    }
}

type Row = Aligned<Complex32, ROW>;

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
#[derive(Clone, Debug)]
pub struct PssSearch {
    symbol_len: f64,
    wide: Fft,
    narrow: Fft,
    /// The conjugate spectrum of each PSS, at unit energy and centred on instant 0.
    filters: Box<[Row; 3]>,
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
    span: Box<Aligned<Complex32, { ROW + SPAN * ROW_STEP }>>,
    rows: [Box<Row>; 3],
    floor: Box<Aligned<f32, ROW>>,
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
            filters: Box::new([0, 1, 2].map(|sector| filter(sector, symbol_len * ROW as f64 / size as f64))),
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
            let len = ROW + (count - 1) * ROW_STEP;
            scratch.span.0[..len].copy_from_slice(&scratch.bins[first..][..len]);
            self.measure_floor([0, len - ROW], scratch);
            let PssScratch { span, rows, floor, above, fft, .. } = scratch;
            for (sector, filter) in self.filters.iter().enumerate() {
                rows[2].0.fill(Complex32::ZERO);
                for next in 0..=count {
                    rows.swap(0, 1);
                    rows.swap(1, 2);
                    if next < count {
                        let filtered = |work: &mut [Complex32]| {
                            vector::product(&span.0[next * ROW_STEP..][..ROW], &filter.0, work)
                        };
                        self.narrow.process_filled(filtered, &mut rows[2].0, fft);
                    } else {
                        rows[2].0.fill(Complex32::ZERO);
                    }
                    let Some(row) = next.checked_sub(1) else { continue };
                    vector::find_above(&rows[1].0, &floor.0, above);
                    vectorized!(_ => for &at in &*above {
                        let scale = LOW_THRESHOLD / floor.0[at];
                        if let Some((power, later, higher)) = self.interpolate(rows, at, threshold / scale) {
                            let bin = (first + row * ROW_STEP) as f64 + f64::from(higher) * ROW_STEP as f64;
                            peaks.push(self.peak(at as f64 + f64::from(later), bin, sector, power * scale));
                        }
                    });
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
        let PssScratch { transformed, bins, fft, .. } = scratch;
        let (size, peak) = (self.window(), vector::energy_and_peak(samples).1);
        if !peak.is_normal() {
            return false;
        }
        transformed.resize(size, Complex32::ZERO);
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
        let PssScratch { span, rows: [row, ..], floor, fft, .. } = scratch;
        let mut powers = [0f32; ROW / TILE];
        for first in firsts {
            self.narrow.process(&span.0[first..][..ROW], &mut row.0, fft);
            let (mut tiles, mut sums) = ([0f32; ROW / TILE], [0f32; ROW / TILE - 2 * REACH]);
            vectorized!(_ => {
                for (tile, values) in tiles.iter_mut().zip(row.0.as_chunks::<TILE>().0) {
                    values.iter().for_each(|value| *tile += value.norm_sqr());
                }
                for offset in 0..=2 * REACH {
                    sums.iter_mut().zip(&tiles[offset..]).for_each(|(sum, tile)| *sum += tile);
                }
                for (power, sum) in powers[REACH..].iter_mut().zip(sums) {
                    *power = power.max(sum / ((2 * REACH + 1) * TILE) as f32);
                }
            });
        }
        // Rounding errors next to a burst are no signal.
        let least = 1e-9 * powers.iter().copied().fold(1e-9, f32::max);
        for (floor, power) in floor.0.chunks_exact_mut(TILE).zip(powers) {
            floor.fill(LOW_THRESHOLD * power.max(least));
        }
        floor.0[..EDGE].fill(f32::INFINITY);
        floor.0[ROW - EDGE..].fill(f32::INFINITY);
    }

    /// If `at` in the middle row tops its neighbours, and the peak near it has more than the power `least`: that
    /// power, and how much later and higher the peak lies.
    #[inline(always)]
    fn interpolate(
        &self,
        [below, middle, above]: &[Box<Row>; 3],
        at: usize,
        least: f32,
    ) -> Option<(f32, f32, f32)> {
        let (mut re, mut im) = ([0f32; 16], [0f32; 16]);
        for (weights, at) in WEIGHTS.iter().zip(at - 1..) {
            let turn = self.row_turns[at];
            for (weights, value) in
                weights.iter().zip([below.0[at] * turn.conj(), middle.0[at], above.0[at] * turn])
            {
                for place in 0..16 {
                    (re[place], im[place]) =
                        (re[place] + weights[place] * value.re, im[place] + weights[place] * value.im);
                }
            }
        }
        let (mut powers, mut is_above) = ([0f32; 16], false);
        for place in 0..16 {
            powers[place] = re[place] * re[place] + im[place] * im[place];
            is_above |= powers[place] > least;
        }
        let neighbours = [&below.0[at], &above.0[at], &middle.0[at - 1], &middle.0[at + 1]];
        if !is_above || neighbours.iter().any(|value| value.norm_sqr() > middle.0[at].norm_sqr()) {
            return None;
        }
        let best = (0..9).max_by(|&a, &b| powers[a].total_cmp(&powers[b]))?;
        Some((powers[best], BETWEEN * ((best % 3) as f32 - 1.0), BETWEEN * ((best / 3) as f32 - 1.0)))
    }
}

/// The filter for the PSS of `sector` whose useful part is `len` instants long.
fn filter(sector: usize, len: f64) -> Row {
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
    Aligned(std::array::from_fn(|bin| spectrum[bin].conj() / rms))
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
