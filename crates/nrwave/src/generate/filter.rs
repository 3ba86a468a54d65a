//! The channel filter of `--shaping filter`: a low-pass without delay, applied by overlap-save.

use nrwave_phy::carrier::ChannelBandwidth;
use nrwave_phy::dsp::window::low_pass;
use nrwave_phy::dsp::{Fft, FftScratch};

use crate::Complex32;

/// The Kaiser window's shape, and its length times the transition's width.
const BETA: f64 = 7.0;
const LENGTH_IN_TRANSITIONS: f64 = 4.2;
/// The transition's share of the gap between a carrier and its neighbour. It lies at the neighbour's end,
/// because what rings into the EVM window is the sidelobes that are cut off, and the nearest are the strongest.
const TRANSITION_SHARE: f64 = 0.7;

#[derive(Debug)]
pub(super) struct ChannelFilter {
    reach: usize,
    /// Real, because the taps are symmetric about time 0. It includes the transforms' scaling.
    response: Vec<f32>,
    forward: Fft,
    inverse: Fft,
}

#[derive(Default)]
pub(super) struct FilterScratch {
    block: Vec<Complex32>,
    spectrum: Vec<Complex32>,
    fft: FftScratch,
}

impl ChannelFilter {
    /// `None` if the rate holds nothing above the cut-off.
    pub fn new(bandwidth: ChannelBandwidth, sample_rate_hz: f64) -> Option<Self> {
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
        let size = (8 * reach).next_power_of_two().max(2048);
        let mut taps = vec![Complex32::ZERO; size];
        for time in 0..=reach {
            taps[time].re = (tap(time as f64) / size as f64) as f32;
            taps[(size - time) % size] = taps[time];
        }
        let (forward, mut response) = (Fft::forward(size), vec![Complex32::ZERO; size]);
        forward.process(&taps, &mut response, &mut FftScratch::default());
        let response = response.iter().map(|bin| bin.re).collect();
        Some(Self { reach, response, forward, inverse: Fft::inverse(size) })
    }

    /// How many samples the taps extend to either side.
    pub fn reach(&self) -> usize {
        self.reach
    }

    /// Filters `input`, which is [`reach`](Self::reach) samples longer than `output` at each end.
    pub fn process(&self, input: &[Complex32], output: &mut [Complex32], scratch: &mut FilterScratch) {
        let FilterScratch { block, spectrum, fft } = scratch;
        let size = self.response.len();
        let step = size - 2 * self.reach;
        spectrum.resize(size, Complex32::ZERO);
        for (index, output) in output.chunks_mut(step).enumerate() {
            block.clear();
            block.extend_from_slice(&input[index * step..][..output.len() + 2 * self.reach]);
            block.resize(size, Complex32::ZERO);
            self.forward.process(block, spectrum, fft);
            spectrum.iter_mut().zip(&self.response).for_each(|(bin, gain)| *bin *= gain);
            self.inverse.process(spectrum, block, fft);
            output.copy_from_slice(&block[self.reach..][..output.len()]);
        }
    }
}
