//! The way from the transmitter's antennas to the receiver's.

use std::ops::Range;

use nrwave_phy::ConfigError;
use nrwave_phy::fading::{Correlation, DelayLine, DelayLineScratch, Fading, PropagationModel};
use rand::Rng;

use super::noise::{Purpose, stream};
use crate::{Complex32, Scenario};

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
    /// `None` if `scenario` asks for no channel. The signal lies within `edge_hz` of 0 Hz.
    pub fn new(scenario: &Scenario, sample_rate_hz: f64, edge_hz: f64) -> Result<Option<Self>, ConfigError> {
        let keys = &scenario.impairments;
        let Some(model) = keys.model()? else { return Ok(None) };
        let model = scenario.components[0].fit_channel(&model)?;
        let mut random = stream(keys.seed.unwrap_or(0), Purpose::Fading, 0, 0);
        let correlation = keys.correlation.unwrap_or_default().into();
        let receivers = keys.receivers(&model, scenario.ports());
        let fading = draw_fading(&model, correlation, scenario.ports(), receivers, &mut random)?;
        Ok(Some(Self { fading, line: DelayLine::new(&model, sample_rate_hz, edge_hz)?, sample_rate_hz }))
    }

    /// The receiving antennas.
    pub fn receivers(&self) -> usize {
        self.fading.receivers()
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
