//! What a recording says about its samples.

/// The bound that SigMF sets on rates and frequencies.
const MAX_HZ: f64 = 1e12;

/// What is known about a recording besides its samples. A format stores as much of it as it can.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Metadata {
    /// Samples a second on each port.
    pub sample_rate_hz: Option<f64>,
    /// The radio frequency of the recording's 0 Hz.
    pub center_frequency_hz: Option<f64>,
    /// A note for people.
    pub description: Option<String>,
    /// The signal's scenario, as TOML.
    pub scenario: Option<String>,
}

impl Metadata {
    pub(super) fn check(&self) -> Result<(), String> {
        if let Some(rate) = self.sample_rate_hz
            && !(rate > 0.0 && rate <= MAX_HZ)
        {
            return Err(format!("the sample rate must be above 0 and at most {MAX_HZ:e} Hz, not {rate:?}"));
        }
        if let Some(center) = self.center_frequency_hz
            && !(-MAX_HZ..=MAX_HZ).contains(&center)
        {
            return Err(format!("the centre frequency must lie within {MAX_HZ:e} Hz of 0, not {center:?}"));
        }
        Ok(())
    }
}
