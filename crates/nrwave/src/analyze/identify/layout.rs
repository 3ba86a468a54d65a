//! Which blocks, slots and layers a carrier fills, from the PDSCH's DM-RS.
//!
//! All models of a cell share one DM-RS sequence, and products of neighbouring pilots give its level in
//! each block with no knowledge of the channel.

use std::f64::consts::TAU;

use nrwave_phy::carrier::{SUBCARRIERS_PER_BLOCK, SymbolClock};
use num_complex::Complex64;

use super::control::LEAST_COHERENCE;
use crate::Complex32;
use crate::receive::pilots::{Neighbours, Observed, PilotKind, widen};
use crate::scenario::Component;

/// The DM-RS subcarriers of a block.
const PILOTS: usize = SUBCARRIERS_PER_BLOCK / 2;
/// Blocks whose mean coherence is below this have no DM-RS.
const LEAST_MEAN_COHERENCE: f64 = 0.3;
/// Below this coherence, the layers' shares would be noise.
const LEAST_LAYER_COHERENCE: f64 = 0.5;

/// The DM-RS of the slots that have the PDCCH.
pub(super) struct Survey {
    pub slots: Vec<SlotLevels>,
}

pub(super) struct SlotLevels {
    pub slot: i64,
    /// Each symbol that may have the DM-RS, with its blocks.
    rows: Vec<(usize, Vec<Level>)>,
}

#[derive(Clone, Copy)]
struct Level {
    /// The power of the DM-RS alone. Noise can make it negative.
    power: f64,
    /// That over the power of all that is there.
    coherence: f64,
}

/// How a model's filling fits a survey.
pub(super) struct Resemblance {
    /// The cosine between the expected and the measured levels.
    pub similarity: f64,
    /// Whether the DM-RS is there at both ends of the carrier, in each symbol that should have it.
    pub is_complete: bool,
}

/// The sum of the products of a block's pilots that lie `lag` apart, and their energy.
fn products(block: &[Complex32; PILOTS], lag: usize) -> (Complex64, f64) {
    let pairs = block.iter().zip(&block[lag..]).map(|(&low, &high)| (widen(low), widen(high)));
    let (sum, energy) = pairs.fold((Complex64::ZERO, 0.0), |(sum, energy), (low, high)| {
        (sum + high * low.conj(), energy + (low.norm_sqr() + high.norm_sqr()) / 2.0)
    });
    (sum / (PILOTS - lag) as f64, energy / (PILOTS - lag) as f64)
}

impl Survey {
    /// `observed` has pilots on every block.
    pub fn new(observed: Observed) -> Self {
        let slots = observed.slots.chunks(1).filter_map(|slots| {
            let one = Observed { slots, ..observed };
            let control = one
                .rows_of(PilotKind::Control)
                .map(|seen| Neighbours::of(seen.row, seen.ratios, &seen.row.segments));
            let control = control.fold(Neighbours::default(), Neighbours::plus);
            let undo_delay = Complex64::cis(TAU * 4.0 * control.delay() / SymbolClock::USEFUL_TICKS as f64);
            let level = |block: &[Complex32; PILOTS]| {
                // Every other pilot has the same cover in both layers.
                let (sum, energy) = products(block, 2);
                let power = (sum * undo_delay).re;
                Level { power, coherence: if energy > 0.0 { power / energy } else { 0.0 } }
            };
            let rows = (one.rows_of(PilotKind::Shared))
                .map(|seen| (seen.row.symbol, seen.ratios.as_chunks().0.iter().map(level).collect()));
            (control.coherence() > LEAST_COHERENCE)
                .then(|| SlotLevels { slot: slots[0].slot, rows: rows.collect() })
        });
        Self { slots: slots.collect() }
    }

    pub fn fit(&self, component: &Component) -> Resemblance {
        let blocks = component.bandwidth.num_rb();
        let (mut product, mut expected_energy) = (0.0, 0.0);
        // The sum and the number of coherences: of all, then of each row's lowest and highest quarter.
        // The middle may be spoilt by carrier leakage.
        let mut parts = [(0.0, 0.0); 5];
        for SlotLevels { slot, rows } in &self.slots {
            for (index, (symbol, levels)) in rows.iter().enumerate().take(2) {
                let sent = component.plan(*slot).pdsch.iter();
                for sent in sent.filter(|sent| sent.layout.dmrs_symbols().any(|own| own == *symbol)) {
                    let power = f64::from(component.pdsch[sent.channel].phy.mapper(0).amplitude()).powi(2);
                    for block in sent.layout.blocks().iter().map(|crb| crb.0) {
                        (product, expected_energy) =
                            (product + power * levels[block].power, expected_energy + power * power);
                        let edge =
                            [Some(1), None, None, Some(2)][4 * block / blocks].map(|edge| 2 * index + edge);
                        for part in edge.into_iter().chain([0]) {
                            parts[part] = (parts[part].0 + levels[block].coherence, parts[part].1 + 1.0);
                        }
                    }
                }
            }
        }
        let levels = self.slots.iter().flat_map(|slot| &slot.rows).flat_map(|(_, levels)| levels);
        let energy: f64 = levels.map(|level| level.power.powi(2)).sum();
        Resemblance {
            similarity: (product / energy.sqrt() / expected_energy.sqrt()).max(0.0),
            is_complete: parts[0].1 > 0.0
                && parts.iter().all(|(sum, count)| *sum >= LEAST_MEAN_COHERENCE * count),
        }
    }

    /// Each slot from the first that has the PDCCH to the last, with its levels if it has.
    pub fn first_to_last(&self) -> impl Iterator<Item = (i64, Option<&SlotLevels>)> {
        let ends = self.slots.first().zip(self.slots.last());
        let slots = ends.into_iter().flat_map(|(first, last)| first.slot..=last.slot);
        slots.map(|slot| (slot, self.slots.iter().find(|seen| seen.slot == slot)))
    }
}

impl SlotLevels {
    /// That of each block's first DM-RS.
    pub fn first_coherences(&self) -> impl Iterator<Item = f64> {
        self.rows[0].1.iter().map(|level| level.coherence)
    }
}

/// The second layer's share of the DM-RS in `observed`; 0 if there is no DM-RS.
///
/// That layer has every other pilot inverted, so adjacent pilots correlate by the difference of the powers.
pub(super) fn second_layer_share(observed: Observed) -> f64 {
    let (mut difference, mut both, mut energy) = (Complex64::ZERO, Complex64::ZERO, 0.0);
    let first_rows = observed.rows_of(PilotKind::Shared).filter(|seen| seen.row.symbol == 2);
    for block in first_rows.flat_map(|seen| seen.ratios.as_chunks().0) {
        let (sum, all) = products(block, 2);
        (difference, both, energy) = (difference + products(block, 1).0, both + sum, energy + all);
    }
    let has_dmrs = both.norm() > LEAST_LAYER_COHERENCE * energy;
    if has_dmrs { (1.0 - difference.norm().copysign(difference.re) / both.norm()) / 2.0 } else { 0.0 }
}
