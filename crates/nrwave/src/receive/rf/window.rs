//! The windows of the spectrum: a long one, and ever shorter ones for the edges that it cannot reach.

use std::ops::Range;

use nrwave_phy::dsp::{Fft, FftScratch, window};

use crate::Complex32;

/// Sidelobes more than 120 dB down, so that a carrier does not leak into its own ACLR.
const KAISER_BETA: f64 = 16.0;
/// The main lobe ends within so many bins.
const LOBE_BINS: usize = 6;
/// Each window is so many times shorter than the one before.
const SHORTENING: usize = 4;
/// No window is shorter, so that an error of a microsecond in the timing does not bring a pause into the spectrum.
const SHORTEST_S: f64 = 2.5e-6;
const SHORTEST_SAMPLES: usize = 32;
/// Beyond so many segments from an edge, the next longer window leaves nothing out.
const EDGE_SEGMENTS: usize = 10;
/// Far under any rounding noise. It lets bins that are all empty share alike.
const LEAST_POWER: f64 = 1e-100;

/// Where a window lies, and how much it counts. Segments a quarter of a window apart count 1 each.
#[derive(Clone, Copy)]
pub(super) struct Segment {
    pub start: i64,
    pub share: f64,
}

pub(super) struct Window {
    pub weights: Vec<f32>,
    /// Its energy before each of its samples, and in all.
    energies: Vec<f64>,
    pub fft: Fft,
    /// The power that one of its bins takes from each bin of the longest window around it.
    lobe: Vec<f64>,
}

/// A Kaiser window for a segment of `size` samples.
pub(crate) fn kaiser_weights(beta: f64, size: usize) -> Vec<f32> {
    let kaiser = window::kaiser(beta);
    (0..size).map(|n| kaiser((2 * n + 1) as f64 / size as f64 - 1.0) as f32).collect()
}

impl Window {
    pub fn new(size: usize) -> Self {
        let weights = kaiser_weights(KAISER_BETA, size);
        let mut energies = vec![0.0];
        weights
            .iter()
            .for_each(|&weight| energies.push(energies[energies.len() - 1] + f64::from(weight).powi(2)));
        Self { weights, energies, fft: Fft::forward(size), lobe: Vec::new() }
    }

    /// The windows for this one's edges, longest first.
    pub fn shorter(&self, sample_rate_hz: f64) -> Vec<Self> {
        let least = SHORTEST_SAMPLES.max((SHORTEST_S * sample_rate_hz) as usize);
        let sizes = std::iter::successors(Some(self.len() / SHORTENING), |size| Some(size / SHORTENING));
        let with_lobe = |size: usize| {
            let window = Self::new(size);
            let mut padded: Vec<Complex32> = window.weights.iter().map(Complex32::from).collect();
            padded.resize(self.len(), Complex32::ZERO);
            let mut bins = padded.clone();
            self.fft.process(&padded, &mut bins, &mut FftScratch::default());
            let reach = LOBE_BINS * self.len() / size;
            let lobe = (0..=2 * reach).map(|index| f64::from(bins[index.abs_diff(reach)].norm_sqr()));
            Self { lobe: lobe.collect(), ..window }
        };
        sizes.take_while(|&size| size >= least).map(with_lobe).collect()
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// The hop that weighs all samples about alike.
    pub fn hop(&self) -> f64 {
        self.len() as f64 / 4.0
    }

    pub fn energy_before(&self, sample: f64) -> f64 {
        self.energies[(sample.round() as usize).min(self.len())]
    }

    /// Segments from one end of `room` to the other. None if it is too short.
    pub fn tiles(&self, room: &Range<f64>) -> impl DoubleEndedIterator<Item = Segment> + ExactSizeIterator {
        let (first, slack) = (room.start, room.end - room.start - self.len() as f64);
        let hops = (slack / self.hop()).round().max(1.0);
        let share = (slack / self.hop() + 1.0) / (hops + 1.0);
        let count = if slack < 0.0 { 0 } else { hops as usize + 1 };
        (0..count)
            .map(move |index| Segment { start: (first + slack * index as f64 / hops).round() as i64, share })
    }

    /// How much its tiles count a `sample` of `room`, from 0 to 1.
    fn coverage(&self, room: &Range<f64>, sample: f64) -> f64 {
        let last = room.end - self.len() as f64;
        if last < room.start {
            return 0.0;
        }
        let energy = self.energy_before(sample - room.start + self.hop() / 2.0)
            - self.energy_before(sample - last - self.hop() / 2.0);
        energy / self.energies[self.len()]
    }

    /// The tiles at both edges of `room`, each counting what the next `longer` window leaves out there.
    pub fn edges(&self, longer: &Self, room: &Range<f64>) -> impl Iterator<Item = Segment> {
        let first = self.tiles(room).take(EDGE_SEGMENTS);
        let last = self.tiles(room).skip(EDGE_SEGMENTS).rev().take(EDGE_SEGMENTS);
        first.chain(last).map(move |Segment { start, share }| {
            let middle = start as f64 + self.len() as f64 / 2.0;
            Segment { start, share: share * (1.0 - longer.coverage(room, middle)) }
        })
    }

    /// Adds the power of its own `coarse` bins to the `fine` ones of the longest window.
    ///
    /// Each goes to the fine bins that it takes from, in proportion to what they hold (a step of Richardson and
    /// Lucy's deconvolution). So a carrier or a tone keeps its sharp edges, and all power is kept.
    pub fn add_bins(&self, coarse: &[f64], fine: &mut [f64]) {
        let (size, reach) = (fine.len(), self.lobe.len() / 2);
        let wrapped = fine.iter().cycle().skip(size - reach).take(size + 2 * reach);
        let known: Vec<f64> = wrapped.map(|power| power + LEAST_POWER).collect();
        let mut factors = vec![0.0; known.len()];
        for (first, power) in (0..size).step_by(size / self.len()).zip(coarse) {
            let expected: f64 = known[first..].iter().zip(&self.lobe).map(|(power, gain)| power * gain).sum();
            let ratio = power / expected;
            factors[first..].iter_mut().zip(&self.lobe).for_each(|(factor, gain)| *factor += ratio * gain);
        }
        for (index, (power, factor)) in known.iter().zip(&factors).enumerate() {
            fine[(index + size - reach) & (size - 1)] += power * factor;
        }
    }
}
