//! The steps of a channel's common phase from symbol to symbol, which show the phase term (TS 38.211 5.4).

use std::collections::BTreeMap;

use nrwave_phy::carrier::SUBCARRIERS_PER_BLOCK;
use nrwave_phy::grid::Grid;
use num_complex::Complex64;

use super::bursts::{Burst, DeviceSlot, MAX_BLOCKS};
use crate::Complex32;
use crate::receive::pilots::widen;

/// For each distance in ticks, the sum of the turns between symbols that far apart.
pub(crate) type Steps = BTreeMap<i64, Complex64>;

/// Adds the steps of `slot`: against the decoded data, or if `is_blind` of the data's fourth power, which has the
/// same mean phase for every modulation.
pub(crate) fn add_steps(slot: &DeviceSlot, grid: &Grid, is_blind: bool, steps: &mut Steps) {
    let clock = slot.carrier.clock();
    for burst in slot.bursts().filter(|burst| !burst.hides_turns) {
        let Some(port) = slot.ports_of(&burst).next() else { continue };
        let phases = common_phases(&burst, grid, port, is_blind);
        for (index, &(earlier, from)) in phases.iter().enumerate() {
            // Distant symbols add precision, but would let a frequency error outweigh the longer prefix's step.
            for &(later, to) in phases[index + 1..].iter().take(if is_blind { usize::MAX } else { 1 }) {
                let [start, end] =
                    [earlier, later].map(|symbol| clock.useful_start(clock.symbol(slot.number, symbol)));
                *steps.entry(end - start).or_default() += to * from.conj();
            }
        }
    }
}

/// Each data symbol with its phase, weighted by its elements.
fn common_phases(burst: &Burst, received: &Grid, port: usize, is_blind: bool) -> Vec<(usize, Complex64)> {
    let ideal = burst.ideal;
    let pilots = burst.dmrs[0].runs();
    let mut gains = [Complex32::ZERO; MAX_BLOCKS];
    for run in pilots.iter().filter(|run| run.symbol() == pilots[0].symbol()) {
        let (seen, sent) = (received.symbol(port, run.symbol()), ideal.symbol(0, run.symbol()));
        run.subcarriers().for_each(|k| gains[k / SUBCARRIERS_PER_BLOCK] += seen[k] * sent[k].conj());
    }
    let phases = burst.data.by_symbol().map(|runs| {
        let (symbol, elements) = (runs[0].symbol(), || runs.iter().flat_map(|run| run.subcarriers()));
        let mut row: Vec<Complex32> =
            elements().map(|k| received.symbol(port, symbol)[k] / gains[k / SUBCARRIERS_PER_BLOCK]).collect();
        if let Some(transform) = burst.transform.filter(|transform| is_blind && transform.size() == row.len())
        {
            transform.inverse(&row.clone(), &mut row, &mut Default::default());
        }
        let term = |(value, k): (&Complex32, usize)| {
            if is_blind { widen(*value).powi(4) } else { widen(value * ideal.symbol(0, symbol)[k].conj()) }
        };
        let sum: Complex64 = row.iter().zip(elements()).map(term).sum();
        (symbol, sum / sum.norm() * (row.len() as f64).sqrt())
    });
    let mut phases: Vec<_> = phases.filter(|(_, phase)| phase.is_finite()).collect();
    // A lone data symbol steps from the DM-RS. The mean fourth power of a constellation is negative.
    if let (&[(symbol, phase)], Some(pilot)) = (&phases[..], pilots.first().map(|run| run.symbol())) {
        let level = if is_blind { -phase.norm() } else { phase.norm() };
        phases.extend((pilot != symbol).then_some((pilot, level.into())));
        phases.sort_by_key(|&(symbol, _)| symbol);
    }
    phases
}
