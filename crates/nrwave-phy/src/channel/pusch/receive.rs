//! From a received grid to the soft bits of the PUSCH.

use super::{Pusch, PuschCode, PuschHop, PuschLayout};
use crate::Complex32;
use crate::carrier::Crb;
use crate::channel::others::Pilots;
use crate::channel::receiver::Codeword;
use crate::channel::{Receiver, data_level, mapping};
use crate::estimate::{ChannelEstimate, DmrsBundle};
use crate::grid::Grid;
use crate::llr;
use crate::modulation::{Constellation, pi2_bpsk};
use crate::sequence::Gold;

/// Pilots of uneven magnitude are fitted anew until a pass leaves this share of the noise, or this often.
const SETTLED: f64 = 0.9;
const MOST_PASSES: usize = 16;
/// In the first pass a pilot's neighbours count this much, so that they stand in for it where it is weak.
const NEIGHBOUR_WEIGHT: f32 = 0.003;

impl Pusch {
    /// Receives one transmission from `received`, which has a port for each antenna, into the codewords of `receiver`.
    /// `code` is that of the first, unless it is uncoded: a short UCI lies on the constellation's corners, and must not
    /// count in the data's level.
    ///
    /// # Panics
    /// If `received` or `receiver` belongs to another carrier, or `code` to another layout.
    pub fn receive(
        &self,
        layout: &PuschLayout,
        code: Option<&PuschCode>,
        slot_in_frame: usize,
        received: &Grid,
        receiver: &mut Receiver,
    ) {
        self.receive_bundled(layout, code, None, slot_in_frame, received, receiver);
    }

    /// As [`receive`](Self::receive), with the pilots of the earlier slots of its DM-RS `bundle`, to which it adds its own.
    /// One that hops within the slot or shares its elements stands alone.
    #[doc(hidden)]
    pub fn receive_bundled(
        &self,
        layout: &PuschLayout,
        code: Option<&PuschCode>,
        bundle: Option<&mut DmrsBundle>,
        slot_in_frame: usize,
        received: &Grid,
        receiver: &mut Receiver,
    ) {
        self.estimate(layout, slot_in_frame, received, receiver);
        if let Some(bundle) = bundle.filter(|_| layout.hops().len() == 1 && receiver.others.is_empty()) {
            receiver.estimate.join(bundle, &receiver.pattern, received);
        }
        let each = (0..layout.hops().len()).map(|hop| receiver.hop_estimate(hop).pilots());
        let pilots = each.fold((0, 0), |sums, (all, spare)| (sums.0 + all, sums.1 + spare));
        self.collect(layout, slot_in_frame, received, receiver);
        let level = match receiver.estimate.known {
            Some(_) => 1.0,
            None => self.data_level(code, pilots, &receiver.codewords[0], &mut receiver.masked),
        };
        receiver.dmrs_ratio_db = self.config.dmrs.boost_db() - 20.0 * level.log10();
        if level != 1.0 {
            receiver.amplitude *= level as f32;
            self.collect(layout, slot_in_frame, received, receiver);
        }
        for codeword in 0..self.codewords() {
            let scrambling = Gold::new(self.codeword_seed(codeword));
            match self.modulation(codeword) {
                Constellation::Qam(modulation) => receiver.demap(codeword, modulation, scrambling),
                Constellation::Pi2Bpsk => {
                    let Codeword { symbols, sinr, llrs } = &mut receiver.codewords[codeword];
                    pi2_bpsk::demap(symbols, sinr, llrs);
                    llr::descramble(scrambling, llrs, &mut receiver.sequence);
                }
            }
        }
    }

    /// The first stage of [`receive`](Self::receive) alone.
    #[doc(hidden)]
    pub fn estimate(
        &self,
        layout: &PuschLayout,
        slot_in_frame: usize,
        received: &Grid,
        receiver: &mut Receiver,
    ) {
        let layers = receiver.others.join(&self.config.dmrs);
        receiver.begin(layers, self.amplitude());
        self.write_references(layout, slot_in_frame, &mut receiver.pilots, &mut receiver.transmit);
        for (index, hop) in layout.hops().iter().enumerate() {
            let lend_known = |receiver: &mut Receiver| {
                if index == 1 {
                    std::mem::swap(&mut receiver.estimate.known, &mut receiver.second_estimate.known);
                }
            };
            lend_known(receiver);
            self.estimate_hop(index, hop, received, receiver);
            lend_known(receiver);
        }
    }

    /// As [`Pdsch::announce`](crate::channel::pdsch::Pdsch::announce). No user may have the DM-RS of π/2-BPSK.
    #[doc(hidden)]
    pub fn announce(&self, layout: &PuschLayout, slot_in_frame: usize, receiver: &mut Receiver) {
        receiver.begin(self.layers(), self.amplitude());
        self.write_references(layout, slot_in_frame, &mut receiver.pilots, &mut receiver.transmit);
        for hop in layout.hops() {
            receiver.others.add(self.pilots(hop), &receiver.pilots, hop.blocks(), |_| 0);
        }
    }

    fn pilots<'a>(&'a self, hop: &'a PuschHop) -> Pilots<'a, impl Iterator<Item = (usize, &'a [Crb])>> {
        let places = hop.dmrs_symbols().map(|symbol| (symbol, hop.blocks()));
        Pilots { dmrs: &self.config.dmrs, is_uplink: true, places }
    }

    fn estimate_hop(&self, index: usize, hop: &PuschHop, received: &Grid, receiver: &mut Receiver) {
        let Receiver { pattern, pilots, estimate, second_estimate, levelled, others, .. } = receiver;
        let (dmrs, estimate) = (&self.config.dmrs, if index == 0 { estimate } else { second_estimate });
        others.write(self.pilots(hop), self.dmrs_amplitude, pilots);
        mapping::start_pattern(pattern, &self.carrier, &others.joint, hop.symbols(), self.pilots(hop).places);
        // A UE precodes all its blocks alike.
        for &block in hop.blocks() {
            pattern.add_block(self.carrier.grid_block(block), others.bundles_below(block));
        }
        // The data of other users lie on the PT-RS.
        if let Some(ptrs) = self.ptrs.first().filter(|_| others.is_empty()) {
            return estimate.estimate_tracking(pattern, (ptrs.layer, &hop.tracking), pilots, received);
        }
        if !(self.config.transform_precoding && dmrs.low_papr) || estimate.known.is_some() {
            return estimate.estimate(pattern, pilots, received);
        }

        let grids = match levelled {
            Some(grids) if grids[1].ports() == received.ports() => grids,
            _ => levelled.insert([1, received.ports()].map(|ports| Grid::new(&self.carrier, ports))),
        };
        let mut noise = f64::INFINITY;
        for pass in 0..MOST_PASSES {
            self.level_pilots(hop, [pilots, received], (pass > 0).then_some(&*estimate), grids);
            estimate.estimate(pattern, &grids[0], &grids[1]);
            let before = std::mem::replace(&mut noise, estimate.noise().iter().sum());
            if noise >= SETTLED * before {
                break;
            }
        }
    }

    /// The DM-RS of π/2-BPSK has deep nulls, and the estimator needs pilots of one magnitude. So `sent` gets them
    /// with that, and `heard` what was received plus what the channel `so_far` would make of the difference.
    fn level_pilots(
        &self,
        hop: &PuschHop,
        [pilots, received]: [&Grid; 2],
        so_far: Option<&ChannelEstimate>,
        [sent, heard]: &mut [Grid; 2],
    ) {
        let level = self.dmrs_amplitude;
        let first = |&block: &Crb| 12 * self.carrier.grid_block(block) + self.config.dmrs.cdm_group(0);
        for (symbol, first) in
            hop.dmrs_symbols().flat_map(|l| hop.blocks().iter().map(move |block| (l, first(block))))
        {
            let (pilots, comb) = (pilots.symbol(0, symbol), (first..first + 11).step_by(2));
            for k in comb.clone() {
                let magnitude = pilots[k].norm_sqr().sqrt();
                let flat =
                    if magnitude > 1e-6 * level { pilots[k] * (level / magnitude) } else { level.into() };
                sent.symbol_mut(0, symbol)[k] = flat;
                for port in 0..received.ports() {
                    let values = received.symbol(port, symbol);
                    let first_guess = || {
                        let (mut sum, mut energy) = (Complex32::ZERO, 1e-9 * level * level);
                        for near in comb.clone().filter(|near| near.abs_diff(k) <= 2) {
                            let weighted =
                                pilots[near].conj() * if near == k { 1.0 } else { NEIGHBOUR_WEIGHT };
                            (sum, energy) =
                                (sum + values[near] * weighted, energy + (pilots[near] * weighted).re);
                        }
                        sum / energy
                    };
                    let channel = so_far.map_or_else(first_guess, |estimate| estimate.at(port, 0, symbol, k));
                    heard.symbol_mut(port, symbol)[k] = values[k] + channel * (flat - pilots[k]);
                }
            }
        }
    }

    fn collect(&self, layout: &PuschLayout, slot_in_frame: usize, received: &Grid, receiver: &mut Receiver) {
        receiver.collect(
            layout.hops().iter().map(PuschHop::data),
            received,
            (0..self.codewords()).map(|codeword| self.layers_of(codeword)),
        );
        if let Some(transform) = &layout.transform {
            self.despread(
                (layout, transform),
                slot_in_frame,
                &mut receiver.codewords[0],
                &mut receiver.transmit.transform,
            );
        }
    }

    /// The RMS value of the first `codeword`. `masked` is working memory.
    fn data_level(
        &self,
        code: Option<&PuschCode>,
        pilots: (usize, usize),
        codeword: &Codeword,
        masked: &mut Codeword,
    ) -> f64 {
        let points = self.config.modulation.points();
        let mut corners = code.into_iter().flat_map(PuschCode::corner_symbols).peekable();
        if corners.peek().is_none() {
            return data_level::measure(codeword, points, pilots);
        }
        masked.symbols.clone_from(&codeword.symbols);
        masked.sinr.clone_from(&codeword.sinr);
        corners.for_each(|symbols| masked.sinr[symbols].fill(0.0));
        data_level::measure(masked, points, pilots)
    }
}
