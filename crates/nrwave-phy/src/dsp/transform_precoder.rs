//! Transform precoding (TS 38.211 6.3.1.4 and 6.3.2.6.4).

use super::{Fft, FftScratch};
use crate::{Complex32, ConfigError};

/// The unitary DFT of a whole number of resource blocks, and its inverse.
///
/// ```
/// use nrwave_phy::{Complex32, dsp::{FftScratch, TransformPrecoder}};
///
/// let mut spread = [Complex32::ZERO; 36];
/// TransformPrecoder::new(3)?.forward(&[Complex32::ONE; 36], &mut spread, &mut FftScratch::default());
/// assert!((spread[0].re - 6.0).abs() < 1e-5);
/// assert!(TransformPrecoder::new(7).is_err());
/// # Ok::<(), nrwave_phy::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct TransformPrecoder {
    forward: Fft,
    inverse: Fft,
}

impl TransformPrecoder {
    /// Whether `blocks` is a product of powers of 2, 3 and 5.
    pub fn allows(blocks: usize) -> bool {
        let divide_out = |mut rest: usize, prime: usize| {
            while rest.is_multiple_of(prime) {
                rest /= prime;
            }
            rest
        };
        blocks > 0 && [2, 3, 5].into_iter().fold(blocks, divide_out) == 1
    }

    /// The transform of `blocks` resource blocks. An error's key is `num_rb`.
    pub fn new(blocks: usize) -> Result<Self, ConfigError> {
        ConfigError::check_range("num_rb", blocks, 1..=275, "TS 38.211 4.4.2")?;
        if !Self::allows(blocks) {
            let fewer = (1..blocks).rfind(|&blocks| Self::allows(blocks)).unwrap_or(1);
            let message = format!(
                "{blocks} blocks are not allowed with transform precoding; use a product of powers of 2, 3 and 5, \
                 such as {fewer} (TS 38.211 6.3.1.4)"
            );
            return Err(ConfigError::new("num_rb", message));
        }
        Ok(Self { forward: Fft::forward(12 * blocks), inverse: Fft::inverse(12 * blocks) })
    }

    /// The number of subcarriers, M_sc.
    pub fn size(&self) -> usize {
        self.forward.size()
    }

    /// Spreads the samples of one OFDM symbol over its subcarriers.
    ///
    /// # Panics
    /// If either slice is not of the transform's size.
    pub fn forward(&self, samples: &[Complex32], subcarriers: &mut [Complex32], scratch: &mut FftScratch) {
        unitary(&self.forward, samples, subcarriers, scratch);
    }

    /// Undoes [`Self::forward`].
    ///
    /// # Panics
    /// If either slice is not of the transform's size.
    pub fn inverse(&self, subcarriers: &[Complex32], samples: &mut [Complex32], scratch: &mut FftScratch) {
        unitary(&self.inverse, subcarriers, samples, scratch);
    }
}

fn unitary(plan: &Fft, input: &[Complex32], output: &mut [Complex32], scratch: &mut FftScratch) {
    plan.process(input, output, scratch);
    let scale = (plan.size() as f32).sqrt().recip();
    output.iter_mut().for_each(|value| *value *= scale);
}
