//! The distribution of instantaneous power (CCDF).

use nrwave_phy::dsp::vector;
use serde::Serialize;

use crate::Complex32;
use crate::named_values::NamedValues;
use crate::text::decibels;

/// A bin is the exponent and the first five mantissa bits of an `f32`: 0.07 to 0.13 dB wide.
const SHIFT: u32 = 18;
const BINS: usize = 1 << (31 - SHIFT);
const BATCH: usize = 512;

/// One point of the distribution of instantaneous power.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CcdfPoint {
    /// The level above the mean power.
    pub level_db: f64,
    /// The share of the samples that exceed it, 0 to 1.
    pub probability: f64,
}

/// A histogram of squared magnitudes that needs no level to be known beforehand.
#[derive(Clone, Debug, Default)]
pub(crate) struct PowerDistribution {
    /// Empty until there are samples.
    counts: Vec<u32>,
    samples: u64,
}

impl PowerDistribution {
    pub fn clear(&mut self) {
        self.counts.clear();
        self.samples = 0;
    }

    pub fn samples(&self) -> u64 {
        self.samples
    }

    pub fn add(&mut self, samples: &[Complex32]) {
        self.counts.resize(BINS, 0);
        let counts = &mut self.counts[..BINS];
        // Apart from the counting, the powers vectorise.
        for samples in samples.chunks(BATCH) {
            let mut powers = [0.0; BATCH];
            vector::add_power(samples, &mut powers[..samples.len()]);
            for power in &powers[..samples.len()] {
                let count = &mut counts[(power.to_bits() >> SHIFT) as usize % BINS];
                *count = count.wrapping_add(1);
            }
        }
        self.samples += samples.len() as u64;
    }

    pub fn merge(&mut self, other: &Self) {
        self.counts.resize(self.counts.len().max(other.counts.len()), 0);
        self.counts
            .iter_mut()
            .zip(&other.counts)
            .for_each(|(count, more)| *count = count.saturating_add(*more));
        self.samples += other.samples;
    }

    /// The points from just below `mean` up to the peak.
    pub fn curve(&self, mean: f64) -> Vec<CcdfPoint> {
        let (mut above, mut points) = (0, Vec::new());
        for (bin, &count) in self.counts.iter().enumerate().rev() {
            above += u64::from(count);
            if above > 0 {
                let level_db = decibels(f64::from(f32::from_bits((bin as u32) << SHIFT)) / mean);
                points.push(CcdfPoint { level_db, probability: above as f64 / self.samples as f64 });
                if level_db <= 0.0 {
                    break;
                }
            }
        }
        points.reverse();
        points
    }

    /// The level above `mean` that is exceeded 10 %, 1 % and so on of the time, as far as ten samples show it.
    pub fn levels(&self, mean: f64, peak_db: f64) -> NamedValues {
        let curve = self.curve(mean);
        let level = |probability: f64| {
            let pair = curve
                .array_windows()
                .find(|[low, high]| low.probability >= probability && high.probability < probability);
            // A limiter puts more than that share into the last bin.
            let Some(&[low, high]) = pair else {
                return curve.last().filter(|last| last.probability >= probability).map(|_| peak_db);
            };
            let (often, seldom) = (low.probability, high.probability);
            Some(
                low.level_db
                    + (high.level_db - low.level_db) * (often / probability).ln() / (often / seldom).ln(),
            )
        };
        let wanted = [("10%", 1e-1), ("1%", 1e-2), ("0.1%", 1e-3), ("0.01%", 1e-4), ("0.001%", 1e-5)];
        let shown = wanted.into_iter().filter(|&(_, probability)| probability * self.samples as f64 >= 10.0);
        shown.filter_map(|(name, probability)| Some((name, level(probability)?))).collect()
    }
}
