//! The DM-RS of DFT-s-OFDM, which has every other subcarrier of its blocks.

use std::f64::consts::TAU;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;

use super::rows::{FLOOR, Mark, Rows, Sighting};
use crate::Complex32;
use crate::receive::discover::sequence::Comb;
use crate::receive::discover::spread::Sequence;
use crate::receive::source::USEFUL_TICKS;

/// The teeth of a comb stand out at least this much, from 0 for data to 1.
const LEAST_CONTRAST: f32 = 0.5;
/// So many pilots of DFT-s-OFDM must fit their sequence. The best of so many symbols is taken.
const LEAST_WORTH: f32 = 8.0;
const MOST_SPREAD: usize = 6;

pub(super) fn sighting(rows: &Rows) -> Option<Sighting> {
    let all = (0..2 * rows.rows.len()).filter_map(|index| in_row(rows, index / 2, index % 2));
    all.take(MOST_SPREAD).max_by(|a, b| a.0.total_cmp(&b.0)).map(|own| own.1)
}

/// On the odd or the even subcarriers, with how many pilots fit.
fn in_row(rows: &Rows, row: usize, phase: usize) -> Option<(f32, Sighting)> {
    let (seen, per_block) = (&rows.rows[row], Comb::Type1.per_block());
    let between = |k: usize| (seen[k - 1].norm_sqr() + seen[k + 1].norm_sqr()) / 2.0;
    let teeth: Vec<usize> = (1 + phase..seen.len() - 1).step_by(2).collect();
    // The stretch of teeth that stand out most.
    let (mut best, mut sum, mut start) = ((0.0, 0..0), 0.0, 0);
    for (index, &k) in teeth.iter().enumerate() {
        let floor = FLOOR * rows.spectrum[k];
        sum += (seen[k].norm_sqr() - between(k)) / (seen[k].norm_sqr() + between(k) + floor) - LEAST_CONTRAST;
        if sum <= 0.0 {
            (sum, start) = (0.0, index + 1);
        } else if sum > best.0 {
            best = (sum, start..index + 1);
        }
    }
    let comb = Some(best.1).filter(|comb| comb.len() >= 2 * per_block)?;
    let energy = |power: &dyn Fn(usize) -> f32| teeth[comb.clone()].iter().map(|&k| power(k)).sum::<f32>();
    let noise_share = energy(&between) / energy(&|k| seen[k].norm_sqr());
    // Noise may add a few teeth at either end, or hide some.
    let end = (comb.end + per_block).min(teeth.len());
    let fits = (comb.start.saturating_sub(per_block / 2)..comb.start + per_block).filter_map(|first| {
        let pilots: Vec<Complex32> = teeth[first..end].iter().map(|&k| seen[k]).collect();
        Some((teeth[first], Sequence::starting(&pilots, noise_share)?))
    });
    let (first, fit) =
        fits.max_by(|a, b| a.1.worth.total_cmp(&b.1.worth)).filter(|own| own.1.worth > LEAST_WORTH)?;
    let pilots = first..first + fit.blocks * SUBCARRIERS_PER_BLOCK;
    let origin = rows.on_block_edge([0, 1].into_iter().map(|group| first as isize - group));
    let delay = -f64::from(fit.turn) / TAU * USEFUL_TICKS / 2.0;
    Some((fit.worth, rows.sighting(row, rows.first + row as i64, delay, origin, pilots, Mark::Spread)))
}
