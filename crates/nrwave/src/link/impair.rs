//! The generator's impairments on anybody's samples.

use nrwave_phy::dsp::{Interpolator, vector};

use super::channel::check_rate;
use super::{MOST_ANTENNAS, check_finite, check_len};
use crate::impair::{Chain, ChainScratch, References};
use crate::scenario::Impairments;
use crate::{Complex32, Error, Result};

/// The interpolator is flat up to this share of the sample rate, and its images are so far down.
const PASSBAND: f64 = 0.45;
const ATTENUATION_DB: f64 = 90.0;

/// Impairs `samples`, which hold `ports` one after the other. `keys` is an inline table with the keys of `[impairments]`,
/// but for those of a [`Channel`](super::Channel): `{ frequency_offset_hz = 200, snr_db = 30 }`.
///
/// The back-off and the SNR refer to `power`, by default the samples' mean, and the noise is that of the whole sample rate.
/// After fading give the power before it, or the noise fades too. Before and after the samples there is silence.
#[doc(hidden)]
pub fn impair(
    samples: &mut [Complex32],
    ports: usize,
    sample_rate_hz: f64,
    power: Option<f64>,
    keys: &str,
) -> Result<()> {
    if ports > MOST_ANTENNAS {
        return Err(Error::invalid(format!(
            "samples: give at most {MOST_ANTENNAS} ports, not {ports}, each with its samples in a row"
        )));
    }
    let len = samples.len().div_ceil(ports.max(1)).max(1);
    check_len("samples", samples.len(), ports.max(1) * len)?;
    check_rate(sample_rate_hz)?;
    let power = power.unwrap_or(check_finite("samples", samples)? / samples.len() as f64);
    let keys = Impairments::from_inline(keys).map_err(Error::refused)?;
    if keys.channel.is_some() || keys.paths.is_some() {
        return Err(Error::invalid(
            "channel: propagation changes the antennas, so it is the work of a Channel",
        ));
    }
    keys.check(ports).map_err(Error::refused)?;
    if !(power > 0.0 && power.is_finite()) {
        return Err(Error::invalid(format!("samples: the impairments cannot refer to a power of {power}")));
    }
    if let Some(hz) = keys.frequency_offset_hz.filter(|hz| hz.abs() > sample_rate_hz / 2.0) {
        return Err(Error::invalid(format!(
            "frequency_offset_hz: {hz} is not allowed; use at most half the sample rate"
        )));
    }
    if keys.clock_offset_ppm.is_some() || keys.delay_ns.is_some() {
        let interpolator = Interpolator::new(PASSBAND, 1.0 - PASSBAND, ATTENUATION_DB);
        for (port, row) in samples.chunks_mut(len).enumerate() {
            retime(&interpolator, keys.delay_s(port) * sample_rate_hz, keys.clock_ratio(), row);
        }
    }
    let references =
        References { sample_rate_hz, oscillator_hz: 0.0, full_power: power, noise_power_at_0_db: power };
    let mean_power = |row: &[Complex32]| vector::energy_and_peak(row).0 / len as f64;
    let chain = Chain::new(&keys, &references, || samples.chunks(len).map(mean_power).collect());
    chain.apply(0, len, samples, &mut ChainScratch::default());
    chain.add_noise(0, len, samples);
    Ok(())
}

/// Replaces sample n by the signal at the instant (n - `delay`) x `ratio`.
fn retime(interpolator: &Interpolator, delay: f64, ratio: f64, row: &mut [Complex32]) {
    let margin = interpolator.margin();
    // Within a margin of either end the filter still reaches the samples, and needs a margin of its own.
    let padding = vec![Complex32::ZERO; 2 * margin + 2];
    let padded = [&padding, &*row, &padding].concat();
    let [first, end] = [-(margin as f64), (row.len() + margin) as f64]
        .map(|instant| ((instant / ratio + delay).ceil().max(0.0) as usize).min(row.len()));
    row.fill(Complex32::ZERO);
    if first < end {
        let start = (first as f64 - delay) * ratio + padding.len() as f64;
        interpolator.process(&padded, start, ratio, &mut row[first..end]);
    }
}
