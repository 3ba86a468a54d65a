//! Separating the layers of an uplink by zero forcing (TS 38.101-1 F.10.2), and the least squares behind it.

use nrwave_phy::grid::Grid;
use num_complex::Complex64;

use super::bursts::SentLayer;
use crate::Complex32;
use crate::receive::evm::slot_errors::SLOPE_LAG;
use crate::receive::pilots::{narrow, widen};

/// The most unknowns: eight layers and the carrier leakage.
pub(super) const MOST: usize = 9;
/// The subcarriers that the channel is averaged over.
const AVERAGE: usize = 7;

pub(super) type Vector = [Complex64; MOST];

/// The inverse of the Gram matrix of `rows`, which have `size` columns; `None` if those are not independent.
pub(super) fn inverse_gram(rows: impl Iterator<Item = Vector>, size: usize) -> Option<[Vector; MOST]> {
    let mut matrix = [[Complex64::ZERO; MOST]; MOST];
    for row in rows {
        for (sums, left) in matrix.iter_mut().zip(row).take(size) {
            sums.iter_mut().zip(row).take(size).for_each(|(sum, right)| *sum += left.conj() * right);
        }
    }
    let diagonal: [f64; MOST] = std::array::from_fn(|index| matrix[index][index].re);
    for pivot in 0..size {
        let value = std::mem::replace(&mut matrix[pivot][pivot], Complex64::ONE).re;
        if value.is_nan() || value <= 1e-6 * diagonal[pivot] {
            return None;
        }
        let scaled = matrix[pivot].map(|entry| entry / value);
        for row in matrix.iter_mut().take(size) {
            let factor = std::mem::take(&mut row[pivot]);
            row.iter_mut().zip(scaled).take(size).for_each(|(entry, other)| *entry -= factor * other);
        }
        matrix[pivot] = scaled;
    }
    Some(matrix)
}

/// The weights that separate the layers of one transmission.
#[derive(Default)]
pub(super) struct Separator {
    /// As `[subcarrier][port]`, for each layer.
    weights: Vec<Vector>,
    channel: Vec<Vector>,
    smooth: Vec<Vector>,
    points: Vec<(f64, Complex64)>,
    ports: usize,
}

impl Separator {
    /// Fits the weights to the DM-RS of one hop. The covers of `cover` pilots in a row are orthogonal.
    pub fn fit<'a>(
        &mut self,
        layers: impl Iterator<Item = SentLayer<'a>> + Clone,
        cover: usize,
        received: &Grid,
    ) {
        let (ports, width) = (received.ports(), received.subcarriers());
        self.ports = ports;
        for all in [&mut self.weights, &mut self.channel, &mut self.smooth] {
            all.clear();
            all.resize(ports * width, [Complex64::ZERO; MOST]);
        }
        let mut columns = 0;
        for SentLayer { column, map, ideal, layer } in layers.clone() {
            let Some(first) = map.runs().first().map(|run| run.symbol()) else { return };
            columns = columns.max(column + 1);
            let pilot_symbols = map.by_symbol().map(|runs| runs[0].symbol());
            for (run, port) in map
                .runs()
                .iter()
                .filter(|run| run.symbol() == first)
                .flat_map(|run| (0..ports).map(move |port| (run, port)))
            {
                self.points.clear();
                let mut pilots = run.subcarriers().peekable();
                while let Some(&lowest) = pilots.peek() {
                    let mut highest = lowest;
                    let (mut sum, mut energy, mut place, mut count) = (Complex64::ZERO, 0.0, 0.0, 0);
                    for k in pilots.by_ref().take(cover) {
                        for symbol in pilot_symbols.clone() {
                            let pilot = ideal.symbol(layer, symbol)[k];
                            sum += widen(received.symbol(port, symbol)[k] * pilot.conj());
                            energy += f64::from(pilot.norm_sqr());
                        }
                        (place, count) = (place + k as f64, count + 1);
                        highest = k;
                    }
                    // Half a cover does not separate the layers, whether it is this user's or another's.
                    let is_cut = || {
                        let mut runs = layers.clone().flat_map(|other| other.map.runs().first());
                        runs.any(|run| run.span().contains(&lowest) != run.span().contains(&highest))
                    };
                    if count == cover && (cover < 4 || !is_cut()) {
                        self.points.push((place / cover as f64, sum / energy));
                    }
                }
                for k in run.span().filter(|_| !self.points.is_empty()) {
                    let above = self.points.partition_point(|point| point.0 < k as f64);
                    let (low, high) =
                        (self.points[above.saturating_sub(1)], self.points[above.min(self.points.len() - 1)]);
                    let share = if high.0 > low.0 { (k as f64 - low.0) / (high.0 - low.0) } else { 0.0 };
                    self.channel[k * ports + port][column] = low.1 + (high.1 - low.1) * share;
                }
                for k in run.span() {
                    let reach = (AVERAGE / 2).min(k - run.span().start).min(run.span().end - 1 - k);
                    let sum: Complex64 =
                        (k - reach..=k + reach).map(|k| self.channel[k * ports + port][column]).sum();
                    self.smooth[k * ports + port][column] = sum / (2 * reach + 1) as f64;
                }
            }
        }
        for (weights, channel) in self.weights.chunks_mut(ports).zip(self.smooth.chunks(ports)) {
            // A user who is not on this subcarrier gets a port of its own, which nothing else reaches.
            let absent =
                (1..columns).filter(|&column| channel.iter().all(|gains| gains[column] == Complex64::ZERO));
            let spare = absent.map(|column| std::array::from_fn(|other| f64::from(other == column).into()));
            let Some(inverse) = inverse_gram(channel.iter().copied().chain(spare), columns) else { continue };
            for (weights, gains) in weights.iter_mut().zip(channel) {
                let gains = &gains[..columns];
                for (weight, row) in weights.iter_mut().zip(&inverse[..columns]) {
                    *weight = row.iter().zip(gains).map(|(entry, gain)| entry * gain.conj()).sum();
                }
            }
        }
    }

    /// Writes `layer` of one symbol to `row`.
    pub fn separate(&self, layer: usize, received: &Grid, symbol: usize, row: &mut [Complex32]) {
        row.fill(Complex32::ZERO);
        for port in 0..received.ports() {
            let weights = self.weights[port..].iter().step_by(received.ports());
            for ((value, weights), seen) in row.iter_mut().zip(weights).zip(received.symbol(port, symbol)) {
                *value += narrow(weights[layer]) * seen;
            }
        }
    }

    /// That of the channels of all layers to `port`: see `SlotErrors::slope`.
    pub fn slope(&self, port: usize) -> Complex64 {
        let gains = || self.smooth[port..].iter().step_by(self.ports);
        let pairs = gains().zip(gains().skip(SLOPE_LAG)).flat_map(|(low, high)| low.iter().zip(high));
        pairs.map(|(low, high)| high * low.conj()).sum()
    }

    /// The power of `layer`'s channel on subcarrier `k`, as F.10.3 takes it for the flatness.
    pub fn gain(&self, layer: usize, k: usize) -> f64 {
        self.weights[k * self.ports..][..self.ports]
            .iter()
            .map(|weights| weights[layer].norm_sqr())
            .sum::<f64>()
            .recip()
    }
}
