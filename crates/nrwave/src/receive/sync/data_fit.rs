//! A base station's frequency from its data, where the pilots are too few to show it.
//!
//! TS 38.141-1 H.3 fits the frequency to the whole signal. The pilots alone do as well only if they repeat soon.

use std::f64::consts::TAU;

use nrwave_phy::dsp::phasor;
use nrwave_phy::dsp::vector::correlate;

use super::fitter::TimebaseFitter;
use crate::plan::{CarrierPlan, MAX_SYMBOLS};
use crate::receive::evm::annex_h::IntervalEqualizer;
use crate::receive::pilots::{Observed, window_middle};
use crate::receive::source::SampleBuffer;
use crate::{Complex32, Result};

/// The frequency that is left in `layer` of the largest PDSCH that `fitter` has observed.
///
/// It works outwards from the DM-RS, so that the phase of each symbol is known well enough to decide its data.
pub(super) fn frequency_error_hz(fitter: &TimebaseFitter, plan: &CarrierPlan, layer: usize) -> Result<f64> {
    let (observed, clock) = (fitter.observed(), plan.clock());
    let pdschs = observed
        .slots
        .chunks(1)
        .flat_map(|one| plan.slot(one[0].slot).pdsch.iter().map(move |own| (one, own)));
    let largest = pdschs
        .filter(|(_, own)| layer < own.phy.layers())
        .max_by_key(|(_, own)| own.layout.data().elements());
    let Some((slots, pdsch)) = largest else { return Ok(0.0) };
    let Some(dmrs) = pdsch.layout.dmrs_symbols().next() else { return Ok(0.0) };
    let mut equalizer = IntervalEqualizer::new(&plan.carrier);
    equalizer.estimate(Observed { slots, ..observed }, false, fitter.timebase.phase_term_hz);

    let number = |symbol: usize| clock.symbol(slots[0].slot, symbol);
    let mut symbols: [usize; MAX_SYMBOLS] = std::array::from_fn(|symbol| symbol);
    symbols.sort_by_key(|symbol| symbol.abs_diff(dmrs));
    let mut buffer = SampleBuffer::default();
    let mut row = vec![Complex32::ZERO; observed.subcarriers];
    // The sums of a line through the DM-RS: turns against ticks.
    let (mut products, mut squares) = (0.0, f64::MIN_POSITIVE);
    for symbol in symbols {
        let ticks = window_middle(clock, number(symbol)) - window_middle(clock, number(dmrs));
        let expected = ticks * products / squares;
        fitter.source.read_symbol(&fitter.timebase, number(symbol), &mut buffer, &mut row)?;
        let runs = pdsch.layout.data().runs().iter().filter(|run| run.symbol() == symbol);
        let turn = phasor(-expected);
        let values = runs.flat_map(|run| run.subcarriers()).map(|k| row[k] / equalizer.channel()[k] * turn);
        let values: Vec<Complex32> = values.filter(|value| value.is_finite()).collect();
        let mut decisions = values.clone();
        pdsch.phy.mapper(pdsch.phy.codeword_of(layer)).decide(&mut decisions);
        let (weight, angle) = correlate(&values, &decisions).to_polar();
        products += f64::from(weight) * ticks * (expected + f64::from(angle) / TAU);
        squares += f64::from(weight) * ticks * ticks;
    }
    Ok(products / squares * clock.tick_rate_hz())
}
