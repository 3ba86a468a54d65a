//! Perfect knowledge of the channel, which only a simulation has.

use super::lanes::BlockLanes;
use super::pattern::SYMBOLS;
use super::{ChannelEstimate, PilotPattern};
use crate::carrier::SUBCARRIERS_PER_BLOCK;
use crate::grid::Grid;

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
        let (transmitters, layers) = (self.ports, self.layers);
        let precoding = std::mem::replace(&mut self.responses, std::mem::take(&mut self.precoding));
        (self.ports, self.time_orders) = (known.response.ports() / transmitters, SYMBOLS);
        self.responses.resize(self.index(self.is_measured.len(), 0, 0, 0), BlockLanes::default());
        for block in pattern.pieces().flatten() {
            for (symbol, port) in pattern
                .symbols
                .clone()
                .flat_map(|symbol| (0..known.response.ports() / transmitters).map(move |port| (symbol, port)))
            {
                for layer in 0..layers {
                    let paths = (0..transmitters).map(|antenna| {
                        let response = &known.response.symbol(port * transmitters + antenna, symbol)
                            [block * SUBCARRIERS_PER_BLOCK..];
                        BlockLanes::from_fn(|k| response[k])
                            * precoding[(block * transmitters + antenna) * layers + layer]
                    });
                    let index = self.index(block, symbol, port, layer);
                    self.responses[index] = paths.fold(BlockLanes::default(), |sum, path| sum + path);
                }
            }
        }
        self.noise.clear();
        self.noise.resize(self.ports, known.noise);
        (self.precoding, self.known) = (precoding, Some(known));
        true
    }
}
