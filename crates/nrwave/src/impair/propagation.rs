//! The way from the transmitter's antennas to the receiver's.

use std::ops::Range;

use nrwave_phy::ConfigError;
use nrwave_phy::fading::{Correlation, DelayLine, DelayLineScratch, Fading, PropagationModel};
use rand::Rng;

use super::noise::{Purpose, stream};
use crate::Complex32;
use crate::scenario::Impairments;

/// One draw of a channel.
pub(crate) fn draw_fading(
    model: &PropagationModel,
    correlation: Correlation,
    transmitters: usize,
    receivers: usize,
    random: &mut impl Rng,
) -> Result<Fading, ConfigError> {
    Fading::new(model, correlation, transmitters, receivers, || uniform(random))
}

pub(crate) fn redraw_fading(fading: &mut Fading, random: &mut impl Rng) {
    fading.redraw(|| uniform(random));
}

fn uniform(random: &mut impl Rng) -> f64 {
    f64::from(random.next_u32()) / 2f64.powi(32)
}

/// A waveform's channel.
#[derive(Debug)]
pub(crate) struct Propagation {
    fading: Fading,
    line: DelayLine,
    sample_rate_hz: f64,
}

impl Propagation {
    /// `None` if `keys` ask for no channel. The signal has `ports`, and lies within `edge_hz` of 0 Hz.
    pub fn new(
        keys: &Impairments,
        ports: usize,
        sample_rate_hz: f64,
        edge_hz: f64,
    ) -> Result<Option<Self>, ConfigError> {
        let Some(model) = keys.model()? else { return Ok(None) };
        let mut random = stream(keys.seed.unwrap_or(0), Purpose::Fading, 0, 0);
        let fading = draw_fading(
            &model,
            keys.correlation.unwrap_or_default().into(),
            ports,
            keys.rx.unwrap_or(ports),
            &mut random,
        )?;
        Ok(Some(Self { fading, line: DelayLine::new(&model, sample_rate_hz, edge_hz)?, sample_rate_hz }))
    }

    /// The samples that must be sent for `received`.
    pub fn needs(&self, received: &Range<i64>) -> Range<i64> {
        let (before, after) = self.line.reach();
        received.start - before as i64..received.end + after as i64
    }

    /// Fills `output` with `received` on each antenna, from what each port sent in the range that it [`needs`](Self::needs).
    pub fn apply(
        &self,
        received: &Range<i64>,
        sent: &[Complex32],
        output: &mut [Complex32],
        scratch: &mut DelayLineScratch,
    ) {
        self.line.process(&self.fading, received.start as f64 / self.sample_rate_hz, sent, output, scratch);
    }
}
