//! The precoders of what is not a shared channel: SS/PBCH blocks, PDCCHs, CSI-RS and PRS.

use nrwave_phy::ConfigError;
use nrwave_phy::channel::pdsch::Precoder;
use nrwave_phy::grid::{ElementMap, Grid};

use super::context::Context;
use super::keys::Matrix;
use crate::Complex32;
use crate::text::{amplitude_ratio, ranges};

/// One matrix for all elements. Without one, a signal's port i is antenna port i.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Beam(Option<Precoder>);

/// The weights of a matrix.
pub(super) fn weights(matrix: &Matrix) -> Vec<Vec<Complex32>> {
    matrix.iter().map(|row| row.iter().map(|weight| weight.0).collect()).collect()
}

impl Beam {
    /// From the key `precoder` of a signal with so many `ports` of its own.
    pub(super) fn new(matrix: Option<&Matrix>, ports: usize) -> Result<Self, ConfigError> {
        let Some(matrix) = matrix else { return Ok(Self(None)) };
        let precoder = Precoder::new(&[weights(matrix)]).map_err(|error| error.within("precoder"))?;
        if precoder.layers() != ports || precoder.ports() < ports {
            let message =
                format!("give {ports} or more rows, one for each antenna port, of {ports} weight(s)");
            return Err(ConfigError::new("precoder", message));
        }
        let beam = Self(Some(precoder));
        if beam.sending() == Some(0) {
            return Err(ConfigError::new(
                "precoder",
                "its first column is 0, so that nothing is sent; give a weight",
            ));
        }
        Ok(beam)
    }

    /// That of a signal of one port, `power_db` stronger.
    pub(super) fn raised(self, power_db: f64) -> Result<Self, ConfigError> {
        let power_db = ConfigError::check_range("power_db", power_db, -60.0..=60.0, "in dB")?;
        let weights = self.0.map_or(vec![Complex32::ONE], Precoder::into_weights);
        let raised = weights.iter().map(|weight| weight * amplitude_ratio(power_db) as f32).collect();
        Ok(Self(Some(
            Precoder::from_weights(weights.len(), 1, raised).map_err(|error| error.within("power_db"))?,
        )))
    }

    pub fn precoder(&self) -> Option<&Precoder> {
        self.0.as_ref()
    }

    /// The antenna ports that a signal with so many of its `own` needs.
    pub fn ports(&self, own: usize) -> usize {
        self.0.as_ref().map_or(own, Precoder::ports)
    }

    /// The set of the antenna ports that send the signal's first port; `None` without a precoder.
    pub fn sending(&self) -> Option<u32> {
        let precoder = self.0.as_ref()?;
        let weights = precoder.matrix(0).iter().step_by(precoder.layers()).enumerate();
        Some(weights.map(|(port, weight)| u32::from(*weight != Complex32::ZERO) << port).sum())
    }

    /// Turns the signal on the first ports of `grid` into antenna ports.
    pub fn apply(&self, elements: &ElementMap, grid: &mut Grid) {
        self.0.iter().for_each(|precoder| precoder.apply(elements, &|_| 0, grid));
    }

    /// Notes under `name` where a signal is sent, and how much stronger for it.
    pub(super) fn note(&self, table: &str, name: &str, context: &mut Context) {
        let Some((precoder, sending)) = self.0.as_ref().zip(self.sending()) else { return };
        let power: f32 = precoder.matrix(0).iter().map(Complex32::norm_sqr).sum();
        let gain_db = 10.0 * (power / precoder.layers() as f32).log10();
        let ports =
            ranges((0..precoder.ports()).filter(|port| precoder.layers() > 1 || sending >> port & 1 == 1));
        context.note(
            table,
            name,
            format!("on antenna port(s) {ports}, {gain_db:+.2} dB in all"),
            "TS 38.211 4.4.1",
        );
    }
}
