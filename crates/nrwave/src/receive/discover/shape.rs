//! A shared channel in one slot, as far as the air shows it.

use std::ops::Range;

use nrwave_phy::carrier::{Carrier, Crb, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::channel::Receiver;
use nrwave_phy::channel::pdsch::{Pdsch, PdschConfig, PdschLayout};
use nrwave_phy::channel::pusch::{Pusch, PuschConfig, PuschLayout, PuschPtrs};
use nrwave_phy::grid::{ElementMap, Grid, Reserved};
use nrwave_phy::id::Rnti;
use nrwave_phy::modulation::{Constellation, Modulation};
use nrwave_phy::reference::{CsiRs, CsiRsConfig, DmrsConfig, MappingType, PtrsConfig};

use super::spread::Sequence;
use crate::plan::{ChannelKind, SymbolSet};
use crate::scenario::keys::Link;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Shape {
    pub link: Link,
    pub mapping_type: MappingType,
    pub dmrs: DmrsConfig,
    pub dmrs_symbols: SymbolSet,
    pub symbols: Range<usize>,
    /// In the order of the virtual ones.
    pub blocks: Vec<Crb>,
    pub modulation: Option<Constellation>,
    /// With transform precoding, each DM-RS symbol with its sequence.
    pub sequences: Vec<(usize, Sequence)>,
    pub ptrs: Option<PtrsConfig>,
    /// Without a grant, any that puts the PT-RS in its blocks.
    pub rnti: Rnti,
    pub scrambling_id: u16,
    /// The elements that a CSI-RS takes, each as a resource with one port.
    pub holes: Vec<CsiRsConfig>,
}

/// A shape that the standard allows.
#[expect(clippy::large_enum_variant, reason = "only one is held at a time")]
pub(super) enum Built {
    Down(Pdsch, PdschLayout),
    Up(Pusch, PuschLayout),
}

impl Shape {
    pub(super) fn new(
        link: Link,
        mapping_type: MappingType,
        dmrs: DmrsConfig,
        symbols: Range<usize>,
        blocks: Vec<Crb>,
        carrier: &Carrier,
    ) -> Self {
        Self {
            link,
            mapping_type,
            dmrs,
            dmrs_symbols: SymbolSet::default(),
            symbols,
            blocks,
            modulation: None,
            sequences: Vec::new(),
            ptrs: None,
            rnti: Rnti(0),
            scrambling_id: carrier.cell_id().get(),
            holes: Vec::new(),
        }
    }

    /// `reserved` is what a PDSCH leaves free besides its holes.
    pub(super) fn build(&self, carrier: &Carrier, reserved: &Reserved) -> Option<Built> {
        let modulation = self.modulation.unwrap_or(Modulation::Qpsk.into());
        if self.link == Link::Uplink {
            let mut config = PuschConfig::default();
            config.rnti = self.rnti;
            config.scrambling_id = self.scrambling_id;
            config.modulation = modulation;
            config.mapping_type = self.mapping_type;
            config.dmrs = self.dmrs.clone();
            config.transform_precoding = self.sequence_group().is_some();
            config.n_pusch_id = self.sequence_group().unwrap_or(0) as u16;
            config.ptrs = self.ptrs.map(|pattern| {
                let mut ptrs = PuschPtrs::default();
                ptrs.pattern = pattern;
                ptrs
            });
            let phy = Pusch::new(carrier, config).ok()?;
            let layout = phy.layout(self.symbols.clone(), &self.blocks).ok()?;
            return Some(Built::Up(phy, layout));
        }
        let mut config = PdschConfig::default();
        config.rnti = self.rnti;
        config.scrambling_id = self.scrambling_id;
        config.modulation = [modulation.points(); 2];
        config.mapping_type = self.mapping_type;
        config.dmrs = self.dmrs.clone();
        config.ptrs = self.ptrs;
        let mut reserved = reserved.clone();
        for hole in &self.holes {
            reserved.add_elements(CsiRs::new(carrier, hole.clone()).ok()?.elements());
        }
        let phy = Pdsch::new(carrier, config).ok()?;
        let layout = phy.layout_around(self.symbols.clone(), &self.blocks, &reserved).ok()?;
        Some(Built::Down(phy, layout))
    }

    /// With transform precoding, n_ID^RS modulo 30, or the first symbol's group if that hops.
    pub fn sequence_group(&self) -> Option<usize> {
        self.sequences.first().map(|own| own.1.group)
    }

    /// The symbols whose sequence has hopped, each with that and with the one that a receiver expects.
    pub fn hops(&self) -> impl Iterator<Item = (usize, [Sequence; 2])> {
        let expected = self.sequences.first().map(|own| own.1.without_hopping());
        let pairs = self.sequences.iter().filter_map(move |&(symbol, own)| Some((symbol, [own, expected?])));
        pairs.filter(|(_, [own, expected])| own != expected)
    }

    pub fn kind(&self) -> ChannelKind {
        if self.link == Link::Downlink { ChannelKind::Pdsch } else { ChannelKind::Pusch }
    }

    /// The first of the ports of `grid` on which it is at least half as loud as on any.
    pub(super) fn loudest_port(&self, carrier: &Carrier, grid: &Grid) -> usize {
        let mask = SymbolSet(self.dmrs.mask(0));
        let starts =
            self.blocks.iter().map(|crb| (crb.0 - carrier.blocks().start().0) * SUBCARRIERS_PER_BLOCK);
        let energy = |port: usize| -> f32 {
            let seen = grid.symbol(port, self.dmrs_symbols.span().start);
            starts.clone().flat_map(|start| mask.iter().map(move |k| seen[start + k].norm_sqr())).sum()
        };
        let most = (0..grid.ports()).map(energy).fold(0.0, f32::max);
        (0..grid.ports()).find(|&port| energy(port) >= most / 2.0).unwrap_or(0)
    }

    pub fn layers(&self) -> usize {
        self.dmrs.ports.len()
    }

    pub(super) fn overlaps(&self, other: &Self) -> bool {
        self.symbols.start < other.symbols.end
            && other.symbols.start < self.symbols.end
            && self.blocks.iter().any(|block| other.blocks.contains(block))
    }
}

impl Built {
    pub fn dmrs_symbols(&self) -> SymbolSet {
        match self {
            Self::Down(_, layout) => layout.dmrs_symbols().collect(),
            Self::Up(_, layout) => layout.dmrs_symbols().collect(),
        }
    }

    pub fn data(&self) -> &ElementMap {
        match self {
            Self::Down(_, layout) => layout.data(),
            Self::Up(_, layout) => layout.data(),
        }
    }

    pub fn ptrs(&self) -> &ElementMap {
        match self {
            Self::Down(_, layout) => layout.ptrs(),
            Self::Up(_, layout) => layout.ptrs(),
        }
    }

    /// The layers of the first codeword.
    pub fn first_layers(&self) -> usize {
        match self {
            Self::Down(phy, _) => phy.layers_of(0).len(),
            Self::Up(phy, _) => phy.layers(),
        }
    }

    pub fn receive(&self, slot_in_frame: usize, grid: &Grid, receiver: &mut Receiver) {
        match self {
            Self::Down(phy, layout) => phy.receive(layout, slot_in_frame, grid, receiver),
            Self::Up(phy, layout) => phy.receive(layout, None, slot_in_frame, grid, receiver),
        }
    }
}
