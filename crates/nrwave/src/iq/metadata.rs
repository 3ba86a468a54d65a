//! What a recording says about its samples.

/// The bound that SigMF sets on rates and frequencies.
const MAX_HZ: f64 = 1e12;
/// Far beyond any receiver's level, and any gain that a conversion can add to it.
const MAX_DBM: f64 = 1000.0;

/// The power of 1 V RMS into 50 ohms. The samples of Rohde & Schwarz are such volts.
pub(super) const RMS_VOLT_DBM: f64 = 13.010_299_956_639_813;
/// The power of 1 V peak into 50 ohms. The samples of Keysight and Tektronix are such volts.
pub(super) const PEAK_VOLT_DBM: f64 = 10.0;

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
    /// The power at the receiver's input of samples whose magnitude is 1. A file that holds volts states it.
    pub full_scale_dbm: Option<f64>,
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
        if let Some(level) = self.full_scale_dbm
            && !(-MAX_DBM..=MAX_DBM).contains(&level)
        {
            return Err(format!("full scale must lie within {MAX_DBM} dB of 0 dBm, not at {level:?}"));
        }
        Ok(())
    }

    /// The level, if it is known and is not the `usual_dbm` of a format's volts.
    pub(crate) fn level_other_than(&self, usual_dbm: f64) -> Option<f64> {
        /// What is left of a difference of 3.0103 dB after a gain that is typed with two decimals.
        const SAME_DB: f64 = 0.005;
        self.full_scale_dbm.filter(|level| (level - usual_dbm).abs() > SAME_DB)
    }
}
