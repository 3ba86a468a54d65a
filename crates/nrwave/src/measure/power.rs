//! Mean and peak power.

use nrwave_phy::dsp::vector;

use super::distribution::PowerDistribution;
use crate::Complex32;
use crate::named_values::NamedValues;
use crate::text::decibels;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PowerMeter {
    energy: f64,
    samples: u64,
    peak: f32,
}

impl PowerMeter {
    pub fn add(&mut self, samples: &[Complex32]) {
        let (energy, peak) = vector::energy_and_peak(samples);
        self.merge(&Self { energy, samples: samples.len() as u64, peak });
    }

    /// Adds the mean power of a symbol with these subcarriers. They do not show its peak.
    pub fn add_spectrum(&mut self, subcarriers: &[Complex32]) {
        self.merge(&Self { energy: vector::energy_and_peak(subcarriers).0, samples: 1, peak: 0.0 });
    }

    pub fn merge(&mut self, other: &Self) {
        self.energy += other.energy;
        self.samples += other.samples;
        self.peak = self.peak.max(other.peak);
    }

    /// Adds the mean of another port, over the same time.
    pub fn superpose(&mut self, other: &Self) {
        self.energy += other.energy;
        self.samples = self.samples.max(other.samples);
    }

    /// The largest squared magnitude.
    pub fn peak(&self) -> f32 {
        self.peak
    }

    /// The mean squared magnitude; `None` for silence.
    pub fn mean(&self) -> Option<f64> {
        (self.energy > 0.0).then(|| self.energy / self.samples as f64)
    }

    pub fn power_dbfs(&self) -> Option<f64> {
        self.mean().map(decibels)
    }

    pub fn papr_db(&self) -> Option<f64> {
        self.mean().filter(|_| self.peak > 0.0).map(|mean| decibels(f64::from(self.peak) / mean))
    }
}

/// The distribution of power is taken from about this many samples, enough for one in a million.
const DISTRIBUTION_SAMPLES: u64 = 10_000_000;

/// Mean, peak and, while it is wanted, the distribution.
#[derive(Clone, Debug, Default)]
pub(crate) struct PowerStatistics {
    pub meter: PowerMeter,
    pub distribution: PowerDistribution,
    skips_distribution: bool,
}

impl PowerStatistics {
    /// Starts afresh, on a part of what `whole` adds up.
    pub fn restart(&mut self, whole: &Self) {
        self.meter = PowerMeter::default();
        self.distribution.clear();
        self.skips_distribution = whole.distribution.samples() >= DISTRIBUTION_SAMPLES;
    }

    pub fn add(&mut self, samples: &[Complex32]) {
        self.meter.add(samples);
        if !self.skips_distribution {
            self.distribution.add(samples);
        }
    }

    pub fn ccdf_db(&self) -> Option<NamedValues> {
        Some(self.distribution.levels(self.meter.mean()?, self.meter.papr_db()?))
    }

    pub fn merge(&mut self, other: &Self) {
        self.meter.merge(&other.meter);
        self.distribution.merge(&other.distribution);
    }
}

/// A power in decibels, where silence has a level that JSON can hold.
pub(crate) fn level_db(power: f64) -> f64 {
    const SILENCE_DB: f64 = -400.0;
    decibels(power).max(SILENCE_DB)
}
