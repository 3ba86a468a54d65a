//! The pilots that each slot of a carrier has.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use nrwave_phy::carrier::{Crb, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::grid::Grid;
use nrwave_phy::reference::{DmrsConfig, DmrsType};

use crate::Complex32;
use crate::plan::{
    CarrierPlan, PbchAllocation, PdcchAllocation, PdschAllocation, PortPlan, Resource, SlotPlan, Sounding,
    SymbolSet,
};

/// Which reference signal pilots belong to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PilotKind {
    /// The DM-RS of shared channels.
    Shared,
    /// The DM-RS of control channels that share their beam.
    Control,
    /// The PT-RS.
    Phase,
    /// Those of a slot's first, second or later signal that may have a beam of its own.
    Beam(usize),
}

impl PilotKind {
    /// The most kinds in a slot.
    pub const COUNT: usize = 7;

    pub fn index(self) -> usize {
        match self {
            Self::Shared => 0,
            Self::Control => 1,
            Self::Phase => 2,
            Self::Beam(number) => (3 + number).min(Self::COUNT - 1),
        }
    }
}

/// The pilots of one kind in one symbol.
#[derive(Debug)]
pub(crate) struct PilotRow {
    pub symbol: usize,
    pub kind: PilotKind,
    /// In rising order.
    pub subcarriers: Vec<u16>,
    /// One over each pilot's value.
    pub inverse: Vec<Complex32>,
    /// Pilots `lag` apart in the list lie `spacing` subcarriers apart and have the same cover in all
    /// layers, as long as both are in one of the `segments`.
    pub lag: usize,
    pub spacing: usize,
    pub segments: Vec<Range<usize>>,
}

/// The pilots of one port for each slot of a carrier's period.
#[derive(Debug)]
pub(crate) struct Pilots {
    slots: Vec<Arc<[PilotRow]>>,
}

impl Pilots {
    pub fn new(plan: &CarrierPlan, port: PortPlan) -> Self {
        Self::build(plan, port, |builder, slot| {
            builder.add_shared(slot);
            builder.add_control(slot);
            builder.add_broadcast(slot);
            if plan.channels.is_empty() {
                builder.add_soundings(slot, |own| own.is_followed);
            }
        })
    }

    /// The signals that need not be in every frame, and so tell frames apart.
    pub fn beacons(plan: &CarrierPlan, port: PortPlan) -> Self {
        Self::build(plan, port, |builder, slot| {
            builder.add_broadcast(slot);
            builder.add_soundings(slot, |_| true);
        })
    }

    fn build(plan: &CarrierPlan, port: PortPlan, fill: impl Fn(&mut Builder, &SlotPlan)) -> Self {
        let grid = Grid::new(&plan.carrier, plan.ports.len());
        let first_block = plan.carrier.blocks().start().0;
        let mut builder = Builder {
            first_block,
            layer: port.layer,
            port,
            grid,
            scratch: TransmitScratch::default(),
            rows: Vec::new(),
        };
        // A long period has the same slots in most of its frames.
        let mut known: HashMap<_, Arc<[PilotRow]>> = HashMap::new();
        let slots = plan.slots.iter().enumerate().map(|(index, slot)| {
            let rows = known.entry((slot.shape.ok_or(index), slot.slot_in_frame)).or_insert_with(|| {
                fill(&mut builder, slot);
                builder.finish().into()
            });
            rows.clone()
        });
        Self { slots: slots.collect() }
    }

    /// The rows of `slot`, in the order of their symbols.
    pub fn of(&self, slot: i64) -> &[PilotRow] {
        &self.slots[slot.rem_euclid(self.slots.len() as i64) as usize]
    }

    pub fn period(&self) -> usize {
        self.slots.len()
    }
}

/// A channel and one of its bundles. Only pilots of the same bundle are sure to share their precoding.
type Bundle = (usize, usize);

/// The subcarriers after which the covers of all of a DM-RS's ports repeat (TS 38.211 7.4.1.1.2).
pub(crate) fn cover_spacing(dmrs: &DmrsConfig) -> usize {
    (if dmrs.config_type == DmrsType::Type1 { 4 } else { 6 }) << usize::from(dmrs.enhanced)
}

#[derive(Clone, Copy, PartialEq)]
struct RowKey {
    symbol: usize,
    kind: PilotKind,
    spacing: usize,
}

struct Builder {
    first_block: usize,
    layer: usize,
    port: PortPlan,
    /// It receives the values of the pilots.
    grid: Grid,
    scratch: TransmitScratch,
    rows: Vec<(RowKey, Vec<(u16, Bundle)>)>,
}

impl Builder {
    /// Adds the pilots at `positions`, each a (symbol, subcarrier), whose bundle follows from their block in the grid.
    fn add(
        &mut self,
        kind: PilotKind,
        spacing: usize,
        positions: impl Iterator<Item = (usize, usize)>,
        bundle: impl Fn(usize) -> Bundle,
    ) {
        for (symbol, k) in positions {
            let key = RowKey { symbol, kind, spacing };
            let index = self.rows.iter().rposition(|(known, _)| *known == key).unwrap_or(self.rows.len());
            if index == self.rows.len() {
                self.rows.push((key, Vec::new()));
            }
            self.rows[index].1.push((k as u16, bundle(k / SUBCARRIERS_PER_BLOCK)));
        }
    }

    fn add_shared(&mut self, slot: &SlotPlan) {
        let Self { layer, first_block, .. } = *self;
        for PdschAllocation { phy, layout, channel, .. } in
            slot.pdsch.iter().filter(|pdsch| layer < pdsch.phy.layers())
        {
            phy.write_references(layout, slot.slot_in_frame, &mut self.grid, &mut self.scratch);
            // The two of a double symbol differ by the layers' covers.
            let dmrs = &phy.config().dmrs;
            let firsts: SymbolSet = layout.dmrs_symbols().step_by(dmrs.length).collect();
            let bundle = |block: usize| (channel.id, phy.bundle_of(Crb(first_block + block)));
            let map = phy.dmrs_map(layout, layer);
            let positions = map.positions().filter(|&(symbol, _)| firsts.contains(symbol));
            self.add(PilotKind::Shared, cover_spacing(dmrs), positions, bundle);
            if phy.ptrs_layer() == Some(layer) {
                self.add(PilotKind::Phase, 0, layout.ptrs().positions(), bundle);
            }
        }
    }

    fn add_control(&mut self, slot: &SlotPlan) {
        let port = self.port;
        for PdcchAllocation { phy, layout, channel, .. } in slot.pdcch.iter().filter(|own| port.has(own.beam))
        {
            phy.write_references(layout, slot.slot_in_frame, &mut self.grid, &mut self.scratch);
            let config = phy.coreset().config();
            let width =
                config.interleaving.map_or(6, |interleaving| interleaving.reg_bundle_size) / config.duration;
            let first = config.groups[0].0 - self.first_block;
            let bundle =
                |block: usize| (first, if config.wideband_dmrs { 0 } else { (block - first) / width });
            let kind = if channel.has_own_beam { PilotKind::Beam(0) } else { PilotKind::Control };
            self.add(kind, 4, layout.dmrs().positions(), bundle);
        }
    }

    fn add_broadcast(&mut self, slot: &SlotPlan) {
        let port = self.port;
        for (index, pbch) in slot.pbch.iter().enumerate().filter(|(_, own)| port.has(own.beam)) {
            let PbchAllocation { ref phy, first_symbol, first_subcarrier, .. } = *pbch;
            phy.write_references(
                pbch.candidate,
                pbch.half_frame,
                first_symbol,
                first_subcarrier,
                &mut self.grid,
                &mut self.scratch,
            );
            let kept = phy.sent_subcarriers();
            let positions = phy.dmrs_positions().filter(|(_, k)| kept.contains(k));
            let positions =
                positions.map(|(symbol, k)| (first_symbol + symbol, first_subcarrier + k - kept.start));
            self.add(PilotKind::Beam(1 + index), 4, positions, |_| (0, 0));
        }
    }

    fn add_soundings(&mut self, slot: &SlotPlan, is_wanted: fn(&Sounding) -> bool) {
        let port = self.port;
        let is_here = |own: &Sounding| {
            is_wanted(own) && port.has(own.beam) && !matches!(own.resource, Resource::Srs(..))
        };
        for (index, sounding) in slot.soundings.iter().enumerate().filter(|(_, own)| is_here(own)) {
            let positions = || sounding.elements().positions();
            positions().for_each(|(symbol, k)| self.grid.symbol_mut(self.layer, symbol)[k] = Complex32::ZERO);
            sounding.transmit(slot.slot_in_frame, &mut self.grid, &mut self.scratch);
            let own: Vec<_> = positions()
                .filter(|&(symbol, k)| self.grid.symbol(self.layer, symbol)[k] != Complex32::ZERO)
                .collect();
            // Each density repeats after one of these distances.
            let repeats = |spacing: &usize| {
                own.first().is_some_and(|&(symbol, k)| own.contains(&(symbol, k + spacing)))
            };
            let spacing =
                [4, 6, SUBCARRIERS_PER_BLOCK].into_iter().find(repeats).unwrap_or(2 * SUBCARRIERS_PER_BLOCK);
            self.add(PilotKind::Beam(0), spacing, own.into_iter(), |_| (index, 0));
        }
    }

    fn finish(&mut self) -> Vec<PilotRow> {
        self.rows.sort_by_key(|(key, _)| key.symbol);
        let rows = self.rows.drain(..).map(|(RowKey { symbol, kind, spacing }, mut pilots)| {
            pilots.sort_unstable();
            pilots.dedup_by_key(|(k, _)| *k);
            let lag =
                pilots.iter().take_while(|(k, _)| usize::from(k - pilots[0].0) < spacing).count().max(1);
            let is_pair = |&i: &usize| {
                usize::from(pilots[i + lag].0 - pilots[i].0) == spacing && pilots[i + lag].1 == pilots[i].1
            };
            let pairs: Vec<usize> = (0..pilots.len().saturating_sub(lag)).filter(is_pair).collect();
            let segments =
                pairs.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[run.len() - 1] + 1 + lag).collect();
            let subcarriers: Vec<u16> = pilots.iter().map(|&(k, _)| k).collect();
            let inverse = subcarriers
                .iter()
                .map(|&k| self.grid.symbol(self.layer, symbol)[usize::from(k)].inv())
                .collect();
            PilotRow { symbol, kind, subcarriers, inverse, lag, spacing, segments }
        });
        rows.collect()
    }
}
