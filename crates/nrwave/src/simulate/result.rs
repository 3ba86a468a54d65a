//! What a simulation gives, and the counts that it is made of.

use serde::Serialize;

use crate::scenario::SignalInfo;

/// The normal quantile of a two-sided 95 % interval.
const Z: f64 = 1.959_964;
/// Between points that are further apart, a curve is too unlike a line.
const WIDEST_STEP_DB: f64 = 3.0;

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
    /// The most transmissions of a block.
    pub harq: usize,
    /// Whether the receiver was told the channel and the noise.
    pub perfect: bool,
    /// The seed.
    pub seed: u64,
    /// In the order of the SNRs given.
    pub points: Vec<Point>,
    /// Where the throughput last rises through 70 %, by a line between two points at most 3 dB apart.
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
    /// The slots that were simulated.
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
}

/// One run's transmissions, failures and lost blocks, and the bits that it offered and delivered.
pub(super) type Run = [u64; 5];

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
        let [sent, failed, ..] = run;
        self.runs += 1;
        self.sums.iter_mut().zip(run).for_each(|(sum, count)| *sum = sum.saturating_add(count));
        self.products
            .iter_mut()
            .zip([sent * sent, sent * failed, failed * failed])
            .for_each(|(sum, term)| *sum += term);
    }

    pub fn failures(&self) -> u64 {
        self.sums[1]
    }

    /// `slots_per_second` carry the channel. Where errors `are_independent` from slot to slot, each slot is a trial.
    /// Otherwise the spread between runs says how many trials the slots are worth.
    pub fn point(&self, snr_db: f64, slots_per_second: f64, are_independent: bool) -> Point {
        let [sent, failed, _, offered, delivered] = self.sums.map(|sum| sum as f64);
        let (rate, runs, [squares, cross, failed_squares]) =
            (failed / sent, self.runs as f64, self.products.map(|sum| sum as f64));
        let variance = (failed_squares - 2.0 * rate * cross + rate * rate * squares) * runs
            / (runs - 1.0)
            / (sent * sent);
        let worth = rate * (1.0 - rate) / variance;
        let trials = match worth {
            _ if are_independent => sent,
            _ if self.runs < 10 || worth.is_nan() => runs,
            _ => worth.abs().clamp(runs, sent),
        };
        // Wilson's interval.
        let spread = Z * (rate * (1.0 - rate) / trials + (Z / (2.0 * trials)).powi(2)).sqrt();
        let [low, high] =
            [-spread, spread].map(|side| (rate + Z * Z / (2.0 * trials) + side) / (1.0 + Z * Z / trials));
        let (low, high, fraction) = (low.clamp(0.0, rate), high.clamp(rate, 1.0), delivered / offered);
        Point {
            snr_db,
            transmissions: self.sums[0],
            crc_failures: self.sums[1],
            block_error_rate: rate,
            block_error_rate_low: if rate == 0.0 { 0.0 } else { low },
            block_error_rate_high: high,
            throughput_fraction: fraction,
            throughput_fraction_low: (fraction + rate - high).clamp(0.0, 1.0),
            throughput_fraction_high: (fraction + rate - low).clamp(0.0, 1.0),
            throughput_mbps: delivered / sent * slots_per_second / 1e6,
            lost_blocks: self.sums[2],
        }
    }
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
