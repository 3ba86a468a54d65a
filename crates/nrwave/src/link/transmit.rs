//! From bits to the grid.

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::pdsch::Precoder;
use nrwave_phy::grid::{ElementMap, Grid};

use super::slot::{Allocation, Parts, UCI};
use super::target::Kind;
use super::{LinkScratch, Slot, check_len, reshape};
use crate::plan::{PdcchAllocation, PdschAllocation, PuschAllocation};
use crate::{Complex32, Error, Result};

pub(super) fn check_version(rv: usize) -> Result<()> {
    if rv < 4 { Ok(()) } else { Err(Error::invalid(format!("rv: {rv} is not allowed; use 0 to 3"))) }
}

impl Slot {
    /// Replaces `grid` by redundancy version `rv` of `bits`, with the reference signals, at the generator's scale.
    ///
    /// `precoder` takes the place of the scenario's own, and the [bundles](Self::write_bundles) take its matrices in
    /// turn. UCI beside a transport block is the scenario's.
    pub fn transmit(
        &self,
        bits: &Bits,
        rv: usize,
        precoder: Option<&Precoder>,
        grid: &mut Grid,
        scratch: &mut LinkScratch,
    ) -> Result<()> {
        check_len("bits", bits.len(), self.tbs())?;
        check_version(rv)?;
        precoder.map_or(Ok(()), |precoder| self.check_precoder(precoder))?;
        let mut parts = std::mem::take(&mut scratch.parts);
        self.add_uci(&mut parts, scratch);
        let mut start = 0;
        for (part, size) in parts[self.counted()].iter_mut().zip(self.sizes()) {
            part.reset(0);
            part.extend_from(bits, start..start + size);
            start += size;
        }
        self.send(&parts, rv, precoder, grid, scratch);
        scratch.parts = parts;
        Ok(())
    }

    /// Sets the `parts` that go beside a transport block to the scenario's UCI.
    pub(crate) fn add_uci(&self, parts: &mut Parts, scratch: &mut LinkScratch) {
        if self.target.kind == Kind::Pusch && self.has_harq() {
            let uci = &mut scratch.payload.uci;
            self.target.component.uplink.pusch[self.target.index].uci(self.in_frame(), uci);
            parts[UCI..].iter_mut().zip(uci.iter()).for_each(|(part, uci)| part.clone_from(uci));
        }
    }

    pub(crate) fn check_precoder(&self, precoder: &Precoder) -> Result<()> {
        let layers = self.layers();
        let fault = if self.target.kind.is_sounding() {
            format!("{} is sent on its own ports, and takes none", self.target.table)
        } else if precoder.layers() != layers || precoder.ports() < layers {
            format!("for {layers} layer(s), give {layers} or more ports of {layers} weight(s)")
        } else if precoder.matrices() > 1 && !self.has_bundles() {
            format!("{} is precoded alike on all its blocks; give one matrix", self.target.table)
        } else if precoder.matrices() > 1 && precoder.matrices() > self.bundles() {
            format!(
                "give at most a matrix for each of the {} bundle(s), not {}",
                self.bundles(),
                precoder.matrices()
            )
        } else {
            return Ok(());
        };
        Err(Error::invalid(format!("precoder: {fault}")))
    }

    fn has_bundles(&self) -> bool {
        matches!(&self.allocation, Allocation::Pdsch(pdsch) if pdsch.phy.config().prg_size.is_some())
    }

    /// The precoder that the scenario gives it.
    pub fn precoder(&self) -> Option<&Precoder> {
        match &self.allocation {
            Allocation::Pdsch(pdsch) => pdsch.phy.config().precoder.as_ref(),
            Allocation::Pusch(pusch) => pusch.phy.precoder(),
            Allocation::Pdcch(..) => self.target.component.pdcch[self.target.index].beam.precoder(),
            Allocation::Sounding if self.target.kind == Kind::CsiRs => {
                self.target.component.csi_rs[self.target.index].beam.precoder()
            }
            _ => None,
        }
    }

    /// [`transmit`](Self::transmit) for arguments that fit.
    pub(crate) fn send(
        &self,
        parts: &Parts,
        rv: usize,
        precoder: Option<&Precoder>,
        grid: &mut Grid,
        scratch: &mut LinkScratch,
    ) {
        self.send_layers(parts, rv, grid, scratch);
        if let Some(precoder) = precoder.or(self.precoder()) {
            grid.set_ports(precoder.ports());
            self.footprints().for_each(|map| precoder.apply(map, &|block| self.bundle_of(block), grid));
        }
    }

    /// The same without any precoder.
    pub(crate) fn send_layers(&self, parts: &Parts, rv: usize, grid: &mut Grid, scratch: &mut LinkScratch) {
        reshape(grid, self.carrier(), self.layers());
        grid.clear();
        let LinkScratch { coded, scrambled, transmit, .. } = scratch;
        let slot = self.in_frame();
        coded.iter_mut().for_each(|bits| bits.reset(0));
        match &self.allocation {
            Allocation::Pdsch(PdschAllocation { phy, layout, codes, .. }) => {
                for (codeword, (code, coded)) in codes.iter().zip(coded).enumerate() {
                    code.encode(&parts[codeword], rv, phy.bits(layout, codeword), coded, &mut scratch.ldpc);
                    scrambled.clone_from(coded);
                    phy.write_codeword(layout, codeword, scrambled, grid, transmit);
                }
                phy.write_references(layout, slot, grid, transmit);
            }
            Allocation::Pusch(PuschAllocation { phy, layout, codes, .. }) => {
                let payload = &mut scratch.payload;
                payload.uci.iter_mut().zip(&parts[UCI..]).for_each(|(own, part)| own.clone_from(part));
                for (codeword, (code, coded)) in codes.iter().zip(coded).enumerate() {
                    payload.block.clone_from(&parts[codeword]);
                    code.encode(payload, rv, coded, &mut scratch.multiplex);
                    scrambled.clone_from(coded);
                    phy.write_codeword(layout, slot, codeword, scrambled, grid, transmit);
                }
                phy.write_references(layout, slot, grid, transmit);
            }
            Allocation::Pdcch(PdcchAllocation { phy, layout, rnti, .. }, code) => {
                code.encode(&parts[0], *rnti, &mut coded[0], &mut scratch.polar);
                scrambled.clone_from(&coded[0]);
                phy.transmit(layout, slot, scrambled, grid, transmit);
            }
            Allocation::Pucch(pucch) => {
                scratch.uci.bits.clone_from(&parts[0]);
                scratch.uci.second_part.clone_from(&parts[1]);
                scratch.uci.positive_sr = self.has_positive_sr();
                pucch.phy.transmit(&scratch.uci, slot, grid, &mut scratch.pucch);
                pucch.phy.write_coded_bits(&scratch.pucch, &mut coded[0]);
            }
            Allocation::Sounding => self.write_references(grid, scratch),
        }
    }

    /// Of a PUCCH.
    pub(super) fn has_positive_sr(&self) -> bool {
        self.target.component.uplink.pucch[self.target.index].has_positive_sr()
    }

    /// Replaces `grid` by the DM-RS of each layer, or by a sounding signal itself.
    pub fn dmrs(&self, grid: &mut Grid, scratch: &mut LinkScratch) {
        self.write_references(grid, scratch);
        for (symbol, k) in self.ptrs_map().into_iter().flat_map(ElementMap::positions) {
            (0..grid.ports()).for_each(|layer| grid.symbol_mut(layer, symbol)[k] = Complex32::ZERO);
        }
    }

    /// Replaces `grid` by the PT-RS of each layer. With transform precoding it lies within the data, and is left out.
    pub fn ptrs(&self, grid: &mut Grid, scratch: &mut LinkScratch) {
        self.write_references(grid, scratch);
        let mut dmrs = grid.clone();
        self.dmrs(&mut dmrs, scratch);
        grid.as_mut_slice().iter_mut().zip(dmrs.as_slice()).for_each(|(pilot, dmrs)| *pilot -= dmrs);
    }

    fn ptrs_map(&self) -> Option<&ElementMap> {
        match &self.allocation {
            Allocation::Pdsch(pdsch) => Some(pdsch.layout.ptrs()),
            Allocation::Pusch(pusch) => Some(pusch.layout.ptrs()),
            _ => None,
        }
    }

    /// Replaces `grid` by all pilots of each layer.
    pub(super) fn write_references(&self, grid: &mut Grid, scratch: &mut LinkScratch) {
        reshape(grid, self.carrier(), self.layers());
        grid.clear();
        let slot = self.in_frame();
        let transmit = &mut scratch.transmit;
        let component = &self.target.component;
        match &self.allocation {
            Allocation::Pdsch(pdsch) => pdsch.phy.write_references(&pdsch.layout, slot, grid, transmit),
            Allocation::Pusch(pusch) => pusch.phy.write_references(&pusch.layout, slot, grid, transmit),
            Allocation::Pdcch(pdcch, _) => pdcch.phy.write_references(&pdcch.layout, slot, grid, transmit),
            Allocation::Pucch(pucch) => pucch.phy.write_references(slot, grid, &mut scratch.pucch),
            Allocation::Sounding if self.target.kind == Kind::CsiRs => {
                component.csi_rs[self.target.index].phy.transmit(slot, grid, transmit)
            }
            Allocation::Sounding => {
                let slot = component.slot_since_frame_0(self.number().into());
                component.uplink.srs[self.target.index].phy.transmit(slot, grid, transmit)
            }
        }
    }

    /// Leaves all pilots of each layer in the scratch.
    pub(super) fn find_pilots(&self, scratch: &mut LinkScratch) {
        let mut pilots = std::mem::replace(&mut scratch.pilots, Grid::new(self.carrier(), 0));
        self.write_references(&mut pilots, scratch);
        scratch.pilots = pilots;
    }
}
