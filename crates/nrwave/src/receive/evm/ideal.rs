//! The ideal signal (TS 38.141-1 H.2.2), with its data taken from the capture.
//!
//! Decisions go wrong near the EVM limits and then read low. So wherever the descrambled bits obey the
//! recurrence of a PN sequence, that sequence gives the true data instead.

use nrwave_phy::bits::Bits;
use nrwave_phy::channel::pdsch::{Pdsch, PdschLayout};
use nrwave_phy::dsp::vector::{self, Gains};
use nrwave_phy::grid::{ElementMap, Grid, Run};
use nrwave_phy::modulation::Mapper;
use nrwave_phy::sequence::{Gold, Pn, PnState};

use super::ends::Ends;
use crate::Complex32;
use crate::plan::MAX_SYMBOLS;

/// An axis at least this far from 0, in RMS amplitudes, has the right sign even at twice the EVM limits.
const SURE_SIGN: f32 = 0.42;
/// The elements searched for sure signs, and the signs used.
const ELEMENTS: usize = 96;
const SIGNS: usize = 64;
/// Signs that must confirm a solution. The whole slot is compared with it afterwards.
const CHECKS: usize = 10;

/// The elements from which a payload is sought in turn. The band's edge may be too poor, or the first symbols wrong.
pub(super) fn starts(layout: &PdschLayout) -> [usize; 3] {
    let middle = layout.data().elements() / 2;
    [0, (layout.blocks().len() * 16).min(middle), middle]
}

/// The place in a PN sequence that `layer`'s data show after so many `skipped` elements, at the early timing.
pub(super) fn find_payload(
    phy: &Pdsch,
    layout: &PdschLayout,
    layer: usize,
    received: Ends,
    skipped: usize,
    scrambling: &mut Bits,
) -> Option<(Pn, PnState)> {
    let codeword = phy.codeword_of(layer);
    let (layers, mapper) = (phy.layers_of(codeword), phy.mapper(codeword));
    let first_bit = |element: usize| {
        (element * layers.len() + layer - layers.start) * mapper.modulation().bits_per_symbol()
    };
    let threshold = SURE_SIGN * mapper.amplitude();
    Gold::new(phy.scrambling_seed(codeword)).fill(first_bit(skipped + ELEMENTS), scrambling);
    let signs = || {
        let elements = (skipped..).zip(layout.data().positions_from(skipped)).take(ELEMENTS);
        // A symbol's first two bits are the signs of I and Q (TS 38.211 5.1).
        let axes = elements.flat_map(|(element, (symbol, k))| {
            let value = received.at(0, symbol, k);
            [(first_bit(element), value.re), (first_bit(element) + 1, value.im)]
        });
        axes.filter(|(_, axis)| axis.abs() > threshold)
            .map(|(bit, axis)| (bit, (axis < 0.0) != scrambling.get(bit)))
            .take(SIGNS)
    };
    let found = [Pn::Pn23, Pn::Pn9].into_iter().find_map(|pn| Some((pn, pn.locate(signs(), CHECKS)?)));
    // Equal bits that begin only later are the padding of other data.
    let [_, inside, _] = starts(layout);
    found.filter(|(_, state)| skipped <= inside || !state.is_constant())
}

/// Writes the nearest points for the elements of `map` to `port` of `ideal`. They are decided midway between
/// the two timings in `received`, and without each symbol's `leakage` on the centre subcarrier.
pub(super) fn decide(
    map: &ElementMap,
    mapper: &Mapper,
    received: Ends,
    leakage: &[Complex32; MAX_SYMBOLS],
    ideal: &mut Grid,
    port: usize,
    row: &mut [Complex32],
) {
    let center = row.len() / 2;
    for runs in map.by_symbol() {
        let (symbol, span) = (runs[0].symbol(), Run::joint_span(runs));
        let timings =
            received.raw(0, symbol)[span.clone()].iter().zip(&received.raw(1, symbol)[span.clone()]);
        row[span.clone()].iter_mut().zip(timings).for_each(|(value, (early, late))| *value = early + late);
        let Gains { each, common } = received.gains[symbol].within(span.clone());
        vector::multiply(&mut row[span.clone()], each, common / 2.0);
        row[center] -= leakage[symbol];
        mapper.decide(&mut row[span]);
        let ideal = ideal.symbol_mut(port, symbol);
        for run in runs {
            if run.mask() == Run::FULL {
                ideal[run.span()].copy_from_slice(&row[run.span()]);
            } else {
                run.subcarriers().for_each(|k| ideal[k] = row[k]);
            }
        }
    }
}
