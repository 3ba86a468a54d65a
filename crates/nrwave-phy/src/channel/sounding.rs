//! The channel from a reference signal that stands alone: a CSI-RS or an SRS.

use std::ops::Range;

use super::Receiver;
use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::estimate::SYMBOLS;
use crate::grid::Grid;

/// Those of a CSI-RS.
const MOST_PORTS: usize = 32;

/// The subcarriers after which a comb with its cyclic shifts, or a CDM group, can repeat.
const PERIODS: [usize; 7] = [2, 4, 8, 12, 16, 24, 32];

/// The places of `values` that hold a pilot.
fn pilots_of(values: &[Complex32]) -> impl DoubleEndedIterator<Item = usize> + Clone {
    (0..values.len()).filter(|&place| values[place] != Complex32::ZERO)
}

impl Receiver {
    /// Estimates the channel from each port of the signal `sent` to each antenna of `received`, and writes it to
    /// `response` as `[receiver][port][subcarrier]`. Blocks outside the signal stay as they are. `noise` gets that
    /// of each antenna.
    #[doc(hidden)]
    pub fn sound(&mut self, sent: &Grid, received: &Grid, response: &mut [Complex32], noise: &mut Vec<f64>) {
        let mut first_pilots = [None; MOST_PORTS];
        (0..sent.ports()).for_each(|port| first_pilots[port] = pilots_of(sent.port(port)).next());
        let ports = &mut std::array::from_fn::<_, MOST_PORTS, _>(|port| port)[..sent.ports()];
        ports.sort_unstable_by_key(|&port| (first_pilots[port], port));
        noise.clear();
        noise.resize(received.ports(), 0.0);
        let mut fits = 0.0;
        // Ports that share their elements are fitted together, and each frequency hop alone.
        for group in ports.chunk_by(|&a, &b| first_pilots[a] == first_pilots[b]) {
            let start = |symbol: usize| pilots_of(sent.symbol(group[0], symbol)).next();
            let symbols = &std::array::from_fn::<_, SYMBOLS, _>(|symbol| symbol)[..sent.symbols()];
            let runs = symbols.chunk_by(|&a, &b| start(a).is_some() && start(a) == start(b));
            for hop in runs.filter(|run| start(run[0]).is_some()) {
                let span = self.fit_group(sent, group, hop[0]..hop[0] + hop.len(), received);
                for (receiver, noise) in noise.iter_mut().enumerate() {
                    *noise += self.estimate.noise()[receiver];
                    for (layer, port) in group.iter().enumerate() {
                        let row = &mut response[(receiver * sent.ports() + port) * sent.subcarriers()..];
                        for k in span.clone() {
                            row[k] = self.estimate.at(receiver, layer, hop[hop.len() / 2], k);
                        }
                    }
                }
                fits += 1.0;
            }
        }
        noise.iter_mut().for_each(|sum| *sum /= fits);
    }

    /// Leaves the ports of `group` as the estimate's layers, and returns the subcarriers of their blocks.
    fn fit_group(
        &mut self,
        sent: &Grid,
        group: &[usize],
        symbols: Range<usize>,
        received: &Grid,
    ) -> Range<usize> {
        self.begin(group.len(), 1.0);
        let pilot = |port: usize, k: usize| sent.symbol(port, symbols.start)[k];
        let places = pilots_of(sent.symbol(group[0], symbols.start));
        let first = places.clone().next().unwrap_or(0);
        let last = places.clone().next_back().unwrap_or(0);
        let repeats_after = |period: &usize| {
            let cover = |port: usize, k: usize| pilot(port, k) * pilot(group[0], k).conj();
            let is_alike = |port: usize, k: usize| {
                (cover(port, k + period) - cover(port, k)).norm() < 0.5 * cover(port, k).norm()
            };
            places.clone().all(|k| k + period > last || group.iter().all(|&port| is_alike(port, k)))
        };
        let period = PERIODS.into_iter().find(repeats_after).unwrap_or(SUBCARRIERS_PER_BLOCK);
        self.pattern.reset(symbols.clone(), group.iter().map(|_| 0), period);
        let blocks = first / SUBCARRIERS_PER_BLOCK..last / SUBCARRIERS_PER_BLOCK + 1;
        blocks.clone().for_each(|block| self.pattern.add_block(block, 0));
        self.pattern.fit_pieces_to(places.clone().count() * symbols.len(), blocks.len());
        for symbol in symbols {
            for k in places.clone() {
                self.pattern.add_pilots(
                    0,
                    symbol,
                    k / SUBCARRIERS_PER_BLOCK,
                    1 << (k % SUBCARRIERS_PER_BLOCK),
                );
            }
            for (layer, &port) in group.iter().enumerate() {
                self.pilots.symbol_mut(layer, symbol).copy_from_slice(sent.symbol(port, symbol));
            }
        }
        self.estimate.estimate(&self.pattern, &self.pilots, received);
        blocks.start * SUBCARRIERS_PER_BLOCK..blocks.end * SUBCARRIERS_PER_BLOCK
    }
}
