//! The aligned samples, added up by the input's power.

use super::pair::{Alignment, Pair, Stretch, Sums};
use super::result::{AmAmPoint, AmPmPoint, AmplifierFigures, SamplePoint};
use crate::Result;
use crate::text::decibels;
use crate::threads::Pool;

/// Also the time over which the gain is taken as steady when looking for drift.
const BLOCK_SAMPLES: i64 = 1 << 13;
/// A power's exponent and first three bits number its step, so there are eight to an octave.
const STEP_SHIFT: u32 = 20;
const STEPS: usize = 1 << (31 - STEP_SHIFT);
/// A step with fewer samples is no point of the curves.
const LEAST_SAMPLES: u64 = 8;
/// The weakest samples are those with this share of the energy. In OFDM they lie 13 dB or more below the mean.
const SMALL_SIGNAL_SHARE: f64 = 1e-3;
/// The curves start this far below the input's peak.
const RANGE_DB: f64 = 40.0;
const SCATTER_POINTS: i64 = 6000;
/// The rounding of float32.
const LEAST_ERROR: f64 = 1e-14;

pub(super) struct Curve {
    steps: Vec<Sums>,
    total: Sums,
    /// The output's energy that a gain for each block explains.
    tracked: f64,
    scatter: Vec<Sums>,
}

impl Curve {
    pub fn measure(pair: &Pair, alignment: Alignment, pool: &Pool) -> Result<Self> {
        let shared = pair.shared(alignment, 0..i64::MAX);
        let len = shared.end - shared.start;
        let stride = len / SCATTER_POINTS + 1;
        let mut curve = Self {
            steps: vec![Sums::default(); STEPS],
            total: Sums::default(),
            tracked: 0.0,
            scatter: Vec::new(),
        };
        let read = |stretch: &mut Stretch, block: u64| {
            let start = shared.start + block as i64 * BLOCK_SAMPLES;
            pair.read(alignment, start..(start + BLOCK_SAMPLES).min(shared.end), stretch).map(|()| start)
        };
        let blocks = (len as u64).div_ceil(BLOCK_SAMPLES as u64);
        pool.workers(Stretch::default).in_order(blocks, read, |stretch, start| {
            let skipped = (-start?).rem_euclid(stride) as usize;
            let samples = || {
                stretch.input.iter().zip(&stretch.output).map(|(&input, &output)| Sums::one(input, output))
            };
            let mut block = Sums::default();
            for sample in samples() {
                curve.steps[((sample.input as f32).to_bits() >> STEP_SHIFT) as usize % STEPS] += sample;
                block += sample;
            }
            curve.total += block;
            curve.tracked += block.explained();
            curve.scatter.extend(samples().skip(skipped).step_by(stride as usize));
            Ok(())
        })?;
        Ok(curve)
    }

    /// The share of the output that the best gain leaves.
    pub fn error(&self) -> f64 {
        (1.0 - self.total.explained() / self.total.output).max(LEAST_ERROR)
    }

    /// The same with a gain that follows the time.
    pub fn tracked_error(&self) -> f64 {
        (1.0 - self.tracked / self.total.output).max(LEAST_ERROR)
    }

    fn small_signal(&self) -> Sums {
        let mut weakest = Sums::default();
        for &step in &self.steps {
            if weakest.input >= SMALL_SIGNAL_SHARE * self.total.input {
                break;
            }
            weakest += step;
        }
        weakest
    }

    /// The steps that are points, in rising order.
    fn points(&self) -> impl Iterator<Item = &Sums> {
        let full = self.steps.iter().filter(|step| step.count >= LEAST_SAMPLES && step.explained() > 0.0);
        let lowest_dbfs = full.clone().next_back().map_or(0.0, input_dbfs) - RANGE_DB;
        full.filter(move |step| input_dbfs(step) >= lowest_dbfs)
    }

    /// All but those of the alignment. `offset_db` is added to each gain.
    pub fn figures(&self, offset_db: f64) -> AmplifierFigures {
        let small = self.small_signal();
        let small_db = gain_db(&small) + offset_db;
        let am_am = self.points().map(|step| AmAmPoint {
            input_dbfs: input_dbfs(step),
            output_dbfs: input_dbfs(step) + gain_db(step),
            gain_db: gain_db(step) + offset_db,
            samples: step.count,
        });
        let am_pm = self
            .points()
            .map(|step| AmPmPoint { input_dbfs: input_dbfs(step), phase_deg: phase_deg(step, &small) });
        let (am_am, am_pm): (Vec<_>, Vec<_>) = (am_am.collect(), am_pm.collect());
        let input_p1db_dbfs = input_at(&am_am, small_db - 1.0);
        AmplifierFigures {
            compared_samples: self.total.count,
            gain_db: Some(gain_db(&self.total) + offset_db),
            nmse_db: Some(decibels(self.error())),
            small_signal_gain_db: Some(small_db).filter(|db| db.is_finite()),
            gain_compression_db: am_am.last().map(|peak| small_db - peak.gain_db).filter(|db| db.is_finite()),
            peak_phase_shift_deg: am_pm.last().map(|peak| peak.phase_deg),
            input_p1db_dbfs,
            output_p1db_dbfs: input_p1db_dbfs.map(|input| input + gain_db(&small) - 1.0),
            am_am,
            am_pm,
            ..AmplifierFigures::default()
        }
    }

    pub fn scatter(&self, offset_db: f64) -> Vec<SamplePoint> {
        let (small, lowest_dbfs) = (self.small_signal(), self.points().next().map_or(0.0, input_dbfs));
        let shown = self
            .scatter
            .iter()
            .filter(|sample| sample.explained() > 0.0 && input_dbfs(sample) >= lowest_dbfs);
        let point = |sample: &Sums| SamplePoint {
            input_dbfs: input_dbfs(sample) as f32,
            gain_db: (gain_db(sample) + offset_db) as f32,
            phase_deg: phase_deg(sample, &small) as f32,
        };
        shown.map(point).collect()
    }
}

fn input_dbfs(sums: &Sums) -> f64 {
    decibels(sums.input / sums.count as f64)
}

fn gain_db(sums: &Sums) -> f64 {
    decibels(sums.gain().norm_sqr())
}

fn phase_deg(sums: &Sums, reference: &Sums) -> f64 {
    (sums.product * reference.product.conj()).arg().to_degrees()
}

/// The input from which on the gain stays below `gain_db`.
fn input_at(points: &[AmAmPoint], gain_db: f64) -> Option<f64> {
    let last = points.iter().rposition(|point| point.gain_db > gain_db)?;
    let (before, after) = (points[last], points.get(last + 1)?);
    let share = (before.gain_db - gain_db) / (before.gain_db - after.gain_db);
    Some(before.input_dbfs + share * (after.input_dbfs - before.input_dbfs))
}
