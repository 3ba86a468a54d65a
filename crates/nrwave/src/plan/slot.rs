//! The plan of one slot.

use std::sync::Arc;

use nrwave_phy::channel::pdcch::{Pdcch, PdcchLayout};
use nrwave_phy::channel::pdsch::{Pdsch, PdschLayout};
use nrwave_phy::channel::pucch::Pucch;
use nrwave_phy::channel::pusch::{Pusch, PuschCode, PuschLayout};
use nrwave_phy::channel::ssb::{Ssb, SsbLayout};
use nrwave_phy::channel::{Receiver, TransmitScratch};
use nrwave_phy::grid::{ElementMap, Grid, Run};
use nrwave_phy::id::Rnti;
use nrwave_phy::reference::{CsiRs, Prs, Srs};
use nrwave_phy::transport::{DciCode, SchCode};

use super::SymbolSet;
use super::channel::Channel;
use super::sharing::Sharing;

/// A transmission's place among those of its transport block.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Harq {
    pub rv: usize,
    /// How often the block was sent before.
    pub attempt: usize,
    /// Whether a later transmission may add to the block.
    pub may_repeat: bool,
    /// Whether the grant has further slots or repetitions, without which the block need not decode.
    pub continues: bool,
    /// With DM-RS bundling, the transmissions before it that have its phase.
    pub bundled: Option<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct PdschAllocation {
    pub channel: Arc<Channel>,
    pub phy: Arc<Pdsch>,
    pub layout: Arc<PdschLayout>,
    /// That of each codeword; none if it is uncoded.
    pub codes: Arc<Vec<SchCode>>,
    pub harq: Harq,
}

#[derive(Clone, Debug)]
pub(crate) struct PdcchAllocation {
    pub channel: Arc<Channel>,
    pub phy: Arc<Pdcch>,
    pub layout: Arc<PdcchLayout>,
    pub code: Option<Arc<DciCode>>,
    pub rnti: Rnti,
    /// The set of the antenna ports that its precoder sends it on.
    pub beam: Option<u32>,
}

#[derive(Clone, Debug)]
pub(crate) struct PbchAllocation {
    pub channel: Arc<Channel>,
    pub phy: Arc<Ssb>,
    pub layout: Arc<SsbLayout>,
    pub candidate: usize,
    pub half_frame: bool,
    pub first_symbol: usize,
    pub first_subcarrier: usize,
    /// The set of the antenna ports that its precoder sends it on.
    pub beam: Option<u32>,
}

#[derive(Clone, Debug)]
pub(crate) struct PuschAllocation {
    pub channel: Arc<Channel>,
    pub phy: Arc<Pusch>,
    pub layout: Arc<PuschLayout>,
    /// The DM-RS of each hop and layer.
    pub dmrs: Arc<Vec<Vec<ElementMap>>>,
    /// The set of the antenna ports that send it.
    pub ports: u16,
    /// That of each codeword; none if it is uncoded.
    pub codes: Arc<Vec<PuschCode>>,
    pub harq: Harq,
}

#[derive(Clone, Debug)]
pub(crate) struct PucchAllocation {
    pub channel: Arc<Channel>,
    pub phy: Arc<Pucch>,
    /// Nothing is sent, as for a negative scheduling request alone.
    pub is_silent: bool,
    /// Another PUCCH uses the same elements.
    pub is_shared: bool,
    /// Its place among the repetitions of its UCI.
    pub harq: Harq,
}

/// A reference signal that belongs to no channel.
#[derive(Clone, Debug)]
pub(crate) enum Resource {
    CsiRs(Arc<CsiRs>),
    Prs(Arc<Prs>),
    /// With the slot's number since system frame 0.
    Srs(Arc<Srs>, usize),
}

/// One of those in one slot.
#[derive(Clone, Debug)]
pub(crate) struct Sounding {
    pub resource: Resource,
    /// Among the carrier's of its kind.
    pub index: usize,
    /// The set of the antenna ports that its precoder sends it on.
    pub beam: Option<u32>,
    /// Whether a receiver may lock on it.
    pub is_followed: bool,
}

impl Sounding {
    pub fn elements(&self) -> &ElementMap {
        match &self.resource {
            Resource::CsiRs(phy) => phy.elements(),
            Resource::Prs(phy) => phy.elements(),
            Resource::Srs(phy, _) => phy.elements(),
        }
    }

    /// Writes it without its precoder. An SRS is added to what `grid` holds.
    pub fn transmit(&self, slot_in_frame: usize, grid: &mut Grid, scratch: &mut TransmitScratch) {
        match &self.resource {
            Resource::CsiRs(phy) => phy.transmit(slot_in_frame, grid, scratch),
            Resource::Prs(phy) => phy.transmit(slot_in_frame, grid, scratch),
            Resource::Srs(phy, slot) => phy.transmit(*slot, grid, scratch),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SlotPlan {
    pub slot_in_frame: usize,
    pub pbch: Vec<PbchAllocation>,
    pub pdcch: Vec<PdcchAllocation>,
    pub pdsch: Vec<PdschAllocation>,
    pub pusch: Vec<PuschAllocation>,
    pub pucch: Vec<PucchAllocation>,
    /// For each PDSCH or PUSCH; empty if the carrier's never overlap.
    pub sharing: Vec<Option<Sharing>>,
    pub soundings: Vec<Sounding>,
    /// The elements of each channel and signal.
    pub claims: Vec<Arc<ElementMap>>,
    /// The symbols that carry anything.
    pub occupied: SymbolSet,
    /// Those with an SS/PBCH block, a CSI-RS or a PRS.
    pub with_signals: SymbolSet,
    /// Plans with the same number fill the same elements with the same channels.
    pub shape: Option<usize>,
    /// The symbol of the slot that is symbol 0 here.
    pub first_symbol: i64,
    /// An SS/PBCH block that began in the slot before, as in case E.
    pub straddling: Option<Box<SlotPlan>>,
}

impl SlotPlan {
    /// How its PDSCH or PUSCH number `index` shares elements with others.
    pub fn sharing(&self, index: usize) -> Option<&Sharing> {
        self.sharing.get(index)?.as_ref()
    }

    /// Tells `receiver` of the others on the elements of PDSCH or PUSCH number `index`, and of no more.
    pub fn announce_others(&self, index: usize, receiver: &mut Receiver) {
        receiver.forget_others();
        for &other in
            self.sharing(index).iter().filter(|own| own.obstacle.is_none()).flat_map(|own| &own.others)
        {
            match self.pdsch.get(other) {
                Some(pdsch) => pdsch.phy.announce(&pdsch.layout, self.slot_in_frame, receiver),
                None => {
                    self.pusch[other].phy.announce(&self.pusch[other].layout, self.slot_in_frame, receiver)
                }
            }
        }
    }

    /// The ideal grid of PDSCH number `index`. Those that share no element all have the first.
    pub fn plane_of_pdsch(&self, index: usize) -> usize {
        self.sharing(index).map_or(0, |_| 1 + index)
    }

    /// The data elements of each channel.
    pub fn data(&self) -> impl Iterator<Item = &ElementMap> {
        (self.pdsch.iter().map(|pdsch| pdsch.layout.data()))
            .chain(self.pdcch.iter().map(|pdcch| pdcch.layout.data()))
            .chain(self.pbch.iter().map(|pbch| pbch.layout.data()))
            .chain(self.pusch.iter().map(|pusch| pusch.layout.data()))
            .chain(self.pucch.iter().map(|pucch| pucch.phy.layout().data()))
    }

    /// Whether there is anything to follow.
    pub fn has_signal(&self) -> bool {
        self.data().next().is_some() || self.soundings.iter().any(|own| own.is_followed)
    }

    /// Whether any of its channels counts in the EVM result.
    pub fn is_measured(&self) -> bool {
        (self.pdsch.iter().map(|own| &own.channel))
            .chain(self.pdcch.iter().map(|own| &own.channel))
            .chain(self.pbch.iter().map(|own| &own.channel))
            .chain(self.pusch.iter().map(|own| &own.channel))
            .chain(self.pucch.iter().map(|own| &own.channel))
            .any(|channel| channel.measured)
    }

    /// The claimed runs of `symbol`.
    pub fn runs(&self, symbol: usize) -> impl Iterator<Item = &Run> {
        self.claims.iter().flat_map(|elements| elements.runs()).filter(move |run| run.symbol() == symbol)
    }
}
