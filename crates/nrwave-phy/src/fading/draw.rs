//! One draw of a channel.

use super::clusters::Clusters;
use super::correlation::Correlation;
use super::model::{Kind, PropagationModel};
use super::panel::MOST_ANTENNAS;
use super::rays::Rays;
use super::taps::{Taps, static_gain};
use super::train::Train;
use crate::dsp::phasor;
use crate::{Complex32, ConfigError};

/// One random draw of a channel, for all time. The mean power gain over its pairs of antennas is 1.
#[derive(Clone, Debug)]
pub struct Fading {
    model: PropagationModel,
    transmitters: usize,
    receivers: usize,
    process: Process,
}

#[derive(Clone, Debug)]
enum Process {
    Unfaded(Option<Train>),
    Taps(Box<Taps>),
    Clusters(Box<Clusters>),
    Given(Rays),
}

impl Fading {
    /// Draws a channel with up to 32 antennas at each end. `uniform` gives random numbers from 0 to 1.
    pub fn new(
        model: &PropagationModel,
        correlation: Correlation,
        transmitters: usize,
        receivers: usize,
        uniform: impl FnMut() -> f64,
    ) -> Result<Self, ConfigError> {
        Self::check(model, correlation, transmitters, receivers)?;
        let process = match model.kind() {
            Kind::Static => Process::Unfaded(None),
            Kind::Train { train, .. } => Process::Unfaded(Some(*train)),
            Kind::Taps { is_satellite } => {
                Process::Taps(Box::new(Taps::new(model, *is_satellite, correlation, transmitters, receivers)))
            }
            Kind::Clusters(table) => {
                Process::Clusters(Box::new(Clusters::new(table, model.geometry(), transmitters, receivers)))
            }
            Kind::Given(given) => Process::Given(given.rays.clone()),
        };
        let mut fading = Self { model: model.clone(), transmitters, receivers, process };
        fading.redraw(uniform);
        Ok(fading)
    }

    /// The checks of [`new`](Self::new) alone.
    #[doc(hidden)]
    pub fn check(
        model: &PropagationModel,
        correlation: Correlation,
        transmitters: usize,
        receivers: usize,
    ) -> Result<(), ConfigError> {
        let most = if model.is_static() { usize::MAX } else { MOST_ANTENNAS };
        ConfigError::check_range("ports", transmitters, 1..=most, "antennas")?;
        ConfigError::check_range("rx", receivers, 1..=MOST_ANTENNAS, "antennas")?;
        let ends = [
            ("tx_panel", "transmit", model.transmitters(), transmitters),
            ("rx_panel", "receive", model.receivers(), receivers),
        ];
        for (panel, verb, own, asked) in ends {
            if let Some(own) = own.filter(|&own| own != asked) {
                let key = if matches!(model.kind(), Kind::Given(_)) { "paths" } else { panel };
                return Err(ConfigError::new(
                    key,
                    format!("{own} antenna(s) {verb} here, but the link has {asked}"),
                ));
            }
        }
        if correlation != Correlation::Low && !matches!(model.kind(), Kind::Taps { .. } | Kind::Static) {
            let message =
                format!("it belongs to the TDL models; leave it out for {model}, whose paths settle it");
            return Err(ConfigError::new("correlation", message));
        }
        Ok(())
    }

    /// Becomes another draw of the same kind, without allocating.
    #[doc(hidden)]
    pub fn redraw(&mut self, mut uniform: impl FnMut() -> f64) {
        match &mut self.process {
            Process::Taps(taps) => taps.redraw(&self.model, &mut uniform),
            Process::Clusters(clusters) => clusters.redraw(&self.model, &mut uniform),
            Process::Unfaded(_) | Process::Given(_) => {}
        }
    }

    /// What this is a draw of.
    pub fn model(&self) -> &PropagationModel {
        &self.model
    }

    /// The number of transmitting antennas.
    pub fn transmitters(&self) -> usize {
        self.transmitters
    }

    /// The number of receiving antennas.
    pub fn receivers(&self) -> usize {
        self.receivers
    }

    /// Replaces `gains` by those at `time_s`, as `[receiver][transmitter][path]`.
    ///
    /// AWGN and the trains have gains of magnitude 1 that keep the transmitters apart: those of a DFT over the receivers.
    pub fn gains(&self, time_s: f64, gains: &mut Vec<Complex32>) {
        let antennas = [self.transmitters, self.receivers];
        gains.clear();
        gains.resize(self.receivers * self.transmitters * self.model.paths().len(), Complex32::ZERO);
        match &self.process {
            Process::Unfaded(train) => {
                let doppler = phasor(train.map_or(0.0, |train| train.turns(self.model.doppler_hz(), time_s)));
                for (pair, gain) in gains.iter_mut().enumerate() {
                    *gain = static_gain(pair, antennas) * doppler;
                }
            }
            Process::Taps(taps) => taps.gains(&self.model, time_s, gains),
            Process::Clusters(clusters) => clusters.rays.gains(time_s, gains),
            Process::Given(rays) => rays.gains(time_s, gains),
        }
    }
}
