//! The power spectrum of a capture at its own rate, by Welch's method.

use nrwave_phy::dsp::{Fft, FftScratch, vector, window};

use super::clipping::Rails;
use crate::iq::Recording;
use crate::threads::Workers;
use crate::{Complex32, Result};

/// Sidelobes more than 120 dB down, so that a carrier does not leak into its own ACLR.
const KAISER_BETA: f64 = 16.0;
/// Longer captures are sampled evenly instead of covered, which bounds the cost.
const MOST_SAMPLES: usize = 1 << 25;
const LARGEST_FFT: usize = 1 << 18;
/// Segments this far below the strongest count as the transmitter's off period.
const GATE: f64 = 0.01;
/// Segments are summed in this many fixed groups, so that threads cannot change the rounding.
const GROUPS: usize = 8;

/// The mean power in each frequency bin while the transmitter is on, lowest frequency first.
#[derive(Clone, Debug)]
pub(crate) struct Spectrum {
    sample_rate_hz: f64,
    bins: Vec<f64>,
    /// What the samples' extremes looked like.
    pub rails: Rails,
}

#[derive(Default)]
struct Scratch {
    segment: Vec<Complex32>,
    bins: Vec<Complex32>,
    sums: Vec<f32>,
    fft: FftScratch,
}

#[derive(Clone, Default)]
struct Group {
    sums: Vec<f64>,
    segments: usize,
    rails: Rails,
}

impl Spectrum {
    /// Measures one port with bins at most `resolution_hz` wide. `None` for silence.
    pub fn measure(
        recording: &Recording,
        port: usize,
        resolution_hz: f64,
        threads: Option<usize>,
    ) -> Result<Option<Self>> {
        let (sample_rate_hz, len) = (recording.sample_rate_hz()?, recording.len());
        let wanted =
            ((sample_rate_hz / resolution_hz).clamp(256.0, LARGEST_FFT as f64) as usize).next_power_of_two();
        let Some(size) =
            len.checked_ilog2().map(|fitting| wanted.min(1 << fitting.min(20))).filter(|&size| size >= 16)
        else {
            return Ok(None);
        };
        let (weights, fft) = (Self::weights(KAISER_BETA, size), Fft::forward(size));
        // A hop of a quarter weighs all samples alike. Wider hops are jittered, to keep out of step with the symbols.
        let room = (len - size as u64) as f64;
        let count = ((4.0 * room / size as f64) as usize + 1).min(MOST_SAMPLES / size);
        let jitter = (room / count as f64 - size as f64 / 4.0).max(0.0);
        let start = |index: usize| {
            (room * index as f64 / count as f64 + jitter * (index as f64 * 0.618_033_988_75).fract()) as i64
        };

        let workers = Workers::new(threads, Scratch::default)?;
        let read = |index: usize, segment: &mut Vec<Complex32>| {
            segment.resize(size, Complex32::ZERO);
            recording.read(port, start(index), segment)
        };
        let middle = size * 3 / 8..size * 5 / 8;
        let mut strongest = 0f64;
        for index in (0..count).step_by(count.div_ceil(256)) {
            let segment = &mut workers.own().segment;
            read(index, segment)?;
            strongest = strongest.max(vector::energy_and_peak(&segment[middle.clone()]).0);
        }

        let mut groups = vec![Group { sums: vec![0.0; size], ..Group::default() }; GROUPS];
        workers.for_each(&mut groups, |Scratch { segment, bins, sums, fft: scratch }, number, group| {
            bins.resize(size, Complex32::ZERO);
            sums.clear();
            sums.resize(size, 0.0);
            for index in count * number / GROUPS..count * (number + 1) / GROUPS {
                read(index, segment)?;
                if vector::energy_and_peak(&segment[middle.clone()]).0 > GATE * strongest {
                    group.rails.add(&segment[middle.clone()]);
                    segment.iter_mut().zip(&weights).for_each(|(sample, weight)| *sample *= weight);
                    fft.process(segment, bins, scratch);
                    vector::add_power(bins, sums);
                    group.segments += 1;
                }
            }
            group.sums.iter_mut().zip(&*sums).for_each(|(total, &sum)| *total = sum.into());
            Ok(())
        })?;

        let segments: usize = groups.iter().map(|group| group.segments).sum();
        let gain =
            (segments * size) as f64 * weights.iter().map(|&weight| f64::from(weight).powi(2)).sum::<f64>();
        let bin = |index: usize| {
            groups.iter().map(|group| group.sums[(index + size / 2) % size]).sum::<f64>() / gain
        };
        let rails = groups.iter().fold(Rails::default(), |all, group| all.merged(&group.rails));
        let spectrum = Self { sample_rate_hz, bins: (0..size).map(bin).collect(), rails };
        Ok(Some(spectrum).filter(|spectrum| spectrum.total().is_normal()))
    }

    /// A Kaiser window for a segment of `size` samples.
    pub fn weights(beta: f64, size: usize) -> Vec<f32> {
        let kaiser = window::kaiser(beta);
        (0..size).map(|n| kaiser((2 * n + 1) as f64 / size as f64 - 1.0) as f32).collect()
    }

    /// The same spectrum upside down.
    pub fn mirror(&mut self) {
        self.bins[1..].reverse();
    }

    pub fn total(&self) -> f64 {
        self.bins.iter().sum()
    }

    fn step_hz(&self) -> f64 {
        self.sample_rate_hz / self.bins.len() as f64
    }

    /// Whether the capture holds all of `low_hz` to `high_hz`.
    pub fn covers(&self, low_hz: f64, high_hz: f64) -> bool {
        -self.sample_rate_hz / 2.0 <= low_hz && high_hz <= self.sample_rate_hz / 2.0
    }

    /// The parts of the bins that lie between `low_hz` and `high_hz`, each as (lower edge, width, power).
    fn parts(&self, low_hz: f64, high_hz: f64) -> impl Iterator<Item = (f64, f64, f64)> {
        self.bins.iter().zip(0..).filter_map(move |(power, index)| {
            let edge = (f64::from(index) - 0.5) * self.step_hz() - self.sample_rate_hz / 2.0;
            let (low, high) = (edge.max(low_hz), (edge + self.step_hz()).min(high_hz));
            (high > low).then(|| (low, high - low, power * (high - low) / self.step_hz()))
        })
    }

    /// The power through a square filter.
    pub fn power(&self, low_hz: f64, high_hz: f64) -> f64 {
        self.parts(low_hz, high_hz).map(|(.., power)| power).sum()
    }

    /// The frequency below which lies `share` of the power between `low_hz` and `high_hz`.
    pub fn quantile_hz(&self, low_hz: f64, high_hz: f64, share: f64) -> Option<f64> {
        let mut left = share * self.power(low_hz, high_hz);
        self.parts(low_hz, high_hz).find_map(|(edge, width, power)| {
            left -= power;
            (left < 0.0).then(|| edge + width * (1.0 + left / power))
        })
    }

    /// The density in at most `points` steps, as (the first step's frequency, the step, dBFS per hertz).
    pub fn density(&self, points: usize) -> (f64, f64, Vec<f32>) {
        let merged = self.bins.len().div_ceil(points);
        let step_hz = merged as f64 * self.step_hz();
        let level =
            |bins: &[f64]| crate::text::decibels(bins.iter().sum::<f64>() / step_hz).max(-400.0) as f32;
        (
            (step_hz - self.step_hz() - self.sample_rate_hz) / 2.0,
            step_hz,
            self.bins.chunks(merged).map(level).collect(),
        )
    }
}
