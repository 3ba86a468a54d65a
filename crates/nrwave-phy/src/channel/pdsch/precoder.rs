//! Precoding from layers to antenna ports, wideband or by PRB bundle (TS 38.214 5.1.2.3).

use super::Pdsch;
use crate::carrier::{Crb, SUBCARRIERS_PER_BLOCK};
use crate::grid::{ElementMap, Grid};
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
        let weights: Vec<Complex32> = matrices.iter().flatten().flatten().copied().collect();
        if !weights.iter().all(|weight| weight.norm() <= 1e3) {
            return Err(ConfigError::new("", "a weight's magnitude must be at most 1000"));
        }
        Ok(Self { ports, layers, weights })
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
    pub(crate) fn apply(&self, footprint: &ElementMap, bundle_of: impl Fn(usize) -> usize, grid: &mut Grid) {
        let (ports, layers) = (self.ports, self.layers);
        for run in footprint.runs() {
            for block in run.blocks() {
                let bundle = bundle_of(block);
                let matrix = &self.weights[bundle % self.matrices() * ports * layers..][..ports * layers];
                let span = block * SUBCARRIERS_PER_BLOCK..(block + 1) * SUBCARRIERS_PER_BLOCK;
                let mut sent = [[Complex32::ZERO; SUBCARRIERS_PER_BLOCK]; 8];
                (0..layers).for_each(|layer| {
                    sent[layer].copy_from_slice(&grid.symbol(layer, run.symbol())[span.clone()])
                });
                for (port, weights) in matrix.chunks(layers).enumerate() {
                    let elements = grid.symbol_mut(port, run.symbol())[span.clone()].iter_mut().enumerate();
                    for (k, element) in elements.filter(|(k, _)| run.mask() >> k & 1 == 1) {
                        *element = weights.iter().zip(&sent).map(|(weight, layer)| weight * layer[k]).sum();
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
            Some(precoder) => {
                let row = bundle % precoder.matrices() * precoder.ports + port;
                precoder.weights[row * precoder.layers + layer]
            }
        }
    }

    /// The number of the PRB bundle that holds `block`. Bundles count from where the DM-RS does.
    #[doc(hidden)]
    pub fn bundle_of(&self, block: Crb) -> usize {
        self.config.prg_size.map_or(0, |size| (block.0 - self.config.dmrs.reference_block.0) / size)
    }
}
