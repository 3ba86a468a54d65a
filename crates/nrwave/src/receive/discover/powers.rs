//! Where a slot has power, and which of its blocks are filled.

use nrwave_phy::carrier::{Carrier, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::dsp::vector;
use nrwave_phy::grid::Grid;

use super::sequence::Comb;

/// No transmitter's empty elements lie further under the full ones beside them than this share, nor further under its
/// loudest than that. Its distortion does not exceed the third.
const DEEPEST_SHARE: f32 = 1e-3;
const FAR_SHARE: f32 = 1e-4;
const MOST_DISTORTION_SHARE: f32 = 0.02;
/// What is filled has at least this many times the power of what is empty.
const LEAST_SNR: f32 = 3.0;
/// No element counts for more, so that the few of a CSI-RS decide nothing.
const MOST_ELEMENT_NATS: f32 = 1.2;
/// A tone has so many times its block's mean power, in that share of the symbols.
const TONE_FACTOR: f32 = 2.0;
const TONE_SHARE: f32 = 0.7;

/// The power in each element of a slot, summed over the ports.
pub(super) struct Powers {
    pub first_crb: usize,
    pub blocks: usize,
    pub symbols: usize,
    elements: Vec<f32>,
    means: Vec<f32>,
}

impl Powers {
    pub fn new(carrier: &Carrier, grid: &Grid) -> Self {
        let mut elements = vec![0.0; grid.port(0).len()];
        (0..grid.ports()).for_each(|port| vector::add_power(grid.port(port), &mut elements));
        let mean = |block: &[f32]| block.iter().sum::<f32>() / SUBCARRIERS_PER_BLOCK as f32;
        Self {
            first_crb: carrier.blocks().start().0,
            blocks: carrier.blocks().num_rb(),
            symbols: grid.symbols(),
            means: elements.chunks(SUBCARRIERS_PER_BLOCK).map(mean).collect(),
            elements,
        }
    }

    pub fn of(&self, symbol: usize, block: usize) -> &[f32] {
        &self.elements[(symbol * self.blocks + block) * SUBCARRIERS_PER_BLOCK..][..SUBCARRIERS_PER_BLOCK]
    }

    /// That of a block, which is 0 outside the grid.
    pub fn mean(&self, symbol: usize, block: usize) -> f32 {
        if block < self.blocks { self.means[symbol * self.blocks + block] } else { 0.0 }
    }

    pub fn of_group(&self, symbol: usize, block: usize, comb: Comb, group: usize) -> f32 {
        comb.sum(self.of(symbol, block), group) / comb.per_block() as f32
    }

    /// Whether one subcarrier of `block` stands out all through the slot, as a spur or a DC offset does.
    pub fn has_tone(&self, block: usize) -> bool {
        let mut counts = [0.0; SUBCARRIERS_PER_BLOCK];
        for symbol in 0..self.symbols {
            let least = TONE_FACTOR * self.mean(symbol, block);
            counts
                .iter_mut()
                .zip(self.of(symbol, block))
                .for_each(|(count, &own)| *count += f32::from(own > least));
        }
        counts.iter().any(|&count| count > TONE_SHARE * self.symbols as f32)
    }

    pub fn total(&self) -> f32 {
        self.means.iter().sum()
    }

    /// That of the loudest block.
    pub fn loud(&self) -> f32 {
        self.means.iter().copied().fold(0.0, f32::max)
    }

    /// That of the quietest blocks, or of the empty CDM group of a symbol that is all DM-RS.
    pub fn quiet(&self) -> f32 {
        /// The quietest tenth of the blocks of noise lie this far under their mean.
        const TENTH_TO_MEAN: f32 = 1.5;
        let share = |mut powers: Vec<f32>, parts: usize| {
            let rank = powers.len() / parts;
            *powers.select_nth_unstable_by(rank, f32::total_cmp).1
        };
        let of_comb = |symbol: usize, group: usize| {
            share((0..self.blocks).map(|block| self.of_group(symbol, block, Comb::Type1, group)).collect(), 2)
        };
        let combs = (0..self.symbols).flat_map(|symbol| [of_comb(symbol, 0), of_comb(symbol, 1)]);
        TENTH_TO_MEAN * combs.fold(share(self.means.clone(), 10), f32::min)
    }
}

/// For each element, the evidence in nats that something is sent in it.
pub(super) struct Fill {
    blocks: usize,
    floor: f32,
    elements: Vec<[f32; SUBCARRIERS_PER_BLOCK]>,
}

impl Fill {
    /// `noise` is the power of an element far from any signal, and `scatter` that of the error of a pilot.
    pub fn new(powers: &Powers, noise: f32, scatter: f32) -> Self {
        let loudest = |block: usize| {
            (0..powers.symbols).map(|symbol| powers.mean(symbol, block)).fold(f32::MIN_POSITIVE, f32::max)
        };
        let loud = powers.loud().max(f32::MIN_POSITIVE);
        let floor = noise.max(scatter.clamp(FAR_SHARE * loud, MOST_DISTORTION_SHARE * loud));
        let mut elements = vec![[0.0; SUBCARRIERS_PER_BLOCK]; powers.symbols * powers.blocks];
        for block in 0..powers.blocks {
            let near = loudest(block).max(loudest(block.wrapping_sub(1))).max(loudest(block + 1));
            let empty = floor.max(DEEPEST_SHARE * near);
            let filled = (loudest(block) / 2.0).max(LEAST_SNR * empty);
            let (slope, offset) = (1.0 - empty / filled, (filled / empty).ln());
            for symbol in 0..powers.symbols {
                let own = &mut elements[symbol * powers.blocks + block];
                for (nats, power) in own.iter_mut().zip(powers.of(symbol, block)) {
                    *nats = (power / empty * slope - offset).clamp(-MOST_ELEMENT_NATS, MOST_ELEMENT_NATS);
                }
            }
        }
        Self { blocks: powers.blocks, floor, elements }
    }

    /// The power of an empty element.
    pub fn floor(&self) -> f32 {
        self.floor
    }

    pub fn of_block(&self, symbol: usize, block: usize) -> f32 {
        self.elements[symbol * self.blocks + block].iter().sum()
    }

    pub fn of_group(&self, symbol: usize, block: usize, comb: Comb, group: usize) -> f32 {
        comb.sum(&self.elements[symbol * self.blocks + block], group)
    }

    /// That the block holds data, or any DM-RS.
    pub fn of_any(&self, symbol: usize, block: usize) -> f32 {
        let groups = Comb::SHARED.into_iter().flat_map(|comb| (0..comb.groups()).map(move |own| (comb, own)));
        let of_pilots = groups.map(|(comb, group)| self.of_group(symbol, block, comb, group));
        (of_pilots.fold(f32::MIN, f32::max) - MOST_ELEMENT_NATS).max(self.of_block(symbol, block))
    }
}
