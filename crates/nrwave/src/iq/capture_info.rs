//! What a result says about its recording.

use serde::Serialize;

use super::Recording;
use crate::Result;

/// The recording that was analyzed or scanned.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CaptureInfo {
    /// The sample rate.
    pub sample_rate_hz: f64,
    /// The radio frequency of 0 Hz.
    pub center_frequency_hz: Option<f64>,
    /// The number of samples of each port.
    pub samples: u64,
    /// The number of ports.
    pub ports: usize,
}

impl CaptureInfo {
    pub(crate) fn of(recording: &Recording, center_frequency_hz: Option<f64>) -> Result<Self> {
        let (sample_rate_hz, samples, ports) =
            (recording.sample_rate_hz()?, recording.len(), recording.ports());
        Ok(Self { sample_rate_hz, center_frequency_hz, samples, ports })
    }
}
