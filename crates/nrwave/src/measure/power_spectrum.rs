//! A spectrum as results give it.

use serde::Serialize;

/// A power spectral density. Frequencies count from the capture's 0 Hz.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PowerSpectrum {
    /// The first point's frequency.
    pub first_hz: f64,
    /// The distance between points.
    pub step_hz: f64,
    /// The density while the transmitter is on.
    pub dbfs_per_hz: Vec<f32>,
    /// The filters of the ACLR measurement.
    pub bands: Vec<AclrBand>,
}

/// The square filter of one channel in the ACLR measurement.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AclrBand {
    /// `carrier`, or a field of [`Aclr`](crate::analyze::Aclr).
    pub name: String,
    /// The lower edge.
    pub low_hz: f64,
    /// The upper edge.
    pub high_hz: f64,
}
