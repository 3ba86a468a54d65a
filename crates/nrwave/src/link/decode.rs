//! From soft bits at any scale to bits.

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::pusch::{PuschCode, PuschStatus};
use nrwave_phy::llr;
use nrwave_phy::transport::SchCode;

use super::slot::Allocation;
use super::transmit::check_version;
use super::{LinkScratch, Slot, check_len};
use crate::{Error, Result};

/// What has been received of one transport block.
///
/// It keeps each transmission as it was given, since only all of them together show the scale that the decoder needs.
#[derive(Clone, Debug, Default)]
pub struct HarqBuffer {
    sizes: [usize; 4],
    /// Those from `count` on are only memory.
    transmissions: Vec<Transmission>,
    count: usize,
}

#[derive(Clone, Debug, Default)]
struct Transmission {
    codewords: [Vec<f32>; 2],
    rv: usize,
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
        if self.count > 0 && self.sizes != slot.sizes() {
            return Err(Error::invalid(
                "harq: it holds a block of another size; clear it, or make this slot repeat the block's first",
            ));
        }
        self.sizes = slot.sizes();
        self.transmissions.resize_with(self.transmissions.len().max(self.count + 1), Transmission::default);
        let own = &mut self.transmissions[self.count];
        let given: [_; 2] = llrs.split_at(slot.codeword_lens()[0]).into();
        own.codewords.iter_mut().zip(given).for_each(|(own, given)| given.clone_into(own));
        own.rv = rv;
        self.count += 1;
        Ok(())
    }

    /// Gives `decode` each transmission of `codeword` as the decoders take it, with its version and its number, at each
    /// scale that is worth a try. Returns whether the last one gave the block of `size` bits.
    fn replay(
        &self,
        codeword: usize,
        size: usize,
        steps: &mut Vec<i8>,
        mut decode: impl FnMut(&[i8], usize, usize) -> bool,
    ) -> bool {
        let held = &self.transmissions[..self.count];
        let llrs: Vec<&[f32]> = held.iter().map(|own| &own.codewords[codeword][..]).collect();
        llr::decode_at_any_scale(&llrs, size, |scale| {
            let mut is_good = false;
            for (number, (llrs, own)) in llrs.iter().zip(held).enumerate() {
                llr::quantize(llrs, scale, steps);
                is_good = decode(steps, own.rv, number);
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
        if self.has_harq() {
            harq.push(self, llrs, rv)?;
        } else {
            llr::quantize(llrs, llr::median_scale(llrs), &mut scratch.steps);
        }
        let LinkScratch { parts, steps, soft, payload, multiplex, .. } = scratch;
        parts.iter_mut().for_each(|part| part.reset(0));
        let is_earlier = |number: usize| number + 1 < harq.count;
        Ok(match &self.allocation {
            Allocation::Pdsch(pdsch) => {
                let mut are_good = true;
                for (codeword, (code, block)) in pdsch.codes.iter().zip(parts).enumerate() {
                    // An earlier transmission is only to be added to the sum.
                    let hasty = is_earlier(0).then(|| SchCode::clone(code).with_iteration_limit(1));
                    are_good &= harq.replay(codeword, code.tbs(), steps, |steps, rv, number| {
                        if number == 0 {
                            soft.clear();
                        }
                        let code = hasty.as_ref().filter(|_| is_earlier(number)).unwrap_or(code);
                        code.decode(steps, rv, soft, block, &mut scratch.ldpc)
                    });
                }
                are_good
            }
            Allocation::Pusch(_, code) => {
                let is_good = if self.has_harq() {
                    let hasty = is_earlier(0).then(|| PuschCode::clone(code).with_iteration_limit(1));
                    harq.replay(0, code.tbs(), steps, |steps, rv, number| {
                        if number == 0 {
                            soft.clear();
                        }
                        let code = hasty.as_ref().filter(|_| is_earlier(number)).unwrap_or(code);
                        code.decode(steps, rv, soft, payload, multiplex).block == Some(true)
                    })
                } else {
                    PuschStatus::is_good(code.decode(steps, rv, soft, payload, multiplex))
                };
                let own = [&payload.block].into_iter().chain(payload.uci.iter());
                parts.iter_mut().zip(own).for_each(|(part, own)| part.clone_from(own));
                is_good
            }
            Allocation::Pdcch(pdcch, code) => {
                code.decode(steps, pdcch.rnti, &mut parts[0], &mut scratch.polar)
            }
            Allocation::Pucch(pucch) => {
                self.take_uci(pucch.phy.decode_llrs(steps, &mut scratch.decoder.pucch), parts)
            }
            Allocation::Sounding => false,
        })
    }
}
