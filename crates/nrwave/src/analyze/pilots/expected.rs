//! The pilots that each slot of a component has.

use std::ops::Range;

use nrwave_phy::carrier::{Crb, SUBCARRIERS_PER_BLOCK};
use nrwave_phy::channel::TransmitScratch;
use nrwave_phy::grid::Grid;
use nrwave_phy::reference::DmrsType;

use crate::Complex32;
use crate::scenario::{Component, SlotPlan};

/// Which reference signal pilots belong to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::analyze) enum Kind {
    /// The DM-RS of shared channels.
    Shared,
    /// The DM-RS of control channels.
    Control,
    /// The PT-RS.
    Phase,
    /// The DM-RS of a slot's first, second or later SS/PBCH block; each may have its own beam.
    Broadcast(usize),
}

impl Kind {
    /// The most kinds in a slot.
    pub const COUNT: usize = 7;

    pub fn index(self) -> usize {
        match self {
            Self::Shared => 0,
            Self::Control => 1,
            Self::Phase => 2,
            Self::Broadcast(block) => (3 + block).min(Self::COUNT - 1),
        }
    }
}

/// The pilots of one kind in one symbol.
#[derive(Debug)]
pub(in crate::analyze) struct PilotRow {
    pub symbol: usize,
    pub kind: Kind,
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

/// The pilots of one layer for each slot of a component's period.
#[derive(Debug)]
pub(in crate::analyze) struct Pilots {
    slots: Vec<Vec<PilotRow>>,
    /// No precoding can change from bundle to bundle or from slot to slot.
    pub has_fixed_channel: bool,
}

impl Pilots {
    pub fn new(component: &Component, layer: usize) -> Self {
        Self::build(component, layer, |builder, plan| {
            builder.add_shared(plan);
            if layer == 0 {
                builder.add_control(plan);
                builder.add_broadcast(plan);
            }
        })
    }

    /// The signals that need not be in every frame, and so tell frames apart.
    pub fn beacons(component: &Component) -> Self {
        Self::build(component, 0, |builder, plan| {
            builder.add_broadcast(plan);
            builder.add_csi_rs(plan);
        })
    }

    fn build(component: &Component, layer: usize, fill: impl Fn(&mut Builder, &SlotPlan)) -> Self {
        let (grid, has_fixed_channel) =
            (Grid::new(&component.carrier, component.ports()), component.has_fixed_channel());
        let mut builder = Builder {
            component,
            layer,
            has_fixed_channel,
            grid,
            scratch: TransmitScratch::default(),
            rows: Vec::new(),
        };
        let slots = (0..component.period()).map(|slot| {
            fill(&mut builder, component.plan(slot as i64));
            builder.finish()
        });
        Self { slots: slots.collect(), has_fixed_channel }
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

/// A row's symbol, kind, lag and spacing.
type RowKey = (usize, Kind, usize, usize);

struct Builder<'a> {
    component: &'a Component,
    layer: usize,
    has_fixed_channel: bool,
    /// It receives the values of the pilots.
    grid: Grid,
    scratch: TransmitScratch,
    rows: Vec<(RowKey, Vec<(u16, Bundle)>)>,
}

impl Builder<'_> {
    /// Adds the pilots at `positions`, each a (symbol, subcarrier), whose bundle follows from their block in the grid.
    fn add(
        &mut self,
        kind: Kind,
        (lag, spacing): (usize, usize),
        positions: impl Iterator<Item = (usize, usize)>,
        bundle: impl Fn(usize) -> Bundle,
    ) {
        for (symbol, k) in positions {
            let key = (symbol, kind, lag, spacing);
            let index = self.rows.iter().rposition(|(known, _)| *known == key).unwrap_or(self.rows.len());
            if index == self.rows.len() {
                self.rows.push((key, Vec::new()));
            }
            self.rows[index].1.push((
                k as u16,
                if self.has_fixed_channel { (0, 0) } else { bundle(k / SUBCARRIERS_PER_BLOCK) },
            ));
        }
    }

    fn add_shared(&mut self, plan: &SlotPlan) {
        let (component, layer) = (self.component, self.layer);
        let first_block = component.carrier.blocks().start().0;
        for sent in plan.pdsch.iter().filter(|sent| layer < component.pdsch[sent.channel].phy.layers()) {
            let phy = &component.pdsch[sent.channel].phy;
            phy.write_references(&sent.layout, plan.slot_in_frame, &mut self.grid, &mut self.scratch);
            // Pilots are compared only where all layers have the same cover: not within one, nor across double symbols.
            let dmrs = &phy.config().dmrs;
            let (lag, step) =
                (if dmrs.enhanced { 4 } else { 2 }, if dmrs.config_type == DmrsType::Type1 { 2 } else { 3 });
            let is_first =
                |symbol: usize| sent.layout.dmrs_symbols().step_by(dmrs.length).any(|first| first == symbol);
            let bundle = |block: usize| (sent.channel, phy.bundle_of(Crb(first_block + block)));
            let map = phy.dmrs_map(&sent.layout, layer);
            let runs = map.runs().iter().filter(|run| is_first(run.symbol()));
            self.add(
                Kind::Shared,
                (lag, lag * step),
                runs.flat_map(|run| run.subcarriers().map(|k| (run.symbol(), k))),
                bundle,
            );
            if phy.ptrs_layer() == Some(layer) {
                self.add(Kind::Phase, (1, 0), sent.layout.ptrs().positions(), bundle);
            }
        }
    }

    fn add_control(&mut self, plan: &SlotPlan) {
        for sent in &plan.pdcch {
            let phy = &self.component.pdcch[sent.channel].phy;
            phy.write_references(&sent.layout, plan.slot_in_frame, &mut self.grid, &mut self.scratch);
            let config = phy.coreset().config();
            let width =
                config.interleaving.map_or(6, |interleaving| interleaving.reg_bundle_size) / config.duration;
            let first = config.groups[0].0 - self.component.carrier.blocks().start().0;
            let bundle = |block: usize| {
                if config.wideband_dmrs { (first, 0) } else { (first, (block - first) / width) }
            };
            self.add(Kind::Control, (1, 4), sent.layout.dmrs().positions(), bundle);
        }
    }

    fn add_broadcast(&mut self, plan: &SlotPlan) {
        let Some(ssb) = &self.component.ssb else { return };
        for (index, sent) in plan.ssb.iter().enumerate() {
            let Some(first) = sent.whole_in(self.grid.symbols()) else { continue };
            ssb.phy.write_references(
                sent.candidate,
                sent.half_frame,
                first,
                ssb.first_subcarrier,
                &mut self.grid,
                &mut self.scratch,
            );
            let kept = ssb.phy.sent_subcarriers();
            let positions = ssb.phy.dmrs_positions().filter(|(_, k)| kept.contains(k));
            let positions =
                positions.map(|(symbol, k)| (first + symbol, ssb.first_subcarrier + k - kept.start));
            self.add(Kind::Broadcast(index), (1, 4), positions, |_| (0, 0));
        }
    }

    fn add_csi_rs(&mut self, plan: &SlotPlan) {
        for &index in &plan.csi_rs {
            let csi_rs = &self.component.csi_rs[index];
            csi_rs
                .elements()
                .positions()
                .for_each(|(symbol, k)| self.grid.symbol_mut(0, symbol)[k] = Complex32::ZERO);
            csi_rs.transmit(plan.slot_in_frame, &mut self.grid, &mut self.scratch);
            let positions: Vec<_> = csi_rs
                .elements()
                .positions()
                .filter(|&(symbol, k)| self.grid.symbol(0, symbol)[k] != Complex32::ZERO)
                .collect();
            // Every density repeats after two blocks.
            let spacing = 2 * SUBCARRIERS_PER_BLOCK;
            let lag = positions
                .iter()
                .take_while(|&&(symbol, k)| symbol == positions[0].0 && k < positions[0].1 + spacing)
                .count();
            self.add(Kind::Control, (lag, spacing), positions.into_iter(), |_| (index, 0));
        }
    }

    fn finish(&mut self) -> Vec<PilotRow> {
        self.rows.sort_by_key(|&((symbol, ..), _)| symbol);
        let rows = self.rows.drain(..).map(|((symbol, kind, lag, spacing), mut pilots)| {
            pilots.sort_unstable();
            pilots.dedup_by_key(|(k, _)| *k);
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
