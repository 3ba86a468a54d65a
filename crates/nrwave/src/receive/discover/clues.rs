//! Solving for an identity whose pilots are too few in any one slot.
//!
//! The seed is a known function of the identity and the symbol, so the pilots of many slots and blocks test each identity
//! together. Evidence is in bits: each turn between two pilots that an identity foretells gives two.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;

use super::map::PilotMap;
use super::sequence::{ALL_IDENTITIES, CELL_IDENTITIES, Comb, Identity, Turn};
use crate::Complex32;
use crate::plan::SymbolSet;

/// More blocks in a row show their identity in one slot, or have none.
const MOST_BLOCKS: usize = 5;
/// Pilots with less than so many times the power of the noise would give wrong turns.
const LEAST_SNR: f32 = 8.0;
/// A turn may miss its quarter by this share of the power, by so many times the noise's besides, and by no more than that.
const CHANNEL_MISFIT: f32 = 0.03;
const NOISE_FACTOR: f32 = 3.0;
const MOST_MISFIT: f32 = 0.15;
/// Each further slot of a place only risks a wrong turn.
const ENOUGH_BITS: usize = 48;
/// So many leads are followed, and the first so many through all identities instead of a cell's.
const MOST_LEADS: usize = 128;
const MOST_SEARCHED: usize = 8;
/// A wrong identity passes once in two to this power. Among QPSK, which a PUCCH has too, it needs that much more.
const MARGIN_BITS: f32 = 5.0;
const QPSK_BITS: f32 = 9.0;
/// What it costs to be another than the cell's identity, which most narrow channels have.
const CONFIGURED_BITS: f32 = 4.0;

/// One CDM group in one block and symbol of a slot.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    symbol: usize,
    crb: usize,
    comb: Comb,
    group: usize,
}

/// What a place that nothing explains holds in one slot.
pub(crate) struct Clue {
    place: Place,
    symbol_in_frame: usize,
    /// Between the pilots that have the same cover. Empty unless they look like QPSK.
    turns: Vec<Turn>,
    /// From the first pilot to the second if there is only one port, for each cover that this may have.
    link: Option<[Turn; 2]>,
    /// The rest of the block has the same power.
    is_among_qpsk: bool,
}

impl Clue {
    /// Those in narrow stretches outside the `explained` symbols of each block.
    pub(super) fn gather(map: &PilotMap, explained: &[SymbolSet]) -> Vec<Self> {
        let mut clues = Vec::new();
        let groups = Comb::SHARED.into_iter().flat_map(|comb| (0..comb.groups()).map(move |own| (comb, own)));
        for (comb, group) in groups {
            for symbol in 0..map.powers.symbols {
                let is_open = |&block: &usize| {
                    !explained[block].contains(symbol)
                        && map.powers.of_group(symbol, block, comb, group) > LEAST_SNR * map.fill.floor()
                };
                let open: Vec<usize> = (0..map.powers.blocks).filter(is_open).collect();
                let narrow = open.chunk_by(|a, b| a + 1 == *b).filter(|own| own.len() <= MOST_BLOCKS);
                let place = |block: &usize| Place { symbol, crb: map.powers.first_crb + block, comb, group };
                clues.extend(narrow.flatten().map(|block| Self::at(map, place(block))));
            }
        }
        clues
    }

    fn at(map: &PilotMap, place: Place) -> Self {
        let Place { symbol, crb, comb, group } = place;
        let block = crb - map.powers.first_crb;
        let powers = map.powers.of(symbol, block);
        let product = |from: usize, to: usize| {
            let [low, high] = [from, to].map(|pilot| comb.subcarrier(pilot, group));
            let start = block * SUBCARRIERS_PER_BLOCK;
            let rows = (0..map.grid.ports()).map(|port| &map.grid.symbol(port, symbol)[start..]);
            let product: Complex32 = rows.map(|seen| seen[high] * seen[low].conj()).sum();
            let power = (powers[low] + powers[high]) / 2.0;
            let misfit = 1.0 - product.re.abs().max(product.im.abs()) / power;
            let most = (CHANNEL_MISFIT + NOISE_FACTOR * map.scatter / power).min(MOST_MISFIT);
            (misfit < most).then_some(product)
        };
        let turn = |from: usize| Some(Turn::new(from, from + comb.lag(), product(from, from + comb.lag())?));
        let turns: Option<Vec<Turn>> = (0..comb.per_block() - comb.lag()).map(turn).collect();
        Self {
            place,
            symbol_in_frame: map.first_symbol + symbol,
            turns: turns.unwrap_or_default(),
            link: product(0, 1).map(|own| [own, -own].map(|own| Turn::new(0, 1, own))),
            is_among_qpsk: map.may_be_qpsk(symbol, block),
        }
    }

    /// The identities that `clues` show beyond chance, besides the `known` ones.
    pub fn solve<'a>(clues: impl Iterator<Item = &'a Self>, known: &[Identity]) -> Vec<Identity> {
        let mut places: BTreeMap<Place, Vec<&Self>> = BTreeMap::new();
        clues.for_each(|clue| places.entry(clue.place).or_default().push(clue));
        let mut leads: Vec<Lead> = places.into_values().filter_map(Lead::of).collect();
        leads.retain(|lead| !known.iter().any(|&own| lead.fits(own)));
        leads.sort_by_key(|lead| (lead.is_among_qpsk, Reverse(lead.bits)));
        leads.truncate(MOST_LEADS);

        let suspects = suspects(&leads, known.iter().any(|own| own.may_be_cell_id()));
        let is_beaten = |own: &Suspect| {
            let mut rivals = suspects.iter().filter(|other| other.identity.id != own.identity.id);
            rivals.any(|other| {
                other.bits >= own.bits && other.ranks.iter().any(|rank| own.ranks.contains(rank))
            })
        };
        suspects.iter().filter(|own| !is_beaten(own)).map(|own| own.identity).collect()
    }
}

/// A place that looks like pilots in most of its slots.
struct Lead<'a> {
    clues: Vec<&'a Clue>,
    bits: usize,
    is_among_qpsk: bool,
}

impl<'a> Lead<'a> {
    fn of(mut clues: Vec<&'a Clue>) -> Option<Self> {
        let slots = clues.len();
        clues.retain(|clue| !clue.turns.is_empty());
        (2 * clues.len() > slots).then_some(())?;
        clues.truncate(ENOUGH_BITS.div_ceil(2 * clues[0].place.comb.per_block() - 2));
        let turns: usize = clues.iter().map(|clue| clue.turns.len()).sum();
        let links = clues.iter().filter(|clue| clue.link.is_some()).count();
        // The cover takes one bit.
        let bits = 2 * turns + (2 * links).saturating_sub(1);
        let is_among_qpsk = 2 * clues.iter().filter(|clue| clue.is_among_qpsk).count() > clues.len();
        Some(Self { clues, bits, is_among_qpsk })
    }

    fn fits(&self, identity: Identity) -> bool {
        let Place { crb, comb, .. } = self.clues[0].place;
        let Some(blocks) = crb.checked_sub(identity.reference) else { return false };
        let holds = |clue: &Clue, turn: Turn| {
            turn.holds(blocks * comb.per_block(), identity.seed(clue.symbol_in_frame))
        };
        let has_cover =
            |cover: usize| self.clues.iter().all(|clue| clue.link.is_none_or(|own| holds(clue, own[cover])));
        self.clues.iter().all(|clue| clue.turns.iter().all(|&turn| holds(clue, turn)))
            && (0..2).any(has_cover)
    }
}

struct Suspect {
    identity: Identity,
    /// The leads that it fits, and its evidence beyond what the choice among all identities costs.
    ranks: Vec<usize>,
    bits: f32,
}

/// The identities that fit some of the `leads` too well for chance.
fn suspects(leads: &[Lead], has_cell_id: bool) -> Vec<Suspect> {
    let cell_bits = (CELL_IDENTITIES as f32).log2() + if has_cell_id { CONFIGURED_BITS } else { 0.0 };
    let configured_bits = (ALL_IDENTITIES as f32).log2() + CONFIGURED_BITS;
    // Searching is in vain if even all leads together would not do.
    if evidence(leads, 0..leads.len()) < cell_bits + MARGIN_BITS {
        return Vec::new();
    }
    let may_be_configured =
        evidence(leads, 0..leads.len().min(MOST_SEARCHED)) > configured_bits + MARGIN_BITS;
    let mut fits: Vec<(u32, usize)> = Vec::new();
    for (rank, lead) in leads.iter().enumerate() {
        let count = if may_be_configured && rank < MOST_SEARCHED { ALL_IDENTITIES } else { CELL_IDENTITIES };
        fits.extend((0..count).filter(|&seed| lead.fits(Identity::of_seed(seed))).map(|seed| (seed, rank)));
    }
    fits.sort_unstable();
    let suspect = |fits: &[(u32, usize)]| {
        let (identity, ranks) = (Identity::of_seed(fits[0].0), fits.iter().map(|own| own.1));
        let choice_bits = if identity.may_be_cell_id() { cell_bits } else { configured_bits };
        let bits = evidence(leads, ranks.clone()) - choice_bits;
        (bits >= MARGIN_BITS).then(|| Suspect { identity, ranks: ranks.collect(), bits })
    };
    fits.chunk_by(|a, b| a.0 == b.0).filter_map(suspect).collect()
}

/// For fitting the leads with these rising `ranks`. Each pays for being chosen, and the last also for being the last.
fn evidence(leads: &[Lead], ranks: impl Iterator<Item = usize>) -> f32 {
    let (mut sum, mut best) = (0.0, 0.0f32);
    for rank in ranks {
        let choice_bits = (1.0 + rank as f32).log2();
        sum += (leads[rank].bits as f32 - choice_bits).max(0.0);
        best = best.max(sum - choice_bits - if leads[rank].is_among_qpsk { QPSK_BITS } else { 0.0 });
    }
    best
}
