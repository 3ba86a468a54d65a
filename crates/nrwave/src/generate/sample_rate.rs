//! The choice of a waveform's sample rate.

use nrwave_phy::ofdm::default_fft_size;

use crate::text::with_prefix;
use crate::{Error, Result, Scenario};

/// The highest sample rate, in subcarrier spacings.
pub(crate) const MAX_RATE_IN_SPACINGS: f64 = 262_144.0;

pub(super) fn choose_sample_rate(scenario: &Scenario, requested: Option<f64>) -> Result<f64> {
    let (mut span, mut default, mut highest) = (0f64, 0f64, f64::MAX);
    for component in &scenario.components {
        let spacing = component.carrier.numerology().spacing_hz();
        span = span.max(2.0 * component.offset_hz.abs() + component.carrier.occupied_hz());
        default = default.max(default_fft_size(&component.carrier) as f64 * spacing);
        highest = highest.min(MAX_RATE_IN_SPACINGS * spacing);
    }
    let impairments = &scenario.impairments;
    let needed =
        span * impairments.clock_ratio() + 2.0 * impairments.widest_shift_hz(scenario.duration_ms() / 1e3);
    while span > 0.85 * default || needed > default {
        default *= 2.0;
    }
    let rate = requested.unwrap_or(default);
    if (needed..=highest).contains(&rate) {
        return Ok(rate);
    }
    let [rate, needed, highest] = [rate, needed, highest].map(|hz| with_prefix(hz, "S/s"));
    Err(Error::invalid(match requested {
        Some(_) => format!(
            "--sample-rate: {rate} is not allowed; the signal needs at least {needed}, and the limit is {highest}"
        ),
        None => format!(
            "the signal needs {rate}, past the limit of {highest}; bring the carrier nearer to the centre frequency"
        ),
    }))
}
