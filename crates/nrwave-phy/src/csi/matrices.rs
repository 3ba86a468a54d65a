//! A channel matrix at each of many frequencies, and what a precoder makes of it.

use std::ops::Range;

use fearless_simd::prelude::*;

use crate::dsp::lanes::{Lanes, MAX_LANES};
use crate::dsp::rows::Rows;
use crate::equalize::invert_plus_identity;
use crate::estimate::LAYERS;
use crate::simd::vectorized;
use crate::{Complex32, ConfigError};

pub(super) const MOST_ANTENNAS: usize = 32;
/// Of one pair of antennas. The equalizer's sums of squares then stay within an `f32`.
const MOST_SNR: f64 = 1e15;

/// The channel on each subcarrier, block or other sample of the frequency, with the noise at each antenna.
#[derive(Clone, Debug, Default)]
pub struct ChannelMatrices {
    receivers: usize,
    transmitters: usize,
    frequencies: usize,
    /// A row for each `[receiver][transmitter]`, over the noise's RMS value.
    rows: Rows,
}

impl ChannelMatrices {
    /// `response` is `[receiver][transmitter][frequency]`. `noise_variance` is that beside layers of unit power.
    pub fn new(
        response: &[Complex32],
        receivers: usize,
        transmitters: usize,
        noise_variance: f64,
    ) -> Result<Self, ConfigError> {
        let mut matrices = Self::default();
        matrices.set(response, receivers, transmitters, noise_variance).map(|()| matrices)
    }

    /// As [`new`](Self::new), in the same memory.
    pub fn set(
        &mut self,
        response: &[Complex32],
        receivers: usize,
        transmitters: usize,
        noise_variance: f64,
    ) -> Result<(), ConfigError> {
        ConfigError::check_range("rx", receivers, 1..=MOST_ANTENNAS, "antennas")?;
        ConfigError::check_range("ports", transmitters, 1..=MOST_ANTENNAS, "antennas")?;
        let pairs = receivers * transmitters;
        if response.is_empty() || !response.len().is_multiple_of(pairs) {
            let message = format!(
                "{} values are no whole number of {receivers} x {transmitters} matrices",
                response.len()
            );
            return Err(ConfigError::new("response", message));
        }
        if !(noise_variance > 0.0 && noise_variance.is_finite()) {
            return Err(ConfigError::new(
                "noise_variance",
                format!("{noise_variance} is not allowed; use a positive number"),
            ));
        }
        let whitening = noise_variance.sqrt().recip() as f32;
        if !response.iter().all(|value| f64::from((value * whitening).norm_sqr()) <= MOST_SNR) {
            return Err(ConfigError::new(
                "response",
                "every value must be finite, and at most 150 dB above the noise",
            ));
        }
        self.receivers = receivers;
        self.transmitters = transmitters;
        self.frequencies = response.len() / pairs;
        self.rows.reshape(pairs, self.frequencies);
        for (pair, values) in response.chunks(self.frequencies).enumerate() {
            values
                .iter()
                .enumerate()
                .for_each(|(index, value)| self.rows.set(pair, index, value * whitening));
        }
        Ok(())
    }

    /// The number of receiving antennas.
    pub fn receivers(&self) -> usize {
        self.receivers
    }

    /// The number of transmitting ports.
    pub fn transmitters(&self) -> usize {
        self.transmitters
    }

    /// The number of matrices.
    pub fn frequencies(&self) -> usize {
        self.frequencies
    }

    pub(super) fn row(&self, receiver: usize, frequency: usize) -> impl Iterator<Item = Complex32> {
        (0..self.transmitters).map(move |port| self.rows.at(receiver * self.transmitters + port, frequency))
    }

    /// Appends to `sinr` that of each layer after an MMSE equalizer, as `[layer][frequency]`, when `precoder` is used
    /// on `frequencies`. It is `[port][layer]`.
    ///
    /// # Panics
    /// If `precoder` has not 1 to 8 layers for each port, or there are not so many frequencies.
    pub fn sinr(&self, precoder: &[Complex32], frequencies: Range<usize>, sinr: &mut Vec<f32>) {
        let layers = precoder.len() / self.transmitters;
        assert!(
            (1..=LAYERS).contains(&layers) && precoder.len() == layers * self.transmitters,
            "the precoder has the wrong shape"
        );
        assert!(frequencies.end <= self.frequencies, "there are not so many frequencies");
        let start = sinr.len();
        sinr.resize(start + layers * frequencies.len(), 0.0);
        vectorized!(simd => self.equalize(simd, precoder, frequencies, &mut sinr[start..]));
    }

    #[inline(always)]
    fn equalize<S: Simd>(
        &self,
        simd: S,
        precoder: &[Complex32],
        frequencies: Range<usize>,
        sinr: &mut [f32],
    ) {
        let layers = precoder.len() / self.transmitters;
        let zero = Lanes::splat(simd, Complex32::ZERO);
        let mut gram = [zero; LAYERS * LAYERS];
        let gram = &mut gram[..layers * layers];
        let mut heard = [zero; LAYERS];
        for first in frequencies.clone().step_by(Lanes::<S>::LEN) {
            gram.fill(zero);
            for receiver in 0..self.receivers {
                for (layer, heard) in heard.iter_mut().enumerate().take(layers) {
                    *heard = zero;
                    for port in 0..self.transmitters {
                        let channel = self.rows.load(simd, receiver * self.transmitters + port, first);
                        *heard =
                            heard.plus_product(channel, Lanes::splat(simd, precoder[port * layers + layer]));
                    }
                }
                for (row, left) in gram.chunks_exact_mut(layers).zip(heard) {
                    for (entry, &right) in row.iter_mut().zip(&heard) {
                        *entry = entry.plus_product(left.conj(), right);
                    }
                }
            }
            invert_plus_identity(simd, gram, layers);
            let count = Lanes::<S>::LEN.min(frequencies.end - first);
            for (layer, sinr) in sinr.chunks_mut(frequencies.len()).enumerate() {
                let lost = gram[layer * layers + layer].re;
                let mut values = [0.0; MAX_LANES];
                let ratio = lost.simd_gt(0.0).select(lost.recip() - 1.0, zero.re);
                ratio.max_precise(0.0).store_slice(&mut values[..Lanes::<S>::LEN]);
                sinr[first - frequencies.start..][..count].copy_from_slice(&values[..count]);
            }
        }
    }
}
