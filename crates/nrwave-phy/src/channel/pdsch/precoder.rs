//! Precoding from layers to antenna ports, wideband or by PRB bundle (TS 38.214 5.1.2.3).

use super::Pdsch;
use crate::carrier::{Crb, SUBCARRIERS_PER_BLOCK};
use crate::grid::{ElementMap, Grid, Run};
use crate::{Complex32, ConfigError};

const MAX_PORTS: usize = 32;

/// Matrices that successive PRB bundles take in turn. The standard leaves their values to the transmitter.
#[derive(Clone, Debug, PartialEq)]
pub struct Precoder {
    ports: usize,
    layers: usize,
    /// Flat, as `[matrix][port][layer]`.
    weights: Vec<Complex32>,
}

impl Precoder {
    /// Each matrix has a row for each port and a column for each layer.
    pub fn new(matrices: &[Vec<Vec<Complex32>>]) -> Result<Self, ConfigError> {
        let ports = matrices.first().map_or(0, Vec::len);
        let layers = matrices.iter().flatten().next().map_or(0, Vec::len);
        let is_regular = matrices
            .iter()
            .all(|matrix| matrix.len() == ports && matrix.iter().all(|row| row.len() == layers));
        if !is_regular || !(1..=MAX_PORTS).contains(&ports) || layers == 0 {
            let message = format!(
                "every matrix needs the same 1 to {MAX_PORTS} rows, one for each port, of one weight for each layer"
            );
            return Err(ConfigError::new("", message));
        }
        Self::from_weights(ports, layers, matrices.iter().flatten().flatten().copied().collect())
    }

    /// From whole matrices that lie as `[matrix][port][layer]`.
    pub fn from_weights(ports: usize, layers: usize, weights: Vec<Complex32>) -> Result<Self, ConfigError> {
        ConfigError::check_range("", ports, 1..=MAX_PORTS, "the number of ports")?;
        if weights.is_empty() || !weights.len().is_multiple_of(ports.saturating_mul(layers)) {
            let message =
                format!("{} weights are no whole number of {ports} x {layers} matrices", weights.len());
            return Err(ConfigError::new("", message));
        }
        if !weights.iter().all(|weight| weight.norm() <= 1e3) {
            return Err(ConfigError::new("", "a weight's magnitude must be at most 1000"));
        }
        Ok(Self { ports, layers, weights })
    }

    /// The memory of its weights, for the next precoder.
    #[doc(hidden)]
    pub fn into_weights(self) -> Vec<Complex32> {
        self.weights
    }

    /// The matrix of PRB bundle number `bundle`, as `[port][layer]`.
    pub fn matrix(&self, bundle: usize) -> &[Complex32] {
        let size = self.ports * self.layers;
        &self.weights[bundle % self.matrices() * size..][..size]
    }

    /// The number of antenna ports.
    pub fn ports(&self) -> usize {
        self.ports
    }

    /// The number of layers.
    pub fn layers(&self) -> usize {
        self.layers
    }

    /// The number of matrices.
    #[doc(hidden)]
    pub fn matrices(&self) -> usize {
        self.weights.len() / (self.ports * self.layers)
    }

    /// Turns the layers on `grid`'s first ports into antenna ports, in place.
    #[doc(hidden)]
    pub fn apply(&self, footprint: &ElementMap, bundle_of: &dyn Fn(usize) -> usize, grid: &mut Grid) {
        let mut sent = [[Complex32::ZERO; SUBCARRIERS_PER_BLOCK]; MAX_PORTS];
        for run in footprint.runs() {
            for block in run.blocks() {
                let span = block * SUBCARRIERS_PER_BLOCK..(block + 1) * SUBCARRIERS_PER_BLOCK;
                for (layer, sent) in sent[..self.layers].iter_mut().enumerate() {
                    sent.copy_from_slice(&grid.symbol(layer, run.symbol())[span.clone()]);
                }
                for (port, weights) in self.matrix(bundle_of(block)).chunks(self.layers).enumerate() {
                    let mut sums = [Complex32::ZERO; SUBCARRIERS_PER_BLOCK];
                    for (weight, layer) in weights.iter().zip(&sent) {
                        sums.iter_mut().zip(layer).for_each(|(sum, value)| *sum += weight * value);
                    }
                    let elements = &mut grid.symbol_mut(port, run.symbol())[span.clone()];
                    if run.mask() == Run::FULL {
                        elements.copy_from_slice(&sums);
                    } else {
                        let used = (0..SUBCARRIERS_PER_BLOCK).filter(|k| run.mask() >> k & 1 == 1);
                        used.for_each(|k| elements[k] = sums[k]);
                    }
                }
            }
        }
    }
}

impl Pdsch {
    /// The weight of `layer` on `port` in PRB bundle number `bundle`.
    #[doc(hidden)]
    pub fn weight(&self, bundle: usize, port: usize, layer: usize) -> Complex32 {
        match &self.config.precoder {
            None => f32::from(port == layer).into(),
            Some(precoder) if port >= precoder.ports => Complex32::ZERO,
            Some(precoder) => precoder.matrix(bundle)[port * precoder.layers + layer],
        }
    }

    /// The number of the PRB bundle that holds `block`. Bundles count from where the DM-RS does.
    #[doc(hidden)]
    pub fn bundle_of(&self, block: Crb) -> usize {
        self.config.prg_size.map_or(0, |size| (block.0 - self.config.dmrs.reference_block.0) / size)
    }
}
