//! What a link sends in one slot: its sizes and its elements.

use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::bits::Bits;
use nrwave_phy::carrier::{Carrier, Crb, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::channel::pdsch::{Pdsch, PdschLayout};
use nrwave_phy::grid::ElementMap;
use nrwave_phy::transport::{DciCode, Mcs, SchCode};

use super::target::{Kind, Target};
use crate::plan::{PdcchAllocation, PdschAllocation, PucchAllocation, PuschAllocation};
use crate::text::ranges;
use crate::{Error, Result};

const MOST_ITERATIONS: usize = 1000;

/// What is coded apart: a shared channel's two blocks, and then a PUSCH's HARQ-ACK and CSI parts; a DCI; or a PUCCH's two parts.
pub(crate) type Parts = [Bits; PARTS];
pub(super) const PARTS: usize = 5;
/// The first of them that is no transport block.
pub(super) const UCI: usize = 2;

#[derive(Clone, Debug)]
pub(super) enum Allocation {
    Pdsch(PdschAllocation),
    Pusch(PuschAllocation),
    Pdcch(PdcchAllocation, Arc<DciCode>),
    Pucch(PucchAllocation),
    /// A CSI-RS or an SRS.
    Sounding,
}

impl Allocation {
    pub fn with_iteration_limit(mut self, limit: usize) -> Self {
        match &mut self {
            Self::Pdsch(PdschAllocation { codes, .. }) => {
                *codes =
                    Arc::new(codes.iter().map(|code| code.clone().with_iteration_limit(limit)).collect());
            }
            Self::Pusch(PuschAllocation { codes, .. }) => {
                *codes =
                    Arc::new(codes.iter().map(|code| code.clone().with_iteration_limit(limit)).collect());
            }
            _ => {}
        }
        self
    }

    /// The code of the transport block on `codeword`, if it has one.
    pub fn sch(&self, codeword: usize) -> Option<&SchCode> {
        match self {
            Self::Pdsch(pdsch) => pdsch.codes.get(codeword),
            Self::Pusch(pusch) => pusch.codes.get(codeword)?.sch(),
            _ => None,
        }
    }
}

/// A PDSCH's layers, modulation and code.
#[derive(Clone, Debug)]
pub(crate) struct Format {
    phy: Arc<Pdsch>,
    codes: Arc<Vec<SchCode>>,
}

/// One transmission of a [`Link`](super::Link), with its stages. Clones share their memory.
#[derive(Clone, Debug)]
pub struct Slot {
    pub(super) target: Arc<Target>,
    pub(super) allocation: Allocation,
    number: u32,
}

impl Slot {
    /// `place` is that of the target among the slot's allocations, if it has one.
    pub(super) fn new(target: &Arc<Target>, number: u32, place: Option<usize>) -> Result<Self> {
        let allocation =
            place.and_then(|place| Self::allocation(target, number, place)).ok_or_else(|| {
                Error::invalid(format!(
                    "slot: {} is not sent in slot {number}; of every {} slots it has {}",
                    target.table,
                    target.component.period(),
                    ranges(target.slots.iter().map(|&slot| slot as usize))
                ))
            })?;
        Ok(Self { target: target.clone(), allocation, number })
    }

    /// A shared channel has all its code block groups, whichever the scenario sends there.
    fn allocation(target: &Target, number: u32, place: usize) -> Option<Allocation> {
        let (component, plan) = (&target.component, target.plan.slot(number.into()));
        let sent = component.plan(number.into());
        Some(match target.kind {
            Kind::Pdsch => {
                let codes = component.pdsch[target.index].whole_codes(&sent.pdsch[place])?.clone();
                Allocation::Pdsch(PdschAllocation { codes, ..plan.pdsch[place].clone() })
            }
            Kind::Pusch => {
                let codes =
                    component.uplink.pusch[target.index].occasion(&sent.pusch[place]).whole_codes.clone();
                Allocation::Pusch(PuschAllocation { codes, ..plan.pusch[place].clone() })
            }
            Kind::Pdcch => Allocation::Pdcch(plan.pdcch[place].clone(), plan.pdcch[place].code.clone()?),
            Kind::Pucch => Allocation::Pucch(plan.pucch[place].clone()),
            Kind::CsiRs | Kind::Srs => Allocation::Sounding,
        })
    }

    /// The same slot for a retransmission of the block that was new in `first`, and has its size from there.
    pub fn repeating(self, first: &Self) -> Result<Self> {
        if !Arc::ptr_eq(&self.target, &first.target) {
            return Err(Error::invalid("first: that slot belongs to another link"));
        }
        Ok(match &first.allocation {
            Allocation::Pdsch(first) => {
                self.with_format(Format { phy: first.phy.clone(), codes: first.codes.clone() })
            }
            _ => self,
        })
    }

    /// The same slot with an LDPC decoder that gives up after `limit` iterations, in place of 25.
    pub fn with_iteration_limit(mut self, limit: usize) -> Result<Self> {
        if !(1..=MOST_ITERATIONS).contains(&limit) {
            return Err(Error::invalid(format!(
                "iterations: {limit} is not allowed; use 1 to {MOST_ITERATIONS}"
            )));
        }
        self.allocation = self.allocation.with_iteration_limit(limit);
        Ok(self)
    }

    /// The elements of a PDSCH, which slots of one shape share.
    pub(crate) fn pdsch_layout(&self) -> Option<&Arc<PdschLayout>> {
        if let Allocation::Pdsch(pdsch) = &self.allocation { Some(&pdsch.layout) } else { None }
    }

    /// What the PDSCH would have in `layout` with `mcs` on its first `layers`.
    pub(crate) fn format(&self, layout: &PdschLayout, mcs: Mcs, layers: usize) -> Result<Format> {
        let channel = &self.target.component.pdsch[self.target.index];
        let (phy, codes) = channel.adapted(layout, mcs, layers).map_err(Error::refused)?;
        Ok(Format { phy: Arc::new(phy), codes: Arc::new(codes) })
    }

    pub(crate) fn with_format(mut self, format: Format) -> Self {
        if let Allocation::Pdsch(pdsch) = &mut self.allocation {
            pdsch.phy = format.phy;
            pdsch.codes = format.codes;
        }
        self
    }

    pub(crate) fn component(&self) -> &crate::scenario::Component {
        &self.target.component
    }

    /// Among the slot's allocations of its kind.
    fn place(&self) -> Option<usize> {
        let Allocation::Pusch(own) = &self.allocation else { return self.target.place(self.number) };
        self.target
            .plan
            .slot(self.number.into())
            .pusch
            .iter()
            .position(|other| Arc::ptr_eq(&other.layout, &own.layout))
    }

    /// The other users on its elements, each as its place among the slot's users and among the carrier's channels.
    pub(crate) fn others(&self) -> impl Iterator<Item = (usize, usize)> {
        let places = self
            .place()
            .and_then(|place| self.target.sharing_in(self.number, place))
            .map_or(&[][..], |sharing| &sharing.others);
        let users = self.component().users(self.component().plan(self.number.into())).enumerate();
        users.filter(|(index, _)| places.contains(index)).map(|(index, user)| (index, user.channel))
    }

    /// Tells the receiver of those, which have been sent too.
    pub(crate) fn announce_others(&self, scratch: &mut super::LinkScratch) {
        if let Some(place) = self.place() {
            self.target.plan.slot(self.number.into()).announce_others(place, &mut scratch.decoder.receiver);
        }
    }

    /// Counted from the waveform's start.
    pub fn number(&self) -> u32 {
        self.number
    }

    pub(super) fn in_frame(&self) -> usize {
        self.target.component.plan(self.number.into()).slot_in_frame
    }

    /// The carrier.
    pub fn carrier(&self) -> &Carrier {
        &self.target.component.carrier
    }

    /// The layers, or the ports of a sounding signal.
    pub fn layers(&self) -> usize {
        if let Allocation::Pdsch(pdsch) = &self.allocation { pdsch.phy.layers() } else { self.target.layers }
    }

    /// The bits that it carries: those of the transport blocks one after the other, or else of the DCI or the UCI.
    pub fn tbs(&self) -> usize {
        self.sizes()[self.counted()].iter().sum()
    }

    /// The bits of each of its [`Parts`].
    pub(crate) fn sizes(&self) -> [usize; PARTS] {
        std::array::from_fn(|part| match (&self.allocation, part) {
            (Allocation::Pdsch(_) | Allocation::Pusch(_), ..UCI) => {
                self.allocation.sch(part).map_or(0, SchCode::tbs)
            }
            (Allocation::Pusch(pusch), _) => {
                pusch.codes.iter().map(|code| code.coding().uci.sizes[part - UCI]).sum()
            }
            (Allocation::Pdcch(_, code), 0) => code.size(),
            (Allocation::Pucch(pucch), 0) => pucch.phy.uci_size(),
            (Allocation::Pucch(pucch), 1) => pucch.phy.codes().get(1).map_or(0, |code| code.size()),
            _ => 0,
        })
    }

    /// The parts that are the caller's bits: all but the UCI beside a transport block.
    pub(crate) fn counted(&self) -> Range<usize> {
        if self.has_harq() { 0..UCI } else { 0..PARTS }
    }

    /// Whether it has a transport block, whose transmissions add up.
    pub(crate) fn has_harq(&self) -> bool {
        self.allocation.sch(0).is_some()
    }

    /// Whether it is MsgA, which no grant can ask for again.
    pub(crate) fn is_msg_a(&self) -> bool {
        matches!(&self.allocation, Allocation::Pusch(pusch) if pusch.phy.config().preamble_index.is_some())
    }

    /// The bits of its codewords together. PUCCH formats 0 and 1 have none.
    pub fn coded_bits(&self) -> usize {
        self.codeword_lens().iter().sum()
    }

    pub(super) fn codeword_lens(&self) -> [usize; 2] {
        match &self.allocation {
            Allocation::Pdsch(PdschAllocation { phy, layout, .. }) => {
                [phy.bits(layout, 0), if phy.codewords() > 1 { phy.bits(layout, 1) } else { 0 }]
            }
            Allocation::Pusch(pusch) => {
                [0, 1].map(|codeword| pusch.phy.codeword_bits(&pusch.layout, codeword))
            }
            Allocation::Pdcch(pdcch, _) => [pdcch.phy.bits(), 0],
            Allocation::Pucch(pucch) => [pucch.phy.bits(), 0],
            Allocation::Sounding => [0; 2],
        }
    }

    /// Whether each element carries data, as `[symbol][subcarrier]`.
    pub fn data_mask(&self) -> Vec<bool> {
        let width = self.carrier().subcarriers();
        let mut mask = vec![false; self.carrier().clock().symbols_per_slot() * width];
        let data = match &self.allocation {
            Allocation::Pdsch(pdsch) => pdsch.layout.data(),
            Allocation::Pusch(pusch) => pusch.layout.data(),
            Allocation::Pdcch(pdcch, _) => pdcch.layout.data(),
            Allocation::Pucch(pucch) => pucch.phy.layout().data(),
            Allocation::Sounding => return mask,
        };
        data.positions().for_each(|(symbol, k)| mask[symbol * width + k] = true);
        mask
    }

    /// Maps that hold each of a channel's elements once.
    pub(super) fn footprints(&self) -> impl Iterator<Item = &ElementMap> {
        let maps = match &self.allocation {
            Allocation::Pdsch(pdsch) => [Some(pdsch.layout.footprint()), None],
            Allocation::Pusch(pusch) => [Some(pusch.layout.footprint()), None],
            Allocation::Pdcch(pdcch, _) => [Some(pdcch.layout.data()), Some(pdcch.layout.dmrs())],
            Allocation::Pucch(pucch) => [Some(pucch.phy.layout().elements()), None],
            Allocation::Sounding if self.precoder().is_some() => {
                [Some(self.target.component.csi_rs[self.target.index].phy.elements()), None]
            }
            Allocation::Sounding => [None, None],
        };
        maps.into_iter().flatten()
    }

    /// Replaces `bundles` by the precoding bundle of each of the carrier's blocks, where a channel uses that block.
    /// Only a PDSCH has more than one.
    pub fn write_bundles(&self, bundles: &mut Vec<Option<usize>>) {
        bundles.clear();
        bundles.resize(self.carrier().subcarriers() / SUBCARRIERS_PER_BLOCK, None);
        for block in self.footprints().flat_map(ElementMap::runs).flat_map(|run| run.blocks()) {
            bundles[block].get_or_insert_with(|| self.bundle_of(block));
        }
    }

    /// One more than the last of its [bundles](Self::write_bundles).
    pub(crate) fn bundles(&self) -> usize {
        let blocks = self.footprints().flat_map(ElementMap::runs).flat_map(|run| run.blocks());
        blocks.max().map_or(1, |last| self.bundle_of(last) + 1)
    }

    /// For a `block` of the grid that the channel uses.
    pub(crate) fn bundle_of(&self, block: usize) -> usize {
        let Allocation::Pdsch(pdsch) = &self.allocation else { return 0 };
        pdsch.phy.bundle_of(Crb(self.carrier().blocks().start().0 + block))
    }
}
