//! The likeliest shared channels in each block of a slot, by their pilots and by which elements are filled.
//!
//! Each block alone proposes the templates that explain it best, one after another in time. A path through all blocks then
//! chooses among those proposals. It pays for each template that it starts, so chance in one block changes nothing.

use std::ops::Range;

use super::cell::SlotContext;
use super::map::{MISMATCH_NATS, Match, PilotMap, STRONG_NATS};
use super::path::best_path;
use super::sequence::{Comb, Identity};
use super::spread::SpreadPilots;
use super::timing::Timing;
use crate::plan::{MAX_SYMBOLS, SymbolSet};
use crate::scenario::keys::Link;
use nrwave_phy::reference::MappingType;

/// What it costs to start a channel, and something that no pilots explain.
const START_NATS: f32 = 8.0;
const UNKNOWN_NATS: f32 = 9.0;
/// What each further port costs, the less usual mapping type, and the link that is not expected.
const PORT_NATS: f32 = 2.0;
const TYPE_B_NATS: f32 = 0.5;
const OTHER_LINK_NATS: f32 = 3.0;
/// The most that a block of one symbol counts for being filled, and that a CDM group counts against a template.
const FILL_NATS: Range<f32> = -9.0..6.0;
const GROUP_NATS: f32 = -5.0;
/// A block that is not seen counts this much, so that no channel reaches into it without need.
const HIDDEN_NATS: f32 = -0.05;
/// Neighbouring blocks share those costs, so they may also propose what is worth this much of them.
const SHARED_COST: f32 = 0.2;
/// Pilots with less propose nothing.
const LEAST_NATS: f32 = 2.0;
const MOST_GROUPS: usize = 3;

/// The sequence of a DM-RS.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Pilots {
    Gold(Identity, Comb),
    /// With transform precoding, over these blocks.
    Spread(Range<usize>),
}

/// A shared channel without its blocks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Template {
    /// Which of the outliner's DM-RS it has.
    pub kin: usize,
    pub timing: &'static Timing,
    /// For each CDM group, 1 for a port with the cover + +, 2 for + -, and 3 for both.
    pub covers: [u8; MOST_GROUPS],
    pub groups_without_data: usize,
}

/// What takes some symbols of a block.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Part {
    Channel(Template),
    Unknown(Range<usize>),
}

struct Offer {
    part: Part,
    gain: f32,
    cost: f32,
}

/// The best offer from each symbol of a block to each other.
type Spans = [[Option<Offer>; MAX_SYMBOLS + 1]; MAX_SYMBOLS];

/// One DM-RS, and how each block of each symbol and CDM group agrees with it.
pub(super) struct Kin {
    pub pilots: Pilots,
    comb: Comb,
    nats: Vec<[[[f32; 3]; MOST_GROUPS]; MAX_SYMBOLS]>,
}

/// What one block shows, whatever the DM-RS.
struct Column {
    /// For each symbol, the evidence that it holds data, and that it holds anything.
    data: [f32; MAX_SYMBOLS],
    any: [f32; MAX_SYMBOLS],
    /// The symbols of SS/PBCH blocks, and those of PDCCHs.
    hidden: SymbolSet,
    control: SymbolSet,
    has_tone: bool,
}

pub(super) struct Outliner<'a> {
    map: &'a PilotMap<'a>,
    context: &'a SlotContext,
    timings: &'static [Timing],
    /// The link of what is not known to be uplink, and whether it may yet be the other.
    link: Link,
    is_link_known: bool,
    columns: Vec<Column>,
    pub kins: Vec<Kin>,
}

impl Pilots {
    pub fn comb(&self) -> Comb {
        if let Self::Gold(_, comb) = *self { comb } else { Comb::Type1 }
    }
}

impl Kin {
    fn new(pilots: Pilots, blocks: usize) -> Self {
        let comb = pilots.comb();
        Self { pilots, comb, nats: vec![[[[MISMATCH_NATS; 3]; MOST_GROUPS]; MAX_SYMBOLS]; blocks] }
    }

    /// All of `map` and `spread` that match anywhere.
    fn all(map: &PilotMap, spread: &[SpreadPilots]) -> Vec<Self> {
        let mut kins: Vec<Self> = Vec::new();
        let mut add = |pilots: Pilots,
                       symbol: usize,
                       group: usize,
                       nats: &mut dyn Iterator<Item = (usize, [f32; 3])>| {
            let index = kins.iter().position(|own| own.pilots == pilots).unwrap_or(kins.len());
            kins.extend((index == kins.len()).then(|| Self::new(pilots, map.powers.blocks)));
            nats.for_each(|(block, nats)| kins[index].nats[block][symbol][group] = nats);
        };
        for (row, matches) in map.rows.iter().filter(|(row, _)| row.comb != Comb::Control) {
            if matches.iter().map(Match::best).any(|nats| nats > MISMATCH_NATS) {
                let mut nats = matches.iter().map(|own| own.nats).enumerate();
                add(Pilots::Gold(row.identity, row.comb), row.symbol, row.group, &mut nats);
            }
        }
        for own in spread {
            let mut nats = own.blocks.clone().map(|block| (block, own.block_nats()));
            add(Pilots::Spread(own.blocks.clone()), own.symbol, own.cdm_group, &mut nats);
        }
        kins
    }
}

impl<'a> Outliner<'a> {
    /// `control` has the symbols of PDCCHs in each block, and `link` is that of the slot, if it is known.
    pub fn new(
        map: &'a PilotMap<'a>,
        spread: &[SpreadPilots],
        context: &'a SlotContext,
        control: &[SymbolSet],
        timings: &'static [Timing],
        link: Option<Link>,
    ) -> Self {
        let column = |block: usize| {
            let hidden = context.hidden(map.powers.first_crb + block);
            let of_symbols = |nats: &dyn Fn(usize) -> f32| {
                std::array::from_fn(|symbol| match symbol < map.powers.symbols && !hidden.contains(symbol) {
                    true => nats(symbol).clamp(FILL_NATS.start, FILL_NATS.end),
                    false => HIDDEN_NATS,
                })
            };
            Column {
                data: of_symbols(&|symbol| map.fill.of_block(symbol, block)),
                any: of_symbols(&|symbol| map.fill.of_any(symbol, block)),
                hidden,
                control: control[block],
                has_tone: map.powers.has_tone(block),
            }
        };
        Self {
            map,
            context,
            timings,
            link: link.unwrap_or(Link::Downlink),
            is_link_known: link.is_some(),
            columns: (0..map.powers.blocks).map(column).collect(),
            kins: Kin::all(map, spread),
        }
    }

    /// Each part with its neighbouring blocks.
    pub fn parts(&self) -> Vec<(Part, Range<usize>)> {
        let mut proposals: Vec<Vec<Part>> = vec![Vec::new()];
        let mut last = Vec::new();
        for block in 0..self.columns.len() {
            let [alone, shared] = self.proposals(block);
            let repeated = (shared == last).then(|| shared.clone());
            for proposal in [alone].into_iter().chain(repeated) {
                proposals.extend(Some(proposal).filter(|own| !proposals.contains(own)));
            }
            last = shared;
        }
        let gain =
            |block: usize, state: usize| proposals[state].iter().map(|part| self.gain(part, block)).sum();
        let cost = |from: usize, to: usize| {
            proposals[to]
                .iter()
                .filter(|part| !proposals[from].contains(part))
                .map(|part| self.cost(part))
                .sum()
        };
        let mut parts: Vec<(Part, Range<usize>)> = Vec::new();
        for (block, state) in
            best_path(self.columns.len(), proposals.len(), gain, cost).into_iter().enumerate()
        {
            for part in &proposals[state] {
                match parts.iter_mut().find(|(other, blocks)| blocks.end == block && other == part) {
                    Some((_, blocks)) => blocks.end += 1,
                    None => parts.push((part.clone(), block..block + 1)),
                }
            }
        }
        parts
    }

    /// Forgets the pilots of `parts`. Returns whether another identity's lie in their DM-RS symbols.
    pub fn use_up(&mut self, parts: &[(Part, Range<usize>)]) -> bool {
        let mut is_shared = false;
        for (part, blocks) in parts {
            let Part::Channel(Template { kin, timing, .. }) = part else { continue };
            let own = &mut self.kins[*kin];
            for block in &mut own.nats[blocks.clone()] {
                block[timing.symbols.clone()].fill([[MISMATCH_NATS; 3]; MOST_GROUPS]);
            }
            is_shared |= self.map.runs.iter().any(|run| {
                let common =
                    run.blocks.end.min(blocks.end).saturating_sub(run.blocks.start.max(blocks.start));
                run.nats * common as f32 > 2.0 * STRONG_NATS * run.blocks.len() as f32
                    && timing.dmrs_symbols.contains(run.row.symbol)
                    && own.pilots != Pilots::Gold(run.row.identity, run.row.comb)
            });
        }
        is_shared
    }

    /// The evidence of the pilots alone.
    pub fn pilot_nats(&self, template: &Template, block: usize) -> f32 {
        let seen = template.timing.dmrs_symbols - self.columns[block].hidden;
        let of_group =
            |(group, covers): (usize, u8)| self.cover_nats(template.kin, block, seen, group, covers);
        template.covers.into_iter().enumerate().filter(|own| own.1 > 0).map(of_group).sum()
    }

    fn cover_nats(&self, kin: usize, block: usize, symbols: SymbolSet, group: usize, covers: u8) -> f32 {
        symbols.iter().map(|symbol| self.kins[kin].nats[block][symbol][group][usize::from(covers) - 1]).sum()
    }

    /// What speaks against a CDM group without the channel's pilots being free of data, and against its holding some.
    fn group_nats(&self, kin: usize, block: usize, symbols: SymbolSet, group: usize) -> [f32; 2] {
        let comb = self.kins[kin].comb;
        symbols.iter().fold([0.0; 2], |[free, data], symbol| {
            let filled = self.map.fill.of_group(symbol, block, comb, group);
            let is_another_users = || {
                self.map.runs.iter().any(|run| {
                    (run.row.symbol, run.row.comb, run.row.group) == (symbol, comb, group)
                        && run.nats > STRONG_NATS
                        && run.blocks.contains(&block)
                        && self.kins[kin].pilots != Pilots::Gold(run.row.identity, comb)
                })
            };
            let filled = if filled > 0.0 && is_another_users() { -filled } else { filled };
            [free + (-filled).clamp(GROUP_NATS, 0.0), data + filled.clamp(GROUP_NATS, 0.0)]
        })
    }

    fn gain(&self, part: &Part, block: usize) -> f32 {
        let template = match part {
            Part::Unknown(symbols) => return self.fill_nats(block, symbols.clone(), SymbolSet(u16::MAX)),
            Part::Channel(template) => template,
        };
        let (timing, kin) = (template.timing, template.kin);
        let seen = timing.dmrs_symbols - self.columns[block].hidden;
        let others = (0..self.kins[kin].comb.groups()).filter(|&group| template.covers[group] == 0);
        let of_other = |group: usize| {
            self.group_nats(kin, block, seen, group)[usize::from(group >= template.groups_without_data)]
        };
        let nats = self.pilot_nats(template, block) + others.map(of_other).sum::<f32>();
        // Pilots that a tone may have spoilt do not speak against a channel.
        let least = if self.columns[block].has_tone { HIDDEN_NATS } else { f32::MIN };
        nats.max(least) + self.fill_nats(block, timing.symbols.clone(), timing.dmrs_symbols)
    }

    /// Those of `symbols` that are `partly` filled may hold a DM-RS alone.
    fn fill_nats(&self, block: usize, symbols: Range<usize>, partly: SymbolSet) -> f32 {
        let column = &self.columns[block];
        let of_symbol = |symbol: usize| match (column.control.contains(symbol), partly.contains(symbol)) {
            (true, _) => f32::NEG_INFINITY,
            (false, true) => column.any[symbol],
            (false, false) => column.data[symbol],
        };
        symbols.map(of_symbol).sum()
    }

    fn cost(&self, part: &Part) -> f32 {
        let Part::Channel(Template { kin, timing, covers, .. }) = part else { return UNKNOWN_NATS };
        let is_uplink = self.context.uplink.contains(timing.symbols.end - 1)
            || matches!(self.kins[*kin].pilots, Pilots::Spread(_));
        let link_nats = match timing.link == if is_uplink { Link::Uplink } else { self.link } {
            true => 0.0,
            false if is_uplink || self.is_link_known => f32::INFINITY,
            false => OTHER_LINK_NATS,
        };
        let ports: u32 = covers.iter().map(|own| own.count_ones()).sum();
        START_NATS
            + PORT_NATS * (ports - 1) as f32
            + TYPE_B_NATS * f32::from(timing.mapping_type == MappingType::B)
            + link_nats
    }

    /// The parts that explain `block` best by itself, and if its neighbours share their cost.
    fn proposals(&self, block: usize) -> [Vec<Part>; 2] {
        let count = self.map.powers.symbols;
        let mut spans = Spans::default();
        let mut offer = |symbols: Range<usize>, gain: f32, part: Part| {
            let (cost, span) = (self.cost(&part), &mut spans[symbols.start][symbols.end]);
            if gain > 0.0 && gain - cost > span.as_ref().map_or(f32::MIN, |best| best.gain - best.cost) {
                *span = Some(Offer { part, gain, cost });
            }
        };
        for symbols in (0..count).flat_map(|start| (start + 1..=count).map(move |end| start..end)) {
            let part = Part::Unknown(symbols.clone());
            offer(symbols, self.gain(&part, block), part);
        }
        for (kin, own) in self.kins.iter().enumerate() {
            let agrees =
                |&symbol: &usize| own.nats[block][symbol].iter().flatten().any(|&nats| nats > LEAST_NATS);
            let likely: SymbolSet = (0..count).filter(agrees).collect();
            let alike = self.timings.chunk_by(|a, b| a.dmrs_symbols == b.dmrs_symbols);
            for timings in alike
                .take_while(|_| !likely.is_empty())
                .filter(|own| !(own[0].dmrs_symbols & likely).is_empty())
            {
                let Some((nats, template)) = self.best_ports(kin, block, &timings[0]) else { continue };
                for timing in timings {
                    let gain = nats + self.fill_nats(block, timing.symbols.clone(), timing.dmrs_symbols);
                    offer(timing.symbols.clone(), gain, Part::Channel(Template { timing, ..template }));
                }
            }
        }
        [1.0, SHARED_COST].map(|share| succession(&spans, count, share))
    }

    /// The ports and CDM groups that suit the DM-RS symbols of `timing`, and what those symbols gain by them.
    fn best_ports(&self, kin: usize, block: usize, timing: &'static Timing) -> Option<(f32, Template)> {
        let (seen, groups) = (timing.dmrs_symbols - self.columns[block].hidden, self.kins[kin].comb.groups());
        let mut template = Template { kin, timing, covers: [0; MOST_GROUPS], groups_without_data: 0 };
        let mut total = 0.0;
        for group in 0..groups {
            let worth = |covers: u8| {
                self.cover_nats(kin, block, seen, group, covers) - PORT_NATS * f32::from(covers == 3)
            };
            let covers = (1..=3).max_by(|&a, &b| worth(a).total_cmp(&worth(b)))?;
            if worth(covers) > LEAST_NATS {
                template.covers[group] = covers;
                template.groups_without_data = group + 1;
                total += self.cover_nats(kin, block, seen, group, covers);
            }
        }
        if template.groups_without_data == 0 {
            return None;
        }
        for group in (0..groups).filter(|&group| template.covers[group] == 0) {
            let [free, data] = self.group_nats(kin, block, seen, group);
            template.groups_without_data += usize::from(group == template.groups_without_data && free > data);
            total += if group < template.groups_without_data { free } else { data };
        }
        Some((total, template))
    }
}

/// The parts, one after another in `count` symbols, that gain the most after paying a `share` of their cost.
fn succession(spans: &Spans, count: usize, share: f32) -> Vec<Part> {
    let mut best: Vec<(f32, Vec<Part>)> = vec![(0.0, Vec::new())];
    for end in 1..=count {
        let offers = (0..end).filter_map(|start| Some((&best[start], spans[start][end].as_ref()?)));
        let total =
            |(before, offer): &(&(f32, Vec<Part>), &Offer)| before.0 + offer.gain - share * offer.cost;
        let last =
            offers.max_by(|a, b| total(a).total_cmp(&total(b))).filter(|own| total(own) > best[end - 1].0);
        let longer = last.map(|own| (total(&own), own.0.1.iter().chain([&own.1.part]).cloned().collect()));
        best.push(longer.unwrap_or_else(|| best[end - 1].clone()));
    }
    best.swap_remove(count).1
}
