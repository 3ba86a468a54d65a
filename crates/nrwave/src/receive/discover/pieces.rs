//! Neighbouring blocks that have the same symbols, DM-RS and ports.

use std::f32::consts::LN_10;
use std::ops::Range;

use nrwave_phy::carrier::{Carrier, Crb};
use nrwave_phy::reference::DmrsType;

use super::cell::SlotContext;
use super::drift::Ratios;
use super::levels::Levels;
use super::map::{PilotMap, Row, STRONG_NATS};
use super::outline::{Outliner, Part, Pilots, Template};
use super::sequence::Comb;
use super::shape::Shape;
use super::spread::SpreadPilots;
use crate::Complex32;
use crate::plan::SymbolSet;
use crate::scenario::keys::Link;

/// Pilots with less are no channel's. A short PUCCH resembles one, so an uplink needs more.
const LEAST_NATS: f32 = 4.8;
const LEAST_UPLINK_NATS: f32 = 6.5;
/// With more they rule out chance, wherever they lie.
const SURE_NATS: f32 = 1.3 * STRONG_NATS;
/// The most identities on the same elements: one for each CDM group.
const MOST_SHARING: usize = 3;
/// A port has at least this share of its CDM group's power.
const PORT_SHARE: f32 = 0.12;

pub(super) struct Piece {
    pub shape: Shape,
    pub levels: Levels,
    pub ratios: Ratios,
    /// Whether its pilots alone rule out chance.
    pub is_sure: bool,
}

pub(super) struct Cutter<'a> {
    pub map: &'a PilotMap<'a>,
    pub spread: &'a [SpreadPilots],
    pub carrier: &'a Carrier,
    pub context: &'a SlotContext,
}

impl Cutter<'_> {
    /// Users with different identities may share blocks and symbols, so the `outliner` goes on while pilots are left.
    pub fn pieces(&self, outliner: &mut Outliner) -> Vec<Piece> {
        let mut pieces = Vec::new();
        for round in 0..MOST_SHARING {
            let parts = outliner.parts();
            pieces
                .extend(self.of_parts(outliner, &parts).into_iter().filter(|own| round == 0 || own.is_sure));
            if !outliner.use_up(&parts) {
                break;
            }
        }
        pieces
    }

    fn of_parts(&self, outliner: &Outliner, parts: &[(Part, Range<usize>)]) -> Vec<Piece> {
        let piece = |(part, blocks): &(Part, Range<usize>)| {
            let Part::Channel(template) = part else { return None };
            let (timing, pilots) = (template.timing, &outliner.kins[template.kin].pilots);
            let nats: f32 = blocks.clone().map(|block| outliner.pilot_nats(template, block)).sum();
            // Chance would pick a few blocks out of a wider signal that nothing explains.
            let is_rival = |(other, beside): &(Part, Range<usize>)| {
                matches!(other, Part::Unknown(symbols) if symbols.contains(&timing.dmrs_symbols.span().start))
                    && (beside.end == blocks.start || beside.start == blocks.end)
            };
            let may_be_pucch = timing.link == Link::Uplink && matches!(pilots, Pilots::Gold(..));
            let least = if may_be_pucch { LEAST_UPLINK_NATS } else { LEAST_NATS };
            let is_whole = !matches!(pilots, Pilots::Spread(own) if own != blocks);
            (is_whole && (nats > SURE_NATS || nats > least && !parts.iter().any(is_rival)))
                .then(|| self.piece(template, pilots, blocks.clone(), nats > SURE_NATS))
        };
        parts.iter().filter_map(piece).collect()
    }

    fn piece(&self, template: &Template, pilots: &Pilots, blocks: Range<usize>, is_sure: bool) -> Piece {
        let (map, timing) = (self.map, template.timing);
        let crbs = blocks.clone().map(|block| Crb(map.powers.first_crb + block)).collect();
        let (dmrs, symbols) = (timing.dmrs.clone(), timing.symbols.clone());
        let mut shape = Shape::new(timing.link, timing.mapping_type, dmrs, symbols, crbs, self.carrier);
        shape.dmrs_symbols = timing.dmrs_symbols;
        shape.dmrs.cdm_groups_without_data = template.groups_without_data;
        let has_port = |port: &usize| template.covers[port / 2] >> (port % 2) & 1 == 1;
        shape.dmrs.ports = (0..2 * template.covers.len()).filter(has_port).map(|port| 1000 + port).collect();
        let group = template.covers.iter().position(|&covers| covers > 0).unwrap_or(0);
        let port = map.loudest_port(timing.dmrs_symbols.span().start, blocks.clone(), pilots.comb(), group);
        // The cover of a double symbol may invert its second.
        let firsts = timing.dmrs_symbols.iter().step_by(timing.dmrs.length);
        let Pilots::Gold(identity, comb) = *pilots else {
            let is_own =
                |own: &&SpreadPilots| own.blocks == blocks && timing.dmrs_symbols.contains(own.symbol);
            let own: Vec<&SpreadPilots> = self.spread.iter().filter(is_own).collect();
            shape.sequences = own.iter().map(|own| (own.symbol, own.sequence)).collect();
            shape.dmrs.cdm_groups_without_data = Comb::Type1.groups();
            let rows = own.iter().filter(|own| firsts.clone().any(|symbol| symbol == own.symbol));
            let ratios = Ratios::new(Comb::Type1, rows.map(|own| (own.symbol, own.ratios(map.grid, port))));
            return Piece { shape, levels: Levels::default(), ratios, is_sure };
        };
        shape.dmrs.config_type = if comb == Comb::Type1 { DmrsType::Type1 } else { DmrsType::Type2 };
        shape.dmrs.scrambling_ids = [identity.id; 2];
        shape.dmrs.n_scid = identity.n_scid;
        shape.dmrs.reference_block = Crb(identity.reference);
        let first = Row { identity, comb, group, symbol: timing.dmrs_symbols.span().start };
        if shape.dmrs.length == 2 {
            shape.dmrs.ports = self.double_ports(first, blocks.clone(), &shape.dmrs.ports);
        }
        let of_symbol = |symbol: usize| {
            let seen = blocks.clone().filter(|&block| !self.hidden(block).contains(symbol));
            (
                symbol,
                seen.flat_map(|block| map.ratios(Row { symbol, ..first }, block..block + 1, port)).collect(),
            )
        };
        let ratios = Ratios::new(comb, firsts.map(of_symbol));
        Piece { shape, levels: self.levels(first, blocks, timing.dmrs_symbols), ratios, is_sure }
    }

    fn hidden(&self, block: usize) -> SymbolSet {
        self.context.hidden(self.map.powers.first_crb + block)
    }

    /// A block whose DM-RS is all hidden has the level of the last that is seen, or else of the first.
    fn levels(&self, row: Row, blocks: Range<usize>, dmrs: SymbolSet) -> Levels {
        let power = |block: usize| {
            let seen = dmrs - self.hidden(block);
            let all = seen.iter().map(|symbol| self.map.powers.of_group(symbol, block, row.comb, row.group));
            Some(all.sum::<f32>() / seen.len() as f32).filter(|&power| power > 0.0)
        };
        let mut last = blocks.clone().find_map(power).unwrap_or(f32::MIN_POSITIVE);
        let mut keep = |block: usize| {
            last = power(block).unwrap_or(last);
            last
        };
        let powers: Vec<f32> = blocks.clone().map(&mut keep).collect();
        let weakest = powers.iter().copied().fold(f32::MAX, f32::min);
        let pilots = (row.comb.per_block() * dmrs.len()) as f32;
        Levels {
            db: powers.iter().map(|power| 10.0 * power.log10()).collect(),
            deviation_db: 10.0 / LN_10 * (2.0 * self.map.noise / weakest / pilots).sqrt(),
        }
    }

    /// Which covers in time go with those in frequency that `ports` have.
    fn double_ports(&self, first: Row, blocks: Range<usize>, ports: &[usize]) -> Vec<usize> {
        let seen = blocks.filter(|&block| !self.hidden(block).contains(first.symbol));
        let mut all = Vec::new();
        for &port in ports {
            let row = Row { group: (port - 1000) / 2, ..first };
            let sign = |pilot: usize| if port % 2 == 1 && pilot % 2 == 1 { -1.0 } else { 1.0 };
            let mut covers = [0.0; 2];
            for (antenna, block) in
                (0..self.map.grid.ports()).flat_map(|own| seen.clone().map(move |block| (own, block)))
            {
                let [early, late] = [0, 1].map(|step| -> Complex32 {
                    let ratios =
                        self.map.ratios(Row { symbol: row.symbol + step, ..row }, block..block + 1, antenna);
                    ratios.enumerate().map(|(pilot, (_, ratio))| ratio * sign(pilot)).sum()
                });
                covers = [covers[0] + (early + late).norm_sqr(), covers[1] + (early - late).norm_sqr()];
            }
            let used = (0..2).filter(|&cover| covers[cover] >= PORT_SHARE * (covers[0] + covers[1]));
            all.extend(used.map(|cover| port + cover * 2 * first.comb.groups()));
        }
        all.sort_unstable();
        all
    }
}
