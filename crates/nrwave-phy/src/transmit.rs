//! What the transmitters of the channels and of the reference signals share.

use crate::bits::Bits;
use crate::coding::polar::PolarScratch;
use crate::dsp::FftScratch;
use crate::{Complex32, ConfigError};

/// Working memory for the transmitter of any channel or reference signal. It grows on first use.
#[derive(Clone, Debug, Default)]
pub struct TransmitScratch {
    pub(crate) sequence: Bits,
    pub(crate) transform: TransformScratch,
    pub(crate) symbols: Vec<Complex32>,
    pub(crate) polar: PolarScratch,
}

/// Working memory for transform precoding. It grows on first use.
#[derive(Clone, Debug, Default)]
pub(crate) struct TransformScratch {
    pub samples: Vec<Complex32>,
    pub subcarriers: Vec<Complex32>,
    pub fft: FftScratch,
}

/// The amplitude of a level in dB, which must be within what `f32` samples can sensibly hold.
pub(crate) fn amplitude(key: &str, power_db: f64) -> Result<f64, ConfigError> {
    ConfigError::check_range(key, power_db, -100.0..=100.0, "in dB").map(|db| 10f64.powf(db / 20.0))
}
