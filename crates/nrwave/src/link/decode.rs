//! From soft bits at any scale to bits.

use nrwave_phy::bits::Bits;
use nrwave_phy::llr;

use super::receive::take_payload;
use super::slot::{Allocation, UCI};
use super::transmit::check_version;
use super::{LinkScratch, Slot, check_len};
use crate::{Error, Result};

/// What has been received of one transport block.
///
/// It keeps each transmission as it was given, since only all of them together show the scale that the decoder needs.
#[derive(Clone, Debug, Default)]
pub struct HarqBuffer {
    sizes: [usize; UCI],
    /// Those from `count` on are only memory.
    transmissions: Vec<Transmission>,
    count: usize,
}

#[derive(Clone, Debug)]
struct Transmission {
    codewords: [Vec<f32>; 2],
    rv: usize,
    /// Its codes say which part of the block it holds.
    allocation: Allocation,
}

impl HarqBuffer {
    /// Starts a new block.
    pub fn clear(&mut self) {
        self.count = 0;
    }

    /// How many it holds.
    pub fn transmissions(&self) -> usize {
        self.count
    }

    fn push(&mut self, slot: &Slot, llrs: &[f32], rv: usize) -> Result<()> {
        let sizes = std::array::from_fn(|codeword| slot.sizes()[codeword]);
        if self.count > 0 && self.sizes != sizes {
            return Err(Error::invalid(
                "harq: it holds a block of another size; clear it, or make this slot repeat the block's first",
            ));
        }
        self.sizes = sizes;
        // An earlier transmission is only to be added to the sum.
        if let Some(earlier) = self.transmissions[..self.count].last_mut() {
            earlier.allocation = earlier.allocation.clone().with_iteration_limit(1);
        }
        let empty = || Transmission { codewords: Default::default(), rv, allocation: Allocation::Sounding };
        self.transmissions.resize_with(self.transmissions.len().max(self.count + 1), empty);
        let own = &mut self.transmissions[self.count];
        let given: [_; 2] = llrs.split_at(slot.codeword_lens()[0]).into();
        own.codewords.iter_mut().zip(given).for_each(|(own, given)| given.clone_into(own));
        own.rv = rv;
        own.allocation = slot.allocation.clone();
        self.count += 1;
        Ok(())
    }

    /// Gives `decode` each transmission of `codeword` as the decoders take it, with itself and its number, at each
    /// scale that is worth a try. Returns whether the last one gave the block of `size` bits.
    fn replay(
        &self,
        codeword: usize,
        size: usize,
        steps: &mut Vec<i8>,
        mut decode: impl FnMut(&[i8], &Transmission, usize) -> bool,
    ) -> bool {
        let held = &self.transmissions[..self.count];
        let llrs: Vec<&[f32]> = held.iter().map(|own| &own.codewords[codeword][..]).collect();
        llr::decode_at_any_scale(&llrs, size, |scale| {
            let mut is_good = false;
            for (number, (llrs, own)) in llrs.iter().zip(held).enumerate() {
                llr::quantize(llrs, scale, steps);
                is_good = decode(steps, own, number);
            }
            is_good
        })
    }
}

impl Slot {
    /// Adds the descrambled `llrs` of redundancy version `rv` to `harq`, and replaces `bits` by the best guess from all
    /// that it holds. Returns whether every CRC is good; UCI of up to 11 bits has none.
    ///
    /// The soft bits are positive for 0, and may have any scale that all transmissions share. Only transport blocks are
    /// combined.
    pub fn decode(
        &self,
        llrs: &[f32],
        rv: usize,
        harq: &mut HarqBuffer,
        bits: &mut Bits,
        scratch: &mut LinkScratch,
    ) -> Result<bool> {
        let is_good = self.decode_parts(llrs, rv, harq, scratch)?;
        self.join(&scratch.parts, bits);
        Ok(is_good)
    }

    /// [`decode`](Self::decode), which leaves the parts in the scratch.
    pub(crate) fn decode_parts(
        &self,
        llrs: &[f32],
        rv: usize,
        harq: &mut HarqBuffer,
        scratch: &mut LinkScratch,
    ) -> Result<bool> {
        self.check_stages()?;
        check_len("llrs", llrs.len(), self.coded_bits())?;
        check_version(rv)?;
        if llr::has_nan(llrs) {
            return Err(Error::invalid("llrs: one is NaN; use 0 for a bit that is not known"));
        }
        let LinkScratch { parts, steps, soft, payload, multiplex, missing, ldpc, .. } = scratch;
        parts.iter_mut().for_each(|part| part.reset(0));
        *missing = Default::default();
        if self.has_harq() {
            harq.push(self, llrs, rv)?;
            let mut are_good = true;
            for (codeword, sch) in
                (0..UCI).filter_map(|codeword| Some((codeword, self.allocation.sch(codeword)?)))
            {
                are_good &= harq.replay(codeword, sch.tbs(), steps, |steps, own, number| {
                    if number == 0 {
                        soft.clear();
                    }
                    let Allocation::Pusch(pusch) = &own.allocation else {
                        let code = own.allocation.sch(codeword);
                        return code.is_some_and(|code| {
                            code.decode(steps, own.rv, soft, &mut parts[codeword], ldpc)
                        });
                    };
                    let status = pusch.codes[codeword].decode(steps, own.rv, soft, payload, multiplex);
                    take_payload(codeword, payload, parts);
                    status.block == Some(true)
                });
                missing[codeword] = sch.missing_groups(soft);
            }
            return Ok(are_good);
        }
        llr::quantize(llrs, llr::median_scale(llrs), steps);
        Ok(match &self.allocation {
            Allocation::Pusch(pusch) => {
                let status = pusch.codes[0].decode(steps, rv, soft, payload, multiplex);
                take_payload(0, payload, parts);
                status.is_good()
            }
            Allocation::Pdcch(pdcch, code) => {
                code.decode(steps, pdcch.rnti, &mut parts[0], &mut scratch.polar)
            }
            Allocation::Pucch(pucch) => {
                self.take_uci(pucch.phy.decode_llrs(steps, &mut scratch.decoder.pucch), parts)
            }
            Allocation::Pdsch(_) | Allocation::Sounding => false,
        })
    }
}
