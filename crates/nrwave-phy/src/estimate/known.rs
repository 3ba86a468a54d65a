//! Perfect knowledge of the channel, which only a simulation has.

use fearless_simd::prelude::*;

use super::pattern::SYMBOLS;
use super::{ChannelEstimate, PilotPattern};
use crate::Complex32;
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::dsp::lanes::Lanes;
use crate::grid::Grid;
use crate::simd::vectorized;

/// What a simulation knows of one slot.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[doc(hidden)]
pub struct KnownChannel {
    /// What each antenna sent. Its pilots show the precoding.
    pub sent: Grid,
    /// The channel on each element, with the ports in the order `[receiver][transmitter]`.
    pub response: Grid,
    /// The power of the noise on one element.
    pub noise: f64,
}

impl KnownChannel {
    /// From its three fields.
    pub fn new(sent: Grid, response: Grid, noise: f64) -> Self {
        Self { sent, response, noise }
    }
}

impl ChannelEstimate {
    /// Takes the place of an estimate, if the channel is known.
    pub(super) fn adopt_known(&mut self, pattern: &PilotPattern, pilots: &Grid) -> bool {
        let Some(known) = self.known.take() else { return false };
        self.fit(pattern, pilots, &known.sent, 1);
        let transmitters = self.ports;
        std::mem::swap(&mut self.responses, &mut self.precoding);
        (self.ports, self.time_orders) = (known.response.ports() / transmitters, SYMBOLS);
        self.responses.reshape(self.row(SYMBOLS, 0, 0), pilots.subcarriers());
        vectorized!(simd => self.precode(simd, pattern, &known.response, transmitters));
        self.noise.clear();
        self.noise.resize(self.ports, known.noise);
        self.known = Some(known);
        true
    }

    /// Sums the paths from the `transmitters` for each layer.
    #[inline(always)]
    fn precode<S: Simd>(&mut self, simd: S, pattern: &PilotPattern, response: &Grid, transmitters: usize) {
        let layers = self.layers;
        for blocks in pattern.pieces() {
            for k in (blocks.start * SUBCARRIERS_PER_BLOCK..blocks.end * SUBCARRIERS_PER_BLOCK)
                .step_by(Lanes::<S>::LEN)
            {
                for symbol in pattern.symbols.clone() {
                    for (port, layer) in (0..self.ports * layers).map(|pair| (pair / layers, pair % layers)) {
                        let mut sum = Lanes::splat(simd, Complex32::ZERO);
                        for antenna in 0..transmitters {
                            let path = Lanes::load_padded(
                                simd,
                                &response.symbol(port * transmitters + antenna, symbol)[k..],
                            );
                            sum = sum
                                .plus_product(path, self.precoding.load(simd, antenna * layers + layer, k));
                        }
                        self.responses.store(self.row(symbol, port, layer), k, sum);
                    }
                }
            }
        }
    }
}
