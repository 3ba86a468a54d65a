//! What one carrier on one port has shown throughout a stream, in bounded memory.

use serde_json::{Value, json};

use crate::analyze::{Figures, PowerSpectrum, Traces};
use crate::receive::figures::{keep_highest, keep_largest};

/// Beyond so many points, each pair becomes one.
const MOST_POINTS: usize = 1024;

/// The worst of some intervals in a row: the highest EVM, the lowest power and the largest frequency error.
#[derive(Clone, Copy)]
struct Point {
    time_s: f64,
    intervals: usize,
    evm_percent: Option<f64>,
    power_dbfs: Option<f64>,
    frequency_error_hz: Option<f64>,
}

impl Point {
    fn absorb(&mut self, later: Self) {
        self.intervals += later.intervals;
        keep_highest(&mut self.evm_percent, later.evm_percent);
        self.power_dbfs = self.power_dbfs.into_iter().chain(later.power_dbfs).reduce(f64::min);
        keep_largest(&mut self.frequency_error_hz, later.frequency_error_hz);
    }
}

#[derive(Default)]
pub(super) struct Trend {
    points: Vec<Point>,
    /// A point has up to two to this power of intervals.
    halvings: u32,
    held_spectrum: Option<PowerSpectrum>,
    held_evm_percent: Vec<Option<f32>>,
}

impl Trend {
    /// Adds the interval at `time_s`. Without a signal it has only the power of all that the port holds.
    pub fn add(&mut self, time_s: f64, figures: Option<&Figures>, whole_dbfs: Option<f64>) {
        let evms = figures.iter().flat_map(|own| own.evm_percent.iter().flatten());
        let point = Point {
            time_s,
            intervals: 1,
            evm_percent: evms.map(|(_, percent)| percent).reduce(f64::max),
            power_dbfs: figures.and_then(|own| own.power_dbfs).or(whole_dbfs),
            frequency_error_hz: figures.and_then(|own| own.frequency_error_hz),
        };
        self.push(point);
        if self.points.len() > MOST_POINTS {
            self.halvings += 1;
            std::mem::take(&mut self.points).into_iter().for_each(|point| self.push(point));
        }
    }

    fn push(&mut self, point: Point) {
        match self.points.last_mut().filter(|last| last.intervals < 1 << self.halvings) {
            Some(last) => last.absorb(point),
            None => self.points.push(point),
        }
    }

    /// Keeps the highest of each value, of the carrier's `own` traces and those of the `whole` port. Traces of another
    /// length are another signal's, and start anew.
    pub fn hold(&mut self, own: Option<&Traces>, whole: Option<&Traces>) {
        if let Some(spectrum) = whole.and_then(|traces| traces.spectrum.as_ref()) {
            match self.held_spectrum.as_mut().filter(|held| held.step_hz == spectrum.step_hz) {
                Some(held) => held
                    .dbfs_per_hz
                    .iter_mut()
                    .zip(&spectrum.dbfs_per_hz)
                    .for_each(|(held, &db)| *held = held.max(db)),
                None => self.held_spectrum = Some(spectrum.clone()),
            }
        }
        let Some(evm) = own.map(|traces| &traces.evm_by_subcarrier_percent).filter(|evm| !evm.is_empty())
        else {
            return;
        };
        if evm.len() != self.held_evm_percent.len() {
            self.held_evm_percent.clone_from(evm);
        }
        for (held, &percent) in self.held_evm_percent.iter_mut().zip(evm) {
            *held = held.iter().copied().chain(percent).reduce(f32::max);
        }
    }

    pub fn release(&mut self) {
        self.held_spectrum = None;
        self.held_evm_percent.clear();
    }

    pub fn to_json(&self) -> Value {
        let all = |value: fn(&Point) -> Option<f64>| Vec::from_iter(self.points.iter().map(value));
        json!({
            "time_s": all(|point| Some(point.time_s)),
            "evm_percent": all(|point| point.evm_percent),
            "power_dbfs": all(|point| point.power_dbfs),
            "frequency_error_hz": all(|point| point.frequency_error_hz),
            "held_spectrum": self.held_spectrum,
            "held_evm_percent": self.held_evm_percent,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_trend_keeps_its_start_and_one_bad_interval() {
        let mut trend = Trend::default();
        for number in 0..10_000 {
            trend.add(f64::from(number), None, Some(if number == 777 { -60.0 } else { -15.0 }));
        }
        let times: Vec<f64> = trend.points.iter().map(|point| point.time_s).collect();
        assert!(times.iter().copied().eq((0..625).map(|index| 16.0 * f64::from(index))));
        let dips = trend.points.iter().filter(|point| point.power_dbfs == Some(-60.0));
        assert_eq!(Vec::from_iter(dips.map(|point| point.time_s)), [768.0]);
    }
}
