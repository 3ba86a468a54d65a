//! Generated samples in memory, and plain double-precision ways to look at them.

use std::ops::RangeInclusive;

use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::support::Folder;

/// What `nrwave generate` wrote.
pub struct Waveform {
    pub ports: Vec<Vec<Complex64>>,
    pub rate_hz: f64,
    pub summary: serde_json::Value,
}

impl Waveform {
    #[track_caller]
    pub fn new(arguments: &str) -> Self {
        let folder = Folder::new();
        let summary = folder.json(&format!("generate {arguments} -o x.cf32"));
        let (samples, count) = (folder.samples("x.cf32"), summary["ports"].as_u64().unwrap() as usize);
        let port = |port: usize| {
            samples[port..].iter().step_by(count).map(|x| Complex64::new(x.re.into(), x.im.into())).collect()
        };
        let rate_hz = summary["sample_rate_hz"].as_f64().unwrap();
        Self { ports: (0..count).map(port).collect(), rate_hz, summary }
    }

    /// The first port.
    pub fn samples(&self) -> &[Complex64] {
        &self.ports[0]
    }

    /// The warnings as JSON text: `[]` if there are none.
    pub fn warnings(&self) -> String {
        self.summary["warnings"].to_string()
    }
}

/// The spectral lines of samples that are played in a loop. With no window, any seam shows.
pub struct Lines {
    pub values: Vec<Complex64>,
    spacing_hz: f64,
}

impl Lines {
    pub fn new(samples: &[Complex64], rate_hz: f64) -> Self {
        let len = samples.len();
        let mut values: Vec<_> = samples.iter().map(|sample| sample / len as f64).collect();
        FftPlanner::new().plan_fft_forward(len).process(&mut values);
        Self { values, spacing_hz: rate_hz / len as f64 }
    }

    pub fn within(&self, band_hz: RangeInclusive<f64>) -> impl Iterator<Item = Complex64> {
        let [first, last] = [(band_hz.start() / self.spacing_hz).ceil(), band_hz.end() / self.spacing_hz];
        (first as i64..=last.floor() as i64)
            .map(|line| self.values[line.rem_euclid(self.values.len() as i64) as usize])
    }

    pub fn power(&self, band_hz: RangeInclusive<f64>) -> f64 {
        self.within(band_hz).map(|line| line.norm_sqr()).sum()
    }
}

pub fn db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

pub fn mean_power(samples: &[Complex64]) -> f64 {
    samples.iter().map(Complex64::norm_sqr).sum::<f64>() / samples.len() as f64
}

/// Checks that no sample differs from `expected(n)` by more than `limit_db` relative to the default level.
#[track_caller]
pub fn assert_follows(samples: &[Complex64], limit_db: f64, expected: impl Fn(usize) -> Complex64) {
    assert!(!samples.is_empty());
    for (n, sample) in samples.iter().enumerate() {
        let error_db = db((sample - expected(n)).norm_sqr()) + 15.0;
        assert!(error_db < limit_db, "{error_db:.1} dB at sample {n}");
    }
}
