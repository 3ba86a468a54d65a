//! Solving for the identities of pilots that no known one explains.

use std::ops::Range;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;

use super::map::{Match, PilotMap, QPSK_NATS, Row, Run, STRONG_NATS};
use super::sequence::{ALL_IDENTITIES, CELL_IDENTITIES, Comb, Equations, Identity, Resemblance, Turn};
use crate::Complex32;
use crate::plan::SymbolSet;

/// The blocks that are solved together, as many as possible. Fewer than `WIDE` only at the end of a stretch.
const WIDTHS: [usize; 4] = [6, 4, 3, 2];
const WIDE: usize = 6;
/// Fewer blocks of a shared channel fit too many identities in one slot, so they are left to the `clues`.
const LEAST_SHARED_BLOCKS: usize = 3;
/// The evidence that pilots are there at all, which two of three filled elements give.
const FILLED_NATS: f32 = 1.0;
/// Products that resemble QPSK less than this would give wrong equations.
const LEAST_RESEMBLANCE: f32 = 0.7;
/// The most bits of a seed that are tried out, and the most seeds in a slot.
const MOST_FREEDOM: usize = 15;
const MOST_SEEDS: usize = 1 << 20;
/// The turns of three blocks of a PDCCH, and as many as settle a seed.
const LEAST_TURNS: usize = 6;
const MOST_SCATTERED_TURNS: usize = 16;
/// The longest CORESET (TS 38.211 7.3.2.2).
const MOST_CONTROL_SYMBOLS: usize = 3;
/// One of the 2^17 identities reaches this by chance in one try of a thousand. A PDCCH's needs less, as its CRC decides.
const SOLVED_NATS: f32 = 19.0;
const SOLVED_CONTROL_NATS: f32 = 15.0;
/// More for a part of a wider signal, which gives chance thousands of tries.
const CHOICE_NATS: f32 = 8.0;
/// CORESET 0 is at most this wide (TS 38.213 13).
const WIDEST_CORESET0: usize = 96;
/// Each costs a pass over the grid.
const MOST_SOLVED: usize = 16;

/// New identities for the blocks that `is_open` says may hold a row's pilots.
pub(super) fn solve(
    map: &PilotMap,
    is_open: impl Fn(Row, usize) -> bool,
    cell_id: u16,
    known: &[Identity],
) -> Vec<Identity> {
    let mut solver = Solver {
        map,
        cell_id,
        all: known.to_vec(),
        solutions: Vec::new(),
        seeds_left: MOST_SEEDS,
        is_control: vec![SymbolSet::default(); map.powers.blocks],
    };
    let combs = [Comb::Control, Comb::Type1, Comb::Type2].into_iter();
    for (comb, symbol) in combs.flat_map(|comb| (0..map.powers.symbols).map(move |symbol| (comb, symbol))) {
        for group in 0..comb.groups() {
            let row = Row { identity: Identity::new(cell_id), comb, group, symbol };
            let is_filled =
                |block: usize| map.is_even() || map.fill.of_group(symbol, block, comb, group) > FILLED_NATS;
            let is_open = |block: usize| is_open(row, block) && !solver.is_control[block].contains(symbol);
            let open: Vec<usize> =
                (0..map.powers.blocks).filter(|&block| is_filled(block) && is_open(block)).collect();
            let stretches = || open.chunk_by(|a, b| a + 1 == *b);
            for stretch in stretches().filter(|stretch| stretch.len() >= least_blocks(comb)) {
                solver.sweep(row, stretch[0]..stretch[0] + stretch.len());
            }
            let scattered: Vec<usize> =
                stretches().filter(|stretch| stretch.len() < 3).flatten().copied().collect();
            if comb == Comb::Control && scattered.len() > 1 {
                solver.solve_scattered(symbol, &scattered);
            }
        }
    }
    let is_believed = |identity: &Identity| {
        let own = solver.solutions.iter().find(|own| own.identity == *identity);
        own.is_none_or(|own| !solver.solutions.iter().any(|other| own.may_be_data_of(other)))
    };
    solver.all[known.len()..].iter().copied().filter(is_believed).take(MOST_SOLVED).collect()
}

fn least_blocks(comb: Comb) -> usize {
    if comb == Comb::Control { 2 } else { LEAST_SHARED_BLOCKS }
}

struct Solver<'a> {
    map: &'a PilotMap<'a>,
    cell_id: u16,
    all: Vec<Identity>,
    /// Those of shared channels.
    solutions: Vec<Solution>,
    seeds_left: usize,
    /// For each block, the symbols that a scattered PDCCH has been found in.
    is_control: Vec<SymbolSet>,
}

impl Solver<'_> {
    fn sweep(&mut self, row: Row, blocks: Range<usize>) {
        let comb = row.comb;
        let product = |pilot: usize| {
            product(
                self.map,
                row.symbol,
                comb,
                blocks.start * SUBCARRIERS_PER_BLOCK + comb.subcarrier(pilot, row.group),
            )
        };
        let products: Vec<Complex32> =
            (0..blocks.len() * comb.per_block() - comb.lag()).map(product).collect();
        let resemblances: Vec<Resemblance> = products.iter().map(|&own| Resemblance::of(own)).collect();
        let (mut start, mut edge) = (blocks.start, blocks.start);
        while start < blocks.end {
            let is_at_edge = |width: usize| start == edge || start + width == blocks.end;
            let widths = WIDTHS
                .into_iter()
                .filter(|&width| start + width <= blocks.end && width >= least_blocks(comb));
            let explained = widths.filter(|&width| width >= WIDE || is_at_edge(width)).find_map(|width| {
                let first = (start - blocks.start) * comb.per_block();
                let pairs = first..first + width * comb.per_block() - comb.lag();
                let all = resemblances[pairs.clone()].iter().fold(Resemblance::default(), Resemblance::plus);
                let turned = products[pairs].iter().map(|own| own * all.undelay());
                let window = Window {
                    row,
                    blocks: start..start + width,
                    start: blocks.start,
                    end: blocks.end,
                    is_at_edge: is_at_edge(width),
                };
                (all.value() > LEAST_RESEMBLANCE).then(|| self.explain(&window, turned))?
            });
            start = explained.unwrap_or(start + 1);
            edge = explained.unwrap_or(edge);
        }
    }

    /// The identities that have `turns` in `symbol`, whose pilots count from number `first`. If those leave many seeds open
    /// it is quicker to try each identity, which is done only if `is_worth_all`.
    fn fitting(&mut self, symbol: usize, turns: &[Turn], first: usize, is_worth_all: bool) -> Vec<Identity> {
        let (symbol, Some(equations)) = (self.map.first_symbol + symbol, Equations::of(turns, first)) else {
            return Vec::new();
        };
        // Fewer equations fit too many, so only those that a cell may have are tried.
        let identities = if turns.len() < LEAST_TURNS { CELL_IDENTITIES } else { ALL_IDENTITIES };
        let is_solved = equations.freedom() <= MOST_FREEDOM;
        let count = if is_solved { 1 << equations.freedom() } else { identities as usize };
        if !is_solved && !is_worth_all || count > self.seeds_left {
            return Vec::new();
        }
        self.seeds_left -= count;
        if is_solved {
            let seeds = equations.seeds().filter(|&seed| Identity::of_seed(seed).seed(symbol) == seed);
            return seeds.map(Identity::of_seed).collect();
        }
        let has_turns = |own: &Identity| turns.iter().all(|turn| turn.holds(first, own.seed(symbol)));
        (0..identities).map(Identity::of_seed).filter(has_turns).collect()
    }

    /// An interleaved PDCCH may have no two of its `blocks` side by side.
    fn solve_scattered(&mut self, symbol: usize, blocks: &[usize]) {
        let (map, per_block) = (self.map, Comb::Control.per_block());
        let pilots = blocks.iter().flat_map(|block| block * per_block..(block + 1) * per_block - 1);
        let turn = |pilot: usize| {
            Turn::new(
                pilot,
                pilot + 1,
                product(map, symbol, Comb::Control, Comb::Control.subcarrier(pilot, 0)),
            )
        };
        let turns: Vec<Turn> = pilots.take(MOST_SCATTERED_TURNS).map(turn).collect();
        let is_right = |identity: &Identity| {
            let of_symbol = |symbol: usize| -> f32 {
                let row = Row { identity: *identity, comb: Comb::Control, group: 0, symbol };
                blocks.iter().map(|&block| map.matches(row, block..block + 1)[0].best()).sum()
            };
            let symbols = symbol..(symbol + MOST_CONTROL_SYMBOLS).min(map.powers.symbols);
            !identity.n_scid
                && symbols.map(of_symbol).take_while(|&nats| nats > 0.0).sum::<f32>() > SOLVED_CONTROL_NATS
        };
        if turns.len() >= LEAST_TURNS && !self.all.iter().any(is_right) {
            let fitting = self.fitting(symbol, &turns, map.powers.first_crb * per_block, true);
            self.all.extend(fitting.into_iter().find(is_right));
        }
        if self.all.iter().any(is_right) {
            blocks.iter().for_each(|&block| self.is_control[block].0 |= 1 << symbol);
        }
    }

    /// The block up to which some identity explains `window`, whose pilots have these `products`.
    fn explain(&mut self, window: &Window, products: impl Iterator<Item = Complex32>) -> Option<usize> {
        let (map, Window { row, blocks, .. }) = (self.map, window);
        let (comb, first_crb) = (row.comb, map.powers.first_crb + blocks.start);
        let best = |identities: &mut dyn Iterator<Item = Identity>| {
            let weighed = identities
                .filter(|own| own.groups(comb) > row.group)
                .filter_map(|own| window.weigh(map, own));
            weighed.max_by(|a, b| a.nats.total_cmp(&b.nats))
        };
        if let Some(known) = best(&mut self.all.iter().copied()) {
            return Some(known.blocks.end);
        }
        let first = first_crb * comb.per_block();
        // Where there are pilots to spare, the precoding may change with each PRB bundle (TS 38.214 5.1.2.3).
        let bundle = |pilot: usize| (first + pilot) / (2 * comb.per_block());
        let may_differ = |pilot: usize| {
            comb != Comb::Control && blocks.len() > 3 && bundle(pilot) != bundle(pilot + comb.lag())
        };
        let turns = products.enumerate().filter(|own| !may_differ(own.0));
        let turns: Vec<Turn> =
            turns.map(|(pilot, product)| Turn::new(pilot, pilot + comb.lag(), product)).collect();
        let is_island = blocks.len() < 4 && window.start == blocks.start && window.end == blocks.end;
        let mut found = best(&mut self.fitting(row.symbol, &turns, first, is_island).into_iter());
        if found.is_none() && comb == Comb::Control && window.is_at_edge {
            let references = first_crb.saturating_sub(WIDEST_CORESET0).max(1)..=first_crb;
            found =
                best(&mut references.map(|reference| Identity { reference, ..Identity::new(self.cell_id) }));
        }
        self.all.extend(found.as_ref().map(|own| own.identity));
        let end = found.as_ref().map(|own| own.blocks.end);
        self.solutions.extend(found.filter(|_| comb != Comb::Control));
        end
    }
}

/// From the pilot on subcarrier `k` to the next with the same cover.
fn product(map: &PilotMap, symbol: usize, comb: Comb, k: usize) -> Complex32 {
    let rows = (0..map.grid.ports()).map(|port| map.grid.symbol(port, symbol));
    rows.map(|seen| seen[k + comb.period()] * seen[k].conj()).sum()
}

/// Some blocks of a stretch from `start` to `end`.
struct Window {
    row: Row,
    blocks: Range<usize>,
    start: usize,
    end: usize,
    is_at_edge: bool,
}

struct Solution {
    identity: Identity,
    nats: f32,
    /// Those that agree with it.
    blocks: Range<usize>,
}

impl Solution {
    /// Data that are QPSK give chance a try in each symbol. Real pilots are solved again once `other` is known.
    fn may_be_data_of(&self, other: &Self) -> bool {
        let overlaps = self.blocks.start < other.blocks.end && other.blocks.start < self.blocks.end;
        overlaps && self.nats < other.nats.min(SOLVED_NATS + CHOICE_NATS)
    }
}

impl Window {
    /// `None` unless `identity` agrees too well for chance, here, in the following blocks and in other symbols.
    fn weigh(&self, map: &PilotMap, identity: Identity) -> Option<Solution> {
        let row = Row { identity, ..self.row };
        let agreeing = |matches: &[Match]| matches.iter().take_while(|own| own.best() > 0.0).count();
        if agreeing(&map.matches(row, self.blocks.clone())) < self.blocks.len() {
            return None;
        }
        let end = self.blocks.end + agreeing(&map.matches(row, self.blocks.end..self.end));
        let of_symbol = |symbol: usize| {
            let matches = map.matches(Row { symbol, ..row }, self.blocks.start..end);
            // The rest of the pilots are QPSK too, whatever the data.
            let most = (row.comb.per_block() - 1) as f32 * QPSK_NATS;
            let nats: f32 = matches.iter().map(|own| own.best().min(most)).sum();
            if agreeing(&matches) >= self.blocks.len() { nats.max(0.0) } else { 0.0 }
        };
        // The equations also tied each pair of blocks together.
        let tied = (self.blocks.len() / 2) as f32 * QPSK_NATS;
        let nats = tied + (0..map.powers.symbols).map(of_symbol).sum::<f32>();
        let least = if row.comb == Comb::Control { SOLVED_CONTROL_NATS } else { SOLVED_NATS };
        // The CDM groups beside another DM-RS mostly hold its data.
        let is_beside = |run: &Run| {
            run.nats > STRONG_NATS && run.row.symbol == row.symbol && run.blocks.contains(&self.blocks.start)
        };
        let is_alone = self.is_at_edge && (row.comb == Comb::Control || !map.runs.iter().any(is_beside));
        (nats > least + if is_alone { 0.0 } else { CHOICE_NATS }).then_some(Solution {
            identity,
            nats,
            blocks: self.blocks.start..end,
        })
    }
}
