//! From a received grid to the channel, to soft bits, or all the way to the bits.

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::Carrier;
use nrwave_phy::channel::Receiver;
use nrwave_phy::channel::pucch::PucchOutcome;
use nrwave_phy::channel::pusch::PuschPayload;
use nrwave_phy::estimate::KnownChannel;
use nrwave_phy::grid::Grid;
use nrwave_phy::llr;
use nrwave_phy::modulation::{Constellation, Modulation};
use nrwave_phy::sequence::Gold;

use super::slot::{Allocation, Parts, UCI};
use super::transmit::check_version;
use super::{LinkScratch, MOST_ANTENNAS, Slot, check_grid, check_len, reshape};
use crate::plan::{Harq, PdcchAllocation, PdschAllocation, PuschAllocation};
use crate::receive::decode::{ChannelDecoder, HarqProcess};
use crate::{Complex32, Error, Result};

/// Noise counts as at least this share of the channel's mean power, so that the equalizer's sums stay within an `f32`.
const LEAST_NOISE: f64 = 1e-12;
/// Of UCI (TS 38.212 6.3.1.2.2).
const MOST_BITS_WITHOUT_CRC: usize = 11;

/// The channel from each layer to each antenna, and the noise.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// With the ports in the order `[antenna][layer]`. Precoding is a part of it. Outside the slot's blocks it is 0.
    pub h: Grid,
    /// On one element of each antenna.
    pub noise_variance: Vec<f64>,
}

impl Estimate {
    /// One of no antennas, to be filled.
    pub fn new(carrier: &Carrier) -> Self {
        Self { h: Grid::new(carrier, 0), noise_variance: Vec::new() }
    }
}

impl Slot {
    /// Replaces `estimate` by what the pilots in `seen` show. A sounding signal gives the same channel for each symbol.
    pub fn estimate(&self, seen: &Grid, estimate: &mut Estimate, scratch: &mut LinkScratch) -> Result<()> {
        self.prepare(seen, None, scratch)?;
        let Estimate { h, noise_variance: noise } = estimate;
        reshape(h, self.carrier(), seen.ports() * self.layers());
        h.clear();
        noise.clear();
        let slot = self.in_frame();
        let ChannelDecoder { receiver, pucch: pucch_receiver, .. } = &mut scratch.decoder;
        match &self.allocation {
            Allocation::Pdsch(PdschAllocation { phy, layout, .. }) => {
                phy.estimate(layout, slot, seen, receiver);
                receiver.estimate().write(layout.footprint(), h);
                noise.extend(receiver.estimate().noise());
            }
            Allocation::Pusch(PuschAllocation { phy, layout, .. }) => {
                phy.estimate(layout, slot, seen, receiver);
                noise.resize(seen.ports(), 0.0);
                for (index, hop) in layout.hops().iter().enumerate() {
                    receiver.hop_estimate(index).write(hop.footprint(), h);
                    for (mean, own) in noise.iter_mut().zip(receiver.hop_estimate(index).noise()) {
                        *mean += own / layout.hops().len() as f64;
                    }
                }
            }
            Allocation::Pdcch(PdcchAllocation { phy, layout, .. }, _) => {
                phy.estimate(layout, slot, seen, receiver);
                receiver.estimate().write(layout.dmrs(), h);
                noise.extend(receiver.estimate().noise());
            }
            Allocation::Pucch(pucch) => {
                self.check_stages()?;
                pucch.phy.equalize(slot, seen, pucch_receiver);
                *noise = pucch.phy.write_estimate(pucch_receiver, h);
            }
            Allocation::Sounding => {
                self.check_shifts()?;
                self.sound(seen, h, noise, scratch)
            }
        }
        Ok(())
    }

    /// The estimator tells ports on one comb apart by quarter turns, so at most four.
    fn check_shifts(&self) -> Result<()> {
        let srs = self.target.component.uplink.srs.get(self.target.index).map(|own| &own.phy);
        let is_crowded = srs
            .filter(|srs| srs.ports() == 8 && !srs.config().ports_tdm)
            .is_some_and(|srs| srs.combs_and_shifts().iter().all(|port| port.0 == srs.config().comb_offset));
        if !is_crowded {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "{} has 8 ports on one comb, which the estimator cannot separate; use a cyclic_shift of 4 to 7, another comb or ports_tdm",
            self.target.table
        )))
    }

    fn sound(&self, seen: &Grid, h: &mut Grid, noise: &mut Vec<f64>, scratch: &mut LinkScratch) {
        self.find_pilots(scratch);
        let response = &mut scratch.values;
        response.clear();
        response.resize(h.ports() * h.subcarriers(), Complex32::ZERO);
        scratch.decoder.receiver.sound(&scratch.pilots, seen, response, noise);
        for (pair, row) in response.chunks(h.subcarriers()).enumerate() {
            (0..h.symbols()).for_each(|symbol| h.symbol_mut(pair, symbol).copy_from_slice(row));
        }
    }

    /// Fills `llrs` with the descrambled soft bits of an MMSE equalizer that takes `estimate` for the truth. They are
    /// max-log likelihood ratios in nats, positive for 0.
    pub fn demap(
        &self,
        seen: &Grid,
        estimate: &Estimate,
        llrs: &mut [f32],
        scratch: &mut LinkScratch,
    ) -> Result<()> {
        self.prepare(seen, Some(estimate), scratch)?;
        check_len("llrs", llrs.len(), self.coded_bits())?;
        let slot = self.in_frame();
        let ChannelDecoder { receiver, pucch: pucch_receiver, .. } = &mut scratch.decoder;
        let sequence = &mut scratch.scrambled;
        let mut scrambled = |receiver: &Receiver, codeword, constellation, seed, llrs: &mut [f32]| {
            Gold::new(seed).fill(llrs.len(), sequence);
            demap(receiver, codeword, constellation, sequence, llrs);
        };
        match &self.allocation {
            Allocation::Pdsch(PdschAllocation { phy, layout, .. }) => {
                phy.receive(layout, slot, seen, receiver);
                let each: [_; 2] = llrs.split_at_mut(phy.bits(layout, 0)).into();
                for (codeword, llrs) in each.into_iter().enumerate().take(phy.codewords()) {
                    let modulation = phy.config().modulation[codeword];
                    scrambled(receiver, codeword, modulation.into(), phy.scrambling_seed(codeword), llrs);
                }
            }
            Allocation::Pusch(PuschAllocation { phy, layout, codes, .. }) => {
                phy.receive(layout, codes.first(), slot, seen, receiver);
                let each: [_; 2] = llrs.split_at_mut(phy.codeword_bits(layout, 0)).into();
                for (codeword, llrs) in each.into_iter().enumerate().take(phy.codewords()) {
                    scrambled(
                        receiver,
                        codeword,
                        phy.modulation(codeword),
                        phy.codeword_seed(codeword),
                        llrs,
                    );
                }
            }
            Allocation::Pdcch(PdcchAllocation { phy, layout, .. }, _) => {
                phy.receive(layout, slot, seen, receiver);
                scrambled(receiver, 0, Modulation::Qpsk.into(), phy.scrambling_seed(), llrs);
            }
            Allocation::Pucch(pucch) => {
                pucch.phy.equalize(slot, seen, pucch_receiver);
                let constellation = if pucch.phy.config().pi2_bpsk {
                    Constellation::Pi2Bpsk
                } else {
                    Modulation::Qpsk.into()
                };
                demap(pucch_receiver.equalized(), 0, constellation, pucch.phy.scrambling(), llrs);
            }
            Allocation::Sounding => {}
        }
        Ok(())
    }

    /// All stages at once, for one transmission. Replaces `bits` by the best guess, and returns whether it is good as
    /// [`decode`](Self::decode) does. A PUCCH must also stand out from the noise.
    pub fn receive(
        &self,
        seen: &Grid,
        rv: usize,
        bits: &mut Bits,
        scratch: &mut LinkScratch,
    ) -> Result<bool> {
        check_version(rv)?;
        if self.target.kind.is_sounding() {
            self.check_stages()?;
        }
        let is_good = self.combine(seen, None, Harq { rv, ..Harq::default() }, scratch)?;
        self.join(&scratch.parts, bits);
        Ok(is_good)
    }

    /// Adds `seen` to the scratch's HARQ processes, and leaves there the parts that they give. Returns whether they are good.
    pub(crate) fn combine(
        &self,
        seen: &Grid,
        known: Option<&Estimate>,
        harq: Harq,
        scratch: &mut LinkScratch,
    ) -> Result<bool> {
        self.prepare(seen, known, scratch)?;
        let LinkScratch { decoder, processes, parts, missing, .. } = scratch;
        if harq.attempt == 0 {
            processes.iter_mut().for_each(HarqProcess::clear);
        }
        parts.iter_mut().for_each(|part| part.reset(0));
        let slot = self.in_frame();
        let is_good = match &self.allocation {
            Allocation::Pdsch(pdsch) => {
                let is_good =
                    decoder.pdsch(&PdschAllocation { harq, ..pdsch.clone() }, slot, seen, processes);
                for (part, process) in parts.iter_mut().zip(&processes[..pdsch.codes.len()]) {
                    part.clone_from(process.best_guess());
                }
                is_good
            }
            Allocation::Pusch(pusch) => {
                let harq = Harq { bundled: pusch.harq.bundled, ..harq };
                let statuses =
                    decoder.pusch(&PuschAllocation { harq, ..pusch.clone() }, slot, seen, processes);
                for (codeword, payload) in decoder.payloads[..pusch.codes.len()].iter().enumerate() {
                    take_payload(codeword, payload, parts);
                }
                statuses.iter().all(|status| status.block.unwrap_or(status.is_good()))
            }
            Allocation::Pdcch(pdcch, _) => {
                decoder.pdcch(pdcch, slot, seen).map(|dci| parts[0].clone_from(dci)).is_some()
            }
            Allocation::Pucch(pucch) => {
                self.take_uci(decoder.repeated_pucch(pucch, slot, seen, &mut processes[0]), parts)
            }
            Allocation::Sounding => false,
        };
        *missing = [0, 1].map(|codeword| processes[codeword].missing_groups(self.allocation.sch(codeword)?));
        Ok(is_good)
    }

    /// Whether `seen` passes the threshold of [`receive`](Self::receive). Only UCI without a CRC needs that, as soft bits
    /// cannot show whether anything was sent.
    pub(crate) fn stands_out(&self, seen: &Grid, scratch: &mut LinkScratch) -> Result<bool> {
        let Allocation::Pucch(pucch) = &self.allocation else { return Ok(true) };
        if self.sizes().iter().any(|&size| size > MOST_BITS_WITHOUT_CRC) {
            return Ok(true);
        }
        self.prepare(seen, None, scratch)?;
        Ok(scratch.decoder.pucch(pucch, self.in_frame(), seen).detected)
    }

    /// Returns whether it is good.
    pub(super) fn take_uci(&self, outcome: &PucchOutcome, parts: &mut Parts) -> bool {
        parts[0].clone_from(&outcome.uci.bits);
        parts[1].clone_from(&outcome.uci.second_part);
        outcome.detected && outcome.crc != Some(false) && outcome.uci.positive_sr == self.has_positive_sr()
    }

    /// Replaces `bits` by the counted `parts`, with zeros for those that are missing.
    pub(crate) fn join(&self, parts: &Parts, bits: &mut Bits) {
        bits.reset(0);
        for (part, size) in parts[self.counted()].iter().zip(self.sizes()) {
            bits.extend_from(part, 0..size);
        }
    }

    /// Refuses what has no soft bits.
    pub(crate) fn check_stages(&self) -> Result<()> {
        let reason = match &self.allocation {
            Allocation::Sounding => "carries no bits, and gives only an estimate",
            Allocation::Pucch(pucch) if pucch.phy.config().format < 2 => {
                "has format 0 or 1, which is detected as a whole, with no channel and no soft bits"
            }
            _ => return Ok(()),
        };
        Err(Error::invalid(format!("{} {reason}", self.target.table)))
    }

    pub(super) fn check_seen(&self, seen: &Grid) -> Result<()> {
        check_grid("seen", seen, self.carrier())?;
        if seen.ports() > MOST_ANTENNAS {
            return Err(Error::invalid(format!(
                "seen: give at most {MOST_ANTENNAS} antennas, not {}",
                seen.ports()
            )));
        }
        Ok(())
    }

    /// Checks `seen`, and tells the receiver what is `known`, or that nothing is.
    fn prepare(&self, seen: &Grid, known: Option<&Estimate>, scratch: &mut LinkScratch) -> Result<()> {
        self.check_seen(seen)?;
        scratch.fit(self.carrier());
        let ChannelDecoder { receiver, pucch, .. } = &mut scratch.decoder;
        let place = match self.allocation {
            Allocation::Pucch(_) => pucch.known_channel(),
            _ => receiver.known_channel(),
        };
        let Some(Estimate { h, noise_variance }) = known else {
            scratch.spare_channel = place.take().or(scratch.spare_channel.take());
            return Ok(());
        };
        self.check_stages()?;
        let power = check_grid("h", h, self.carrier())? / h.as_slice().len() as f64;
        if h.ports() != seen.ports() * self.layers() {
            let message = format!("h: give {} antenna(s) of {} layer(s)", seen.ports(), self.layers());
            return Err(Error::invalid(message));
        }
        check_len("noise_variance", noise_variance.len(), seen.ports())?;
        if let Some(wrong) = noise_variance.iter().find(|noise| !(0.0..f64::INFINITY).contains(*noise)) {
            return Err(Error::invalid(format!("noise_variance: {wrong} is not allowed; use 0 or more")));
        }
        let empty = || KnownChannel::new(Grid::new(self.carrier(), 0), Vec::new());
        let own = place.get_or_insert_with(|| scratch.spare_channel.take().unwrap_or_else(empty));
        own.response.set_ports(h.ports());
        own.response.as_mut_slice().copy_from_slice(h.as_slice());
        own.noise.clear();
        own.noise.extend(noise_variance.iter().map(|noise| noise.max(LEAST_NOISE * power)));
        Ok(())
    }
}

/// Puts what a PUSCH has on `codeword` among its `parts`.
pub(super) fn take_payload(codeword: usize, payload: &PuschPayload, parts: &mut Parts) {
    parts[codeword].clone_from(&payload.block);
    let uci = parts[UCI..].iter_mut().zip(payload.uci.iter()).filter(|(_, own)| !own.is_empty());
    uci.for_each(|(part, own)| part.clone_from(own));
}

fn demap(
    receiver: &Receiver,
    codeword: usize,
    constellation: Constellation,
    scrambling: &Bits,
    llrs: &mut [f32],
) {
    llr::demap_floats(constellation, receiver.symbols(codeword), receiver.sinr(codeword), llrs);
    llr::descramble_floats(scrambling, llrs);
}
