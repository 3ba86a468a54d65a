//! Recognising hard clipping: many samples that share the very largest value.

use crate::Complex32;
use crate::named_values::NamedValues;
use crate::plan::CarrierPlan;
use crate::receive::figures::Figures;
use crate::receive::finding::Cause;
use crate::scenario::keys::Link;

/// Values this close to the largest count as equal to it; it covers both rails of a 16-bit converter.
const TOLERANCE: f32 = 2e-4;
/// An unclipped signal has its largest value only a few times.
const LEAST_COUNT: u64 = 10;
const LEAST_SHARE: f64 = 5e-5;
/// An undistorted signal with a repeating payload also reaches its peak again and again, but has less EVM than this.
const UNDISTORTED_PERCENT: f64 = 0.05;
/// OFDM exceeds its mean power by 8.4 dB in 0.1 % of the samples. Less than this shows a limiter.
const COMPRESSED_DB: f64 = 7.6;
/// The sum of so many subcarriers has a Gaussian's peaks. With fewer, low ones are named only if the EVM fails.
const GAUSSIAN_SUBCARRIERS: f64 = 100.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Rail {
    level: f32,
    count: u64,
}

impl Rail {
    fn of(values: impl Iterator<Item = f32> + Clone, known: Self) -> Self {
        // Non-negative floats order as their bits do, and an integer maximum vectorises.
        let level =
            f32::from_bits(values.clone().map(|value| value.to_bits() as i32).max().unwrap_or(0) as u32);
        if level < known.level * (1.0 - TOLERANCE) {
            return known;
        }
        known.merged(Self {
            level,
            count: values.filter(|&value| value >= level * (1.0 - TOLERANCE)).count() as u64,
        })
    }

    fn merged(self, other: Self) -> Self {
        let level = self.level.max(other.level);
        let count = |rail: Self| if rail.level >= level * (1.0 - TOLERANCE) { rail.count } else { 0 };
        Self { level, count: count(self) + count(other) }
    }
}

/// The largest value of I or Q and the largest magnitude, with how often each occurs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Rails {
    axis: Rail,
    magnitude: Rail,
    samples: u64,
}

impl Rails {
    /// Adds `samples`, whose largest squared magnitude is `peak`.
    pub fn add(&mut self, samples: &[Complex32], peak: f32) {
        self.samples += samples.len() as u64;
        // Neither I nor Q exceeds the magnitude.
        if peak.sqrt() < self.axis.level * (1.0 - 2.0 * TOLERANCE) {
            return;
        }
        self.axis =
            Rail::of(bytemuck::cast_slice::<_, f32>(samples).iter().map(|axis| axis.abs()), self.axis);
        self.magnitude = Rail::of(samples.iter().map(Complex32::norm_sqr), self.magnitude);
    }

    pub fn merged(self, other: &Self) -> Self {
        Self {
            axis: self.axis.merged(other.axis),
            magnitude: self.magnitude.merged(other.magnitude),
            samples: self.samples + other.samples,
        }
    }

    pub fn clipping(&self) -> Option<Cause> {
        let rails = [("I or Q", self.axis, 20.0), ("magnitude", self.magnitude, 10.0)];
        let (what, rail, scale) = rails.into_iter().max_by_key(|(_, rail, _)| rail.count)?;
        let share = rail.count as f64 / self.samples as f64;
        let dbfs = scale * f64::from(rail.level).log10();
        (rail.count >= LEAST_COUNT && share >= LEAST_SHARE).then_some(Cause::Clipping {
            percent: 100.0 * share,
            what,
            dbfs,
        })
    }

    /// Clipping or compression of `carrier`, which has these `figures`. `ccdf_db` is that of all carriers together.
    pub fn distortion(
        &self,
        carrier: &CarrierPlan,
        figures: &Figures,
        ccdf_db: Option<&NamedValues>,
    ) -> Option<Cause> {
        let link = carrier.link;
        let mut evm = figures.evm_percent.iter().flatten();
        if (figures.evm_percent.is_some() || link == Link::Uplink)
            && evm.all(|(_, percent)| percent < UNDISTORTED_PERCENT)
        {
            return None;
        }
        self.clipping().or_else(|| {
            let db = ccdf_db?.get("0.1%")?;
            let is_gaussian =
                figures.obw_hz? >= GAUSSIAN_SUBCARRIERS * carrier.bandwidth.numerology().spacing_hz();
            let fails =
                figures.worst_evm.iter().any(|worst| worst.percent > carrier.evm_limit(worst.modulation));
            ((is_gaussian || fails) && db < COMPRESSED_DB && link == Link::Downlink)
                .then_some(Cause::Compression { db })
        })
    }
}
