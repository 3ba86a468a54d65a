//! What a simulation gives, and the counts that it is made of.

use serde::Serialize;

use super::{Adaptation, Precoding};
use crate::scenario::SignalInfo;

/// The normal quantile of a two-sided 95 % interval.
const Z: f64 = 1.959_964;
/// Between points that are further apart, a curve is too unlike a line.
const WIDEST_STEP_DB: f64 = 3.0;
/// Fewer runs do not show their spread, and each counts as one trial.
const FEWEST_RUNS: u64 = 10;
const CQIS: usize = 16;
const RANKS: usize = 4;

/// The result of [`simulate`](crate::simulate()).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// The carrier.
    pub signal: SignalInfo,
    /// The table of the channel that was simulated, such as `pusch.frc`.
    pub target: String,
    /// The propagation channel's name.
    pub channel: String,
    /// `low`, `medium` or `high`.
    pub correlation: String,
    /// The transmitting antennas.
    pub tx: usize,
    /// The receiving antennas.
    pub rx: usize,
    /// What took the place of the signal's own precoder, unless the caller's function did.
    pub precoding: Option<Precoding>,
    /// In slots.
    pub feedback_delay: usize,
    /// What followed the receiver's reports.
    pub adapt: Option<Adaptation>,
    /// Whether the scenario has impairments that were applied.
    pub impairments: bool,
    /// The caller's [`Stages`](super::Stages): `estimator`, `receiver` or `precoder`.
    pub own_stages: Vec<String>,
    /// The most transmissions of a block.
    pub harq: usize,
    /// Whether the receiver was told the channel and the noise.
    pub perfect: bool,
    /// The seed.
    pub seed: u64,
    /// In the order of the SNRs given.
    pub points: Vec<Point>,
    /// Where the throughput last rises through 70 %, by a line between two points at most 3 dB apart. Link
    /// adaptation has none.
    pub snr_at_70_percent_db: Option<f64>,
    /// Whether an interrupt left points out.
    pub interrupted: bool,
    /// What deserves attention.
    pub warnings: Vec<String>,
}

/// The figures at one SNR. Bounds have 95 % confidence.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Point {
    /// As in TS 38.104 8.1.1.
    pub snr_db: f64,
    /// Those that were simulated: each a slot, or all the slots and repetitions that one grant gives a PUSCH.
    pub transmissions: u64,
    /// Those after which the block was not yet received right.
    pub crc_failures: u64,
    /// The one over the other.
    pub block_error_rate: f64,
    /// Its lower bound.
    pub block_error_rate_low: f64,
    /// Its upper bound.
    pub block_error_rate_high: f64,
    /// The bits that were delivered, over those that a link without errors delivers.
    pub throughput_fraction: f64,
    /// Its lower bound.
    pub throughput_fraction_low: f64,
    /// Its upper bound.
    pub throughput_fraction_high: f64,
    /// Over the scenario's whole time, with the slots that do not carry the channel.
    pub throughput_mbps: f64,
    /// The blocks that were given up after their last transmission.
    pub lost_blocks: u64,
    /// With link adaptation, the new blocks that followed CQI 0, 1 and so on to 15.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cqi_counts: Option<Vec<u64>>,
    /// With link adaptation, those that had 1 to 4 layers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rank_counts: Option<Vec<u64>>,
}

/// Transmissions, failures and lost blocks, and the bits that were offered and delivered.
pub(super) type Counts = [u64; 5];
/// The blocks of each CQI, and then those of each rank.
pub(super) type Reports = [u64; CQIS + RANKS];

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Run {
    pub counts: Counts,
    pub reports: Reports,
}

impl Run {
    /// Adds a transmission of a block of so many `bits`.
    pub fn add(&mut self, bits: u64, is_good: bool, is_last: bool) {
        let own =
            [1, u64::from(!is_good), u64::from(!is_good && is_last), bits, if is_good { bits } else { 0 }];
        add_each(&mut self.counts, &own);
    }

    pub fn add_report(&mut self, rank: usize, cqi: usize) {
        self.reports[cqi] += 1;
        self.reports[CQIS + rank - 1] += 1;
    }
}

fn add_each(sums: &mut [u64], terms: &[u64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum = sum.saturating_add(*term));
}

/// How a point's failures hang together.
#[derive(Clone, Copy)]
pub(super) enum Dependence {
    /// Each slot is a trial.
    None,
    /// Until the runs show otherwise, failures are taken to come so many at a time.
    Bursts(f64),
}

/// Sums of runs. They are integers, so their order does not matter.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    runs: u64,
    sums: Run,
    /// Of transmissions squared, transmissions times failures, and failures squared.
    products: [u64; 3],
}

impl Tally {
    pub fn add(&mut self, run: Run) {
        let [sent, failed, ..] = run.counts;
        self.runs += 1;
        add_each(&mut self.sums.counts, &run.counts);
        add_each(&mut self.sums.reports, &run.reports);
        add_each(&mut self.products, &[sent * sent, sent * failed, failed * failed]);
    }

    pub fn failures(&self) -> u64 {
        self.sums.counts[1]
    }

    /// The bounds of the error rate. Where slots depend on each other, the spread between runs says how many trials they
    /// are worth. A few failures show no spread, so one `burst` is added to what they show.
    fn bounds(&self, dependence: Dependence) -> [f64; 2] {
        let [sent, failed, ..] = self.sums.counts.map(|sum| sum as f64);
        let rate = failed / sent;
        let runs = self.runs as f64;
        let burst = match dependence {
            Dependence::None => return wilson(rate, sent),
            Dependence::Bursts(_) if self.runs < FEWEST_RUNS => return wilson(rate, runs),
            Dependence::Bursts(burst) => burst,
        };
        let [squares, cross, failed_squares] = self.products.map(|sum| sum as f64);
        let variance = (failed_squares - 2.0 * rate * cross + rate * rate * squares) * runs / (runs - 1.0);
        let slots_per_trial = (variance + burst * burst) / (sent * rate * (1.0 - rate) + burst);
        let [low, high] = wilson(rate, (sent / slots_per_trial).clamp(runs, sent));
        // A failure must not promise more than none, nor a success less than none.
        let [_, unseen] = wilson(0.0, (sent / burst).max(runs));
        [low.min(1.0 - unseen), high.max(unseen)]
    }

    /// The scenario has so many transmissions `per_second`.
    pub fn point(&self, snr_db: f64, per_second: f64, dependence: Dependence) -> Point {
        let Run { counts, reports } = self.sums;
        let [sent, failed, _, offered, delivered] = counts.map(|sum| sum as f64);
        let rate = failed / sent;
        let fraction = delivered / offered;
        let [low, high] = self.bounds(dependence);
        let is_adapted = reports != Reports::default();
        Point {
            snr_db,
            transmissions: counts[0],
            crc_failures: counts[1],
            block_error_rate: rate,
            block_error_rate_low: low,
            block_error_rate_high: high,
            throughput_fraction: fraction,
            throughput_fraction_low: (fraction + rate - high).clamp(0.0, 1.0),
            throughput_fraction_high: (fraction + rate - low).clamp(0.0, 1.0),
            throughput_mbps: delivered / sent * per_second / 1e6,
            lost_blocks: counts[2],
            cqi_counts: is_adapted.then(|| reports[..CQIS].to_vec()),
            rank_counts: is_adapted.then(|| reports[CQIS..].to_vec()),
        }
    }
}

/// Wilson's interval.
fn wilson(rate: f64, trials: f64) -> [f64; 2] {
    let spread = Z * (rate * (1.0 - rate) / trials + (Z / (2.0 * trials)).powi(2)).sqrt();
    let [low, high] =
        [-spread, spread].map(|side| (rate + Z * Z / (2.0 * trials) + side) / (1.0 + Z * Z / trials));
    [low.clamp(0.0, rate), high.clamp(rate, 1.0)]
}

/// Where the throughput of `points` last rises through `fraction`.
pub(super) fn crossing(points: &[Point], fraction: f64) -> Option<f64> {
    let mut curve: Vec<[f64; 2]> =
        points.iter().map(|point| [point.snr_db, point.throughput_fraction]).collect();
    curve.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let &[[low_db, low], [high_db, high]] =
        curve.array_windows().rfind(|[below, above]| below[1] < fraction && above[1] >= fraction)?;
    (high_db - low_db <= WIDEST_STEP_DB)
        .then(|| low_db + (high_db - low_db) * (fraction - low) / (high - low))
}

impl Simulation {
    /// The points as CSV, with a title row.
    pub fn to_csv(&self) -> String {
        let titles = "snr_db,transmissions,crc_failures,block_error_rate,block_error_rate_low,block_error_rate_high,\
                      throughput_fraction,throughput_fraction_low,throughput_fraction_high,throughput_mbps,lost_blocks\n";
        let rows = self.points.iter().map(|point| {
            let Point { snr_db, transmissions, crc_failures, block_error_rate, throughput_fraction, throughput_mbps, lost_blocks, .. } = point;
            let (low, high) = (point.block_error_rate_low, point.block_error_rate_high);
            let (least, most) = (point.throughput_fraction_low, point.throughput_fraction_high);
            format!(
                "{snr_db},{transmissions},{crc_failures},{block_error_rate},{low},{high},{throughput_fraction},{least},{most},\
                 {throughput_mbps},{lost_blocks}\n"
            )
        });
        [titles.to_owned()].into_iter().chain(rows).collect()
    }
}
