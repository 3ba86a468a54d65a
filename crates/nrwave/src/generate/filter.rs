//! The channel filter of `--shaping filter`: a low-pass without delay, applied by FFT.
//!
//! Between its edges an OFDM symbol has nothing to remove. So where the filter is short beside a symbol, only one block
//! around each edge goes through it.

use std::f64::consts::FRAC_PI_2;

use nrwave_phy::carrier::ChannelBandwidth;
use nrwave_phy::dsp::window::low_pass;
use nrwave_phy::dsp::{AlignedSamples, Fft, FftScratch, vector};

use crate::Complex32;

/// The Kaiser window's shape, and its length times the transition's width.
const BETA: f64 = 7.0;
const LENGTH_IN_TRANSITIONS: f64 = 4.2;
/// The transition's share of the gap between a carrier and its neighbour. It lies at the neighbour's end,
/// because what rings into the EVM window is the sidelobes that are cut off, and the nearest are the strongest.
const TRANSITION_SHARE: f64 = 0.7;
/// The block around an edge is at least so many reaches long: two for the ringing, two for its input, and the rest for
/// fading out the filter's ripple, whose sudden end would spread.
const EDGE_BLOCK_REACHES: f64 = 4.6;
/// Only in a symbol of so many such blocks is the saving worth a ripple that comes and goes, at under -80 dB.
const LEAST_SYMBOL_BLOCKS: usize = 3;

#[derive(Debug)]
pub(super) struct ChannelFilter {
    reach: usize,
    /// Real, because the taps are symmetric about time 0. It includes the transforms' scaling.
    response: Vec<f32>,
    forward: Fft,
    inverse: Fft,
    /// If only edges are filtered, the share of the filtered signal in the samples around one.
    edge_weights: Option<Vec<f32>>,
}

#[derive(Default)]
pub(super) struct FilterScratch {
    block: AlignedSamples,
    filtered: AlignedSamples,
    fft: FftScratch,
}

impl ChannelFilter {
    /// `None` if the rate holds nothing above the cut-off. `symbol_len` is that of the shortest symbol, if only the symbols'
    /// edges reach outside the carrier.
    pub fn new(bandwidth: ChannelBandwidth, sample_rate_hz: f64, symbol_len: Option<usize>) -> Option<Self> {
        // ACLR takes the neighbour to be as wide as any spacing makes it (TS 38.104 table 6.6.3.2-1).
        let neighbour_hz = ChannelBandwidth::all()
            .filter(|other| (other.range(), other.mhz()) == (bandwidth.range(), bandwidth.mhz()))
            .map(ChannelBandwidth::occupied_hz)
            .fold(0.0, f64::max);
        let stop = (bandwidth.hz() - neighbour_hz / 2.0) / sample_rate_hz;
        let transition = TRANSITION_SHARE * (stop - bandwidth.occupied_hz() / 2.0 / sample_rate_hz);
        let (cutoff, half_length) = (stop - transition / 2.0, LENGTH_IN_TRANSITIONS / transition / 2.0);
        if cutoff >= 0.5 {
            return None;
        }
        let (tap, reach) = (low_pass(cutoff, half_length, BETA), half_length as usize);
        let edge_size = ((EDGE_BLOCK_REACHES * half_length) as usize).next_power_of_two();
        let edge_size = Some(edge_size).filter(|&size| Some(LEAST_SYMBOL_BLOCKS * size) < symbol_len);
        let size = edge_size.unwrap_or((8 * reach).next_power_of_two().max(2048));
        let mut taps = vec![Complex32::ZERO; size];
        for time in 0..=reach {
            taps[time].re = (tap(time as f64) / size as f64) as f32;
            taps[(size - time) % size] = taps[time];
        }
        let (forward, mut response) = (Fft::forward(size), vec![Complex32::ZERO; size]);
        forward.process(&taps, &mut response, &mut FftScratch::default());
        let response = response.iter().map(|bin| bin.re).collect();
        let edge_weights = edge_size.map(|size| edge_weights(size - 2 * reach, 2 * reach));
        Some(Self { reach, response, forward, inverse: Fft::inverse(size), edge_weights })
    }

    /// How many samples the taps extend to either side.
    pub fn reach(&self) -> usize {
        self.reach
    }

    /// How many samples it needs beyond each end.
    pub fn margin(&self) -> usize {
        if self.edge_weights.is_some() { self.response.len() - self.reach } else { self.reach }
    }

    /// Filters `samples` in place. The symbols' `edges` lie at these indices, and the `margins` before and after them.
    pub fn process(
        &self,
        samples: &mut [Complex32],
        margins: [&[Complex32]; 2],
        edges: impl Iterator<Item = i64>,
        scratch: &mut FilterScratch,
    ) {
        let FilterScratch { block, filtered, fft } = scratch;
        let (size, reach, len) = (self.response.len(), self.reach, samples.len() as i64);
        let (block, filtered) = (block.resize_for_overwrite(size), filtered.resize_for_overwrite(size));
        let Some(weights) = &self.edge_weights else {
            let step = size - 2 * reach;
            gather(samples, margins, -(reach as i64), block);
            for first in (0..samples.len()).step_by(step) {
                self.filter(block, filtered, fft);
                // The next block begins with samples that are about to be overwritten.
                gather(samples, margins, (first + step) as i64 - reach as i64, block);
                let count = step.min(samples.len() - first);
                samples[first..][..count].copy_from_slice(&filtered[reach..][..count]);
            }
            return;
        };
        for start in edges.map(|edge| edge - size as i64 / 2) {
            let [from, to] = [reach, size - reach].map(|at| (start + at as i64).clamp(0, len));
            if from < to {
                gather(samples, margins, start, block);
                self.filter(block, filtered, fft);
                let at = (from - start) as usize;
                let blends = filtered[at..].iter().zip(&weights[at - reach..]);
                for (sample, (filtered, weight)) in samples[from as usize..to as usize].iter_mut().zip(blends)
                {
                    *sample += (filtered - *sample) * weight;
                }
            }
        }
    }

    /// Convolves `block` in a circle, and spoils it.
    fn filter(&self, block: &mut [Complex32], filtered: &mut [Complex32], fft: &mut FftScratch) {
        self.forward.process_filled(|_| {}, block, fft);
        self.inverse.process_filled(
            |spectrum| vector::weigh(block, &self.response, 1.0, spectrum),
            filtered,
            fft,
        );
    }
}

/// Fills `block` from index `start` of `samples` on, going on into their `margins`, and with zeros beyond those.
fn gather(
    samples: &[Complex32],
    [before, after]: [&[Complex32]; 2],
    start: i64,
    mut block: &mut [Complex32],
) {
    let mut skipped = (start + before.len() as i64) as usize;
    for part in [before, samples, after] {
        let rest = part.get(skipped..).unwrap_or_default();
        let count = rest.len().min(block.len());
        block.split_off_mut(..count).unwrap_or_default().copy_from_slice(&rest[..count]);
        skipped = skipped.saturating_sub(part.len());
    }
    block.fill(Complex32::ZERO);
}

/// `len` weights that are 1 over the `flat` ones in the middle, and fall to 0 along a raised cosine.
fn edge_weights(len: usize, flat: usize) -> Vec<f32> {
    let fade = (len - flat) as f64 / 2.0;
    let from_end = (0..len).map(|n| n.min(len - 1 - n) as f64 + 0.5);
    from_end.map(|distance| (FRAC_PI_2 * (distance / fade).min(1.0)).sin().powi(2) as f32).collect()
}

#[cfg(test)]
mod tests {
    use nrwave_phy::dsp::phasor;

    use super::*;

    #[test]
    fn filtering_the_edges_is_filtering_all_but_for_the_ripple() {
        const SYMBOL: usize = 8768;
        let bandwidth = ChannelBandwidth::all().find(|own| (own.mhz(), own.numerology().khz()) == (20, 15));
        // A tone that leaps at each edge, as far as the carrier's own.
        let sample = |n: usize| {
            let hz = [9.5e6, -2e6, 0.3e6, -9.5e6][n / SYMBOL];
            phasor(hz / 122.88e6 * n as f64 + 0.3 * (n / SYMBOL) as f64)
        };
        // The output starts and ends within the reach of an edge.
        let wanted = SYMBOL + 100..3 * SYMBOL - 200;
        let [whole, edges] = [None, Some(SYMBOL)].map(|symbol_len| {
            let filter = ChannelFilter::new(bandwidth.unwrap(), 122.88e6, symbol_len).unwrap();
            assert_eq!(filter.edge_weights.is_some(), symbol_len.is_some());
            let [before, mut samples, after] = [
                wanted.start - filter.margin()..wanted.start,
                wanted.clone(),
                wanted.end..wanted.end + filter.margin(),
            ]
            .map(|part| Vec::from_iter(part.map(sample)));
            let edges = (0..4).map(|symbol| (symbol * SYMBOL) as i64 - wanted.start as i64);
            filter.process(&mut samples, [&before, &after], edges, &mut FilterScratch::default());
            samples
        });
        let worst = whole.iter().zip(&edges).map(|(a, b)| (a - b).norm()).fold(0.0, f32::max);
        assert!(worst < 3e-4, "{worst}");
    }
}
