//! One slot's way from its grid to what it holds, and to the plans that measure that.

use std::sync::Arc;

use nrwave_phy::carrier::{Carrier, Crb, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::channel::Receiver;
use nrwave_phy::coding::polar::PolarScratch;
use nrwave_phy::grid::{Grid, Reserved};
use nrwave_phy::reference::DmrsType;
use nrwave_phy::transport::SchScratch;

use super::cell::{Cell, Learnt, SlotContext};
use super::clues::Clue;
use super::content::Reader;
use super::control::{ControlFinder, FoundControl};
use super::drift::{Drift, Ratios};
use super::grant::{GrantReader, Outcome};
use super::identities;
use super::map::{PilotMap, Row};
use super::outline::Outliner;
use super::pieces::{Cutter, Piece};
use super::powers::Powers;
use super::sequence::{Comb, Identity};
use super::shape::{Built, Shape};
use super::spread::SpreadPilots;
use super::timing::Timing;
use super::users::join;
use crate::plan::{
    Channel, ChannelKind, Harq, PdcchAllocation, PdschAllocation, PuschAllocation, SlotPlan, SymbolSet,
};
use crate::scenario::keys::Link;

/// A block with this much evidence is filled, which noise alone is in one of a thousand.
const FILLED_NATS: f32 = 4.0;

pub(crate) struct FoundShared {
    pub shape: Shape,
    /// `None` without a grant.
    pub outcome: Option<Outcome>,
    /// The power of the noise over that of the data, by the DM-RS, if no modulation shows.
    pub noise_share: Option<f32>,
}

/// What a slot holds. The channels of its plans are numbered as they are listed here, the PDCCHs first.
#[derive(Default)]
pub(crate) struct FoundSlot {
    pub controls: Vec<FoundControl>,
    pub shared: Vec<FoundShared>,
    /// What can be measured of the downlink and of the uplink.
    pub plans: [SlotPlan; 2],
    pub channels: Vec<Arc<Channel>>,
    pub learnt: Learnt,
    pub clues: Vec<Clue>,
    pub drift: Drift,
    /// The sum of its blocks' power.
    pub power: f32,
    /// The blocks of all symbols that are filled, and those of them that nothing explains.
    pub on: usize,
    pub unexplained: usize,
    /// Those of the shared channels' data that are not filled.
    pub hollow: usize,
}

/// One thread's working memory.
pub(crate) struct Planner {
    receiver: Receiver,
    polar: PolarScratch,
    ldpc: SchScratch,
}

/// What the pilots alone show.
struct Outline {
    controls: Vec<FoundControl>,
    pieces: Vec<Piece>,
    clues: Vec<Clue>,
    drift: Drift,
    /// For each block, the symbols that are filled.
    filled: Vec<SymbolSet>,
    noise: f32,
    power: f32,
}

impl Planner {
    pub fn new(carrier: &Carrier) -> Self {
        Self { receiver: Receiver::new(carrier), polar: PolarScratch::default(), ldpc: SchScratch::default() }
    }

    /// What can be found before the phase term is known: the shapes without their modulation, and the drift.
    pub fn survey(&mut self, cell: &Cell, context: &SlotContext, grid: &mut Grid) -> FoundSlot {
        let Outline { controls, pieces, clues, mut drift, filled, noise, power } =
            self.outline(cell, context, grid);
        let (carrier, slot_in_frame) = (&cell.carrier, context.slot_in_frame);
        let (reserved, receiver) = (&reserved(carrier, context, &controls), &mut self.receiver);
        let mut reader = Reader { carrier, grid, slot_in_frame, reserved, noise, receiver };
        pieces
            .iter()
            .filter(|piece| piece.is_sure)
            .for_each(|piece| reader.add_unknown(&piece.shape, &mut drift));
        let shared = pieces
            .into_iter()
            .map(|piece| FoundShared { shape: piece.shape, outcome: None, noise_share: None })
            .collect();
        let mut found = FoundSlot { controls, shared, clues, drift, power, ..FoundSlot::default() };
        found.sum_up(carrier, context, &filled);
        found
    }

    /// A DM-RS that hops is left in `grid` as one that does not, which is what the plans expect.
    pub fn plan(&mut self, cell: &Cell, context: &SlotContext, grid: &mut Grid) -> FoundSlot {
        let Outline { mut controls, pieces, clues, mut drift, filled, noise, power } =
            self.outline(cell, context, grid);
        let (carrier, slot_in_frame) = (&cell.carrier, context.slot_in_frame);
        let (reserved, receiver) = (&reserved(carrier, context, &controls), &mut self.receiver);
        let mut reader = Reader { carrier, grid, slot_in_frame, reserved, noise, receiver };
        let mut shapes = join(pieces, &mut reader);
        for shape in &mut shapes {
            reader.refine(shape);
            reader.add_phases(shape, &mut drift);
        }
        let mut grants = GrantReader { cell, reader: &mut reader, ldpc: &mut self.ldpc };
        let granted = grants.follow(&mut controls, &mut shapes).into_iter();
        let mut shared: Vec<FoundShared> = granted
            .map(|(shape, outcome)| FoundShared { shape, outcome: Some(outcome), noise_share: None })
            .collect();
        shared.extend(shapes.into_iter().map(|shape| {
            let noise_share = shape.modulation.is_none().then(|| reader.noise_share(&shape)).flatten();
            FoundShared { shape, outcome: None, noise_share }
        }));

        let mut found = FoundSlot { controls, shared, clues, drift, power, ..FoundSlot::default() };
        found.sum_up(carrier, context, &filled);
        found.add_plans(carrier, slot_in_frame, reserved, grid);
        found
    }

    fn outline(&mut self, cell: &Cell, context: &SlotContext, grid: &mut Grid) -> Outline {
        let (carrier, known) = (&cell.carrier, &cell.learnt.identities);
        let powers = Powers::new(carrier, grid);
        let map = PilotMap::new(grid, &powers, context.slot_in_frame, known);
        let mut outline = self.outline_by(cell, context, &map);

        // What seems to be data may yet be a PDCCH before the first DM-RS, or the DM-RS of the next user.
        let [mut pilots, mut later, mut all] = [(); 3].map(|()| claims(carrier, context, &outline.controls));
        for Piece { shape, .. } in outline.pieces.iter().filter(|piece| piece.is_sure) {
            claim(&mut pilots, carrier, &shape.blocks, shape.dmrs_symbols);
            claim(
                &mut later,
                carrier,
                &shape.blocks,
                (shape.dmrs_symbols.span().start..shape.symbols.end).collect(),
            );
            claim(&mut all, carrier, &shape.blocks, shape.symbols.clone().collect());
        }
        // So may the CDM group beside a DM-RS.
        let is_beside = |Row { comb, group, symbol, .. }: Row, block: usize| {
            let mut wide = outline.pieces.iter().map(|piece| &piece.shape).filter(|own| own.blocks.len() > 3);
            wide.any(|Shape { dmrs, dmrs_symbols, blocks, .. }| {
                (comb == Comb::Type1) == (dmrs.config_type == DmrsType::Type1)
                    && dmrs_symbols.iter().next() == Some(symbol)
                    && (0..dmrs.ports.len()).all(|layer| dmrs.cdm_group(layer) != group)
                    && (blocks[0].0..blocks[0].0 + blocks.len()).contains(&(powers.first_crb + block))
            })
        };
        let is_open = |row @ Row { symbol, .. }: Row, block: usize| match row.comb {
            Comb::Control => !later[block].contains(symbol),
            _ if pilots[block].contains(symbol) => is_beside(row, block),
            _ if map.fill.of_block(symbol, block) < FILLED_NATS => true,
            _ => !all[block].contains(symbol),
        };
        let solved = identities::solve(&map, is_open, carrier.cell_id().get(), known);
        if !solved.is_empty() {
            let map = PilotMap::new(grid, &powers, context.slot_in_frame, &[known.clone(), solved].concat());
            outline = self.outline_by(cell, context, &map);
        }
        for Piece { shape, .. } in &outline.pieces {
            let start = (shape.blocks[0].0 - powers.first_crb) * SUBCARRIERS_PER_BLOCK;
            let subcarriers =
                start + shape.dmrs.cdm_group(0)..start + shape.blocks.len() * SUBCARRIERS_PER_BLOCK;
            for (symbol, [own, expected]) in shape.hops() {
                (0..grid.ports()).for_each(|port| {
                    own.exchange(expected, &mut grid.symbol_mut(port, symbol)[subcarriers.clone()])
                });
            }
        }
        outline
    }

    fn outline_by(&mut self, cell: &Cell, context: &SlotContext, map: &PilotMap) -> Outline {
        let (receiver, polar, powers) = (&mut self.receiver, &mut self.polar, map.powers);
        let (carrier, claimed) = (&cell.carrier, vec![SymbolSet::default(); powers.blocks]);
        let mut finder = ControlFinder { map, cell, context, receiver, polar, claimed, read: 0 };
        let controls = finder.find();
        let link = if controls.is_empty() { cell.learnt.link() } else { Some(Link::Downlink) };
        let spread = &SpreadPilots::find(map);
        let mut outliner = Outliner::new(map, spread, context, &finder.claimed, Timing::all(carrier), link);
        let pieces = Cutter { map, spread, carrier, context }.pieces(&mut outliner);

        let mut drift = Drift::default();
        for ratios in pieces.iter().filter(|piece| piece.is_sure).map(|piece| &piece.ratios) {
            drift.add_pilots(carrier, ratios, map.scatter);
        }
        controls.iter().for_each(|own| drift.add_pilots(carrier, &control_ratios(map, own), map.scatter));
        let filled = |block: usize| {
            (0..powers.symbols).filter(|&symbol| map.fill.of_block(symbol, block) > FILLED_NATS).collect()
        };
        let filled = (0..powers.blocks).map(filled).collect();
        // A few pilots may match a known identity by chance.
        let mut explained = claims(carrier, context, &controls);
        for Piece { shape, is_sure, .. } in &pieces {
            let doubted = if *is_sure || !shape.sequences.is_empty() {
                SymbolSet::default()
            } else {
                shape.dmrs_symbols
            };
            claim(
                &mut explained,
                carrier,
                &shape.blocks,
                shape.symbols.clone().collect::<SymbolSet>() - doubted,
            );
        }
        let clues = Clue::gather(map, &explained);
        Outline { controls, pieces, clues, drift, filled, noise: map.noise, power: powers.total() }
    }
}

fn control_ratios(map: &PilotMap, control: &FoundControl) -> Ratios {
    let blocks =
        || control.blocks.iter().map(|crb| crb.0 - map.powers.first_crb).map(|block| block..block + 1);
    let port =
        blocks().next().map_or(0, |block| map.loudest_port(control.symbols.start, block, Comb::Control, 0));
    let of_symbol = |symbol: usize| {
        let row = Row { identity: control.identity, comb: Comb::Control, group: 0, symbol };
        (symbol, blocks().flat_map(|block| map.ratios(row, block, port)).collect())
    };
    Ratios::new(Comb::Control, control.symbols.clone().map(of_symbol))
}

/// What a PDSCH leaves free.
fn reserved(carrier: &Carrier, context: &SlotContext, controls: &[FoundControl]) -> Reserved {
    let mut reserved = Reserved::new(carrier);
    for symbol in context.ssb_symbols.iter() {
        reserved.add_blocks(symbol..symbol + 1, context.ssb_blocks.clone().map(Crb));
    }
    controls.iter().for_each(|own| reserved.add_control(own.symbols.clone(), own.blocks.iter().copied()));
    reserved
}

/// For each block, the symbols of SS/PBCH blocks and `controls`.
fn claims(carrier: &Carrier, context: &SlotContext, controls: &[FoundControl]) -> Vec<SymbolSet> {
    let mut claimed: Vec<SymbolSet> =
        (carrier.blocks().start().0..carrier.blocks().end().0).map(|crb| context.hidden(crb)).collect();
    controls.iter().for_each(|own| claim(&mut claimed, carrier, &own.blocks, own.symbols.clone().collect()));
    claimed
}

fn claim(claimed: &mut [SymbolSet], carrier: &Carrier, blocks: &[Crb], symbols: SymbolSet) {
    for block in blocks.iter().map(|crb| crb.0 - carrier.blocks().start().0) {
        claimed[block] = claimed[block] | symbols;
    }
}

impl FoundSlot {
    /// `filled` has the symbols of each block that are.
    fn sum_up(&mut self, carrier: &Carrier, context: &SlotContext, filled: &[SymbolSet]) {
        let [mut claimed, mut data] =
            [claims(carrier, context, &self.controls), vec![SymbolSet::default(); filled.len()]];
        for shape in self.shared.iter().map(|own| &own.shape) {
            let symbols: SymbolSet = shape.symbols.clone().collect();
            claim(&mut claimed, carrier, &shape.blocks, symbols);
            claim(&mut data, carrier, &shape.blocks, symbols - shape.dmrs_symbols);
        }
        for ((&filled, claimed), data) in filled.iter().zip(claimed).zip(data) {
            self.on += filled.len();
            self.unexplained += (filled - claimed).len();
            self.hollow += (data - filled).len();
        }
        for control in &self.controls {
            self.learnt.identities.push(control.identity);
            let unique = control.dci.as_ref().filter(|dci| dci.is_unique);
            self.learnt.formats.extend(unique.map(|dci| (dci.bits.len(), dci.allocation.rnti)));
            self.learnt.is_downlink = true;
        }
        self.learnt.habits.extend(self.shared.iter().filter_map(|own| own.outcome.as_ref()?.habit));
        for shape in self.shared.iter().map(|own| &own.shape) {
            let dmrs = &shape.dmrs;
            let identity = Identity {
                id: dmrs.scrambling_ids[usize::from(dmrs.n_scid)],
                n_scid: dmrs.n_scid,
                reference: dmrs.reference_block.0,
            };
            // Unless an identity is configured, both values of n_SCID have the cell's.
            let twin = Some(Identity { n_scid: !identity.n_scid, ..identity })
                .filter(|own| own.reference == 0 && own.may_be_cell_id());
            self.learnt
                .identities
                .extend(twin.into_iter().chain([identity]).filter(|_| shape.sequences.is_empty()));
            self.learnt.is_uplink |=
                shape.link == Link::Uplink && shape.blocks.len() > 2 && context.uplink.is_empty();
        }
    }

    fn add_plans(&mut self, carrier: &Carrier, slot_in_frame: usize, reserved: &Reserved, grid: &Grid) {
        let [down, up] = &mut self.plans;
        for (id, control) in self.controls.iter().enumerate() {
            let Some(dci) = &control.dci else { continue };
            let channel = Arc::new(Channel { id, ..Channel::found(ChannelKind::Pdcch, dci.allocation.rnti) });
            down.occupied = down.occupied | control.symbols.clone().collect();
            down.pdcch.push(PdcchAllocation { channel: channel.clone(), ..dci.allocation.clone() });
            self.channels.push(channel);
        }
        for (id, FoundShared { shape, outcome, .. }) in (self.controls.len()..).zip(&self.shared) {
            let built = shape.build(carrier, reserved).filter(|built| built.data().elements() > 0);
            let (Some(modulation), Some(built)) = (shape.modulation, built) else { continue };
            let decoded = outcome.as_ref().filter(|own| own.block.is_ok());
            let channel = Arc::new(Channel {
                id,
                modulations: vec![modulation; shape.layers()],
                measured: true,
                port: (shape.layers() == 1).then(|| shape.loudest_port(carrier, grid)),
                is_coded: decoded.is_some(),
                ..Channel::found(shape.kind(), shape.rnti)
            });
            self.channels.push(channel.clone());
            let plan = if shape.link == Link::Downlink { &mut *down } else { &mut *up };
            plan.occupied = plan.occupied | shape.symbols.clone().collect();
            match built {
                Built::Down(phy, layout) => plan.pdsch.push(PdschAllocation {
                    channel,
                    phy: Arc::new(phy),
                    layout: Arc::new(layout),
                    codes: Arc::new(decoded.and_then(|own| own.code.clone()).into_iter().collect()),
                    harq: Harq { rv: decoded.map_or(0, |own| own.coding.rv), ..Harq::default() },
                }),
                Built::Up(phy, layout) => {
                    let of_hop = |hop| (0..phy.layers()).map(|layer| phy.dmrs_map(hop, layer)).collect();
                    plan.claims.push(Arc::new(layout.footprint().clone()));
                    plan.pusch.push(PuschAllocation {
                        channel,
                        dmrs: Arc::new(layout.hops().iter().map(of_hop).collect()),
                        phy: Arc::new(phy),
                        layout: Arc::new(layout),
                        ports: u16::MAX,
                        codes: Default::default(),
                        harq: Harq::default(),
                    });
                }
            }
        }
        self.plans.iter_mut().for_each(|plan| plan.slot_in_frame = slot_in_frame);
    }
}
