//! Finding a transmitter's ON period from the envelope alone.

use std::ops::Range;

use nrwave_phy::dsp::vector;

use crate::measure::level_db;
use crate::receive::source::Samples;
use crate::text::power_ratio;
use crate::{Complex32, Result};

/// The envelope is the mean over this time, under half of a symbol at 120 kHz, and over at least so many samples.
const WINDOW_S: f64 = 4e-6;
const WINDOW_SAMPLES: Range<usize> = 32..4096;
/// The levels are learnt from at most so many windows.
const SURVEYED_WINDOWS: usize = 8192;
/// Levels further than this below the highest are all alike.
const LEVEL_RANGE_DB: f64 = 60.0;
/// ON and OFF lie at least this far apart. The halves of a narrow signal's own fading lie 9 dB apart.
const LEAST_STEP_DB: f64 = 12.0;
/// A pause of no more windows than this is a fade.
const FADE_WINDOWS: usize = 2;

/// A threshold on the power of all ports together.
pub(super) struct Gate<'a> {
    samples: &'a dyn Samples,
    window: usize,
    /// `None` if the power has only one level.
    threshold: Option<f64>,
    buffer: Vec<Complex32>,
    powers: Vec<f32>,
}

impl<'a> Gate<'a> {
    pub fn new(samples: &'a dyn Samples) -> Result<Self> {
        let window =
            ((WINDOW_S * samples.sample_rate_hz()?) as usize).clamp(WINDOW_SAMPLES.start, WINDOW_SAMPLES.end);
        let mut gate = Self { samples, window, threshold: None, buffer: Vec::new(), powers: Vec::new() };
        let held = samples.held();
        let windows = (held.end - held.start) as usize / window;
        let mut levels_db = Vec::new();
        // An odd step keeps out of step with the frame.
        for index in (0..windows).step_by(windows.div_ceil(SURVEYED_WINDOWS) | 1) {
            let start = held.start + (index * window) as i64;
            levels_db.push(level_db(gate.mean(start..start + window as i64)?));
        }
        gate.threshold = threshold_db(levels_db).map(power_ratio);
        Ok(gate)
    }

    fn mean(&mut self, samples: Range<i64>) -> Result<f64> {
        self.buffer.resize((samples.end - samples.start) as usize, Complex32::ZERO);
        let mut energy = 0.0;
        for port in 0..self.samples.ports() {
            self.samples.read(port, samples.start, &mut self.buffer)?;
            energy += vector::energy_and_peak(&self.buffer).0;
        }
        Ok(energy / self.buffer.len() as f64)
    }

    /// From the first to the last of `samples` that is over the `threshold` by itself.
    fn trimmed(&mut self, samples: Range<i64>, threshold: f64) -> Result<Range<i64>> {
        self.buffer.resize((samples.end - samples.start) as usize, Complex32::ZERO);
        self.powers.clear();
        self.powers.resize(self.buffer.len(), 0.0);
        for port in 0..self.samples.ports() {
            self.samples.read(port, samples.start, &mut self.buffer)?;
            vector::add_power(&self.buffer, &mut self.powers);
        }
        let is_over = |&power: &f32| f64::from(power) > threshold;
        let first = self.powers.iter().position(is_over).unwrap_or(0);
        let end = self.powers.iter().rposition(is_over).map_or(self.powers.len(), |last| last + 1);
        Ok(samples.start + first as i64..samples.start + end as i64)
    }

    /// The stretches of `samples` in which the transmitter is on.
    pub fn stretches(&mut self, samples: Range<i64>) -> Result<Vec<Range<i64>>> {
        let Some(threshold) = self.threshold else { return Ok(vec![samples]) };
        let window = self.window as i64;
        let mut stretches: Vec<Range<i64>> = Vec::new();
        for start in samples.clone().step_by(self.window) {
            let end = samples.end.min(start + window);
            if self.mean(start..end)? > threshold {
                match stretches.last_mut().filter(|last| start - last.end <= FADE_WINDOWS as i64 * window) {
                    Some(last) => last.end = end,
                    None => stretches.push(start..end),
                }
            }
        }
        for stretch in &mut stretches {
            let first = self.trimmed(stretch.start..stretch.end.min(stretch.start + window), threshold)?;
            let last = self.trimmed(stretch.start.max(stretch.end - window)..stretch.end, threshold)?;
            *stretch = first.start..last.end;
        }
        Ok(stretches)
    }
}

/// Midway between the two classes that Otsu's method splits the levels into, if those lie far enough apart.
fn threshold_db(mut levels_db: Vec<f64>) -> Option<f64> {
    levels_db.sort_by(f64::total_cmp);
    let floor_db = levels_db.last()? - LEVEL_RANGE_DB;
    levels_db.iter_mut().for_each(|db| *db = db.max(floor_db));
    let (total, count) = (levels_db.iter().sum::<f64>(), levels_db.len() as f64);
    let mut sum = 0.0;
    let splits = levels_db[..levels_db.len() - 1].iter().zip(1..).map(|(db, lower)| {
        sum += db;
        let [lower, upper] = [f64::from(lower), count - f64::from(lower)];
        let means_db = [sum / lower, (total - sum) / upper];
        (lower * upper * (means_db[1] - means_db[0]).powi(2), means_db)
    });
    let (_, [off_db, on_db]) = splits.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (on_db - off_db >= LEAST_STEP_DB).then(|| off_db.midpoint(on_db))
}
