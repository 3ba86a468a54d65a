//! Captures that cannot hold a carrier.

use super::CarrierJob;
use crate::analyze::walk::interval_slots;
use crate::text::with_prefix;
use crate::{Complex32, Error, Result};

/// The magnitudes of samples whose powers can be added up in `f32`.
const PEAKS: std::ops::RangeInclusive<f32> = 1e-12..=1e12;

impl CarrierJob<'_> {
    /// Refuses a capture that cannot hold the carrier.
    pub fn check(&self) -> Result<()> {
        self.check_capture()?;
        self.check_level()
    }

    fn check_capture(&self) -> Result<()> {
        let (carrier, rate) = (&self.component.carrier, self.recording.sample_rate_hz()?);
        let spacing = carrier.numerology().spacing_hz();
        let needed = 2.0 * self.component.offset_hz.abs() + carrier.occupied_hz();
        let highest = crate::generate::MAX_RATE_IN_SPACINGS * spacing;
        let signal = self.scenario.signal_of(self.component);
        if !(needed..=highest).contains(&rate) {
            let [rate, needed, highest] = [rate, needed, highest].map(|hz| with_prefix(hz, "S/s"));
            return Err(Error::malformed(
                self.recording.path(),
                format!(
                    "its rate is {rate}, but {signal} needs {needed} to {highest}; check --sample-rate, --bandwidth and the frequencies"
                ),
            ));
        }
        let slot = (carrier.clock().slot_start(2) - carrier.clock().slot_start(1)) as f64
            / carrier.clock().tick_rate_hz()
            * rate;
        if (self.recording.len() as f64) < slot.floor() { Err(self.too_short()) } else { Ok(()) }
    }

    /// Refuses a level at which the arithmetic fails, judged from short stretches all over the capture.
    fn check_level(&self) -> Result<()> {
        let (mut stretch, mut peak) = ([Complex32::ZERO; 64], 0f32);
        for port in 0..self.recording.ports() {
            for index in 0..61 {
                self.recording.read(port, (self.recording.len() * index / 61) as i64, &mut stretch)?;
                peak =
                    stretch.iter().fold(peak, |peak, sample| peak.max(sample.re.abs()).max(sample.im.abs()));
            }
        }
        if peak == 0.0 || PEAKS.contains(&peak) {
            return Ok(());
        }
        let (lowest, highest) = PEAKS.into_inner();
        Err(Error::malformed(
            self.recording.path(),
            format!(
                "its samples reach {peak:.0e}, but only peaks of {lowest:e} to {highest:e} can be measured; check --format, or scale it"
            ),
        ))
    }

    pub(super) fn too_short(&self) -> Error {
        let slot_ms = 1.0 / self.component.carrier.numerology().slots_per_subframe() as f64;
        let (samples, interval_ms) = (self.recording.len(), slot_ms * interval_slots(self.component) as f64);
        Error::malformed(
            self.recording.path(),
            format!(
                "the capture is too short: its {samples} samples hold no whole slot ({slot_ms} ms) of the signal; capture at least {} ms, better {} ms",
                2.0 * slot_ms,
                interval_ms + slot_ms
            ),
        )
    }
}
