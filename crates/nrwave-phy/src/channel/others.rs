//! Other users on the elements of a shared channel. Their DM-RS ports become further layers of its estimate, which the
//! equalizer then suppresses.

use super::{Receiver, members};
use crate::Complex32;
use crate::carrier::{Carrier, Crb, SUBCARRIERS_PER_BLOCK};
use crate::estimate::LAYERS;
use crate::grid::{ElementMap, Grid};
use crate::reference::DmrsConfig;

/// The error powers of a channel's layers, as the noise on its pilots implies them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Separation {
    /// Beside the other layers and users.
    pub shared: f64,
    /// If each layer were sent alone.
    pub alone: f64,
}

/// The DM-RS of one user in one slot or frequency hop.
pub(super) struct Pilots<'a, I> {
    pub dmrs: &'a DmrsConfig,
    pub is_uplink: bool,
    /// Its symbols, each with its blocks.
    pub places: I,
}

impl<'a, I: Iterator<Item = (usize, &'a [Crb])>> Pilots<'a, I> {
    /// Each of its blocks in each symbol, with whether that is the second of two.
    fn blocks(self) -> impl Iterator<Item = (usize, bool, Crb)> {
        let length = self.dmrs.length;
        let symbols = self.places.enumerate();
        symbols.flat_map(move |(index, (symbol, blocks))| {
            blocks.iter().map(move |&block| (symbol, index % length == 1, block))
        })
    }
}

#[derive(Clone, Debug)]
pub(super) struct Others {
    carrier: Carrier,
    ports: Vec<usize>,
    is_enhanced: bool,
    /// Their sequences without the covers, at a magnitude of 1.
    sequences: Grid,
    /// For each block of the grid, whether a user or one of its bundles starts there, or has ended.
    edges: Vec<bool>,
    /// The DM-RS of the channel that is received, with their ports after its own.
    pub joint: DmrsConfig,
}

impl Others {
    pub fn new(carrier: &Carrier) -> Self {
        Self {
            carrier: *carrier,
            ports: Vec::new(),
            is_enhanced: false,
            sequences: Grid::new(carrier, 0),
            edges: Vec::new(),
            joint: DmrsConfig::default(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.ports.is_empty()
    }

    /// Adds a user whose `sent` pilots are on `blocks`, in the bundles that `bundle_of` gives.
    pub fn add<'a>(
        &mut self,
        user: Pilots<'a, impl Iterator<Item = (usize, &'a [Crb])>>,
        sent: &Grid,
        blocks: &[Crb],
        bundle_of: impl Fn(Crb) -> usize,
    ) {
        if self.is_empty() {
            self.sequences.set_ports(1);
            self.sequences.as_mut_slice().fill(Complex32::ONE);
            self.edges.resize(self.carrier.blocks().num_rb() + 1, false);
        }
        let Pilots { dmrs, is_uplink, .. } = user;
        self.is_enhanced |= dmrs.enhanced;
        for port in &dmrs.ports {
            if !self.ports.contains(port) {
                self.ports.push(*port);
            }
        }
        for bundle in blocks.chunk_by(|&low, &high| low.0 + 1 == high.0 && bundle_of(low) == bundle_of(high))
        {
            let first = self.carrier.grid_block(bundle[0]);
            self.edges[first] = true;
            self.edges[first + bundle.len()] = true;
        }
        for (symbol, second, block) in user.blocks() {
            let first = SUBCARRIERS_PER_BLOCK * self.carrier.grid_block(block);
            for (layer, k) in
                (0..dmrs.ports.len()).flat_map(|layer| members(dmrs.mask(layer)).map(move |k| (layer, k)))
            {
                let pilot = sent.symbol(layer, symbol)[first + k];
                self.sequences.symbol_mut(0, symbol)[first + k] =
                    pilot * dmrs.cover(layer, is_uplink, second, block, k).conj() / pilot.norm_sqr().sqrt();
            }
        }
    }

    /// Makes [`joint`](Self::joint) that of a channel with the DM-RS `own`, as far as the layers reach. Returns their number.
    pub fn join(&mut self, own: &DmrsConfig) -> usize {
        let mut ports = std::mem::take(&mut self.joint.ports);
        ports.clear();
        ports.extend(own.ports.iter().chain(&self.ports).take(LAYERS));
        self.joint = DmrsConfig { ports, enhanced: own.enhanced || self.is_enhanced, ..*own };
        self.joint.ports.len()
    }

    /// What to add to the number of a channel's own bundle in `block`, so that no bundle spans two of anyone's.
    pub fn bundles_below(&self, block: Crb) -> usize {
        self.edges.iter().take(self.carrier.grid_block(block) + 1).filter(|&&is_edge| is_edge).count()
    }

    /// Writes their layers to the `sent` pilots of `own`, on all its blocks and at its `amplitude`. Where a user is not,
    /// the channel of its layers then comes out as 0.
    pub fn write<'a>(
        &self,
        own: Pilots<'a, impl Iterator<Item = (usize, &'a [Crb])>>,
        amplitude: f32,
        sent: &mut Grid,
    ) {
        let (joint, count, is_uplink) = (&self.joint, own.dmrs.ports.len(), own.is_uplink);
        for (symbol, second, block) in own.blocks().take_while(|_| !self.is_empty()) {
            let first = SUBCARRIERS_PER_BLOCK * self.carrier.grid_block(block);
            for layer in count..joint.ports.len() {
                let mate = (0..count).find(|&mate| joint.cdm_group(mate) == joint.cdm_group(layer));
                for k in members(joint.mask(layer)) {
                    let cover = |layer: usize| joint.cover(layer, is_uplink, second, block, k);
                    let sequence = match mate {
                        Some(mate) => sent.symbol(mate, symbol)[first + k] * cover(mate).conj(),
                        None => self.sequences.symbol(0, symbol)[first + k] * amplitude,
                    };
                    sent.symbol_mut(layer, symbol)[first + k] = sequence * cover(layer);
                }
            }
        }
    }
}

#[doc(hidden)]
impl Receiver {
    /// Forgets the users that were announced, as by [`Pdsch::announce`](super::pdsch::Pdsch::announce).
    pub fn forget_others(&mut self) {
        self.others.ports.clear();
        self.others.edges.clear();
        self.others.is_enhanced = false;
    }

    /// That of the first `layers` of what was last received, from the `data` of each of its frequency hops.
    pub fn separation<'a>(
        &self,
        data: impl IntoIterator<Item = &'a ElementMap>,
        layers: usize,
    ) -> Separation {
        // No layer's error counts for more than the layer itself.
        let error = |sinr: f64| sinr.max(1.0).recip();
        let (mut alone, mut count) = (0.0, 0.0);
        for (estimate, data) in [&self.estimate, &self.second_estimate].into_iter().zip(data) {
            for (symbol, k) in data.positions().step_by(SUBCARRIERS_PER_BLOCK - 1) {
                for layer in 0..layers {
                    let power = |port: usize| {
                        f64::from((estimate.at(port, layer, symbol, k) * self.amplitude).norm_sqr())
                    };
                    let heard = estimate.noise().iter().enumerate().filter(|&(_, &noise)| noise > 0.0);
                    alone += error(heard.map(|(port, noise)| power(port) / noise).sum());
                    count += 1.0;
                }
            }
        }
        let sinr = || self.codewords.iter().take(layers.div_ceil(4)).flat_map(|codeword| &codeword.sinr);
        let shared = sinr().map(|&sinr| error(sinr.into())).sum::<f64>() / sinr().count() as f64;
        Separation { shared, alone: alone / count }
    }
}
