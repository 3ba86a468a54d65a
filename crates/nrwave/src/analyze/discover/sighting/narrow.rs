//! Pilots in two or three blocks are too few to show their place. That of each standard carrier is tried instead.

use std::f32::consts::LN_2;
use std::f64::consts::TAU;
use std::ops::Range;

use nrwave_phy::carrier::{ChannelBandwidth, SUBCARRIERS_PER_BLOCK};

use super::rows::{FLOOR, Mark, Rows, Sighting};
use crate::Complex32;
use crate::receive::discover::sequence::{Comb, Equations, Identity, Resemblance, Turn};
use crate::receive::source::USEFUL_TICKS;

/// The subcarriers by which the carrier may miss the middle, and the least share of the band that it fills.
const SLACK: isize = 2;
const LEAST_SHARE: f64 = 0.2;
/// A block is on if it has so many times the median power. Up to so many in a row are an island.
const ON_FACTOR: f32 = 6.0;
const MOST_BLOCKS: usize = 8;
const LEAST_RESEMBLANCE: f32 = 0.75;
/// The most bits of a seed that are tried out, and the most islands that are solved and that are compared.
const MOST_FREEDOM: usize = 16;
const MOST_SOLVED: usize = 24;
const MOST_ISLANDS: usize = 400;
/// All identities, symbols and carriers together reach 20 nats by chance. Each further island may be any of some dozens.
const LEAST_NATS: f32 = 29.0;
const CHOICE_NATS: f32 = 4.0;

/// Some neighbouring blocks of a row, as the pilots of one CDM group.
struct Island {
    row: usize,
    comb: Comb,
    subcarriers: Range<usize>,
    turns: Vec<Turn>,
    undelay: Complex32,
    /// The other CDM groups are empty, so these are hardly data.
    is_alone: bool,
}

pub(super) struct Islands<'a> {
    rows: &'a Rows,
    /// The subcarriers at which point A may lie.
    origins: Vec<isize>,
    all: Vec<Island>,
}

impl<'a> Islands<'a> {
    pub fn of(rows: &'a Rows, bandwidths: &[ChannelBandwidth]) -> Self {
        let (width, block) = (rows.spectrum.len(), SUBCARRIERS_PER_BLOCK as isize);
        let halves = bandwidths.iter().map(|own| own.num_rb() * SUBCARRIERS_PER_BLOCK / 2);
        let halves = halves.filter(|&half| (LEAST_SHARE..1.05).contains(&(2.0 * half as f64 / width as f64)));
        let centered = halves.map(|half| (width / 2) as isize - half as isize);
        let mut origins: Vec<isize> = centered.flat_map(|own| own - SLACK..=own + SLACK).collect();
        let edge = rows.on_block_edge(origins.iter().copied()).rem_euclid(block);
        origins.retain(|origin| origin.rem_euclid(block) == edge);
        origins.dedup();

        let power = |block: &[Complex32]| block.iter().map(Complex32::norm_sqr).sum::<f32>();
        let of_row = |row: &Vec<Complex32>| {
            row[edge as usize..].chunks_exact(SUBCARRIERS_PER_BLOCK).map(power).collect()
        };
        let powers: Vec<Vec<f32>> = rows.rows.iter().map(of_row).collect();
        let mut sorted = powers.concat();
        sorted.sort_unstable_by(f32::total_cmp);
        let least =
            sorted.last().map_or(0.0, |loudest| sorted[sorted.len() / 2].max(FLOOR * loudest) * ON_FACTOR);
        let mut all = Vec::new();
        for (row, powers) in powers.iter().enumerate() {
            let on: Vec<usize> = (0..powers.len()).filter(|&block| powers[block] > least).collect();
            for blocks in on.chunk_by(|a, b| a + 1 == *b).filter(|blocks| blocks.len() <= MOST_BLOCKS) {
                let start = edge as usize + blocks[0] * SUBCARRIERS_PER_BLOCK;
                let subcarriers = start..start + blocks.len() * SUBCARRIERS_PER_BLOCK;
                let groups =
                    Comb::ALL.into_iter().flat_map(|comb| (0..comb.groups()).map(move |own| (comb, own)));
                all.extend(
                    groups
                        .filter_map(|(comb, group)| Island::new(rows, row, comb, group, subcarriers.clone())),
                );
            }
        }
        all.truncate(MOST_ISLANDS);
        // Pilots most often lie in the first symbols of a channel.
        all.sort_by_key(|own| {
            (!own.is_alone, std::cmp::Reverse(own.subcarriers.len().min(3 * SUBCARRIERS_PER_BLOCK)))
        });
        Self { rows, origins, all }
    }

    pub fn sighting(&self) -> Option<Sighting> {
        let tries = self
            .all
            .iter()
            .take(MOST_SOLVED)
            .flat_map(|own| self.origins.iter().map(move |&origin| (own, origin)));
        tries.into_iter().find_map(|(island, origin)| self.solve(island, origin))
    }

    fn solve(&self, island: &Island, origin: isize) -> Option<Sighting> {
        let frame = self.rows.frame();
        let equations = Equations::of(&island.turns, island.place(origin)?)
            .filter(|own| own.freedom() <= MOST_FREEDOM)?;
        let mut solutions = equations
            .seeds()
            .filter_map(|seed| Some((Identity::of_seed(seed), Identity::symbol_of(seed, frame)?)));
        let (identity, symbol) = solutions.find(|&(identity, symbol)| {
            let agrees = |other: &&Island| {
                let seed =
                    identity.seed((symbol + other.row + frame * self.rows.rows.len() - island.row) % frame);
                identity.groups(other.comb) > 0
                    && other
                        .place(origin)
                        .is_some_and(|place| other.turns.iter().all(|turn| turn.holds(place, seed)))
            };
            let each =
                self.all.iter().filter(agrees).map(|own| 2.0 * LN_2 * own.turns.len() as f32 - CHOICE_NATS);
            each.map(|nats| nats.max(0.0)).sum::<f32>() + CHOICE_NATS > LEAST_NATS
        })?;
        let delay = f64::from(island.undelay.arg()) / TAU * USEFUL_TICKS / island.comb.period() as f64;
        let mark = Mark::Gold(identity, island.comb);
        Some(self.rows.sighting(island.row, symbol as i64, delay, origin, island.subcarriers.clone(), mark))
    }
}

impl Island {
    /// `None` unless they look like QPSK.
    fn new(rows: &Rows, row: usize, comb: Comb, group: usize, subcarriers: Range<usize>) -> Option<Self> {
        let seen = &rows.rows[row][subcarriers.clone()];
        let count = seen.len() / SUBCARRIERS_PER_BLOCK * comb.per_block();
        let pilots: Vec<Complex32> = (0..count).map(|pilot| seen[comb.subcarrier(pilot, group)]).collect();
        let products = || pilots.iter().zip(&pilots[comb.lag()..]).map(|(low, high)| high * low.conj());
        let all = products().fold(Resemblance::default(), |sum, own| sum.plus(&Resemblance::of(own)));
        let mean =
            |values: &[Complex32]| values.iter().map(Complex32::norm_sqr).sum::<f32>() / values.len() as f32;
        let (level, undelay) = (mean(&pilots) / mean(seen), all.undelay());
        let turn =
            |(pilot, product): (usize, Complex32)| Turn::new(pilot, pilot + comb.lag(), product * undelay);
        let turns = products().enumerate().map(turn).collect();
        (all.value() > LEAST_RESEMBLANCE && level > 0.5).then_some(Self {
            row,
            comb,
            subcarriers,
            turns,
            undelay,
            is_alone: level > 1.5,
        })
    }

    /// The number of its first pilot, if the sequence counts from `origin`.
    fn place(&self, origin: isize) -> Option<usize> {
        let above = self.subcarriers.start.checked_add_signed(-origin)?;
        Some(above / SUBCARRIERS_PER_BLOCK * self.comb.per_block())
    }
}
