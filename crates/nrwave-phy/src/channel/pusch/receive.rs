//! From a received grid to the soft bits of the PUSCH.

use super::{Pusch, PuschCode, PuschHop, PuschLayout};
use crate::Complex32;
use crate::channel::receiver::Codeword;
use crate::channel::{Receiver, data_level, mapping};
use crate::grid::Grid;
use crate::llr;
use crate::modulation::{Constellation, pi2_bpsk};
use crate::sequence::Gold;

/// Pilots of uneven magnitude are fitted anew until a pass leaves this share of the noise, or this often.
const SETTLED: f64 = 0.9;
const MOST_PASSES: usize = 16;
/// The first pass trusts a pilot less if it has less than about this share of their mean power.
const WEAK_PILOT: f32 = 1e-4;

impl Pusch {
    /// Receives one transmission from `received`, which has a port for each antenna, into codeword 0 of `receiver`.
    /// `code` is its code, unless it is uncoded: a short UCI lies on the constellation's corners, and must not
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
        receiver.begin(self.layers(), self.amplitude());
        self.write_references(layout, slot_in_frame, &mut receiver.pilots, &mut receiver.transmit);
        let mut pilots = (0, 0);
        for (index, hop) in layout.hops().iter().enumerate() {
            self.estimate(index, hop, received, receiver);
            let (all, spare) = receiver.hop_estimate(index).pilots();
            pilots = (pilots.0 + all, pilots.1 + spare);
        }

        self.collect(layout, slot_in_frame, received, receiver);
        let level = self.data_level(code, pilots, &mut receiver.codewords);
        receiver.dmrs_ratio_db = self.config.dmrs.boost_db() - 20.0 * level.log10();
        if level != 1.0 {
            receiver.amplitude *= level as f32;
            self.collect(layout, slot_in_frame, received, receiver);
        }
        let scrambling = Gold::new(self.scrambling_seed());
        match self.config.modulation {
            Constellation::Qam(modulation) => receiver.demap(0, modulation, scrambling),
            Constellation::Pi2Bpsk => {
                let Codeword { symbols, sinr, llrs } = &mut receiver.codewords[0];
                pi2_bpsk::demap(symbols, sinr, llrs);
                llr::descramble(scrambling, llrs, &mut receiver.sequence);
            }
        }
    }

    fn estimate(&self, index: usize, hop: &PuschHop, received: &Grid, receiver: &mut Receiver) {
        let Receiver { pattern, pilots, estimate, second_estimate, levelled, .. } = receiver;
        let (dmrs, estimate) = (&self.config.dmrs, if index == 0 { estimate } else { second_estimate });
        let dmrs_blocks = hop.dmrs_symbols().map(|symbol| (symbol, hop.blocks()));
        mapping::start_pattern(pattern, &self.carrier, dmrs, hop.symbols(), dmrs_blocks);
        // A UE precodes all its blocks alike.
        hop.blocks().iter().for_each(|&block| pattern.add_block(self.carrier.grid_block(block), 0));
        if let Some(ptrs) = self.ptrs.first() {
            return estimate.estimate_tracking(pattern, (ptrs.layer, &hop.tracking), pilots, received);
        }
        if !(self.config.transform_precoding && dmrs.low_papr) {
            return estimate.estimate(pattern, pilots, received);
        }

        // The DM-RS of pi/2-BPSK has deep nulls, and the estimator needs pilots of one magnitude. So each is given
        // that, and what the channel so far would make of the difference is added to what was received.
        let [sent, heard] = match levelled {
            Some(grids) if grids[1].ports() == received.ports() => grids,
            _ => levelled.insert([1, received.ports()].map(|ports| Grid::new(&self.carrier, ports))),
        };
        let (level, mut noise) = (self.dmrs_amplitude, f64::INFINITY);
        for pass in 0..MOST_PASSES {
            for symbol in hop.dmrs_symbols() {
                let first = |&block| 12 * self.carrier.grid_block(block) + dmrs.cdm_group(0);
                for k in hop.blocks().iter().map(first).flat_map(|first| (first..first + 11).step_by(2)) {
                    let pilot = pilots.symbol(0, symbol)[k];
                    let flat = if pilot.norm() > 1e-6 * level {
                        pilot * (level / pilot.norm())
                    } else {
                        Complex32::from(level)
                    };
                    sent.symbol_mut(0, symbol)[k] = flat;
                    for port in 0..received.ports() {
                        let value = received.symbol(port, symbol)[k];
                        let channel = match pass {
                            0 => value * pilot.conj() / (pilot.norm_sqr() + WEAK_PILOT * level * level),
                            _ => estimate.at(port, 0, symbol, k),
                        };
                        heard.symbol_mut(port, symbol)[k] = value + channel * (flat - pilot);
                    }
                }
            }
            estimate.estimate(pattern, sent, heard);
            let before = std::mem::replace(&mut noise, estimate.noise().iter().sum());
            if noise >= SETTLED * before {
                break;
            }
        }
    }

    fn collect(&self, layout: &PuschLayout, slot_in_frame: usize, received: &Grid, receiver: &mut Receiver) {
        receiver.collect_hops(
            layout.data(),
            layout.hops().iter().map(PuschHop::data),
            received,
            self.layers(),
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

    /// The RMS value of the first of `codewords`. The second is working memory.
    fn data_level(
        &self,
        code: Option<&PuschCode>,
        pilots: (usize, usize),
        codewords: &mut [Codeword; 2],
    ) -> f64 {
        let ([codeword, masked], points) = (codewords, self.config.modulation.points());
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
