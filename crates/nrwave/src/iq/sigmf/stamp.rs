//! What the times of two captures say about the samples between them.

use std::time::{Duration, UNIX_EPOCH};

/// A computer stamps a buffer about this much after its samples came.
const LATENCY_S: f64 = 0.01;
/// A cheap receiver's clock and the computer's differ by up to this fraction.
const DRIFT: f64 = 1e-4;

/// A `core:datetime`.
#[derive(Clone, Copy)]
pub(super) struct Stamp {
    since_epoch: Duration,
    /// The value of its last digit.
    step_s: f64,
}

impl Stamp {
    pub fn parse(text: &str) -> Option<Self> {
        let since_epoch = humantime::parse_rfc3339_weak(text).ok()?.duration_since(UNIX_EPOCH).ok()?;
        let fraction = text.split_once('.').map_or("", |(_, fraction)| fraction);
        let decimals = fraction.bytes().take_while(u8::is_ascii_digit).count();
        Some(Self { since_epoch, step_s: 0.1f64.powi(decimals as i32) })
    }

    /// Whether this cannot be `recorded_s` after `earlier`. Some programs give each capture the first one's time.
    pub fn shows_gap(self, earlier: Self, recorded_s: f64) -> bool {
        let elapsed_s = self.since_epoch.as_secs_f64() - earlier.since_epoch.as_secs_f64();
        // Whole seconds may be padded with zeros.
        let are_whole = self.since_epoch.subsec_nanos() == 0 && earlier.since_epoch.subsec_nanos() == 0;
        let step_s = if are_whole { 1.0 } else { self.step_s.max(earlier.step_s) };
        elapsed_s != 0.0 && (elapsed_s - recorded_s).abs() > step_s + LATENCY_S + DRIFT * recorded_s
    }
}
